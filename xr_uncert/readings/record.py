"""The one form that every method works on: sorted readings on a grid, in groups."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.grouping import Grouping
from ..adapters.pandas_data import Frames
from ..adapters.xarray_data import Arrays
from ..errors import warn
from ..gum.readings import Sampling
from ..kernels import circular, screening
from ..kernels.batch import Batch, Fields, Kernel, Layout
from ..kernels.mean.combined_series import group_means
from ..kernels.rows import Array
from ..units import Units
from . import chunked as lazy
from . import grid
from .channels import Block, Labels, Output, Steps
from .declared import AxisDeclared
from .grid import Grid
from .time_axis import Stamps

Container: TypeAlias = Frames | Arrays
UNGROUPED = Grouping()


def container(
    data: Any,
    dim: Hashable | None = None,
    keys: Collection[Hashable] = (),
    axis: AxisDeclared | None = None,
) -> Container:
    if isinstance(dim, list | set):
        raise ValueError(f"dim={dim!r} must name one axis, along which the readings are a series.")
    if isinstance(data, pd.Series | pd.DataFrame):
        return Frames(data, dim, keys, axis)
    if isinstance(data, xr.DataArray | xr.Dataset):
        return Arrays(data, dim, keys, axis)
    raise TypeError(
        f"Expected a Series, DataFrame, DataArray or Dataset, not {type(data).__name__}."
    )


class RepeatedStampsError(ValueError):
    pass


@dataclass(frozen=True)
class Record:
    source: Container
    blocks: list[Block]
    stamps: Stamps
    grid: Grid
    bounds: Array
    labels: Labels | None = None
    rows: Array | slice = field(default_factory=lambda: slice(None))  # where each was in the data
    merged: Array | None = None  # the bounds of those rows that were averaged into one
    alone: bool = True  # whether one series may be answered, and refused, as one

    @property
    def single(self) -> bool:
        return self.source.single and self.labels is None and self.alone

    @property
    def lazy(self) -> bool:
        return any(block.lazy for block in self.blocks)

    def layout(self, times: bool = False) -> Layout:
        return Layout(self.bounds, self.grid.slots, self.times if times else None)

    @cached_property
    def times(self) -> Array:
        """From the first row on, so that an epoch costs no digits."""
        ticks = self.stamps.ticks
        return (ticks - ticks[:1].sum()) / self.stamps.per_unit

    @cached_property
    def read(self) -> Array:
        """The rows where some channel has a reading; all of them for lazy data."""
        return _rows_read(self.blocks, len(self.stamps.ticks))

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
        unread = np.diff(np.searchsorted(np.flatnonzero(~self.read), self.bounds))
        return int((np.diff(self.bounds) - unread).max(initial=0))

    def sampling(self) -> Sampling:
        step, units = self.grid.step, self.stamps.units.text
        months = self.grid.months
        if months and step == months * 365.25 * grid.DAY / 12:
            step, units = (months / 12, "year") if months % 12 == 0 else (float(months), "month")
        missing = self.span - self.count if self.grid.regular else 0
        return Sampling(
            float(step), units, self.count, missing, self.grid.jitter, self.grid.regular
        )

    def warn_if_untimed(self, what: str) -> None:
        counted = self.stamps.kind == "rows" and self.stamps.units.text is None
        if counted and isinstance(self.source, Frames) and (cure := self.source.overlooked_axis()):
            warn(f"{what} counts rows here, not time. {cure}")

    def require_grid(self, what: str) -> None:
        self.warn_if_untimed(what)
        if not self.grid.regular:
            raise ValueError(
                f"{what} needs readings on a regular grid, and {self.stamps.label} has none: its "
                f"steps vary by {100 * self.grid.jitter:.0f} % about their median. Resample first, "
                'as in .resample("1min").mean(), or use declare(interval=...) if there is a grid.'
            )

    def run(self, block: Block, kernel: Kernel, times: bool = False) -> dict[str, Any]:
        """A kernel's fields. Angles are unwrapped for it."""
        if period := block.amount("period"):
            function = kernel.function

            def on_angles(batch: Batch) -> Fields:
                return function(batch.with_values(circular.unwrapped(batch.values, period)))

            kernel = replace(kernel, function=on_angles)
        return by_name(lazy.apply(block.values, kernel, self.layout(times)), kernel.names)

    def computed(self, block: Block, kernel: Kernel, times: bool = False) -> dict[str, Array]:
        """The same, in memory."""
        return in_memory(self.run(block, kernel, times))

    def table(
        self,
        outputs: Sequence[Output],
        steps: Steps | None = None,
        attrs: Mapping[str, Any] | None = None,
        one: bool = False,
    ) -> Any:
        return self.source.table(outputs, self.labels, steps, attrs or {}, one)

    def loaded(self) -> Record:
        if not self.lazy:
            return self
        blocks = [replace(block, values=np.asarray(block.values)) for block in self.blocks]
        return replace(self, blocks=blocks)

    def in_order(self, values: Array) -> Array:
        """Numbers that go with the rows of the data, in the order of the record."""
        return _merge(values[..., self.rows], self.merged)

    def spread(self, values: Any, size: int) -> Any:
        """The reverse: numbers for the record's rows at the ``size`` rows of the data, or NaN."""
        at = np.full(size, -1)
        own = np.arange(values.shape[-1])
        at[self.rows] = own if self.merged is None else np.repeat(own, np.diff(self.merged))
        if len(own) == size and (at == own).all():
            return values
        return (
            np.where(at >= 0, values[..., at], np.nan)
            if len(own)
            else np.full((*values.shape[:-1], size), np.nan)
        )


