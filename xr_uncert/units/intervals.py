"""The step between readings, which users also give as a rate: "100 Hz" or "2 kS/s"."""

from __future__ import annotations

import re

from ..errors import warn
from .algebra import Units
from .amounts import read_duration

# pint reads the S of a digitiser as siemens, and the fps of a camera as feet per second.
_COUNTED = re.compile(
    r"(?P<number>[-+\d.eE ]*?) ?(?P<prefix>[kMG]?)"
    r"(?:(?:Sa?|[Ss]amples?|readings?|rdgs?|scans?|frames?) ?(?:/|per ) ?(?P<time>\w+)"
    r"|(?i:sps|fps|hz))"
)
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def read_interval(interval: object, axis: Units) -> tuple[float, Units]:
    """Read a step or a rate as a step, which is in seconds if it is a time.

    On an ``axis`` in Hz, "100 Hz" is a step. "4 /cm" is a rate only on an axis of lengths, since
    spectra have such steps.
    """
    counted = _COUNTED.fullmatch(interval.strip()) if isinstance(interval, str) else None
    if counted:
        size, units = read_duration(f"{counted['number']} /{counted['time'] or 's'}", "interval")
        size *= _PREFIXES[counted["prefix"]]
    else:
        size, units = read_duration(interval, "interval")
    if axis.text is None and re.fullmatch(r"\d*T", str(interval)):
        warn(f'interval={interval!r} is read as teslas. For minutes, write "{size:g} min".')
    if units.measures("s"):
        return size * units.factor(units.like("s")), units.like("s")
    if not units.fits_pint:
        return size, units
    along = units.like(axis.text if axis.fits_pint and not axis.measures("s") else "s").difference
    inverse = units.like("1").times(units, -1)
    if units.measures(str(along.text)) or not inverse.measures(str(along.text)):
        return size, units
    if "radian" in dict(units.quantity(1.0).to_root_units().unit_items()):
        raise ValueError(
            f"interval={interval!r} is a speed of rotation, which does not say how often a reading "
            'is taken. Give a duration, or a rate such as "100 Hz" or "60/min".'
        )
    return inverse.factor(along) / size, along
