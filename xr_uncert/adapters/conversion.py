"""``to_xarray`` and ``to_pandas``, which keep the declarations and the results."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import listed, warn
from ..readings.channels import ChannelSet
from ..readings.declared import Declared
from ..readings.stored.metadata import KEY, Entry, reading_results
from ..readings.stored.results import Evaluation
from ..readings.time_axis import Stamps
from . import cell_bounds
from .memory import finished, remembered_by
from .of_pandas.data import PandasData
from .of_xarray import saved_witnesses
from .of_xarray.axis import SIDES, bound_attrs
from .of_xarray.data import XarrayData
from .of_xarray.sources import listing
from .read import open_container
from .witnesses import warn_if_changed


def _keeping_memory(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Check the readings against their witnesses, and give the copy its own, and their errors."""

    @wraps(convert)
    def converted(data: Any) -> Any:
        container, errors = open_container(data), remembered_by(data)
        if container.has_axis() and any(map(container.witnesses, container.names)):
            for channels in container.declarable().values():
                warn_if_changed(container, channels, container.stamps())
            return finished(convert(data), errors)
        return open_container(convert(data)).with_remembered(errors) if errors else convert(data)

    return converted


@_keeping_memory
def to_xarray(data: Any) -> Any:
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data.copy()
    container = PandasData(data)
    if container.single and _names_columns(container.entry(data.name).declared):
        frame = container.as_frame()
        return XarrayData(to_xarray(frame)).select(frame.columns[0]).rename(data.name)
    stamps = container.stamps()
    dim = stamps.name if stamps.name is not None else "index" if stamps.kind == "rows" else "time"
    readings = {name: one for name, one in container.declarable().items() if not one.problem}
    variables = {}
    for name in container.names:
        if one := readings.get(name):
            values = one.units.attach(one.values[0]) if one.quantified else one.values[0]
            variables[name] = xr.DataArray(values, dims=[dim]).copy()
        elif name not in (container.axis_column(), *container.time_parts()) or container.single:
            attrs: dict[Any, Any] = container.units(name).attrs
            variables[name] = xr.DataArray(
                container.column(name).to_numpy(), dims=[dim], attrs=attrs
            )
    coords, attrs = _coordinates(data, stamps, dim), _users_attrs(data)
    if not container.metadata.is_a_table:
        coords |= _bounds(container, stamps, dim)
    if not container.single and (clashes := [name for name in coords if name in variables]):
        raise ValueError(
            f"{listed(clashes)} names both a column and the index. Rename the index, with "
            "rename_axis()."
        )
    converted: Any
    if container.single:
        converted = variables[data.name].assign_coords(coords).rename(data.name).assign_attrs(attrs)
    else:
        converted = xr.Dataset(variables, coords, attrs)
    of = dim if container.axis.interval or container.axis.time_units else None
    zone = zone_name(getattr(stamps.index, "tz", None))
    axis = replace(
        container.axis, time=None, of=of, zone=zone, column=None, time_parts=None, date_order=None
    )
    entries = {
        name: replace(container.entry(name), declared=one.declared)
        for name, one in readings.items()
    }
    if "value" in entries and entries["value"].declared.table and not container.single:
        converted["value"].attrs |= listing(name for name in variables if name != "value")
    converted = XarrayData(converted, axis=axis).rebuilt(entries=entries)
    return converted if container.single or data.columns.nlevels == 1 else _flattened(converted)


def _names_columns(declared: Declared) -> bool:
    return bool(declared.columns or declared.table)


def to_frame(data: Any) -> pd.DataFrame:
    return PandasData(PandasData(to_pandas(data)).as_frame()).with_remembered(remembered_by(data))


def to_dataset(data: Any) -> xr.Dataset:
    converted = to_xarray(data)
    return converted if isinstance(converted, xr.Dataset) else XarrayData(converted).as_dataset()


def _users_attrs(data: Any) -> dict[Hashable, Any]:
    return {
        key: value
        for key, value in data.attrs.items()
        if key not in (KEY, saved_witnesses.KEY, "units", "units_metadata")
    }


def _coordinates(data: Any, stamps: Stamps, dim: Hashable) -> dict[Hashable, Any]:
    index = stamps.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif getattr(index, "tz", None):  # netCDF and Zarr hold no time zones
        index = index.tz_convert(None)
    counted = stamps.kind == "rows" and stamps.index.equals(pd.RangeIndex(len(data)))
    coords: dict[Hashable, Any] = {} if counted else {dim: (dim, np.asarray(index), stamps.attrs)}
    if stamps.kind == "rows" and data.index.nlevels == 1 and data.index.dtype.kind not in "iu":
        coords = {dim: (dim, np.asarray(data.index, dtype=object))}
    if isinstance(data.index, pd.MultiIndex):
        levels = data.index.to_frame(index=False)
        coords |= {
            str(level): (dim, levels[level].to_numpy()) for level in levels if level not in (dim, 0)
        }
    return coords


