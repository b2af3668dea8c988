"""The error of filling gaps, measured by cutting the same gaps from other parts of the record.

Each outage is moved by whole cycles, or else by whole bins or its own length, to where the readings
are mostly known. Such a place is a donor: the fill's error there is a sample of its error here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array, group_sums, passed_on
from .cut_cycles import CutCycles
from .fills import Fill, Filled, cycle_table, phases
from .timeline import Timeline

# Tuned on records of solar power, temperature, humidity and air quality with 2 to 12 hours lost.
DONORS = 30
FEWEST_DONORS = 8
INDEPENDENT = 0.5  # of a degree of freedom for each donor: weather comes in spells
# The share of a donor and its two edges that is known; the rest is filled. The second serves where
# the first leaves too few donors, as on a flux tower, which never has a complete week.
KNOWN_SHARES = (0.85, 0.4)
ROUNDS = 24  # a long outage is moved in steps so short that the record has room for this many
NO_CYCLE = 2.5  # the variance of the mean cycle, over what noise alone would give it
LEAST_COMMON = 0.4  # of their donors; for pieces that share fewer, the covariance is too noisy
COMMON_BIAS = 1.7  # a ratio of variances that 30 donors seldom give by chance
MANY_PIECES = 20_000  # beyond this, a third of the shifts are tried
UNSEEN = 1 / 16  # of a cycle: a gap cannot be judged if this much of it is at phases never read
RARELY = 0.1  # of the cycles


class FillingError(NamedTuple):
    """By group, of one channel's total."""

    variance: Array
    dof: Array
    donors: Array  # of the outage that has fewest
    r_next: Array  # the correlation with the next group's, where an outage spans both
    unseen: Array  # whether it has a gap at phases that the record does not show


class _Pieces(NamedTuple):
    """The parts of outages that lie in one group each, in order of time."""

    start: Array
    stop: Array
    group: Array
    first: Array  # the index of each piece's first cell among the cells of gaps
    outage: Array
    before: Array  # the known cells at the edges of its outage
    after: Array

    @classmethod
    def of(cls, cells: Array, timeline: Timeline) -> _Pieces:
        groups, opens = timeline.groups[cells], np.diff(cells, prepend=-2) > 1
        first = np.flatnonzero(opens | (np.diff(groups, prepend=-2) != 0))
        last, outage = np.r_[first[1:], len(cells)] - 1, opens.cumsum()[first] - 1
        before, after = cells[opens] - 1, cells[np.r_[opens[1:], True]] + 1
        start, stop = timeline.edges[cells[first]], timeline.edges[cells[last] + 1]
        return cls(start, stop, groups[first], first, outage, before[outage], after[outage])


def filling_error(
    filled: Filled, timeline: Timeline, fill: Fill, cycle: float | None
) -> FillingError:
    """Estimate the error that filling gives one channel's total in each group, as (group,).

    At each donor, the error is the integral of the fill minus that of the readings. `_by_group`
    turns those errors, (shift, piece), into variances.
    """
    pieces, groups = _Pieces.of(filled.cells, timeline), len(timeline.bounds) - 1
    length = timeline.edges[pieces.after + 1] - timeline.edges[pieces.before]
    reach = np.minimum(length, np.maximum(timeline.edges[-1] / ROUNDS, length / 4))
    errors = np.full((1, len(length)), np.nan)
    if np.isfinite(filled.residuals).any():
        donors = _Donors(filled, pieces, timeline, fill, cycle)
        for stride in _strides(timeline, fill, cycle):
            found = np.isfinite(errors).sum(axis=0)
            if found.min() >= FEWEST_DONORS:
                break
            other = donors.errors(stride * np.ceil(reach / stride - 1e-6))
            # Under a cycle, a few donors at the right phase tell more than many at the wrong ones.
            few = found.max() >= 2 and cycle and not _has_a_cycle(filled.residuals, timeline, cycle)
            better = (found < (FEWEST_DONORS if few else 2)) & (
                np.isfinite(other).sum(axis=0) > found
            )
            errors = np.where(better, other, errors)
    unseen = np.zeros(groups, dtype=bool)
    if cycle and not fill.is_given:
        blind = _at_unseen_phases(filled, pieces, timeline, cycle)
        unseen[pieces.group[blind & (pieces.group >= 0)]] = True
    return FillingError(*_by_group(errors, pieces, groups, cancel=not fill.bridge), unseen)


