"""Estimates as JSON. docs/format.md describes the format."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from .. import json_format
from ..json_format import label, require, typed
from ..kernels.estimators.measurands import MEASURANDS
from ..kernels.estimators.statistics import STATISTICS
from ..kernels.flags import Flag
from ..kernels.mean.type_a import Loss, Method
from ..units import Units
from . import source_keys
from .readings import Circle, Readings, Sampling, Simulation, probabilities
from .sources import Errors, Member, Source, combine
from .state import LOST, Input, State


def dumps(state: State) -> str:
    return json_format.to_text(encode(state), version=version_for(state.errors.sources.values()))


def version_for(sources: Iterable[Source]) -> int:
    """Choose a version that earlier releases refuse if they would pass over an offset."""
    return 3 if any(source.offset for source in sources) else json_format.OF_RESULTS


def loads(text: str) -> State:
    with json_format.reading("The stored estimate", "Give the text that Estimate.to_json() wrote."):
        return decode(json_format.from_text(text))


def encode(state: State) -> dict[str, Any]:
    merged = combine(
        (1.0, errors) for errors in [state.errors, *(row.errors for row in state.inputs)]
    )
    plain = state.name is None or isinstance(state.name, str | int | float)
    content: dict[str, Any] = {
        "value": state.value,
        "u": state.u,
        "dof": state.dof,
        "units": state.units.text,
        "name": state.name if plain else str(state.name),
        "kind": state.kind,
        "p": state.p,
        "notes": state.notes,
        "flagged": state.flagged,
        "relative": state.relative,
        "nonlinear": state.recipe is not None,
        "terms": dict(state.errors.terms),
        "sources": {key: encode_source(source) for key, source in merged.sources.items()},
        "correlations": [[*keys, r] for keys, r in sorted(merged.stated.items())],
        "inputs": [_encode_input(row) for row in state.inputs],
    }
    # Earlier releases refuse a new key in a row, and pass over one here.
    if any(row.component != _component_in(row.name) for row in state.inputs):
        content["components"] = [row.component for row in state.inputs]
    if readings := state.readings:
        content["readings"] = {
            field.name: getattr(readings, field.name) for field in fields(readings)
        } | {
            "units": readings.units.text,
            "sampling": encode_sampling(readings.sampling),
            "facts": encode_facts(readings.facts, readings.circle),
        }
        del content["readings"]["circle"]
    if simulation := state.simulation:
        content["simulation"] = {
            field.name: getattr(simulation, field.name) for field in fields(simulation)
        }
    return content


def _encode_input(row: Input) -> dict[str, Any]:
    content = row._asdict() | {"units": row.units.text, "errors": dict(row.errors.terms)}
    del content["component"]
    return content


def _component_in(name: str) -> str | None:
    """Read the stored name "mean: component", which holds unless ``components`` is stored."""
    return name.partition(": ")[2] or None


def encode_source(source: Source) -> dict[str, Any]:
    content: dict[str, Any] = {
        "name": source.name,
        "dof": source.dof,
        "distribution": source.distribution,
    }
    optional = ("shape", "span", "offset", "k")
    content |= {name: x for name in optional if (x := getattr(source, name))}
    if source.origins is not None:
        content["origins"] = sorted(source.origins)
    if m := source.member:
        content["member"] = {field.name: getattr(m, field.name) for field in fields(m)} | {
            "method": astuple(m.method)
        }
    return content


def decode(content: dict[str, Any]) -> State:
    sources = {key: decode_source(key, item) for key, item in content["sources"].items()}
    stated = {(str(a), str(b)): float(r) for a, b, r in content["correlations"]}

    def errors(terms: dict[str, Any]) -> Errors:
        numbers = {key: float(term) for key, term in terms.items()}
        return Errors(numbers, {key: sources[key] for key in terms}, stated)

    rows = content["inputs"]
    components = content.get("components") or [_component_in(row["name"]) for row in rows]
    inputs = tuple(
        Input(
            **row
            | {name: float(row[name]) for name in ("value", "u", "dof", "sensitivity")}
            | {"units": Units.read(row["units"]), "errors": errors(row["errors"])},
            component=component,
        )
        for row, component in zip(rows, components, strict=True)
    )
    if float(content["u"]) < 0 or float(content["dof"]) <= 0 or not 0 < content["p"] < 1:
        raise ValueError("u, dof or p is out of range")
    for row in map(typed, inputs):
        require(not (row.u < 0 or row.dof <= 0), "the u or dof of an input is out of range")
    require(not any(abs(r) > 1 + 1e-6 for r in stated.values()), "a correlation is out of range")
    _check_ensembles([source.member for source in sources.values() if source.member])
    state = State(
        value=float(content["value"]),
        u=float(content["u"]),
        dof=float(content["dof"]),
        units=Units.read(content["units"]),
        name=label(content["name"]),
        errors=errors(content["terms"]),
        inputs=inputs,
        kind=str(content["kind"]),
        p=float(content["p"]),
        notes=tuple(map(str, content["notes"])),
        readings=_decode_readings(content["readings"]) if "readings" in content else None,
        simulation=_decode_simulation(content["simulation"]) if "simulation" in content else None,
        flagged=tuple((str(name), Flag[flag].name or "") for name, flag in content["flagged"]),
        relative=bool(content["relative"]),
        recipe=LOST if content["nonlinear"] else None,
    )
    if state.u > 0:  # otherwise nothing is calculated from the readings
        for key, term in state.errors.terms.items():
            if term and (member := sources[key].member):
                _check_numbers(member)
    return state


def _check_ensembles(members: list[Member]) -> None:
    """Refuse means that claim to be read together, and whose readings do not match."""
    shapes: dict[str, object] = {}
    for m in members:
        shape = m.series.shape, m.covariance.shape, m.n
        require(shapes.setdefault(m.ensemble, shape) == shape, "an ensemble does not match")


def _check_numbers(m: Member) -> None:
    kept, removed, inflation = m.loss
    parts = [m.series, removed, inflation, 1.0 if kept is None else kept]
    require(all(np.isfinite(x).all() for x in parts), "a mean's readings are not finite")
    require(np.all(np.greater(inflation, 0)), "a mean's loss is out of range")


def check_source(source: Source) -> Source:
    """Refuse a decoded source that nothing could be calculated with."""
    source_keys.family(typed(source).key)  # refuses a fit's key without its end
    require(not source.dof <= 0, f"the dof of {source.name!r} are out of range")
    return source


def decode_source(key: str, item: dict[str, Any]) -> Source:
    member = None
    if m := item.get("member"):
        name, max_lag, known, *repeat = m["method"]  # version 1 has no repeat
        kept, removed, inflation = (
            None if part is None else np.array(part, float) for part in m["loss"]
        )
        if removed is None or inflation is None:
            raise ValueError("a mean lacks its loss")
        member = Member(
            str(m["ensemble"]),
            int(m["position"]),
            np.array(m["series"], float),
            np.array(m["covariance"], float),
            int(m["n"]),
            typed(Method(name, max_lag, known and tuple(known), any(repeat))),
            None if m["slots"] is None else np.array(m["slots"], int),
            Loss(kept, removed, inflation),
        )
        _check_member(member)
    span = item.get("span")
    source = Source(
        key,
        str(item["name"]),
        float(item["dof"]),
        str(item["distribution"]),
        float(item.get("shape", 0)),
        (str(span[0]), float(span[1]), float(span[2])) if span else None,
        member,
        frozenset(map(str, item["origins"])) if "origins" in item else None,
        offset=float(item.get("offset", 0)),
        k=float(item.get("k", 0)),
    )
    return check_source(source)


def _check_member(m: Member) -> None:
    require(m.series.ndim == m.covariance.ndim == 1, "a mean's readings are no list")
    require(m.position in range(len(m.covariance)), "a mean is not in its ensemble")
    require(0 < len(m.series) <= m.n < 2**63, "a mean's readings do not match their count")
    require(m.slots is None or m.slots.shape == (1, len(m.series)), "a mean's times do not match")
    kept, removed, inflation = m.loss
    is_of_one_mean = np.size(removed) == np.size(inflation) == 1
    is_a_row = kept is None or (kept.ndim == 2 and kept.size > 0)
    require(is_of_one_mean and is_a_row, "a mean's loss does not match")


def decode_curve(
    curve: dict[str, list[Any]] | None, names: tuple[str, ...]
) -> dict[str, list[float]] | None:
    """A stored table, with its columns in order and its NaN back."""
    if not curve:
        return None
    require(len({len(curve[name]) for name in names}) == 1, "the columns of a table do not match")
    return {
        name: [float(x) if isinstance(x, str) else x + 0 for x in curve[name]] for name in names
    }


ACF_COLUMNS = ("lag", "r", "band", "white_band", "pairs")
ALLAN_COLUMNS = ("tau", "m", "dev", "lower", "upper", "edf", "alpha", "terms")


def encode_sampling(sampling: Sampling | None) -> list[Any] | None:
    """The steps of several rates follow the six items that version 1 has."""
    if sampling is None:
        return None
    *items, steps = astuple(sampling)
    return [*items, *steps]


def decode_sampling(item: list[Any] | None) -> Sampling | None:
    if not item:
        return None
    step, units, n, missing, jitter, regular, *steps = item
    sampling = Sampling(
        float(step),
        units,
        int(n),
        int(missing),
        float(jitter),
        bool(regular),
        tuple(map(float, steps)),
    )
    return typed(sampling)


def encode_facts(facts: dict[str, str] | None, circle: Circle | None) -> dict[str, str] | None:
    """Store a direction's circle among the facts, as in "360.0 degree"."""
    if circle is None:
        return facts
    return (facts or {}) | {"circle": f"{circle.turn!r} {circle.units or ''}".strip()}


