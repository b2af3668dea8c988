"""``cycles``: the differences of a test and a reference that were read in turn."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import choice, warn
from ..kernels.rows import Array
from ..readings import chunked as lazy
from ..readings import record
from ..readings import time_axis as stamps
from ..readings.channels import Block
from ..readings.declared import Amount, Declared, Entry
from ..readings.record import Record

_ABBA, _ABA = (-0.5, 0.5, 0.5, -0.5), (-0.5, 1.0, -0.5)
PATTERNS = {"ABBA": _ABBA, "RTTR": _ABBA, "ABA": _ABA, "RTR": _ABA}
PAUSE = 1.25  # a step this much longer than the median one parts two runs of readings


def differences(data: Any, dim: Hashable | None, pattern: str) -> Any:
    weights = np.array(PATTERNS[choice("pattern", pattern, PATTERNS)])
    length = len(weights)
    found = record.read(data, dim, keep_empty=True)
    if len(found.stamps.ticks) < length:
        raise ValueError(
            f"A cycle {pattern} takes {length} readings, and there are {len(found.stamps.ticks)}."
        )
    places = _places(found, length)
    numbers, cycle = np.unique(places // length, return_inverse=True)
    rows = np.full((len(numbers), length), -1)
    rows[cycle, places % length] = np.arange(len(places))
    if rows[-1, -1] < 0:
        numbers, rows = numbers[:-1], rows[:-1]

    source = found.source
    if found.stamps.kind == "rows":
        axis = replace(
            stamps.rows(0, found.stamps.name),
            index=stamps.rows(int(numbers.max(initial=0)) + 1).index[numbers],
        )
    else:
        middles = np.interp(
            numbers * length + (length - 1) / 2, places, found.stamps.ticks - found.stamps.ticks[0]
        )
        axis = found.stamps.at(middles)
    if interval := source.axis.interval:
        source.axis = replace(source.axis, interval=Amount(interval.size * length, interval.units))
    changed = []
    entries: dict[Hashable, Entry] = {}
    for block in found.blocks:
        if block.problem:
            continue
        subtract = partial(_subtract, rows=rows, weights=weights, period=block.amount("period"))
        values = lazy.on_series(block.values, subtract, (len(rows),))
        changed.append(replace(block, values=values, units=block.units.difference))
        entries |= dict.fromkeys(block.names, Entry(_of_differences(block, weights)))
    return source.rebuilt(changed, entries, axis)


def _subtract(values: Array, rows: Array, weights: Array, period: float | None) -> Array:
    cycles = np.where(rows >= 0, values[:, rows].astype(float), np.nan)
    cycles -= cycles[..., :1].copy()
    return ((cycles + period / 2) % period - period / 2 if period else cycles) @ weights


def _of_differences(block: Block, weights: Array) -> Declared:
    """An offset cancels, and an error of gain does not."""
    text = block.units.difference.text
    step, single = block.amount("resolution"), block.amount("repeatability")
    return Declared(
        text,
        resolution=Amount(step, text) if step else None,
        repeatability=Amount(single * math.hypot(*weights), text) if single else None,
        type_b=tuple(
            replace(part, units=text, offset=0.0) for part in block.declared.type_b if part.relative
        ),
        differences=bool(step),
        cleaning=block.declared.cleaning
        and replace(block.declared.cleaning, ends=(), coefficients=()),
    )


def _places(found: Record, length: int) -> Array:
    """Each row's place in the run of cycles, counting the readings that are absent."""
    size, slots = len(found.stamps.ticks), found.grid.slots
    if found.grid.regular and slots is None:
        return np.arange(size)
    steps = np.diff(found.times)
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
        return _after_pauses(found, slots, length)
    usual = np.array([np.median(steps[i::length]) for i in range(min(length, len(steps)))])
    if (np.abs(steps / np.resize(usual, len(steps)) - 1) > 0.5).any():
        raise ValueError(
            f"The readings cannot be matched to their places in the cycle: {found.stamps.label} "
            "has no grid and no repeating rhythm. If no reading is absent, drop the times with "
            "reset_index(drop=True)."
        )
    return np.arange(size)


def _after_pauses(found: Record, slots: Array, length: int) -> Array:
    """After a long gap the schedule may have run on, or started afresh: whole cycles tell which."""
    places = slots.copy()
    starts = np.flatnonzero(np.diff(slots) > length) + 1
    for start, stop in zip(starts, [*starts[1:], len(slots)], strict=False):
        ended = (places[start - 1] + 1) % length == 0
        if ended and places[start] % length and (slots[stop - 1] - slots[start] + 1) % length == 0:
            places[start:] += -places[start] % length
            warn(
                f"The readings resume at {found.stamps.index[start]} out of step with the cycles "
                "before, and are taken to start a new cycle there."
            )
    return places
