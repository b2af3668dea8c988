"""Channels that are written on alternate rows, or at a rate of their own, get their own grid."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels.rows import Array
from ..kernels.totals.rates import TOLERANCE
from .arrange import Rows
from .channels import ChannelSet

MOST_RATES = 256  # more patterns of rows than these are scattered gaps, not schedules
SAMPLE = 512  # rows, at each of a few places
STEADY = 0.6  # the share of a channel's steps that are equal, if it has a rate of its own


class AtOneRate(NamedTuple):
    rows: Rows
    # For each set: the set that it came from, and its channels there.
    origins: list[tuple[int, Array]]


def by_rate(rows: Rows, within_variables: bool = False) -> list[AtOneRate]:
    """Unless ``within_variables``, the channels of a variable stay together."""
    sets = rows.channel_sets
    whole = [AtOneRate(rows, [(i, np.arange(channels.count)) for i, channels in enumerate(sets)])]
    if sum(x.count for x in sets) < 2 or any(x.lazy for x in sets) or rows.interval:
        return whole
    patterns: dict[bytes, int] = {}
    rates = [_rates(channels, rows, patterns, within_variables) for channels in sets]
    distinct = np.unique(np.concatenate(rates))
    if len(distinct) < 2 or len(patterns) > MOST_RATES:
        return whole
    parts = []
    for rate in distinct:
        origins = [(i, np.flatnonzero(own == rate)) for i, own in enumerate(rates) if rate in own]
        channel_sets = [sets[i].some(channels) for i, channels in origins]
        parts.append(AtOneRate(replace(rows, channel_sets=channel_sets), origins))
    return parts


def _rates(channels: ChannelSet, rows: Rows, patterns: dict[bytes, int], apart: bool) -> Array:
    """For each channel, 0 if it keeps to the rows, and otherwise the number of its pattern."""
    rates, flat = np.zeros(channels.count, dtype=int), channels.flat
    size = flat.shape[1]
    starts = np.linspace(0, size - SAMPLE, 4 * (size > 4 * SAMPLE)).astype(int)
    sample = np.hstack([flat[:, i : i + SAMPLE] for i in starts]) if len(starts) else flat
    read = sample == sample
    if read.all():
        return rates
    together = bool(channels.dims) and not apart
    read = read.any(axis=0, keepdims=True) if together else read
    counts, pairs = read.sum(axis=1), (read[:, 1:] & read[:, :-1]).sum(axis=1)
    for i in np.flatnonzero(2 * pairs <= counts):
        own = (flat == flat).any(axis=0) if together else flat[i] == flat[i]
        steps = np.diff(np.sort(rows.stamps.ticks[own]))
        usual = np.median(steps) if len(steps) > 1 else 0
        if usual and np.mean(np.abs(steps / usual - 1) < TOLERANCE) > STEADY:
            key = np.packbits(own).tobytes()
            rates[slice(None) if together else i] = patterns.setdefault(key, len(patterns) + 1)
        if len(patterns) > MOST_RATES:
            break
    return rates
