"""Carry the errors of the readings into a statistic, as sums weighted by their influence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays.bases.composite import Sums
from ..arrays.bases.timed import OwnErrors
from ..arrays.core import UncertainArray, summed_terms
from ..arrays.joining import joined_terms
from ..arrays.ranges import Ranges
from ..arrays.shapes import is_lazy, numbered, times, with_ndim
from ..arrays.summing import masked_pieces, taken
from ..arrays.terms import Kind, Term, merged, separated
from ..arrays.variance import variance_of
from ..kernels import batch
from ..kernels.estimators import period_influence
from ..kernels.estimators.filling import Period
from ..kernels.estimators.period_influence import Influence
from ..kernels.estimators.statistics import Statistic
from ..kernels.mean.plain_mean import Settings
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.errors import sample_of
from ..readings.record import Record
from .over_period import kernel_companions, period_of
from .request import Request
from .totals import Stream


def is_a_line(term: Term) -> bool:
    """Tell whether all readings of a channel share the error, as one offset and one gain."""
    return term.kind is Kind.TYPE_B and term.shape[-1] == 1


def through_a_statistic(
    record: Record, channels: ChannelSet, statistic: Statistic, settings: Settings
) -> tuple[Term, ...]:
    """Carry the channels' terms into a statistic for which each reading counts alike."""
    weights = influence_of(record, channels, statistic, settings)
    return _summed(channels, weights, Ranges.between(record.bounds), record)


def influence_of(
    record: Record, channels: ChannelSet, statistic: Statistic, settings: Settings
) -> Any:
    """Compute the derivative of each group's result by each of its readings: (*channels, row)."""
    values, given, sizes = channels.values, channels.beside.weights, np.diff(record.bounds)
    if statistic.is_mean and given is None and not channels.lazy and np.isfinite(values).all():
        return with_ndim(np.repeat(1 / np.maximum(sizes, 1), sizes), values.ndim)
    layout, of_batch = record.layout(times=True), partial(statistic.weights, settings=settings)

    def influence(series: Array, beside: dict[str, Array]) -> Array:
        weights = batch.rewritten(series, replace(layout, beside=beside), of_batch)
        return np.where(np.isfinite(weights), weights, 0)

    beside = channels.beside.for_estimators()
    return chunked.on_series_beside(values, beside, influence, values.shape[-1:])


def _summed(channels: ChannelSet, weights: Any, ranges: Ranges, record: Record) -> tuple[Term, ...]:
    if record.windows and (found := _as_windows(channels, weights, ranges)):
        return found
    terms = summed_terms(channels.array.explicit_terms, ranges, weights)
    return _marked(terms, record)


def _marked(terms: tuple[Term, ...], record: Record) -> tuple[Term, ...]:
    """Windows were laid end to end, so their sums cannot see by themselves that they overlap."""
    for term in terms if record.windows and record.windows.overlap > 1 else ():
        if isinstance(term.basis, Sums):
            term.basis.overlapping = True
    return terms


def _as_windows(channels: ChannelSet, weights: Any, ranges: Ranges) -> tuple[Term, ...]:
    """Sum over ranges of the readings as they came, if all in a window weigh the same.

    The result then holds each reading once, and not once for each window that it is in.
    """
    rows, used = channels.rows, ranges.sizes > 0
    if channels.lazy or not isinstance(rows, np.ndarray) or not used.any():
        return ()
    first = np.minimum(ranges.starts, ranges.length - 1)
    length = max(term.shape[-1] for term in channels.terms)
    windows = Ranges(rows[first], rows[first] + ranges.sizes, length)
    if windows.stops.max() > length or not np.array_equal(windows.cells()[0], rows):
        return ()
    values = np.full((*channels.values.shape[:-1], length), np.nan)
    values[..., rows] = channels.values
    scale = np.zeros((*weights.shape[:-1], len(ranges)))
    scale[..., used] = np.maximum.reduceat(weights, ranges.starts[used], axis=-1)
    evenly = np.repeat(scale, ranges.sizes, axis=-1) * np.isfinite(channels.values)
    if not np.allclose(weights, evenly, rtol=1e-12, atol=0):
        return ()
    terms = UncertainArray(values, channels.units, channels.terms).explicit_terms
    return tuple(
        term.times(scale) for term in summed_terms(terms, windows, np.isfinite(values) * 1.0)
    )


def through_a_period(
    record: Record,
    streams: Sequence[Stream],
    index: int,
    request: Request,
    settings: Settings,
    wanted: Callable[[Term], bool],
) -> tuple[Term, ...]:
    """Carry the ``wanted`` terms of one set of channels into means or totals over periods."""
    parts = []
    for stream in streams:
        channels = stream.channel_sets[index]
        channels = replace(channels, terms=tuple(filter(wanted, channels.terms)))
        period, model = (
            period_of(stream, request, settings),
            stream.given[index] if stream.given else None,
        )
        terms = _of_a_stream(record, channels, stream, period, model)
        parts.append(tuple(term.map(partial(taken, stream.kept)) for term in terms))
    if len(parts) == 1:
        return parts[0]
    return joined_terms(parts, [len(stream.timeline.bounds) - 1 for stream in streams])


