"""Read an index, a column or a coordinate as a time axis."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..readings.time_axis import EPOCH, PER_SECOND, Epoch, Stamps, counted_rows, in_utc
from ..units import Units
from . import parse_dates
from .parse_dates import is_date

_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def is_time(values: Any) -> bool:
    """Whether an index, a column or a coordinate holds times, or text that looks like dates."""
    if values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind not in "OUS":
        return False
    first = values.head(50) if isinstance(values, pd.Series) else values[:50]
    some = [value for value in np.asarray(first, dtype=object) if pd.isna(value) is not True]
    return bool(some) and sum(map(is_date, some)) > len(some) / 2


def read_stamps(
    values: Any,
    name: Hashable | None,
    units: object = None,
    named: bool = False,
    *,
    order: str | None = None,
    calendar: str | None = None,
) -> Stamps:
    """``named`` says that the user chose this axis, so that mere labels are an error.

    ``order`` is that of day and month in text, and ``calendar`` that of "days since ...".
    """
    if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
        kind = "datetime" if isinstance(values, pd.DatetimeIndex) else "timedelta"
        ticks = in_utc(values).view(np.int64)
        return Stamps(name, kind, values, ticks, PER_SECOND[values.unit], Units.read("s"))
    if hasattr(values.dtype, "units") and hasattr(values.array, "quantity"):
        quantity = values.array.quantity
        values, units = np.asarray(quantity.magnitude, dtype=float), Units.of(quantity)
    index = values if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.IntervalIndex):
        return with_extent(
            read_stamps(index.mid.rename(index.name), name, units), index.left, index.right
        )
    if named and not len(index) and index.dtype.kind in "OU":  # a file with only a header
        index = pd.DatetimeIndex([], name=index.name) if units is None else index.astype(float)
    index = _parsed(index, name, units, order)
    if isinstance(index, pd.PeriodIndex):
        starts = index.to_timestamp()
        return replace(
            with_extent(read_stamps(starts, name), starts, (index + 1).to_timestamp()), index=index
        )
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return read_stamps(index, name)
    if len(index) and hasattr(index[0], "calendar"):
        import cftime

        ticks = np.asarray(cftime.date2num(index.values, EPOCH, index[0].calendar), dtype=np.int64)
        return Stamps(name, "cftime", xr.CFTimeIndex(index.values), ticks, 10**6, Units.read("s"))
    if index.dtype.kind in "iuf":
        whole = index.dtype.kind != "f" and not index.hasnans
        ticks = index.to_numpy(np.int64) if whole else index.to_numpy(float, na_value=np.nan)
        epoch = None
        if isinstance(units, str) and " since " in units:
            units, since = units.split(" since ", 1)
            epoch = Epoch(since, calendar)
        kind = "rows" if whole and name is None and units is None else "number"
        return Stamps(name, kind, index, ticks, 1, Units.read(units), epoch=epoch)
    if named:
        raise ValueError(
            f"{name!r} cannot be the axis: it holds {index[0]!r}, which is neither a time nor a "
            "number. Convert it with pd.to_datetime or pd.to_numeric."
        )
    return counted_rows(len(index), name)


def in_one_column(columns: Sequence[Any], names: Sequence[Hashable], order: str | None) -> pd.Index:
    """The times of a date and a time of day, or of numbers from the year on."""
    if not len(columns[0]):
        return pd.DatetimeIndex([])
    if parse_dates.are_numbered(names):
        return parse_dates.from_numbers(columns, names)
    dates = _parsed(pd.Index(columns[0]), names[0], None, order)
    return parse_dates.with_clock(dates, columns[1], names)


def with_extent(stamps: Stamps, starts: Any, ends: Any) -> Stamps:
    """Stamps that know when each row's own time starts and ends."""
    if stamps.is_numeric:
        extent = np.array([starts, ends], dtype=float)
    else:
        extent = np.array([stamps.ticks_of(pd.Index(side)) for side in (starts, ends)])
    return replace(stamps, extent=np.sort(extent, axis=0))


def _parsed(index: pd.Index, name: Hashable | None, units: object, order: str | None) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex | xr.CFTimeIndex):
        return index
    if index.dtype.kind in "mM":  # Arrow-backed
        zone = getattr(index.dtype.pyarrow_dtype, "tz", None)
        plain = pd.Index(index.array.__arrow_array__().to_pandas(date_as_object=False))
        return plain.tz_convert(zone) if zone else plain
    if index.dtype.kind in "iuf":
        return _compact_dates(index) if units is None else index
    present = index.dropna()
    if not len(present) or isinstance(index, pd.MultiIndex):
        return index
    if isinstance(present[0], datetime.timedelta):
        return pd.to_timedelta(index)
    if isinstance(present[0], datetime.date):
        if getattr(present[0], "tzinfo", None):
            return pd.to_datetime(index, utc=True)
        return pd.DatetimeIndex(np.array([None if pd.isna(t) else t for t in index], "M8[us]"))
    if isinstance(present[0], str | datetime.time) or is_time(present):
        return _from_text(index, name, units, order)
    return index if isinstance(index, pd.CategoricalIndex) else index.infer_objects()


def _from_text(
    index: pd.Index, name: Hashable | None, units: object, order: str | None
) -> pd.Index:
    text = parse_dates.as_text(index)
    present = text.dropna()
    if len(present) and all(map(parse_dates.CLOCK.match, present[:50])):
        return _elapsed(text, name).rename(index.name)
    if is_time(present):
        return parse_dates.from_text(text, name, order).rename(index.name)
    numbers = pd.to_numeric(text, errors="coerce")
    if len(present) and numbers.notna().sum() > len(present) / 2:
        return _parsed(pd.Index(numbers, name=index.name), name, units, None)
    return index


def _elapsed(text: pd.Series, name: Hashable | None) -> pd.TimedeltaIndex:
    """Times of day, or hours that count on past 24."""
    elapsed = parse_dates.times_of_day(text)[0]
    if elapsed.isna().sum() > text.isna().sum():
        with_seconds = text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
        elapsed = pd.TimedeltaIndex(pd.to_timedelta(with_seconds, errors="coerce"))
    if (elapsed.dropna().to_series().diff() < pd.Timedelta(-12, "h")).any():
        raise ValueError(
            f"{name!r} holds times of day that pass midnight. Name the column of their dates too, "
            'as in declare(time=["Date", "Time"]).'
        )
    return elapsed


def _compact_dates(index: pd.Index) -> pd.Index:
    """Numbers such as 201101010030 are dates in the basic format of ISO 8601."""
    first = index[0] if len(index) else 0
    digits = len(str(int(first))) if pd.notna(first) and 1e7 <= first < 1e14 else 0
    if (
        digits not in _COMPACT
        or not 1800 <= int(str(int(first))[:4]) <= 2200
        or (index % 1 > 0).any()
    ):
        return index
    text = index.astype("Int64").astype("string")
    dates = pd.to_datetime(text, format=_COMPACT[digits], errors="coerce")
    if digits > 8 and (dates.isna() != index.isna()).any():  # 24:00, or a leap second
        basic = text.where(text.str.len() == digits).str.replace(r"^(\d{8})", r"\1T", regex=True)
        dates = parse_dates.from_text(parse_dates.as_text(basic), None, None).rename(index.name)
    return dates if (dates.isna() == index.isna()).all() else index
