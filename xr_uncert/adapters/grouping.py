"""Which group each row falls in, and its label, as pandas or xarray would have it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..readings.groups import Bins, Grouping, Keyed, Labels
from ..readings.time_axis import Stamps, axis_attrs
from .bins import ENDS, bins_of
from .of_pandas.data import PANDAS_3
from .of_xarray.data import XarrayData

_PARTS_OF_TIME = {
    "year", "season", "quarter", "month", "week", "day", "dayofyear", "dayofweek", "weekday",
    "hour", "minute", "second",
}  # fmt: skip


def resample(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    by_library = (
        _pandas_resample if isinstance(data, pd.Series | pd.DataFrame) else _xarray_resample
    )
    return by_library(data, args, dict(options))


def _pandas_resample(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    rule = args[0] if args else options.pop("rule", None)
    on, level, dim = (options.pop(name, None) for name in ("on", "level", "dim"))
    if isinstance(level, int):
        level = data.index.names[level]
    if rule is None or len(args) > 1:
        raise ValueError('resample() takes one rule, such as "1h", and keywords.')
    dim = next((name for name in (on, level, dim) if name is not None), None)
    return Grouping(
        dim, (on,) * (on is not None), binning=lambda stamps: bins_of(stamps, rule, options)
    )


def _xarray_resample(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    settings: dict[str, Any] = {
        key: options.pop(key) for key in ("closed", "label", "offset", "origin") if key in options
    }
    for ignored in ("skipna", "restore_coord_dims"):
        options.pop(ignored, None)
    indexer = options.pop("indexer", args[0] if args else None)
    dim = options.pop("dim", None)
    rules = {
        **(indexer if isinstance(indexer, Mapping) else {} if indexer is None else {dim: indexer}),
        **options,
    }
    if len(rules) != 1:
        raise ValueError('resample() takes one dimension and its rule, as in resample(time="1D").')
    ((dim, rule),) = rules.items()
    coordinate = XarrayData(data, dim).coordinate()
    if isinstance(rule, xr.groupers.TimeResampler):
        rule, settings = (
            rule.freq,
            {key: getattr(rule, key) for key in ("closed", "label", "offset", "origin")},
        )
    elif isinstance(rule, xr.groupers.Resampler):
        return Grouping(
            dim, keyed=_by_xarray(data, coordinate.dims[0], lambda rows: rows.resample({dim: rule}))
        )

    def binning(stamps: Stamps) -> Bins:
        bins = bins_of(stamps, rule, settings)
        labels, sizes = bins.labels, bins.sizes
        name, index = coordinate.name, labels.of
        attrs = {"standard_name": "time"} if stamps.dated or stamps.epoch else {}
        attrs |= {
            key: value
            for key, value in coordinate.attrs.items()
            if key in ("long_name", "standard_name", "axis")
        } | axis_attrs(labels.units, labels.epoch)
        bounded = len(sizes) and stamps.kind != "timedelta"
        edges = stamps.at(bins.edges() - stamps.ticks[0]).index if bounded else None
        of = xr.DataArray(sizes, {name: (name, index, attrs)}, [name])
        return bins._replace(labels=Labels(of, edges=edges))

    return Grouping(dim, binning=binning)


def groupby(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    by_library = _pandas_groupby if isinstance(data, pd.Series | pd.DataFrame) else _xarray_groupby
    return by_library(data, args, dict(options))


def _xarray_groupby(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    dim = options.pop("dim", None)
    group = args[0] if args else options.get("group")
    named = [*(group if isinstance(group, list | tuple | Mapping) else [group]), *options]
    keys = tuple(
        key.name if isinstance(key, xr.DataArray) else key
        for key in named
        if isinstance(key, str | xr.DataArray)
    )
    time = XarrayData(data, dim).time
    if any(isinstance(key, xr.DataArray) and key.dims != (time,) for key in named):
        raise ValueError(f"A key must lie along the time dimension {time!r}, and no other.")
    keyed = _by_xarray(
        _at_middles(data, dim), time, lambda rows: rows.groupby(*args, **options), keys
    )
    of_time = all(str(key).split(".")[0] == time or key in _PARTS_OF_TIME for key in keys)
    return Grouping(dim, keys, replace(keyed, of_time=of_time))


def _at_middles(data: Any, dim: Hashable | None) -> Any:
    """With each stamp in the middle of its bounds, so that "time.month" is the month it covers."""
    container = XarrayData(data, dim)
    stamps = container.stamps()
    if stamps.extent is None or not stamps.dated or not len(stamps.ticks):
        return data
    middles = stamps.at((stamps.extent - stamps.ticks[0]).mean(axis=0)).index
    return data.assign_coords({stamps.name: (container.time, middles)})


def _pandas_groupby(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    dim, by = options.pop("dim", None), args[0] if args else options.get("by")
    by = by if isinstance(by, list) else [by]
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    keys = tuple(name for key in by if (name := _key_column(data, key)) is not None)
    grouped_by_time = [
        key.key for key in by if isinstance(key, pd.Grouper) and key.freq is not None and key.key
    ]
    marker = object()
    rows = frame[list(dict.fromkeys(keys))].set_axis(list(dict.fromkeys(keys)), axis=1).copy()
    rows.attrs = {}
    rows[marker] = np.arange(len(rows), dtype=float)
    options = {"observed": PANDAS_3, **options, "as_index": True}
    grouped = rows.groupby(*args, **options)[marker]
    first = grouped.min()
    # A group is known by its first row, however pandas numbers or sorts the groups.
    owner = np.full(len(rows) + 1, -1)
    filled = np.flatnonzero(first.notna())
    owner[first.to_numpy()[filled].astype(int)] = filled
    leader = np.full(len(rows) + 1, -1)
    # With observed=False, pandas' own transform puts rows in the wrong groups.
    seen = rows.groupby(*args, **options | {"observed": True})[marker]
    row, lead = (x.fillna(-1).to_numpy(int) for x in (seen.shift(0), seen.transform("min")))
    leader[row] = lead
    keys = tuple(key for key in keys if key not in grouped_by_time)
    of_time = all(_is_of_time(key, data) for key in by)
    by_bins = len(by) == 1 and isinstance(by[0], pd.Grouper) and by[0].freq is not None
    at = partial(_bins_at, by[0], first.index) if by_bins else None
    lengths = _bin_lengths(by, first.index)
    return Grouping(dim, keys, Keyed(Labels(first.index), owner[leader[:-1]], of_time, lengths, at))


def _bins_at(grouper: Any, labels: pd.Index, times: pd.Index) -> Array:
    """Find the bin of each time, from the bins' own labels."""
    at_ends = grouper.closed == "right" and ENDS.match(grouper.freq.freqstr)
    found = labels.searchsorted(
        times.normalize() if at_ends else times, "left" if grouper.closed == "right" else "right"
    )
    return np.clip(found - (grouper.label == "left"), 0, len(labels) - 1)


