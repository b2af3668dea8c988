"""``forecast``: a standard's reading on one date, or on several as the rows of a table."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.moments import as_labels, read_moments
from ..arrays.bases.stretches import Stretches
from ..arrays.variance import variance_of
from ..display import rounding
from ..display.spans import describe_span, time_for_rates
from ..gum import source_keys
from ..gum.estimate import Estimate
from ..kernels import batch, circular
from ..kernels.batch import Batch, Kernel
from ..kernels.estimators.forecast import FEWEST, FORECAST, METHOD, Mixture, mixture_of
from ..kernels.flags import Flag
from ..kernels.rows import Array
from ..readings.channels import ChannelSet, RowOrder
from ..readings.groups import Grouping
from ..readings.record import Record
from . import results
from .evaluate import of_channels, rows_for
from .evaluated import Evaluated
from .own_errors import is_in_the_scatter
from .request import Request

# Of readings × dates, which take about a minute, and of the correlations between dates.
MOST_CELLS = 20_000_000
YEARLY_FROM = 30 * 86400  # seconds of history; the drift of a standard is quoted per year


def forecast(data: Any, dim: Hashable | None, grouping: Grouping, at: Any, p: float) -> Any:
    record = history(data, dim, grouping)
    labels, times = read_moments(record.stamps, at, "at")
    request = Request(FORECAST.given(at=tuple(times.tolist())), p=p)
    if np.ndim(at):
        record = record.loaded()
        dated = _once_for_each(record, labels)
        evaluated = [
            _with_correlations(_evaluated(dated, x, request), record, own, times)
            for x, own in zip(dated.channel_sets, record.channel_sets, strict=True)
        ]
        record = dated
    else:
        record = record.loaded() if record.single else record
        evaluated = [_evaluated(record, channels, request) for channels in record.channel_sets]
    if record.single:
        return _as_estimate(record, evaluated[0], labels, times[0])
    outputs = [part.output(record) for part in evaluated]
    return record.table(outputs, attrs=evaluated[0].procedure.as_attrs())


def history(data: Any, dim: Hashable | None, grouping: Grouping) -> Record:
    """Read a record in which each reading's own error goes beside it, for the model to weigh."""
    rows = rows_for(data, dim, grouping, Request(FORECAST))
    record = rows.arranged(grouping)
    record.warn_if_untimed("forecast()")
    if record.count < FEWEST and (record.single or not record.count):
        raise ValueError(
            f"forecast() needs {FEWEST} readings at least, to tell a drift from scatter, and there "
            f"are {record.count}. With fewer, state the drift as a Type B component."
        )
    return replace(record, channel_sets=list(map(_with_own_variance, record.channel_sets)))


def _with_own_variance(channels: ChannelSet) -> ChannelSet:
    """The forecast's Type A is at least what these errors give, so they do not count again."""
    own = [term for term in channels.array.explicit_terms if is_in_the_scatter(term)]
    if not own:
        return channels
    terms = tuple(term for term in channels.terms if not is_in_the_scatter(term))
    variance = np.broadcast_to(variance_of(own).variance, channels.values.shape)
    return replace(channels, terms=terms).with_beside(variance=variance)


def _evaluated(record: Record, channels: ChannelSet, request: Request) -> Evaluated:
    found = of_channels(record, channels, request)
    flags = found.found["flags"] & ~int(Flag.drift)  # between bins; the model allows for it
    procedure = found.procedure._replace(method=METHOD)
    return replace(found, found=found.found | {"flags": flags}, procedure=procedure)


def _once_for_each(record: Record, dates: pd.Index) -> Record:
    """Make a group of the whole history for each date."""
    if record.labels is not None:
        raise ValueError(
            "In groups, forecast() takes one time. For several, name the column of the groups with "
            "declare(channel=...), or call it for each time."
        )
    rows, channels = len(record.stamps.ticks), sum(x.count for x in record.channel_sets)
    if (cells := channels * len(dates) * max(rows, len(dates))) > MOST_CELLS:
        raise ValueError(
            f"{len(dates):,} dates for {channels * rows:,} readings take {cells:,} cells, and the "
            f"limit is {MOST_CELLS:,}. Ask for fewer dates, or resample the history first."
        )
    order = np.tile(np.arange(rows), len(dates))
    slots = None if record.grid.slots is None else record.grid.slots[order]
    return record.in_order(
        RowOrder(order),
        record.stamps.take(order),
        grid=replace(record.grid, slots=slots),
        bounds=rows * np.arange(len(dates) + 1),
        labels=as_labels(record.container, record.stamps, dates),
    )


