"""Each year's total, and its trend from the base year."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..kernels.rows import Array, quantile
from .simulation import ENDS
from .worksheet import K95, Sums, headlines


def summarised(totals: Array, trends: Array) -> Array:
    """From each year's sorted draws to its u, and the ends of its total and of its trend."""
    ends = [quantile(ordered[:, None, :], ENDS) for ordered in (totals, trends)]
    return np.column_stack([totals.std(axis=1, ddof=1), *ends])


def scaled(simulated: Array, factor: float) -> Array:
    """Convert what `summarised` gave to other units. The trends stay in per cent."""
    return simulated * [factor, factor, factor, 1, 1]


def _to_first_order(sums: Sums) -> tuple[float, ...]:
    """Give what `summarised` does. The budgets of many parameters take long, and are not needed."""
    if sums.parameters and not sums.rows_with_own_dof():
        (level,), (trend,) = sums.half_widths()
        total, change = sums.current[0], sums.trend[0]
        return level / K95, total - level, total + level, change - trend, change + trend
    now, since = sums.states()
    return (now.u, *now.ends(), *since.ends())


def table(sums: Sums, simulated: Array | None) -> pd.DataFrame:
    """With the ends of both intervals. ``simulated`` is what `summarised` gave."""
    years, rows = sums.sheet.every_year, []
    for i in range(len(years.labels)):
        own = Sums(sums.sheet.of_year(i), sums.method)
        u, low, high, first, last = _to_first_order(own) if simulated is None else simulated[i]
        percent, points = headlines(
            own, np.array([(high - low) / 2]), np.array([(last - first) / 2])
        )
        change = (0.0,) * 4 if i == years.base else (own.trend[0], points[0], first, last)
        figures = (own.current[0], u, percent[0], *change[:2], low, high, *change[2:])
        rows.append(figures if years.figures[i].known.any() else (np.nan,) * len(figures))
    names = ["total", "u", "level_percent", "trend_percent", "trend_points"]
    result = pd.DataFrame(
        rows, years.labels, [*names, "lower", "upper", "trend_lower", "trend_upper"]
    )
    result.attrs["units"] = dict.fromkeys(("total", "u", "lower", "upper"), sums.sheet.units.text)
    return result
