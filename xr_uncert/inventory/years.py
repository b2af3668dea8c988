"""Two columns, a wide table or a long one, as figures by category and year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import listed
from ..kernels.rows import Array
from . import emissions
from .figures import of_columns, read_figures
from .inputs import categories, named_gases, repeated_factors, subtotals
from .inputs.cells import Cells, label_codes, taken
from .inputs.half_widths import HalfWidths, read_half_widths
from .inputs.table import Columns, Table, only_counts

ERRORS = ("ad", "ef")


class Layout(NamedTuple):
    """The lists go by year, and the last year is the current one."""

    table: Table  # with a row for each category
    labels: pd.Index
    base: int | None
    figures: list[Cells]
    widths: list[list[HalfWidths]]  # those of the activity data, and those of the factors
    listed: bool = True  # whether the user named the years, and not two columns


def laid_out(table: Table, columns: Columns) -> Layout:
    named_gases.warn_of_other_potentials(table, columns)
    if isinstance(columns.emissions, list):
        return _wide(table, columns)
    return _in_two_columns(table, columns) if columns.year is None else _long(table, columns)


def _in_two_columns(table: Table, columns: Columns) -> Layout:
    if columns.category is not None:
        raise ValueError("category= matches the rows of a long table. Name its years with year=.")
    figures = read_figures(table, columns)[::-1]
    if table.has(columns.base) and table.has(columns.emissions):
        named_gases.refuse_as_years([columns.base, columns.emissions])
    categories.warn_of_years(table, columns)
    labels = pd.Index(["base", "current"][-len(figures) :], name="year")
    stated = _widths(table, columns, figures)
    _warn_of_repeated_factors(table, columns, figures[-1], stated)
    widths = [[x] * len(figures) for x in stated]
    return Layout(table, labels, 0 if len(figures) > 1 else None, figures, widths, listed=False)


def _widths(table: Table, columns: Columns, figures: Sequence[Cells]) -> list[HalfWidths]:
    return [
        read_half_widths(table, x[0], name, partial(_uncertain, table, columns, name, figures))
        for x, name in zip(columns.errors, ERRORS, strict=True)
    ]


def _operand(table: Table, columns: Columns, argument: str) -> Cells | None:
    """Read the activity for "ad" and the factor for "ef", if they were named."""
    place = ERRORS.index(argument)
    if (name := (columns.activity, columns.factor)[place]) is None:
        return None
    paired = isinstance(columns.units, tuple | list) and not table.has(columns.units)
    units = columns.units[place] if paired else None
    return of_columns(table, columns._replace(units=units), [name])[0]


def _uncertain(
    table: Table, columns: Columns, argument: str, figures: Sequence[Cells]
) -> Iterator[Cells]:
    """Give what an absolute uncertainty may be of: its operand, else the latest emission."""
    if (operand := _operand(table, columns, argument)) is not None:
        yield operand
    yield from reversed(figures)


def _warn_of_repeated_factors(
    table: Table,
    columns: Columns,
    figures: Cells,
    widths: Sequence[HalfWidths],
    current: Array | slice = slice(None),
) -> None:
    """Warn where equal factors would matter as one. ``current`` picks the last year's rows."""
    if columns.factor is None or columns.errors[1][2] is not None:
        return
    rows = np.arange(len(table.frame))[current]
    table = replace(table, frame=table.frame.iloc[rows])
    ad, ef = (np.nan_to_num(np.maximum(x.lower, x.upper))[rows] / 100 for x in widths)
    factors = _operand(table, columns, "ef")
    gas = table.frame[columns.gas].to_numpy() if table.has(columns.gas) else np.zeros(len(rows))
    if factors is None or (groups := repeated_factors.groups_of(factors, ef, gas)) is None:
        return
    counted = ~subtotals.named_total(table)
    (year,), *_ = emissions.converted(table, columns, [figures.taken(rows, rows)], counted)
    of_activity = ad * year.values
    if (shared := columns.errors[0][2]) is not None:
        of_activity = np.bincount(label_codes(table.column(shared, "ad_group=")), of_activity)
    rest = np.sum(of_activity**2) + sum(x.half_width() ** 2 for x in year.states.values())
    repeated_factors.warn_if_it_matters(table, groups, ef * year.values, rest)


def _wide(table: Table, columns: Columns) -> Layout:
    names = columns.emissions
    if (
        not names
        or len(set(names)) < len(names)
        or {columns.year, columns.activity, columns.factor} != {None}
    ):
        raise ValueError(
            "A list in emissions= must name each year's column once. It cannot be used with year=, "
            "activity= or factor=, which are for a long table."
        )
    named_gases.refuse_as_years(names)
    labels = pd.Index(names, name="year", tupleize_cols=False)
    if (order := _order_of_time(labels)) is not None:
        labels = labels[order]
    figures = of_columns(table, columns, list(labels))
    widths = []
    for (given, _, _), argument in zip(columns.errors, ERRORS, strict=True):
        if isinstance(given, list) and len(given) == len(names) != 2:
            given = dict(zip(names, given, strict=True))
        if not isinstance(given, Mapping):
            for_all = read_half_widths(table, given, argument, partial(reversed, figures))
            widths.append([for_all] * len(names))
        elif absent := [name for name in names if name not in given]:
            raise ValueError(
                f"{argument}= has nothing for {listed(absent)}. Give it for every year."
            )
        else:
            widths.append(
                [
                    read_half_widths(table, given[name], argument, partial(iter, [own]))
                    for name, own in zip(labels, figures, strict=True)
                ]
            )
    return Layout(table, labels, _base(labels, columns.base), figures, widths)


