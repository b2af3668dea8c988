"""``cycles``: the differences of a test and a reference that were read in turn."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import open_container, read_rows
from ..adapters.witnesses import witnessed
from ..errors import choice, warn
from ..kernels import circular
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet, RowOrder
from ..readings.declared import Amount, Declared
from ..readings.stored.metadata import Entry
from ..readings.time_axis import counted_rows
from .cycle_places import place_rows

_ABBA, _ABA = (-0.5, 0.5, 0.5, -0.5), (-0.5, 1.0, -0.5)
PATTERNS = {"ABBA": _ABBA, "RTTR": _ABBA, "ABA": _ABA, "RTR": _ABA}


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
    changed = []
    entries: dict[Hashable, Entry] = {}
    for channels in record.channel_sets:
        if channels.problem:
            continue
        subtract = partial(
            _subtract, weights=weights, period=channels.amount("period"), paused=paused, tilts=tilts
        )
        in_cycles = channels.in_order(RowOrder(rows.ravel(), holes=True))
        values = chunked.on_series(in_cycles.values, subtract, (len(rows),))
        changed.append(replace(channels, values=values, units=channels.units.difference))
        entries |= dict.fromkeys(channels.names, Entry(_of_differences(channels, weights)))
    return witnessed(open_container(container.rebuilt(changed, entries, axis)))


def _tilts(times: Array, weights: Array) -> Array:
    """The share of the drift from first to last reading that the weights leave in each cycle."""
    elapsed = times - times[:, :1]
    return elapsed @ weights / elapsed[:, -1]


def _subtract(
    values: Array, weights: Array, period: float | None, paused: Array, tilts: Array
) -> Array:
    cycles = values.reshape(len(values), -1, len(weights))
    cycles = cycles - cycles[..., :1]
    cycles = circular.wrapped(cycles, period) if period else cycles
    differences = cycles @ weights
    # A pause breaks the symmetry in time by which a drift cancels.
    differences[:, paused] -= tilts * cycles[:, paused, -1]
    return differences


def _of_differences(channels: ChannelSet, weights: Array) -> Declared:
    """An offset cancels, and an error of gain does not."""
    text = channels.units.difference.text
    if varying := [part.name for part in channels.declared.type_b if part.varies]:
        warn(
            f"The component {varying[0]!r} of {channels.label()} differs from reading to reading, "
            "and cycles() leaves it out. Declare what is left of it on the differences."
        )
    step, single = channels.amount("resolution"), channels.amount("repeatability")
    return Declared(
        text,
        resolution=Amount(step, text) if step else None,
        repeatability=Amount(single * math.hypot(*weights), text) if single else None,
        type_b=tuple(
            replace(part, units=text, offset=0.0)
            for part in channels.declared.type_b
            if part.relative and not part.varies
        ),
        differences=bool(step),
        cleaning=channels.declared.cleaning
        and replace(channels.declared.cleaning, ends=(), coefficients=()),
    )
