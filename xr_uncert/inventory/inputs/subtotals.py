"""Find the rows of a table that are sums of other rows, and would be counted twice."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...kernels.rows import Array
from .named_gases import gas_of_rows
from .table import Table, Text

_TOTAL = re.compile(
    r"(?i)^\W*(?:(?:grand|net|national|sub)[ -]?)?(?:totals?|sum)\b|\b(?:sub)?total\W*$"
)
_CODE = re.compile(
    r"\s*(\d(?:\.?[A-Za-z]\b|\.?[A-Z](?=\d)|\.\d+|(?<=[A-Z])\d+|\.?[a-z]?[ivx]+\b)*)"
    r"[.:]?(?:\s|$)"
)
_OF_CODES = re.compile(r"(?i)code|categor|sector|crf|crt|nfr|ipcc")
MOST_PARTS = 60
TOLERANCE = 0.005  # a printed total is the sum of unrounded figures


def _partitions(table: Table) -> Iterator[Array]:
    """The whole table, and its parts by each column of few labels, such as that of the gases."""
    yield np.zeros(len(table.frame), dtype=int)
    few = min(MOST_PARTS, len(table.frame) / 2)
    yield from (text.codes for text in table.texts if 1 < len(text.labels) - 1 <= few)


def _equal(total: Array, parts: Array) -> Array:
    return np.abs(total - parts) <= TOLERANCE * np.abs(total)


def named_total(table: Table) -> Array:
    """Tell which rows have a label such as "Total"."""
    called = np.zeros(len(table.frame), dtype=bool)
    for text in table.texts:
        called |= np.array([bool(_TOTAL.search(label)) for label in text.labels])[text.codes]
    return called


def called_total(table: Table, years: Sequence[Array], unstated: Array) -> Array:
    """Rows called a total are left out if they add up as one, or state no uncertainty."""
    called, figures = named_total(table), np.array(years)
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
            f"Rows {table.rows(called & ~totals)} are labelled as a total, but are counted as "
            "categories. Drop them if they sum other rows."
        )
    return totals


def warn_of_hidden(table: Table, years: Sequence[Array]) -> None:
    values = np.array(years)
    like = _equal(values, values.sum(axis=1, keepdims=True) - values).all(axis=0)
    # Among three rows, one is the sum of the others too often by chance.
    like &= (np.count_nonzero(values[-1]) + len(years) > 4) & (values[-1] != 0)
    above = np.zeros(len(like), dtype=bool)
    for text in table.texts:
        codes = _codes(table, text)
        if not _parents(codes):
            continue
        for part in _partitions(table):
            like |= _heads_its_code(_within(part, text, codes), values)
        # "2" beside "2.5" may be two amounts, so those codes need a heading that says so.
        if _OF_CODES.search(str(text.name)) or any(
            len(code) > 2 or not "".join(code).isdigit() for code in codes if code
        ):
            above |= _stands_above(_within(gas_of_rows(table), text, codes), values != 0)
    if like.any():
        table.caution(
            f"Rows {table.rows(like)} look like the total of the others, or of those under their "
            "code, and are counted as categories. Drop them if they are totals."
        )
    if (above & ~like).any():
        table.caution(
            f"Rows {table.rows(above & ~like)} have a code that includes those of other rows of "
            "the same gas and year, as 2 includes 2.A, so those may be counted twice. Drop one or "
            "the other; a row that holds only the remainder needs a code of its own."
        )


def _codes(table: Table, text: Text) -> list[tuple[str, ...]]:
    """Split the code that each label begins with into its parts, such as 2, b and 10."""
    labels = list(text.labels)
    if (
        any(labels)
        and not all(labels[:-1])
        and (text.name is not None or table.frame.index.nlevels == 1)
    ):
        # A spreadsheet gives the code 2 as a number, beside the text "2.A".
        cells = table.frame.index if text.name is None else table.column(text.name, "")
        for code, cell in zip(text.codes.tolist(), cells, strict=True):
            if isinstance(cell, int | float) and cell in range(10):
                labels[code] = f"{cell:.0f}"
    matches = map(_CODE.match, labels)
    return [tuple(re.findall(r"\d+|[ivx]+|\w", x[1].lower())) if x else () for x in matches]


def _within(part: Array, text: Text, codes: Sequence[tuple[str, ...]]) -> list[tuple[Any, ...]]:
    """Give each row its code, after the number of its part of the table."""
    pairs = zip(part.tolist(), text.codes.tolist(), strict=True)
    return [(p, *codes[i]) if codes[i] else () for p, i in pairs]


def _stands_above(codes: Sequence[tuple[Any, ...]], counted: Array) -> Array:
    """Tell which rows count in a year in which one under their code does. Years by rows."""
    never = np.zeros(len(counted), dtype=bool)
    below: dict[tuple[Any, ...], Array] = {}
    present = set(codes)
    for row, code in enumerate(codes):
        for parent in present.intersection(code[:k] for k in range(1, len(code))):
            below[parent] = below.get(parent, never) | counted[:, row]
    return (counted & np.transpose([below.get(code, never) for code in codes])).any(axis=0)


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
