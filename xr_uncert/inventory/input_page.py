"""Each row's labels and inputs beside its emissions, so that a verifier can trace them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..gum.estimate import Estimate, state_of
from ..tracked.column import EstimateColumn
from ..units import Units, is_quantity
from . import given_rows, pages
from .inputs import names
from .inputs.table import Table
from .pages import AS_GIVEN, Column, Page
from .sheet import Sheet

_EMISSIONS = "Emissions as given"


def page(sheet: Sheet) -> Page:
    """Lay out the table as it was given, with the rows that were left out."""
    years, places = sheet.every_year, given_rows.places(sheet)
    table = sheet.given or Table(sheet.table, {})
    labels = names.label_columns(table.frame, sheet.columns)
    columns = [pages.label_column(label) for label in labels]
    columns = columns or [Column("Row", np.asarray(table.frame.index, dtype=object))]
    emissions = np.array([np.where(x.known, x.values, np.nan) for x in years.figures])
    category = np.arange(len(table.frame)) if places is None else places.category
    if sheet.gas is not None and all(column.heading != "Gas" for column in columns):
        columns.append(Column("Gas", np.where(category < 0, "", sheet.gas[category])))
    if places is None:
        results = {
            f"Emissions or removals in {year}": values
            for year, values in zip(pages.year_names(sheet), emissions, strict=True)
        }
    else:
        columns.append(pages.year_column(sheet, places.year))
        values = np.where(category < 0, np.nan, emissions[places.year, category])
        results = {"Emissions or removals": values}
    shown, roles = [label.name for label in labels], _roles(sheet)
    stated = _stated_units(sheet, table)
    for name in _input_names(sheet, table):
        if name not in shown:
            columns += _input(table, name, roles.get(name), stated.get(name))
    form = pages.amount_format(sheet)
    columns += [Column(pages.in_units(x, sheet), values, form) for x, values in results.items()]
    notes = [
        "The inputs are as they were given, and u is a standard uncertainty. The emissions are "
        "those that were added up. The sheet Settings says how each column was used."
    ]
    return Page("Inputs", "Labels, inputs and emissions of each row", columns, notes)


def _input_names(sheet: Sheet, table: Table) -> list[Hashable]:
    """List the columns that the arguments name. A pickle of an earlier release does not say."""
    if sheet.columns is None:
        return list(table.frame.columns)
    used = [name for name in sheet.columns.figures if name != sheet.columns.year]
    return [name for name in table.frame.columns if name in used]


def _roles(sheet: Sheet) -> dict[Hashable, str]:
    """Say what the columns are whose names need not."""
    if (columns := sheet.columns) is None:
        return {}
    roles = [(name, "Parameter") for name in columns.parameters]
    for kind, (widths, _, _) in zip(
        ("Activity data", "Emission factor"), columns.errors, strict=True
    ):
        roles += [(name, f"{kind} uncertainty") for name in _names_in(widths)]
    roles += [(name, _EMISSIONS) for name in _names_in(columns.emissions)]
    if columns.activity is None and columns.year is None and not columns.parameters:
        roles.append((columns.base, _EMISSIONS))
    roles += [(columns.activity, "Activity"), (columns.factor, "Factor")]
    return {name: role for name, role in roles if name is not None}


def _names_in(given: Any) -> list[Hashable]:
    """Unpack an argument that is a name, a pair, a list or a mapping by year."""
    if isinstance(given, Mapping):
        given = list(given.values())
    if isinstance(given, tuple | list):
        return [name for item in given for name in _names_in(item)]
    return [given]


def _stated_units(sheet: Sheet, table: Table) -> dict[Hashable, str]:
    """Find the units that ``units=`` gave as text: to the emissions, or to activity and factor."""
    columns = sheet.columns
    if columns is None or columns.units is None or table.has(columns.units):
        return {}
    if not isinstance(columns.units, tuple | list):
        if columns.units in table.frame.index.names:
            return {}
        roles = _roles(sheet).items()
        return {name: str(columns.units) for name, role in roles if role == _EMISSIONS}
    pairs = zip((columns.activity, columns.factor), columns.units, strict=False)
    return {name: str(units) for name, units in pairs if units and not table.has(units)}


def _input(table: Table, name: Hashable, role: str | None, stated: str | None) -> list[Column]:
    """Show a column's values, with their u and units where it has them."""
    column, heading = table.frame[name], names.text_of(name)
    values, u, units = _split(column)
    units = [own or table.units.get(name) or stated for own in units]
    distinct = {own for own, value in zip(units, values, strict=True) if pd.notna(value) is True}
    suffix = f" ({next(iter(distinct))})" if len(distinct) == 1 and None not in distinct else ""
    title = role or heading
    if title.lower() != heading.lower():
        title += f": {heading}"
    is_text = all(isinstance(value, str) or pd.isna(value) is True for value in values)
    columns = [Column(title + suffix, values, pages.TEXT if is_text else AS_GIVEN)]
    if not np.isnan(u).all():
        columns.append(Column(f"u of {heading}{suffix}", u, AS_GIVEN))
    if len(distinct) > 1:
        columns.append(Column(f"Units of {heading}", units))
    return columns


def _split(column: pd.Series) -> tuple[Any, Any, list[str | None]]:
    """Take a column apart into each cell's value, u and own units."""
    size = len(column)
    if isinstance(column.array, EstimateColumn):
        content = column.array.content
        u = np.broadcast_to(content.array.uncertainty().u, size)
        return content.values, u, [content.units.text] * size
    if hasattr(column.dtype, "units"):
        quantity = column.array.quantity
        return quantity.magnitude, np.full(size, np.nan), [Units.of(quantity).text] * size
    values, u = column.to_numpy(dtype=object, copy=True), np.full(size, np.nan)
    units: list[str | None] = [None] * size
    for row, cell in enumerate(values if column.dtype.kind == "O" else ()):
        if isinstance(cell, Estimate):
            state = state_of(cell)
            values[row], u[row], units[row] = state.value, state.u, state.units.text
        elif is_quantity(cell):
            values[row], units[row] = cell.magnitude, Units.of(cell).text
    return values, u, units
