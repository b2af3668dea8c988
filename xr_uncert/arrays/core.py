"""Values with units and terms, and the three operations that every calculation is made of.

1. `UncertainArray.moved`, `UncertainArray.taken` and `join` rearrange cells.
2. `linear` scales the errors of its operands by their slopes, and adds them.
3. `UncertainArray.sums` adds up cells with weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..kernels.rows import Array
from ..units import NONE, Units
from .doubts import warn_of_new_doubts
from .joining import joined_terms
from .ranges import Ranges
from .shapes import Shape, compact, stretched, times, with_ndim
from .summing import summed, taken
from .terms import Kind, Term, merged
from .variance import Uncertainty, uncertainty


@dataclass(frozen=True, eq=False)
class UncertainArray:
    """It is never changed in place, so results may share its arrays."""

    values: Any  # NumPy or dask
    units: Units = NONE
    terms: tuple[Term, ...] = ()

    @property
    def shape(self) -> Shape:
        return self.values.shape

    @property
    def explicit_terms(self) -> list[Term]:
        """The terms, with each gain worked into its size."""
        return [term.explicit(self.values) for term in self.terms]

    def uncertainty(self) -> Uncertainty:
        """Compute u, u_a, u_b and dof of each cell. They are NaN where the value is."""
        blank = np.where(np.isnan(self.values), np.nan, 0.0)
        return Uncertainty(*(x + blank for x in uncertainty(self.explicit_terms)))

    def to(self, units: Units, what: str = "the values") -> UncertainArray:
        return self.scaled(*self.units.to(units, what), units)

    def scaled(self, factor: float, shift: float, units: Units) -> UncertainArray:
        if (factor, shift) == (1, 0):
            return replace(self, units=units)
        terms = tuple(converted(term, factor, shift) for term in self.terms)
        return UncertainArray(with_ndim(self.values * factor + shift, 0), units, terms)

    def linearised(self) -> UncertainArray:
        """Mark the errors as the first order of a step that is not linear in them."""
        return replace(self, terms=tuple(replace(x, is_linearised=True) for x in self.terms))

    def reshaped(self, change: Callable[[Any], Any]) -> UncertainArray:
        """Transpose, or add axes: any change that also works on axes of length 1."""
        terms = tuple(term.map(change) for term in self.terms)
        return UncertainArray(change(self.values), self.units, terms)

    def moved(self, move: Callable[[Any], Any]) -> UncertainArray:
        """Select, repeat or rearrange cells, as ``move`` does those of a plain array."""
        values = move(self.values)
        values = values if hasattr(values, "chunks") else np.asarray(values)
        terms = tuple(moved_term(term, self.shape, move, values.ndim) for term in self.terms)
        return UncertainArray(values, self.units, terms)

    def taken(self, cells: Array | slice) -> UncertainArray:
        """Pick cells along the last axis."""
        terms = tuple(term.map(partial(taken, cells)) for term in self.terms)
        return UncertainArray(self.values[..., cells], self.units, terms)

    def sums(self, ranges: Ranges, weights: Any, in_time: bool = True) -> UncertainArray:
        """Add up ``weights·cells`` over ranges of the last axis. A weight of 0 passes over NaN."""
        weights = with_ndim(weights, len(self.shape))
        terms = summed_terms(self.explicit_terms, ranges, weights, in_time)
        warn_of_new_doubts(terms, [self.terms])
        values = ranges.sums(stretched(times(weights, self.values), ranges.length))
        return UncertainArray(values, self.units, terms)


def converted(term: Term, factor: float, shift: float) -> Term:
    """Give a term for the values ``factor·x + shift``. A gain stays a gain."""
    size = term.size * factor
    return replace(term, size=size if term.gain is None else size - term.gain * shift)


def moved_term(term: Term, shape: Shape, move: Callable[[Any], Any], ndim: int) -> Term:
    def moved(numbers: Any) -> Any:
        if numbers.size == 1:
            return numbers.reshape((1,) * ndim)
        whole = move(np.broadcast_to(numbers, shape))
        return whole if hasattr(whole, "chunks") else compact(np.asarray(whole))

    return term.map(moved)


def summed_terms(
    terms: Iterable[Term], ranges: Ranges, weights: Any, in_time: bool = True
) -> tuple[Term, ...]:
    return merged(total for term in terms for total in summed(term.times(weights), ranges, in_time))


def with_baselines_marked(terms: Iterable[Term], shape: Shape) -> tuple[Term, ...]:
    """Mark the errors that several rows along the last axis have in common."""
    return tuple(
        term
        if term.kind is Kind.TYPE_B or term.is_baseline or term.uses_nodes_once(shape, -1)
        else replace(term, is_baseline=True)
        for term in terms
    )


def linear(
    values: Any, units: Units, parts: Sequence[tuple[Any, UncertainArray]], is_linear: bool = True
) -> UncertainArray:
    """Give ``values`` the errors Σ slope·operand, for each slope and operand in ``parts``.

    Unless ``is_linear``, that is only their first order, and the terms say so.
    """
    ndim = values.ndim
    terms = merged(
        term.map(partial(with_ndim, ndim=ndim)).times(slope, is_linear)
        for slope, operand in parts
        for term in operand.explicit_terms
    )
    if sum(bool(operand.terms) for _, operand in parts) > 1:
        warn_of_new_doubts(terms, [operand.terms for _, operand in parts])
    return UncertainArray(values, units, terms)


def join(arrays: Sequence[UncertainArray]) -> UncertainArray:
    """Concatenate along the last axis, in the units of the first."""
    arrays = [x if x.units == arrays[0].units else x.to(arrays[0].units) for x in arrays]
    terms = joined_terms([x.terms for x in arrays], [x.shape[-1] for x in arrays])
    values = np.concatenate([x.values for x in arrays], axis=-1)
    return UncertainArray(values, arrays[0].units, terms)
