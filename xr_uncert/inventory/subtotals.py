"""Find the rows of a table that are sums of other rows, and would be counted twice."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..kernels.rows import Array
from .table import Table

_TOTAL = re.compile(
    r"(?i)^\W*(?:(?:grand|net|national|sub)[ -]?)?(?:totals?|sum)\b|\b(?:sub)?total\W*$"
)
_CODE = re.compile(
    r"\s*(\d(?:\.?[A-Za-z]\b|\.?[A-Z](?=\d)|\.\d+|(?<=[A-Z])\d+|[a-z]\b)*)\.?(?:\s|$)"
)
TOLERANCE = 0.005  # a printed total is the sum of unrounded figures


def _texts(frame: pd.DataFrame) -> Iterator[pd.Series]:
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    for text in [*levels, *(column for _, column in frame.items())]:
        if text.dtype.kind in "OU":
            cells = pd.Series(np.asarray(text, dtype=object))
            yield cells.map(lambda cell: cell if isinstance(cell, str) else "")


def _equal(total: Array, parts: Array) -> Array:
    return np.abs(total - parts) <= TOLERANCE * np.abs(total)


def called_total(table: Table, values: Array, unstated: Array) -> Array:
    """Rows called a total are left out if they add up as one, or state no uncertainty."""
    called = np.zeros(len(values), dtype=bool)
    for text in _texts(table.frame):
        called |= text.isin([label for label in text.unique() if _TOTAL.search(label)]).to_numpy()
    called &= ~np.isnan(values)
    if called.all(where=~np.isnan(values)):
        return called & False
    others, totals = np.where(called, 0, np.nan_to_num(values)), called & unstated
    for row in np.flatnonzero(called):
        runs = np.r_[others.sum(), others[:row][::-1].cumsum(), others[row:].cumsum()]
        totals[row] |= _equal(values[row], runs).any()
    if totals.any():
        table.caution(f"Rows {table.rows(totals)} look like a total of others, and are left out.")
    if (called & ~totals).any():
        table.caution(
            f"Rows {table.rows(called & ~totals)} are called a total, and are counted as "
            "categories. Drop them if they sum other rows."
        )
    return totals


def warn_of_hidden(table: Table, years: Sequence[Array]) -> None:
    values = np.array(years)
    like = _equal(values, values.sum(axis=1, keepdims=True) - values).all(axis=0)
    # Among three rows, one is the sum of the others too often by chance.
    like &= np.count_nonzero(values[0]) + len(years) > 4
    for text in _texts(table.frame):
        like |= _heads_its_code(text, values)
    if (like := like & (values[0] != 0)).any():
        table.caution(
            f"Rows {table.rows(like)} look like the total of the others, or of those under their "
            "code, and are counted as categories. Drop them if they are."
        )


def _heads_its_code(text: pd.Series, values: Array) -> Array:
    """Whether each row, such as 1.A, is the sum of those next below it, such as 1.A.1 and 1.A.2."""
    matches = {label: _CODE.match(label) for label in text.unique()}
    parts = {label: tuple(re.findall(r"\d+|\w", m[1])) if m else () for label, m in matches.items()}
    codes = [parts[label] for label in text]
    present = set(codes)
    below: dict[tuple[str, ...], Array] = defaultdict(lambda: np.zeros(len(values)))
    for row, code in enumerate(codes):
        parents = [code[:k] for k in range(1, len(code)) if code[:k] in present]
        if parents:
            below[parents[-1]] += values[:, row]
    return np.array(
        [code in below and _equal(values[:, i], below[code]).all() for i, code in enumerate(codes)],
        dtype=bool,
    )