def _bin_lengths(by: Sequence[Any], groups: pd.Index) -> Array | None:
    """Find the length in seconds of each group's bin, if a key is a Grouper of bins."""
    for level, key in enumerate(by):
        if isinstance(key, pd.Grouper) and key.freq is not None and groups.nlevels == len(by):
            labels = groups.get_level_values(level)
            if not isinstance(labels, pd.DatetimeIndex):
                return None
            if getattr(key, "label", "left") == "right":
                return (labels - (labels - key.freq)).total_seconds().to_numpy()
            return (labels + key.freq - labels).total_seconds().to_numpy()
    return None


def _is_of_time(key: Any, data: Any) -> bool:
    """``index.hour``, ``column.dt.hour``, a function of the index, or a Grouper of bins."""
    if isinstance(key, pd.Index):
        return key.name == data.index.name and data.index.dtype.kind in "mM"
    if isinstance(key, pd.Series):
        return isinstance(data, pd.DataFrame) and key.name in data.select_dtypes(
            ["datetime", "datetimetz"]
        )
    return callable(key) or getattr(key, "freq", None) is not None


def _key_column(data: Any, key: Any) -> Hashable | None:
    if isinstance(data, pd.Series):
        return None
    if isinstance(key, pd.Grouper):
        return key.key
    if isinstance(key, pd.Series):
        return key.name if key.name in data.columns and key.equals(data[key.name]) else None
    return key if isinstance(key, Hashable) and not callable(key) and key in data.columns else None


def _by_xarray(
    data: Any, time: Hashable, group: Callable[[xr.DataArray], Any], keys: tuple[Hashable, ...] = ()
) -> Keyed:
    variables = {
        name: data[name] for name in keys if isinstance(data, xr.Dataset) and name in data.data_vars
    }
    coords = {
        name: c.variable for name, c in {**data.coords, **variables}.items() if c.dims == (time,)
    }
    rows = xr.DataArray(np.arange(data.sizes[time], dtype=float), coords, [time])
    try:
        grouped = group(rows)
    except KeyError as error:
        raise ValueError(
            f"Groups must lie along the time dimension {time!r}, and {error} does not."
        ) from error
    first = grouped.min()
    codes = np.full(len(rows), -1)
    cell = {int(row): i for i, row in enumerate(first.to_numpy().ravel()) if row == row}
    order = np.arange(len(rows))
    for members in grouped.groups.values():
        if len(inside := order[members]):
            if (codes[inside] >= 0).any():
                raise ValueError(
                    "The groups overlap. Take those that share readings in separate calls."
                )
            codes[inside] = cell[inside.min()]
    return Keyed(Labels(first), codes)
