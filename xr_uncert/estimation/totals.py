"""Lay a record out in cells and groups, for totals and means over the recorded period."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..display.spans import describe_span
from ..errors import warn
from ..kernels.rows import Array
from ..kernels.totals.timeline import Timeline
from ..readings import cells as cutting
from ..readings.arrange import RepeatedStampsError, Rows
from ..readings.cells import Cells
from ..readings.channels import ChannelSet, RowOrder
from ..readings.grid import DAY, find
from ..readings.groups import Grouping, Windows
from ..readings.record import Record
from ..readings.time_axis import Stamps
from .request import Request

# A log with so few single steps and so much time between its rows may be written on change.
SINGLE_STEPS, UNLOGGED = 0.7, 0.5


class Stream(NamedTuple):
    """One record in time. The groups of a long table of several sensors are a stream each."""

    channel_sets: list[ChannelSet]  # by cell
    timeline: Timeline
    cycle: float | None
    axis: str  # its kind
    starts: Array  # the position of each cell on it


def over_period(rows: Rows, grouping: Grouping, request: Request) -> tuple[Record, list[Stream]]:
    """The record in its groups, and its streams.

    A gap at the edge of a group is a part of that group, so the groups' totals add up.
    """
    if grouping.windows:
        if request.filling.bridge:
            raise ValueError(
                "The gaps of a window count as its mean. Use resample() for other fills."
            )
        grouped, place = rows.arranged(grouping), partial(_in_windows, windows=grouping.windows)
        return grouped, [
            _stream(rows.arranged(keep_empty=True), request, place)._replace(cycle=None)
        ]
    try:
        whole = None if grouping.binning else rows.arranged()
    except RepeatedStampsError:
        if grouping.keyed is None:
            raise
        whole = None
    grouped = whole if whole and grouping.keyed is None else rows.arranged(grouping)
    if request.over_period and grouping.keyed is None:
        _warn_of_open_ends(grouped, rows.stamps)
    if grouping.keyed is None:
        return grouped, [_stream(grouped, request, _in_bins if grouped.bins else _as_one)]
    if whole is None or _are_streams(whole, grouped, grouping, rows.interval, request.what):
        parts = (_group(grouped, slice(*ends), rows.interval) for ends in pairwise(grouped.bounds))
        return grouped, [_stream(part, request, _as_one) for part in parts]
    by_key = partial(
        _by_key, stamps=rows.stamps, keys=grouping.keyed.codes, count=len(grouped.bounds) - 1
    )
    return grouped, [_stream(whole, request, by_key)]


def _group(record: Record, rows: slice, interval: float | None) -> Record:
    """One group as a record of its own. It keeps the common step if it has too few rows for one."""
    stamps = record.stamps.take(rows)
    grid = find(stamps, None, interval) if len(stamps.ticks) > 2 else None
    if grid is None or (
        record.grid.regular
        and not record.grid.months
        and grid.step < 2.5 * record.grid.step
        and grid.step > record.grid.step / 1.5
    ):
        slots = record.grid.slots
        grid = replace(
            record.grid,
            slots=None if slots is None or len(stamps.ticks) < 2 else slots[rows] - slots[rows][:1],
        )
    return record.in_order(
        RowOrder(rows), stamps, grid=grid, bounds=np.array([0, len(stamps.ticks)]), labels=None
    )


def _stream(
    record: Record, request: Request, place: Callable[..., tuple[Cells, dict[str, Any]]]
) -> Stream:
    cells, instants = _cells(record, request)
    step = (
        float(np.median(cells.widths[:: len(cells.widths) // 1000 + 1]))
        if len(cells.widths)
        else 1.0
    )
    cells, groups = place(record, cells, instants or request.filling.holds)
    one_rate = record.container.axis.interval is not None or record.stamps.extent is not None
    one_rate |= any(channels.declared.table for channels in record.channel_sets)
    timeline = Timeline(
        cells.widths,
        step=step,
        continues=cells.continues,
        instants=instants,
        one_rate=one_rate,
        **groups,
    )
    unmoved = np.array_equal(cells.rows, np.arange(len(record.times)))
    order = RowOrder() if unmoved else RowOrder(cells.rows, holes=True)
    channel_sets = [channels.in_order(order) for channels in record.channel_sets]
    cycle = None if instants else _cycle(record, timeline, request)
    starts = record.stamps.positions(slice(1)).sum() + cells.starts
    return Stream(channel_sets, timeline, cycle, record.stamps.kind, starts)


def _cells(record: Record, request: Request) -> tuple[Cells, bool]:
    """The cells, and whether the readings are instants on no grid."""
    fill, amounts = request.filling, request.statistic.is_total and not request.statistic.axis_power
    stamps, grid = record.stamps, record.grid
    if not amounts and request.over_period:
        record.warn_if_untimed(request.what)
    if grid.months and record.container.lost_bounds() and stamps.index[0].day == 1:
        warn(
            f"{stamps.label} has cell bounds that are not here, so each reading is taken to start "
            "at "
            'its stamp. Call the Dataset, or take the variable with dataset.unc["name"].'
        )
    if stamps.extent is not None or record.local_steps is not None:
        return cutting.of_readings(record), False
    sparse = grid.regular and _may_be_logged_on_change(record)
    if grid.regular and not (sparse and not fill.needs_grid and not amounts):
        if sparse and request.over_period and request.fill is None:
            warn(
                f"Most grid points of {stamps.label} have no row, and {request.what} fills them "
                "with the mean. "
                + (
                    "If they stand for zero, add them as rows of 0."
                    if amounts
                    else 'If the logger writes only on a change, use fill="hold".'
                )
                + ' If they are gaps, say so with fill="mean".'
            )
        if np.isnan(grid.step) and not request.statistic.axis_power > 0:  # one reading
            return cutting.of_rows(record), False
        return cutting.of_readings(record), False
    if amounts:  # with no grid there are no gaps
        return cutting.of_rows(record), False
    if fill.needs_grid and request.over_period:
        raise ValueError(
            f"{request.what} needs the time that each reading stands for, and {stamps.label} has "
            f"no regular grid: its steps vary by {100 * grid.jitter:.0f} % about their median. "
            "Resample first, or use "
            'fill="linear" for trapezoids, fill="hold" for a log that is written on change, or '
            "declare(interval=...) if there is a grid."
        )
    return cutting.between_instants(record), True


def _may_be_logged_on_change(record: Record) -> bool:
    slots = record.grid.slots
    if slots is None or record.container.axis.interval or record.stamps.kind == "rows":
        return False
    unlogged = 1 - len(slots) / (slots[-1] - slots[0] + 1)
    return bool(unlogged > UNLOGGED and np.mean(np.diff(slots) == 1) < SINGLE_STEPS)


def _cycle(record: Record, timeline: Timeline, request: Request) -> float | None:
    """A day by default, where the record can show one."""
    timed = record.stamps.units.measures("s")
    if request.cycle is not None:
        cycle = record.stamps.size_of(request.cycle, "cycle")
    else:
        cycle = record.stamps.size_of(f"{DAY} s", "cycle") if timed else np.nan
    if 2 * timeline.step <= cycle * (1 + 1e-9) and 1.5 * cycle < timeline.edges[-1]:
        return cycle
    if (request.filling.follows_cycle or request.cycle is not None) and len(timeline.widths):
        raise ValueError(
            f"A cycle of {request.cycle or 'a day'} needs two readings in each, and a record of "
            "two cycles; this one has a step of "
            f"{describe_span(timeline.step, record.stamps.units)} over "
            f"{describe_span(timeline.edges[-1], record.stamps.units)}. Name another with "
            'cycle=, or use fill="linear".'
        )
    return None


def _as_one(record: Record, cells: Cells, exact: bool) -> tuple[Cells, dict[str, Any]]:
    return cells, {"bounds": np.array([0, len(cells.rows)]), "order": slice(None)}


def _in_bins(record: Record, cells: Cells, exact: bool) -> tuple[Cells, dict[str, Any]]:
    """A reading counts whole in the bin of its stamp, unless its time is known to the instant."""
    assert record.bins is not None
    stamps, right = record.stamps, record.bins.closed_right
    if not len(cells.rows):
        return cells, {"bounds": record.bounds, "order": slice(None)}
    edges = (record.bins.edges() - stamps.ticks[0]) / stamps.per_unit
    lengths, counted = np.diff(edges), not record.grid.regular and (cells.widths == 1).all()
    coarse = cells.widths.max() > 1.01 * lengths.min() and not right
    exact = (exact or coarse or stamps.extent is not None) and not counted
    if exact:
        cells = cells.cut_at(edges[1:-1])
    # A gap goes where its stamp would have been.
    by_middle = exact or record.grid.months
    positions = cells.starts + cells.widths * (0.5 if by_middle else -1e-6 if right else 1e-6)
    bins = np.clip(np.searchsorted(edges, positions, side="right") - 1, 0, len(lengths) - 1)
    if not exact:
        bins[cells.rows >= 0] = np.repeat(np.arange(len(lengths)), np.diff(record.bounds))
    bounds = np.searchsorted(np.maximum.accumulate(bins), np.arange(len(edges)))
    return cells, {
        "bounds": bounds,
        "order": slice(None),
        "lengths": None if counted else lengths,
        "exact": exact,
    }


def _in_windows(
    record: Record, cells: Cells, exact: bool, *, windows: Windows
) -> tuple[Cells, dict[str, Any]]:
    """The cells of each window in turn."""
    place = np.r_[np.flatnonzero(cells.rows >= 0), 0]
    starts = place[windows.starts]
    stops = np.where(windows.stops > windows.starts, place[windows.stops - 1] + 1, starts)
    taken, bounds = windows._replace(starts=starts, stops=stops).rows()
    return Cells(*(x[taken] for x in cells[:3])), {"bounds": bounds, "order": slice(None)}


def _by_key(
    record: Record, cells: Cells, exact: bool, *, stamps: Stamps, keys: Array, count: int
) -> tuple[Cells, dict[str, Any]]:
    """A cell without a row goes with its neighbours, if they agree."""
    rows = np.flatnonzero(~stamps.absent())
    rows = rows[np.argsort(stamps.ticks[rows], kind="stable")]
    if not len(cells.rows):
        return cells, {"bounds": np.zeros(count + 1, dtype=int), "order": slice(None)}
    known = (stamps.ticks[rows] - record.stamps.ticks[0]) / record.stamps.per_unit
    read = np.flatnonzero(cells.rows >= 0)
    wanted = np.interp(np.arange(len(cells.rows)), read, record.times)
    after = np.clip(np.searchsorted(known, wanted), 1, max(len(rows) - 1, 1)) % len(rows)
    nearest = np.where(wanted - known[after - 1] < known[after] - wanted, after - 1, after)
    has_row = (cells.rows >= 0) | (np.abs(known[nearest] - wanted) < cells.widths / 3)
    agree = keys[rows[after - 1]] == keys[rows[after]]
    if lost := np.count_nonzero(~has_row & ~agree):
        warn(
            f"{lost} grid points have no row and lie between two groups, so they count in neither. "
            "Add them as rows of NaN with their keys, or use resample()."
        )
    codes = np.where(has_row | agree, keys[rows[nearest]], -1)
    if exact and not record.grid.regular and np.diff(codes).any():
        warn(
            "The time from one reading to the next counts whole in the group of the first. Use "
            "resample() to split it at the edges of bins."
        )
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    return cells, {"bounds": np.searchsorted(codes[order], np.arange(count + 1)), "order": order}


def _are_streams(
    whole: Record, grouped: Record, grouping: Grouping, declared: float | None, what: str
) -> bool:
    """Whether the groups are records of their own, as a scanner's channels are, or parts of one."""
    assert grouping.keyed is not None
    if not whole.grid.regular:
        return not grouping.keyed.of_time
    own, common = grouped.grid.step, whole.grid.step
    if grouping.keyed.of_time or not (grouped.grid.regular and own > 1.5 * common):
        return False
    if declared:
        return abs(declared - own) < abs(declared - common)
    own_text, common_text = (describe_span(step, whole.stamps.units) for step in (own, common))
    warn(
        f"The groups' rows take turns. In {what}, each reading stands for its group's interval of "
        f"{own_text}, and not for the {common_text} between rows. Choose with "
        "declare(interval=...)."
    )
    return True


def _warn_of_open_ends(whole: Record, stamps: Stamps) -> None:
    """Rows before the first reading are no part of the period, though they may look like it."""
    if whole.lazy or not whole.count or not whole.container.single:
        return
    every, own = stamps.take(np.flatnonzero(~stamps.absent())).positions(), whole.stamps.positions()
    if max(own[0] - every.min(), every.max() - own[-1]) > 0.9 * whole.grid.step:
        warn(
            f"{whole.channel_sets[0].label()} has empty rows before its first reading or after its "
            f"last. The period runs from {whole.stamps.index[0]} to {whole.stamps.index[-1]} "
            "without them."
        )
