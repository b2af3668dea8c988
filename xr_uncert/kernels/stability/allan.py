"""The Allan family of deviations (NIST SP 1065), with gaps, noise types and bounds.

Everything is computed from the phase, in units of one sampling interval: the running sum of
frequency readings, or phase readings themselves.
"""

from __future__ import annotations

from functools import partial
from math import comb, gcd

import numpy as np
import scipy

from ..batch import Batch, Fields, Kernel
from ..rows import Array, count_true, dot
from ..threads import in_threads
from . import noise, octaves
from . import phase as phases
from .edf import edf
from .phase import FULLEST, Frequency, Phase, Series, averages

KINDS = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev")
NAMES = ("dev", "lower", "upper", "edf", "alpha", "terms")
NOISE_NAMES = ("alpha_b1", "alpha_slope", "alpha_lag1", "r1", "b1", "durbin_watson", "points")

PIECE = 2**16  # terms at a time; tuned on the benchmarks to stay in the processor's cache
# Windows with gaps are used where complete ones give fewer than this many independent terms,
# if that multiplies the terms by GAIN.
FEWEST_COMPLETE, GAIN = 8, 4
STARTS = 32  # such windows start this often in their length at least; more adds under 0.1 % of edf


def longest_factor(kind: str, intervals: int, terms: int = 1) -> int:
    """The largest m that leaves this many terms in a record of so many frequency intervals."""
    if kind == "totdev":
        return intervals // 2
    windows = 2 if kind in ("adev", "oadev") else 3
    if kind in ("adev", "hdev"):
        return intervals // (windows + terms - 1)
    return (intervals + 1 - terms + (kind in ("mdev", "tdev"))) // windows


def _differences(
    phase: Phase, lag: int, m: int, order: int, part: slice
) -> tuple[Array, Array | None]:
    """Compute the second or third differences of the phase x, as (series, term).

    With L the lag, they are x[i+2L] − 2·x[i+L] + x[i], or x[i+3L] − 3·x[i+2L] + 3·x[i+L] − x[i].
    Terms that lack a reading are zero. The second result marks the complete ones, or is None if all
    are.
    """

    def shifted(array: Array, k: int) -> Array:
        return array[:, part.start + k * lag : part.stop + k * lag]

    x = phase.x
    if order == 2:
        terms = shifted(x, 2) - shifted(x, 1)
        terms -= shifted(x, 1)
    else:
        terms = shifted(x, 1) - shifted(x, 2)
        terms *= 3
        terms += shifted(x, 3)
    (np.add if order == 2 else np.subtract)(terms, shifted(x, 0), out=terms)
    if phase.count is not None:
        complete = shifted(phase.count, order) - shifted(phase.count, 0) == order * m
        terms *= complete
        return terms, complete
    if phase.holes:
        complete = terms == terms
        return np.where(complete, terms, 0), complete
    return terms, None


def _partial_differences(
    phase: Phase, lag: int, m: int, order: int, part: slice, *, white: Array
) -> tuple[Array, Array]:
    """Compute `_differences` up to sign, from the mean of the readings that each window holds.

    For the series that are ``white``, each term is scaled to the variance of complete windows.
    """
    assert phase.count is not None
    windows = slice(part.start, part.stop + (order - 1) * lag)
    later = slice(windows.start + lag, windows.stop + lag)
    held = phase.count[:, later] - phase.count[:, windows]
    scale, full = m / np.maximum(held, 1), held >= FULLEST * m
    if phase.lengths is not None:
        full &= np.arange(later.start, later.stop) <= phase.lengths[:, None]
    means, size = (phase.x[:, later] - phase.x[:, windows]) * scale, part.stop - part.start
    terms, spread, usable = means[:, :size].copy(), scale[:, :size].copy(), full[:, :size].copy()
    for k in range(1, order):
        weight, shifted = (-1) ** k * comb(order - 1, k), slice(k * lag, k * lag + size)
        terms += weight * means[:, shifted]
        spread += weight**2 * scale[:, shifted]
        usable &= full[:, shifted]
    terms *= usable
    terms[white] *= np.sqrt(comb(2 * order - 2, order - 1) / spread[white])
    return terms, usable


