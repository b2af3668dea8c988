"""``clean``: remove a trend, cycles and outliers, and record what was removed."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.grouping import Grouping
from ..errors import warn
from ..kernels.batch import Layout, usable_readings
from ..kernels.mean import cleaning
from ..kernels.rows import Array
from ..readings import chunked as lazy
from ..readings import record
from ..readings.channels import Block
from ..readings.declared import Cleaning
from ..readings.record import Record

HIGHEST_DEGREE = 12


def clean(
    data: Any, dim: Hashable | None, grouping: Grouping, trend: Any, harmonics: Any, outliers: bool
) -> Any:
    degree = 0 if trend is None else trend
    if not isinstance(degree, numbers.Integral) or not 0 <= int(degree) <= HIGHEST_DEGREE:
        raise ValueError(
            f"trend={trend!r} must be the degree of a polynomial, from 0 to {HIGHEST_DEGREE}."
        )
    found = record.read(data, dim, grouping)
    search = isinstance(harmonics, str) and harmonics == "auto"
    periods = () if search else _periods(found, harmonics)
    if not (degree or search or periods or outliers):
        raise ValueError(
            "clean() removes only what it is asked to. Give trend=, harmonics= or outliers=True."
        )
    layout = found.layout(times=True)
    changed, entries = [], {}
    for whole, block in zip(found.source.blocks(), found.blocks, strict=True):
        if block.problem:
            continue
        if block.declared.period:
            raise ValueError(
                f"{block.label()} is declared as a direction, which a least-squares fit cannot "
                "clean. Unwrap it first, with np.unwrap."
            )
        # The columns of a frame each have their own cycles; one variable has one record of them.
        apart = search and block.template is None
        for i in range(len(block.names) if apart else 1):
            part, original = (block.column(i), whole.column(i)) if apart else (block, whole)
            flat = part.flat if search else None
            terms = cleaning.Terms(
                int(degree),
                periods if flat is None else cleaning.find_periods(flat, layout, int(degree)),
            )
            removed, records = _remove(found, part, layout, terms, outliers)
            values = original.values - found.spread(removed, original.values.shape[-1])
            changed.append(replace(original, values=values))
            for name, done in zip(part.names, records, strict=True):
                declared = replace(
                    part.declared, missing=(), cleaning=_after(part.declared.cleaning, done)
                )
                entries[name] = replace(found.source.entry(name), declared=declared)
    return found.source.rebuilt(changed, entries)


def _periods(found: Record, harmonics: Any) -> tuple[float, ...]:
    several = [] if harmonics is None else harmonics if np.ndim(harmonics) else [harmonics]
    periods = tuple(dict.fromkeys(found.stamps.size_of(period, "harmonics") for period in several))
    if found.grid.regular and periods and min(periods) < 2 * found.grid.step * (1 - 1e-9):
        raise ValueError(
            f"harmonics={harmonics!r} has a period shorter than two sampling intervals, which the "
            "readings cannot show."
        )
    return periods


def _remove(
    found: Record, block: Block, layout: Layout, terms: cleaning.Terms, outliers: bool
) -> tuple[Any, list[Cleaning]]:
    """What to subtract, and a record of it for each name of the block."""
    size, times = block.values.shape[-1], found.times
    filled = np.diff(layout.bounds) > 0
    extents = times[layout.bounds[1:][filled] - 1] - times[layout.bounds[:-1][filled]]
    done = Cleaning(
        terms.degree,
        terms.periods,
        float(np.median(extents)) if filled.any() else 0.0,
        None,
        units=block.units.text,
    )
    if block.lazy:
        return lazy.on_series(
            block.values, lambda part: cleaning.remove(part, layout, terms, outliers)[0], (size,)
        ), [done]

    flat = block.flat
    removed, coefficients = cleaning.remove(flat, layout, terms, outliers)
    unfitted = np.isnan(coefficients[..., 0]) & (usable_readings(flat, layout.bounds) != 0)
    if unfitted.any():
        message = (
            f"{block.label(int(unfitted.any(axis=1).argmax()))} has too few finite readings for a "
            f"fit of {terms.count} terms"
        )
        if found.single:
            raise ValueError(f"{message}. Lower the degree, or give fewer harmonics.")
        warn(f"{message}, in {np.count_nonzero(unfitted)} series or groups. Those are left empty.")
    lost = (flat == flat) & np.isnan(removed) & ~np.repeat(unfitted, np.diff(layout.bounds), axis=1)
    counts = lost.reshape(len(block.names), -1).sum(axis=1).tolist()
    records = [replace(done, outliers=count if outliers else None) for count in counts]
    if len(flat) == len(block.names) and found.labels is None:
        records = [
            _with_fit(found, *args) for args in zip(records, flat, coefficients[:, 0], strict=True)
        ]
    return removed.reshape(block.values.shape), records


def _with_fit(found: Record, done: Cleaning, values: Array, coefficients: Array) -> Cleaning:
    if np.isnan(coefficients).any():
        return done
    rows = np.flatnonzero(values == values)[[0, -1]]
    ends = tuple(found.stamps.take(rows).positions().tolist())
    return replace(
        done,
        extent=float(np.ptp(found.times[rows])),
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


def removed_curve(found: Record, block: Block) -> Array | None:
    """What `clean` took from one series, at its rows; None if that is not on record."""
    done = block.declared.cleaning
    if not (done and done.coefficients and (done.degree or done.periods)):
        return None
    ends = (np.array(done.ends[0]), np.array(done.ends[1]))
    design = cleaning.Terms(done.degree, done.periods).design(found.stamps.positions()[None], ends)
    return (
        np.array(done.coefficients) @ design[0] * block.units.like(done.units).factor(block.units)
    )
