"""pandas' bins, groups and windows, for the array of a long table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readings.groups import UNGROUPED, Bins, Grouping, Labels
from ...readings.stored.metadata import Metadata
from ...readings.time_axis import Stamps, axis_attrs
from .. import grouping
from .layout import axis_from, labels_in, unnamed_axis
from .network import Network

Grouper = Callable[[Any, tuple[Any, ...], dict[str, Any]], Grouping]


def along_time(
    network: Network, grouper: Grouper, args: tuple[Any, ...], options: dict[str, Any]
) -> Grouping:
    """Group the common axis, as the rows of the wide table would be grouped."""
    options = {key: x for key, x in options.items() if key not in ("on", "level", "dim")}
    return _for_the_array(grouper(_times(network), args, options), network)


def by_keys(network: Network, keys: list[Any], options: dict[str, Any]) -> Grouping | None:
    """Group the common axis by keys of the rows. None if they differ between the channels."""
    if not keys:
        return UNGROUPED
    of_times = [_key_of_times(network, key) for key in keys]
    if any(key is None for key in of_times):
        return None
    by = of_times if len(of_times) > 1 else of_times[0]
    return _for_the_array(grouping.groupby(_times(network), (by,), options), network)


def other_keys(network: Network, by: Any, level: Any) -> list[Any]:
    """List the keys of a groupby but the channel, which always is one."""
    given = level if by is None else by
    keys = given if isinstance(given, list) else [given]
    if by is None:
        keys = [network.data.index.names[x] if isinstance(x, int) else x for x in keys]
    return [key for key in keys if not _is_the_channel(network, key)]


def _is_the_channel(network: Network, key: Any) -> bool:
    if isinstance(key, pd.Series | pd.Index):
        return pd.Index(key).equals(labels_in(network.data, network.channel))
    return isinstance(key, str) and key == network.channel


def _times(network: Network) -> pd.Series:
    layout = network.layout
    if layout.times is None:
        raise ValueError(
            f"This table has one row for each {network.channel!r}, and no axis to group along. "
            "Combine its rows with unc.across(), or call unc.track() and use pandas' groupby()."
        )
    times = pd.Series(
        0.0, layout.times.rename(layout.time) if layout.times.nlevels == 1 else layout.times
    )
    axis = Metadata.of(network.container.data.attrs).axis
    times.attrs = Metadata(
        replace(axis, time=None, channel=None, column=None, time_parts=None)
    ).into({})
    return times


def _key_of_times(network: Network, key: Any) -> Any:
    data, layout = network.data, network.layout
    if isinstance(key, pd.Grouper) and key.freq is not None:
        settings = ("freq", "closed", "label", "origin", "offset")
        return pd.Grouper(**{name: getattr(key, name) for name in settings})
    if isinstance(key, pd.Grouper):
        key = key.level if key.key is None else key.key
    if callable(key):
        return key
    if isinstance(key, pd.Series):
        labels = pd.Index(key if key.index.equals(data.index) else key.reindex(data.index))
    elif np.ndim(key):
        labels = pd.Index(key)
    elif (labels := labels_in(data, key)) is None:
        raise KeyError(f"There is no column or level {key!r} to group by.")
    if len(labels) != len(data):
        raise ValueError(
            f"A key has {len(labels)} labels, and the table has {len(data)} rows. Give one label "
            "for each row."
        )
    rows = None if layout.times is None else layout.rows_along(layout.time, labels)
    return None if rows is None else labels[rows]


def _for_the_array(found: Grouping, network: Network) -> Grouping:
    """Give the labels the form that xarray's tables take."""

    def labelled(labels: Labels) -> Labels:
        index = labels.of
        dim = unnamed_axis(index) if index.name is None else index.name
        axis = axis_from(index, dim)
        axis.attrs.update(axis_attrs(labels.units, labels.epoch))
        return Labels(xr.DataArray(np.zeros(len(index)), {dim: axis}, [dim]))

    def binning(stamps: Stamps) -> Bins:
        assert found.binning
        bins = found.binning(stamps)
        return bins._replace(labels=labelled(bins.labels))

    keyed, windows = found.keyed, found.windows
    return Grouping(
        network.layout.time,
        keyed=keyed and replace(keyed, labels=labelled(keyed.labels)),
        binning=binning if found.binning else None,
        windows=windows and windows._replace(labels=labelled(windows.labels)),
    )
