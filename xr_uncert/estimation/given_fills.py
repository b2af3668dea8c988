"""The user's own numbers for the gaps: one value, or a model of the readings."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.read import read_rows
from ..arrays.core import UncertainArray, join
from ..arrays.shapes import is_lazy, with_dims, with_ndim
from ..errors import listed, warn
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from ..readings.record import Record
from .request import Request


def given_for(
    record: Record, request: Request, positions: Array, step: float
) -> list[UncertainArray]:
    """Give each set of channels what its cells at these positions count as, in its own units."""
    if request.filling.is_exact:
        size, units = request.fill_value
        value = UncertainArray(np.asarray(size), units)
        value = value.reshaped(lambda x: np.broadcast_to(x, len(positions)))
        return [
            _in_units_of(channels, value).reshaped(partial(with_ndim, ndim=channels.values.ndim))
            for channels in record.channel_sets
        ]
    rows = read_rows(_aligned(request.fill, record), screen=False)
    if rows.stamps.kind != record.stamps.kind:
        raise ValueError(
            f"The model in fill= has another kind of axis than {record.stamps.label}. Give it the "
            "same times as the readings, and those of their gaps."
        )
    models = {name: x for several in rows.channel_sets for name, x in several.by_name().items()}
    cells = _nearest(rows.stamps.positions(), positions, step)
    return [
        _model_of(channels, models, cells, rows.container.one_name)
        for channels in record.channel_sets
    ]


def _aligned(model: Any, record: Record) -> Any:
    """Give a model of xarray the channels of the data, and keep its own times."""
    data = record.container.data
    if isinstance(model, xr.DataArray | xr.Dataset) and isinstance(data, xr.DataArray | xr.Dataset):
        others = {dim for channels in record.channel_sets for dim in channels.dims}
        return model.reindex(
            {
                dim: data.indexes[dim]
                for dim in others
                if dim in model.indexes and dim in data.indexes
            }
        )
    return model


def _nearest(known: Array, wanted: Array, step: float) -> Array:
    """Find the model's row for each cell, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known, kind="stable")
    if (np.diff(known[order]) == 0).any():
        raise ValueError(
            "The model in fill= has repeated timestamps. Give it one value for each time."
        )
    after = np.searchsorted(known[order], wanted - step / 3).clip(max=len(known) - 1)
    return np.where(np.abs(known[order][after] - wanted) <= step / 3, order[after], -1)


def _model_of(
    channels: ChannelSet, models: dict[Hashable, ChannelSet], cells: Array, serves_all: bool
) -> UncertainArray:
    if not serves_all and (absent := [name for name in channels.names if name not in models]):
        if len(models) > 1 or len(channels.names) > 1:
            raise ValueError(
                f"The model in fill= has no column {listed(absent)}. Give one for each channel."
            )
        serves_all = True
    own = [next(iter(models.values()))] if serves_all else [models[name] for name in channels.names]
    arrays = [_in_units_of(channels, _on_the_axes_of(channels, model)) for model in own]
    array = (
        arrays[0]
        if len(arrays) == 1
        else join([x.reshaped(np.transpose) for x in arrays]).reshaped(np.transpose)
    )
    array = array.taken(np.maximum(cells, 0))
    return replace(array, values=np.where(cells >= 0, array.values, np.nan))


def _on_the_axes_of(channels: ChannelSet, model: ChannelSet) -> UncertainArray:
    array = (model if channels.lazy else model.loaded()).array
    if not model.dims:
        return array.reshaped(lambda x: with_ndim(x.reshape(x.shape[-1]), channels.values.ndim))
    if extra := [dim for dim in model.dims if dim not in channels.dims]:
        raise ValueError(
            f"The model in fill= has the dimension {listed(extra)}, which the readings lack. "
            "Select one label of it."
        )
    time = object()
    return array.reshaped(
        partial(with_dims, dims=(*model.dims, time), wanted=(*channels.dims, time))
    )


def _in_units_of(channels: ChannelSet, given: UncertainArray) -> UncertainArray:
    """Numbers without units are in those of the readings."""
    return given.to(channels.units, "fill=") if given.units.text else given


def warn_if_incomplete(channels: ChannelSet) -> None:
    """``channels`` are by cell, with their model beside them."""
    model = channels.beside.model
    if channels.lazy or is_lazy(model):
        return
    read = np.isfinite(channels.values)
    inside = (
        np.logical_or.accumulate(read, axis=-1)
        & np.logical_or.accumulate(read[..., ::-1], axis=-1)[..., ::-1]
    )
    if lacking := np.count_nonzero(inside & ~read & np.isnan(model)):
        warn(
            f"The model in fill= has no value for {lacking} gaps of {channels.label()}, so the "
            "results that include them are NaN. Give it a value at every missing time."
        )
    elif (inside & ~read).any() and not (read & np.isfinite(model)).any():
        warn(
            f"The model in fill= has no value at any reading of {channels.label()}, so its error "
            "cannot be measured, and u is unknown. Give it values where there are readings too."
        )
