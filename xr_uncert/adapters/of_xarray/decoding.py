"""Undo what storage leaves on variables: packed values, multiplied errors, and empty chunks."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from ...errors import warn
from ...tracked.base import EstimateArray
from ...tracked.column import EstimateDtype
from ...tracked.content import Content

Data = TypeVar("Data", bound=xr.DataArray | xr.Dataset)

_PACKING = {"scale_factor", "add_offset", "_Unsigned"}
_MULTIPLIER = "standard_error_multiplier"


def decoded(data: Data) -> Data:
    """The data itself, or a copy if some variable needs it."""
    coords = {name: _decoded(x) for name, x in data.coords.variables.items() if _is_raw(x)}
    result = data.assign_coords(coords) if coords else data
    if isinstance(result, xr.Dataset):
        raw = {name: x for name, x in result.data_vars.variables.items() if _is_raw(x)}
        result = result.assign({name: _decoded(x) for name, x in raw.items()}) if raw else result
    elif isinstance(result, xr.DataArray) and _is_raw(result.variable):
        variable = _decoded(result.variable)
        result = xr.DataArray(variable, result.coords, name=result.name)
        result.encoding = variable.encoding
    return _with_standard_errors(result)  # type: ignore[return-value]


def _with_standard_errors(data: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
    """Turn multiples of a standard error into one, so that no later step needs the attribute."""
    coords = {k: _divided(k, x) for k, x in data.coords.variables.items() if _MULTIPLIER in x.attrs}
    data = data.assign_coords(coords) if coords else data
    if isinstance(data, xr.DataArray):
        return data
    errors = {k: _divided(k, x) for k, x in data.variables.items() if _MULTIPLIER in x.attrs}
    return data.assign(errors) if errors else data


def _divided(name: Hashable, errors: xr.Variable) -> xr.Variable:
    try:
        (multiplier,) = np.ravel(errors.attrs[_MULTIPLIER]).astype(float)
    except (ValueError, TypeError):
        multiplier = np.nan
    if not 0 < multiplier < np.inf:
        warn(
            f"The {_MULTIPLIER} of {name!r} is ignored, because it is not one positive number. "
            "Correct that attribute."
        )
        return errors
    stale = (_MULTIPLIER, "valid_range", "valid_min", "valid_max", "actual_range")
    attrs = {key: x for key, x in errors.attrs.items() if key not in stale}
    return xr.Variable(errors.dims, errors.data / multiplier, attrs)


def _is_raw(variable: xr.Variable) -> bool:
    return not _PACKING.isdisjoint(variable.attrs) or any(map(_has_empty, variable.chunks or ()))


def _has_empty(sizes: tuple[int, ...]) -> bool:
    return len(sizes) > 1 and 0 in sizes


def _decoded(variable: xr.Variable) -> xr.Variable:
    if variable.chunks:
        sizes = {dim: tuple(filter(None, x)) or (0,) for dim, x in variable.chunksizes.items()}
        variable = variable.chunk(sizes)
    if _PACKING.isdisjoint(variable.attrs):
        return variable
    options = dict.fromkeys(("decode_times", "decode_timedelta", "decode_coords"), False)
    unpacked = xr.decode_cf(xr.Dataset({"": variable}), **options).variables[""]  # type: ignore[arg-type]
    return unpacked if variable.chunks else unpacked.load()


def content_in(variable: xr.DataArray) -> Content | None:
    """Get what a tracked variable holds. pandas' own ``to_xarray`` leaves it in a pandas array."""
    if variable.dtype != float and not isinstance(variable.dtype, EstimateDtype):
        return None
    if isinstance(variable.dtype, EstimateDtype):
        return variable.to_pandas().array.content
    return variable.data.content if isinstance(variable.data, EstimateArray) else None
