"""Trace the rows of a long table to the years and categories that they became."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.rows import Array
from .inputs import categories
from .inputs.table import Table
from .sheet import Sheet


class Places(NamedTuple):
    """Where each row of the given table went. Both are -1 for a row without a year."""

    table: Table
    year: Array
    category: Array


class _ReadAgain(Table):
    def caution(self, message: str) -> None:
        """Stay quiet: the user was warned when the table was first read."""


def places(sheet: Sheet) -> Places | None:
    """Match the given rows as they were matched for the sheet. None unless the table is long."""
    given, columns = sheet.given, sheet.columns
    if given is None or columns is None or columns.year is None:
        return None
    year = sheet.every_year.labels.get_indexer(given.column(columns.year, "year="))
    dated, category = year >= 0, np.full(len(year), -1)
    table = _ReadAgain(given.frame[dated], given.units, columns=columns)
    category[dated] = categories.categories_of(table, columns, year[dated])
    return Places(given, year, category)
