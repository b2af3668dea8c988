"""Cut channels and groups into batches of series that hold the same number of readings.

Within a batch the readings form a dense matrix, so a kernel needs no masks and no loop, and a
series gives the same answer alone as among others.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Array: TypeAlias = np.ndarray[Any, Any]
Fields: TypeAlias = dict[str, Any]
T = TypeVar("T")
R = TypeVar("R")

# Readings in one batch, or in one piece of a long series: tuned on the benchmarks, between the
# cost of a NumPy call and the size of the processor's cache.
CELLS = 2**17
MAX_THREADS = min(os.cpu_count() or 1, 4)
# For more multiplications than these, OpenBLAS starts threads of its own, which stall ours.
UNTHREADED_DOT, UNTHREADED_PRODUCT = 2**13, 2**18
# The most grid points, readings and gaps together, that are laid out for one batch.
MAX_GRID = 2**28


@dataclass(frozen=True)
class Layout:
    """What all channels share: where each group's rows start, and when the rows were read."""

    bounds: Array
    slots: Array | None = None  # grid position of each row; None if the rows are consecutive
    times: Array | None = None
    weights: Array | None = None  # by row, or by channel and row

    @property
    def groups(self) -> int:
        return len(self.bounds) - 1

    def slots_at(self, rows: Array) -> Array:
        return rows if self.slots is None else self.slots.take(rows, mode="clip")

    def part(self, first: int, last: int) -> Layout:
        """The layout of groups ``first`` to ``last - 1`` on their own."""
        rows = slice(self.bounds[first], self.bounds[last])
        arrays = (self.slots, self.times, self.weights)
        return Layout(
            self.bounds[first : last + 1] - rows.start,
            *(None if array is None else array[..., rows] for array in arrays),
        )


@dataclass
class Batch:
    """Series with ``n`` readings each. ``raw`` has NaN where a row holds no reading."""

    raw: Array
    n: int
    layout: Layout
    start: Array  # the row that the first column of ``raw`` stands for
    channel: Array
    group: Array
    _values: Array | None = field(default=None, init=False)

    @classmethod
    def of(cls, values: Array, slots: Array | None = None) -> Batch:
        """A batch of complete series on one axis."""
        count, n = values.shape
        zeros = np.zeros(count, dtype=int)
        return cls(values, n, Layout(np.array([0, n]), slots), zeros, np.arange(count), zeros)

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def full(self) -> bool:
        return self.raw.shape[1] == self.n

    @property
    def values(self) -> Array:
        """The readings with the gaps squeezed out."""
        if self._values is None:
            packed = self.raw if self.full else self.raw[~np.isnan(self.raw)]
            self._values = packed.reshape(len(self), self.n)
        return self._values

    def rows(self) -> Array:
        """The row of each reading."""
        if self.full:
            return self.start[:, None] + np.arange(self.n)
        flat = np.flatnonzero(~np.isnan(self.raw)).reshape(len(self), self.n)
        flat += (self.start - np.arange(len(self)) * self.raw.shape[1])[:, None]
        return flat

    def slots(self) -> Array:
        """The grid position of each reading, counted from the first of its series."""
        slots = self.layout.slots_at(self.rows())
        return slots - slots[:, :1]

    def times(self) -> Array:
        assert self.layout.times is not None
        return self.layout.times[self.rows()]

    def weights(self) -> Array:
        weights = self.layout.weights
        assert weights is not None
        if weights.ndim == 1:
            return weights[self.rows()]
        return weights[self.channel[:, None], self.rows()]

    def with_values(self, values: Array) -> Batch:
        """The same rows, holding other numbers."""
        if self.full:
            return replace(self, raw=values)
        raw = np.full(self.raw.shape, np.nan)
        raw[~np.isnan(self.raw)] = values.ravel()
        return replace(self, raw=raw)

    def select(self, which: Array) -> Batch:
        parts = (self.start[which], self.channel[which], self.group[which])
        return Batch(self.raw[which], self.n, self.layout, *parts)

    def grid(self, longest_gap: int | None = None) -> Array:
        """The series on their grid, each from its first reading on, with NaN in the gaps."""
        if self.layout.slots is None and self.full:
            return self.raw
        if self.layout.slots is None and len(self) == 1:
            read = ~np.isnan(self.raw[0])
            return self.raw[:, read.argmax() : len(read) - read[::-1].argmax()]
        return scatter(self.values, self.slots(), longest_gap)