def decode_facts(item: dict[str, Any] | None) -> dict[str, str] | None:
    return {name: str(text) for name, text in (item or {}).items() if name != "circle"} or None


def decode_circle(facts: dict[str, Any] | None) -> Circle | None:
    if not facts or "circle" not in facts:
        return None
    turn, _, units = facts["circle"].partition(" ")
    return Circle(float(turn), units or None)


def _decode_readings(item: dict[str, Any]) -> Readings:
    if not set(item["quality"]) <= Flag.__members__.keys():
        raise ValueError(f"unknown flags {item['quality']}")
    decoded: dict[str, Any] = {
        **{name: float(item[name]) for name in ("n_eff", "s", "u_a", "u_b")},
        "quality": tuple(item["quality"]),
        "repeat": item.get("repeat") and float(item["repeat"]),
        "facts": decode_facts(item.get("facts")),
        "circle": decode_circle(item.get("facts")),
        "units": Units.read(item["units"]),
        "sampling": decode_sampling(item["sampling"]),
        "acf": decode_curve(item["acf"], ACF_COLUMNS),
        "allan": decode_curve(item["allan"], ALLAN_COLUMNS),
    }
    readings = typed(Readings(**item | decoded))
    require(readings.statistic in STATISTICS, f"unknown statistic {readings.statistic!r}")
    require(readings.of in MEASURANDS, f"unknown measurand {readings.of!r}")
    require(0 <= readings.n < 2**63, "n is out of range")
    return readings


def _decode_simulation(item: dict[str, Any]) -> Simulation:
    value, u, dof = map(float, item["linear"])
    quantiles = np.array(item["quantiles"], float).reshape(probabilities().shape)
    return Simulation(quantiles, int(item["draws"]), (value, u, dof), bool(item["linear_valid"]))
