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

from .batch import Array, dot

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


class _Candidates(NamedTuple):
    """Spectra, as columns over bands, of every pair of cut-off and shape."""

    edges: Array
    cuts: Array
    below: Array  # (band, cut): the bands that a cut-off keeps
    shapes: Array  # (band, shape)
    at_zero: Array
    log_prior: Array
    second: Array  # the shapes that may describe the bands above a cut-off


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

    log_sum, weight = _evidence(bands, counts, model.below, model.shapes)
    weight += model.log_prior
    weight += _evidence_above(bands, counts, model)[:, :, None]
    weight -= weight.max(axis=(1, 2), keepdims=True)
    np.exp(np.maximum(weight, -60, out=weight), out=weight)
    by_cut = weight.sum(axis=2)
    total = by_cut.sum(axis=1)

    log_sum -= scipy.special.digamma(half)[:, :, None]
    if target is None:
        log_sum += np.log(model.at_zero)
    else:
        log_sum = _log_target(np.exp(log_sum), bands / np.maximum(counts, 1e-3), target, model)
    weight, log_sum = weight.reshape(len(bands), -1), log_sum.reshape(len(bands), -1)
    mean = dot(weight, log_sum) / total
    log_sum -= mean[:, None]
    spread = dot(weight * log_sum, log_sum) + dot(by_cut, scipy.special.zeta(2, half))

    # A variance that goes as 1/χ²(dof) has a logarithm of this mean and spread.
    dof = 2 * _inverse_trigamma(spread / total)
    variance = scale[:, 0] * np.exp(mean + scipy.special.digamma(dof / 2)) / (dof / 2)
    flat = weight[:, :: model.shapes.shape[1]] / total[:, None]
    needed = FLAT_AT_LOW_END[0] + FLAT_AT_LOW_END[1] * np.log(n)
    white = (flat.sum(axis=1) > needed) & (flat[:, -1] > FLAT_THROUGHOUT)
    return Fit(variance, dof, white)


def _evidence(bands: Array, counts: Array, use: Array, shapes: Array) -> tuple[Array, Array]:
    """ln(Σ power/spectrum / 2) and the log likelihood, by series, cut-off and shape.

    The scale of each spectrum is integrated out under a 1/σ prior.
    """
    size = (-1, use.shape[1], shapes.shape[1])
    inverse = (use[:, :, None] * (0.5 / shapes)[:, None, :]).reshape(len(use), -1)
    log_sum = (bands @ inverse).reshape(size)
    np.log(log_sum, out=log_sum)
    half = np.maximum(counts @ use / 2, 1e-3)[:, :, None]
    constant = scipy.special.gammaln(half) - (counts[:, None, :] * use.T) @ np.log(shapes) / 2
    evidence = log_sum * -half
    evidence += constant
    return log_sum, evidence


def _evidence_above(bands: Array, counts: Array, model: _Candidates) -> Array:
    """The log likelihood of the bands above each cut-off: each free, or under a second shape."""
    above = 1 - model.below
    half = np.maximum(counts / 2, 0.25)
    each = scipy.special.gammaln(half) - half * np.log(bands / 2) - SCALE_COST
    evidence = np.where(counts > 0.5, each, 0) @ above
    if len(model.cuts) > 1:
        _, second = _evidence(bands, counts, above[:, :-1], model.shapes[:, model.second])
        prior = np.exp(model.log_prior[model.second])
        top = second.max(axis=2)
        second -= top[:, :, None]
        np.exp(np.maximum(second, -60, out=second), out=second)
        shaped = top + np.log(second @ (prior / prior.sum())) - SCALE_COST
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
    return _Candidates(
        edges,
        cuts,
        below,
        shapes=np.column_stack([np.ones(len(shapes)), shapes]),
        at_zero=np.r_[1, at_zero],
        log_prior=np.log(np.r_[FLAT_PRIOR, (1 - FLAT_PRIOR) * prior]),
        second=np.r_[0 : 1 + steps, 1 + steps : 1 + len(at_zero) : SECOND_STRIDE],
    )


def _inverse_trigamma(y: Array) -> Array:
    x = 0.5 + 1 / y
    for _ in range(4):  # Newton's method on 1/ψ′, which is nearly linear
        trigamma = scipy.special.zeta(2, x)
        x = x - trigamma * (1 - trigamma / y) / (2 * scipy.special.zeta(3, x))
    return x
