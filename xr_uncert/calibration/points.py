"""The points of a fit: complete rows in the order of time, with what was declared of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..adapters.parse_numbers import magnitudes
from ..adapters.read import computed, is_table, open_container
from ..arrays.bases.stated import Pairs
from ..arrays.core import UncertainArray
from ..arrays.terms import Kind
from ..arrays.variance import Variance, variance_of
from ..errors import listed
from ..gum.sources import Source
from ..kernels.rows import Array
from ..readings.container import Labelled
from ..readings.declared import Declared
from ..readings.stored.encoding import encode
from ..transforms.operands import Opened, Operand
from ..units import Units


class Points(NamedTuple):
    """The first column is y, and the others are the x."""

    opened: Opened
    names: list[Hashable]
    columns: list[Operand]
    rows: Array | slice  # of the data

    def of(self, numbers: Any) -> Array:
        return np.broadcast_to(numbers, self.columns[0].template.shape)[self.rows]

    def values(self, column: int) -> Array:
        return self.of(self.columns[column].values)

    def own_variance(self, column: int) -> Variance | None:
        """Get what is stated for each point. A table's own u is too uncertain to weigh by."""
        x = self.columns[column]
        own = [term for term in x.array.terms if term.kind is Kind.OWN]
        return variance_of(own) if own and not x.declared.table else None

    def u(self, column: int) -> Array | None:
        stated = self.own_variance(column)
        return None if stated is None else self.of(np.sqrt(stated.variance))

    def shared_errors(self, column: int) -> tuple[list[tuple[Source, Array]], Pairs]:
        """List the sources that the points share, and their stated correlations.

        An error that each point has of its own is in their scatter.
        """
        x = self.columns[column]
        shared = replace(x.array, terms=tuple(t for t in x.array.terms if t.kind is Kind.TYPE_B))
        encoded = encode(
            shared, self.opened.container.labels_of(x.template), positions=self.opened.positions
        )
        found = []
        for part, error in encoded.shares:
            if part.during and (at := self.opened.positions) is not None:
                error = error * ((at >= part.during[0]) & (at <= part.during[1]))
            labels = self.opened.container.labels_of(x.template)
            coordinates = [labels.find(dim) for dim in part.per]
            if all(own and len(own.labels) == 1 for own in coordinates):
                label = ",".join(str(own.labels.to_numpy()[0]) for own in coordinates if own)
                found.append(
                    ((part.of_channel(label) if part.per else part).source, self.of(error))
                )
        return found, {(a, b): r for a, b, r in encoded.correlations}

    def labelled(self, numbers: Array, name: str, units: Units) -> Any:
        """One number for each point, as a series on the data's own axis."""
        template = self.columns[0].template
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
        if column.template.dims != columns[0].template.dims or column.values.ndim != 1:
            raise ValueError(
                f"fit() takes series along one axis, and {name!r} has the dimensions "
                f"{listed(column.template.dims)}. Select one channel with .sel(), or use .stack()."
            )
        if column.declared.period or np.isinf(column.values).any():
            raise ValueError(
                f"{name!r} is a direction, or has infinite readings, and no polynomial fits those. "
                "Fit its components, or use declare(missing=[np.inf, -np.inf])."
            )
    complete = np.logical_and.reduce([~np.isnan(x.values) for x in columns])
    rows = slice(None) if complete.all() else np.flatnonzero(complete)
    ticks = opened.rows.stamps.ticks[rows] if opened.rows else np.zeros(0)
    if (ticks[1:] < ticks[:-1]).any():
        rows = np.flatnonzero(complete)[np.argsort(ticks, kind="stable")]
    return Points(opened, names, columns, rows)


def read_columns(
    data: Any, names: Sequence[Hashable], load: bool = False
) -> tuple[Opened, list[Operand]]:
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
        if load and own.declared.repeatability and not (own.declared.u or own.holds_estimates):
            own = replace(own, terms=tuple(t for t in own.terms if t.kind is not Kind.OWN))
        columns[name] = opened.operand(own)
    template = next(iter(columns.values())).template
    for name in (name for name in names if name not in columns):
        numbers, units = _along_the_axis(opened, name, axis)
        values = np.broadcast_to(numbers, template.shape)
        columns[name] = Operand(template, UncertainArray(values, units), Declared(units.text))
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