def _with_correlations(
    evaluated: Evaluated, record: Record, channels: ChannelSet, times: Array
) -> Evaluated:
    """Forecasts for several dates share the errors of the level, of the slope and of the walk."""
    count, period = len(times), channels.amount("period")

    def correlations(some: Batch) -> dict[str, Array]:
        if some.n < FEWEST:
            return {"r": np.zeros((len(some), count**2))}
        some = some.with_values(circular.unwrapped(some, period)) if period else some
        found = mixture_of(some).correlations(np.tile(times, (len(some), 1)))
        return {"r": found.reshape(len(some), -1)}

    beside = {
        name: x.reshape(channels.flat.shape) for name, x in channels.beside.for_estimators().items()
    }
    layout = replace(record.layout(times=True), beside=beside)
    found = batch.apply(channels.flat, Kernel(correlations, ("r",), count**2), layout)
    basis = evaluated.type_a.basis
    assert isinstance(basis, Stretches)
    # All rows rest on one stretch, so only a name of its own keeps them from being twins.
    basis = replace(
        basis, among_rows=found.reshape(-1, count, count), procedure=source_keys.fresh()
    )
    return replace(evaluated, type_a=replace(evaluated.type_a, basis=basis))


def mixture_of_one(record: Record) -> tuple[Mixture, Array]:
    """Fit a record of one series. The second result has the rows of its readings."""
    channels = record.channel_sets[0]
    rows = np.flatnonzero(np.isfinite(channels.flat[0]))
    values, stated = channels.flat[:, rows].astype(float), channels.beside.variance
    if period := channels.amount("period"):
        values = np.unwrap(values, period=period)
    stated = None if stated is None else np.reshape(stated, (1, -1))[:, rows]
    with np.errstate(all="ignore"):
        return Mixture(values, record.times[None, rows], stated), rows


def time_in_words(record: Record, index: pd.Index) -> str:
    """Name the first of some times, without a time of day that is midnight."""
    if record.stamps.is_numeric:
        return f"{index[0]:.10g} {record.stamps.units.symbol}".rstrip()
    return str(index[0]).removesuffix(" 00:00:00")


def _signed(size: float, symbol: str) -> str:
    return ("-" if size < 0 else "+") + rounding.two_digits(abs(size), symbol)


def _as_estimate(record: Record, evaluated: Evaluated, label: pd.Index, time: float) -> Estimate:
    result, channels = results.describe(record, evaluated), evaluated.channels
    if np.isnan(result.row.value):
        return Estimate(results.as_state(result, channels.names[0], channels.units))
    (mixture, rows), axis, units = mixture_of_one(record), record.stamps.units, evaluated.units
    first, last = record.times[rows[[0, -1]]]
    when = time_in_words(record, label)
    if time > last and axis.text:
        when += f", {describe_span(time - last, axis)} after the last"
    per, size = axis.symbol or "unit of the axis", 1.0
    if axis.text == "s":
        per = "year" if last - first >= YEARLY_FROM else time_for_rates(last - first)
        size = record.stamps.per(axis.like(per))
    drift = _signed(mixture.slope[0] * size, units.spread_symbol)
    note = f"It is the reading expected for {when}. The drift is {drift} per {per}."

    facts = dict(result.facts or {})
    with np.errstate(all="ignore"):
        step = mixture.step()
    if step.is_found[0]:
        row = rows[step.reading]
        is_counted = record.stamps.is_numeric
        index = pd.Index(record.stamps.positions(row)) if is_counted else record.stamps.index[row]
        facts["jump"] = _signed(step.size[0], units.spread_symbol)
        facts["jump_at"] = time_in_words(record, index)
    result = replace(result, notes=(note, *result.notes), facts=facts or None)
    return Estimate(results.as_state(result, channels.names[0], channels.units))
