"""Numbers that broadcast against an array, and that keep length 1 along axes where they repeat."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..kernels.rows import Array

Shape = tuple[int, ...]


def is_lazy(numbers: Any) -> bool:
    return hasattr(numbers, "chunks")


def with_ndim(numbers: Any, ndim: int) -> Any:
    """Add leading axes of length 1, as broadcasting would."""
    numbers = numbers if is_lazy(numbers) else np.asarray(numbers)
    missing = ndim - numbers.ndim
    return numbers[(None,) * missing] if missing > 0 else numbers


def compact(numbers: Any) -> Any:
    """Undo a broadcast: cut the axes along which the memory repeats down to length 1."""
    if is_lazy(numbers) or 0 not in numbers.strides:
        return numbers
    return numbers[tuple(slice(None) if stride else slice(1) for stride in numbers.strides)]


def stretched(numbers: Any, length: int, axis: int = -1) -> Any:
    """Broadcast along one axis alone."""
    shape = list(numbers.shape)
    shape[axis] = length
    return numbers if numbers.shape[axis] == length else np.broadcast_to(numbers, tuple(shape))


def gathered(numbers: Array, index: Sequence[Array]) -> Array:
    """Pick cells by their index along each axis, without broadcasting the numbers first."""
    along = tuple(0 if size == 1 else i for i, size in zip(index, numbers.shape, strict=True))
    return np.broadcast_to(numbers[along], np.broadcast_shapes(*map(np.shape, index)))


def numbered(shape: Shape) -> tuple[Array, ...]:
    """Number the cells in C order, as a channel's part and a row's part that add up."""
    if not shape:
        return (np.zeros((), dtype=np.int64),)
    *leading, length = shape
    channels = np.arange(math.prod(leading)).reshape(*leading, 1) * length
    return channels, with_ndim(np.arange(length), len(shape))


def spread_out(starts: Array, lengths: Array) -> Array:
    """Concatenate ``arange(start, start + length)`` for each start."""
    offsets = np.cumsum(lengths) - lengths
    cells = np.repeat(starts - offsets, lengths)
    cells += np.arange(len(cells))
    return cells


def times(factor: Any, numbers: Any) -> Any:
    """Multiply, with zero wherever either is zero, even if the other is unknown."""
    with np.errstate(invalid="ignore"):
        product = factor * numbers
    if not is_lazy(product) and not np.isnan(np.min(product, initial=0)):
        return np.asarray(product)
    return np.where((factor == 0) | (numbers == 0), 0.0, product)


def ratio(above: Any, below: Any) -> Any:
    """Divide, with zero wherever the divisor is zero."""
    return above / np.where(below == 0, np.inf, below)


def with_dims(numbers: Any, dims: Sequence[Hashable], wanted: Sequence[Hashable]) -> Any:
    """Put the axes of ``dims`` in the ``wanted`` order. One that is lacking gets length 1."""
    added = [dim for dim in wanted if dim not in dims]
    present = [*added, *dims]
    return with_ndim(numbers, len(present)).transpose([present.index(dim) for dim in wanted])
