"""The columns that a fit names: channels, the axis, coordinates, and dates among any of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.parse_numbers import magnitudes
from ..adapters.parse_times import is_time, read_stamps
from ..adapters.read import computed, open_container
from ..arrays.core import UncertainArray
from ..arrays.terms import Kind
from ..errors import listed
from ..kernels.rows import Array
from ..readings.container import Container
from ..readings.declared import Declared
from ..readings.time_axis import Stamps
from ..transforms.operands import Opened, Operand
from ..units import Units
from .dates import DateOrigin


class Times(NamedTuple):
    stamps: Stamps
    dim: Hashable | None = None  # that they lie along, if that need not be the last


class Columns(NamedTuple):
    opened: Opened
    operands: list[Operand]
    origins: dict[Hashable, DateOrigin]  # of those that hold dates


def read_columns(
    data: Any,
    names: Sequence[Hashable],
    load: bool = False,
    origins: Mapping[Hashable, DateOrigin] | None = None,
) -> Columns:
    """Read channels by name. The axis, or a coordinate, may be among them.

    Dates count from the ``origins`` of a fit. Without those, they count from the first reading.
    """
    data = _with_a_chosen_axis(data, names)
    container = open_container(data).quantities()
    times = {name: dates_of(container, name) for name in origins or ()}
    times |= {x: found for x in names if x not in times and (found := _times(container, x))}
    if absent := [
        x
        for x in names
        if x not in (*container.names, *times)
        and not _is_the_axis(container, x)
        and container.companion(x) is None
    ]:
        raise ValueError(
            f"There is no column {listed(absent)}; there are {listed(container.names, 20)}."
        )
    opened = Opened.of(data, [name for name in names if name not in times])
    columns = {}
    for name, own in opened.by_name().items():
        own = own.loaded() if load else own
        if load and own.declared.repeatability and not (own.declared.u or own.holds_estimates):
            own = replace(own, terms=tuple(t for t in own.terms if t.kind is not Kind.OWN))
        columns[name] = opened.operand(own)
    first, used = next(iter(columns.values())), dict(origins or {})
    for name in (name for name in names if name not in columns):
        if name not in times:
            columns[name] = _beside(first, *_along_the_axis(opened, name))
        elif not (stamps := times[name].stamps).dated:
            seconds = np.where(stamps.absent(), np.nan, stamps.positions())
            columns[name] = _beside(first, seconds, stamps.units, times[name].dim)
        elif origins is not None and name not in origins:
            raise ValueError(
                f"{name!r} holds dates, but the curve was fitted to numbers. Give numbers."
            )
        else:
            if name not in used:
                is_series = first.values.shape == stamps.ticks.shape
                read = ~np.isnan(first.values) if is_series else np.ones(1, dtype=bool)
                used[name] = DateOrigin.first_of(stamps, read)
            columns[name] = in_days(times[name], used[name], name, first)
    return Columns(opened, [columns[name] for name in names], used)


def _with_a_chosen_axis(data: Any, names: Sequence[Hashable]) -> Any:
    """Where several columns of a frame could be its time axis, take the one that the fit names."""
    container = open_container(data)
    if not isinstance(data, pd.DataFrame) or container.axis.time is not None:
        return data
    if any(is_time(data.index.get_level_values(i)) for i in range(data.index.nlevels)):
        return data
    times = [name for name, column in data.items() if is_time(column)]
    named = [name for name in names if name in times]
    if len(times) < 2 or not named:
        return data
    return container.with_axis(replace(container.axis, time=named[0])).rebuilt()


def dates_of(container: Container, name: Hashable) -> Times:
    """Find the dates of that name, or else those of the axis, whatever it is called."""
    found = _times(container, name)
    if found is None and container.companion(name) is None and container.has_axis():
        found = Times(container.stamps())
    if found is None or not found.stamps.dated:
        raise ValueError(
            f"The fit needs dates as {name!r}, and this data has none. Give it a time axis."
        )
    return found


def in_days(dates: Times, origin: DateOrigin, name: Hashable, readings: Operand) -> Operand:
    return _beside(readings, origin.days(dates.stamps, name), Units.read("d"), dates.dim)


def _beside(
    readings: Operand, numbers: Array, units: Units, dim: Hashable | None = None
) -> Operand:
    """Give exact numbers the shape of the readings. They lie along ``dim``, or along the axis."""
    template = readings.template
    if dim is not None:
        if dim not in template.dims:
            raise ValueError(
                f"The times lie along {dim!r}, and the readings along {listed(template.dims)}. Use "
                "times that lie along a dimension of the readings."
            )
        numbers = numbers.reshape([-1 if own == dim else 1 for own in template.dims])
    values = np.broadcast_to(numbers, template.shape)
    return Operand(template, UncertainArray(values, units), Declared(units.text))


def _is_the_axis(container: Container, name: Hashable) -> bool:
    """Tell whether it is the name of the axis. An index that has none is called "index"."""
    if not container.has_axis():
        return False
    axis = container.axis_name()
    return name == axis or (axis is None and name == "index" and name not in container.names)


def _times(container: Container, name: Hashable) -> Times | None:
    """Read dates or durations, if that is what the name holds."""
    if _is_the_axis(container, name):
        stamps = container.stamps()
        return None if stamps.is_numeric else Times(stamps)
    column: Any = container.companion(name)
    if column is None or column.ndim != 1:
        return None
    dim = None
    if isinstance(column, xr.DataArray):
        if column.dtype.kind not in "mMOU":
            return None
        dim = column.dims[0]
        column = column.values
    return Times(read_stamps(column, name, named=True), dim) if is_time(column) else None


def _along_the_axis(opened: Opened, name: Hashable) -> tuple[Array, Units]:
    if _is_the_axis(opened.container, name) and opened.rows:
        return opened.rows.stamps.positions(), opened.rows.stamps.units
    column = computed(opened.container.companion(name))
    if column is None or column.dtype.kind not in "iuf" or column.ndim != 1:
        raise ValueError(
            f"{name!r} holds neither numbers nor dates along the axis. Convert it with "
            "pd.to_numeric or pd.to_datetime."
        )
    return magnitudes(column), Units.read(column.attrs.get("units"))
