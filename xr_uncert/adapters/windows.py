"""The windows of ``rolling`` and ``coarsen``, as pandas or xarray would make them."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.indexers import BaseIndexer

from ..kernels.rows import Array
from ..readings.arrange import axis_of
from ..readings.groups import Grouping, Labels, Windows
from ..readings.time_axis import Stamps
from ..units import Units
from .of_pandas.data import PandasData
from .of_xarray.data import XarrayData


def rolling(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    if isinstance(data, pd.Series | pd.DataFrame):
        names = ("window", "min_periods", "center", "win_type", "on")
        return _pandas_rolling(data, _by_name("rolling", names, args, options))
    options = _by_name("rolling", ("dim", "min_periods", "center"), args, options)
    fewest, center = options.pop("min_periods", None), options.pop("center", False)
    dim, size = _dimension_and_size("rolling", options)
    rows = _row_numbers(data, dim)
    fewest = rows.rolling({rows.dims[0]: size}, fewest).min_periods
    windows = rows.rolling({rows.dims[0]: size}, 1, center)
    return _grouping(dim, Labels(rows), windows.min(), windows.max(), fewest, size=size)


def _pandas_rolling(data: Any, options: dict[str, Any]) -> Grouping:
    window, fewest, on, dim = (options.pop(x, None) for x in ("window", "min_periods", "on", "dim"))
    if window is None or options.get("win_type"):
        raise ValueError('rolling() takes a window, such as 6 or "1h", and no win_type.')
    labels = Labels(data.index if on is None else pd.Index(data[on]))
    index = labels.of
    whole: dict[str, Any] = {}
    if isinstance(window, BaseIndexer):
        fewest = window.window_size if fewest is None else fewest
        window = _WithMinPeriods(indexer=window, fewest=fewest)
    elif isinstance(window, numbers.Integral):
        fewest = int(window) if fewest is None else fewest
        whole = {"size": int(window)}
    else:
        fewest = 1 if fewest is None else fewest
        seconds = pd.tseries.frequencies.to_offset(window).nanos / 1e9
        stamps = axis_of(PandasData(data, dim if on is None else on))[0]
        unit = _seconds_in_a_number(stamps, window)
        labels = Labels(stamps.index.rename(stamps.name))
        if stamps.kind == "number":
            labels = Labels(labels.of, stamps.units, stamps.epoch)
        index = _as_times(stamps.index, unit)
        if len(data):  # without rows there is no window to have a length
            whole = {"seconds": seconds, "on": partial(_windows_on, window, options, unit)}
    rows = pd.Series(np.arange(len(data), dtype=float), index)
    rows.rolling(window, fewest, **options)  # pandas checks the arguments
    windows = rows.rolling(window, 1, **options)
    labels = labels._replace(of=labels.of[:: options.get("step")])
    grouping = _grouping(dim, labels, windows.min(), windows.max(), fewest, **whole)
    return grouping if on is None else replace(grouping, dim=on, keys=(on,))


class _WithMinPeriods(BaseIndexer):
    """Gives the user's indexer their ``min_periods``, while every window's ends are asked for."""

    indexer: BaseIndexer
    fewest: int

    def get_window_bounds(
        self,
        num_values: int = 0,
        min_periods: int | None = None,
        center: bool | None = None,
        closed: str | None = None,
        step: int | None = None,
    ) -> Any:
        return self.indexer.get_window_bounds(
            num_values=num_values, min_periods=self.fewest, center=center, closed=closed, step=step
        )


def _seconds_in_a_number(stamps: Stamps, window: Any) -> float | None:
    """Give the seconds that 1 stands for on an axis of numbers; None on an axis of times."""
    if stamps.kind in ("datetime", "timedelta"):
        return None
    if stamps.kind != "cftime" and stamps.units.text:
        with suppress(ValueError):
            return stamps.units.factor(Units.read("s")) / stamps.per_unit
    raise ValueError(
        f"The window {window!r} is a time, and {stamps.label} holds no times that pandas can use. "
        "Give a number of rows, or use declare(time=..., time_units=...)."
    )


def _as_times(index: pd.Index, unit: float | None) -> pd.Index:
    """Turn numbers into times, without the noise of floats, which would move a window's edge."""
    if unit is None:
        return index
    nanoseconds = index.to_numpy(float, na_value=np.nan) * unit * 1e9
    noise = 4 * np.spacing(np.nanmax(np.abs(nanoseconds), initial=0))
    tick = 10 ** np.ceil(np.log10(max(noise, 1)))
    return pd.to_timedelta(np.round((nanoseconds - nanoseconds[:1]) / tick) * tick, "ns")