def scatter(values: Array, slots: Array, longest_gap: int | None, fill: float = np.nan) -> Array:
    """Put readings at their slots. Longer gaps are cut to ``longest_gap`` empty slots."""
    if slots[:, -1].max() == values.shape[1] - 1:
        return values
    if longest_gap is not None:
        slots = np.minimum(np.diff(slots, axis=1, prepend=0), longest_gap + 1).cumsum(axis=1)
    size = int(slots[:, -1].max()) + 1
    if size * len(values) > MAX_GRID:
        raise ValueError(
            f"The readings and their gaps span {size * len(values):,} grid points, and the limit "
            f"is {MAX_GRID:,}. Ask for fewer lags, or select one stretch of the record."
        )
    grid = np.full((len(values), size), fill)
    np.put_along_axis(grid, np.broadcast_to(slots, values.shape), values, axis=1)
    return grid


@dataclass(frozen=True)
class Kernel:
    """A function of a batch that gives, for each series, ``width`` numbers under each name."""

    function: Callable[[Batch], Fields]
    names: tuple[str, ...]
    width: int = 1
    empty: Mapping[str, float] = field(default_factory=dict)  # for no readings; otherwise NaN
    infinite: Mapping[str, float] = field(default_factory=dict)  # the same, for an infinite one

    def blank(self, infinite: Array) -> Array:
        """The results of series that the function will not see."""
        fills = (self.empty, {**self.empty, **self.infinite})
        rows = np.array([[fill.get(name, np.nan) for name in self.names] for fill in fills])
        return np.repeat(rows[infinite.astype(int), :, None], self.width, axis=2)

    def store(self, out: Array, index: Array, fields: Fields) -> None:
        for position, name in enumerate(self.names):
            column = np.asarray(fields[name])
            out[index, position] = column[:, None] if column.ndim == 1 else column


def apply(values: Array, kernel: Kernel, layout: Layout) -> Array:
    """Run a kernel on (..., time). The result is (..., group, name, width)."""
    channels = int(np.prod(values.shape[:-1]))
    flat = values.reshape(channels, values.shape[-1])
    counts = usable_readings(flat, layout.bounds)
    out = kernel.blank(counts.ravel() < 0)

    def evaluate(batch: Batch) -> None:
        kernel.store(out, batch.channel * layout.groups + batch.group, kernel.function(batch))

    for_each_batch(flat, layout, evaluate, counts)
    return out.reshape(*values.shape[:-1], layout.groups, *out.shape[1:])


def for_each_batch(
    values: Array,
    layout: Layout,
    action: Callable[[Batch], None],
    counts: Array | None = None,
) -> None:
    """Call ``action`` on batches that together hold every series of finite readings."""
    sizes = (usable_readings(values, layout.bounds) if counts is None else counts).ravel()
    plan = list(_plan(sizes, np.tile(np.diff(layout.bounds), len(values))))

    def act(index: Array) -> None:
        action(_gather(values, layout, index, int(sizes[index[0]])))

    in_threads(act, plan, values.size > 4 * CELLS)


def count_readings(values: Array, bounds: Array) -> Array:
    """The number of readings of each channel in each group."""
    counts = np.tile(np.diff(bounds), (len(values), 1))
    if values.size and np.isnan(values.min()):
        counts -= _count(np.isnan(values), bounds)
    return counts


def usable_readings(values: Array, bounds: Array) -> Array:
    """The same, but -1 where one of them is infinite."""
    counts = np.tile(np.diff(bounds), (len(values), 1))
    if not (finite := np.isfinite(values)).all():
        counts -= _count(~finite, bounds)
        if (infinite := np.isinf(values)).any():
            counts[_count(infinite, bounds) > 0] = -1
    return counts


def _count(marked: Array, bounds: Array) -> Array:
    if len(bounds) == 2 and len(marked) == 1:
        return np.array([[np.count_nonzero(marked)]])
    edges = bounds + marked.shape[1] * np.arange(len(marked))[:, None]
    return np.diff(np.searchsorted(np.flatnonzero(marked), edges), axis=1)


def group_sums(values: Array, bounds: Array) -> Array:
    """Sums between bounds along the last axis; zero for an empty group, unlike ``reduceat``."""
    filled = np.diff(bounds) > 0
    sums = np.zeros((*values.shape[:-1], len(filled)))
    if filled.any():
        sums[..., filled] = np.add.reduceat(values, bounds[:-1][filled], axis=-1, dtype=float)
    return sums


