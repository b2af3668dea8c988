"""Approach 1 for tracked columns: what the parameters add to subtotals and to their trends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays.bases.basis import Loadings, Matrix
from ..gum.state import Input
from ..kernels.rows import Array
from ..units import Units
from .parameter_budget import ParameterBudget
from .sheet import Sheet


class Pair(NamedTuple):
    level: Matrix
    trend: Matrix  # in percentage points


class ParameterSums:
    """With D and C the sums of the two years, the trend errs by 100·(ΔD/C − D·ΔC/C²)."""

    def __init__(self, sheet: Sheet, subtotal: Array, current: Array, base: Array) -> None:
        """``current`` and ``base`` are each row's subtotal. The base is NaN where it is zero."""
        assert sheet.parameters is not None
        self.sheet, self.elements, rows = sheet, sheet.parameters.elements, np.arange(len(subtotal))
        self.now = sheet.parameters.loadings(sheet.current)
        self.then = sheet.parameters.loadings(sheet.base or sheet.current._replace(uses=()))
        up, down = (np.nan_to_num(x)[:, None] for x in (100 / base, 100 * current / base**2))
        self.by_row = Pair(self.now, (self.now * up - self.then * down).tocsr())  # (row, element)
        member = Loadings(subtotal, rows, np.ones(len(rows))).matrix(subtotal.max() + 1, len(rows))
        self.summed = Pair(*(member @ matrix for matrix in self.by_row))  # (subtotal, element)
        self.base_variance = self.elements.variance(member @ self.then)

    def variances(self) -> Array:
        """Compute those of each subtotal and of its trend, as (2, subtotal)."""
        return np.array([self.elements.variance(matrix) for matrix in self.summed])

    def shares_of_rows(self) -> Array:
        """Compute each row's covariance with the first subtotal, and with its trend: (2, row)."""
        return np.array(
            [
                rows @ self.elements.covariances_with(total[[0]].toarray()[0])
                for rows, total in zip(self.by_row, self.summed, strict=True)
            ]
        )

    def u_of_rows(self) -> Array:
        return np.sqrt(self.elements.variance(self.now))

    def rows_with_few_dof(self) -> Array:
        return np.flatnonzero((abs(self.now) + abs(self.then)) @ self.elements.inverse_dof)

    def budget(self, which: int) -> tuple[list[Input], list[Input]]:
        """Make the rows of the budgets of a subtotal, and of its trend."""
        budget = ParameterBudget(self.sheet, [self.now, self.then])
        level, trend = (matrix[[which]].toarray()[0] for matrix in self.summed)
        return budget.rows(level, self.sheet.units), budget.rows(trend, Units.read("%"))
