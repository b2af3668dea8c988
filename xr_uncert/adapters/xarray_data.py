"""DataArrays and Datasets, in and out."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import listed
from ..readings import declared as metadata
from ..readings import time_axis as stamps
from ..readings.channels import Block, Labels, Output, Steps, as_numbers, masked
from ..readings.declared import AxisDeclared, Declared, Entry, Metadata
from ..readings.time_axis import Stamps
from ..units import Units, is_quantity

RESULTS = "xr_uncert_results"  # the attribute that marks a coordinate of stored results
_FLAG_ATTRS = {"flag_values", "flag_masks", "flag_meanings"}
# These describe the values as stored, and would be false of converted or derived ones.
_STALE = (
    "valid_min", "valid_max", "valid_range", "valid_delta", "actual_range",
    "missing_value", "_FillValue",
)  # fmt: skip
_LONG_NAMES = {
    "u": "combined standard uncertainty",
    "expanded": "expanded uncertainty",
    "k": "coverage factor",
    "dof": "effective degrees of freedom",
    "n": "number of readings",
    "n_eff": "effective number of readings",
    "s": "standard deviation of the readings",
    "u_a": "Type A standard uncertainty",
    "u_b": "Type B standard uncertainty",
    "quality": "quality flags",
    "r": "autocorrelation",
    "band": "half-width of Bartlett's band",
    "white_band": "half-width of the white-noise band",
    "dev": "deviation",
    "lower": "lower confidence bound",
    "upper": "upper confidence bound",
    "edf": "equivalent degrees of freedom",
    "psd": "power spectral density",
    "tau": "averaging time",
}


class Arrays:
    """A DataArray is a Dataset of one variable, whose results need no prefix."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        dim: Hashable | None = None,
        keys: Collection[Hashable] = (),
        axis: AxisDeclared | None = None,
    ) -> None:
        self.data, self.keys, self.dim = data, keys, dim
        self.is_array = isinstance(data, xr.DataArray)
        self.single = self.is_array and len(data.dims) == 1
        self.variables: dict[Hashable, xr.DataArray] = (
            {data.name: data} if isinstance(data, xr.DataArray) else dict(data.data_vars.items())
        )
        self.names = list(self.variables)
        self._metadata = {name: metadata.read(v.attrs) for name, v in self.variables.items()}
        declared = (m.axis for m in self._metadata.values() if m.axis != AxisDeclared())
        self.axis = axis or next(declared, AxisDeclared())

    def entry(self, name: Hashable) -> Entry:
        return self._metadata[name].entry(name)

    def _along(self, name: Hashable) -> xr.DataArray | None:
        known = name in self.data.coords or name in self.data.dims
        found = self.data[name] if known or (not self.is_array and name in self.variables) else None
        return found if found is not None and found.ndim == 1 else None

    def coordinate(self) -> xr.DataArray:
        """The axis: a dimension, or a variable along one."""
        for name in (self.dim, self.axis.time):
            if name is not None and (found := self._along(name)) is not None:
                return found
        dims = list(self.data.dims)
        if self.dim is not None:
            raise ValueError(
                f"There is no dimension or 1-D coordinate {self.dim!r}; the dimensions are "
                f"{listed(dims)}."
            )
        for candidates in self._candidates(dims):
            if len(candidates) == 1:
                return self.data[candidates[0]]
            if candidates:
                raise ValueError(
                    f"The time axis is ambiguous: {listed(candidates)} all look like time. Choose "
                    "one with dim= or declare(time=...)."
                )
        raise ValueError(
            f"No dimension looks like time (there are {listed(dims) or 'none'}). Name it with "
            "dim= or declare(time=...)."
        )

    def _candidates(self, dims: list[Hashable]) -> Iterator[list[Hashable]]:
        """What may be the axis, the likeliest kind first."""
        data = self.data
        yield [d for d in dims if data[d].dtype.kind != "m" and stamps.is_time(data[d].values)]
        others = [
            name
            for name, coordinate in data.coords.items()
            if coordinate.ndim == 1 and name not in dims and RESULTS not in coordinate.attrs
        ]
        called_time = [dim for dim in dims if _is_called_time(data[dim])]
        yield [dim for dim in called_time if dim in data.coords or not others]
        if not self.is_array and len(dims) == 1:
            others += [n for n, v in self.variables.items() if v.ndim and v.dtype.kind == "M"]
        yield [name for name in others if stamps.is_time(data[name].variable)]
        yield called_time
        yield dims if len(dims) == 1 else []

    def has_axis(self) -> bool:
        try:
            self.coordinate()
        except ValueError:
            return False
        return True

    def blocks_without_axis(self, only: Collection[Hashable] | None = None) -> list[Block]:
        """Every variable of numbers, with its last dimension standing in for time."""
        skipped = set() if self.is_array else self._describe_others()
        skipped = skipped if only is None else set(self.names) - set(only)
        found = (
            self._block(n, v, v.dims[-1])
            for n, v in self.variables.items()
            if v.dims and n not in skipped
        )
        return [block for block in found if block]

    def axis_values(self) -> tuple[Any, Hashable | None]:
        coordinate = self.coordinate()
        return coordinate, coordinate.name

    @property
    def time(self) -> Hashable:
        return self.coordinate().dims[0]

    def stamps(self) -> Stamps:
        coordinate = self.coordinate()
        name, values = coordinate.name, coordinate.data
        declared = self.axis.time_units if self.axis.of in (name, None) else None
        units = declared or coordinate.attrs.get("units")
        if name in self.data.dims and name not in self.data.coords and not units:
            return stamps.rows(coordinate.size, name)
        if is_quantity(values):
            values, units = values.magnitude, Units.of(values)
        index = (
            self.data.indexes[name]
            if name in self.data.dims and name in self.data.coords and not isinstance(units, Units)
            else np.asarray(values)
        )
        return stamps.read(
            index,
            name,
            units,
            named=name in (self.dim, self.axis.time) and name not in self.data.dims,
        )

    def units(self, name: Hashable, dtype: Any = None) -> tuple[Units, bool]:
        variable = self.variables[name]
        if is_quantity(variable.data):
            return Units.of(variable.data), True
        return Units.of_attribute(
            variable.attrs.get("units"), self.entry(name).declared.units
        ), False

    def _describe_others(self) -> set[Hashable]:
        """Bounds, flags and other ancillary variables, which are no readings."""
        found: set[Hashable] = set()
        for name, variable in self.data.variables.items():
            for attribute in ("bounds", "climatology", "ancillary_variables"):
                found.update(
                    str({**variable.encoding, **variable.attrs}.get(attribute, "")).split()
                )
            flagged = str(variable.attrs.get("standard_name")).endswith("_flag")
            # ARM's files mark the flags of a variable by name alone.
            checks = str(name).startswith("qc_") and str(name)[3:] in self.variables
            if flagged or checks or _FLAG_ATTRS & variable.attrs.keys():
                found.add(name)
        return found

    def blocks(self, only: Collection[Hashable] | None = None) -> list[Block]:
        coordinate = self.coordinate()
        time = coordinate.dims[0]
        skipped = set() if self.is_array else {*self.keys, coordinate.name}
        skipped |= set() if self.is_array or only is not None else self._describe_others()
        found = (
            self._block(name, variable, time)
            for name, variable in self.variables.items()
            if time in variable.dims and name not in skipped and (only is None or name in only)
        )
        return [block for block in found if block]

    def _block(self, name: Hashable, variable: xr.DataArray, time: Hashable) -> Block | None:
        declared = self.entry(name).declared
        units, quantified = self.units(name)
        values = variable.variable.transpose(..., time).data
        values = values.magnitude if quantified else values
        label, problem, shape = "The array" if name is None else repr(name), None, np.shape(values)
        lazy = hasattr(values, "chunks")  # xarray cannot see those inside every pint's quantity
        if not lazy or variable.dtype.kind not in "iuf":
            lazy_text = lazy and variable.dtype.kind not in "bc"
            values, problem = (
                (None, None) if lazy_text else as_numbers(values, label, declared.missing)
            )
            if values is None and problem is None:
                if not self.is_array:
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
        dims = [dim for dim in variable.dims if dim != time]
        coords = {key: c.variable for key, c in variable.coords.items() if time not in c.dims}
        template = xr.DataArray(np.broadcast_to(0, shape[:-1]), coords, dims, name, variable.attrs)
        values = masked(values, [*declared.missing, *codes])
        declared = declared.bound(declared.units).bound(units.text)
        return Block([name], values, units, declared, quantified, problem, template)

    def rebuilt(
        self,
        changed: Sequence[Block] = (),
        entries: Mapping[Hashable, Entry] | None = None,
        axis: Stamps | None = None,
    ) -> Any:
        """A copy with other values or entries; on a new ``axis``, those values alone."""
        variables = {name: v.variable.copy(deep=False) for name, v in self.variables.items()}
        coords: Any = self.data.coords
        if axis is not None:
            time, coordinate = self.time, self.coordinate()
            variables = {name: v for name, v in variables.items() if time not in v.dims}
            coords = {name: c.variable for name, c in coords.items() if time not in c.dims}
            coords[coordinate.name] = (time, axis.index, _without(coordinate.attrs, "bounds"))
        for block in changed:
            old = self.variables[block.names[0]]
            values = block.units.attach(block.values) if block.quantified else block.values
            dims = (
                *block.template.dims,
                *(dim for dim in old.dims if dim not in block.template.dims),
            )
            new = xr.Variable(dims, values, _without(old.attrs, *_STALE))
            variables[block.names[0]] = new.transpose(*old.dims)
        for name, entry in (entries or {}).items():
            variable = variables[name]
            units = {"units": Units(entry.declared.units).written} if entry.declared.units else {}
            attrs = _without(variable.attrs, "units") | (
                {} if is_quantity(variable.data) else units
            )
            variable.attrs = Metadata(self.axis, entry).into(attrs)
        if isinstance(self.data, xr.DataArray):
            return xr.DataArray(variables[self.data.name], coords=coords, name=self.data.name)
        rebuilt = xr.Dataset(
            {name: variables[name] for name in self.names if name in variables},
            coords,
            self.data.attrs,
        )
        rebuilt.encoding = dict(self.data.encoding) if axis is None else {}
        return rebuilt

    def select(self, name: Hashable) -> Any:
        if self.is_array or name not in self.variables:
            raise KeyError(
                f"There is no variable {name!r}. Select a channel of a DataArray with .sel()."
            )
        part = self.variables[name]
        coordinate = self.coordinate()
        if coordinate.name in self.variables and coordinate.dims[0] in part.dims:
            part = part.assign_coords({coordinate.name: coordinate})
        entry = self.entry(name)
        entry = replace(entry, declared=entry.declared.bound(self.units(name)[0].text))
        return Arrays(part, axis=self.axis).rebuilt(entries={name: entry})

    def table(
        self,
        outputs: Sequence[Output],
        groups: Labels | None,
        steps: Steps | None,
        attrs: Mapping[str, Any],
        one: bool = False,
    ) -> xr.Dataset:
        """``one`` leaves out the variables' names, also for a Dataset."""
        coords: dict[Hashable, Any] = {}
        for out in outputs:
            coords |= {
                name: c.variable
                for name, c in out.block.template.coords.items()
                if RESULTS not in c.attrs
            }
        added: dict[Hashable, Any] = (
            {} if groups is None else {name: c.variable for name, c in groups.of.coords.items()}
        )
        sizes = {} if groups is None else dict(groups.of.sizes)
        if steps is not None:
            name = steps.labels.name
            units_attr = {"units": steps.units.text} if steps.units.text else {}
            long_name = {"long_name": _LONG_NAMES.get(name, name)}
            added[name] = xr.Variable(name, steps.labels, long_name | units_attr)
            sizes[name] = len(steps.labels)
        variables: dict[Hashable, xr.Variable] = {}
        clashes = [name for name in added if name in coords]
        for out in outputs:
            template = out.block.template
            named: dict[str, Hashable] = {field: field for field in out.fields}
            if not (one or self.is_array):
                named = {field: f"{template.name}_{field}" for field in out.fields}
                named |= {"value": template.name} if "value" in named else {}
            for field, values in out.fields.items():
                if named[field] in variables or named[field] in coords or named[field] in added:
                    clashes.append(named[field])
                values = values.reshape((*template.shape, *sizes.values()))
                units = out.units.get(field)
                # xarray cannot compute a Dataset in which only some dask arrays are quantified.
                if (
                    units
                    and out.block.quantified
                    and units.fits_pint
                    and isinstance(values, np.ndarray)
                ):
                    values, units = units.attach(values), None
                described = _described(out, field, units, named, attrs)
                variables[named[field]] = xr.Variable((*template.dims, *sizes), values, described)
        if clashes:
            raise ValueError(
                f"The results would have the same names as others: {listed(clashes)}. Rename the "
                "variables or coordinates that cause this."
            )
        coords = {name: _for_table(c, name) for name, c in (coords | added).items()}
        table = xr.Dataset(
            variables, coords, {**({} if self.is_array else self.data.attrs), **attrs}
        )
        return table.transpose(*(groups.of.dims if groups else ()), ...)

    def one_field(self, table: xr.Dataset, field: str) -> Any:
        if self.is_array:
            return table[field]
        names = {f"{name}_{field}": name for name in self.names if f"{name}_{field}" in table}
        return table[list(names)].rename(names)


