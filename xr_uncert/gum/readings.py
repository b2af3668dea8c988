"""What an estimate remembers of the readings, or of the simulation, that it came from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..display.spans import describe_span
from ..kernels.rows import Array
from ..units import Units


@dataclass(frozen=True, repr=False)
class Sampling:
    """Describes when the readings were taken. ``unc.sampling()`` returns it.

    Attributes
    ----------
    n : int
        Rows that hold a reading.
    missing : int
        Grid points without a reading, between the first reading and the last.
    jitter : float
        The root mean square departure of a step from the grid, as a fraction of the interval.
    regular : bool
        Whether the readings lie on a grid at all.
    """

    _step: float
    _units: str | None
    n: int
    missing: int
    jitter: float
    regular: bool
    _steps: tuple[float, ...] = ()  # where there are several rates

    @property
    def interval(self) -> Any:
        """Get the step of the grid as a pint quantity, or the median step if there is no grid."""
        return self._quantity(self._step)

    @property
    def intervals(self) -> tuple[Any, ...]:
        """Get each interval that the record was logged at, in the order of time."""
        return tuple(map(self._quantity, self._steps or (self._step,)))

    def _quantity(self, size: float) -> Any:
        units = Units.read(self._units).difference
        return (units if units.unit is not None else Units.read("1")).quantity(size)

    def __repr__(self) -> str:
        step = describe_span(self._step, Units(self._units)) + (
            "" if self._units else " (no units)"
        )
        if self._steps:
            steps = " and ".join(
                describe_span(size, Units(self._units)) for size in self._steps[:6]
            )
            return f"{self.n} readings at intervals of {steps}, {self.missing or 'none'} missing"
        if not self.regular:
            return f"{self.n} readings on no regular grid, with a median step of {step}"
        jitter = f", jitter {100 * self.jitter:.2g} %" if self.jitter > 1e-6 else ""
        return (
            f"{self.n} readings at an interval of {step}, {self.missing or 'none'} missing{jitter}"
        )


class Circle(NamedTuple):
    """The period of a direction, in the units that its readings had."""

    turn: float
    units: str | None


@dataclass(frozen=True)
class Readings:
    statistic: str
    of: str
    method: str
    n: int
    n_eff: float
    s: float
    u_a: float
    u_b: float
    quality: tuple[str, ...]
    units: Units  # of the readings, which a slope or a total does not share
    sampling: Sampling | None = None
    acf: dict[str, list[float]] | None = None
    allan: dict[str, list[float]] | None = None
    repeat: float | None = None  # the expanded uncertainty of a repeat, if the level drifts
    facts: dict[str, str] | None = None  # what the advice quotes
    circle: Circle | None = None

    @property
    def birge(self) -> float | None:
        """It is kept among the facts, which every stored form of a result holds."""
        return float(self.facts["birge"]) if self.facts and "birge" in self.facts else None


@cache
def probabilities() -> Array:
    """Where a simulated distribution is kept: evenly, and more finely in the tails."""
    tail = np.outer(10.0 ** np.arange(-7, -3), [1, 1.5, 2, 2.5, 3.5, 5, 7]).ravel()
    return np.unique(np.round(np.r_[tail, np.arange(1, 1000) / 1000, 1 - tail, 0, 1], 9))


@dataclass(frozen=True, eq=False)
class Simulation:
    quantiles: Array
    draws: int
    linear: tuple[float, float, float]  # the value, u and dof of the linear result
    linear_valid: bool

    def scaled(self, factor: float, shift: float) -> Simulation:
        value, u, dof = self.linear
        linear = (value * factor + shift, u * abs(factor), dof)
        return replace(self, quantiles=np.sort(self.quantiles * factor + shift), linear=linear)

    def interval(self, p: float, shortest: bool) -> tuple[float, float]:
        """GUM Supplement 1, 7.7."""
        grid = probabilities()
        starts = np.r_[grid[grid < 1 - p], 1 - p] if shortest else np.array([(1 - p) / 2])
        low, high = (np.interp(starts + shift, grid, self.quantiles) for shift in (0, p))
        best = (high - low).argmin()
        return float(low[best]), float(high[best])
