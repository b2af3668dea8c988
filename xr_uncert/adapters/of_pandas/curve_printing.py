"""A DataFrame of a curve, which prints its units and the digits of small numbers."""

from __future__ import annotations

import html
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import listed
from ...kernels.rows import Array
from ...readings.stored.metadata import Metadata
from ...units import Units
from .printing import Printed, digits_are_chosen, plain, shown_rows

# The axis of each curve, and the fields that tell it from other data along such an axis.
_CURVES = {"tau": {"dev", "alpha_b1"}, "lag": {"white_band"}, "frequency": {"psd"}}
_SIZES = ("dev", "psd", "lower", "upper", "tau", "lag", "frequency")
SMALL = 1e-3  # below this, pandas' six decimals hold fewer than four digits


class _Made(NamedTuple):
    """A column or level as it was made. Once the user has changed it, its units are not known."""

    units: Units
    values: Array


class Curve(Printed):
    """Only its print differs from a DataFrame's, and it is pickled as one."""

    _metadata = ["_made"]  # noqa: RUF012
    _made: Any = None

    @property
    def _constructor(self) -> type[Curve]:
        return Curve

    def round(self, *args: Any, **options: Any) -> pd.DataFrame:
        """The digits that were asked for are the ones that print."""
        return plain(super().round(*args, **options))

    def __repr__(self) -> str:
        return "\n".join(filter(None, [repr(_with_digits(self)), _note(self)]))

    def _repr_html_(self) -> str | None:
        text, note = _with_digits(self)._repr_html_(), _note(self)
        return f"{text}<p>{html.escape(note)}</p>" if text and note else text

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (), plain(self).__getstate__()


class _Originals:
    """Holds them by name. pandas compares metadata when it joins frames, and arrays cannot be."""

    def __init__(self, by_name: Mapping[Hashable, _Made]) -> None:
        self.by_name = by_name


def as_curve(frame: pd.DataFrame, units: Mapping[Hashable, Units]) -> Curve:
    """Take the ``units`` of the frame's columns and levels by name."""
    curve = Curve(frame, copy=False)
    curve.attrs = frame.attrs
    numbers = _numbers(frame)
    curve._made = _Originals(
        {name: _Made(x, numbers[name].copy()) for name, x in units.items() if name in numbers}
    )
    return curve


def printed_if_a_curve(frame: pd.DataFrame) -> pd.DataFrame:
    along = frame.index.names[-1]
    marks = _CURVES.get(along, {"reached"})  # floors lie along channels or groups
    is_other = along not in _CURVES and "dev" not in frame.columns.get_level_values(-1)
    if is_other or marks.isdisjoint(map(_field, frame.columns)):
        return frame
    metadata = Metadata.of(frame.attrs)
    texts = {along: metadata.axis.time_units if metadata.axis.of == along else None}
    for name in frame.columns:
        if entry := metadata.columns.get(str(name)):
            texts[name] = entry.declared.units
    return as_curve(frame, {name: Units.read(text) for name, text in texts.items() if text})


def _field(name: Hashable) -> Hashable:
    return name[-1] if isinstance(name, tuple) else name


def _numbers(frame: pd.DataFrame) -> dict[Hashable, Array]:
    """Give the last level and the columns that hold sizes as plain floats."""
    found = {frame.index.names[-1]: frame.index.get_level_values(-1)}
    if frame.columns.is_unique:
        found |= {name: frame[name] for name in frame.columns if _field(name) in _SIZES}
    return {
        name: x.to_numpy()
        for name, x in found.items()
        if _field(name) in _SIZES and x.dtype == np.dtype(float)
    }


def _with_digits(curve: Curve) -> pd.DataFrame:
    """Write with powers of ten the columns and the index in which small numbers would be lost."""
    shown = pd.DataFrame(curve).copy(deep=False)
    if digits_are_chosen():
        return shown
    rows = shown_rows(len(shown))
    for name, values in _numbers(shown).items():
        if not ((np.abs(values) < SMALL) & (values != 0)).any():
            continue
        texts = np.full(len(shown), "", dtype=object)
        texts[rows] = [f"{x:.4e}".replace("nan", "NaN") for x in values[rows]]
        if name in list(shown.columns):
            shown.isetitem(shown.columns.get_loc(name), texts)
        else:
            outer = [shown.index.get_level_values(i) for i in range(shown.index.nlevels - 1)]
            shown = shown.set_index([*outer, pd.Index(texts, name=name)])
    return shown


def _note(curve: Curve) -> str:
    """Name the units, as in "tau in s; dev, lower, upper in V"."""
    originals = curve._made.by_name if curve._made else {}
    fields: dict[tuple[Hashable, str], list[str]] = defaultdict(list)
    for name, values in _numbers(plain(curve)).items():
        made = originals.get(name)
        if made and made.units.text and np.isin(values[values == values], made.values).all():
            symbol = made.units.spread_symbol
            of = (name[0] if len(name) == 2 else name[:-1]) if isinstance(name, tuple) else None
            fields[of, f"in {symbol}" if symbol else "dimensionless"].append(str(_field(name)))
    channels: dict[tuple[str, str], list[Hashable]] = defaultdict(list)
    for (of, units), names in fields.items():
        channels[", ".join(names), units].append(of)
    return "; ".join(
        f"{names} {units}" if of == [None] else f"{names} of {listed(of)} {units}"
        for (names, units), of in channels.items()
    )
