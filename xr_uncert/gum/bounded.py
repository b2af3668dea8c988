"""Intervals of quantities that have bounds, drawn on a scale that has none."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..kernels.estimators.statistics import STATISTICS
from ..units import Units


class Bounds(NamedTuple):
    """The scale is the logarithm above one bound, the probit from zero up, and else Fisher's z.

    For a count it is the square root, since a logarithm would stretch 1 ± 3 up to 20.
    A value that lies on a bound keeps its own scale, and what falls beyond counts as on it.
    """

    low: float
    high: float
    is_count: bool = False

    @classmethod
    def of(cls, statistic: Any, units: Units) -> Bounds | None:
        """Get those of a statistic by its name, in the units that its results now have."""
        known = STATISTICS.get(statistic) if isinstance(statistic, str) else None
        if known is None or known.bounds is None:
            return None
        factor = 1.0
        if known.is_pure and units.text:
            factor = units.like("1").to(units, known.name)[0]
        return cls(known.bounds[0] * factor, known.bounds[1] * factor, known.is_total)

    def ends(self, value: float, half_width: float) -> tuple[float, float]:
        if not self.low < value < self.high:
            return max(value - half_width, self.low), min(value + half_width, self.high)
        centre, slope = self._onto_scale(value)
        low, high = (self._from_scale(centre + side * half_width * slope) for side in (-1, 1))
        return float(low), float(high)

    def excess(self, limit: Any, value: Any) -> Any:
        """Compute limit − value on the scale, over the scale's slope at the value."""
        inside = (self.low < value) & (value < self.high)
        typical = self._from_scale(1.0)
        centre, slope = self._onto_scale(np.where(inside, value, typical))
        is_possible = (self.low < limit) & (limit < self.high)
        at_limit = self._onto_scale(np.where(is_possible, limit, typical))[0]
        excess = np.where(inside, (at_limit - centre) / slope, limit - value)
        return np.where(is_possible, excess, np.where(limit <= self.low, -np.inf, np.inf))

    def _onto_scale(self, x: Any) -> tuple[Any, Any]:
        if self.is_count:
            return np.sqrt(x), 0.5 / np.sqrt(x)
        if math.isinf(self.high):
            return np.log(x - self.low), 1 / (x - self.low)
        width = self.high - self.low
        share = (x - self.low) / width
        if self.low:
            return scipy.special.logit(share), 1 / (width * share * (1 - share))
        z = scipy.special.ndtri(share)
        return z, math.sqrt(2 * math.pi) * np.exp(z * z / 2) / width

    def _from_scale(self, z: Any) -> Any:
        if self.is_count:
            return np.maximum(z, 0) ** 2
        if math.isinf(self.high):
            return self.low + np.exp(np.minimum(z, 700))
        share = scipy.special.expit(z) if self.low else scipy.special.ndtr(z)
        return self.low + (self.high - self.low) * share
