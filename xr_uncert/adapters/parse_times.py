"""Read an index, a column or a coordinate as a time axis."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..readings.time_axis import EPOCH, PER_SECOND, Stamps, counted_rows, in_utc
from ..units import Units

_ISO = re.compile(
    r"\d{4}-\d\d(-\d\d([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?)?$"
    r"|\d{8}T\d{4,6}Z?$"
)
_YEAR_FIRST = re.compile(r"\d{4}[/.-]\d\d?[/.-]\d\d?\b")
_DATE = re.compile(
    r"\d\d?[/.-]\d\d?[/.-](\d\d|\d{4})(\s|,|T|$)|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}\b"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4}\b"
)
_NAMED_MONTH = re.compile(r"(\d\d?[ -][A-Za-z]{3,9}[ -]|[A-Za-z]{3,9} \d\d?,? )\d{4}\b")
_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?(\d\d)?)$")
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d(\.\d+)?$")
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def is_time(values: Any) -> bool:
    """Whether an index, a column or a coordinate holds times, or text that looks like dates."""
    if values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind not in "OUS":
        return False
    some = [value for value in np.asarray(values[:50], dtype=object) if pd.isna(value) is not True]
    return bool(some) and sum(map(is_date, some)) > len(some) / 2


def is_date(value: object) -> bool:
    if isinstance(value, str):
        return any(pattern.match(value.strip()) for pattern in (_ISO, _YEAR_FIRST, _DATE))
    return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "calendar")


def read_stamps(
    values: Any, name: Hashable | None, units: object = None, named: bool = False
) -> Stamps:
    """``named`` says that the user chose this axis, so that mere labels are an error."""
    if hasattr(values.dtype, "units") and hasattr(values.array, "quantity"):
        quantity = values.array.quantity
        values, units = np.asarray(quantity.magnitude, dtype=float), Units.of(quantity)
    index = values if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.IntervalIndex):
        return with_extent(
            read_stamps(index.mid.rename(index.name), name, units), index.left, index.right
        )
    index = _parsed(index, name, units)
    if isinstance(index, pd.PeriodIndex):
        starts = index.to_timestamp()
        return replace(
            with_extent(read_stamps(starts, name), starts, (index + 1).to_timestamp()), index=index
        )
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        kind = "datetime" if isinstance(index, pd.DatetimeIndex) else "timedelta"
        ticks = in_utc(index).view(np.int64)
        return Stamps(name, kind, index, ticks, PER_SECOND[index.unit], Units.read("s"))
    if len(index) and hasattr(index[0], "calendar"):
        import cftime

        ticks = np.asarray(cftime.date2num(index.values, EPOCH, index[0].calendar), dtype=np.int64)
        return Stamps(name, "cftime", xr.CFTimeIndex(index.values), ticks, 10**6, Units.read("s"))
    if index.dtype.kind in "iuf":
        whole = index.dtype.kind != "f" and not index.hasnans
        ticks = index.to_numpy(np.int64) if whole else index.to_numpy(float, na_value=np.nan)
        if isinstance(units, str):
            units = units.split(" since ")[0]
        kind = "rows" if whole and name is None and units is None else "number"
        return Stamps(name, kind, index, ticks, 1, Units.read(units))
    if named:
        raise ValueError(
            f"{name!r} cannot be the axis: it holds {index[0]!r}, which is no time and no number. "
            "Convert it with pd.to_datetime or pd.to_numeric."
        )
    return counted_rows(len(index), name)


def with_extent(stamps: Stamps, starts: Any, ends: Any) -> Stamps:
    """Stamps that know when each row's own time starts and ends."""
    if stamps.kind in ("number", "rows"):
        extent = np.array([starts, ends], dtype=float)
    else:
        extent = np.array([stamps.ticks_of(pd.Index(side)) for side in (starts, ends)])
    return replace(stamps, extent=np.sort(extent, axis=0))


def _parsed(index: pd.Index, name: Hashable | None, units: object) -> pd.Index:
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
        return _from_text(index, name, units)
    return index if isinstance(index, pd.CategoricalIndex) else index.infer_objects()


def _from_text(index: pd.Index, name: Hashable | None, units: object) -> pd.Index:
    text = pd.Index(
        index.astype("string").str.strip().to_numpy(object, na_value=None), dtype=object
    )
    text = text.where(text != "", None)
    present = text.dropna()
    some = present[:50]
    if len(some) and sum(bool(_NAMED_MONTH.match(value)) for value in some) > len(some) / 2:
        zoned = any(_ZONE.search(value) for value in some)
        return pd.to_datetime(text, format="mixed", utc=zoned, errors="coerce")
    if ambiguous := [value for value in some if _DATE.match(value)]:
        raise ValueError(
            f"{'The index' if name is None else repr(name)} holds dates such as {ambiguous[0]!r}, "
            "which may be day-first or month-first. Convert them with pd.to_datetime(..., "
            "format=...)."
        )
    if len(some) and all(map(_CLOCK.match, some)):
        elapsed = pd.to_timedelta(text, errors="coerce")
        if (elapsed.dropna().to_series().diff() < pd.Timedelta(-12, "h")).any():
            raise ValueError(
                f"{name!r} holds times of day that pass midnight. Join them to their dates."
            )
        return elapsed
    if is_time(text):
        zoned = any(_ZONE.search(value) for value in some)
        plain = text.str.replace(r" ?UTC$", "Z", regex=True) if zoned else text
        times = pd.to_datetime(plain, format="ISO8601", utc=zoned, errors="coerce")
        offsets = {value[-6:] for value in present} if zoned else set()
        if len(offsets) == 1 and re.fullmatch(r"[-+]\d\d:\d\d", offset := offsets.pop()):
            return times.tz_convert(offset)
        return times
    numbers = pd.to_numeric(text, errors="coerce")
    if len(present) and numbers.notna().sum() > len(present) / 2:
        return _parsed(pd.Index(numbers), name, units)
    return index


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
    dates = pd.to_datetime(
        index.astype("Int64").astype("string"), format=_COMPACT[digits], errors="coerce"
    )
    return dates if (dates.isna() == index.isna()).all() else index