_thread = threading.local()


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that dask already spreads over threads."""
    was, _thread.busy = getattr(_thread, "busy", False), True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.busy = was


def in_threads(function: Callable[[T], R], items: Sequence[T], worth_it: bool = True) -> list[R]:
    """``map``, in a few threads unless this is one of them. NumPy's 0/0 is a quiet NaN in it."""
    nested = getattr(_thread, "busy", False)

    def call(item: T) -> R:
        with np.errstate(all="ignore"):
            return function(item)

    workers = min(MAX_THREADS, len(items))
    if nested or workers < 2 or not worth_it:
        return [call(item) for item in items]
    with ThreadPoolExecutor(workers, initializer=setattr, initargs=(_thread, "busy", True)) as pool:
        return list(pool.map(call, items))


def _plan(counts: Array, lengths: Array) -> Iterator[Array]:
    order = np.lexsort((lengths, counts))
    order = order[counts[order] > 0]
    for run in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        if len(run):
            # Short series cost more in their kernels' tables than in their readings.
            size = max(1, 2 * CELLS // max(int(lengths[run[-1]]), 256))
            yield from np.array_split(run, -(-len(run) // size))


def _gather(values: Array, layout: Layout, index: Array, n: int) -> Batch:
    channel, group = np.divmod(index, layout.groups)
    first, stop = layout.bounds[group], layout.bounds[group + 1]
    length = int((stop - first).max())
    start = np.minimum(first, values.shape[1] - length)
    if len(index) == 1:
        raw = values[channel[0], first[0] : stop[0]][None]
    else:
        raw = sliding_window_view(values, length, axis=1)[channel, start]
    raw = np.ascontiguousarray(raw, dtype=float)
    if (stop - first).min() < length:
        rows = start[:, None] + np.arange(length)
        raw[(rows < first[:, None]) | (rows >= stop[:, None])] = np.nan
    return Batch(raw, n, layout, start, channel, group)


def dot(a: Array, b: Array) -> Array:
    """Row-by-row inner products."""
    length = a.shape[-1]
    if a.ndim == b.ndim == 1 and length <= UNTHREADED_DOT:
        return a @ b
    if length < 64 or a.dtype != float or b.dtype != float:
        return np.einsum("...i,...i->...", a, b)
    whole, total = length - length % UNTHREADED_DOT, np.zeros(())
    if whole < length:
        total = (a[..., None, whole:] @ b[..., whole:, None])[..., 0, 0]
    if whole:
        rows = a[..., :whole].reshape(*a.shape[:-1], -1, 1, UNTHREADED_DOT)
        columns = b[..., :whole].reshape(*b.shape[:-1], -1, UNTHREADED_DOT, 1)
        total = total + np.add.reduce((rows @ columns)[..., 0, 0], axis=-1)
    return total


def product(a: Array, b: Array) -> Array:
    """``a @ b``, a few rows at a time."""
    out, step = np.empty((len(a), b.shape[1])), max(UNTHREADED_PRODUCT // max(b.size, 1), 1)
    for start in range(0, len(a), step):
        np.matmul(a[start : start + step], b, out=out[start : start + step])
    return out


def count_true(marked: Array) -> Array:
    """By row. NumPy counts a whole array many times faster than along an axis."""
    if len(marked) == 1:
        return np.array([np.count_nonzero(marked)])
    return np.count_nonzero(marked, axis=1)


def centred(values: Array) -> Array:
    """Deviations from each row's mean, free of the rounding error of a large offset."""
    deviations = values - values[:, :1]
    deviations -= deviations.mean(axis=1, keepdims=True)
    return deviations


def quantile(ordered: Array, probability: Array) -> Array:
    """Of values sorted along the last axis. ``probability`` broadcasts with the other axes."""
    count = ordered.shape[-1]
    shape = np.broadcast_shapes(ordered.shape[:-1], probability.shape)
    position = np.broadcast_to(np.clip(probability * count - 0.5, 0, count - 1), shape)
    ends = np.stack([np.floor(position), np.ceil(position)], axis=-1).astype(int)
    found = np.take_along_axis(np.broadcast_to(ordered, (*shape, count)), ends, axis=-1)
    return found[..., 0] + (found[..., 1] - found[..., 0]) * (position % 1)


def is_constant(low: Array, high: Array) -> Array:
    """Whether readings in this range differ by no more than their last binary digit or two."""
    return high - low <= 2 * np.finfo(float).eps * np.abs(high)