def _bounds(container: PandasData, stamps: Stamps, dim: Hashable) -> dict[Hashable, Any]:
    """Make two coordinates of the sides of intervals or periods."""
    if stamps.extent is None or not len(stamps.ticks):
        return {}
    attrs = bound_attrs(dim, closed_side(container))
    sides = [_in_utc(side) for side in cell_bounds.sides(stamps)]
    return {f"{dim}_{name}": (dim, x, attrs) for name, x in zip(SIDES, sides, strict=True)}


def closed_side(container: PandasData) -> str | None:
    """Find the side on which the intervals of the axis are closed, if it has intervals."""
    data, column = container.data, container.axis_column()
    if column is not None:
        return getattr(data[column].dtype, "closed", None)
    level = container.axis_name() if data.index.nlevels > 1 else 0
    return getattr(data.index.get_level_values(level), "closed", None)


def _in_utc(times: pd.Index) -> Any:
    return np.asarray(times.tz_convert(None) if getattr(times, "tz", None) else times)


def _flattened(table: xr.Dataset) -> xr.Dataset:
    """(column, field) columns under the names that a Dataset's own table would have."""
    pairs: list[Any] = list(table.data_vars)
    names = {pair: flat_name(pair) for pair in pairs}
    for pair in pairs:
        if pair[-1] == "value":
            others = [names[other] for other in pairs if other[:-1] == pair[:-1] and other != pair]
            table[pair].attrs.update(listing(others))
    return table.rename(names)


def flat_name(column: Hashable) -> Hashable:
    """Name the variable that a column with several levels becomes."""
    if not isinstance(column, tuple):
        return column
    return "_".join(map(str, column[:-1] if column[-1] == "value" else column))


def zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo[/\\]+|(?!/))(.+)'\)", repr(zone)):
        return f"dateutil/{file[1]}"
    if offset is None:
        warn(
            f"The zone {zone!r} has no name to store, so the times come back as UTC. Use "
            "tz_convert with a named zone."
        )
    if not offset:
        return "UTC"
    minutes = int(offset.total_seconds() // 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


@_keeping_memory
def to_pandas(data: Any) -> Any:
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.copy()
    container = XarrayData(data.compute())
    if container.single and _names_columns(container.entry(data.name).declared):
        dataset = container.as_dataset()
        return PandasData(to_pandas(dataset)).select(next(iter(dataset))).rename(data.name)
    linked = {name for own in container.names for name in container.entry(own).declared.columns}
    if not container.one_name and (coords := [x for x in data.coords if x in linked]):
        container = XarrayData(container.data.reset_coords(coords))
    stamps = container.stamps()
    index = stamps.index.rename(stamps.name)
    if stamps.kind == "rows":
        index = data.indexes.get(container.time, stamps.index)
    if container.axis.zone and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        index = index.tz_localize("UTC").tz_convert(container.axis.zone)
    if (intervals := container.intervals()) is not None:
        index = intervals
    else:
        _warn_of_dropped_bounds(container, stamps)
    columns = {
        name: variable.to_numpy()
        for name, variable in container.variables.items()
        if variable.dims == (container.time,)
        and (container.single or name not in (stamps.name, *container.time_parts()))
    }
    quantified = []
    entries = (
        {}
        if container.one_name
        else {name: Entry(Declared(container.units(name).text)) for name in columns}
    )
    for name, one, entry in _series(container):
        entries[name] = entry
        if not (one.problem and container.single):
            columns[name] = one.flat[0]
        if one.quantified:
            quantified.append(ChannelSet([name], one.flat, one.units, one.declared, True))
    converted = (
        pd.Series(columns[data.name], index, name=data.name, copy=True)
        if container.single
        else pd.DataFrame(columns, index)
    )
    if container.one_name and not container.single:
        converted.columns.name = next(dim for dim in data.dims if dim != container.time)
    converted.attrs = _users_attrs(data)
    units = stamps.attrs.get("units")
    axis = replace(
        container.axis,
        time=None,
        time_units=units,
        of=index.name if units or container.axis.interval else None,
        zone=None,
        time_parts=None,
        date_order=None,
        calendar=stamps.attrs.get("calendar"),
    )
    return PandasData(converted, axis=axis).rebuilt(quantified, entries)


def _warn_of_dropped_bounds(container: XarrayData, stamps: Stamps) -> None:
    cell_bounds.warn_if_left_behind(container, stamps)
    if not cell_bounds.implied_by_stamps(stamps):
        warn(
            f"The index holds the stamps of {stamps.label} without their cell bounds, so bins and "
            "totals will differ. Calculate before unc.to_pandas(), or give the result the index "
            "pd.IntervalIndex.from_arrays(starts, ends)."
        )


def _series(container: XarrayData) -> Iterator[tuple[Hashable, ChannelSet, Entry]]:
    """Each channel under its name, with its declarations and its own stored result."""
    for channels in container.channel_sets():
        with reading_results():
            results = container.stored_results(channels)
        evaluation = container.entry(channels.names[0]).evaluation
        for (name, one), result in zip(container.series(channels).items(), results, strict=True):
            own = Evaluation(evaluation.settings, result) if evaluation and result else None
            yield name, one, Entry(one.declared, own)
