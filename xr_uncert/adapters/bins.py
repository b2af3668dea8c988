"""Bins of time as pandas or xarray would make them: their labels, sizes and edges."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..readings.groups import Bins, Labels
from ..readings.time_axis import Stamps

ENDS = re.compile(r"\d*(B?[MQY]E|W)(-|$)")  # rules whose labels are the last days of their bins
MOST_BINS = 10_000_000


def bins_of(stamps: Stamps, rule: Any, options: Mapping[str, Any]) -> Bins:
    if stamps.is_numeric:
        return _numeric_bins(stamps, rule, options)
    if not len(stamps.ticks):
        return _no_bins(stamps.index)
    if hasattr(rule, "magnitude"):
        rule = pd.Timedelta(seconds=stamps.size_of(rule, "rule"))
    try:
        width = pd.tseries.frequencies.to_offset(rule).nanos / 1e9
    except ValueError:  # months and the like, or a rule that the library itself will judge
        width = np.inf
    _refuse_too_many(float(stamps.ticks[-1] - stamps.ticks[0]) / stamps.per_unit / width, rule)
    if stamps.kind == "cftime":
        times = xr.DataArray(stamps.index, dims="time", name="time")
        encoded = xr.groupers.TimeResampler(rule, **options).factorize(times)
        sizes = np.bincount(encoded.codes.to_numpy(), minlength=len(encoded.full_index))
        return _dated(stamps, encoded.full_index, sizes, rule, options)
    ones = pd.Series(np.broadcast_to(np.int8(1), len(stamps.index)), index=stamps.index, copy=False)
    resampler = ones.resample(rule, **options)
    sizes = resampler.count() if isinstance(stamps.index, pd.PeriodIndex) else resampler.size()
    if sizes.sum() != len(ones):
        raise ValueError(
            f"The rule {rule!r} is finer than the periods of {stamps.label}. Choose a longer one."
        )
    return _dated(stamps, sizes.index, sizes.to_numpy(), rule, options)


def _numeric_bins(stamps: Stamps, rule: Any, options: Mapping[str, Any]) -> Bins:
    """Bins at whole multiples of the rule, labelled in the units of the axis."""
    if unknown := [
        key
        for key, value in options.items()
        if key not in ("closed", "label") and value is not None
    ]:
        raise ValueError(
            f"{unknown[0]}= needs an axis of datetimes, and {stamps.label} holds numbers."
        )
    width = stamps.size_of(rule, "rule")
    position = np.round(stamps.positions() / width, 9)
    if not len(position):
        return _no_bins(pd.Index([], name=stamps.name))
    _refuse_too_many(position[-1] - position[0], rule)
    bins = (
        np.ceil(position) - 1 if options.get("closed") == "right" else np.floor(position)
    ).astype(np.int64)
    edges = np.arange(bins[0], bins[-1] + 2) * width
    labels = pd.Index(
        edges[1:] if options.get("label") == "right" else edges[:-1], name=stamps.name
    )
    sizes, right = np.bincount(bins - bins[0]), options.get("closed") == "right"
    return Bins(
        Labels(labels, stamps.units, stamps.epoch), sizes, lambda: edges * stamps.per_unit, right
    )


def _refuse_too_many(bins: float, rule: Any) -> None:
    if bins > MOST_BINS:
        raise ValueError(
            f"The rule {rule!r} makes {bins:,.0f} bins, and the limit is {MOST_BINS:,}. Choose a "
            "longer rule, or use groupby with floored times, which leaves out the empty bins."
        )


def _no_bins(index: pd.Index) -> Bins:
    return Bins(Labels(index), np.zeros(0, dtype=int), lambda: np.zeros(1))


def _dated(
    stamps: Stamps, labels: pd.Index, sizes: Array, rule: Any, options: Mapping[str, Any]
) -> Bins:
    periods = isinstance(labels, pd.PeriodIndex)
    at_ends = not periods and bool(ENDS.match(str(getattr(rule, "freqstr", rule))))
    default = "right" if at_ends or str(options.get("origin")) in ("end", "end_day") else "left"
    closed, label = (options.get(name) or default for name in ("closed", "label"))

    def edges() -> Array:
        if periods:
            return stamps.ticks_of(labels.append(labels[-1:] + 1).to_timestamp())
        ticks = stamps.ticks_of(labels)
        beyond = _moved(labels[:1] if label == "right" else labels[-1:], rule, label != "right")
        if at_ends and closed == "right":  # such a bin takes in the whole of its last day
            day = datetime.timedelta(days=1)
            ticks, beyond = stamps.ticks_of(_wall(labels) + day), beyond + day
        outer = stamps.ticks_of(beyond)
        return np.r_[outer, ticks] if label == "right" else np.r_[ticks, outer]

    return Bins(
        Labels(labels.rename(stamps.name)),
        sizes,
        edges,
        closed == "right" and not at_ends and not periods,
    )


def _wall(times: pd.Index) -> pd.Index:
    return times.tz_localize(None) if getattr(times, "tz", None) else times


def _moved(label: pd.Index, rule: Any, forwards: bool) -> pd.Index:
    """One label, a bin later or earlier. Days and longer rules go by the wall clock."""
    if isinstance(label, xr.CFTimeIndex):
        return label.shift(1 if forwards else -1, rule)
    offset = pd.tseries.frequencies.to_offset(rule)
    by_clock = not isinstance(offset, pd.offsets.Tick) or isinstance(offset, pd.offsets.Day)
    if isinstance(label, pd.TimedeltaIndex):
        offset = pd.Timedelta(offset.nanos)
    label = _wall(label) if by_clock else label
    return label + offset if forwards else label - offset
