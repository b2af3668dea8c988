"""A DataFrame of results, which prints each value rounded to its u."""

from __future__ import annotations

import html
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...display import rounding
from ...display.html import as_figure
from ...display.spans import PRINTED_PER
from ...readings.table_columns import SPREADS
from .rates import per_suitable_time, rate_columns

_COUNTS = ("k", "dof", "n_eff")
PRECISION = 6  # pandas' default; a user who sets another wants those digits
EDGE = 100  # the columns on each side that may be shown, unless pandas is told to show all


class AnyFrame(type):
    """pandas' tests ask whether one frame is of the other's class, and a saved table is not."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class Table(pd.DataFrame, metaclass=AnyFrame):
    """Only its print differs from a DataFrame's, and it is pickled as one."""

    # Trends as they were made. Once the user has changed them, their units are not known.
    _metadata = ["_trends"]  # noqa: RUF012
    _trends: pd.DataFrame | None = None

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def round(self, *args: Any, **options: Any) -> pd.DataFrame:
        """The digits that were asked for are the ones that print."""
        return plain(super().round(*args, **options))

    def __repr__(self) -> str:
        shown, note = per_suitable_time(plain(self), self._trends)
        return "\n".join(filter(None, [repr(_as_shown(shown)), note]))

    def _repr_html_(self) -> str | None:
        shown, note = per_suitable_time(plain(self), self._trends)
        text = _as_shown(shown)._repr_html_()
        return f"{text}<p>{html.escape(note)}</p>" if text and note else text

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (), plain(self).__getstate__()


class Noted(pd.DataFrame, metaclass=AnyFrame):
    """A DataFrame that prints a note below itself. What is calculated from it is a plain one."""

    _metadata = ["_note"]  # noqa: RUF012
    _note = ""

    def round(self, *args: Any, **options: Any) -> pd.DataFrame:
        return with_note(plain(self).round(*args, **options), self._note)

    def __repr__(self) -> str:
        return f"{plain(self)!r}\n{self._note}"

    def _repr_html_(self) -> str | None:
        text = plain(self)._repr_html_()
        return text and f"{text}<p>{html.escape(self._note)}</p>"

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (), plain(self).__getstate__()


def with_note(frame: pd.DataFrame, note: str) -> Noted:
    noted = Noted(frame, copy=False)
    noted.attrs, noted._note = frame.attrs, note
    return noted


def as_table(frame: pd.DataFrame) -> Table:
    table = Table(frame, copy=False)
    table.attrs = frame.attrs
    if PRINTED_PER in frame.attrs:
        table._trends = pd.DataFrame(frame[rate_columns(frame)], copy=True)
    return table


def plain(table: pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(table, copy=False)
    frame.attrs = table.attrs
    return frame


def sibling(value: Hashable, field: Hashable) -> Hashable:
    """The name of another column of the channel whose values are in this one."""
    if isinstance(value, tuple):
        return (*value[:-1], field)
    return field if value == "value" else f"{value}_{field}"


def _as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """With text in the cells that pandas may show."""
    shown = pd.DataFrame(table).copy(deep=False)
    if digits_are_chosen():
        return shown
    rows = shown_rows(len(table))
    for name, texts in _rounded(table, rows) if table.columns.is_unique else ():
        column = np.empty(len(table), dtype=object)
        width = len(str(name[-1] if isinstance(name, tuple) else name)) + 1  # as numbers get
        column[rows] = [text.rjust(width) for text in texts]
        shown.isetitem(table.columns.get_loc(name), column)
    return shown


def digits_are_chosen() -> bool:
    chosen = pd.get_option("display.float_format")
    return bool(chosen) or pd.get_option("display.precision") != PRECISION


def shown_rows(size: int) -> np.ndarray[Any, Any]:
    return _ends(size, pd.get_option("display.max_rows"))


def _ends(size: int, most: int | None) -> np.ndarray[Any, Any]:
    if not most or size <= 2 * most:
        return np.arange(size)
    return np.r_[:most, size - most : size]


def _rounded(table: pd.DataFrame, rows: Any) -> Iterator[tuple[Hashable, list[str]]]:
    def numbers(name: Hashable) -> list[float] | None:
        is_plain = name in table.columns and getattr(table[name], "dtype", None) == np.dtype(float)
        return table[name].to_numpy()[rows].tolist() if is_plain else None

    most = pd.get_option("display.max_columns")
    for name in table.columns[_ends(table.shape[1], None if most is None else max(most, EDGE))]:
        is_value = not isinstance(name, tuple) or name[-1] == "value"
        if (
            not is_value
            or (u := numbers(sibling(name, "u"))) is None
            or (x := numbers(name)) is None
        ):
            continue
        yield name, list(map(rounding.in_a_column, x, u))
        for field in (*SPREADS, *_COUNTS):
            if (x := numbers(sibling(name, field))) is not None:
                texts = map(rounding.in_a_column, x, x) if field in SPREADS else map(as_figure, x)
                yield sibling(name, field), [text.replace("nan", "NaN") for text in texts]
