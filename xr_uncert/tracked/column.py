"""Tracked data in pandas: an extension dtype and its array."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, no_default
from pandas.api.indexers import check_array_indexer
from pandas.api.types import is_integer, is_list_like, pandas_dtype

from ..errors import warn
from ..gum.estimate import Estimate, state_of
from ..kernels.rows import Array
from ..units import NONE, Units
from . import reductions
from .base import EstimateArray, as_scalar, cell_text
from .content import chosen, concatenated, exact
from .operands import content_of, in_common_units, in_units

_RUNNING = ("cumsum", "cumprod", "cummin", "cummax")
# These depend on the values alone, and their answers have no error.
_OF_VALUES = ("any", "all", "rank", "argmin", "argmax", "idxmin", "idxmax")
_LINEAR = ("linear", "time", "index", "values", "nearest", "zero", "slinear")


@pd.api.extensions.register_extension_dtype
class EstimateDtype(ExtensionDtype):
    """Its name holds the units, as in ``estimate[kW]``."""

    type, kind, na_value = Estimate, "O", np.nan
    _is_numeric, _metadata = True, ("_units",)

    def __init__(self, units: Units = NONE) -> None:
        self._units = units

    @property
    def name(self) -> str:
        return f"estimate[{self._units.text}]" if self._units.text else "estimate"

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return pandas_dtype, (self.name,)

    @classmethod
    def construct_array_type(cls) -> Any:
        return EstimateColumn

    @classmethod
    def construct_from_string(cls, string: str) -> Self:
        if not isinstance(string, str):
            raise TypeError(f"'construct_from_string' expects a string, got {type(string)}")
        if not (named := re.fullmatch(r"estimate(?:\[(.+)\])?", string)):
            raise TypeError(f"Cannot construct a '{cls.__name__}' from '{string}'")
        return cls(Units.read(named[1]))

    def _get_common_dtype(self, dtypes: list[Any]) -> Self | None:
        """Columns whose units do not convert come together as objects, each with its own."""
        own = [dtype._units for dtype in dtypes if isinstance(dtype, EstimateDtype)]
        units = next((x for x in own if x.text), NONE)
        plain = [dtype for dtype in dtypes if not isinstance(dtype, EstimateDtype)]
        if any(dtype.kind not in "iuf" or units.text for dtype in plain):
            return None
        try:
            for x in own:
                (units.like("1") if units.text and units.is_ratio and not x.text else x).to(units)
        except ValueError:
            return None
        return type(self)(units)


class EstimateColumn(EstimateArray, ExtensionArray):
    _kind = "column"
    __pandas_priority__ = 1500  # above other extension arrays, and below Index and Series

    @property
    def dtype(self) -> EstimateDtype:
        return EstimateDtype(self.content.units)

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Self:
        if not isinstance(scalars, ExtensionArray | np.ndarray | pd.Series | pd.Index):
            scalars = np.fromiter(scalars, dtype=object)
        content = content_of(scalars)
        if len(content.shape) != 1:
            raise ValueError("A tracked column has one dimension.")
        if not content.array.terms:
            content = exact(content.values.copy(), content.units)
        units = NONE if dtype is None else pandas_dtype(dtype)._units
        if units.text and content.units.text is None and not content.array.terms:
            return cls(exact(content.values, units))  # the dtype labels plain numbers
        return cls(in_units(content, units) if units.text else content)

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> Self:
        """Results of the user's own function stay tracked if they are Estimates, in their units."""
        if not all(isinstance(x, Estimate) or pd.isna(x) is True for x in scalars):
            raise TypeError("These are no Estimates.")
        result = cls._from_sequence(scalars)
        return cls._from_sequence(scalars, dtype=dtype) if result.isna().all() else result

    def _cast_pointwise_result(self, values: Any) -> Any:
        try:
            return self._from_scalars(values, dtype=self.dtype)
        except (TypeError, ValueError):
            return pd.Series(np.fromiter(values, dtype=object)).infer_objects().to_numpy()

    def _values_for_factorize(self) -> tuple[Array, float]:
        """Cells of equal value are duplicates, and one key, as they are equal under ``==``."""
        return self.content.values, np.nan

    @classmethod
    def _from_factorized(cls, values: Array, original: Self) -> Self:
        """The first cell that has a value stands for all that have it."""
        firsts = np.flatnonzero(~original.duplicated())
        return original.take(firsts[pd.Index(original.content.values[firsts]).get_indexer(values)])

    def duplicated(self, keep: Any = "first") -> Array:
        return pd.Index(self.content.values).duplicated(keep)

    def unique(self) -> Self:
        return self[~self.duplicated()]

    def _mode(self, dropna: bool = True) -> Self:
        return self._from_factorized(pd.Series(self.content.values).mode(dropna).to_numpy(), self)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[EstimateColumn]) -> Self:
        return cls(concatenated(in_common_units([part.content for part in to_concat])))

    def _key(self, key: Any) -> Any:
        if isinstance(key, tuple):
            keys = [part for part in key if part is not Ellipsis] or [slice(None)]
            if len(keys) > 1:
                raise IndexError("too many indices for array.")
            (key,) = keys
        return check_array_indexer(self, key)

    def __getitem__(self, key: Any) -> Any:
        key = self._key(key)
        if is_integer(key):
            return self._cell(key)
        if isinstance(key, slice) and key == slice(None):
            return self.view()
        part = self.content.moved(lambda x: x[key])
        if len(part.shape) != 1:
            raise IndexError("A tracked column has one dimension.")
        return self._as_guarded(type(self)(part)) if isinstance(key, slice) else type(self)(part)

    def _as_guarded(self, view: Self) -> Self:
        view._readonly = getattr(self, "_readonly", False)
        return view

    def view(self, dtype: Any = None) -> Any:
        if dtype is not None:
            raise NotImplementedError(dtype)
        view = self.copy()
        view._held = self._held
        return self._as_guarded(view)

    def __setitem__(self, key: Any, value: Any) -> None:
        if getattr(self, "_readonly", False):
            raise ValueError("Cannot modify read-only array")
        key = self._key(key)
        if is_integer(key) and is_list_like(value) and not hasattr(value, "magnitude"):
            raise ValueError("setting an array element with a sequence.")
        self._assign(key, np.fromiter(value, dtype=object) if isinstance(value, list) else value)

    def __iter__(self) -> Iterator[Any]:
        return map(self._cell, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        if isinstance(item, Estimate):
            same = np.flatnonzero(self.content.values == state_of(item).value)
            return any(self[i] == item for i in same)
        return isinstance(item, float) and np.isnan(item) and bool(self.isna().any())

    def isna(self) -> Array:
        return np.isnan(self.content.values)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        places = pd.api.extensions.take(
            np.arange(len(self)), indices, allow_fill=allow_fill, fill_value=-1
        )
        result = type(self)(self.content.picked(places))
        if allow_fill and pd.isna(fill_value) is not True:
            result[places < 0] = fill_value
        return result

    def shift(self, periods: int = 1, fill_value: Any = None) -> Self:
        places = np.arange(len(self)) - periods
        places[(places < 0) | (places >= len(self))] = -1
        return self.take(places, allow_fill=True, fill_value=fill_value)

    def _where(self, mask: Array, value: Any) -> Self:
        other = in_units(content_of(value), self.content.units)
        return type(self)(chosen(np.asarray(mask), self.content, other))

    def _pad_or_backfill(
        self, *, method: str, limit: int | None = None, limit_area: Any = None, copy: bool = True
    ) -> Self:
        """pandas fills the places of the known cells, which says where each is taken from."""
        places = pd.Series(np.arange(len(self))).mask(self.isna())
        fill = places.ffill if method in ("pad", "ffill") else places.bfill
        result = self.content.picked(
            fill(limit=limit, limit_area=limit_area).fillna(-1).to_numpy(int)
        )
        if not copy:
            self[:] = type(self)(result)
        return type(self)(result) if copy else self

    def fillna(
        self, value: Any = None, limit: int | None = None, copy: bool = True, **options: Any
    ) -> Self:
        if limit is None or options.get("method"):
            return super().fillna(value, limit=limit, copy=copy, **options)
        # pandas 2 passes over the limit when it fills an extension array with a value.
        beyond = self.isna() & (self.isna().cumsum() > limit)
        filled = super().fillna(value, copy=copy)
        filled[beyond] = np.nan
        return filled

    def interpolate(
        self, *, method: str, index: pd.Index, copy: bool = True, **options: Any
    ) -> Self:
        """pandas interpolates the ranks of the known cells, which gives the weights."""
        if method not in _LINEAR:
            reductions.refuse(f"interpolate(method={method!r})")
        known = ~self.isna()
        ranks = pd.Series(np.where(known, known.cumsum() - 1, np.nan), index)
        kept = {name: options.get(name) for name in ("limit", "limit_direction", "limit_area")}
        result = reductions.between(self.content, ranks.interpolate(method, **kept).to_numpy())
        if not copy:
            self._held[0] = result
        return type(self)(result) if copy else self

    def _values_for_argsort(self) -> Array:
        return self.content.values

    def searchsorted(self, value: Any, side: Any = "left", sorter: Any = None) -> Any:
        wanted = in_units(content_of(value), self.content.units).values
        return self.content.values.searchsorted(wanted, side, sorter)

    def isin(self, values: Any) -> Array:
        return np.isin(self.content.values, in_units(content_of(values), self.content.units).values)

    def value_counts(self, dropna: bool = True) -> pd.Series:
        codes, distinct = self.factorize(use_na_sentinel=dropna)
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        return pd.Series(counts, pd.Index(distinct), name="count")

    def equals(self, other: object) -> bool:
        if not isinstance(other, EstimateColumn) or (other.dtype, len(other)) != (
            self.dtype,
            len(self),
        ):
            return False
        if not np.array_equal(self.content.values, other.content.values, equal_nan=True):
            return False
        return (
            other.content is self.content
            or not np.nan_to_num((self - other).content.array.uncertainty().u).any()
        )

    def _reduce(
        self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any
    ) -> Any:
        if name in (*_OF_VALUES, "count"):
            of_values = getattr(pd.Series(self.content.values), name)
            answer = of_values() if name == "count" else of_values(skipna=skipna)
            return np.array([answer]) if keepdims else answer
        codes, min_count = np.zeros(len(self), dtype=int), options.get("min_count", 0)
        result = reductions.in_groups(self.content, name, codes, 1, skipna, min_count)
        return type(self)(result) if keepdims else as_scalar(result.moved(lambda x: x[0]))

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> Self:
        return type(self)(reductions.running(self.content, name, skipna).blanked(self.isna()))

    def _groupby_op(
        self,
        *,
        how: str,
        has_dropped_na: bool,
        min_count: int,
        ngroups: int,
        ids: Array,
        **options: Any,
    ) -> Any:
        skipna = options.get("skipna", True)
        if how in _RUNNING:
            return type(self)(reductions.running_in_groups(self.content, how, ids, ngroups, skipna))
        if how in _OF_VALUES:
            plain = pd.array(self.content.values, dtype="Float64")
            counts = {"min_count": min_count, "ngroups": ngroups, "has_dropped_na": has_dropped_na}
            answers = plain._groupby_op(how=how, ids=ids, **counts, **options)
            if how == "rank":
                return answers.to_numpy(float, na_value=np.nan)
            return answers.to_numpy(bool, na_value=True) if how in ("any", "all") else answers
        return type(self)(reductions.in_groups(self.content, how, ids, ngroups, skipna, min_count))

    def _quantile(self, qs: Array, interpolation: str) -> Self:
        reductions.refuse("quantile")

    def _groupby_quantile(self, **options: Any) -> Self:
        reductions.refuse("quantile")

    def _ufunc_method(
        self, ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        names = {np.add: "sum", np.multiply: "prod", np.maximum: "max", np.minimum: "min"}
        if method == "reduce" and ufunc in names:
            return self._reduce(names[ufunc], skipna=False)
        return super()._ufunc_method(ufunc, method, operands, options)

    def _stripped(self, dtype: Any) -> Array:
        warn(
            "This turns tracked data into plain numbers, and drops its units and errors. Use the "
            "methods of .unc, such as unc.rolling() and unc.std(), or ask for the plain numbers "
            "with unc.value or unc.untrack()."
        )
        # Through pandas, which refuses to make an integer of NaN.
        return pd.Series(self.content.values).astype(dtype).to_numpy(copy=True)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("Unable to avoid copy while creating an array as requested.")
        if dtype is not None and np.dtype(dtype).kind in "biufc":
            return self._stripped(dtype)
        if dtype is not None and np.dtype(dtype).kind in "SU":
            return self._texts().astype(dtype)
        return self._as_objects()

    def to_numpy(self, dtype: Any = None, copy: bool = False, na_value: Any = no_default) -> Array:
        result = self.__array__(dtype)
        if na_value is not no_default:
            result[self.isna()] = na_value
        return result

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        dtype = pandas_dtype(dtype)
        if dtype == self.dtype:
            return self.copy() if copy else self
        if isinstance(dtype, EstimateDtype):
            return self._from_sequence(self, dtype=dtype)
        if not isinstance(dtype, ExtensionDtype):
            return self.__array__(dtype)
        if isinstance(dtype, pd.StringDtype):
            return pd.Series(self._texts(), dtype=dtype).mask(self.isna()).array
        if dtype.kind in "biuf":
            return pd.array(self._stripped(float)).astype(dtype)
        return super().astype(dtype, copy)

    def _texts(self) -> Array:
        u = self.content.array.uncertainty().u
        return np.array(
            list(map(cell_text, self.content.values.tolist(), u.tolist())), dtype=object
        )

    def _values_for_json(self) -> Array:
        return self._stripped(float)

    def __arrow_array__(self, type: Any = None) -> Any:
        raise TypeError("A file cannot hold tracked data as it is. Call unc.untrack() first.")

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        def text(cell: Any) -> str:
            state = state_of(cell) if isinstance(cell, Estimate) else None
            return cell_text(state.value, state.u) if state else "NaN"

        return text

    def __repr__(self) -> str:
        return ExtensionArray.__repr__(self).replace(type(self).__name__, "EstimateArray", 1)
