"""What ``unc.inventory`` returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..display import page
from ..display.saving import Target
from ..errors import choice, warn
from ..gum import sources
from ..gum.estimate import Estimate, state_of
from ..gum.propagation import monte_carlo
from ..gum.propagation.draws import check_count
from ..gum.state import State
from ..kernels.rows import Array
from . import by_label, by_year, conversion, html_report, report, reporting, simulation, worksheet
from .inputs import names
from .report import Figures
from .sheet import Sheet
from .simulation import Simulation
from .worksheet import Sums

MOST_DRAWS = 10_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Inventory:
    """Holds the total and the trend of an emission inventory, with their uncertainties.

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
    _row_ends: Array | None = None  # simulated, of the last year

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
        """Get the IPCC worksheet, on the index of the input table.

        Its variances are first-order, even after `monte_carlo`.

        ``level_variance`` and ``trend_variance`` sum to the squares of the two half-widths.
        After `monte_carlo`, ``lower`` and ``upper`` are the simulated ends of each row's 95 %
        interval in the last year.
        """
        table = worksheet.table(self._sums)
        if self._row_ends is not None:
            table["lower"], table["upper"] = self._row_ends.T
            table.attrs["units"] |= dict.fromkeys(("lower", "upper"), self._sums.sheet.units.text)
        return table

    @property
    def by_year(self) -> pd.DataFrame:
        """Tabulate the total and the trend of each year, with their uncertainties.

        The columns are ``total``, ``u``, ``level_percent``, ``trend_percent`` and ``trend_points``.

        Trends are from the base year. After `monte_carlo`, the ends of both 95 % intervals follow,
        as ``lower``, ``upper``, ``trend_lower`` and ``trend_upper``.
        """
        table = self._years_with_ends()
        return table if self._simulation else table.loc[:, :"trend_points"]

    def _years_with_ends(self) -> pd.DataFrame:
        simulated = self._simulated_years
        if self._simulation and simulated is None:  # as an earlier release pickled it
            simulated = by_year.summarised(*self._simulation.totals()[:2])
        return by_year.table(self._sums, simulated)

    @property
    def left_out(self) -> pd.Series:
        """List the rows that add nothing to one year or to both, each with the reason."""
        return self._sums.sheet.left_out.copy()

    def by(self, column: Hashable | list[Hashable]) -> pd.DataFrame:
        """Compute subtotals by a column or a list of columns, each with its uncertainty and trend.

        Subtotals are for the last year. To get a row for each year, include the year among the
        columns, as in ``["scope", "year"]``. ``lower`` and ``upper`` are the ends of the 95 %
        interval. A label without figures has NaN.
        """
        return by_label.table(self._sums, self._simulation, column)

    def to(self, units: Any) -> Inventory:
        """Convert the whole inventory to other units, such as ``"Mt CO2e"``.

        A plain mass, such as ``"kt"``, keeps the gas. A simulation is not run again.
        """
        factor, target = conversion.factor_to(self._sums.sheet.units, units)
        sheet = conversion.scaled_sheet(self._sums.sheet, factor, target)
        years = self._simulated_years
        return replace(
            self,
            total=Estimate(conversion.scaled_total(state_of(self.total), factor, target)),
            _sums=Sums(sheet, self._sums.method),
            _simulation=self._simulation and replace(self._simulation, sheet=sheet),
            _simulated_years=None if years is None else by_year.scaled(years, factor),
            _row_ends=None if self._row_ends is None else self._row_ends * factor,
            _approach_1=self._approach_1 and Sums(sheet, self._approach_1.method),
        )

    def key_categories(self, approach: Literal[1, 2] = 2) -> pd.DataFrame:
        """Rank the rows by their contribution to the level and to the trend (IPCC, 4.3).

        Each row has a ``share`` in per cent, the ``cumulative`` share, a ``rank``, and ``key``,
        which says whether it is a key category. Approach 2 weights each row by its uncertainty, and
        the rows that make up the first 90 % are key. Approach 1 uses no such weights, and takes the
        first 95 %.
        """
        if approach not in worksheet.KEY_THRESHOLDS:
            raise ValueError(f"approach={approach!r} is not known. Use 1 or 2.")
        sheet = self._sums.sheet
        ranked = worksheet.key_categories(self._sums, self.table.reset_index(drop=True), approach)
        rows = ranked.index.to_numpy()
        for column in reversed(names.naming_columns(sheet.table, sheet.columns)):
            if column.name in sheet.table.columns:
                is_shown = sheet.labels is not None and sheet.labels.name == column.name
                if is_shown and column.name not in self.table:
                    del ranked[column.name]
                if column.name not in ranked:
                    ranked.insert(0, column.name, column.array[rows])
        return ranked.set_axis(sheet.table.index[rows])

    def to_excel(self, path: Target, *, by: Hashable | list[Hashable] = None) -> None:
        """Write a workbook to hand in. It needs the extra ``excel``.

        Its sheets are the Approach 1 worksheet, the general reporting table (Table 3.3), the key
        categories, the years, the settings with the rows that were left out, and each row's
        inputs. ``by`` adds a sheet of subtotals, as `by` gives them. Tracked parameters are ranked
        on a sheet of their own.
        """
        from .workbook import write  # needs openpyxl

        figures = self._figures._replace(sums=self._approach_1 or self._sums)
        if self._simulation and self._row_ends is not None:
            factors = self._simulation.sides_of_factors()
            figures = figures._replace(row_ends=self._row_ends, sides_of_factors=factors)
        subtotals = None if by is None else self.by(by)
        write(path, reporting.pages(figures, self._years_with_ends(), subtotals))

    def monte_carlo(
        self,
        *,
        draws: int = 100_000,
        seed: Any = None,
        distribution: Hashable = "auto",
        progress: bool = False,
    ) -> Inventory:
        """Simulate the inventory (IPCC Approach 2), and return it with asymmetric intervals.

        ``total`` and ``trend`` keep their values; take their ends from ``interval()``. Tracked
        parameters are drawn from their own distributions, and a model is run on the draws.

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
            for linear, ordered in zip(sums.states(), (drawn.totals, drawn.trends), strict=True)
        )
        simulated = self._with_headlines(sums, total, trend, run)
        return replace(
            simulated,
            _simulated_years=by_year.summarised(drawn.totals, drawn.trends),
            _row_ends=drawn.row_ends,
            _approach_1=self._approach_1 or self._sums,
        )

    def plot(self, *, ax: Any = None, most: int = 12) -> Any:
        """Draw the ``most`` largest contributions to the variance of the level and of the trend.

        They are those of the rows, or those of the parameters if columns are tracked.
        Returns both Axes, or one without a base year. ``ax`` may be a pair, or one for the level.
        An inventory over years first has a panel of the totals with their band, which is the one
        that a single ``ax`` gets.
        """
        years = self._years_with_ends() if self._sums.sheet.years else None
        return report.plot(self._figures, years, ax, most)

    def report(
        self,
        path: Target,
        *,
        title: str | None = None,
        by: Hashable | list[Hashable] = None,
    ) -> None:
        """Write the results, the figure, the key categories and the method as one HTML file.

        ``by`` adds a table of subtotals, as `by` gives them.
        """
        subtotals = None if by is None else self.by(by)
        sections = html_report.sections(
            self._figures, self._years_with_ends(), subtotals, self.plot
        )
        prints = {"Fingerprint of the data": html_report.fingerprint(self._sums.sheet)}
        page.write(path, title or "Uncertainty of the inventory", sections, prints)

    def __repr__(self) -> str:
        return report.text(self._figures)

    def _repr_html_(self) -> str:
        return report.html(self._figures)


def _simulated(linear: State, ordered: Array) -> State:
    if np.isnan(linear.value):
        return linear
    u = float(ordered.std(ddof=1))
    stretch = u / linear.u if linear.u else 0.0
    rows = tuple(row._replace(sensitivity=row.sensitivity * stretch) for row in linear.inputs)
    errors = sources.combine([(stretch, linear.errors)])
    summary = monte_carlo.summarised(ordered, u, linear, 0.95)
    return replace(linear, u=u, dof=np.inf, errors=errors, inputs=rows, simulation=summary)