def in_memory(fields: Mapping[str, Any]) -> dict[str, Array]:
    """Lazy fields are computed together, so that the data is read once."""
    return dict(zip(fields, np.asarray(np.stack(list(fields.values()))), strict=True))


def by_name(results: Any, names: Sequence[str]) -> dict[str, Any]:
    return {name: results[..., i, :] for i, name in enumerate(names)}


def read(
    data: Any,
    dim: Hashable | None = None,
    grouping: Grouping = UNGROUPED,
    only: Collection[Hashable] | None = None,
    keep_empty: bool = False,
    screen: bool = True,
) -> Record:
    """``keep_empty`` keeps the rows that have a stamp and no reading."""
    source = container(data, grouping.dim if dim is None else dim, grouping.keys)
    stamps, declared = axis_of(source)
    blocks = channels(source, only, screen)
    step = grid.even_step(stamps.ticks)
    size = len(stamps.ticks)
    codes = None if grouping.keyed is None else grouping.keyed.codes
    rows: Array | slice | None = None
    merged = None
    if step and codes is None and (step / stamps.per_unit < 22 * 3600 or not stamps.dated):
        rows = slice(None) if keep_empty else _trimmed(blocks, size)
    if rows is not None:
        assert step is not None
        found, own = Grid(step / stamps.per_unit), stamps.take(rows)
    elif codes is None and _rises(stamps) and _rows_read(blocks, size).all():
        rows, own, found = slice(None), stamps, grid.find(stamps, None, declared)
    else:
        rows, merged = _ordered(stamps, blocks, codes, keep_empty, source.axis.duplicates)
        leading = rows if merged is None else rows[merged[:-1]]
        own, codes = stamps.take(leading), None if codes is None else codes[leading]
        found = grid.find(own, None if codes is None else np.diff(codes) > 0, declared)
        if merged is None and len(rows) == size and (np.diff(rows) > 0).all():
            rows = slice(None)
    if declared and stamps.units.text is None:
        assert source.axis.interval is not None
        units = Units.read(source.axis.interval.units)
        own = replace(
            own, per_unit=own.per_unit * np.nan_to_num(found.step, nan=1) / declared, units=units
        )
        found = replace(found, step=declared)
        stamps = replace(stamps, per_unit=own.per_unit, units=units)
    blocks = [_rearranged(block, rows, merged) for block in blocks]

    bounds, labels = np.array([0, len(own.ticks)]), None
    if grouping.keyed and codes is not None:
        labels = grouping.keyed.labels
        bounds = np.searchsorted(codes, np.arange(labels.of.size + 1))
    elif grouping.binning:
        every = stamps if step else stamps.take(_stamped_in_order(stamps))
        labels, sizes = grouping.binning(every)
        starts = np.r_[0, sizes.cumsum()]
        first = every.ticks.take(starts, mode="clip") if len(every.ticks) else starts
        bounds = np.where(
            starts < len(every.ticks), np.searchsorted(own.ticks, first), len(own.ticks)
        )
    return Record(source, blocks, own, found, bounds, labels, rows, merged)


def axis_of(source: Container) -> tuple[Stamps, float | None]:
    """The stamps, and the declared interval in their units."""
    stamps, interval = source.stamps(), source.axis.interval
    if (
        interval is None
        or source.axis.of not in (stamps.name, None)
        or (source.axis.of is None and stamps.name is not None and stamps.kind == "number")
    ):
        return stamps, None
    if stamps.kind == "rows":
        return replace(stamps, per_unit=1 / interval.size, units=Units.read(interval.units)), None
    if stamps.units.text is None:
        return stamps, interval.size
    return stamps, interval.within(stamps.units, "the declared interval")


