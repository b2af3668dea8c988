"""Means and totals over a period, in which each reading stands for its own time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .. import circular
from ..batch import Batch, Fields, apply, by_name, rewritten
from ..flags import OF_RAW_READINGS, Flag
from ..mean import plain_mean
from ..mean.plain_mean import as_kernel, plain_fields
from ..mean.type_a import Method
from ..rows import Array
from ..totals import fills, outages
from ..totals.timeline import Covered, Timeline
from .filling import Period, filling_u
from .statistics import MEAN

# `filled` is the share of the time that was filled, and `observed` the time that was not.
# `r_next` is the correlation of u_a with that of the next group.
NAMES = (*plain_mean.NAMES, "filled", "observed", "duration", "r_next")
_OF_A_PROCESS = int(Flag.short | Flag.drift | Flag.periodic | Flag.fallback)


def of_period(values: Array, beside: Mapping[str, Array], period: Period) -> Array:
    """Compute each group's mean Σ width·value/Σ width over its cells, or its total.

    ``values`` are (channel, cell), and the result is (channel, group, name, 1) for NAMES.

    The period runs from each channel's first reading to its last.
    """
    timeline, turn = period.timeline, period.settings.period
    if not values.size:
        return apply(
            values,
            replace(period.statistic.kernel(period.settings), names=NAMES),
            period.layout,
        )
    readings = values = np.asarray(values, dtype=float)
    if period.statistic.scores:
        return _by_scores(values, beside, period)
    if turn:
        values = np.full(values.shape, np.nan)
        straighten = partial(_straightened, turn=turn)
        values[:, timeline.order] = rewritten(
            readings[:, timeline.order], period.layout, straighten
        )
    fields = _of_the_readings(values, period)
    covered = covered_by(values, beside, timeline)
    fields |= _times(covered, beside, period)
    per_reading = time_per_reading(covered, period)
    rates = np.where(np.isinf(values), np.nan, values)
    rates = (rates if timeline.instants else covered.spread(rates)) / per_reading
    given = beside["model"] / per_reading if period.fill.is_given else None
    fields |= _means(rates, covered, fields, period, given)
    if turn:
        fields["value"] = circular.in_range(fields["value"], readings, turn)
        cancel = ~(fields["s"] < 1e6 * turn) & (fields["n"] > 1)
        fields["flags"] |= Flag.fallback.where(cancel | (fields["u_a"] > turn / np.sqrt(12)))
        fields["value"][cancel] = np.nan
        fields["u_a"] = np.minimum(fields["u_a"], turn / np.sqrt(12))
    _scale(fields, covered, period)
    columns = [fields[name] + np.zeros(fields["n"].shape) for name in NAMES]
    return np.stack(columns, -1)[..., None]


def _by_scores(values: Array, beside: Mapping[str, Array], period: Period) -> Array:
    """Take the statistic of the readings, with the error that gaps give the mean of its scores."""
    order, statistic = period.timeline.order, period.statistic
    settings = replace(
        period.settings,
        method=Method("gum"),
        tests_stationarity=False,
        irregular=False,
        grid_by_group=False,
    )
    as_read = apply(values[:, order], statistic.kernel(settings), period.layout)
    scores = np.full(values.shape, np.nan)
    scores[:, order] = rewritten(
        values[:, order], period.layout, partial(statistic.scores_of, settings=settings)
    )
    of_scores = replace(period.settings, period=None, resolution=0.0, turn=0.0, cleaning=None)
    results = of_period(scores, beside, replace(period, statistic=MEAN, settings=of_scores))
    for name in ("value", "s", "offset", "rounding", "signature"):
        results[:, :, NAMES.index(name)] = as_read[:, :, NAMES.index(name)]
    flags = NAMES.index("flags")
    of_readings = as_read[:, :, flags].astype(int) & OF_RAW_READINGS
    results[:, :, flags] = results[:, :, flags].astype(int) & ~OF_RAW_READINGS | of_readings
    return results


def covered_by(values: Array, beside: Mapping[str, Array], timeline: Timeline) -> Covered:
    covered = Covered.by(np.isfinite(values), timeline)
    if "duration" in beside:  # the first and last row of a table may stand for a part of their bins
        share = covered.spread(beside["duration"]) / covered.spans
        covered = covered._replace(share=np.where(share > 0, share, 1))
    return covered


def time_per_reading(covered: Covered, period: Period) -> Array | float:
    """Amounts are filled as rates, so that a lost month counts for its own days."""
    is_amount = period.statistic.is_total and not period.statistic.axis_power
    return covered.spans * covered.share if is_amount else 1.0


def _straightened(batch: Batch, turn: float) -> Array:
    return circular.linearised(batch.values, turn, batch.beside("widths"))


def _of_the_readings(values: Array, period: Period) -> Fields:
    """The plain mean. If what was observed is the measurand, it needs no fit of the noise."""
    settings = replace(period.settings, irregular=False, grid_by_group=False)
    if period.measurand.is_observed:
        settings = replace(settings, method=Method("gum"), tests_stationarity=False)
    kernel = as_kernel(partial(plain_fields, settings=settings))
    results = apply(values[:, period.timeline.order], kernel, period.layout)
    fields = {name: x[..., 0] for name, x in by_name(results, kernel.names).items()}
    fields["flags"] = fields["flags"].astype(int) & ~int(Flag.gaps)
    return fields


def _times(covered: Covered, beside: Mapping[str, Array], period: Period) -> Fields:
    """Sum each group's duration and observed time, as (channel, group).

    The share that is filled is 1 − observed/duration, plus what an earlier step had filled.
    """
    timeline = period.timeline
    widths = timeline.widths * covered.share
    duration, observed = (timeline.sums(x * widths) for x in (covered.inside, covered.known))
    has_gaps = timeline.sums(covered.inside & ~covered.known) > 0
    filled = np.where(has_gaps, 1 - observed / duration, np.where(duration > 0, 0, np.nan))
    if "filled" in beside:
        earlier = np.where(covered.known, np.nan_to_num(covered.spread(beside["filled"])), 0)
        filled = filled + timeline.sums(earlier * widths) / duration
    return {"duration": duration, "observed": observed, "filled": filled, "has_gaps": has_gaps}


def _means(
    rates: Array, covered: Covered, fields: Fields, period: Period, given: Array | None
) -> Fields:
    """Fill the gaps, and compute Σ width·rate/time with the error of filling and the flags.

    ``rates`` and ``given`` are (channel, cell), and the fields are (channel, group).
    """
    timeline, gaps = period.timeline, covered.inside & ~covered.known
    duration, observed = fields["duration"], fields["observed"]
    errors = outages.FillingError(*np.zeros((5, *duration.shape)))
    errors.dof[:] = errors.donors[:] = np.inf
    rates, measures = np.array(rates), period.measurand.is_observed
    for i in np.flatnonzero((covered.inside if timeline.instants else gaps).any(axis=1)):
        if timeline.instants:
            if measures and not period.fill.holds:
                errors.variance[i], errors.dof[i] = outages.of_a_line(rates[i], timeline)
            errors.donors[i] = np.where(fields["has_gaps"][i], 0, np.inf)  # no grid, so no donors
            rates[i] = fills.between_instants(rates[i], covered.inside[i], timeline, period.fill)
            continue
        filled = fills.bridged(
            rates[i],
            covered,
            int(i),
            timeline,
            fill=period.fill,
            cycle=period.cycle,
            given=None if given is None else given[i],
        )
        errors.donors[i] = np.inf if period.fill.is_exact else 0
        if (
            measures
            and not period.fill.is_exact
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
    value = (
        origin
        + timeline.sums(np.where(counted, rates - origin, 0) * timeline.widths * covered.share)
        / time
    )
    if given is not None:  # a gap that the model has no value for leaves the result unknown
        value[timeline.sums(gaps & np.isnan(rates)) > 0] = np.nan
    value = np.where((duration == 0) & (fields["n"] > 0), fields["value"], value)
    value[(fields["flags"] & Flag.fill_value > 0) & (fields["n"] == 0)] = np.nan  # infinite
    flags = (
        fields["flags"]
        | Flag.gaps.where(fields["filled"] > 0)
        | Flag.partial.where(_partial(duration, fields, timeline))
    )
    if not measures:
        return {"value": value, "flags": flags, "r_next": 0.0}
    known = rates if given is None else rates - given
    u_a, dof, unsure = filling_u(errors, known, covered, fields, period)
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
        return timeline.room(duration) > 0
    used = (duration > 0) | (fields["n"] > 0)
    ends = used & ((used.cumsum(axis=1) == 1) | (used[:, ::-1].cumsum(axis=1)[:, ::-1] == 1))
    room = (1e-6 if timeline.exact else 0.9) * timeline.step
    return ends & (timeline.lengths - duration > room)


def _scale(fields: Fields, covered: Covered, period: Period) -> None:
    """Put in how the result moves with its readings, and turn means into totals."""
    is_total, duration = period.statistic.is_total, fields["duration"]
    offset = 1.0 + 0 * fields["value"]
    if is_total or period.fill.is_exact:
        counted = covered.known & covered.inside if period.fill.is_exact else covered.inside
        time = counted * period.timeline.widths * covered.share
        offset *= period.timeline.sums(np.nan_to_num(time / time_per_reading(covered, period)))
        offset /= 1 if is_total else duration
    if period.measurand.is_observed:
        fields["u_a"] = fields["u_a"] * (duration if is_total else 1)
        fields["n_eff"] = (fields["s"] * offset / fields["u_a"]) ** 2
    else:
        fields["u_a"] = fields["u_a"] * offset
    # A bin without readings is rounded as those that it was filled from.
    most = np.fmax.reduce(fields["rounding"], axis=1, keepdims=True)
    rounding = np.where(fields["n"] > 0, fields["rounding"], np.nan_to_num(most))
    fields |= {"offset": offset, "rounding": rounding * offset}
    fields["value"] = fields["value"] * (duration if is_total else 1)
