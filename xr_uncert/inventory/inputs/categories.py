"""Tell which rows of a long table are one category in several years."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Sequence

import pandas as pd

from ...errors import listed
from ...kernels.rows import Array
from .broken_series import joined, warn_of_blanks, warn_of_changes
from .gases import gas_name
from .table import Columns, Table, Text

_REMARK = re.compile(r"(?i)note|comment|remark|method|tier|status|flag|reference|provenance")
_YEAR = re.compile(r"(?i)(inventory|reporting)?[ _]?(years?|yr|time|date|period)")
# A label that multiplies the number of categories by this much goes with the year.
SPLITS = 1.7


def categories_of(table: Table, columns: Columns, year: Array) -> Array:
    """A number for each row's category, in the order of their first rows."""
    if columns.category is not None:
        named = columns.category if isinstance(columns.category, list) else [columns.category]
        if table.has(columns.gas):
            named = [*named, columns.gas]
        labels = [Text.of(table.column(name, "category="), name) for name in named]
    else:
        labels = _labels(table, columns, year)
    alike = [_spelled_alike(x, table.has(columns.gas) and x.name == columns.gas) for x in labels]
    if _tell_apart(alike, year) or not _tell_apart(labels, year):  # Co is not CO
        labels = alike
    kept = labels if columns.category is not None else _without_remarks(columns, labels, year)
    codes = joined(kept, len(year))
    if not _are_unique(codes, year):
        codes = _by_order(table, codes, year)
    if not warn_of_blanks(table, kept, codes, year) and columns.category is None:
        warn_of_changes(table, labels, columns.gas, codes, year)
    return codes


def _spelled_alike(text: Text, of_gases: bool) -> Text:
    def plain(label: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", label).casefold().split())

    return text._replace(
        labels=[(gas_name(x) or "") if of_gases else plain(x) for x in text.labels]
    )


def _tell_apart(labels: Sequence[Text], year: Array) -> bool:
    return _are_unique(joined(labels, len(year)), year)


def _labels(table: Table, columns: Columns, year: Array) -> list[Text]:
    """Text, and numbers too if that does not tell the rows of one year apart."""
    index, given = table.frame.index, columns.figures
    labels = [text for text in table.texts if text.name is None or text.name not in given]
    counted = [
        Text.of(index.get_level_values(name), name, True)
        for name in index.names
        if name is not None
        and name not in given
        and index.get_level_values(name).dtype.kind not in "OU"
    ]
    # A level that only numbers the rows, as to_xarray() makes one, would split every category.
    enough = bool(labels) and _tell_apart(labels, year)
    labels += [
        x for x in counted if len(x.labels) <= len(year) or not (enough or x.name == "index")
    ]
    for name, dtype in zip(table.frame.columns, table.frame.dtypes, strict=True):
        if dtype.kind in "iuf" and name not in given and not _tell_apart(labels, year):
            label = Text.of(table.frame[name], name)
            recurs = len(label.labels) - 1 < len(year) / SPLITS
            # 1.2 may be a code or an amount, and only a code has the same rows in every year.
            if recurs and (dtype.kind != "f" or _in_every_year([*labels, label], year)):
                labels.append(label)
    return labels


def _in_every_year(labels: Sequence[Text], year: Array) -> bool:
    codes = joined(labels, len(year))
    return len(pd.unique(codes * (year.max() + 1) + year)) == (codes.max() + 1) * (year.max() + 1)


def _without_remarks(columns: Columns, labels: list[Text], year: Array) -> list[Text]:
    """A column of notes would split each category, and its years would lose their correlation."""
    leading = next((x for x in labels if x.name != columns.gas), None)
    for label in reversed(labels):
        if label is leading or label.is_level or label.name == columns.gas:
            continue
        others = [x for x in labels if x is not label]
        fewer = joined(others, len(year))
        if not _are_unique(fewer, year):
            continue
        ratio = (joined(labels, len(year)).max() + 1) / (fewer.max() + 1)
        if ratio >= SPLITS or ratio == 1 or _REMARK.search(str(label.name)):
            labels = others
    return labels


def _are_unique(codes: Array, year: Array) -> bool:
    return bool(pd.Index(codes * (year.max() + 1) + year).is_unique)


def _by_order(table: Table, codes: Array, year: Array) -> Array:
    """Rows with the same labels are matched in their order, if every year has as many."""
    groups = pd.Series(codes).groupby([codes, year])
    sizes = groups.transform("size").groupby(codes)
    if (odd := (sizes.transform("min") != sizes.transform("max")).to_numpy()).any():
        repeated = odd & (groups.transform("size").to_numpy() > 1)
        raise ValueError(
            f"Rows {table.rows(repeated)} have the same labels in one year, but not in every year, "
            "so they cannot be matched between years. Drop any duplicates, fill in the labels of "
            "merged cells, or name the columns that make a category with category=."
        )
    table.notes.append("Rows with the same labels are matched between the years by their order.")
    return pd.factorize(codes * len(codes) + groups.cumcount().to_numpy())[0]


def warn_of_years(table: Table, columns: Columns) -> None:
    """For a table that is taken as one year."""
    frame, given = table.frame, columns.figures
    names = [*(x for x in frame.index.names if x is not None), *frame.columns]
    for name in (name for name in names if name not in given):
        if (year := _as_years(table.column(name, ""), name)) is None:
            continue
        labels = [
            x for x in table.texts if x.name != name and (x.name is None or x.name not in given)
        ]
        if _YEAR.fullmatch(str(name)) or (labels and _recurs(joined(labels, len(year)), year)):
            table.caution(
                f"{name!r} holds the years "
                f"{listed(sorted(table.column(name, '').dropna().unique()), 3)}, and the rows of "
                f"all are added up. Use year={name!r}, or select one year."
            )
            return


def _as_years(column: pd.Series, name: Hashable) -> Array | None:
    some = column.iloc[:: len(column) // 50 + 1].dropna()
    numbers = (
        pd.to_numeric(
            some.astype(str).str[:4] if some.dtype.kind in "OUM" else some, errors="coerce"
        )
        if some.dtype.kind in "OUMiuf"
        else some[:0]
    )
    if not len(numbers) or not (numbers.between(1850, 2150) & (numbers % 1 == 0)).all():
        return None
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return (
        codes
        if column.nunique() > 1 and (len(distinct) < len(codes) or _YEAR.fullmatch(str(name)))
        else None
    )


def _recurs(codes: Array, year: Array) -> bool:
    """Whether most labels stand in most years, as those of plants beside their ages would not."""
    cells = len(pd.unique(codes * (year.max() + 1) + year))
    return cells > 0.6 * len(pd.unique(codes)) * (year.max() + 1)
