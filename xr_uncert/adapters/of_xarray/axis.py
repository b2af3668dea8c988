"""The time axis of a DataArray or Dataset, and the bounds of its cells."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed
from ...readings.declared import AxisDeclared
from ...readings.stored.metadata import Entry
from ...readings.time_axis import Stamps, counted_rows
from ...units import Units, is_quantity
from ..parse_dates import order_of
from ..parse_times import in_one_column, is_time, read_stamps, with_extent
from . import layouts
from .stored import RESULTS

SIDES = ("start", "end")
CLOSED = "interval_closed"  # the attribute of bounds that came from an IntervalIndex


class XarrayAxis(ABC):
    """The part of `XarrayData` that finds and reads the axis."""

    data: xr.DataArray | xr.Dataset
    dim: Hashable | None
    variables: dict[Hashable, xr.DataArray]
    names: list[Hashable]
    keys: Collection[Hashable]
    one_name: bool
    axis: AxisDeclared

    @abstractmethod
    def entry(self, name: Hashable) -> Entry: ...

    @abstractmethod
    def companion(self, name: Hashable) -> Any | None: ...

    def _along(self, name: Hashable) -> xr.DataArray | None:
        known = name in self.data.coords or name in self.data.dims
        variable = (
            self.data[name] if known or (not self.one_name and name in self.variables) else None
        )
        return variable if variable is not None and variable.ndim == 1 else None

    def coordinate(self) -> xr.DataArray:
        """The axis: a dimension, or a variable along one."""
        return self.data[self._axis_name]

    @cached_property
    def _axis_name(self) -> Hashable:
        layouts.refuse_unknown_sizes(self.data)
        found = self._find()
        if found.ndim > 1 or self._only_counts_rows(found):
            layouts.refuse_times_of_each_channel(self._possible_times(), found.dims[-1])
        every = self.data.coords if isinstance(self.data, xr.DataArray) else self.data
        layouts.refuse_ragged(every.variables, found.dims[0], self.keys)
        return found.name

    def _only_counts_rows(self, found: xr.DataArray) -> bool:
        if self.axis.interval or self.axis.time_units or "units" in found.attrs:
            return False
        if found.dtype.kind not in "iu" or not found.size:
            return False
        numbers = found.to_numpy()
        return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())

    def _possible_times(self) -> dict[Hashable, xr.Variable]:
        """List the coordinates, and the variables that are called time."""
        called = {
            name: x.variable
            for name, x in self.variables.items()
            if not self.one_name and _is_called_time(x, by_units=False)
        }
        return {**self.data.coords.variables, **called}

    def _find(self) -> xr.DataArray:
        for name in (self.dim, self.axis.time):
            if name is not None and (named := self._along(name)) is not None:
                return named
        dims = list(self.data.dims)
        if self.dim is not None:
            asked = {name: x for name, x in self._possible_times().items() if name == self.dim}
            layouts.refuse_times_of_each_channel(asked)
            raise ValueError(
                f"There is no dimension or 1-D coordinate {self.dim!r}; the dimensions are "
                f"{listed(dims)}."
            )
        for candidates in self._candidates(dims):
            if len(candidates) == 1:
                return self.data[candidates[0]]
            if candidates:
                raise ValueError(
                    f"The time axis is ambiguous: {listed(candidates)} all look like time. Choose "
                    "one with dim= or declare(time=...)."
                )
        layouts.refuse_times_of_each_channel(self._possible_times())
        raise ValueError(
            f"No dimension looks like time (there are {listed(dims) or 'none'}). Name it with "
            "dim= or declare(time=...)."
        )

    def _candidates(self, dims: list[Hashable]) -> Iterator[list[Hashable]]:
        """What may be the axis, the likeliest kind first."""
        data = self.data
        yield [d for d in dims if _holds_dates(data[d])]
        others = [
            name
            for name, coordinate in data.coords.items()
            if coordinate.ndim == 1
            and name not in dims
            and not {RESULTS, "bound_of"} & coordinate.attrs.keys()
        ]
        called_time = [dim for dim in dims if _is_called_time(data[dim])]
        yield [dim for dim in called_time if dim in data.coords or not others]
        if not self.one_name and len(dims) == 1:
            others += [n for n, v in self.variables.items() if v.ndim and v.dtype.kind == "M"]
        yield [name for name in others if is_time(data[name].variable)]
        yield [name for name in others if " since " in str(data[name].attrs.get("units"))]
        yield called_time
        yield dims if len(dims) == 1 else []

    def has_axis(self) -> bool:
        layouts.refuse_unknown_sizes(self.data)
        try:
            self.coordinate()
        except ValueError:
            return False
        return True

    def axis_name(self) -> Hashable | None:
        return self.coordinate().name

    def overlooked_axis(self) -> str | None:
        return None

    @property
    def time(self) -> Hashable:
        return self.coordinate().dims[0]

    def stamps(self) -> Stamps:
        coordinate = self.coordinate()
        name, values = coordinate.name, coordinate.data
        declared = self.axis.time_units if self.axis.of in (name, None) else None
        units = declared or coordinate.attrs.get("units")
        if name in self.data.dims and name not in self.data.coords and not units:
            return counted_rows(coordinate.size, name)
        if is_quantity(values):
            values, units = values.magnitude, Units.of(values)
        index = (
            self.data.indexes[name]
            if name in self.data.dims and name in self.data.indexes and not isinstance(units, Units)
            else _with_its_zone(coordinate, values)
        )
        named = name in (self.dim, self.axis.time) and name not in self.data.dims
        order, calendar = self.axis.date_order, coordinate.attrs.get("calendar", self.axis.calendar)
        if parts := self.time_parts():
            index = in_one_column(
                [index, *(self.data[x].to_numpy() for x in parts)], (name, *parts), order
            )
        stamps = read_stamps(index, name, units, named, order=order, calendar=calendar)
        bounds = self._bounds(coordinate)
        usable = bounds and bounds[0].dtype.kind in ("iuf" if stamps.kind == "number" else "MmO")
        return with_extent(stamps, *map(np.asarray, bounds)) if usable else stamps

    def time_parts(self) -> tuple[Hashable, ...]:
        """The further variables of an axis that lies in several."""
        parts = self.axis.time_parts or ()
        if not parts or self.coordinate().name != self.axis.time:
            return ()
        if absent := [name for name in parts if self._along(name) is None]:
            raise ValueError(
                f"Part of each timestamp is in {listed(absent)}, which is not in this data. Keep "
                "that variable."
            )
        return parts

    def date_order(self) -> str | None:
        axis = self.coordinate()
        return order_of(axis.to_numpy(), axis.name) if axis.dtype.kind in "OU" else None

    def overlooked_channels(self) -> str | None:
        return None

    def lost_bounds(self) -> bool:
        coordinate = self.coordinate()
        named = "bounds" in {**coordinate.encoding, **coordinate.attrs}
        return named and not self._bounds(coordinate) and not self._is_a_table

    @property
    def _is_a_table(self) -> bool:
        """Its bounds are those of whole bins. The time that a row stands for is in a column."""
        return any(self.entry(name).declared.table for name in self.names)

    def _bounds(self, coordinate: xr.DataArray) -> list[xr.Variable]:
        """The two sides of CF's cell bounds. A DataArray can hold them only as two coordinates."""
        if self._is_a_table:
            return []
        name = {**coordinate.encoding, **coordinate.attrs}.get("bounds")
        if (
            (both := self.companion(name)) is not None
            and both.shape in ((coordinate.size, 2), (2, coordinate.size))
            and coordinate.dims[0] in both.dims
        ):
            both = both.variable.transpose(*coordinate.dims, ...)
            return [both[:, 0], both[:, 1]]
        sides = [self.companion(f"{coordinate.name}_{side}") for side in SIDES]
        marked = all(side is not None and "bound_of" in side.attrs for side in sides)
        return [side.variable for side in sides if side is not None] if marked else []

    def intervals(self) -> pd.IntervalIndex | None:
        """Give the IntervalIndex that the axis is, or that `to_xarray` made it from."""
        coordinate = self.coordinate()
        if isinstance(index := self.data.indexes.get(coordinate.name), pd.IntervalIndex):
            return index
        bounds = self._bounds(coordinate)
        if not bounds or CLOSED not in bounds[0].attrs:
            return None
        sides = [pd.Index(side.to_numpy()) for side in bounds]
        if self.axis.zone:
            sides = [side.tz_localize("UTC").tz_convert(self.axis.zone) for side in sides]
        return pd.IntervalIndex.from_arrays(*sides, bounds[0].attrs[CLOSED], coordinate.name)

    def _bound_coords(self) -> dict[str, xr.Variable]:
        coordinate = self.coordinate()
        return {
            f"{coordinate.name}_{side}": xr.Variable(
                bound.dims, bound.data, bound_attrs(coordinate.name, bound.attrs.get(CLOSED))
            )
            for side, bound in zip(SIDES, self._bounds(coordinate), strict=False)
        }


def bound_attrs(axis: Hashable, closed: str | None) -> dict[str, str]:
    """Give the attributes of a coordinate that holds one side of the cells."""
    return {"bound_of": str(axis)} | ({CLOSED: closed} if closed else {})


def _with_its_zone(coordinate: xr.DataArray, values: Any) -> Any:
    return coordinate.to_index() if getattr(coordinate.dtype, "tz", None) else np.asarray(values)


def _holds_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.ndim > 1 or coordinate.dtype.kind in "mM":
        return coordinate.dtype.kind == "M"
    if coordinate.dtype.kind == "O" and isinstance(x := coordinate.to_index(), pd.IntervalIndex):
        return x.left.dtype.kind == "M"
    return is_time(coordinate.values)


def _is_called_time(coordinate: xr.DataArray, by_units: bool = True) -> bool:
    attrs = coordinate.attrs
    units = attrs.get("units") if by_units else None
    return (
        (by_units and coordinate.dtype.kind == "m")
        or str(coordinate.name).lower() in ("time", "t", "times", "timestamp", "datetime", "date")
        or attrs.get("axis") == "T"
        or attrs.get("standard_name") == "time"
        or (isinstance(units, str) and Units.read(units.split(" since ")[0]).measures("s"))
    )
