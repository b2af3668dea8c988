"""From rows as they came to a Record: sort them, find their grid, and mark their groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..display.spans import describe_span
from ..errors import warn
from ..kernels.memory import Cost
from ..kernels.rows import Array
from ..units import Units
from . import bursts, grid
from .channels import ChannelSet, RowOrder
from .container import Container
from .grid import Grid
from .groups import UNGROUPED, Binning, Bins, Grouping, Windows
from .record import Record, rows_read
from .size_limits import FEWER_GROUPS, refuse_too_large
from .time_axis import Stamps

# A grid whose step is further than this share from the declared interval does not bear it out.
SAME_INTERVAL = 0.02


class RepeatedStampsError(ValueError):
    pass


@dataclass(frozen=True)
class Rows:
    """The readings in the order of the user's data."""

    container: Container
    channel_sets: list[ChannelSet]
    stamps: Stamps
    interval: float | None  # as declared, in the units of the stamps
    batch: str = ""  # tells the channels of this reading of the data from those of any other
    in_streams: bool = False  # groups may take turns, so the rows come faster than the interval

    def arranged(self, grouping: Grouping = UNGROUPED, keep_empty: bool = False) -> Record:
        """``keep_empty`` keeps the rows that have a stamp and no reading."""
        if grouping.windows:
            return self._in_windows(grouping.windows)
        keyed = grouping.keyed
        order, stamps, own_grid, codes = self._on_grid(keyed.codes if keyed else None, keep_empty)
        if (
            self.interval
            and stamps.units.text is None
            and (declared := self.container.axis.interval)
        ):
            per_unit = stamps.per_unit * np.nan_to_num(own_grid.step, nan=1) / self.interval
            stamps = replace(stamps, per_unit=per_unit, units=Units.read(declared.units))
            own_grid = replace(own_grid, step=self.interval)
        bounds, labels, bins = np.array([0, len(stamps.ticks)]), None, None
        if keyed and codes is not None:
            bounds, labels = (
                np.searchsorted(codes, np.arange(keyed.labels.of.size + 1)),
                keyed.labels,
            )
        elif grouping.binning:
            bounds, bins = self._bins(grouping.binning, stamps)
            labels = bins.labels
        refuse_too_large(self.channel_sets, len(bounds) - 1, Cost.RESULT, "groups", FEWER_GROUPS)
        if keyed is None and not self.in_streams:
            self._check_interval(stamps, own_grid)
        # Sorting and leaving out empty rows do not change a channel's extremes.
        same = keyed is None and order.merged is None
        channel_sets = [
            channels.in_order(order).screened(channels.extremes if same else None)
            for channels in self.channel_sets
        ]
        return Record(
            self.container,
            channel_sets,
            stamps,
            own_grid,
            bounds,
            labels,
            order,
            bins=bins,
        )

    def _check_interval(self, stamps: Stamps, found: Grid) -> None:
        """Readings in only some of the rows, or in every n-th, may well have a slower rate."""
        if not self.interval or len(stamps.ticks) < max(0.9 * len(self.stamps.ticks), 3):
            return
        times = found.step / self.interval
        is_thinned = round(times) > 1 and (
            found.months or abs(times - round(times)) <= SAME_INTERVAL
        )
        if found.regular and (is_thinned or abs(times - 1) <= SAME_INTERVAL):
            return
        # A scanner reads its channels in turn, so its rows come faster than any channel.
        read = (x.flat[0] for x in self.channel_sets if x.count and not x.lazy)
        if not any(np.isnan(values).mean() > 0.1 for values in read):
            _warn_of_unused_interval(self.interval, stamps, found)

    def _in_windows(self, windows: Windows) -> Record:
        """With the rows of each window in turn."""
        if not _rises(self.stamps):
            raise ValueError(
                f"Windows need {self.stamps.label} to rise from row to row. Sort the data, and "
                "drop repeated stamps."
            )
        refuse_large_windows(int((windows.stops - windows.starts).sum()), self.channel_sets)
        whole, (rows, bounds) = self.arranged(keep_empty=True), windows.rows()
        slots = None if whole.grid.slots is None else whole.grid.slots[rows]
        changes: dict[str, Any] = {"bounds": bounds, "labels": windows.labels, "windows": windows}
        return whole.in_order(
            RowOrder(rows),
            whole.stamps.take(rows),
            grid=replace(whole.grid, slots=slots),
            **changes,
        )

    def _on_grid(
        self, codes: Array | None, keep_empty: bool
    ) -> tuple[RowOrder, Stamps, Grid, Array | None]:
        """The rows that count, and their stamps, grid and group codes."""
        stamps, size = self.stamps, len(self.stamps.ticks)
        if codes is None:  # most records are in order already, which spares a sort and a copy
            step = (grid.even_step(stamps.ticks) or 0) / stamps.per_unit
            if step and (step < 22 * 3600 or not stamps.dated):
                part = slice(None) if keep_empty else _trimmed(self.channel_sets, size)
                if part is not None:
                    return RowOrder(part), stamps.take(part), Grid(step), None
            if _rises(stamps) and rows_read(self.channel_sets, size).all():
                return RowOrder(), stamps, grid.find(stamps, None, self.interval), None
        rows, merged = _ordered(stamps, self.channel_sets, codes, keep_empty, self.container)
        leading = rows if merged is None else rows[merged[:-1]]
        stamps, codes = stamps.take(leading), None if codes is None else codes[leading]
        breaks = None if codes is None else np.diff(codes) > 0
        unmoved = merged is None and len(rows) == size and (np.diff(rows) > 0).all()
        order = RowOrder() if unmoved else RowOrder(rows, merged)
        return order, stamps, grid.find(stamps, breaks, self.interval), codes

    def _bins(self, binning: Binning, own: Stamps) -> tuple[Array, Bins]:
        """Like the library's own bins, these span the rows that have no reading too."""
        every = self.stamps.take(_stamped_in_order(self.stamps))
        bins = _binned(binning, replace(every, per_unit=own.per_unit, units=own.units))
        starts = np.r_[0, bins.sizes.cumsum()]
        first = every.ticks.take(starts, mode="clip") if len(every.ticks) else starts
        inside = starts < len(every.ticks)
        return np.where(inside, np.searchsorted(own.ticks, first), len(own.ticks)), bins


