"""The one form that every method works on: sorted readings on a grid, in groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import warn
from ..gum.readings import Sampling
from ..kernels import circular
from ..kernels.batch import Fields, Kernel, Layout, by_name
from ..kernels.rows import Array
from ..kernels.totals import rates
from . import chunked
from .channels import ChannelSet, RowOrder
from .container import Container, Output, Steps
from .grid import Grid
from .groups import Bins, Labels, Windows
from .time_axis import JULIAN_YEAR, Stamps


@dataclass(frozen=True)
class Record:
    """The rows of group i run from ``bounds[i]`` to ``bounds[i + 1]``, in order of time."""

    container: Container
    channel_sets: list[ChannelSet]
    stamps: Stamps
    grid: Grid
    bounds: Array
    labels: Labels | None = None
    order: RowOrder = field(default_factory=RowOrder)  # where each row was in the data
    alone: bool = True  # whether one series may be answered, and refused, as one
    bins: Bins | None = None  # where the groups are consecutive stretches of time
    windows: Windows | None = None  # where they are stretches of rows, which may overlap

    @property
    def single(self) -> bool:
        return self.container.single and self.labels is None and self.alone

    @property
    def lazy(self) -> bool:
        return any(channels.lazy for channels in self.channel_sets)

    def layout(self, channels: ChannelSet | None = None, times: bool = False) -> Layout:
        """With ``channels``, it has their extremes, and their weights if all have the same."""
        weights = channels.beside.weights if channels else None
        beside = (
            {"weights": weights} if isinstance(weights, np.ndarray) and weights.ndim == 1 else {}
        )
        extremes = channels.extremes if channels and self.labels is None else None
        return Layout(self.bounds, self.grid.slots, self.times if times else None, beside, extremes)

    def in_order(self, order: RowOrder, stamps: Stamps, **changes: Any) -> Record:
        """With the rows of every channel rearranged, and ``stamps`` for the new rows."""
        channel_sets = [channels.in_order(order) for channels in self.channel_sets]
        return replace(self, channel_sets=channel_sets, stamps=stamps, **changes)

    @cached_property
    def times(self) -> Array:
        """From the first row on, so that an epoch costs no digits."""
        ticks = self.stamps.ticks
        return (ticks - ticks[:1].sum()) / self.stamps.per_unit

    @cached_property
    def has_reading(self) -> Array:
        """The rows where some channel has a reading; all of them for lazy data."""
        return rows_read(self.channel_sets, len(self.stamps.ticks))

    @cached_property
    def span(self) -> int:
        """The grid points from the first reading to the last, in the longest group."""
        filled = np.diff(self.bounds) > 0
        first, last = self.layout().slots_at(
            np.array([self.bounds[:-1][filled], self.bounds[1:][filled] - 1])
        )
        return int((last - first).max(initial=-1)) + 1

    @cached_property
    def count(self) -> int:
        """The rows with a reading, in the group that has most."""
        if len(self.bounds) == 2:
            return int(np.count_nonzero(self.has_reading[slice(*self.bounds)]))
        unread = np.diff(np.searchsorted(np.flatnonzero(~self.has_reading), self.bounds))
        return int((np.diff(self.bounds) - unread).max(initial=0))

    @cached_property
    def local_steps(self) -> Array | None:
        """The interval in force at each row, if the record was logged at several rates."""
        plain = self.grid.regular and self.grid.slots is None
        if plain or self.grid.months or self.container.axis.interval or self.stamps.kind == "rows":
            return None
        return _local_steps(self.times) if self.bins or self.labels is None else None

    def sampling(self) -> Sampling:
        step, units = self.grid.step, self.stamps.units.text
        months = self.grid.months
        if months and self.stamps.year == JULIAN_YEAR:
            step, units = (months / 12, "year") if months % 12 == 0 else (float(months), "month")
        missing = self.span - self.count if self.grid.regular else 0
        sampling = Sampling(
            float(step), units, self.count, missing, self.grid.jitter, self.grid.regular
        )
        one_rate = months or self.container.axis.interval or self.stamps.kind == "rows"
        if one_rate or (self.grid.regular and not missing):
            return sampling
        times = self.times[self.has_reading]
        if (local := _local_steps(times)) is None:
            return sampling
        missing = int((np.maximum(np.rint(np.diff(times) / local[:-1]), 1) - 1).sum())
        return replace(sampling, missing=missing, _steps=tuple(rates.distinct(local)))

    def warn_if_untimed(self, what: str) -> None:
        counted = self.stamps.kind == "rows" and self.stamps.units.text is None
        if counted and (cure := self.container.overlooked_axis()):
            warn(f"{what} counts rows here, not time. {cure}")

    def require_grid(self, what: str) -> None:
        self.warn_if_untimed(what)
        if not self.grid.regular:
            raise ValueError(
                f"{what} needs readings on a regular grid, and {self.stamps.label} has none: its "
                f"steps vary by {100 * self.grid.jitter:.0f} % about their median. Resample first, "
                'as in .resample("1min").mean(), or use declare(interval=...) if there is a grid.'
            )

    def run(self, channels: ChannelSet, kernel: Kernel, times: bool = False) -> Fields:
        """A kernel's fields. Angles are unwrapped for it."""
        if period := channels.amount("period"):
            kernel = kernel.after(partial(circular.unwrapped, period=period))
        layout = self.layout(channels, times)
        return by_name(chunked.apply(channels.values, kernel, layout), kernel.names)

    def table(
        self,
        outputs: Sequence[Output],
        steps: Steps | None = None,
        attrs: Mapping[str, Any] | None = None,
        one: bool = False,
    ) -> Any:
        return self.container.table(outputs, self.labels, steps, attrs or {}, one)

    def loaded(self) -> Record:
        if not self.lazy:
            return self
        channel_sets = [channels.loaded() for channels in self.channel_sets]
        return replace(self, channel_sets=channel_sets)


def rows_read(
    channel_sets: Sequence[ChannelSet], size: int, part: slice | Array = slice(None)
) -> Array:
    read = np.zeros(len(range(size)[part] if isinstance(part, slice) else part), dtype=bool)
    for channels in channel_sets:
        if channels.lazy:
            return ~np.zeros_like(read)
        values = channels.values[..., part]
        if values.size and not np.isnan(values.min()):
            return ~np.zeros_like(read)
        present, channel_axes = values == values, tuple(range(values.ndim - 1))
        read |= present.ravel() if present.size == len(read) else present.any(axis=channel_axes)
    return read


def _local_steps(times: Array) -> Array | None:
    local = rates.local_steps(np.diff(times))
    return None if local is None else np.r_[local, local[-1]]
