"""Least-squares removal of a trend, harmonics and outliers, and what that costs later results."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..batch import Batch, Layout, for_each_batch, scatter
from ..rows import Array, centred, dot
from . import digest, long_run_variance, stationarity
from .type_a import Loss

OUTLIER_LEVEL = 0.05  # the chance that a clean Gaussian record loses a reading
MOST_HARMONICS = 8
WHOLE = 0.9  # a series that spans this much of what was fitted counts as all of it


@dataclass(frozen=True)
class Terms:
    """The terms of a fit, and the length of time that it covered."""

    degree: int = 0
    periods: tuple[float, ...] = ()
    extent: float = 0.0

    @property
    def count(self) -> int:
        return self.degree + 1 + 2 * len(self.periods)

    def design(self, times: Array, ends: tuple[Array, Array] | None = None) -> Array:
        """(series, term, reading): Legendre polynomials between the ends, cosines and sines."""
        first, last = (times[:, :1], times[:, -1:]) if ends is None else ends
        elapsed = times - first
        position = 2 * elapsed / np.where(last > first, last - first, 1) - 1
        polynomials = np.moveaxis(np.polynomial.legendre.legvander(position, self.degree), 2, 1)
        angles = elapsed[:, None, :] * (2 * np.pi / np.array(self.periods))[:, None]
        return np.concatenate([polynomials, np.cos(angles), np.sin(angles)], axis=1)


def _inverse_gram(design: Array) -> Array:
    return np.linalg.pinv(design @ design.swapaxes(1, 2), 1e-13, hermitian=True)


def least_squares(design: Array, values: Array) -> tuple[Array, Array]:
    """Fit c = (X·Xᵀ)⁺·X·y, for a design X of (series, term, reading).

    Returns c as (series, term), and the residuals y − Xᵀc as (series, reading).
    """
    coefficients = _inverse_gram(design) @ (design @ values[:, :, None])
    return coefficients[:, :, 0], values - (coefficients.swapaxes(1, 2) @ design)[:, 0]


def shared_times(batch: Batch) -> Array:
    """The times of the readings; one row if all series have the same."""
    times = batch.first_if_alike().times()
    return times[:1] if (times == times[:1]).all() else times


def remove(values: Array, layout: Layout, terms: Terms, outliers: bool) -> tuple[Array, Array]:
    """What to subtract from (channel, time), NaN at outliers; and the coefficients by group."""
    removed = np.full(values.shape, np.nan)
    coefficients = np.full((len(values), layout.groups, terms.count), np.nan)

    def fit(batch: Batch) -> None:
        if batch.n <= terms.count and terms.count > 1:
            return
        design, deviations = terms.design(shared_times(batch)), centred(batch.values)
        fitted, residuals = least_squares(design, deviations)
        keep = np.ones(deviations.shape, dtype=bool)
        for _ in range(2 if outliers else 0):  # outliers pull the first fit towards themselves
            keep = outlier_scores(residuals)[1] >= OUTLIER_LEVEL
            fitted, _ = least_squares(design * keep[:, None, :], deviations * keep)
            residuals = deviations - (fitted[:, None, :] @ design)[:, 0]
        polynomial = (fitted[:, None, : terms.degree + 1] @ design[:, : terms.degree + 1])[:, 0]
        level = dot(polynomial, keep) / keep.sum(axis=1)
        part = deviations - residuals - level[:, None]
        removed[batch.channel[:, None], batch.rows()] = np.where(keep, part, np.nan)
        fitted[:, 0] -= level
        coefficients[batch.channel, batch.group] = fitted

    for_each_batch(values, layout, fit)
    return removed, coefficients


def outlier_scores(values: Array) -> tuple[Array, Array]:
    """Compute z = |x − median|/σ and p = 2·n·P(T > z), each as (series, reading).

    σ is a robust standard deviation, and T is Student's t with n/3 dof. p is 1 where z ≤ 2.
    """
    n = values.shape[1]
    distance = np.abs(values - np.median(values, axis=1, keepdims=True))
    # The 80 % point bears a fifth of outliers and, unlike the MAD, coarsely rounded readings.
    scale = np.quantile(distance, 0.8, axis=1, keepdims=True) / scipy.special.ndtri(0.9)
    smallest = np.where(distance > 0, distance, np.inf).min(axis=1, keepdims=True)
    typical = np.sqrt(dot(distance, distance) / n)[:, None]
    score = distance / np.where(scale > 0, scale, np.minimum(smallest / 2, 3 * typical))
    p = np.ones(values.shape)
    far = score > 2
    p[far] = 2 * n * scipy.special.stdtr(max(n / 3, 1), -score[far])
    return score, np.minimum(p, 1)


def loss(terms: Terms, times: Array, blocks: bool) -> Loss:
    """Compute what a fit took from these readings, which may be only a part of those it saw.

    Cosine coefficient j keeps 1 − share·cⱼᵀ(X·Xᵀ)⁺cⱼ of its power, where cⱼ is that coefficient of
    the design X, and share is the part of the fitted time that the readings span. ``times`` are
    (series, reading).

    A part is charged its share of a fit to itself alone. That is exact for the whole, and
    errs on the safe side for a part.
    """
    n = times.shape[1]
    share = np.minimum((times[:, -1] - times[:, 0]) / (terms.extent or np.nan), 1)
    share = np.where(share < WHOLE, share, 1.0)
    design = terms.design(times)
    inverse = _inverse_gram(design)
    cosines = scipy.fft.dct(digest.in_blocks(design) if blocks else design, norm="ortho")
    leverage = np.clip(((inverse @ cosines) * cosines).sum(axis=1), 0, 1)

    resolved = replace(terms, periods=tuple(p for p in terms.periods if p > terms.extent / 64))
    even = resolved.design(np.linspace(0, terms.extent, 512)[None])
    in_part = 1 + share * (_level_variance(even, _inverse_gram(even), terms.degree) - 1)
    inflation = np.where(share == 1, _level_variance(design, inverse, terms.degree), in_part)
    return Loss(1 - share[:, None] * leverage, share * (min(terms.count, n) - 1), inflation)


def _level_variance(design: Array, inverse: Array, degree: int) -> Array:
    """Compute n·mᵀ(X·Xᵀ)⁺m, the variance of the fitted level over that of a mean: (series,).

    m holds the means of the polynomial terms, and zero for the cycles. The result is at least 1.
    """
    means = design[:, : degree + 1].mean(axis=2)
    block = inverse[:, : degree + 1, : degree + 1]
    return np.maximum(design.shape[2] * np.einsum("bi,bij,bj->b", means, block, means), 1)


def on_even_grid(residuals: Array, times: Array) -> tuple[Array, Array]:
    """Residuals at the nearest points of an even grid, zero in the gaps, and the grid's step."""
    steps = np.diff(times, axis=1)
    step = np.median(steps, axis=1, keepdims=True)
    # Long outages would fill the grid with nothing: at most 16 points for each reading.
    step = np.maximum(step, (times[:, -1:] - times[:, :1]) / (16 * times.shape[1]))
    counts = np.rint(steps / step)
    step = steps.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    slots = np.rint((times - times[:, :1]) / step).astype(int)
    return scatter(residuals, np.broadcast_to(slots, residuals.shape), None, 0.0), step[:, 0]


