"""``cycles``: the differences of a test and a reference that were read in turn."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..errors import choice, warn
from ..kernels import circular
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet, RowOrder
from ..readings.declared import Amount, Declared
from ..readings.metadata import Entry
from ..readings.record import Record
from ..readings.time_axis import counted_rows

_ABBA, _ABA = (-0.5, 0.5, 0.5, -0.5), (-0.5, 1.0, -0.5)
PATTERNS = {"ABBA": _ABBA, "RTTR": _ABBA, "ABA": _ABA, "RTR": _ABA}
PAUSE = 1.25  # a step this much longer than the median one parts two runs of readings


def differences(data: Any, dim: Hashable | None, pattern: str) -> Any:
    weights = np.array(PATTERNS[choice("pattern", pattern, PATTERNS)])
    length = len(weights)
    record = read_rows(data, dim).arranged(keep_empty=True)
    if len(record.stamps.ticks) < length:
        raise ValueError(
            f"A cycle {pattern} takes {length} readings, and there are {len(record.stamps.ticks)}."
        )
    places = _places(record, length)
    numbers, cycle = np.unique(places // length, return_inverse=True)
    rows = np.full((len(numbers), length), -1)
    rows[cycle, places % length] = np.arange(len(places))
    if rows[-1, -1] < 0:
        numbers, rows = numbers[:-1], rows[:-1]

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
        subtract = partial(_subtract, weights=weights, period=channels.amount("period"))
        in_cycles = channels.in_order(RowOrder(rows.ravel(), holes=True))
        values = chunked.on_series(in_cycles.values, subtract, (len(rows),))
        changed.append(replace(channels, values=values, units=channels.units.difference))
        entries |= dict.fromkeys(channels.names, Entry(_of_differences(channels, weights)))
    return container.rebuilt(changed, entries, axis)


def _subtract(values: Array, weights: Array, period: float | None) -> Array:
    cycles = values.reshape(len(values), -1, len(weights))
    cycles = cycles - cycles[..., :1]
    return (circular.wrapped(cycles, period) if period else cycles) @ weights


def _of_differences(channels: ChannelSet, weights: Array) -> Declared:
    """An offset cancels, and an error of gain does not."""
    text = channels.units.difference.text
    step, single = channels.amount("resolution"), channels.amount("repeatability")
    return Declared(
        text,
        resolution=Amount(step, text) if step else None,
        repeatability=Amount(single * math.hypot(*weights), text) if single else None,
        type_b=tuple(
            replace(part, units=text, offset=0.0)
            for part in channels.declared.type_b
            if part.relative
        ),
        differences=bool(step),
        cleaning=channels.declared.cleaning
        and replace(channels.declared.cleaning, ends=(), coefficients=()),
    )


def _places(record: Record, length: int) -> Array:
    """Each row's place in the run of cycles, counting the readings that are absent."""
    size, slots = len(record.stamps.ticks), record.grid.slots
    if record.grid.regular and slots is None:
        return np.arange(size)
    steps = np.diff(record.times)
    starts = np.r_[0, np.flatnonzero(steps > PAUSE * np.median(steps)) + 1]
    runs = np.diff(starts, append=size)
    if len(runs) > 2 and np.mean(runs == length) > 0.7:
        # A pause follows each cycle. A run of another length gets places that complete none.
        run = np.repeat(np.arange(len(runs)), runs)
        within = np.arange(size) - starts[run]
        stride = np.where(runs == length, 1, length + 1)
        taken = -(-((runs - 1) * stride + 1) // length) * length
        return (taken.cumsum() - taken)[run] + within * stride[run]
    if slots is not None:
        return _after_pauses(record, slots, length)
    usual = np.array([np.median(steps[i::length]) for i in range(min(length, len(steps)))])
    if (np.abs(steps / np.resize(usual, len(steps)) - 1) > 0.5).any():
        raise ValueError(
            f"The readings cannot be matched to their places in the cycle: {record.stamps.label} "
            "has no grid and no repeating rhythm. If no reading is absent, drop the times with "
            "reset_index(drop=True)."
        )
    return np.arange(size)


def _after_pauses(record: Record, slots: Array, length: int) -> Array:
    """After a long gap the schedule may have run on, or started afresh: whole cycles tell which."""
    places = slots.copy()
    starts = np.flatnonzero(np.diff(slots) > length) + 1
    for start, stop in zip(starts, [*starts[1:], len(slots)], strict=False):
        ended = (places[start - 1] + 1) % length == 0
        if ended and places[start] % length and (slots[stop - 1] - slots[start] + 1) % length == 0:
            places[start:] += -places[start] % length
            warn(
                f"The readings resume at {record.stamps.index[start]} out of step with the cycles "
                "before, and are taken to start a new cycle there."
            )
    return places