def _variance(series: Series, kind: str, m: int, white: Array | None = None) -> tuple[Array, Array]:
    """Compute the variance at the averaging factor m, and its number of terms: (series,).

    It is mean(d²)/(2·m²) for the second differences d of the phase (Allan), and mean(d²)/(6·m²) for
    the third (Hadamard). The modified variance first averages m consecutive d. The total variance
    first extends the phase by reflection.

    With ``white``, which says of each series whether its noise is, windows may have gaps.
    """
    order, stride = 3 if "h" in kind else 2, 1
    if kind in ("adev", "hdev"):
        stride = m
    elif white is not None and kind in ("oadev", "ohdev"):
        stride = gcd(m, 2 ** max((m // STARTS).bit_length() - 1, 0))
    phase, lag = series.every(stride), m // stride
    if kind == "totdev":
        phase = phase.reflected(m)
    size = phase.x.shape[1] - order * lag
    squares, count = np.zeros((2, len(phase.x)))
    modified = kind in ("mdev", "tdev")
    piece = max(size, 1) if modified else PIECE
    for start in range(0, size, piece):
        part = slice(start, min(start + piece, size))
        if white is None:
            terms, usable = _differences(phase, lag, m, order, part)
        else:
            terms, usable = _partial_differences(phase, lag, m, order, part, white=white)
        if modified:
            terms = _moving_sums(terms, m)
            terms /= m
            if usable is not None:
                usable = _moving_sums(usable.astype(np.int32), m) == m
                terms *= usable
        squares += dot(terms, terms)
        count += terms.shape[1] if usable is None else count_true(usable)
    variance = squares / count / (comb(2 * order - 2, order - 1) * m**2)
    return variance, count if kind in ("adev", "hdev") else count * stride


def _variances(series: Series, kind: str, factors: Array) -> tuple[Array, Array]:
    """Compute `_variance` from complete windows, with its number of terms: (series, factor)."""
    long = series.shape[0] == 1 and series.shape[1] >= octaves.SHORTEST
    by_octave = not (factors & (factors - 1)).any()
    kind = "mdev" if kind == "tdev" else kind
    tiled = kind == "oadev" or (kind in ("mdev", "ohdev") and not series.gaps)
    if isinstance(series, Frequency) and tiled and long and by_octave:
        read, wanted = None if series.read is None else series.read[0], np.log2(factors).astype(int)
        squares, terms = octaves.sums_of_squares(series.steps[0], read, wanted[-1] + 1, kind)[
            wanted
        ].T
        divisor = {"oadev": 2.0, "ohdev": 6.0, "mdev": 2.0 * factors**2}[kind]
        return (squares / terms / (divisor * factors**2))[None], terms[None]
    if long:
        series.every(1)  # once, before the threads ask for it
    by_factor = in_threads(partial(_variance, series, kind), factors.tolist(), long)
    variance, terms = np.transpose(by_factor, (1, 2, 0))
    return variance, terms


def _moving_sums(terms: Array, m: int) -> Array:
    """Sum each run of m terms: from (series, n) to (series, n − m + 1). Overwrites ``terms``."""
    np.cumsum(terms, axis=1, out=terms)
    sums = terms[:, m - 1 :].copy()
    sums[:, 1:] -= terms[:, :-m]
    return sums


def _noise_types(series: Series, factors: Array) -> tuple[Array, Array, Array]:
    """By series and factor: α, whether it was found there, and α from complete windows alone.

    Where too few averages remain, α is that of the last octave that had enough.
    """
    longest = min(series.shape[1] // noise.FEWEST_POINTS, int(factors.max()))
    ladder = np.union1d(2 ** np.arange(max(longest, 1).bit_length()), factors[factors <= longest])

    def identify(m: int) -> tuple[Array, Array]:
        complete = noise.alpha_lag1(*averages(series, m), centred=isinstance(series, Frequency))
        if not series.gaps or m == 1 or not np.isnan(complete).any():
            return complete, complete
        return complete, noise.alpha_lag1(*averages(series, m, complete=False))

    exponents = np.rint([identify(m) for m in ladder.tolist()]).T
    complete, rough, on_octave = exponents[:, 0], exponents[:, 1], ladder & (ladder - 1) == 0

    def carried(alpha: Array) -> Array:
        known = np.maximum.accumulate(
            np.where(on_octave & ~np.isnan(alpha), np.arange(len(ladder)), 0), axis=1
        )
        return np.take_along_axis(alpha, known, axis=1)

    from_complete = np.where(np.isnan(complete), carried(complete), complete)
    own = np.where(np.isnan(complete) & (from_complete <= 0), np.minimum(rough, 0), complete)
    at = np.searchsorted(ladder, factors, side="right") - 1
    here = (ladder[at] == factors) & ~np.isnan(own[:, at])
    from_complete = np.where(ladder[at] == factors, from_complete[:, at], carried(complete)[:, at])
    return np.where(here, own[:, at], carried(own)[:, at]), here, from_complete


def _curve(series: Series, kind: str, factors: Array) -> tuple[Array, Array, Array, Array, Array]:
    """By series and factor: the variance, its terms, and the three results of `_noise_types`."""
    variance, terms = _variances(series, kind, factors)
    alpha, here, from_complete = _noise_types(series, factors)
    independent = terms if kind in ("adev", "hdev") else terms / factors
    # Averaging around gaps is sound for α ≤ 0 only: it inflates phase noise many times.
    wanting = series.gaps & (independent < FEWEST_COMPLETE) & (from_complete <= 0)
    for i in np.flatnonzero(wanting.any(axis=0)):
        rough, more = _variance(series, kind, int(factors[i]), white=alpha[:, i] >= 0)
        better = wanting[:, i] & (more > GAIN * terms[:, i])
        variance[better, i], terms[better, i] = rough[better], more[better]
    return variance, terms, np.clip(alpha, -4 if "h" in kind else -2, 2) + 0.0, here, from_complete


def _degrees_of_freedom(
    kind: str, factors: Array, terms: Array, alpha: Array, here: Array
) -> Array:
    """Compute the least edf among the noise types that are possible, as (series, factor).

    Where α was carried over from a shorter tau, the noise may have turned redder. Where α is
    unknown, the noise may be of any type.
    """
    dof = np.full(terms.shape, np.nan)
    for candidate in range(-4, 3):
        possible = (alpha == candidate) | (~here & (alpha > 0) & (candidate == 0))
        possible |= np.isnan(alpha) & (candidate >= -2)
        rows, columns = np.nonzero(possible & (terms > 0))
        if len(rows):
            span = int(terms.max()) + 1
            cases, which = np.unique(
                columns * span + terms[rows, columns].astype(int), return_inverse=True
            )
            of_candidate = edf(kind, candidate, factors[cases // span], cases % span + 0.0)[which]
            dof[rows, columns] = np.fmin(dof[rows, columns], of_candidate)
    return dof


def chi_squared_bounds(variance: Array, dof: Array, p: float) -> tuple[Array, Array]:
    """Compute the bounds variance·dof/χ², at the quantiles (1 ± p)/2 of χ²(dof).

    Returns the lower and the upper bound, each in the shape of ``variance``.
    """
    distinct, which = np.unique(np.nan_to_num(dof, nan=1), return_inverse=True)
    lower, upper = (
        (distinct / scipy.special.chdtri(distinct, tail))[which.ravel()].reshape(dof.shape)
        for tail in ((1 - p) / 2, (1 + p) / 2)
    )
    return variance * lower, variance * upper


def kernel(
    kind: str, data: str, factors: Array, *, scale: Array, p: float, longest_gap: int | None
) -> Kernel:
    """Build the kernel that gives each of NAMES as (series, factor).

    ``scale`` turns the deviation at each factor into the units of the result.
    """

    def table(batch: Batch) -> Fields:
        variance, terms, alpha, here, _ = _curve(phases.of(batch, data, longest_gap), kind, factors)
        if kind == "totdev":  # a series shorter than the common axis cannot reach as far
            terms = np.where(2 * factors <= terms + 1, terms, 0)
        variance[terms == 0] = alpha[terms == 0] = np.nan
        dof = _degrees_of_freedom(kind, factors, terms, alpha, here)
        lower, upper = chi_squared_bounds(variance, dof, p)
        deviations = [scale * np.sqrt(v) for v in (variance, lower, upper)]
        return dict(zip(NAMES, [*deviations, dof, alpha, terms], strict=True))

    return Kernel(table, NAMES, len(factors), {"terms": 0}, on_grid=True)


def _noise_at(series: Series, m: int, may_average: Array) -> Fields:
    values, usable = averages(series, m)
    if usable is not None and series.gaps:
        rough = may_average & (noise.count_points(values, usable) < noise.FEWEST_POINTS)
        more, held = averages(series, m, complete=False)
        values = np.where(rough[:, None], more, values)
        usable[rough] = np.asarray(held)[rough]
    return noise.statistics(values, usable)


def noise_kernel(data: str, factors: Array, longest_gap: int | None) -> Kernel:
    """Build the kernel that gives each of NOISE_NAMES as (series, factor).

    ``alpha_slope`` is −log₂(σ²(2τ)/σ²(τ)) − 1, from the overlapping Allan variance.
    """

    def table(batch: Batch) -> Fields:
        series, both = phases.of(batch, data, longest_gap), np.union1d(factors, 2 * factors)
        variance, *_, from_complete = _curve(series, "oadev", both)
        at, doubled = (np.searchsorted(both, k * factors) for k in (1, 2))
        first, second, from_complete = variance[:, at], variance[:, doubled], from_complete[:, at]
        by_factor = [
            _noise_at(series, m, from_complete[:, i] <= 0) for i, m in enumerate(factors.tolist())
        ]
        out = {name: np.transpose([row[name] for row in by_factor]) for name in by_factor[0]}
        out["alpha_slope"] = np.where(np.isnan(out["b1"]), np.nan, -np.log2(second / first) - 1)
        return out

    return Kernel(table, NOISE_NAMES, len(factors), {"points": 0})
