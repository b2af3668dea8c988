"""Trends are stored per second, and printed per a unit of time that suits their record."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...display.spans import PRINTED_PER
from ...errors import listed
from ...readings.stored.metadata import Metadata
from ...readings.table_columns import SPREADS
from ...units import Units

_RATES = {"value", *SPREADS} - {"s"}  # s is the scatter of the readings about the line


def rate_columns(table: pd.DataFrame) -> list[Hashable]:
    """List the values, their spreads, and the columns that hold their Type B components."""
    entries = Metadata.of(table.attrs).columns.values()
    fields = _RATES.union(*(entry.declared.columns for entry in entries if entry.declared.table))
    return [x for x in table.columns if (x[-1] if isinstance(x, tuple) else x) in fields]


def per_suitable_time(table: pd.DataFrame, made: pd.DataFrame | None) -> tuple[pd.DataFrame, str]:
    """Give the table to print and a note on its units, if its trends are still those ``made``."""
    time, names = table.attrs.get(PRINTED_PER), rate_columns(table)
    if made is None or time is None or not _is_part_of(table, names, made):
        return table, ""
    entries, shown = Metadata.of(table.attrs).columns, table.copy()
    units: dict[str, Units] = {}
    for name in names:
        if str(name) in entries:
            texts = pd.Series(entries[str(name)].declared.units, table.index)
        else:
            texts = table.get("units", pd.Series(None, table.index))
        if texts.isna().any():
            return table, ""
        units |= {text: Units.read(text) for text in texts.unique()}
        factors = {text: units[text].factor(units[text].per(time)) for text in texts.unique()}
        shown[name] = table[name] * texts.map(factors).to_numpy(float)
    printed = {x.plain: x.per(time).plain for x in units.values()}
    if "units" in table.columns:
        shown["units"] = table["units"].map(lambda text: printed.get(text, text))
    if all(stored == text for stored, text in printed.items()):
        return table, f"Trends are in {listed(printed)}."
    return shown, f"Trends are shown in {listed(printed.values())}, and stored per second."


def _is_part_of(table: pd.DataFrame, names: list[Hashable], made: pd.DataFrame) -> bool:
    if not (names and len(table) and table.columns.is_unique and made.index.is_unique):
        return False
    if table.index.nlevels != made.index.nlevels:
        return False
    rows = made.index.get_indexer(table.index)
    return bool((rows >= 0).all()) and all(
        name in made.columns
        and table[name].dtype == np.dtype(float)
        and np.array_equal(table[name], made[name].to_numpy()[rows], equal_nan=True)
        for name in names
    )
