"""One channel's estimate as a Result, which `evaluate` can store, and as an Estimate."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.bases.stretches import Stretches
from ..arrays.estimates import OWN_NAME, Cell, as_source, budget_rows, with_draws_together
from ..arrays.terms import Kind, Term
from ..arrays.variance import variance_of
from ..display import rounding
from ..display.spans import PRINTED_PER, describe_span, time_for_rates
from ..gum import source_keys, sources
from ..gum.estimate import Estimate
from ..gum.readings import Readings
from ..gum.sources import Errors, Member, Source
from ..gum.state import Input, State
from ..kernels import flags
from ..readings.channels import ChannelSet
from ..readings.groups import Grouping
from ..readings.own_rates import by_rate
from ..readings.record import Record
from ..readings.stored.results import Part, Result, Row
from ..readings.time_axis import JULIAN_YEAR
from ..units import Units
from . import counting
from .evaluate import of_rows, rows_for
from .evaluated import Evaluated
from .facts import circle_of, facts_of
from .own_errors import RESOLUTION, is_in_the_scatter
from .request import Request
from .weights import errors_in_the_scatter

# Two instruments may well give the same few readings; so short a series is known by its name too.
FEWEST_UNIQUE = 20
TYPE_A, REPEATABILITY = "Type A", "repeatability"


def estimate(data: Any, dim: Hashable | None, grouping: Grouping, request: Request) -> Any:
    """Evaluate to an Estimate for one series or a table for many."""
    rows, outputs, every = rows_for(data, dim, grouping, request), [], []
    for at_one_rate in by_rate(rows):
        record, evaluated = of_rows(at_one_rate.rows, grouping, request)
        if record.single:
            return Estimate(of_series(record, evaluated[0]))
        outputs += [part.output(record) for part in evaluated]
        every += evaluated
    if request.limit and request.statistic.is_total:
        counting.warn_of_different_rates(every, record.stamps.units)
    return record.table(
        outputs, attrs=evaluated[0].procedure.as_attrs() | _printing(record, evaluated[0])
    )


def _printing(record: Record, evaluated: Evaluated) -> dict[str, str]:
    """Note the unit of time that suits the longest group, for trends that are per second."""
    is_trend = evaluated.procedure.as_attrs()["statistic"] == "trend"
    if not is_trend or record.stamps.units.text != "s":
        return {}
    filled = np.diff(record.bounds) > 0
    lengths = record.times[record.bounds[1:][filled] - 1] - record.times[record.bounds[:-1][filled]]
    time = time_for_rates(lengths.max(initial=0))
    # Over the years of another calendar, a trend is per such a year already.
    return {} if time == "year" and record.stamps.year != JULIAN_YEAR else {PRINTED_PER: time}


def of_series(record: Record, evaluated: Evaluated) -> State:
    channels = evaluated.channels
    return as_state(describe(record, evaluated), channels.names[0], channels.units)


def describe(
    record: Record, evaluated: Evaluated, channel: int = 0, label: Hashable = None
) -> Result:
    """``label`` names the channel in place of its variable."""
    channels, procedure = evaluated.channels, evaluated.procedure
    row = {name: float(values.item(channel)) for name, values in evaluated.fields.items()}
    name = channels.name_of(channel) if label is None else label
    span = _span(record, channels, channel) if row["n"] else None
    series = source_keys.identity(
        procedure.statistic.name,
        procedure.measurand.name,
        [f"{row[key]:.9g}" for key in ("value", "n", "s", "signature")],
        span and list(span),
        row["n"] < FEWEST_UNIQUE and name,
    )
    inputs = _budget(evaluated, channel, series, span)
    quality = flags.words(row["quality"])
    facts = facts_of(record, channels, procedure, quality)
    facts |= _of_the_values(record, evaluated, row, quality)
    return Result(
        row=Row(*map(row.__getitem__, Row._fields)),
        type_a=_as_parts(inputs[:1])[0],
        type_b=_as_parts(inputs[1:]),
        inputs=inputs,
        span=span,
        units=evaluated.units.text,
        reading_units=channels.units.text,
        notes=tuple(_notes(record, evaluated, name, row)),
        procedure=procedure,
        repeat=None if math.isnan(row["repeat"]) else row["repeat"],
        facts=facts or None,
        circle=circle_of(channels, procedure),
    )


def _of_the_values(
    record: Record, evaluated: Evaluated, row: Mapping[str, float], quality: Collection[str]
) -> dict[str, str]:
    """Note the Birge ratio, and whether the readings are results with a u or a weight each."""
    channels, facts = evaluated.channels, {}
    if "birge" in row:
        facts["birge"] = repr(row["birge"])
    if not {"short", "irregular"} & set(quality):
        return facts
    declared = channels.declared
    if "birge" in row:
        facts["values"] = "weighted"
        facts["rests_on"] = "scatter" if np.any(evaluated.type_a.size) else "own u"
    elif declared.table and record.stamps.dated:  # the bins of a record, which can be made longer
        return facts
    elif channels.beside.weights is not None and not declared.table:
        facts["values"] = "weighted"
    elif (declared.u or not declared.repeatability) and any(map(is_in_the_scatter, channels.terms)):
        facts["values"] = "own u"
    return facts


def _with_own_errors(source: Source, u: float, evaluated: Evaluated, channel: int) -> Source:
    """Let the Type A of a weighted mean know the readings' own errors, which it includes.

    Where the scatter gives more than the u of the readings, it stands in for them. The mean still
    has the covariance 1/Σw with each reading, and only the excess is independent of them.
    """
    channels = evaluated.channels
    if channels.lazy or not (
        evaluated.type_a.size.item(channel) > 0 and isinstance(source.row, Cell)
    ):
        return source
    whole = replace(evaluated.array, terms=errors_in_the_scatter(channels))
    own = whole.moved(lambda x: x[np.unravel_index(channel, whole.shape)]).explicit_terms
    excess = 1 - variance_of(own).variance / u**2
    if not (own and excess >= 0):
        return source
    terms = [term.times(math.sqrt(excess)) for term in source.row.terms]
    terms += [term.times(1 / u) for term in own]
    errors = as_source(terms, source.name, source.key, source.distribution, source.span)
    both = errors.sources[source.key]
    return replace(
        both, dof=source.dof, origins=frozenset([sources.SCATTER, *(both.origins or ())])
    )


def _budget(
    evaluated: Evaluated, channel: int, series: str, span: tuple[str, float, float] | None
) -> tuple[Input, ...]:
    """List one channel's errors, Type A first. ``series`` begins the keys of its own ones."""
    key = source_keys.own(series, TYPE_A)
    if (
        span
        and "birge" not in evaluated.found
        and (alone := _type_a_alone(evaluated, channel, key, span))
    ):
        return (alone,)
    array, declared = evaluated.array, evaluated.channels.declared
    cell = array.moved(lambda x: x[np.unravel_index(channel, array.shape)])
    terms, units = cell.explicit_terms, array.units.difference
    rounding = terms.pop() if evaluated.rounding else None
    type_a = [term for term in terms if term.kind is Kind.TYPE_A]
    errors = as_source(type_a, TYPE_A, key, "student_t", span)
    ((source, u),) = zip(errors.sources.values(), errors.terms.values(), strict=True)
    if u == type_a[0].size or math.isnan(u):
        dof = float(evaluated.found["dof_a"].flat[channel])
        source = replace(source, dof=dof if dof > 0 else math.inf)
    if "birge" in evaluated.found and not evaluated.procedure.measurand.is_observed:
        source = _with_own_errors(source, u, evaluated, channel)
    rows = [_input(source, u, float(cell.values), array.units)]
    own_name = REPEATABILITY if declared.repeatability and not declared.u else OWN_NAME
    type_b = budget_rows([t for t in terms if t.kind is Kind.TYPE_B], units)
    rows += declared.in_order(type_b, lambda row: next(iter(row.errors.terms), ""))
    if rounding and rounding.size:  # it is listed only where something is left of it
        source = replace(RESOLUTION.source, key=source_keys.own(series, RESOLUTION.name))
        rows.append(_input(source, float(rounding.size), 0.0, units))
    return (*rows, *budget_rows([t for t in terms if t.kind is Kind.OWN], units, series, own_name))


