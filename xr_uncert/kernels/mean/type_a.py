"""Type A variance of a mean, or of any weighted sum of readings, under each method."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from .. import acf
from ..batch import scatter
from ..rows import Array, dot
from . import long_run_variance
from .long_run_variance import Spectrum
from .spectral_shapes import band_edges

METHODS = ("auto", "gum", "warsza", "zhang")
FIRST_LAGS = 128  # Warsza's rule seldom needs more; it looks further only where it must
# Block means count as white only if their scatter is within this many σ of what s predicts.
BLOCK_AGREEMENT = 2.5
FEWEST_DOF = 0.1
FEWEST_FITTED_DOF = 3


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    max_lag: int | None = None
    known: tuple[float, ...] | None = None
    # Half the variance of the difference from the next such mean. Stored keys hash the repr.
    repeat: bool = field(default=False, repr=False)

    @property
    def uses_lags(self) -> bool:
        return self.name not in ("auto", "gum")


class TypeA(NamedTuple):
    variance: Array
    dof: Array
    fallback: Array


class Loss(NamedTuple):
    """What a least-squares fit took from the readings."""

    kept: Array | None = None  # the part that is left of each cosine coefficient
    removed: Array | float = 0.0  # degrees of freedom, the mean's aside
    inflation: Array | float = 1.0  # of the variance of the level


NO_LOSS = Loss()


class Sum(NamedTuple):
    """The weights of a sum, on a run of rows that may be longer than the readings."""

    weights: Array
    slots: Array | None


class _Sample(NamedTuple):
    series: Array
    n: Array
    variance: Array
    slots: Array | None
    loss: Loss


def of_mean(
    series: Array,
    n: Array,
    variance: Array,
    method: Method,
    slots: Array | None = None,
    *,
    loss: Loss = NO_LOSS,
    spectrum: Spectrum | None = None,
) -> TypeA:
    """Compute the Type A variance of each mean, and its degrees of freedom.

    The variance is s²/n for "gum", F·s²/n for the methods that sum lags (see `_by_lags`), and
    S(0)/n for "auto", where S is the fitted spectrum. After a fit it is multiplied by
    ``loss.inflation``.

    ``series`` holds the deviations from the mean as (series, reading); for "auto" it may hold block
    means. ``n``, ``variance`` (which is s²) and the results are (series,).
    """
    plain = _by_method(_Sample(series, n, variance, slots, loss), method, None, spectrum)
    if loss is NO_LOSS:
        return plain
    return plain._replace(variance=plain.variance * loss.inflation)


def after_loss(variance: Array, n: Array, loss: Loss) -> tuple[Array, Array]:
    """Give s²·(n − 1)/dof and dof = n − 1 − removed. Both are NaN where no dof is left."""
    free = n - (1.0 + loss.removed)
    free[~(free > 0.5)] = np.nan
    if loss is NO_LOSS:  # the variance of one reading is NaN already
        return variance, free
    return variance * (n - 1) / free, free


def of_sum(
    deviations: Array,
    method: Method,
    slots: Array | None,
    target: Sum,
    loss: Loss = NO_LOSS,
    *,
    spectrum: Spectrum | None = None,
) -> TypeA:
    """Compute the Type A variance of Σ w·x, and its degrees of freedom, each as (series,).

    The variance is s²·Σw² for white noise, and the method corrects that for correlation.
    ``deviations`` are (series, reading), and ``target`` holds the weights w.
    """
    n = np.full(len(deviations), deviations.shape[1])
    variance = dot(deviations, deviations) / (n - 1)
    return _by_method(_Sample(deviations, n, variance, slots, loss), method, target, spectrum)


def _by_method(
    sample: _Sample, method: Method, target: Sum | None, spectrum: Spectrum | None
) -> TypeA:
    series, n, variance, slots, loss = sample
    variance, free = after_loss(variance, n, loss)
    white = variance / n if target is None else variance * dot(target.weights, target.weights)
    length = series.shape[1]
    no = np.zeros(len(series), dtype=bool)
    if method.name == "gum" or length < 2:
        return TypeA(white, free, no)

    if method.uses_lags:
        slots = _own_slots(slots)
        if method.repeat and target is None:
            target = _less_the_next(length, slots)
        factor, n_eff, fallback = _by_lags(series, slots, method, target)
        dof = np.maximum(n_eff - 1 - loss.removed * n_eff / n, FEWEST_DOF)
        varies = variance > 0
        dof = np.fmin(dof, free) if method.name == "zhang" else dof
        return TypeA(np.where(varies, white * factor, white), np.where(varies, dof, free), fallback)

    if length < long_run_variance.FEWEST_READINGS:
        return TypeA(white, free, no)
    spectrum = spectrum or Spectrum(series, n, loss.kept)
    corrected = _Sample(series, n, variance, slots, loss)
    return _by_spectrum(corrected, TypeA(white, free, no), spectrum, target, method.repeat)


def _by_spectrum(
    sample: _Sample, white: TypeA, spectrum: Spectrum, target: Sum | None, repeat: bool
) -> TypeA:
    """Apply the method "auto": use the fitted spectrum, or ``white`` if a flat one fits.

    For a repeat, the two blend by the whiteness h, as fitted^(1 − h)·white^h. All are (series,).
    """
    n, length, repeat = sample.n, sample.series.shape[1], repeat and target is None
    bands = None if target is None else _in_bands(target, length)
    fitted, dof, whiteness = spectrum.fit(bands, repeat)
    if target is None:
        fitted = fitted / n
        # A ramp fits the reddest spectrum closely, yet n_eff readings cannot know u any better.
        dof = np.fmin(dof, np.maximum(sample.variance / fitted, FEWEST_FITTED_DOF))
    plain, free, no = white
    if length < n[0]:
        power = spectrum.power
        ratio = power[:, 1:].sum(axis=1) / (length - 1) / sample.variance
        agrees = np.abs(np.log(ratio)) < BLOCK_AGREEMENT * np.sqrt(2 / (length - 1) - 2 / n)
        # Block means may be white though the readings are not. What little correlation is left
        # between neighbours lowers their high frequencies, so only the lower half is used.
        slow = power[:, 1 : length // 2]
        plain = np.where(agrees, plain, slow.mean(axis=1) / n)
        free = np.where(agrees, free, slow.shape[1])
    unfit = ~(white.variance > 0) | (white.dof < long_run_variance.FEWEST_READINGS - 1)
    variance = fitted
    if repeat:
        variance = fitted * (plain / fitted) ** whiteness
        dof = 1 / (whiteness / free + (1 - whiteness) / dof)
    if np.count_nonzero(is_white := whiteness == 1):
        variance, dof = np.where(is_white, plain, variance), np.where(is_white, free, dof)
    if np.count_nonzero(unfit):
        variance, dof = np.where(unfit, white.variance, variance), np.where(unfit, white.dof, dof)
    return TypeA(variance, dof, no)


def _less_the_next(n: int, slots: Array | None) -> Sum:
    """Build the weights of a mean minus that of the next record: n times +1, then n times −1."""
    both = None if slots is None else np.hstack([slots, slots + slots[:, -1:] + 1])
    signs = np.repeat([1.0, -1.0], n)
    return Sum(np.tile(signs, (1 if slots is None else len(slots), 1)), both)


def _in_bands(target: Sum, n: int) -> Array:
    """Sum the cosine power of the weights at frequency zero and in each band.

    The bands are those of a record of n readings. The result is (series, 1 + band).
    """
    power = long_run_variance.cosine_power(target.weights)
    rows = power.shape[1]
    edges = np.ceil((band_edges(n) - 0.5) * rows / n).astype(int)
    return np.add.reduceat(power, np.r_[0, edges[:-1]], axis=1)


def _own_slots(slots: Array | None) -> Array | None:
    """Slots in each series' own interval, which may be a multiple of the common one."""
    if slots is None or (np.diff(slots, axis=1) == 1).any(axis=1).all():
        return slots
    return slots // np.maximum(np.gcd.reduce(slots, axis=1, keepdims=True), 1)


