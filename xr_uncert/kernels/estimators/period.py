"""Means and totals over a period, in which each reading stands for its own time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import acf, circular
from ..batch import Batch, Fields, Kernel, Layout, apply, by_name, rewritten
from ..flags import Flag
from ..mean import plain_mean, type_a
from ..mean.plain_mean import Settings, as_kernel, fit_loss, plain_fields
from ..mean.type_a import Method, Sum
from ..rows import Array, centred
from ..totals import fills, outages
from ..totals.fills import Fill
from ..totals.timeline import Covered, Timeline
from .measurands import Measurand
from .statistics import Statistic

# `filled` is the share of the time that was filled, and `observed` the time that was not.
# `r_next` is the correlation of u_a with that of the next group.
NAMES = (*plain_mean.NAMES, "filled", "observed", "duration", "r_next")
LONG_OUTAGE = 0.05  # of a group's time, in one gap: beyond this, a model of the noise may not hold
_OF_A_PROCESS = int(Flag.short | Flag.drift | Flag.periodic | Flag.fallback)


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


def of_period(values: Array, period: Period) -> Array:
    """From (channel, cell) to (channel, group, NAMES, 1).

    The period runs from each channel's first reading to its last.
    """
    timeline, turn = period.timeline, period.settings.period
    if not values.size:
        return apply(
            values, replace(period.statistic.kernel(period.settings), names=NAMES), period.layout
        )
    readings = values = np.asarray(values, dtype=float)
    if turn:
        values = np.full(values.shape, np.nan)
        straighten = partial(_straightened, turn=turn)
        values[:, timeline.order] = rewritten(
            readings[:, timeline.order], period.layout, straighten
        )
    fields = _of_the_readings(values, period)
    covered = Covered.by(np.isfinite(values), timeline)
    fields |= _times(covered, period)
    # Amounts are filled as rates, so that a lost month counts for its own days.
    per_reading = (
        covered.spans if period.statistic.is_total and not period.statistic.axis_power else 1.0
    )
    rates = np.where(np.isinf(values), np.nan, values)
    rates = (rates if timeline.instants else covered.spread(rates)) / per_reading
    fields |= _means(rates, covered, fields, period)
    if turn:
        fields["value"] = circular.in_range(fields["value"], readings, turn)
        cancel = ~(fields["s"] < 1e6 * turn) & (fields["n"] > 1)
        fields["flags"] |= Flag.fallback.where(cancel | (fields["u_a"] > turn / np.sqrt(12)))
        fields["value"][cancel] = np.nan
        fields["u_a"] = np.minimum(fields["u_a"], turn / np.sqrt(12))
    _scale(fields, covered, per_reading, period)
    return np.stack([fields[name] + np.zeros(fields["n"].shape) for name in NAMES], -1)[..., None]


def _straightened(batch: Batch, turn: float) -> Array:
    return circular.linearised(batch.values, turn, batch.beside("widths"))


def _of_the_readings(values: Array, period: Period) -> Fields:
    """The plain mean. If what was observed is the measurand, it needs no fit of the noise."""
    settings = replace(period.settings, irregular=False, grid_by_group=False)
    if period.measurand.is_observed:
        settings = replace(settings, method=Method("gum"))
    kernel = as_kernel(partial(plain_fields, settings=settings))
    results = apply(values[:, period.timeline.order], kernel, period.layout)
    fields = {name: x[..., 0] for name, x in by_name(results, kernel.names).items()}
    fields["flags"] = fields["flags"].astype(int) & ~int(Flag.gaps)
    return fields


def _times(covered: Covered, period: Period) -> Fields:
    timeline = period.timeline
    duration, observed = (
        timeline.sums(x * timeline.widths) for x in (covered.inside, covered.known)
    )
    gaps = timeline.sums(covered.inside & ~covered.known) > 0
    filled = np.where(gaps, 1 - observed / duration, np.where(duration > 0, 0, np.nan))
    return {"duration": duration, "observed": observed, "filled": filled}


def _means(rates: Array, covered: Covered, fields: Fields, period: Period) -> Fields:
    """The mean over each group's time, with the error of filling, and the flags."""
    timeline, gaps = period.timeline, covered.inside & ~covered.known
    duration, observed, has_gaps = fields["duration"], fields["observed"], fields["filled"] > 0
    errors = outages.FillingError(*np.zeros((5, *duration.shape)))
    errors.dof[:] = errors.donors[:] = np.inf
    rates, measures = np.array(rates), period.measurand.is_observed
    for i in np.flatnonzero((covered.inside if timeline.instants else gaps).any(axis=1)):
        if timeline.instants:
            if measures and not period.fill.holds:
                errors.variance[i], errors.dof[i] = outages.of_a_line(rates[i], timeline)
            rates[i] = fills.between_instants(rates[i], covered.inside[i], timeline, period.fill)
            continue
        filled = fills.bridged(
            rates[i], covered, int(i), timeline, fill=period.fill, cycle=period.cycle
        )
        errors.donors[i] = 0
        if (
            measures
            and not period.settings.period
            and (period.fill.bridge or period.settings.method.name == "auto")
        ):
            measured = outages.filling_error(filled, timeline, period.fill, period.cycle)
            for column, row in zip(errors, measured, strict=True):
                column[i] = row
        rates[i] = filled.values
    counted = covered.inside & (rates == rates)
    origin = np.nan_to_num(rates[np.arange(len(rates)), counted.argmax(axis=1)])[:, None]
    time = duration if period.fill.bridge else observed
    value = origin + timeline.sums(np.where(counted, rates - origin, 0) * timeline.widths) / time
    value = np.where((duration == 0) & (fields["n"] > 0), fields["value"], value)
    value[(fields["flags"] & Flag.fill_value > 0) & (fields["n"] == 0)] = np.nan  # infinite
    flags = (
        fields["flags"]
        | Flag.gaps.where(has_gaps)
        | Flag.partial.where(_partial(duration, fields, timeline))
    )
    if not measures:
        return {"value": value, "flags": flags, "r_next": 0.0}
    u_a, dof, unsure = _filling(errors, rates, covered, fields, period)
    flags = (
        flags & ~_OF_A_PROCESS
        | Flag.fallback.where(unsure & (value == value))
        | Flag.unseen.where(errors.unseen > 0)
    )
    u_a = np.where(errors.unseen > 0, np.nan, u_a) + 0 * value
    return {"value": value, "flags": flags, "u_a": u_a, "dof_a": dof, "r_next": errors.r_next}


