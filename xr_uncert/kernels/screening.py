"""Signs that numbers are not what they seem: fill values, stray times, and angles that wrap."""

from __future__ import annotations

import numpy as np

from .rows import Array

# In steps. Tuned to accept a tenth of a step of jitter, and to refuse Poisson times.
MOST_JITTER = 0.2
_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]
# SCPI overload and not-a-number, the netCDF and CMIP defaults, and the largest float32.
_HUGE = [1e20, 1e30, 1e35, 1e36, 9.96921e36, 9.9e37, 9.91e37, 3.4028235e38]
_NEGATIVE = [99, 99.9, 99.99, 200, 888, 6999, 7777, 7999, 8888, 32767, 32768]
_HUGE += [float(f"{digits}e{power}") for digits in (1, 9.9, 9.99, 9.999) for power in range(21, 39)]
_HUGE += [99999999, 999999999, 9999999999, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 2.0**64, 1.70141e38]
FILL_VALUES = np.unique([*_NINES, *_HUGE, 32767, 65535, *(-np.array(_NINES + _HUGE + _NEGATIVE))])
_BETWEEN = (FILL_VALUES[1:] + FILL_VALUES[:-1]) / 2
SMALLEST = 0.99 * np.abs(FILL_VALUES).min()
# Any number from VAST on is a code, if it is this many times as large as the other readings.
VAST, DWARFS = 1e9, 1e7


def spellings(codes: Array) -> Array:
    """What each code may have become, along a new last axis.

    Files hold it as float32, and pandas' fast parser can be a few binary digits off.
    """
    with np.errstate(all="ignore"):
        near = (
            np.nan_to_num(np.spacing(codes))[..., None] * np.arange(-4, 5) * (codes != 0)[..., None]
        )
        return np.concatenate([codes[..., None] + near, codes.astype(np.float32)[..., None]], -1)


def _code(values: Array) -> Array:
    """The fill value that each number is, or NaN."""
    nearest = FILL_VALUES[np.searchsorted(_BETWEEN, values)]
    close = np.abs(values - nearest) < 1e-6 * np.abs(nearest)
    if close.any():
        close[close] = (spellings(nearest[close]) == values[close][:, None]).any(axis=1)
    return np.where(close, nearest, np.nan)


def is_suspect(values: Array) -> Array:
    return ~np.isnan(_code(values))


def extremes(values: Array) -> Array:
    """For each row: minus the least, the greatest, and the same two without suspect extremes.

    Signed so that the extremes of two pieces combine by ``np.maximum``.
    """
    low = np.fmin.reduce(values, axis=1, initial=np.inf)
    high = np.fmax.reduce(values, axis=1, initial=-np.inf)
    ends = np.array([-low, high, -low, high]).T
    largest = np.maximum(-low, high)
    if not np.count_nonzero(largest >= SMALLEST):
        return ends
    # Readings that are all vast, such as hertz or molecules, are not searched.
    vast = (largest >= VAST) & (largest < np.inf) & (np.minimum(-low, high) > -largest / DWARFS)
    rows = np.flatnonzero(is_suspect(low) | is_suspect(high) | vast)
    if len(rows):
        some = values[rows]
        suspect = is_suspect(some)
        outer = (np.abs(some) == largest[rows, None]) & vast[rows, None]
        rest = np.fmax.reduce(np.abs(some), axis=1, where=~(outer | suspect), initial=0)
        suspect |= outer & ((rest > 0) & (rest < largest[rows] / DWARFS))[:, None]
        ends[rows, 2] = np.fmax.reduce(-some, axis=1, where=~suspect, initial=-np.inf)
        ends[rows, 3] = np.fmax.reduce(some, axis=1, where=~suspect, initial=-np.inf)
    return ends


def has_fill_value(ends: Array) -> Array | bool:
    """Tell which rows of `extremes` hold a likely fill value."""
    if not np.count_nonzero(ends[:, :2] != ends[:, 2:]):  # no extreme is suspect
        return False
    return ~np.isnan(fill_value(ends))


def fill_value(ends: Array) -> Array:
    """The likely fill value of each row of `extremes`, or NaN."""
    if (ends[:, :2] == ends[:, 2:]).all():
        return np.full(len(ends), np.nan)
    low, high, inner_low, inner_high = -ends[:, 0], ends[:, 1], -ends[:, 2], ends[:, 3]
    width = inner_high - inner_low
    only_suspects = width < 0
    # A negative code may sit close below real readings, as -200 under counts from 2 to 1500.
    # Above them, 999 is more often real, and so is -99 among readings of both signs.
    clearance = np.where(inner_low >= 0, 0.0, 0.5) * width
    below = np.where(only_suspects, low <= -200, (low < 0) & (inner_low - low > clearance))
    below &= only_suspects | (inner_low - low > 0.05 * np.abs(low))
    above = np.where(only_suspects, high >= 9999, high - inner_high > np.maximum(width, 0.1 * high))
    lowest, highest = (
        np.where(
            np.isnan(code := _code(end)) & (end != inner) & np.isfinite(end + width), end, code
        )
        for end, inner in ((low, inner_low), (high, inner_high))
    )
    return np.where(below & ~np.isnan(lowest), lowest, np.where(above, highest, np.nan))


def own_grid(times: Array) -> tuple[Array, Array]:
    """Whether each row of times is off the grid of its median step, and whether it has gaps."""
    steps = np.diff(times, axis=1) if times.shape[1] > 1 else np.ones((len(times), 1))
    ratio = steps / np.quantile(steps, 0.5, axis=1, keepdims=True, method="lower")
    counts = np.maximum(np.rint(ratio), 1)
    jitter = np.sqrt(np.mean((ratio - counts) ** 2, axis=1))
    return jitter > MOST_JITTER * (counts == 1).mean(axis=1), counts.max(axis=1) > 1


def wraps(head: Array, low: Array, high: Array, turn: float | None) -> Array:
    """Whether readings jump across the ends of a circle.

    ``turn`` is a full turn if the units are those of an angle. Without units, only readings that
    keep to both ends of 360 and shun the middle are taken for degrees.
    """
    full = turn or 360.0
    wrapping = high - low > full / 2
    if not np.count_nonzero(wrapping):
        return wrapping
    rows = np.flatnonzero(
        wrapping & (high - low <= 1.001 * full) & (low >= -full / 2) & (high <= full)
    )
    wrapping[:] = False
    if len(rows):
        jumps = np.abs(np.diff(head[rows], axis=1)) / full
        if turn:
            wrapping[rows] = (jumps > 0.5).any(axis=1) | ((high - low)[rows] > 0.9 * full)
        else:
            across, midway = (jumps > 0.8).sum(axis=1), (np.abs(jumps - 0.5) < 0.2).sum(axis=1)
            both_ways = np.minimum(
                *((sign * np.diff(head[rows]) > 0.8 * full).sum(1) for sign in (1, -1))
            )
            wrapping[rows] = (across > 2 * midway) & (both_ways > 0) & ((high - low)[rows] > 340)
    return wrapping