def _described(
    out: Output,
    field: str,
    units: Units | None,
    named: Mapping[str, Hashable],
    attrs: Mapping[str, Any],
) -> dict[Hashable, Any]:
    """The CF attributes of a result."""
    template = out.block.template
    subject = template.attrs.get("long_name", template.name)
    what = _LONG_NAMES.get(field, attrs.get("statistic", field) if field == "value" else field)
    described: dict[Hashable, Any] = {
        "long_name": what if subject is None else f"{what} of {subject}"
    }
    if units and units.text:
        described["units"] = units.written
        if units.written != units.text:
            described = Metadata(own=Entry(Declared(units.text))).into(described)
    if field in ("expanded", "k", "lower", "upper", "band", "white_band") and "p" in attrs:
        described["coverage_probability"] = attrs["p"]
    if field == "value":
        described["ancillary_variables"] = " ".join(
            str(name) for key, name in named.items() if key != field
        )
        if "standard_name" in template.attrs and attrs.get("statistic") in (
            "mean",
            "median",
            "midrange",
        ):
            described["standard_name"] = template.attrs["standard_name"]
        if out.passed_on:
            described = Metadata(own=Entry(out.passed_on)).into(described)
    return described


def _without(attrs: Mapping[Any, Any], *keys: str) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in keys}


def _for_table(coordinate: xr.Variable, name: Hashable) -> xr.Variable:
    plain = coordinate.copy(deep=False)
    plain.attrs, plain.encoding = (
        _without(plain.attrs, "bounds", "climatology"),
        _without(plain.encoding, "bounds", "climatology"),
    )
    if plain.dims == (name,) and plain.dtype.kind == "f":  # CF allows such a coordinate no fill
        plain.encoding.setdefault("_FillValue", None)
    return plain


def _is_called_time(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    units = attrs.get("units")
    return (
        coordinate.dtype.kind == "m"
        or str(coordinate.name).lower() in ("time", "t", "times", "timestamp", "datetime", "date")
        or attrs.get("axis") == "T"
        or attrs.get("standard_name") == "time"
        or (isinstance(units, str) and Units.read(units.split(" since ")[0]).measures("s"))
    )
