"""Which power law the noise follows, by the three methods of Vabson et al. (2014), 2.2."""

from __future__ import annotations

import numpy as np

from ..batch import Fields
from ..rows import Array, count_true, dot

FEWEST_POINTS = 64
LONG = 2**16  # averages; from here on, passes over them cost more than the rest
TYPES = {
    2: "white phase",
    1: "flicker phase",
    0: "white frequency",
    -1: "flicker frequency",
    -2: "random-walk frequency",
    -3: "flicker-walk frequency",
    -4: "random-run frequency",
}


def count_points(values: Array, usable: Array | None) -> Array:
    """One more than the pairs of neighbours, so the length of a series without gaps."""
    if usable is None:
        return np.full(len(values), values.shape[1])
    return count_true(usable[:, 1:] & usable[:, :-1]) + 1


def _lag1(values: Array, usable: Array | None) -> tuple[Array, Array]:
    """Compute r(1) = Σ d[t]·d[t+1]/Σd² and s², for the deviations d from the mean: (series,).

    ``values`` are (series, point), and zero where not ``usable``. With gaps, each sum is divided by
    its own count of points.
    """
    count = values.shape[1] if usable is None else count_true(usable)
    mean, squares = values.sum(axis=1) / count, dot(values, values)
    if (count * mean**2 > 1e-10 * squares).any():  # long series come all but centred
        values = values - mean[:, None]
        if usable is not None:
            values *= usable
        squares = dot(values, values)
    r = dot(values[:, 1:], values[:, :-1]) / count_points(values, usable) / (squares / count)
    return np.clip(r, -0.999, 1), squares / (count - 1)


def _differenced(values: Array, usable: Array | None) -> tuple[Array, Array | None]:
    steps = values[:, 1:] - values[:, :-1]
    if usable is not None:
        usable = usable[:, 1:] & usable[:, :-1]
        steps *= usable
    return steps, usable


def statistics(values: Array, usable: Array | None) -> Fields:
    """Compute the statistics that identify noise, from averages of (series, point).

    B1 = s²/(mean(step²)/2), and Durbin and Watson's statistic is 2/B1. Each result is (series,).
    """
    points = count_points(values, usable)
    (r, variance), steps = _lag1(values, usable), _differenced(values, usable)[0]
    b1 = variance / (dot(steps, steps) / (2 * (points - 1)))
    columns = {"r1": r, "b1": b1, "durbin_watson": 2 / b1, "alpha_b1": alpha_b1(b1, points)}
    return {name: np.where(points >= FEWEST_POINTS, x, np.nan) for name, x in columns.items()} | {
        "alpha_lag1": alpha_lag1(values, usable),
        "points": points if usable is None else count_true(usable),
    }


def alpha_from_correlations(r: Array) -> Array:
    """Compute α = −2·(δ + d), with δ = r/(1 + r) (Vabson et al., eqs. 10 and 11).

    ``r`` is (..., d): r(1) of the series after d differences. The first d with δ < 0.25 is used, or
    else the last.
    """
    delta = r / (1 + r)
    done = ~(delta >= 0.25)
    done[..., -1] = True
    d = done.argmax(axis=-1)
    return -2 * (np.take_along_axis(delta, d[..., None], axis=-1)[..., 0] + d)


def alpha_lag1(averages: Array, usable: Array | None, centred: bool = False) -> Array:
    """Estimate α from frequency averages: (series, point) to (series,). NaN if they are few."""
    r, enough = np.zeros((len(averages), 3)), count_points(averages, usable) >= FEWEST_POINTS
    long = centred and usable is None and averages.shape[1] > LONG
    if long and (quick := _quickly(averages)) is not None:
        return quick
    for d in range(3 * enough.any()):
        r[:, d] = _lag1(averages, usable)[0]
        if d == 2 or not (r[:, d] >= 1 / 3).any():
            break
        averages, usable = _differenced(averages, usable)
    return np.where(enough, alpha_from_correlations(r), np.nan)


def _quickly(series: Array) -> Array | None:
    """The same from three inner products, if one difference is enough and they keep their digits.

    The series is all but centred, so the means of it and of its differences are left in.
    """
    n, first, last = series.shape[1], series[:, :2], series[:, -2:]
    c0, c1, c2 = (dot(series[:, k:], series[:, : n - k]) for k in range(3))
    ends = first[:, 0] ** 2 + last[:, 1] ** 2
    squares = 2 * (c0 - c1) - ends
    products = 2 * c1 - c0 - c2 + ends - first.prod(axis=1) - last.prod(axis=1)
    r = np.column_stack([c1 / c0, products / squares, np.zeros(len(series))])
    if ((squares > 1e-3 * c0) & (r[:, :2].min(axis=1) < 1 / 3)).all():
        return alpha_from_correlations(np.maximum(r, -0.999))
    return None


def alpha_b1(b1: Array, n: Array) -> Array:
    """Invert Barnes's B1(n, μ) = n(1 − n^μ) / (2(n − 1)(1 − 2^μ)), and take α = −μ − 1."""
    low, high = np.full(b1.shape, -3.1), np.full(b1.shape, 3.0)
    for _ in range(30):
        mu = (low + high) / 2
        above = n * np.expm1(mu * np.log(n)) / (2 * (n - 1) * np.expm1(mu * np.log(2))) > b1
        low, high = np.where(above, low, mu), np.where(above, mu, high)
    return np.where(np.isfinite(b1), np.minimum(-mu - 1, 2), np.nan)
