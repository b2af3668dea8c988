"""Times that the user names, as positions on a record's axis and as the labels of a table."""

from __future__ import annotations

import numbers
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..readings.container import Container
from ..readings.groups import Labels
from ..readings.time_axis import Stamps, axis_attrs
from ..units import is_quantity


def read_moments(stamps: Stamps, given: Any, what: str) -> tuple[pd.Index, Array]:
    """Read one time or several. Give them, and how long after the first row each one is."""
    if isinstance(given, xr.DataArray | pd.Series):
        given = given.to_numpy() if isinstance(given, xr.DataArray) else given.array
    several = (
        list(given) if np.ndim(given) else [given[()] if isinstance(given, np.ndarray) else given]
    )
    try:
        index = _as_numbers(stamps, several) if stamps.is_numeric else _as_times(stamps, several)
    except (TypeError, ValueError, OverflowError) as error:
        example = stamps.positions()[-1] if stamps.is_numeric else stamps.index[-1]
        raise ValueError(
            f"{what}={several[0]!r} is not a time on {stamps.label}. Write it like the last time "
            f"there, {example}. ({error})"
        ) from None
    if (
        not len(index)
        or index.hasnans
        or not index.is_unique
        or (stamps.is_numeric and np.isinf(index).any())
    ):
        raise ValueError(
            f"{what}= is empty, or has a time that is missing or repeated. Name each once."
        )
    if stamps.is_numeric:
        return index, index.to_numpy(float) - stamps.positions(slice(1))
    if stamps.kind == "timedelta":
        return index, index.total_seconds().to_numpy() - stamps.positions(slice(1))
    return index, (stamps.ticks_of(index).astype(float) - stamps.ticks[0]) / stamps.per_unit


def _as_numbers(stamps: Stamps, several: list[Any]) -> pd.Index:
    def read(moment: Any) -> Any:
        if isinstance(moment, numbers.Real):
            return moment
        if stamps.epoch and not is_quantity(moment):
            since = pd.Timestamp(moment) - pd.Timestamp(stamps.epoch.since)
            if stamps.epoch.calendar in (None, "standard", "gregorian", "proleptic_gregorian"):
                return since.total_seconds() / stamps.units.factor(stamps.units.like("s"))
        return stamps.size_of(moment, "the time")

    return pd.Index([read(moment) for moment in several])


def _as_times(stamps: Stamps, several: list[Any]) -> pd.Index:
    if any(isinstance(x, numbers.Real) and not isinstance(x, np.timedelta64) for x in several):
        raise TypeError("a plain number has no units")
    if stamps.kind == "timedelta":
        return pd.TimedeltaIndex(several)
    if stamps.kind == "cftime":
        calendar = stamps.index.calendar
        dates = (
            xr.date_range(str(x), periods=1, calendar=calendar, use_cftime=True) for x in several
        )
        return xr.CFTimeIndex([date[0] for date in dates])
    if unclear := [x for x in several if isinstance(x, str) and _may_swap_day_and_month(x)]:
        raise ValueError(f"{unclear[0]!r} can be read as two dates: write the year first")
    index = pd.DatetimeIndex(
        [x.start_time if isinstance(x, pd.Period) else pd.Timestamp(x) for x in several]
    )
    zone = getattr(stamps.index, "tz", None)
    if index.tz is not None and zone is None:
        raise ValueError("it has a time zone, and the record has none")
    return (
        index if zone is None else index.tz_convert(zone) if index.tz else index.tz_localize(zone)
    )


def _may_swap_day_and_month(text: str) -> bool:
    parts = re.match(r"\s*(\d\d?)[./-](\d\d?)[./-]\d", text)
    if parts is None:
        return False
    first, second = map(int, parts.groups())
    return first != second and max(first, second) <= 12


def as_labels(container: Container, stamps: Stamps, index: pd.Index) -> Labels:
    """Label the rows of a table with these times, under the name of the record's axis."""
    if not isinstance(container.data, xr.DataArray | xr.Dataset):
        labels = index.rename(stamps.name)
        return Labels(labels, stamps.units, stamps.epoch) if stamps.is_numeric else Labels(labels)
    name = stamps.name or container.axis_name()
    attrs = axis_attrs(stamps.units, stamps.epoch) if stamps.is_numeric else {}
    return Labels(xr.DataArray(np.zeros(len(index)), {name: (name, index, attrs)}, [name]))
