"""How the mean cycle changes when an outage of several cycles is cut from a record.

The mean cycle about a donor has seen the donor's own days, which that about a real outage has not.
Without this change, the error of a lost week would come out several times too small.
"""

from __future__ import annotations

import numpy as np

from ..rows import Array
from .fills import NEIGHBOURS, cycle_table, neighbours_mean
from .timeline import Timeline

PLACES = 24  # in a cycle, at most: the change is smooth, and needs no more


class CutCycles:
    def __init__(self, values: Array, timeline: Timeline, cycle: float) -> None:
        self.places = min(max(round(cycle / timeline.step), 1), PLACES)
        self.width = cycle / self.places
        at = (timeline.centres / self.width).astype(int)
        shape = (at[-1] // self.places + 1, self.places)
        self.sums, self.counts = cycle_table(values - np.nanmean(values), timeline, at, shape)
        self.whole = neighbours_mean(self.sums, self.counts)

    def change(self, start: Array, stop: Array, edges: Array) -> Array:
        """Cut the time from each start to its stop, and integrate the change of the mean cycle.

        ``edges`` are (donor, edge), and the result is (donor, stretch between two edges).
        """
        cycle, margin = self.width * self.places, 2 * NEIGHBOURS
        first = np.floor(start / cycle).astype(int) - margin
        cycles = first[:, None] + np.arange(
            int(np.ceil((stop - start).max() / cycle)) + 2 * margin + 1
        )
        exists = (cycles >= 0) & (cycles < len(self.sums))
        rows = cycles.clip(0, len(self.sums) - 1)
        begins = (cycles[..., None] * self.places + np.arange(self.places)) * self.width
        cut = np.minimum(begins + self.width, stop[:, None, None]) - np.maximum(
            begins, start[:, None, None]
        )
        kept = exists[..., None] * (1 - np.clip(cut / self.width, 0, 1))
        changes = (
            neighbours_mean(self.sums[rows] * kept, self.counts[rows] * kept) - self.whole[rows]
        )
        running = np.cumsum(changes.reshape(len(start), -1) * self.width, axis=1)
        ends = begins.reshape(len(start), -1) + self.width
        return np.diff(
            [np.interp(*line) for line in zip(edges, ends, running, strict=True)], axis=1
        )
