"""Means of groups that borrow their correlation from the whole record."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import acf, circular
from ..batch import Batch, Fields, Layout, apply
from ..flags import Flag
from ..mean import type_a
from ..mean.plain_mean import NAMES, Settings, with_estimate
from ..mean.type_a import TypeA
from ..rows import Array
from .statistics import MEAN


def pooled_means(values: Array, layout: Layout, settings: Settings) -> Array:
    """Means of groups, where the short ones take their correlation from the whole record."""
    whole = replace(layout, bounds=layout.bounds[[0, -1]])
    filled = np.diff(layout.bounds) > 0
    ends = layout.slots_at(np.array([layout.bounds[:-1][filled], layout.bounds[1:][filled] - 1]))
    lags = int(min(np.diff(ends, axis=0).max(initial=1), max(values.shape[1] // 2, 1)))
    plain = MEAN.kernel(settings)
    record = apply(values, plain, whole)[:, 0, :, 0]
    n, n_eff, dof = (record[:, NAMES.index(name)] for name in ("n", "n_eff", "dof_a"))
    table = acf.kernel(lags, 0.95)
    if settings.period:
        table = table.after(partial(circular.linearised, period=settings.period))
    r = np.nan_to_num(apply(values, table, whole)[:, 0, 0])
    # Removing the record's mean lowered every r by about 1/n_eff.
    r += (1 - r) / np.fmax(n_eff, 2)[:, None]

    def evaluate(batch: Batch) -> Fields:
        fields = plain.function(batch)
        slots = batch.slots()
        reach = min(lags, int(slots[:, -1].max()))
        variance, own = type_a.borrowed(fields["s"] ** 2, slots, r[batch.channel, : reach + 1])
        lent = np.fmax(n[batch.channel] / batch.n, dof[batch.channel])
        evaluated = TypeA(variance, 1 / (1 / own + 1 / lent), np.zeros(len(batch), dtype=bool))
        borrowing = with_estimate(fields, fields["value"], evaluated)
        short = (fields["flags"] & Flag.short > 0) & (n[batch.channel] > batch.n)
        return {name: np.where(short, borrowing[name], fields[name]) for name in NAMES}

    return apply(values, replace(plain, function=evaluate), layout)
