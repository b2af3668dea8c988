"""The limit beyond which readings are counted."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..units import Units, read_amount


class Limit(NamedTuple):
    side: str  # "above" or "below"
    size: float
    units: Units

    @classmethod
    def read(cls, above: Any, below: Any) -> Limit:
        """Check the user's arguments, of which one is given."""
        if (above is None) == (below is None):
            raise ValueError(
                "exceedance() takes one limit: give either above= or below=, such as above=200. "
                "For the two sides of a range, call it once for each."
            )
        side, given = ("above", above) if below is None else ("below", below)
        size, units = read_amount(given, side)
        if not math.isfinite(size):
            raise ValueError(f"{side}={given!r} is not finite. Give the value of the limit.")
        return cls(side, size, units)

    def within(self, units: Units, label: str) -> float:
        """Express the limit in the units of the readings, which a plain number is in already."""
        if not self.units.text or self.units.text == units.text:
            return self.size
        if not units.text:
            raise ValueError(
                f"{self.side}= is in {self.units.text}, and {label} has no units. Give a plain "
                "number, or use declare(units=...)."
            )
        factor, shift = self.units.to(units, f"the limit for {label}")
        # The conversion's rounding error must not put readings at the limit beyond it.
        return float(f"{self.size * factor + shift:.12g}")

    def __str__(self) -> str:
        return f"{self.side} {self.size:.12g} {self.units.text or ''}".rstrip()
