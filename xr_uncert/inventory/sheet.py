"""From a compiler's table to arrays in one unit, with every row that was left out on record."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import listed
from ..gum import source_keys, sources
from ..gum.estimate import Estimate
from ..gum.state import State
from ..kernels.rows import Array
from ..units import Units
from . import emissions, modelled, parameters, settings
from .emissions import Year
from .inputs import cells, names, subtotals
from .inputs.half_widths import HalfWidths
from .inputs.table import Columns, HasRows, Table
from .parameters import Parameters
from .years import ERRORS, Layout, laid_out

MOST_TOKENS = 1000  # they are stored with the total
BASE_LIKE_CURRENT = (
    "A base-year figure beside a measured one is taken as equally uncertain, and independent of it."
)


class Error(NamedTuple):
    """The error of the activity data or of the emission factors, by row."""

    name: str
    lower: Array  # 95 % half-widths, in per cent
    upper: Array
    correlation: Array  # between the years
    group: Array
    paired: bool = False  # both ends were stated
    # For its groups and its factors: another inventory with the same tokens has the same errors.
    tokens: frozenset[str] = frozenset()

    @property
    def half_width(self) -> Array:
        """Approach 1 takes the larger side of an asymmetric range."""
        return np.maximum(self.lower, self.upper)


class Years(NamedTuple):
    """Every year's figures and errors. The last year is the current one."""

    labels: pd.Index
    figures: tuple[Year, ...]
    errors: tuple[tuple[Error, ...], ...]
    base: int | None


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
    years: Years | None = None  # if the user named them
    settings: tuple[tuple[str, str], ...] = ()  # the arguments, in words
    columns: Columns | None = None  # without the model, which cannot be pickled
    given: Table | None = None  # as it came, so with the rows of every year if it is long
    parameters: Parameters | None = None  # if some figures come from tracked columns

    @property
    def every_year(self) -> Years:
        figures = (self.base, self.current) if self.base else (self.current,)
        labels = pd.Index(["base", "current"][-len(figures) :], name="year")
        return self.years or Years(
            labels, figures, (self.errors,) * len(figures), 0 if self.base else None
        )

    @property
    def base_errors(self) -> tuple[Error, ...]:
        years = self.years
        return self.errors if years is None or years.base is None else years.errors[years.base]

    def of_year(self, year: int) -> Sheet:
        """With that year as the current one. The base year has no trend."""
        years = self.every_year
        current = years.figures[year]
        base = None if years.base in (None, year) else years.figures[years.base or 0]
        return replace(
            self, current=current, base=_like_current(base, current), errors=years.errors[year]
        )

    @property
    def used(self) -> Array:
        return self.current.known | (self.base.known if self.base else False)

    @property
    def ever_used(self) -> Array:
        return np.logical_or.reduce([year.known for year in self.every_year.figures])

    def rows(self, which: Array) -> str:
        """Name some rows, for a message."""
        return Table(self.table, {}, columns=self.columns).rows(which)

    def column(self, name: Hashable) -> pd.Series:
        return Table(self.table, {}).column(name, "The column")


def read_sheet(container: HasRows, dim: Hashable | None, columns: Columns) -> Sheet:
    leading = columns.activity if columns.emissions is None else columns.emissions
    if columns.model is not None and isinstance(leading, list):
        raise ValueError("model= needs a long table. Use melt(), and name the years with year=.")
    leading = next(iter(leading), None) if isinstance(leading, list) else leading
    further = [name for name in (columns.year, columns.gas) if name is not None]
    given = Table(*container.as_rows(dim, leading, further), columns=columns)
    if columns.model is not None:
        columns = columns._replace(parameters=modelled.columns_taken(columns.model, given.frame))
        given = replace(given, columns=columns)
    layout = laid_out(given, columns)
    table = layout.table
    unstated = np.logical_and.reduce(
        [np.isnan(x.upper) for widths in layout.widths for x in widths]
    )
    totals = subtotals.called_total(table, [year.values for year in layout.figures], unstated)
    # The current year comes first, to set the units.
    years, units, gas, gwp = emissions.converted(table, columns, layout.figures[::-1], ~totals)
    years.reverse()
    if not years[-1].known.any():
        raise ValueError(
            f"None of the {len(table.frame)} rows has a figure for the current year. Check the "
            "selection, and the columns that were named."
        )
    years = parameters.with_related_estimates(years)
    if layout.base is not None and (
        like := parameters.base_like_current(years[layout.base], years[-1])
    ):
        years[layout.base] = like
        table.notes.append(BASE_LIKE_CURRENT)
    current, base = years[-1], None if layout.base is None else years[layout.base]
    subtotals.warn_of_hidden(table, [year.values for year in years])
    shared = Parameters.of(years)
    is_optional = shared is not None or columns.model is not None
    by_kind = (
        _errors(layout, name, widths, years, given, is_optional and given[0] is None)
        for name, widths, given in zip(ERRORS, layout.widths, columns.errors, strict=True)
    )
    errors = tuple(zip(*by_kind, strict=True))
    if is_optional:
        _warn_of_exact_rows(table, years, errors, shared)
    left_out = _left_out(layout, totals)
    return Sheet(
        table.frame,
        current,
        _like_current(base, current),
        errors[-1],
        units,
        gas,
        gwp,
        left_out,
        names.naming_column(table, columns),
        tuple(table.notes),
        years=Years(layout.labels, tuple(years), errors, layout.base) if layout.listed else None,
        settings=tuple(settings.in_words(columns)),
        columns=columns._replace(model=None),
        given=Table(given.frame, dict(given.units)),
        parameters=shared,
    )


