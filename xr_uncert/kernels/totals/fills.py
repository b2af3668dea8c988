"""What a gap counts as. A fill is a baseline, plus a bridge between the residuals at its edges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array
from .timeline import Covered, Timeline

NEIGHBOURS = 7  # the cycles on each side that make the mean cycle
MEMORY_LAG = 1 / 8  # of a cycle: where the correlation of the residuals gives their memory


@dataclass(frozen=True)
class Fill:
    """All that the rest of the package knows of a value of ``fill``."""

    name: str
    phrase: str  # follows "filled" in print
    # From the times since a gap's first edge and until its second, and the memory of the residuals,
    # to the weights of those edges. None for the mean of the group, which bridges nothing.
    bridge: Callable[[Array, Array, float], tuple[Array, Array]] | None
    follows_cycle: bool = False
    needs_grid: bool = True
    holds: bool = False  # a reading is valid from its stamp on, whatever the edges of bins
    is_given: bool = False  # the gaps take the user's own numbers
    is_exact: bool = False  # those are known, so that filling has no error


def _linear(since: Array, until: Array, memory: float) -> tuple[Array, Array]:
    """Weigh the two edges of a gap for a straight line: (until, since)/(since + until)."""
    return until / (since + until), since / (since + until)


def _held(since: Array, until: Array, memory: float) -> tuple[Array, Array]:
    return np.ones(len(since)), np.zeros(len(since))


def _unbridged(since: Array, until: Array, memory: float) -> tuple[Array, Array]:
    return np.zeros(len(since)), np.zeros(len(since))


def _fading(since: Array, until: Array, memory: float) -> tuple[Array, Array]:
    """Weigh the two edges of a gap for first-order noise, whose memory fades: each is (cell,).

    With a = exp(−since/memory) and b = exp(−until/memory), the best weights are a·(1 − b²)/(1 −
    a²b²) and b·(1 − a²)/(1 − a²b²).
    """
    a, b = np.exp(-since / memory), np.exp(-until / memory)
    return a * (1 - b**2) / (1 - (a * b) ** 2), b * (1 - a**2) / (1 - (a * b) ** 2)


BY_MEAN = Fill("mean", "with the mean", None)
BY_VALUE = Fill("value", "with the stated value", _unbridged, is_given=True, is_exact=True)
BY_MODEL = Fill("model", "from the given model", _unbridged, is_given=True)
FILLS = {
    fill.name: fill
    for fill in (
        BY_MEAN,
        Fill("linear", "by straight lines", _linear, needs_grid=False),
        Fill("hold", "with the last reading", _held, needs_grid=False, holds=True),
        Fill("cycle", "from the mean cycle", _fading, follows_cycle=True),
    )
}


class Filled(NamedTuple):
    """One channel's cells."""

    values: Array  # with the gaps filled
    baseline: Array
    residuals: Array  # of the known cells, from the baseline; NaN in the gaps
    cells: Array  # those of the gaps
    left: Array  # in each of those, the weight of the residual at the gap's first edge
    right: Array


def bridged(
    values: Array,
    covered: Covered,
    channel: int,
    timeline: Timeline,
    *,
    fill: Fill,
    cycle: float | None,
    given: Array | None = None,
) -> Filled:
    """Fill the gaps of one channel with baseline + left·(residual before) + right·(the one after).

    ``values`` are (cell,), and NaN where they are not known. ``given`` is the user's model, whose
    values go into the gaps as they are.
    """
    cells = np.flatnonzero(covered.inside[channel] & ~covered.known[channel])
    baseline, memory = np.zeros(len(values)), np.inf
    if fill.bridge is None:
        return Filled(values, baseline, values, cells, *np.zeros((2, len(cells))))
    if given is not None:
        filled = values.copy()
        filled[cells] = given[cells]
        return Filled(filled, given, values - given, cells, *np.zeros((2, len(cells))))
    if fill.follows_cycle and cycle:
        baseline = _mean_cycle(values, timeline, cycle)
        memory = _memory(values - baseline, timeline, MEMORY_LAG * cycle)
    residuals, known = values - baseline, np.flatnonzero(values == values)
    after = np.searchsorted(known, cells)
    before, after = known[after - 1], known[after]
    times = covered.middles(channel, timeline)
    centres = timeline.centres[cells]
    left, right = fill.bridge(centres - times[before], times[after] - centres, memory)
    filled = values.copy()
    filled[cells] = baseline[cells] + left * residuals[before] + right * residuals[after]
    return Filled(filled, baseline, residuals, cells, left, right)