def _of_a_stream(
    record: Record,
    channels: ChannelSet,
    stream: Stream,
    period: Period,
    model: UncertainArray | None,
) -> tuple[Term, ...]:
    if not channels.values.size or not (channels.terms or (model and model.terms)):
        return ()
    influence, order = _influence(channels, period), period.timeline.order
    ranges = Ranges.between(period.timeline.bounds)
    if influence.before is None and isinstance(order, slice):
        if not channels.terms:
            return ()
        return _summed(channels, influence.weight, ranges, record)
    terms = channels.array.explicit_terms
    if influence.before is None:
        cells = [term.times(influence.weight) for term in terms]
    elif period.fill.is_exact:
        read = influence.weight * (1 - influence.is_gap)
        cells = [_from_cells(term, influence.before).times(read) for term in terms]
    else:
        own = [term for term in terms if term.kind is not Kind.TYPE_B and not term.is_baseline]
        shared = [term for term in terms if term not in own]
        cells = [cell for term in shared for cell in _shared(term, influence, period)]
        cells += [cell for term in own for cell in _own(term, influence, period)]
        cells += _of_the_gaps(own, influence, channels, stream)
        for term in model.explicit_terms if model else ():
            cells.append(term.times(influence.weight * influence.is_gap))
    in_order = (term.map(partial(taken, order)) for term in merged(cells))
    return _marked(summed_terms(in_order, ranges, 1.0), record)


def _influence(channels: ChannelSet, period: Period) -> Influence:
    values, beside = channels.values, kernel_companions(channels, ["duration"])
    if channels.lazy:
        run = partial(period_influence.stacked, period=period)
        every = chunked.on_series_beside(
            values, beside, run, (len(Influence._fields), values.shape[-1])
        )
        return Influence(*(every[..., i, :] for i in range(len(Influence._fields))))
    flat = channels.flat
    beside = {
        name: np.broadcast_to(x, values.shape).reshape(flat.shape) for name, x in beside.items()
    }
    with np.errstate(all="ignore"):
        found = period_influence.influence(flat, beside, period)
    return Influence(
        *(
            x
            if x is None
            else x.reshape(values.shape)
            if len(x) > 1
            else with_ndim(x[0], values.ndim)
            for x in found
        )
    )


def _from_cells(term: Term, index: Any) -> Term:
    """Give each cell the error of another cell of its channel. Lazy cells keep their own nodes."""
    if is_lazy(index):
        return replace(term, size=_along(term.size, index))
    return term.map(partial(_along, index=index))


def _along(numbers: Any, index: Any) -> Any:
    if numbers.shape[-1] == 1:
        return numbers
    if not is_lazy(index):
        return np.take_along_axis(numbers, index, axis=-1)

    def pick(cells: Array, beside: dict[str, Array]) -> Array:
        return np.take_along_axis(beside["numbers"], cells.astype(int), axis=-1)

    return chunked.on_series_beside(index, {"numbers": numbers}, pick, index.shape[-1:])


def _between(term: Term, influence: Influence) -> list[Term]:
    """Give each cell the errors of the readings that its value comes from."""
    return [
        _from_cells(term, influence.before).times(1 - influence.onward),
        _from_cells(term, influence.after).times(influence.onward),
    ]


def _shared(term: Term, influence: Influence, period: Period) -> list[Term]:
    if period.fill.bridge is None:  # a gap that counts as its group's mean has that mean's errors
        return [_from_cells(term, influence.before).times(influence.known_weight)]
    parts = (
        masked_pieces(term, len(period.timeline.widths)) if is_lazy(influence.before) else [term]
    )
    return [cell.times(influence.weight) for part in parts for cell in _between(part, influence)]


def _own(term: Term, influence: Influence, period: Period) -> list[Term]:
    if is_lazy(influence.before):
        size = sum(cell.size for cell in _between(term, influence))
        return [replace(term, size=size).times(influence.own_weight)]
    if period.timeline.instants:
        return [cell.times(influence.weight) for cell in _between(term, influence)]
    if (
        influence.is_gap
        | (influence.before == np.arange(influence.before.shape[-1]))
        | (influence.weight == 0)
    ).all():
        return [term.times(influence.weight * ~influence.is_gap)]
    return [_from_cells(term, influence.before).times(influence.weight * ~influence.is_gap)]


def _of_the_gaps(
    own: Sequence[Term], influence: Influence, channels: ChannelSet, stream: Stream
) -> list[Term]:
    """A gap counts as a reading: the error of filling is measured against readings that err too."""
    if not own or channels.lazy or stream.timeline.instants or not influence.is_gap.any():
        return []
    shape, terms = channels.values.shape, []
    sample = sample_of(channels, None, channels.sample.batch if channels.sample else "", whole=True)
    sample = replace(sample, axis=stream.axis, positions=stream.starts, _matches={})
    for kind in (Kind.OWN, Kind.TYPE_A):
        if alike := [term for term in own if term.kind is kind]:
            variance, inverse_dof, _ = variance_of(alike)
            u = np.sqrt(variance)
            size = times(1 - influence.onward, _along(u, influence.before))
            size = size + times(influence.onward, _along(u, influence.after))
            if np.ndim(inverse_dof):
                inverse_dof = np.broadcast_to(
                    _along(inverse_dof, influence.before), shape
                ).flatten()
            basis = OwnErrors(
                sample=sample,
                channels=channels.count,
                rows=shape[-1],
                starts=stream.starts,
                stops=stream.starts + stream.timeline.widths,
                is_type_a=False,
                origins=frozenset(),
                inverse_dof=inverse_dof,
                role=f"gaps in {kind.value}",
            )
            size = times(influence.weight * influence.is_gap, size)
            terms.append(Term(basis, kind, size, separated(numbered(shape))))
    return terms
