"""``across``: the weighted mean or sum of channels, at each time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from ..adapters import joining
from ..adapters.read import axis_dimension
from ..arrays import core
from ..arrays.ranges import Ranges
from ..arrays.shapes import is_lazy, stretched, with_dims, with_ndim
from ..arrays.terms import Kind
from ..errors import listed
from ..estimation.base_period import warn_if_a_region
from ..estimation.request import check_min_coverage
from ..kernels.flags import Flag
from ..readings.companions import Companions
from ..units import Units
from .changing_mix import checked_for_mix
from .operands import Opened, Operand, broadcast, inherited
from .writing import written

_CHANNELS = "channels to combine"  # a dimension that no data has


class _How(NamedTuple):
    statistic: str
    time: Hashable | None  # the dimension along which channels can come and go
    min_coverage: float | None


def across(
    data: Any,
    dims: Any,
    weights: Any,
    statistic: Literal["mean", "sum"],
    min_coverage: float | None,
) -> Any:
    check_min_coverage(min_coverage)
    numbers = weights
    opened = Opened.of(data)
    named = opened.by_name()
    if isinstance(weights, str):
        if (numbers := opened.container.companion(weights)) is None:
            raise ValueError(
                f"weights={weights!r} names no variable or coordinate. Check the name, or give the "
                "weights themselves."
            )
        named.pop(weights, None)
    readings = {name: opened.operand(channels) for name, channels in named.items()}
    if directions := [name for name, x in readings.items() if x.declared.period]:
        raise ValueError(
            f"{listed(directions)} is declared as a direction. Directions cannot be combined as "
            "plain numbers. Calculate the sine and the cosine with derive(), and combine those."
        )
    along = _dimensions(opened, readings, dims)
    how = _How(statistic, _time_of(opened, readings), min_coverage)
    results = {}
    if along:
        for name, x in readings.items():
            own = [dim for dim in along if dim in x.template.dims]
            w, units = joining.weights_along(numbers, x.template, own, opened.container.data)
            results[name] = _combined(x, w, own, how, units) if own else x
    else:
        first = next(iter(readings.values())).units
        by_name, units = joining.weights_by_name(numbers, list(readings))
        stack = _stacked([x.to(first, repr(name)) for name, x in readings.items()])
        w = xr.Variable([_CHANNELS], [float(weight) for weight in by_name])
        results[statistic] = _combined(stack, w, [_CHANNELS], how, units)
    return written(opened.container, results, data)


def _time_of(opened: Opened, readings: Mapping[Hashable, Operand]) -> Hashable | None:
    """The rows of a table are times only if they are dated; others may be stations."""
    is_table = any(x.declared.table for x in readings.values())
    if opened.rows is None or (is_table and not opened.rows.stamps.dated):
        return None
    return axis_dimension(opened.container)


def _dimensions(opened: Opened, readings: Mapping[Hashable, Operand], dims: Any) -> list[Hashable]:
    """Those to combine along; none for the columns or variables themselves."""
    every = list(dict.fromkeys(dim for x in readings.values() for dim in x.template.dims))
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


def _stacked(operands: Sequence[Operand]) -> Operand:
    """Put columns or variables side by side, along a new last dimension."""
    template, operands = broadcast(operands)
    template = template.expand_dims({_CHANNELS: len(operands)}, -1)

    def column(numbers: Any) -> Any:
        return np.broadcast_to(numbers, template.shape[:-1])[..., None]

    arrays = [
        replace(x.array.reshaped(lambda a: a[..., None]), values=column(x.values)) for x in operands
    ]
    names = {name for x in operands for name in x.beside.present()}
    beside = {
        name: np.concatenate([column(x.beside.present().get(name, 0)) for x in operands], axis=-1)
        for name in names
    }
    quantified = operands[0].quantified
    return Operand(
        template, core.join(arrays), inherited(operands), Companions(**beside), quantified
    )


def _combined(
    x: Operand, weights: xr.Variable, dims: Sequence[Hashable], how: _How, per: Units
) -> Operand:
    kept = [dim for dim in x.template.dims if dim not in dims]
    statistic, time = how.statistic, kept.index(how.time) if how.time in kept else None
    sizes = [x.template.sizes[dim] for dim in dims]
    x, count = x.along([*kept, *dims]), math.prod(sizes)

    def in_one_axis(numbers: Any) -> Any:
        leading, trailing = numbers.shape[: len(kept)], numbers.shape[len(kept) :]
        if math.prod(trailing) > 1:
            numbers = np.broadcast_to(numbers, (*leading, *sizes))
        return numbers.reshape(*leading, count if math.prod(trailing) != 1 else 1)

    array, units = x.array.reshaped(in_one_axis), x.units
    given = in_one_axis(with_dims(weights.data, weights.dims, x.template.dims))
    present = array.values == array.values
    read = _compact_rows(present)
    w = np.where(read, _checked(given, read, statistic), 0.0)
    whole = abs(stretched(w, count)).sum(axis=-1, keepdims=True)
    known = whole > 0
    if how.min_coverage is not None:
        ever = True if time is None else read.any(axis=time, keepdims=True)
        possible = stretched(np.where(ever & np.isfinite(given), abs(given), 0.0), count)
        known = known & (whole >= (how.min_coverage - 1e-9) * possible.sum(axis=-1, keepdims=True))
    if statistic == "mean":
        w = w / np.where(known, whole, 1.0)
    elif units.origin:
        raise ValueError(
            f'Temperatures in {units.text} have no sum. Convert them with unc.to("K").'
        )
    else:
        units = units.times(per)
        ever = (w != 0).any(axis=tuple(range(len(kept))), keepdims=True)
        known = known & (read | ~ever).all(axis=-1, keepdims=True)  # land, never read, is no gap
    total = array.sums(Ranges.between(np.array([0, count])), w, in_time=False)
    total = replace(total, values=np.where(known, total.values, np.nan), units=units)
    total = total.reshaped(lambda numbers: numbers[..., 0])
    if statistic == "mean" and time is not None and _may_change(present, time):
        values, shares = (
            np.moveaxis(with_ndim(a, len(kept) + 1), time, -2)
            for a in (array.values, np.where(known, w, 0.0))
        )
        means = checked_for_mix(np.moveaxis(total.values, time, -1), values, shares)
        total = replace(total, values=np.moveaxis(means, -1, time))
    if x.declared.base_period:
        used = (
            count if is_lazy(w) else stretched(w != 0, count).reshape(-1, count).any(axis=0).sum()
        )
        warn_if_a_region(x.declared.base_period, int(used))
    beside = _companions(x.beside.map(in_one_axis), w != 0)
    if beside.quality is not None:
        type_a = sum(term.size**2 for term in total.terms if term.kind is Kind.TYPE_A)
        beside = replace(beside, quality=beside.quality | Flag.separate.where(type_a > 0))
    coords = {key: c for key, c in x.template.coords.items() if not set(c.dims) & set(dims)}
    template = xr.DataArray(np.broadcast_to(0.0, total.shape), coords, kept)
    # Each channel's share of such errors changes in time, and lazy data does not show how much.
    shifting = any(part.per and (part.relative or part.varies) for part in x.declared.type_b)
    declared = replace(inherited([x]), entangled=shifting and is_lazy(x.values))
    return Operand(template, total, declared, beside, x.quantified)


def _may_change(read: Any, time: int) -> bool:
    if read.shape[time] < 2 or read.shape[-1] < 2:
        return False
    return is_lazy(read) or bool((read.any(axis=time) != read.all(axis=time)).any())


def _compact_rows(read: Any) -> Any:
    """Where the same channels are read in every row, one row stands for all."""
    if is_lazy(read) or read.ndim < 2 or not read.size:
        return read
    first = read[..., :1, :]
    return first if (read == first).all() else read


def _checked(weights: Any, read: Any, statistic: str) -> Any:
    """Refuse weights that cannot be used. Lazy ones are refused when they are computed."""
    if is_lazy(weights):
        return weights.map_blocks(partial(_checked, read=False, statistic=statistic), dtype=float)
    missing = np.isinf(weights) if is_lazy(read) else ~np.isfinite(weights) & read
    if missing.any() or (statistic == "mean" and (weights < 0).any()):
        raise ValueError(
            "Some readings have a weight that is negative, infinite or missing. Correct those "
            "weights, or set them to 0."
        )
    return weights


def _companions(beside: Companions, counts: Any) -> Companions:
    """Take the largest of each count, and every flag, over the channels that count."""
    found = {
        name: np.nan_to_num(np.where(counts, x, 0)).max(axis=-1)
        for name, x in beside.present().items()
        if name in ("n", "duration", "filled", "flagged")
    }
    if beside.quality is not None:
        bits = np.where(counts, beside.quality, 0)
        found["quality"] = sum((bits & int(flag)).max(axis=-1) for flag in Flag)
    return Companions(**found)
