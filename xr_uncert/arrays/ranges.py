"""The cells that each sum takes in, as ranges along the last axis: bins, windows, running sums."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.rows import Array, group_sums
from .shapes import is_lazy, spread_out, stretched


@dataclass(frozen=True, eq=False)
class Ranges:
    """Sum i takes the cells from ``starts[i]`` up to, and not including, ``stops[i]``."""

    starts: Array
    stops: Array
    length: int  # of the axis

    @classmethod
    def between(cls, bounds: Array) -> Ranges:
        """Make consecutive bins that cover the axis."""
        return cls(bounds[:-1], bounds[1:], int(bounds[-1]))

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def sizes(self) -> Array:
        return self.stops - self.starts

    @cached_property
    def are_bins(self) -> bool:
        """Whether each range begins where the last one ended, and together they cover the axis."""
        return np.array_equal(np.r_[self.starts, self.length], np.r_[0, self.stops])

    @cached_property
    def overlap(self) -> bool:
        return not self.are_bins and bool((self.starts[1:] < self.stops[:-1]).any())

    def cells(self) -> tuple[Array, Array]:
        """List the cells of each range in turn, and the range that each entry belongs to."""
        return spread_out(self.starts, self.sizes), np.repeat(np.arange(len(self)), self.sizes)

    def sums(self, numbers: Any) -> Any:
        """Sum (..., cell) to (..., range). Lazy numbers stay lazy."""
        if numbers.shape[-1] == 1 and self.length != 1:
            return np.where(self.sizes > 0, numbers * self.sizes, 0.0)
        if len(self) == 1:
            return numbers[..., self.starts[0] : self.stops[0]].sum(axis=-1, keepdims=True)
        if is_lazy(numbers):
            return numbers.rechunk({numbers.ndim - 1: -1}).map_blocks(
                self.sums, chunks=(*numbers.chunks[:-1], (len(self),)), dtype=float
            )
        if self.are_bins:
            return group_sums(numbers, np.r_[self.starts, self.length])
        return self._overlapping_sums(stretched(numbers, self.length))

    def _overlapping_sums(self, numbers: Array) -> Array:
        """Add up blocks of 1, 2, 4, ... cells, as the binary digits of each range's size say.

        Differences of a running sum would lose small cells that follow large ones, and one NaN
        would spoil all later ranges.
        """
        if not self.starts.any():
            running = np.cumsum(numbers, axis=-1, dtype=float)
            return np.where(self.stops > 0, running[..., self.stops - 1], 0.0)
        sums = np.zeros((*numbers.shape[:-1], len(self)))
        blocks, starts, width = numbers.astype(float), self.starts.copy(), 1
        while width <= self.sizes.max(initial=0):
            which = np.flatnonzero(self.sizes & width)
            sums[..., which] += blocks[..., starts[which]]
            starts[which] += width
            blocks, width = blocks[..., :-width] + blocks[..., width:], 2 * width
        return sums
