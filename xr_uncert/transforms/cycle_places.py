"""Each row's place in a run of cycles, despite pauses, lost rows and unequal steps.

A row's phase is its position within its cycle. Each step from one row to the next has a cost for
every pair of phases, from how long it took and how the readings changed. Costs are negative log
likelihoods, and the rows get the phases that cost least in all (the Viterbi path).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..errors import warn
from ..kernels import circular
from ..kernels.rows import Array
from ..readings.record import Record

# Checked on simulated comparisons of 4 to 2000 cycles. Where the stamps allow two explanations, the
# costs differ by less than SETTLED, so they pick what to assume and only the values can settle it.
LOST, PAUSE, LOST_AND_PAUSE, EARLY = 6.0, 7.0, 10.0, 12.0
UNFINISHED = 2.0  # a record more often ends with a whole cycle
SETTLED = 5.5  # odds of about 250 to 1
MOST_MISFIT = 4.5  # of one change of the readings: an outlier must not outweigh the stamps
SIGNIFICANT = 4.0  # standard errors, before a channel's difference counts as evidence
LEAST_JITTER, MOST_JITTER = 0.03, 0.2  # of a step; with more, one step passes for two
UNEQUAL = 1.25  # the ratio from which two steps are of different kinds
MOST_ODD = 0.3  # of the steps; stamps at random have more
SAMPLE = 4096  # the first steps, from which the rhythm and the differences are learnt
TEMPLATES = 40  # stretches of one cycle's length that are tried as the rhythm
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Places:
    places: Array  # of each row, counting the rows that were lost
    resumed: Array  # the rows that follow a pause within their cycle


@dataclass(frozen=True)
class Schedule:
    """The steps that were taken, and for each phase the step that should follow it."""

    steps: Array
    usual: Array
    jitter: Array
    open_ended: Array  # a pause in each cycle, of any length from ``usual`` up

    def head(self) -> Schedule:
        return replace(self, steps=self.steps[:SAMPLE])

    def fit(self, phase: int, advance: int, steps: Array) -> tuple[Array, Array]:
        """The excess of steps over ``advance`` places, in jitters, and the whole cycles in them."""
        passed = (phase + np.arange(advance)) % len(self.usual)
        excess = steps - self.usual[passed].sum()
        whole = np.maximum(np.rint(excess / self.usual.sum()), 0) * (not self.open_ended.any())
        excess -= whole * self.usual.sum()
        if self.open_ended[passed].any():
            excess = np.minimum(excess, 0)
        variance = (self.jitter[passed] ** 2).sum() + whole * (self.jitter**2).sum()
        return excess / np.sqrt(variance), whole

    def costs(self) -> Array:
        """As (phase before, phase after, step)."""
        length = len(self.usual)
        steps, kind = _distinct(self.steps)
        costs = np.empty((length, length, len(steps)))
        for phase, advance in product(range(length), range(1, length + 1)):
            excess, whole = self.fit(phase, advance, steps)
            longer = (excess > 0) | (whole > 0)
            if advance == 1:
                lost, otherwise = LOST * (whole > 0), np.where(longer, PAUSE, EARLY)
            else:
                lost, otherwise = np.array(LOST), np.where(longer, LOST_AND_PAUSE, np.inf)
            costs[phase, (phase + advance) % length] = np.minimum(_misfit(excess) + lost, otherwise)
            if advance > 1:
                # A row cannot be lost in no time, however much the values would like it.
                too_short = ~longer & (_misfit(excess) > EARLY)
                costs[phase, (phase + advance) % length, too_short] = np.inf
        return costs[..., kind]


@dataclass(frozen=True)
class Swaps:
    """What the values say of each step: 1 for reference to test, -1 for back, 0 for no swap."""

    size: Array
    precision: Array  # the inverse of the variance of ``size``

    def add_costs(self, costs: Array, is_test: Array) -> Array:
        size, precision = self.size[: costs.shape[-1]], self.precision[: costs.shape[-1]]
        for swap in (-1, 0, 1):
            misfit = np.minimum(precision * (size - swap) ** 2 / 2, MOST_MISFIT)
            for before, after in np.argwhere(is_test - is_test[:, None] == swap):
                costs[before, after] += misfit
        return costs


@dataclass(frozen=True)
class Path:
    phases: Array
    cost: float
    doubtful: Array  # the rows that could have another phase at little more cost


def place_rows(record: Record, is_test: Array) -> Places:
    """``is_test`` is 1 for the phases that read the test, and 0 for the reference."""
    size = len(record.stamps.ticks)
    if record.grid.regular and record.grid.slots is None:
        return Places(np.arange(size), np.arange(0))
    schedules = _schedules(record, len(is_test))
    schedule, swaps, doubtful = _best_explanation(record, schedules, is_test)
    path = _cheapest_path(swaps.add_costs(schedule.costs(), is_test), ends=True)
    advances, paused, unexplained, in_doubt = _read_path(schedule, path.phases)
    odd = unexplained | (advances > 1)
    if not record.grid.regular and odd.sum() > max(MOST_ODD * size, 2):
        raise ValueError(
            f"The readings cannot be matched to their places in the cycle: {record.stamps.label} "
            "has no grid and no repeating rhythm. If no reading is absent, drop the times with "
            "reset_index(drop=True)."
        )
    doubt = path.doubtful.copy()
    doubt[: len(doubtful)] |= doubtful
    in_doubt |= doubt[1:] & (odd | ~doubt[:-1])
    if in_doubt.any():
        _warn_of_doubt(record, np.flatnonzero(in_doubt), advances)
    return Places(np.r_[0, advances.cumsum()], np.flatnonzero(paused & (path.phases[1:] > 0)) + 1)


def _read_path(schedule: Schedule, phases: Array) -> tuple[Array, Array, Array, Array]:
    """For each step: the places it advances, and whether it pauses, fits no rhythm, is in doubt."""
    length = len(schedule.usual)
    least = (np.diff(phases) - 1) % length + 1
    excess, whole = np.zeros((2, len(least)))
    for phase, advance in product(range(length), range(1, length + 1)):
        at = np.flatnonzero((phases[:-1] == phase) & (least == advance))
        excess[at], whole[at] = schedule.fit(phase, advance, schedule.steps[at])
    fits = _misfit(excess) < np.where((least == 1) & (whole == 0), PAUSE, LOST_AND_PAUSE - LOST)
    # Rows lost for a whole cycle leave the pattern in step, as a pause does: no value can tell.
    within = (least == 1) & (phases[1:] > 0)
    in_doubt = fits & within & (whole > 0)
    paused = in_doubt | (~fits & (least == 1) & ((excess > 0) | (whole > 0)))
    advances = least + length * (whole * (fits & ~within)).astype(int)
    return advances, paused, ~fits, in_doubt


def _warn_of_doubt(record: Record, steps: Array, advances: Array) -> None:
    lost = int(advances[steps[0]]) - 1
    rows = "rows" if lost > 1 else "row"
    assumed = f"{lost} lost {rows}" if lost else "a pause, with no row lost"
    others, losses = len(steps) - 1, np.count_nonzero(advances[steps[1:]] > 1)
    more = ""
    if others:
        more = f" Other steps in doubt: {others}, of which {losses} taken as lost rows."
    reason = "lazy values are not read" if record.lazy else "the values do not tell which"
    warn(
        f"The step in {record.stamps.label} before {record.stamps.index[steps[0] + 1]} may be a "
        f"pause or lost rows, and {reason}. It is taken as {assumed}.{more} If that is wrong, all "
        "later differences are wrong too. Add the lost rows as NaN. If no row is absent, drop the "
        "times with reset_index(drop=True) or drop_vars()."
    )


def _misfit(excess: Array) -> Array:
    """Nothing within two jitters, so that exact slots have no advantage over measured times."""
    return np.maximum(excess**2 / 2 - 2, 0)


def _distinct(steps: Array) -> tuple[Array, Array | slice]:
    """Slots make few different steps, whose costs are then worked out once each."""
    if steps.dtype.kind == "i" and steps.max() < len(steps):
        return np.arange(steps.max() + 1.0), steps
    return steps, slice(None)


def _schedules(record: Record, length: int) -> list[Schedule]:
    """Equal steps, then the rhythm from each of its phases: an early gap hides which is first."""
    steps, closed = np.diff(record.times), np.zeros(length, dtype=bool)
    if record.grid.regular and record.grid.slots is not None:
        counts = np.diff(record.grid.slots)
        equal = Schedule(counts, np.ones(length), np.full(length, LEAST_JITTER), closed)
    else:
        step = np.quantile(steps, 0.5, method="lower")
        spread = np.clip(_spread(steps / step - 1), LEAST_JITTER, MOST_JITTER)
        equal = Schedule(steps, np.full(length, step), np.full(length, spread * step), closed)
    if len(steps) < length:
        return [equal, Schedule(steps, np.resize(steps, length), equal.jitter, closed)]
    rounds = _aligned_rounds(steps[:SAMPLE], length)
    usual = np.median(rounds, axis=0)
    if usual.max() < UNEQUAL * usual.min():
        return [equal]
    spread, shortest_pause = _spread(rounds - usual), UNEQUAL * np.sort(usual)[-2]
    open_ended = (spread > MOST_JITTER * usual) & (usual > shortest_pause)
    # The spread of a few rounds is too often small by chance, so none is below their pooled one.
    pooled = _spread((rounds - usual)[:, ~open_ended].ravel())
    usual = np.where(open_ended, UNEQUAL * shortest_pause, usual)
    jitter = np.maximum(np.where(open_ended, 0, spread), pooled)
    jitter = np.clip(jitter, LEAST_JITTER * usual, MOST_JITTER * usual)
    return [equal] + [
        Schedule(steps, *(np.roll(part, shift) for part in (usual, jitter, open_ended)))
        for shift in range(length)
    ]


def _aligned_rounds(steps: Array, length: int) -> Array:
    """Runs of a cycle's worth of steps, each rotated to match the most typical of them."""
    rounds = np.lib.stride_tricks.sliding_window_view(steps, length)
    rounds = rounds[:: max(1, len(rounds) // TEMPLATES**2 * length)]
    rotated = np.stack([np.roll(rounds, shift, axis=1) for shift in range(length)])
    logs = np.log(rotated)
    templates = logs[0, :: max(1, len(rounds) // TEMPLATES)]
    typical = min(templates, key=lambda one: np.abs(logs - one).sum(axis=2).min(axis=0).sum())
    return rotated[np.abs(logs - typical).sum(axis=2).argmin(axis=0), np.arange(len(rounds))]


def _spread(residuals: Array) -> Array:
    return MAD_TO_SIGMA * np.median(np.abs(residuals), axis=0)


def _best_explanation(
    record: Record, schedules: list[Schedule], is_test: Array
) -> tuple[Schedule, Swaps, Array]:
    """The schedule and swaps that suit the first rows, and the rows that a close rival moves."""
    times = np.diff(record.times)
    ends = len(times) <= SAMPLE
    time_costs = [schedule.head().costs() for schedule in schedules]

    def compare(swaps: Swaps) -> tuple[Schedule, Swaps, Path]:
        # Which of the two levels is the test's is known only from where the record starts.
        signed = [swaps, replace(swaps, size=-swaps.size)] if swaps.precision.any() else [swaps]
        trials = [
            (schedule, either, _cheapest_path(either.add_costs(costs.copy(), is_test), ends))
            for (schedule, costs), either in product(
                zip(schedules, time_costs, strict=True), signed
            )
        ]
        schedule, swaps, best = min(trials, key=lambda trial: trial[2].cost)
        rivals = [path.phases for *_, path in trials if path.cost < best.cost + SETTLED]
        return schedule, swaps, replace(best, doubtful=(np.array(rivals) != best.phases).any(0))

    schedule, swaps, path = compare(Swaps(*np.zeros((2, len(times)))))
    advances, paused, unexplained, _ = _read_path(schedule.head(), path.phases)
    ordinary = (advances == 1) & ~paused & ~unexplained
    changes = _changes(record, times, ordinary)
    if len(changes):
        *_, path = compare(_rough_swaps(changes[:, :SAMPLE], ordinary, len(is_test)))
        expected = np.diff(is_test[path.phases])
        schedule, swaps, path = compare(_fitted_swaps(changes, times, ordinary, expected))
    return schedule, swaps, path.doubtful


def _changes(record: Record, times: Array, ordinary: Array) -> Array:
    """From row to row as (channel, step), less most of the drift, in the channels that vary."""
    parts = [np.empty((0, len(times)))]
    for channels in record.channel_sets:
        if not (channels.problem or channels.lazy):
            values = np.asarray(channels.values, dtype=float).reshape(-1, len(times) + 1)
            part = np.diff(np.where(np.isfinite(values), values, np.nan))
            period = channels.amount("period")
            parts.append(circular.wrapped(part, period) if period else part)
    changes, at = np.concatenate(parts), np.flatnonzero(ordinary)
    changes = changes[np.isfinite(changes[:, at]).sum(axis=1) > 2]
    if not len(changes):
        return changes
    # Swaps up and down are equally many, so the median rate is that of the steps without one.
    changes -= np.nanmedian(changes[:, at] / times[at], axis=1, keepdims=True) * times
    scale = np.nanmax(np.abs(changes[:, at]), axis=1, keepdims=True)
    return changes[scale[:, 0] > 0] / scale[scale[:, 0] > 0]


def _rough_swaps(changes: Array, ordinary: Array, length: int) -> Swaps:
    """From the channel that repeats best between the odd steps, which needs no phases."""
    known = np.where(ordinary & np.isfinite(changes), changes, 0)
    starts = np.r_[0, np.flatnonzero(~ordinary)]
    turning = known * np.exp(2j * np.pi / length * np.arange(len(ordinary)))
    power = (np.abs(np.add.reduceat(turning, starts, axis=1)) ** 2).sum(axis=1)
    clearest = changes[np.argmax(power / (known**2).sum(axis=1))]
    # At least half of the steps are swaps, so the upper quartile is one.
    sizes = np.abs(clearest[ordinary])
    difference = np.nanquantile(sizes, 0.75) or np.nanmax(sizes)
    return Swaps(np.nan_to_num(clearest / difference), 2 * MOST_MISFIT * np.isfinite(clearest))


def _fitted_swaps(changes: Array, times: Array, ordinary: Array, expected: Array) -> Swaps:
    """From all channels that show a difference, each weighted by how clearly it does."""
    at = np.flatnonzero(ordinary)
    sample, swap, time = changes[:, at], expected[at], times[at]
    # A change far beyond a swap is an outlier, which would pass for noise in all the others.
    limit = 3 * np.nanquantile(np.abs(sample), 0.75, axis=1, keepdims=True)
    known = np.abs(sample) <= np.where(limit > 0, limit, np.inf)
    sample = np.where(known, sample, 0)
    design = np.stack([swap, time / time.mean()])
    inverse = np.linalg.pinv(np.einsum("cs,is,js->cij", known, design, design))
    fitted = np.einsum("cij,cj->ci", inverse, sample @ design.T)
    difference, drift = fitted.T
    squares = (known * (sample - fitted @ design) ** 2).sum(axis=1)
    variance = np.maximum(squares / np.maximum(known.sum(axis=1) - 2, 1), np.finfo(float).eps)
    # The best of many channels of noise looks significant by chance.
    threshold = SIGNIFICANT**2 + 2 * np.log(len(changes))
    clear = difference**2 > threshold * variance * inverse[:, 0, 0]
    changes = changes[clear] - drift[clear, None] * times / time.mean()
    precision = (difference**2 / variance)[clear] @ np.isfinite(changes)
    weighted = (difference / variance)[clear] @ np.nan_to_num(changes)
    return Swaps(weighted / np.where(precision > 0, precision, 1), precision)


def _cheapest_path(costs: Array, ends: bool) -> Path:
    """From phase 0. ``ends`` is whether the last of these rows is the last of the record."""
    first, last = np.full(len(costs), np.inf), np.full(len(costs), UNFINISHED * ends)
    first[0] = last[-1] = 0
    ahead = _running_costs(last, costs.transpose(1, 0, 2)[..., ::-1])[:, ::-1]
    phases = _followed(np.stack([(leaving + ahead[:, 1:]).argmin(axis=0) for leaving in costs]))
    through = _running_costs(first, costs) + ahead
    return Path(phases, ahead[0, 0], (through < ahead[0, 0] + SETTLED).sum(axis=0) > 1)


def _running_costs(first: Array, costs: Array) -> Array:
    """The least cost of reaching each (phase, row). Joining steps in pairs halves the problem."""
    if not costs.shape[-1]:
        return first[:, None]
    reached = np.empty((len(first), costs.shape[-1] + 1))
    even, odd = costs[..., 0::2], costs[..., 1::2]
    pairs = np.full(odd.shape, np.inf)
    for before, middle in np.ndindex(costs.shape[:2]):
        via = even[before, middle, : odd.shape[-1]] + odd[middle]
        np.minimum(pairs[before], via, out=pairs[before])
    reached[:, 0::2] = _running_costs(first, pairs)
    reached[:, 1::2] = (reached[:, None, :-1:2] + even).min(axis=0)
    return reached


def _followed(successors: Array) -> Array:
    """The phases from 0 on, given the phase that follows each (phase, step); also by pairs."""
    phases = np.zeros(successors.shape[-1] + 1, dtype=int)
    if successors.shape[-1]:
        even, odd = successors[:, 0::2], successors[:, 1::2]
        phases[0::2] = _followed(np.take_along_axis(odd, even[:, : odd.shape[-1]], axis=0))
        phases[1::2] = even[phases[:-1:2], np.arange(even.shape[-1])]
    return phases
