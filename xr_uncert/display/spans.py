"""Lengths of time, in the unit that suits their size."""

from __future__ import annotations

from ..units import Units

SPANS = (
    ("years", 31557600), ("days", 86400), ("h", 3600), ("min", 60),
    ("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9),
)  # fmt: skip

# The key in the attrs of a table of trends that names the time which they are shown per.
PRINTED_PER = "printed_per"
# Each unit of time, and the shortest record in seconds whose trend is shown per that unit.
_RATES = (("year", 300 * 86400), ("day", 2 * 86400), ("hour", 3600), ("minute", 120))


def time_for_rates(seconds: float) -> str:
    """Choose the unit of time in which to show the trend of a record of this length."""
    return next((name for name, shortest in _RATES if seconds >= shortest), "s")


def describe_span(size: float, units: Units) -> str:
    """A length of the axis, in the unit that a person would choose."""
    if units.text is None:
        return f"{size:.4g}"
    if units.text == "s":
        for name, seconds in SPANS:
            whole = abs(size / seconds - 1) < 1e-9
            if size >= (2 if seconds > 1 else 1) * seconds or whole:
                return f"{size / seconds:.4g} {name[:-1] if whole and seconds > 3600 else name}"
    return f"{size:.4g} {units.text}"
