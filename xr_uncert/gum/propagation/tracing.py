"""Reverse-mode differentiation of an elementwise model.

The model runs once on `Traced` arrays, which note each operation on a `Tape`. One pass back along
the tape then gives the slopes of an output by all inputs, where differences would run the model
many times for each input. Whatever cannot be traced raises, so no dependence is lost in silence.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...kernels.rows import Array
from .derivatives import KINKS, PARTIALS

_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
# These tell nothing of the size of a number, so their results are constants.
_TESTS = {np.isnan, np.isinf, np.isfinite}
_OF_THE_SHAPE = {np.shape, np.ndim, np.size, np.zeros_like, np.ones_like}


class Tape:
    """The operations of one evaluation, in order. A node is a position in that order."""

    def __init__(self) -> None:
        # For each node: the nodes of its operands, each with the partial derivative by it.
        self._operands: list[list[tuple[int, Any]]] = []
        self._kinks: list[tuple[int, Array]] = []

    def record(self, value: Any, operands: Iterable[tuple[Any, Any]] = ()) -> Traced:
        """Add a result with its operands and its partial derivatives, or with none an input."""
        if value.dtype != float:
            raise TypeError(f"Only real numbers can be traced, not {value.dtype}.")
        self._operands.append([(x.node, slope) for x, slope in operands if isinstance(x, Traced)])
        return Traced(self, len(self._operands) - 1, value)

    def mark_kinks(self, operands: Iterable[Any], cells: Array) -> None:
        """Note that in these cells the model may have no derivative by these operands."""
        if np.any(cells):
            self._kinks += [(x.node, cells) for x in operands if isinstance(x, Traced)]

    def slopes(self, output: Any, inputs: Sequence[Traced]) -> list[Any]:
        """Give ∂output/∂input for each input, in shapes that broadcast to the cells.

        The slope by a node is Σ (slope by a result) × (partial derivative), over the results that
        use it. It is NaN in the cells where the input leads to a kink.
        """
        by_node: dict[int, Any] = {output.node: 1.0} if isinstance(output, Traced) else {}
        for node, cells in self._kinks:
            by_node[node] = np.where(cells, np.nan, by_node.get(node, 0.0))
        for node in reversed(range(len(self._operands))):
            if node in by_node and self._operands[node]:
                slope = by_node.pop(node)
                for operand, partial in self._operands[node]:
                    term = slope * partial
                    by_node[operand] = by_node[operand] + term if operand in by_node else term
        return [by_node.get(x.node, 0.0) for x in inputs]


class Traced(NDArrayOperatorsMixin):
    """An array that notes what is done to it. pint takes it as the magnitude of a quantity."""

    __slots__ = ("_tape", "_value", "node")

    def __init__(self, tape: Tape, node: int, value: Any) -> None:
        self._tape, self.node, self._value = tape, node, value

    @property
    def shape(self) -> tuple[int, ...]:
        return self._value.shape

    @property
    def ndim(self) -> int:
        return self._value.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._value.dtype

    def copy(self) -> Traced:
        return Traced(self._tape, self.node, self._value)

    def __deepcopy__(self, memo: object) -> Traced:
        return self.copy()  # on the same tape

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("A plain array would lose the derivatives.")

    def __bool__(self) -> NoReturn:
        raise TypeError("A branch on a traced value would hide a kink.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        if method != "__call__" or options or not all(map(_is_number, operands)):
            return NotImplemented  # a quantity takes its units off, and then calls again
        values = [value_of(x) for x in operands]
        if target is None and ufunc in _TESTS:
            return ufunc(*values)
        if target is None and ufunc in _COMPARISONS:
            self._tape.mark_kinks(operands, values[0] == values[1])
            return ufunc(*values)
        if ufunc not in PARTIALS or not (target is None or isinstance(target, Traced)):
            return NotImplemented
        value = ufunc(*values)
        if ufunc in KINKS:
            self._tape.mark_kinks(operands, KINKS[ufunc](*values, value))
        partials = PARTIALS[ufunc](*values, value)
        result = self._tape.record(value, zip(operands, partials, strict=True))
        if target is None or not target.ndim:  # `x += 1` changes an array, but not a number
            return result
        target.node, target._value = result.node, value
        return target

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Any:
        if function in _OF_THE_SHAPE:
            return function(*map(value_of, arguments), **options)
        if not all(x is None or _is_number(x) for x in [*arguments, *options.values()]):
            return NotImplemented
        if function is np.clip:
            return _clip(*arguments, **options)
        if function is np.where and not isinstance(arguments[0], Traced):
            condition, a, b = arguments
            chosen = np.array(condition, dtype=bool)
            value = np.where(chosen, value_of(a), value_of(b))
            return self._tape.record(value, [(a, 1.0 * chosen), (b, 1.0 * ~chosen)])
        return NotImplemented


def value_of(x: Any) -> Any:
    """Give the numbers in an operand. A constant is copied: the model may change it later."""
    return x._value if isinstance(x, Traced) else np.array(x)


def _is_number(x: object) -> bool:
    return type(x) is np.ndarray or isinstance(x, Traced | numbers.Real | np.bool_)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: None = None) -> Any:
    if out is not None:
        return NotImplemented
    clipped = np.positive(a)
    if a_min is not None:
        clipped = np.maximum(clipped, a_min)
    if a_max is not None:
        clipped = np.minimum(clipped, a_max)
    return clipped
