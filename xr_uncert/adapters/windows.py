"""The windows of ``rolling`` and ``coarsen``, as pandas or xarray would make them."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..readings.groups import Grouping, Labels, Windows
from .of_xarray.data import XarrayData


def rolling(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    if isinstance(data, pd.Series | pd.DataFrame):
        return _pandas_rolling(data, args, dict(options))
    settings = {key: options[key] for key in ("center",) if key in options}
    dim, size = _dimension_and_size("rolling", args, options, ("center", "min_periods"))
    rows = _row_numbers(data, dim)
    windows = rows.rolling({dim: size}, min_periods=1, **settings)
    fewest = options.get("min_periods") or size
    return _grouping(dim, Labels(rows), windows.min(), windows.max(), fewest, size=size)


def _pandas_rolling(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    window = args[0] if args else options.pop("window", None)
    fewest = args[1] if len(args) > 1 else options.pop("min_periods", None)
    on, dim = options.pop("on", None), options.pop("dim", None)
    if options.get("win_type") or len(args) > 2:
        raise ValueError("rolling() takes a window, min_periods and keywords, and no win_type.")
    index = data.index if on is None else pd.Index(data[on])
    windows = pd.Series(np.arange(len(data), dtype=float), index).rolling(window, 1, **options)
    first = windows.min()
    if fewest is None:
        fewest = int(window) if isinstance(window, numbers.Integral) else 1
    whole: dict[str, Any] = {}
    if isinstance(window, numbers.Integral):
        whole = {"size": int(window)}
    elif not isinstance(window, pd.api.indexers.BaseIndexer):
        seconds = pd.tseries.frequencies.to_offset(window).nanos / 1e9
        whole = {"seconds": seconds, "on": partial(_windows_on, window, options)}
    grouping = _grouping(dim, Labels(first.index), first, windows.max(), fewest, **whole)
    return grouping if on is None else replace(grouping, dim=on, keys=(on,))


def coarsen(data: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Grouping:
    names = ("boundary", "side", "coord_func")
    settings = {key: options[key] for key in names if key in options}
    if isinstance(data, pd.Series | pd.DataFrame):
        if (
            len(args) != 1
            or not isinstance(args[0], numbers.Integral)
            or options.keys() - set(names[:2])
        ):
            raise ValueError(
                "coarsen() takes a number of rows, boundary= and side=, as in coarsen(6, "
                'boundary="trim").'
            )
        windows = xr.DataArray(np.arange(len(data), dtype=float), dims="row").coarsen(
            row=int(args[0]), **settings
        )
        first = windows.reduce(np.nanmin)
        return _grouping(
            None,
            Labels(data.index[first.to_numpy().astype(int)]),
            first,
            windows.reduce(np.nanmax),
            1,
        )
    dim, size = _dimension_and_size("coarsen", args, options, names)
    windows = _row_numbers(data, dim).coarsen({dim: size}, **settings)
    first = windows.reduce(np.nanmin)
    return _grouping(dim, Labels(first), first, windows.reduce(np.nanmax), 1)


def _dimension_and_size(
    method: str, args: tuple[Any, ...], options: Mapping[str, Any], others: Sequence[str]
) -> tuple[Hashable, int]:
    given = args[0] if args else options.get("dim") or {}
    sizes = {key: x for key, x in options.items() if key not in (*others, "dim")}
    if not isinstance(given, Mapping) or len(sizes := {**given, **sizes}) != 1:
        raise ValueError(f"{method}() takes one dimension and its window, as in {method}(time=6).")
    return next(iter(sizes.items()))


def _row_numbers(data: Any, dim: Hashable) -> xr.DataArray:
    size = XarrayData(data, dim).coordinate().size
    coords = {dim: data[dim].variable} if dim in data.coords else {}
    return xr.DataArray(np.arange(size, dtype=float), coords, [dim])


def _windows_on(window: Any, options: Mapping[str, Any], index: pd.Index) -> tuple[Array, Array]:
    windows = pd.Series(np.arange(len(index), dtype=float), index).rolling(window, 1, **options)
    return _ends(windows.min(), windows.max())


def _ends(first: Any, last: Any) -> tuple[Array, Array]:
    first, last = np.asarray(first), np.asarray(last)
    starts = np.nan_to_num(first).astype(int)
    return starts, np.where(np.isnan(last), starts, last + 1).astype(int)


def _grouping(
    dim: Hashable | None, labels: Labels, first: Any, last: Any, fewest: int, **whole: Any
) -> Grouping:
    return Grouping(dim, windows=Windows(labels, *_ends(first, last), fewest, **whole))
