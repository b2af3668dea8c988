"""Errors that belong to the rows of a record: each reading's own, and those of stored results."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from ...gum import source_keys
from ...kernels.rows import Array, passed_on
from ..shapes import spread_out
from .basis import Leaf, Matrix, Span, row_of_entries, row_sums
from .sample import Sample

MOST_LINKS = 50_000_000  # correlated pairs of rows that are written out as a matrix


@dataclass(eq=False, kw_only=True)
class Timed(Leaf):
    """A node for each channel and row, numbered ``channel * rows + row``."""

    sample: Sample
    channels: int
    rows: int
    # When each row's time starts and stops; None if the rows are not labelled by their time.
    starts: Array | None
    stops: Array | None
    is_type_a: bool
    origins: frozenset[str] | None
    inverse_dof: Array | float = 0.0
    r_next: Array | None = None  # of each node with the next, where an outage spans both
    rows_are_channels: bool = False  # as in a stored table with a row for each station
    uid: str = field(default_factory=source_keys.fresh)

    def __post_init__(self) -> None:
        self.count = self.channels * self.rows
        if self.r_next is not None:
            links = np.nan_to_num(self.r_next, copy=True).reshape(self.channels, self.rows)
            links[:, -1:] = 0
            self.r_next = links.ravel() if links.any() else None
        self.independent = self.r_next is None and not self.overlapping

    @cached_property
    def span(self) -> Span | None:
        return self.span_of(np.arange(self.rows))

    def span_of(self, nodes: Array) -> Span | None:
        if self.starts is None or self.stops is None or not len(nodes):
            return None
        rows = nodes % self.rows
        return self.sample.axis, float(self.starts[rows].min()), float(self.stops[rows].max())

    def correlations(self, other: Leaf) -> Matrix | None:
        """Within an outage, the correlation of two rows is the product of the links between."""
        if other is not self or self.r_next is None:
            return None
        first = np.flatnonzero(self.r_next)
        ends = np.flatnonzero(self.r_next == 0)
        lengths = ends[np.searchsorted(ends, first)] - first
        refuse_too_many(lengths.sum())
        first, second = np.repeat(first, lengths), spread_out(first + 1, lengths)
        upper = scipy.sparse.csr_array(
            (_products(self.r_next, first, second), (first, second)), (self.count, self.count)
        )
        return upper + upper.T

    def variance(self, rows: Matrix) -> Array:
        if self.r_next is None or not rows.nnz:
            return super().variance(rows)
        rows.sort_indices()
        links = _products(self.r_next, rows.indices[:-1], rows.indices[1:])
        links[np.diff(row_of_entries(rows)) > 0] = 0
        return row_sums(rows, rows.data * (rows.data + 2 * passed_on(rows.data, links)))


@dataclass(eq=False, kw_only=True)
class OwnErrors(Timed):
    """One error for each reading, or for each row of a result that came from a file or a graph.

    The sample holds all the readings. Rows of two such bases are twins if the records are one.
    """

    role: str  # such as a reading's u, or a table's Type A: only equal roles can be twins
    # The rows are results, and the readings that they rest on are no longer known.
    is_opaque: bool = False
    entangled: bool = False  # they were correlated with one another, in a way that was not stored
    windows: float = 1.0  # the number of moving windows that each reading behind them was in
    of_process: bool = False  # their Type A came from scatter, and so is hardly ever zero

    def __post_init__(self) -> None:
        self.overlapping = self.windows > 1
        super().__post_init__()

    def is_of_the_record_of(self, other: Leaf) -> bool:
        alike = isinstance(other, OwnErrors) and other.role == self.role
        return isinstance(other, OwnErrors) and alike and bool(self.sample.match(other.sample))

    def twins(self, other: Leaf) -> Array | None:
        if not isinstance(other, OwnErrors) or other.role != self.role:
            return None
        if (match := self.sample.match(other.sample)) is None:
            return None
        twins = np.full((self.channels, self.rows), -1)
        theirs = match.other_channels[:, None] * other.rows + match.other_rows
        twins[np.ix_(match.channels, match.rows)] = theirs
        return twins.ravel()

    def variance(self, rows: Matrix) -> Array:
        if not self.overlapping:
            return super().variance(rows)
        by_channel = (row_of_entries(rows), rows.indices // self.rows)
        shape = (rows.shape[0], self.channels)
        squares, sizes = (
            scipy.sparse.csr_array((numbers, by_channel), shape)
            for numbers in (rows.data**2, np.abs(rows.data))
        )
        return row_sums(squares, of_windows(squares.data, sizes.data, self.windows))


def of_windows(squares: Array, sizes: Array, windows: float) -> Array:
    """Estimate the variance of a sum of moving windows, from Σx² and Σ|x| of their errors."""
    return np.minimum(windows * squares, sizes**2)


def _products(links: Array, first: Array, stop: Array) -> Array:
    """Multiply ``links[first:stop]``, for each pair of ends."""

    def between(numbers: Array) -> Array:
        running = np.r_[0, np.cumsum(numbers)]
        return running[stop] - running[first]

    logarithms = np.log(np.abs(np.where(links == 0, 1, links)))
    sign = np.where(between(links == 0) == 0, 1 - 2 * (between(links < 0) % 2), 0)
    return sign * np.exp(np.minimum(between(logarithms), 0))


def refuse_too_many(links: float) -> None:
    if links > MOST_LINKS:
        raise ValueError(
            f"This needs the correlations of {links:,.0f} pairs of rows, and the limit is "
            f"{MOST_LINKS:,}. Use longer bins or shorter windows, or work on a part of the record."
        )