def coarsen(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    names = ("boundary", "side", "coord_func")
    options = _by_name("coarsen", ("dim", *names), args, options)
    settings = {key: options.pop(key) for key in names if key in options}
    if isinstance(data, pd.Series | pd.DataFrame):
        size = options.pop("dim", None)
        if not isinstance(size, numbers.Integral) or options or "coord_func" in settings:
            raise ValueError(
                "coarsen() takes a number of rows, boundary= and side=, as in coarsen(6, "
                'boundary="trim").'
            )
        windows = xr.DataArray(np.arange(len(data), dtype=float), dims="row").coarsen(
            row=int(size), **settings
        )
        first = windows.reduce(np.nanmin)
        return _grouping(
            None,
            Labels(data.index[first.to_numpy().astype(int)]),
            first,
            windows.reduce(np.nanmax),
            1,
        )
    dim, length = _dimension_and_size("coarsen", options)
    rows = _row_numbers(data, dim)
    zone = getattr(rows.indexes.get(dim), "tz", None)
    if zone:  # xarray cannot average such times
        rows = rows.assign_coords({dim: rows.indexes[dim].tz_convert(None)})
    windows = rows.coarsen({rows.dims[0]: length}, **settings)
    first = windows.reduce(np.nanmin)
    if zone:
        first = first.assign_coords({dim: first.indexes[dim].tz_localize("UTC").tz_convert(zone)})
    return _grouping(dim, Labels(first), first, windows.reduce(np.nanmax), 1)


def _by_name(
    method: str, names: Sequence[str], args: tuple[Any, ...], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Give all arguments as keywords. ``names`` are those that may come by position."""
    if len(args) > len(names):
        raise ValueError(
            f"{method}() takes only {', '.join(names)} by position. Give the others by name."
        )
    named = dict(zip(names, args, strict=False))
    if twice := [name for name in named if name in options]:
        raise ValueError(f"{method}() got {twice[0]} both by position and by name. Give it once.")
    return {**named, **options}


def _dimension_and_size(method: str, options: Mapping[str, Any]) -> tuple[Hashable, int]:
    given = options.get("dim") or {}
    sizes = {key: x for key, x in options.items() if key != "dim"}
    if not isinstance(given, Mapping) or len(sizes := {**given, **sizes}) != 1:
        raise ValueError(f"{method}() takes one dimension and its window, as in {method}(time=6).")
    ((dim, size),) = sizes.items()
    if not isinstance(size, numbers.Integral):
        raise ValueError(
            f"In xarray, the window of {method}() is a number of rows, and not {size!r}. For a "
            "length of time, use resample(), or convert the data with unc.to_pandas()."
        )
    return dim, int(size)


def _row_numbers(data: Any, dim: Hashable) -> xr.DataArray:
    coordinate = XarrayData(data, dim).coordinate()
    if not coordinate.size:
        raise ValueError(f"{dim!r} has no rows to lay windows over. Check the selection.")
    coords = {dim: data[dim].variable} if dim in data.coords else {}
    return xr.DataArray(np.arange(coordinate.size, dtype=float), coords, coordinate.dims)


def _windows_on(
    window: Any, options: Mapping[str, Any], unit: float | None, index: pd.Index
) -> tuple[Array, Array]:
    rows = pd.Series(np.arange(len(index), dtype=float), _as_times(index, unit))
    windows = rows.rolling(window, 1, **options)
    return _ends(windows.min(), windows.max())


def _ends(first: Any, last: Any) -> tuple[Array, Array]:
    first, last = np.asarray(first), np.asarray(last)
    starts = np.nan_to_num(first).astype(int)
    return starts, np.where(np.isnan(last), starts, last + 1).astype(int)


def _grouping(
    dim: Hashable | None, labels: Labels, first: Any, last: Any, fewest: int, **whole: Any
) -> Grouping:
    return Grouping(dim, windows=Windows(labels, *_ends(first, last), fewest, **whole))