def _has_a_cycle(values: Array, timeline: Timeline, cycle: float) -> bool:
    number, place, count = phases(timeline, cycle)
    deviations = values - np.nanmean(values)
    sums, counts = cycle_table(deviations, timeline, place, (1, count))
    explained = np.sum(sums**2 / np.maximum(counts, 1)) / np.count_nonzero(counts)
    return bool(explained > min(NO_CYCLE, (number[-1] + 2) / 2.5) * np.nanvar(deviations))


def _strides(timeline: Timeline, fill: Fill, cycle: float | None) -> list[float]:
    """What outages may be moved by, the best first."""
    strides = [cycle] if cycle else []
    if fill.bridge:
        return [*strides, timeline.step]
    # The mean of a whole record errs at random places as its spectrum says, so that needs no
    # donors.
    lengths = _extents(timeline)[1]
    if np.count_nonzero(lengths > 0) > FEWEST_DONORS:
        strides.append(
            timeline.step * max(round(np.median(lengths[lengths > 0]) / timeline.step), 1)
        )
    return strides


def _extents(timeline: Timeline) -> tuple[Array, Array]:
    """The start and length of each group; a length of zero for one that is in several stretches."""
    cells = np.r_[np.arange(len(timeline.widths))[timeline.order], 0]
    first, last = cells[timeline.bounds[:-1]], cells[timeline.bounds[1:] - 1]
    whole = last - first + 1 == np.diff(timeline.bounds)
    return timeline.edges[first], np.where(
        whole, timeline.edges[last + 1] - timeline.edges[first], 0
    )


class _Donors:
    """Integrals of one channel over any stretch of time, and from those the errors of a fill."""

    def __init__(
        self, filled: Filled, pieces: _Pieces, timeline: Timeline, fill: Fill, cycle: float | None
    ) -> None:
        known, widths = filled.residuals == filled.residuals, timeline.widths
        has_baseline = fill.follows_cycle or fill.is_given
        self.values = filled.residuals - (0.0 if has_baseline else filled.residuals[known].mean())
        self.values[~known] = np.interp(
            timeline.centres[~known], timeline.centres[known], self.values[known]
        )
        if fill.follows_cycle:
            self.values[filled.cells] = (filled.values - filled.baseline)[filled.cells]
        self.integral, self.known_time = (
            np.r_[0, (x * widths).cumsum()] for x in (self.values, known)
        )
        self.left, self.right = (
            np.add.reduceat(weights * widths[filled.cells], pieces.first)
            for weights in (filled.left, filled.right)
        )
        self.pieces, self.timeline, self.fill, self.known = pieces, timeline, fill, known
        self.filled, self.cycle = filled, cycle

    def _over(self, integral: Array, start: Array, stop: Array) -> Array:
        edges = self.timeline.edges
        return np.interp(stop, edges, integral) - np.interp(start, edges, integral)

    def errors(self, strides: Array) -> Array:
        """Compute ∫fill − ∫readings at the nearest donors, as (shift, piece). NaN elsewhere."""
        pieces, timeline = self.pieces, self.timeline
        reach = DONORS if len(strides) < MANY_PIECES else DONORS // 3
        shifts = np.outer(np.arange(1, reach + 1), [-1, 1]).reshape(-1, 1) * strides
        start, stop = timeline.edges[pieces.before], timeline.edges[pieces.after + 1]
        if self.fill.bridge is None or self.fill.is_given:  # which have no use for the edges
            start, stop = timeline.edges[pieces.before + 1], timeline.edges[pieces.after]
        known = self._over(self.known_time, start + shifts, stop + shifts) / (stop - start)
        inside = (start + shifts > -timeline.step / 2) & (
            stop + shifts < timeline.edges[-1] + timeline.step / 2
        )
        best, next_best = (inside & (known >= share) for share in KNOWN_SHARES)
        # The outage itself is no donor for the part of it that is moved onto it.
        next_best &= np.abs(shifts) >= KNOWN_SHARES[0] * (stop - start)
        usable = np.where(best.sum(axis=0) >= FEWEST_DONORS, best, best | next_best)
        usable &= usable.cumsum(axis=0) <= DONORS
        truth = self._over(self.integral, pieces.start + shifts, pieces.stop + shifts)
        if self.fill.bridge is None:
            return np.where(usable, self._by_the_mean(shifts) - truth, np.nan)
        first, second = (
            np.interp(timeline.centres[edge] + shifts, timeline.centres, self.values)
            for edge in (pieces.before, pieces.after)
        )
        errors = np.where(usable, self.left * first + self.right * second - truth, np.nan)
        if self.fill.follows_cycle and self.cycle:
            self._add_change_of_cycle(errors, shifts, self.cycle)
        return errors

    def _add_change_of_cycle(self, errors: Array, shifts: Array, cycle: float) -> None:
        """An outage that is longer than a cycle takes readings out of its own mean cycle."""
        pieces = self.pieces
        bounds = np.flatnonzero(np.diff(pieces.outage, prepend=-1, append=-1))
        long = np.flatnonzero(pieces.stop[bounds[1:] - 1] - pieces.start[bounds[:-1]] > cycle)
        if not len(long):
            return
        cut = CutCycles(self.filled.baseline + self.filled.residuals, self.timeline, cycle)
        for first, stop in zip(bounds[long], bounds[long + 1], strict=True):
            if len(used := np.flatnonzero(np.isfinite(errors[:, first]))):
                edges = (
                    shifts[used, first, None]
                    + np.r_[pieces.start[first:stop], pieces.stop[stop - 1]]
                )
                errors[used, first:stop] += cut.change(edges[:, 0], edges[:, -1], edges)

    def _by_the_mean(self, shifts: Array) -> Array:
        """The pieces at the mean of their group, where that is moved with them.

        The mean of what is left would err by a further factor of the group's time over its known
        time. The caller applies that, once for all pieces.
        """
        timeline, pieces = self.timeline, self.pieces
        start, length = (x[pieces.group] for x in _extents(timeline))
        first, last = timeline.edges[np.flatnonzero(self.known)[[0, -1]] + np.arange(2)]
        ends = (np.maximum(start, first), np.minimum(start + length, last))
        low, high = (np.clip(end + shifts, first, last) for end in ends)
        moved = self._over(self.integral, low, high) / (high - low)
        weights = timeline.widths * self.known
        own = (timeline.sums(self.values * weights) / timeline.sums(weights))[pieces.group]
        return np.where(length > 0, moved, own) * (pieces.stop - pieces.start)


