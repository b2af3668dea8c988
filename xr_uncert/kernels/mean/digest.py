"""All that the mean and its flags need from a series, in a size that does not grow with it.

A long series is reduced piece by piece, and the pieces' summaries add up. That keeps the work in
the processor's cache, and lets dask do it chunk by chunk with the same result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import screening
from ..batch import CELLS, Batch
from ..rows import Array, dot, group_sums, is_constant
from ..threads import in_threads

HEAD = 4096  # a series up to this length is kept whole; of a longer one, this many readings
BLOCKS = 1024  # and the means of this many blocks
ADDITIVE = BLOCKS + HEAD + 1  # the columns of a summary that add; the rest combine by maximum
WIDTH = ADDITIVE + 7


@dataclass(frozen=True)
class Digest:
    n: Array
    mean: Array
    variance: Array
    ends: Array  # see screening.extremes
    gaps: Array
    head: Array
    series: Array  # deviations from the mean, or their block means, scaled to keep the spectrum

    @property
    def low(self) -> Array:
        return -self.ends[:, 0]

    @property
    def high(self) -> Array:
        return self.ends[:, 1]

    @property
    def blocked(self) -> bool:
        return bool(self.n[0] > HEAD)


def of(batch: Batch) -> Digest:
    ends = batch.known_extremes()
    if batch.n <= HEAD:
        even = batch.n < 3 or (batch.full and batch.layout.slots is None)
        alike = batch.first_if_alike() if not even else batch
        gaps = np.zeros(len(batch), bool) | (not even and _uneven(_spacing(alike.slots()), batch.n))
        return _whole(batch.values, gaps, ends)

    raw, total = batch.raw, np.full(len(batch), batch.n)
    origin = raw[np.arange(len(raw)), 0 if batch.full else np.isnan(raw).argmin(axis=1)]
    starts = np.arange(0, raw.shape[1], CELLS)
    if batch.full:
        before = np.broadcast_to(starts, (len(raw), len(starts)))
    else:
        counts = np.array([np.count_nonzero(p == p, axis=1) for p in np.split(raw, starts[1:], 1)])
        before = (counts.cumsum(axis=0) - counts).T

    def piece(i: int) -> Array:
        part = raw[:, starts[i] : starts[i] + CELLS]
        place = Place(batch.start + starts[i], before[:, i], total)
        return summarise(part, batch.layout.slots, place, origin, ends)

    summary = combine(np.stack(in_threads(piece, range(len(starts)), len(starts) > 4), axis=1))
    return _long(summary, total, origin)


class Place(NamedTuple):
    """Where a piece lies in each series."""

    first_row: Array
    before: Array  # the readings in earlier pieces
    total: Array


def summarise(
    raw: Array, slots: Array | None, place: Place, origin: Array, ends: Array | None = None
) -> Array:
    """Summarise one piece of some series. ``ends`` are their extremes, if those are known."""
    first_row, before, total = place
    summary = np.zeros((len(raw), WIDTH))
    length = raw.shape[1]
    complete = not np.isnan(raw.min())
    if complete:
        packed, counts = raw.ravel(), np.full(len(raw), length)
    else:
        read = raw == raw
        packed, counts = raw[read], np.count_nonzero(read, axis=1)
    offset = counts.cumsum() - counts
    deviations = packed - (origin if len(raw) == 1 else np.repeat(origin, counts))

    edges = np.clip(_block_edges(total) - before[:, None], 0, counts[:, None]) + offset[:, None]
    bounds = np.r_[edges[:, :-1].ravel(), len(packed)]
    summary[:, :BLOCKS] = group_sums(deviations, bounds).reshape(len(raw), BLOCKS)
    if before.min() < HEAD:
        position = np.arange(HEAD) - before[:, None]
        here = (position >= 0) & (position < counts[:, None])
        summary[:, BLOCKS : BLOCKS + HEAD][here] = packed[(position + offset[:, None])[here]]
    np.square(deviations, out=deviations)
    summary[:, ADDITIVE - 1] = group_sums(deviations, np.r_[offset, len(packed)])
    summary[:, ADDITIVE : ADDITIVE + 4] = screening.extremes(raw) if ends is None else ends

    if slots is None and (complete or (read[:, 1:65] & read[:, :-1][:, :64]).any(axis=1).all()):
        first = 0 if complete else read.argmax(axis=1)
        last = length - 1 - (0 if complete else read[:, ::-1].argmax(axis=1))
        spacing = np.column_stack([-(first_row + first), first_row + last, -np.ones(len(raw))])
    else:
        rows = first_row[:, None] + np.arange(length)
        at = rows if slots is None else slots.take(rows, mode="clip")
        spacing = _spacing(at if complete else np.where(read, at, np.nan))
    summary[:, -3:] = spacing
    return summary


def combine(summaries: Array) -> Array:
    """Merge the summaries of pieces, which lie along the second axis from the end."""
    return np.concatenate(
        [summaries[..., :ADDITIVE].sum(axis=-2), summaries[..., ADDITIVE:].max(axis=-2)], axis=-1
    )


def from_summaries(summary: Array, total: Array, origin: Array) -> Iterator[tuple[Array, Digest]]:
    """The digests of merged summaries, with the rows that each stands for."""
    kind = np.minimum(total, HEAD + 1)
    for n in np.unique(kind[kind > 0]):
        rows = np.flatnonzero(kind == n)
        if n > HEAD:
            yield rows, _long(summary[rows], total[rows], origin[rows])
        else:
            yield rows, _whole(summary[rows, BLOCKS : BLOCKS + n], _uneven(summary[rows, -3:], n))


def in_blocks(values: Array) -> Array:
    """Reduce (..., n) to (..., BLOCKS) block means times √(n/BLOCKS), if n exceeds HEAD.

    The factor keeps the level of the spectrum. A digest reduces its series in the same way.
    """
    n = values.shape[-1]
    if n <= HEAD:
        return values
    edges = _block_edges(np.array([n]))[0]
    return group_sums(values, edges) / np.diff(edges) * np.sqrt(n / BLOCKS)


def _block_edges(total: Array) -> Array:
    return total[:, None] * np.arange(BLOCKS + 1) // BLOCKS


def _spacing(slots: Array) -> Array:
    """Minus the first slot, the last, and minus the least step. NaN marks a row with no reading."""
    earlier = np.fmax.accumulate(slots, axis=1) if slots.dtype.kind == "f" else slots
    steps = slots[:, 1:] - earlier[:, :-1]
    least = np.fmin.reduce(steps, axis=1, initial=2**62)
    return np.nan_to_num(
        np.column_stack([-np.fmin.reduce(slots, axis=1), earlier[:, -1], -least]), nan=-np.inf
    )


def _uneven(spacing: Array, n: Array | int) -> Array:
    """A channel that is read at every third row has no gaps: it has a longer interval."""
    return spacing[:, 0] + spacing[:, 1] > (n - 1) * -spacing[:, 2]


def _whole(values: Array, gaps: Array, ends: Array | None = None) -> Digest:
    deviations = values - values[:, :1]
    shift = np.einsum("ij->i", deviations) / values.shape[1]
    deviations -= shift[:, None]
    n, mean = np.array([values.shape[1]]).repeat(len(values)), values[:, 0] + shift
    ends = screening.extremes(values) if ends is None else ends
    variance = _variance(deviations, dot(deviations, deviations), n, ends)
    return Digest(n, mean, variance, ends, gaps, values, deviations)


def _long(summary: Array, total: Array, origin: Array) -> Digest:
    sums = summary[:, :BLOCKS]
    shift = sums.sum(axis=1) / total
    series = sums / np.diff(_block_edges(total)) - shift[:, None]
    series *= np.sqrt(total / BLOCKS)[:, None]
    squares = summary[:, ADDITIVE - 1] - total * shift**2
    ends, head = summary[:, ADDITIVE : ADDITIVE + 4], summary[:, BLOCKS : BLOCKS + HEAD]
    gaps, variance = _uneven(summary[:, -3:], total), _variance(series, squares, total, ends)
    return Digest(total, origin + shift, variance, ends, gaps, head, series)


def _variance(series: Array, squares: Array, n: Array, ends: Array) -> Array:
    """Compute s² = squares/(n − 1), as (series,).

    Readings that differ only by floating-point error get 0, and their ``series`` is set to zero.
    """
    constant = is_constant(-ends[:, 0], ends[:, 1])
    squares = np.maximum(squares, 0.0)
    if np.count_nonzero(constant):
        series[constant] = squares[constant] = 0
    return squares / (n - 1)
