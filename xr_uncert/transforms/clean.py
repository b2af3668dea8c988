"""``clean``: remove a trend, cycles and outliers, and record what was removed."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.memory import finished
from ..adapters.read import read_rows
from ..errors import warn
from ..estimation.request import periods_of
from ..kernels import circular
from ..kernels.batch import rewritten, usable_readings
from ..kernels.fits.basis import HIGHEST_DEGREE
from ..kernels.mean import cleaning
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.declared import Cleaning
from ..readings.groups import Grouping
from ..readings.record import Record


def clean(
    data: Any,
    dim: Hashable | None,
    grouping: Grouping,
    *,
    trend: Any,
    harmonics: Any,
    outliers: bool,
) -> Any:
    degree = 0 if trend is None else trend
    if not isinstance(degree, numbers.Integral) or not 0 <= int(degree) <= HIGHEST_DEGREE:
        raise ValueError(
            f"trend={trend!r} must be the degree of a polynomial, from 0 to {HIGHEST_DEGREE}."
        )
    rows = read_rows(data, dim, grouping)
    record = rows.arranged(grouping)
    search = isinstance(harmonics, str) and harmonics == "auto"
    periods = () if search else periods_of(record, harmonics)
    if not (degree or search or periods or outliers):
        raise ValueError(
            "clean() removes only what it is asked to. Give trend=, harmonics= or outliers=True."
        )
    terms, changed, entries = cleaning.Terms(int(degree), periods), [], {}
    for whole, channels in zip(rows.channel_sets, record.channel_sets, strict=True):
        if channels.problem:
            continue
        # The columns of a frame each have their own cycles; one variable has one record of them.
        parts = zip(whole.by_name().values(), channels.by_name().values(), strict=True)
        for original, part in parts if search else [(whole, channels)]:
            part = _unwrapped(record, part)
            if search:
                own = cleaning.find_periods(part.flat, record.layout(times=True), terms.degree)
                terms = replace(terms, periods=own)
            removed, notes = _remove(record, part, terms, outliers)
            values = original.values - record.order.undo(removed, original.values.shape[-1])
            if period := part.amount("period"):
                values = circular.in_range(values, original.values, period)
            changed.append(replace(original, values=values))
            for name, done in zip(part.names, notes, strict=True):
                done = _after(part.declared.cleaning, done)
                declared = replace(part.declared, missing=(), cleaning=done)
                entries[name] = replace(record.container.entry(name), declared=declared)
    return finished(record.container.rebuilt(changed, entries))


def _unwrapped(record: Record, channels: ChannelSet) -> ChannelSet:
    if not (period := channels.amount("period")):
        return channels
    change = partial(circular.unwrapped, period=period)
    unwrap = partial(rewritten, layout=record.layout(times=True), change=change)
    values = chunked.on_series(channels.values, unwrap, channels.values.shape[-1:])
    return replace(channels, values=values)


def _remove(
    record: Record, channels: ChannelSet, terms: cleaning.Terms, outliers: bool
) -> tuple[Any, list[Cleaning]]:
    """What to subtract, and a record of it for each name of the set."""
    size, times, layout = channels.values.shape[-1], record.times, record.layout(times=True)
    filled = np.diff(layout.bounds) > 0
    extents = times[layout.bounds[1:][filled] - 1] - times[layout.bounds[:-1][filled]]
    done = Cleaning(
        terms.degree,
        terms.periods,
        float(np.median(extents)) if filled.any() else 0.0,
        None,
        units=channels.units.text,
    )
    if channels.lazy:
        return chunked.on_series(
            channels.values, lambda part: cleaning.remove(part, layout, terms, outliers)[0], (size,)
        ), [done]

    flat = channels.flat
    removed, coefficients = cleaning.remove(flat, layout, terms, outliers)
    unfitted = np.isnan(coefficients[..., 0]) & (usable_readings(flat, layout.bounds) != 0)
    if unfitted.any():
        message = (
            f"{channels.label(int(unfitted.any(axis=1).argmax()))} has too few finite readings "
            f"for a fit of {terms.count} terms"
        )
        if record.single:
            raise ValueError(f"{message}. Lower the degree, or give fewer harmonics.")
        warn(f"{message}, in {np.count_nonzero(unfitted)} series or groups. Those are left empty.")
    lost = (flat == flat) & np.isnan(removed) & ~np.repeat(unfitted, np.diff(layout.bounds), axis=1)
    counts = lost.reshape(len(channels.names), -1).sum(axis=1).tolist()
    notes = [replace(done, outliers=count if outliers else None) for count in counts]
    if len(flat) == len(channels.names) and record.labels is None:
        notes = [
            _with_fit(record, *args) for args in zip(notes, flat, coefficients[:, 0], strict=True)
        ]
    return removed.reshape(channels.values.shape), notes


def _with_fit(record: Record, done: Cleaning, values: Array, coefficients: Array) -> Cleaning:
    if np.isnan(coefficients).any():
        return done
    rows = np.flatnonzero(values == values)[[0, -1]]
    ends = tuple(record.stamps.positions(rows).tolist())
    return replace(
        done,
        extent=float(np.ptp(record.times[rows])),
        ends=ends,
        coefficients=tuple(coefficients.tolist()),
    )


def _after(earlier: Cleaning | None, done: Cleaning) -> Cleaning:
    if earlier is None:
        return done
    counts = [count for count in (earlier.outliers, done.outliers) if count is not None]
    fitted = [step for step in (earlier, done) if step.degree or step.periods] or [done]
    merged = replace(fitted[-1], outliers=sum(counts) if counts else None)
    if len(fitted) == 1:
        return merged
    periods = tuple(dict.fromkeys(earlier.periods + done.periods))
    return replace(
        merged, degree=max(earlier.degree, done.degree), periods=periods, ends=(), coefficients=()
    )


def removed_curve(record: Record, channels: ChannelSet) -> Array | None:
    """What `clean` took from one series, at its rows; None if that is not on record."""
    done = channels.declared.cleaning
    if not (done and done.coefficients and (done.degree or done.periods)):
        return None
    ends = (np.array(done.ends[0]), np.array(done.ends[1]))
    design = cleaning.Terms(done.degree, done.periods).design(record.stamps.positions()[None], ends)
    return (
        np.array(done.coefficients)
        @ design[0]
        * channels.units.like(done.units).factor(channels.units)
    )
