"""Run the kernel of periods on a record's streams, and find how much of each bin was seen."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..errors import warn
from ..kernels.estimators import period
from ..kernels.estimators.filling import Period
from ..kernels.flags import Flag
from ..kernels.mean.plain_mean import Settings
from ..kernels.rows import Array
from ..kernels.totals.timeline import Covered, Timeline
from ..readings import chunked
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.record import Record
from .request import Request
from .totals import Stream

NEARLY_EQUAL = 1.12  # the lengths of months are


def results(streams: Sequence[Stream], index: int, request: Request, settings: Settings) -> Any:
    """(..., group, period.NAMES, 1) for one set of channels, lazily for lazy readings."""
    parts = []
    for stream in streams:
        channels = stream.channel_sets[index]
        if settings.period and request.filling.bridge:
            raise ValueError(
                f"{channels.label()} is declared as a direction, and the gaps of a direction can "
                'only be filled with fill="mean".'
            )
        if request.statistic.scores:
            _refuse_unequal_times(stream.timeline, request)
        shape = (len(stream.timeline.bounds) - 1, len(period.NAMES), 1)
        run = partial(period.of_period, period=period_of(stream, request, settings))
        beside = kernel_companions(channels, ["duration", "filled", "model"])
        parts.append(
            chunked.on_series_beside(channels.values, beside, run, shape)[..., stream.kept, :, :]
        )
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-3)


def _refuse_unequal_times(timeline: Timeline, request: Request) -> None:
    widths = timeline.widths
    if timeline.instants or (len(widths) and widths.max() > NEARLY_EQUAL * widths.min()):
        raise ValueError(
            f'{request.statistic.name}(of="period") needs readings that each stand for the same '
            'time, and lie within one bin. Take unc.resample().mean(of="period") first.'
        )


def period_of(stream: Stream, request: Request, settings: Settings) -> Period:
    asked = (request.statistic, request.measurand, request.filling)
    return Period(stream.timeline, settings, *asked, stream.cycle)


def kernel_companions(channels: ChannelSet, names: Iterable[str]) -> dict[str, Any]:
    table = channels.declared.table
    if table and table.overlap > 1:  # a moving window stands for its step, not for all its time
        names = set(names) - {"duration"}
    return {name: x for name, x in channels.beside.present().items() if name in names}


def coverage(streams: Sequence[Stream], index: int) -> Any:
    """The share of each group's time that was observed: (..., group, 1)."""
    parts = []
    for stream in streams:
        observed, groups = (
            partial(_observed, timeline=stream.timeline),
            len(stream.timeline.bounds) - 1,
        )
        shares = chunked.on_series(stream.channel_sets[index].values, observed, (groups, 1))
        parts.append(shares[..., stream.kept, :])
    return np.concatenate(parts, axis=-2)


def _observed(values: Array, timeline: Timeline) -> Array:
    whole = timeline.sums(timeline.widths)
    if not values.size:
        return np.zeros((len(values), len(whole)))
    if timeline.lengths is not None and (whole > 0).any():
        # Within the record, a bin's own cells are its length, even if they do not divide it.
        ends = np.flatnonzero(whole > 0)[[0, -1]]
        short = timeline.lengths[ends] - whole[ends] > (
            0 if timeline.exact else 0.9 * timeline.step
        )
        whole[ends] = np.where(short, timeline.lengths[ends], whole[ends])
    whole = whole + timeline.room(whole)
    known = Covered.by(np.isfinite(values), timeline).known
    return np.nan_to_num(timeline.sums(known * timeline.widths) / whole)


def partial_bins(record: Record, rows: Rows) -> Array:
    """The flag of the first and last bin, if the rows leave room in them for a further reading."""
    assert record.bins is not None
    flags, stamps = np.zeros((len(record.bounds) - 1, 1), dtype=int), rows.stamps
    ticks = stamps.ticks if stamps.extent is None else stamps.extent.ravel()
    if len(flags) and len(record.stamps.ticks) > 1:
        ticks = (
            ticks[np.isfinite(ticks) & (ticks != np.iinfo(np.int64).min)]
            if stamps.index.hasnans
            else ticks
        )
        edges, local = record.bins.edges(), record.local_steps
        step = (record.grid.step if local is None else local[[0, -1]]) * record.stamps.per_unit
        ends = np.flatnonzero(record.bins.sizes)[[0, -1]]
        room = np.array([ticks.min() - edges[ends[0]], edges[ends[1] + 1] - ticks.max()]) / step
        # The side on which a bin is closed would hold a stamp at its very edge.
        needed = [1.1, 0.999] if record.bins.closed_right else [0.999, 1.1]
        if record.grid.months:
            needed = [1.03, 1.03]
        short = room > (needed if stamps.extent is None else 1e-6)
        flags[ends[short]] = Flag.partial
    return flags


def partial_groups(record: Record, lengths: Array) -> Array:
    """Flag the groups whose rows leave room in their bin of time for a further reading."""
    ticks, (first, stop) = record.stamps.ticks, (record.bounds[:-1], record.bounds[1:])
    if not len(ticks):
        return np.zeros((len(first), 1), dtype=int)
    step = np.nan_to_num(record.grid.step) * record.stamps.per_unit
    used = ticks[np.maximum(stop - 1, 0)] - ticks[np.minimum(first, len(ticks) - 1)] + step
    return Flag.partial.where(lengths * record.stamps.per_unit - used > 0.9 * step)[:, None]


def warn_if_unseen(channels: ChannelSet, quality: Any) -> None:
    if not channels.lazy and (unseen := quality.astype(int) & Flag.unseen).any():
        channel = int(unseen.reshape(channels.count, -1).any(axis=1).argmax())
        warn(
            f"{channels.label(channel)} lacks the same hours of every day, or the same part of "
            "every cycle. The record cannot tell what happened then, so u is unknown. Fill in what "
            "you know about those times, such as 0 for solar power at night."
        )
