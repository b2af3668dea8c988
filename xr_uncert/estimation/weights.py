"""The weights of a weighted mean, matched to the readings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.xarray_data import Arrays
from ..kernels.rows import Array
from ..readings.channels import Block
from ..readings.record import Record


def of_readings(found: Record, block: Block, weights: Any) -> Array:
    """By row of the record, or by channel and row."""
    array, size = _by_label(found, block, weights), len(found.source.stamps().ticks)
    by_channel = array.shape == (*block.values.shape[:-1], size) and not block.lazy
    if array.shape != (size,) and not by_channel:
        raise ValueError(
            f"weights= has shape {array.shape}. Give one weight for each of the {size} rows."
        )
    array = found.in_order(array)
    read = True if block.lazy else block.values == block.values
    if bad := np.count_nonzero(~((array >= 0) & (array < np.inf)) & read):
        raise ValueError(
            f"{block.label()} has {bad} readings whose weight is negative, infinite or missing. "
            "Mend or drop them."
        )
    if found.single and found.count and not np.nansum(array * found.read) > 0:
        raise ValueError(f"All weights of {block.label()} are zero. Give some reading a weight.")
    return array.reshape(-1, array.shape[-1]) if array.ndim > 1 else array


def _by_label(found: Record, block: Block, weights: Any) -> Array:
    """Plain numbers in the order of the data; weights with labels are aligned by them."""
    source = found.source
    if isinstance(source, Arrays):
        if isinstance(weights, pd.Series) and source.time in source.data.indexes:
            weights = weights.rename_axis(source.time).to_xarray()
    elif isinstance(weights, xr.DataArray) and weights.ndim == 1 and weights.indexes:
        weights = weights.to_series()
    if isinstance(weights, xr.DataArray) and isinstance(source, Arrays):
        variable = xr.align(weights, source.data, join="right")[0].variable
        if variable.dims != (source.time,):
            sizes = {**block.template.sizes, source.time: source.data.sizes[source.time]}
            variable = variable.set_dims(sizes)
        weights = variable.data
    elif isinstance(weights, pd.Series):
        if not isinstance(source, Arrays) and not weights.index.equals(source.data.index):
            weights = weights.reindex(source.data.index)
        weights = getattr(weights.array, "quantity", weights)
    return np.asarray(getattr(weights, "magnitude", weights), dtype=float)
