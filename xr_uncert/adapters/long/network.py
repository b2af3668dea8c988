"""A long table as an array of channels by time, with its declarations and its memory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readings.declared import AxisDeclared, Declared
from ...readings.stored.metadata import KEY, Entry, Memory
from ...tracked.column import EstimateDtype
from ..conversion import flat_name
from ..of_pandas.data import PandasData
from ..of_pandas.printing import sibling
from ..of_xarray.data import XarrayData
from ..of_xarray.sources import listing
from ..of_xarray.tables import CHANNELS
from ..parse_numbers import magnitudes
from .layout import Layout, channel_of


@dataclass(frozen=True)
class Network:
    """A long Series or DataFrame. ``dim`` names its axis, if that is not the one it would find."""

    data: Any
    dim: Hashable | None = None

    @cached_property
    def channel(self) -> Hashable:
        return channel_of(self.data)

    @cached_property
    def container(self) -> PandasData:
        """Open the data as a frame, with the columns that a Series only remembers."""
        data = self.data
        frame = data if isinstance(data, pd.DataFrame) else PandasData(data).as_frame()
        return PandasData(frame, self.dim, (self.channel,))

    @cached_property
    def keys(self) -> list[Hashable]:
        """List the columns that say where a row belongs."""
        container = self.container
        keys = (self.channel, container.axis_column(), *container.time_parts())
        return [name for name in container.names if name in keys]

    @cached_property
    def is_table(self) -> bool:
        return self.container.metadata.is_a_table

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.container, self.channel, self.is_table)

    @cached_property
    def readings(self) -> list[Hashable]:
        """List the columns that become variables. The others only go with these."""
        container = self.container
        if self.is_table:
            linked = {
                sibling(name, column)
                for name in container.names
                for column in container.entry(name).declared.columns
            }
            return [name for name in container.names if name not in (*self.keys, *linked)]
        found = container.declarable()
        linked = {column for x in found.values() for column in x.declared.columns}
        return [name for name in container.names if name in found and name not in linked]

    @cached_property
    def wide(self) -> Any:
        """Make a DataArray of one column of readings, and a Dataset of several or of a table."""
        container, layout = self.container, self.layout
        variables, coords = dict[Hashable, xr.Variable](), layout.coords
        for name in container.names:
            if name in self.readings:
                variables[flat_name(name)] = self._variable(name)
            elif name not in self.keys:
                column = container.column(name)
                numbers = magnitudes(column) if hasattr(column.dtype, "units") else column
                variable = layout.compact(np.asarray(numbers))
                variable.attrs.update(container.units(name).attrs)
                (variables if self.is_table else coords)[flat_name(name)] = variable
        if not self.readings:
            raise ValueError(f"There are no readings: no column but {self.keys} holds numbers.")
        entries = {flat_name(name): self._entry(name) for name in self.readings}
        for name in (name for name, entry in entries.items() if entry.declared.table):
            own = [x for x in variables if x != name and str(x).startswith(_prefix(name))]
            variables[name].attrs.update(listing(own) | {CHANNELS: str(self.channel)})
        attrs = {key: x for key, x in self.data.attrs.items() if key not in (KEY, "units")}
        wide: Any = xr.Dataset(variables, coords, attrs)
        if len(variables) == 1:
            (name,) = variables
            wide = wide[name].assign_attrs(attrs)
            if isinstance(self.data, pd.Series):
                wide, entries = wide.rename(self.data.name), {self.data.name: entries[name]}
        if self.is_table:
            entries = {name: x for name, x in entries.items() if x.declared.table}
        return self._with_memory(XarrayData(wide, axis=self._axis).rebuilt(entries=entries))

    def _variable(self, name: Hashable) -> xr.Variable:
        column, units = self.container.column(name), self.container.units(name)
        if isinstance(column.dtype, EstimateDtype):
            return self.layout.spread(column.array.content.values)
        if hasattr(column.dtype, "units"):
            return xr.Variable(
                self.layout.dims, units.attach(self.layout.spread(magnitudes(column)).data)
            )
        is_nullable = column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype)
        variable = self.layout.spread(magnitudes(column) if is_nullable else column.to_numpy())
        if self.is_table and variable.dtype == object:
            variable = variable.fillna("")
        variable.attrs.update(units.attrs)
        return variable

    def _entry(self, name: Hashable) -> Entry:
        declared: Declared = self.container.entry(name).declared
        return Entry(declared.bound(declared.units).bound(self.container.units(name).text))

    @property
    def _axis(self) -> AxisDeclared:
        axis, time = self.container.axis, self.layout.time
        return replace(
            axis,
            time=time,
            of=time if axis.interval or axis.time_units else None,
            channel=None,
            column=None,
            time_parts=None,
            date_order=None,
        )

    def _with_memory(self, wide: Any) -> Any:
        """Hand on what rides along in memory, which knows its cells by channel and time."""
        memory = Memory.of(self.data.attrs)
        if memory.errors:
            wide = XarrayData(wide).with_remembered(memory.errors)
        if memory.witnesses and not self.is_table:
            witnesses: Mapping[Hashable, Any] = memory.witnesses
            if isinstance(self.data, pd.Series) and len(witnesses) == 1:
                witnesses = dict.fromkeys([self.data.name], *witnesses.values())
            wide = XarrayData(wide).with_witnesses(witnesses)
        contents = {
            flat_name(name) if isinstance(wide, xr.Dataset) else wide.name: x.picked(
                self.layout.rows
            )
            for name, x in self.container.tracked().items()
        }
        return XarrayData(wide).with_arrays(contents) if contents else wide

    def spread(self, given: Any) -> Any:
        """Put in the array an argument that has a number for each row, such as weights."""
        if isinstance(given, pd.Series) and given.index.equals(self.data.index):
            numbers = magnitudes(given)
        elif isinstance(given, np.ndarray) and given.shape == (len(self.data),):
            numbers = given
        elif isinstance(given, pd.Series) and set(given.index.names) == set(self.layout.dims):
            labels = self.row_labels().reorder_levels(given.index.names)
            return self.spread(magnitudes(given.reindex(labels)))
        else:
            return given
        variable, coords = self.layout.compact(numbers), self.layout.coords
        return xr.DataArray(variable, {dim: coords[dim] for dim in variable.dims if dim in coords})

    def row_labels(self) -> pd.Index:
        """Index the rows by channel and time."""
        layout = self.layout
        if not self.keys:
            return self.data.index
        if layout.times is None:
            return layout.channels[layout.channel_codes]
        times = layout.times[layout.time_codes]
        return pd.MultiIndex.from_arrays([layout.channels[layout.channel_codes], times])


def _prefix(value: Hashable) -> str:
    """Give the start of the names of the variables that go with a table's values."""
    return "" if value == "value" else f"{value}_"
