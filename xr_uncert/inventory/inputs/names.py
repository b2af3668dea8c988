"""Name the rows of a table by their categories."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...display.saving import legible
from ...errors import listed
from ...kernels.rows import Array
from .table import Columns, Table, may_hold_text, only_counts

# Headings of text that describes a row, and names it only if nothing else does.
_ASIDE = re.compile(
    r"(?i)note|comment|remark|method|tier|status|flag|reference|provenance|distribution|units?$"
)
# Headings under which a number is a label.
_CODE = re.compile(
    r"(?i)(.*[ _])?(id|code|no\.?|name|category|sector|scope|site|plant|facility|source)"
)
_FIGURE = re.compile(r"[-+−–±\d\s.,%]*([eE][-+]?\d+)?|(NO|NE|NA|IE|C)([,;/ ]+(NO|NE|NA|IE|C))*")
MOST_READ = 200  # distinct cells that decide whether a column holds labels


def text_of(label: Any) -> str:
    """Write a label as a reader would: a blank as "", 2015.0 as "2015", a tuple by its parts."""
    if isinstance(label, tuple):
        return ", ".join(filter(None, map(text_of, label)))
    if pd.isna(label) is True:
        return ""
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return " ".join(legible(str(label)).removesuffix(" 00:00:00").split())


def row_names(frame: pd.DataFrame, columns: Columns | None, gas: Array | None = None) -> list[str]:
    """Give each row a name of its own, such as "North, diesel, CO2".

    For a Sheet, pass its ``table``, ``columns`` and ``gas``.
    """
    names = _joined(frame, columns, naming_columns(frame, columns))
    if gas is not None:
        names = [_with_gas(name, own) for name, own in zip(names, gas, strict=True)]
    return _numbered(names)


def in_a_message(table: Table, which: Array) -> str:
    """List some rows by their names, with the gas and the year where it takes them."""
    frame, columns = table.frame, table.columns
    parts = naming_columns(frame, columns)
    if not parts:
        return listed(frame.index[which])
    for part in _gas_and_year(frame, columns):
        if _count([*parts, part]) > _count(parts):
            parts.append(part)
    return listed(np.array(_numbered(_joined(frame, columns, parts)), dtype=object)[which])


def label_columns(frame: pd.DataFrame, columns: Columns | None) -> list[pd.Series]:
    """Find the levels and columns that describe the rows, apart from the gas and the year."""
    arguments, categories = _arguments(columns), _categories(columns)
    found = [level for level in _levels(frame) if level.name not in arguments]
    for name, column in frame.items():
        if name in categories or (name not in arguments and _holds_labels(column)):
            found.append(column)
    apart = [part.name for part in _gas_and_year(frame, columns)]
    return [column for column in found if column.name not in apart]


def naming_columns(frame: pd.DataFrame, columns: Columns | None) -> list[pd.Series]:
    """Choose the few labels that tell the rows apart, in the order of the table.

    An index of text and the columns in ``category=`` always take part. Of the others, the one
    that tells most rows apart is added, for as long as one does.
    """
    labels, known = label_columns(frame, columns), _gas_and_year(frame, columns)
    levels = [level.name for level in _levels(frame) if level.dtype.kind not in "iu"]
    fixed = [i for i, x in enumerate(labels) if x.name in [*levels, *_categories(columns)]]
    codes = [_codes(column) for column in labels]
    beside = [_codes(column) for column in known]

    def count(chosen: Sequence[int]) -> int:
        return _distinct([*beside, *(codes[i] for i in chosen)])

    def merit(i: int) -> tuple[bool, bool, int, int]:
        column = labels[i]
        length = sum(len(text_of(label)) for label in column.iloc[:MOST_READ])
        is_aside = _ASIDE.search(str(column.name)) is not None
        return not is_aside, column.dtype.kind in "OU", count([*chosen, i]), length

    chosen = list(fixed)
    while useful := [
        i for i in range(len(labels)) if not chosen or count([*chosen, i]) > count(chosen)
    ]:
        chosen.append(max(useful, key=merit))
    # A later choice may have made an earlier one needless. The first stays: it reads best.
    for i in [i for i in chosen[1:] if i not in fixed]:
        if count(others := [j for j in chosen if j != i]) == count(chosen):
            chosen = others
    return [labels[i] for i in sorted(chosen)]


def naming_column(table: Table, columns: Columns) -> pd.Series | None:
    """Pick the column that says most about the rows, where the index only counts them.

    It is indexed by place, because such an index may repeat.
    """
    if not only_counts(table.frame.index):
        return None
    best = max(naming_columns(table.frame, columns), key=lambda x: _count([x]), default=None)
    return None if best is None else best.reset_index(drop=True)


def _levels(frame: pd.DataFrame) -> list[pd.Series]:
    index = frame.index
    if only_counts(index):
        return []
    return [
        pd.Series(index.get_level_values(i), index, name=name) for i, name in enumerate(index.names)
    ]


def _arguments(columns: Columns | None) -> list[Hashable]:
    """List the columns of figures and units. That of a group, such as the fuel, is a label too."""
    if columns is None:
        return []
    errors = tuple((widths, correlation, None) for widths, correlation, _ in columns.errors)
    return [name for name in columns._replace(errors=errors).figures if name is not None]


def _categories(columns: Columns | None) -> list[Hashable]:
    if columns is None or columns.category is None:
        return []
    return columns.category if isinstance(columns.category, list) else [columns.category]


def _gas_and_year(frame: pd.DataFrame, columns: Columns | None) -> list[pd.Series]:
    table = Table(frame, {})
    return [
        table.column(name, "")
        for name in (() if columns is None else (columns.gas, columns.year))
        if name is not None and (table.has(name) or name in frame.index.names)
    ]


def _holds_labels(column: pd.Series) -> bool:
    is_code = _CODE.fullmatch(str(column.name)) is not None
    if not may_hold_text(column.dtype):
        return is_code and column.dtype.kind in "iuf" and bool(column.notna().any())
    cells = column.dropna()
    if not all(isinstance(cell, str | int | float | tuple) for cell in cells.iloc[:MOST_READ]):
        return False
    texts = [text for cell in cells.drop_duplicates().iloc[:MOST_READ] if (text := text_of(cell))]
    words = sum(_FIGURE.fullmatch(text) is None for text in texts)
    return bool(texts) and (is_code or words >= len(texts) / 2)


def _codes(column: pd.Series) -> Array:
    return pd.factorize(column)[0] + 1


def _distinct(codes: Sequence[Array]) -> int:
    """Count the combinations that occur."""
    joint: Any = 0
    for own in codes:
        joint = pd.factorize(joint * (own.max(initial=0) + 1) + own)[0]
    return int(np.max(joint, initial=0)) + 1


def _count(parts: Sequence[pd.Series]) -> int:
    return _distinct([_codes(part) for part in parts])


def _texts(column: pd.Series) -> Array:
    """Write a column's labels. A number says little without its heading, unless it is a year."""
    codes, distinct = pd.factorize(column)
    texts = [text_of(label) for label in distinct]
    are_years = all(re.fullmatch(r"(19|20)\d\d", text) for text in texts)
    if column.dtype.kind in "iuf" and column.name is not None and not are_years:
        texts = [f"{text_of(column.name)} {text}" for text in texts]
    return np.array([*texts, ""], dtype=object)[codes]


def _joined(frame: pd.DataFrame, columns: Columns | None, parts: list[pd.Series]) -> list[str]:
    """Join the labels of each row. One that has none of these takes any other that it has."""
    names = [", ".join(filter(None, row)) for row in zip(*map(_texts, parts), strict=True)]
    names = names or [""] * len(frame)
    if all(names):
        return names
    for column in [*label_columns(frame, columns), *_gas_and_year(frame, columns)[:1]]:
        names = [name or other for name, other in zip(names, _texts(column), strict=True)]
    numbers = frame.index if only_counts(frame.index) else range(len(frame))
    return [name or f"row {number}" for name, number in zip(names, numbers, strict=True)]


def _with_gas(name: str, gas: str | None) -> str:
    if not gas or (gas in name and re.search(rf"(?<![\w-]){re.escape(gas)}(?!\w)", name)):
        return name
    return f"{name}, {gas}"


def _numbered(names: list[str]) -> list[str]:
    """Count through the rows that have the same name."""
    if len(set(names)) == len(names):
        return names
    alike = pd.Series(names).groupby(names, sort=False)
    return [
        name if size == 1 else f"{name} #{place + 1}"
        for name, size, place in zip(names, alike.transform("size"), alike.cumcount(), strict=True)
    ]
