"""The stated u of a calibration's points, as a function of their level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..rows import Array

MOST_LEVELS = 64


class UByLevel(NamedTuple):
    """The u of y at rising values of x."""

    x: tuple[float, ...]
    u: tuple[float, ...]

    @classmethod
    def of(cls, x: Array, u: Array) -> UByLevel:
        """Pool the points of each level, or of neighbouring levels if they are many, as √mean(u²).

        The pools are narrowest at the ends of the range, where a relative u changes fastest.
        """
        levels, level_of = np.unique(x, return_inverse=True)
        shares = (1 - np.cos(np.linspace(0, np.pi, MOST_LEVELS + 1))) / 2
        starts = np.unique(np.rint(shares * len(levels)))
        pool = np.searchsorted(starts, level_of, side="right") - 1
        counts = np.bincount(pool)
        middles, variances = np.bincount(pool, x) / counts, np.bincount(pool, u**2) / counts
        return cls(tuple(middles.tolist()), tuple(np.sqrt(variances).tolist()))

    def at(self, x: float) -> float:
        """Interpolate linearly. Beyond an end, u goes on growing as it did, and never shrinks."""
        u = float(np.interp(x, self.x, self.u))
        if len(self.x) < 2 or self.x[0] <= x <= self.x[-1]:
            return u
        # From end to end, since two close levels may differ in u by chance.
        slope = (self.u[-1] - self.u[0]) / (self.x[-1] - self.x[0])
        beyond = x - (self.x[0] if x < self.x[0] else self.x[-1])
        return u + max(slope * beyond, 0.0)
