"""Subtotals by the labels of the rows, in the current year or in each."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import warn
from ..kernels.rows import Array, quantile
from . import given_rows, worksheet
from .inputs import gases
from .inputs.names import text_of
from .inputs.table import Table
from .sheet import Sheet
from .simulation import ENDS, Simulation
from .worksheet import Sums

AMOUNTS = ("base", "emissions", "lower", "upper")
TRENDS = ("trend", "trend_lower", "trend_upper", "trend_points")


def is_the_year(sheet: Sheet, name: Hashable) -> bool:
    """Tell whether a name stands for the years. A column that is called "year" comes first."""
    is_column = Table(sheet.table, {}).has(name) or name in sheet.table.index.names
    return not is_column and name in ("year", sheet.every_year.labels.name)


def table(whole: Sums, run: Simulation | None, by: Hashable | list[Hashable]) -> pd.DataFrame:
    """Sum the rows that have the same labels. With the year among them, do so for each year."""
    sheet, keys = whole.sheet, by if isinstance(by, list) else [by]
    dated = [is_the_year(sheet, key) for key in keys]
    if not keys or sum(dated) > 1 or any(keys.count(key) > 1 for key in keys):
        raise ValueError(
            f"Subtotals by {by!r} cannot be made. Give one or more columns, and name each only "
            "once."
        )
    labels = [_labels(sheet, key) for key, is_year in zip(keys, dated, strict=True) if not is_year]
    _warn_of_changed_labels(sheet, labels)
    codes = np.zeros(len(sheet.table), dtype=int)
    for column in labels:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    first = np.unique(codes, return_index=True)[1]
    # Blank lines of a spreadsheet make no subtotal.
    wanted = np.bincount(codes, sheet.ever_used if any(dated) else sheet.used) > 0
    for column in labels:
        wanted |= column.notna().to_numpy()[first]
    subtotal = np.flatnonzero(wanted)
    if any(dated):
        years = sheet.every_year.labels
        result = _in_each_year(whole, run, codes)
        subtotal, year = (x.ravel() for x in np.meshgrid(subtotal, np.arange(len(years))))
        # Labels keep the order of the table, and years that of time.
        ranks = [
            pd.factorize(column, use_na_sentinel=False)[0][first][subtotal] for column in labels
        ]
        ranks.insert(dated.index(True), year)
        order = np.lexsort(ranks[::-1])
        subtotal, year = subtotal[order], year[order]
        result = result.iloc[year * len(first) + subtotal]
    else:
        result = _in_one_year(Sums(sheet, whole.method, codes), run, -1).iloc[subtotal]
    levels = [pd.Index(column.iloc[first[subtotal]]) for column in labels]
    if any(dated):
        levels.insert(dated.index(True), years[year].rename(keys[dated.index(True)]))
    result = result.set_axis(levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels))
    result.attrs["units"] = dict.fromkeys(AMOUNTS, sheet.units.text)
    return result


def _in_each_year(whole: Sums, run: Simulation | None, codes: Array) -> pd.DataFrame:
    """Stack the subtotals of all years, year by year."""
    years, tables = whole.sheet.every_year, []
    for year in range(len(years.labels)):
        own = _in_one_year(Sums(whole.sheet.of_year(year), whole.method, codes), run, year)
        if year == years.base:
            own.insert(0, "base", own["emissions"])
            no_change = np.where(own["emissions"].fillna(0) == 0, np.nan, 0.0)
            own = own.assign(**dict.fromkeys(TRENDS, no_change))
        tables.append(own)
    return pd.concat(tables, ignore_index=True)


def _in_one_year(sums: Sums, run: Simulation | None, year: int) -> pd.DataFrame:
    """Make a row for each subtotal. The sheet of ``sums`` has ``year`` as its current one."""
    sheet = sums.sheet
    if run:
        ends = [
            quantile(np.array(draws)[..., None, :], ENDS) for draws in run.sums(sums.subtotal, year)
        ]
        (low, high), (first, last) = np.concatenate(ends, axis=1).swapaxes(1, 2)
    else:
        level, trend = sums.half_widths()
        low, high = sums.current - level, sums.current + level
        first, last = sums.trend - trend, sums.trend + trend
    percent, points = worksheet.headlines(sums, (high - low) / 2, (last - first) / 2)
    result = pd.DataFrame(
        {"emissions": sums.current, "lower": low, "upper": high, "level_percent": percent}
    )
    result[sums.add(sheet.current.known) == 0] = np.nan
    if not sheet.base:
        return result
    result.insert(0, "base", np.where(sums.add(sheet.base.known) > 0, sums.base, np.nan))
    return result.assign(**dict(zip(TRENDS, (sums.trend, first, last, points), strict=True)))


def _labels(sheet: Sheet, column: Hashable) -> pd.Series:
    """Read a column's labels. In that of the gases, CO₂ is co2."""
    labels = sheet.column(column)
    if sheet.gas is None:
        return labels
    if [text_of(label) for label in labels] != [text_of(gas) for gas in sheet.gas]:
        return labels
    spelled = [gases.gas_name(gas) or "" for gas in sheet.gas]
    return labels.groupby(np.array(spelled)).transform("first")


def _warn_of_changed_labels(sheet: Sheet, labels: list[pd.Series]) -> None:
    """Warn where a long table moves a category from one subtotal to another."""
    if not labels or (places := given_rows.places(sheet)) is None:
        return
    known = np.array([year.known for year in sheet.every_year.figures])
    counted = (places.year >= 0) & known[places.year, places.category]
    for latest in labels:
        if latest.name is None or (sheet.columns and latest.name == sheet.columns.gas):
            continue
        given = _plain(places.table.column(latest.name, "The column"))
        if (moved := counted & (given != _plain(latest)[places.category])).any():
            rows = sheet.rows(np.unique(places.category[moved]))
            warn(
                f"{latest.name!r} differs between the years of {rows}. Every year is counted under "
                f"the latest label. To count each under its own, add {latest.name!r} to category=."
            )


def _plain(column: pd.Series) -> Array:
    codes, distinct = pd.factorize(column)
    return np.array([*(text_of(label).casefold() for label in distinct), ""], dtype=object)[codes]
