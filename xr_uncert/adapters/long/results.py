"""Results for the array of a long table, as rows again."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readings import table_columns
from ...readings.declared import AxisDeclared, Declared
from ...readings.stored.metadata import KEY, Entry, Memory, Metadata
from ...tracked.column import EstimateColumn
from ..memory import remembered_by
from ..of_pandas.data import PandasData
from ..of_pandas.tables import quantified, remembering
from ..of_xarray import saved_witnesses
from ..of_xarray.data import XarrayData
from ..of_xarray.tables import CHANNELS
from .layout import LEVELS
from .network import Network

_OF_XARRAY = (KEY, saved_witnesses.KEY, CHANNELS, "units", "units_metadata", "Conventions")


def as_long(result: Any, network: Network, keeps_rows: bool = True) -> Any:
    """Turn arrays into rows, and leave other results as they are.

    Readings come back on the rows that they came from. So does a table, if the call ``keeps_rows``.
    """
    if isinstance(result, dict):
        return {key: as_long(x, network, keeps_rows) for key, x in result.items()}
    if not isinstance(result, xr.DataArray | xr.Dataset):
        return result
    container = XarrayData(result)
    entries = {name: _entry(container, name) for name in container.names}
    is_table = any(entry.declared.table for entry in entries.values())
    dims = _dimensions(container, network.channel)
    on_rows = _has_its_cells(result, dims, network) and (
        not is_table or (keeps_rows and network.is_table)
    )
    shape = [result.sizes[dim] for dim in dims]
    cells = (
        network.layout.cells
        if on_rows
        else tuple(np.indices(shape).reshape(len(dims), -1))
        if dims
        else ()
    )
    columns = {name: _column(container, name, dims, cells) for name in container.names}
    for name in _linked(entries):
        if name in result.coords and name not in (*columns, *dims):
            coordinate = result.coords[name]
            columns[name] = _at(coordinate.variable, dims, cells)
            entries[name] = Entry(Declared(coordinate.attrs.get("units")))

    is_series = isinstance(result, xr.DataArray) and not (
        on_rows and isinstance(network.data, pd.DataFrame) and result.name in network.readings
    )
    if on_rows and not is_series:
        columns, index = _among_the_others(columns, network), network.data.index
        axis = _axis_of_rows(network)
    else:
        index = network.row_labels() if on_rows else _index(result, dims, cells)
        axis = _axis_of_index(container, index, network)
    frame = _frame(columns, entries, index, axis, result)
    witnesses = {name: x for name in container.names if (x := container.witnesses(name))}
    frame.attrs = Memory().into(frame.attrs, errors=remembered_by(result), witnesses=witnesses)
    frame = remembering(frame)
    if not is_series:
        return frame
    if container.tracked():
        series = pd.Series(columns[result.name], index, name=result.name)
        series.attrs = Metadata(axis).into({})
        return series
    series = PandasData(frame).select(frame.columns[0]).rename(result.name)
    return PandasData(series).with_witnesses(witnesses)


def _entry(container: XarrayData, name: Hashable) -> Entry:
    if name in container.tracked():
        return Entry()
    return Entry(container.entry(name).declared.bound(container.units(name).text))


def _dimensions(container: XarrayData, channel: Hashable) -> list[Hashable]:
    """List those of the variables, with the channels first."""
    dims = dict.fromkeys(dim for x in container.variables.values() for dim in x.dims)
    return sorted(dims, key=lambda dim: dim != channel)


def _has_its_cells(result: Any, dims: Sequence[Hashable], network: Network) -> bool:
    wide = network.wide
    return tuple(dims) == network.layout.dims and all(
        result.get_index(dim).equals(wide.get_index(dim)) for dim in dims
    )


def _linked(entries: Mapping[Hashable, Entry]) -> list[Hashable]:
    """List the coordinates that the declarations name."""
    every = [entry.declared for entry in entries.values()]
    labels = [dim for declared in every for part in declared.type_b for dim in part.per]
    return [*(name for declared in every for name in declared.columns), *labels]


def _at(variable: xr.Variable, dims: Sequence[Hashable], cells: Sequence[Any]) -> Any:
    values = variable.to_numpy()
    if not variable.dims:
        return np.repeat(values, len(cells[0]) if cells else 1)
    return values[tuple(cells[dims.index(dim)] for dim in variable.dims)]


def _column(
    container: XarrayData, name: Hashable, dims: Sequence[Hashable], cells: Sequence[Any]
) -> Any:
    variable = container.variables[name].variable
    if content := container.tracked().get(name):
        places = xr.Variable(variable.dims, content.places())
        return EstimateColumn(content.picked(_at(places, dims, cells)))
    if hasattr(variable.data, "magnitude"):
        plain = xr.Variable(variable.dims, variable.data.magnitude)
        return quantified(_at(plain, dims, cells), container.units(name))
    return _at(variable, dims, cells)


def _among_the_others(columns: Mapping[Hashable, Any], network: Network) -> dict[Hashable, Any]:
    """Keep the user's columns of labels in their places."""
    source = network.container
    served = {x for name in network.readings for x in source.entry(name).declared.columns}
    kept = {}
    for name in source.names:
        if name in columns:
            kept[name] = columns[name]
        elif name in network.keys or not (network.is_table or name in (*network.readings, *served)):
            kept[name] = source.column(name).array
    return kept | dict(columns)


