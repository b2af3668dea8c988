"""Readings that were taken at a steady rate, and stamped in bursts as a buffer delivered them."""

from __future__ import annotations

import numpy as np

from ..kernels.rows import Array
from .time_axis import Stamps

CROWDED = 0.3  # intervals: readings that are closer came in one burst
FEWEST_CROWDED = 0.25  # of the steps; bursts of two give half
FEWEST_BURSTS = 3
MOST_SLIP = 0.02  # of the sensor's clock against that of the stamps
MOST_LOST = 0.1  # of the bursts, for the count of rows to bear the interval out


def spread_out(stamps: Stamps, interval: float) -> Stamps:
    """Give each row the time at which it was read, if the count of rows bears the interval out.

    A stamp is never early. So the least lateness from a row onwards rises only where readings were
    lost, and by their number.
    """
    step, count = interval * stamps.per_unit, len(stamps.ticks)
    some = np.diff(stamps.ticks[:10_000])
    if count < 4 or stamps.extent is not None or np.mean(some < CROWDED * step) < FEWEST_CROWDED:
        return stamps
    if stamps.absent().any() or ((steps := np.diff(stamps.ticks)) < 0).any():
        return stamps
    ends = np.r_[np.flatnonzero(steps >= CROWDED * step), count - 1]  # the last row of each burst
    if len(ends) < FEWEST_BURSTS:
        return stamps
    times = (stamps.ticks[ends] - stamps.ticks[0]) / step
    lost = _lost_between(times, ends)
    slots = np.arange(count) + np.repeat(np.r_[0, lost.cumsum()], np.diff(ends, prepend=-1))
    rate = np.polyfit(slots[ends], times, 1)[0]
    lateness = times - rate * slots[ends]
    if abs(rate - 1) > MOST_SLIP or np.ptp(lateness) > max(
        4 * count / len(ends), MOST_SLIP * count
    ):
        return stamps
    if np.count_nonzero(lost) > max(MOST_LOST * len(lost), 1 if len(lost) > 4 else 0):
        return stamps
    # The declared rate stands, unless the clocks part by more than the stamps are known to.
    if abs(rate - 1) * slots[-1] <= np.ptp(lateness) + 0.5:
        rate = 1.0
    return stamps.at(slots * (rate * step))


def _lost_between(times: Array, ends: Array) -> Array:
    """Count the readings that are missing between each two bursts. Times are in intervals."""
    least_lateness = np.minimum.accumulate((times - ends)[::-1])[::-1]
    rises, size = np.diff(least_lateness), np.median(np.diff(ends))
    return np.where(rises > 0.6 * size, np.rint(rises), 0).astype(np.int64)
