"""``across``: the weighted mean or sum of channels, at each time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import joining
from ..adapters.read import axis_dimension
from ..errors import listed
from ..estimation.row_errors import (
    Opened,
    RowErrors,
    Shared,
    add_shared,
    calculated,
    independent_sum,
    times,
    written,
)
from ..gum.source_keys import has_id, identity
from ..kernels.flags import Flag
from ..readings.declared import Component
from ..units import Units

# More channels' own errors than this become one source, and no longer correlate with each channel.
MOST_SEPARATE = 50

Term = tuple[xr.Variable, RowErrors]


def across(data: Any, dims: Any, weights: Any, statistic: Literal["mean", "sum"]) -> Any:
    numbers = weights
    opened = Opened.of(data)
    named = opened.by_name()
    if isinstance(weights, str):
        if (numbers := opened.container.companion(weights)) is None:
            raise ValueError(f"weights={weights!r} names no variable or coordinate.")
        named.pop(weights, None)
    readings = {name: opened.errors(channels) for name, channels in named.items()}
    if directions := [name for name, x in readings.items() if x.declared.period]:
        raise ValueError(
            f"{listed(directions)} is declared as a direction. Take its components with derive(), "
            "and combine those."
        )
    along = _dimensions(opened, readings, dims)
    results = {}
    if along:
        for name, x in readings.items():
            own = [dim for dim in along if dim in x.values.dims]
            w, units = joining.weights_along(numbers, x.values, own, opened.container.data)
            results[name] = _combined([(w, x)], own, statistic, units) if own else x
    else:
        first = next(iter(readings.values())).units
        by_name, units = joining.weights_by_name(numbers, list(readings))
        terms = [
            (w, x.to(first, repr(name)))
            for w, (name, x) in zip(by_name, readings.items(), strict=True)
        ]
        results[statistic] = _combined(terms, [], statistic, units)
    return written(opened.container, results, data)


def _dimensions(
    opened: Opened, readings: Mapping[Hashable, RowErrors], dims: Any
) -> list[Hashable]:
    """Those to combine along; none for the columns or variables themselves."""
    every = list(dict.fromkeys(dim for x in readings.values() for dim in x.values.dims))
    if dims is None or (dims == "columns" and dims not in every):
        timed = opened.rows is not None and (
            len(readings) > 1 or opened.rows.stamps.dated or len(every) > 1
        )
        along = [dim for dim in every if not (timed and dim == axis_dimension(opened.container))]
        if len(readings) == 1 and not (
            along and (len(every) > 1 or next(iter(readings.values())).declared.table)
        ):
            raise ValueError(
                "across() combines several channels, and there is one. For a mean over time, use "
                "unc.mean()."
            )
        return along
    along = list(dims) if isinstance(dims, list | tuple) else [dims]
    if unknown := [dim for dim in along if dim not in every]:
        raise ValueError(
            f"There is no dimension {listed(unknown)}; there are {listed(every)}. For the columns "
            "of a frame, leave dims out."
        )
    if opened.rows and opened.rows.stamps.dated and axis_dimension(opened.container) in along:
        raise ValueError(
            "across() does not allow for correlation in time. Combine the channels, and then "
            "call unc.mean()."
        )
    return along


def _combined(
    terms: Sequence[Term], dims: Sequence[Hashable], statistic: str, per: Units
) -> RowErrors:
    first, units = terms[0][1], terms[0][1].units
    terms = [
        (_checked(w, x, statistic).where(x.values.variable.notnull(), 0.0), x)
        for w, x in ((w.set_dims(x.values.sizes), x) for w, x in terms)
    ]
    whole: Any = sum(abs(w).sum(dims) for w, _ in terms)
    known = whole > 0
    if statistic == "mean":
        terms = [(w / whole.where(known, 1.0), x) for w, x in terms]
    else:
        if units.origin:
            raise ValueError(
                f'Temperatures in {units.text} have no sum. Convert them with unc.to("K").'
            )
        units = units.times(per)
        for w, x in terms:  # a channel that is never read, such as land, is no gap
            ever = (w != 0).any([dim for dim in w.dims if dim not in dims])
            known = known & ((w != 0) | ~ever | x.values.variable.notnull()).all(dims)
    value: Any = sum(times(w, x.values.variable).sum(dims, skipna=False) for w, x in terms)
    coords = {key: c for key, c in first.values.coords.items() if not set(c.dims) & set(dims)}
    beside = independent_sum(terms, dims)
    if "quality" in beside:
        beside["quality"] = beside["quality"] | (beside["u_a"] > 0) * int(Flag.separate)
    declared = calculated([x for _, x in terms])
    values = xr.DataArray(value.where(known), coords)
    return RowErrors(values, units, declared, _shared(terms, dims), beside, first.quantified)


def _checked(weights: xr.Variable, readings: RowErrors, statistic: str) -> xr.Variable:
    if isinstance(weights.data, np.ndarray):
        bad = ~np.isfinite(weights.data)
        bad &= (
            readings.values.notnull().data
            if isinstance(readings.values.data, np.ndarray)
            else False
        )
        if bad.any() or (statistic == "mean" and (weights.data < 0).any()):
            raise ValueError(
                "Some readings have a weight that is negative, infinite or missing. Mend those, "
                "or give them 0."
            )
    return weights


def _shared(terms: Sequence[Term], dims: Sequence[Hashable]) -> Shared:
    """An error that channels share adds up, and those that each has of its own add in squares."""
    shared: Shared = {}
    for w, x in terms:
        for part, error in x.shared.values():
            own = [dim for dim in dims if dim in part.per]
            error = times(w, error).sum([dim for dim in dims if dim not in own], skipna=False)
            for source, term in _by_channel(part, error, own, x.values) if own else [(part, error)]:
                add_shared(shared, source, term)
    return _fewer(shared) if len(shared) > MOST_SEPARATE else shared


def _by_channel(
    part: Component, error: xr.Variable, dims: Sequence[Hashable], values: xr.DataArray
) -> Iterator[tuple[Component, xr.Variable]]:
    sizes = [values.sizes[dim] for dim in dims]
    if math.prod(sizes) <= MOST_SEPARATE and set(part.per) == set(dims) <= set(values.coords):
        for place in np.ndindex(*sizes):
            at = dict(zip(dims, place, strict=True))
            label = ",".join(str(values[dim].to_numpy()[at[dim]]) for dim in part.per)
            yield replace(part.of_channel(label), name=f"{part.name} of {label}"), error.isel(at)
        return
    # Means over other regions have other channels, and so are another source.
    counted = (error != 0).any([dim for dim in error.dims if dim not in dims]).data
    region = np.packbits(counted).tobytes() if isinstance(counted, np.ndarray) else counted.name
    labels = [pd.util.hash_pandas_object(values.get_index(dim)).sum() for dim in dims]
    squares = (error**2).sum(dims, skipna=False)
    rest = tuple(dim for dim in part.per if dim not in dims)
    yield (
        replace(part, key=identity(part.key, labels, region), per=rest, distribution="normal"),
        squares**0.5,
    )


def _fewer(shared: Shared) -> Shared:
    """Many sources of one name, as each column's from one data sheet, become one."""
    alike = defaultdict(list)
    for key, (part, _) in shared.items():
        alike[key if has_id(key) else part.name, part.per].append(key)
    merged: Shared = {}
    for keys in alike.values():
        part, error = shared[keys[0]]
        if len(keys) > 1:
            part = replace(part, key=identity(sorted(keys)), distribution="normal")
            error = sum(shared[key][1] ** 2 for key in keys) ** 0.5
        merged[part.key] = (part, error)
    return merged
