"""Which group each row falls in, and its label, as pandas or xarray would have it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import warn
from ..kernels.rows import Array
from ..readings.groups import Bins, Grouping, Keyed, Labels
from ..readings.time_axis import Stamps, axis_attrs
from . import cell_bounds
from .bins import ENDS, bins_of
from .of_pandas.data import PANDAS_3
from .of_xarray.data import XarrayData
from .parse_times import read_stamps

_PARTS_OF_TIME = {
    "year", "season", "quarter", "month", "week", "day", "dayofyear", "dayofweek", "weekday",
    "hour", "minute", "second",
}  # fmt: skip
# The names that xarray gives to other keys that are made from times.
_OTHER_FORMS_OF_TIME = {"strftime", "floor", "ceil", "round", "date", "weekofyear"}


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
    keys = () if on is None else (on,)
    return Grouping(dim, keys, binning=lambda stamps: bins_of(stamps, rule, options))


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
    container = XarrayData(data, dim)
    coordinate = container.coordinate()
    if container.lost_bounds():
        cell_bounds.warn_if_left_behind(container, container.stamps())
    if isinstance(rule, xr.groupers.TimeResampler):
        rule, settings = (
            rule.freq,
            {key: getattr(rule, key) for key in ("closed", "label", "offset", "origin")},
        )
    elif isinstance(rule, xr.groupers.Resampler):
        moved = _at_middles(container, data, wall_clock=True)
        keyed = _by_xarray(moved, container.time, lambda rows: rows.groupby({dim: rule}))
        return Grouping(dim, keyed=keyed)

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
    group = args[0] if args else options.pop("group", None)
    named = [*(group if isinstance(group, list | tuple | Mapping) else [group]), *options]
    keys = tuple(
        key.name if isinstance(key, xr.DataArray) else key
        for key in named
        if isinstance(key, str | xr.DataArray)
    )
    container = XarrayData(data, dim, keys)
    time, axis = container.time, container.axis_name()
    if any(isinstance(key, xr.DataArray) and key.dims != (time,) for key in named):
        raise ValueError(
            f"A key must lie along the time dimension {time!r}, and no other. Give one label for "
            "each time."
        )
    groupers = {**(group if isinstance(group, Mapping) else {}), **options}
    rules = {key: x for key, x in groupers.items() if isinstance(x, xr.groupers.TimeResampler)}
    for key, rule in rules.items():
        if key in data.coords or key in container.variables:
            _check_bins(data[key].to_index(), rule.freq)
    if axis in rules or any(_is_made_from(axis, key) for key in keys):
        cell_bounds.warn_if_left_behind(container, container.stamps())
    moved = _at_middles(container, data, wall_clock=not rules)
    if isinstance(group, xr.DataArray):
        group = _moved_key(group, container, moved)
    keyed = _by_xarray(moved, time, lambda rows: rows.groupby(group, *args[1:], **options), keys)
    of_time = all(str(key).split(".")[0] == time or key in _PARTS_OF_TIME for key in keys)
    return Grouping(dim, keys, replace(keyed, of_time=of_time))


def _is_made_from(axis: Hashable, key: Hashable) -> bool:
    return str(key).split(".")[0] == axis or key in _PARTS_OF_TIME or key in _OTHER_FORMS_OF_TIME


def _at_middles(container: XarrayData, data: Any, wall_clock: bool) -> Any:
    """Put each stamp in the middle of its bounds, so that "time.month" is the month it covers.

    xarray finds no month or hour in times with a zone. ``wall_clock`` takes the zone off.
    """
    stamps = container.stamps()
    if not stamps.dated or not len(stamps.ticks):
        return data
    times = stamps.index
    if stamps.extent is not None:
        times = stamps.at((stamps.extent - stamps.ticks[0]).mean(axis=0)).index
    if wall_clock and getattr(times, "tz", None):
        times = times.tz_localize(None)
    if times is stamps.index:
        return data
    return data.assign_coords({stamps.name: (container.time, times)})


def _moved_key(key: xr.DataArray, container: XarrayData, moved: Any) -> xr.DataArray:
    """Put a key on the stamps of `_at_middles`. ``time.dt.month`` is taken from those anew."""
    stamps = container.stamps()
    if not stamps.dated or (stamps.extent is None and not getattr(stamps.index, "tz", None)):
        return key
    axis, part = container.coordinate(), str(key.name)
    try:
        xr.align(key, axis, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"The key {key.name!r} has other times than the data. Use key.reindex_like(data)."
        ) from error
    if stamps.extent is not None and _is_made_from(stamps.name, key.name):
        zoned = getattr(stamps.index, "tz", None)
        clock = xr.DataArray(stamps.index.tz_localize(None) if zoned else stamps.index)
        if part in _PARTS_OF_TIME and np.array_equal(key, getattr(clock.dt, part, ())):
            key = getattr(moved[stamps.name].dt, part)
        elif key.name != stamps.name and (stamps.ticks >= stamps.extent[1]).any():
            warn(
                f"The key {part!r} seems to be made from the stamps of {stamps.label}, which lie "
                "at the ends of their cells, so a reading may be put in the next group. Use "
                f'resample(), or a key such as "{stamps.name}.month": both follow the cell bounds.'
            )
    return xr.DataArray(key.variable.to_base_variable(), name=key.name)


def _check_bins(times: pd.Index, rule: Any) -> None:
    """Refuse a rule that makes too many bins, before the library builds them."""
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    are_times = isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex | xr.CFTimeIndex)
    if are_times and len(present := times.dropna()):
        ends = present[[present.argmin(), present.argmax()]]
        bins_of(read_stamps(ends, times.name), rule, {})


def _times_of(grouper: Any, rows: pd.DataFrame) -> pd.Index:
    if grouper.key is not None:
        return pd.Index(rows[grouper.key])
    return rows.index.get_level_values(grouper.level or 0)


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
    for key in by:
        if isinstance(key, pd.Grouper) and key.freq is not None:
            if key.key is None and isinstance(rows.index, pd.IntervalIndex):
                rows.index = rows.index.mid.rename(rows.index.name)
            _check_bins(_times_of(key, rows), key.freq)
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
    if not data.sizes[time]:
        raise ValueError(f"There is nothing to group: {time!r} is empty. Check the selection.")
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
                    "The groups overlap. A reading can be in only one group, so put overlapping "
                    "groups in separate calls."
                )
            codes[inside] = cell[inside.min()]
    return Keyed(Labels(first), codes)
