"""Run the kernels of a statistic for which each reading counts alike, whatever its time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..kernels import batch
from ..kernels.estimators.pooled import pooled_means, pooled_repeats
from ..kernels.mean import plain_mean
from ..kernels.mean.plain_mean import Settings
from ..kernels.mean.type_a import Method
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.record import Record
from .request import Request, periods_of, settings


def settings_for(
    record: Record, channels: ChannelSet, request: Request, method: Method
) -> Settings:
    statistic, measurand = request.statistic, request.measurand
    printed = record.labels is None and (channels.count == 1 or request.printable)
    offers_repeat = printed and statistic.is_mean and not measurand.is_repeat
    harmonics = periods_of(record, request.harmonics)
    return settings(record, channels, method, offers_repeat=offers_repeat, harmonics=harmonics)


def results(record: Record, channels: ChannelSet, request: Request, options: Settings) -> Any:
    """What the kernels give: (..., group, plain_mean.NAMES, 1), lazily for lazy readings."""
    statistic, values, measurand = request.statistic, channels.values, request.measurand
    timed = (
        statistic.axis_power or statistic.needs_times or options.cleaning or options.grid_by_group
    )
    layout = record.layout(channels, bool(timed))
    shape = (layout.groups, len(plain_mean.NAMES), 1)
    if request.pooled:
        pooled = pooled_repeats if measurand.is_repeat else pooled_means
        return chunked.on_series(values, partial(pooled, layout=layout, settings=options), shape)
    companions = channels.beside.for_estimators()
    if companions.keys() - layout.beside.keys():  # they may differ by channel

        def accompanied(series: Array, beside: dict[str, Array]) -> Array:
            return batch.apply(series, statistic.kernel(options), replace(layout, beside=beside))

        return chunked.on_series_beside(values, companions, accompanied, shape)
    plain = statistic.is_mean and options.digest_suffices and not layout.beside
    if plain and chunked.has_long_series(values, layout):
        return chunked.mean(values, options, layout)
    return chunked.apply(values, statistic.kernel(options), layout)
