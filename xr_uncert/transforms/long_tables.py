"""``declare(channel=)``, and what else must be done on the rows of a long table."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..adapters.conversion import zone_name
from ..adapters.long.layout import labels_in
from ..adapters.long.network import Network
from ..adapters.of_pandas.data import PandasData
from ..adapters.of_pandas.tables import remembering
from ..adapters.read import open_container
from ..errors import listed
from ..readings.declared import AxisDeclared
from ..readings.stored.metadata import Memory, Metadata
from .declare import axis_declared

OF_THE_AXIS = ("channel", "time", "time_units", "interval", "duplicates")


def with_axis(data: Any, given: Mapping[str, Any]) -> Any:
    """Make a copy that knows its channels and its times."""
    channel = given["channel"]
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise ValueError(
            "channel= is for long tables in pandas. In xarray, channels lie along a dimension: "
            f'make one with .set_index(row=[{channel!r}, "time"]).unstack("row").'
        )
    if channel is None:
        channel = Metadata.of(data.attrs).axis.channel
    elif not isinstance(channel, str):
        raise ValueError(
            f"channel={channel!r} must be the name of one column or level. Join several into one "
            "column of labels."
        )
    if labels_in(data, channel) is None:
        names = [x for x in (*data.index.names, *getattr(data, "columns", ())) if x is not None]
        raise ValueError(
            f"channel={channel!r} names no column or level of the index; there are "
            f"{listed(names) or 'none'}. Declare it on the table that holds the labels."
        )
    marked = _with(data, replace(Metadata.of(data.attrs).axis, channel=channel))
    axis = replace(axis_declared(marked, given), channel=channel)
    if axis.time == channel:
        raise ValueError(f"{channel!r} cannot be both time= and channel=. Name two columns.")
    return _with(data, axis)


def _with(data: Any, axis: AxisDeclared) -> Any:
    copy, metadata = data.copy(deep=False), replace(Metadata.of(data.attrs), axis=axis)
    copy.attrs = Memory.of(data.attrs).into(metadata.into(data.attrs))
    return copy


def column(data: Any, name: Hashable) -> Any:
    """Take one column, indexed by channel and time."""
    network = Network(data)
    if network.keys and name not in network.keys:
        data = data.drop(columns=network.keys).set_axis(network.row_labels())
        axis = replace(network.container.axis, column=None, time_parts=None, date_order=None)
        data = remembering(_with(data, axis))
    part = PandasData(data).select(name)
    container = PandasData(part)
    return container.with_arrays(container.tracked()) if container.tracked() else part


def without_witnesses(data: Any) -> Any:
    """Drop the witnesses, which are of the array and cannot be found among the rows."""
    return PandasData(data.copy(deep=False)).with_witnesses({})


def of_grouped_rows(result: Any, network: Network) -> Any:
    """Give a table by channel and key the form of every other long result."""
    if not isinstance(result, pd.DataFrame) or network.channel not in result.index.names:
        return result
    if result.columns.nlevels > 1 and len(result.columns.unique(0)) == 1:
        result = PandasData(result).select(result.columns[0][0])
    axis = replace(Metadata.of(result.attrs).axis, channel=network.channel)
    return remembering(_with(result, axis))


def as_array(data: Any) -> Any:
    """Give the array with its times in UTC, which files can hold."""
    network = Network(data)
    wide, times = network.wide, network.layout.times
    if times is None or getattr(times, "tz", None) is None:
        return wide
    container = open_container(wide.assign_coords({network.layout.time: times.tz_convert(None)}))
    return container.with_axis(replace(container.axis, zone=zone_name(times.tz))).rebuilt()
