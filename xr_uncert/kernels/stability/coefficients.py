"""The sizes N, B and K of white, flicker and random-walk noise, from the banded cosine spectrum.

The two-sided spectrum is N² + B²/ω + K²/ω², and the Allan variance is
N²/τ + (2·ln 2/π)·B² + K²·τ/3. The power in a band of ν coefficients is the spectrum times χ²(ν)/ν.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..batch import Batch, Fields, Kernel
from ..rows import Array
from . import bands as banding
from .bands import BANDS_PER_OCTAVE, Bands

TERMS = ("white", "flicker", "random_walk")
NAMES = ("value", "u", "limit", "correlation", "drift", "misfit")
PAIRS = ((0, 1), (0, 2), (1, 2))  # the terms of each correlation

FEWEST_READINGS = 64
FEWEST_COEFFICIENTS = 14  # those of the fewest readings, below a quarter of the Nyquist frequency
# Tuned on the mixtures in asv_bench/benchmarks/noise_models.py, and on real sensors.
LEVEL = 1e-3  # of the test that the model describes some bands
RIPPLE = 0.03  # real spectra stray by this share from any smooth law, which is no misfit
WANDER_RIPPLE = 0.25  # the same for flicker and walk, where a record shows that they stray
MOST_TONES = 2  # bands that may be left out as hum or vibration
TONE = 16.0  # the deviance of such a band: 4 standard deviations
PROMINENCE = 1.15  # its power over that of the bands around it, each relative to the model
NARROWEST = 5  # octaves, of a fit that leaves out the lowest frequencies
MARGIN = 4  # a filter bends the spectrum well below where a test sees it
PLENTY = 256  # coefficients; for fewer than these, the margin is halved
DRIFT = 4.0  # standard deviations of a slope that is taken out
SHOWN = 5.41  # twice the log-likelihood that a term must add: a one-sided test at 1 %
LARGEST_LEAK = 4.6  # times its mean: 1 % of an exponential distribution lies above
LIMIT = 0.95  # the probability below an upper limit
POINTS = 18  # of the posterior's grid, along each coefficient
# The model is claimed to be within 20 % of the Allan curve. This leaves room between the octaves.
AGREEMENT, FEWEST_OCTAVES = 0.15, 3


class Spectrum(NamedTuple):
    power: Array  # (band,)
    dof: Array  # (band,)
    shapes: Array  # (band, term)

    def only(self, which: Array) -> Spectrum:
        return Spectrum(self.power[which], self.dof[which], self.shapes[which])

    def cost(self, variances: Array) -> Array:
        """Compute Σ dof·(power/model + ln model) over the bands, for variances of (..., term).

        That is −2·ln(likelihood) up to a constant. The model is shapes @ variances.
        """
        # einsum, because BLAS starts threads that cost more than these small products.
        model = np.einsum("...t,tb->...b", variances, self.shapes.T.copy())
        return np.einsum("...b,b->...", self.power / model + np.log(model), self.dof)

    def likeliest(self) -> Array:
        """Find the variances of greatest likelihood, by reweighted non-negative least squares."""
        model, root = self.power, np.sqrt(self.dof)
        for step in range(30):
            design = self.shapes * (root / model)[:, None]
            norms = np.linalg.norm(design, axis=0)
            variances = scipy.optimize.nnls(design / norms, self.power * root / model)[0] / norms
            fitted = self.shapes @ variances
            if step and np.abs(fitted / model - 1).max() < 0.01:
                break
            model = np.sqrt(model * fitted) if step > 3 else fitted  # damped, lest it alternate
        return variances

    def deviances(self, model: Array) -> Array:
        """Compute each band's misfit ν·(q − 1 − ln q)/(1 + 1/3ν), with q = power/model: (band,).

        With that divisor, which is Bartlett's correction, it is about χ²(1).
        """
        ratio, dof = self.power / model, _with_ripple(self.dof, RIPPLE)
        return dof * (ratio - 1 - np.log(ratio)) / (1 + 1 / (3 * dof))


def allan_variances(sizes: Array, tau: Array) -> Array:
    """Compute each term's Allan variance, as (..., term, tau) from (..., term)."""
    laws = np.array([1 / tau, np.full(len(tau), 2 * np.log(2) / np.pi), tau / 3])
    return sizes[..., None] ** 2 * laws


def agreeing_taus(sizes: Array, tau: Array, dev: Array) -> tuple[float, float]:
    """Find the ends of the longest run of octaves at which the model meets the Allan curve."""
    with np.errstate(all="ignore"):
        close = np.abs(np.sqrt(allan_variances(sizes, tau).sum(axis=0)) / dev - 1) <= AGREEMENT
    starts, stops = np.flatnonzero(np.diff(np.r_[False, close, False])).reshape(-1, 2).T
    if (stops - starts).max(initial=0) < FEWEST_OCTAVES:
        return np.nan, np.nan
    longest = (stops - starts).argmax()
    return tau[starts[longest]], tau[stops[longest] - 1]


