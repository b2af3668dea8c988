"""DataArrays and Datasets as Containers."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed
from ...kernels import flags
from ...kernels.rows import Array
from ...readings.cell_labels import ROWS, CellLabels
from ...readings.channels import ChannelSet
from ...readings.container import Labelled, Output, Steps
from ...readings.declared import AxisDeclared, Declared
from ...readings.groups import Labels
from ...readings.remembered import Remembered
from ...readings.stored.metadata import KEY, UNSTATED, Entry, Memory, Metadata, Witness
from ...readings.stored.results import Evaluation, StoredResult, StoredSettings
from ...readings.time_axis import Stamps
from ...tracked.column import EstimateColumn
from ...tracked.content import Content
from ...tracked.duck import EstimateGrid
from ...units import Units, is_quantity
from ..parse_numbers import are_the_same, as_numbers, magnitudes, masked
from ..uncertain_cells import are_uncertain, with_cells, with_content
from . import (
    building,
    global_attrs,
    marks,
    obsarray,
    packing,
    quality_flags,
    saved_witnesses,
    stored,
    tables,
)
from .axis import XarrayAxis
from .decoding import content_in, decoded
from .sources import linked_to, listing, on_the_cells_of, remembering, sibling
from .stored import RESULTS
from .tables import without
from .variables import VariableChannels, along_labels, as_series, broadcast, template_of

# These describe the values as stored, and would be false of converted or derived ones.
_STALE = (
    "valid_min", "valid_max", "valid_range", "valid_delta", "actual_range",
    "missing_value", "_FillValue",
)  # fmt: skip


_OF_PLAIN_NUMBERS = ("units", "units_metadata", "ancillary_variables", "unc_comps", obsarray.RECORD)


class XarrayData(XarrayAxis):
    """A DataArray is a Dataset of one variable, whose results need no prefix."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        dim: Hashable | None = None,
        keys: Collection[Hashable] = (),
        axis: AxisDeclared | None = None,
    ) -> None:
        data = decoded(data)
        self.data, self.keys, self.dim = data, keys, dim
        self.one_name = isinstance(data, xr.DataArray)
        self.single = self.one_name and len(data.dims) == 1
        self.variables: dict[Hashable, xr.DataArray] = (
            {data.name: data} if isinstance(data, xr.DataArray) else dict(data.data_vars.items())
        )
        self.names = list(self.variables)
        self._metadata = {name: Metadata.of(v.attrs) for name, v in self.variables.items()}
        declared = (m.axis for m in self._metadata.values() if m.axis != AxisDeclared())
        self.axis = axis or next(declared, AxisDeclared())

    def entry(self, name: Hashable) -> Entry:
        if KEY not in self.variables[name].attrs and self._is_unstated(name):
            return UNSTATED
        return self._metadata[name].entry(name)

    def _is_unstated(self, name: Hashable) -> bool:
        """Tell whether a variable with no word on its errors stands among some that have them."""
        if self.one_name or not self._has_errors or self.variables[name].dtype.kind not in "iuf":
            return False
        attrs = self.variables[name].attrs
        return name not in self._linked and not {"unc_comps", "ancillary_variables"} & attrs.keys()

    @cached_property
    def _has_errors(self) -> bool:
        return any(metadata.has_errors for metadata in self._metadata.values())

    @cached_property
    def _linked(self) -> set[Hashable]:
        return self._ancillaries()

    def _with_or_without_axis(self, only: Collection[Hashable] | None = None) -> list[ChannelSet]:
        """Where there is no axis, each variable's last dimension stands in for time."""
        if self.has_axis():
            return self.channel_sets(only)
        skipped = set() if self.one_name else self._ancillaries()
        skipped = skipped if only is None else set(self.names) - set(only)
        every = (
            self._channels(name, variable, variable.dims[-1])
            for name, variable in self.variables.items()
            if variable.dims and name not in skipped
        )
        return [channels for channels in every if channels]

    def declarable(self) -> dict[Hashable, ChannelSet]:
        return {channels.names[0]: channels for channels in self._with_or_without_axis()}

    def spreads(self, channels: ChannelSet) -> list[ChannelSet]:
        names = [
            *linked_to(channels.names[0], template_of(channels).attrs, self.variables),
            *channels.declared.columns,
        ]
        linked = [] if self.one_name else self._with_or_without_axis(names)
        return [other for other in linked if other.units.difference == channels.units.difference]

    def series(self, channels: ChannelSet) -> dict[Hashable, ChannelSet]:
        if len(channels.dims) > self.one_name:
            raise ValueError(
                f"{channels.label()} has the dimensions {listed(channels.dims)} besides time, so "
                "its channels have no single names. Select some with .sel(), or use .stack()."
            )
        return as_series(channels)

    def model_inputs(
        self, channel_sets: Sequence[ChannelSet], names: Sequence[str]
    ) -> dict[Hashable, ChannelSet]:
        if self.one_name:
            return along_labels(channel_sets[0], names)
        return broadcast(channel_sets)

    def companion(self, name: Hashable) -> Any | None:
        if name in self.data.coords or (not self.one_name and name in self.variables):
            return self.data[name]
        source = self._sources.get(self.names[0]) if self.one_name else None
        return source[0].data[name] if source and name in source[0].variables else None

    @cached_property
    def _sources(self) -> dict[Hashable, tuple[XarrayData, Hashable]]:
        """The Dataset that each variable was taken from, if its readings are still those there."""
        sources = {}
        for name, variable in self.variables.items():
            lazy = hasattr(variable.data, "chunks")
            if remembered := on_the_cells_of(variable, consecutive=lazy):
                table, own = XarrayData(remembered[0]), remembered[1]
                then = table.variables[own].variable.transpose(*variable.dims).data
                trusted = lazy or hasattr(then, "chunks") or self.entry(name).declared.cleaning
                if trusted or are_the_same(
                    magnitudes(then), table.units(own), magnitudes(variable.data), self.units(name)
                ):
                    sources[name] = (table, own)
        return sources

    def column_of(self, channels: ChannelSet, name: Hashable) -> tuple[Any, Units] | None:
        own, in_table = channels.names[0], channels.declared.table
        table, wanted = self, sibling(own, name) if in_table else name
        if wanted not in self.data.coords and (self.one_name or wanted not in self.variables):
            if own not in self._sources:
                return None
            table, there = self._sources[own]
            wanted = sibling(there, name) if in_table else name
            if wanted not in table.variables:
                return None
        column = table.data[wanted]
        units = (
            Units.read(column.attrs.get("units"))
            if wanted in table.data.coords
            else table.units(wanted)
        )
        time = next(dim for dim in self.variables[own].dims if dim not in channels.dims)
        shaped = self._shaped(column.variable, channels, time)
        return flags.from_text(shaped) if in_table and name == "quality" else shaped.astype(
            float
        ), units

    def quantities(self) -> XarrayData:
        if self.one_name or "value" not in self.variables or not self.entry("value").declared.table:
            return self
        return XarrayData(self._remembered("value"), self.dim)

    def _remembered(self, name: Hashable) -> xr.DataArray:
        assert isinstance(self.data, xr.Dataset)
        return remembering(self.data.copy())[name]

    def labels_beside(self, channels: ChannelSet, name: Hashable) -> None:
        """Give none: labels are coordinates here, which `cell_labels` finds."""

    def cell_labels(self, channels: ChannelSet) -> CellLabels:
        variable = self.variables[channels.names[0]]
        last = next(dim for dim in variable.dims if dim not in channels.dims)
        return CellLabels.of(variable, (*channels.dims, last), channels.values.shape)

    def served_by(self, channels: ChannelSet) -> list[Hashable]:
        (name,) = channels.names
        attrs = self.variables[name].attrs
        columns = linked_to(name, attrs, self.variables) if channels.declared.table else []
        return [*channels.declared.columns, *columns, *obsarray.component_names(attrs)]

    def tracked(self) -> dict[Hashable, Any]:
        return {name: x for name, variable in self.variables.items() if (x := content_in(variable))}

    def with_arrays(
        self, arrays: Mapping[Hashable, Any], dropped: Collection[Hashable] = ()
    ) -> Any:
        variables = {}
        for name, numbers in arrays.items():
            old = self.variables[name]
            attrs = without(old.attrs, KEY, saved_witnesses.KEY, *_OF_PLAIN_NUMBERS, *_STALE)
            attrs = attrs if self.axis == AxisDeclared() else Metadata(self.axis).into(attrs)
            data = EstimateGrid(numbers) if isinstance(numbers, Content) else numbers
            variables[name] = xr.Variable(old.dims, data, attrs)
        rest = self.data.drop_vars(list(dropped), errors="ignore")
        if isinstance(rest, xr.DataArray):
            return xr.DataArray(variables[rest.name], rest.coords, name=rest.name)
        return rest.assign(variables)

    def has_channels_in_rows(self, channels: ChannelSet) -> bool:
        named = self.variables[channels.names[0]].attrs.get(tables.CHANNELS, "")
        return str(self.cell_labels(channels).dims[-1]) in named.split(", ")

    def labels_of(self, template: xr.DataArray) -> CellLabels:
        return CellLabels.of(template, template.dims or (ROWS,), template.shape or (1,))

    def remembered(self, name: Hashable) -> Mapping[Hashable, Remembered]:
        return Memory.of(self.variables[name].attrs).errors

    def with_remembered(self, errors: Mapping[Hashable, Remembered]) -> Any:
        for name in self.names:
            variable = self.data.variable if self.one_name else self.data.variables[name]
            own = {name: errors[name]} if name in errors else errors
            declared = self.entry(name).declared
            if declared.table or declared.u or declared.type_b or declared.repeatability:
                variable.attrs = Memory.of(variable.attrs).into(variable.attrs, errors=own)
        return self.data

    def witnesses(self, name: Hashable) -> Witness | None:
        attrs = self.variables[name].attrs
        return next(iter(Memory.of(attrs).witnesses.values()), None) or saved_witnesses.read(attrs)

    def with_witnesses(self, witnesses: Mapping[Hashable, Witness]) -> Any:
        for name, witness in witnesses.items():
            variable = self.data.variable if self.one_name else self.data.variables[name]
            variable.attrs = Memory.of(variable.attrs).into(
                variable.attrs, witnesses={name: witness}
            )
            variable.attrs |= saved_witnesses.as_attrs(witness)
        return self.data

    def labelled(self, channels: ChannelSet, numbers: Any) -> xr.DataArray:
        variable = self.variables[self.names[0] if self.one_name else channels.names[0]]
        dims = (*channels.dims, self.time if self.has_axis() else variable.dims[-1])
        linked = {name for own in self.names for name in self.entry(own).declared.columns}
        coords = {
            name: c.variable
            for name, c in variable.coords.items()
            if set(c.dims) <= set(dims) and name not in linked and RESULTS not in c.attrs
        }
        if (
            not self.one_name
            and self.has_axis()
            and (axis := self.coordinate()).name in self.variables
        ):
            coords[axis.name] = axis.variable
            coords |= {name: self.data[name].variable for name in self.time_parts()}
        return xr.DataArray(np.broadcast_to(numbers, channels.values.shape), coords, dims)

    def from_labelled(self, quantities: Sequence[Labelled], attrs: Mapping[str, Any]) -> Any:
        order = dict.fromkeys(dim for variable in self.variables.values() for dim in variable.dims)
        dataset, named = building.bare(quantities, list(order))
        if self.has_axis() and self.time in dataset.dims:
            dataset = tables.without_lost_bounds(dataset).assign_coords(self._bound_coords())
        dataset = building.with_columns(dataset.assign_attrs(attrs), named, self.axis)
        first = quantities[0]
        inherited = (
            x.attrs[tables.CHANNELS] for x in self.variables.values() if tables.CHANNELS in x.attrs
        )
        if first.declared.table and (dims := next(inherited, None)):
            for name in named:
                dataset.variables[name].attrs[tables.CHANNELS] = dims
        if len(quantities) > 1 or first.declared.table:
            return dataset
        return dataset[next(iter(named))].rename(first.values.name)

    def with_columns(self, quantities: Mapping[Hashable, Labelled]) -> Any:
        data = obsarray.without_components(self.data, quantities)
        if isinstance(data, xr.Dataset):
            return building.with_columns(data, quantities, self.axis)
        dataset = data.to_dataset(name="value")
        (one,) = quantities.values()
        return building.with_columns(dataset, {"value": one}, self.axis)["value"].rename(
            self.data.name
        )

    def aligned(self, numbers: Any, channels: ChannelSet) -> Array:
        if isinstance(numbers, pd.Series) and self.time in self.data.indexes:
            numbers = numbers.rename_axis(self.time).to_xarray()
        if not isinstance(numbers, xr.DataArray):
            return magnitudes(numbers)
        variable = xr.align(numbers, self.data, join="right")[0].variable
        if variable.dims != (self.time,):
            sizes = {**template_of(channels).sizes, self.time: self.data.sizes[self.time]}
            variable = variable.set_dims(sizes)
        return magnitudes(variable.data)

    def with_axis(self, axis: AxisDeclared) -> XarrayData:
        return XarrayData(self.data, self.dim, self.keys, axis)

    def has_flags(self, name: Hashable) -> bool:
        return bool(marks.flags_of(self.variables[name], self.data))

    def units(self, name: Hashable) -> Units:
        variable = self.variables[name]
        if content := content_in(variable):
            return content.units
        if is_quantity(variable.data):
            return Units.of(variable.data)
        declared = self.entry(name).declared.units
        units = Units.of_attribute(variable.attrs.get("units"), declared)
        differs = units.is_temperature and marks.is_a_difference(variable.attrs, bool(declared))
        return units.difference if differs else units

    def _ancillaries(self) -> set[Hashable]:
        """Bounds, flags and other ancillary variables, which are no readings."""
        ancillary: set[Hashable] = set()
        for name, variable in self.data.variables.items():
            for attribute in ("bounds", "climatology"):
                ancillary.update(
                    str({**variable.encoding, **variable.attrs}.get(attribute, "")).split()
                )
            ancillary.update(linked_to(name, variable.attrs, self.data.variables))
            ancillary.update(obsarray.component_names(variable.attrs))
            if name in self.variables:
                ancillary.update(self._metadata[name].entry(name).declared.columns)
            if marks.is_flag(name, variable.attrs, self.variables):
                ancillary.add(name)
        return ancillary

    def channel_sets(self, only: Collection[Hashable] | None = None) -> list[ChannelSet]:
        coordinate = self.coordinate()
        time = coordinate.dims[0]
        skipped = set() if self.one_name else {*self.keys, coordinate.name, *self.time_parts()}
        skipped |= set() if self.one_name or only is not None else self._ancillaries()
        every = (
            self._channels(name, variable, time)
            for name, variable in self.variables.items()
            if time in variable.dims and name not in skipped and (only is None or name in only)
        )
        return [channels for channels in every if channels]

    def _channels(
        self, name: Hashable, variable: xr.DataArray, time: Hashable
    ) -> ChannelSet | None:
        if content := content_in(variable):
            content = content.reshaped(lambda x: np.moveaxis(x, variable.get_axis_num(time), -1))
            template = _template(name, variable, time)
            empty = VariableChannels(
                [name], content.values, content.units, Declared(), template=template
            )
            return with_content(empty, content)
        declared = self.entry(name).declared
        units, quantified = self.units(name), is_quantity(variable.data)
        values = variable.variable.transpose(..., time).data
        values = values.magnitude if quantified else values
        label, problem, shape = "The array" if name is None else repr(name), None, np.shape(values)
        lazy = hasattr(values, "chunks")  # xarray cannot see those inside every pint's quantity
        cells = values if are_uncertain(values) else None
        if cells is not None:
            values = np.zeros(shape)
        elif not lazy or variable.dtype.kind not in "iuf":
            lazy_text = lazy and variable.dtype.kind not in "bc"
            values, problem = (
                (None, None) if lazy_text else as_numbers(values, label, declared.missing)
            )
            if values is None and problem is None:
                if not self.one_name:
                    return None
                problem = f"{label} holds {variable.dtype}, not readings. Convert it to numbers."
            values = np.full(shape, np.nan) if problem else values
        elif variable.dtype.kind != "f":
            values = values.astype(float)
        codes = [
            code
            for key in ("_FillValue", "missing_value")
            for code in np.ravel(variable.attrs.get(key, [])).tolist()
            if code == code
        ]
        template = _template(name, variable, time)
        values = masked(values, [*declared.missing, *codes])
        declared = declared.bound(declared.units).bound(units.text)
        channels = VariableChannels(
            [name], values, units, declared, quantified, problem, template=template
        )
        return self._with_marks(channels if cells is None else with_cells(channels, cells), time)

    def _with_marks(self, channels: ChannelSet, time: Hashable) -> ChannelSet:
        """With the valid range, the flags and the uncertainties that the file links to them."""
        variable, declared = self.variables[channels.names[0]], channels.declared
        values = packing.without_default_fills(channels.values, variable, channels.label())
        values = packing.within_range(values, variable, channels.label())
        shaped = partial(self._shaped, channels=channels, time=time)
        for flag in marks.flags_of(variable, self.data):
            marked = shaped(quality_flags.marked(flag, declared.good))
            if declared.good:
                values = np.where(marked if channels.lazy else np.asarray(marked), np.nan, values)
            elif not isinstance(marked, np.ndarray) or marked.any():
                earlier = channels.beside.flagged
                flagged = np.maximum(0.0 if earlier is None else earlier, marked)
                channels = channels.with_beside(flagged=flagged)
        link = None if declared.table else marks.standard_error(variable, self.data)
        if link and not declared.u:
            declared = replace(declared, u=link._replace(units=channels.units.text))
        is_total = bool(link and declared.u and declared.u.name == link.name)
        channels = replace(channels, values=values, declared=declared, u_is_total=is_total)
        if "unc_comps" not in variable.attrs:
            return channels
        labels = self.cell_labels(channels)
        return obsarray.with_components(channels, variable, self.data, labels, shaped)

    def _shaped(self, other: xr.Variable, channels: ChannelSet, time: Hashable) -> Any:
        sizes = dict(zip((*channels.dims, time), channels.values.shape, strict=True))
        if not set(other.dims) <= sizes.keys():
            raise ValueError(
                f"A variable that goes with {channels.label()}, such as its u or its flags, has "
                f"the dimensions {listed(other.dims)}, but the readings have only {listed(sizes)}. "
                "Select along the extra dimensions first."
            )
        plain = other.data.magnitude if is_quantity(other.data) else other.data
        return xr.Variable(other.dims, plain).set_dims(sizes).data

    def rebuilt(
        self,
        changed: Sequence[ChannelSet] = (),
        entries: Mapping[Hashable, Entry] | None = None,
        stamps: Stamps | None = None,
    ) -> Any:
        variables = {name: v.variable.copy(deep=False) for name, v in self.variables.items()}
        coords: Any = self.data.coords
        if stamps is not None:
            time, coordinate = self.time, self.coordinate()
            variables = {name: v for name, v in variables.items() if time not in v.dims}
            coords = {name: c.variable for name, c in coords.items() if time not in c.dims}
            coords[coordinate.name] = (time, stamps.index, without(coordinate.attrs, "bounds"))
        for channels in changed:
            old = self.variables[channels.names[0]]
            values = (
                channels.units.attach(channels.values) if channels.quantified else channels.values
            )
            dims = (
                *channels.dims,
                *(dim for dim in old.dims if dim not in channels.dims),
            )
            new = xr.Variable(dims, values, without(old.attrs, saved_witnesses.KEY, *_STALE))
            variables[channels.names[0]] = new.transpose(*old.dims)
        for name, entry in (entries or {}).items():
            variable = variables[name]
            units = {} if is_quantity(variable.data) else Units(entry.declared.units).attrs
            attrs = without(variable.attrs, "units", "units_metadata") | units
            memory, moved = Memory.of(variable.attrs), any(name in x.names for x in changed)
            attrs = Metadata(self.axis, entry).into(attrs)
            variable.attrs = memory.into(attrs, witnesses={} if moved else memory.witnesses)
        for name, variable in variables.items():
            if "unc_comps" in variable.attrs:
                variable.attrs[obsarray.RECORD] = obsarray.record_of(
                    self.variables[name], self.data
                )
        if isinstance(self.data, xr.DataArray):
            array = xr.DataArray(variables[self.data.name], coords=coords, name=self.data.name)
            array.encoding = variables[self.data.name].encoding  # it says how the range is packed
            return array
        rebuilt = xr.Dataset(
            {name: variables[name] for name in self.names if name in variables},
            coords,
            self.data.attrs,
        )
        rebuilt.encoding = dict(self.data.encoding) if stamps is None else {}
        return remembering(rebuilt)

    def select(self, name: Hashable) -> Any:
        if self.one_name or name not in self.variables:
            raise KeyError(
                f"There is no variable {name!r}. Select a channel of a DataArray with .sel()."
            )
        part = self.variables[name]
        coordinate = self.coordinate()
        if coordinate.name in self.variables and coordinate.dims[0] in part.dims:
            part = part.assign_coords({coordinate.name: coordinate})
        if coordinate.dims[0] in part.dims:
            part = part.assign_coords(self._bound_coords())
            part = part.assign_coords({x: self.data[x].variable for x in self.time_parts()})
        entry, link = self.entry(name), marks.standard_error(part, self.data)
        if link and not (entry.declared.u or entry.declared.table):
            entry = replace(entry, declared=replace(entry.declared, u=link))
        linked = [*entry.declared.columns, *obsarray.component_names(part.attrs)]
        linked += [flag.name for flag in marks.flags_of(part, self.data)]
        if entry.declared.table:
            part = self._remembered(name).assign_coords(part.coords)
        else:
            part = part.assign_coords(
                {x: self.data[x].variable for x in linked if x in self.variables}
            )
        entry = replace(entry, declared=entry.declared.bound(self.units(name).text))
        return XarrayData(part, axis=self.axis).rebuilt(entries={name: entry})

    def as_dataset(self) -> xr.Dataset:
        """A DataArray, with the variables that it only remembers."""
        ((name, variable),) = self.variables.items()
        own = "value" if name is None or self.entry(name).declared.table else name
        dataset = variable.to_dataset(name=own)
        if name in self._sources:
            table, there = self._sources[name]
            prefix = f"{there}_" if own == "value" else ""
            others = {
                str(key).removeprefix(prefix): x.variable
                for key, x in table.variables.items()
                if key != there
            }
            dataset = dataset.assign(others)
            dataset[own].attrs.update(listing(others))
        return dataset

    def with_results(
        self, settings: StoredSettings, results: Sequence[tuple[ChannelSet, list[StoredResult]]]
    ) -> Any:
        entries, coords = {}, {}
        for channels, several in results:
            evaluation = Evaluation(settings, several[0])
            if channels.dims:
                name = stored.coordinate_name(self.data, self.names, channels.names[0])
                coords[name], token = stored.as_coordinate(template_of(channels), several)
                evaluation = Evaluation(settings, coordinate=name, token=token)
            entries[channels.names[0]] = Entry(channels.declared, evaluation)
        evaluated = self.rebuilt(entries=entries)
        return evaluated.assign_coords(coords) if coords else evaluated

    def stored_results(self, channels: ChannelSet) -> list[StoredResult | None]:
        return stored.stored(template_of(channels), self.entry(channels.names[0]).evaluation)

    def table(
        self,
        outputs: Sequence[Output],
        groups: Labels | None,
        steps: Steps | None,
        attrs: Mapping[str, Any],
        one: bool = False,
    ) -> xr.Dataset:
        table = tables.table(
            outputs, groups, steps, attrs, bare=one or self.one_name, axis=self.axis_name()
        )
        source = {} if self.one_name else self.data.attrs
        table.attrs = global_attrs.of_a_table(source, attrs, grouped=groups is not None)
        return remembering(table)

    def one_field(self, table: xr.Dataset, field: str) -> Any:
        if self.one_name:
            return table[field]
        names = {f"{name}_{field}": name for name in self.names if f"{name}_{field}" in table}
        return table[list(names)].rename(names)

    def matrix(
        self, table: pd.DataFrame, units: Mapping[Hashable, Units] | None, note: str | None = None
    ) -> Any:
        others = (str(dim) for dim in self.data.dims if dim != self.time)
        along = next(others, "channel") if self.one_name else "variable"
        labels = pd.Index(list(table.index), tupleize_cols=False)
        distinct = set((units or {}).values())
        text = distinct.pop().squared().written if len(distinct) == 1 else None
        coords = [(along, labels), (f"{along}_2", labels)]
        attrs = {key: x for key, x in (("units", text), ("comment", note)) if x}
        return xr.DataArray(table.to_numpy(), coords, attrs=attrs)

    def group_index(self, groups: Labels) -> tuple[pd.Index, Units]:
        labels, first = groups.of, groups.of.dims[0]
        index = labels.get_index(first) if labels.ndim == 1 else labels.to_series().index
        return index, groups.units.like(labels[first].attrs.get("units"))

    def as_rows(
        self, dim: Hashable | None, leading: Hashable, further: Sequence[Hashable]
    ) -> tuple[pd.DataFrame, dict[Hashable, str | None]]:
        data = self.data
        dims = data[leading].dims if leading in data else tuple(data.dims)
        allowed = {
            data[name].dims[0] for name in further if name in data.coords and data[name].ndim == 1
        }
        own = [name for name in dims if name not in {*allowed, *further}]
        if (
            not dims
            or len(own) > 1
            or (dim is not None and (dim not in dims or own not in ([], [dim])))
        ):
            raise ValueError(
                f"{leading!r} must lie along one dimension of categories, and has {listed(dims)}. "
                "Name the dimension of the years with year=, and select along any others first."
            )
        sizes = {name: data.sizes[name] for name in dims}
        columns = {
            name: _as_column(v, sizes)
            for name, v in data.variables.items()
            if set(v.dims) <= set(dims) and name not in dims
        }
        levels = [
            data.indexes.get(name, pd.RangeIndex(size, name=name)) for name, size in sizes.items()
        ]
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
        frame = pd.DataFrame(columns, index)
        contexts = {
            name: context
            for name in columns
            if (context := data[name].attrs.get("gwp_context", data.attrs.get("gwp_context")))
        }
        if contexts:
            frame.attrs["gwp_context"] = contexts
        return frame, {name: self.units(name).text for name in self.names}


def _as_column(variable: xr.Variable, sizes: Mapping[Hashable, int]) -> Any:
    """Repeat a variable along the dimensions that it lacks, and list its cells in turn."""

    def in_turn(cells: Array) -> Array:
        return xr.Variable(variable.dims, cells).set_dims(sizes).to_numpy().ravel()

    if isinstance(cells := variable.data, EstimateGrid):
        return EstimateColumn(cells.content.picked(in_turn(cells.content.places())))
    return in_turn(cells.magnitude if is_quantity(cells) else variable.to_numpy())


def _template(name: Hashable, variable: xr.DataArray, time: Hashable) -> xr.DataArray:
    sizes = {dim: size for dim, size in variable.sizes.items() if dim != time}
    coords = {key: c.variable for key, c in variable.coords.items() if time not in c.dims}
    return xr.DataArray(
        np.broadcast_to(0, tuple(sizes.values())), coords, list(sizes), name, variable.attrs
    )
