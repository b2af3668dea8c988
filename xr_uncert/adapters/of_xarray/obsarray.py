"""Read the components of uncertainty that obsarray lists in ``unc_comps``."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...arrays.terms import Kind
from ...errors import warn
from ...gum import source_keys
from ...kernels.rows import Array
from ...readings.cell_labels import CellLabels
from ...readings.channels import ChannelSet
from ...readings.declared import Component
from ...readings.stored.components import Sized, terms_of
from ...units import Units, is_quantity
from .tables import without

RECORD = "xr_uncert_record"  # the attribute that says whose systematic errors a variable has
_SHAPES = {"rectangular": "rectangular", "tophat": "rectangular", "triangular": "triangular"}
_HASHED = 4096  # readings


def component_names(attrs: Mapping[Any, Any]) -> list[str]:
    names = attrs.get("unc_comps", [])
    return names.split() if isinstance(names, str) else list(map(str, names))


def with_components(
    channels: ChannelSet,
    variable: xr.DataArray,
    data: Any,
    labels: CellLabels,
    shaped: Callable[[xr.Variable], Any],
) -> ChannelSet:
    """Take components that are random in time as own errors, and the others as Type B."""
    here = data.coords if isinstance(data, xr.DataArray) else data
    time, record = labels.dims[-1], record_of(variable, data)
    type_b, terms = list(channels.declared.type_b), list(channels.terms)
    scales: dict[str, Any] = {}
    u = None
    for name in component_names(variable.attrs):
        if name not in here:
            channels = replace(channels, lost=(*channels.lost, f"the component {name!r}"))
            continue
        attrs, forms = here[name].attrs, _forms(here[name].attrs)
        _warn_of_odd_forms(name, forms)
        errors = _absolute(shaped(here[name].variable), attrs, channels, name)
        if set(forms.values()) <= {"random"}:
            u = np.hypot(0 if u is None else u, errors)
            continue
        dims = {*labels.dims, *(dim for dim in forms if labels.find(dim))}  # also those selected
        part = Component(
            source_keys.identity("obsarray", record, name),
            name,
            1.0,
            channels.units.difference.text,
            distribution=_SHAPES.get(str(attrs.get("pdf_shape")), "normal"),
            per=tuple(sorted(str(dim) for dim in dims if forms.get(dim, "random") == "random")),
            scale=name,
        )
        if forms.get(time, "random") == "random":
            # The channels share it, but the scatter of each one includes it.
            shared = terms_of([Sized(part, 1.0, 0.0, errors)], channels, labels, None)
            terms += [replace(term, kind=Kind.OWN) for term in shared]
            u = np.zeros_like(errors) if u is None else u  # tells that no declaration holds it
            continue
        # Our own calls write it into the declarations, and it must not count twice.
        at = next((i for i, known in enumerate(type_b) if known.scale == name), len(type_b))
        type_b[at : at + 1] = [part]
        scales[part.key] = errors
    declared = replace(channels.declared, type_b=tuple(type_b))
    return replace(channels, declared=declared, scales=scales, terms=tuple(terms)).with_beside(u=u)


def _absolute(errors: Any, attrs: Mapping[Any, Any], channels: ChannelSet, name: str) -> Any:
    """In obsarray "%" is a share of the reading, also of one that is itself in percent."""
    stated, units = Units.read(attrs.get("units")), channels.units.difference
    if stated.text == "%":
        return errors * channels.values / 100
    return errors * stated.factor(units, repr(name)) if stated.text and units.text else errors


def _forms(attrs: Mapping[Any, Any]) -> dict[Hashable, str]:
    """Find the form of the correlation along each dimension."""
    forms: dict[Hashable, str] = {
        dim: str(attrs.get(str(key).removesuffix("dim") + "form"))
        for key, dims in attrs.items()
        if re.fullmatch(r"err_corr_\d+_dim", str(key))
        for dim in np.ravel(dims).tolist()
    }
    return forms


def _warn_of_odd_forms(name: str, forms: Mapping[Hashable, str]) -> None:
    if odd := set(forms.values()) - {"random", "systematic"}:
        warn(
            f"The errors of {name!r} have the form {odd.pop()!r}, which is not supported. They "
            "count as systematic, which is on the safe side for a mean but not for a difference."
        )


def record_of(variable: xr.DataArray, data: Any) -> str:
    """Identify the dataset within which a variable's errors are systematic.

    obsarray gives its components no identity, and their names recur in unrelated data. Slices must
    keep theirs, so it is that of the file, or of the array that they were cut from.
    """
    if RECORD in variable.attrs:
        return str(variable.attrs[RECORD])
    if source := variable.encoding.get("source"):
        return source_keys.identity(variable.name, source, variable.encoding.get("original_shape"))
    values = variable.data.magnitude if is_quantity(variable.data) else variable.data
    if hasattr(values, "dask"):
        roots = [layer for layer, needs in values.dask.dependencies.items() if not needs]
        return source_keys.identity(variable.name, sorted(roots))
    view = np.asarray(values)
    whole = view.base if isinstance(view.base, np.ndarray) else view
    here = data.coords if isinstance(data, xr.DataArray) else data
    components = (here[name] for name in component_names(variable.attrs) if name in here)
    named = {dim for component in components for dim in _forms(component.attrs)}
    selected = [dim for dim in named if dim in variable.coords and dim not in variable.dims]
    # Rows of one array are records of their own, unless the components know that dimension.
    row = _place_across(view, whole) if whole.ndim > view.ndim + len(selected) else []
    some = whole.flat[:: whole.size // _HASHED + 1]
    digest = hashlib.sha256(some.tobytes()).digest()
    return source_keys.identity(variable.name, whole.size, digest, row)


def _place_across(view: Array, whole: Array) -> list[int]:
    """Find the index of a view on each axis of the whole array along which it does not run."""
    axes = [(step, size) for step, size in zip(whole.strides, whole.shape, strict=True) if size > 1]
    along = {max((step for step, _ in axes if step <= abs(own)), default=0) for own in view.strides}
    offset = view.ctypes.data - whole.ctypes.data
    return [offset // step % size for step, size in axes if step and step not in along]


def without_components(data: Any, names: Collection[Hashable]) -> Any:
    """Take the components from variables whose errors are about to be written in our own form."""
    data = data.copy(deep=False)
    is_array = isinstance(data, xr.DataArray)
    variables = {data.name: data.variable} if is_array else data.variables
    unused = set()
    for name, variable in variables.items():
        if is_array or name in names:
            unused.update(component_names(variable.attrs))
            variable.attrs = without(variable.attrs, "unc_comps", RECORD)
    unused -= {name for x in variables.values() for name in component_names(x.attrs)}
    return data.drop_vars(unused, errors="ignore")