def _index(result: Any, dims: Sequence[Hashable], cells: Sequence[Any]) -> pd.Index:
    levels, names = [], []
    for dim, places in zip(dims, cells, strict=True):
        labels = result.get_index(dim)
        if dim in result.coords and LEVELS in result[dim].attrs:
            parts = pd.MultiIndex.from_tuples(labels)[places]
            levels += [parts.get_level_values(i) for i in range(parts.nlevels)]
            names += result[dim].attrs[LEVELS]
        else:
            levels.append(labels[places])
            names.append(dim)
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return levels[0].rename(names[0]) if levels else pd.RangeIndex(1)


def _axis_of_rows(network: Network) -> AxisDeclared:
    source = network.container
    if source.axis.time is None:
        return replace(source.axis, column=source.axis_column())
    return source.axis


def _axis_of_index(container: XarrayData, index: pd.Index, network: Network) -> AxisDeclared:
    channel = network.channel if network.channel in index.names else None
    time = index.names[-1]
    if time == channel or time not in container.data.dims:
        return AxisDeclared(channel=channel)
    attrs = container.data[time].attrs
    is_the_same = time == network.layout.time and container.axis.time == time
    interval = container.axis.interval if is_the_same else None
    return AxisDeclared(
        time_units=attrs.get("units"),
        interval=interval,
        duplicates=container.axis.duplicates,
        of=time if "units" in attrs or interval else None,
        calendar=attrs.get("calendar"),
        channel=channel,
    )


def _frame(
    columns: Mapping[Hashable, Any],
    entries: Mapping[Hashable, Entry],
    index: pd.Index,
    axis: AxisDeclared,
    result: Any,
) -> pd.DataFrame:
    names = _with_fields(list(columns), entries)
    if isinstance(result, xr.DataArray) and result.name is None:
        names[None] = "value"
    frame = pd.DataFrame({names[name]: x for name, x in columns.items()}, index, copy=False)
    described = {str(names[name]): entries.get(name, Entry()) for name in columns}
    # A channel of a table with (column, field) columns is taken out under its own name.
    described |= {str(name): x for name, x in entries.items() if x.declared.table}
    attrs = {key: x for key, x in result.attrs.items() if key not in _OF_XARRAY}
    frame.attrs = Metadata(axis, None, described).into(attrs)
    return frame


def _with_fields(
    names: Sequence[Hashable], entries: Mapping[Hashable, Entry]
) -> dict[Hashable, Hashable]:
    """Give a table of several quantities the (column, field) columns that any frame's has."""
    pairs: dict[Hashable, Hashable] = {}
    for name, entry in entries.items():
        if entry.declared.table and name != "value":
            fields = (*table_columns.COLUMNS, *entry.declared.columns)
            pairs |= {name: (name, "value")} | {f"{name}_{x}": (name, x) for x in fields}
    is_whole = all(name in pairs for name in names)
    return {name: pairs[name] if is_whole else name for name in names}
