"""From a compiler's table to arrays in one unit, with every row that was left out on record."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..gum import source_keys, sources
from ..gum.estimate import Estimate
from ..gum.state import State
from ..kernels.rows import Array
from ..units import Units
from . import cells, emissions, subtotals
from .emissions import Year
from .table import Columns, HasRows, Table


class Error(NamedTuple):
    """The error of the activity data or of the emission factors, by row."""

    name: str
    lower: Array  # 95 % half-widths, in per cent
    upper: Array
    correlation: Array  # between the years
    group: Array

    @property
    def half_width(self) -> Array:
        """Approach 1 takes the larger side of an asymmetric range."""
        return np.maximum(self.lower, self.upper)


@dataclass(frozen=True)
class Sheet:
    """The arrays have every row of the table; one that was left out has zeros."""

    table: pd.DataFrame
    current: Year
    base: Year | None
    errors: tuple[Error, ...]
    units: Units
    gas: Array | None
    gwp: str | None
    left_out: pd.Series
    labels: pd.Series | None  # the column that names the rows, where the index only counts them
    notes: tuple[str, ...]
    identity: str = field(default_factory=source_keys.fresh)

    @property
    def used(self) -> Array:
        return self.current.known | (self.base.known if self.base else False)

    def column(self, name: Hashable) -> pd.Series:
        return Table(self.table, {}).column(name, "The column")


def read_sheet(container: HasRows, dim: Hashable | None, columns: Columns) -> Sheet:
    leading = columns.activity if columns.emissions is None else columns.emissions
    table = Table(*container.as_rows(dim, leading))
    figures = emissions.figures(table, columns)
    widths = [
        _half_widths(table, given, name)
        for (given, _, _), name in zip(columns.errors, ("ad", "ef"), strict=True)
    ]
    unstated = np.isnan(widths[0][1]) & np.isnan(widths[1][1])
    totals = subtotals.called_total(table, figures[0].values, unstated)
    years, units, gas, gwp = emissions.converted(table, columns, figures, ~totals)
    current, base = years[0], years[1] if len(years) > 1 else None
    if not current.known.any():
        raise ValueError(
            f"None of the {len(table.frame)} rows has a figure for the current year. Check the "
            "selection, and the columns that were named."
        )
    subtotals.warn_of_hidden(table, [year.values for year in years])

    # An Estimate brings its own uncertainty, and nothing is uncertain of nothing.
    needed = np.logical_or.reduce([year.values != 0 for year in years])
    needed[list(current.estimates)] = False
    errors = tuple(
        _error(table, name, width, needed, correlation=correlation, group=group)
        for name, width, (_, correlation, group) in zip(
            ("ad", "ef"), widths, columns.errors, strict=True
        )
    )
    return Sheet(
        table.frame,
        current,
        _like_current(base, current),
        errors,
        units,
        gas,
        gwp,
        _left_out(table, figures, totals),
        _labels(table.frame, columns),
        tuple(table.notes),
    )


def _labels(frame: pd.DataFrame, columns: Columns) -> pd.Series | None:
    """The text with the most distinct entries, among the columns that are no arguments."""
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        return None
    given = [*columns[:-1], *(item for error in columns.errors for item in error)]
    given += [item for pair in given if isinstance(pair, tuple | list) for item in pair]
    texts = [
        column
        for name, column in frame.items()
        if column.dtype.kind in "OU"
        and not any(isinstance(item, Hashable) and item == name for item in given)
        and all(isinstance(cell, str) for cell in column.dropna())
        and pd.to_numeric(column, errors="coerce").isna().all()
        and column.nunique() > len(frame) / 3
    ]
    return max(texts, key=lambda text: (text.nunique(), text.str.len().mean()), default=None)


def _half_widths(table: Table, given: Any, argument: str) -> tuple[Array, Array]:
    if given is None:
        return np.full(len(table.frame), np.nan), np.full(len(table.frame), np.nan)
    paired = isinstance(given, tuple | list) and not table.has(given)
    if paired and len(given) != 2:
        raise ValueError(f"{argument}= takes one column, or a (lower, upper) pair of columns.")
    lower, upper = (
        cells.read_cells(table.column_or_value(side, argument), percent=True).values
        for side in (given if paired else (given, given))
    )
    if (upper < 0).any():
        raise ValueError(
            f"{argument}= is negative in rows {table.rows(upper < 0)}. Give half-widths in per "
            "cent."
        )
    return np.abs(lower), upper


def _error(
    table: Table,
    name: str,
    half_widths: tuple[Array, Array],
    needed: Array,
    *,
    correlation: Any,
    group: Any,
) -> Error:
    lower, upper = half_widths
    if (missing := needed & np.isnan(lower + upper)).any():
        raise ValueError(
            f"{name}= has no uncertainty for rows {table.rows(missing)}. State one, in per cent; "
            "write 0 only if it is included in the other."
        )
    column = table.column_or_value(correlation, f"{name}_correlation")
    r = cells.read_cells(
        column if column.dtype.kind in "iuf" else column.astype(object).map(cells.yes_or_no)
    ).values
    lower, upper = np.nan_to_num(lower), np.nan_to_num(upper)
    matters = needed & (lower + upper > 0)
    if (bad := matters & ~(np.abs(r) <= 1)).any():
        raise ValueError(
            f"{name}_correlation must lie between -1 and 1, and does not for rows "
            f"{table.rows(bad)}."
        )
    codes = (
        np.arange(len(r))
        if group is None
        else cells.label_codes(table.column(group, f"{name}_group="))
    )
    of_group = np.where(np.abs(r) <= 1, r, 0)[np.unique(codes, return_index=True)[1]]
    of_group[codes[matters]] = r[matters]
    if (mixed := matters & (of_group[codes] != r)).any():
        raise ValueError(
            f"Rows {table.rows(np.isin(codes, codes[mixed]))} share an error through {name}_group, "
            f"and differ in {name}_correlation. Give them one value."
        )
    return Error(name, lower, upper, of_group[codes], codes)


def _like_current(base: Year | None, current: Year) -> Year | None:
    """A plain base-year figure beside an Estimate is taken to be as uncertain, independently."""
    if base is None:
        return None
    estimates = dict(base.estimates)
    for row, now in current.states.items():
        if row not in estimates and base.values[row] and now.value:
            u = abs(base.values[row] / now.value) * now.u
            key = source_keys.own(min(now.errors.terms, default=""), f"base year {row}")
            errors = sources.Errors.of(sources.Source(key, "base year", now.dof), u)
            estimates[row] = Estimate(
                State(base.values[row], u, now.dof, now.units, "base year", errors)
            )
    return base._replace(estimates=estimates)


def _left_out(table: Table, figures: list[cells.Cells], totals: Array) -> pd.Series:
    words = np.array([year.words for year in figures])
    absent = words != ""
    reasons = np.where(totals, "a total of other rows", "").astype(object)
    for row in np.flatnonzero(absent.any(axis=0) & ~totals):
        if absent[:, row].all():
            reasons[row] = ", ".join(dict.fromkeys(words[:, row]))
        else:
            year = int(absent[:, row].argmax())
            reasons[row] = f"{words[year, row]} in the {('current', 'base')[year]} year"
    partly = np.flatnonzero(absent.any(axis=0) & ~absent.all(axis=0) & ~totals)
    if unknown := [
        row for row in partly if not set("".join(words[:, row]).split(",")) <= cells.NOTHING_TO_ADD
    ]:
        table.caution(
            f"Rows {table.rows(np.array(unknown))} have a figure for one year and an unknown "
            "amount for the other. That adds nothing to its year, which biases the trend: "
            "estimate it, or write NO if there was none."
        )
    return pd.Series(reasons, table.frame.index, dtype=object, name="reason")[reasons != ""]
