"""The parts of a table that is handed in: its columns, headings and number formats."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels.rows import Array
from .inputs import names
from .inputs.names import text_of
from .sheet import Sheet

TEXT, PER_CENT, FINE, WHOLE, AS_GIVEN = "@", "0.0", "0.0000", "0", "General"
MOST_LABELS = 4  # columns of text beside the figures, unless it takes more to name the rows
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class Column(NamedTuple):
    heading: str
    cells: Sequence[Any] | Array
    format: str = TEXT
    totals: tuple[Any, ...] = ()  # in the rows below the table


class Page(NamedTuple):
    name: str
    title: str
    columns: list[Column]
    notes: Sequence[str] = ()


def labels(sheet: Sheet, rows: Array, totals: tuple[str, ...] = ()) -> list[Column]:
    """Make the columns that name some rows, with further labels and the gas."""
    needed = [column.name for column in names.naming_columns(sheet.table, sheet.columns)]
    every = names.label_columns(sheet.table, sheet.columns)
    further = [column.name for column in every if column.name not in needed]
    shown = needed + further[: max(MOST_LABELS - len(needed), 0)]
    columns = [label_column(column.iloc[rows]) for column in every if column.name in shown]
    columns = columns or [Column("Row", np.asarray(sheet.table.index, dtype=object)[rows])]
    columns[0] = columns[0]._replace(totals=totals)
    if sheet.gas is not None and all(column.heading != "Gas" for column in columns):
        columns.append(Column("Gas", sheet.gas[rows]))
    return columns


def label_column(column: pd.Series | pd.Index, blank: str = "") -> Column:
    name = "Category" if column.name is None else text_of(column.name)
    return Column(name[:1].upper() + name[1:], [text_of(label) or blank for label in column])


def amount_format(sheet: Sheet) -> str:
    """Choose a format that shows three digits of a small figure."""
    sizes = np.abs(sheet.current.values[sheet.current.values != 0])
    typical = float(np.quantile(sizes, 0.25)) if len(sizes) else 1.0
    decimals = min(max(2 - math.floor(math.log10(typical)), 0), 9)
    return f"#,##0.{'0' * decimals}" if decimals else "#,##0"


def in_units(heading: str, sheet: Sheet) -> str:
    return f"{heading} ({sheet.units.text})" if sheet.units.text else heading


def year_names(sheet: Sheet) -> list[str]:
    """Name each year: by its label, or by the year in the name of its column, or by its role."""
    years = sheet.every_year.labels
    if sheet.years:
        plain = [text_of(getattr(label, "year", label)) for label in years]
        return plain if len(set(plain)) == len(plain) else [text_of(label) for label in years]
    given = dict(sheet.settings)
    columns = {
        "base": given.get("base", ""),
        "current": given.get("emissions") or given.get("activity") or given.get("model", ""),
    }
    found = {role: set(_YEAR.findall(column)) for role, column in columns.items()}
    if len(found["base"]) == 1 and found["base"] == found["current"]:  # scenarios of one year
        return [columns[role] for role in years]
    return [min(found[role]) if len(found[role]) == 1 else f"the {role} year" for role in years]


def base_and_current(sheet: Sheet) -> tuple[str, str]:
    years = year_names(sheet)
    return years[sheet.every_year.base or 0], years[-1]


def year_column(sheet: Sheet, places: Array) -> Column:
    """Make a column of years from their places. They are numbers where they can be."""
    years = [int(x) if x.isdecimal() else x.removeprefix("the ") for x in year_names(sheet)]
    form = WHOLE if all(isinstance(year, int) for year in years) else TEXT
    return Column("Year", [years[place] if place >= 0 else "" for place in places], form)
