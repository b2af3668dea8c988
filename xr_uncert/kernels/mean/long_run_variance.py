"""The method ``auto``: extrapolate the spectrum of the readings to frequency zero.

The cosine coefficients of a stationary record are nearly independent, each with the variance of
the spectrum at its frequency; the mean is coefficient zero. Simple spectra are fitted to the low
end, and averaged with their posterior weights. docs/mean.md gives the recipe in full.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array, dot, product

# Tuned together against the coverage and width of asv_bench/benchmarks/coverage.py.
BAND_GROWTH = 1.5
FLAT_PRIOR = 0.3
SHORTEST_MEMORY = 0.4  # time constants, in samples
LONGEST_MEMORY = 1 / 4  # as a part of the record
MEMORIES_PER_E_FOLD = 2.0
PEAK_TO_FLOOR = (0.7, 2.5, 9.0, 32.0, 120.0)
FEWEST_COEFFICIENTS = 12
SECOND_STRIDE = 2  # above a cut-off, every second shape with a floor is enough
SCALE_COST = 0.5  # the log odds against each further free scale
# Readings count as white where the flat spectrum has more posterior weight than a + b·ln(n) over
# all cut-offs, and more than FLAT_THROUGHOUT with none. Two thirds of white records pass.
FLAT_AT_LOW_END = (0.25, 0.032)
FLAT_THROUGHOUT = 0.005
FEWEST_READINGS = 11


class Fit(NamedTuple):
    variance: Array
    dof: Array
    white: Array  # whether one flat spectrum explains all bands well enough


class _Spectra(NamedTuple):
    """Shapes, each over the bands that each cut-off uses."""

    use: Array  # (band, cut)
    inverse: Array  # (band, cut × shape): 1/(2·shape) where it is used
    log: Array  # (band, shape)

    @classmethod
    def of(cls, use: Array, shapes: Array) -> _Spectra:
        inverse = use[:, :, None] * (0.5 / shapes)[:, None, :]
        return cls(use, inverse.reshape(len(use), -1), np.log(shapes))


class _Candidates(NamedTuple):
    """Spectra, as columns over bands, of every pair of cut-off and shape."""

    edges: Array
    cuts: Array
    below: Array  # (band, cut): the bands that a cut-off keeps
    shapes: Array  # (band, shape)
    at_zero: Array
    log_prior: Array
    kept: _Spectra
    second: _Spectra  # what may describe the bands above a cut-off
    second_prior: Array


def cosine_power(series: Array) -> Array:
    """The squared orthonormal DCT-II coefficients, from coefficient zero on."""
    power = scipy.fft.dct(series, norm="ortho", axis=-1)
    return np.square(power, out=power)


@lru_cache(maxsize=1024)
def band_edges(n: int) -> Array:
    """The first coefficient of each band, and ``n``."""
    edges = [1]
    while (following := max(edges[-1] + 1, round(edges[-1] * BAND_GROWTH))) * 1.1 < n:
        edges.append(following)
    return np.array([*edges, n])


def in_bands(power: Array, n: int) -> Array:
    """Sum coefficients 1 to n - 1 into bands."""
    return np.add.reduceat(power, band_edges(n)[:-1], axis=-1)


def fit(power: Array, kept: Array | None = None, target: Array | None = None) -> Fit:
    """The variance of a weighted sum of the readings, and how well that is known.

    ``power`` is the `cosine_power` of the readings. ``kept`` is the part of each coefficient that
    an earlier fit left in them. ``target`` is the power of the weights in coefficient zero and
    in each band; without it, the answer is n times the variance of the mean.
    """
    n = power.shape[1]
    model = _candidates(n)
    bands = in_bands(power, n)
    scale = bands.sum(axis=1, keepdims=True) / n
    bands = np.maximum(bands / scale, 1e-30)
    counts = np.diff(model.edges)[None].astype(float) if kept is None else in_bands(kept, n)
    half = counts @ model.below / 2

    log_sum, weight = _evidence(bands, counts, model.kept, model.log_prior)
    by_cut, total = _weigh(weight)
    by_cut += _evidence_above(bands, counts, model)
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
    needed = FLAT_AT_LOW_END[0] + FLAT_AT_LOW_END[1] * np.log(n)
    white = (flat.sum(axis=1) > needed) & (flat[:, -1] > FLAT_THROUGHOUT)
    return Fit(variance, dof, white)


def _evidence(bands: Array, counts: Array, spectra: _Spectra, prior: Array) -> tuple[Array, Array]:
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


def _evidence_above(bands: Array, counts: Array, model: _Candidates) -> Array:
    """The log likelihood of the bands above each cut-off: each free, or under a second shape."""
    above = 1 - model.below
    half = np.maximum(counts / 2, 0.25)
    each = scipy.special.gammaln(half) - half * np.log(bands / 2) - SCALE_COST
    evidence = np.where(counts > 0.5, each, 0) @ above
    if len(model.cuts) > 1:
        second = _evidence(bands, counts, model.second, model.second_prior)[1]
        shaped = _weigh(second)[0] - SCALE_COST
        evidence[:, :-1] = np.logaddexp(evidence[:, :-1], shaped)
    return evidence


def _log_target(level: Array, observed: Array, target: Array, model: _Candidates) -> Array:
    """ln Σ target·spectrum, with the fitted spectrum below a cut-off and the observed above."""
    fitted = (target[:, None, 1:] * model.below.T) @ model.shapes
    fitted += target[:, :1, None] * model.at_zero
    rest = (target[:, 1:] * observed) @ (1 - model.below)
    return np.log(level * fitted + rest[:, :, None])


@lru_cache(maxsize=256)
def _candidates(n: int) -> _Candidates:
    edges = band_edges(n)
    cuts = np.flatnonzero(edges > min(FEWEST_COEFFICIENTS, n - 1))
    below = (np.arange(len(edges) - 1)[:, None] < cuts).astype(float)

    span = np.log(n * LONGEST_MEMORY / SHORTEST_MEMORY)
    steps = max(2, round(span * MEMORIES_PER_E_FOLD) + 1)
    r = np.exp(-1 / (SHORTEST_MEMORY * np.exp(np.linspace(0, span, steps))))
    # The integral of the first-order spectrum, scaled to 1 at frequency zero, over each band.
    angle = np.pi * (edges[:, None] - 0.5) / n
    gain = (1 + r) / (1 - r)
    low_pass = np.diff(2 * np.arctan(gain * np.tan(angle / 2)) / gain, axis=0)
    low_pass /= np.diff(angle, axis=0)

    floors = np.array([0, *(1 / ratio for ratio in PEAK_TO_FLOOR)])
    shapes = (floors[:, None] + low_pass[:, None, :]).reshape(len(low_pass), -1)
    at_zero = np.repeat(floors + 1, steps)
    prior = np.repeat([0.5, *[0.5 / len(PEAK_TO_FLOOR)] * len(PEAK_TO_FLOOR)], steps) / steps
    shapes = np.column_stack([np.ones(len(shapes)), shapes])
    prior = np.r_[FLAT_PRIOR, (1 - FLAT_PRIOR) * prior]
    second = np.r_[0 : 1 + steps, 1 + steps : len(prior) : SECOND_STRIDE]
    return _Candidates(
        edges,
        cuts,
        below,
        shapes,
        np.r_[1, at_zero],
        np.log(prior),
        _Spectra.of(below, shapes),
        _Spectra.of(1 - below[:, :-1], shapes[:, second]),
        np.log(prior[second] / prior[second].sum()),
    )


def _inverse_trigamma(y: Array) -> Array:
    x = 0.5 + 1 / y
    for _ in range(4):  # Newton's method on 1/ψ′, which is nearly linear
        trigamma = scipy.special.zeta(2, x)
        x = x - trigamma * (1 - trigamma / y) / (2 * scipy.special.zeta(3, x))
    return x
