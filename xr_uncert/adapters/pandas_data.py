"""Series and DataFrames, in and out."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed, warn
from ..kernels.rows import Array
from ..readings import declared as metadata
from ..readings import time_axis as stamps
from ..readings.channels import Block, Labels, Output, Steps, as_numbers, masked
from ..readings.declared import AxisDeclared, Declared, Entry, Metadata
from ..readings.time_axis import Stamps
from ..units import NONE, Units

PANDAS_3 = int(pd.__version__.split(".")[0]) >= 3


class Frames:
    """A Series is a frame of one column, which gives an Estimate where a frame gives a table."""

    def __init__(
        self,
        data: pd.Series | pd.DataFrame,
        dim: Hashable | None = None,
        keys: Collection[Hashable] = (),
        axis: AxisDeclared | None = None,
    ) -> None:
        self.data, self.keys = data, keys
        self.single = isinstance(data, pd.Series)
        self.metadata = metadata.read(data.attrs)
        self.axis = axis or self.metadata.axis
        self.dim = dim
        self.names: list[Hashable] = [data.name] if self.single else list(data.columns)
        if not self.single and not data.columns.is_unique:
            repeated = data.columns[data.columns.duplicated()].unique()
            raise ValueError(
                f"The frame has several columns named {listed(repeated)}. Rename them."
            )

    def column(self, name: Hashable) -> pd.Series:
        return self.data if self.single else self.data[name]

    def entry(self, name: Hashable) -> Entry:
        return self.metadata.entry(name)

    def axis_column(self) -> Hashable | None:
        """The column that is the axis, or None if the index is."""
        named, index = self._named(), self.data.index
        columns = [] if self.single else self.names
        if named is not None and named not in index.names and named in columns:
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
            if dtype.kind in "mMOU" and name not in self.keys and stamps.is_time(self.data[name])
        ]  # fmt: skip
        if self.axis.interval or self.axis.time_units:
            times = [
                name for name in times if self.data[name].dtype.kind in "mM" and self.axis.interval
            ]
        times = [name for name in times if self.data[name].dtype.kind in "mM"] or times
        if len(times) > 1:
            raise ValueError(
                f"The time axis is ambiguous: {listed(times)} all hold times. Choose one with "
                "declare(time=...) or dim=; or join a date and a time of day with pd.to_datetime."
            )
        return times[0] if times else None

    def overlooked_axis(self) -> str | None:
        """Where the rows only count, what to do about a column that holds or held their times."""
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

    def _named(self) -> Hashable | None:
        return self.axis.time if self.dim is None else self.dim

    def _time_levels(self) -> list[int]:
        index = self.data.index
        levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
        return [i for i, level in enumerate(levels) if stamps.is_time(level)]

    def axis_values(self) -> tuple[Any, Hashable | None]:
        """The axis and its name; None for the axis if there is only the order of the rows."""
        index, named, column = self.data.index, self._named(), self.axis_column()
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
        values, name = self.axis_values()
        if values is None:
            return stamps.rows(len(self.data))
        units = self.axis.time_units if self.axis.of in (name, None) else None
        if units is None and name is not None and isinstance(self.data.attrs.get("units"), Mapping):
            units = self.data.attrs["units"].get(name)
        found = stamps.read(values, name, units, named=name is not None and name == self._named())
        if (
            self.axis.time not in (None, "index")
            and self.dim is None
            and name is None
            and found.kind in ("rows", "number")
        ):
            warn(
                f"The declared time column {self.axis.time!r} is not here, so the rows count as "
                'evenly spaced. Take a column with frame.unc["name"], which keeps its times.'
            )
            return stamps.rows(len(self.data))
        return found

    def units(self, name: Hashable, dtype: Any = None) -> tuple[Units, bool]:
        """The units of a column, and whether it is quantified."""
        if hasattr(dtype, "units"):
            return Units.of(self.column(name).array.quantity), True
        stated, declared = self.data.attrs.get("units"), self.entry(name).declared.units
        if isinstance(stated, Mapping):
            stated = stated.get(name, stated.get(str(name)))
        if self.metadata.columns:
            stated = declared
        return Units.of_attribute(stated, declared), False

    def blocks(self, only: Collection[Hashable] | None = None) -> list[Block]:
        skipped = {*self.keys, self.axis_column()} - {None}
        dtypes = [self.data.dtype] if self.single else list(self.data.dtypes)
        plain = defaultdict(list)
        blocks = []
        varies = bool(self.metadata.columns) or isinstance(self.data.attrs.get("units"), Mapping)
        for position, (name, dtype) in enumerate(zip(self.names, dtypes, strict=True)):
            if name in skipped or (only is not None and name not in only):
                continue
            if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
                kind = (
                    (self.entry(name).declared, self.units(name)[0], self.metadata.lacks(name))
                    if varies
                    else None
                )
                plain[kind].append(position)
            elif block := self._other(name, dtype):
                blocks.append(block)
        for positions in plain.values():
            part = self.data if len(positions) == len(self.names) else self.data.iloc[:, positions]
            values = np.atleast_2d(part.to_numpy().T)
            values = values if values.dtype == np.float32 else np.asarray(values, dtype=float)
            blocks.append(self._block([self.names[i] for i in positions], values))
        return blocks

    def _other(self, name: Hashable, dtype: Any) -> Block | None:
        column = self.column(name)
        label = "The series" if name is None else repr(name)
        if hasattr(dtype, "units"):
            column = pd.Series(column.array.quantity.magnitude)
        values, problem = as_numbers(column, label, self.entry(name).declared.missing)
        if values is None and problem is None and self.single:
            problem = (
                f"{label} holds {dtype}, not readings. Convert it to numbers, with pd.to_numeric."
            )
        if problem:
            return replace(self._block([name], np.full((1, len(column)), np.nan)), problem=problem)
        return None if values is None else self._block([name], values[None], dtype)

    def _block(self, names: list[Hashable], values: Array, dtype: Any = None) -> Block:
        declared = self.entry(names[0]).declared
        units, quantified = self.units(names[0], dtype)
        declared = declared.bound(declared.units).bound(units.text)
        undeclared = self.metadata.lacks(names[0])
        if undeclared and "value" in names and any("'value')" in k for k in self.metadata.columns):
            warn(
                "This 'value' was taken from a table of several channels, and has lost its units "
                'and Type B. Take it in one step: table["name", "value"].'
            )
        return Block(
            names,
            masked(values, declared.missing),
            units,
            declared,
            quantified,
            undeclared=undeclared,
        )

    def rebuilt(
        self,
        changed: Sequence[Block] = (),
        entries: Mapping[Hashable, Entry] | None = None,
        axis: Stamps | None = None,
    ) -> Any:
        """A copy with other values or entries; on a new ``axis``, those values alone."""
        columns = {
            name: _quantified(values, block.units) if block.quantified else values
            for block in changed
            for name, values in zip(block.names, block.values, strict=True)
        }
        index = self.data.index if axis is None else axis.index.rename(axis.name)
        if self.single and columns:
            data = pd.Series(columns[self.names[0]], index=index, name=self.names[0], copy=True)
        elif axis is not None:
            kept = [name for name in self.names if name in columns]
            data = pd.DataFrame(columns, index=index)[kept].rename_axis(
                columns=self.data.columns.names
            )
        elif columns:
            parts = [
                columns[name] if name in columns else self.data[name].array for name in self.names
            ]
            data = pd.DataFrame(dict(enumerate(parts)), index=index, copy=True)
            data.columns = self.data.columns
        else:
            data = self.data.copy(deep=not PANDAS_3)  # which copies on write
        data.attrs = self._attrs(entries or {})
        return data

    def _attrs(self, entries: Mapping[Hashable, Entry]) -> dict[Hashable, Any]:
        attrs = {key: value for key, value in self.data.attrs.items() if key != "units"}
        every = {name: entries.get(name) or self._with_units(name) for name in self.names}
        if self.single:
            own = every[self.names[0]]
            attrs |= {"units": Units(own.declared.units).written} if own.declared.units else {}
            return Metadata(self.axis, own).into(attrs)
        skipped = self.axis_column()
        if (
            skipped is not None
            and not self.axis.time_units
            and isinstance(self.data.attrs.get("units"), Mapping)
        ):
            self.axis = replace(
                self.axis, time_units=self.data.attrs["units"].get(skipped), of=skipped
            )
        if skipped is not None and self.axis.time is None:
            self.axis = replace(self.axis, column=skipped)
        columns = {str(name): entry for name, entry in every.items() if name != skipped}
        return Metadata(self.axis, None, columns).into(attrs)

    def _with_units(self, name: Hashable) -> Entry:
        entry, units = self.entry(name), self.units(name)[0]
        return replace(entry, declared=entry.declared.bound(units.text))

    def select(self, name: Hashable) -> Any:
        """A column with metadata of its own, and on the frame's time axis."""
        if self.single or isinstance(name, list) or name not in self.data.columns:
            raise KeyError(f"There is no column {name!r}; there are {listed(self.names)}.")
        part = self.data[name].copy()
        if isinstance(part, pd.DataFrame):  # a channel of a table with (column, field) columns
            columns = {str(field): self.entry((name, field)) for field in part.columns}
            part.attrs = Metadata(self.axis, None, columns).into(
                {"p": self.data.attrs["p"]} if "p" in self.data.attrs else {}
            )
            return part
        if (column := self.axis_column()) not in (None, name):
            part.index = self.stamps().index.rename(column)
        return Frames(part, axis=self.axis).rebuilt(entries={name: self._with_units(name)})

    def table(
        self,
        outputs: Sequence[Output],
        groups: Labels | None,
        steps: Steps | None,
        attrs: Mapping[str, Any],
        one: bool = False,
    ) -> pd.DataFrame:
        """``one`` gives the table of a single series, also for a frame."""
        fields = list(outputs[0].fields)
        position = {name: i for i, name in enumerate(self.names)}
        channels = [(out, i, name) for out in outputs for i, name in enumerate(out.block.names)]
        order = np.argsort([position.get(name, 0) for _, _, name in channels], kind="stable")
        channels = [channels[i] for i in order]
        names = [name for _, _, name in channels]
        cells = {
            field: np.concatenate(
                [out.fields[field].reshape(len(out.block.names), -1) for out in outputs]
            )[order]
            for field in fields
        }
        if groups is None and steps is None:
            table = pd.DataFrame(
                {field: cells[field][:, 0] for field in fields}, index=self._labels(names)
            )
            main = next((field for field in fields if field in outputs[0].units), None)
            if main is not None:
                table["units"] = pd.array(
                    [out.units[main].written for out, _, _ in channels], dtype=object
                )
            table.attrs = dict(attrs)
            return table

        index = _product(groups, steps)
        one = one or self.single
        if one:
            table = pd.DataFrame({field: cells[field][0] for field in fields}, index=index)
        else:
            by_field = [pd.DataFrame(cells[field].T, index=index) for field in fields]
            by_channel = np.arange(len(fields) * len(names)).reshape(len(fields), -1).T.ravel()
            table = pd.concat(by_field, axis=1).iloc[:, by_channel]
            table.columns = pd.MultiIndex.from_tuples(
                [_joined(name, field) for name in names for field in fields]
            )
        for out, _, name in channels:
            for field, units in out.units.items() if out.block.quantified else ():
                key = field if one else _joined(name, field)
                table[key] = _quantified(table[key].to_numpy(), units)
        texts = {
            str(name): next(iter(out.units.values()), NONE).written for out, _, name in channels
        }
        described = {**attrs, "units": texts[str(names[0])] if one else texts}
        along = steps.units if steps else groups.units if groups else NONE
        axis = AxisDeclared(time_units=along.text, of=index.names[-1] if along.text else None)
        table.attrs = Metadata(axis, None, _entries(outputs, one)).into(described)
        return table

    def _labels(self, names: list[Hashable]) -> pd.Index:
        if self.single:
            return pd.Index(names)
        return self.data.columns[self.data.columns.get_indexer(names)]

    def one_field(self, table: pd.DataFrame, field: str) -> Any:
        wide = isinstance(table.columns, pd.MultiIndex)
        part = table.xs(field, axis=1, level=-1) if wide else table[field]
        part = part.copy()
        part.attrs = {}
        return part


