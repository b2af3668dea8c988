"""Channels as arrays of floats with time last, and the one way to rearrange their rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..arrays.bases.sample import Sample, Titles
from ..arrays.core import UncertainArray, summed_terms
from ..arrays.ranges import Ranges
from ..arrays.shapes import compact, ratio, with_ndim
from ..arrays.summing import taken
from ..arrays.terms import Term
from ..kernels.mean.combined_series import group_means
from ..kernels.rows import Array
from ..units import Units
from . import chunked
from .cell_labels import COLUMNS, ROWS, CellLabels
from .companions import NO_COMPANIONS, Companions
from .declared import Declared


@dataclass(frozen=True)
class RowOrder:
    """The rows to take, in order. With ``holes``, -1 stands for a new row without a reading."""

    rows: Array | slice = field(default_factory=lambda: slice(None))
    merged: Array | None = None  # the bounds of the runs of those rows that are averaged into one
    holes: bool = False

    @property
    def keeps_all(self) -> bool:
        """Whether every row stays where it is."""
        return isinstance(self.rows, slice) and self.rows == slice(None) and self.merged is None

    def apply(self, values: Any, period: float | None = None) -> Any:
        if self.holes:
            return chunked.on_series(values, self._with_holes, np.asarray(self.rows).shape)
        values = values[..., self.rows]
        if self.merged is None:
            return values
        average = partial(_averaged, bounds=self.merged, period=period)
        return chunked.on_series(values, average, (len(self.merged) - 1,))

    def _with_holes(self, values: Array) -> Array:
        taken = np.asarray(values[:, self.rows], dtype=float)
        taken[:, np.asarray(self.rows) < 0] = np.nan
        return taken

    def after(self, earlier: Array | slice, length: int) -> Array | slice:
        """Trace these rows back through an earlier selection. A hole stands on the row before."""
        if isinstance(self.rows, slice):
            if isinstance(earlier, np.ndarray):
                return earlier[self.rows]
            kept = range(length)[earlier][self.rows]
            return slice(kept.start, kept.stop, kept.step)
        rows = self.rows
        if self.holes:
            places = np.where(rows >= 0, np.arange(len(rows)), 0)
            rows = np.maximum(rows[np.maximum.accumulate(places)], 0)
        return (np.arange(length)[earlier] if isinstance(earlier, slice) else earlier)[rows]

    def undo(self, values: Any, size: int) -> Any:
        """Numbers for the rows in this order, at the ``size`` rows that they came from, or NaN."""
        at = np.full(size, -1)
        own = np.arange(values.shape[-1])
        at[self.rows] = own if self.merged is None else np.repeat(own, np.diff(self.merged))
        if len(own) == size and (at == own).all():
            return values
        if not len(own):
            return np.full((*values.shape[:-1], size), np.nan)
        return np.where(at >= 0, values[..., at], np.nan)


def _averaged(values: Array, bounds: Array, period: float | None) -> Array:
    if period:
        highest = np.repeat(np.fmax.reduceat(values, bounds[:-1], axis=1), np.diff(bounds), axis=1)
        values = np.where(highest - values > period / 2, values + period, values)
    return group_means(values, bounds)


@dataclass(frozen=True)
class ChannelSet:
    """Channels with the same units and declarations, each under a name of its own.

    A variable has one name, and its channels lie along further dimensions: its adapter overrides
    the methods that tell channels apart.
    """

    names: Sequence[Hashable]
    values: Any  # NumPy or dask, (name, time) or (*dims, time)
    units: Units
    declared: Declared
    quantified: bool = False
    problem: str | None = None  # why the values could not be read, and are all NaN
    undeclared: bool = False  # its frame has declarations, but none under this name
    # By the key of a component: its error in each reading, where the file has a form of its own.
    scales: Mapping[str, Any] = field(default_factory=dict)
    is_tracked: bool = False  # its terms came with its array, and are all of its errors
    u_is_total: bool = False  # the u of each reading is CF's, which may have a systematic part
    holds_estimates: bool = False  # in its cells
    beside: Companions = NO_COMPANIONS
    # The errors of the readings as they came, and which of those rows the values now have. Errors
    # are moved only when a statistic needs them.
    terms: tuple[Term, ...] = ()
    rows: Array | slice = field(default_factory=lambda: slice(None))
    sample: Sample | None = None  # by which its Type A is known to be that of this record
    lost: tuple[str, ...] = ()  # what the declarations name, and is not here
    extremes: Array | None = field(default=None, init=False)  # see `screened`

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def count(self) -> int:
        return math.prod(self.values.shape[:-1])

    @property
    def flat(self) -> Array:
        """The values in memory, as (channel, time)."""
        return np.asarray(self.values).reshape(self.count, self.values.shape[-1])

    def amount(self, name: str) -> float | None:
        """A declared amount, in the units of the values."""
        amount = getattr(self.declared, name)
        return amount and amount.within(self.units, f"the {name} of {self.label()}")

    @property
    def array(self) -> UncertainArray:
        """The readings with their errors."""
        terms = tuple(term.map(partial(taken, self.rows)) for term in self.terms)
        return UncertainArray(self.values, self.units, terms)

    def mapped(self, change: Callable[[Any], Any], **changes: Any) -> Self:
        """Apply a change that leaves the rows in place to all that goes with the readings."""
        terms = tuple(term.map(change) for term in self.terms)
        changes.setdefault("sample", None)
        return replace(self, beside=self.beside.map(change), terms=terms, **changes)

    def loaded(self) -> Self:
        return self.mapped(np.asarray, values=np.asarray(self.values), sample=self.sample)

    def with_beside(self, **arrays: Any) -> Self:
        return replace(self, beside=replace(self.beside, **arrays))

    def screened(self, extremes: Array | None) -> Self:
        """A copy that knows its `screening.extremes`. `dataclasses.replace` forgets them."""
        return self if extremes is self.extremes else self._knowing(extremes=extremes)

    def sampled(self, sample: Sample) -> Self:
        """Attach the sample. The values are the same, so their extremes are kept."""
        return self._knowing(sample=sample)

    def _knowing(self, **facts: Any) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **facts)
        return copy

    def in_order(self, order: RowOrder) -> Self:
        """With its rows rearranged, and with them all that goes with the readings."""
        if order.keeps_all:
            return self
        period = None if order.merged is None else self.amount("period")
        length = max([self.values.shape[-1], *(term.shape[-1] for term in self.terms)])
        moved = replace(
            self,
            values=order.apply(self.values, period),
            beside=self.beside.map(order.apply),
            rows=order.after(self.rows, length) if self.varies_by_row else self.rows,
        )
        if order.merged is None or not self.varies_by_row:
            return moved
        # The errors of readings with one stamp are averaged as the readings are.
        before, ranges = (
            replace(moved, values=self.values[..., order.rows]),
            Ranges.between(order.merged),
        )
        read = (before.values == before.values).astype(float)
        weights = ratio(read, ranges.sums(read)[..., ranges.cells()[1]])
        terms: list[Term] = []
        for term in before.array.terms:
            plain = term.shape[-1] == 1
            terms += (
                [term] if plain else summed_terms([term.explicit(before.values)], ranges, weights)
            )
        return replace(moved, terms=tuple(terms), rows=slice(None))

    @property
    def varies_by_row(self) -> bool:
        return any(term.shape[-1] != 1 for term in self.terms)

    def picked(self, which: Any, **changes: Any) -> Self:
        """Some of the channels, by an index of the leading axes."""
        leading = self.values.shape[:-1]

        def pick(numbers: Any) -> Any:
            numbers = with_ndim(numbers, len(leading) + 1)
            return compact(np.broadcast_to(numbers, (*leading, numbers.shape[-1]))[which])

        return self.mapped(pick, **{"values": self.values[which], **changes})

    def result_labels(self, groups: int) -> CellLabels:
        """Label the results of these channels, whose groups have no labels yet."""
        return CellLabels((COLUMNS, ROWS), (self.count, groups), lambda name: None)

    def titles(self) -> Titles:
        return Titles((), (self.names,))

    def some(self, channels: Array) -> ChannelSet:
        """Those at these places in `flat`. Of a variable, only their numbers can then be used."""
        if len(channels) == self.count:
            return self
        if self.dims:
            return ChannelSet(
                [self.names[0]] * len(channels), self.flat[channels], self.units, self.declared
            )
        return self.picked(channels, names=[self.names[i] for i in channels])

    def label(self, channel: int = 0) -> str:
        """For messages."""
        name = self.name_of(channel)
        return "the data" if name is None else repr(name)

    def title(self, channel: int) -> str:
        """For figures and reports: its name, and its label along each further dimension."""
        parts = [
            self.name_of(channel),
            *(f"{dim} {x}" for dim, x in self.position(channel).items()),
        ]
        return ", ".join(str(part) for part in parts if part is not None)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The dimensions along which the channels of one name lie."""
        return ()

    def name_of(self, channel: int) -> Hashable:
        return self.names[channel]

    def position(self, channel: int) -> dict[Hashable, Any]:
        """A channel's label along each of `dims`."""
        return {}

    def find(self, labels: Mapping[Hashable, Any]) -> int | None:
        """The channel of one name that has this `position`, if it is still here."""
        return None if labels else 0

    def has_label(self, dim: Hashable) -> bool:
        """Whether the channels lie along that dimension, or were selected from it."""
        return False

    def by_name(self) -> dict[Hashable, ChannelSet]:
        """A set for each name."""
        return {
            name: self.picked(slice(i, i + 1), names=[name]) for i, name in enumerate(self.names)
        }

    def as_result(self, name: Hashable) -> Self:
        """Channels of the same shape, for a quantity that is calculated from these."""
        return replace(self, names=[name], declared=Declared())
