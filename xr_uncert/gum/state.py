"""The content of an Estimate, in plain numbers, for the rest of the package to work on."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import probability
from ..units import Units
from . import sources
from .bounded import Bounds
from .readings import Readings, Simulation
from .sources import Errors

if TYPE_CHECKING:
    from .propagation.model import Model
    from .propagation.steps import Replay


class Uncertain:
    """The base of Estimate, by which the modules that it imports can recognise one."""

    __slots__ = ()


class Input(NamedTuple):
    """A row of a budget."""

    name: str
    value: float
    units: Units
    u: float
    dof: float
    distribution: str
    errors: Errors
    sensitivity: float = 1.0
    component: str | None = None  # its own name, if the row is a declared component of a mean


@dataclass(frozen=True, eq=False)
class State:
    """The numbers are magnitudes in ``units``. `estimate.state_of` gives that of an Estimate."""

    value: float
    u: float
    dof: float
    units: Units
    name: Hashable | None
    errors: Errors
    inputs: tuple[Input, ...] = ()
    kind: str = "stated"  # or "readings", "propagated", "arithmetic"
    p: float = 0.95
    notes: tuple[str, ...] = ()
    readings: Readings | None = None
    simulation: Simulation | None = None
    relative: bool = False
    recipe: Recipe | None = None
    flagged: tuple[tuple[str, str], ...] = ()  # the name and a flag of means that went into it

    @property
    def quality(self) -> tuple[str, ...]:
        if self.readings:
            return self.readings.quality
        return tuple(dict.fromkeys(flag for _, flag in self.flagged))

    @property
    def linear_valid(self) -> bool | None:
        return self.simulation.linear_valid if self.simulation else None

    def ends(self, p: float | None = None, shortest: bool = False) -> tuple[float, float]:
        if self.simulation:
            return self.simulation.interval(probability(self.p if p is None else p), shortest)
        half = self.half_width(p)
        if half > 0 and (bounds := self.bounds):
            return bounds.ends(self.value, half)
        return self.value - half, self.value + half

    @property
    def bounds(self) -> Bounds | None:
        return Bounds.of(self.readings.statistic, self.units) if self.readings else None

    def half_width(self, p: float | None = None) -> float:
        if self.simulation:
            low, high = self.ends(p)
            return (high - low) / 2
        k = sources.coverage_factor(self.dof, probability(self.p if p is None else p))
        return float(k * self.u) if self.u else 0.0

    def as_input(self, name: str) -> Input:
        used = list(self.errors.sources.values())
        distribution = (
            used[0].distribution
            if len(used) == 1 and self.kind in ("stated", "readings")
            else "combined"
        )
        return Input(name, self.value, self.units, self.u, self.dof, distribution, self.errors)

    def to(self, units: Any) -> State:
        target = self.units.target(units)
        factor, shift = self.units.to(target, repr(self.name or "the estimate"))
        readings, simulation = self.readings, self.simulation
        if readings:
            u_a, u_b = readings.u_a * factor, readings.u_b * factor
            repeat = readings.repeat and readings.repeat * factor
            readings = replace(readings, u_a=u_a, u_b=u_b, repeat=repeat)
            if readings.units == self.units:
                allan = readings.allan and readings.allan | {
                    name: [value * factor for value in readings.allan[name]]
                    for name in ("dev", "lower", "upper")
                }
                readings = replace(readings, s=readings.s * factor, units=target, allan=allan)
        return replace(
            self,
            value=self.value * factor + shift,
            u=self.u * factor,
            units=target,
            errors=sources.combine([(factor, self.errors)]),
            inputs=tuple(row._replace(sensitivity=row.sensitivity * factor) for row in self.inputs),
            readings=readings,
            simulation=simulation and simulation.scaled(factor, shift),
        )


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a nonlinear result was made, so that a later Monte Carlo run can redo it on draws."""

    model: Model | Replay | None
    inputs: Mapping[str, State]
    output: Hashable
    nominal: float
    depth: int = 1


LOST = Recipe(None, {}, None, math.nan)  # a function cannot be saved