def _by_lags(
    deviations: Array, slots: Array | None, method: Method, target: Sum | None
) -> tuple[Array, Array, Array]:
    """Compute the factor F by which correlation multiplies the variance for white noise.

    For a mean, F = 1 + 2·Σ P(k)·r(k)/n over the lags k ≥ 1, where P counts the pairs. For weights
    w, F = 1 + 2·Σ r(k)·Σ w[t]·w[t+k]/Σw². Returns F, the mean's n_eff = n/F, and where F ≤ 0 had to
    be replaced by 1. ``deviations`` are (series, reading), and the results broadcast to (series,).
    """
    n = deviations.shape[1]
    if method.known is not None:
        r = np.array(method.known)[None]
        pairs = acf.count_pairs(slots, n, r.shape[1] - 1)
    else:
        r, pairs = _truncated_acf(deviations, slots, method)
    of_mean = 1 + 2 * dot(pairs[:, 1:], r[:, 1:]) / n
    factor = of_mean
    if target is not None:
        lags, at = r.shape[1] - 1, _own_slots(target.slots)
        grid = target.weights if at is None else scatter(target.weights, at, lags, 0.0)
        overlap = acf.lagged_products(grid, lags)
        factor = 1 + 2 * dot(overlap[:, 1:], r[:, 1:]) / overlap[:, 0]
    fallback = np.broadcast_to((factor <= 0) | (of_mean <= 0), len(deviations))
    factor = np.where(fallback | np.isnan(factor), 1, factor)
    return factor, n / np.where(fallback, 1, of_mean), fallback


