"""A compiler's table as it was given, and the arguments that say which column holds what."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...errors import listed, warn
from ...kernels.rows import Array
from .cells import has_decimal_commas, may_be_thousands


class HasRows(Protocol):
    def as_rows(
        self, dim: Hashable | None, leading: Hashable, further: Sequence[Hashable]
    ) -> tuple[pd.DataFrame, Mapping[Hashable, str | None]]:
        """A row for each category along the dimension of ``leading``, and the columns' units.

        ``further`` names what may be dimensions too, such as the year.
        """


class Columns(NamedTuple):
    emissions: Any
    activity: Any
    factor: Any
    base: Any
    units: Any
    gas: Any
    gwp: Any
    errors: tuple[tuple[Any, Any, Any], ...]  # half-widths, correlation and group: of AD, then EF
    year: Hashable | None = None
    category: Any = None
    model: Callable[..., Any] | None = None
    parameters: tuple[Hashable, ...] = ()  # the columns that the model takes

    @property
    def figures(self) -> list[Any]:
        """The names and numbers that were given for amounts, units and errors."""
        given = [self.emissions, self.activity, self.factor, self.base, self.units, self.year]
        given += [*self.parameters, *(item for error in self.errors for item in error)]
        for _ in range(2):
            several = (
                x.values() if isinstance(x, Mapping) else x
                for x in given
                if isinstance(x, tuple | list | Mapping)
            )
            given += [item for items in several for item in items]
        return [item for item in given if isinstance(item, Hashable)]


def only_counts(index: pd.Index) -> bool:
    """Whether an index says nothing of its rows."""
    return index.name is None and index.dtype.kind in "iu"


def may_hold_text(dtype: Any) -> bool:
    """Tell text from numbers. A tracked column has the kind of objects, and holds numbers."""
    return dtype.kind in "OU" and not pd.api.types.is_numeric_dtype(dtype)


class Text(NamedTuple):
    """A column or level of labels, as a number for each row and the distinct labels."""

    name: Hashable
    codes: Array
    labels: list[str]  # what is no text is ""
    is_level: bool

    @classmethod
    def of(cls, values: Any, name: Hashable, is_level: bool = False) -> Text:
        try:
            codes, distinct = pd.factorize(values)
        except TypeError:  # cells that cannot be hashed
            codes, distinct = np.full(len(values), -1), []
        labels = [x.strip() if isinstance(x, str) else "" for x in np.asarray(distinct, object)]
        return cls(name, np.where(codes < 0, len(labels), codes), [*labels, ""], is_level)


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    units: Mapping[Hashable, str | None]  # as declared
    notes: list[str] = field(default_factory=list)  # for the summary
    columns: Columns | None = None  # those that are arguments do not name a row

    def caution(self, message: str) -> None:
        warn(message)
        self.notes.append(message)

    @cached_property
    def texts(self) -> list[Text]:
        """The levels of the index and the columns that may hold text."""
        index = self.frame.index
        levels = [(index.get_level_values(i), name, True) for i, name in enumerate(index.names)]
        kinds = zip(self.frame.columns, self.frame.dtypes, strict=True)
        parameters = self.columns.parameters if self.columns else ()
        columns = [
            (self.frame[name], name, False)
            for name, dtype in kinds
            if may_hold_text(dtype) and name not in parameters
        ]
        return [Text.of(*text) for text in levels + columns if text[0].dtype.kind in "OU"]

    def has(self, name: Any) -> bool:
        if isinstance(name, tuple) and not all(isinstance(x, Hashable) for x in name):
            return False
        return isinstance(name, Hashable) and name in self.frame.columns

    def column(self, name: Any, argument: str) -> pd.Series:
        if (
            isinstance(name, Hashable)
            and name is not None
            and not self.has(name)
            and name in self.frame.index.names
        ):
            return pd.Series(self.frame.index.get_level_values(name), self.frame.index, name=name)
        if not self.has(name):
            raise ValueError(
                f"{argument} {name!r} is not in the table, which has "
                f"{listed(self.frame.columns, 20)}."
            )
        self._doubt_points(name)
        return self.frame[name]

    @cached_property
    def _with_decimal_commas(self) -> list[Hashable]:
        """The columns of figures that are text because pandas expected decimal points."""
        figures = self.columns.figures if self.columns else []
        return [x.name for x in self.texts if x.name in figures and has_decimal_commas(x.labels)]

    def _doubt_points(self, name: Hashable) -> None:
        """Warn once where pandas may have taken the points of thousands for decimal points."""
        column = self.frame[name]
        if isinstance(column, pd.Series) and self._with_decimal_commas and may_be_thousands(column):
            message = (
                f"{self._with_decimal_commas[0]!r} has decimal commas, and {name!r} was read with "
                'decimal points. If those mark thousands, read the file with decimal="," and '
                'thousands=".".'
            )
            if message not in self.notes:
                self.caution(message)

    def column_or_value(self, given: Any, argument: str) -> pd.Series:
        if isinstance(given, numbers.Real | np.bool_):
            return pd.Series(float(given), self.frame.index, name=argument)
        return self.column(given, f"{argument}=")

    def rows(self, which: Array) -> str:
        """List the rows of a mask, or at some places, by their names."""
        from .names import in_a_message  # which builds on this module

        return in_a_message(self, which)
