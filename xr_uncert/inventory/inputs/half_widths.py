"""Read the uncertainties of activity data and of emission factors, in per cent."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.rows import Array
from ...units import Units
from . import cells
from .table import Table


class HalfWidths(NamedTuple):
    lower: Array
    upper: Array
    paired: bool = False  # both ends were stated


def read_half_widths(table: Table, given: Any, argument: str) -> HalfWidths:
    if given is None:
        return HalfWidths(*np.full((2, len(table.frame)), np.nan))
    paired = isinstance(given, tuple | list) and not table.has(given)
    if paired and len(given) != 2:
        raise ValueError(f"{argument}= takes one column, or a (lower, upper) pair of columns.")
    sides = [_in_per_cent(table, side, argument) for side in (given if paired else [given])]
    if (sides[-1] < 0).any():
        raise ValueError(
            f"{argument}= is negative in rows {table.rows(sides[-1] < 0)}. Give half-widths in per "
            "cent."
        )
    return HalfWidths(np.abs(sides[0]), sides[-1], paired)


def _in_per_cent(table: Table, given: Any, argument: str) -> Array:
    column = table.column_or_value(given, argument)
    read = cells.read_cells(column, percent=True)
    if not table.has(given):
        return read.values
    plain = column.dtype.kind in "iuf" and not hasattr(column.dtype, "units")
    declared = table.units.get(given)
    written = None if plain else _units_of_cells(column, read, declared)
    values, unstated = read.values.copy(), np.ones(len(column), dtype=bool)
    for text in [declared] if written is None else set(written):
        if (units := Units.read(text)).is_ratio:
            rows = slice(None) if written is None else written == text
            values[rows] *= units.factor(units.like("%"))
            unstated[rows] = False
    if _are_fractions(np.abs(values[unstated & (np.abs(values) > 0)])):
        table.caution(
            f"{given!r} looks like fractions, as a spreadsheet stores 2 % as 0.02, and is taken as "
            f'per cent. Say which it is, with declare(units={{{given!r}: "1"}}) or "%".'
        )
    return values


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