def _by_group(
    errors: Array, pieces: _Pieces, groups: int, cancel: bool
) -> tuple[Array, Array, Array, Array]:
    """Turn errors of (shift, piece) into the variance, dof, donors and r_next of each group.

    Pieces are added shift by shift, which keeps their correlation and any bias that they share. The
    variance is (Σ bias)² + Σ_shifts (Σ (error − bias)/√donors)², with the inner sums over the
    group's pieces. ``cancel`` corrects it for pieces that share only some of their donors.
    """
    usable = np.isfinite(errors)
    counts = usable.sum(axis=0)
    bias = np.where(usable, errors, 0).sum(axis=0) / np.maximum(counts, 1)
    scatter = np.where(usable, errors - bias, 0)
    order = np.argsort(pieces.group, kind="stable")[np.count_nonzero(pieces.group < 0) :]
    bounds = np.searchsorted(pieces.group[order], np.arange(groups + 1))

    def summed(x: Array) -> Array:
        return group_sums(x[..., order], bounds)

    # Each group's errors as a vector, so that inner products are variances and covariances.
    vectors = np.vstack([summed(bias), summed(scatter / np.sqrt(np.maximum(counts, 1)))])
    lengths = (vectors**2).sum(axis=0)
    squares = bias**2 + (scatter**2).sum(axis=0) / np.maximum(counts, 1)
    variance, alone = lengths, summed(squares)
    if cancel:
        # Departures from one mean cancel, and two pieces show it only where both have a donor.
        number = summed((counts > 0) * 1.0)
        pairs = (summed(usable / np.sqrt(np.maximum(counts, 1))) ** 2).sum(axis=0) - number
        common = np.clip(np.nan_to_num(pairs / (number * (number - 1)), nan=1), LEAST_COMMON, 1)
        scattered = lengths - vectors[0] ** 2
        between = scattered - (alone - summed(bias**2))
        variance = np.maximum(lengths + between * (1 / common - 1), LEAST_COMMON * lengths)
    donors = np.full(groups, np.inf)
    np.minimum.at(donors, pieces.group[order], counts[order])
    dof = np.nan_to_num(alone / summed(squares / np.maximum(counts, 1)), nan=DONORS)
    spans = (np.diff(pieces.outage) == 0) & (np.diff(pieces.group) == 1) & (pieces.group[:-1] >= 0)
    linked, r_next = pieces.group[:-1][spans], np.zeros(groups)
    covariance = (vectors[:, linked] * vectors[:, linked + 1]).sum(axis=0)
    r_next[linked] = np.nan_to_num(
        covariance / np.sqrt(lengths[linked] * lengths[linked + 1]), nan=1
    )
    return (
        variance,
        np.maximum(dof * INDEPENDENT, np.minimum(dof, 3)),
        donors,
        _with_common_bias(np.clip(r_next, -1, 1), vectors),
    )


