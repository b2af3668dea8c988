"""How a mean or a total over a period depends on each cell of its timeline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..rows import Array
from ..totals.timeline import Covered
from .filling import Period
from .period import covered_by, time_per_reading


class Influence(NamedTuple):
    """Each is (channel, cell), or broadcasts to that.

    A cell's value is ``(1 − onward)·reading[before] + onward·reading[after]``.
    """

    weight: Any  # of the cell's value in its group's result
    # The root of the variance that the cell adds, for a unit error that it has of its own. That is
    # more than its weight where one reading stands for several cells, so that the pieces add up.
    own_weight: Any
    known_weight: Any  # the weight where a gap's share goes to the readings of its group
    is_gap: Any
    before: Any
    after: Any
    onward: Any


def influence(values: Array, beside: Mapping[str, Array], period: Period) -> Influence:
    """Compute the weight of each cell in its group's result: width/Σ width for a mean.

    For a total it is width/`time_per_reading`. ``values`` are (channel, cell). ``before`` is None
    if each cell has a reading of its own.
    """
    timeline, read = period.timeline, np.isfinite(values)
    if not beside and read.all():
        read, values = read[:1], values[:1]
    covered = covered_by(values, beside, timeline)
    widths = covered.inside * timeline.widths * covered.share
    whole = timeline.sums(widths)[:, timeline.groups]
    divisor = time_per_reading(covered, period) if period.statistic.is_total else whole
    weight = np.nan_to_num(widths / divisor)
    is_gap = covered.inside & ~covered.known
    if covered.source is None and not timeline.instants and not is_gap.any():
        return Influence(weight, weight, weight, None, None, None, None)
    pieces = np.minimum(covered.spans * covered.share, whole) / divisor
    seen = widths * covered.known
    per_time = timeline.sums(weight * is_gap) / timeline.sums(seen)
    known_weight = weight * covered.known + np.nan_to_num(per_time)[:, timeline.groups] * seen
    own_weight = np.sqrt(np.nan_to_num(weight * pieces))
    return Influence(weight, own_weight, known_weight, is_gap, *_neighbours(read, covered, period))


def _neighbours(read: Array, covered: Covered, period: Period) -> tuple[Array, Array, Array]:
    """Find the readings on each side of every cell, and how far it lies towards the second."""
    timeline, cells = period.timeline, np.arange(read.shape[1])
    before = np.maximum.accumulate(np.where(read, cells, 0), axis=1)
    later = np.c_[np.where(read, cells, len(cells) - 1)[:, 1:], np.full(len(read), len(cells) - 1)]
    after = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
    if period.fill.holds:
        return before, after, np.zeros(read.shape)
    if timeline.instants:
        first, second, between = timeline.edges[before], timeline.edges[after], covered.inside
    else:
        middles = np.array([covered.middles(i, timeline) for i in range(len(read))])
        first, second = (np.take_along_axis(middles, end, axis=1) for end in (before, after))
        between = covered.inside & ~covered.known
    return before, after, np.where(between, (timeline.centres - first) / (second - first), 0)


def stacked(values: Array, beside: Mapping[str, Array], period: Period) -> Array:
    """Give the fields of `influence` as one array of (channel, field, cell), for dask."""
    found = influence(values, beside, period)
    cells = np.arange(values.shape[1])
    if found.before is None:
        found = found._replace(is_gap=0, before=cells, after=cells, onward=0)
    return np.stack([np.broadcast_to(x, values.shape) for x in found], axis=1).astype(float)
