"""Estimates as JSON. docs/metadata.md describes the format."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from ..kernels.flags import Flag
from ..kernels.mean.type_a import Loss, Method
from ..units import Units
from .estimate import Estimate, Input
from .readings import Readings, Sampling, Simulation, probabilities
from .sources import Errors, Member, Source, combine

VERSION = 1


def to_text(content: dict[str, Any]) -> str:
    """Strict JSON, the same for equal content: NaN and the infinities are written as strings."""
    return json.dumps(_strict(content), separators=(",", ":"), sort_keys=True, allow_nan=False)


def _strict(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item


@contextmanager
def reading(what: str, cure: str) -> Iterator[None]:
    """Turn whatever goes wrong while reading stored text into one clear error."""
    try:
        yield
    except LaterVersionError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{what} is damaged ({type(error).__name__}: {error}). {cure}") from error


class LaterVersionError(ValueError):
    pass


def from_text(text: str) -> dict[str, Any]:
    content = json.loads(text)
    version = content["version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"{version!r} is no format version")
    if version > VERSION:
        raise LaterVersionError(
            f"This was stored in format version {version}, by a later xr_uncert; this one reads "
            f"up to version {VERSION}. Upgrade xr-uncert."
        )
    return content


def dumps(estimate: Estimate) -> str:
    return to_text({"version": VERSION, **encode(estimate)})


def loads(text: str) -> Estimate:
    with reading("The stored estimate", "Give the text that Estimate.to_json() wrote."):
        return decode(from_text(text))


def encode(e: Estimate) -> dict[str, Any]:
    merged = combine((1.0, errors) for errors in [e._errors, *(row.errors for row in e._inputs)])
    plain = e._name is None or isinstance(e._name, str | int | float)
    content = {
        "value": e._value,
        "u": e._u,
        "dof": e._dof,
        "units": e._units.text,
        "name": e._name if plain else str(e._name),
        "kind": e._kind,
        "p": e._p,
        "notes": e._notes,
        "flagged": e._flagged,
        "relative": e._relative,
        "nonlinear": e._recipe is not None,
        "terms": dict(e._errors.terms),
        "sources": {key: _encode_source(source) for key, source in merged.sources.items()},
        "correlations": [[*keys, r] for keys, r in sorted(merged.stated.items())],
        "inputs": [
            row._asdict() | {"units": row.units.text, "errors": dict(row.errors.terms)}
            for row in e._inputs
        ],
    }
    if r := e._readings:
        content["readings"] = {field.name: getattr(r, field.name) for field in fields(r)} | {
            "units": r.units.text,
            "sampling": r.sampling and astuple(r.sampling),
        }
    if s := e._simulation:
        content["simulation"] = {field.name: getattr(s, field.name) for field in fields(s)}
    return content


def _encode_source(source: Source) -> dict[str, Any]:
    content: dict[str, Any] = {
        "name": source.name,
        "dof": source.dof,
        "distribution": source.distribution,
    }
    content |= {name: getattr(source, name) for name in ("shape", "span") if getattr(source, name)}
    if m := source.member:
        content["member"] = {field.name: getattr(m, field.name) for field in fields(m)} | {
            "method": astuple(m.method)
        }
    return content


def decode(content: dict[str, Any]) -> Estimate:
    from .propagation.model import LOST

    sources = {key: _decode_source(key, item) for key, item in content["sources"].items()}
    stated = {(str(a), str(b)): float(r) for a, b, r in content["correlations"]}

    def errors(terms: dict[str, Any]) -> Errors:
        numbers = {key: float(term) for key, term in terms.items()}
        return Errors(numbers, {key: sources[key] for key in terms}, stated)

    inputs = tuple(
        Input(
            **row
            | {name: float(row[name]) for name in ("value", "u", "dof", "sensitivity")}
            | {"units": Units.read(row["units"]), "errors": errors(row["errors"])}
        )
        for row in content["inputs"]
    )
    if float(content["u"]) < 0 or float(content["dof"]) <= 0 or not 0 < content["p"] < 1:
        raise ValueError("u, dof or p is out of range")
    return Estimate(
        float(content["value"]),
        float(content["u"]),
        float(content["dof"]),
        Units.read(content["units"]),
        content["name"],
        errors(content["terms"]),
        inputs,
        _kind=str(content["kind"]),
        _p=float(content["p"]),
        _notes=tuple(map(str, content["notes"])),
        _readings=_decode_readings(content["readings"]) if "readings" in content else None,
        _simulation=_decode_simulation(content["simulation"]) if "simulation" in content else None,
        _flagged=tuple((str(name), Flag[flag].name or "") for name, flag in content["flagged"]),
        _relative=bool(content["relative"]),
        _recipe=LOST if content["nonlinear"] else None,
    )


def _decode_source(key: str, item: dict[str, Any]) -> Source:
    member = None
    if m := item.get("member"):
        name, max_lag, known = m["method"]
        kept, removed, inflation = (
            None if part is None else np.array(part, float) for part in m["loss"]
        )
        assert removed is not None and inflation is not None
        member = Member(
            str(m["ensemble"]),
            int(m["position"]),
            np.array(m["series"], float),
            np.array(m["covariance"], float),
            int(m["n"]),
            Method(name, max_lag, known and tuple(known)),
            None if m["slots"] is None else np.array(m["slots"], int),
            Loss(kept, removed, inflation),
        )
    span = item.get("span")
    return Source(
        key,
        str(item["name"]),
        float(item["dof"]),
        str(item["distribution"]),
        float(item.get("shape", 0)),
        span and (str(span[0]), float(span[1]), float(span[2])),
        member,
    )


def decode_curve(
    curve: dict[str, list[Any]] | None, names: tuple[str, ...]
) -> dict[str, list[float]] | None:
    """A stored table, with its columns in order and its NaN back."""
    if not curve:
        return None
    return {
        name: [float(x) if isinstance(x, str) else x + 0 for x in curve[name]] for name in names
    }


ACF_COLUMNS = ("lag", "r", "band", "white_band", "pairs")
ALLAN_COLUMNS = ("tau", "m", "dev", "lower", "upper", "edf", "alpha", "terms")


def decode_sampling(item: list[Any] | None) -> Sampling | None:
    if not item:
        return None
    step, units, n, missing, jitter, regular = item
    return Sampling(float(step), units, int(n), int(missing), float(jitter), bool(regular))


def _decode_readings(item: dict[str, Any]) -> Readings:
    if not set(item["quality"]) <= Flag.__members__.keys():
        raise ValueError(f"unknown flags {item['quality']}")
    decoded: dict[str, Any] = {
        **{name: float(item[name]) for name in ("n_eff", "s", "u_a", "u_b")},
        "quality": tuple(item["quality"]),
        "units": Units.read(item["units"]),
        "sampling": decode_sampling(item["sampling"]),
        "acf": decode_curve(item["acf"], ACF_COLUMNS),
        "allan": decode_curve(item["allan"], ALLAN_COLUMNS),
    }
    return Readings(**item | decoded)


def _decode_simulation(item: dict[str, Any]) -> Simulation:
    value, u, dof = map(float, item["linear"])
    quantiles = np.array(item["quantiles"], float).reshape(probabilities().shape)
    return Simulation(quantiles, int(item["draws"]), (value, u, dof), bool(item["linear_valid"]))
