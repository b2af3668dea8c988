"""Read the uncertainties of activity data and of emission factors, in per cent."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.rows import Array
from . import absolute, cells
from .table import Table

ROUNDING = 1e-9  # of a change of units, where an end equals its figure


class HalfWidths(NamedTuple):
    lower: Array
    upper: Array
    paired: bool = False  # both ends were stated


class _Stated(NamedTuple):
    """One column of uncertainties."""

    values: Array  # in per cent, but where a row has absolute units
    units: Array  # those, and None in the other rows


def read_half_widths(
    table: Table, given: Any, argument: str, figures: Callable[[], Iterable[cells.Cells]]
) -> HalfWidths:
    """Read one column or a pair. ``figures`` gives what absolute uncertainties may belong to."""
    if given is None:
        return HalfWidths(*np.full((2, len(table.frame)), np.nan))
    paired = isinstance(given, tuple | list) and not table.has(given)
    if paired and len(given) != 2:
        raise ValueError(f"{argument}= takes one column, or a (lower, upper) pair of columns.")
    names = list(given) if paired else [given]
    sides = [_stated(table, name, argument) for name in names]
    lower, upper = np.abs(sides[0].values), sides[-1].values
    in_units = [pd.notna(side.units) for side in sides]
    rows = in_units[0] | in_units[-1]
    if (negative := (upper < 0) & ~(rows & paired)).any():
        raise ValueError(
            f"{argument}= is negative in rows {table.rows(negative)}. Give half-widths in per cent."
        )
    if not rows.any():
        return HalfWidths(lower, upper, paired)
    if (mixed := (in_units[0] != in_units[-1]) & ~np.isnan(lower + upper)).any():
        raise ValueError(
            f"Of {argument}={given!r}, only one has absolute units in rows {table.rows(mixed)}. "
            "Give both in per cent, or both as ends in the units of the figure."
        )
    _say_absolute(table, names, argument)
    fractions = [
        _as_fraction(table, name, side, figures()) for name, side in zip(names, sides, strict=True)
    ]
    if paired:
        below, above = _from_ends(table, f"{argument}={given!r}", *fractions)
    else:
        below = above = np.abs(fractions[0])
    return HalfWidths(
        np.where(rows, 100 * below, lower), np.where(rows, 100 * above, upper), paired
    )


def _say_absolute(table: Table, names: list[Any], argument: str) -> None:
    """Say how the columns were read, since units declared for a whole table reach them too."""
    note = f"{argument}= has absolute units, and was converted to per cent of its figures."
    if note in table.notes:
        return
    table.notes.append(note)
    for name in names:
        if absolute.PER_CENT.search(str(name).replace("_", " ")):
            table.caution(
                f"{name!r} has a name that suggests per cent, but it has absolute units and is "
                f"read in those. If it is in per cent, say so with declare(units={{{name!r}: "
                '"%"}).'
            )


def _as_fraction(table: Table, name: Any, side: _Stated, figures: Iterable[cells.Cells]) -> Array:
    figure = absolute.figures_in(table, name, side.units, figures)
    if (of_nothing := (figure == 0) & (side.values != 0)).any():
        raise ValueError(
            f"{name!r} gives an uncertainty to a figure of zero in rows {table.rows(of_nothing)}, "
            "which cannot be expressed in per cent. Write that figure as an Estimate, such as "
            "xu.normal(0, expanded=..., k=2)."
        )
    return side.values / np.where(figure == 0, np.nan, figure)


def _from_ends(table: Table, given: str, first: Array, second: Array) -> tuple[Array, Array]:
    """Turn ends over their figure into distances. A sink's lower end is the one nearer zero."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    if (outside := (low > 1 + ROUNDING) | (high < 1 - ROUNDING)).any():
        raise ValueError(
            f"{given} has absolute units, and so gives the two ends of an interval. They do not "
            f"enclose the figure in rows {table.rows(outside)}. If they are distances from it, "
            "subtract the first from the figure and add the second; or give them in per cent."
        )
    if (low < 0).any() and not (low >= 0).any():
        table.caution(
            f"{given} is taken as the two ends of an interval, which then includes zero in every "
            "row. If they are distances from the figure, add the figure to both."
        )
    return np.maximum(1 - low, 0), np.maximum(high - 1, 0)


def _stated(table: Table, given: Any, argument: str) -> _Stated:
    column = table.column_or_value(given, argument)
    read = cells.read_cells(column, percent=True)
    values, units = read.values.copy(), cells.filled(len(column), None)
    if not table.has(given):
        return _Stated(values, units)
    plain = column.dtype.kind in "iuf" and not hasattr(column.dtype, "units")
    declared = table.units.get(given)
    written = None if plain else _units_of_cells(column, read, declared)
    unstated = np.ones(len(column), dtype=bool)
    for text in ({declared} if written is None else set(written)) - {None}:
        rows = slice(None) if written is None else written == text
        unstated[rows] = False
        if (per_cent := absolute.per_cent_in(str(text))) is None:
            units[rows] = text
        else:
            values[rows] *= per_cent
    units[np.isnan(values)] = None
    if _are_fractions(np.abs(values[unstated & (np.abs(values) > 0)])):
        table.caution(
            f"{given!r} looks like fractions, as a spreadsheet stores 2 % as 0.02, and is taken as "
            f'per cent. Say which it is, with declare(units={{{given!r}: "1"}}) or "%".'
        )
    return _Stated(values, units)


def _units_of_cells(column: pd.Series, read: cells.Cells, declared: str | None) -> Array:
    """A cell's own units, or its per cent sign, outrank those of the column."""
    units = np.where(pd.isna(read.units), np.array(declared, dtype=object), read.units)
    if column.dtype.kind in "OU" and not hasattr(column.dtype, "units"):
        units[[isinstance(cell, str) and "%" in cell for cell in column]] = "%"
    return units


def _are_fractions(sizes: Array) -> bool:
    """Hardly any uncertainty of an inventory is below 1 %, and few are above 100 %."""
    if not len(sizes) or sizes.max() > 10:
        return False
    return bool(np.median(sizes) < (1 if sizes.max() <= 1 else 0.5))
