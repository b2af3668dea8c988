"""Operators and elementary functions on Estimates, as small linear propagations.

The model settles the units. For an operator it does so once for each pair of units, as a `Rule`.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...units import Units, is_quantity
from .. import budget, sources
from ..estimate import Estimate, content_of, state_of
from ..sources import Errors, Source
from ..state import Input, Recipe, State
from .linear import assembled, first_order, split_inputs
from .model import Model
from .steps import DERIVATIVES, Replay, Rule, Step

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
AT_ONCE = 8  # steps; the correlations of a longer chain are checked when it is first used


def calculate(function: Callable[..., Any], *operands: Any) -> Estimate:
    if function is operator.add and type(operands[0]) is int and operands[0] == 0:
        return operands[1]  # the start of sum()
    step = _step(function, operands) if function in DERIVATIVES else None
    return _by_model(function, operands) if step is None else Estimate(step)


def _step(function: Callable[..., Any], operands: tuple[Any, ...]) -> Step | None:
    """None where the model must judge: units that depend on values, draws, or a zero slope."""
    parts: list[Any] = []
    kinds: list[Any] = []
    values = []
    depth = 1
    to_check = 0  # the operands whose correlations need a check
    for operand in operands:
        if type(operand) is Estimate:
            part = content_of(operand)
            if isinstance(operand._content, Step):  # worked out or not, or a long sum costs n²
                depth = max(depth, operand._content.depth + 1)
            if isinstance(part, Step):
                to_check += part.needs_correlation_check
            elif part.simulation or part.u != part.u or (part.relative and not part.value):
                return None
            else:
                to_check += bool(part.errors.stated) or any(
                    s.span for s in part.errors.sources.values()
                )
            parts.append(part)
            values.append(part.value)
            kinds.append((part.units, part.units.registry, part.units.unit is None))
        elif isinstance(operand, int | float):
            parts.append(float(operand))
            values.append(float(operand))
            kinds.append(float(operand) if function is operator.pow else None)
        else:
            return None
    if (rule := _rule(function, *kinds)) is None:
        return None
    try:
        value = rule(values)
        slopes = DERIVATIVES[function](*map(operator.mul, rule.scales, values), value)
    except ArithmeticError:
        return None
    if (
        type(value) is complex
        or not math.isfinite(value + sum(slopes))
        or not all(slopes[: 2 - (function is operator.pow)])
    ):
        return None
    step = Step(rule, tuple(parts), value, tuple(map(operator.mul, slopes, rule.scales)), depth)
    step.needs_correlation_check = bool(to_check)
    if to_check > 1 and depth <= AT_ONCE:  # so that a warning points at the line that caused it
        worked_out(step)
    return step


@lru_cache(maxsize=1024)
def _rule(function: Callable[..., Any], *kinds: Any) -> Rule | None:
    """What the model makes of these units, where that does not depend on the values."""
    units = [kind[0] for kind in kinds if isinstance(kind, tuple)]
    exact = len(units) < len(kinds)
    if function is operator.pow and (
        isinstance(kinds[1], tuple) or not isinstance(kinds[0], tuple)
    ):
        return None
    if not any(x.text for x in units):
        return Rule(function, (1.0,) * len(kinds), units[0])
    mixed = len(set(units)) > 1 or function not in _SUMS
    if (exact and function in _SUMS) or any(
        x.origin or (mixed and not _is_simple(x)) for x in units
    ):
        return None
    ones = [
        State(1.0, 0.125, math.inf, kind[0], None, Errors.of(Source(str(i), ""), 0.125))
        if isinstance(kind, tuple)
        else kind or 1.0
        for i, kind in enumerate(kinds)
    ]
    if 0 in kinds or (function in _SUMS and mixed and not all(x.text for x in units)):
        return None
    try:
        unit = state_of(
            _by_model(function, tuple(Estimate(x) if isinstance(x, State) else x for x in ones))
        )
    except ValueError:
        return None
    if function in _SUMS:
        scales = tuple(abs(8 * unit.errors.terms[str(i)]) for i in range(len(kinds)))
    else:
        scales = (unit.value ** (1 / kinds[1] if function is operator.pow else 1), 1.0)
    return Rule(function, scales, unit.units)


def _is_simple(units: Units) -> bool:
    """The model may warn of labels among other units, of turns among hertz, and of gallons."""
    return not (units.is_label or units.is_ambiguous or units.measures("Hz"))


def worked_out(step: Step) -> State:
    if step.state is None:
        leaves = step.leaves()
        inputs = {f"input {i}": state for i, (state, _) in enumerate(leaves, 1)}
        slopes = {name: slope for name, (_, slope) in zip(inputs, leaves, strict=True)}
        result = assembled(
            Recipe(Replay(step, inputs), inputs, None, step.value), step.units, slopes, _rows
        )
        linear = all(x.is_linear for x in step.in_order()) and not any(
            x.recipe for x in inputs.values()
        )
        step.state = replace(result, kind="arithmetic", recipe=None if linear else result.recipe)
    return step.state


def _by_model(function: Callable[..., Any], operands: tuple[Any, ...]) -> Estimate:
    for operand in operands:
        plain = operand.magnitude if is_quantity(operand) else operand
        if not (
            isinstance(plain, Estimate | numbers.Real)
            or (np.ndim(plain) == 0 and isinstance(plain, np.ndarray))
        ):
            return NotImplemented
    if function in (operator.mul, operator.truediv) and _is_zero(operands[0]):
        return _times_zero(_by_model(function, (_one_like(operands[0]), operands[1])))
    if function is operator.mul and _is_zero(operands[1]):
        return _times_zero(_by_model(function, (operands[0], _one_like(operands[1]))))
    given = dict(zip("ab", _alike(function, operands), strict=False))
    inputs, exact = split_inputs(given)
    units = {name: state.units for name, state in inputs.items()}
    # A label stays through adding a plain number, which tells nothing against it.
    stated = {u.text for u in units.values()} - {None}
    plain = function in _SUMS and len(stated) == 1 and not any(map(is_quantity, exact.values()))
    label = next((u for u in units.values() if u.is_label and plain), None)
    model = Model(lambda **named: function(*(named[name] for name in given)), units, exact, label)
    result = first_order(model, inputs, analytic=function is not abs, rows=_rows)[None]
    scaling = function is operator.mul or (function is operator.truediv and "a" in inputs)
    is_linear = function in _SUMS or (scaling and len(inputs) == 1)
    if is_linear and len(inputs) == 1:
        result = _with_distribution(result, *inputs.values())
    is_linear &= not any(state.recipe for state in inputs.values())
    if (
        function is operator.sub
        and len(inputs) == 2
        and all(state_of(x).units == result.units for x in operands)
        and result.units.is_decibels
    ):
        result = replace(result, units=result.units.difference)
    return Estimate(replace(result, kind="arithmetic", recipe=None if is_linear else result.recipe))


def _is_zero(operand: Any) -> bool:
    if isinstance(operand, Estimate):
        return state_of(operand).value == state_of(operand).u == 0
    return bool((operand.magnitude if is_quantity(operand) else operand) == 0)


def _one_like(zero: Any) -> Any:
    """A result of 0 shows no power of its inputs, so a factor of 1 has to settle the units."""
    if isinstance(zero, Estimate):
        return Estimate(replace(state_of(zero), value=1.0, simulation=None, recipe=None))
    return type(zero)(1.0, zero.units) if is_quantity(zero) else 1.0


def _times_zero(estimate: Estimate) -> Estimate:
    state = state_of(estimate)
    zero = replace(
        state,
        value=state.value * 0 + 0.0,
        u=state.u * 0,
        dof=math.inf,
        errors=sources.combine([(0.0, state.errors)]),
        inputs=tuple(row._replace(sensitivity=0.0) for row in state.inputs),
        simulation=None,
        recipe=None,
    )
    return Estimate(zero)


def _alike(function: Callable[..., Any], operands: tuple[Any, ...]) -> tuple[Any, ...]:
    """t CO2e beside kt CO2e are converted, and kelvins that are added to °C are a difference."""
    if len(operands) < 2 or not all(isinstance(operand, Estimate) for operand in operands):
        return operands
    a, b = map(state_of, operands)
    if function in _SUMS and a.units.is_decibels and b.units == a.units.difference:
        return a, replace(b, units=a.units)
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
