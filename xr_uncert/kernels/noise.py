"""Which power law the noise follows, by the three methods of Vabson et al. (2014), 2.2."""

from __future__ import annotations

import numpy as np

from .batch import Array, dot

FEWEST_POINTS = 64
TYPES = {
    2: "white phase",
    1: "flicker phase",
    0: "white frequency",
    -1: "flicker frequency",
    -2: "random-walk frequency",
    -3: "flicker-walk frequency",
    -4: "random-run frequency",
}


def lag1(series: Array) -> tuple[Array, Array, Array]:
    """r(1), the variance, and the number of points in pairs. NaN is a gap."""
    n = series.shape[1]
    total = series.sum(axis=1, keepdims=True)
    if np.isnan(total).any():
        unread = np.isnan(series)
        count = n - np.count_nonzero(unread, axis=1)
        pairs = n - 1 - np.count_nonzero(unread[:, 1:] | unread[:, :-1], axis=1)
        deviations = np.where(unread, 0, series)
        deviations -= deviations.sum(axis=1, keepdims=True) / count[:, None]
        np.copyto(deviations, 0, where=unread)
    else:
        count, pairs = np.full(len(series), n), np.full(len(series), n - 1)
        deviations = series - total / n
    squares = dot(deviations, deviations)
    r = dot(deviations[:, 1:], deviations[:, :-1]) / (pairs + 1) / (squares / count)
    return np.clip(r, -0.999, 1), squares / (count - 1), pairs + 1


def alpha_from_correlations(r: Array) -> Array:
    """Eqs. 10 and 11, from r(1) of a series and of its successive differences (the last axis)."""
    delta = r / (1 + r)
    done = ~(delta >= 0.25)
    done[..., -1] = True
    d = done.argmax(axis=-1)
    return -2 * (np.take_along_axis(delta, d[..., None], axis=-1)[..., 0] + d)


def alpha_lag1(averages: Array) -> Array:
    """α of frequency averages, or NaN where they are too few."""
    r = np.zeros((len(averages), 3))
    if averages.shape[1] < FEWEST_POINTS:
        return r[:, 0] * np.nan
    r[:, 0], _, points = lag1(averages)
    for d in (1, 2):
        if not (r[:, d - 1] >= 1 / 3).any():
            break
        averages = np.diff(averages, axis=1)
        r[:, d] = lag1(averages)[0]
    return np.where(points >= FEWEST_POINTS, alpha_from_correlations(r), np.nan)


def alpha_b1(b1: Array, n: Array) -> Array:
    """Invert Barnes's B1(n, μ) = n(1 − n^μ) / (2(n − 1)(1 − 2^μ)), and take α = −μ − 1."""
    low, high = np.full(b1.shape, -3.1), np.full(b1.shape, 3.0)
    for _ in range(30):
        mu = (low + high) / 2
        above = n * np.expm1(mu * np.log(n)) / (2 * (n - 1) * np.expm1(mu * np.log(2))) > b1
        low, high = np.where(above, low, mu), np.where(above, mu, high)
    return np.where(np.isfinite(b1), np.minimum(-mu - 1, 2), np.nan)
