"""Results as a Dataset, with CF attributes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed
from ...readings.container import Output, Steps
from ...readings.declared import Declared
from ...readings.groups import Labels
from ...readings.remembered import Remembered
from ...readings.stored.metadata import Entry, Memory, Metadata
from ...readings.table_columns import COLUMNS
from ...units import Units
from .sources import listing
from .stored import RESULTS
from .variables import template_of

CONVENTIONS = "CF-1.11"
# The attribute that lists the dimensions whose results were evaluated over the same times.
CHANNELS = "channel_dimensions"
_CELL_METHODS = {
    "mean": "mean", "median": "median", "midrange": "mid_range", "sum": "sum", "integral": "sum",
}  # fmt: skip
_MODIFIERS = {"u": "standard_error", "n": "number_of_observations"}
LONG_NAMES = {
    **{name: column.long_name for name, column in COLUMNS.items()},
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


def table(
    outputs: Sequence[Output],
    groups: Labels | None,
    steps: Steps | None,
    attrs: Mapping[str, Any],
    *,
    bare: bool,
    axis: Hashable,
) -> xr.Dataset:
    """With ``bare`` names, the results of the one variable are called after their fields."""
    coords = {
        name: coordinate.variable
        for out in outputs
        for name, coordinate in template_of(out.channels).coords.items()
        if RESULTS not in coordinate.attrs
    }
    added, sizes = _new_axes(groups, steps)
    # A cell method names a dimension of the table, or a standard name.
    method = (axis in sizes or axis == "time") and _CELL_METHODS.get(attrs.get("statistic", ""))
    about = {**attrs, "axis": axis, "cell_method": method}
    refuse_clashes(sizes, {dim for out in outputs for dim in out.channels.dims})
    variables = [pair for out in outputs for pair in _variables(out, sizes, about, bare, groups)]
    present = {*coords, *(dim for out in outputs for dim in out.channels.dims)}
    coords = {name: _for_table(c, name) for name, c in (coords | added).items()}
    made = [*(name for name, _ in variables), *{*added, *sizes}]
    if groups and groups.edges is not None:
        coords |= _with_bounds(coords[groups.of.dims[0]], groups.edges)
        made += [f"{groups.of.dims[0]}_bounds"]
    refuse_clashes(made, present)
    return xr.Dataset(dict(variables), coords).transpose(*(groups.of.dims if groups else ()), ...)


def refuse_clashes(made: Iterable[Hashable], present: Iterable[Hashable]) -> None:
    if clashes := [name for name, count in Counter([*made, *present]).items() if count > 1]:
        raise ValueError(
            f"The results would have the same names as others: {listed(clashes)}. Rename the "
            f'dimension, coordinate or variable, as in .rename({{{clashes[0]!r}: "other"}}).'
        )


def _with_bounds(axis: xr.Variable, edges: pd.Index) -> dict[Hashable, xr.Variable]:
    """The axis of bins, and their bounds. A file must hold both in the same units."""
    (name,), axis = axis.dims, axis.copy(deep=False)
    values = np.asarray(edges.tz_convert(None) if getattr(edges, "tz", None) else edges)
    if values.dtype.kind == "M" == axis.dtype.kind:
        # Bounds have two dimensions, and so no zone. Those of an axis with one are in UTC.
        values = values.astype(axis.dtype.base)
    encoding: dict[str, Any] = {"_FillValue": None}
    if values.dtype.kind in "MO":
        fine = values.dtype.kind == "M" and (values != values.astype("M8[s]")).any()
        day = f"{edges[0].year:04}-{edges[0].month:02}-{edges[0].day:02}"
        unit = "microseconds" if fine else "seconds"
        encoding |= {"units": f"{unit} since {day}", "dtype": "float64"}
    bounds = xr.Variable((name, "bnds"), np.column_stack([values[:-1], values[1:]]), {}, encoding)
    if values.dtype.kind == "M":
        axis.attrs = {"units_metadata": "leap_seconds: unknown"} | axis.attrs
    axis.attrs, axis.encoding = axis.attrs | {"bounds": f"{name}_bounds"}, dict(encoding)
    return {name: axis, f"{name}_bounds": bounds}


def without_lost_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """No coordinate names bounds that are not there."""
    lost = {
        name: _for_table(x, name)
        for name, x in dataset.coords.variables.items()
        if x.attrs.get("bounds", name) not in dataset.variables
    }
    return dataset.assign_coords(lost) if lost else dataset


def _new_axes(
    groups: Labels | None, steps: Steps | None
) -> tuple[dict[Hashable, xr.Variable], dict[Hashable, int]]:
    coords = {name: c.variable for name, c in groups.of.coords.items()} if groups else {}
    sizes = dict(groups.of.sizes) if groups else {}
    if steps is not None:
        name, units = steps.labels.name, {"units": steps.units.text} if steps.units.text else {}
        described = {"long_name": LONG_NAMES.get(name, name)} | units
        coords[name], sizes[name] = xr.Variable(name, steps.labels, described), len(steps.labels)
    return coords, sizes


def _variables(
    out: Output,
    sizes: Mapping[Hashable, int],
    attrs: Mapping[str, Any],
    bare: bool,
    groups: Labels | None,
) -> Iterator[tuple[Hashable, xr.Variable]]:
    template = template_of(out.channels)
    named: dict[str, Hashable] = {field: field for field in out.fields}
    if not bare:
        named = {field: f"{template.name}_{field}" for field in out.fields}
        named |= {"value": template.name} if "value" in named else {}
    for field, values in out.fields.items():
        values, units = values.reshape((*template.shape, *sizes.values())), out.units.get(field)
        in_memory = isinstance(values, np.ndarray)
        if (
            in_memory and values.dtype == object and field != "quality"
        ):  # netCDF cannot hold NaN among strings
            values = np.where(pd.isna(values), "", values)
        # xarray cannot compute a Dataset in which only some dask arrays are quantified.
        if units and out.channels.quantified and units.fits_pint and in_memory:
            values, units = units.attach(values), None
        described = _described(out, field, units, named, attrs)
        if field == "value" and out.array and out.carried_over:
            described = Memory().into(described, errors={named[field]: _remembered(out, groups)})
        yield named[field], xr.Variable((*template.dims, *sizes), values, described)


def _remembered(out: Output, groups: Labels | None) -> Remembered:
    assert out.array and out.carried_over
    labelled = [template_of(out.channels), *([groups.of] if groups else [])]
    axes = tuple(
        (dim, x.get_index(dim) if dim in x.xindexes else None) for x in labelled for dim in x.dims
    )
    shape = tuple(size for x in labelled for size in x.shape)
    array = out.array if out.array.shape == shape else out.array.moved(lambda x: x.reshape(shape))
    written = {name: out.fields[name].reshape(shape) for name in ("u_a", "u_b")}
    return Remembered.of(array, axes, out.carried_over, written)


def _described(
    out: Output,
    field: str,
    units: Units | None,
    named: Mapping[str, Hashable],
    attrs: Mapping[str, Any],
) -> dict[Hashable, Any]:
    """The CF attributes of a result."""
    template = template_of(out.channels)
    subject = template.attrs.get("long_name", template.name)
    what = LONG_NAMES.get(field, attrs.get("statistic", field) if field == "value" else field)
    described: dict[Any, Any] = {"long_name": what if subject is None else f"{what} of {subject}"}
    if units and units.text:
        described |= units.attrs
        if units.written != units.text:
            described = Metadata(own=Entry(Declared(units.text))).into(described)
    if field in ("expanded", "k", "lower", "upper", "band", "white_band") and "p" in attrs:
        described["coverage_probability"] = attrs["p"]
    if out.carried_over:
        described |= _of_an_estimate(field, template.attrs if out.is_level else {}, attrs)
    if field == "value":
        described |= listing(name for key, name in named.items() if key != field)
        if "standard_name" in template.attrs and out.is_level:
            described["standard_name"] = template.attrs["standard_name"]
        if out.carried_over and template.dims:
            described[CHANNELS] = ", ".join(map(str, template.dims))
        if out.carried_over:
            described = Metadata(own=Entry(out.carried_over)).into(described)
    return described


def _of_an_estimate(
    field: str, source: Mapping[Any, Any], about: Mapping[str, Any]
) -> dict[str, str]:
    """CF's words for how a column came from readings with the attributes ``source``."""
    described = {"units": "1"} if field == "n" else {}
    if field in _MODIFIERS and len(name := str(source.get("standard_name", "")).split()) == 1:
        described["standard_name"] = f"{name[0]} {_MODIFIERS[field]}"
    if about["cell_method"] and field in ("value", "s"):
        method = about["cell_method"] if field == "value" else "standard_deviation"
        described["cell_methods"] = (
            f"{source.get('cell_methods', '')} {about['axis']}: {method}".strip()
        )
    return described


def without(attrs: Mapping[Any, Any], *keys: str) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in keys}


def _for_table(coordinate: xr.Variable, name: Hashable) -> xr.Variable:
    plain = coordinate.copy(deep=False)
    plain.attrs, plain.encoding = (
        without(plain.attrs, "bounds", "climatology"),
        without(plain.encoding, "bounds", "climatology"),
    )
    if plain.dims == (name,) and plain.dtype.kind == "f":  # CF allows such a coordinate no fill
        plain.encoding.setdefault("_FillValue", None)
    return plain
