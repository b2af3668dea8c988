"""Where each row of a long table lies in the array of channels by time."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...kernels.rows import Array
from ...readings.arrange import RepeatedStampsError
from ...readings.stored.metadata import Metadata
from ...readings.time_axis import Stamps
from .. import cell_bounds
from ..conversion import closed_side
from ..of_pandas.data import PandasData

# An array with more cells than this must not be nearly empty.
MOST_CELLS, MOST_CELLS_PER_ROW = 50_000_000, 20
LEVELS = "index_levels"  # the attribute that names the parts of an axis of tuples


def channel_of(data: Any) -> Hashable | None:
    """Get the declared column or level of channels, if the data still has it."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    name = Metadata.of(data.attrs).axis.channel
    return name if name is not None and labels_in(data, name) is not None else None


def labels_in(data: Any, name: Hashable) -> pd.Index | None:
    """Get a level of the index, or else a column."""
    if name in data.index.names:
        return data.index.get_level_values(name)
    if isinstance(data, pd.DataFrame) and name in data.columns:
        return pd.Index(data[name].array, name=name)
    return None


def axis_from(labels: pd.Index, dim: Hashable) -> xr.Variable:
    """Make a coordinate of an index. Several levels become tuples."""
    if isinstance(labels, pd.MultiIndex):
        return xr.Variable([dim], labels.to_flat_index().to_numpy(), {LEVELS: list(labels.names)})
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    as_objects = labels.dtype.kind in "OU" and not isinstance(labels, pd.IntervalIndex)
    return xr.IndexVariable([dim], labels.astype(object) if as_objects else labels)


