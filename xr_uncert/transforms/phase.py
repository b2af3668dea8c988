"""Readings of phase as the frequencies between them, for plots and reports."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..diagnostics.curves import deviation_units
from ..kernels import circular
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import RowOrder
from ..readings.own_rates import by_rate
from .cycles import Differences, as_data
from .tracking import through_plain


def frequencies(data: Any, dim: Hashable | None) -> Any:
    """Give y[i] = (x[i + 1] − x[i]) / interval, at the stamp of x[i], with its errors.

    The units are those of ``allan(data="phase")``. No difference is taken across a gap.
    """
    return through_plain(lambda plain: _frequencies(plain, dim), data)


def name_of_frequency(name: Hashable | None) -> str:
    return "frequency" if name is None else f"frequency of {name}"


def _frequencies(data: Any, dim: Hashable | None) -> Any:
    rows = read_rows(data, dim)
    if len(by_rate(rows, within_variables=True)) > 1:
        raise ValueError(
            'data="phase" needs one interval, and these channels are read at different times. '
            'Select one, with .unc["name"] or .sel().'
        )
    record = rows.arranged()
    if record.count < 3:
        raise ValueError(f'data="phase" needs 3 readings at least, and there are {record.count}.')
    record.require_grid('data="phase"')
    slots = record.layout().slots_at(np.arange(len(record.stamps.ticks)))
    starts = np.flatnonzero(np.diff(slots) == 1)
    pairs = RowOrder((starts[:, None] + [0, 1]).ravel(), holes=True)
    every = []
    for channels in record.channel_sets:
        if channels.problem:
            continue
        units, factor = deviation_units(record, channels, "adev", "phase")
        scale, in_pairs = factor / record.grid.step, channels.in_order(pairs)
        subtract = partial(_subtract, scale=scale, period=channels.amount("period"))
        values = chunked.on_series(in_pairs.values, subtract, (len(starts),))
        weights = np.array([-1.0, 1.0])
        influence = np.tile(scale * weights, len(starts))
        every.append(Differences(in_pairs, values, units, weights, influence, scale))
    axis = replace(record.stamps.take(starts), extent=None)
    return as_data(record.container, every, axis)


def _subtract(values: Array, scale: float, period: float | None) -> Array:
    changes = values[:, 1::2] - values[:, ::2]
    return scale * (circular.wrapped(changes, period) if period else changes)
