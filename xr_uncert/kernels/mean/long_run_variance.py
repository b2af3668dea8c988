"""The method ``auto``: extrapolate the spectrum of the readings to frequency zero.

The cosine coefficients of a stationary record are nearly independent, each with the variance of
the spectrum at its frequency; the mean is coefficient zero. Simple spectra are fitted to the low
end, and averaged with their posterior weights. docs/auto.md gives the recipe in full.

The series lie along the last axis here, because sums along a short last axis are slow.
"""

from __future__ import annotations

import math
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array, product
from .spectral_shapes import Candidates, Spectra, band_edges, candidates

# Tuned together against the coverage and width of asv_bench/benchmarks/coverage.py.
# The log odds against each further free scale: this much up to so many readings, and then more
# with each e-fold of them, so that a long record commits to the simplest spectrum that fits it.
SCALE_COST, SETTLES_FROM, COST_PER_E_FOLD = 0.5, 4096, 1.6
# Readings count as white where the flat spectrum has more posterior weight than a + b·ln(n) over
# all cut-offs, and more than FLAT_THROUGHOUT with none. Two thirds of white records pass.
FLAT_AT_LOW_END = (0.25, 0.032)
FLAT_THROUGHOUT = 0.005
# The same for a repeat, which 37 % of white records pass. From there down to a part of that
# weight, the result moves over to the fitted one. Tuned against asv_bench/benchmarks/repeats.py.
FLAT_FOR_A_REPEAT, FADES_UNTIL = (0.0995, 0.0272), 0.6
FEWEST_READINGS = 11
SMALL_MODEL = 250  # candidates: those of under a hundred readings


class Fit(NamedTuple):
    variance: Array
    dof: Array
    whiteness: Array  # from 0 to 1: how far one flat spectrum explains all bands


def cosine_power(series: Array) -> Array:
    """Square the orthonormal DCT-II coefficients of (series, reading), keeping that shape.

    Coefficient j is (2/n)·(Σ x[t]·cos(π·j·(t + ½)/n))², and half of that for j = 0.
    """
    power = scipy.fft.dct(series, norm="ortho", axis=-1)
    return np.square(power, out=power)


def in_bands(power: Array, n: int) -> Array:
    """Sum coefficients 1 to n − 1 into bands: from (series, coefficient) to (series, band)."""
    return np.add.reduceat(power, band_edges(n)[:-1], axis=-1)


class Spectrum:
    """The cosine power of readings, or of their block means, and the fits to it, each on demand.

    ``kept`` is the part of each coefficient that an earlier fit left in them.
    """

    def __init__(self, series: Array, readings: Array, kept: Array | None = None) -> None:
        self.series, self.readings, self.kept = series, readings, kept
        self._posteriors: dict[bool, _Posterior] = {}

    @cached_property
    def power(self) -> Array:
        return cosine_power(self.series)

    def fit(self, target: Array | None = None, repeat: bool = False) -> Fit:
        """Estimate the variance Σ target·spectrum of a weighted sum, and its dof: (series,).

        ``target`` is the power of the weights in coefficient zero and in each band, as (series, 1 +
        band) or one row for all. Without it, the result is n times the variance of the mean or,
        with ``repeat``, n times the Allan variance at n. A wholly white series needs no fit, and
        gets 1 for both.
        """
        if repeat not in self._posteriors:
            self._posteriors[repeat] = _posterior(self.power, self.readings, self.kept, repeat)
        posterior = self._posteriors[repeat]
        if len(posterior.rows) == len(self.series):
            return Fit(*_averaged(posterior, target), posterior.whiteness)
        variance, dof = np.ones((2, len(self.series)))
        if len(posterior.rows):
            own = target if target is None or len(target) == 1 else target[posterior.rows]
            variance[posterior.rows], dof[posterior.rows] = _averaged(posterior, own)
        return Fit(variance, dof, posterior.whiteness)