def _type_a_alone(
    evaluated: Evaluated, channel: int, key: str, span: tuple[str, float, float]
) -> Input | None:
    """Make the one row of a budget that has no other error, and so needs no sums."""
    term, found = evaluated.type_a, evaluated.found
    if evaluated.carried or evaluated.rounding or not isinstance(term.basis, Stretches):
        return None
    u, dof = term.size.item(channel), found["dof_a"].item(channel)
    if not (0 < u * u < math.inf and dof > 0):
        return None
    cell = Cell((Term(term.basis, Kind.TYPE_A, np.float64(1), (np.asarray(channel),)),))
    source = Source(key, TYPE_A, dof, "student_t", span=span, row=cell)
    return _input(source, u, found["value"].item(channel), evaluated.units)


def _as_parts(inputs: Sequence[Input]) -> tuple[Part, ...]:
    """Give the rows the form that is stored, in which no two sources are correlated."""
    if not inputs:
        return ()
    if any(row.errors.stated for row in inputs):
        whole = sources.combine((1.0, row.errors) for row in inputs)
        found = [(source, float(size[0])) for source, size in sources.independent([whole])]
    else:
        found = [
            (row.errors.sources[key], u) for row in inputs for key, u in row.errors.terms.items()
        ]
    return tuple(Part(s.key, s.name, u, s.dof, s.distribution, s.shape, s.offset) for s, u in found)


