"""A record with a row for every grid point, for totals and means over the recorded period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..display.spans import describe_span
from ..errors import warn
from ..kernels.batch import MAX_GRID
from ..kernels.rows import Array
from ..readings import grid
from ..readings.arrange import RepeatedStampsError, Rows
from ..readings.channels import RowOrder
from ..readings.groups import Grouping
from ..readings.record import Record
from ..readings.time_axis import Stamps


def over_period(rows: Rows, grouping: Grouping, what: str) -> Record:
    """The filled record, with the time that each row stands for beside it as ``widths``.

    A gap at the edge of a group is a part of that group, so the groups' totals add up.
    """
    try:
        whole = rows.arranged()
    except RepeatedStampsError:
        if grouping.keyed is None:
            raise
        whole = None
    grouped = (
        rows.arranged(grouping) if whole is None or grouping.keyed or grouping.binning else whole
    )
    if whole is None or _are_streams(whole, grouped, grouping, rows.interval, what):
        grouped.require_grid(what)
        filled = _filled(grouped)[0]
        return _with_widths(filled, np.full(len(filled.stamps.ticks), grouped.grid.step))
    whole.require_grid(what)
    _warn_of_open_ends(whole, rows.stamps)
    filled, absent = _filled(whole)
    filled = _with_widths(filled, _widths(filled))
    if grouping.binning and absent.any():
        sizes = grouping.binning(filled.stamps)[1]
        known = np.searchsorted(grouped.bounds, 0, side="right") - 1  # the bin of the first reading
        padded = np.zeros(len(grouped.bounds), dtype=int)
        padded[known + 1 : known + 1 + len(sizes)] = sizes[: len(padded) - known - 1]
        return replace(filled, bounds=padded.cumsum(), labels=grouped.labels)
    if grouping.keyed is None:
        return (
            replace(filled, bounds=grouped.bounds, labels=grouped.labels)
            if grouping.binning
            else filled
        )
    codes = _codes(rows.stamps, filled, absent, grouping.keyed.codes)
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    bounds = np.searchsorted(codes[order], np.arange(len(grouped.bounds)))
    return filled.in_order(
        RowOrder(order), filled.stamps.take(order), bounds=bounds, labels=grouped.labels
    )


def _with_widths(record: Record, widths: Array) -> Record:
    channel_sets = [channels.with_beside(widths=widths) for channels in record.channel_sets]
    return replace(record, channel_sets=channel_sets)


def _are_streams(
    whole: Record, grouped: Record, grouping: Grouping, declared: float | None, what: str
) -> bool:
    """Whether the groups are records of their own, as a scanner's channels are, or parts of one."""
    if grouping.keyed is None or not whole.grid.regular:
        return grouping.keyed is not None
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


def _widths(filled: Record) -> Array:
    """The time that each row stands for: a month its own days, and a day its own hours."""
    index, step = filled.stamps.index, filled.grid.step
    if filled.grid.months == 1:
        months = 12 * index[0].year + index[0].month + np.arange(len(index))
        return grid.month_lengths(filled.stamps, months) * float(grid.DAY)
    if getattr(index, "tz", None) and step % grid.DAY == 0:
        wall = index.tz_localize(None) + pd.Timedelta(step, "s")
        ends = wall.tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")
        return np.nan_to_num((ends - index).total_seconds().to_numpy(), nan=step)
    return np.full(len(index), step)


def _filled(record: Record) -> tuple[Record, Array]:
    """With NaN rows in the gaps, and which rows those are."""
    slots, size = record.grid.slots, len(record.stamps.ticks)
    if slots is None:
        return record, np.zeros(size, dtype=bool)
    steps = np.diff(slots)
    place = np.r_[0, np.where(steps >= grid.APART, 1, steps).cumsum()]
    size = int(place[-1]) + 1
    if size > MAX_GRID // 8:
        raise ValueError(
            f"The period has {size:,} grid points, most of them gaps, and the limit is "
            f"{MAX_GRID // 8:,}. Select each stretch of the record on its own."
        )
    absent = np.ones(size, dtype=bool)
    absent[place] = False
    offsets = np.interp(np.arange(size), place, record.stamps.ticks - record.stamps.ticks[0])
    if record.grid.months:  # months differ in length: keep the new stamps well inside theirs
        day = record.stamps.index[0].day if hasattr(record.stamps.index[0], "tzinfo") else 1
        offsets += absent * (15 - day) * grid.DAY * record.stamps.per_unit
    rows = np.full(size, -1)
    rows[place] = np.arange(len(place))
    bounds, complete = np.r_[place, size][record.bounds], replace(record.grid, slots=None)
    order, stamps = RowOrder(rows, holes=True), record.stamps.at(offsets)
    return record.in_order(order, stamps, grid=complete, bounds=bounds), absent


def _codes(stamps: Stamps, filled: Record, absent: Array, keys: Array) -> Array:
    """The group of every grid point. One without a row goes with its neighbours, if they agree."""
    rows = np.flatnonzero(~stamps.absent())
    rows = rows[np.argsort(stamps.ticks[rows], kind="stable")]
    known, wanted = stamps.take(rows).positions(), filled.stamps.positions()
    after = np.clip(np.searchsorted(known, wanted), 1, max(len(rows) - 1, 1)) % len(rows)
    nearest = np.where(wanted - known[after - 1] < known[after] - wanted, after - 1, after)
    has_row = ~absent | (np.abs(known[nearest] - wanted) < filled.grid.step / 3)
    agree = keys[rows[after - 1]] == keys[rows[after]]
    if lost := np.count_nonzero(~has_row & ~agree):
        warn(
            f"{lost} grid points have no row and lie between two groups, so they count in neither. "
            "Add them as rows of NaN with their keys, or use resample()."
        )
    return np.where(has_row | agree, keys[rows[nearest]], -1)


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