def _order_of_time(labels: pd.Index) -> Array | None:
    """By the year that each label names, with a "Base year" first. None if that does not tell."""
    text = labels.astype(str)
    years = np.array(pd.to_numeric(text.str.extract(r"(\d{4})", expand=False)), dtype=float)
    years[np.isnan(years) & text.str.match(r"(?i)\s*(base|BY\b)")] = 0
    return np.argsort(years) if len(set(years[~np.isnan(years)])) == len(years) else None


def _years(table: Table, name: Any) -> tuple[Array, pd.Index]:
    """The distinct years in the order of time, and each row's place among them."""
    column = table.column(name, "year=")
    places, distinct = pd.factorize(column)
    if named_gases.are_several(distinct):
        raise ValueError(
            f"year={name!r} holds the gases {listed(distinct)}, which are not years. Use "
            f"gas={name!r} to add them up."
        )
    is_text = any(isinstance(label, str) for label in distinct)
    if not is_text or getattr(column.dtype, "ordered", False):
        places, distinct = pd.factorize(column, sort=True)
    elif (order := _order_of_time(pd.Index(distinct))) is not None:
        places, distinct = np.append(np.argsort(order), -1)[places], distinct[order]
    elif len(distinct) > 1:
        table.caution(
            f"{name!r} does not show which year comes first, so the order of the rows is used: "
            f"{listed(distinct)}. Give years as numbers, or as an ordered Categorical."
        )
    return places, pd.Index(distinct, name=name)


def _long(table: Table, columns: Columns) -> Layout:
    year, labels = _years(table, columns.year)
    (figures,) = read_figures(table, columns._replace(base=None))
    if (undated := (year < 0) & ~np.isnan(figures.values)).any() or not len(labels):
        raise ValueError(
            f"Rows {table.rows(undated)} have a figure and no year. Give them a year, or drop them."
        )
    if (year < 0).any():
        return _long(replace(table, frame=table.frame[year >= 0]), columns)
    if labels.dtype.kind == "f" and not (labels % 1).to_numpy().any():
        labels = labels.astype(int)
    category = categories.categories_of(table, columns, year)
    rows = np.full((len(labels), category.max() + 1), -1)
    rows[year, category] = np.arange(len(year))
    # What does not go by year is read from each category's latest row that has a figure.
    rank = (rows >= 0) * 1 + ((rows >= 0) & ~np.isnan(figures.values[rows]))
    latest = rows[len(rows) - 1 - rank[::-1].argmax(axis=0), np.arange(rows.shape[1])]
    _check_steady(table, columns, latest[category], ~np.isnan(figures.values))
    stated = _widths(table, columns, [figures])
    _warn_of_repeated_factors(table, columns, figures, stated, year == year.max())
    widths = [
        [
            HalfWidths(taken(x.lower, at, np.nan), taken(x.upper, at, np.nan), x.paired)
            for at in rows
        ]
        for x in stated
    ]
    by_year = [figures.taken(at, latest) for at in rows]
    frame = _without_years(table.frame.iloc[latest], columns.year)
    return Layout(replace(table, frame=frame), labels, _base(labels, columns.base), by_year, widths)


def _without_years(frame: pd.DataFrame, year: Any) -> pd.DataFrame:
    if year in frame.index.names and frame.index.nlevels > 1:
        return frame.droplevel(year)
    counts = only_counts(frame.index)
    frame = frame.reset_index(drop=True) if counts or year in frame.index.names else frame
    return frame.drop(columns=year, errors="ignore")


def _check_steady(table: Table, columns: Columns, latest: Array, counted: Array) -> None:
    for name in (name for error in columns.errors for name in error[1:] if table.has(name)):
        codes = pd.factorize(table.frame[name])[0]
        if (differs := counted & (codes != codes[latest])).any():
            raise ValueError(
                f"{name!r} differs between the years of one category, as in rows "
                f"{table.rows(differs)}. Give each category one group and one correlation."
            )


def _base(labels: pd.Index, base: Any) -> int | None:
    if base is None:
        return 0 if len(labels) > 1 else None
    names = [str(getattr(label, "year", label)) for label in labels[:-1]]
    matches = [i for i, name in enumerate(names) if str(base) in (name, str(labels[i]))]
    if len(matches) != 1:
        raise ValueError(
            f"base={base!r} must be one of the years before the last: {listed(labels[:-1])}."
        )
    return matches[0]
