"""Means and totals over a period, in which each reading stands for its own time."""

from __future__ import annotations

import numpy as np

from .. import acf, circular
from ..batch import Batch, Fields, Layout, apply
from ..flags import Flag
from ..mean import type_a
from ..mean.plain_mean import NAMES, Settings, as_kernel, fit_loss, plain_fields, with_estimate
from ..mean.type_a import Sum, TypeA
from ..rows import Array, centred, dot
from .measurands import Measurand
from .statistics import Statistic

_EXTENSIVE = ("value", "u_a", "offset", "rounding", "averaging")


def of_period(
    values: Array, layout: Layout, settings: Settings, statistic: Statistic, measurand: Measurand
) -> Array:
    """The mean or total of what happened from each channel's first reading to its last.

    Every grid point must have a row, and ``widths`` beside it the time that it stands for. The
    error is that of filling the gaps with the mean: a weighted sum over the whole period. For
    the ``process``, it is that of the plain mean.
    """
    read = ~np.isnan(values)
    order, durations = layout.times, layout.beside["widths"]
    assert order is not None
    first = np.where(read, order, np.inf).min(axis=1, initial=np.inf)
    last = np.where(read, order, -np.inf).max(axis=1, initial=-np.inf)

    def evaluate(batch: Batch) -> Fields:
        rows = batch.start[:, None] + np.arange(batch.raw.shape[1])
        inside = (order[rows] >= first[batch.channel, None]) & (
            order[rows] <= last[batch.channel, None]
        )
        inside &= (rows >= layout.bounds[batch.group, None]) & (
            rows < layout.bounds[batch.group + 1, None]
        )
        out = {name: np.empty(len(batch)) for name in NAMES}
        sizes = inside.sum(axis=1)
        for size in np.unique(sizes):
            which = sizes == size
            part = batch.select(which)
            widths = durations[rows[which][inside[which]]].reshape(len(part), size)
            seen = ~np.isnan(part.raw[inside[which]]).reshape(len(part), size)
            fields = _period_fields(part, widths, seen, settings, measurand)
            for name in _EXTENSIVE if statistic.is_total else ():
                fields[name] = fields[name] * widths.sum(axis=1)
            for name, column in fields.items():
                out[name][which] = column
        return out

    return apply(values, as_kernel(evaluate), layout)


def _period_fields(
    batch: Batch, widths: Array, seen: Array, settings: Settings, measurand: Measurand
) -> Fields:
    readings = batch.values
    if settings.period:
        own = widths[seen].reshape(readings.shape)
        batch = batch.with_values(circular.linearised(readings, settings.period, own))
    fields = plain_fields(batch, settings)
    duration = widths.sum(axis=1)
    share = widths / duration[:, None]
    weights = share * seen / dot(share, seen)[:, None]
    deviations = centred(batch.values)
    value = fields["value"] + dot(weights[seen].reshape(deviations.shape), deviations)
    if settings.period:
        value = circular.in_range(value, readings, settings.period)
        value[circular.resultant(readings, settings.period, own)[1][:, 0] < 1e-9] = np.nan
    count = len(batch)
    evaluated = TypeA(np.zeros(count), np.full(count, np.inf), np.zeros(count, dtype=bool))
    # What was observed is the measurand here, so its being short or unsteady does no harm.
    flags = fields["flags"] & ~int(Flag.short | Flag.drift | Flag.periodic | Flag.fallback)
    if not seen.all():
        loss = fit_loss(batch, settings.cleaning, blocks=False)
        target = Sum(weights - share, None)
        evaluated = type_a.of_sum(deviations, settings.method, acf.gap_slots(batch), target, loss)
        flags = fields["flags"] | int(Flag.gaps)
    if not measurand.is_observed:
        fields["value"] = value
    else:
        fields = with_estimate(fields | {"flags": flags}, value, evaluated)
        fields["averaging"] = np.sqrt(dot(share, share))
    if settings.period:
        fields["flags"] |= Flag.fallback.where(
            np.isnan(value) | (fields["u_a"] > settings.period / np.sqrt(12))
        )
        fields["u_a"] = np.minimum(fields["u_a"], settings.period / np.sqrt(12)) + 0 * value
    return fields
