"""Find the grid that readings were taken on, under jitter, gaps and the calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.batch import CELLS
from ..kernels.rows import Array
from ..kernels.screening import MOST_JITTER
from .time_axis import Stamps

# Tuned to accept nine readings in ten missing, and to refuse steps that vary by half.
FEWEST_SINGLE_STEPS = 0.08
MOST_STRAYS = 0.01
NEAR = 4  # across a longer gap, a wandering step loses count, so it is no evidence
DAY = 86400
NAT = np.iinfo(np.int64).min  # the tick of a missing time
APART = 2**36  # slots between groups: further than any lag


@dataclass(frozen=True)
class Grid:
    step: float  # in the units of the axis
    slots: Array | None = None  # None if the rows are consecutive
    jitter: float = 0.0
    regular: bool = True
    months: int = 0  # in a step, for a calendar grid


def even_step(ticks: Array) -> float | None:
    """The step in ticks, if the rows rise by exactly that throughout."""
    if len(ticks) < 2 or not ticks[0] < ticks[1] < np.inf or ticks[0] == NAT:
        return None
    step = ticks[1] - ticks[0]
    for start in range(0, len(ticks) - 1, CELLS // 2):
        part = ticks[start : start + CELLS // 2 + 1]
        if np.count_nonzero(part[1:] - part[:-1] != step):
            return None
    return float(step)


def find(stamps: Stamps, breaks: Array | None = None, declared: float | None = None) -> Grid:
    """``stamps`` rise, except at ``breaks``: the steps that lead from one group to the next."""
    steps = np.diff(stamps.ticks)
    within = np.ones(len(steps), dtype=bool) if breaks is None else ~breaks
    real = steps if breaks is None else steps[within]
    if not len(real):
        return Grid(declared or (1.0 if stamps.kind == "rows" else np.nan))
    fitted = _by_calendar(stamps, within, real.min() / stamps.per_unit) if stamps.dated else None
    if fitted is None:
        fitted = _by_spacing(real, stamps.per_unit, declared, stamps.kind == "rows")
    counts, grid = fitted
    if within.all() and counts.max() == 1:
        return grid
    del steps, real  # each is as large as the readings
    slots = np.full(len(within) + 1, APART)
    slots[0], slots[1:][within] = 0, counts
    return replace(grid, slots=np.cumsum(slots, out=slots))


def _by_calendar(stamps: Stamps, within: Array, least: float) -> tuple[Array, Grid] | None:
    if least < 22.9 * 3600:
        return None
    index: Any = (
        stamps.index.to_timestamp() if isinstance(stamps.index, pd.PeriodIndex) else stamps.index
    )
    if least > 27 * DAY:
        months, day = np.asarray(index.year * 12 + index.month), np.asarray(index.day)
        counts = np.diff(months)[within]
        to_end = days_to_month_end(stamps, months, day)
        # Every 28 or 30 days keeps its place in the month for a while, but is no month.
        fixed = np.ptp(np.diff(stamps.ticks)[within]) == 0 and least < 360 * DAY
        steady = (
            np.ptp(day) == 0
            or np.ptp(to_end) == 0
            or (min(np.ptp(day), np.ptp(to_end)) <= 3 and not fixed)
        )
        if counts.min() > 0 and steady:
            step = int(np.gcd.reduce(counts))
            return counts // step, Grid(step * stamps.year * DAY / 12, months=step)
    if stamps.kind != "datetime":
        return None
    wall = index.tz_localize(None).to_numpy()
    days = wall.astype("M8[D]")
    if np.ptp(wall - days) > np.timedelta64(0, "s"):
        return None
    counts = np.diff(days).astype(int)[within]
    business = np.busday_count(days[:-1], days[1:])[within]
    if counts.min() == 1 and np.is_busday(days).all() and (business == 1).mean() > 0.7:
        return business, Grid(DAY)
    return _by_spacing(counts, 1 / DAY, None, False)


def days_to_month_end(stamps: Stamps, months: Array, days: Array) -> Array:
    ticks = stamps.month_starts(months + 1) - stamps.month_starts(months)
    return np.rint(ticks / stamps.per_unit / DAY) - days


def _by_spacing(
    steps: Array, per_unit: float, declared: float | None, rows: bool
) -> tuple[Array, Grid]:
    sample = steps[:: max(1, len(steps) // 5000) | 1]
    typical = float(np.quantile(sample, 0.5, method="lower"))
    near = declared and 0.6 < typical / (declared * per_unit) < 1.6
    if near and declared and (on_grid := _on_declared(steps / (declared * per_unit))):
        return on_grid[0], Grid(declared, jitter=on_grid[1])
    guesses = [typical, *np.quantile(sample, [0.2, 0.04], method="lower"), steps.min()]
    guesses += [declared * per_unit] if declared else []
    for guess in dict.fromkeys(guesses):
        stated = declared is not None and guess == declared * per_unit
        if fitted := _try_step(steps, float(guess), stated):
            counts, step, jitter = fitted
            return counts, Grid(step / per_unit, jitter=jitter)
    if rows:  # a selection of rows is on their grid, however sparse
        return steps, Grid(1 / per_unit)
    jitter = float(np.sqrt(np.mean((steps / typical - 1) ** 2)))
    return np.ones(len(steps), dtype=int), Grid(typical / per_unit, jitter=jitter, regular=False)


def _on_declared(steps: Array) -> tuple[Array, float] | None:
    """The counts and the jitter, if every stamp is a point of that grid, cut to a coarse clock."""
    positions = np.r_[0, steps.cumsum()]
    positions -= np.angle(np.exp(2j * np.pi * positions).sum()) / (2 * np.pi)
    counts = np.diff(np.rint(positions)).astype(np.int64)
    if counts.min() < 1 or np.abs(positions - np.rint(positions)).max() > 0.45:
        return None
    return counts, float(np.sqrt(np.mean((steps - counts) ** 2)))


def _try_step(steps: Array, guess: float, stated: bool) -> tuple[Array, float, float] | None:
    """How many steps of about ``guess`` each spacing makes, the step, and the jitter."""
    off = steps / guess
    counts = np.rint(off)
    exact = np.array_equal(counts, off)
    step, jitter = guess, 0.0
    for _ in range(0 if exact else 1 if stated else 2):
        near = counts <= NEAR
        if not stated and (total := counts.sum(where=near)):
            step = float(steps.sum(where=near) / total)
        _undo_collisions(np.rint(np.divide(steps, step, out=off), out=counts))
    singles = 1.0 if stated else float(np.mean(counts == 1))
    strays = np.count_nonzero(counts == 0)
    if not exact:
        evidence = counts <= (NEAR if singles > 0.5 and not stated else 1e3)
        np.square(np.subtract(off, counts, out=off), out=off)
        jitter = float(np.sqrt(off.sum(where=evidence) / max(np.count_nonzero(evidence), 1)))
        # Stamps that mostly step by exactly the guess, and slip by less than that in all, mean it.
        slip = abs(step - guess) * counts.sum(where=counts <= NEAR)
        step = guess if np.mean(steps == guess) > 0.5 and slip < guess else step
    if (
        singles < FEWEST_SINGLE_STEPS
        or jitter > MOST_JITTER * singles
        or strays > MOST_STRAYS * len(steps)
    ):
        return None
    return np.maximum(counts, 1, out=off.view(np.int64), casting="unsafe"), step, jitter


def _undo_collisions(counts: Array) -> None:
    """One late stamp makes a double step and then none: both are single steps."""
    for neighbour in (-1, 1):
        at = np.flatnonzero(counts == 0)
        other = np.clip(at + neighbour, 0, len(counts) - 1)
        lends = counts[other] == 2
        counts[at[lends]] = counts[other[lends]] = 1