def _stored_budget(result: Result, units: Units) -> list[Input]:
    def source_of(part: Part, **about: Any) -> Source:
        dof = part.dof if part.dof > 0 else math.inf
        return Source(
            part.key, part.name, dof, part.distribution, part.shape, offset=part.offset, **about
        )

    rows = [
        _input(source_of(result.type_a, span=result.span), result.type_a.u, result.row.value, units)
    ]
    for part in result.type_b:
        of_readings = any(source_keys.is_own(part.key, name) for name in (OWN_NAME, REPEATABILITY))
        about = (
            {"span": result.span, "origins": frozenset([sources.ANY_ORIGIN])} if of_readings else {}
        )
        if part.u or not source_keys.is_own(part.key, part.name):
            rows.append(_input(source_of(part, **about), part.u, 0.0, units.difference))
    return with_draws_together(rows)


def _span(record: Record, channels: ChannelSet, channel: int) -> tuple[str, float, float]:
    """The kind of axis, and the times of the channel's first and last reading."""
    values = None if channels.lazy else channels.flat[channel]
    if values is None or not (math.isnan(values[0]) or math.isnan(values[-1])):
        return record.stamps.kind, *record.stamps.ends
    read = ~np.isnan(values)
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
    if (q := dict(statistic.parameters).get("q")) is not None:
        notes.append(f"It is the quantile {q:g}.")
    if limit := dict(statistic.parameters).get("limit"):
        notes.append(f"Readings {limit} are counted.")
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
            f"The Birge ratio is {row['birge']:.3g}: the observed scatter divided by the scatter "
            "that the readings' u predicts."
        )
    if done := channels.declared.cleaning:
        periods = ", ".join(describe_span(size, axis) for size in done.periods)
        outliers = "outlier" if done.outliers == 1 else "outliers"
        removed = (
            done.degree and f"a trend of degree {done.degree}",
            periods and f"cycles of {periods}",
            done.outliers and f"{done.outliers} {outliers}",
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
    inputs = list(result.inputs) or _stored_budget(result, units)
    (source,) = inputs[0].errors.sources.values()
    # Means that were read together are correlated through their ensemble alone.
    source = replace(source, name=title, member=member, row=None if member else source.row)
    inputs[0] = inputs[0]._replace(errors=Errors.of(source, result.type_a.u))
    errors = inputs[0].errors
    if len(inputs) > 1:
        errors = sources.combine((1.0, part.errors) for part in inputs)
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
        errors=errors,
        inputs=tuple(inputs),
        kind="readings",
        p=float(procedure.p),
        notes=result.notes,
        readings=readings,
    )


def _input(source: Source, u: float, value: float, units: Units) -> Input:
    return Input(
        source.name, value, units, abs(u), source.dof, source.distribution, Errors.of(source, u)
    )
