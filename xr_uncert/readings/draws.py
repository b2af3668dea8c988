"""Find the draw of a renewed error that each cell has: its period, or its label.

Periods are counted from a fixed origin, so that every slice of a record finds the same ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays.bases.renewed import Renewal
from ..kernels.rows import Array
from .cell_labels import Coordinate
from .time_axis import EPOCH

MICRO = 10**6
HOUR = 3600


class Draws(NamedTuple):
    codes: Array  # for each cell, its place in ``names``; it broadcasts against the cells
    names: Array


def draws_of(renewal: Renewal, found: Coordinate | None, in_utc: bool = True) -> Draws | None:
    """Give None if the coordinate is missing, or of a kind that the renewal cannot divide.

    ``in_utc`` tells how to read times without a zone, where the renewal has one.
    """
    if found is None:
        return None
    if renewal.unit == "label":
        codes, labels = pd.factorize(found.labels.to_numpy(), use_na_sentinel=False)
        merged, names = pd.factorize(np.array(list(map(_label_text, labels)), dtype=object))
        return Draws(merged[codes].reshape(found.shape), names)
    if (periods := _periods(renewal, found.labels, in_utc)) is None:
        return None
    codes, numbers = pd.factorize(periods, use_na_sentinel=False)
    names = np.array([_period_text(renewal, k) for k in numbers.tolist()], dtype=object)
    return Draws(codes.reshape(found.shape), names)


def _label_text(label: object) -> str:
    """Spell a label so that it stays the same where a file or a gap changes its type."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, np.datetime64):
        return str(pd.Timestamp(label))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _period_text(renewal: Renewal, period: float) -> str:
    if renewal.unit != "month" or np.isnan(period):
        return f"{period:.0f}"
    year, month = divmod(int(renewal.origin + period * renewal.step), 12)
    return f"{1970 + year}-{month + 1:02d}"


def _periods(renewal: Renewal, times: pd.Index, in_utc: bool) -> Array | None:
    """Compute floor((time - origin) / step), as floats that are NaN where the time is missing."""
    if renewal.unit == "axis":
        if times.dtype.kind not in "iuf":
            return None
        return np.floor(np.round(times.to_numpy(float) / renewal.step, 9)) + 0.0
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif times.dtype == object and len(times) and hasattr(times[0], "calendar"):
        times = xr.CFTimeIndex(times)
    if isinstance(times, pd.DatetimeIndex):
        times = _on_the_clock(renewal, times, in_utc)
    elif not isinstance(times, xr.CFTimeIndex) and (
        renewal.unit == "month" or not isinstance(times, pd.TimedeltaIndex)
    ):
        return None
    if renewal.unit == "month":
        months = 12 * (np.asarray(times.year, float) - 1970) + np.asarray(times.month) - 1
        return (months - renewal.origin) // renewal.step
    if isinstance(times, xr.CFTimeIndex):
        import cftime

        ticks = np.asarray(cftime.date2num(times.values, EPOCH, times[0].calendar), np.int64)
    else:
        ticks = times.to_numpy().astype(f"{times.dtype.kind}8[us]").view(np.int64)
    periods = (ticks - round(renewal.origin * MICRO)) // round(renewal.step * MICRO)
    return np.where(times.isna(), np.nan, periods)


def _on_the_clock(renewal: Renewal, times: pd.DatetimeIndex, in_utc: bool) -> pd.DatetimeIndex:
    if times.tz is None and not (renewal.zone and in_utc):
        return times
    zoned = times.tz_localize("UTC") if times.tz is None else times
    wall = (zoned.tz_convert(renewal.zone) if renewal.zone else zoned).tz_localize(None)
    if renewal.unit == "month" or renewal.step > HOUR:
        return wall
    # The hour that the clock shows twice in autumn is two hours.
    utc = zoned.tz_convert(None)
    return utc + (wall - utc) % pd.Timedelta(seconds=renewal.step)
