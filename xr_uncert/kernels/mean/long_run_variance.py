"""The method ``auto``: extrapolate the spectrum of the readings to frequency zero.

The cosine coefficients of a stationary record are nearly independent, each with the variance of
the spectrum at its frequency; the mean is coefficient zero. Simple spectra are fitted to the low
end, and averaged with their posterior weights. docs/mean.md gives the recipe in full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array, dot, product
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


class Fit(NamedTuple):
    variance: Array
    dof: Array
    whiteness: Array  # from 0 to 1: how far one flat spectrum explains all bands


def cosine_power(series: Array) -> Array:
    """The squared orthonormal DCT-II coefficients, from coefficient zero on."""
    power = scipy.fft.dct(series, norm="ortho", axis=-1)
    return np.square(power, out=power)


def in_bands(power: Array, n: int) -> Array:
    """Sum coefficients 1 to n - 1 into bands."""
    return np.add.reduceat(power, band_edges(n)[:-1], axis=-1)


def fit(
    power: Array,
    readings: Array,
    kept: Array | None = None,
    target: Array | None = None,
    repeat: bool = False,
) -> Fit:
    """The variance of a weighted sum of the readings, and how well that is known.

    ``power`` is the `cosine_power` of that many ``readings``, or of their block means. ``kept`` is
    the part of each coefficient that an earlier fit left in them.
    ``target`` is the power of the weights in coefficient zero and in each band. Without it, the
    answer is n times the variance of the mean, or with ``repeat``, of the Allan variance at n.
    """
    n = power.shape[1]
    model = candidates(n, repeat)
    bands = in_bands(power, n)
    scale = bands.sum(axis=1, keepdims=True) / n
    bands = np.maximum(bands / scale, 1e-30)
    counts = np.diff(model.edges)[None].astype(float) if kept is None else in_bands(kept, n)
    half = counts @ model.below / 2

    log_sum, weight = _evidence(bands, counts, model.kept, model.log_prior)
    by_cut, total = _weigh(weight)
    # A repeat must stay free to follow a mixture of power laws at the low end.
    cost = SCALE_COST + COST_PER_E_FOLD * np.log(np.maximum(readings / SETTLES_FROM, 1)) * (
        not repeat
    )
    by_cut += _evidence_above(bands, counts, model, cost[:, None])
    by_cut = np.exp(by_cut - by_cut.max(axis=1, keepdims=True))
    by_cut /= by_cut.sum(axis=1, keepdims=True)
    flat = by_cut * weight[:, :, 0] / total

    # The moments of the log variance: over the shapes at each cut-off, then over the cut-offs.
    offset = scipy.special.digamma(half)
    if target is None:
        log_sum += np.log(model.at_zero)
    else:
        level, offset = np.exp(log_sum - offset[:, :, None]), 0
        log_sum = _log_target(level, bands / np.maximum(counts, 1e-3), target, model)
    weight *= log_sum
    means = np.einsum("bcs->bc", weight) / total
    within = dot(weight, log_sum) / total - means**2 + scipy.special.zeta(2, half)
    mean = dot(by_cut, means - offset)
    spread = dot(by_cut, within + (means - offset - mean[:, None]) ** 2)

    # A variance that goes as 1/χ²(dof) has a logarithm of this mean and spread.
    dof = 2 * _inverse_trigamma(spread)
    variance = scale[:, 0] * np.exp(mean + scipy.special.digamma(dof / 2)) / (dof / 2)
    return Fit(variance, dof, _whiteness(flat, n, repeat))


def _whiteness(flat: Array, n: int, repeat: bool) -> Array:
    """From the posterior weight of the flat spectrum at each cut-off."""
    least, growth = FLAT_FOR_A_REPEAT if repeat else FLAT_AT_LOW_END
    ratio = flat.sum(axis=1) / (least + growth * np.log(n))
    if not repeat:
        return ((ratio > 1) & (flat[:, -1] > FLAT_THROUGHOUT)).astype(float)
    fading = np.clip((ratio - FADES_UNTIL) / (1 - FADES_UNTIL), 0, 1)
    return np.where(flat[:, -1] > FLAT_THROUGHOUT / 3, fading, 0)


def _evidence(bands: Array, counts: Array, spectra: Spectra, prior: Array) -> tuple[Array, Array]:
    """ln(Σ power/spectrum / 2) and the log of likelihood × prior, by series, cut-off and shape.

    The scale of each spectrum is integrated out under a 1/σ prior.
    """
    log_sum = product(bands, spectra.inverse).reshape(len(bands), spectra.use.shape[1], -1)
    np.log(log_sum, out=log_sum)
    half = np.maximum(counts @ spectra.use / 2, 1e-3)[:, :, None]
    evidence = log_sum * -half
    evidence += (
        scipy.special.gammaln(half) - (counts[:, None, :] * spectra.use.T) @ spectra.log / 2 + prior
    )
    return log_sum, evidence


def _weigh(evidence: Array) -> tuple[Array, Array]:
    """Turn log weights into weights, in place. Gives the log of their true sum, and their sum."""
    top = evidence.max(axis=2)
    evidence -= top[:, :, None]
    np.exp(np.maximum(evidence, -60, out=evidence), out=evidence)
    total = np.einsum("bcs->bc", evidence)
    return top + np.log(total), total


def _evidence_above(bands: Array, counts: Array, model: Candidates, cost: Array) -> Array:
    """The log likelihood of the bands above each cut-off: each free, or under a second shape."""
    above = 1 - model.below
    half = np.maximum(counts / 2, 0.25)
    each = scipy.special.gammaln(half) - half * np.log(bands / 2) - cost
    evidence = np.where(counts > 0.5, each, 0) @ above
    if len(model.cuts) > 1:
        second = _evidence(bands, counts, model.second, model.second_prior)[1]
        shaped = _weigh(second)[0] - cost
        evidence[:, :-1] = np.logaddexp(evidence[:, :-1], shaped)
    return evidence


def _log_target(level: Array, observed: Array, target: Array, model: Candidates) -> Array:
    """ln Σ target·spectrum, with the fitted spectrum below a cut-off and the observed above."""
    fitted = (target[:, None, 1:] * model.below.T) @ model.shapes
    fitted += target[:, :1, None] * model.at_zero
    rest = (target[:, 1:] * observed) @ (1 - model.below)
    return np.log(level * fitted + rest[:, :, None])


def _inverse_trigamma(y: Array) -> Array:
    x = 0.5 + 1 / y
    for _ in range(4):  # Newton's method on 1/ψ′, which is nearly linear
        trigamma = scipy.special.zeta(2, x)
        x = x - trigamma * (1 - trigamma / y) / (2 * scipy.special.zeta(3, x))
    return x
