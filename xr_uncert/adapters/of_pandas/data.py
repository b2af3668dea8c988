"""Series and DataFrames as Containers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed, warn
from ...kernels import flags
from ...kernels.rows import Array
from ...readings import table_columns
from ...readings.cell_labels import COLUMNS, ROWS, CellLabels, Coordinate
from ...readings.channels import ChannelSet
from ...readings.container import Labelled, Output, Steps
from ...readings.declared import AxisDeclared, Declared
from ...readings.groups import Labels
from ...readings.remembered import Remembered
from ...readings.stored.metadata import KEY, UNSTATED, Entry, Memory, Metadata, Witness
from ...readings.stored.results import (
    Evaluation,
    StoredResult,
    StoredSettings,
)
from ...readings.time_axis import Stamps
from ...tracked.column import EstimateColumn, EstimateDtype
from ...tracked.content import Content
from ...units import NONE, Units
from ..parse_numbers import are_the_same, as_numbers, magnitudes, masked
from ..uncertain_cells import are_uncertain, with_cells, with_content
from . import building, tables
from .axis import PandasAxis
from .printing import as_table, sibling, with_note
from .tables import quantified, remembering

PANDAS_3 = int(pd.__version__.split(".")[0]) >= 3


class PandasData(PandasAxis):
    """A Series is a frame of one column, which gives an Estimate where a frame gives a table."""

    def __init__(
        self,
        data: pd.Series | pd.DataFrame,
        dim: Hashable | None = None,
        keys: Collection[Hashable] = (),
        axis: AxisDeclared | None = None,
    ) -> None:
        self.data, self.keys = data, keys
        self.single = self.one_name = isinstance(data, pd.Series)
        self.metadata = Metadata.of(data.attrs)
        self.axis = axis or self.metadata.axis
        self.dim = dim
        self._held: dict[Hashable, bool] = {}  # each companion of a column asks the same question
        self.names: list[Hashable] = [data.name] if self.single else list(data.columns)
        if not self.single and not data.columns.is_unique:
            repeated = data.columns[data.columns.duplicated()].unique()
            raise ValueError(
                f"The frame has several columns named {listed(repeated)}. Rename them."
            )

    def column(self, name: Hashable) -> pd.Series:
        return self.data if self.single else self.data[name]

    def _numbers(self, name: Hashable) -> pd.Series:
        """Get a column without the attrs, which pandas would copy whole for each column."""
        return self.data if self.single else self._bare[name]

    @cached_property
    def _bare(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.data, copy=False)
        frame.attrs = {}
        return frame

    def entry(self, name: Hashable) -> Entry:
        metadata = self.metadata
        if metadata.lacks(name) and metadata.has_errors and name in self._dtypes:
            field = name[-1] if isinstance(name, tuple) else name
            of_a_table = metadata.is_a_table and field in ("value", *table_columns.COLUMNS)
            is_axis = name is not None and name == metadata.axis.time
            if self._dtypes[name].kind in "iuf" and not (of_a_table or is_axis):
                return UNSTATED
        return metadata.entry(name)

    def with_axis(self, axis: AxisDeclared) -> PandasData:
        return PandasData(self.data, self.dim, self.keys, axis)

    def has_flags(self, name: Hashable) -> bool:
        return False

    @cached_property
    def _dtypes(self) -> dict[Hashable, Any]:
        dtypes = [self.data.dtype] if self.single else self.data.dtypes
        return dict(zip(self.names, dtypes, strict=True))

    def _is_quantified(self, name: Hashable) -> bool:
        return hasattr(self._dtypes[name], "units")

    def units(self, name: Hashable) -> Units:
        if isinstance(self._dtypes[name], EstimateDtype):
            return self.column(name).array.content.units
        if self._is_quantified(name):
            return Units.of(self._numbers(name).array.quantity)
        stated, declared = self.data.attrs.get("units"), self.entry(name).declared.units
        if stated is None and declared is None:
            return NONE
        if isinstance(stated, Mapping):
            stated = stated.get(name, stated.get(str(name)))
        if self.metadata.columns:
            stated = declared
        return Units.of_attribute(stated, declared)

    def channel_sets(self, only: Collection[Hashable] | None = None) -> list[ChannelSet]:
        linked = () if self.single or only else self._linked()
        skipped = {*self.keys, self.axis_column(), *self.time_parts(), *linked} - {None}
        plain = defaultdict(list)
        channel_sets = []
        varies = bool(self.metadata.columns) or isinstance(self.data.attrs.get("units"), Mapping)
        for position, (name, dtype) in enumerate(self._dtypes.items()):
            if name in skipped or (only is not None and name not in only):
                continue
            if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
                plain[self._kind(name) if varies else None].append(position)
            elif channels := self._parsed(name):
                channel_sets.append(channels)
        for positions in plain.values():
            part = self.data if len(positions) == len(self.names) else self._bare.iloc[:, positions]
            values = part.to_numpy()[None] if self.single else part.to_numpy().T
            values = values if values.dtype == np.float32 else np.asarray(values, dtype=float)
            channel_sets.append(self._channels([self.names[i] for i in positions], values))
        return channel_sets

    def _kind(self, name: Hashable) -> Hashable:
        """Columns of one kind are read as one set of channels."""
        declared = self.entry(name).declared
        came_from = name if declared.origins else id(self.remembered(name).get(name))
        return declared, self.units(name), self.metadata.lacks(name), came_from

    def _linked(self) -> Iterator[Hashable]:
        """The columns that go with others."""
        for own in self.names if self.metadata.columns else ():
            declared = self.entry(own).declared
            yield from declared.columns
            yield from declared.label_columns
            if declared.table and not _is_value(own):
                yield from (
                    sibling(own, field) for field in (*table_columns.COLUMNS, *declared.columns)
                )

    def _parsed(self, name: Hashable) -> ChannelSet | None:
        """A column that is not of plain numbers; None if it holds no readings."""
        column, dtype = self._numbers(name), self._dtypes[name]
        label = "The series" if name is None else repr(name)
        if isinstance(dtype, EstimateDtype):
            content = column.array.content.reshaped(lambda x: x[None])
            return with_content(ChannelSet([name], content.values, NONE, Declared()), content)
        if are_uncertain(column):
            return with_cells(self._channels([name], np.zeros((1, len(column)))), column)
        if hasattr(dtype, "units"):
            column = pd.Series(column.array.quantity.magnitude)
        values, problem = as_numbers(column, label, self.entry(name).declared.missing)
        if values is None and problem is None and self.single:
            problem = (
                f"{label} holds {dtype}, not readings. Convert it to numbers, with pd.to_numeric."
            )
        if problem:
            return replace(
                self._channels([name], np.full((1, len(column)), np.nan)), problem=problem
            )
        return None if values is None else self._channels([name], values[None])

    def _channels(self, names: list[Hashable], values: Array) -> ChannelSet:
        declared = self.entry(names[0]).declared
        units = self.units(names[0])
        declared = declared.bound(declared.units).bound(units.text)
        undeclared = self.metadata.lacks(names[0])
        if (
            undeclared
            and "value" in names
            and any(entry.declared.table for entry in self.metadata.columns.values())
        ):
            warn(
                "This 'value' was taken from a table of several channels, and has lost its units "
                'and Type B. Select it in one step: table["name", "value"].'
            )
        values, is_quantified = masked(values, declared.missing), self._is_quantified(names[0])
        return ChannelSet(names, values, units, declared, is_quantified, undeclared=undeclared)

    def declarable(self) -> dict[Hashable, ChannelSet]:
        return self.model_inputs(self.channel_sets(), ())

    def spreads(self, channels: ChannelSet) -> list[ChannelSet]:
        own, declared = channels.names[0], channels.declared
        names = (
            [sibling(own, field) for field in (*table_columns.SPREADS, *declared.columns)]
            if declared.table
            else declared.columns
        )
        linked = self.model_inputs([] if self.single or not names else self.channel_sets(names), ())
        return [x for x in linked.values() if x.units.difference == channels.units.difference]

    def series(self, channels: ChannelSet) -> dict[Hashable, ChannelSet]:
        return channels.by_name()

    def model_inputs(
        self, channel_sets: Sequence[ChannelSet], names: Sequence[str]
    ) -> dict[Hashable, ChannelSet]:
        return {name: one for several in channel_sets for name, one in several.by_name().items()}

    def companion(self, name: Hashable) -> Any | None:
        return next((table.data[name] for table in self._tables if name in table.data), None)

    @cached_property
    def _tables(self) -> list[PandasData]:
        """This frame, and those that the data was taken from, on the same rows."""
        index, tables = self.data.index, [] if self.single else [self]
        for source in Memory.of(self.data.attrs).sources:
            if not isinstance(source, pd.DataFrame):
                continue
            if source.index.equals(index):
                tables.append(PandasData(source))
            elif source.index.is_unique and source.index.nlevels == index.nlevels:
                tables.append(PandasData(_on_rows(source, index)))
        return tables

    def _home(
        self, name: Hashable, declared: Declared, column: Hashable
    ) -> tuple[PandasData, Hashable] | None:
        """The table that has this column for these readings, and the column's name there."""
        for table in self._tables:
            likely = [name, (name, "value"), "value"]
            for own in [name] if table is self else chain(likely, table.names):
                wanted = sibling(own, column) if declared.table else column
                there = own in table._dtypes and wanted in table._dtypes and own != wanted
                if there and (table is self or declared.cleaning or self._holds(table, own, name)):
                    return table, wanted
        return None

    def _holds(self, table: PandasData, own: Hashable, name: Hashable) -> bool:
        if not (table.entry(own).declared.needs_its_frame):
            return False
        if (key := (table, own, name)) not in self._held:
            then, now = magnitudes(table._numbers(own)), magnitudes(self._numbers(name))
            self._held[key] = are_the_same(then, table.units(own), now, self.units(name))
        return self._held[key]

    def column_of(self, channels: ChannelSet, name: Hashable) -> tuple[Any, Units] | None:
        homes = [self._home(own, channels.declared, name) for own in channels.names]
        if not all(homes):
            return None
        columns = [
            (table._numbers(wanted), table.units(wanted)) for table, wanted in filter(None, homes)
        ]
        if channels.declared.table and name == "quality":
            return flags.from_text(np.array([column for column, _ in columns])), NONE
        if columns[0][0].dtype.kind not in "iufO":
            raise ValueError(
                f"{name!r} holds {columns[0][0].dtype}, and should hold uncertainties. Convert it "
                "to numbers, with pd.to_numeric."
            )
        return np.array([magnitudes(column) for column, _ in columns]), columns[0][1]

    def quantities(self) -> PandasData:
        values = [] if self.single else [name for name in self.names if _is_value(name)]
        if not values or not all(self.entry(name).declared.table for name in values):
            return self
        if values == ["value"]:
            return PandasData(self.select("value"), None if self.axis_column() else self.dim)
        frame = self.data[values].droplevel(-1, axis=1)
        columns = {
            str(new): self.entry(old) for new, old in zip(frame.columns, values, strict=True)
        }
        attrs = Metadata(self.axis, None, columns).into({})
        frame.attrs = Memory().into(attrs, sources=(self.data,), errors=self.remembered(None))
        return PandasData(frame, self.dim)

    def labels_beside(self, channels: ChannelSet, name: Hashable) -> pd.Series | None:
        home = self._home(channels.names[0], channels.declared, name)
        return None if home is None else home[0].data[home[1]]

    def cell_labels(self, channels: ChannelSet) -> CellLabels:
        count, length = channels.values.shape

        def find(name: Hashable) -> Coordinate | None:
            if name == COLUMNS:
                return Coordinate(pd.Index(channels.names, tupleize_cols=False), (count, 1))
            return self._along_rows(name, (1, length))

        return CellLabels((COLUMNS, ROWS), (count, length), find)

    def served_by(self, channels: ChannelSet) -> list[Hashable]:
        return channels.declared.columns

    def tracked(self) -> dict[Hashable, Any]:
        names = (name for name, dtype in self._dtypes.items() if isinstance(dtype, EstimateDtype))
        return {name: self.column(name).array.content for name in names}

    def with_arrays(
        self, arrays: Mapping[Hashable, Any], dropped: Collection[Hashable] = ()
    ) -> Any:
        new = {
            name: EstimateColumn(x) if isinstance(x, Content) else x for name, x in arrays.items()
        }
        kept = [name for name in self.names if name not in dropped]
        if self.single:
            data = pd.Series(new[self.data.name], self.data.index, name=self.data.name)
        else:
            columns = [new[name] if name in new else self.data[name].array for name in kept]
            data = pd.DataFrame(dict(enumerate(columns)), self.data.index, copy=True)
            data.columns = self.data.columns[[name not in dropped for name in self.names]]
        attrs = {key: x for key, x in self.data.attrs.items() if key not in (KEY, "units")}
        entries = {str(name): self._with_units(name) for name in kept if name not in arrays}
        entries = {name: entry for name, entry in entries.items() if entry != Entry()}
        says = entries or self.axis != AxisDeclared()
        data.attrs = Metadata(self.axis, None, entries).into(attrs) if says else attrs
        return data

    def has_channels_in_rows(self, channels: ChannelSet) -> bool:
        return self.companion("units") is not None

    def labels_of(self, template: xr.DataArray) -> CellLabels:
        if not template.ndim:
            return CellLabels((ROWS,), (1,), lambda name: None)

        return CellLabels((ROWS,), template.shape, partial(self._along_rows, shape=template.shape))

    def _along_rows(self, name: Hashable, shape: tuple[int, ...]) -> Coordinate | None:
        index = self.data.index
        if name == ROWS:
            return Coordinate(index if self.axis_column() is None else self.stamps().index, shape)
        if name == self.axis.channel and not self.single and name in self._dtypes:
            return Coordinate(pd.Index(self.data[name].array), shape)
        return Coordinate(index.get_level_values(name), shape) if name in index.names else None

    def remembered(self, name: Hashable) -> Mapping[Hashable, Remembered]:
        return Memory.of(self.data.attrs).errors

    def with_remembered(self, errors: Mapping[Hashable, Remembered]) -> Any:
        self.data.attrs = Memory.of(self.data.attrs).into(self.data.attrs, errors=errors)
        return self.data

    def witnesses(self, name: Hashable) -> Witness | None:
        witnesses = Memory.of(self.data.attrs).witnesses
        own = self.metadata.own and self.single
        return next(iter(witnesses.values()), None) if own else witnesses.get(name)

    def with_witnesses(self, witnesses: Mapping[Hashable, Witness]) -> Any:
        self.data.attrs = Memory.of(self.data.attrs).into(self.data.attrs, witnesses=witnesses)
        return self.data

    def labelled(self, channels: ChannelSet, numbers: Any) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(numbers, channels.values.shape)[0], dims=[ROWS])

    def from_labelled(self, quantities: Sequence[Labelled], attrs: Mapping[str, Any]) -> Any:
        index, first = self.data.index, quantities[0]
        if (column := self.axis_column()) is not None:
            index = self.stamps().index.rename(column)
        if not first.values.ndim:
            index = pd.Index([first.values.name])
        frame, named = building.bare(quantities, index)
        frame.attrs = dict(attrs)
        frame = building.with_columns(frame, named, self.axis)
        if len(quantities) > 1 or first.declared.table:
            return frame
        return PandasData(frame).select(next(iter(named))).rename(first.values.name)

    def with_columns(self, quantities: Mapping[Hashable, Labelled]) -> Any:
        if not self.single:
            return building.with_columns(self.data, quantities, self.axis)
        (one,) = quantities.values()
        name = "value" if one.declared.table or self.data.name is None else self.data.name
        frame = building.with_columns(self.data.to_frame(name), {name: one}, self.axis)
        return PandasData(frame, axis=self.axis).select(name).rename(self.data.name)

    def aligned(self, numbers: Any, channels: ChannelSet) -> Array:
        if isinstance(numbers, xr.DataArray) and numbers.ndim == 1 and numbers.indexes:
            numbers = numbers.to_series()
        if isinstance(numbers, pd.Series) and not numbers.index.equals(self.data.index):
            numbers = numbers.reindex(self.data.index)
        return magnitudes(numbers)

    def rebuilt(
        self,
        changed: Sequence[ChannelSet] = (),
        entries: Mapping[Hashable, Entry] | None = None,
        stamps: Stamps | None = None,
    ) -> Any:
        columns = {
            name: quantified(values, channels.units) if channels.quantified else values
            for channels in changed
            for name, values in zip(channels.names, channels.values, strict=True)
        }
        index = self.data.index if stamps is None else stamps.index.rename(stamps.name)
        if self.single and columns:
            data = pd.Series(columns[self.names[0]], index=index, name=self.names[0], copy=True)
        elif stamps is not None:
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
        if changed and "units" in self.names and (value := (entries or {}).get("value")):
            data["units"] = Units(value.declared.units).plain  # of a table of channels
        memory, unchanged = Memory.of(self.data.attrs), not changed and stamps is None
        witnesses = memory.witnesses if unchanged else {}
        data.attrs = memory.into(self._attrs(entries or {}), witnesses=witnesses)
        return data if self.single else remembering(data)

    def _attrs(self, entries: Mapping[Hashable, Entry]) -> dict[Hashable, Any]:
        attrs = {key: value for key, value in self.data.attrs.items() if key != "units"}
        every = {name: entries.get(name) or self._with_units(name) for name in self.names}
        if self.single:
            own = every[self.names[0]]
            attrs |= {"units": Units(own.declared.units).plain} if own.declared.units else {}
            return Metadata(self.axis, own).into(attrs)
        axis, column, stated = self.axis, self.axis_column(), self.data.attrs.get("units")
        if column is not None and not axis.time_units and isinstance(stated, Mapping):
            axis = replace(axis, time_units=stated.get(column), of=column)
        if column is not None and axis.time is None:
            axis = replace(axis, column=column)
        columns = {str(name): entry for name, entry in every.items() if name != column}
        return Metadata(axis, None, columns).into(attrs)

    def _with_units(self, name: Hashable) -> Entry:
        entry, units = self.entry(name), self.units(name)
        return replace(entry, declared=entry.declared.bound(units.text))

    def select(self, name: Hashable) -> Any:
        if self.single or isinstance(name, list) or name not in self.data.columns:
            raise KeyError(f"There is no column {name!r}; there are {listed(self.names)}.")
        part = self.data[name].copy()
        if isinstance(part, pd.DataFrame):  # a channel of a table with (column, field) columns
            columns = {str(field): self.entry((name, field)) for field in part.columns}
            part.attrs = Metadata(self.axis, None, columns).into(
                {"p": self.data.attrs["p"]} if "p" in self.data.attrs else {}
            )
            errors = self.remembered(name)
            own = {"value": errors[name]} if name in errors else errors
            part.attrs = Memory().into(part.attrs, errors=own)
            return remembering(part)
        declared, memory = self.entry(name).declared, Memory.of(self.data.attrs)
        sources = [table.data for table in self._tables] if declared.needs_its_frame else []
        if (column := self.axis_column()) not in (None, name):
            part.index = self.stamps().index.rename(column)
            sources = [source.set_axis(part.index) for source in sources]
        witnesses = {name: memory.witnesses[name]} if name in memory.witnesses else {}
        errors = {name: memory.errors[name]} if name in memory.errors else memory.errors
        kept = {"sources": tuple(sources[:2]), "witnesses": witnesses, "errors": errors}
        part.attrs = memory.into(part.attrs, **kept)
        return PandasData(part, axis=self.axis).rebuilt(entries={name: self._with_units(name)})

    def as_frame(self) -> pd.DataFrame:
        """With the columns that the readings only remember."""
        columns, frame = {}, self.data
        for name, channels in self.declarable().items():
            declared = channels.declared
            named = [*(table_columns.COLUMNS if declared.table else ()), *declared.columns]
            homes = {key: self._home(name, declared, key) for key in named}
            absent = {
                key: (xr.Variable(ROWS, _plain(home[0]._numbers(home[1]))), home[0].units(home[1]))
                for key, home in homes.items()
                if home and home[0] is not self
            }
            if self.single:
                name = "value" if declared.table or name is None else name
                frame = self.data.to_frame(name)
            if absent or self.single:
                stored = self.entry(name).declared.bound(channels.units.text)
                columns[name] = Labelled(xr.DataArray(), stored, absent)
        return building.with_columns(frame, columns, self.axis) if columns else self.data.copy()

    def with_results(
        self, settings: StoredSettings, results: Sequence[tuple[ChannelSet, list[StoredResult]]]
    ) -> Any:
        entries = {
            name: Entry(channels.declared, Evaluation(settings, result))
            for channels, several in results
            for name, result in zip(channels.names, several, strict=True)
        }
        return self.rebuilt(entries=entries)

    def stored_results(self, channels: ChannelSet) -> list[StoredResult | None]:
        evaluations = (self.entry(name).evaluation for name in channels.names)
        return [evaluation.result if evaluation else None for evaluation in evaluations]

    def table(
        self,
        outputs: Sequence[Output],
        groups: Labels | None,
        steps: Steps | None,
        attrs: Mapping[str, Any],
        one: bool = False,
    ) -> pd.DataFrame:
        cells = tables.Results.of(outputs, self.names)
        if groups is not None or steps is not None:
            return cells.by_group(groups, steps, attrs, one or self.single)
        columns = None if self.single else self.data.columns
        index = (
            pd.Index(cells.names) if columns is None else columns[columns.get_indexer(cells.names)]
        )
        table = cells.by_channel(index, attrs)
        return as_table(table) if "u" in cells.fields else table

    def one_field(self, table: pd.DataFrame, field: str) -> Any:
        wide = isinstance(table.columns, pd.MultiIndex)
        part = table.xs(field, axis=1, level=-1) if wide else table[field]
        part = part.copy()
        part.attrs = {}
        return part

    def matrix(
        self, table: pd.DataFrame, units: Mapping[Hashable, Units] | None, note: str | None = None
    ) -> Any:
        if units is not None:
            table.attrs["units"] = {str(name): own.plain for name, own in units.items()}
        return with_note(table, note) if note else table

    def group_index(self, groups: Labels) -> tuple[pd.Index, Units]:
        return groups.of, groups.units

    def as_rows(
        self, dim: Hashable | None, leading: Hashable, further: Sequence[Hashable]
    ) -> tuple[pd.DataFrame, dict[Hashable, str | None]]:
        frame = self.data.copy()
        frame.attrs = {key: x for key, x in self.data.attrs.items() if key == "gwp_context"}
        return frame, {name: self.units(name).text for name in self.names}


def _is_value(name: Hashable) -> bool:
    return (name[-1] if isinstance(name, tuple) else name) == "value"


def _plain(column: pd.Series) -> Array:
    return magnitudes(column) if hasattr(column.dtype, "units") else column.to_numpy()


def _on_rows(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """A run of sorted rows is found by bisection, where `reindex` would hash every label."""
    own = frame.index
    plain = own.nlevels == 1 and own.dtype == index.dtype and own.dtype.kind in "iufmM"
    if plain and len(index) and own.is_monotonic_increasing:
        start = own.searchsorted(index[:1])[0]
        if (run := frame.iloc[start : start + len(index)]).index.equals(index):
            return run
    return frame.reindex(index)
