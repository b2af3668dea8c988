"""A distribution for each cell of a column, as a table of factors states them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.read import open_container
from ..arrays.bases.stated import PerLabel
from ..arrays.core import UncertainArray
from ..arrays.shapes import numbered
from ..arrays.terms import Kind, Term, separated
from ..gum import ends, source_keys
from ..gum.distributions import in_units, units_of_ends
from ..gum.estimate import Estimate, state_of
from ..gum.sources import Source
from ..kernels.rows import Array
from ..tracked.content import Content
from ..tracked.operands import content_of
from ..units import Units
from .tracking import track

WIDTHS = ("u", "expanded", "half_width")
ENDS = ("lower", "upper")


class _Stated(NamedTuple):
    """The values, the source that each cell has a copy of, and what differs between the copies."""

    array: UncertainArray
    source: Source
    u: Array
    shapes: Array | None = None
    offsets: Array | None = None


def stated_cells(
    of_a_number: Callable[..., Estimate], value: Any, options: Mapping[str, Any]
) -> Any:
    by_cell = (*WIDTHS, *ENDS)
    if columns := [name for name, x in options.items() if name not in by_cell and np.ndim(x)]:
        raise ValueError(
            f"{columns[0]}= takes one value for all cells. Make one call for each group of cells "
            "that has the same value, and join the results with concat."
        )
    given = {name: options[name] for name in by_cell if options.get(name) is not None}
    frame = _labelled([value, *given.values()], options.get("name"))
    centre, cells = _cells(value, frame), {name: _cells(x, frame) for name, x in given.items()}
    read = _by_width if cells.keys().isdisjoint(ENDS) else _by_ends
    stated = read(partial(of_a_number, **options), frame, centre, cells)
    array, basis = stated.array, _basis(stated, frame, options.get("name"))
    term = Term(basis, Kind.OWN, np.nan_to_num(stated.u), separated(numbered(frame.shape)))
    content = Content(replace(array, values=np.array(array.values), terms=(*array.terms, term)))
    container = open_container(frame)
    return container.with_arrays({container.names[0]: content})


def _by_width(
    one_cell: partial[Estimate], frame: Any, centre: Content, sizes: Mapping[str, Content]
) -> _Stated:
    """The units and the divisor are found by stating one cell of size 1."""
    unit = state_of(one_cell(_one(centre.units), **{k: _one(x.units) for k, x in sizes.items()}))
    ((argument, size),), (source,) = sizes.items(), unit.errors.sources.values()
    array = _in_units(centre, unit.units)
    u = size.values * unit.u
    if unit.relative:
        u = u * np.abs(array.values / unit.value)
    is_size = (size.values >= 0) & (size.values < np.inf)
    faults = {
        f"a {argument} that is negative, infinite or missing": ~is_size,
        "an infinite value": np.isinf(array.values),
        "a value that is not positive, as a lognormal one must be": (array.values <= 0)
        & (source.distribution == "lognormal"),
    }
    _check(frame, array.values, source, faults)
    return _Stated(array, source, u, u / array.values if source.shape else None)


def _by_ends(
    one_cell: partial[Estimate], frame: Any, centre: Content, given: Mapping[str, Content]
) -> _Stated:
    """The options are checked, and the source is made, by stating one exact cell."""
    (source,) = state_of(one_cell(1.0, **dict.fromkeys(given, 1.0))).errors.sources.values()
    who = repr(source.name)
    units = {name: x.units for name, x in {"value": centre, **given}.items()}
    array = _in_units(centre, units_of_ends(units, one_cell.keywords.get("units"), who))
    lower, upper = (
        in_units(given[end].values, units[end], array.units, f"{end}= of {who}") for end in ENDS
    )
    _check(
        frame, array.values, source, ends.faults(source.distribution, array.values, lower, upper)
    )
    return _Stated(array, source, *ends.spread(source.distribution, array.values, lower, upper))


def _in_units(centre: Content, units: Units) -> UncertainArray:
    return centre.array.to(units) if centre.units.text else replace(centre.array, units=units)


def _one(units: Units) -> Any:
    return 1.0 if units.text is None else f"1 {units.text}"


def _labelled(given: list[Any], name: str | None) -> Any:
    """Find the container of the result: the first labelled column, or else a new one."""
    for thing in given:
        if isinstance(thing, pd.DataFrame | xr.Dataset):
            raise ValueError("A distribution takes one column. Select it, and assign the result.")
    if arrays := [x for x in given if isinstance(x, xr.DataArray)]:
        if any(x.chunks for x in arrays):
            raise ValueError(
                "Lazy data cannot be tracked. Call load() first, or use declare(u=...)."
            )
        return xr.broadcast(*xr.align(*arrays, join="left"))[0]
    if series := [x for x in given if isinstance(x, pd.Series)]:
        return series[0]
    zeros = np.zeros(np.broadcast_shapes(*(np.shape(x) for x in given)))
    return pd.Series(zeros, name=name) if zeros.ndim == 1 else xr.DataArray(zeros, name=name)


def _cells(given: Any, frame: Any) -> Content:
    """Read numbers with their units, matched to the frame by label."""
    if isinstance(given, pd.Series | xr.DataArray):
        if isinstance(given, pd.Series) != isinstance(frame, pd.Series):
            raise ValueError("One column is of pandas and one of xarray. Use unc.to_xarray().")
        container = open_container(given)
        if container.entry(given.name).declared.unstated:  # its errors are being stated now
            given = given.copy()
            given.attrs = (
                {"units": given.attrs["units"]} if isinstance(given.attrs.get("units"), str) else {}
            )
        given = track(given)
        if isinstance(given, pd.Series):
            given = (given if given.index.equals(frame.index) else given.reindex(frame.index)).array
        else:
            given = (
                xr.align(given, frame, join="right")[0]
                .broadcast_like(frame)
                .transpose(*frame.dims)
                .data
            )
    content = content_of(given)
    sizes = zip(content.shape[::-1], frame.shape[::-1], strict=False)
    if len(content.shape) > frame.ndim or any(own not in (1, size) for own, size in sizes):
        raise ValueError(
            f"Numbers of the shape {content.shape} do not fit cells of the shape {frame.shape}. "
            "Give one number, or one for each cell."
        )
    return content.moved(lambda x: np.broadcast_to(x, frame.shape))


def _check(frame: Any, values: Array, source: Source, faults: Mapping[str, Array]) -> None:
    for fault, cells in faults.items():
        if (cells := cells & ~np.isnan(values)).any():
            first = int(cells.argmax())
            where = (
                frame.index[first]
                if isinstance(frame, pd.Series)
                else tuple(map(int, np.unravel_index(first, cells.shape)))
            )
            raise ValueError(
                f"{np.count_nonzero(cells)} cells of {source.name!r} have {fault}, first at "
                f"{where}. Correct or drop them."
            )


def _basis(stated: _Stated, frame: Any, name: str | None) -> PerLabel:
    """With an id, the cells that have the same label are the same error in every call."""
    indexes = (
        [frame.index]
        if isinstance(frame, pd.Series)
        else [frame.get_index(dim) for dim in frame.dims]
    )
    source, labels = stated.source, list(map(_labels, indexes))
    if source_keys.has_id(source.key):
        source = replace(source, key=source_keys.identity(source.key))
    elif name is None and frame.name is not None:
        source = replace(source, name=str(frame.name))
    dims = [f"label {i} of {source.key}" for i in range(len(labels))]  # no data has these
    laws = (
        None if x is None else np.nan_to_num(x).ravel() for x in (stated.shapes, stated.offsets)
    )
    return PerLabel(source, dims, labels, *laws)


def _labels(index: pd.Index) -> Array:
    if not index.is_unique:
        return np.arange(len(index))
    if index.nlevels > 1:
        return np.array([",".join(map(str, label)) for label in index], dtype=object)
    if index.dtype.kind in "mM" and ((in_us := index.as_unit("us")) == index).all():
        index = in_us  # keys hold a label's text, which must not depend on its resolution
    return index.to_numpy()
