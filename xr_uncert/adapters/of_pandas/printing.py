"""A DataFrame of results, which prints each value rounded to its u."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...display import rounding
from ...display.html import as_figure
from ...display.spans import PRINTED_PER
from ...kernels.rows import Array
from ...readings.table_columns import SPREADS
from . import brief
from .rates import per_suitable_time, rate_columns

_COUNTS = ("k", "dof", "n_eff")
PRECISION = 6  # pandas' default; a user who sets another wants those digits
EDGE = 100  # the columns on each side that may be shown, unless pandas is told to show all


class AnyFrame(type):
    """pandas' tests ask whether one frame is of the other's class, and a saved table is not."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class Printed(pd.DataFrame, metaclass=AnyFrame):
    """A DataFrame whose class is kept by what is derived from it."""


class _Results:
    """The frames that a table's rows were made in. pandas compares metadata, and cannot frames."""

    def __init__(self, frames: Iterable[pd.DataFrame] = ()) -> None:
        self.frames = list({id(frame): frame for frame in frames}.values())

    def hold(self, name: Hashable, values: Array, u: Array) -> bool:
        """Tell whether each value and its u were made as a pair, under this name or another.

        Pairs are known by value / u, which a conversion by a factor leaves as it is.
        """
        wanted = _ratios(values, u)
        likely = ((frame, name) for frame in self.frames)
        others = ((frame, own) for frame in self.frames for own in frame.columns)
        for frame, own in chain(likely, others):
            if not len(wanted):
                break
            if pair := _value_and_u(frame, own):
                made, slack = np.sort(_ratios(*pair)), 1e-12 * np.abs(wanted)
                above = made.searchsorted(wanted + slack, "right")
                wanted = wanted[made.searchsorted(wanted - slack) == above]
        return not len(wanted)


def _ratios(values: Array, u: Array) -> Array:
    with np.errstate(all="ignore"):
        ratios = values / u
    return ratios[np.isfinite(ratios)]


class Table(Printed):
    """Only its print differs from a DataFrame's, and it is pickled as one."""

    # Results and trends as they were made. Once the user has changed them, or calculated
    # something else from them, their digits and units are not known.
    _metadata = ["_trends", "_results"]  # noqa: RUF012
    _trends: pd.DataFrame | None = None
    _results = _Results()

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Table:
        super().__finalize__(other, method, **options)
        if method in ("concat", "merge"):
            parts = other.objs if method == "concat" else (other.left, other.right)
            tables = (part for part in parts if type(part) is Table)
            self._results = _Results(frame for x in tables for frame in x._results.frames)
        return self

    def round(self, *args: Any, **options: Any) -> pd.DataFrame:
        """The digits that were asked for are the ones that print."""
        return plain(super().round(*args, **options))

    def __repr__(self) -> str:
        text, notes = self._printed(repr, brief.as_text)
        return "\n".join([text, *notes])

    def _repr_html_(self) -> str | None:
        text, notes = self._printed(pd.DataFrame._repr_html_, brief.as_html)
        return text and text + "".join(f"<p>{html.escape(note)}</p>" for note in notes)

    def _printed(
        self, whole: Callable[..., Any], in_brief: Callable[..., str]
    ) -> tuple[Any, list[str]]:
        """Let pandas write the rounded table. The second result has the notes that go below it."""
        scaled, on_units = per_suitable_time(plain(self), self._trends)
        shown, notes = _as_shown(scaled, self._results), [on_units] if on_units else []
        if (found := brief.in_brief(shown, self.attrs, with_units=not on_units)) is None:
            return whole(shown), notes
        return in_brief(found[0]), [found[1], *notes]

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
    table._results = _Results([pd.DataFrame(frame, copy=False)])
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


def _as_shown(table: pd.DataFrame, results: _Results) -> pd.DataFrame:
    """With text in the cells that pandas may show."""
    shown = pd.DataFrame(table).copy(deep=False)
    if digits_are_chosen():
        return shown
    rows = shown_rows(len(table))
    for name, texts in _rounded(table, results, rows) if table.columns.is_unique else ():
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


def _floats(table: pd.DataFrame, name: Hashable) -> Array | None:
    is_plain = name in table.columns and getattr(table[name], "dtype", None) == np.dtype(float)
    return table[name].to_numpy() if is_plain else None


def _value_and_u(table: pd.DataFrame, name: Hashable) -> tuple[Array, Array] | None:
    if isinstance(name, tuple) and name[-1] != "value":
        return None
    if (u := _floats(table, sibling(name, "u"))) is None or (x := _floats(table, name)) is None:
        return None
    return x, u


def _rounded(
    table: pd.DataFrame, results: _Results, rows: Any
) -> Iterator[tuple[Hashable, list[str]]]:
    def numbers(name: Hashable) -> list[float] | None:
        return None if (x := _floats(table, name)) is None else x[rows].tolist()

    most = pd.get_option("display.max_columns")
    for name in table.columns[_ends(table.shape[1], None if most is None else max(most, EDGE))]:
        if not (pair := _value_and_u(table, name)):
            continue
        values, u = pair[0][rows], pair[1][rows]
        if not results.hold(name, values, u):
            continue
        yield name, list(map(rounding.in_a_column, values.tolist(), u.tolist()))
        for field in (*SPREADS, *_COUNTS):
            if (x := numbers(sibling(name, field))) is not None:
                texts = map(rounding.in_a_column, x, x) if field in SPREADS else map(as_figure, x)
                yield sibling(name, field), [text.replace("nan", "NaN") for text in texts]
