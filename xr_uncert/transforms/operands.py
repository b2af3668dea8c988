"""Read data or a table as arrays with errors, for calculations that go row by row."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters.read import open_container, read_rows, warn_if_unstated
from ..arrays.core import UncertainArray
from ..arrays.shapes import is_lazy, with_dims, with_ndim
from ..estimation.evaluate import of_channels, warn_if_lost
from ..estimation.own_errors import rounding_term
from ..estimation.request import Request
from ..gum import source_keys
from ..kernels.rows import Array
from ..readings.arrange import RepeatedStampsError, Rows
from ..readings.channels import ChannelSet
from ..readings.companions import NO_COMPANIONS, Companions
from ..readings.container import Container
from ..readings.declared import Declared
from ..readings.errors import with_errors
from ..units import Units


@dataclass(frozen=True)
class Operand:
    """An array with errors, and the labels of its cells."""

    template: xr.DataArray  # its dimensions and coordinates
    array: UncertainArray
    declared: Declared
    beside: Companions = NO_COMPANIONS
    quantified: bool = False

    @property
    def units(self) -> Units:
        return self.array.units

    @property
    def values(self) -> Any:
        return self.array.values

    def to(self, units: Units, what: str) -> Operand:
        factor = self.units.to(units, what)[0]
        beside = (
            self.beside if self.beside.s is None else replace(self.beside, s=self.beside.s * factor)
        )
        return replace(self, array=self.array.to(units, what), beside=beside)

    def along(self, dims: Sequence[Hashable]) -> Operand:
        """Put the axes in this order. A dimension that it lacks gets length 1."""
        if tuple(dims) == self.template.dims:
            return self
        change = partial(with_dims, dims=self.template.dims, wanted=dims)
        template = self.template.transpose(*dims, missing_dims="ignore")
        return replace(
            self,
            template=template,
            array=self.array.reshaped(change),
            beside=self.beside.map(change),
        )


def broadcast(operands: Sequence[Operand]) -> tuple[xr.DataArray, list[Operand]]:
    """Give operands the same axes, and label the cells of a result of them all."""
    templates = {tuple(x.template.dims): x.template for x in reversed(operands)}
    template = (
        xr.broadcast(*reversed(templates.values()))[0]
        if len(templates) > 1
        else operands[0].template
    )
    return template, [x.along(template.dims) for x in operands]


def inherited(operands: Sequence[Operand]) -> Declared:
    """Pass on to a result that it is a table, and that its readings were cleaned."""
    tables = [x.declared.table for x in operands if x.declared.table]
    cleaned = [x.declared.cleaning for x in operands if x.declared.cleaning]
    return Declared(
        cleaning=replace(cleaned[0], ends=(), coefficients=()) if cleaned else None,
        base_period=next(filter(None, (x.declared.base_period for x in operands)), None),
        table=max(tables, key=lambda table: table.overlap, default=None),
    )


def common_companions(several: Sequence[Companions]) -> Companions:
    """Give a result the flags of all its operands, and the largest of their counts."""

    def of(name: str, combine: Any) -> Any:
        present = [x for companions in several if (x := getattr(companions, name)) is not None]
        return reduce(combine, present) if present else None

    counts = {name: of(name, np.fmax) for name in ("n", "duration", "filled", "flagged")}
    return Companions(**counts, quality=of("quality", np.bitwise_or))


class Opened(NamedTuple):
    """Data that may have no time axis."""

    container: Container
    channel_sets: list[ChannelSet]
    rows: Rows | None

    @classmethod
    def of(
        cls, data: Any, only: Collection[Hashable] | None = None, keys: Collection[Hashable] = ()
    ) -> Opened:
        """``keys`` are columns that only label the rows, and so need no errors."""
        container = open_container(data).quantities()
        if container.has_axis():
            rows = read_rows(data, only=only)
            unstated = (x for x in rows.channel_sets if x.declared.unstated)
            warn_if_unstated(
                one for x in unstated for name, one in x.by_name().items() if name not in keys
            )
            return cls(rows.container, rows.channel_sets, rows)
        every = [x for name, x in container.declarable().items() if only is None or name in only]
        if not every:
            raise ValueError("There are no readings: no variable holds numbers along a dimension.")
        batch = source_keys.fresh()
        return cls(container, [with_errors(container, x, None, batch) for x in every], None)

    @property
    def positions(self) -> Array | None:
        """Of the rows on their axis, where it is more than a count."""
        timed = self.rows is not None and self.rows.stamps.kind != "rows"
        return self.rows.stamps.positions() if self.rows and timed else None

    def by_name(self) -> dict[Hashable, ChannelSet]:
        named = {name: x for several in self.channel_sets for name, x in several.by_name().items()}
        return {name: named[name] for name in self.container.names if name in named}

    def operand(self, channels: ChannelSet, with_rounding: bool = True) -> Operand:
        if channels.problem:
            raise ValueError(channels.problem)
        warn_if_lost(channels, Request(of="period"))
        template, array, beside = (
            self.container.labelled(channels, 0.0),
            channels.array,
            channels.beside,
        )
        if with_rounding and channels.declared.resolution:
            size = with_ndim(self._rounding(channels), len(array.shape))
            term = rounding_term(channels, size, channels.result_labels(array.shape[-1]))
            assert term is not None
            array = replace(array, terms=(*array.terms, replace(term, is_rounding=True)))
        if channels.declared.table and not channels.is_tracked:
            found = {
                name: self.container.column_of(channels, name) for name in ("n_eff", "s", "quality")
            }
            beside = replace(beside, **{name: x[0] for name, x in found.items() if x})
            if beside.quality is not None:
                beside = replace(beside, quality=np.nan_to_num(beside.quality).astype(int))
        array = replace(
            array,
            values=array.values.astype(float)
            if is_lazy(array.values)
            else np.asarray(array.values, float),
        )
        beside = replace(beside, u=None).map(partial(with_ndim, ndim=len(array.shape)))
        if template.ndim < len(array.shape):  # a column of a frame
            array, beside = array.reshaped(lambda x: x[0]), beside.map(lambda x: x[0])
        return Operand(template, array, channels.declared, beside, channels.quantified)

    def _rounding(self, channels: ChannelSet) -> Any:
        """Find what noise leaves of the rounding error in the mean of each channel."""
        undithered = (channels.amount("resolution") or 0) / math.sqrt(12)
        if self.rows is None or not channels.values.size:
            return undithered
        try:
            record = replace(self.rows, channel_sets=[replace(channels, terms=())]).arranged()
        except RepeatedStampsError:
            return undithered
        record = replace(record, alone=False)
        return of_channels(record, record.channel_sets[0], Request(method="gum")).found["rounding"]
