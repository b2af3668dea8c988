"""Variables of calculated readings, with the coordinates or variables that they name."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from ...readings.container import Labelled
from ...readings.declared import AxisDeclared, Declared
from ...readings.stored.metadata import Entry, Metadata
from ...units import Units, is_quantity
from .sources import linked_to, listing, remembering, sibling
from .tables import LONG_NAMES, refuse_clashes, without


def bare(
    quantities: Sequence[Labelled], order: Sequence[Hashable]
) -> tuple[xr.Dataset, dict[Hashable, Labelled]]:
    """The values alone, with their dimensions in this order, and each quantity under its name."""
    alone = len(quantities) == 1 and quantities[0].declared.table
    named = {"value" if alone or x.values.name is None else x.values.name: x for x in quantities}
    variables, made = {}, list(named)
    for name, one in named.items():
        made += [sibling(name, key) for key in one.columns if one.declared.table]
        values = one.values.transpose(*(dim for dim in order if dim in one.values.dims), ...)
        variables[name] = (
            values.copy(data=one.quantified.attach(values.data)) if one.quantified else values
        )
    refuse_clashes(made, {name for x in variables.values() for name in (*x.dims, *x.coords)})
    return xr.Dataset(variables), named


def with_columns(
    dataset: xr.Dataset, quantities: Mapping[Hashable, Labelled], axis: AxisDeclared
) -> xr.Dataset:
    """A table's columns are variables. Those of readings are coordinates, and follow them."""
    dataset = dataset.copy()
    for name, one in quantities.items():
        variable, linked = dataset.variables[name], []
        for key, (numbers, units) in one.columns.items():
            column = sibling(name, key) if one.declared.table else key
            numbers = numbers.transpose(*variable.dims, missing_dims="ignore").copy(deep=False)
            known = (
                dataset[column].attrs
                if column in dataset
                else {"long_name": LONG_NAMES.get(key, key)}
            )
            numbers.attrs = without(known, "units") | numbers.attrs
            if units.text:
                numbers.attrs = _described(numbers.attrs, Declared(units.text), AxisDeclared())
            if one.declared.table or column in dataset.data_vars:
                dataset[column] = numbers
            else:
                dataset.coords[column] = numbers
            if one.declared.table or "flag_values" in numbers.attrs:
                linked.append(str(column))
        variable = dataset.variables[name]
        attrs = _described(without(variable.attrs, "units"), one.declared, axis)
        if linked:
            attrs |= listing([*linked_to(name, attrs, dataset.variables), *linked])
        variable.attrs = without(attrs, "units") if is_quantity(variable.data) else attrs
    return remembering(dataset)


def _described(attrs: Mapping[Any, Any], declared: Declared, axis: AxisDeclared) -> dict[Any, Any]:
    described = without(attrs, "units_metadata") | Units(declared.units).attrs
    return Metadata(axis, Entry(declared)).into(described)
