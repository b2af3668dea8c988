"""What the tracked arrays of pandas and of xarray have in common: arithmetic, cells and print."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays.estimates import as_state
from ..display import rounding
from ..gum.estimate import Estimate
from ..kernels.rows import Array
from . import elementwise, pickling
from .content import Content, assigned
from .operands import Tracked, content_of, in_units
from .reductions import refuse

_CONTAINERS = (pd.Series, pd.DataFrame, pd.Index, xr.DataArray, xr.Dataset, xr.Variable)


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(self: EstimateArray, *other: Any) -> Any:
        operands = (*other, self) if reflected else (self, *other)
        return self._apply(ufunc, operands)

    return method


@cache
def _rank_above_quantities(cls: type) -> None:
    """Have pint leave ``quantity * array`` to the array, by the table it keeps for such types.

    Otherwise the array would become the magnitude of a quantity, with two sets of units.
    """
    from pint import compat

    compat.upcast_type_map[compat.fully_qualified_name(cls)] = cls  # type: ignore[index]


class EstimateArray(Tracked):
    """Holds numbers with their units and their errors, inside a Series or a DataArray.

    Get one with ``unc.track()``, or by giving a column to `normal` or another distribution. The
    class is for ``isinstance``: do not call it. A cell is an `Estimate`.

    Examples
    --------
    >>> import pandas as pd, xr_uncert as xu
    >>> lengths = xu.normal(pd.Series([1.0, 2.0]), u=0.3, units="m")
    >>> isinstance(lengths.array, xu.EstimateArray)
    True
    >>> print(f"{lengths.sum():S}")
    3.00(42) m
    """

    __module__ = "xr_uncert"  # pickles name this path, so the module may move
    __array_priority__ = 1000
    _kinds: dict[str, type[EstimateArray]] = {}  # noqa: RUF012
    _kind = ""

    def __init_subclass__(cls) -> None:
        EstimateArray._kinds[cls._kind] = cls

    def __new__(cls, content: Any = None) -> Any:
        is_pickle = cls is EstimateArray and isinstance(content, dict)
        return super().__new__(cls._kinds[content["kind"]] if is_pickle else cls)

    def __init__(self, content: Content | dict[str, Any]) -> None:
        if not isinstance(content, Content | dict):
            raise TypeError("Make tracked data with unc.track(), or with xu.normal(column, u=...).")
        _rank_above_quantities(type(self))  # type: ignore[arg-type]
        # Content is never changed. Views share this list, and so see one another's assignments.
        self._held = [pickling.restored(content) if isinstance(content, dict) else content]

    @property
    def content(self) -> Content:  # type: ignore[override]
        return self._held[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return EstimateArray, ({"kind": self._kind, **pickling.plain(self.content)},)

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def copy(self, *order: Any) -> Self:
        return type(self)(self.content)

    __copy__ = copy

    @property
    def shape(self) -> tuple[int, ...]:
        return self.content.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return self.content.values.size

    @property
    def nbytes(self) -> int:
        array = self.content.array
        parts = (x for term in array.terms for x in (term.size, *term.nodes))
        return array.values.nbytes + sum(x.nbytes for x in parts)

    def __len__(self) -> int:
        return len(self.content.values)

    def _assign(self, key: Any, value: Any) -> None:
        new, old = content_of(value), self.content
        if old.units.text is None and new.units.text and not np.nan_to_num(old.values).any():
            old = in_units(old, new.units)  # it was made empty, to be filled
        self._held[0] = assigned(old, key, in_units(new, old.units))

    def _cell(self, index: Any) -> Any:
        """Give a single cell as an Estimate, or as NaN if it is missing."""
        return as_scalar(self.content.moved(lambda x: x[index]))

    def _as_objects(self) -> Array:
        cells = np.empty(self.shape, dtype=object)
        for index in np.ndindex(self.shape):
            cells[index] = self._cell(index)
        return cells

    def _apply(self, ufunc: np.ufunc, operands: tuple[Any, ...]) -> Any:
        if any(isinstance(x, _CONTAINERS) for x in operands):
            return NotImplemented
        try:
            contents = [content_of(x) for x in operands]
        except TypeError:
            if ufunc in (np.equal, np.not_equal):
                return np.full(self.shape, ufunc is np.not_equal)
            raise
        result = elementwise.apply(ufunc, contents)
        if result is None:
            refuse(ufunc.__name__)
        return type(self)(result) if isinstance(result, Content) else result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if any(isinstance(x, _CONTAINERS) for x in operands):
            return NotImplemented
        if options.get("out") is not None:
            raise TypeError(
                "A plain array cannot hold errors, so out= and += cannot write tracked data into "
                "one. Write a = a + b."
            )
        if method != "__call__":
            return self._ufunc_method(ufunc, method, operands, options)
        if options.keys() - {"dtype", "casting"}:
            refuse(f"{ufunc.__name__} with {next(iter(options))}=")
        return self._apply(ufunc, operands)

    def _ufunc_method(
        self, ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        refuse(f"{ufunc.__name__}.{method}")

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, True)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, True)
    __neg__, __pos__, __abs__ = (
        _operator(np.negative),
        _operator(np.positive),
        _operator(np.absolute),
    )
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __hash__ = None  # type: ignore[assignment]

    def round(self, decimals: int = 0, *args: Any, **options: Any) -> Self:
        """Round the values, and keep their errors. Printing rounds by itself."""
        array = self.content.array
        rounded = type(array)(
            np.round(array.values, decimals), array.units, tuple(array.explicit_terms)
        )
        return type(self)(Content(rounded))


def as_scalar(cell: Content) -> Any:
    return np.nan if np.isnan(cell.values) else Estimate(as_state(cell.array))


def cell_text(value: float, u: float) -> str:
    return "NaN" if np.isnan(value) else rounding.plus_minus(value, u)