class _Counts(NamedTuple):
    """What the likelihoods owe to the number of coefficients in each band, and not to the data."""

    counts: Array  # (band, series), or one column for all
    half: Array  # (cut, series): half of those below each cut-off
    constant: Array  # (shape, cut, series): the rest of ln(likelihood × prior)
    # (band, series): a free band has the log likelihood free_constant − free_half·ln(power).
    free_half: Array
    free_constant: Array

    @classmethod
    def of(cls, counts: Array, spectra: Spectra) -> _Counts:
        half = np.maximum(spectra.use @ counts / 2, 1e-3)
        logs = product(spectra.log, counts).reshape(len(spectra.log_prior), *half.shape)
        constant = scipy.special.gammaln(half) - logs + spectra.log_prior
        free_half = np.maximum(counts / 2, 0.25)
        free_constant = scipy.special.gammaln(free_half) + free_half * np.log(2)
        return cls(counts, half, constant, free_half, free_constant)


@lru_cache(maxsize=256)
def _whole_bands(n: int, repeat: bool) -> tuple[_Counts, _Counts]:
    return _counted(np.diff(band_edges(n))[:, None].astype(float), candidates(n, repeat))


def _counted(counts: Array, model: Candidates) -> tuple[_Counts, _Counts]:
    return _Counts.of(counts, model.kept), _Counts.of(counts, model.second)


class _Posterior(NamedTuple):
    """The arrays but ``whiteness`` are of those ``rows`` that are not wholly white."""

    model: Candidates
    whiteness: Array
    rows: Array
    scale: Array
    bands: Array  # (band, series): the power, over that scale
    counts: Array
    half: Array
    log_sum: Array  # (shape, cut, series): ln(Σ power/spectrum / 2)
    weight: Array  # the same shape; not normalised
    by_cut: Array  # (cut, series): the weight of each cut-off
    total: Array  # and the sum of ``weight`` there


def _posterior(power: Array, readings: Array, kept: Array | None, repeat: bool) -> _Posterior:
    """Weigh every pair of shape and cut-off by likelihood × prior, for power of (series, j)."""
    n = power.shape[1]
    model = candidates(n, repeat)
    bands = np.ascontiguousarray(in_bands(power, n).T)
    scale = bands.sum(axis=0) / n
    bands = np.maximum(bands / scale, 1e-30)
    below, above = _whole_bands(n, repeat) if kept is None else _counted(in_bands(kept, n).T, model)
    log_sum, weight = _evidence(bands, model.kept, below)
    by_cut, total = _weigh(weight)
    # A repeat must stay free to follow a mixture of power laws at the low end.
    cost: Array | float = SCALE_COST
    if not repeat and np.count_nonzero(readings > SETTLES_FROM):
        cost += COST_PER_E_FOLD * np.log(np.maximum(readings / SETTLES_FROM, 1))
    by_cut += _evidence_above(bands, above, model, cost)
    by_cut = np.exp(by_cut - by_cut.max(axis=0))
    by_cut /= by_cut.sum(axis=0)
    whiteness = _whiteness(by_cut * weight[0] / total, n, repeat)
    rows = (whiteness != 1).nonzero()[0]
    arrays = (
        scale,
        bands,
        below.counts,
        below.half,
        log_sum,
        weight,
        by_cut,
        total,
    )
    if len(rows) == len(scale):
        return _Posterior(model, whiteness, rows, *arrays)
    return _Posterior(
        model, whiteness, rows, *(x.take(rows, -1) if x.shape[-1] > 1 else x for x in arrays)
    )


def _averaged(posterior: _Posterior, target: Array | None) -> tuple[Array, Array]:
    """Average the candidates into one variance and its dof, each as (series,).

    The posterior mean m and variance v of ln(variance) are taken over the shapes at each cut-off,
    and then over the cut-offs. Then ψ′(dof/2) = v gives the dof, and the variance is exp(m +
    ψ(dof/2))/(dof/2), where ψ is the digamma function.
    """
    model, _, _, scale, bands, counts, half, log_sum, weight, by_cut, total = posterior
    offset = scipy.special.digamma(half)
    if target is None:
        logs = log_sum + np.log(model.at_zero)[:, None, None]
    else:
        observed = bands / np.maximum(counts, 1e-3)
        logs, offset = _log_target(log_sum - offset, observed, target.T, model), 0
    means = np.einsum("scb,scb->cb", weight, logs) / total
    within = np.einsum("scb,scb,scb->cb", weight, logs, logs) / total - means**2
    means -= offset
    mean = (by_cut * means).sum(axis=0)
    spread = within + scipy.special.zeta(2, half) + (means - mean) ** 2
    # A variance that goes as 1/χ²(dof) has a logarithm of this mean and spread.
    half_dof = _inverse_trigamma((by_cut * spread).sum(axis=0))
    return scale * np.exp(mean + scipy.special.digamma(half_dof)) / half_dof, 2 * half_dof


