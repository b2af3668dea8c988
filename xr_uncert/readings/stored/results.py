"""One channel's result, and its stored form, which docs/format.md describes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...gum import storage
from ...gum.readings import Circle, Sampling
from ...gum.state import Input
from ...json_format import require, typed
from ...kernels.estimators.measurands import MEASURANDS, Measurand
from ...kernels.estimators.statistics import STATISTICS, Statistic
from ...kernels.totals.fills import Fill


class Row(NamedTuple):
    """The columns of a table of estimates."""

    value: float
    u: float
    expanded: float
    k: float
    dof: float
    n: float
    n_eff: float
    s: float
    u_a: float
    u_b: float
    quality: float  # the bits of its flags


class Part(NamedTuple):
    """A source's signed contribution to a result."""

    key: str
    name: str
    u: float
    dof: float
    distribution: str
    shape: float
    offset: float = 0.0


class Procedure(NamedTuple):
    """What was estimated, and how."""

    statistic: Statistic
    measurand: Measurand
    method: str
    p: float
    fill: Fill | None = None  # over a period

    def as_attrs(self) -> dict[str, Any]:
        names: dict[str, Any] = {"statistic": self.statistic.name, "of": self.measurand.name}
        names |= {name: x for name, x in self.statistic.parameters if name in ("q", "limit")}
        return {"p": self.p, **names, "method": self.method} | (
            {"fill": self.fill.name} if self.fill else {}
        )


@dataclass(frozen=True)
class Result:
    row: Row
    type_a: Part
    type_b: tuple[Part, ...]
    span: tuple[str, float, float] | None  # the kind of axis, and the first and last time
    units: str | None
    reading_units: str | None
    notes: tuple[str, ...]
    procedure: Procedure
    repeat: float | None = None  # the expanded uncertainty of a repeat, if the level drifts
    facts: dict[str, str] | None = None  # what the advice on the flags quotes
    circle: Circle | None = None
    # The rows of the budget, Type A first, while their sources still know their readings.
    inputs: tuple[Input, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class StoredResult:
    """What `evaluate` keeps with a channel."""

    result: Result
    fingerprint: str
    range: tuple[float, float] | None
    sampling: Sampling | None
    cleaning: list[float] | None  # the degree and the periods that were removed
    acf: dict[str, list[float]] | None = None
    allan: dict[str, list[float]] | None = None

    def encode(self) -> dict[str, Any]:
        result = self.result
        facts = storage.encode_facts(result.facts, result.circle)
        return {
            "columns": result.row,
            "parts": [x if x.offset else x[:-1] for x in (result.type_a, *result.type_b)],
            "span": result.span,
            "units": [result.units, result.reading_units],
            "notes": result.notes,
            **result.procedure._replace(fill=None).as_attrs(),
            **({} if result.repeat is None else {"repeat": result.repeat}),
            **({"facts": facts} if facts else {}),
            "fingerprint": self.fingerprint,
            "range": self.range,
            "sampling": storage.encode_sampling(self.sampling),
            "cleaning": self.cleaning,
            **{name: curve for name, curve in (("acf", self.acf), ("allan", self.allan)) if curve},
        }

    @classmethod
    def decode(cls, content: Mapping[str, Any]) -> StoredResult:
        span, ends = content["span"], content["range"]
        type_a, *type_b = (
            Part(
                str(key),
                str(name),
                float(u),
                float(dof),
                str(law),
                float(shape),
                *map(float, offset),
            )
            for key, name, u, dof, law, shape, *offset in content["parts"]
        )
        if not 0 < content["p"] < 1:
            raise ValueError("p is out of range")
        asked = (STATISTICS[content["statistic"]], MEASURANDS[content["of"]])
        units, reading_units = content["units"]
        result = Result(
            Row(*map(float, content["columns"])),
            type_a,
            tuple(type_b),
            (str(span[0]), float(span[1]), float(span[2])) if span else None,
            units,
            reading_units,
            tuple(map(str, content["notes"])),
            Procedure(*asked, str(content["method"]), content["p"]),
            float(content["repeat"]) if "repeat" in content else None,
            storage.decode_facts(content.get("facts")),
            storage.decode_circle(content.get("facts")),
        )
        require(not (result.row.n < 0 or result.row.u < 0), "n or u is negative")
        cleaning = content["cleaning"]
        return cls(
            typed(result),
            str(content["fingerprint"]),
            (float(ends[0]), float(ends[1])) if ends else None,
            storage.decode_sampling(content["sampling"]),
            None if cleaning is None else [x + 0 for x in cleaning],
            storage.decode_curve(content.get("acf"), storage.ACF_COLUMNS),
            storage.decode_curve(content.get("allan"), storage.ALLAN_COLUMNS),
        )


class StoredSettings(NamedTuple):
    """The options of `evaluate`, and the interval that its lags counted."""

    of: str
    method: str
    p: float
    max_lag: float | str | None
    acf: Any
    step: float


@dataclass(frozen=True)
class Evaluation:
    """A result, or the coordinate in which those that bear ``token`` are kept."""

    settings: StoredSettings
    result: StoredResult | None = None
    coordinate: str | None = None
    token: str | None = None

    @property
    def version(self) -> int:
        """The oldest format that holds it."""
        stored = self.result
        if stored and any(part.offset for part in stored.result.type_b):
            return 3
        if stored and (
            stored.result.repeat or len(storage.encode_sampling(stored.sampling) or ()) > 6
        ):
            return 2
        return MEASURANDS[self.settings.of].since

    def encode(self) -> dict[str, Any]:
        if self.result:
            return {"settings": self.settings._asdict(), "result": self.result.encode()}
        where = {"coordinate": self.coordinate, "token": self.token}
        return {"settings": self.settings._asdict(), **where}

    @classmethod
    def decode(cls, content: Mapping[str, Any]) -> Evaluation:
        settings = StoredSettings(**content["settings"])
        settings = typed(settings._replace(step=float(settings.step)))
        require(settings.of in MEASURANDS, f"unknown measurand {settings.of!r}")
        if "result" in content:
            return cls(settings, StoredResult.decode(content["result"]))
        return cls(settings, coordinate=str(content["coordinate"]), token=str(content["token"]))