def _warn_of_exact_rows(
    table: Table,
    years: list[Year],
    errors: tuple[tuple[Error, ...], ...],
    shared: Parameters | None,
) -> None:
    """Without ad= and ef=, a parameter whose uncertainty was forgotten would count as exact."""
    exact = np.zeros(len(table.frame), dtype=bool)
    for year, own in zip(years, errors, strict=True):
        lacking = (year.values != 0) & (sum(error.upper for error in own) == 0)
        lacking[list(year.estimates)] = False
        exact |= lacking & ~shared.uncertain_rows(year) if shared else lacking
    if exact.any():
        table.caution(
            f"Rows {table.rows(exact)} have no uncertainty, and count as exact. State that of "
            "their parameters, as in xu.normal(column, u=...), or give ad= and ef=."
        )


def _errors(
    layout: Layout,
    name: str,
    widths: list[HalfWidths],
    years: list[Year],
    arguments: tuple[Any, Any, Any],
    is_optional: bool,
) -> list[Error]:
    """For each year. ``arguments`` are those for the half-widths, the correlation and the group."""
    _, correlation, group = arguments
    lower, upper = np.array([x.lower for x in widths]), np.array([x.upper for x in widths])
    # An Estimate brings its own uncertainty, and nothing is uncertain of nothing.
    needed = np.array([year.values != 0 for year in years]) & (not is_optional)
    for i, year in enumerate(years):
        needed[i] &= ~parameters.tracked_rows(year)
        needed[i, [*year.estimates, *(years[-1].estimates if i == layout.base else ())]] = False
    if not layout.listed:
        needed[:, list(years[-1].estimates)] = False
    if (missing := needed & np.isnan(lower + upper)).any():
        when = f" in {listed(layout.labels[missing.any(axis=1)])}" if layout.listed else ""
        raise ValueError(
            f"{name}= has no uncertainty for rows {layout.table.rows(missing.any(axis=0))}{when}. "
            "State one, in per cent; write 0 only if the other of ad= and ef= already includes it."
        )
    if np.isnan(upper).any():  # a year without a figure has the uncertainty of its neighbours
        blank = np.isnan(upper) & ~np.array([year.known for year in years])
        lower, upper = (np.where(blank, pd.DataFrame(x).ffill().bfill(), x) for x in (lower, upper))
    lower, upper = np.nan_to_num(lower), np.nan_to_num(upper)
    r, codes = _sharing(
        layout.table, name, (needed & (lower + upper > 0)).any(axis=0), correlation, group
    )
    tokens = _tokens(layout.table, name, upper[-1], group)
    return [
        Error(name, a, b, r, codes, x.paired, tokens)
        for a, b, x in zip(lower, upper, widths, strict=True)
    ]


def _tokens(table: Table, name: str, half_widths: Array, group: Any) -> frozenset[str]:
    """Name the errors that another inventory may have too: groups, and factors by their value."""
    factor = table.columns.factor if table.columns and name == "ef" else None
    found: set[object] = set()
    if group is not None:
        labels = table.column(group, "")[half_widths > 0]
        found |= {str(label) for label in labels.astype(object).map(cells.plain_label).dropna()}
    elif table.has(factor) and table.frame[factor].dtype.kind in "iuf":
        pairs = zip(table.frame[factor].tolist(), half_widths.tolist(), strict=True)
        found |= {(float(value), width) for value, width in pairs if width > 0 and pd.notna(value)}
    return frozenset(source_keys.of_group(name, x) for x in sorted(found, key=str)[:MOST_TOKENS])


def _sharing(
    table: Table, name: str, matters: Array, correlation: Any, group: Any
) -> tuple[Array, Array]:
    """Each row's correlation between the years, and the number of its group."""
    column = table.column_or_value(correlation, f"{name}_correlation")
    r = cells.read_cells(
        column if column.dtype.kind in "iuf" else column.astype(object).map(cells.yes_or_no)
    ).values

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
    return of_group[codes], codes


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


def _left_out(layout: Layout, totals: Array) -> pd.Series:
    table, ends = layout.table, [-1] if layout.base is None else [-1, layout.base]
    words = np.array([layout.figures[i].words for i in ends])
    absent = words != ""
    reasons = np.where(totals, "a total of other rows", "").astype(object)
    for row in np.flatnonzero(absent.any(axis=0) & ~totals):
        if absent[:, row].all():
            reasons[row] = ", ".join(dict.fromkeys(words[:, row]))
        else:
            year = int(absent[:, row].argmax())
            reasons[row] = f"{words[year, row]} in the {('current', 'base')[year]} year"
    _warn_of_unknown_amounts(layout, totals)
    return pd.Series(reasons, table.frame.index, dtype=object, name="reason")[reasons != ""]


def _warn_of_unknown_amounts(layout: Layout, totals: Array) -> None:
    """A category may start or end. One that has no row between two others has a hole."""
    known = ~np.isnan([year.values for year in layout.figures])
    unknown = ~known & known.any(axis=0) & ~totals
    within = (known.cumsum(axis=0) > 0) & (known[::-1].cumsum(axis=0)[::-1] > 0)
    for year, row in np.argwhere(unknown).tolist():
        keys = set(layout.figures[year].words[row].split(","))
        unknown[year, row] = (
            within[year, row] if cells.ABSENT in keys else not keys <= cells.NOTHING_TO_ADD
        )
    if unknown.any():
        others = listed(layout.labels[unknown.any(axis=1)]) if layout.listed else "the other"
        layout.table.caution(
            f"Rows {layout.table.rows(unknown.sum(axis=0) > 0)} have a figure for one year and an "
            f"unknown amount for {others}. The unknown amount counts as zero, which biases the "
            "trend. Estimate it, or write NO if there was none."
        )
