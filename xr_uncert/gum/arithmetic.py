"""Operators and elementary functions on Estimates, as small linear propagations."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..units import NONE, Units, is_quantity
from . import budget, propagation
from .estimate import Estimate, Input
from .model import Model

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
    given = dict(zip("ab", operands, strict=False))
    inputs, exact = propagation.split_inputs(given)
    scaling = len(inputs) == 1 and (
        function is operator.mul or (function is operator.truediv and "a" in inputs)
    )
    keeps_units = function in (*_SUMS, abs) or (
        scaling and not any(map(is_quantity, exact.values()))
    )
    label = _label(inputs, exact, keeps_units)
    units = {name: NONE if label else e._units for name, e in inputs.items()}
    model = Model(lambda **named: function(*(named[name] for name in given)), units, exact, label)
    result = propagation.linear(model, inputs, analytic=function is not abs, rows=_rows)[None]
    is_linear = (function in _SUMS or scaling) and not any(e._recipe for e in inputs.values())
    return replace(result, _kind="arithmetic", _recipe=None if is_linear else result._recipe)


def _rows(inputs: Mapping[str, Estimate], slopes: Mapping[str, float]) -> tuple[Input, ...]:
    """The steps of an expression are no inputs: its budget lists what went into it."""
    rows = []
    for operand, e in inputs.items():
        name = "input" if e._name is None else str(e._name)
        own = e._inputs if e._kind == "arithmetic" else budget.rows({name: e}, {name: 1.0})
        rows += [row._replace(sensitivity=row.sensitivity * slopes[operand]) for row in own]
    return budget.merged(rows, everything=True)


def _label(inputs: dict[str, Estimate], exact: dict[str, Any], keeps_units: bool) -> Units | None:
    """Units that pint cannot hold survive sums of like terms and plain factors, and no more."""
    units = [e._units for e in inputs.values()]
    if all(u.held or u.text is None for u in units):
        return None
    if (
        keeps_units
        and len({u.text for u in units}) == 1
        and not any(map(is_quantity, exact.values()))
    ):
        return units[0]
    if any(u.is_label for u in units):
        names = " and ".join(repr(u.text or "no units") for u in units)
        raise ValueError(
            f"The units of this calculation cannot be worked out from {names}, because pint cannot "
            "read them. Use xu.propagate(model, inputs, units=...) and state the result's units."
        )
    return None