def _entries(outputs: Sequence[Output], one: bool) -> dict[str, Entry]:
    """The units of a table's columns, and what ``value`` inherits under each name it may get."""
    entries = {}
    for out in outputs:
        for name, (field, units) in product(out.block.names, out.units.items()):
            is_value = field == "value"
            entry = Entry(out.passed_on if is_value and out.passed_on else Declared(units.text))
            if units.text or is_value:
                entries[str(field if one else _joined(name, field))] = entry
            if is_value and not one:
                entries[str(name)] = entry
    passed_on = {out.passed_on for out in outputs}
    if len(passed_on) == 1 and (common := passed_on.pop()):
        entries.setdefault("value", Entry(common))  # for table[channel]["value"]
    return entries


def _joined(name: Hashable, field: str) -> tuple[Hashable, ...]:
    return (*name, field) if isinstance(name, tuple) else (name, field)


def _product(groups: Labels | None, steps: Steps | None) -> pd.Index:
    if groups is None:
        assert steps is not None
        return steps.labels
    if steps is None:
        return groups.of
    outer = groups.of.repeat(len(steps.labels))
    levels = [outer.get_level_values(i) for i in range(outer.nlevels)]
    inner = steps.labels[np.tile(np.arange(len(steps.labels)), len(groups.of))]
    return pd.MultiIndex.from_arrays([*levels, inner])


def _quantified(values: Array, units: Units) -> Any:
    pint_pandas = sys.modules.get("pint_pandas")
    if pint_pandas is None or not units.fits_pint:
        return values
    return pint_pandas.PintArray(np.array(values, dtype=float), dtype=units.unit)
