"""Lay a record out in cells and groups, for totals and means over the recorded period."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays.core import UncertainArray
from ..display.spans import describe_span
from ..errors import warn
from ..kernels.memory import Cost
from ..kernels.rows import Array
from ..kernels.totals.timeline import Timeline
from ..readings import cells as cutting
from ..readings.arrange import RepeatedStampsError, Rows, refuse_large_windows
from ..readings.cells import Cells
from ..readings.channels import ChannelSet, RowOrder
from ..readings.grid import DAY, find
from ..readings.groups import Grouping, Keyed, Windows
from ..readings.keys_of_time import keys_at
from ..readings.record import Record
from ..readings.size_limits import FEWER_GROUPS, refuse_too_large
from ..readings.time_axis import Stamps
from .given_fills import given_for, warn_if_incomplete
from .request import Request

# A log with so few single steps and so much time between its rows may be written on change.
SINGLE_STEPS, UNLOGGED = 0.7, 0.5
MOST_INVENTED = 0.1  # of a sum, that may be filled in for absent rows without a warning


class Stream(NamedTuple):
    """One record in time. The groups of a long table of several sensors are a stream each."""

    channel_sets: list[ChannelSet]  # by cell
    timeline: Timeline
    cycle: float | None
    axis: str  # its kind
    starts: Array  # the position of each cell on it
    given: Sequence[UncertainArray] = ()  # for each set of channels, what its gaps count as
    kept: Array | slice = slice(None)  # the groups of the timeline that have a row in the result


def over_period(rows: Rows, grouping: Grouping, request: Request) -> tuple[Record, list[Stream]]:
    """The record in its groups, and its streams.

    A gap at the edge of a group is a part of that group, so the groups' totals add up.
    """
    if grouping.windows:
        if request.filling.bridge:
            raise ValueError(
                "The gaps of a window are always filled with its mean. Use resample() for other "
                "fills."
            )
        return rows.arranged(grouping), [_of_windows(rows, grouping.windows, request)]
    is_ledger = (
        request.sums_amounts and rows.stamps.kind == "rows" and not rows.container.axis.interval
    )
    if is_ledger and not grouping.binning:  # its row numbers are no times, so absent ones no gaps
        numbers = np.unique(rows.stamps.ticks, return_inverse=True)[1]
        rows = replace(rows, stamps=replace(rows.stamps, ticks=numbers))
    rows = replace(rows, in_streams=grouping.keyed is not None)
    try:
        whole = None if grouping.binning else rows.arranged()
    except RepeatedStampsError:
        if grouping.keyed is None:
            raise
        whole = None
    grouped = whole if whole and grouping.keyed is None else rows.arranged(grouping)
    refuse_too_large(rows.channel_sets, len(grouped.bounds) - 1, Cost.TOTAL, "groups", FEWER_GROUPS)
    if grouping.keyed is None:
        if request.over_period:
            _warn_of_open_ends(grouped, rows.stamps)
        if _empty_rows_count(grouped, request):
            grouped = rows.arranged(grouping, keep_empty=True)
        return grouped, [_stream(grouped, rows, request, _in_bins if grouped.bins else _as_one)]
    lengths = grouping.keyed.lengths
    if whole is None or (
        not is_ledger and _are_streams(whole, grouped, grouping, rows.interval, request.what)
    ):
        streams = []
        for i, ends in enumerate(pairwise(grouped.bounds)):
            part = _group(grouped, slice(*ends), rows.interval)
            own = None
            if _may_invent(part, request):
                own = rows.stamps.ticks[grouping.keyed.codes == i]
            nominal = None if lengths is None else lengths[i : i + 1]
            streams.append(_stream(part, rows, request, _as_one, nominal, own))
        return grouped, streams
    whole = rows.arranged(keep_empty=True) if _empty_rows_count(whole, request) else whole
    by_key = partial(
        _by_key, stamps=rows.stamps, keyed=grouping.keyed, count=len(grouped.bounds) - 1
    )
    return grouped, [_stream(whole, rows, request, by_key, lengths)]


def _empty_rows_count(record: Record, request: Request) -> bool:
    """Only a row of NaN can tell of an outage in a log, or of a gap among sparse readings."""
    if request.filling.holds:
        return not record.grid.regular or _may_be_logged_on_change(record)
    return request.filling.is_exact


def _of_windows(rows: Rows, windows: Windows, request: Request) -> Stream:
    """Windows of time are laid over the absent rows too, so that those are gaps as NaN is."""
    record = rows.arranged(keep_empty=True)
    cells, instants = _cells(record, request)
    step, kept = _usual_width(cells), np.flatnonzero(cells.rows >= 0)
    if windows.on and not instants and len(kept) < len(cells.rows):
        index = record.stamps.at(cells.starts * record.stamps.per_unit).index
        starts, stops = windows.on(index)
    else:
        place, kept = np.r_[kept, 0], np.arange(len(windows.starts))
        starts = place[windows.starts]
        stops = np.where(windows.stops > windows.starts, place[windows.stops - 1] + 1, starts)
    refuse_large_windows(int((stops - starts).sum()), rows.channel_sets, Cost.ON_A_GRID)
    taken, bounds = windows._replace(starts=starts, stops=stops).rows()
    length = windows.seconds or (windows.size or 0) * step
    if windows.seconds and not instants:  # with both ends open, a window has a cell less
        length = min(length, max(np.max(stops - starts), round(length / step) - 1) * step)
    nominal = np.full(len(starts), length) if length and not instants else None
    groups = {"bounds": bounds, "order": slice(None), "nominal": nominal}
    stream = _laid_out(
        record, Cells(*(x[taken] for x in cells[:3])), instants, step, groups, request
    )
    return stream._replace(cycle=None, kept=kept if len(kept) < len(starts) else slice(None))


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
    record: Record,
    rows: Rows,
    request: Request,
    place: Callable[..., tuple[Cells, dict[str, Any]]],
    nominal: Array | None = None,
    own_ticks: Array | None = None,
) -> Stream:
    """``own_ticks`` are the stamps of the record's rows with and without a reading, if not all."""
    cells, instants = _cells(record, request)
    step = _usual_width(cells)
    cells, groups = place(record, cells, instants or request.filling.holds)
    counts_rows = not record.grid.regular and request.sums_amounts
    groups |= {"nominal": None if counts_rows else nominal}
    stream = _laid_out(record, cells, instants, step, groups, request)
    if _may_invent(record, request):
        _warn_if_invented(
            record, cells, stream.timeline, rows.stamps.ticks if own_ticks is None else own_ticks
        )
    return stream


