"""``unc.conformity``: the probability that each cell lies within limits."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays.laws import law_of
from ..display.spans import PRINTED_PER
from ..errors import warn
from ..gum.bounded import Bounds
from ..gum.conformity import Law, read_limits, within
from ..units import Units
from .declare import check_names
from .quantities import has_only_columns, quantities_of, result_names

_CELL = "the one cell"  # a dimension that no data has
_TEXT = ("object", "str", "string", "category")
_ATTRS = {"long_name": "probability of conformity", "units": "1"}


def conformity(data: Any, lower: Any, upper: Any) -> Any:
    if isinstance(data, xr.DataArray | xr.Dataset) and not data.dims:
        return conformity(data.expand_dims(_CELL), lower, upper).squeeze(_CELL)
    _warn_if_per_second(data, lower, upper)
    if has_only_columns(data):
        return _from_columns(data, lower, upper)
    if not result_names(data):
        raise ValueError(
            "conformity() needs a table of results or tracked data. Call a statistic such as "
            "unc.mean() first, or unc.track() to judge each reading."
        )
    container, arrays, turns = quantities_of(data)
    check_names(list(arrays), "lower", lower)
    check_names(list(arrays), "upper", upper)
    shares = {}
    for name, array in arrays.items():
        own = (_for(name, lower), _for(name, upper))
        if not _is_left_out(own, lower, upper):
            law = law_of(array)._replace(bounds=Bounds.of(data.attrs.get("statistic"), array.units))
            shares[name] = within(law, read_limits(array.units, *own, turns[name]))
    result = container.with_arrays(shares, [x for x in _numbers(container.data) if x not in shares])
    return _described(result, shares)


def _warn_if_per_second(data: Any, *limits: Any) -> None:
    """A plain number that was read off the print of a trend is per another time."""
    each = (x for one in limits for x in (one.values() if isinstance(one, Mapping) else [one]))
    is_plain = any(isinstance(x, numbers.Real) and 0 < abs(float(x)) < np.inf for x in each)
    if is_plain and (time := data.attrs.get(PRINTED_PER, "s")) != "s":
        warn(
            f"These trends are shown per {time}, but a limit without units is per second, as they "
            f'are stored. Give its units, as in "0.1 K/{time}", or convert them with unc.to().'
        )


def _for(name: Hashable, limit: Any) -> Any:
    return limit.get(name) if isinstance(limit, Mapping) else limit


def _numbers(data: Any) -> list[Hashable]:
    """List what could be mistaken for probabilities. A frame's other columns label its rows."""
    if isinstance(data, pd.DataFrame):
        is_label = [dtype.kind in "iubmM" or dtype.name in _TEXT for dtype in data.dtypes]
        return list(data.columns[~np.array(is_label)])
    return list(data.data_vars) if isinstance(data, xr.Dataset) else []


def _described(result: Any, shares: Mapping[Hashable, Any]) -> Any:
    """Nothing that was said of the quantities holds for their probabilities."""
    result.attrs = dict(_ATTRS) if isinstance(result, xr.DataArray) else {}
    if isinstance(result, xr.Dataset):
        for name in shares:
            result[name].attrs = dict(_ATTRS)
    elif not isinstance(result, pd.DataFrame) and result.name == "value":
        result.name = "conformity"
    return result


def _from_columns(table: pd.DataFrame, lower: Any, upper: Any) -> pd.Series:
    check_names(list(table.index), "lower", lower)
    check_names(list(table.index), "upper", upper)
    if "u_a" in table and ((table["u_a"] == 0) & (table["u"] > 0)).any():
        warn(
            "This table does not hold the distributions of its Type B components, so rows with no "
            "Type A part are taken to be normal. To use the declared distributions, call "
            "conformity() on each channel's Estimate."
        )
    texts = table["units"] if "units" in table else [None] * len(table)
    rows = table[["value", "u", "dof"]].to_numpy(float)
    shares = np.full(len(table), np.nan)
    for i, (label, text) in enumerate(zip(table.index, texts, strict=True)):
        own = (_for(label, lower), _for(label, upper))
        if not _is_left_out(own, lower, upper):
            units = Units.read(None if pd.isna(text) else text)
            law = Law(*rows[i])._replace(bounds=Bounds.of(table.attrs.get("statistic"), units))
            shares[i] = within(law, read_limits(units, *own))
    return pd.Series(shares, table.index, name="conformity")


def _is_left_out(own: tuple[Any, Any], lower: Any, upper: Any) -> bool:
    """Tell whether limits were given by name, and none for this quantity."""
    by_name = any(isinstance(limit, Mapping) and limit for limit in (lower, upper))
    return by_name and all(limit is None for limit in own)
