"""Notice that declared readings were changed.

A few of them ride along in memory as witnesses, and a stored result knows their range.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from ..readings.container import Container
from ..readings.remembered import were_moved
from ..readings.stored.metadata import Witness, reading_results
from ..readings.stored.results import StoredResult
from ..readings.time_axis import Stamps

WITNESSES = 32


def witnessed(container: Container) -> Any:
    """The container's data, which must be a copy of our own, with witnesses of its readings."""
    witnesses = {}
    if container.has_axis():
        try:
            stamps = container.stamps()
        except ValueError:  # an axis that cannot be read is refused when it is needed
            return container.data
        for name, channels in container.declarable().items():
            says = channels.declared.units or channels.declared.type_b or channels.declared.u
            if (
                says
                and not (channels.lazy or channels.is_tracked)
                and (witness := _of(channels, stamps))
            ):
                witnesses[name] = witness
    return container.with_witnesses(witnesses)


def _of(channels: ChannelSet, stamps: Stamps) -> Witness | None:
    flat = channels.flat
    if flat.shape[1] < 2 or not len(flat):
        return None
    first = np.unique(np.linspace(0, flat.shape[1] - 2, WITNESSES).astype(int))
    rows = np.array([first, first + 1])
    channel = int(np.isfinite(flat[:, first]).sum(axis=1).argmax())
    low, high = np.fmin.reduce(flat, axis=None), np.fmax.reduce(flat, axis=None)
    positions = stamps.positions(rows.ravel()).reshape(rows.shape)
    values, whole = flat[channel][rows].astype(float), None
    if channels.declared.u and stamps.kind != "rows":
        whole = (stamps.positions(), flat[channel].copy())
    return Witness(positions, values, (low, high), channels.position(channel), whole)


def warn_if_changed(container: Container, channels: ChannelSet, stamps: Stamps) -> None:
    if channels.is_tracked:
        return
    for i, name in enumerate(() if channels.lazy else channels.names):
        witness = container.witnesses(name)
        channel = witness and channels.find(witness.at)
        if not witness or channel is None:
            continue
        values = channels.flat[i + channel]
        if _changed(witness, values, stamps):
            warn(
                f"{channels.label(i)} was transformed since it was declared, so its units and Type "
                "B may no longer hold. Convert with unc.to(), calculate with unc.derive() or on "
                "unc.track(), or declare it again."
            )
            return
        # A column that is lost has a warning of its own.
        has_its_u = channels.declared.u and not channels.lost and stamps.kind != "rows"
        if has_its_u and _rows_have_moved(witness, stamps.positions(), values):
            warn(
                f"The rows of {channels.label(i)} were averaged, repeated or shifted since it was "
                "declared, so its column of u no longer fits the values. Do that step on "
                "unc.track(), use unc.resample(), or declare it again."
            )
            return
    if not channels.lazy and any(container.entry(name).evaluation for name in channels.names):
        with reading_results():
            warn_if_out_of_range(channels, container.stored_results(channels))


def warn_if_out_of_range(channels: ChannelSet, results: Sequence[StoredResult | None]) -> None:
    """Slices and means stay within the range of their source."""
    for channel, (values, kept) in enumerate(zip(channels.flat, results, strict=True)):
        if not (kept and kept.range) or kept.cleaning != channels.declared.removed:
            continue
        try:
            factor, shift = channels.units.like(kept.result.reading_units).to(channels.units)
        except ValueError:
            continue  # the user has declared other units, and so knows
        low, high = (end * factor + shift for end in kept.range)
        slack = 4 * np.finfo(np.float32).eps * max(abs(low), abs(high), abs(shift))
        if (
            np.fmin.reduce(values, initial=low) < low - slack
            or np.fmax.reduce(values, initial=high) > high + slack
        ):
            warn(
                f"{channels.label(channel)} has values outside the range of the record that it "
                f"came from ({low:.6g} to {high:.6g}), so it was transformed, and its units and "
                "declarations may no longer hold. Convert with unc.to(), calculate with "
                "unc.propagate(), or declare and evaluate again."
            )
            return


def _rows_have_moved(witness: Witness, now_at: Array, now: Array) -> bool:
    if witness.whole is None:  # a file holds only a few witnesses
        then_at, first = np.unique(witness.positions, return_index=True)
        found = np.isin(now_at, then_at)
        then = witness.values.ravel()[first][np.searchsorted(then_at, now_at[found])]
        return were_moved(then, now[found], np.ones(len(then), dtype=bool), 0)
    then_at, then = witness.whole
    if np.array_equal(then_at, now_at):
        return were_moved(then, now, np.ones(len(now), dtype=bool), 0)
    known = pd.Index(then_at)
    if not (known.is_unique and pd.Index(now_at).is_unique):
        return False
    rows = known.get_indexer(now_at)
    between = (rows < 0) & (now_at > then_at.min()) & (now_at < then_at.max()) & np.isfinite(now)
    return were_moved(then[rows], now, rows >= 0, int(np.count_nonzero(between)))


def _changed(witness: Witness, values: Array, stamps: Stamps) -> bool:
    """Slices, masks, casts and means are no change; a factor, an offset or a difference is."""
    size, (low, high) = len(values), witness.range
    if not size:
        return False
    rows = np.clip(_rows_at(stamps, witness.positions[0]) + np.arange(2)[:, None], 0, size - 1)
    at = stamps.positions(rows.ravel()).reshape(rows.shape)
    then, now = witness.values[1], values[rows[1]]
    # Both stamps must be there: the mean of a longer bin may have the first one.
    same_rows = (at == witness.positions).all(axis=0) & np.isfinite(then + now)
    slack = 1e-6 * max(abs(low), abs(high))
    if not same_rows.any():
        ends = stamps.positions(np.array([0, -1]))
        within = (
            stamps.kind != "rows"
            and witness.positions.min() <= ends.min()
            and ends.max() <= witness.positions.max()
        )
        some = values[:: size // 1000 + 1]
        outside = (some < low - slack) | (some > high + slack)
        return bool(within and outside.sum() > np.isfinite(some).sum() / 2)
    step, then, now = np.diff(witness.values, axis=0)[0, same_rows], then[same_rows], now[same_rows]
    kept = (
        (np.abs(now - then) <= 1e-6 * np.abs(then))
        | (now == np.trunc(then))
        | (now == np.rint(then))
    )
    if kept[then != 0].mean() >= 0.5 if then.any() else kept.all():
        return False
    if np.mean(np.abs(now - step) <= slack) > 0.9 and np.abs(step).max() > 10 * slack:
        return True
    if np.mean((now < low - slack) | (now > high + slack)) > 0.2:
        return True
    if stamps.kind == "rows" or len(np.unique(then)) < 4:
        return False
    line = np.polynomial.Polynomial.fit(then, now, 1)
    return bool(np.abs(line(then) - now).max() < 1e-5 * np.ptp(now))


def _rows_at(stamps: Stamps, positions: Array) -> Array:
    """Where rows at these positions would be, if the stamps rise."""
    ticks = positions * stamps.per_unit
    if stamps.ticks.dtype.kind == "i":
        ticks = np.nan_to_num(ticks - np.maximum(2 * np.spacing(np.abs(ticks)), 0.5)).clip(
            -9e18, 9e18
        )
        return np.searchsorted(stamps.ticks, np.ceil(ticks).astype(np.int64))
    return np.searchsorted(stamps.ticks, ticks)
