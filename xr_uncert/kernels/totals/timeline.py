"""A record's time, cut into consecutive cells that each hold a reading or a gap."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..rows import Array, group_sums
from . import rates


@dataclass(frozen=True)
class Timeline:
    """The cells of group i are ``order[bounds[i] : bounds[i + 1]]``."""

    widths: Array  # in the units of the axis
    bounds: Array
    order: Array | slice
    step: float  # the usual width
    continues: Array | None = None  # the cells that are a further piece of the one before
    # Readings are instants on no grid. Each starts a cell, and the fill defines what lies between.
    instants: bool = False
    one_rate: bool = False  # the interval was declared, so no channel has a slower one
    lengths: Array | None = None  # of the bins, where the groups are bins of time
    exact: bool = False  # cells end at the edges of bins
    holds: bool = False  # the instants are a log of changes, in which NaN begins an outage
    # The time that each group would have if it were whole, where that is not told by `lengths`.
    nominal: Array | None = None

    @cached_property
    def edges(self) -> Array:
        return np.r_[0, self.widths.cumsum()]

    @cached_property
    def centres(self) -> Array:
        return self.edges[:-1] + self.widths / 2

    @cached_property
    def groups(self) -> Array:
        """The group of each cell, or -1."""
        groups = np.full(len(self.widths), -1)
        groups[self.order] = np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))
        return groups

    def room(self, duration: Array) -> Array:
        """Find the time that each group lacks of its nominal length, if a reading would fit in."""
        if self.nominal is None:
            return np.zeros(duration.shape)
        lacking = self.nominal - duration
        return np.where((lacking > 0.9 * self.step) & (duration > 0), lacking, 0)

    def sums(self, cells: Array) -> Array:
        """Sum the cells of each group: from (..., cell) to (..., group)."""
        return group_sums(cells[..., self.order], self.bounds)


class Covered(NamedTuple):
    """What the readings of (channel, cell) tell of the time."""

    source: Array | None  # the cell whose reading stands for each; None where that is its own
    spans: Array  # all the time that the same reading stands for, by cell or by channel and cell
    inside: Array  # from the channel's first reading to its last
    known: Array
    share: Array | float = 1.0  # of each cell, that its reading stands for

    @classmethod
    def by(cls, read: Array, timeline: Timeline) -> Covered:
        cells = np.arange(read.shape[1])
        continues = _with_slower_rates(read, timeline)
        source, spans, known = None, timeline.widths, read
        if continues is not None:
            source = np.maximum.accumulate(np.where(continues, 0, cells), axis=1)
            stop = np.where(
                np.c_[continues[:, 1:], np.zeros(len(read), bool)], len(cells), cells + 1
            )
            stop = np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]
            spans = timeline.edges[stop] - timeline.edges[source]
            known = np.take_along_axis(read, source, axis=1)
        ends = read if timeline.instants else known
        first, last = (
            ends.argmax(axis=1),
            len(cells) - ends[:, ::-1].argmax(axis=1) - timeline.instants,
        )
        inside = (
            (cells >= first[:, None]) & (cells < last[:, None]) & read.any(axis=1, keepdims=True)
        )
        return cls(
            source, spans, inside, inside if timeline.instants and not timeline.holds else known
        )

    def middles(self, channel: int, timeline: Timeline) -> Array:
        """For each cell, the middle of all the time that its reading stands for."""
        if self.source is None:
            return timeline.centres
        return timeline.edges[self.source[channel]] + self.spans[channel] / 2

    def spread(self, values: Array) -> Array:
        """Each reading's number in all the cells that it stands for."""
        values = np.broadcast_to(values, self.inside.shape)
        return values if self.source is None else np.take_along_axis(values, self.source, axis=1)


def _with_slower_rates(read: Array, timeline: Timeline) -> Array | None:
    """`Timeline.continues` by channel. One that is read less often stands for the rows between."""
    continues = None if timeline.continues is None else np.tile(timeline.continues, (len(read), 1))
    if timeline.instants or timeline.one_rate or read.all():
        return continues
    rows = (
        np.arange(read.shape[1])
        if timeline.continues is None
        else np.flatnonzero(~timeline.continues)
    )
    own = read[:, rows]
    lone = own & ~np.c_[own[:, 1:], np.zeros(len(read), bool)]
    for channel in np.flatnonzero(np.count_nonzero(lone, axis=1) >= rates.SHORTEST_RUN):
        at = np.flatnonzero(own[channel])
        steps = np.diff(at)
        local = rates.local_steps(steps)
        if local is None and (least := steps.min()) > 1 and np.mean(steps == least) > 0.5:
            local = np.full(len(steps), least)
        if local is not None:
            reach = np.minimum(
                np.rint(np.r_[local, local[-1]]).astype(int), np.r_[steps, len(rows) - at[-1]]
            )
            marks = np.zeros(len(rows) + 1, dtype=int)
            marks[at + 1] += 1
            marks[at + reach] -= 1
            continues = np.zeros(read.shape, dtype=bool) if continues is None else continues
            continues[channel, rows] = marks.cumsum()[:-1] > 0
    return continues