def _usual_width(cells: Cells) -> float:
    some = cells.widths[:: len(cells.widths) // 1000 + 1]
    return float(np.median(some)) if len(some) else 1.0


def _may_invent(record: Record, request: Request) -> bool:
    return request.sums_amounts and request.fill is None and record.grid.slots is not None


def _warn_if_invented(record: Record, cells: Cells, timeline: Timeline, ticks: Array) -> None:
    """An absent row may mean that nothing happened, as on a day without a delivery."""
    times = np.sort(ticks - record.stamps.ticks[0]) / record.stamps.per_unit
    rows_in = np.diff(
        np.searchsorted(
            times, [cells.starts - cells.widths / 3, cells.starts + cells.widths * 2 / 3]
        ),
        axis=0,
    )[0]
    is_piece = False if cells.continues is None else cells.continues
    absent = timeline.sums((cells.rows < 0) & (rows_in == 0) & ~np.asarray(is_piece))
    has_readings = timeline.sums(cells.rows >= 0) > 0
    if (
        share := np.max(absent * has_readings / np.maximum(np.diff(timeline.bounds), 1), initial=0)
    ) > MOST_INVENTED:
        warn(
            f"For {100 * share:.0f} % of the time of a sum, {record.stamps.label} has no row, "
            "and that time is filled with the mean. If an absent row means that "
            'nothing happened, use fill=0. If it is a gap, say so with fill="mean".'
        )


def _laid_out(
    record: Record,
    cells: Cells,
    instants: bool,
    step: float,
    groups: dict[str, Any],
    request: Request,
) -> Stream:
    one_rate = record.container.axis.interval is not None or record.stamps.extent is not None
    one_rate |= any(channels.declared.table for channels in record.channel_sets)
    timeline = Timeline(
        cells.widths,
        step=step,
        continues=cells.continues,
        instants=instants,
        one_rate=one_rate or request.filling.is_exact,
        holds=instants and request.filling.holds,
        **groups,
    )
    unmoved = np.array_equal(cells.rows, np.arange(len(record.times)))
    order = RowOrder() if unmoved else RowOrder(cells.rows, holes=True)
    channel_sets = [channels.in_order(order) for channels in record.channel_sets]
    cycle = None if instants else _cycle(record, timeline, request)
    starts = record.stamps.positions(slice(1)).sum() + cells.starts
    given: Sequence[UncertainArray] = ()
    if request.filling.is_given and len(starts):
        given = given_for(record, request, _stamps_of(record, cells, starts), step)
        channel_sets = [
            x.with_beside(model=own.values) for x, own in zip(channel_sets, given, strict=True)
        ]
        for channels in channel_sets:
            warn_if_incomplete(channels)
    return Stream(channel_sets, timeline, cycle, record.stamps.kind, starts, given)


def _stamps_of(record: Record, cells: Cells, starts: Array) -> Array:
    """Find where each cell's stamp is or would be, which need not be the start of its time."""
    read = np.flatnonzero(cells.rows >= 0)
    offsets = record.stamps.positions()[cells.rows[read]] - starts[read]
    stamps = starts + np.interp(np.arange(len(starts)), read, offsets)
    if cells.continues is None:
        return stamps
    return stamps[np.maximum.accumulate(np.where(cells.continues, 0, np.arange(len(starts))))]


def _cells(record: Record, request: Request) -> tuple[Cells, bool]:
    """The cells, and whether the readings are instants on no grid."""
    fill, amounts = request.filling, request.sums_amounts
    stamps, grid = record.stamps, record.grid
    if not amounts and request.over_period:
        record.warn_if_untimed(request.what)
    if grid.months and record.container.lost_bounds() and stamps.index[0].day == 1:
        warn(
            f"{stamps.label} has cell bounds that are not here, so each reading is taken to start "
            "at its stamp. Call the method on the whole Dataset, or take the variable with "
            'dataset.unc["name"].'
        )
    if stamps.extent is not None or record.local_steps is not None:
        return cutting.of_readings(record), False
    sparse = grid.regular and _may_be_logged_on_change(record)
    if grid.regular and not (sparse and not fill.needs_grid and not amounts):
        if sparse and request.over_period and request.fill is None and not amounts:
            warn(
                f"Most grid points of {stamps.label} have no row, and {request.what} fills them "
                'with the mean. If the logger writes only on a change, use fill="hold". If they '
                'stand for zero, use fill=0. If they are gaps, say so with fill="mean".'
            )
        if np.isnan(grid.step) and not request.statistic.axis_power > 0:  # one reading
            return cutting.of_rows(record), False
        cells = cutting.of_readings(record)
        if grid.jitter and not (fill.needs_grid or amounts) and len(cells.rows) > 1:
            cells = cutting.by_real_stamps(cells, fill.holds)
        return cells, False
    if amounts:  # with no grid there are no gaps
        return cutting.of_rows(record), False
    if fill.needs_grid and request.over_period:
        raise ValueError(
            f"{request.what} needs the time that each reading stands for, and {stamps.label} has "
            f"no regular grid: its steps vary by {100 * grid.jitter:.0f} % about their median. "
            'Resample first, or use fill="linear" for trapezoids, fill="hold" for a log that is '
            "written on change, or declare(interval=...) if there is a grid."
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
            f"A cycle of {request.cycle or 'a day'} needs at least two readings in each cycle, and "
            "a record of two cycles. This record has a step of "
            f"{describe_span(timeline.step, record.stamps.units)} over "
            f"{describe_span(timeline.edges[-1], record.stamps.units)}. Give another length with "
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


def _by_key(
    record: Record, cells: Cells, exact: bool, *, stamps: Stamps, keyed: Keyed, count: int
) -> tuple[Cells, dict[str, Any]]:
    """Key a cell without a row by its time, or else by its neighbours if they agree."""
    keys = keyed.codes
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
    codes = np.where(has_row | agree, keys[rows[nearest]], -1)
    if keyed.of_time and stamps.kind == "datetime" and not has_row.all():
        absent = np.flatnonzero(~has_row)
        times = record.stamps.at(wanted[absent] * record.stamps.per_unit).index
        found = keys_at(times, stamps.index[rows], keys[rows], keyed.at)
        codes[absent[found >= 0]], has_row[absent[found >= 0]] = found[found >= 0], True
    if lost := np.count_nonzero(~has_row & ~agree):
        warn(
            f"{lost} grid points have no row and lie between two groups, so they count in neither. "
            "Add them as rows of NaN with their keys, or use resample()."
        )
    if exact and not record.grid.regular and np.diff(codes).any():
        warn(
            "The time from one reading to the next counts in full toward the group of the earlier "
            "reading. Use resample() to split it at the edges of bins."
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
        f"The rows of different groups take turns. In {what}, each reading stands for its group's "
        f"interval of {own_text}, and not for the {common_text} between rows. Choose with "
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
