"""The Dataset that a variable was taken from, which it remembers for the columns that it names."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...readings.stored.metadata import KEY, Memory, Metadata
from ...readings.table_columns import COLUMNS


def sibling(value: Hashable, field: Hashable) -> Hashable:
    """The name of another variable of the table's channel whose values are in this one."""
    return field if value == "value" else f"{value}_{field}"


def linked_to(name: Hashable, attrs: Mapping[Any, Any], present: Collection[Hashable]) -> list[Any]:
    """A variable's ancillary variables, and the other columns if it is a table's values.

    The attribute lists names between blanks. Where a name has blanks itself, the longest wins.
    """
    words, names = str(attrs.get("ancillary_variables", "")).split(), []
    while words:
        count = next((n for n in range(len(words), 1, -1) if " ".join(words[:n]) in present), 1)
        names.append(" ".join(words[:count]))
        words = words[count:]
    declared = Metadata.of(attrs).entry(name).declared
    fields = (*COLUMNS, *declared.columns) if declared.table else ()
    return [*names, *(x for field in fields if (x := sibling(name, field)) in present)]


def listing(names: Iterable[Hashable]) -> dict[str, str]:
    """The attribute of ancillary variables. It cannot hold a name with a blank."""
    words = [word for name in dict.fromkeys(names) if len((word := str(name)).split()) == 1]
    return {"ancillary_variables": " ".join(words)} if words else {}


def remembering(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset, whose variables will now find there the others that they name."""
    for name, variable in dataset.data_vars.items():
        declared = Metadata.of(variable.attrs).entry(name).declared
        linked = [*linked_to(name, variable.attrs, dataset.variables), *declared.columns]
        if (declared.table or declared.columns) and (
            here := [x for x in linked if x in dataset.data_vars]
        ):
            source = dataset[list(dict.fromkeys([name, *here]))].copy()
            source.variables[name].attrs = Memory().into(variable.attrs)
            source.attrs = {KEY: name}
            dataset.variables[name].attrs = Memory.of(variable.attrs).into(
                variable.attrs, sources=(source,)
            )
    return dataset


def on_the_cells_of(
    variable: xr.DataArray, consecutive: bool
) -> tuple[xr.Dataset, Hashable] | None:
    """What the variable remembers, at the labels that it has now, and its own name there.

    Lazy values cannot be compared with those there. They must have ``consecutive`` times, which
    the means of longer bins would not.
    """
    source = next(iter(Memory.of(variable.attrs).sources), None)
    if not isinstance(source, xr.Dataset) or not set(variable.dims) <= set(source.dims):
        return None
    places: dict[Hashable, Any] = {}
    for dim, size in source.sizes.items():
        if dim in source.indexes and dim in variable.coords:
            index, labels = source.indexes[dim], variable[dim]
            if labels.ndim and index.equals(variable.indexes.get(dim)):
                continue
            at = index.get_indexer(labels.to_numpy().ravel()) if index.is_unique else np.array([-1])
            if (at < 0).any() or (
                consecutive and index.dtype.kind in "mM" and (np.diff(at) != 1).any()
            ):
                return None
            places[dim] = at if labels.ndim else at[0]
        elif variable.sizes.get(dim) != size:
            return None
    return source.isel(places), source.attrs[KEY]