def _truncated_acf(deviations: Array, slots: Array | None, method: Method) -> tuple[Array, Array]:
    """Compute r(k), set to zero beyond the cut-off, and the pairs at each lag: (series, lag).

    Warsza's cut-off is before the first r ≤ 0, and Zhang's after the last significant r.
    """
    most = deviations.shape[1] // 4 if method.max_lag is None else method.max_lag
    searching = method.name == "warsza" and method.max_lag is None
    lags = min(most, FIRST_LAGS) if searching else most
    while True:
        sums, pairs = acf.sums_and_pairs(deviations, slots, lags)
        if method.name == "warsza":  # Warsza and Dorozhovets (2008), eq. 1
            r = np.where(pairs > 1, sums / (pairs - 1) / (sums[:, :1] / (pairs[:, :1] - 1)), np.nan)
            # A sum that is exactly zero comes out of the FFT with either sign.
            keep = ~np.logical_or.accumulate(r <= 1e-12, axis=1)
        else:  # Zhang (2006), with the test of ISO 24185, formulae 4 and 5
            r = acf.correlation(sums, pairs)
            significant = np.abs(r) > acf.bands(r, pairs, 0.95)[1]
            keep = np.logical_or.accumulate(significant[:, ::-1], axis=1)[:, ::-1]
        if lags == most or not (keep[:, -1] & (sums[:, 0] > 0)).any():
            break
        lags = min(most, lags * 16)
    if method.max_lag is None:
        r = np.where(keep, r, 0)
    return np.nan_to_num(r), pairs


def borrowed(variance: Array, slots: Array, r: Array) -> tuple[Array, Array]:
    """Compute the variance of a bin's mean and its dof, from its s² and an ACF from elsewhere.

    With R the correlation matrix and F = ΣR/n, s² falls short of σ² by (n − F)/(n − 1), and has
    Satterthwaite's (tr PR)²/tr(PRPR) degrees of freedom, where P removes the mean.

    So the variance is s²·(n − 1)/(n − F)·F/n. ``slots`` are (series, reading), ``r`` is
    (series, lag), and ``variance`` and the results are (series,).
    """
    n, lags = slots.shape[1], r.shape[1] - 1
    read = scatter(np.ones(slots.shape), slots, lags, 0.0)
    size = scipy.fft.next_fast_len(read.shape[1] + 2 * lags, real=True)
    both_sides = scipy.fft.rfft(np.hstack([r[:, :0:-1], r]), size)
    row_sums = scipy.fft.irfft(scipy.fft.rfft(read, size) * both_sides, size)
    row_sums = row_sums[:, lags : lags + read.shape[1]] * read
    factor = np.clip(row_sums.sum(axis=1) / n, 1 / n, n * (1 - 1e-6))
    pairs = np.rint(acf.lagged_products(read, lags))
    trace = n + 2 * dot(pairs[:, 1:], r[:, 1:] ** 2) - 2 * dot(row_sums, row_sums) / n + factor**2
    dof = np.clip((n - factor) ** 2 / trace, 1, max(n - 1, 1))
    return variance * (n - 1) / (n - factor) * factor / n, dof
