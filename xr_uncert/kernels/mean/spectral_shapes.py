"""The candidate spectra of the method ``auto``, with their priors, as means over bands."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..rows import Array

# Tuned together against the coverage and width of asv_bench/benchmarks/coverage.py.
BAND_GROWTH = 1.5
FLAT_PRIOR = 0.3
SHORTEST_MEMORY = 0.4  # time constants, in samples
LONGEST_MEMORY = 1 / 4  # as a part of the record
MEMORIES_PER_E_FOLD = 2.0
PEAK_TO_FLOOR = (0.7, 2.5, 9.0, 32.0, 120.0)
FEWEST_COEFFICIENTS = 12
SECOND_STRIDE = 2  # above a cut-off, every second shape with a floor is enough

# Noise that has no mean, for a repeat. Coefficient j has the variance j^−γ, and n times the Allan
# variance at the record's length is c. By γ: c, and the prior. Tuned against
# asv_bench/benchmarks/repeats.py. The last stands for a steady drift, which has only odd j.
POWER_LAWS = {1: (2 * np.log(2), 0.21), 2: (np.pi**2 / 3, 0.53), 4: (np.pi**4 / 8, 0.05)}
LOWEST_KNEE = 1.2  # the j at which such noise equals the white noise
KNEES_PER_E_FOLD = 1.5


class Spectra(NamedTuple):
    """Shapes, each over the bands that each cut-off uses."""

    use: Array  # (cut, band)
    inverse: Array  # (shape × cut, band): 1/(2·shape) where it is used
    log: Array  # the same, of ln(shape)/2
    log_prior: Array  # (shape, 1, 1)

    @classmethod
    def of(cls, use: Array, shapes: Array, prior: Array) -> Spectra:
        inverse, log = (
            (use.T * x.T[:, None]).reshape(-1, len(use)) for x in (0.5 / shapes, np.log(shapes) / 2)
        )
        return cls(use.T, inverse, log, np.log(prior)[:, None, None])


class Candidates(NamedTuple):
    """Spectra, as columns over bands, of every pair of cut-off and shape."""

    edges: Array
    cuts: Array
    below: Array  # (band, cut): the bands that a cut-off keeps
    above: Array  # (cut, band): the others
    shapes: Array  # (band, shape)
    at_zero: Array  # n times the variance that is asked for, under each shape
    kept: Spectra
    second: Spectra  # what may describe the bands above a cut-off


@lru_cache(maxsize=1024)
def band_edges(n: int) -> Array:
    """The first coefficient of each band, and ``n``."""
    edges = [1]
    while (following := max(edges[-1] + 1, round(edges[-1] * BAND_GROWTH))) * 1.1 < n:
        edges.append(following)
    return np.array([*edges, n])


class _Family(NamedTuple):
    shapes: Array  # (band, shape)
    at_zero: Array
    prior: Array


@lru_cache(maxsize=256)
def candidates(n: int, repeat: bool) -> Candidates:
    """Build the candidate spectra for n coefficients, with the flat one first."""
    edges = band_edges(n)
    cuts = np.flatnonzero(edges > min(FEWEST_COEFFICIENTS, n - 1))
    below = (np.arange(len(edges) - 1)[:, None] < cuts).astype(float)
    shapes, at_zero, prior = _stationary(edges, repeat)
    plain = 1 + (len(prior) - 1) // (1 + len(PEAK_TO_FLOOR))  # the shapes without a floor
    second = np.r_[0:plain, plain : len(prior) : SECOND_STRIDE]
    above = Spectra.of(1 - below[:, :-1], shapes[:, second], prior[second] / prior[second].sum())
    if repeat:
        wandering = [_power_law(edges, exponent) for exponent in POWER_LAWS]
        prior = prior * (1 - sum(family.prior.sum() for family in wandering))
        families = zip((shapes, at_zero, prior), *wandering, strict=True)
        shapes, at_zero, prior = map(np.hstack, families)
    kept = Spectra.of(below, shapes, prior)
    return Candidates(edges, cuts, below, 1 - below.T, shapes, at_zero, kept, above)


def _stationary(edges: Array, repeat: bool) -> _Family:
    """Build the spectra of white noise, and of first-order noise plus a white floor.

    A shape is floor + (1 − r)²/(1 + r² − 2·r·cos ω), averaged over each band: (band, shape).
    """
    n = int(edges[-1])
    span = np.log(n * LONGEST_MEMORY / SHORTEST_MEMORY)
    steps = max(2, round(span * MEMORIES_PER_E_FOLD) + 1)
    r = np.exp(-1 / (SHORTEST_MEMORY * np.exp(np.linspace(0, span, steps))))
    # The integral of the first-order spectrum, scaled to 1 at frequency zero, over each band.
    angle = np.pi * (edges[:, None] - 0.5) / n
    gain = (1 + r) / (1 - r)
    low_pass = np.diff(2 * np.arctan(gain * np.tan(angle / 2)) / gain, axis=0)
    low_pass /= np.diff(angle, axis=0)
    # What a mean shares with the next one is no part of their difference.
    shared = r * (3 - 4 * r**n + r ** (2 * n)) / (n * (1 - r**2)) if repeat else 0 * r

    floors = np.array([0, *(1 / ratio for ratio in PEAK_TO_FLOOR)])
    shapes = (floors[:, None] + low_pass[:, None, :]).reshape(len(low_pass), -1)
    prior = np.repeat([0.5, *[0.5 / len(PEAK_TO_FLOOR)] * len(PEAK_TO_FLOOR)], steps) / steps
    return _Family(
        np.column_stack([np.ones(len(shapes)), shapes]),
        np.r_[1, (floors[:, None] + 1 - shared).ravel()],
        np.r_[FLAT_PRIOR, (1 - FLAT_PRIOR) * prior],
    )


def _power_law(edges: Array, exponent: int) -> _Family:
    """Build the spectra 1 + (knee/j)^exponent for several knees, as (band, shape)."""
    n, (at_length, prior) = int(edges[-1]), POWER_LAWS[exponent]
    count = round(np.log(2 * n / LOWEST_KNEE) * KNEES_PER_E_FOLD) + 1
    heights = np.geomspace(LOWEST_KNEE, 2 * n, count) ** exponent
    j = np.sin(np.pi * np.arange(1, n) / (2 * n)) * 2 * n / np.pi  # as sampled noise has it
    in_bands = np.add.reduceat(j**-exponent, edges[:-1] - 1) / np.diff(edges)
    return _Family(
        1 + np.outer(in_bands, heights), 1 + at_length * heights, np.full(count, prior / count)
    )
