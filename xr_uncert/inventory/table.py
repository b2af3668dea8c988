"""A compiler's table as it was given, and the arguments that say which column holds what."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..errors import listed, warn
from ..kernels.rows import Array


class HasRows(Protocol):
    def as_rows(
        self, dim: Hashable | None, leading: Hashable
    ) -> tuple[pd.DataFrame, Mapping[Hashable, str | None]]:
        """A row for each category along the dimension of ``leading``, and the columns' units."""


class Columns(NamedTuple):
    emissions: Any
    activity: Any
    factor: Any
    base: Any
    units: Any
    gas: Any
    gwp: Any
    errors: tuple[tuple[Any, Any, Any], ...]  # half-widths, correlation and group: of AD, then EF


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    units: Mapping[Hashable, str | None]  # as declared
    notes: list[str] = field(default_factory=list)  # for the summary

    def caution(self, message: str) -> None:
        warn(message)
        self.notes.append(message)

    def has(self, name: Any) -> bool:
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
        return self.frame[name]

    def column_or_value(self, given: Any, argument: str) -> pd.Series:
        if isinstance(given, numbers.Real | np.bool_):
            return pd.Series(float(given), self.frame.index, name=argument)
        return self.column(given, f"{argument}=")

    def rows(self, which: Array) -> str:
        return listed(self.frame.index[which])
