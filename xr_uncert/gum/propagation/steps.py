"""A chain of arithmetic on estimates, which is worked out only when its uncertainty is asked for.

Each step keeps its value and its exact derivatives. So a sum of n terms takes time in proportion
to n, where combining the errors at every step would take n².
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...kernels.rows import Array
from ...units import Units
from .. import sources
from ..sources import Errors
from ..state import State

# The partial derivatives of each operator, from its operands and its result.
DERIVATIVES: dict[Callable[..., Any], Callable[..., tuple[float, ...]]] = {
    operator.add: lambda a, b, result: (1.0, 1.0),
    operator.sub: lambda a, b, result: (1.0, -1.0),
    operator.mul: lambda a, b, result: (b, a),
    operator.truediv: lambda a, b, result: (1 / b, -result / b),
    operator.pow: lambda a, b, result: (b * result / a, 0.0),  # the exponent is exact
    operator.neg: lambda a, result: (-1.0,),
}


class Rule(NamedTuple):
    """An operator on magnitudes: each operand is multiplied by its scale first."""

    function: Callable[..., Any]
    scales: tuple[float, ...]
    units: Units

    def __call__(self, values: Any) -> Any:
        return self.function(*map(operator.mul, self.scales, values))


class Step:
    """The operands are earlier steps, states, and exact numbers."""

    __slots__ = (
        "_spread",
        "depth",
        "needs_correlation_check",
        "operands",
        "rule",
        "slopes",
        "state",
        "units",
        "value",
    )

    def __init__(
        self,
        rule: Rule,
        operands: tuple[Any, ...],
        value: float,
        slopes: tuple[float, ...],
        depth: int,
    ) -> None:
        self.rule, self.operands, self.units = rule, operands, rule.units
        self.value, self.slopes, self.depth = value, slopes, depth
        # Whether it rests on a source with a span in time, or on stated correlations.
        self.needs_correlation_check = False
        self.state: State | None = None  # once it is worked out
        self._spread: tuple[float, float] | None = None

    def in_order(self) -> list[Step]:
        """This step and those that it rests on, each before its operands."""
        steps, seen = [self], {id(self)}
        for step in steps:
            for operand in step.operands:
                if type(operand) is Step and id(operand) not in seen:
                    seen.add(id(operand))
                    steps.append(operand)
        return sorted(steps, key=lambda step: -step.depth)

    def leaves(self) -> list[tuple[State, float]]:
        """The states that went in, from the first, each with the derivative by it."""
        slopes: dict[int, float] = {id(self): 1.0}
        states: dict[int, State] = {}
        steps = self.in_order()
        for step in steps:
            own = slopes[id(step)]
            for operand, slope in zip(step.operands, step.slopes, strict=True):
                slopes[id(operand)] = slopes.get(id(operand), 0.0) + own * slope
        for step in reversed(steps):
            for operand in step.operands:
                if type(operand) is State:
                    states[id(operand)] = operand
        return [(state, slopes[key]) for key, state in states.items()]

    @property
    def errors(self) -> Errors:
        return sources.combine((slope, state.errors) for state, slope in self.leaves())

    @property
    def u(self) -> float:
        self._spread = self._spread or sources.u_and_dof(self.errors)
        return self._spread[0]

    @property
    def is_linear(self) -> bool:
        uncertain = [type(operand) is not float for operand in self.operands]
        if self.rule.function is operator.truediv:
            return not uncertain[1]
        return (
            not all(uncertain)
            if self.rule.function is operator.mul
            else self.rule.function is not operator.pow
        )


class Replay:
    """The same steps on draws, for a later Monte Carlo run. It stands in for a `Model`."""

    def __init__(self, last: Step, inputs: Mapping[str, State]) -> None:
        self.last, self.inputs = last, inputs
        self.outputs: dict[Hashable, Units] = {None: last.units}

    def __call__(self, values: Mapping[str, Any]) -> dict[Hashable, Array]:
        known = {id(state): values[name] for name, state in self.inputs.items()}
        steps = self.last.in_order()
        last_use = {id(x): step for step in reversed(steps) for x in step.operands}
        with np.errstate(all="ignore"):
            for step in reversed(steps):
                known[id(step)] = step.rule([known.get(id(x), x) for x in step.operands])
                for spent in (x for x in step.operands if last_use[id(x)] is step):
                    known.pop(id(spent), None)
        return {None: known[id(self.last)]}

    def attempt(self, values: Mapping[str, Any]) -> Array:
        return np.array([self(values)[None]])
