"""Operators and elementary functions on Estimates, as small linear propagations."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import warn
from ...units import is_quantity
from .. import budget
from ..estimate import Estimate, state_of
from ..state import Input, State
from .linear import first_order, split_inputs
from .model import Model
from .result_units import is_fraction

_FUNCTIONS = (
    "sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "hypot", "sinh", "cosh", "tanh",
    "arcsinh", "arccosh", "arctanh", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p",
    "sqrt", "cbrt", "square", "reciprocal", "deg2rad", "rad2deg", "radians", "degrees",
)  # fmt: skip
ELEMENTARY: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _FUNCTIONS} | {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
}
_SUMS = (operator.add, operator.sub, operator.neg, operator.pos)


def calculate(function: Callable[..., Any], *operands: Any) -> Estimate:
    for operand in operands:
        plain = operand.magnitude if is_quantity(operand) else operand
        if not (
            isinstance(plain, Estimate | numbers.Real)
            or (np.ndim(plain) == 0 and isinstance(plain, np.ndarray))
        ):
            return NotImplemented
    if function is operator.add and type(operands[0]) is int and operands[0] == 0:
        return operands[1]  # the start of sum()
    given = dict(zip("ab", _alike(function, operands), strict=False))
    inputs, exact = split_inputs(given)
    units = {name: state.units for name, state in inputs.items()}
    # A label stays through adding a plain number, which tells nothing against it.
    stated = {u.text for u in units.values()} - {None}
    plain = function in _SUMS and len(stated) == 1 and not any(map(is_quantity, exact.values()))
    label = next((u for u in units.values() if u.is_label and plain), None)
    number = next((x for x in exact.values() if not is_quantity(x) and abs(x) not in (0, 1)), None)
    if function in _SUMS and number and any(map(is_fraction, units.values())):
        warn(f"{number} has no units, so it is added as a pure number, not in {stated.pop()}.")
    model = Model(lambda **named: function(*(named[name] for name in given)), units, exact, label)
    result = first_order(model, inputs, analytic=function is not abs, rows=_rows)[None]
    scaling = function is operator.mul or (function is operator.truediv and "a" in inputs)
    is_linear = function in _SUMS or (scaling and len(inputs) == 1)
    if is_linear and len(inputs) == 1:
        result = _with_distribution(result, *inputs.values())
    is_linear &= not any(state.recipe for state in inputs.values())
    return Estimate(replace(result, kind="arithmetic", recipe=None if is_linear else result.recipe))


def _alike(function: Callable[..., Any], operands: tuple[Any, ...]) -> tuple[Any, ...]:
    """t CO2e beside kt CO2e are converted, and kelvins that are added to °C are a difference."""
    if len(operands) < 2 or not all(isinstance(operand, Estimate) for operand in operands):
        return operands
    a, b = map(state_of, operands)
    if (a.units.is_label and a.units.converts_to(b.units)) or (
        a.units.measures("Hz") and b.units.measures("Hz") and a.units.per_turn(b.units) != 1
    ):
        return a, b.to(a.units)
    if function is operator.sub and a.units.origin and _is_a_rise(b):
        return a, replace(b, units=b.units.difference).to(a.units.difference)
    if function is operator.add and bool(a.units.origin) != bool(b.units.origin):
        level, step = (a, b) if a.units.origin else (b, a)
        if step.units.measures("K"):
            return level, step.to(level.units.difference)
    return operands


def _is_a_rise(state: State) -> bool:
    """Kelvins that came from a product, such as K/W times W, and are too few for a temperature."""
    from_others = state.inputs and not any(row.units.is_temperature for row in state.inputs)
    in_kelvins = state.units.is_temperature and not state.units.origin
    return bool(
        from_others
        and in_kelvins
        and abs(state.value * state.units.factor(state.units.like("K"))) < 150
    )


def _with_distribution(result: State, operand: State) -> State:
    """A shift or a factor keeps the shape of a simulated distribution."""
    if not (operand.simulation and operand.u):
        return result
    key = max(operand.errors.terms, key=lambda key: abs(operand.errors.terms[key]))
    slope = result.errors.terms[key] / operand.errors.terms[key]
    simulation = operand.simulation.scaled(slope, result.value - slope * operand.value)
    return replace(result, simulation=simulation, notes=operand.notes, p=operand.p)


def _rows(inputs: Mapping[str, State], slopes: Mapping[str, float]) -> tuple[Input, ...]:
    """The steps of an expression are no inputs: its budget lists what went into it."""
    rows = []
    for operand, state in inputs.items():
        name = "input" if state.name is None else str(state.name)
        own = (
            state.inputs if state.kind == "arithmetic" else budget.rows({name: state}, {name: 1.0})
        )
        rows += [row._replace(sensitivity=row.sensitivity * slopes[operand]) for row in own]
    return budget.merged(rows, everything=True)
