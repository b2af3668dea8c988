"""Find the rows of a table that are sums of other rows, and would be counted twice."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...kernels.rows import Array
from .table import Table

_TOTAL = re.compile(
    r"(?i)^\W*(?:(?:grand|net|national|sub)[ -]?)?(?:totals?|sum)\b|\b(?:sub)?total\W*$"
)
_CODE = re.compile(
    r"\s*(\d(?:\.?[A-Za-z]\b|\.?[A-Z](?=\d)|\.\d+|(?<=[A-Z])\d+|[a-z]\b)*)\.?(?:\s|$)"
)
MOST_PARTS = 60
TOLERANCE = 0.005  # a printed total is the sum of unrounded figures


def _partitions(table: Table) -> Iterator[Array]:
    """The whole table, and its parts by each column of few labels, such as that of the gases."""
    yield np.zeros(len(table.frame), dtype=int)
    few = min(MOST_PARTS, len(table.frame) / 2)
    yield from (text.codes for text in table.texts if 1 < len(text.labels) - 1 <= few)


def _equal(total: Array, parts: Array) -> Array:
    return np.abs(total - parts) <= TOLERANCE * np.abs(total)


def called_total(table: Table, years: Sequence[Array], unstated: Array) -> Array:
    """Rows called a total are left out if they add up as one, or state no uncertainty."""
    called, figures = np.zeros(len(unstated), dtype=bool), np.array(years)
    for text in table.texts:
        called |= np.array([bool(_TOTAL.search(label)) for label in text.labels])[text.codes]
    known = ~np.isnan(figures)
    called &= known.any(axis=0)
    if called.all(where=known.any(axis=0)):
        return called & False
    others, totals = np.where(called, 0, np.nan_to_num(figures)), called & unstated
    for row in np.flatnonzero(called):
        year = np.flatnonzero(known[:, row])[-1]
        for part in _partitions(table):
            own = others[year] * (part == part[row])
            runs = np.r_[own.sum(), own[:row][::-1].cumsum(), own[row:].cumsum()]
            totals[row] |= _equal(figures[year, row], runs).any()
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
    like &= (np.count_nonzero(values[-1]) + len(years) > 4) & (values[-1] != 0)
    for text in table.texts:
        matches = map(_CODE.match, text.labels)
        codes = [tuple(re.findall(r"\d+|\w", match[1])) if match else () for match in matches]
        if _parents(codes):
            for part in _partitions(table):
                by_row = [
                    (p, *codes[i]) if codes[i] else ()
                    for p, i in zip(part.tolist(), text.codes.tolist(), strict=True)
                ]
                like |= _heads_its_code(by_row, values)
    if like.any():
        table.caution(
            f"Rows {table.rows(like)} look like the total of the others, or of those under their "
            "code, and are counted as categories. Drop them if they are."
        )


def _parents(codes: Sequence[tuple[Any, ...]]) -> dict[int, tuple[Any, ...]]:
    """For each code that has one here, the nearest code above it."""
    present = set(codes)
    return {
        i: code[:k]
        for i, code in enumerate(codes)
        for k in range(1, len(code))
        if code[:k] in present
    }


def _heads_its_code(codes: Sequence[tuple[Any, ...]], values: Array) -> Array:
    """Whether each row, such as 1.A, is in some year the sum of those next below it."""
    below: dict[tuple[Any, ...], Array] = defaultdict(lambda: np.zeros(len(values)))
    for row, parent in _parents(codes).items():
        below[parent] += values[:, row]
    sums = np.transpose([below.get(code, np.zeros(len(values))) for code in codes])
    return (_equal(values, sums) & (values != 0)).any(axis=0)
