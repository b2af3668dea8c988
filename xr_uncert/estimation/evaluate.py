"""Estimates from readings: the kernels' Type A, joined by what was declared."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..errors import warn
from ..kernels import flags
from ..kernels.batch import Fields
from ..kernels.estimators.pooled import pooled_means, pooled_repeats
from ..kernels.mean import plain_mean
from ..kernels.mean.drifting_bins import record_drifts
from ..kernels.mean.plain_mean import Settings
from ..kernels.mean.type_a import Method
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.container import Output
from ..readings.declared import Component
from ..readings.grid import DAY
from ..readings.groups import Grouping
from ..readings.record import Record
from ..readings.results import Procedure, Row
from ..readings.time_axis import JULIAN_YEAR
from ..units import Units
from . import over_period, totals, type_b, weights
from .carry_over import TypicalGroup, carried_over
from .request import Request, periods_of, settings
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
    assumed: TypicalGroup

    def computed(self) -> Evaluated:
        return replace(self, fields=chunked.in_memory(self.fields))

    def output(self, grouped: bool) -> Output:
        statistic, measurand = self.procedure.statistic, self.procedure.measurand
        output = as_output(self.channels, self.fields, self.units, self.channels.units)
        if self.procedure.fill:
            shown = ("filled", "r_next") if grouped else ("filled",)
            output.fields.update({name: self.fields[name] for name in shown})
        declared = None
        if grouped:
            lazy = self.channels.lazy
            typical = self.assumed if lazy else TypicalGroup.measured(self.fields, measurand)
            declared = carried_over(self.channels, statistic, self.units, typical)
        return replace(output, carried_over=declared, is_level=statistic.is_level)


def as_output(channels: ChannelSet, fields: Fields, units: Units, of_readings: Units) -> Output:
    columns = {name: fields[name] for name in Row._fields}
    columns["n"] = columns["n"].astype(int)
    bits = columns["quality"]
    if isinstance(bits, np.ndarray):
        columns["quality"] = flags.as_text(bits)
    else:  # a fixed width, because writers load an array of objects to see what it holds
        width = f"U{len(' '.join(flags.words(sum(flags.Flag))))}"
        columns["quality"] = bits.map_blocks(
            lambda part: flags.as_text(part).astype(width), meta=np.empty((0,) * bits.ndim, width)
        )
    described = {
        "value": units,
        **dict.fromkeys(_SPREADS, units.difference),
        "s": of_readings.difference,
    }
    return Output(channels, columns, described)


def evaluate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Record, list[Evaluated]]:
    if isinstance(request.weights, str):
        grouping = replace(grouping, keys=(*grouping.keys, request.weights))
    rows = read_rows(data, dim, grouping)
    if request.weights is not None:
        rows = weights.with_weights(rows, request.weights)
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
        evaluated.append(part)
    return record, evaluated


def _with_flags(fields: Fields, bits: Any) -> Any:
    """The quality, with these flags wherever there are readings."""
    return (fields["quality"].astype(int) | bits * (fields["n"] > 0)).astype(float)


def _blanked(evaluated: Evaluated, poor: Any) -> Evaluated:
    """Without the results of groups that were observed for too little of their time."""
    kept = ("n", "quality", "filled", "observed", "duration")
    fields = {
        name: x if name in kept else np.where(poor, np.nan, x)
        for name, x in evaluated.fields.items()
    }
    unexplained = fields["quality"].astype(int) & int(flags.Flag.partial) == 0
    fields["quality"] = _with_flags(fields, poor * unexplained * int(flags.Flag.gaps))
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
    if channels.declared.filling_lost and measurand.is_observed:
        warn(
            f"{channels.label()} comes from a lazy table, which cannot pass on the error of "
            "filling its gaps, so u leaves that out. Take the result from the readings in one "
            "step, or compute them before making the table."
        )
    if request.over_period and of_period:
        raw = of_period(request, settings(record, channels, method))
    else:
        raw = _type_a(record, channels, request, method)
    parts, fields = type_b.with_declared(raw, channels, request, factor)
    if request.over_period:
        over_period.warn_if_unseen(channels, fields["quality"])
    elif record.bins and len(record.bounds) > 2 and statistic.is_level:
        drifts = chunked.across_groups(
            raw, partial(record_drifts, period=channels.amount("period"))
        )
        fields["quality"] = _with_flags(fields, drifts[..., 0] * int(flags.Flag.drift))
    rows = max(float(np.median(np.diff(record.bounds))), 1) if len(record.bounds) > 1 else 1.0
    offset = rows * record.grid.step**statistic.axis_power * factor if statistic.is_total else 1.0
    assumed = TypicalGroup.assumed(channels, rows, offset, measurand)
    fill = request.filling if request.over_period else None
    procedure = Procedure(statistic, measurand, method.name, request.p, fill)
    return Evaluated(channels, procedure, units, parts, fields, assumed)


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
        year = record.stamps.year
        if year != JULIAN_YEAR and len(record.times) and np.ptp(record.times) >= 0.9 * year * DAY:
            return units.times(axis.like("year"), statistic.axis_power), (
                year * DAY
            ) ** -statistic.axis_power
        units = units.times(axis, statistic.axis_power)
    return units, 1.0


def _type_a(record: Record, channels: ChannelSet, request: Request, method: Method) -> Any:
    """What the kernels give: (..., group, plain_mean.NAMES, 1), lazily for lazy readings."""
    statistic, values, measurand = request.statistic, channels.values, request.measurand
    printed = record.labels is None and (channels.count == 1 or request.printable)
    offers_repeat = printed and statistic.is_mean and not measurand.is_repeat
    options = replace(
        settings(record, channels, method),
        offers_repeat=offers_repeat,
        harmonics=periods_of(record, request.harmonics),
    )
    timed = statistic.axis_power or options.cleaning or options.grid_by_group
    layout = record.layout(channels, bool(timed))
    shape = (layout.groups, len(plain_mean.NAMES), 1)
    if request.pooled:
        pooled = pooled_repeats if measurand.is_repeat else pooled_means
        return chunked.on_series(values, partial(pooled, layout=layout, settings=options), shape)
    plain = statistic.is_mean and options.digest_suffices and not channels.beside
    if plain and chunked.has_long_series(values, layout):
        return chunked.mean(values, options, layout)
    return chunked.apply(values, statistic.kernel(options), layout)
