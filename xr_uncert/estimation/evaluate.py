"""Estimates from readings: the kernels' Type A, joined by what was declared."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..errors import warn
from ..kernels import flags
from ..kernels.batch import Fields
from ..kernels.estimators.period import of_period
from ..kernels.estimators.pooled import pooled_means, pooled_repeats
from ..kernels.mean import plain_mean
from ..kernels.mean.drifting_bins import record_drifts
from ..kernels.mean.type_a import Method
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.container import Output
from ..readings.declared import Component
from ..readings.groups import Grouping
from ..readings.record import Record
from ..readings.results import Procedure, Row
from ..units import Units
from . import totals, type_b, weights
from .carry_over import TypicalGroup, carried_over
from .request import Request, settings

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
    if request.over_period:
        total = request.statistic.is_total
        what = f"{request.statistic.name}()" if total else f'of="{request.of}"'
        record = totals.over_period(rows, grouping, what)
    else:
        record = rows.arranged(grouping)
    if request.pooled and record.labels is None:
        raise ValueError(
            'acf="pooled" lends the correlation of a record to its groups. Use it after '
            "unc.resample() or unc.groupby()."
        )
    return record, [of_channels(record, channels, request) for channels in record.channel_sets]


def of_channels(record: Record, channels: ChannelSet, request: Request) -> Evaluated:
    """For a request that is over a period, the record must come from `totals.over_period`."""
    method, (units, factor) = request.resolve(record), _units(record, channels, request)
    if "weights" in channels.beside:
        channels = weights.checked(record, channels)
    if request.statistic.is_total:
        channels = channels.with_beside(widths=channels.beside["widths"] * factor)
    if channels.declared.filling_lost and request.measurand.is_observed:
        warn(
            f"{channels.label()} comes from a lazy table, which cannot pass on the error of "
            "filling its gaps, so u leaves that out. Take the result from the readings in one "
            "step, or compute them before making the table."
        )
    raw = _type_a(record, channels, request, method)
    parts, fields = type_b.with_declared(raw, channels, request)
    if (
        record.binned
        and len(record.bounds) > 2
        and request.statistic.is_level
        and not request.over_period
    ):
        drifts = chunked.across_groups(
            raw, partial(record_drifts, period=channels.amount("period"))
        )
        bits = fields["quality"].astype(int)
        fields["quality"] = (
            bits | drifts[..., 0] * (fields["n"] > 0) * int(flags.Flag.drift)
        ).astype(float)
    rows = max(float(np.median(np.diff(record.bounds))), 1) if len(record.bounds) > 1 else 1.0
    offset = rows * record.grid.step * factor if request.statistic.is_total else 1.0
    assumed = TypicalGroup.assumed(channels, rows, offset, request.measurand)
    procedure = Procedure(request.statistic, request.measurand, method.name, request.p)
    return Evaluated(channels, procedure, units, parts, fields, assumed)


def _units(record: Record, channels: ChannelSet, request: Request) -> tuple[Units, float]:
    """The units of the result, and the factor on the axis that goes with them."""
    statistic, axis = request.statistic, record.stamps.units
    if statistic.is_total and channels.declared.period:
        raise ValueError(f"{channels.label()} is declared as a direction, which has no total.")
    if statistic.is_total and statistic.axis_power:
        return channels.units.integrated(axis)
    units = channels.units.difference if statistic.cancels_offsets else channels.units
    if statistic.axis_power:
        record.warn_if_untimed(f"{statistic.name}()")
        units = units.times(axis, statistic.axis_power)
    return units, 1.0


def _type_a(record: Record, channels: ChannelSet, request: Request, method: Method) -> Any:
    """What the kernels give: (..., group, plain_mean.NAMES, 1), lazily for lazy readings."""
    statistic, values, measurand = request.statistic, channels.values, request.measurand
    printed = record.labels is None and (channels.count == 1 or request.printable)
    offers_repeat = (
        printed and statistic.is_mean and not (measurand.is_repeat or request.over_period)
    )
    options = replace(settings(record, channels, method), offers_repeat=offers_repeat)
    timed = statistic.axis_power or options.cleaning or options.grid_by_group or request.over_period
    layout = record.layout(channels, bool(timed))
    shape = (layout.groups, len(plain_mean.NAMES), 1)
    if request.over_period:
        asked: dict[str, Any] = {"statistic": statistic, "measurand": request.measurand}
        return chunked.on_series(
            values, partial(of_period, layout=layout, settings=options, **asked), shape
        )
    if request.pooled:
        pooled = pooled_repeats if measurand.is_repeat else pooled_means
        return chunked.on_series(values, partial(pooled, layout=layout, settings=options), shape)
    plain = statistic.is_mean and options.digest_suffices and not channels.beside
    if plain and chunked.has_long_series(values, layout):
        return chunked.mean(values, options, layout)
    return chunked.apply(values, statistic.kernel(options), layout)
