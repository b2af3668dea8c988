"""``track`` and ``untrack``: between declared floats and arrays that hold their own errors."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.conversion import flat_name
from ..adapters.memory import finished
from ..adapters.of_xarray.decoding import content_in
from ..adapters.read import is_table, open_container
from ..arrays.bases.composite import leaves_of
from ..arrays.terms import Kind
from ..errors import listed, warn
from ..readings.channels import ChannelSet
from ..readings.companions import Companions
from ..readings.container import Container
from ..readings.declared import Declared
from ..readings.stored.metadata import Entry
from ..tracked.column import EstimateDtype
from ..tracked.content import Content
from .convert import convert
from .declare import check_names
from .operands import Opened, Operand
from .writing import stored

_CELL = "the one cell"  # a dimension that no data has


def is_tracked(data: Any) -> bool:
    """Tell whether some column or variable is."""
    if isinstance(data, pd.Series | pd.DataFrame):
        dtypes = [data.dtype] if isinstance(data, pd.Series) else data.dtypes
        return any(isinstance(dtype, EstimateDtype) for dtype in dtypes)
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    return any(isinstance(x, xr.DataArray) and content_in(x) for x in variables)


def track(data: Any) -> Any:
    if isinstance(data, xr.DataArray | xr.Dataset) and not data.dims:
        return track(data.expand_dims(_CELL)).squeeze(_CELL)
    whole = open_container(data)
    _refuse_mixed_units(whole)
    if _is_lazy(data):
        raise ValueError(
            "Lazy data cannot be tracked. Call load() first, or stay lazy with the methods of "
            ".unc, such as derive(), across() and resample()."
        )
    keys = [] if whole.one_name else [x for x in whole.names if not _holds_floats(whole, x)]
    opened = Opened.of(data, keys=keys)
    container, named = opened.container, opened.by_name()
    wanted = {
        name: x for name, x in named.items() if container.one_name or _says_something(container, x)
    }
    wanted = wanted or {name: x for name, x in named.items() if _holds_floats(container, name)}
    contents = {name: _content(opened, x) for name, x in wanted.items()}
    _warn_if_entangled(contents)
    served = {x for name in wanted for x in container.served_by(wanted[name])}
    return container.with_arrays(contents, served - wanted.keys())


def with_declared_errors_tracked(container: Container) -> Container:
    """Track the data if errors were declared for some of it. Lazy data is loaded for that."""
    if not any(container.entry(name).declared.has_errors for name in container.names):
        return container
    data = container.data
    return open_container(track(data.compute() if _is_lazy(data) else data))


def _is_lazy(data: Any) -> bool:
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    return any(isinstance(x, xr.DataArray) and x.chunks for x in variables)


def _warn_if_entangled(contents: Mapping[Hashable, Content]) -> None:
    """Native sums would take such cells as independent, and say nothing."""
    for name, content in contents.items():
        leaves = leaves_of(term.basis for term in content.array.terms)
        if content.values.size > 1 and any(getattr(x, "entangled", False) for x in leaves):
            warn(
                f"The cells of {'the data' if name is None else repr(name)} had errors in common "
                "that the file does not hold, so they count as independent. Track the data before "
                "saving it, and pickle that, or do the whole calculation without saving in between."
            )
            return


def _refuse_mixed_units(container: Container) -> None:
    if {"value", "u", "units"} <= set(container.names) and container.quantities() is container:
        raise ValueError(
            "The rows of this table have different units, and a tracked column has one. Select "
            "channels of the same units before the statistic, or use unc.estimates()."
        )


def _holds_floats(container: Container, name: Hashable) -> bool:
    return container.data[name].dtype.kind not in "iu"


def _says_something(container: Container, channels: ChannelSet) -> bool:
    """Whole numbers with units alone stay as they are, since they may serve as keys."""
    if channels.terms or channels.declared.has_errors or channels.is_tracked:
        return True
    return bool(channels.units.text) and _holds_floats(container, channels.names[0])


def _content(opened: Opened, channels: ChannelSet) -> Content:
    container, (name,) = opened.container, channels.names
    if channels.is_tracked:
        return container.tracked()[name]
    operand = opened.operand(channels)
    if isinstance(container.data, xr.DataArray | xr.Dataset):
        operand = operand.along(
            list((container.data if container.one_name else container.data[name]).dims)
        )
    array = replace(operand.array, values=np.array(operand.values))
    declared = replace(channels.declared, unstated=False, u=None, u_dof=None, entangled=False)
    return Content(array, declared, operand.beside)


def untrack(data: Any) -> Any:
    container = open_container(data)
    if not (contents := container.tracked()):
        return data.copy()
    if isinstance(data, xr.DataArray | xr.Dataset) and not data.dims:
        return untrack(data.expand_dims(_CELL)).squeeze(_CELL)
    named = container.declarable()
    if left := [name for name in contents if name not in named]:
        raise ValueError(f"{listed(left)} does not lie along the time axis. Untrack it on its own.")
    plain = container.with_arrays({name: np.array(x.values) for name, x in contents.items()})
    container = open_container(
        open_container(plain).rebuilt(
            entries={
                name: Entry()
                for name in named
                if name in contents or not container.entry(name).declared.stated()
            }
        )
    )
    quantities, errors = {}, {}
    for name in contents:
        operand = _as_operand(container, named[name])
        taken = container.names if is_table(data) else ()
        quantities[name], errors[name] = stored(container, operand, name, taken=taken)
    return finished(container.with_columns(quantities), errors)


def _as_operand(container: Container, channels: ChannelSet) -> Operand:
    """The terms now stand for the declared errors. What else was declared still holds."""
    template, array, before = container.labelled(channels, 0.0), channels.array, channels.declared
    beside = Companions(flagged=channels.beside.flagged)
    if template.ndim < len(array.shape):
        array, beside = array.reshaped(lambda x: x[0]), beside.map(lambda x: x[0])
    kept = {
        name: getattr(before, name)
        for name in ("period", "resolution", "differences", "cleaning", "base_period")
    }
    return Operand(template, array, Declared(**kept), beside)


def plain_numbers(data: Any, of: Callable[[Content], Any], is_spread: bool) -> Any:
    """Replace each tracked array by plain floats. Untracked numbers have the u 0."""
    container = open_container(data if is_tracked(data) else track(data))
    contents = container.tracked()
    arrays = {name: np.array(of(content)) for name, content in contents.items()}
    if is_spread and not container.one_name:
        others = (name for name in container.names if name not in contents)
        arrays |= {
            name: np.zeros(container.data[name].shape)
            for name in others
            if container.data[name].dtype.kind == "f"
        }
    result = container.with_arrays(arrays)
    units = {name: x.units.difference if is_spread else x.units for name, x in contents.items()}
    if isinstance(result, xr.Dataset):
        for name, own in units.items():
            result[name].attrs |= own.attrs
    elif isinstance(result, xr.DataArray):
        result.attrs |= units[result.name].attrs
    elif texts := {name: own.plain for name, own in units.items() if own.text}:
        result.attrs["units"] = texts[result.name] if container.one_name else texts
    return result


def converted(data: Any, units: Any) -> Any:
    container = open_container(data)
    contents = container.tracked()
    check_names(container.names, "units", units)
    wanted = units if isinstance(units, Mapping) else dict.fromkeys(contents, units)
    if others := {name: x for name, x in wanted.items() if name not in contents}:
        container = open_container(convert(data, others))
    arrays = {
        name: content.to(
            content.units.target(wanted[name]), "the data" if name is None else repr(name)
        )
        for name, content in contents.items()
        if name in wanted
    }
    return container.with_arrays(arrays)


def as_given(data: Any, result: Any) -> Any:
    """Track the result of a transform, if what went into it was tracked."""
    if not is_tracked(data):
        return result
    return (
        {key: track(x) for key, x in result.items()} if isinstance(result, dict) else track(result)
    )


def through_plain(transform: Callable[[Any], Any], data: Any) -> Any:
    """Apply a transform of declared floats to data that may be tracked."""
    return track(transform(untrack(data))) if is_tracked(data) else transform(data)


def warn_if_replaced(data: Any, type_b: Any, u: Any) -> None:
    """Warn if declaring these takes from calculated cells the errors that they were handed."""
    if not is_tracked(data):
        return
    container = open_container(data)

    def applies(option: Any, name: Hashable) -> bool:
        by_name = isinstance(option, Mapping) and not container.one_name
        given = option.get(name) if by_name else option
        return given is not None and not (isinstance(given, list) and not given)

    for name, content in container.tracked().items():
        replaced = (
            applies(type_b if term.kind is Kind.TYPE_B else u, name) for term in content.array.terms
        )
        if content.declared is None and any(replaced):
            warn(
                f"declare() replaces the errors that {'the data' if name is None else repr(name)} "
                "has from its calculation. To add one, add xu.normal(0, u=...) or multiply by "
                "xu.normal(1, u=...). To start anew, call unc.untrack() first."
            )
            return


def in_our_own_terms(data: Any) -> Any:
    """Restate obsarray's components as declarations, since pandas has no place for its own."""
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    if not any(isinstance(x, xr.DataArray) and "unc_comps" in x.attrs for x in variables):
        return data
    return untrack(track(data.compute()))


def in_other_library(conversion: Callable[[Any], Any], data: Any) -> Any:
    """Convert the places of the tracked cells as plain numbers, and then put the cells there."""
    if not is_tracked(data):
        return conversion(data)
    container = open_container(data)
    contents = container.tracked()
    places = {name: x.places().astype(float) for name, x in contents.items()}
    result = open_container(conversion(container.with_arrays(places)))
    if container.one_name:  # the channels of one array may have become columns
        (only,) = contents.values()
        contents = dict.fromkeys(result.names, only)
    else:
        contents = {
            name if name in result.names else flat_name(name): x for name, x in contents.items()
        }
    arrays = {
        name: contents[name].picked(
            np.asarray(result.data if result.one_name else result.data[name], dtype=int)
        )
        for name in result.names
        if name in contents
    }
    return result.with_arrays(arrays)
