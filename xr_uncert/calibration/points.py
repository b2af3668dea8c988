"""The points of a fit: complete rows in the order of time, with what was declared of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters.parse_numbers import magnitudes
from ..adapters.read import computed, is_table, open_container
from ..errors import listed
from ..estimation.row_errors import Opened, RowErrors
from ..kernels.rows import Array
from ..readings.container import Labelled
from ..readings.declared import Component, Declared
from ..units import Units


class Points(NamedTuple):
    """The first column is y, and the others are the x."""

    opened: Opened
    names: list[Hashable]
    columns: list[RowErrors]
    rows: Array | slice  # of the data

    def of(self, numbers: xr.Variable) -> Array:
        return np.broadcast_to(np.asarray(numbers.data), self.columns[0].values.shape)[self.rows]

    def values(self, column: int) -> Array:
        return self.of(self.columns[column].values.variable)

    def u(self, column: int) -> Array | None:
        """As stated for each point. That of a table's rows is too uncertain itself to weigh by."""
        x = self.columns[column]
        return self.of(x.beside["u"]) if "u" in x.beside and not x.declared.table else None

    def components(self, column: int) -> list[tuple[Component, Array]]:
        """Those that the points share. An error that each has of its own is in their scatter."""
        x = self.columns[column]
        shared = (pair for pair in x.shared.values() if not set(pair[0].per) & set(x.values.dims))
        return [(part, self.of(error)) for part, error in shared]

    def labelled(self, numbers: Array, name: str, units: Units) -> Any:
        """One number for each point, as a series on the data's own axis."""
        template = self.columns[0].values
        whole = np.full(template.shape, np.nan)
        whole[self.rows] = numbers
        series = Labelled(template.copy(data=whole).rename(name), Declared(units.text), {})
        return self.opened.container.from_labelled([series], {})


def read_points(data: Any, y: Hashable, xs: Sequence[Hashable]) -> Points:
    if not is_table(data):
        raise ValueError("fit() needs x and y side by side. Call it on a DataFrame or a Dataset.")
    names = [y, *xs]
    if not xs or len(set(names)) < len(names):
        raise ValueError(f"x= and y= must name different columns, and name {listed(names)}.")
    opened, columns = read_columns(data, names, load=True)
    for name, column in zip(names, columns, strict=True):
        if column.values.dims != columns[0].values.dims or column.values.ndim != 1:
            raise ValueError(
                f"fit() takes series along one axis, and {name!r} has the dimensions "
                f"{listed(column.values.dims)}. Select one channel with .sel(), or use .stack()."
            )
        if column.declared.period or np.isinf(column.values.data).any():
            raise ValueError(
                f"{name!r} is a direction, or has infinite readings, and no polynomial fits those. "
                "Fit its components, or use declare(missing=[np.inf, -np.inf])."
            )
    complete = np.logical_and.reduce([~np.isnan(x.values.data) for x in columns])
    rows = slice(None) if complete.all() else np.flatnonzero(complete)
    ticks = opened.rows.stamps.ticks[rows] if opened.rows else np.zeros(0)
    if (ticks[1:] < ticks[:-1]).any():
        rows = np.flatnonzero(complete)[np.argsort(ticks, kind="stable")]
    return Points(opened, names, columns, rows)


def read_columns(
    data: Any, names: Sequence[Hashable], load: bool = False
) -> tuple[Opened, list[RowErrors]]:
    """Channels by name. The axis, or a coordinate, may be among them."""
    container = open_container(data).quantities()
    axis = container.axis_name() if container.has_axis() else None
    known = [*container.names, axis]
    if absent := [x for x in names if x not in known and container.companion(x) is None]:
        raise ValueError(
            f"There is no column {listed(absent)}; there are {listed(container.names, 20)}."
        )
    opened = Opened.of(data, names)
    channels = opened.by_name()
    columns = {}
    for name, own in channels.items():
        own = own.loaded() if load else own
        declared = replace(own.declared, repeatability=None) if load else own.declared
        columns[name] = opened.errors(replace(own, declared=declared))
    template = next(iter(columns.values())).values
    for name in (name for name in names if name not in columns):
        numbers, units = _along_the_axis(opened, name, axis)
        values = xr.DataArray(numbers, dims=template.dims[-1:]).broadcast_like(template)
        columns[name] = RowErrors(values, units, Declared(units.text), {}, {})
    return opened, [columns[name] for name in names]


def _along_the_axis(opened: Opened, name: Hashable, axis: Hashable) -> tuple[Array, Units]:
    if name == axis and opened.rows and opened.rows.stamps.kind in ("number", "rows"):
        return opened.rows.stamps.positions(), opened.rows.stamps.units
    column = computed(opened.container.companion(name))
    if name == axis or column is None or column.dtype.kind not in "iuf" or column.ndim != 1:
        raise ValueError(
            f"{name!r} holds no numbers along the axis. For a drift among the x, add a column of "
            "elapsed hours; for a slope in time alone, use unc.trend()."
        )
    return magnitudes(column), Units.read(column.attrs.get("units"))