def kernel(data: str) -> Kernel:
    """Give three numbers under each name, in units of one sampling interval."""

    def table(batch: Batch) -> Fields:
        out = np.full((len(NAMES), len(batch), len(TERMS)), np.nan)
        if batch.n >= FEWEST_READINGS:
            for row, (values, slots) in enumerate(zip(batch.values, batch.slots(), strict=True)):
                bands = banding.of(values, slots, data)
                if bands and bands.dof[bands.top <= np.pi / MARGIN].sum() >= FEWEST_COEFFICIENTS:
                    out[:, row] = _fit(bands)
        return dict(zip(NAMES, out, strict=True))

    return Kernel(table, NAMES, len(TERMS))


def _fit(bands: Bands) -> list[Array]:
    unit = np.sqrt(bands.products[:, 0].max())  # so that no square of a power overflows
    bands = bands._replace(products=bands.products / [unit**2, unit, 1])
    slope = _drift(bands)
    whole = Spectrum(bands.power(slope), bands.dof, bands.shapes)
    usable = np.ones(len(bands.dof), dtype=bool)
    usable[0] = not slope  # fitting a drift empties the lowest band
    described = _described(whole, bands.top, usable)
    used, dof = described or (usable, bands.dof)
    highest = bands.top[used].max()
    used = used & (bands.top <= _cut_off(bands.top, bands.dof * used, highest))

    spectrum = whole._replace(dof=dof).only(used)
    best = spectrum.likeliest()
    value, covariance, limit = _posterior(spectrum, best)
    shown = np.array([_gain(spectrum, best, term) > SHOWN for term in range(len(TERMS))])
    leak, white = _leak(bands, whole, used, best, highest), value[0]
    shown[0] &= 2 * leak < white**2
    from_leak = max(white - np.sqrt(max(white**2 - leak, 0)), np.sqrt(white**2 + leak) - white)
    from_gaps = np.array([from_leak, 0, bands.walk_in_gaps * value[2]])
    # A flat prior gives an absent term some size, which it takes from the terms that are there.
    from_prior = np.where(shown, value - np.sqrt(best), 0)
    u = np.sqrt(np.diag(covariance) + from_gaps**2 + from_prior**2)
    correlation = np.array([covariance[a, b] / (u[a] * u[b]) for a, b in PAIRS])
    sizes = unit * np.array([value, u, np.where(shown, np.nan, limit + from_gaps)])
    return [*sizes, correlation, np.full(3, unit * slope), np.full(3, described is None)]


def _leak(bands: Bands, whole: Spectrum, used: Array, best: Array, highest: float) -> float:
    """Bound the flat power that noise outside the model adds to N², or takes from it.

    Phase noise and hum of variance σ² in the phase leak 4σ²/n from the ends of each stretch, on
    average. Closing a gap in filtered noise moves power between the high bands and the low ones.
    """
    n, excess = bands.dof.sum(), whole.power - whole.shapes @ best
    left_out = ~used & (bands.top > bands.top[used].min())
    in_phase = max((excess * bands.dof * bands.shapes[:, 2])[left_out].sum() / n, 0)
    at_gaps = bands.joins * abs((excess * bands.dof)[bands.top > highest].sum()) / n
    return float(LARGEST_LEAK * 4 * in_phase * bands.stretches / n + at_gaps)


def _cut_off(top: Array, count: Array, highest: float) -> float:
    """Choose the last band of the fit, a margin below the highest that the model describes."""
    fewest, plenty = np.interp([FEWEST_COEFFICIENTS, PLENTY], count.cumsum(), top)
    return max(highest / MARGIN, min(plenty, 2 * highest / MARGIN), fewest)


def _drift(bands: Bands) -> float:
    """Estimate a linear drift by generalised least squares. Zero if noise could have made it.

    The slope is Σ(readings·ramp/model)/Σ(ramp²/model), over the cosine coefficients.
    """
    _, cross, ramp = bands.products.T * bands.dof
    slope, low = cross.sum() / ramp.sum(), bands.top <= np.pi / MARGIN
    for _ in range(2):
        spectrum = Spectrum(bands.power(slope), bands.dof, bands.shapes)
        model = bands.shapes @ spectrum.only(np.flatnonzero(low)[1:]).likeliest()
        information = (ramp / model).sum()
        slope = (cross / model).sum() / information
    return float(slope) if abs(slope) * np.sqrt(information) > DRIFT else 0.0


