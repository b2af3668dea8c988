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
from ..estimate import Estimate, Input
from . import linear as propagation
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
    inputs, exact = propagation.split_inputs(given)
    units = {name: e._units for name, e in inputs.items()}
    # A label stays through adding a plain number, which tells nothing against it.
    stated = {u.text for u in units.values()} - {None}
    plain = function in _SUMS and len(stated) == 1 and not any(map(is_quantity, exact.values()))
    label = next((u for u in units.values() if u.is_label and plain), None)
    number = next((x for x in exact.values() if not is_quantity(x) and abs(x) not in (0, 1)), None)
    if function in _SUMS and number and any(map(is_fraction, units.values())):
        warn(f"{number} has no units, so it is added as a pure number, not in {stated.pop()}.")
    model = Model(lambda **named: function(*(named[name] for name in given)), units, exact, label)
    result = propagation.linear(model, inputs, analytic=function is not abs, rows=_rows)[None]
    scaling = function is operator.mul or (function is operator.truediv and "a" in inputs)
    is_linear = function in _SUMS or (scaling and len(inputs) == 1)
    if is_linear and len(inputs) == 1:
        result = _with_distribution(result, *inputs.values())
    is_linear &= not any(e._recipe for e in inputs.values())
    return replace(result, _kind="arithmetic", _recipe=None if is_linear else result._recipe)


def _alike(function: Callable[..., Any], operands: tuple[Any, ...]) -> tuple[Any, ...]:
    """t CO2e beside kt CO2e are converted, and kelvins that are added to °C are a difference."""
    if len(operands) < 2 or not all(isinstance(operand, Estimate) for operand in operands):
        return operands
    a, b = operands
    if a._units.is_label and a._units.converts_to(b._units):
        return a, b.to(a._units)
    if function is operator.add and bool(a._units.origin) != bool(b._units.origin):
        level, step = (a, b) if a._units.origin else (b, a)
        if step._units.measures("K"):
            return level, step.to(level._units.difference)
    return operands


def _with_distribution(result: Estimate, of: Estimate) -> Estimate:
    """A shift or a factor keeps the shape of a simulated distribution."""
    if not (of._simulation and of._u):
        return result
    key = max(of._errors.terms, key=lambda key: abs(of._errors.terms[key]))
    slope = result._errors.terms[key] / of._errors.terms[key]
    simulation = of._simulation.scaled(slope, result._value - slope * of._value)
    return replace(result, _simulation=simulation, _notes=of._notes, _p=of._p)


def _rows(inputs: Mapping[str, Estimate], slopes: Mapping[str, float]) -> tuple[Input, ...]:
    """The steps of an expression are no inputs: its budget lists what went into it."""
    rows = []
    for operand, e in inputs.items():
        name = "input" if e._name is None else str(e._name)
        own = e._inputs if e._kind == "arithmetic" else budget.rows({name: e}, {name: 1.0})
        rows += [row._replace(sensitivity=row.sensitivity * slopes[operand]) for row in own]
    return budget.merged(rows, everything=True)
