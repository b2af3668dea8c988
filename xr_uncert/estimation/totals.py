"""A record with a row for every grid point, for totals and means over the recorded period."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.grouping import Grouping
from ..errors import warn
from ..gum.readings import describe_span
from ..kernels.batch import MAX_GRID
from ..kernels.rows import Array
from ..readings import chunked as lazy
from ..readings import grid, record
from ..readings.record import Record


def read(data: Any, dim: Hashable | None, grouping: Grouping, what: str) -> tuple[Record, Array]:
    """The filled record, and the time that each of its rows stands for.

    A gap at the edge of a group is a part of that group, so the groups' totals add up.
    """
    try:
        whole = record.read(data, dim, replace(grouping, keyed=None, binning=None), screen=False)
    except record.RepeatedStampsError:
        if grouping.keyed is None:
            raise
        whole = None
    grouped = record.read(data, dim, grouping)
    if whole is None or _are_streams(whole, grouped, grouping, what):
        grouped.require_grid(what)
        filled, _, _ = _filled(grouped)
        return filled, np.full(len(filled.stamps.ticks), grouped.grid.step)
    whole.require_grid(what)
    _warn_of_open_ends(whole)
    filled, absent, place = _filled(whole)
    widths = _widths(filled)
    if grouping.binning and absent.any():
        sizes = grouping.binning(filled.stamps)[1]
        known = np.searchsorted(grouped.bounds, 0, side="right") - 1  # the bin of the first reading
        padded = np.zeros(len(grouped.bounds), dtype=int)
        padded[known + 1 : known + 1 + len(sizes)] = sizes[: len(padded) - known - 1]
        return replace(filled, bounds=padded.cumsum(), labels=grouped.labels), widths
    if grouping.binning:
        return replace(filled, bounds=grouped.bounds, labels=grouped.labels), widths
    if grouping.keyed is None:
        return filled, widths

    codes = _codes(whole, filled, absent, place, grouping.keyed.codes)
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    blocks = [replace(block, values=block.values[..., order]) for block in filled.blocks]
    bounds = np.searchsorted(codes[order], np.arange(len(grouped.bounds)))
    return replace(
        filled,
        blocks=blocks,
        stamps=filled.stamps.take(order),
        bounds=bounds,
        labels=grouped.labels,
    ), widths[order]


def _are_streams(whole: Record, grouped: Record, grouping: Grouping, what: str) -> bool:
    """Whether the groups are records of their own, as a scanner's channels are, or parts of one."""
    if grouping.keyed is None or not whole.grid.regular:
        return grouping.keyed is not None
    own, common = grouped.grid.step, whole.grid.step
    if grouping.keyed.of_time or not (grouped.grid.regular and own > 1.5 * common):
        return False
    if declared := record.axis_of(whole.source)[1]:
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


def _filled(found: Record) -> tuple[Record, Array, Array]:
    """With NaN rows in the gaps; which rows those are; and where the others went."""
    slots, size = found.grid.slots, len(found.stamps.ticks)
    if slots is None:
        return found, np.zeros(size, dtype=bool), np.arange(size)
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
    offsets = np.interp(np.arange(size), place, found.stamps.ticks - found.stamps.ticks[0])
    if found.grid.months:  # months differ in length: keep the new stamps well inside theirs
        day = found.stamps.index[0].day if hasattr(found.stamps.index[0], "tzinfo") else 1
        offsets += absent * (15 - day) * grid.DAY * found.stamps.per_unit

    def fill(values: Array) -> Array:
        out = np.full((len(values), size), np.nan)
        out[:, place] = values
        return out

    blocks = [
        replace(block, values=lazy.on_series(block.values, fill, (size,))) for block in found.blocks
    ]
    bounds = np.r_[place, size][found.bounds]
    complete = replace(found.grid, slots=None)
    return (
        replace(
            found, blocks=blocks, stamps=found.stamps.at(offsets), grid=complete, bounds=bounds
        ),
        absent,
        place,
    )


def _codes(whole: Record, filled: Record, absent: Array, place: Array, keys: Array) -> Array:
    """The group of every grid point. One without a row goes with its neighbours, if they agree."""
    stamps = record.axis_of(whole.source)[0]
    rows = np.flatnonzero(~stamps.absent())
    rows = rows[np.argsort(stamps.ticks[rows], kind="stable")]
    known, wanted = stamps.take(rows).positions(), filled.stamps.positions()
    after = np.clip(np.searchsorted(known, wanted), 1, max(len(rows) - 1, 1)) % len(rows)
    nearest = np.where(wanted - known[after - 1] < known[after] - wanted, after - 1, after)
    has_row = ~absent | (np.abs(known[nearest] - wanted) < whole.grid.step / 3)
    agree = keys[rows[after - 1]] == keys[rows[after]]
    if lost := np.count_nonzero(~has_row & ~agree):
        warn(
            f"{lost} grid points have no row and lie between two groups, so they count in neither. "
            "Add them as rows of NaN with their keys, or use resample()."
        )
    return np.where(has_row | agree, keys[rows[nearest]], -1)


def _warn_of_open_ends(whole: Record) -> None:
    """Rows before the first reading are no part of the period, though they may look like it."""
    if whole.lazy or not whole.count or not whole.source.single:
        return
    stamps = record.axis_of(whole.source)[0]
    every, own = stamps.take(np.flatnonzero(~stamps.absent())).positions(), whole.stamps.positions()
    if max(own[0] - every.min(), every.max() - own[-1]) > 0.9 * whole.grid.step:
        warn(
            f"{whole.blocks[0].label()} has empty rows before its first reading or after its "
            f"last. The period runs from {whole.stamps.index[0]} to {whole.stamps.index[-1]} "
            "without them."
        )
