"""How some of a table's figures follow from tracked columns."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...arrays import core
from ...arrays.core import UncertainArray
from ...kernels.rows import Array
from ...units import NONE

Function = Callable[[Mapping[str, Array]], Array]


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of columns, cell by cell. ``result`` has its errors to first order."""

    inputs: Mapping[str, UncertainArray]
    function: Function | None  # None after a pickle, which cannot hold the user's model
    result: UncertainArray

    @classmethod
    def of_column(cls, name: object, column: UncertainArray) -> Formula:
        return cls({str(name): column}, _product, column)

    @classmethod
    def of_product(cls, factors: Mapping[str, UncertainArray]) -> Formula:
        a, b = factors.values()
        result = core.linear(a.values * b.values, NONE, [(b.values, a), (a.values, b)])
        return cls(factors, _product, result)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": _product if self.function is _product else None}


def _product(columns: Mapping[str, Any]) -> Array:
    return reduce(operator.mul, columns.values())


class Use(NamedTuple):
    """The figure in ``rows[i]`` is ``scale[i]`` times the formula's cell ``cells[i]``."""

    formula: Formula
    cells: Array
    rows: Array
    scale: Array

    @classmethod
    def of(cls, formula: Formula, rows: Array) -> Use:
        """Use the formula's cells in turn, for these rows."""
        return cls(formula, np.arange(len(rows)), rows, np.ones(len(rows)))

    def times(self, by_row: Array) -> Use:
        """Scale each row, and drop those that are scaled by zero."""
        return self._replace(scale=self.scale * by_row[self.rows])._where(by_row[self.rows] != 0)

    def moved(self, places: Array) -> Use:
        """Put row r in ``places[r]``, and drop those whose place is -1."""
        return self._replace(rows=places[self.rows])._where(places[self.rows] >= 0)

    def _where(self, which: Array) -> Use:
        return Use(self.formula, self.cells[which], self.rows[which], self.scale[which])
