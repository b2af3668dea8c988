"""Notice a source of a long table whose years have fallen into different categories."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ...errors import listed
from ...kernels.rows import Array
from .table import Table, Text

_EFFECT = "count as different categories, so their errors do not cancel in the trend"


def joined(labels: Sequence[Text], size: int) -> Array:
    """Number the rows alike that agree in all the labels."""
    codes = np.zeros(size, dtype=np.int64)
    for label in labels:
        # " Coal" is "Coal". Labels that are no text stay apart.
        same = pd.factorize(pd.Series([x or i for i, x in enumerate(label.labels)], dtype=object))[
            0
        ]
        codes = pd.factorize(codes * len(label.labels) + same[label.codes])[0]
    return codes


def _blank(text: Text) -> Array:
    blank = np.array([not label for label in text.labels])
    if blank.all():  # codes that are numbers
        blank[:-1] = False
    return blank[text.codes]


def warn_of_blanks(table: Table, labels: Sequence[Text], category: Array, year: Array) -> bool:
    """Warn where a category goes on with blank labels, as merged cells are read. Tell if so."""
    if not labels:
        return False
    blank = np.column_stack([_blank(text) for text in labels])
    if not blank.any():
        return False
    years = pd.Series(year).groupby(category)
    first, last = (years.transform(end).to_numpy() for end in ("min", "max"))
    partial = (first > 0) | (last < year.max())
    for pattern in np.unique(blank[partial & blank.any(axis=1)], axis=0):
        rest = [text for text, absent in zip(labels, pattern, strict=True) if not absent]
        key = joined(rest, len(year)) * (year.max() + 3)
        named = ~blank[:, pattern].all(axis=1)
        follows = np.isin(key + first, (key + last + 1)[named])
        precedes = np.isin(key + last + 1, (key + first)[named])
        if (rows := (blank == pattern).all(axis=1) & (follows | precedes)).any():
            names = [text.name for text, absent in zip(labels, pattern, strict=True) if absent]
            table.caution(
                f"Rows {table.rows(rows)} are blank in {listed(names)}, as merged cells are. They "
                f"and the other years of their source {_EFFECT}. Fill the labels in, as with "
                "ffill(), or name complete columns with category=."
            )
            return True
    return False


def _keys(labels: Sequence[Text]) -> Iterator[list[Text]]:
    """Give what else might make a category: each label alone, and all labels but one."""
    if len(labels) > 1:
        yield from ([label] for label in labels)
    if len(labels) > 2:
        yield from ([x for x in labels if x is not label] for label in labels)


def warn_of_changes(
    table: Table, labels: Sequence[Text], gas: Hashable, category: Array, year: Array
) -> None:
    """Warn where fewer labels would join categories that never stand in the same year."""
    span = year.max() + 1
    if len(year) == (category.max() + 1) * span:
        return
    of_gas = [x for x in labels if gas is not None and x.name == gas]
    others = [x for x in labels if gas is None or x.name != gas]
    for key in _keys(others):
        source = joined([*key, *of_gas], len(year))
        twice = pd.Index(source * span + year).duplicated()
        single = np.bincount(source, twice)[source] == 0
        single &= ~np.all([_blank(text) for text in key], axis=0)
        # A label that most rows share with others of their year is a sector, and names no source.
        if single.mean() < 0.5:
            continue
        one_row = np.unique(source, return_index=True)[1][source]
        if (changed := single & (category != category[one_row])).any():
            names = [x.name for x in others if (x.codes != x.codes[one_row])[changed].any()]
            table.caution(
                f"Rows {table.rows(changed)} differ from other years of the same "
                f"{listed(x.name for x in key)} in {listed(names)}. They {_EFFECT}. Name the "
                "columns that make a category with category=."
            )
            return