def _with_common_bias(r_next: Array, vectors: Array) -> Array:
    """Raise the links between groups until their sum errs as the whole record's total does.

    A fill that errs the same way in every month, as a line across each night does, would otherwise
    seem to average out over the year. ``vectors`` are (donor, group).
    """
    u, whole = np.linalg.norm(vectors, axis=0), np.sum(vectors.sum(axis=1) ** 2)
    if np.count_nonzero(u) < 2 or whole <= COMMON_BIAS * (u @ u):
        return r_next

    def excess(least: float) -> float:
        return float(u @ (u + 2 * passed_on(u, np.maximum(r_next, least)[:-1]))) - whole

    if COMMON_BIAS * (excess(0) + whole) >= whole:
        return r_next
    least = 1.0 if excess(1) <= 0 else scipy.optimize.brentq(excess, 0, 1, xtol=1e-6)
    return np.r_[np.maximum(r_next, least)[:-1], 0]


def _at_unseen_phases(filled: Filled, pieces: _Pieces, timeline: Timeline, cycle: float) -> Array:
    number, place, count = phases(timeline, cycle)
    known = filled.residuals == filled.residuals
    cycles = np.count_nonzero(np.bincount(number[known]))
    seen = np.bincount(place[known], timeline.widths[known], count) / (cycle / count)
    recurs = (
        np.bincount(place[filled.cells], timeline.widths[filled.cells], count) > 1.5 * cycle / count
    )
    shortest = max(int(np.ceil(UNSEEN * count)), 2)
    blind = scipy.ndimage.grey_opening(recurs & (seen <= RARELY * cycles), shortest, mode="wrap")
    return np.logical_or.reduceat(blind[place[filled.cells]], pieces.first)


def of_a_line(values: Array, timeline: Timeline) -> tuple[Array, Array]:
    """Compute the variance and dof of a trapezoid integral of irregular readings, as (group,).

    Between readings the quantity is taken to wander as a random walk, as fast as the neighbouring
    readings depart from the line through theirs. That errs on the safe side for a smooth one.

    A step of length Δ adds q·Δ³/12. The walk's variance per unit of time is q = Σe²/Σ(a·b/(a + b)),
    where e is a reading's departure, and a and b are the steps on its two sides. ``values`` are
    (cell,).
    """
    read = np.flatnonzero(values == values)
    if len(read) < 3:
        return np.full(len(timeline.bounds) - 1, np.nan), np.ones(len(timeline.bounds) - 1)
    steps, x = np.diff(timeline.edges[read]), values[read]
    a, b = steps[:-1], steps[1:]
    departure = x[1:-1] - (x[:-2] * b + x[2:] * a) / (a + b)
    # Wander rates are pooled over some neighbours, the longer steps counting for more.
    pooled = [
        scipy.ndimage.convolve1d(y, np.ones(9), mode="constant")
        for y in (departure**2, a * b / (a + b))
    ]
    rate = np.pad(pooled[0] / pooled[1], 1, "edge")
    per_time = np.r_[0, (rate[1:] + rate[:-1]) / 2 * steps**2 / 12, 0]
    cells = per_time[np.searchsorted(read, np.arange(len(values)), side="right")] * timeline.widths
    return timeline.sums(cells), np.clip(
        timeline.sums(values == values) / 2, min(4, len(read) - 2), None
    )
