"""``cycles``: the differences of a test and a reference that were read in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..adapters.memory import finished
from ..adapters.read import open_container, read_rows
from ..arrays.core import summed_terms
from ..arrays.doubts import warn_of_new_doubts
from ..arrays.ranges import Ranges
from ..arrays.shapes import with_ndim
from ..arrays.terms import Kind, Term
from ..errors import choice
from ..estimation.carrying import is_a_line
from ..gum import source_keys
from ..kernels import circular
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet, RowOrder
from ..readings.companions import NO_COMPANIONS
from ..readings.container import Container
from ..readings.declared import Amount, Declared
from ..readings.stored.metadata import Entry
from ..readings.time_axis import Stamps, counted_rows
from ..units import Units
from .cycle_check import warn_if_contradicted
from .cycle_places import place_rows
from .operands import Operand
from .writing import stored

_ABBA, _ABA = (-0.5, 0.5, 0.5, -0.5), (-0.5, 1.0, -0.5)
PATTERNS = {"ABBA": _ABBA, "RTTR": _ABBA, "ABA": _ABA, "RTR": _ABA}


class Differences(NamedTuple):
    """Sums of consecutive readings, with weights that add up to zero."""

    readings: ChannelSet  # those of each difference in turn
    values: Any
    units: Units
    weights: Array  # within one difference
    influence: Array  # of each of the readings, in these units
    scale: float = 1.0  # from the units of the readings to these


def differences(data: Any, dim: Hashable | None, pattern: str) -> Any:
    weights = np.array(PATTERNS[choice("pattern", pattern, PATTERNS)])
    length = len(weights)
    record = read_rows(data, dim).arranged(keep_empty=True)
    if len(record.stamps.ticks) < length:
        raise ValueError(
            f"A cycle {pattern} takes {length} readings, and there are {len(record.stamps.ticks)}."
        )
    placed = place_rows(record, (weights > 0).astype(int))
    places = placed.places
    numbers, cycle = np.unique(places // length, return_inverse=True)
    rows = np.full((len(numbers), length), -1)
    rows[cycle, places % length] = np.arange(len(places))
    if rows[-1, -1] < 0:
        numbers, rows = numbers[:-1], rows[:-1]
    paused = np.flatnonzero(np.isin(numbers, places[placed.resumed] // length) & (rows >= 0).all(1))
    tilts = _tilts(record.times[rows[paused]], weights)

    container = record.container
    if record.stamps.kind == "rows":
        axis = replace(
            counted_rows(0, record.stamps.name),
            index=counted_rows(int(numbers.max(initial=0)) + 1).index[numbers],
        )
    else:
        middles = np.interp(
            numbers * length + (length - 1) / 2,
            places,
            record.stamps.ticks - record.stamps.ticks[0],
        )
        axis = record.stamps.at(middles)
    if interval := container.axis.interval:
        longer = Amount(interval.size * length, interval.units)
        container = container.with_axis(replace(container.axis, interval=longer))
    every_place = (numbers[:, None] * length + np.arange(length)).ravel()
    times = np.where(rows >= 0, record.times[rows], np.nan).ravel()
    check = partial(warn_if_contradicted, places=every_place, times=times, pattern=pattern)
    influence = _influence(weights, len(rows), paused, tilts)
    every = []
    for channels in record.channel_sets:
        if channels.problem:
            continue
        subtract = partial(
            _subtract,
            weights=weights,
            period=channels.amount("period"),
            paused=paused,
            tilts=tilts,
            check=check,
        )
        in_cycles = channels.in_order(RowOrder(rows.ravel(), holes=True))
        values = chunked.on_series(in_cycles.values, subtract, (len(rows),))
        every.append(Differences(in_cycles, values, channels.units.difference, weights, influence))
    return as_data(container, every, axis)


def as_data(container: Container, every: Sequence[Differences], axis: Stamps) -> Any:
    """Put the differences on their own axis, with the errors that remain in them."""
    changed = []
    entries: dict[Hashable, Entry] = {}
    for found in every:
        changed.append(
            replace(
                found.readings,
                values=found.values,
                units=found.units,
                terms=_carried(found.readings, found.influence, len(found.weights)),
                rows=slice(None),
                beside=NO_COMPANIONS,
            )
        )
        entries |= dict.fromkeys(found.readings.names, Entry(_of_differences(found)))
    return _with_errors(open_container(container.rebuilt(changed, entries, axis)), changed, entries)


def _influence(weights: Array, count: int, paused: Array, tilts: Array) -> Array:
    """Give the weight of each reading in its cycle's difference, for all cycles in turn."""
    every = np.tile(weights, (count, 1))
    every[paused, -1] -= tilts
    every[paused, 0] += tilts
    return every.ravel()


