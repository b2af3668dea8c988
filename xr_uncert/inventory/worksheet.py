"""Approach 1: the IPCC's worksheet, and the exact first-order form of the same sums."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays.shapes import ratio
from ..gum import budget, source_keys, sources
from ..gum.sources import Errors, Source
from ..gum.state import Input, State
from ..kernels.rows import Array
from ..units import Units
from .emissions import Year
from .inputs import names
from .parameter_sums import ParameterSums
from .sheet import Error, Sheet

K95 = 1.959963984540054
_NAMES = {"ad": "activity data", "ef": "emission factors"}
KEY_THRESHOLDS = {1: 95, 2: 90}  # per cent, by approach (sections 4.3.1 and 4.3.2)


class Parts(NamedTuple):
    """What one kind of error adds to the square of a 95 % half-width, by row."""

    level: Array
    trend: Array
    both: Array  # to the covariance of the two
    alone: Array  # to the half-width of the trend, were the row on its own


class Sums:
    """The sums of a sheet within each of some subtotals; ``subtotal`` numbers each row's."""

    parameters: ParameterSums | None = None

    def __init__(self, sheet: Sheet, method: str, subtotal: Array | None = None) -> None:
        self.sheet, self.method = sheet, method
        self.subtotal = np.zeros(len(sheet.table), dtype=int) if subtotal is None else subtotal
        self.d = sheet.current.values
        self.c = sheet.base.values if sheet.base else np.zeros(len(self.d))
        self.current, self.base = self.add(self.d), self.add(self.c)
        base = np.where(self.base == 0, np.nan, self.base)
        self.trend = 100 * (self.current - base) / base
        self.sd, self.sc = self.current[self.subtotal], base[self.subtotal]
        self.j, self.k = self.d / self.sc, self.c * self.sd / self.sc**2
        errors = zip(sheet.errors, sheet.base_errors, strict=True)
        self.parts = {now.name: self._parts(now, then.half_width) for now, then in errors}
        if sheet.parameters:
            self.parameters = ParameterSums(sheet, self.subtotal, self.sd, self.sc)

    def add(self, values: Array) -> Array:
        return np.bincount(self.subtotal, values)

    @property
    def type_a(self) -> Array:
        """How far the trend moves, in points, if a row rises by 1 % in both years."""
        return np.abs((self.j - self.k) * self._damping)

    @property
    def _damping(self) -> Array | float:
        """The worksheet's column I is a finite step, and so differs a little from the slope."""
        return 1.0 if self.method == "gum" else self.sc / (self.sc + 0.01 * self.c)

    def _parts(self, error: Error, before: Array) -> Parts:
        """``before`` is the half-width in the base year."""
        width, r = error.half_width, error.correlation
        level, now, then = width / 100 * self.d, width * self.j, before * self.k
        pairs = self.subtotal * (int(error.group.max(initial=0)) + 1) + error.group
        shared = np.unique(pairs, return_inverse=True)[1] if self.subtotal.any() else pairs
        all_level, all_now, all_then = (
            np.bincount(shared, terms)[shared] for terms in (level, now, then)
        )
        both = level * (all_now - r * all_then)
        if self.method == "ipcc":
            correlated = np.abs((now - then) * self._damping)
            alone = np.where(r == 1, correlated, np.abs(self.j) * np.hypot(width, before))
            return Parts(level**2, alone**2, both, alone)
        trend = now * (all_now - r * all_then) + then * (all_then - r * all_now)
        return Parts(
            level * all_level, trend, both, np.sqrt((now - then) ** 2 + 2 * (1 - r) * now * then)
        )

    def measured(self, which: int) -> tuple[list[Input], list[Input]]:
        """The budget rows that Estimates add to a subtotal, and to its trend."""
        sheet = self.sheet
        is_measured = sheet.current.estimates or (sheet.base and sheet.base.estimates)
        labels = names.row_names(sheet.table, sheet.columns, sheet.gas) if is_measured else []

        def rows(year: Year | None, slope: float, suffix: str = "") -> list[Input]:
            states = {} if year is None else year.states
            return [
                state.as_input(f"{labels[row]}{suffix}")._replace(sensitivity=slope)
                for row, state in states.items()
                if self.subtotal[row] == which
            ]

        base = self.base[which] or np.nan
        before = rows(sheet.base, -100 * self.current[which] / base**2, ", base year")
        return rows(sheet.current, 1.0), rows(sheet.current, 100 / base) + before

    def states(self, which: int = 0) -> tuple[State, State]:
        """A subtotal and its trend. The rows' errors enter summed, as one source of each kind."""
        level_rows, trend_rows = self.measured(which)
        units, percent = self.sheet.units, Units.read("%")
        if self.parameters:
            of_level, of_trend = self.parameters.budget(which)
            level_rows, trend_rows = level_rows + of_level, trend_rows + of_trend
        for error, (name, parts) in zip(self.sheet.errors, self.parts.items(), strict=True):
            level, trend, both = (self.add(values)[which] for values in parts[:3])
            if self.parameters and not (level or trend > 0):
                continue
            a, b = (
                Source(
                    source_keys.identity(self.sheet.identity, name, which, of),
                    _NAMES[name],
                    origins=error.tokens or None,
                )
                for of in ("level", self.method)
            )
            r = np.clip(both / math.sqrt(level * trend), -1, 1) if level > 0 and trend > 0 else 0.0
            links = {sources.pair(a.key, b.key): float(r)}
            for rows, source, square, own in (
                (level_rows, a, level, units),
                (trend_rows, b, trend, percent),
            ):
                u = float(np.sqrt(np.maximum(square, 0)) / K95)
                errors = Errors({source.key: u}, {source.key: source}, links)
                rows.append(Input(source.name, 0.0, own, u, math.inf, "normal", errors))
        if self.parameters:
            for rows in (level_rows, trend_rows):
                rows.sort(key=lambda row: -abs(row.sensitivity * row.u))
        total = budget.summed(self.current[which], units, "total", level_rows)
        return total, budget.summed(self.trend[which], percent, "trend", trend_rows)

    def rows_with_own_dof(self) -> list[int]:
        """List the rows that may raise the coverage factor above 1.96."""
        rows = [
            *self.sheet.current.estimates,
            *(self.sheet.base.estimates if self.sheet.base else ()),
        ]
        return rows + self.parameters.rows_with_few_dof().tolist() if self.parameters else rows

    def half_widths(self) -> tuple[Array, Array]:
        """Of every subtotal, and of its trend."""
        by_row = np.sum([parts[:2] for parts in self.parts.values()], axis=0)
        squares = np.array([self.add(own) for own in by_row])
        if self.parameters:
            squares += K95**2 * self.parameters.variances()
        level, trend = np.sqrt(np.maximum(squares, 0))
        for which in np.unique(self.subtotal[self.rows_with_own_dof()]):
            level[which], trend[which] = (state.half_width() for state in self.states(which))
        return level, trend

    def is_near_zero(self, values: Array, half_width: Array) -> Array:
        """Whether sources and sinks cancel so far that their sum may have either sign."""
        net, gross = np.abs(self.add(values)), self.add(np.abs(values))
        return (net <= 1e-12 * gross) | ((net < half_width) & (net < gross / 2))

    def base_is_near_zero(self) -> Array:
        squares = (
            np.hypot(*(error.half_width / 100 * self.c for error in self.sheet.base_errors)) ** 2
        )
        own = K95**2 * self.parameters.base_variance if self.parameters else 0.0
        return self.is_near_zero(self.c, np.sqrt(self.add(squares) + own))


