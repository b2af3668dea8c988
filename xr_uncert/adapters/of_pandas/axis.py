"""The time axis of a Series or DataFrame: its index, a level of that, or columns."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import pandas as pd

from ...errors import listed, warn
from ...readings.declared import AxisDeclared
from ...readings.time_axis import Stamps, counted_rows
from ..parse_dates import order_of
from ..parse_times import in_one_column, is_time, read_stamps


class PandasAxis:
    """The part of `PandasData` that finds and reads the axis."""

    data: Any
    dim: Hashable | None
    keys: Collection[Hashable]
    names: list[Hashable]
    single: bool
    axis: AxisDeclared

    def has_axis(self) -> bool:
        return True

    def axis_name(self) -> Hashable | None:
        return self._axis_values()[1]

    def axis_column(self) -> Hashable | None:
        """The column that is the axis, or None if the index is."""
        named, index = self._named(), self.data.index
        columns = [] if self.single else self.names
        if (
            named in columns
            and named is not None
            and (named not in index.names or named in self.keys)
        ):
            return named
        if self.dim is not None and self.dim not in (*index.names, "index"):
            raise ValueError(
                f"There is no column or index named {self.dim!r}; there are "
                f"{listed([*index.names, *columns])}."
            )
        if (
            self.single
            or (named is not None and named in (*index.names, "index"))
            or self._time_levels()
        ):
            return None
        times = [
            name for name, dtype in zip(columns, self.data.dtypes, strict=True)
            if dtype.kind in "mMOU" and name not in self.keys and is_time(self.data[name])
        ]  # fmt: skip
        if self.axis.interval or self.axis.time_units:
            times = [
                name for name in times if self.data[name].dtype.kind in "mM" and self.axis.interval
            ]
        times = [name for name in times if self.data[name].dtype.kind in "mM"] or times
        if len(times) > 1:
            raise ValueError(
                f"The time axis is ambiguous: {listed(times)} all hold times. Choose one with "
                "declare(time=...) or dim=, or name a date and a time of day as a list."
            )
        return times[0] if times else None

    def time_parts(self) -> tuple[Hashable, ...]:
        """The further columns of an axis that lies in several."""
        parts = self.axis.time_parts or ()
        if not parts or self.axis_column() != self.axis.time:
            return ()
        if absent := [name for name in parts if name not in self.names]:
            raise ValueError(
                f"Part of each timestamp is in {listed(absent)}, which is not in this data. Keep "
                "that column."
            )
        return parts

    def date_order(self) -> str | None:
        column = self.axis_column()
        values = self._axis_values()[0] if column is None else self.data[column]
        if values is None or values.dtype.kind not in "OU":
            return None
        return order_of(values, column)

    def overlooked_axis(self) -> str | None:
        if self.axis.column is not None and self.axis.column not in self.names:
            return (
                f"The times are in the column {self.axis.column!r}, which is not here. Take a "
                'column with frame.unc["name"], which keeps its times.'
            )
        for name in [] if self.single else self.names:
            called = str(name).lower().startswith(("time", "epoch"))
            if called and self.data[name].dropna().is_monotonic_increasing:
                return f"If {name!r} holds the times, use declare(time={name!r}, time_units=...)."
        return None

    def overlooked_channels(self) -> str | None:
        index, ticks = self.data.index, self.stamps().ticks
        labels = {name: index.get_level_values(name) for name in index.names if name is not None}
        labels |= {} if self.single else {name: self.data[name] for name in self.names}
        if self.axis.channel is not None and self.axis.channel not in labels:
            return (
                f"The channels are told apart by {self.axis.channel!r}, which is not here. Take a "
                'column with frame.unc["name"], which keeps it.'
            )
        for name, column in labels.items():
            if column.dtype.kind in "fmM" or name in self.keys:
                continue
            codes, distinct = pd.factorize(column)
            # A row number or a count tells rows apart too, but has few rows for each label.
            is_a_label = len(distinct) <= 2 * pd.Series(ticks).value_counts().max()
            if is_a_label and pd.MultiIndex.from_arrays([codes, ticks]).is_unique:
                return f"If each {name!r} is a channel, use declare(channel={name!r})."
        return None

    def lost_bounds(self) -> bool:
        return False

    def _named(self) -> Hashable | None:
        return self.axis.time if self.dim is None else self.dim

    def _time_levels(self) -> list[int]:
        index = self.data.index
        levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
        return [i for i, level in enumerate(levels) if is_time(level)]

    def _axis_values(self) -> tuple[Any, Hashable | None]:
        """The axis and its name; None for the axis if there is only the order of the rows."""
        index, named, column = self.data.index, self._named(), self.axis_column()
        if column is not None and (parts := self.time_parts()):
            columns = [self.data[name] for name in (column, *parts)]
            return in_one_column(columns, (column, *parts), self.axis.date_order), column
        if column is not None:
            return self.data[column], column
        if not isinstance(index, pd.MultiIndex):
            return index, index.name
        levels = (
            [index.names.index(named)]
            if named in index.names and named is not None
            else self._time_levels()
        )
        if len(levels) > 1:
            raise ValueError(
                "The time axis is ambiguous: several levels of the index hold times. Choose one "
                "with dim=."
            )
        return (
            (index.get_level_values(levels[0]), index.names[levels[0]]) if levels else (None, None)
        )

    def stamps(self) -> Stamps:
        values, name = self._axis_values()
        if values is None:
            return counted_rows(len(self.data))
        units = self.axis.time_units if self.axis.of in (name, None) else None
        if units is None and name is not None and isinstance(self.data.attrs.get("units"), Mapping):
            units = self.data.attrs["units"].get(name)
        named, axis = name is not None and name == self._named(), self.axis
        stamps = read_stamps(
            values, name, units, named, order=axis.date_order, calendar=axis.calendar
        )
        if (
            self.axis.time not in (None, "index")
            and self.dim is None
            and name is None
            and stamps.kind in ("rows", "number")
        ):
            warn(
                f"The declared time column {self.axis.time!r} is not here, so the rows count as "
                'evenly spaced. Take a column with frame.unc["name"], which keeps its times.'
            )
            return counted_rows(len(self.data))
        return stamps
