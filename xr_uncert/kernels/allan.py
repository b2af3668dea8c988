"""The Allan family of deviations (NIST SP 1065), with gaps, noise types and bounds.

Everything is computed from the phase, in units of one sampling interval: the running sum of
frequency readings, or phase readings themselves.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np
import scipy

from . import noise
from .batch import Array, Batch, Fields, Kernel, dot, in_threads, is_constant
from .edf import edf

KINDS = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev")
NAMES = ("dev", "lower", "upper", "edf", "alpha", "terms")
NOISE_NAMES = ("alpha_b1", "alpha_slope", "alpha_lag1", "r1", "b1", "durbin_watson", "points")

PIECE = 2**15  # terms at a time; tuned on the benchmarks to stay in the processor's cache
# Windows with gaps are used where complete ones give fewer than this many independent terms,
# if that multiplies the terms by GAIN. Such a window must hold this share of its readings.
FEWEST_COMPLETE, GAIN, FULLEST = 8, 4, 0.5


def longest_factor(kind: str, intervals: int, terms: int = 1) -> int:
    """The largest m that leaves this many terms in a record of so many frequency intervals."""
    if kind == "totdev":
        return intervals // 2
    windows = 2 if kind in ("adev", "oadev") else 3
    if kind in ("adev", "hdev"):
        return intervals // (windows + terms - 1)
    return (intervals + 1 - terms + (kind in ("mdev", "tdev"))) // windows


@dataclass(frozen=True)
class Phase:
    """Phase points. Those of frequency readings run on across gaps, which ``count`` tells of."""

    x: Array
    count: Array | None  # the readings before each point
    holes: bool = False  # whether x has NaN

    @classmethod
    def of(cls, batch: Batch, data: str, longest_gap: int | None) -> Phase:
        grid = batch.grid(longest_gap)
        gaps = grid.shape[1] > batch.n
        constant = is_constant(np.fmin.reduce(grid, axis=1), np.fmax.reduce(grid, axis=1))
        if data == "phase":
            return cls((grid - grid[:, :1]) * ~constant[:, None], None, gaps)
        x = np.zeros((len(grid), grid.shape[1] + 1))
        steps = np.subtract(grid, grid[:, :1], out=x[:, 1:])
        count = None
        if gaps:
            unread = np.flatnonzero(np.isnan(x))
            x.ravel()[unread] = 0
        steps -= steps.sum(axis=1, keepdims=True) / batch.n
        if gaps:
            x.ravel()[unread] = 0
            count = np.ones(x.shape, dtype=np.int32)
            count.ravel()[unread] = count[:, 0] = 0
            np.cumsum(count, axis=1, out=count)
        x[constant] = 0
        return cls(np.cumsum(x, axis=1, out=x), count)

    def every(self, m: int) -> Phase:
        return Phase(self.x[:, ::m], None if self.count is None else self.count[:, ::m], self.holes)

    def averages(self, m: int, complete: bool = True) -> Array:
        """The mean frequency in each window of m intervals, up to a factor; NaN if unusable."""
        sums = np.diff(self.x[:, ::m], axis=1)
        if self.count is not None:
            held = np.diff(self.count[:, ::m], axis=1)
            if not complete:
                sums *= m / held
            np.putmask(sums, held < (m if complete else FULLEST * m), np.nan)
        return sums

    def reflected(self, m: int) -> Phase:
        """Extended by m − 1 points at each end, as the total variance asks."""
        last = np.full(len(self.x), self.x.shape[1] - 1)
        if self.holes:
            last = last - np.isnan(self.x[:, ::-1]).argmin(axis=1)
        elif self.count is not None:
            last = (self.count == self.count[:, -1:]).argmax(axis=1)

        def extend(array: Array, beyond: Array) -> Array:
            wide = np.pad(array, ((0, 0), (m - 1, m - 1)), mode="reflect", reflect_type="odd")
            for end in np.unique(last[last < array.shape[1] - 1]):  # series that end early
                rows = last == end
                own = ((0, 0), (m - 1, m - 1))
                short = np.pad(array[rows, : end + 1], own, mode="reflect", reflect_type="odd")
                rest = ((0, 0), (0, wide.shape[1] - short.shape[1]))
                wide[rows] = np.pad(short, rest, mode="edge")
                wide[rows, short.shape[1] :] += beyond
            return wide

        count = None if self.count is None else extend(self.count, np.array(0, dtype=np.int32))
        return Phase(extend(self.x, np.array(np.nan if self.holes else 0.0)), count, self.holes)


def _differences(
    phase: Phase, lag: int, m: int, order: int, part: slice
) -> tuple[Array, Array | None]:
    """Differences of the phase at one lag, and which of them have all their readings."""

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
    phase: Phase, lag: int, m: int, order: int, part: slice, white: Array
) -> tuple[Array, Array]:
    """The same from the mean of what each window holds; for white noise, scaled by the counts."""
    assert phase.count is not None
    terms, spread, usable = np.zeros(1), np.zeros(1), np.ones(1, dtype=bool)
    for k in range(order):
        first, last = (slice(part.start + j * lag, part.stop + j * lag) for j in (k, k + 1))
        held = phase.count[:, last] - phase.count[:, first]
        weight = (-1) ** k * comb(order - 1, k)
        scale = (weight * m) / np.maximum(held, 1)
        terms = terms + (phase.x[:, last] - phase.x[:, first]) * scale
        spread = spread + weight * scale
        usable = usable & (held >= FULLEST * m)
    ideal = comb(2 * order - 2, order - 1)
    return terms * usable * np.where(white[:, None], np.sqrt(ideal / spread), 1), usable


def _variance(phase: Phase, kind: str, m: int, white: Array | None = None) -> tuple[Array, Array]:
    """The variance at one averaging factor, and its number of terms."""
    order, lag = 3 if "h" in kind else 2, m
    if kind in ("adev", "hdev"):
        phase, lag = phase.every(m), 1
    elif kind == "totdev":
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
            terms, usable = _partial_differences(phase, lag, m, order, part, white)
        if modified:
            terms = _moving_sums(terms, m)
            terms /= m
            if usable is not None:
                usable = _moving_sums(usable.astype(np.int32), m) == m
                terms *= usable
        squares += dot(terms, terms)
        count += terms.shape[1] if usable is None else _count(usable)
    return squares / count / (comb(2 * order - 2, order - 1) * m**2), count


def _count(usable: Array) -> Array | int:
    return int(np.count_nonzero(usable)) if len(usable) == 1 else np.count_nonzero(usable, axis=1)


def _moving_sums(terms: Array, m: int) -> Array:
    np.cumsum(terms, axis=1, out=terms)
    sums = terms[:, m - 1 :].copy()
    sums[:, 1:] -= terms[:, :-m]
    return sums


def _noise_types(phase: Phase, factors: Array) -> tuple[Array, Array, Array]:
    """By series and factor: α, whether it was found there, and α from complete windows alone.

    Where too few averages remain, α is that of the last octave that had enough.
    """
    intervals = phase.x.shape[1] - 1
    longest = min(intervals // noise.FEWEST_POINTS, int(factors.max()))
    octaves = 2 ** np.arange(max(longest, 1).bit_length())
    ladder = np.union1d(octaves, factors[factors <= longest])

    def identify(m: int) -> tuple[Array, Array]:
        complete = noise.alpha_lag1(phase.averages(m))
        if phase.count is None or m == 1 or not np.isnan(complete).any():
            return complete, complete
        return complete, noise.alpha_lag1(phase.averages(m, complete=False))

    found = np.rint(in_threads(identify, ladder.tolist(), phase.x.size > 8 * PIECE)).T
    complete, partial = found[:, 0], found[:, 1]
    on_octave = np.isin(ladder, octaves)

    def carried(alpha: Array) -> Array:
        known = np.maximum.accumulate(
            np.where(on_octave & ~np.isnan(alpha), np.arange(len(ladder)), 0), axis=1
        )
        return np.take_along_axis(alpha, known, axis=1)

    from_complete = np.where(np.isnan(complete), carried(complete), complete)
    own = np.where(np.isnan(complete) & (from_complete <= 0), np.minimum(partial, 0), complete)
    at = np.searchsorted(ladder, factors, side="right") - 1
    here = (ladder[at] == factors) & ~np.isnan(own[:, at])
    from_complete = np.where(ladder[at] == factors, from_complete[:, at], carried(complete)[:, at])
    return np.where(here, own[:, at], carried(own)[:, at]), here, from_complete


def _curve(phase: Phase, kind: str, factors: Array) -> tuple[Array, Array, Array, Array]:
    """By series and factor: the variance, its terms, α, and whether α was found there."""
    alpha, here, from_complete = _noise_types(phase, factors)

    def at(i: int) -> tuple[Array, Array]:
        m = int(factors[i])
        variance, terms = _variance(phase, kind, m)
        independent = terms if kind in ("adev", "hdev") else terms / m
        # Averaging around gaps is sound for α ≤ 0 only: it inflates phase noise many times.
        wanting = (independent < FEWEST_COMPLETE) & (from_complete[:, i] <= 0)
        if phase.count is not None and wanting.any():
            rough, more = _variance(phase, kind, m, white=alpha[:, i] >= 0)
            better = wanting & (more > GAIN * terms)
            return np.where(better, rough, variance), np.where(better, more, terms)
        return variance, terms

    variance, terms = np.transpose(
        in_threads(at, range(len(factors)), phase.x.size > 8 * PIECE), (1, 2, 0)
    )
    return variance, terms, np.clip(alpha, -4 if "h" in kind else -2, 2) + 0.0, here


def _degrees_of_freedom(
    kind: str, factors: Array, terms: Array, alpha: Array, here: Array
) -> Array:
    """Where α was carried over, noise may have turned redder; where unknown, it may be any."""
    dof = np.full(terms.shape, np.nan)
    for candidate in range(-4, 3):
        possible = (alpha == candidate) | (~here & (alpha > 0) & (candidate == 0))
        possible |= np.isnan(alpha) & (candidate >= -2)
        rows, columns = np.nonzero(possible & (terms > 0))
        if len(rows):
            cases, which = np.unique(
                [factors[columns], terms[rows, columns]], axis=1, return_inverse=True
            )
            found = edf(kind, candidate, cases[0], cases[1])[which.ravel()]
            dof[rows, columns] = np.fmin(dof[rows, columns], found)
    return dof


def chi_squared_bounds(variance: Array, dof: Array, p: float) -> tuple[Array, Array]:
    distinct, which = np.unique(np.nan_to_num(dof, nan=1), return_inverse=True)
    lower, upper = (
        (distinct / scipy.special.chdtri(distinct, tail))[which.ravel()].reshape(dof.shape)
        for tail in ((1 - p) / 2, (1 + p) / 2)
    )
    return variance * lower, variance * upper


def kernel(
    kind: str, data: str, factors: Array, scale: Array, p: float, longest_gap: int | None
) -> Kernel:
    """``scale`` turns the deviation at each factor into the units of the result."""

    def table(batch: Batch) -> Fields:
        variance, terms, alpha, here = _curve(Phase.of(batch, data, longest_gap), kind, factors)
        if kind == "totdev":  # a series shorter than the common axis cannot reach as far
            terms = np.where(2 * factors <= terms + 1, terms, 0)
        variance[terms == 0] = alpha[terms == 0] = np.nan
        dof = _degrees_of_freedom(kind, factors, terms, alpha, here)
        lower, upper = chi_squared_bounds(variance, dof, p)
        deviations = [scale * np.sqrt(v) for v in (variance, lower, upper)]
        return dict(zip(NAMES, [*deviations, dof, alpha, terms], strict=True))

    return Kernel(table, NAMES, len(factors), {"terms": 0})


def noise_kernel(data: str, factors: Array, longest_gap: int | None) -> Kernel:
    def table(batch: Batch) -> Fields:
        phase = Phase.of(batch, data, longest_gap)
        out = {name: np.full((len(batch), len(factors)), np.nan) for name in NOISE_NAMES}
        both = np.union1d(factors, 2 * factors)
        variance = _curve(phase, "oadev", both)[0]
        octave = (
            variance[:, np.searchsorted(both, 2 * factors)]
            / variance[:, np.searchsorted(both, factors)]
        )
        from_complete = _noise_types(phase, factors)[2]
        for i, m in enumerate(factors):
            averages = phase.averages(m)
            if averages.shape[1] < 2:
                out["points"][:, i] = 0
                continue
            if phase.count is not None:
                rough = (noise.lag1(averages)[2] < noise.FEWEST_POINTS) & (from_complete[:, i] <= 0)
                averages[rough] = phase.averages(m, complete=False)[rough]
            r, spread, points = noise.lag1(averages)
            steps = np.nan_to_num(np.diff(averages, axis=1))
            b1 = spread / (dot(steps, steps) / (2 * (points - 1)))
            found = (
                noise.alpha_b1(b1, points),
                -np.log2(octave[:, i]) - 1,
                noise.alpha_lag1(averages),
                r,
                b1,
                2 / b1,
            )
            for name, column in zip(NOISE_NAMES, found, strict=False):
                out[name][:, i] = np.where(points >= noise.FEWEST_POINTS, column, np.nan)
            out["points"][:, i] = np.count_nonzero(averages == averages, axis=1)
        return out

    return Kernel(table, NOISE_NAMES, len(factors), {"points": 0})
