"""What ``unc.inventory`` returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..display import page
from ..errors import choice, warn
from ..gum import sources
from ..gum.estimate import Estimate, state_of
from ..gum.propagation import monte_carlo
from ..gum.propagation.draws import check_count
from ..gum.state import State
from ..kernels.rows import Array, quantile
from . import by_year, report, reporting, simulation, worksheet
from .inputs import gases
from .report import Figures
from .sheet import Sheet
from .simulation import Simulation
from .worksheet import Sums

MOST_DRAWS = 10_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Inventory:
    """The total and the trend of an inventory, with their uncertainties.

    Attributes
    ----------
    total : Estimate
        The current year's net emissions.
    trend : Estimate or None
        The change from the base year, in per cent; None without one.
    level_percent : float
        The 95 % half-width of the total, in per cent of it. NaN where sources and sinks cancel so
        far that a percentage means nothing.
    trend_points : float or None
        The 95 % half-width of the trend, in percentage points.
    """

    total: Estimate
    trend: Estimate | None
    level_percent: float
    trend_points: float | None
    _sums: Sums
    _simulation: Simulation | None = None
    _simulated_years: Array | None = None
    _approach_1: Sums | None = None  # what was simulated: its worksheet is handed in unchanged

    @classmethod
    def _of(cls, sheet: Sheet, method: str) -> Inventory:
        if choice("method", method, ("ipcc", "gum")) == "ipcc":
            worksheet.check_expressible(sheet)
        sums = Sums(sheet, method)
        inventory = cls._with_headlines(sums, *sums.states())
        for caution in report.cautions(inventory._figures):
            warn(caution)
        return inventory

    @classmethod
    def _with_headlines(
        cls, sums: Sums, total: State, trend: State, run: Simulation | None = None
    ) -> Inventory:
        percent, points = worksheet.headlines(
            sums, np.array([total.half_width()]), np.array([trend.half_width()])
        )
        if not sums.sheet.base:
            return cls(Estimate(total), None, float(percent[0]), None, sums, run)
        return cls(Estimate(total), Estimate(trend), float(percent[0]), float(points[0]), sums, run)

    @property
    def _figures(self) -> Figures:
        total, trend = state_of(self.total), state_of(self.trend) if self.trend else None
        draws = self._simulation.draws if self._simulation else None
        return Figures(total, trend, self.level_percent, self.trend_points, self._sums, draws)

    @property
    def table(self) -> pd.DataFrame:
        """The worksheet, on the table's own index; after `monte_carlo`, its first-order form.

        ``level_variance`` and ``trend_variance`` sum to the squares of the two half-widths.
        """
        return worksheet.table(self._sums)

    @property
    def by_year(self) -> pd.DataFrame:
        """Each year's ``total``, ``u``, ``level_percent``, ``trend_percent`` and ``trend_points``.

        Trends are from the base year. After `monte_carlo`, the ends of both 95 % intervals follow,
        as ``lower``, ``upper``, ``trend_lower`` and ``trend_upper``.
        """
        table = self._years_with_ends()
        return table if self._simulation else table.loc[:, :"trend_points"]

    def _years_with_ends(self) -> pd.DataFrame:
        simulated = self._simulated_years
        if self._simulation and simulated is None:  # as an earlier release pickled it
            simulated = by_year.summarised(*self._simulation.totals())
        return by_year.table(self._sums, simulated)

    @property
    def left_out(self) -> pd.Series:
        """Why each row that adds nothing, to one year or to both, was left out."""
        return self._sums.sheet.left_out.copy()

    def by(self, column: Hashable | list[Hashable]) -> pd.DataFrame:
        """Subtotals by a column or a list of them, each with its own uncertainty and trend.

        ``lower`` and ``upper`` are the ends of the 95 % interval. A label without figures has NaN.
        """
        sheet = self._sums.sheet
        keys = [_labels(sheet, name) for name in (column if isinstance(column, list) else [column])]
        index = pd.Index(keys[0]) if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)
        names = index.unique()
        codes = names.get_indexer(index)
        sums = Sums(sheet, self._sums.method, codes)
        if self._simulation:
            runs = [
                quantile(np.array(draws)[..., None, :], by_year.ENDS)
                for draws in self._simulation.sums(codes)
            ]
            (low, high), (first, last) = np.concatenate(runs, axis=1).swapaxes(1, 2)
        else:
            level, trend = sums.half_widths()
            low, high = sums.current - level, sums.current + level
            first, last = sums.trend - trend, sums.trend + trend
        percent, points = worksheet.headlines(sums, (high - low) / 2, (last - first) / 2)
        table = pd.DataFrame(
            {"emissions": sums.current, "lower": low, "upper": high, "level_percent": percent},
            names,
        )
        table[sums.add(sheet.current.known) == 0] = np.nan
        if sheet.base:
            table.insert(0, "base", np.where(sums.add(sheet.base.known) > 0, sums.base, np.nan))
            table = table.assign(
                trend=sums.trend, trend_lower=first, trend_upper=last, trend_points=points
            )
        table.attrs["units"] = dict.fromkeys(
            ("base", "emissions", "lower", "upper"), sheet.units.text
        )
        named = names.to_frame().notna().any(axis=1).to_numpy()
        return table[named | (sums.add(sheet.used) > 0)]

    def key_categories(self, approach: Literal[1, 2] = 2) -> pd.DataFrame:
        """The rows ranked by their part in the level and in the trend (IPCC, 4.3).

        Each has a ``share`` in per cent, its ``cumulative`` sum, a ``rank``, and ``key``. Approach
        2 weighs each row by its uncertainty, and those that make up the first 90 % are key.
        Approach 1 does not weigh, and goes to 95 %.
        """
        if approach not in worksheet.KEY_THRESHOLDS:
            raise ValueError(f"approach={approach!r} is not known. Use 1 or 2.")
        return worksheet.key_categories(self._sums, self.table, approach)

    def to_excel(self, path: str | PathLike[str]) -> None:
        """Write a workbook to hand in. It needs the extra ``excel``.

        Its sheets are the Approach 1 worksheet, the general reporting table (Table 3.3), the key
        categories, the years, and the settings with the rows that were left out.
        """
        from .workbook import write  # needs openpyxl

        figures = self._figures._replace(sums=self._approach_1 or self._sums)
        write(path, reporting.pages(figures, self._years_with_ends()))

    def monte_carlo(
        self,
        *,
        draws: int = 100_000,
        seed: Any = None,
        distribution: Hashable = "auto",
        progress: bool = False,
    ) -> Inventory:
        """IPCC Approach 2: the same inventory with simulated, asymmetric intervals.

        ``total`` and ``trend`` keep their values; take their ends from ``interval()``.

        Parameters
        ----------
        draws : int
        seed : int or numpy.random.Generator, optional
        distribution : {"auto", "normal", "lognormal", "rectangular", "triangular"} or column
            Of a row's activity data and factor. "auto" is normal, but lognormal for a half-width
            above 60 % or a range that reaches further up than down.
        progress : bool
            Show the progress on standard error.
        """
        sheet = self._sums.sheet
        entropy = int(np.random.default_rng(seed).integers(2**63))
        run = Simulation(
            sheet, simulation.shapes(sheet, distribution), check_count(draws, MOST_DRAWS), entropy
        )
        sums = Sums(sheet, "gum")
        drawn = run.totals(progress)
        total, trend = (
            _simulated(linear, ordered[-1])
            for linear, ordered in zip(sums.states(), drawn, strict=True)
        )
        simulated = self._with_headlines(sums, total, trend, run)
        return replace(
            simulated,
            _simulated_years=by_year.summarised(*drawn),
            _approach_1=self._approach_1 or self._sums,
        )

    def plot(self, *, ax: Any = None, most: int = 12) -> Any:
        """Draw the ``most`` largest contributions to the variance of the level and of the trend.

        Returns both Axes, or one without a base year. ``ax`` may be a pair, or one for the level.
        An inventory over years first has a panel of the totals with their band, which is the one
        that a single ``ax`` gets.
        """
        years = self._years_with_ends() if self._sums.sheet.years else None
        return report.plot(self._figures, years, ax, most)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the results, the figure, the key categories and the method as one HTML file."""
        sections = reporting.sections(self._figures, self._years_with_ends(), self.plot)
        prints = {"Fingerprint of the data": reporting.fingerprint(self._sums.sheet)}
        page.write(path, title or "Uncertainty of the inventory", sections, prints)

    def __repr__(self) -> str:
        return report.text(self._figures)

    def _repr_html_(self) -> str:
        return report.html(self._figures)


def _labels(sheet: Sheet, column: Hashable) -> pd.Series:
    """A column's labels. In that of the gases, CO₂ is co2."""
    labels = sheet.column(column)
    written = None if sheet.gas is None else pd.Series(sheet.gas).fillna("")
    if written is None or not np.array_equal(labels.fillna("").astype(str).str.strip(), written):
        return labels
    return labels.groupby(labels.map(gases.gas_name).to_numpy(), dropna=False).transform("first")


def _simulated(linear: State, ordered: Array) -> State:
    if np.isnan(linear.value):
        return linear
    u = float(ordered.std(ddof=1))
    stretch = u / linear.u if linear.u else 0.0
    rows = tuple(row._replace(sensitivity=row.sensitivity * stretch) for row in linear.inputs)
    errors = sources.combine([(stretch, linear.errors)])
    summary = monte_carlo.summarised(ordered, u, linear, 0.95)
    return replace(linear, u=u, dof=np.inf, errors=errors, inputs=rows, simulation=summary)
