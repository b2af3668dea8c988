"""The errors of a result, which ride along in memory while its plain numbers are moved about."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays.bases.composite import leaves_of
from ..arrays.bases.timed import Timed
from ..arrays.core import UncertainArray, converted
from ..arrays.shapes import compact, gathered, is_lazy, with_ndim
from ..arrays.terms import Kind, Term
from ..gum.source_keys import family
from ..kernels.rows import Array
from ..units import Units
from .cell_labels import ROWS, CellLabels
from .declared import Declared

Index = tuple[Array, ...]  # for each remembered axis, where each of today's cells was


@dataclass(frozen=True, eq=False)
class Remembered:
    """What the stored form cannot say: which readings each cell rests on."""

    array: UncertainArray | None  # None for lazy results, which keep only the facts below
    axes: tuple[tuple[Hashable, pd.Index | None], ...]
    declarations: Hashable  # that were written for it
    columns: Mapping[Hashable, Array]  # its own uncertainties as written, to notice an edit
    origins: frozenset[str] | None
    has_own_errors: bool

    @classmethod
    def of(
        cls,
        array: UncertainArray,
        axes: tuple[tuple[Hashable, pd.Index | None], ...],
        declared: Declared,
        columns: Mapping[Any, Any],
    ) -> Remembered:
        facts = (origins_of(array.terms), any(term.kind is Kind.OWN for term in array.terms))
        if is_lazy(array.values) or any(term.is_lazy for term in array.terms):
            return cls(None, axes, fingerprint(declared), {}, *facts)
        kept = {name: with_ndim(np.array(x), len(axes)) for name, x in columns.items()}
        array = replace(array, values=np.array(array.values))
        return cls(array, axes, fingerprint(declared), kept, *facts)

    def recall(self, values: Array, units: Units, labels: CellLabels) -> Recalled | None:
        """Find the cells that these values were: by label, else by position, else by value."""
        if self.array is None or not self.array.values.size:
            return None
        if (conversion := self._conversion(units)) is None:
            return None
        factor, shift = conversion
        then = (
            self.array.values * factor + shift if (factor, shift) != (1, 0) else self.array.values
        )
        if self._is_unmoved(labels) and agree(then, values, shift):
            return Recalled(self, None, factor, shift)
        for index in self._places(values, then, labels):
            found = np.logical_and.reduce([np.broadcast_to(i >= 0, values.shape) for i in index])
            if agree(np.where(found, gathered(then, index), np.nan), values, shift):
                return Recalled(self, tuple(np.maximum(i, 0) for i in index), factor, shift)
        return None

    def was_changed(self, values: Array, units: Units, labels: CellLabels) -> bool:
        """Tell whether cells that `recall` could not find were calculated from the remembered ones.

        Rows that were joined on from another table are no change.
        """
        places = (
            [self._along(axis, labels) for axis in range(len(self.axes))] if self.array else [None]
        )
        rows, then = labels.find(ROWS), self.axes[-1][1] if self.axes else None
        if self.array is None or rows is None or then is None or any(i is None for i in places):
            return False
        if not rows.labels.is_unique or not self.array.values.size:
            return False
        if (conversion := self._conversion(units)) is None:
            return False
        index = [np.broadcast_to(i, values.shape) for i in places if i is not None]
        found, inserted = np.logical_and.reduce([i >= 0 for i in index]), 0
        if then.dtype == rows.labels.dtype and then.dtype.kind == "M":
            inside = np.reshape((rows.labels > then.min()) & (rows.labels < then.max()), rows.shape)
            inserted = int(np.count_nonzero(inside & ~found & np.isfinite(values)))
        before = gathered(self.array.values, index) * conversion[0] + conversion[1]
        return were_moved(before, values, found, inserted)

    def _conversion(self, units: Units) -> tuple[float, float] | None:
        assert self.array is not None
        try:
            return self.array.units.to(units) if self.array.units.text else (1.0, 0.0)
        except ValueError:
            return None

    def _is_unmoved(self, labels: CellLabels) -> bool:
        assert self.array is not None
        if self.array.shape != labels.shape or tuple(dim for dim, _ in self.axes) != labels.dims:
            return False
        now = (labels.find(dim) for dim in labels.dims)
        return all(
            then is None or len(then) == 1 or (found is not None and then.equals(found.labels))
            for (_, then), found in zip(self.axes, now, strict=True)
        )

    def _places(self, values: Array, then: Array, labels: CellLabels) -> Iterator[Index]:
        by_label = [self._along(axis, labels) for axis in range(then.ndim)]
        if all(i is not None for i in by_label):
            yield tuple(i for i in by_label if i is not None)
        if (
            values.size == values.shape[-1]
            and then.size > then.shape[-1]
            and by_label[-1] is not None
        ):
            # One channel, whose label is gone. Its first value leaves few candidates.
            rows, first = by_label[-1], int(np.isfinite(values).argmax())
            near = np.isclose(then[..., rows.flat[first % rows.size]], values.flat[first], 1e-6, 0)
            if len(channels := np.argwhere(near)) < 100:
                for channel in channels:
                    yield (*(with_ndim(i, values.ndim) for i in channel), rows)
        if values.size == then.size:
            yield np.unravel_index(np.arange(then.size).reshape(values.shape), then.shape)
        if self._by_value is not None and then is getattr(self.array, "values", None):
            distinct, cells = self._by_value
            at = distinct.get_indexer(values.ravel()).reshape(values.shape)
            yield tuple(np.where(at >= 0, i, -1) for i in np.unravel_index(cells[at], then.shape))

    def _along(self, axis: int, labels: CellLabels) -> Array | None:
        assert self.array is not None
        (dim, then), ndim = self.axes[axis], len(labels.dims)
        size, is_last = self.array.shape[axis], axis == len(self.axes) - 1
        if size == 1:
            return with_ndim(0, ndim)
        if then is None:
            if dim not in labels.dims or labels.shape[labels.dims.index(dim)] != size:
                return None
            return np.arange(size).reshape([size if own == dim else 1 for own in labels.dims])
        found = labels.find(dim)
        if found is None and (is_last or ndim == len(self.axes)):  # it has another name here
            found = labels.find(ROWS if is_last else labels.dims[axis])
        if found is None:
            return None
        then, now = _without_zone(then), _without_zone(found.labels)
        if then.equals(now):
            return np.arange(size).reshape(found.shape)
        if not then.is_unique or then.nlevels != now.nlevels:
            return None
        try:
            return then.get_indexer(now).reshape(found.shape)
        except (TypeError, ValueError):  # labels of another kind
            return None

    @cached_property
    def _by_value(self) -> tuple[pd.Index, Array] | None:
        """The values that occur once, and their cells."""
        assert self.array is not None
        every = pd.Index(self.array.values.ravel())
        cells = np.flatnonzero(~every.duplicated(keep=False) & every.notna())
        return (every[cells], cells) if len(cells) else None


@dataclass(frozen=True)
class Recalled:
    remembered: Remembered
    index: Index | None  # None if nothing has moved
    factor: float
    shift: float

    def _moved(self, numbers: Array) -> Array:
        return numbers if self.index is None else compact(gathered(numbers, self.index))

    def terms(self) -> tuple[Term, ...]:
        assert self.remembered.array is not None
        terms = map(partial(Term.map, move=self._moved), self.remembered.array.terms)
        if (self.factor, self.shift) == (1, 0):
            return tuple(terms)
        return tuple(converted(term, self.factor, self.shift) for term in terms)

    def still_has(self, name: Hashable, column: Any, values: Array) -> bool:
        """Tell whether a column of uncertainties is as it was written, where there are values."""
        then = self._moved(self.remembered.columns[name]) * abs(self.factor)
        return agree(then, np.where(np.isnan(values), np.nan, column), 0.0)


def agree(then: Array, now: Array, shift: float) -> bool:
    """Tell whether each number is still what it was, but for gaps and the rounding of float32."""
    with np.errstate(invalid="ignore"):
        if not (differs := (then != now) & np.isfinite(now)).any():
            return True
        digits = 1e-6 if (now == now.astype(np.float32))[differs].all() else 1e-12
        return bool((np.abs(then - now) <= digits * (np.abs(now) + abs(shift)))[differs].all())


def were_moved(then: Array, now: Array, found: Array, inserted: int) -> bool:
    """Tell whether many labels have other values than they had, or rows were put in between.

    Mending a few readings is no change, and neither is rounding them.
    """
    both = found & np.isfinite(then) & np.isfinite(now)
    differs = both & (np.abs(then - now) > 1e-6 * np.abs(now))
    if differs.any():
        was, is_now = (np.broadcast_to(x, differs.shape)[differs] for x in (then, now))
        if any(np.allclose(was.round(digits), is_now, 1e-12, 0) for digits in range(10)):
            differs = np.zeros_like(differs)
    compared = np.count_nonzero(both)
    return bool(np.count_nonzero(differs) > compared / 4 or inserted > compared / 50)


def _without_zone(labels: pd.Index) -> pd.Index:
    return labels.tz_convert(None) if getattr(labels, "tz", None) else labels


def fingerprint(declared: Declared) -> Hashable:
    """Sum up the declarations that remembered errors stand for, whatever their units."""
    parts = tuple((part.u, part.relative, part.scale, part.renewed) for part in declared.type_b)
    # A channel that is taken out of a variable gets its label added to the key.
    keys = tuple(family(part.key) for part in declared.type_b)
    single = declared.repeatability and declared.repeatability.size
    return keys, parts, declared.u and declared.u.name, single, declared.table


def origins_of(terms: tuple[Term, ...]) -> frozenset[str] | None:
    """Collect the channels whose readings these errors came from. None if some are unknown."""
    timed = [leaf for leaf in leaves_of(term.basis for term in terms) if isinstance(leaf, Timed)]
    if any(leaf.origins is None for leaf in timed):
        return None
    return frozenset().union(*(leaf.origins or () for leaf in timed))
