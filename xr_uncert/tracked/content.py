"""What a tracked array holds, and the ways to rearrange its cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import core
from ..arrays.core import UncertainArray
from ..arrays.shapes import Shape, compact, with_ndim
from ..kernels.rows import Array
from ..readings.companions import NO_COMPANIONS, Companions
from ..readings.declared import Declared
from ..units import Units


@dataclass(frozen=True, eq=False)
class Content:
    """An array with errors. While its cells are only moved, they are still the readings."""

    array: UncertainArray
    # What else was declared of the readings, such as their resolution. Arithmetic ends it.
    declared: Declared | None = None
    beside: Companions = NO_COMPANIONS
    # A sum of weights times temperatures in °C has these units once it is divided by the weights.
    after_division: Units | None = None

    @property
    def values(self) -> Array:
        return self.array.values

    @property
    def units(self) -> Units:
        return self.array.units

    @property
    def shape(self) -> Shape:
        return self.array.shape

    def to(self, units: Units, what: str = "the values") -> Content:
        return self if units == self.units else replace(self, array=self.array.to(units, what))

    def reshaped(self, change: Callable[[Any], Any]) -> Content:
        """Transpose, or add axes: any change that also works on axes of length 1."""
        return Content(self.array.reshaped(change), self.declared, self.beside.map(change))

    def moved(self, move: Callable[[Any], Any]) -> Content:
        """Select, repeat or rearrange cells, as ``move`` does those of a plain array."""
        beside = self.beside.map(
            lambda x: compact(np.asarray(move(np.broadcast_to(x, self.shape))))
        )
        return Content(self.array.moved(move), self.declared, beside)

    def linearised(self) -> Content:
        return replace(self, array=self.array.linearised())

    def blanked(self, missing: Array) -> Content:
        """Turn these cells into NaN, with no error."""
        if not missing.any():
            return self
        present = with_ndim(1.0 - missing, len(self.shape))
        # An error that all cells share keeps its form, and NaN hides it.
        terms = tuple(
            term
            if term.shape == (1,) * len(self.shape)
            else term.explicit(self.values).times(present)
            for term in self.array.terms
        )
        values = np.where(missing, np.nan, self.values)
        return replace(self, array=UncertainArray(values, self.units, terms))

    def picked(self, cells: Array) -> Content:
        """Take cells by their place in the flattened array. A place of -1 gives NaN."""
        if not self.values.size:
            return Content(UncertainArray(np.full(cells.shape, np.nan), self.units))
        index = np.unravel_index(np.maximum(cells, 0), self.shape) if len(self.shape) > 1 else cells
        whole = self if self.shape else self.reshaped(lambda x: x[None])
        return whole.moved(lambda x: x[index]).blanked(cells < 0)

    def places(self) -> Array:
        return np.arange(self.values.size).reshape(self.shape)


def exact(values: Any, units: Units) -> Content:
    return Content(UncertainArray(np.asarray(values, dtype=float), units))


def concatenated(parts: Sequence[Content], axis: int = 0) -> Content:
    """Join parts that are in the same units."""
    used = [part for part in parts if part.shape[axis]] or list(parts[:1])
    if len(used) == 1:
        return used[0]
    last = [part.reshaped(lambda x: np.moveaxis(x, axis, -1)) for part in used]
    whole = Content(core.join([part.array for part in last]))
    # Cells that are all missing, as padding is, leave the readings what they were.
    read = [part for part in last if not np.isnan(part.values).all()]
    if read and all(part.declared == read[0].declared for part in read):
        names = {name for part in read for name in part.beside.present()}
        beside = {
            name: np.concatenate(
                [np.broadcast_to(x.beside.present().get(name, 0), x.shape) for x in last], axis=-1
            )
            for name in names
        }
        whole = Content(whole.array, read[0].declared, Companions(**beside))
    return whole.reshaped(lambda x: np.moveaxis(x, -1, axis))


def assigned(target: Content, key: Any, new: Content) -> Content:
    """Put new cells, in the same units, in place of those that ``key`` selects."""
    places = target.places()
    places[key] = target.values.size + new.places()
    both = concatenated([x.moved(np.ravel) for x in (target, new)])
    return both.picked(places)


def chosen(condition: Array, first: Content, second: Content) -> Content:
    """Take the first where the condition holds, and the second elsewhere, in the same units."""
    shape = np.broadcast_shapes(condition.shape, first.shape, second.shape)
    for kept, other, dropped in ((first, second, ~condition), (second, first, condition)):
        if kept.shape == shape and np.isnan(other.values).all():
            return kept.blanked(np.broadcast_to(dropped, shape))
    values = np.where(condition, first.values, second.values)
    parts = [(condition * 1.0, first.array), (1.0 - condition, second.array)]
    return Content(core.linear(np.asarray(values), first.units, parts))