def check_new_interval(container: Container) -> None:
    """Warn of stamps at a multiple of the interval. Later, `Rows` takes those as thinned out."""
    stamps, interval = axis_of(container)
    step = (grid.even_step(stamps.ticks) or 0) / stamps.per_unit
    if interval and stamps.units.text and len(stamps.ticks) > 2 and step > 1.5 * interval:
        _warn_of_unused_interval(interval, stamps, Grid(step))


def _warn_of_unused_interval(interval: float, stamps: Stamps, found: Grid) -> None:
    declared, step = (describe_span(x, stamps.units) for x in (interval, found.step))
    have = f"a step of {step}" if found.regular else f"no grid, and a median step of {step}"
    warn(
        f"The declared interval of {declared} is not used: it fits neither the timestamps nor the "
        f"number of rows. The stamps of {stamps.label} have {have}. Declare the right interval, or "
        "correct the timestamps."
    )


def refuse_large_windows(
    rows: int, channel_sets: Sequence[ChannelSet], cost: Cost = Cost.IN_A_WINDOW
) -> None:
    cure = "Use resample() or coarsen() first, a shorter window, or rolling(step=...) in pandas."
    refuse_too_large(channel_sets, rows, cost, "readings in windows", cure)


def _binned(binning: Binning, stamps: Stamps) -> Bins:
    """A row with bounds of its own goes by their middle, and the bins span them all."""
    if stamps.extent is None or not len(stamps.ticks) or isinstance(stamps.index, pd.PeriodIndex):
        return binning(stamps)
    starts, ends = stamps.extent - stamps.ticks[0]
    inset = (ends - starts) * 1e-6
    middles = stamps.at(
        np.sort(np.r_[starts[0] + inset[0], (starts + ends) / 2, ends[-1] - inset[-1]])
    )
    bins = binning(middles)
    sizes, used = bins.sizes.copy(), np.flatnonzero(bins.sizes)
    np.subtract.at(sizes, used[[0, -1]], 1)
    finer = int(middles.per_unit // stamps.per_unit)
    return bins._replace(
        sizes=sizes, edges=lambda: bins.edges() // finer if finer > 1 else bins.edges()
    )


def axis_of(container: Container) -> tuple[Stamps, float | None]:
    """The stamps, and the declared interval in their units."""
    stamps, interval = container.stamps(), container.axis.interval
    if (
        interval is None
        or container.axis.of not in (stamps.name, None)
        or (container.axis.of is None and stamps.name is not None and stamps.kind == "number")
    ):
        return stamps, None
    if stamps.kind == "rows":
        return replace(stamps, per_unit=1 / interval.size, units=Units.read(interval.units)), None
    if stamps.units.text is None:
        return stamps, interval.size
    step = interval.within(stamps.units, "the declared interval")
    return stamps if container.axis.duplicates else bursts.spread_out(stamps, step), step


def _trimmed(channel_sets: Sequence[ChannelSet], size: int) -> slice | None:
    """From the first reading to the last; None if their grid is coarser than that of the rows."""
    # Mostly, the first channel alone shows that there is nothing to trim.
    if size > 1 and channel_sets and _begins_and_ends_with_readings(channel_sets[0], size):
        return slice(None)
    if size > 1 and rows_read(channel_sets, size, np.array([0, 1, size - 1])).all():
        return slice(None)
    edge = min(size, 64)
    head, tail = (
        rows_read(channel_sets, size, part) for part in (slice(edge), slice(size - edge, None))
    )
    if not (tail.any() and (head[1:] & head[:-1]).any()):
        head = tail = rows_read(channel_sets, size)
    if not (head[1:] & head[:-1]).any():
        return None
    return slice(int(head.argmax()), size - int(tail[::-1].argmax()))


def _begins_and_ends_with_readings(channels: ChannelSet, size: int) -> bool:
    if channels.lazy or not channels.count:
        return False
    return not any(math.isnan(channels.values.item(row)) for row in (0, 1, size - 1))


def _rises(stamps: Stamps) -> bool:
    rising = (stamps.ticks[1:] > stamps.ticks[:-1]).all()
    return bool(
        rising and not stamps.take(np.array([0, -1][: len(stamps.ticks)], int)).absent().any()
    )


def _stamped_in_order(stamps: Stamps) -> Array | slice:
    if _rises(stamps):
        return slice(None)
    rows = np.flatnonzero(~stamps.absent())
    return rows[np.argsort(stamps.ticks[rows], kind="stable")]


def _ordered(
    stamps: Stamps,
    channel_sets: Sequence[ChannelSet],
    codes: Array | None,
    keep_empty: bool,
    container: Container,
) -> tuple[Array, Array | None]:
    """The rows that count, by group and time, and the bounds of those with the same stamp."""
    read, absent = rows_read(channel_sets, len(stamps.ticks)), stamps.absent()
    if (read & absent).any():
        raise ValueError(
            f"{stamps.label.capitalize() if stamps.name is None else stamps.label} has no valid "
            f"stamp for {np.count_nonzero(read & absent)} rows with readings, first in row "
            f"{(read & absent).argmax()}. Drop those rows, or correct their timestamps."
        )
    rows = np.flatnonzero(
        (~absent if keep_empty else read) & (True if codes is None else codes >= 0)
    )
    ticks = stamps.ticks[rows]
    if (ticks[1:] < ticks[:-1]).any():
        rows = rows[np.argsort(ticks, kind="stable")]
    if codes is not None:
        rows = rows[np.argsort(codes[rows], kind="stable")]
    repeats = np.diff(stamps.ticks[rows]) == 0
    if codes is not None:
        repeats &= np.diff(codes[rows]) == 0
    if not repeats.any():
        return rows, None
    if container.axis.duplicates != "mean":
        who = (
            channel_sets[0].label()
            if len(channel_sets) == 1 and len(channel_sets[0].names) == 1
            else "The data"
        )
        hint = " After pd.concat, use ignore_index=True." if stamps.kind == "rows" else ""
        if stamps.dated and not (stamps.positions()[rows] % 900).any() and repeats.mean() > 0.5:
            hint = ' If the time of day is in another column, use declare(time=["Date", "Time"]).'
        if cure := container.overlooked_channels():
            hint = f" {cure}"
        raise RepeatedStampsError(
            f"{who} has {np.count_nonzero(repeats)} repeated timestamps in {stamps.label}, first "
            f"{stamps.index[rows[repeats.argmax()]]}. Drop them, or use "
            f'declare(duplicates="mean").{hint}'
        )
    return rows, np.flatnonzero(np.r_[True, ~repeats, True])
