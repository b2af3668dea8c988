"""From a compiler's table to arrays in one unit, with every row that was left out on record."""

from __future__ import annotations

import numbers
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import listed, warn
from ..gum import sources
from ..gum.estimate import Estimate
from ..kernels.rows import Array
from ..readings import record
from ..units import Units
from . import cells, emissions, subtotals
from .emissions import Year


class Columns(NamedTuple):
    emissions: Any
    activity: Any
    factor: Any
    base: Any
    units: Any
    gas: Any
    gwp: Any
    errors: tuple[tuple[Any, Any, Any], ...]  # half-widths, correlation and group: of AD, then EF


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
    identity: str = field(default_factory=lambda: uuid.uuid4().hex[:20])

    @property
    def used(self) -> Array:
        return self.current.known | (self.base.known if self.base else False)

    def column(self, name: Hashable) -> pd.Series:
        return Table(self.table, {}).column(name, "The column")


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    units: Mapping[Hashable, str | None]  # as declared
    notes: list[str] = field(default_factory=list)  # for the summary

    def caution(self, message: str) -> None:
        warn(message)
        self.notes.append(message)

    def has(self, name: Any) -> bool:
        return isinstance(name, Hashable) and name in self.frame.columns

    def column(self, name: Any, argument: str) -> pd.Series:
        if (
            isinstance(name, Hashable)
            and name is not None
            and not self.has(name)
            and name in self.frame.index.names
        ):
            return pd.Series(self.frame.index.get_level_values(name), self.frame.index, name=name)
        if not self.has(name):
            raise ValueError(
                f"{argument} {name!r} is not in the table, which has "
                f"{listed(self.frame.columns, 20)}."
            )
        return self.frame[name]

    def column_or_value(self, given: Any, argument: str) -> pd.Series:
        if isinstance(given, numbers.Real | np.bool_):
            return pd.Series(float(given), self.frame.index, name=argument)
        return self.column(given, f"{argument}=")

    def rows(self, which: Array) -> str:
        return listed(self.frame.index[which])


def _table(data: Any, dim: Hashable | None, columns: Columns) -> Table:
    if not isinstance(data, pd.DataFrame | xr.Dataset):
        raise ValueError(
            "inventory() needs a table: call it on a DataFrame or a Dataset with a row for each "
            "category."
        )
    source = record.container(data)
    if isinstance(data, pd.DataFrame):
        frame = data.copy()
        frame.attrs = {}
        return Table(
            frame, {name: source.units(name, dtype)[0].text for name, dtype in data.dtypes.items()}
        )
    leading = columns.activity if columns.emissions is None else columns.emissions
    dims = data[leading].dims if leading in data else tuple(data.dims)
    if (dim is None and len(dims) != 1) or (dim is not None and dims != (dim,)):
        raise ValueError(
            f"{leading!r} must lie along one dimension of categories, and has {listed(dims)}. "
            "Select along the others first."
        )
    along = {
        name: getattr(v.data, "magnitude", None) if hasattr(v.data, "units") else v.to_numpy()[()]
        for name, v in data.variables.items()
        if v.dims in (dims, ()) and name != dims[0]
    }
    index = (
        data.get_index(dims[0]).rename(dims[0])
        if dims[0] not in data.indexes
        else data.indexes[dims[0]]
    )
    return Table(
        pd.DataFrame(along, index), {name: source.units(name)[0].text for name in data.data_vars}
    )


def read(data: Any, dim: Hashable | None, columns: Columns) -> Sheet:
    table = _table(data, dim, columns)
    figures = emissions.figures(table, columns)
    widths = [
        _half_widths(table, given, name)
        for (given, _, _), name in zip(columns.errors, ("ad", "ef"), strict=True)
    ]
    unstated = np.isnan(widths[0][1]) & np.isnan(widths[1][1])
    totals = subtotals.labelled(table, figures[0].values, unstated)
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
        _error(table, name, *width, correlation, group, needed)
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
        cells.read(table.column_or_value(side, argument), percent=True).values
        for side in (given if paired else (given, given))
    )
    if (upper < 0).any():
        raise ValueError(
            f"{argument}= is negative in rows {table.rows(upper < 0)}. Give half-widths in per "
            "cent."
        )
    return np.abs(lower), upper


def _error(
    table: Table, name: str, lower: Array, upper: Array, correlation: Any, group: Any, needed: Array
) -> Error:
    if (missing := needed & np.isnan(lower + upper)).any():
        raise ValueError(
            f"{name}= has no uncertainty for rows {table.rows(missing)}. State one, in per cent; "
            "write 0 only if it is included in the other."
        )
    column = table.column_or_value(correlation, f"{name}_correlation")
    r = cells.read(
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
    for row, now in current.estimates.items():
        if row not in estimates and base.values[row] and now._value:
            u = abs(base.values[row] / now._value) * now._u
            key = f"{min(now._errors.terms, default='')}:base year {row}"
            errors = sources.Errors.of(sources.Source(key, "base year", now._dof), u)
            estimates[row] = Estimate(
                base.values[row], u, now._dof, now._units, "base year", errors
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