def channels(
    source: Container, only: Collection[Hashable] | None = None, screen: bool = True
) -> list[Block]:
    """The blocks of readings, after telling the user of those that cannot be trusted."""
    blocks = source.blocks(only)
    if not blocks:
        raise ValueError(
            "There are no readings: no column or variable holds numbers along the time axis. If "
            "this was read from a file, check sep=, decimal= and the header."
        )
    alone = source.single or (isinstance(source, Arrays) and source.is_array)
    for block in blocks:
        if block.problem and (alone or only is not None):
            raise ValueError(block.problem)
        if block.problem and screen:
            warn(f"{block.problem} Its results are left empty.")
        elif screen and not block.lazy and block.values.size:
            _screen(block, strict=source.single and screen is True)
    return blocks


def _screen(block: Block, strict: bool) -> None:
    ends = screening.extremes(block.flat)
    for channel in np.flatnonzero((ends[:, :2] == np.inf).any(axis=1))[:1]:
        message = (
            f"{block.label(int(channel))} has infinite readings. If they stand for overloads, use "
            "declare(missing=[np.inf, -np.inf])."
        )
        if strict:
            raise ValueError(message)
        warn(f"{message} Results that include one are left empty.")
    with np.errstate(invalid="ignore"):
        codes = screening.fill_value(ends)
    if len(suspect := np.flatnonzero(~np.isnan(codes))):
        names = list(dict.fromkeys(map(block.label, suspect.tolist())))
        code = f"{codes[suspect[0]]:.8g}"
        warn(
            f"{', '.join(names[:8])}{' and others' * (len(names) > 8)}: {code} looks like a fill "
            "value, and is taken as a reading. If it marks missing data, use "
            f"declare(missing={code})."
        )


def _rows_read(blocks: Sequence[Block], size: int, part: slice = slice(None)) -> Array:
    read = np.zeros(len(range(size)[part]), dtype=bool)
    for block in blocks:
        if block.lazy:
            return ~np.zeros_like(read)
        values = block.values[..., part]
        if values.size and not np.isnan(values.min()):
            return ~np.zeros_like(read)
        read |= (values == values).any(axis=tuple(range(values.ndim - 1)))
    return read


def _trimmed(blocks: Sequence[Block], size: int) -> slice | None:
    """From the first reading to the last; None if their grid is coarser than that of the rows."""
    edge = min(size, 64)
    head, tail = (
        _rows_read(blocks, size, part) for part in (slice(edge), slice(size - edge, None))
    )
    if not (tail.any() and (head[1:] & head[:-1]).any()):
        head = tail = _rows_read(blocks, size)
    if not (head[1:] & head[:-1]).any():
        return None
    return slice(int(head.argmax()), size - int(tail[::-1].argmax()))


def _rises(stamps: Stamps) -> bool:
    return bool((stamps.ticks[1:] > stamps.ticks[:-1]).all() and not stamps.absent().any())


def _stamped_in_order(stamps: Stamps) -> Array | slice:
    if _rises(stamps):
        return slice(None)
    rows = np.flatnonzero(~stamps.absent())
    return rows[np.argsort(stamps.ticks[rows], kind="stable")]


def _ordered(
    stamps: Stamps,
    blocks: Sequence[Block],
    codes: Array | None,
    keep_empty: bool,
    duplicates: str | None,
) -> tuple[Array, Array | None]:
    """The rows that count, by group and time, and the bounds of those with the same stamp."""
    read, absent = _rows_read(blocks, len(stamps.ticks)), stamps.absent()
    if (read & absent).any():
        raise ValueError(
            f"{stamps.label.capitalize() if stamps.name is None else stamps.label} has no valid "
            f"stamp for {np.count_nonzero(read & absent)} rows with readings, first in row "
            f"{(read & absent).argmax()}. Drop those rows, or mend their stamps."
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
    if duplicates != "mean":
        who = blocks[0].label() if len(blocks) == 1 and len(blocks[0].names) == 1 else "The data"
        hint = " After pd.concat, use ignore_index=True." if stamps.kind == "rows" else ""
        raise RepeatedStampsError(
            f"{who} has {np.count_nonzero(repeats)} repeated timestamps in {stamps.label}, first "
            f"{stamps.index[rows[repeats.argmax()]]}. Drop them, or use "
            f'declare(duplicates="mean").{hint}'
        )
    return rows, np.flatnonzero(np.r_[True, ~repeats, True])


def _rearranged(block: Block, rows: Array | slice, merged: Array | None) -> Block:
    values = block.values[..., rows]
    if merged is not None:
        period = block.amount("period")
        values = lazy.on_series(
            values, lambda part: _merge(part, merged, period), (len(merged) - 1,)
        )
    return replace(block, values=values)


def _merge(values: Array, bounds: Array | None, period: float | None = None) -> Array:
    """The means of rows with the same stamp."""
    if bounds is None:
        return values
    if period:
        highest = np.repeat(
            np.fmax.reduceat(values, bounds[:-1], axis=-1), np.diff(bounds), axis=-1
        )
        values = np.where(highest - values > period / 2, values + period, values)
    return group_means(values, bounds)