def between_instants(values: Array, inside: Array, timeline: Timeline, fill: Fill) -> Array:
    """Average the line or the steps through irregular readings over each cell, as (cell,)."""
    read = np.flatnonzero(values == values)
    if fill.holds:
        between = values[read[np.searchsorted(read, np.arange(len(values)), side="right") - 1]]
    else:
        between = np.interp(timeline.centres, timeline.edges[read], values[read])
    return np.where(inside, between, np.nan)


def phases(timeline: Timeline, cycle: float) -> tuple[Array, Array, int]:
    """The cycle that each cell lies in, its place in that, and the number of places."""
    count = max(round(cycle / timeline.step), 1)
    return *np.divmod((timeline.centres * (count / cycle)).astype(int), count), count


def cycle_table(
    values: Array, timeline: Timeline, at: Array, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Sum the known values, and count them, by (cycle, place). ``at`` is each cell's flat index."""
    known = values == values
    shares = timeline.widths[known] / timeline.step
    sums, counts = (
        np.bincount(at[known], weights, shape[0] * shape[1]).reshape(shape)
        for weights in (values[known] * shares, shares)
    )
    return sums, counts


def neighbours_mean(sums: Array, counts: Array) -> Array:
    """Average each place of (..., cycle, place) over the neighbouring cycles.

    Its own cycle is left out, so that the residuals of known cells are like those of the gaps. A
    long outage takes its places from further cycles.
    """
    distance = np.abs(np.arange(-NEIGHBOURS, NEIGHBOURS + 1))
    window = np.where(distance > 0, 1 - distance / (NEIGHBOURS + 1), 0)
    sums, counts = (
        scipy.ndimage.convolve1d(x, window, -2, mode="constant") for x in (sums, counts)
    )
    table = np.where(counts > 1e-9, sums / counts, np.nan)
    return np.nan_to_num(_interpolated(_interpolated(table, -2), -1))


def _interpolated(table: Array, axis: int) -> Array:
    """Fill NaN by straight lines along an axis, and at its ends with the nearest number."""
    if not np.isnan(table).any():
        return table
    table = np.moveaxis(table, axis, -1)
    length, seen = table.shape[-1], table == table
    at = np.arange(length)
    before = np.maximum.accumulate(np.where(seen, at, -1), axis=-1)
    after = np.minimum.accumulate(np.where(seen, at, length)[..., ::-1], axis=-1)[..., ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == length, before, after)
    first, second = (
        np.take_along_axis(table, end.clip(0, length - 1), -1) for end in (before, after)
    )
    share = (at - before) / np.maximum(after - before, 1)
    return np.moveaxis(first + (second - first) * np.where(after > before, share, 0), -1, axis)


def _mean_cycle(values: Array, timeline: Timeline, cycle: float) -> Array:
    """Give each cell the mean at its phase in the neighbouring cycles."""
    number, place, count = phases(timeline, cycle)
    level, at = np.nanmean(values), number * count + place
    table = neighbours_mean(*cycle_table(values - level, timeline, at, (number[-1] + 1, count)))
    return level + table.ravel()[at]


def _memory(residuals: Array, timeline: Timeline, lag: float) -> float:
    """Estimate the time constant −lag/ln r of the residuals, from their correlation r at a lag."""
    cells = max(round(lag / timeline.step), 1)
    products = residuals[cells:] * residuals[:-cells]
    r = np.nansum(products) / np.count_nonzero(products == products) / np.nanmean(residuals**2)
    return float(-cells * timeline.step / np.log(np.clip(np.nan_to_num(r), 0.01, 0.999)))