def _carried(channels: ChannelSet, influence: Array, length: int) -> tuple[Term, ...]:
    """An offset cancels, and a gain stays one. Other errors are summed as the readings are."""
    array, cycles = channels.array, Ranges.between(np.arange(0, len(influence) + 1, length))
    gains = (
        replace(t, size=0 * t.size) for t in array.terms if is_a_line(t) and t.gain is not None
    )
    others = (term.explicit(array.values) for term in array.terms if not is_a_line(term))
    summed = summed_terms(others, cycles, with_ndim(influence, len(array.shape)))
    warn_of_new_doubts(summed, [array.terms])
    return (*gains, *summed)


def _with_errors(
    container: Container, changed: Sequence[ChannelSet], entries: dict[Hashable, Entry]
) -> Any:
    """Add the columns for the errors that differ from cycle to cycle."""
    quantities, errors = {}, {}
    for name, channels in (pair for several in changed for pair in several.by_name().items()):
        if not channels.varies_by_row:
            continue
        declared = entries[name].declared
        template, array = container.labelled(channels, 0.0), channels.array
        array = array.reshaped(lambda x: x[0]) if template.ndim < len(array.shape) else array
        plain = declared.repeatability is not None

        def is_declared(term: Term, plain: bool = plain) -> bool:
            return term.gain is not None if term.kind is Kind.TYPE_B else plain

        result = Operand(template, array, declared)
        quantities[name], errors[name] = stored(container, result, name, is_declared=is_declared)
    return finished(container.with_columns(quantities) if quantities else container.data, errors)


def _tilts(times: Array, weights: Array) -> Array:
    """The share of the drift from first to last reading that the weights leave in each cycle."""
    elapsed = times - times[:, :1]
    return elapsed @ weights / elapsed[:, -1]


def _subtract(
    values: Array,
    weights: Array,
    period: float | None,
    paused: Array,
    tilts: Array,
    *,
    check: Callable[[Array], None],
) -> Array:
    # The check runs here so that lazy readings get it too, when they are computed.
    changes = np.diff(values)
    check(circular.wrapped(changes, period) if period else changes)
    cycles = values.reshape(len(values), -1, len(weights))
    cycles = cycles - cycles[..., :1]
    cycles = circular.wrapped(cycles, period) if period else cycles
    differences = cycles @ weights
    # A pause breaks the symmetry in time by which a drift cancels.
    differences[:, paused] -= tilts * cycles[:, paused, -1]
    return differences


def _of_differences(found: Differences) -> Declared:
    """An offset cancels, and an error of gain does not."""
    channels, text, weights = found.readings, found.units.text, found.scale * found.weights
    step, single = channels.amount("resolution"), channels.amount("repeatability")
    if channels.declared.u or channels.holds_estimates:  # then it goes into the column of u
        single = None
    lines = {term.basis.family for term in channels.terms if is_a_line(term)}
    return Declared(
        text,
        resolution=Amount(step * found.scale, text) if step else None,
        repeatability=Amount(single * math.hypot(*weights), text) if single else None,
        type_b=tuple(
            replace(part, units=text, offset=0.0)
            for part in channels.declared.type_b
            if part.relative and not (part.scale or part.during)
            if not part.renewed or source_keys.family(part.key) in lines
        ),
        differences=bool(step),
        correlations=channels.declared.correlations,
        cleaning=channels.declared.cleaning
        and replace(channels.declared.cleaning, ends=(), coefficients=()),
    )
