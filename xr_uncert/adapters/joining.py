"""Match labels: of tables with one another, of weights with channels, and of records in time."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import listed
from ..readings.stored.metadata import KEY
from ..units import NONE, Units, is_quantity
from .parse_numbers import magnitudes
from .read import open_container


def is_labelled(thing: object) -> bool:
    return isinstance(thing, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset)


def aligned(tables: Mapping[str, Any]) -> dict[str, Any]:
    """On all their labels for pandas, and on the common ones for xarray, as in their arithmetic."""
    every = list(tables.values())
    if all(isinstance(table, xr.DataArray | xr.Dataset) for table in every):
        matched = xr.align(*every, join="inner")
        overlap = all(all(table.sizes.values()) for table in matched)
    elif all(isinstance(table, pd.Series | pd.DataFrame) for table in every):
        index = reduce(lambda a, b: a if a.equals(b) else a.union(b), (x.index for x in every))
        matched = tuple(x if x.index.equals(index) else x.reindex(index) for x in every)
        overlap = len(reduce(pd.Index.intersection, (x.index for x in every))) > 0
    else:
        raise ValueError(
            "Some tables are of pandas and some of xarray. Convert them with unc.to_xarray()."
        )
    if not overlap:
        raise ValueError(
            f"The tables {listed(tables)} have no labels in common. Rows are matched by label, so "
            "give the tables the same labels, for instance by grouping each by its month."
        )
    return dict(zip(tables, matched, strict=True))


def _units_of(weights: Any) -> Units:
    if is_quantity(
        numbers := getattr(weights, "data", weights)
        if isinstance(weights, xr.DataArray)
        else weights
    ):
        return Units.of(numbers)
    units = getattr(weights, "attrs", {}).get("units")
    # The cosine of a latitude keeps the attribute, and is no angle.
    return NONE if str(units).startswith("deg") else Units.read(units)


def weights_by_name(weights: Any, names: Sequence[Hashable]) -> tuple[list[xr.Variable], Units]:
    units = _units_of(weights)
    if isinstance(weights, Mapping | pd.Series):
        if absent := [name for name in names if name not in weights]:
            raise ValueError(
                f"weights= has no weight for {listed(absent)}. Give each channel a weight."
            )
        weights = [weights[name] for name in names]
    numbers = np.ones(len(names)) if weights is None else magnitudes(weights)
    if numbers.shape != (len(names),):
        raise ValueError(
            f"weights= has shape {numbers.shape}. Give one weight for each of {listed(names)}."
        )
    return [xr.Variable((), number) for number in numbers], units


def weights_along(
    weights: Any, values: xr.DataArray, dims: Sequence[Hashable], data: Any
) -> tuple[xr.Variable, Units]:
    """``data`` has the labels, where the values are the rows of a frame."""
    if weights is None or not dims:
        return xr.Variable((), 1.0), NONE
    if isinstance(weights, Mapping | pd.Series) and len(dims) == 1:
        labels = (
            data.index if isinstance(data, pd.Series | pd.DataFrame) else values.get_index(dims[0])
        )
        numbers, units = weights_by_name(weights, list(labels))
        return xr.Variable(dims, [x.data for x in numbers]), units
    units = _units_of(weights)
    if not isinstance(weights, xr.DataArray):
        if np.shape(weights) != tuple(values.sizes[dim] for dim in dims):
            raise ValueError(
                f"weights= has shape {np.shape(weights)}. Give a DataArray along {listed(dims)}."
            )
        return xr.Variable(dims, magnitudes(weights)), units
    if not set(weights.dims) <= set(values.dims):
        raise ValueError(
            f"weights= lies along {listed(weights.dims)}, and the readings along "
            f"{listed(values.dims)}. Give weights with no other dimensions than those of the "
            "readings."
        )
    variable = xr.align(weights, values, join="right")[0].variable
    return xr.Variable(variable.dims, getattr(variable.data, "magnitude", variable.data)).astype(
        float
    ), units


def joined(parts: Sequence[Any], linked: Collection[Hashable]) -> Any:
    """The library's own concat, with the first part's attributes. Counted rows are counted anew."""
    first: Any = open_container(parts[0])
    if isinstance(parts[0], pd.Series | pd.DataFrame):
        counted = first.axis_column() is not None or (
            first.stamps().kind == "rows" and parts[0].index.dtype.kind in "iu"
        )
        whole = pd.concat(parts, ignore_index=counted)
        if isinstance(whole, pd.DataFrame):
            whole = whole.drop(
                columns=[x for x in linked if x in whole and not all(x in y for y in parts)]
            )
        whole.attrs = {key: x[:] if key == KEY else x for key, x in parts[0].attrs.items()}
        return whole.rename(parts[0].name) if isinstance(whole, pd.Series) else whole
    odd = [
        name for name in linked if not all(name in getattr(x, "variables", x.coords) for x in parts)
    ]
    parts = [x.drop_vars(odd, errors="ignore") for x in parts]
    options: dict[str, Any] = {"data_vars": "minimal"} if isinstance(parts[0], xr.Dataset) else {}
    return xr.concat(
        parts, first.time, coords="minimal", compat="override", join="outer", **options
    )
