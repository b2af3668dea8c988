"""The figures of one series that the advice on its flags quotes, and its circle."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..display.spans import describe_span
from ..gum.readings import Circle
from ..kernels import screening
from ..kernels.mean import cleaning, digest, resolution
from ..kernels.rows import Array, centred, group_sums
from ..readings.channels import ChannelSet
from ..readings.grid import DAY
from ..readings.record import Record
from ..readings.stored.results import Procedure

LONGEST_SEARCH = 2**16  # readings; of more, a cycle is sought in the first and in block means
_NATURAL = (3600, DAY / 3, DAY / 2, DAY, 7 * DAY)


def circle_of(channels: ChannelSet, procedure: Procedure) -> Circle | None:
    """Give the circle that the result lies on, if it is a direction."""
    if channels.declared.period and procedure.statistic.is_level:
        return Circle(float(channels.amount("period") or 0), channels.units.text)
    return None


def facts_of(
    record: Record, channels: ChannelSet, procedure: Procedure, quality: Collection[str]
) -> dict[str, str]:
    facts = {}
    readings = channels.beside.readings
    has_a_period = procedure.statistic.is_mean or readings is not None
    if has_a_period and not procedure.fill and channels.beside.weights is None:
        if record.grid.regular and "drift" in quality:
            facts["period"] = 'of="period"'
        elif not record.grid.regular and not channels.declared.period:
            facts["period"] = 'of="period", fill="linear"'
    if "wraps" in quality:
        facts["turn"] = f"{channels.units.turn or 360:.7g}"
    if (
        channels.lazy
        or channels.count > 1
        or not {"gaps", "fill_value", "coarse", "periodic"} & set(quality)
    ):
        return facts
    values = channels.flat[0] if readings is None else np.ravel(readings)
    with np.errstate(all="ignore"):
        if "gaps" in quality:
            facts |= _of_gaps(record, channels, procedure)
        if "fill_value" in quality and np.isfinite(
            code := screening.fill_value(screening.extremes(values[None]))[0]
        ):
            facts["code"] = f"{code:.10g}"
        head = values[: 4 * digest.HEAD].astype(float)
        head = head[np.isfinite(head)][None, : digest.HEAD]
        if "coarse" in quality and head.size and (step := resolution.find_step(head)[0][0]) > 0:
            facts["step"] = f"{step:.6g}"
        if "periodic" in quality and not channels.declared.period:
            facts |= _of_a_cycle(record, values)
    return facts


def _of_gaps(record: Record, channels: ChannelSet, procedure: Procedure) -> dict[str, str]:
    facts, fill = {}, procedure.fill
    if fill and fill.is_exact:
        facts["stated"] = "value"
    if fill is None and record.local_steps is None and record.span > record.count:
        lost = record.span - record.count
        amount = f"{100 * lost / record.span:.0f} %" if 100 * lost >= record.span else lost
        facts["missing"] = f"{amount} of the readings {'is' if amount == 1 else 'are'} missing"
    if (
        fill
        and not (fill.follows_cycle or fill.is_given)
        and record.stamps.units.measures("s")
        and not channels.declared.period
    ):
        day = record.stamps.size_of("1 day", "cycle")
        if record.grid.regular and 2 * record.grid.step <= day < np.ptp(record.times) / 2:
            facts["days"] = "several"
    return facts


def _of_a_cycle(record: Record, values: Array) -> dict[str, str]:
    read = np.isfinite(values)
    values, times = values[read].astype(float), record.times[read]
    views = [(values[:LONGEST_SEARCH], times[:LONGEST_SEARCH])]
    if len(values) > LONGEST_SEARCH:
        edges = len(values) * np.arange(digest.HEAD + 1) // digest.HEAD
        means, middles = (group_sums(x, edges) / np.diff(edges) for x in (values, times))
        views.append((means, middles))
    lines = [(*cleaning.strongest_line(centred(x[None]), t[None]), np.ptp(t)) for x, t in views]
    (period,), _, (chance,), span = max(lines, key=lambda line: np.nan_to_num(line[1][0]))
    if not chance < 0.1:
        return {}
    axis = record.stamps.units
    if axis.text == "s":  # the search resolves half a cycle in the record
        natural = (*_NATURAL, record.stamps.year * DAY / 2, record.stamps.year * DAY)
        period = next((x for x in natural if abs(span / x - span / period) < 0.6), period)
    text = describe_span(period, axis)
    return {"cycle": text, "harmonic": f'"{text}"' if axis.text else text}