def _partial(duration: Array, fields: Fields, timeline: Timeline) -> Array:
    """The first and last bin of each channel, where a reading or more would still fit in."""
    if timeline.lengths is None:
        return np.zeros(duration.shape, dtype=bool)
    used = (duration > 0) | (fields["n"] > 0)
    ends = used & ((used.cumsum(axis=1) == 1) | (used[:, ::-1].cumsum(axis=1)[:, ::-1] == 1))
    room = (1e-6 if timeline.exact else 0.9) * timeline.step
    return ends & (timeline.lengths - duration > room)


def _filling(
    errors: outages.FillingError, rates: Array, covered: Covered, fields: Fields, period: Period
) -> tuple[Array, Array, Array]:
    """u and dof of each mean, and where too few donors were found for them."""
    duration, has_gaps = fields["duration"], fields["filled"] > 0
    time = duration if period.fill.bridge else fields["observed"]
    variance = np.where(errors.variance == 0, 0, errors.variance / time**2)
    dof = np.where(has_gaps | (variance > 0), errors.dof, np.inf)
    poor = has_gaps & (errors.donors < outages.FEWEST_DONORS)
    if not poor.any():
        return np.sqrt(variance), dof, poor
    if period.fill.bridge:  # nothing is known but that the gap lies within the readings' scatter
        scatter = np.ma.masked_array(rates, ~covered.known).var(axis=1).filled(np.nan)
        other = 2 * scatter[:, None] * fields["filled"] ** 2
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
    """The error of filling with the mean is a weighted sum of the cells, under the fitted noise."""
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


def _scale(fields: Fields, covered: Covered, per_reading: Any, period: Period) -> None:
    """Put in how the result moves with its readings, and turn means into totals."""
    timeline, duration, is_total = period.timeline, fields["duration"], period.statistic.is_total
    weights = covered.inside * timeline.widths / per_reading
    level = (
        timeline.sums(weights) / duration if is_total else 1.0
    )  # what an offset of one does to a mean
    level = np.nan_to_num(level, nan=1) + 0 * fields["value"]
    if period.measurand.is_observed:
        spans = np.minimum(covered.spans, duration[:, timeline.groups]) / per_reading
        fields["averaging"] = np.nan_to_num(
            np.sqrt(timeline.sums(weights * spans)) / duration, nan=1
        )
        fields["n_eff"] = (fields["s"] * level / fields["u_a"]) ** 2
    else:
        fields["u_a"] = fields["u_a"] * level
    # A bin without readings is rounded as those that it was filled from.
    rounding = np.where(
        fields["n"] > 0,
        fields["rounding"],
        np.fmax.reduce(fields["rounding"], axis=1, keepdims=True),
    )
    fields |= {"offset": level, "rounding": rounding * level}
    fields["averaging"] = np.nan_to_num(fields["averaging"])
    for name in ("value", "u_a", "offset", "rounding", "averaging") if is_total else ():
        fields[name] = fields[name] * duration
