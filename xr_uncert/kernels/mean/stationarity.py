"""Tests for what an average cannot be trusted with: a wandering level, and cycles."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ..rows import Array, dot

# Tuned so that 3 % of white records are flagged and over 90 % of random walks at n = 1000, while
# the coefficients stay below the knee of a spectrum as red as AR(1) with r = 0.8.
DRIFT_LEVEL = 0.025
READINGS_PER_COEFFICIENT = 31
COEFFICIENTS = (7, 32)
PERIODIC_LEVEL = 0.01
NEIGHBOURS = 24  # coefficients on each side of a peak that give its background
GUARD = 3  # and those next to it that do not, because the peak leaks into them
FEWEST_FOR_A_PEAK = 24
_SIDES = np.array([1 - GUARD - NEIGHBOURS, 1 - GUARD, 1 + GUARD, 1 + GUARD + NEIGHBOURS])


def drift(power: Array, n: int, kept: Array | None = None) -> tuple[Array, Array]:
    """Apply Müller and Watson's low-frequency test of stationarity.

    The statistic is Σ Pⱼ / Σ [Pⱼ/(1 + (10/πj)²)] over the first cosine powers Pⱼ. It compares a
    flat spectrum with one that has a random walk added. Coefficients that a fitted trend removed
    are skipped. ``power`` and ``kept`` are (series, coefficient), and the statistic and its p-value
    are (series,).
    """
    count = min(max(n // READINGS_PER_COEFFICIENT, COEFFICIENTS[0]), COEFFICIENTS[1])
    low, enough = power[:, 1 : count + 1], power.shape[1] >= 2 * count
    if enough and kept is None:
        return _drift_from(0, low)
    statistic, p = np.full((2, len(power)), np.nan)
    if not enough or kept is None:
        return statistic, p
    skipped = np.cumprod(kept[:, 1 : count + 1] < 0.5, axis=1).sum(axis=1).tolist()
    for first in {first for first in skipped if first < count - 2}:
        rows = slice(None) if len(skipped) == 1 else np.equal(skipped, first)
        statistic[rows], p[rows] = _drift_from(first, low[rows])
    return statistic, p


def _drift_from(first: int, low: Array) -> tuple[Array, Array]:
    """Test the lowest coefficients, (series, coefficient), from this one on."""
    damping, grid, tail = _null_distribution(first, low.shape[1])
    used = low[:, first:]
    statistic = np.einsum("ij->i", used) / (used @ damping)
    return statistic, np.exp(np.interp(statistic, grid, tail))


@lru_cache(maxsize=256)
def _null_distribution(first: int, count: int) -> tuple[Array, Array, Array]:
    """The log tail probability of the statistic, by a saddlepoint (Lugannani and Rice 1980)."""
    damping = 1 / (1 + (10 / (np.pi * np.arange(first + 1, count + 1))) ** 2)
    grid = 1 / np.linspace(damping[-1], damping[0], 202)[1:-1]
    form = 1 - grid[:, None] * damping
    lower, upper = 0.5 / form.min(axis=1), 0.5 / form.max(axis=1)
    for _ in range(40):
        saddle = (lower + upper) / 2
        rising = (form / (1 - 2 * saddle[:, None] * form)).sum(axis=1) > 0
        lower, upper = np.where(rising, lower, saddle), np.where(rising, saddle, upper)
    scaled = 1 - 2 * saddle[:, None] * form
    w = np.sign(saddle) * np.sqrt(np.abs(np.log(scaled).sum(axis=1)))
    v = saddle * np.sqrt(2 * ((form / scaled) ** 2).sum(axis=1))
    tail = scipy.special.ndtr(-w) + np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi) * (1 / v - 1 / w)
    usable = np.abs(w) > 1e-3
    return damping, grid[usable], np.log(np.clip(tail[usable], 1e-300, 1))


@lru_cache(maxsize=16)
def _cosines(n: int) -> Array:
    return np.cos(np.pi * np.arange(n) / n)


def peak(power: Array) -> tuple[Array, Array, Array]:
    """Find the strongest line of each spectrum: its cycles in the record, height and p-value.

    The power is first multiplied by 1 + r² − 2·r·cos(πj/n), which flattens first-order noise with
    the lag-1 correlation r. A line must then stand out from its neighbours, and complete three
    cycles at least: anything slower is drift. ``power`` is (series, coefficient), and the results
    are (series,).
    """
    n = power.shape[1]
    if n < FEWEST_FOR_A_PEAK:
        nothing = np.full(len(power), np.nan)
        return nothing, nothing, nothing
    cosine = _cosines(n)
    r = np.maximum(dot(power, cosine) / np.einsum("ij->i", power), -0.9)[:, None]
    padded = np.zeros(power.size + 1)  # reduceat takes no index beyond the end
    level = np.multiply(cosine, -2 * r, out=padded[:-1].reshape(power.shape))
    level += 1 + r**2
    level *= power
    at = (level[:, 5:-1] + level[:, 6:]).argmax(axis=1) + 5
    if len(power) == 1:  # NumPy is several times faster on numbers than on arrays of one
        return _line_of_one(level[0], int(at[0]))
    starts = np.arange(0, power.size, n)
    edges = np.minimum(np.maximum(at[:, None] + _SIDES, 1), n)
    on_left, on_right = edges[:, 1] - edges[:, 0], edges[:, 3] - edges[:, 2]
    sums = np.add.reduceat(padded, (edges + starts[:, None]).ravel())
    left, right = sums[::4], sums[2::4] * (on_right > 0)
    line = padded[starts + at] + padded[starts + at + 1]
    return (at + 0.5) / 2, *_significance(line, (left, right), (on_left, on_right), n)


def _line_of_one(level: Array, at: int) -> tuple[Array, Array, Array]:
    """Give what `peak` gives, for one levelled spectrum whose line is at ``at`` and ``at + 1``."""
    left = level[max(at + 1 - GUARD - NEIGHBOURS, 1) : at + 1 - GUARD]
    right = level[at + 1 + GUARD : at + 1 + GUARD + NEIGHBOURS]
    height, p = _significance(
        level[at] + level[at + 1], (left.sum(), right.sum()), (len(left), len(right)), len(level)
    )
    return np.array([(at + 0.5) / 2]), np.array([height]), np.array([p])


def _significance(
    line: Any, sums: tuple[Any, Any], counts: tuple[Any, Any], n: int
) -> tuple[Any, Any]:
    """Give a line's height over its background, and the chance of that among n coefficients.

    ``line`` is the sum of two coefficients; ``sums`` and ``counts`` are of those on either side.

    The height h is line/(2·background), and p = n·(1 + 2h/ν)^(−ν/2) for ν neighbours.
    """
    dof = counts[0] + counts[1]
    background = np.maximum((sums[0] + sums[1]) / dof, sums[0] / counts[0])
    height = line / 2 / background
    single = (1 + 2 * height / dof) ** (-dof / 2)  # the tail of F(2, dof)
    return height, np.minimum(single * n, 1)
