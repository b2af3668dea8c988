"""A time axis of any kind, as plain numbers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..units import NONE, Units, read_duration

EPOCH = "microseconds since 1970-01-01"

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
JULIAN_YEAR = 365.25
_YEAR_DAYS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


class Epoch(NamedTuple):
    """What an axis of numbers, such as "hours since 2026-01-01", counts from."""

    since: str
    calendar: str | None


def axis_attrs(units: Units, epoch: Epoch | None) -> dict[str, str]:
    """The CF attributes of an axis of numbers."""
    if epoch is None:
        return {"units": units.text} if units.text else {}
    calendar = {"calendar": epoch.calendar} if epoch.calendar else {}
    return {"units": f"{units.text} since {epoch.since}"} | calendar


@dataclass(frozen=True)
class Stamps:
    """An axis. ``ticks / per_unit`` is each row's position in ``units``.

    ``kind`` is "datetime", "cftime", "timedelta", "number", or "rows" where there is no axis.
    """

    name: Hashable | None
    kind: str
    index: pd.Index
    ticks: Array
    per_unit: float = 1
    units: Units = NONE
    extent: Array | None = None  # (2, row): the ticks at which each row's own time starts and ends
    epoch: Epoch | None = None

    @property
    def dated(self) -> bool:
        return self.kind in ("datetime", "cftime")

    @property
    def is_numeric(self) -> bool:
        """Whether it holds plain numbers, or only counts the rows."""
        return self.kind in ("number", "rows")

    @property
    def label(self) -> str:
        return "the index" if self.name is None else repr(self.name)

    @property
    def attrs(self) -> dict[str, str]:
        return axis_attrs(self.units, self.epoch) if self.kind == "number" else {}

    def take(self, rows: Array | slice) -> Stamps:
        if isinstance(rows, slice) and range(len(self.ticks))[rows] == range(len(self.ticks)):
            return self
        extent = None if self.extent is None else self.extent[:, rows]
        return replace(self, index=self.index[rows], ticks=self.ticks[rows], extent=extent)

    @property
    def year(self) -> float:
        """The calendar's year in days. pint's is the Julian one."""
        calendar = self.epoch.calendar if self.epoch else getattr(self.index, "calendar", "")
        return _YEAR_DAYS.get(str(calendar), JULIAN_YEAR)

    def per(self, units: Units) -> float:
        """How many of the axis' units make one of these, with the calendar's years and months."""
        return units.factor(self.units) * (self.year / JULIAN_YEAR if units.counts_years else 1)

    def month_starts(self, months: Array) -> Array:
        """In ticks, for months counted as 12·year + month."""
        if self.kind == "cftime":
            import cftime

            first = self.index[0].replace(day=1, hour=0, minute=0, second=0, microsecond=0)
            dates = [
                first.replace(year=(m - 1) // 12, month=(m - 1) % 12 + 1) for m in months.tolist()
            ]
            return np.asarray(cftime.date2num(dates, EPOCH, first.calendar), dtype=np.int64)
        return self.ticks_of(
            pd.DatetimeIndex((months - 1 - 12 * 1970).astype("M8[M]").astype("M8[s]"))
        )

    def ticks_of(self, times: pd.Index) -> Array:
        """Times in these ticks. Those without a zone are on this axis' wall clock."""
        if self.kind == "cftime":
            import cftime

            return np.asarray(
                cftime.date2num(times.values, EPOCH, self.index[0].calendar), np.int64
            )
        if (zone := getattr(self.index, "tz", None)) and times.tz is None:
            first = np.ones(len(times), dtype=bool)
            times = times.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
        unit = next(name for name, count in PER_SECOND.items() if count == self.per_unit)
        return in_utc(times.as_unit(unit)).view(np.int64)

    def absent(self) -> Array:
        return np.asarray(self.index.isna()) | ~np.isfinite(self.ticks)

    def positions(self, rows: Array | slice = slice(None)) -> Array:
        """As floats, the same whatever the resolution that the times are stored in."""
        return self._position(self.ticks[rows])

    @property
    def ends(self) -> tuple[float, float]:
        """The positions of the first row and of the last."""
        return self._position(self.ticks.item(0)), self._position(self.ticks.item(-1))

    def _position(self, ticks: Any) -> Any:
        if self.is_numeric:
            return ticks / float(self.per_unit)
        per_second = int(self.per_unit)
        seconds = ticks // per_second  # several times faster than np.divmod
        return seconds + (ticks - seconds * per_second) * (10**9 // per_second) / 1e9

    def size_of(self, duration: object, what: str) -> float:
        """A duration in the units of the axis. A plain number is in them already."""
        size, units = read_duration(duration, what)
        if units.text is None:
            return size
        if self.units.text is None:
            raise ValueError(
                f"{what}={duration!r} has units, and the axis ({self.label}) has none. Use "
                "declare(time_units=...) for numbers, or declare(interval=...) for plain rows."
            )
        units.factor(self.units, f"{what}={duration!r}")  # refuses other kinds of units
        return size * self.per(units)

    def at(self, offsets: Array) -> Stamps:
        """Stamps at these numbers of ticks, whole or not, after the first."""
        if self.is_numeric:
            ticks = self.ticks[0] + offsets
            return replace(
                self, index=pd.Index(ticks, name=self.index.name), ticks=ticks, extent=None
            )
        per_unit = int(max(self.per_unit, 10**6))
        finer = per_unit // int(self.per_unit)
        ticks = self.ticks[0] * finer + np.rint(offsets * finer).astype(np.int64)
        unit = "us" if per_unit == 10**6 else "ns"
        index: Any
        if self.kind == "cftime":
            import cftime

            index = xr.CFTimeIndex(cftime.num2date(ticks, EPOCH, self.index[0].calendar))
        elif self.kind == "timedelta":
            index = pd.TimedeltaIndex(ticks.view(f"m8[{unit}]"))
        else:
            index = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"))
            if zone := getattr(self.index, "tz", None):
                index = index.tz_localize("UTC").tz_convert(zone)
        return replace(
            self, index=index.rename(self.index.name), ticks=ticks, per_unit=per_unit, extent=None
        )


def counted_rows(count: int, name: Hashable | None = None) -> Stamps:
    return Stamps(name, "rows", pd.RangeIndex(count), np.arange(count))


def in_utc(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> Array:
    return (index.tz_convert(None) if getattr(index, "tz", None) else index).values