@dataclass(frozen=True)
class Layout:
    """Row i is the cell ``(channel_codes[i], time_codes[i])``."""

    channels: pd.Index
    channel_codes: Array
    times: pd.Index | None  # None for a table with one row for each channel
    time_codes: Array
    time_attrs: dict[str, Any]
    is_counted: bool = False  # there are no times, only the order of each channel's rows

    @classmethod
    def of(cls, container: PandasData, channel: Hashable, is_table: bool) -> Layout:
        data = container.data
        if not len(data):
            raise ValueError(f"The table has no rows, and so no {channel!r}. Check the selection.")
        codes, channels = pd.factorize(labels_in(data, channel), sort=True)
        if (codes < 0).any():
            raise ValueError(
                f"{channel!r} has no label in {np.count_nonzero(codes < 0)} rows, first in row "
                f"{(codes < 0).argmax()}. Drop those rows, or name their channel."
            )
        channels = channels.rename(channel)
        levels = [i for i, name in enumerate(data.index.names) if name != channel]
        has_levels = data.index.nlevels > len(levels) > 0
        stamps = container.stamps()
        attrs = {}
        if stamps.kind != "rows" and stamps.name != channel:
            closed = None if stamps.extent is None else closed_side(container)
            (places, times), attrs = _distinct(stamps, closed), dict(stamps.attrs)
        elif has_levels:
            rest = data.index.droplevel(channel)
            places, times = pd.factorize(rest, sort=True, use_na_sentinel=False)
            times = times.set_names(rest.names)
        elif (
            (is_table or not levels) and len(channels) == len(data) and not container.axis.interval
        ):
            return cls(channels, codes, None, np.zeros_like(codes), {})
        else:
            places = _occurrences(codes)
            return cls(channels, codes, pd.RangeIndex(places.max(initial=-1) + 1), places, {}, True)
        _refuse_a_sparse_array(len(channels), len(times), len(data), channel)
        layout = cls(channels, codes, times, places, attrs)
        if np.count_nonzero(layout.rows >= 0) == len(data):
            return layout
        return layout._with_repeats(container.axis.duplicates)

    def _with_repeats(self, duplicates: str | None) -> Layout:
        """Repeat a stamp on the axis, where it is averaged as in any other record."""
        assert self.times is not None
        turn = _occurrences(self.channel_codes * len(self.times) + self.time_codes)
        if duplicates != "mean":
            row = (turn > 0).argmax()
            raise RepeatedStampsError(
                f"The data has {np.count_nonzero(turn)} repeated timestamps within a "
                f"{self.channel!r}, first {self.times[self.time_codes[row]]} of "
                f"{self.channels[self.channel_codes[row]]}. Drop them, or use "
                'declare(duplicates="mean").'
            )
        turns = turn.max() + 1
        used, places = np.unique(self.time_codes * turns + turn, return_inverse=True)
        times = self.times[used // turns]
        return Layout(self.channels, self.channel_codes, times, places, self.time_attrs)

    @property
    def channel(self) -> Hashable:
        return self.channels.name

    @property
    def time(self) -> Hashable | None:
        """Name the dimension of time."""
        if self.times is None:
            return None
        return unnamed_axis(self.times) if self.times.name is None else self.times.name

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return (self.channel,) if self.times is None else (self.channel, self.time)

    @property
    def coords(self) -> dict[Hashable, xr.Variable]:
        coords = {self.channel: axis_from(self.channels, self.channel)}
        if self.times is not None and not self.is_counted:
            coords[self.time] = axis_from(self.times, self.time)
            coords[self.time].attrs.update(self.time_attrs)
        return coords

    @property
    def cells(self) -> tuple[Array, ...]:
        """Index the array at each row."""
        return (self.channel_codes, self.time_codes)[: len(self.dims)]

    @cached_property
    def rows(self) -> Array:
        """Find the row of each cell, or -1."""
        shape = [len(x) for x in (self.channels, self.times) if x is not None]
        rows = np.full(shape, -1)
        rows[self.cells] = np.arange(len(self.channel_codes))
        return rows

    def spread(self, column: Array) -> xr.Variable:
        """Put a column in the array. A cell without a row is missing."""
        if not (absent := self.rows < 0).any():
            return xr.Variable(self.dims, column[self.rows])
        values = column[self.rows].astype(float if column.dtype.kind in "iub" else column.dtype)
        values[absent] = None
        return xr.Variable(self.dims, values)

    def compact(self, column: Array) -> xr.Variable:
        """Spread a column, along one dimension alone if it does not vary along the other."""
        for dim in self.dims:
            if (rows := self.rows_along(dim, column)) is not None:
                return xr.Variable([dim], column[rows])
        return self.spread(column)

    def rows_along(self, dim: Hashable, column: Any) -> Array | None:
        """Find a row for each label of a dimension, if the column depends on that label alone."""
        axis = self.dims.index(dim)
        rows = np.zeros(self.rows.shape[axis], dtype=int)
        rows[self.cells[axis]] = np.arange(len(column))
        codes = pd.factorize(column)[0]
        return rows if (codes[rows][self.cells[axis]] == codes).all() else None


def unnamed_axis(labels: pd.Index) -> str:
    return "time" if labels.dtype.kind in "mM" else "index"


def _distinct(stamps: Stamps, closed: str | None) -> tuple[Array, pd.Index]:
    """Give each row the place of its stamp among the sorted stamps, or intervals if ``closed``."""
    places, ticks = pd.factorize(stamps.ticks, sort=True, use_na_sentinel=False)
    rows = np.zeros(len(ticks), dtype=int)
    rows[places] = np.arange(len(places))
    if closed is None or stamps.extent is None:
        return places, stamps.index[rows].rename(stamps.name)
    if (stamps.extent[:, rows[places]] != stamps.extent).any():
        raise ValueError(
            f"Some intervals in {stamps.label} have the same middle and different lengths, so the "
            "channels have no common axis. Leave channel= out, and use unc.groupby()."
        )
    sides = cell_bounds.sides(stamps.take(rows))
    return places, pd.IntervalIndex.from_arrays(*sides, closed, stamps.name)


def _occurrences(codes: Array) -> Array:
    """Count the earlier rows that have the same code."""
    return pd.Series(codes).groupby(codes).cumcount().to_numpy()


def _refuse_a_sparse_array(channels: int, times: int, rows: int, channel: Hashable) -> None:
    if channels * times > max(MOST_CELLS, MOST_CELLS_PER_ROW * rows):
        raise ValueError(
            f"The {channels:,} channels have few stamps in common: side by side, {rows:,} rows "
            f"would take {channels * times:,} cells. Round the stamps to a common grid, or leave "
            f"channel= out and use unc.groupby({channel!r})."
        )
