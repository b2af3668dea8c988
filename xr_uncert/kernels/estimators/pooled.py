"""Means of groups that borrow their correlation from the whole record."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from .. import acf, circular
from ..batch import Batch, Layout, apply, by_name
from ..flags import Flag
from ..mean import type_a
from ..mean.plain_mean import NAMES, MeanFields, Settings, with_estimate
from ..mean.type_a import TypeA
from ..rows import Array
from ..stability import allan
from .statistics import MEAN

FEWEST_POOLED_DOF = 2.0


def pooled_means(values: Array, layout: Layout, settings: Settings) -> Array:
    """Average each group, where short groups take their correlation from the whole record.

    The record's ACF is corrected to r + (1 − r)/n_eff, and `type_a.borrowed` gives the variance.
    ``values`` are (channel, time), and the result is (channel, group, name, 1).
    """
    whole = replace(layout, bounds=layout.bounds[[0, -1]])
    lags = int(min(_spans(layout).max(initial=1), max(values.shape[1] // 2, 1)))
    plain = MEAN.kernel(settings)
    record = apply(values, plain, whole)[:, 0, :, 0]
    n, n_eff, dof = (record[:, NAMES.index(name)] for name in ("n", "n_eff", "dof_a"))
    table = acf.kernel(lags, 0.95)
    if settings.period:
        table = table.after(lambda batch: circular.linearised(batch.values, settings.period or 0))
    r = np.nan_to_num(apply(values, table, whole)[:, 0, 0])
    # Removing the record's mean lowered every r by about 1/n_eff.
    r += (1 - r) / np.fmax(n_eff, 2)[:, None]

    def evaluate(batch: Batch) -> MeanFields:
        fields = cast(MeanFields, plain.function(batch))
        slots = batch.slots()
        reach = min(lags, int(slots[:, -1].max()))
        variance, own = type_a.borrowed(fields["s"] ** 2, slots, r[batch.channel, : reach + 1])
        lent = np.fmax(n[batch.channel] / batch.n, dof[batch.channel])
        evaluated = TypeA(variance, 1 / (1 / own + 1 / lent), np.zeros(len(batch), dtype=bool))
        borrowing = with_estimate(fields, fields["value"], evaluated)
        short = (fields["flags"] & Flag.short > 0) & (n[batch.channel] > batch.n)
        return _borrowed_where(short, borrowing, fields)

    return apply(values, replace(plain, function=evaluate), layout)


def pooled_repeats(values: Array, layout: Layout, settings: Settings) -> Array:
    """Average each group, with the whole record's Allan deviation σ at its length as Type A.

    For n readings that span L grid points, u² = σ²(L) + σ²(1)·(1/n − 1/L). A group that is too long
    for σ(L) to be known keeps its own Type A. ``values`` are (channel, time), and the result is
    (channel, group, name, 1).
    """
    factors = _ladder(layout)
    table = allan.kernel(
        "oadev",
        "frequency",
        factors,
        scale=np.ones(len(factors)),
        p=0.95,
        longest_gap=2 * int(factors[-1]),
    )
    if settings.period:
        table = table.after(partial(circular.unwrapped, period=settings.period))
    curve = by_name(
        apply(values, table, replace(layout, bounds=layout.bounds[[0, -1]]))[:, 0], table.names
    )
    plain = MEAN.kernel(settings)

    def evaluate(batch: Batch) -> MeanFields:
        fields = cast(MeanFields, plain.function(batch))
        length = batch.slots()[:, -1] + 1
        position = np.interp(np.log(length), np.log(factors), np.arange(len(factors)), right=np.nan)
        low, high = (np.nan_to_num(f(position)).astype(int) for f in (np.floor, np.ceil))
        dev, dof = (
            curve[name][batch.channel, low] ** (1 - position % 1)
            * curve[name][batch.channel, high] ** (position % 1)
            for name in ("dev", "edf")
        )
        # Gaps leave more of the noise from reading to reading in a mean.
        variance = dev**2 + curve["dev"][batch.channel, 0] ** 2 * (1 / batch.n - 1 / length)
        known = (dof >= FEWEST_POOLED_DOF) & (variance > 0)
        borrowing: MeanFields = fields | {
            "u_a": np.sqrt(variance),
            "dof_a": dof,
            "n_eff": fields["s"] ** 2 / variance,
            "flags": fields["flags"] & ~int(Flag.short),
        }
        return _borrowed_where(known, borrowing, fields)

    return apply(values, replace(plain, function=evaluate), layout)


def _borrowed_where(borrows: Array, borrowing: MeanFields, own: MeanFields) -> MeanFields:
    """Take Type A and the flags from ``borrowing`` for the series that borrow."""
    return own | {
        "u_a": np.where(borrows, borrowing["u_a"], own["u_a"]),
        "dof_a": np.where(borrows, borrowing["dof_a"], own["dof_a"]),
        "n_eff": np.where(borrows, borrowing["n_eff"], own["n_eff"]),
        "flags": np.where(borrows, borrowing["flags"], own["flags"]),
    }


def _ladder(layout: Layout) -> Array:
    """Averaging factors: the commonest lengths of the groups, and octaves to read off others."""
    lengths = _spans(layout) + 1
    distinct, counts = np.unique(lengths[lengths <= layout.bounds[-1]], return_counts=True)
    longest = int(distinct.max(initial=1))
    octaves = 2 ** np.arange(longest.bit_length())
    return np.unique(np.r_[octaves, longest, distinct[np.argsort(-counts)[:4]]])


def _spans(layout: Layout) -> Array:
    """The steps of the grid from the first row to the last, in each group that has rows."""
    filled = np.diff(layout.bounds) > 0
    ends = layout.slots_at(np.array([layout.bounds[:-1][filled], layout.bounds[1:][filled] - 1]))
    return ends[1] - ends[0]
