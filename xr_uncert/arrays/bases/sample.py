"""Some or all readings of a record, by which two results are known to come from the same one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...gum import source_keys
from ...kernels.rows import Array
from ...units import Units

# Two instruments may well give the same few readings, so fewer distinct ones prove nothing.
TELLING = 10
MOST_PAIRS = 100_000  # of channels that are compared each with each; more are matched by label
GLIMPSE = 16  # readings that two channels are compared on first


class Titles(NamedTuple):
    """What the channels are called."""

    common: tuple[str, ...]  # of them all, such as the variable's name
    labels: tuple[Sequence[Hashable], ...]  # along each dimension; channels run over their product

    def of(self, channel: int) -> frozenset[str]:
        places = np.unravel_index(channel, [len(own) for own in self.labels]) if self.labels else ()
        own = (labels[int(i)] for labels, i in zip(self.labels, places, strict=True))
        return frozenset([*self.common, *(str(label) for label in own if label is not None)])

    def as_index(self) -> pd.Index:
        return pd.Index([",".join(map(str, labels)) for labels in product(*self.labels)])


class Match(NamedTuple):
    """The channels of two samples that are the same, and the rows that they have in common."""

    channels: Array
    other_channels: Array
    rows: Array
    other_rows: Array


@dataclass(frozen=True, eq=False)
class Sample:
    axis: str  # its kind
    positions: Array  # on the axis, for each row
    values: Array | None  # (channel, row); None for lazy readings
    units: Units
    titles: Titles
    declarations: tuple[str, ...]  # the keys of the record's Type B components
    # Channels that were read from the data in one call are distinct, whatever their readings.
    batch: str
    graph: str | None = None  # the name of lazy readings in dask
    uid: str = field(default_factory=source_keys.fresh)
    _matches: dict[str, Match | None] = field(default_factory=dict, repr=False)

    def match(self, other: Sample) -> Match | None:
        """Find the channels whose readings agree wherever both have one at the same time."""
        key = other.uid
        if key not in self._matches:
            self._matches[key] = self._match(other)
        return self._matches[key]

    def _match(self, other: Sample) -> Match | None:
        if self.axis != other.axis or (self.batch == other.batch and self.uid != other.uid):
            return None
        if self.values is None or other.values is None:
            if self.graph != other.graph or self.titles.common != other.titles.common:
                return None
            channels = np.arange(math.prod(map(len, self.titles.labels)))
            return Match(channels, channels, *common_rows(self.positions, other.positions))
        try:
            factor, shift = other.units.to(self.units) if other.units != self.units else (1, 0)
        except ValueError:
            return None
        theirs = other.values if (factor, shift) == (1, 0) else other.values * factor + shift
        rows, other_rows = _pair_rows(self.positions, self.values, other.positions, theirs)
        if not len(rows):
            return None
        few = np.linspace(0, len(rows) - 1, min(GLIMPSE, len(rows))).astype(int)
        a, b = self._candidates(other)
        likely = _agree(self.values[:, rows[few]][a], theirs[:, other_rows[few]][b], shift)
        a, b = a[likely], b[likely]
        mine, theirs = self.values[a][:, rows], theirs[b][:, other_rows]
        both = np.where(np.isnan(theirs), np.nan, mine)
        same = _agree(mine, theirs, shift) & ~np.isnan(both).all(axis=1)
        named = np.array([self._is_called(i, other, j) for i, j in zip(a, b, strict=True)], bool)
        distinct = 1 + np.count_nonzero(np.diff(np.sort(both, axis=1), axis=1) > 0, axis=1)
        # Among several channels with the same readings, the labels decide.
        unclaimed = ~np.isin(a, a[same & named]) & ~np.isin(b, b[same & named])
        same &= named | (unclaimed & (distinct >= TELLING))
        return Match(a[same], b[same], rows, other_rows) if same.any() else None

    def _candidates(self, other: Sample) -> tuple[Array, Array]:
        assert self.values is not None and other.values is not None
        mine, theirs = len(self.values), len(other.values)
        if mine * theirs <= MOST_PAIRS or min(mine, theirs) == 1:
            return np.divmod(np.arange(mine * theirs), theirs)
        own, wanted = other.titles.as_index(), self.titles.as_index()
        first = np.flatnonzero(~own.duplicated())
        places = own[first].get_indexer(wanted)
        return np.flatnonzero(places >= 0), first[places[places >= 0]]

    def _is_called(self, channel: int, other: Sample, other_channel: int) -> bool:
        """Tell whether both have the same declarations, and one title is a part of the other."""
        shorter, longer = sorted([self.titles.of(channel), other.titles.of(other_channel)], key=len)
        alike = shorter == longer or (bool(shorter) and shorter < longer)
        return alike and self.declarations == other.declarations


def _agree(first: Array, second: Array, shift: float) -> Array:
    """By row. Converting units and back may change the last digits."""
    with np.errstate(invalid="ignore"):
        return ~(np.abs(first - second) > 1e-13 * (np.abs(first) + abs(shift))).any(axis=1)


def common_rows(first: Array, second: Array) -> tuple[Array, Array]:
    """Find the rows of each that have the same position. A repeated one counts once."""
    if np.array_equal(first, second):
        return np.arange(len(first)), np.arange(len(first))
    return np.intersect1d(first, second, return_indices=True)[1:]


def _pair_rows(
    positions: Array, values: Array, other_positions: Array, other_values: Array
) -> tuple[Array, Array]:
    """Pair rows by time. In a long table, where times repeat, the reading tells them apart."""
    rows, other_rows = common_rows(positions, other_positions)
    if not len(rows) or len(values) > 1 or len(other_values) > 1:
        return rows, other_rows
    if pd.Index(positions).is_unique and pd.Index(other_positions).is_unique:
        return rows, other_rows

    def table(at: Array, readings: Array, name: str) -> pd.DataFrame:
        frame = pd.DataFrame({"at": at, "reading": readings[0], name: np.arange(len(at))}).dropna()
        return frame.assign(turn=frame.groupby(["at", "reading"]).cumcount())

    mine, theirs = table(positions, values, "row"), table(other_positions, other_values, "other")
    both = mine.merge(theirs, on=["at", "reading", "turn"])
    # One of the two must be a selection from the other, over the times that they share.
    if len(both) < min(mine["at"].isin(theirs["at"]).sum(), theirs["at"].isin(mine["at"]).sum()):
        return rows[:0], other_rows[:0]
    return both["row"].to_numpy(), both["other"].to_numpy()


def sampled_rows(ticks: Array, per_unit: float, most: int) -> Array | slice:
    """Choose about so many rows: the first after each multiple of a power of two on the axis.

    So overlapping records choose the same rows, even if one is much longer than the other.
    """
    if len(ticks) <= most:
        return slice(None)
    first, last = float(ticks[0]) / per_unit, float(ticks[-1]) / per_unit
    if not 0 < last - first < math.inf:
        return slice(None, None, len(ticks) // most + 1)
    spacing = 2.0 ** math.floor(math.log2((last - first) / most) + 0.5)
    marks = np.arange(math.ceil(first / spacing), last // spacing + 1) * spacing * per_unit
    return np.unique(np.searchsorted(ticks, marks.astype(ticks.dtype)).clip(max=len(ticks) - 1))
