"""Sums, means, running sums and picks of tracked cells, along axes or in groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..arrays import core
from ..arrays.core import with_baselines_marked
from ..arrays.ranges import Ranges
from ..arrays.shapes import ratio
from ..kernels.rows import Array
from .content import Content

_OURS = {"std": "unc.std()", "var": "unc.std()", "sem": "unc.mean()", "quantile": "unc.quantile()"}
PICKS = ("min", "max", "first", "last")
_NONLINEAR = ("min", "max", "median", "prod", "cummin", "cummax", "cumprod")


def refuse(name: str) -> NoReturn:
    own = f"Use {_OURS[name]}, or take" if name in _OURS else "Take"
    raise TypeError(
        f"{name} cannot keep the errors of tracked data. {own} the plain numbers with unc.value "
        "or unc.untrack() first."
    )


def along_axes(
    content: Content,
    how: str,
    axis: int | Sequence[int] | None,
    skipna: bool,
    keepdims: bool = False,
) -> Content:
    ndim = len(content.shape)
    axes = list(range(ndim)) if axis is None else [int(i) % ndim for i in np.ravel(axis)]
    kept = [i for i in range(ndim) if i not in axes]
    shape = [content.shape[i] for i in kept]
    count = math.prod(content.shape[i] for i in axes)
    lined_up = content.reshaped(lambda x: x.transpose([*kept, *axes]))
    if len(axes) != 1:
        lined_up = lined_up.moved(lambda x: x.reshape(*shape, count))
    result = in_ranges(_marked(lined_up), how, Ranges.between(np.array([0, count])), skipna)
    result = result.reshaped(lambda x: x[..., 0])
    return result.reshaped(lambda x: np.expand_dims(x, tuple(axes))) if keepdims else result


def in_groups(
    content: Content, how: str, codes: Array, count: int, skipna: bool, min_count: int
) -> Content:
    """Reduce one axis to a cell for each group. A code of -1 belongs to none."""
    content, sizes = _marked(content), np.bincount(codes + 1, minlength=count + 1)
    if sizes[0] or (codes[1:] < codes[:-1]).any():
        order = _by_group(codes, count)[sizes[0] :]
        content = content.moved(lambda x: x[order])
    return in_ranges(content, how, Ranges.between(np.r_[0, sizes[1:].cumsum()]), skipna, min_count)


def _by_group(codes: Array, count: int) -> Array:
    """Short integers are sorted in linear time."""
    return np.argsort(codes.astype(np.int16) if count < 2**15 else codes, kind="stable")


def _marked(content: Content) -> Content:
    """Note the baselines now, since sums of them no longer show that they have nodes in common."""
    terms = with_baselines_marked(content.array.terms, content.shape)
    return replace(content, array=replace(content.array, terms=terms))


def in_ranges(
    content: Content, how: str, ranges: Ranges, skipna: bool, min_count: int = 0
) -> Content:
    """Reduce ranges of the last axis. Only those of sums and means may overlap."""
    missing = np.isnan(content.values)
    has_gaps = bool(missing.any())
    read = 1.0 - missing if has_gaps else np.ones((1,) * missing.ndim)
    n = ranges.sums(read)
    if how in ("sum", "mean"):
        if how == "sum":
            _refuse_temperatures(content)
        total = content.array.sums(ranges, read)
        result = Content(total if how == "sum" else _scaled(total, ratio(1.0, n)))
    elif how in PICKS:
        result = _picked(content, how, ranges, skipna)
    elif how == "median":
        result = _median(content, ranges, np.broadcast_to(n, (*content.shape[:-1], len(ranges))))
    elif how == "prod":
        result = _product(content, ranges)
    else:
        refuse(how)
    if how in _NONLINEAR and ranges.sizes.max(initial=0) > 1:
        result = result.linearised()
    fewest = max(min_count, how not in ("sum", "prod"))
    spoilt = n < ranges.sizes if not skipna and how not in ("first", "last") else False
    return result.blanked(np.broadcast_to((n < fewest) | spoilt, result.shape))


def in_windows(how: str, content: Content, window: int, min_count: int) -> Content:
    """Sum or average the ``window`` cells up to each cell of the last axis, passing over NaN."""
    stops = np.arange(1, content.shape[-1] + 1)
    ranges = Ranges(np.maximum(stops - window, 0), stops, len(stops))
    return in_ranges(_marked(content), how, ranges, True, min_count)


def _scaled(array: core.UncertainArray, factor: Array) -> core.UncertainArray:
    return core.linear(array.values * factor, array.units, [(factor, array)])


def _refuse_temperatures(content: Content) -> None:
    if content.units.origin:
        raise ValueError(
            f'Temperatures in {content.units.text} have no sum. Convert them with unc.to("K").'
        )


def _ranked(keys: Array, ranges: Ranges) -> Array:
    """Sort the cells of each range by their keys, with NaN last. Give their places on the axis."""
    if len(ranges) == 1:
        return np.argsort(keys, axis=-1, kind="stable")
    return np.lexsort((keys, np.broadcast_to(ranges.cells()[1], keys.shape)), axis=-1)


def _at(content: Content, places: Array) -> Content:
    if not content.shape[-1]:
        return content.picked(np.full(places.shape, -1))
    places = places.clip(0, content.shape[-1] - 1)
    return content.moved(lambda x: np.take_along_axis(x, places, axis=-1))


def _picked(content: Content, how: str, ranges: Ranges, skipna: bool) -> Content:
    values, places = content.values, np.arange(content.shape[-1], dtype=float)
    if not values.size:
        return _at(content, np.zeros((*content.shape[:-1], len(ranges)), int))
    if how in ("min", "max"):
        keys = values if how == "min" else -values
    else:
        keys = np.where(np.isnan(values) & skipna, np.nan, places if how == "first" else -places)
    used = ranges.sizes > 0
    best = np.repeat(np.fmin.reduceat(keys, ranges.starts[used], axis=-1), ranges.sizes[used], -1)
    first = np.zeros((*content.shape[:-1], len(ranges)), int)
    first[..., used] = np.minimum.reduceat(
        np.where(keys == best, places, len(places)), ranges.starts[used], -1
    )
    return _at(content, first)


def _median(content: Content, ranges: Ranges, n: Array) -> Content:
    if not content.values.size:
        return _at(content, np.zeros(n.shape, int))
    order, n = _ranked(content.values, ranges), n.astype(int)
    ranks = ((ranges.starts + half).clip(0, ranges.length - 1) for half in ((n - 1) // 2, n // 2))
    low, high = (_at(content, np.take_along_axis(order, rank, axis=-1)).array for rank in ranks)
    return Content(
        core.linear((low.values + high.values) / 2, low.units, [(0.5, low), (0.5, high)])
    )


def _product(content: Content, ranges: Ranges) -> Content:
    """The slope in each factor is the product of the others, which a single zero must not hide."""
    if content.units.text:
        raise TypeError(
            f"A product of cells in {content.units.text} has no fixed units. Divide by them first."
        )
    values, which = content.values, ranges.cells()[1]
    is_zero = values == 0
    factors = np.where(is_zero | np.isnan(values), 1.0, values)
    others = np.ones((*values.shape[:-1], len(ranges)))
    if (used := ranges.sizes > 0).any():
        others[..., used] = np.multiply.reduceat(factors, ranges.starts[used], axis=-1)
    zeros = ranges.sums(is_zero * 1.0)
    slopes = others[..., which] / factors * (zeros[..., which] == is_zero) * ~np.isnan(values)
    return Content(replace(content.array.sums(ranges, slopes), values=others * (zeros == 0)))


def running(content: Content, how: str, skipna: bool, starts: Array | None = None) -> Content:
    """Accumulate along the last axis, passing over NaN. ``starts`` has the first cell of each."""
    length, values = content.shape[-1], content.values
    stops, missing = np.arange(1, length + 1), np.isnan(values)
    ranges = Ranges(np.zeros(length, int) if starts is None else starts, stops, length)
    if how == "cumsum":
        _refuse_temperatures(content)
        result = Content(_marked(content).array.sums(ranges, 1.0 - missing))
    elif how in ("cummin", "cummax") and starts is None:
        best = (np.fmin if how == "cummin" else np.fmax).accumulate(values, axis=-1)
        is_new = np.concatenate(
            [np.ones_like(missing[..., :1]), best[..., 1:] != best[..., :-1]], -1
        )
        result = _at(content, np.maximum.accumulate(np.where(is_new, stops - 1, 0), axis=-1))
    elif how == "cumprod" and not content.units.text and not (values == 0).any():
        factors = np.where(missing, 1.0, values)
        products = np.cumprod(factors, axis=-1)
        if starts is not None:
            products = products / np.r_[1, products][starts]
        relative = _marked(content).array.sums(ranges, (1.0 - missing) / factors)
        result = Content(replace(_scaled(relative, products), values=products))
    else:
        refuse(how)
    if how in _NONLINEAR:
        result = result.linearised()
    return result if skipna else result.blanked(ranges.sums(missing * 1.0) > 0)


def running_in_groups(
    content: Content, how: str, codes: Array, count: int, skipna: bool
) -> Content:
    order = _by_group(codes, count)
    starts, back = np.searchsorted(codes[order], codes[order]), np.argsort(order)
    if how in ("cummin", "cummax"):
        best = getattr(pd.Series(content.values).groupby(codes), how)(skipna=skipna).to_numpy()
        is_best = pd.Series(np.where(best == content.values, np.arange(len(codes)), np.nan))
        places = is_best.groupby(codes).ffill().where(~np.isnan(best), -1).to_numpy()
        result = content.picked(places.astype(int)).linearised()
    else:
        result = running(content.moved(lambda x: x[order]), how, skipna, starts).moved(
            lambda x: x[back]
        )
    return result.blanked(np.isnan(content.values) | (codes < 0))


def filled_forward(content: Content, limit: int) -> Content:
    """Repeat each cell of the last axis in up to ``limit`` missing cells that follow it."""
    places = np.arange(content.shape[-1])
    last = np.maximum.accumulate(np.where(np.isnan(content.values), 0, places), axis=-1)
    return _at(content, np.where(places - last <= limit, last, places))


def slopes(content: Content, spacing: Sequence[Any], edge_order: Any) -> Content:
    """Differentiate along the last axis, as `numpy.gradient` does.

    Each slope is Σ weight·cell over three neighbours, whose places differ modulo 3. So the gradient
    of an array that is 1 in every third place gives one of the weights of every slope.
    """
    places, parts = np.arange(content.shape[-1]), []
    first = (places - 1).clip(0, max(len(places) - 3, 0))
    for phase in range(3):
        weights = np.gradient((places % 3 == phase) * 1.0, *spacing, edge_order=edge_order)
        neighbours = np.minimum(first + (phase - first) % 3, len(places) - 1)
        parts.append((weights, content.array.taken(neighbours)))
    values = np.gradient(content.values, *spacing, axis=-1, edge_order=edge_order)
    return Content(core.linear(values, content.units.difference, parts))


def between(content: Content, ranks: Any) -> Content:
    """Interpolate one axis. ``ranks`` count the cells that are not NaN, with fractions between."""
    known = np.flatnonzero(~np.isnan(content.values))
    if len(known) in (0, content.values.size):
        return content
    unknown, ranks = np.isnan(ranks), np.nan_to_num(ranks)
    share = ranks - np.floor(ranks)
    low, high = (content.picked(known[end(ranks).astype(int)]).array for end in (np.floor, np.ceil))
    values = low.values + share * np.where(share > 0, high.values - low.values, 0)
    return Content(core.linear(values, content.units, [(1 - share, low), (share, high)])).blanked(
        unknown
    )