def check_expressible(sheet: Sheet) -> None:
    """The worksheet knows independent rows, and years that are correlated fully or not at all."""
    cure = 'The IPCC worksheet cannot express that: use method="gum".'
    years = sheet.every_year
    for kind, error in enumerate(sheet.errors):
        active = sheet.ever_used & (sum(errors[kind].upper for errors in years.errors) > 0)
        if (shared := active & (np.bincount(error.group, active)[error.group] > 1)).any():
            raise ValueError(
                f"Rows {sheet.rows(shared)} share an error through {error.name}_group. {cure}"
            )
        if sheet.base and (partial := active & ~np.isin(error.correlation, (0, 1))).any():
            raise ValueError(
                f"{error.name}_correlation is neither 0 nor 1 for rows {sheet.rows(partial)}. "
                f"{cure}"
            )
    for year in (year for year in years.figures if len(year.estimates) > 1):
        if sheet.years is None and year is not sheet.current:
            continue
        rows = list(year.estimates)
        r = sources.correlation_matrix([state.errors for state in year.states.values()])
        if (linked := (np.abs(r - np.eye(len(rows))) > 1e-9).any(axis=1)).any():
            raise ValueError(
                f"The Estimates in rows {sheet.rows(np.array(rows)[linked])} are correlated. {cure}"
            )


def _by_row(inputs: list[Input], rows: list[int], size: int) -> Array:
    """What Estimates add to the square of a half-width: each its covariance with their sum."""
    total = sources.combine((row.sensitivity, row.errors) for row in inputs)
    r = sources.correlation_matrix([total, *(row.errors for row in inputs)])[0, 1:]
    shares = K95**2 * sources.u_and_dof(total)[0] * r * [row.sensitivity * row.u for row in inputs]
    return np.bincount(np.array(rows, dtype=int), shares, size)


