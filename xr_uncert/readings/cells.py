"""Cut a record's time into cells: one for each reading's own time, and more for its gaps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels.memory import Cost
from ..kernels.rows import Array
from .grid import APART, DAY, days_to_month_end
from .record import Record
from .size_limits import refuse_too_large

# Beyond so many cells, a period may have so many for each row. A stray stamp would give far more.
FEW_CELLS, CELLS_PER_ROW = 4_000_000, 50


class Cells(NamedTuple):
    """In order of time, in the units of the axis, and counted from the first stamp."""

    rows: Array  # of the record, or -1 for none
    starts: Array
    widths: Array
    continues: Array | None = None  # the cells that are a further piece of the one before

    def cut_at(self, edges: Array) -> Cells:
        """With each cell that one of these times falls within in two pieces."""
        cell = np.maximum(np.searchsorted(self.starts, edges, side="right") - 1, 0)
        into, slack = edges - self.starts[cell], 1e-9 * self.widths[cell]
        within = (into > slack) & (into < self.widths[cell] - slack)
        if not within.any():
            return self
        at = cell[within] + 1
        continues = np.insert(np.zeros(len(self.rows), dtype=bool), at, True)
        offsets = np.insert(np.zeros(len(self.rows)), at, into[within])
        whole = np.insert(self.widths, at, self.widths[at - 1])
        stops = np.where(np.r_[continues[1:], False], np.r_[offsets[1:], 0], whole)
        starts = np.insert(self.starts, at, edges[within])
        return Cells(np.insert(self.rows, at, -1), starts, stops - offsets, continues)


def of_rows(record: Record) -> Cells:
    """One step for each row, whatever its time."""
    size = len(record.times)
    return Cells(np.arange(size), record.times, np.ones(size))


def between_instants(record: Record) -> Cells:
    times = record.times
    return Cells(np.arange(len(times)), times, np.diff(times, append=times[-1:]))


def by_real_stamps(cells: Cells, holds: bool) -> Cells:
    """Let steps run between the stamps, or lines between their midpoints, despite a grid."""
    steps, step = np.diff(cells.starts), cells.widths[-1:]
    widths = np.r_[steps, step] if holds else (np.r_[step, steps] + np.r_[steps, step]) / 2
    return cells._replace(widths=widths)


def of_readings(record: Record) -> Cells:
    """By the rows' own bounds, the calendar, the rates that they were logged at, or their grid."""
    stamps, grid, size = record.stamps, record.grid, len(record.times)
    if stamps.extent is not None and size:
        return _by_bounds(record, *((stamps.extent - stamps.ticks[0]) / stamps.per_unit))
    if (local := record.local_steps) is not None:
        steps = np.diff(record.times, append=record.times[-1] + local[-1])
        return _repeated(record, record.times, steps, np.maximum(np.rint(steps / local), 1))
    steps = np.ones(max(size - 1, 0), int) if grid.slots is None else np.diff(grid.slots)
    place = np.r_[0, np.where(steps >= APART, 1, steps).cumsum()][:size]
    count = _checked(record, place[-1] + 1 if size else 0)
    rows = np.full(count, -1)
    rows[place] = np.arange(size)
    if (edges := _by_calendar(record, count)) is not None:
        edges = (edges - stamps.ticks[0]) / stamps.per_unit
        return Cells(rows, edges[:-1], np.diff(edges))
    starts = record.times if count == size else np.interp(np.arange(count), place, record.times)
    return Cells(rows, starts, np.full(count, grid.step))


def _checked(record: Record, count: Any) -> int:
    rows = len(record.times)
    if count > max(FEW_CELLS, CELLS_PER_ROW * rows):
        before = int(np.diff(record.times).argmax())
        stray = record.stamps.index[before if 2 * before < rows else before + 1]
        raise ValueError(
            f"The period has {int(count):,} grid points for {rows:,} rows, and its longest gap "
            f"borders on {stray}. If that stamp is a stray one, drop its row. Otherwise select "
            "each stretch of the record on its own."
        )
    cure = "Select each stretch of the record on its own, or fewer channels."
    refuse_too_large(record.channel_sets, int(count), Cost.IN_A_PERIOD, "grid points", cure)
    return int(count)


def _repeated(record: Record, starts: Array, lengths: Array, counts: Array) -> Cells:
    """Stretches, each in so many equal cells, of which the first has the stretch's row."""
    total, counts = _checked(record, counts.sum()), counts.astype(int)
    rows, widths = (
        np.repeat(np.arange(len(counts)), counts),
        np.repeat(lengths / np.maximum(counts, 1), counts),
    )
    within = np.arange(total) - (counts.cumsum() - counts)[rows]
    return Cells(np.where(within == 0, rows, -1), starts[rows] + within * widths, widths)


def _by_bounds(record: Record, starts: Array, ends: Array) -> Cells:
    widths, gaps = ends - starts, np.r_[starts[1:] - ends[:-1], 0]
    if not ((widths > 0) & (gaps > -1e-6 * widths)).all():
        row = int((~((widths > 0) & (gaps > -1e-6 * widths))).argmax())
        raise ValueError(
            f"The bounds of {record.stamps.label} are empty, or overlap the next, first at "
            f"{record.stamps.index[row]}. Correct the bounds, or drop them so that the timestamps "
            "are used."
        )
    holes = np.where(gaps > 1e-6 * widths, np.maximum(np.rint(gaps / widths), 1), 0)
    in_turn = [
        np.column_stack(pair).ravel()
        for pair in ((starts, ends), (widths, gaps), (np.ones(len(holes)), holes))
    ]
    cells = _repeated(record, *in_turn)
    return cells._replace(
        rows=np.where((cells.rows >= 0) & (cells.rows % 2 == 0), cells.rows // 2, -1)
    )


def _by_calendar(record: Record, count: int) -> Array | None:
    """The edges in ticks, where a month has its own days, or a day its own hours."""
    stamps, grid = record.stamps, record.grid
    if grid.months:
        first, step = stamps.index[0], grid.months
        month = 12 * first.year + first.month
        # A stamp is at the start, the end or the middle of the months that it stands for.
        if days_to_month_end(stamps, np.array([month]), np.array([first.day]))[0] <= 3:
            month -= step - 1
        elif first.day > (3 if step < 12 else 1):
            month -= step // 2
        return stamps.month_starts(month + step * np.arange(count + 1))
    zoned = getattr(stamps.index, "tz", None) and count and grid.step % DAY == 0
    if not zoned:
        return None
    wall = stamps.index[:1].tz_localize(None)[0] + pd.to_timedelta(
        grid.step * np.arange(count + 1), "s"
    )
    edges = stamps.ticks_of(wall)
    on_time = abs(edges[-2] - stamps.ticks[-1]) < stamps.per_unit  # not so for business days
    return edges if on_time else None
