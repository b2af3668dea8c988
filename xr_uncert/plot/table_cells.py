"""A table of results, or tracked data, as a grid of values and half-widths with labelled axes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.read import computed, open_container
from ..display import canvas
from ..display.spans import PRINTED_PER
from ..errors import listed
from ..gum.sources import coverage_factor
from ..kernels.rows import Array
from ..transforms.quantities import has_only_columns, quantities_of, result_names
from ..units import Units


class Axis(NamedTuple):
    labels: pd.Index
    units: str = ""

    @property
    def is_time(self) -> bool:
        kinds = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | xr.CFTimeIndex
        return isinstance(self.labels, kinds)

    @property
    def is_numeric(self) -> bool:
        return self.labels.dtype.kind in "iuf"


class Grid(NamedTuple):
    axes: list[Axis]
    value: Array  # with a dimension for each axis
    half: Array  # of the coverage interval
    label: str  # the quantity and its units, ready to draw


def holds_results(data: Any) -> bool:
    return has_only_columns(data) or bool(result_names(data))


def is_one_record(data: Any) -> bool:
    """Tell whether results are one series along time, or along an axis that stands for it."""
    if has_only_columns(data) or len(names := result_names(data)) > 1:
        return False
    container = open_container(data).quantities()
    variable = container.data if container.one_name else container.data[names[0]]
    if variable.ndim != 1:
        return False
    (axis, *further) = _axes(variable)
    if further or not (axis.is_time or axis.is_numeric):
        return container.axis.time is not None and not further
    if axis.is_time or container.tracked():
        return True
    if container.has_channels_in_rows(container.declarable()[names[0]]):
        return False
    return bool(axis.units or container.axis.time_units)


def grid_of(data: Any, p: float) -> Grid:
    data = computed(data)
    names: list[Hashable]
    if has_only_columns(data):
        units = _common([Units.read(x) for x in data.get("units", pd.Series()).dropna().unique()])
        first, names = data["value"], ["value"]
        numbers = data[["value", "u", "dof"]].to_numpy(float).T[..., None]
    else:
        container, arrays, _ = quantities_of(data)
        names, units = list(arrays), _common([x.units for x in arrays.values()])
        variables = [container.data if container.one_name else container.data[x] for x in names]
        first = variables[0]
        if len({getattr(x, "dims", None) for x in variables}) > 1:
            raise ValueError(
                f'{listed(names)} have different dimensions. Select one, with .unc["name"].'
            )
        found = [(x.values, x.uncertainty()) for x in arrays.values()]
        numbers = np.stack([np.stack([value, x.u, x.dof]) for value, x in found], axis=-1)
    factor, symbol = _as_printed(units, data.attrs.get(PRINTED_PER))
    value, u, dof = numbers
    both = factor * np.stack([value, np.where(u == 0, 0.0, u * coverage_factor(dof, p))])
    axes = [*_axes(first), Axis(pd.Index(names, tupleize_cols=False))]
    if isinstance(first, pd.Series) and first.index.nlevels > 1:
        both = _unstacked(both, first.index, axes[:-1])
    # An axis with one label is no axis, but a single result still needs a place.
    axes = [axis for axis in axes if len(axis.labels) != 1] or axes[:1]
    both = both.reshape(2, *(len(axis.labels) for axis in axes))
    return Grid(axes, both[0], both[1], canvas.label(_subject(data, first, names), symbol))


def _common(several: Sequence[Units]) -> Units:
    if len(texts := list(dict.fromkeys(x.symbol for x in several))) > 1:
        raise ValueError(
            f"The results are in {listed(texts)}, and a plot has one scale. Select those of the "
            "same units, or convert them with unc.to()."
        )
    return several[0] if several else Units()


def _as_printed(units: Units, time: str | None) -> tuple[float, str]:
    """Give the factor and the symbol for a trend per the time that suits its record."""
    if time is None or (shown := units.per(time)) == units:
        return 1.0, units.spread_symbol
    if not units.fits_pint:
        return units.factor(shown), shown.spread_symbol
    return units.factor(shown), f"{units.times(units.like('s')).spread_symbol} per {time}".lstrip()


def _subject(data: Any, first: Any, names: Sequence[Hashable]) -> str:
    statistic = data.attrs.get("statistic", "value")
    if len(names) > 1:
        return str(statistic)
    if isinstance(first, xr.DataArray) and "long_name" in first.attrs:
        return str(first.attrs["long_name"])
    if names[0] in (None, "value"):
        return str(statistic)
    return f"{statistic} of {names[0]}" if "statistic" in data.attrs else str(names[0])


def _axes(variable: Any) -> list[Axis]:
    if isinstance(variable, xr.DataArray):
        return [
            Axis(_flat(variable.get_index(dim), dim), str(variable[dim].attrs.get("units", "")))
            for dim in variable.dims
        ]
    index = variable.index
    if index.nlevels == 1:
        return [Axis(index)]
    return [Axis(index.unique(level)) for level in range(index.nlevels)]


def _flat(index: pd.Index, name: Hashable) -> pd.Index:
    return index.to_flat_index().rename(name) if index.nlevels > 1 else index


def _unstacked(numbers: Array, index: pd.Index, axes: Sequence[Axis]) -> Array:
    """Spread the rows of (field, row, quantity) over the levels. Absent rows are NaN."""
    if not index.is_unique:
        raise ValueError(
            "Some rows have the same labels, so they would be drawn on top of one another. Give "
            "each row its own label."
        )
    grid = np.full((len(numbers), *(len(x.labels) for x in axes), numbers.shape[-1]), np.nan)
    places = (x.labels.get_indexer(index.get_level_values(i)) for i, x in enumerate(axes))
    grid[(slice(None), *places)] = numbers
    return grid