def table(sums: Sums) -> pd.DataFrame:
    sheet, size = sums.sheet, len(sums.d)
    ad, ef = (error.half_width for error in sheet.errors)
    level_rows, trend_rows = sums.measured(0)
    now, then = list(sheet.current.estimates), list(sheet.base.estimates) if sheet.base else []
    own = np.zeros(size)
    own[now] = [
        100 * K95 * state.u / abs(state.value) if state.value else np.nan
        for state in sheet.current.states.values()
    ]
    level = sum(parts.level for parts in sums.parts.values()) + _by_row(level_rows, now, size)
    trend = sum(parts.trend for parts in sums.parts.values()) + _by_row(
        trend_rows, now + then, size
    )
    tracked = np.zeros(size)
    if sums.parameters:
        level, trend = np.array([level, trend]) + K95**2 * sums.parameters.shares_of_rows()
        tracked = 100 * K95 * ratio(sums.parameters.u_of_rows(), np.abs(sums.d))
    columns = {
        "emissions": np.where(sheet.current.known, sums.d, np.nan),
        "ad_percent": ad,
        "ef_percent": ef,
        **({"measured_percent": own} if now else {}),
        **({"parameter_percent": tracked} if sums.parameters else {}),
        "combined_percent": np.sqrt(ad**2 + ef**2 + own**2 + tracked**2),
        "level_variance": 1e4 * level / np.where(sums.sd == 0, np.nan, sums.sd) ** 2,
    }
    if sheet.base:
        columns = {
            "base": np.where(sheet.base.known, sums.c, np.nan),
            **columns,
            "type_a_sensitivity": sums.type_a,
            "type_b_sensitivity": np.abs(sums.j),
            "trend_from_ef": sums.parts["ef"].alone,
            "trend_from_ad": sums.parts["ad"].alone,
            "trend_variance": trend,
        }
    result = pd.DataFrame(
        {name: np.where(sheet.used, values, np.nan) for name, values in columns.items()},
        sheet.table.index,
        copy=False,
    )
    if sheet.gas is not None:
        result.insert(0, "gas", sheet.gas)
    result.attrs["units"] = dict.fromkeys(("base", "emissions"), sheet.units.text)
    return result


def key_categories(sums: Sums, worksheet: pd.DataFrame, approach: int) -> pd.DataFrame:
    """Equations 4.1 to 4.5: each row's part in the level and the trend; by Approach 2, times U."""
    used = sums.sheet.used
    uncertainty = np.nan_to_num(worksheet["combined_percent"].to_numpy()) if approach == 2 else 1.0
    scores = {"level": np.abs(sums.d)}
    if sums.sheet.base:
        scores["trend"] = np.abs(
            sums.d - sums.c - np.abs(sums.c) * (sums.sd - sums.sc) / np.abs(sums.sc)
        )
    result = worksheet.loc[
        used, worksheet.columns.intersection(["gas", "base", "emissions", "combined_percent"])
    ].copy()
    if (labels := sums.sheet.labels) is not None and labels.name not in result:
        result.insert(0, labels.name, labels[used])
    result["key"] = False
    for name, score in scores.items():
        # A row that keeps step with the total has no part in the trend, rounding aside.
        weighted = (np.where(score > 1e-12 * np.abs(sums.d), score, 0) * uncertainty)[used]
        share = 100 * weighted / (weighted.sum() or np.nan)
        order = np.argsort(-weighted, kind="stable")
        rank = order.argsort()
        cumulative = share[order].cumsum()[rank]
        result[f"{name}_share"], result[f"{name}_cumulative"], result[f"{name}_rank"] = (
            share,
            cumulative,
            rank + 1,
        )
        result[f"{name}_key"] = cumulative - share < KEY_THRESHOLDS[approach] - 1e-9
        result["key"] |= result[f"{name}_key"]
    return result[[*result.columns.drop("key"), "key"]].sort_values("level_rank")


def headlines(sums: Sums, level: Array, trend: Array) -> tuple[Array, Array]:
    """From the half-widths of subtotals and their trends, to per cent and to points."""
    meaningless = sums.is_near_zero(sums.d, level)
    percent = 100 * level / np.where(meaningless, np.nan, np.abs(sums.current))
    return percent, np.where(sums.base_is_near_zero(), np.nan, trend)


def corrected(percent: float) -> float:
    """Equations 3.3 and 3.4: a half-width above 100 % is too small. Fitted up to 230 %."""
    if not 100 < percent <= 230:
        return percent
    return (
        percent
        * ((-0.720 + 1.0921 * percent - 1.63e-3 * percent**2 + 1.11e-5 * percent**3) / percent) ** 2
    )


def lognormal_bounds(percent: float) -> tuple[float, float]:
    """Equations 3.5 to 3.7: the 95 % range in per cent, for a quantity that stays positive."""
    variance = math.log1p((percent / 200) ** 2)
    low, high = (100 * math.expm1(-variance / 2 + z * math.sqrt(variance)) for z in (-1.96, 1.96))
    return low, high