def strongest_line(residuals: Array, times: Array) -> tuple[Array, Array, Array]:
    """Find the period, height and p-value of the strongest spectral line, each as (series,)."""
    grid, step = on_even_grid(residuals, times)
    ends = np.broadcast_to(np.rint((times[:, -1] - times[:, 0]) / step).astype(int), len(grid))
    line = np.full((3, len(grid)), np.nan)
    for last in np.unique(ends):
        rows = ends == last
        line[:, rows] = stationarity.peak(long_run_variance.cosine_power(grid[rows, : last + 1]))
    return (ends + 1) * step / line[0], line[1], line[2]


def find_periods(values: Array, layout: Layout, degree: int) -> tuple[float, ...]:
    """The periods of the lines that stand out in any of the series, strongest first."""
    periods: list[float] = []
    series = len(values) * layout.groups
    while len(periods) < MOST_HARMONICS:
        terms = Terms(degree, tuple(periods))
        lines: list[tuple[float, float, Array, Array]] = []

        def search(batch: Batch, terms: Terms = terms, lines: list = lines) -> None:
            if batch.n >= max(stationarity.FEWEST_FOR_A_PEAK, 2 * terms.count + 4):
                times, deviations = shared_times(batch), centred(batch.values)
                residuals = least_squares(terms.design(times), deviations)[1]
                period, _, p = strongest_line(residuals, times)
                real = residuals.std(axis=1) > 1e-6 * deviations.std(axis=1)
                best = int(np.where(real, np.nan_to_num(p, nan=1), 1).argmin())
                if real[best] and p[best] * series < stationarity.PERIODIC_LEVEL:
                    lines.append(
                        (p[best], period[best], times[best % len(times)], deviations[best])
                    )

        for_each_batch(values, layout, search)
        if not lines:
            break
        _, period, times, deviations = min(lines, key=lambda line: line[:2])
        cycles = np.ptp(times) / np.array([*periods, period])
        if (np.abs(cycles[:-1] - cycles[-1]) < 0.5).any():
            break
        periods.append(period)
        for which in range(len(periods)) if series == 1 else [-1]:
            periods[which] = _refined(periods, which, degree, times, deviations)
    return tuple(periods)


def _refined(periods: list[float], which: int, degree: int, times: Array, values: Array) -> float:
    """The period near ``periods[which]`` that leaves the least sum of squares."""
    span, trial = np.ptp(times), list(periods)
    start = span / periods[which]

    def squares(shift: float) -> float:
        trial[which] = span / (start + shift)
        residuals = least_squares(Terms(degree, tuple(trial)).design(times[None]), values[None])[1]
        return float(dot(residuals, residuals)[0])

    best = scipy.optimize.minimize_scalar(squares, bounds=(-0.7, 0.7), options={"xatol": 1e-7})
    return float(span / (start + best.x))
