"""Cut channels and groups into batches of series that hold the same number of readings.

Within a batch the readings form a dense matrix, so a kernel needs no masks and no loop, and a
series gives the same answer alone as among others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .memory import Cost, most_cells
from .rows import Array
from .threads import in_threads

Fields: TypeAlias = dict[str, Array]

# Readings in one batch, or in one piece of a long series: tuned on the benchmarks, between the
# cost of a NumPy call and the size of the processor's cache.
CELLS = 2**17


@dataclass(frozen=True)
class Layout:
    """What all channels share: where each group's rows start, and when the rows were read."""

    bounds: Array
    slots: Array | None = None  # grid position of each row; None if the rows are consecutive
    times: Array | None = None
    # What goes with each reading, such as its weight: by row, or by channel and row.
    beside: Mapping[str, Array] = field(default_factory=dict)
    extremes: Array | None = None  # of each channel, where they are known and it is one group

    @property
    def groups(self) -> int:
        return len(self.bounds) - 1

    def slots_at(self, rows: Array) -> Array:
        return rows if self.slots is None else self.slots.take(rows, mode="clip")

    def part(self, first: int, last: int) -> Layout:
        """The layout of groups ``first`` to ``last - 1`` on their own."""
        rows = slice(self.bounds[first], self.bounds[last])
        return Layout(
            self.bounds[first : last + 1] - rows.start,
            None if self.slots is None else self.slots[rows],
            None if self.times is None else self.times[rows],
            {name: array[..., rows] for name, array in self.beside.items()},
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

    def beside(self, name: str) -> Array:
        """What goes with each reading under that name."""
        array = self.layout.beside[name]
        own = array[self.rows()] if array.ndim == 1 else array[self.channel[:, None], self.rows()]
        return own.astype(float, copy=False)  # in single precision, no error would cancel

    def known_extremes(self) -> Array | None:
        return None if self.layout.extremes is None else self.layout.extremes[self.channel]

    def with_values(self, values: Array) -> Batch:
        """The same rows, holding other numbers."""
        raw = values
        if not self.full:
            raw = np.full(self.raw.shape, np.nan)
            raw[~np.isnan(self.raw)] = values.ravel()
        return replace(self, raw=raw, layout=replace(self.layout, extremes=None))

    def select(self, which: Array) -> Batch:
        parts = (self.start[which], self.channel[which], self.group[which])
        return Batch(self.raw[which], self.n, self.layout, *parts)

    def first_if_alike(self) -> Batch:
        """The first series alone, if all are on the same rows."""
        return (
            self.select(np.array([0]))
            if self.full and (self.start == self.start[0]).all()
            else self
        )

    def grid(self, longest_gap: int | None = None) -> Array:
        """The series on their grid, each from its first reading on, with NaN in the gaps."""
        if self.layout.slots is None and self.full:
            return self.raw
        if self.layout.slots is None:
            read = ~np.isnan(self.raw)
            first, stop = read.argmax(axis=1), read.shape[1] - read[:, ::-1].argmax(axis=1)
            if (first == first[0]).all():
                return self.raw[:, first[0] : stop.max()]
            padded = np.pad(self.raw, ((0, 0), (0, first.max())), constant_values=np.nan)
            windows = sliding_window_view(padded, (stop - first).max(), axis=1)
            return windows[np.arange(len(self)), first]
        return scatter(self.values, self.slots(), longest_gap)


def scatter(values: Array, slots: Array, longest_gap: int | None, fill: float = np.nan) -> Array:
    """Put readings at their slots. Longer gaps are cut to ``longest_gap`` empty slots."""
    if slots[:, -1].max() == values.shape[1] - 1:
        return values
    if longest_gap is not None:
        slots = np.minimum(np.diff(slots, axis=1, prepend=0), longest_gap + 1).cumsum(axis=1)
    size = int(slots[:, -1].max()) + 1
    if size * len(values) > (most := most_cells(Cost.ON_A_GRID, values.size)):
        raise ValueError(
            f"The readings and their gaps span {size * len(values):,} grid points, and the limit "
            f"is {most:,}. Ask for fewer lags, or select one stretch of the record."
        )
    grid = np.full((len(values), size), fill)
    np.put_along_axis(grid, np.broadcast_to(slots, values.shape), values, axis=1)
    return grid


@dataclass(frozen=True)
class Kernel:
    """A function of a batch that gives, for each series, ``width`` numbers under each name."""

    function: Callable[[Batch], Mapping[str, object]]  # gives `Fields`, or a TypedDict of arrays
    names: tuple[str, ...]
    width: int = 1
    empty: Mapping[str, float] = field(default_factory=dict)  # for no readings; otherwise NaN
    infinite: Mapping[str, float] = field(default_factory=dict)  # the same, for an infinite one
    # It reads only `Batch.grid`, so series with gaps can share a batch whatever their counts.
    on_grid: bool = False

    def blank(self, infinite: Array) -> Array:
        """The results of series that the function will not see."""
        fills = (self.empty, {**self.empty, **self.infinite})
        rows = np.array([[fill.get(name, np.nan) for name in self.names] for fill in fills])
        return rows[:, :, None].repeat(self.width, axis=2)[infinite.astype(int)]

    def store(self, out: Array, index: Array, fields: Mapping[str, object]) -> None:
        out[index] = self.stacked(fields, len(index))

    def stacked(self, fields: Mapping[str, object], count: int) -> Array:
        """Put the results of ``count`` series in one array, as (series, name, width)."""
        block = np.empty((count, len(self.names), self.width))
        columns = block.transpose(1, 2, 0)  # so that one number for each series broadcasts
        for position, name in enumerate(self.names):
            columns[position] = np.asarray(fields[name]).T
        return block

    def after(self, change: Callable[[Batch], Array]) -> Kernel:
        """The same kernel, on readings that are changed first."""
        return replace(
            self,
            function=lambda batch: self.function(batch.with_values(change(batch))),
            on_grid=False,
        )


def apply(values: Array, kernel: Kernel, layout: Layout) -> Array:
    """Run a kernel on (..., time). The result is (..., group, name, width)."""
    channels = math.prod(values.shape[:-1])
    flat = values.reshape(channels, values.shape[-1])
    counts = usable_readings(flat, layout.bounds)
    if counts.size == 1 and counts[0, 0] > 0:  # one series needs no plan and no threads
        block = _of_one_series(flat, kernel, layout, int(counts[0, 0]))
        return block.reshape(*values.shape[:-1], *block.shape)
    out = kernel.blank(counts.ravel() < 0)

    def evaluate(batch: Batch) -> None:
        kernel.store(out, batch.channel * layout.groups + batch.group, kernel.function(batch))

    if kernel.on_grid and layout.slots is None and channels * layout.groups > 1:
        counts = np.where(counts < np.diff(layout.bounds), np.minimum(counts, 1), counts)
    for_each_batch(flat, layout, evaluate, counts)
    return out.reshape(*values.shape[:-1], layout.groups, *out.shape[1:])


def _of_one_series(values: Array, kernel: Kernel, layout: Layout, n: int) -> Array:
    first, stop = layout.bounds.tolist()
    raw = np.ascontiguousarray(values[:, first:stop], dtype=float)
    zero = np.zeros(1, dtype=int)
    with np.errstate(all="ignore"):
        return kernel.stacked(kernel.function(Batch(raw, n, layout, zero + first, zero, zero)), 1)


def by_name(results: Any, names: Sequence[str]) -> Fields:
    """What `apply` gave, as (..., group, width) under each name."""
    return {name: results[..., i, :] for i, name in enumerate(names)}


def for_each_batch(
    values: Array,
    layout: Layout,
    action: Callable[[Batch], None],
    counts: Array | None = None,
) -> None:
    """Call ``action`` on batches that together hold every series of finite readings."""
    sizes = (usable_readings(values, layout.bounds) if counts is None else counts).ravel()
    if len(sizes) == 1:
        plan = [np.flatnonzero(sizes > 0)] if sizes[0] > 0 else []
    else:  # group by group, since the channels of a group lie on the same rows
        order = np.arange(len(sizes)).reshape(len(values), -1).T.ravel()
        lengths = np.repeat(np.diff(layout.bounds), len(values))
        plan = [order[run] for run in _plan(sizes[order], lengths)]

    def act(index: Array) -> None:
        action(_gather(values, layout, index, int(sizes[index[0]])))

    # On small batches, threads spend their time waiting for the interpreter.
    in_threads(act, plan, values.size > CELLS * max(4, len(plan) / 2))


def count_readings(values: Array, bounds: Array) -> Array:
    """The number of readings of each channel in each group."""
    counts = np.tile(np.diff(bounds), (len(values), 1))
    if values.size and np.isnan(values.min()):
        counts -= _count(np.isnan(values), bounds)
    return counts


def usable_readings(values: Array, bounds: Array) -> Array:
    """The same, but -1 where one of them is infinite."""
    counts = (bounds[1:] - bounds[:-1])[None].repeat(len(values), axis=0)
    finite = np.isfinite(values)
    if np.count_nonzero(finite) < finite.size:
        counts -= _count(~finite, bounds)
        if (infinite := np.isinf(values)).any():
            counts[_count(infinite, bounds) > 0] = -1
    return counts


def _count(marked: Array, bounds: Array) -> Array:
    if len(bounds) == 2 and len(marked) == 1:
        return np.array([[np.count_nonzero(marked)]])
    edges = bounds + marked.shape[1] * np.arange(len(marked))[:, None]
    return np.diff(np.searchsorted(np.flatnonzero(marked), edges), axis=1)


def _plan(counts: Array, lengths: Array) -> Iterator[Array]:
    order = np.lexsort((lengths, counts))
    order = order[counts[order] > 0]
    for run in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        if len(run):
            # Short series cost more in their kernels' tables than in their readings, but threads
            # need large batches.
            size = max(1, 2 * CELLS // max(int(lengths[run[-1]]), 64))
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


def rewritten(values: Array, layout: Layout, change: Callable[[Batch], Array]) -> Array:
    """(channel, time) with the readings of each series replaced by what ``change`` gives."""
    out = np.array(values, dtype=float)

    def store(batch: Batch) -> None:
        out[batch.channel[:, None], batch.rows()] = change(batch)

    for_each_batch(values, layout, store)
    return out
