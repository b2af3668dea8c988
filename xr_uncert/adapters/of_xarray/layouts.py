"""Refuse arrays whose readings are not channels on one common axis."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed
from ...kernels.rows import Array

Variables = Mapping[Hashable, xr.Variable]


def refuse_unknown_sizes(data: xr.DataArray | xr.Dataset) -> None:
    if unknown := [dim for dim, size in data.sizes.items() if size != size]:
        raise ValueError(
            f"The chunks along {listed(unknown)} have unknown sizes, as after indexing a dask "
            "array with a mask. Call compute_chunk_sizes() on the dask array, or mask the "
            "readings with where()."
        )


def refuse_ragged(variables: Variables, dim: Hashable, keys: Collection[Hashable]) -> None:
    """Refuse a CF ragged array of several stations along ``dim``, unless a key tells them apart."""
    for name, variable in variables.items():
        if variable.attrs.get("sample_dimension") == dim and variable.ndim == 1:
            counts = np.nan_to_num(variable.to_numpy()).astype(int).clip(0)
            stations = np.repeat(np.arange(len(counts)), counts)
            cure = (
                f"data.assign_coords(member=({dim!r}, np.repeat(np.arange({len(counts)}), "
                f"data[{name!r}].values))).unc.groupby('member')"
            )
        elif "instance_dimension" in variable.attrs and variable.dims == (dim,):
            stations, cure = variable.to_numpy(), f"data.unc.groupby({name!r})"
        else:
            continue
        count = pd.Series(stations).nunique()
        along = [variables[key] for key in keys if key in variables]
        if count > 1 and not any(_tells_apart(key, stations, dim) for key in along):
            raise ValueError(
                f"This is a ragged array: {name!r} divides {dim!r} into {count} series, which "
                f"would be pooled. Take each on its own with {cure}. To pool them, drop {name!r}."
            )


def _tells_apart(key: xr.Variable, stations: Array, dim: Hashable) -> bool:
    if key.dims != (dim,) or key.size != len(stations):
        return False
    return bool((pd.Series(stations).groupby(key.to_numpy()).nunique() <= 1).all())


def refuse_times_of_each_channel(variables: Variables, dim: Hashable | None = None) -> None:
    """Refuse times that have several dimensions, or only those that lie along ``dim``."""
    bounds = {{**x.encoding, **x.attrs}.get("bounds") for x in variables.values()}
    for name, variable in variables.items():
        along = variable.ndim > 1 and (dim is None or dim in variable.dims)
        if along and name not in bounds and _holds_stamps(name, variable):
            raise ValueError(
                f"The times in {name!r} have the dimensions {listed(variable.dims)}, but a time "
                "axis must have just one. Select one series with isel(), or stack() the dimensions "
                f"and group by the channel. To take the rows as evenly spaced, drop {name!r}."
            )


def _holds_stamps(name: Hashable, variable: xr.Variable) -> bool:
    attrs = variable.attrs
    return (
        variable.dtype.kind == "M"
        or str(name).lower() == "time"
        or attrs.get("standard_name") == "time"
        or " since " in str({**variable.encoding, **attrs}.get("units"))
    )
