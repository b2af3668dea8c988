"""A time axis of any kind, as plain numbers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.rows import Array
from ..units import NONE, Units, read_duration

EPOCH = "microseconds since 1970-01-01"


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

    @property
    def dated(self) -> bool:
        return self.kind in ("datetime", "cftime")

    @property
    def label(self) -> str:
        return "the index" if self.name is None else repr(self.name)

    def take(self, rows: Array | slice) -> Stamps:
        return replace(self, index=self.index[rows], ticks=self.ticks[rows])

    def absent(self) -> Array:
        return np.asarray(self.index.isna()) | ~np.isfinite(self.ticks)

    def positions(self) -> Array:
        """As floats, the same whatever the resolution that the times are stored in."""
        if self.kind in ("number", "rows"):
            return self.ticks / self.per_unit
        seconds, rest = np.divmod(self.ticks, int(self.per_unit))
        return seconds + rest * (10**9 // int(self.per_unit)) / 1e9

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
        return size * units.factor(self.units, f"{what}={duration!r}")

    def at(self, offsets: Array) -> Stamps:
        """Stamps at these numbers of ticks, whole or not, after the first."""
        if self.kind in ("number", "rows"):
            ticks = self.ticks[0] + offsets
            return replace(self, index=pd.Index(ticks, name=self.index.name), ticks=ticks)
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
        return replace(self, index=index.rename(self.index.name), ticks=ticks, per_unit=per_unit)


def counted_rows(count: int, name: Hashable | None = None) -> Stamps:
    return Stamps(name, "rows", pd.RangeIndex(count), np.arange(count))


def in_utc(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> Array:
    return (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()
