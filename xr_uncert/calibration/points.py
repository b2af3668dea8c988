"""The points of a fit: complete rows in the order of time, with what was declared of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.read import is_table
from ..arrays.bases.stated import Pairs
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
from .columns import read_columns
from .dates import DateOrigin


class Points(NamedTuple):
    """The first column is y, and the others are the x."""

    opened: Opened
    names: list[Hashable]
    columns: list[Operand]
    rows: Array | slice  # of the data, once its duplicates are averaged
    origins: dict[Hashable, DateOrigin]  # of the x that are dates
    merged: Array | None  # for each row of the data, the averaged row that it goes into

    @property
    def row_count(self) -> int:
        """Count the rows, complete or not."""
        return self.columns[0].values.size if self.merged is None else int(self.merged.max()) + 1

    def of(self, column: int, numbers: Any, power: int = 1) -> Array:
        """Take the numbers that go with a column's readings, for each point.

        Where m readings are averaged, that is their sum over m to this ``power``: 2 for variances.
        """
        numbers = np.broadcast_to(numbers, self.columns[0].template.shape)
        if self.merged is None:
            return numbers[self.rows]
        read = ~np.isnan(self.columns[column].values)
        sums, counts = (np.bincount(self.merged, x) for x in (np.where(read, numbers, 0), read))
        return (sums / np.where(counts > 0, counts, np.nan) ** power)[self.rows]

    def values(self, column: int) -> Array:
        return self.of(column, self.columns[column].values)

    def own_variance(self, column: int) -> Variance | None:
        """Get what is stated for each point. A table's own u is too uncertain to weigh by."""
        x = self.columns[column]
        own = [term for term in x.array.terms if term.kind is Kind.OWN]
        return variance_of(own) if own and not x.declared.table else None

    def u(self, column: int) -> Array | None:
        stated = self.own_variance(column)
        return None if stated is None else np.sqrt(self.of(column, stated.variance, power=2))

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
                    ((part.of_channel(label) if part.per else part).source, self.of(column, error))
                )
        return found, {(a, b): r for a, b, r in encoded.correlations}

    def labelled(self, numbers: Array, name: str, units: Units) -> Any:
        """One number for each point, as a series on the data's own axis."""
        template = self.columns[0].template
        whole = np.full(self.row_count, np.nan)
        whole[self.rows] = numbers
        whole = whole if self.merged is None else whole[self.merged]
        series = Labelled(template.copy(data=whole).rename(name), Declared(units.text), {})
        return self.opened.container.from_labelled([series], {})


def read_points(data: Any, y: Hashable, xs: Sequence[Hashable]) -> Points:
    if not is_table(data):
        raise ValueError("fit() needs x and y side by side. Call it on a DataFrame or a Dataset.")
    names = [y, *xs]
    if not xs or len(set(names)) < len(names):
        raise ValueError(f"x= and y= must name different columns, but they name {listed(names)}.")
    opened, columns, origins = read_columns(data, names, load=True)
    if y in origins:
        raise ValueError(f"y={y!r} holds dates. Give them as x, and find a date with invert().")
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
    ticks = opened.rows.stamps.ticks if opened.rows else np.arange(columns[0].values.size)
    merged = _merged_rows(opened, columns[0])
    if merged is not None:
        ticks = ticks[np.unique(merged, return_index=True)[1]]
    every = Points(opened, names, columns, slice(None), origins, merged)
    complete = np.logical_and.reduce([~np.isnan(every.values(i)) for i in range(len(names))])
    if merged is None and not complete.any() and len(np.unique(ticks)) < len(ticks):
        raise ValueError(
            f"No row has all of {listed(names)}, but some rows have the same stamp. To join "
            'those, use declare(duplicates="mean").'
        )
    rows = slice(None) if complete.all() else np.flatnonzero(complete)
    ticks = ticks[rows]
    if (ticks[1:] < ticks[:-1]).any():
        rows = np.flatnonzero(complete)[np.argsort(ticks, kind="stable")]
    return every._replace(rows=rows)


def _merged_rows(opened: Opened, y: Operand) -> Array | None:
    """Number the rows so that those which ``duplicates="mean"`` averages are alike.

    The channels of a long table stay apart, as do rows without a stamp.
    """
    axis = opened.container.axis
    if axis.duplicates != "mean" or opened.rows is None:
        return None
    stamps = opened.rows.stamps
    keys = [
        pd.factorize(stamps.ticks)[0],
        np.where(stamps.absent(), np.arange(len(stamps.ticks)), -1),
    ]
    if axis.channel is not None and (
        channel := opened.container.labels_of(y.template).find(axis.channel)
    ):
        keys.append(pd.factorize(channel.labels)[0])
    merged, distinct = pd.MultiIndex.from_arrays(keys).factorize()
    return merged if len(distinct) < len(merged) else None
