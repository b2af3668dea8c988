"""Results as a Dataset, with CF attributes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed
from ...readings.container import Output, Steps
from ...readings.declared import Declared
from ...readings.groups import Labels
from ...readings.metadata import Entry, Metadata
from ...units import Units
from .stored import RESULTS
from .variables import template_of

LONG_NAMES = {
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
    "filled": "share of the time that was filled",
    "r_next": "correlation of the Type A error with that of the next bin",
    "duration": "time that the value stands for",
    "birge": "Birge ratio",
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
    bare: bool,
) -> xr.Dataset:
    """With ``bare`` names, the results of the one variable are called after their fields."""
    coords = {
        name: coordinate.variable
        for out in outputs
        for name, coordinate in template_of(out.channels).coords.items()
        if RESULTS not in coordinate.attrs
    }
    added, sizes = _new_axes(groups, steps)
    variables = [pair for out in outputs for pair in _variables(out, sizes, attrs, bare)]
    names = Counter([*coords, *added, *(name for name, _ in variables)])
    if clashes := [name for name, count in names.items() if count > 1]:
        raise ValueError(
            f"The results would have the same names as others: {listed(clashes)}. Rename the "
            "variables or coordinates that cause this."
        )
    coords = {name: _for_table(c, name) for name, c in (coords | added).items()}
    return xr.Dataset(dict(variables), coords).transpose(*(groups.of.dims if groups else ()), ...)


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
    out: Output, sizes: Mapping[Hashable, int], attrs: Mapping[str, Any], bare: bool
) -> Iterator[tuple[Hashable, xr.Variable]]:
    template = template_of(out.channels)
    named: dict[str, Hashable] = {field: field for field in out.fields}
    if not bare:
        named = {field: f"{template.name}_{field}" for field in out.fields}
        named |= {"value": template.name} if "value" in named else {}
    for field, values in out.fields.items():
        values, units = values.reshape((*template.shape, *sizes.values())), out.units.get(field)
        in_memory = isinstance(values, np.ndarray)
        if in_memory and values.dtype == object:  # netCDF cannot hold NaN among strings
            values = np.where(pd.isna(values), "", values)
        # xarray cannot compute a Dataset in which only some dask arrays are quantified.
        if units and out.channels.quantified and units.fits_pint and in_memory:
            values, units = units.attach(values), None
        described = _described(out, field, units, named, attrs)
        yield named[field], xr.Variable((*template.dims, *sizes), values, described)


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
        if "standard_name" in template.attrs and out.is_level:
            described["standard_name"] = template.attrs["standard_name"]
        if out.carried_over:
            described = Metadata(own=Entry(out.carried_over)).into(described)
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
