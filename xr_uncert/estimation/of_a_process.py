"""Run the kernels of a statistic for which each reading counts alike, whatever its time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..kernels import batch
from ..kernels.estimators import carried
from ..kernels.estimators.pooled import pooled_means, pooled_repeats
from ..kernels.mean import plain_mean
from ..kernels.mean.type_a import Method
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.record import Record
from .request import Request, periods_of, settings


def type_a(record: Record, channels: ChannelSet, request: Request, method: Method) -> Any:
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
    if "weights" in channels.beside and not layout.beside:  # they differ by channel

        def weighted(series: Array, beside: dict[str, Array]) -> Array:
            return batch.apply(series, statistic.kernel(options), replace(layout, beside=beside))

        return chunked.on_series_beside(
            values, {"weights": channels.beside["weights"]}, weighted, shape
        )
    plain = statistic.is_mean and options.digest_suffices and not layout.beside
    if plain and chunked.has_long_series(values, layout):
        return chunked.mean(values, options, layout)
    return chunked.apply(values, statistic.kernel(options), layout)


def with_carried(
    raw: Any, record: Record, channels: ChannelSet, request: Request
) -> tuple[Any, tuple[str, ...]]:
    """The kernels' results and their names, followed by what is carried from each reading."""
    names = carried.names(channels.beside) + ("birge",) * ("precision" in channels.beside)
    if not names:
        return raw, plain_mean.NAMES
    bounds, times = record.bounds, record.times if request.statistic.axis_power else None
    overlap = channels.declared.table.overlap if channels.declared.table else 1.0

    def carry(values: Array, beside: dict[str, Array]) -> Array:
        shares = carried.of_readings(values, beside.get("weights"), bounds, times)
        fields = carried.carry(beside, shares, overlap)
        if "precision" in beside:
            fields["birge"] = carried.birge_ratio(values, beside["precision"], shares)
        return np.stack([fields[name] for name in names], axis=-1)

    more = chunked.on_series_beside(
        channels.values, channels.beside, carry, (len(bounds) - 1, len(names), 1)
    )
    joined: Any = np.concatenate([raw, more], axis=-2)
    return joined.rechunk(
        {joined.ndim - 2: -1, joined.ndim - 3: -1}
    ) if channels.lazy else joined, plain_mean.NAMES + names
