"""One channel's estimate as a Result, which `evaluate` can store, and as an Estimate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..display import rounding
from ..display.spans import describe_span
from ..gum import source_keys, sources
from ..gum.estimate import Estimate
from ..gum.readings import Readings
from ..gum.sources import Errors, Member, Source
from ..gum.state import Input, State
from ..kernels import flags
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.groups import Grouping
from ..readings.own_rates import by_rate
from ..readings.record import Record
from ..readings.stored.results import Part, Result, Row
from ..readings.time_axis import JULIAN_YEAR
from ..units import Units
from .evaluate import Evaluated, of_rows, rows_for
from .facts import circle_of, facts_of
from .request import Request
from .type_b import field_of

# Two instruments may well give the same few readings; so short a series is known by its name too.
FEWEST_UNIQUE = 20


def estimate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Rows, Any]:
    """The readings, and an Estimate for one series or a table for many."""
    rows, outputs = rows_for(data, dim, grouping, request), []
    for at_one_rate in by_rate(rows):
        record, evaluated = of_rows(at_one_rate.rows, grouping, request)
        if record.single:
            return rows, Estimate(of_series(record, evaluated[0]))
        outputs += [part.output(record) for part in evaluated]
    return rows, record.table(outputs, attrs=evaluated[0].procedure.as_attrs())


def of_series(record: Record, evaluated: Evaluated) -> State:
    channels = evaluated.channels
    return as_state(describe(record, evaluated.computed()), channels.names[0], channels.units)


def describe(
    record: Record, evaluated: Evaluated, channel: int = 0, label: Hashable = None
) -> Result:
    """``label`` names the channel in place of its variable."""
    channels, procedure = evaluated.channels, evaluated.procedure
    row = {name: float(values.flat[channel]) for name, values in evaluated.fields.items()}
    name = channels.name_of(channel) if label is None else label
    span = _span(record, channels, channel) if row["n"] else None
    series = source_keys.identity(
        procedure.statistic.name,
        procedure.measurand.name,
        [f"{row[key]:.9g}" for key in ("value", "n", "s", "signature")],
        span and list(span),
        row["n"] < FEWEST_UNIQUE and name,
    )
    parts = []
    for part in evaluated.parts:
        key = part.key or source_keys.own(series, part.name)
        if part.per and f"each {part.key}" in channels.beside:
            key = source_keys.of_channel(key, series)
        elif part.per:
            key = source_keys.of_channel(
                key, channels.key_along(channel, part.per) or (series if label is None else label)
            )
        parts.append(
            Part(key, part.name, row[field_of(part)], part.dof, part.distribution, part.shape)
        )
    return Result(
        row=Row(*(row[key] for key in Row._fields)),
        type_a=parts[0]._replace(dof=row["dof_a"]),
        type_b=tuple(parts[1:]),
        span=span,
        units=evaluated.units.text,
        reading_units=channels.units.text,
        notes=tuple(_notes(record, evaluated, name, row)),
        procedure=procedure,
        repeat=None if math.isnan(row["repeat"]) else row["repeat"],
        facts=facts_of(record, channels, procedure, flags.words(row["quality"])) or None,
        circle=circle_of(channels, procedure),
    )


def _span(record: Record, channels: ChannelSet, channel: int) -> tuple[str, float, float]:
    """The kind of axis, and the times of the channel's first and last reading."""
    ends = np.array([0, -1])
    if not channels.lazy and np.isnan(channels.flat[channel, ends]).any():
        read = ~np.isnan(channels.flat[channel])
        ends = np.array([read.argmax(), -1 - read[::-1].argmax()])
    first, last = record.stamps.positions(ends).tolist()
    return record.stamps.kind, first, last


def _notes(
    record: Record, evaluated: Evaluated, name: Hashable, row: Mapping[str, float]
) -> list[str]:
    channels, axis, notes = evaluated.channels, record.stamps.units, []
    if channels.undeclared:
        notes.append(
            f"No declarations: its frame has none under the name {name!r}. "
            'Take a column with frame.unc["name"] to keep them under any name.'
        )
    statistic = evaluated.procedure.statistic
    if statistic.is_total and row["n"] and (statistic.axis_power or record.grid.regular):
        length = describe_span(row["duration"], axis)
        notes.append(f"The total is over {length}{'' if axis.text else ' steps of the axis'}.")
    if (fill := evaluated.procedure.fill) and row["filled"] > 0:
        time = describe_span(row["filled"] * row["duration"], axis)
        notes.append(
            f"{rounding.two_digits(100 * row['filled'])} % of the time ({time}) was filled "
            f"{fill.phrase}."
        )
    elif fill and fill.holds and row["u_a"] == 0:
        notes.append("Each reading is taken to hold until the next.")
    if statistic.axis_power < 0 and record.stamps.year != JULIAN_YEAR:
        notes.append(
            f"The calendar's year has {record.stamps.year} days, and pint's {JULIAN_YEAR}."
        )
    if statistic.axis_power < 0 and not axis.text:
        notes.append("The slope is per step of the axis, which has no units.")
    if row.get("birge", math.nan) >= 0:
        notes.append(
            f"The Birge ratio is {row['birge']:.3g}: the scatter over what the u of the readings "
            "predict."
        )
    if done := channels.declared.cleaning:
        periods = ", ".join(describe_span(size, axis) for size in done.periods)
        removed = (
            done.degree and f"a trend of degree {done.degree}",
            periods and f"cycles of {periods}",
            done.outliers and f"{done.outliers} outlier{'s' * (done.outliers != 1)}",
        )
        notes.append(f"Removed: {'; '.join(text for text in removed if text) or 'nothing'}.")
    return notes


def as_state(
    result: Result, name: Hashable, like: Units, member: Member | None = None, **details: Any
) -> State:
    """``like`` gives the registry; ``details`` are the sampling and the curves of `evaluate`."""
    row, procedure = result.row, result.procedure
    units, reading_units = (
        like if text == like.text else like.like(text)
        for text in (result.units, result.reading_units)
    )
    statistic = procedure.statistic.name
    title = statistic if name is None else f"{statistic} of {name}"
    inputs = [_input(result.type_a, row.value, units, name=title, span=result.span, member=member)]
    # The series' own resolution or repeatability is listed only where something is left of it.
    inputs += [
        _input(part, 0.0, units.difference)
        for part in result.type_b
        if part.u or not source_keys.is_own(part.key, part.name)
    ]
    readings = Readings(
        statistic=statistic,
        of=procedure.measurand.name,
        method=procedure.method,
        n=int(row.n),
        n_eff=row.n_eff,
        s=row.s,
        u_a=row.u_a,
        u_b=row.u_b,
        quality=flags.words(row.quality),
        units=reading_units,
        repeat=result.repeat,
        facts=result.facts,
        circle=result.circle,
        **details,
    )
    return State(
        value=row.value,
        u=row.u,
        dof=row.dof,
        units=units,
        name=name,
        errors=sources.combine((1.0, part.errors) for part in inputs),
        inputs=tuple(inputs),
        kind="readings",
        p=float(procedure.p),
        notes=result.notes,
        readings=readings,
    )


def _input(part: Part, value: float, units: Units, **about: Any) -> Input:
    dof = part.dof if part.dof > 0 else math.inf
    source = replace(Source(part.key, part.name, dof, part.distribution, part.shape), **about)
    errors = Errors.of(source, part.u)
    return Input(part.name, value, units, abs(part.u), dof, part.distribution, errors)
