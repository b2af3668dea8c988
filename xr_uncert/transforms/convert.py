"""``to_xarray`` and ``to_pandas``, which keep the declarations and the results."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.pandas_data import Frames
from ..adapters.xarray_data import Arrays
from ..errors import listed
from ..estimation import results as summary
from ..readings import declared as metadata
from ..readings import record
from ..readings.channels import Block
from ..readings.declared import Entry
from . import attached_results as stored


def to_xarray(data: Any) -> Any:
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data.copy()
    source = Frames(data)
    stamps = source.stamps()
    dim = stamps.name if stamps.name is not None else "index" if stamps.kind == "rows" else "time"
    index, zone = stamps.index, getattr(stamps.index, "tz", None)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif zone is not None:  # netCDF and Zarr hold no time zones
        index = index.tz_convert(None)
    attrs = {"units": stamps.units.text} if stamps.kind == "number" and stamps.units.text else {}
    counted = stamps.kind == "rows" and stamps.index.equals(pd.RangeIndex(len(data)))
    coords: dict[Hashable, Any] = {} if counted else {dim: (dim, np.asarray(index), attrs)}
    if stamps.kind == "rows" and data.index.nlevels == 1 and data.index.dtype.kind not in "iu":
        coords = {dim: (dim, np.asarray(data.index, dtype=object))}
    if isinstance(data.index, pd.MultiIndex):
        levels = data.index.to_frame(index=False)
        coords |= {
            str(level): (dim, levels[level].to_numpy()) for level in levels if level not in (dim, 0)
        }

    blocks = {
        name: block.column(i)
        for block in source.blocks()
        for i, name in enumerate(block.names)
        if not block.problem
    }
    variables = {}
    for name in source.names:
        if block := blocks.get(name):
            variables[name] = xr.DataArray(
                block.units.attach(block.values[0]) if block.quantified else block.values[0],
                dims=[dim],
            ).copy()
        elif name != source.axis_column() or source.single:
            variables[name] = xr.DataArray(source.column(name).to_numpy(), dims=[dim])
    other = {key: value for key, value in data.attrs.items() if key not in (metadata.KEY, "units")}
    converted: Any
    if source.single:
        converted = variables[data.name].assign_coords(coords).rename(data.name).assign_attrs(other)
    else:
        converted = xr.Dataset(variables, coords, other)
    described = source.axis.interval or source.axis.time_units
    axis = replace(source.axis, time=None, of=dim if described else None, zone=_zone_name(zone))
    entries = {
        name: replace(source.entry(name), declared=block.declared) for name, block in blocks.items()
    }
    converted = Arrays(converted, axis=replace(axis, column=None)).rebuilt(entries=entries)
    return converted if source.single or data.columns.nlevels == 1 else _flattened(converted)


def _flattened(table: xr.Dataset) -> xr.Dataset:
    """(column, field) columns under the names that a Dataset's own table would have."""
    pairs: list[Any] = list(table.data_vars)
    names = {pair: "_".join(map(str, pair[:-1] if pair[-1] == "value" else pair)) for pair in pairs}
    for pair in pairs:
        if pair[-1] == "value":
            others = [names[other] for other in pairs if other[:-1] == pair[:-1] and other != pair]
            table[pair].attrs["ancillary_variables"] = " ".join(others)
    return table.rename(names)


def _zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    if offset is None or not offset:
        return str(getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC")
    minutes = int(offset.total_seconds() // 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def to_pandas(data: Any) -> Any:
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.copy()
    source = Arrays(data.compute())
    stamps = source.stamps()
    index = stamps.index.rename(stamps.name)
    if stamps.kind == "rows":
        index = data.indexes.get(source.time, stamps.index)
    if source.axis.zone and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        index = index.tz_localize("UTC").tz_convert(source.axis.zone)
    columns: dict[Hashable, Any] = {}
    changed, entries = [], {}
    if not source.is_array:
        columns = {
            name: v.to_numpy()
            for name, v in source.variables.items()
            if v.dims == (source.time,) and name != stamps.name
        }
    for block in source.blocks():
        with stored.reading():
            results = stored.stored_results(source, block)
        evaluation = source.entry(block.names[0]).evaluation
        for (name, column), result in zip(as_columns(source, block).items(), results, strict=True):
            columns[name] = (
                source.variables[block.names[0]].to_numpy()
                if block.problem and source.single
                else column.values[0]
            )
            changed += [column] * column.quantified
            kept = (
                {"settings": evaluation["settings"], "result": result}
                if evaluation and result
                else None
            )
            entries[name] = Entry(column.declared, kept)
    converted = (
        pd.Series(columns[data.name], index, name=data.name, copy=True)
        if source.single
        else pd.DataFrame(columns, index)
    )
    if source.is_array and not source.single:
        converted.columns.name = next(dim for dim in data.dims if dim != source.time)
    converted.attrs = {
        key: value for key, value in data.attrs.items() if key not in (metadata.KEY, "units")
    }
    units = stamps.units.text if stamps.kind == "number" else None
    axis = replace(
        source.axis,
        time=None,
        time_units=units,
        of=index.name if units or source.axis.interval else None,
        zone=None,
    )
    return Frames(converted, axis=axis).rebuilt(changed, entries)


def as_columns(source: record.Container, block: Block) -> dict[Hashable, Block]:
    """Each channel of a block under its name: a column's, a variable's, or its label."""
    template = block.template
    if template is None:
        return {name: block.column(i) for i, name in enumerate(block.names)}
    assert isinstance(source, Arrays)
    if template.ndim > source.is_array:
        raise ValueError(
            f"{block.label()} has the dimensions {listed(template.dims)} besides time, so its "
            "channels have no single names. Select some with .sel(), or use .stack()."
        )
    names = list(template.get_index(template.dims[0])) if template.ndim else list(block.names)
    if len(set(names)) < len(names):
        raise ValueError(f"The labels of {template.dims[0]!r} repeat. Give each channel its own.")
    columns = {}
    for i, (name, values) in enumerate(
        zip(names, block.values.reshape(len(names), 1, -1), strict=True)
    ):
        type_b = tuple(
            replace(
                part,
                key=f"{part.key}/{summary.channel_label(block, i, part.per) or name}",
                per=(),
            )
            if part.per
            else part
            for part in block.declared.type_b
        )
        columns[name] = replace(
            block,
            names=[name],
            values=values,
            template=None,
            declared=replace(block.declared, type_b=type_b),
        )
    return columns
