"""Dates as an x of a fit: they count in days from the first point."""

from __future__ import annotations

import datetime
import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.parse_times import read_stamps
from ..kernels.rows import Array
from ..readings.time_axis import Stamps

DAY = 86400
_EPOCH = "seconds since 1970-01-01"


class DateOrigin(NamedTuple):
    """The moment from which the days count."""

    seconds: int  # since 1970, in UTC if there is a zone
    zone: str | None = None
    calendar: str | None = None  # of cftime

    @classmethod
    def first_of(cls, stamps: Stamps, used: Array) -> DateOrigin:
        """Take the earliest of the ``used`` rows, to the whole second."""
        ticks = stamps.ticks[used & ~stamps.absent()]
        seconds = int(ticks.min()) // int(stamps.per_unit) if len(ticks) else 0
        return cls(seconds, _zone_of(stamps, seconds), _calendar_of(stamps))

    def days(self, stamps: Stamps, name: Hashable) -> Array:
        """Count the days since this origin. Dates without a zone are on the fit's wall clock."""
        if (calendar := _calendar_of(stamps)) != self.calendar:
            raise ValueError(
                f"{name!r} was fitted in the calendar {self.calendar or 'of pandas'}, and these "
                f"dates are in the calendar {calendar or 'of pandas'}. Use convert_calendar()."
            )
        is_zoned = getattr(stamps.index, "tz", None) is not None
        if is_zoned and self.zone is None:
            raise ValueError(
                f"{name!r} was fitted without a time zone, and these dates have one. Remove it "
                "with tz_localize(None)."
            )
        if self.zone is not None and not is_zoned:
            clock = pd.DatetimeIndex(pd.to_datetime(stamps.ticks, unit=_unit_of(stamps)))
            first = np.ones(len(clock), dtype=bool)
            clock = clock.tz_localize(self.zone, ambiguous=first, nonexistent="shift_forward")
            stamps = read_stamps(clock, name)
        whole, part = np.divmod(stamps.ticks, int(stamps.per_unit))
        days = (whole - float(self.seconds) + part / stamps.per_unit) / DAY
        return np.where(stamps.absent(), np.nan, days)

    def read(self, dates: Sequence[Any], name: Hashable) -> Stamps:
        """Read dates that the user gave, as objects or as text."""
        if self.calendar:
            dates = [self._in_calendar(x) if isinstance(x, str) else x for x in dates]
        if all(hasattr(x, "calendar") for x in dates):
            return read_stamps(xr.CFTimeIndex(dates), name)
        # One by one, since text and objects may be mixed.
        moments = [read_stamps(pd.Index([x]), name).index[0] for x in dates]
        if self.zone and len({x.tzinfo for x in moments}) > 1:
            moments = [
                x.tz_convert(self.zone) if x.tzinfo else x.tz_localize(self.zone) for x in moments
            ]
        return read_stamps(pd.DatetimeIndex(moments), name)

    def _in_calendar(self, text: str) -> Any:
        return xr.date_range(text, periods=1, calendar=str(self.calendar), use_cftime=True)[0]

    def date(self, days: float) -> Any:
        """Give a Timestamp, or a date of cftime, to the microsecond."""
        microseconds = self.seconds * 10**6 + round(days * DAY * 1e6)
        if abs(microseconds) > 2**62:
            raise ValueError(
                f"{days:.3g} days after {self.text()} is outside the range of dates that can be "
                "represented."
            )
        if self.calendar:
            import cftime

            return cftime.num2date(microseconds, f"micro{_EPOCH}", self.calendar)
        moment = pd.Timestamp(np.datetime64(microseconds, "us"))
        return moment.tz_localize("UTC").tz_convert(self.zone) if self.zone else moment

    def text(self, days: float = 0.0, within: float = 0.0) -> str:
        """Write a date, without the parts of a day that are finer than ``within`` days."""
        if not math.isfinite(days) or not -2000 < self.seconds / DAY / 365 + days / 365 < 8000:
            return f"{days:.3g} days after {self.text()}"
        moment = self.date(days + 0.5 / DAY if within * DAY >= 1 else days)
        day, _, clock = moment.isoformat().partition("T")
        if within >= 1 or (clock[:8] == "00:00:00" and not moment.microsecond and not self.zone):
            return day
        if within * DAY >= 1:
            clock = clock[:5] if within * DAY >= 60 else clock[:8]
            return f"{day} {clock}{moment.strftime('%z') if self.zone else ''}"
        return f"{day} {clock}"


def _unit_of(stamps: Stamps) -> str:
    return {1: "s", 10**3: "ms", 10**6: "us", 10**9: "ns"}[int(stamps.per_unit)]


def _calendar_of(stamps: Stamps) -> str | None:
    return stamps.index[0].calendar if stamps.kind == "cftime" else None


def _zone_of(stamps: Stamps, seconds: int) -> str | None:
    """Name the zone. One whose name pandas cannot read back is kept as its offset."""
    if (zone := getattr(stamps.index, "tz", None)) is None:
        return None
    moment = pd.Timestamp(seconds, unit="s", tz="UTC")
    try:
        moment.tz_convert(str(zone))
    except (LookupError, ValueError):
        return str(datetime.timezone(moment.tz_convert(zone).utcoffset()))
    return str(zone)
