"""Readings on a circle."""

from __future__ import annotations

import numpy as np
import scipy

from .batch import Batch
from .rows import Array, centred, dot

CONCENTRATED = 0.4  # the length of the resultant from which readings keep to one side
SIGNIFICANT = 4.0  # standard errors, for a steady rotation
WINDOWS = (5, 25, 125, 625)  # the moving means that may follow noisy readings round
EDGE = 16  # the readings on each side of a gap that fix the turns made within it


def wrapped(angles: Array, period: float) -> Array:
    """Wrap angles of any shape into half a turn about zero: (x + P/2) mod P − P/2."""
    return (angles + period / 2) % period - period / 2


def resultant(values: Array, period: float, weights: Array | None = None) -> tuple[Array, Array]:
    """Compute the direction and the length of the mean of exp(2πi·x/period).

    ``values`` and ``weights`` are (series, reading), and both results are (series, 1).
    """
    vectors = np.exp(2j * np.pi / period * values)
    if weights is not None:
        vectors *= weights / weights.mean(axis=1, keepdims=True)
    mean = vectors.mean(axis=1, keepdims=True)
    return np.angle(mean) * period / (2 * np.pi), np.abs(mean)


def linearised(values: Array, period: float, weights: Array | None = None) -> Array:
    """Linearise directions about their mean θ: θ + c·sin((x − θ)/c)/R, as (series, reading).

    Here c = period/2π, and R is the length of the mean vector. The mean of the result is θ, and has
    the same error to first order (the delta method).
    """
    (direction, length), scale = resultant(values, period, weights), period / (2 * np.pi)
    return direction + scale * np.sin((values - direction) / scale) / np.maximum(length, 1e-12)


def in_range(values: Array, readings: Array, period: float) -> Array:
    """Directions from 0 to the period, or about zero where the readings have negative values."""
    start = np.where((readings < 0).any(axis=-1), -period / 2, 0)
    start = start.reshape(start.shape + (1,) * (values.ndim - start.ndim))
    return (values - start) % period + start


def unwrapped(batch: Batch, period: float) -> Array:
    """Readings without jumps.

    Those that keep to one side are cut at the far side, and those that travel are followed round.
    A steady rotation is taken to go on through the gaps.
    """
    values = batch.values
    if batch.n < 3:
        return np.unwrap(values, period=period, axis=1)
    times = batch.slots().astype(float) if batch.layout.times is None else batch.times()
    times = times - times[:, :1]
    steps = np.diff(times, axis=1)
    usual = np.quantile(steps, 0.5, axis=1, keepdims=True, method="lower")
    gaps = steps > 1.5 * usual
    rotation = _rotation(np.diff(values, axis=1), ~gaps, period) * times / usual
    followed = _followed(values - rotation, ~gaps, period) + rotation
    for row in np.flatnonzero(gaps.any(axis=1)):
        followed[row] += _turns_in_gaps(followed[row], times[row], gaps[row], period)
    return followed


def _rotation(steps: Array, neighbours: Array, period: float) -> Array:
    """The mean step between neighbours where it clearly differs from zero, else zero."""
    mean, length = resultant(steps, period, neighbours.astype(float))
    count = neighbours.sum(axis=1, keepdims=True)
    squares = dot(wrapped(steps - mean, period) ** 2, neighbours)[:, None]
    clear = (mean * count) ** 2 > SIGNIFICANT**2 * squares
    return np.where(clear & (length > CONCENTRATED) & (count >= 4), mean, 0)


def _followed(values: Array, neighbours: Array, period: float) -> Array:
    """Each reading at the turn nearest to a track: the readings, a moving mean, or their mean."""
    direction, length = resultant(values, period)
    track = np.unwrap(direction + wrapped(values - direction, period), period=period, axis=1)
    jumps = np.abs(np.diff(track, axis=1))
    # Across a gap, readings that keep to one side have more likely stayed than gone round.
    concentrated = length[:, 0] > CONCENTRATED
    rough = (jumps * (neighbours | concentrated[:, None]) >= period / 8).any(axis=1)
    track[rough] = direction[rough]
    rows = np.flatnonzero(rough & ~concentrated)
    for window in (window for window in WINDOWS if 4 * window <= values.shape[1]):
        vectors = np.exp(2j * np.pi / period * values[rows])
        moving = scipy.ndimage.uniform_filter1d(vectors, window, axis=1)
        # A window that holds a gap may see both ends of a turn.
        whole = scipy.ndimage.minimum_filter1d(
            np.pad(neighbours[rows], ((0, 0), (0, 1)), "edge"), window, axis=1
        )
        steady = ((np.abs(moving) > CONCENTRATED) | ~whole).all(axis=1) & (whole.mean(axis=1) > 0.2)
        steady |= (np.abs(moving) > CONCENTRATED).all(axis=1)
        track[rows[steady]] = np.unwrap(np.angle(moving[steady]), axis=1) * period / (2 * np.pi)
        rows = rows[~steady]
    return track + wrapped(values - track, period)


def _turns_in_gaps(values: Array, times: Array, gaps: Array, period: float) -> Array:
    """What to add to one series, so that the slope within its stretches carries on between them."""
    starts = np.r_[0, np.flatnonzero(gaps) + 1]
    sizes = np.diff(starts, append=len(values))
    t, x = (a - np.repeat(np.add.reduceat(a, starts) / sizes, sizes) for a in (times, values))
    slope, steps = (t @ x) / (t @ t), np.diff(values)[~gaps]
    straight = (t @ x) ** 2 > 0.9 * (t @ t) * (x @ x)
    one_way = steps.sum() ** 2 > SIGNIFICANT**2 * (centred(steps[None]) ** 2).sum()
    if len(steps) < 4 or not (straight or one_way):
        return np.zeros(len(values))
    sums = np.r_[0, (values - slope * times).cumsum()]
    at, before, after = starts[1:], np.minimum(sizes[:-1], EDGE), np.minimum(sizes[1:], EDGE)
    jumps = (sums[at + after] - sums[at]) / after - (sums[at] - sums[at - before]) / before
    return np.repeat(np.r_[0, -period * np.rint(jumps / period).cumsum()], sizes)
