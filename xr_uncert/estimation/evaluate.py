"""Estimates from readings: the kernels' Type A, joined by what was declared."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..kernels import flags
from ..kernels.batch import Fields
from ..kernels.estimators import carried, period
from ..kernels.mean.drifting_bins import record_drifts
from ..kernels.mean.plain_mean import Settings
from ..readings import chunked
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.companions import check_own_u
from ..readings.container import Output
from ..readings.declared import Component, InTable
from ..readings.groups import Grouping
from ..readings.record import Record
from ..readings.stored.results import Procedure, Row
from ..readings.time_axis import JULIAN_YEAR
from ..units import Units
from . import of_a_process, over_period, totals, type_b, weights
from .carry_over import declared_with, errors_of
from .request import Request, settings
from .totals import Stream

_SPREADS = ("u", "expanded", "u_a", "u_b")


@dataclass(frozen=True)
class Evaluated:
    """The estimates of a set of channels: a table's columns and each part's contribution."""

    channels: ChannelSet
    procedure: Procedure
    units: Units
    parts: tuple[Component, ...]  # Type A first; the keys of those that are the series' own are ""
    fields: Fields  # each is (*channels, group, 1)

    def computed(self) -> Evaluated:
        return replace(self, fields=chunked.in_memory(self.fields))

    def output(self, record: Record) -> Output:
        statistic, over_period = self.procedure.statistic, self.procedure.fill is not None
        output = as_output(self.channels, self.fields, self.units, self.channels.units)
        shown = ("filled", "duration", "r_next", "birge") if record.labels else ("filled", "birge")
        fields = output.fields | {name: self.fields[name] for name in shown if name in self.fields}
        errors = errors_of(self.channels, statistic, self.units, self.fields)
        table = InTable(over_period, record.windows.overlap if record.windows else 1.0)
        before = (
            self.channels.declared
            if statistic.is_level
            else replace(self.channels.declared, period=None)
        )
        declared, columns = declared_with(before, self.units, errors, table)
        units = {**output.units, **dict.fromkeys(columns, self.units.difference)}
        if "duration" in fields:
            units["duration"] = record.stamps.units.difference
        return Output(self.channels, fields | columns, units, declared, errors, statistic.is_level)


def as_output(channels: ChannelSet, fields: Fields, units: Units, of_readings: Units) -> Output:
    columns = {name: fields[name] for name in Row._fields}
    columns["n"] = columns["n"].astype(int)
    columns["quality"] = flags.as_text(columns["quality"])
    described = {
        "value": units,
        **dict.fromkeys(_SPREADS, units.difference),
        "s": of_readings.difference,
    }
    return Output(channels, columns, described)


def evaluate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Record, list[Evaluated]]:
    return of_rows(rows_for(data, dim, grouping, request), grouping, request)


def rows_for(data: Any, dim: Hashable | None, grouping: Grouping, request: Request) -> Rows:
    """The readings, with the weights that the request gives them."""
    if isinstance(request.weights, str):
        grouping = replace(grouping, keys=(*grouping.keys, request.weights))
    rows = read_rows(data, dim, grouping)
    for channels in rows.channel_sets:
        check_own_u(channels, rows.stamps)
    if request.weights is not None:
        rows = weights.with_weights(rows, request.weights)
    elif request.statistic.is_mean and not request.over_period and not request.pooled:
        rows = replace(rows, channel_sets=list(map(weights.of_a_table, rows.channel_sets)))
    return rows


def of_rows(rows: Rows, grouping: Grouping, request: Request) -> tuple[Record, list[Evaluated]]:
    streams: list[Stream] = []
    if request.over_period or request.min_coverage is not None:
        record, streams = totals.over_period(rows, grouping, request)
    else:
        record = rows.arranged(grouping)
    if request.pooled and record.labels is None:
        raise ValueError(
            'acf="pooled" lends the correlation of a record to its groups. Use it after '
            "unc.resample() or unc.groupby()."
        )
    partial_bins = (
        over_period.partial_bins(record, rows) if record.bins and not request.over_period else None
    )
    evaluated = []
    for i, channels in enumerate(record.channel_sets):
        part = of_channels(record, channels, request, partial(over_period.results, streams, i))
        if partial_bins is not None:
            part.fields["quality"] = _with_flags(part.fields, partial_bins)
        if request.min_coverage is not None:
            part = _blanked(part, over_period.coverage(streams, i) < request.min_coverage - 1e-9)
        if record.windows:
            part = _blanked(part, part.fields["n"] < record.windows.fewest, flags.Flag.short)
        evaluated.append(part)
    return record, evaluated


def _with_flags(fields: Fields, bits: Any) -> Any:
    """The quality, with these flags wherever there are readings."""
    return (fields["quality"].astype(int) | bits * (fields["n"] > 0)).astype(float)


def _blanked(evaluated: Evaluated, poor: Any, flag: flags.Flag = flags.Flag.gaps) -> Evaluated:
    """Without the results of groups that were observed for too little of their time."""
    kept = ("n", "quality", "filled", "duration")
    fields = {
        name: x if name in kept else np.where(poor, np.nan, x)
        for name, x in evaluated.fields.items()
    }
    unexplained = fields["quality"].astype(int) & int(flags.Flag.partial) == 0
    fields["quality"] = _with_flags(fields, poor * unexplained * int(flag))
    return replace(evaluated, fields=fields)


def of_channels(
    record: Record,
    channels: ChannelSet,
    request: Request,
    of_period: Callable[[Request, Settings], Any] | None = None,
) -> Evaluated:
    """``of_period`` gives the kernel's results, for a request that is over a period."""
    method, (units, factor) = request.resolve(record), _units(record, channels, request)
    statistic, measurand = request.statistic, request.measurand
    if "weights" in channels.beside:
        channels = weights.checked(record, channels)
    type_b.warn_if_lost(channels, request)
    if request.over_period and of_period:
        raw, names = (
            of_period(request, settings(record, channels, method)),
            period.NAMES + carried.names(channels.beside),
        )
        parts, fields = type_b.with_declared(raw, names, channels, request, factor)
    else:
        raw = of_a_process.type_a(record, channels, request, method)
        parts, fields = type_b.with_declared(
            *of_a_process.with_carried(raw, record, channels, request), channels, request, factor
        )
    if request.over_period:
        over_period.warn_if_unseen(channels, fields["quality"])
    elif record.bins and len(record.bounds) > 2 and statistic.is_level:
        drifts = chunked.across_groups(
            raw, partial(record_drifts, period=channels.amount("period"))
        )
        fields["quality"] = _with_flags(fields, drifts[..., 0] * int(flags.Flag.drift))
    fill = request.filling if request.over_period else None
    procedure = Procedure(statistic, measurand, method.name, request.p, fill)
    return Evaluated(channels, procedure, units, parts, fields)


def _units(record: Record, channels: ChannelSet, request: Request) -> tuple[Units, float]:
    """The units of the result, and the factor on the kernel's results that goes with them."""
    statistic, axis = request.statistic, record.stamps.units
    if statistic.is_total and channels.declared.period:
        raise ValueError(f"{channels.label()} is declared as a direction, which has no total.")
    if statistic.is_total and statistic.axis_power:
        units, per = channels.units.integrated(axis)
        return units, 1 / record.stamps.per(per) if per.text else 1.0
    units = channels.units.difference if statistic.cancels_offsets else channels.units
    if statistic.axis_power:
        record.warn_if_untimed(f"{statistic.name}()")
        # pint's year is the Julian one, so a slope over the years of another calendar is per year.
        if record.stamps.year != JULIAN_YEAR and axis.measures("s") and len(record.times):
            year = record.stamps.per(axis.like("year"))
            if np.ptp(record.times) >= 0.9 * year:
                return units.times(
                    axis.like("year"), statistic.axis_power
                ), year**-statistic.axis_power
        units = units.times(axis, statistic.axis_power)
    return units, 1.0
