"""The step that readings are rounded to, and how much of the rounding survives averaging."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from ..batch import Batch, Fields, Kernel
from ..rows import Array, centred, dot

LIMITING = 0.46  # beside u_a, a term this large adds 10 % to u
STEP_TOLERANCE = 0.02
NEGLIGIBLE = 1e-8  # of q/√12; what noise of one step leaves, and below u_a of any real record


def find_step(values: Array) -> tuple[Array, Array]:
    """Find the largest step that fits each series, or NaN, and count its distinct values.

    ``values`` are (series, reading), and both results are (series,).
    """
    ordered = np.sort(values, axis=1)
    noise = _noise(values)
    steps = np.diff(ordered, axis=1, append=ordered[:, -1:])
    steps[steps <= 4 * np.finfo(float).eps * np.abs(ordered).max(axis=1, keepdims=True)] = 0
    levels = 1 + np.count_nonzero(steps, axis=1)
    step = _decimal_step(ordered, noise)

    # Steps such as 1/128, or 0.1 °C in °F: the least spacing must recur, and divide the others.
    least = np.where(steps > 0, steps, np.inf).min(axis=1, keepdims=True)
    near = (steps > 0) & (steps < 8.5 * least)
    multiple = np.rint(steps / least) * near
    spacing = dot(steps, near) / multiple.sum(axis=1)
    # Printed digits blur such a step, so it may be coarser than the decimal one.
    fits = (np.abs(steps / spacing[:, None] - multiple) * near).max(axis=1) < 0.1
    recurs = (levels < 0.8 * values.shape[1]) | (near.sum(axis=1) > 10)
    coarser = fits & recurs & ~(spacing < 1.5 * step) & (np.isnan(step) | (levels > 4))
    return np.where(levels > 1, np.where(coarser, spacing, step), np.nan), levels


def _noise(values: Array) -> Array:
    """How far storage may have moved the values of each row."""
    single = (values == values.astype(np.float32)).all(axis=1) & (values % 1 != 0).any(axis=1)
    eps = np.where(single, np.finfo(np.float32).eps, 2 * np.finfo(float).eps)
    return eps * np.abs(values).max(axis=1)


def _decimal_step(ordered: Array, noise: Array) -> Array:
    step = np.full(len(ordered), np.nan)
    unit = 10 ** np.floor(np.log10(np.abs(ordered).max(axis=1)))
    for _ in range(15):
        rows = np.flatnonzero(np.isnan(step) & (unit > 20 * noise))
        scaled = ordered[rows] / unit[rows, None]
        whole = np.rint(scaled)
        fits = np.abs(scaled - whole).max(axis=1) <= noise[rows] / unit[rows]
        counts = whole[fits].astype(np.int64)
        step[rows[fits]] = np.gcd.reduce(counts - counts[:, :1], axis=1) * unit[rows[fits]]
        unit = unit / 10
    return step


def on_step(values: Array, step: float) -> Array:
    """Whether the values of each row lie whole steps apart, as original readings do."""
    counts = (values - values[:, :1]) / step
    slack = STEP_TOLERANCE + 2 * _noise(values) / step
    return np.abs(counts - np.rint(counts)).max(axis=1) <= slack


def residual(head: Array, mean: Array, variance: Array, step: Array | float) -> Array:
    """Compute the u that rounding leaves in the mean, q/√12·exp(−2π²σ²/q²), as (series,).

    Gaussian noise σ shrinks the sawtooth of rounding errors by exp(−2π²σ²/q²). Readings on two
    neighbouring levels prove no noise at all, so σ is the least that explains their scatter.

    ``step`` is q, and ``head`` holds the first readings as (series, reading).
    """
    sigma, most_variance, most_excess = _scatter_table()
    scatter = np.nan_to_num(variance / step**2)
    fraction = (mean - head[:, 0]) / step % 1
    noise = np.maximum(
        np.interp(scatter, most_variance, sigma, left=0),
        np.interp(scatter - fraction * (1 - fraction), most_excess, sigma, left=0),
    )
    # A few spikes raise s and dither nothing: noise also thins out the commonest level.
    commonest = (head == np.sort(head, axis=1)[:, head.shape[1] // 2, None]).mean(axis=1)
    noise = np.minimum(noise, 0.5 / scipy.special.ndtri((1 + commonest) / 2))
    return _undithered(step, noise**2)


def residual_of_differences(variance: Array, step: float) -> Array:
    """Compute `residual` for differences of two rounded readings, as (series,).

    It is √2·q/√12·exp(−2π²σ²/q²), with Sheppard's correction σ² = s² − q²/12.
    """
    return np.sqrt(2) * _undithered(step, np.fmax(variance / step**2 - 1 / 12, 0))


def _undithered(step: Array | float, noise_variance: Array) -> Array:
    """Compute q/√12·exp(−2π²·v), where the noise variance v is in units of q²."""
    left = np.exp(-2 * np.pi**2 * noise_variance)
    return step / np.sqrt(12) * np.where(left < NEGLIGIBLE, 0, left)


@cache
def _scatter_table() -> tuple[Array, Array, Array]:
    """For each σ/q: the most variance of the rounded readings, and the most beyond two levels."""
    sigma = np.linspace(0.15, 2, 75)
    levels = np.arange(-12, 14)
    z = (levels - np.linspace(0, 0.5, 11)[:, None, None]) / sigma[:, None]
    share = scipy.special.ndtr(z + 0.5 / sigma[:, None]) - scipy.special.ndtr(
        z - 0.5 / sigma[:, None]
    )
    variance = share @ levels**2 - (share @ levels) ** 2
    # Sample variances carry n/(n − 1), so a little above 1/4 is still two levels.
    return (
        sigma,
        np.maximum(variance.max(axis=0), 0.26 + sigma / 1e3),
        (share @ (levels * (levels - 1))).max(axis=0),
    )


def limits(head: Array, mean: Array, variance: Array, u_a: Array) -> Array:
    """Whether a step found in the readings adds 10 % or more to the uncertainty of their mean."""
    some = head[:, :: max(1, head.shape[1] // 32)]
    few = np.sort(some[:, :9], axis=1)
    if not np.count_nonzero(few[:, 1:] == few[:, :-1]):  # as is usual, too many levels
        return np.zeros(len(head), dtype=bool)
    some = np.sort(some, axis=1)
    distinct = 1 + np.count_nonzero(np.diff(some, axis=1), axis=1)
    rows = np.flatnonzero((distinct <= min(8, some.shape[1] - 1)) & (variance > 0))
    limiting = np.zeros(len(head), dtype=bool)
    if len(rows):
        step = np.nan_to_num(find_step(head[rows])[0], nan=np.inf)
        term = residual(head[rows], mean[rows], variance[rows], step)
        limiting[rows] = np.isfinite(step) & (term > LIMITING * u_a[rows])
    return limiting


def _facts(batch: Batch) -> Fields:
    step, levels = find_step(batch.values)
    deviations = centred(batch.values)
    s = np.sqrt(dot(deviations, deviations) / (batch.n - 1))
    return {"q": step, "s_over_q": s / step, "levels": levels}


KERNEL = Kernel(_facts, ("q", "s_over_q", "levels"), empty={"levels": 0})