def _whiteness(flat: Array, n: int, repeat: bool) -> Array:
    """Rate each series from 0 to 1 as white, from the flat spectrum's weight: (cut, series)."""
    least, growth = FLAT_FOR_A_REPEAT if repeat else FLAT_AT_LOW_END
    ratio = flat.sum(axis=0) / (least + growth * math.log(n))
    if not repeat:
        return ((ratio > 1) & (flat[-1] > FLAT_THROUGHOUT)).astype(float)
    fading = np.clip((ratio - FADES_UNTIL) / (1 - FADES_UNTIL), 0, 1)
    return np.where(flat[-1] > FLAT_THROUGHOUT / 3, fading, 0)


def _evidence(bands: Array, spectra: Spectra, counted: _Counts) -> tuple[Array, Array]:
    """Compute ln Q and ln(likelihood × prior), each as (shape, cut, series).

    Q = Σ power/(2·shape) over the ν coefficients that are used. With the scale integrated out under
    a 1/σ prior, ln(likelihood) = ln Γ(ν/2) − (ν/2)·ln Q − Σ ln(shape)/2. ``bands`` are
    (band, series).
    """
    log_sum = product(spectra.inverse, bands).reshape(-1, len(spectra.use), bands.shape[1])
    np.log(log_sum, out=log_sum)
    evidence = log_sum * -counted.half
    evidence += counted.constant
    return log_sum, evidence


def _weigh(evidence: Array) -> tuple[Array, Array]:
    """Turn log weights into weights, in place. Gives the log of their true sum, and their sum."""
    top = evidence.max(axis=0)
    evidence -= top
    if (
        evidence.shape[0] * evidence.shape[1] > SMALL_MODEL
    ):  # where exp would underflow, and be slow
        np.maximum(evidence, -60, out=evidence)
    np.exp(evidence, out=evidence)
    total = evidence.sum(axis=0)
    return top + np.log(total), total


def _evidence_above(
    bands: Array, counted: _Counts, model: Candidates, cost: Array | float
) -> Array:
    """Compute the log likelihood of the bands above each cut-off, as (cut, series).

    It adds two alternatives: each band has a level of its own, or all follow a second shape. Each
    free scale lowers the log likelihood by ``cost``.
    """
    first = model.cuts[0]
    each = counted.free_constant[first:] - counted.free_half[first:] * np.log(bands[first:]) - cost
    evidence = model.above[:, first:] @ np.where(counted.counts[first:] > 0.5, each, 0.0)
    if len(model.cuts) > 1:
        shaped = _weigh(_evidence(bands, model.second, counted)[1])[0] - cost
        evidence[:-1] = np.logaddexp(evidence[:-1], shaped)
    return evidence


def _log_target(log_level: Array, observed: Array, target: Array, model: Candidates) -> Array:
    """Compute ln Σ target·spectrum, as (shape, cut, series).

    The spectrum is the fitted one below the cut-off, and the observed one above.
    """
    by_shape = (model.below.T * model.shapes.T[:, None]).reshape(-1, len(model.shapes))
    fitted = product(by_shape, target[1:]).reshape(*log_level.shape[:2], -1)
    fitted += model.at_zero[:, None, None] * target[0]
    sums = np.exp(log_level, out=log_level)
    sums *= fitted
    sums += model.above @ (target[1:] * observed)
    return np.log(sums, out=sums)


def _inverse_trigamma(y: Array) -> Array:
    """Solve ψ′(x) = y for x, element by element."""
    return np.exp(np.interp(np.log(y), *_trigamma_table()))


@cache
def _trigamma_table() -> tuple[Array, Array]:
    """On logarithmic scales it is so nearly straight that interpolation keeps eight digits."""
    log_x = np.r_[np.linspace(24, 8, 512, endpoint=False), np.linspace(8, -8, 2**14)]
    return np.log(scipy.special.zeta(2, np.exp(log_x))), log_x
