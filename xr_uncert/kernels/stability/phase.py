"""Readings as the Allan family sees them: sums over windows, and their running sum, the phase."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..batch import Batch
from ..rows import Array, count_true, is_constant

FULLEST = 0.5  # a window with gaps counts only if it holds this share of its readings


@dataclass(frozen=True)
class Phase:
    """Phase points. Those of frequency readings run on across gaps, which ``count`` tells of."""

    x: Array
    count: Array | None = None  # the readings before each point
    holes: bool = False  # whether x has NaN
    lengths: Array | None = None  # the intervals of each series, where some may end early

    @classmethod
    def summed(cls, sums: Array, held: Array | None, lengths: Array | None) -> Phase:
        def running(steps: Array, dtype: type) -> Array:
            total: Array = np.zeros((len(steps), steps.shape[1] + 1), dtype)
            np.cumsum(steps, axis=1, dtype=dtype, out=total[:, 1:])
            return total

        return cls(
            running(sums, float), None if held is None else running(held, np.int32), lengths=lengths
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The series, and the intervals of each."""
        return len(self.x), self.x.shape[1] - 1

    @property
    def gaps(self) -> bool:
        """Whether frequency readings are missing."""
        return self.count is not None

    def every(self, m: int) -> Phase:
        if m == 1:
            return self
        return Phase(
            self.x[:, ::m],
            None if self.count is None else self.count[:, ::m],
            self.holes,
            _in_windows(self.lengths, m),
        )

    def windows(self, m: int) -> tuple[Array, Array | None]:
        """The sum in each window of m intervals, and how many readings it holds if not all."""
        sums = np.diff(self.x[:, ::m], axis=1)
        if self.holes:
            return np.nan_to_num(sums), m * (sums == sums)
        return sums, None if self.count is None else np.diff(self.count[:, ::m], axis=1)

    @cached_property
    def _widest(self) -> Array:
        """Reflected far enough for every averaging factor up to half the record."""
        return _mirrored(self.x, self.shape[1] // 2)

    def reflected(self, m: int) -> Phase:
        """Extended by m − 1 points at each end, as the total variance asks."""
        lengths = None if self.lengths is None else self.lengths + 2 * (m - 1)
        spare = self.shape[1] // 2 - (m - 1)
        if spare > 0 and not self.holes and not self.gaps:
            return Phase(self._widest[:, spare:-spare], lengths=lengths)
        last = np.full(len(self.x), self.x.shape[1] - 1)
        if self.holes:
            last = last - np.isnan(self.x[:, ::-1]).argmin(axis=1)
        elif self.count is not None:
            last = (self.count == self.count[:, -1:]).argmax(axis=1)

        def extend(array: Array, beyond: float) -> Array:
            wide = _mirrored(array, m - 1)
            for end in np.unique(last[last < array.shape[1] - 1]):  # series that end early
                short = _mirrored(array[last == end, : end + 1], m - 1)
                wide[last == end, : short.shape[1]] = short
                wide[last == end, short.shape[1] :] = short[:, -1:] + beyond
            return wide

        count = None if self.count is None else extend(self.count, 0)
        return Phase(extend(self.x, np.nan if self.holes else 0), count, self.holes, lengths)


class Frequency:
    """Frequency readings less their mean, zero in the gaps. It answers as a `Phase` does.

    Windows of 2, 4, 8, ... intervals are summed pair by pair, because a running sum is slow.
    """

    def __init__(self, steps: Array, read: Array | None) -> None:
        self.steps, self.read = steps, read
        self.shape, self.gaps = steps.shape, read is not None
        self.lengths = (
            None if read is None or len(read) == 1 else read.shape[1] - read[:, ::-1].argmax(axis=1)
        )
        self._octaves = {1: (steps, None if read is None else read.view(np.uint8))}

    @cached_property
    def _phase(self) -> Phase:
        return Phase.summed(*self._octaves[1], self.lengths)

    def every(self, m: int) -> Phase:
        return (
            self._phase.every(m)
            if m == 1 or m & (m - 1)
            else Phase.summed(*self.windows(m), _in_windows(self.lengths, m))
        )

    def windows(self, m: int) -> tuple[Array, Array | None]:
        if m & (m - 1):
            return self._phase.windows(m)
        if m not in self._octaves:
            sums, held = self.windows(m // 2)
            counts = None if held is None else _in_pairs(held, np.min_scalar_type(m))
            self._octaves[m] = _in_pairs(sums, float), counts
        return self._octaves[m]


def _mirrored(array: Array, points: int) -> Array:
    return np.pad(array, ((0, 0), (points, points)), mode="reflect", reflect_type="odd")


def _in_windows(lengths: Array | None, m: int) -> Array | None:
    return None if lengths is None else lengths // m


def _in_pairs(values: Array, dtype: np.dtype | type) -> Array:
    return np.add(values[:, :-1:2], values[:, 1::2], dtype=dtype)


Series: TypeAlias = Phase | Frequency


def of(batch: Batch, data: str, longest_gap: int | None) -> Series:
    grid = batch.grid(longest_gap)
    gaps = grid.shape[1] > batch.n and bool(np.isnan(grid).any())
    centre = data == "frequency" and not gaps
    steps = grid - (grid.mean(axis=1, keepdims=True) if centre else grid[:, :1])
    if _are_constant(grid[:, :64]).any():
        steps[_are_constant(grid)] *= 0
    if data == "phase":
        return Phase(steps, None, gaps)
    if not gaps:
        return Frequency(steps, None)
    read = steps == steps
    unread = np.flatnonzero(~read)
    steps.put(unread, 0)
    steps -= (steps.sum(axis=1) / count_true(read))[:, None]
    steps.put(unread, 0)
    return Frequency(steps, read)


def _are_constant(grid: Array) -> Array:
    return is_constant(np.fmin.reduce(grid, axis=1), np.fmax.reduce(grid, axis=1))


def averages(series: Series, m: int, complete: bool = True) -> tuple[Array, Array | None]:
    """Average each window of m intervals, up to a factor, as (series, window).

    The second result marks the usable windows, or is None if all are.

    The others are zero. Unless ``complete``, a window with a few gaps is usable too.
    """
    sums, held = series.windows(m)
    if held is None:
        return sums, None
    if complete:
        usable = held == m
        return sums if m == 1 else sums * usable, usable
    usable = held >= FULLEST * m
    if series.lengths is not None:
        usable &= np.arange(held.shape[1]) < series.lengths[:, None] // m
    return sums * (m * usable / np.maximum(held, 1)), usable
