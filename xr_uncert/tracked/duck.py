"""Tracked data in xarray: an array of any dimensions that answers NumPy's functions."""

from __future__ import annotations

import string
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NoReturn, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.rows import Array
from ..units import NONE, Units
from . import reductions
from .base import EstimateArray, cell_text
from .content import Content, chosen, concatenated, exact
from .operands import content_of, in_common_units, in_units

SHOWN = 1000  # cells; of a larger array, print shows the corners
EDGE = 3


class EstimateGrid(EstimateArray):
    _kind = "grid"
    dtype = np.dtype(float)

    # Without these two and __array__, xarray's reductions take the array for a foreign object.
    @property
    def real(self) -> Self:
        return self

    @property
    def imag(self) -> Self:
        return type(self)(exact(np.zeros(self.shape), self.content.units))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype is None and self.size == 1:  # so that item() gives an Estimate
            return self._as_objects()
        self._refuse_plain()

    def _refuse_plain(self) -> NoReturn:
        raise TypeError(
            "This needs plain numbers, and would drop the errors of tracked data. Get the plain "
            "numbers with unc.value, or with unc.untrack() for a file. To keep the errors, use "
            "unc.to_pandas(), then pandas' interpolate(), ffill(), first() or last(), and then "
            "unc.to_xarray(). For rolling(), use xr.set_options(use_bottleneck=False)."
        )

    def __float__(self) -> float:
        self._refuse_plain()

    def __dask_tokenize__(self) -> NoReturn:
        raise TypeError(
            "Tracked data cannot be lazy. Call unc.untrack() before chunk(): the methods of .unc "
            "then keep the errors on dask."
        )

    def __getitem__(self, key: Any) -> Self:
        return type(self)(self.content.moved(lambda x: x[key]))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._assign(key, value)

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def item(self) -> Any:
        return self._as_objects().item()

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Self:
        if np.dtype(dtype).kind in "OSU":  # as xarray asks before it mixes numbers with text
            raise TypeError(
                "Tracked data cannot become text or objects. To set a cell, give a quantity or an "
                "Estimate. For plain numbers, use unc.value."
            )
        if np.dtype(dtype) != self.dtype:
            self._refuse_plain()
        return self.copy()

    def conj(self) -> Self:
        return self.copy()

    conjugate = conj

    def argsort(self, *args: Any, **options: Any) -> Array:
        return self.content.values.argsort(*args, **options)

    def transpose(self, *axes: Any) -> Self:
        return type(self)(self.content.reshaped(lambda x: x.transpose(*axes)))

    T = property(transpose)

    def reshape(self, *shape: Any, **options: Any) -> Self:
        return type(self)(self.content.moved(lambda x: x.reshape(*shape, **options)))

    def ravel(self) -> Self:
        return self.reshape(-1)

    def squeeze(self, axis: Any = None) -> Self:
        return type(self)(self.content.moved(lambda x: x.squeeze(axis)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc.signature and ufunc.__name__ in _OF_NUMBAGG and options.keys() == {"axis"}:
            step, (array, *settings) = _OF_NUMBAGG[ufunc.__name__], operands
            return type(self)(_along(array, options["axis"], lambda x: step(x, *settings)))
        return super().__array_ufunc__(ufunc, method, *operands, **options)

    def __array_function__(
        self, function: Any, types: Any, args: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        if function not in _FUNCTIONS:
            reductions.refuse(function.__name__.removeprefix("nan"))
        if options.pop("out", None) is not None:
            reductions.refuse(f"{function.__name__} with out=")
        result = _FUNCTIONS[function](*args, **options)
        return type(self)(result) if isinstance(result, Content) else result

    def _texts(self) -> Array:
        u = self.content.array.uncertainty().u
        return np.vectorize(cell_text, otypes=[object])(self.content.values, u)

    def _title(self) -> str:
        symbol = self.content.units.symbol
        return f"[{symbol}]" if symbol else ""

    def __repr__(self) -> str:
        shown, is_cut = self, self.size > SHOWN
        if is_cut:  # one cell more than NumPy will show stands for all that it leaves out
            edges = [np.unique(np.r_[: min(EDGE + 1, n), max(n - EDGE, 0) : n]) for n in self.shape]
            shown = self[np.ix_(*edges)]
        cells = np.array2string(
            np.asarray(shown._texts(), dtype=object),
            separator=", ",
            formatter={"all": str},
            threshold=0 if is_cut else SHOWN,
            edgeitems=EDGE,
        )
        return f"<EstimateArray {self._title()}".rstrip() + f">\n{cells}"

    def __format__(self, spec: str) -> str:
        return format(self.item(), spec) if spec and not self.ndim else super().__format__(spec)

    def _repr_inline_(self, max_width: int) -> str:
        first = type(self)(self.content.picked(np.arange(min(self.size, 8))))
        text = f"{self._title()} {', '.join(first._texts())}".strip()
        if len(text) <= max_width and self.size == first.size:
            return text
        return text[: max(max_width - 4, 0)].rpartition(",")[0] + " ..."


def _moving(function: Callable[..., Any]) -> Callable[..., Content]:
    def moved(array: Any, *args: Any, **options: Any) -> Content:
        return content_of(array).moved(lambda x: function(x, *args, **options))

    return moved


def _reshaping(function: Callable[..., Any]) -> Callable[..., Content]:
    def reshaped(array: Any, *args: Any, **options: Any) -> Content:
        return content_of(array).reshaped(lambda x: function(x, *args, **options))

    return reshaped


def _on_values(function: Callable[..., Any]) -> Callable[..., Any]:
    """For functions whose result has no errors, such as a place or a count."""

    def plain(*args: Any, **options: Any) -> Any:
        values = (x.content.values if isinstance(x, EstimateArray) else x for x in args)
        return function(*values, **options)

    return plain


def _comparing(function: Callable[..., Any]) -> Callable[..., Any]:
    def compared(a: Any, b: Any, *args: Any, **options: Any) -> Any:
        first, second = in_common_units([content_of(a), content_of(b)])
        return function(first.values, second.values, *args, **options)

    return compared


def _reduced(
    how: str, skipna: bool, array: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False
) -> Content:
    return reductions.along_axes(content_of(array), how, axis, skipna, keepdims)


def _accumulated(
    how: str, skipna: bool, array: Any, axis: Any = None, dtype: Any = None
) -> Content:
    content = content_of(array)
    if axis is None:
        content, axis = content.moved(np.ravel), 0
    return _along(EstimateGrid(content), axis, lambda x: reductions.running(x, how, skipna))


def _along(array: Any, axis: int, step: Callable[[Content], Content]) -> Content:
    """Apply a step that works on the last axis to another."""
    result = step(content_of(array).reshaped(lambda x: np.moveaxis(x, axis, -1)))
    return result.reshaped(lambda x: np.moveaxis(x, -1, axis))


def _gradient(array: Any, *spacing: Any, axis: Any = None, edge_order: int = 1) -> Content:
    if np.ndim(axis) or (axis is None and array.ndim != 1):
        reductions.refuse("gradient along several axes")
    return _along(array, axis or 0, lambda x: reductions.slopes(x, spacing, edge_order))


def _where(condition: Any, first: Any, second: Any) -> Content:
    both = in_common_units([content_of(first), content_of(second)])
    return chosen(content_of(condition).values != 0, *both)


def _concatenate(arrays: Sequence[Any], axis: int = 0, **options: Any) -> Content:
    return concatenated(in_common_units(list(map(content_of, arrays))), axis)


def _stack(arrays: Sequence[Any], axis: int = 0, **options: Any) -> Content:
    parts = [content_of(x).reshaped(lambda x: np.expand_dims(x, axis)) for x in arrays]
    return concatenated(in_common_units(parts), axis)


def _pad(array: Any, pad_width: Any, mode: str = "constant", **options: Any) -> Content:
    content = content_of(array)
    if mode in ("edge", "wrap", "reflect", "symmetric") and options.get("reflect_type") != "odd":
        return content.moved(lambda x: np.pad(x, pad_width, mode))  # type: ignore[call-overload]
    filling = content_of(options.get("constant_values", 0))
    if mode != "constant" or filling.shape:
        reductions.refuse(f"pad(mode={mode!r})")
    places = np.pad(content.places(), pad_width, constant_values=-1)
    return chosen(places >= 0, content.picked(places), in_units(filling, content.units))


def _full_like(array: Any, fill_value: Any, dtype: Any = None, **options: Any) -> Any:
    """Zeros and NaN fit any units, and may be filled with tracked cells. Others are plain."""
    content = content_of(array)
    full = np.full_like(content.values, fill_value, dtype, **options)
    is_blank = full.dtype == float and not np.nan_to_num(full).any()
    return exact(full, content.units) if is_blank else full


def _clip(array: Any, low: Any = None, high: Any = None, **bounds: Any) -> Any:
    low, high = (
        bounds.get("min", bounds.get("a_min", low)),
        bounds.get("max", bounds.get("a_max", high)),
    )
    array = array if low is None else np.maximum(array, _as_grid(low))
    return array if high is None else np.minimum(array, _as_grid(high))


def _as_grid(thing: Any) -> EstimateGrid:
    return EstimateGrid(content_of(thing))


def _einsum(subscripts: str, *operands: Any, **options: Any) -> Content:
    """Multiply the operands with their axes matched by letter, and sum over those left out."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    contents, terms = list(map(content_of, operands)), inputs.split(",")
    spare = "".join(letter for letter in string.ascii_uppercase if letter not in subscripts)
    extra = [
        len(x.shape) - len(term.replace("...", "")) for x, term in zip(contents, terms, strict=True)
    ]
    terms = [term.replace("...", spare[:n][::-1]) for term, n in zip(terms, extra, strict=True)]
    output = output.replace("...", spare[: max(extra)][::-1])
    if not arrow or any(len(set(term)) < len(term) for term in terms):
        reductions.refuse(f"einsum({subscripts!r})")
    letters = [*output, *dict.fromkeys(x for x in "".join(terms) if x not in output)]

    def matched(content: Content, term: str) -> Content:
        present = [*(x for x in letters if x not in term), *term]
        added = tuple(range(len(present) - len(term)))
        order = [present.index(x) for x in letters]
        return content.reshaped(lambda x: np.expand_dims(x, added).transpose(order))

    factors = list(map(matched, contents, terms))
    with_units = [x.units for x in factors if x.units.text]
    # xarray's weighted mean comes here, and it is sound in °C though a product with °C is not.
    is_temperature = len(with_units) == 1 and bool(with_units[0].origin)
    if is_temperature:
        factors = [Content(replace(x.array, units=NONE)) for x in factors]
    product = reduce(lambda a, b: (EstimateGrid(a) * EstimateGrid(b)).content, factors)
    total = reductions.along_axes(product, "sum", range(len(output), len(letters)), skipna=False)
    if is_temperature:
        label = Units(f"weighted sum of {with_units[0].text}")  # which converts to nothing
        return Content(replace(total.array, units=label), after_division=with_units[0])
    return total


# Where numbagg is installed, xarray calls its ufuncs of these names.
_OF_NUMBAGG: dict[str, Callable[..., Content]] = {
    "ffill": reductions.filled_forward,
    "move_sum": partial(reductions.in_windows, "sum"),
    "move_mean": partial(reductions.in_windows, "mean"),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{f: _reshaping(f) for f in (np.transpose, np.moveaxis, np.swapaxes, np.expand_dims, np.flip)},
    **{
        f: _moving(f)
        for f in (
            np.reshape, np.ravel, np.squeeze, np.broadcast_to, np.take, np.take_along_axis,
            np.roll, np.repeat, np.tile, np.delete, np.copy, sliding_window_view,
        )
    },
    **{
        f: _on_values(f)
        for f in (
            np.shape, np.ndim, np.size, np.result_type, np.argmin, np.argmax, np.nanargmin,
            np.nanargmax, np.argsort, np.count_nonzero, np.any, np.all, np.iscomplexobj,
        )
    },
    **{f: _comparing(f) for f in (np.isclose, np.allclose, np.array_equal, np.isin)},
    **{
        getattr(np, prefix + how): partial(_reduced, how, bool(prefix))
        for how in ("sum", "mean", "min", "max", "median", "prod")
        for prefix in ("", "nan")
    },
    **{
        getattr(np, prefix + how): partial(_accumulated, how, bool(prefix))
        for how in ("cumsum", "cumprod")
        for prefix in ("", "nan")
    },
    np.amin: partial(_reduced, "min", False),
    np.amax: partial(_reduced, "max", False),
    np.where: _where,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.pad: _pad,
    np.gradient: _gradient,
    np.clip: _clip,
    np.einsum: _einsum,
    np.full_like: _full_like,
    np.zeros_like: lambda array, dtype=None, **options: _full_like(array, 0, dtype, **options),
    np.ones_like: lambda array, dtype=None, **options: _full_like(array, 1, dtype, **options),
    np.empty_like: lambda array, dtype=None, **options: _full_like(array, 0, dtype, **options),
    np.round: lambda array, decimals=0: array.round(decimals),
    np.around: lambda array, decimals=0: array.round(decimals),
    np.real: lambda array: array.real,
    np.imag: lambda array: array.imag,
}  # fmt: skip
