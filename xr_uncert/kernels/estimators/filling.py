"""What is asked of a period, and the uncertainty of filling its gaps where donors are few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import acf
from ..batch import Batch, Fields, Kernel, Layout, apply
from ..mean import type_a
from ..mean.plain_mean import Settings, fit_loss
from ..mean.type_a import Sum
from ..rows import Array, centred
from ..totals import outages
from ..totals.fills import Fill
from ..totals.timeline import Covered, Timeline
from .measurands import Measurand
from .statistics import Statistic

LONG_OUTAGE = 0.05  # of a group's time, in one gap: beyond this, a model of the noise may not hold


@dataclass(frozen=True)
class Period:
    """What is asked of a record, whose cells are those of ``timeline``."""

    timeline: Timeline
    settings: Settings
    statistic: Statistic
    measurand: Measurand
    fill: Fill
    cycle: float | None  # in the units of the axis, if the record is long and fine enough for one

    @property
    def layout(self) -> Layout:
        """For the cells in the order of their groups."""
        timeline = self.timeline
        beside = {"widths": timeline.widths[timeline.order]}
        return Layout(timeline.bounds, None, timeline.edges[:-1][timeline.order], beside)


def filling_u(
    errors: outages.FillingError, rates: Array, covered: Covered, fields: Fields, period: Period
) -> tuple[Array, Array, Array]:
    """Compute the u that filling gives each mean, √(variance of the total)/time.

    Where donors are too few, a model of the noise or the readings' scatter stands in. Returns u,
    its dof, and where u is doubtful, each as (channel, group).
    """
    duration, has_gaps = fields["duration"], fields["has_gaps"]
    time = duration if period.fill.bridge else fields["observed"]
    variance = np.where(errors.variance == 0, 0, errors.variance / time**2)
    dof = np.where(has_gaps | (variance > 0), errors.dof, np.inf)
    poor = has_gaps & (errors.donors < outages.FEWEST_DONORS)
    if not poor.any():
        return np.sqrt(variance), dof, poor
    if period.fill.bridge:  # nothing is known but that the gap lies within the readings' scatter
        known = np.ma.masked_array(rates, ~covered.known | np.isnan(rates))
        # Of a model, the rates are the residuals, whose bias counts too.
        scatter = (
            (known**2).mean(axis=1) / 2 if period.fill.is_given else known.var(axis=1)
        ).filled(np.nan)
        other = 2 * scatter[:, None] * (1 - fields["observed"] / duration) ** 2
        other = np.where(covered.known.sum(axis=1)[:, None] > 1, other, np.nan)
        other_dof, long = np.full(dof.shape, 3.0), poor
    else:
        other, other_dof, long = _by_the_model(rates, covered, poor, period)
    use_other = poor & ~(variance > other) & ((errors.donors < 2) | (period.fill.bridge is None))
    return (
        np.sqrt(np.where(use_other, other, variance)),
        np.where(use_other, other_dof, dof),
        poor & long,
    )


def _by_the_model(
    rates: Array, covered: Covered, wanted: Array, period: Period
) -> tuple[Array, Array, Array]:
    """Compute the error of filling with the mean, under the fitted noise: (channel, group).

    That error is the sum of the cells with the weights seen·width/Σ(seen·width) − width/Σ width.
    Returns its variance, its dof, and where the model may not hold.
    """
    timeline, layout, settings = period.timeline, period.layout, period.settings
    inside = covered.inside[:, timeline.order]
    sizes = timeline.sums(covered.inside).astype(int)
    names = ("variance", "dof", "long")

    def evaluate(batch: Batch) -> Fields:
        out = np.empty((3, len(batch)))
        rows = batch.start[:, None] + np.arange(batch.raw.shape[1])
        own = inside[batch.channel[:, None], rows] & (rows >= layout.bounds[batch.group, None])
        own &= rows < layout.bounds[batch.group + 1, None]
        for size in np.unique(sizes[batch.channel, batch.group]):
            which = sizes[batch.channel, batch.group] == size
            part = batch.select(which)
            widths = layout.beside["widths"][rows[which][own[which]]].reshape(len(part), size)
            seen = ~np.isnan(part.raw[own[which]]).reshape(len(part), size)
            weights = widths * seen / (widths * seen).sum(axis=1, keepdims=True)
            target = Sum(weights - widths / widths.sum(axis=1, keepdims=True), None)
            slots, loss = acf.gap_slots(part), fit_loss(part, settings.cleaning, blocks=False)
            variance, dof, fallback = type_a.of_sum(
                centred(part.values), settings.method, slots, target, loss
            )
            longest = (
                np.diff(
                    np.c_[
                        np.full(len(part), -1),
                        np.nonzero(seen)[1].reshape(len(part), -1),
                        np.full(len(part), size),
                    ]
                ).max(axis=1)
                - 1
            )
            out[:, which] = (
                variance,
                dof,
                fallback | ((longest > LONG_OUTAGE * size) & (longest > 2)),
            )
        return dict(zip(names, out, strict=True))

    cells = np.where(
        np.repeat(wanted, np.diff(timeline.bounds), axis=1), rates[:, timeline.order], np.nan
    )
    variance, dof, long = np.moveaxis(apply(cells, Kernel(evaluate, names), layout)[..., 0], -1, 0)
    return variance, dof, long > 0