def _described(whole: Spectrum, top: Array, usable: Array) -> tuple[Array, Array] | None:
    """Find the bands that the model describes, up to as high a frequency as it can.

    Filters and phase noise spoil the high end, which is given up octave by octave. Wander that
    follows no power law spoils the low end, and would pass for white noise if the high end were
    given up. So a white floor is kept: the bands of the wander count for less, or are left out.

    Returns which bands to use, and the degrees of freedom of all.
    """
    for highest in top[::-BANDS_PER_OCTAVE]:
        below = usable & (top <= highest)
        if whole.dof[below].sum() < 2 * FEWEST_COEFFICIENTS and highest < top[-1]:
            break
        if (kept := _without_tones(whole, below)) is not None:
            return kept, whole.dof
        lowest = top[top <= highest / 2**NARROWEST][::-BANDS_PER_OCTAVE]
        floor = _without_tones(whole, below & (top > lowest[0])) if len(lowest) else None
        if floor is None:
            continue
        terms = whole.shapes * whole.only(floor).likeliest()
        wander = 1 - terms[:, 0] / terms.sum(axis=1)
        if wander[np.searchsorted(top, highest / MARGIN)] > 0.5:
            continue
        loose = whole._replace(dof=_with_ripple(whole.dof, WANDER_RIPPLE * wander))
        without_hum = below & (floor | (top <= lowest[0]))
        for start in [0, *lowest[::-1]]:
            if (kept := _without_tones(loose, without_hum & (top > start))) is not None:
                return kept, loose.dof
    return None


def _with_ripple(count: Array, ripple: Array | float) -> Array:
    """Lower the degrees of freedom ν of bands, so that their relative variance is 2/ν + ripple²."""
    return 1 / (1 / count + ripple**2 / 2)


def _without_tones(whole: Spectrum, which: Array) -> Array | None:
    """Leave out a few bands that stand far above the rest. None if the model still fails."""
    which = which.copy()
    for _ in range(MOST_TONES + 1):
        spectrum = whole.only(which)
        model = spectrum.shapes @ spectrum.likeliest()
        deviances = spectrum.deviances(model)
        ratio = spectrum.power / model
        around = np.pad(ratio, 2)  # two bands away, since a tone may lie across an edge
        stands_out = ratio > np.maximum(PROMINENCE * np.maximum(around[:-4], around[4:]), 1)
        peaks = np.where(stands_out, deviances, 0)
        if peaks.max() < TONE:
            passes = scipy.special.chdtrc(max(len(model) - 2, 1), deviances.sum()) > LEVEL
            return which if passes else None
        which[np.flatnonzero(which)[peaks.argmax()]] = False
    return None


def _gain(spectrum: Spectrum, best: Array, term: int) -> float:
    """Compute twice the log-likelihood that is lost without one term."""
    without = spectrum._replace(shapes=np.delete(spectrum.shapes, term, axis=1))
    return float(without.cost(without.likeliest()) - spectrum.cost(best))


def _posterior(spectrum: Spectrum, best: Array) -> tuple[Array, Array, Array]:
    """Compute the mean, covariance and upper limits of N, B and K, with flat priors from zero up.

    The grid is even in their square roots, since the posterior of a weak term has a long tail. It
    starts from Fisher's information, and moves until it just holds the posterior.
    """
    design = spectrum.shapes * (np.sqrt(spectrum.dof / 2) / (spectrum.shapes @ best))[:, None]
    norms = np.linalg.norm(design, axis=0)
    spread = np.linalg.norm(np.linalg.pinv(design / norms), axis=1) / norms
    low, high = np.maximum(best - 5 * spread, 0) ** 0.25, (best + 7 * spread) ** 0.25
    for _ in range(12):
        edges = np.linspace(low, high, POINTS + 1).T
        centres = (edges[:, 1:] + edges[:, :-1]) / 2
        roots = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1).reshape(-1, len(TERMS))
        sizes = roots**2
        cost = spectrum.cost(sizes**2)
        weights = np.exp((cost.min() - cost) / 2) * roots.prod(axis=1)
        weights /= weights.sum()
        cube = weights.reshape((POINTS,) * len(TERMS))
        marginals = np.array([cube.sum(axis=others) for others in PAIRS[::-1]])
        held = marginals > 2e-4
        first, spare = held.argmax(axis=1), held[:, ::-1].argmax(axis=1)
        spills = np.array([held[:, 0] & (low > 0), held[:, -1]])
        if not spills.any() and (first + spare).max() <= POINTS // 2:
            break
        cell = (high - low) / POINTS
        low = np.maximum(low + cell * np.where(spills[0], -POINTS / 3, first - 1), 0)
        high = high + cell * np.where(spills[1], POINTS / 2, 1 - spare)
    mean = weights @ sizes
    covariance = (sizes - mean).T * weights @ (sizes - mean)
    limits = [
        np.interp(LIMIT, np.r_[0, marginal.cumsum()], edge) ** 2
        for marginal, edge in zip(marginals, edges, strict=True)
    ]
    return mean, covariance, np.array(limits)
