"""The channels of a variable, which lie along its dimensions other than time."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from ...arrays.bases.sample import Titles
from ...arrays.shapes import with_ndim
from ...readings.cell_labels import ROWS, CellLabels
from ...readings.channels import ChannelSet
from ...readings.declared import Declared


@dataclass(frozen=True, kw_only=True)
class VariableChannels(ChannelSet):
    template: xr.DataArray  # the variable's name and attributes, and its coordinates but time

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.template.dims

    def name_of(self, channel: int) -> Hashable:
        return self.names[0]

    def _indices(self, channel: int) -> dict[Hashable, Any]:
        return dict(zip(self.dims, np.unravel_index(channel, self.template.shape), strict=True))

    def position(self, channel: int) -> dict[Hashable, Any]:
        return {dim: self.template[dim].to_numpy()[i] for dim, i in self._indices(channel).items()}

    def result_labels(self, groups: int) -> CellLabels:
        return CellLabels.of(self.template, (*self.dims, ROWS), (*self.template.shape, groups))

    def titles(self) -> Titles:
        template = self.template
        selected = [str(x.data) for x in template.coords.variables.values() if not x.dims]
        named = [] if self.names[0] is None else [str(self.names[0])]
        return Titles((*named, *selected), tuple(template.get_index(dim) for dim in self.dims))

    def key_along(self, channel: int, dims: Sequence[str]) -> str | None:
        """Spell a channel's labels along these dimensions as one text, if it has them all."""
        if not all(dim in self.template.coords for dim in dims):
            return None
        at = self._indices(channel)
        return ",".join(str(self.template[dim].to_numpy()[at.get(dim, ())]) for dim in dims)

    def find(self, labels: Mapping[Hashable, Any]) -> int | None:
        if not set(self.dims) <= labels.keys() or not all(map(self.has_label, labels)):
            return None
        same = xr.ones_like(self.template, dtype=bool).variable
        for dim, label in labels.items():
            same = same & (self.template[dim].variable == label)
        return int(same.to_numpy().argmax()) if same.any() else None

    def has_label(self, dim: Hashable) -> bool:
        return dim in self.dims or dim in self.template.coords

    def by_name(self) -> dict[Hashable, ChannelSet]:
        return {self.names[0]: self}

    def as_result(self, name: Hashable) -> Self:
        template = self.template.rename(name).drop_attrs(deep=False)
        return replace(self, names=[name], declared=Declared(), template=template)


def template_of(channels: ChannelSet) -> xr.DataArray:
    assert isinstance(channels, VariableChannels)
    return channels.template


def as_series(channels: ChannelSet) -> dict[Hashable, ChannelSet]:
    """Of a variable with one further dimension at most: each channel under its label."""
    assert isinstance(channels, VariableChannels)
    template = channels.template
    names = list(template.get_index(template.dims[0]) if template.ndim else channels.names)
    if len(set(names)) < len(names):
        raise ValueError(f"The labels of {template.dims[0]!r} repeat. Give each channel its own.")
    series: dict[Hashable, ChannelSet] = {}
    for i, name in enumerate(names):
        type_b = tuple(
            part.of_channel(channels.key_along(i, part.per) or name) if part.per else part
            for part in channels.declared.type_b
        )
        series[name] = channels.picked(
            i if template.ndim else ...,
            names=[name],
            declared=replace(channels.declared, type_b=type_b),
            template=xr.DataArray(0, name=name),
        )
    return series


def along_labels(channels: ChannelSet, names: Sequence[str]) -> dict[Hashable, ChannelSet]:
    """The parts of a DataArray along the dimension that has some of these labels."""
    template = template_of(channels)
    if template.ndim <= 1:
        return as_series(channels)
    indexed = (dim for dim in template.dims if dim in template.indexes)
    dim = next((dim for dim in indexed if template.indexes[dim].isin(names).any()), None)
    parts = {}
    for i, label in enumerate(() if dim is None else template.indexes[dim]):
        parts[label] = channels.picked(
            (slice(None),) * template.dims.index(dim) + (i,),
            names=[label],
            template=template.isel({dim: i}, drop=True),
        )
    return parts


def broadcast(channel_sets: Sequence[ChannelSet]) -> dict[Hashable, ChannelSet]:
    """Each variable over the further dimensions of them all."""
    templates, time, wide = xr.broadcast(*map(template_of, channel_sets)), object(), {}
    for channels, template in zip(channel_sets, templates, strict=True):
        sizes = {**template.sizes, time: channels.values.shape[-1]}
        dims = (*channels.dims, time)
        values = xr.Variable(dims, channels.values).set_dims(sizes).data
        change = partial(_with_dims, dims=dims, wanted=tuple(sizes))
        same = channels.sample if values.shape == channels.values.shape else None
        wide[channels.names[0]] = channels.mapped(
            change, values=values, template=template, sample=same
        )
    return wide


def _with_dims(numbers: Any, dims: tuple[Hashable, ...], wanted: tuple[Hashable, ...]) -> Any:
    return xr.Variable(dims, with_ndim(numbers, len(dims))).set_dims(wanted).data
