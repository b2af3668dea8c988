"""What is declared about readings, and the JSON string that keeps it in ``attrs``.

docs/metadata.md describes the stored format.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from ..gum import storage
from ..units import Units

KEY = "xr_uncert"
CURE = f'Delete attrs["{KEY}"] and declare again.'


class Amount(NamedTuple):
    """A spread in the units that it was declared in, so that converting the data leaves it true."""

    size: float
    units: str | None

    def within(self, units: Units, what: str) -> float:
        if self.units is None:
            return self.size
        return self.size * units.like(self.units).factor(units, what)


@dataclass(frozen=True)
class Component:
    """A Type B component. If ``relative``, u is a fraction of the reading in ``units``.

    One that a model passes on has the sign of its sensitivity.
    """

    key: str
    name: str
    u: float
    units: str | None
    dof: float = math.inf
    distribution: str = "normal"
    shape: float = 0.0
    relative: bool = False
    per: tuple[str, ...] = ()  # the dimensions along which each channel has a source of its own
    offset: float = 0.0  # in ``units``: what a relative component adds to every reading besides

    def within(self, units: Units, channel: str) -> tuple[float, float]:
        """The error of a reading x is ``a + b·x``: this gives a and b."""
        what = f"the component {self.name!r} of {channel}"
        if not self.relative:
            return Amount(self.u, self.units).within(units, what), 0.0
        declared = units.like(self.units)
        zero = (
            declared.to(units, what)[1] if declared.origin or (units.origin and self.units) else 0
        )
        offset = Amount(self.offset, self.units).within(units, what) if self.offset else 0.0
        return offset - self.u * zero, self.u


@dataclass(frozen=True)
class Cleaning:
    degree: int
    periods: tuple[float, ...]
    extent: float
    outliers: int | None  # how many became gaps; None if none were sought, or the data was lazy
    ends: tuple[float, ...] = ()  # the first and last time of the fit
    coefficients: tuple[float, ...] = ()  # of what was removed, for one series fitted once
    units: str | None = None


@dataclass(frozen=True)
class Declared:
    """The declarations of one channel, and what `clean` did to it."""

    units: str | None = None
    missing: tuple[float | str, ...] = ()
    period: Amount | None = None
    resolution: Amount | None = None
    repeatability: Amount | None = None
    type_b: tuple[Component, ...] = ()
    differences: bool = False
    cleaning: Cleaning | None = None

    def encode(self) -> dict[str, Any]:
        content = {name: value for name, value in asdict(self).items() if value}
        if self.missing:  # kept apart, because an infinite number is stored as a string too
            content["missing"] = {
                "text": [code for code in self.missing if isinstance(code, str)],
                "numbers": [code for code in self.missing if not isinstance(code, str)],
            }
        return content

    def bound(self, units: str | None) -> Declared:
        """In these units, which also become those of amounts that had none."""
        amounts: dict[str, Any] = {
            name: Amount(amount.size, amount.units or units)
            for name in ("period", "resolution", "repeatability")
            if (amount := getattr(self, name))
        }
        type_b = tuple(replace(part, units=part.units or units) for part in self.type_b)
        return replace(self, units=units, type_b=type_b, **amounts)


@dataclass(frozen=True)
class AxisDeclared:
    time: Hashable | None = None
    time_units: str | None = None
    interval: Amount | None = None
    duplicates: str | None = None
    of: Hashable | None = None  # the axis that time_units and interval describe
    column: Hashable | None = None  # the time column that a frame had, though none was declared
    zone: str | None = None  # of times that to_xarray() turned into UTC


@dataclass(frozen=True)
class Entry:
    declared: Declared = Declared()
    evaluation: Mapping[str, Any] | None = None  # settings, and a result or where results are


@dataclass(frozen=True)
class Metadata:
    """A Series' or variable's ``own`` entry holds under any name; a frame's are by column."""

    axis: AxisDeclared = AxisDeclared()
    own: Entry | None = None
    columns: Mapping[str, Entry] = field(default_factory=dict)

    def entry(self, name: Hashable) -> Entry:
        return self.own or self.columns.get(str(name)) or _NOTHING

    def lacks(self, name: Hashable) -> bool:
        return bool(self.columns) and str(name) not in self.columns

    def into(self, attrs: Mapping[Any, Any]) -> dict[Any, Any]:
        """A copy of ``attrs`` that holds this metadata."""
        content: dict[str, Any] = {"version": storage.VERSION}
        if axis := {name: value for name, value in asdict(self.axis).items() if value is not None}:
            content["axis"] = axis
        if self.own:
            content["own"] = _encode(self.own)
        elif self.columns:
            content["columns"] = {name: _encode(entry) for name, entry in self.columns.items()}
        return {**attrs, KEY: storage.to_text(content)}


_NOTHING = Entry()


def _encode(entry: Entry) -> dict[str, Any]:
    evaluation = {"evaluation": dict(entry.evaluation)} if entry.evaluation else {}
    return entry.declared.encode() | evaluation


def read(attrs: Mapping[Any, Any]) -> Metadata:
    if KEY not in attrs:
        return Metadata()
    with storage.reading(f'The metadata in attrs["{KEY}"]', CURE):
        return _decode(attrs[KEY])


@lru_cache(maxsize=64)
def _decode(text: str) -> Metadata:
    content = storage.from_text(text)
    if unknown := content.keys() - {"version", "axis", "own", "columns"}:
        raise ValueError(f"unknown keys {sorted(unknown)}")
    axis = dict(content.get("axis", {}))
    for name in ("time", "of", "column"):
        if isinstance(axis.get(name), list):
            axis[name] = tuple(axis[name])
    axis["interval"] = _amount(axis.get("interval"))
    return Metadata(
        AxisDeclared(**axis),
        _entry(content["own"]) if "own" in content else None,
        {name: _entry(item) for name, item in content.get("columns", {}).items()},
    )


def _amount(item: list[Any] | None) -> Amount | None:
    return None if item is None else Amount(_size(item[0]), _text(item[1]))


def _size(number: Any) -> float:
    if not 0 <= float(number) < math.inf:
        raise ValueError(f"{number!r} is no size")
    return float(number)


def _text(text: Any) -> str | None:
    if text is not None and not isinstance(text, str):
        raise TypeError(f"{text!r} are no units")
    return text


def _entry(stored: dict[str, Any]) -> Entry:
    item = dict(stored)
    evaluation = item.pop("evaluation", None)
    item |= {name: _amount(item.get(name)) for name in ("period", "resolution", "repeatability")}
    item["units"] = _text(item.get("units"))
    if missing := item.get("missing"):
        item["missing"] = (*map(float, missing["numbers"]), *map(str, missing["text"]))
    item["type_b"] = tuple(
        Component(
            **part
            | {name: float(part[name]) for name in ("u", "dof", "shape", "offset")}
            | {"units": _text(part["units"]), "per": tuple(part["per"])}
        )
        for part in item.get("type_b", ())
    )
    if done := item.get("cleaning"):
        lists = {
            name: tuple(map(float, done[name])) for name in ("periods", "ends", "coefficients")
        }
        item["cleaning"] = Cleaning(
            **done | lists | {"degree": int(done["degree"]), "extent": float(done["extent"])}
        )
    return Entry(Declared(**item), evaluation and dict(evaluation))
