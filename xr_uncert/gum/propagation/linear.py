"""The law of propagation of uncertainty (GUM 5.1 and 5.2), and the way in to Monte Carlo."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import choice, listed, probability, warn
from ...kernels.rows import Array
from ...units import Units, is_quantity, read_amount
from .. import budget, sources
from ..estimate import Estimate, state_of
from ..state import LOST, Input, Recipe, State
from . import monte_carlo
from .correlation import check_together, warn_if_taken_apart, with_stated
from .model import Model, Values

METHODS = ("linear", "monte_carlo")
SHAPE_LOST = (
    "An input came from Monte Carlo and is not normal, and only its u is used here. For an "
    'interval, propagate with method="monte_carlo".'
)
DEEPEST_RECIPE = 100  # well within Python's limit on recursion


def propagate_model(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    correlation: Any,
    method: str,
    units: Any,
    name: str | None,
    p: float,
    draws: int | None,
    seed: int | np.random.Generator | None,
    progress: bool,
) -> tuple[Model, Any]:
    """The model with its units settled, and what `propagate` returns. Inputs may be States."""
    choice("method", method, METHODS)
    p = probability(p)
    if method == "linear" and draws is not None:
        raise ValueError('draws= applies only to Monte Carlo. Add method="monte_carlo".')
    uncertain, exact = split_inputs(inputs)
    if correlation is not None:
        uncertain = with_stated(uncertain, correlation)
    function = Model(model, {key: state.units for key, state in uncertain.items()}, exact, units)
    results = first_order(function, uncertain, check=method == "linear")
    if method == "monte_carlo":
        results = monte_carlo.simulate(
            function, uncertain, results, p=p, draws=draws, seed=seed, progress=progress
        )
    if None in results:
        return function, Estimate(replace(results[None], p=p, name=name))
    return function, {key: Estimate(replace(state, p=p)) for key, state in results.items()}


def split_inputs(inputs: Mapping[str, Any]) -> tuple[dict[str, State], dict[str, Any]]:
    """The inputs that are uncertain, and those that are exact."""
    if not isinstance(inputs, Mapping):
        raise ValueError("The inputs must be a dict, from the model's argument names to Estimates.")
    inputs = {name: _as_input(unwrapped(value)) for name, value in inputs.items()}
    uncertain = {name: value for name, value in inputs.items() if isinstance(value, State)}
    if fractions := [
        name for name, state in uncertain.items() if state.relative and not state.value
    ]:
        raise ValueError(
            f"{listed(fractions)} is relative, and has no value to be relative to. Give it one, "
            "or use it as a type_b component."
        )
    return uncertain, {name: value for name, value in inputs.items() if name not in uncertain}


def _as_input(value: Any) -> Any:
    """A string such as "2 V" is a quantity, as elsewhere. Other strings are the model's own."""
    if isinstance(value, Estimate):
        return state_of(value)
    with suppress(ValueError):
        if isinstance(value, str):
            size, units = read_amount(value, "")
            if units.is_label and " " in value:  # only an Estimate can carry a label
                return State(size, 0.0, np.inf, units, None, sources.Errors())
            return value if units.unit is None else units.quantity(size)
    return value


def unwrapped(value: Any) -> Any:
    """pint makes ``quantity * estimate`` a quantity of an Estimate; this makes it an Estimate."""
    if is_quantity(value) and isinstance(value.magnitude, Estimate):
        return value.magnitude * type(value)(1.0, value.units)
    return value


def linearise(
    model: Model,
    values: Values,
    u: Values,
    *,
    arrays: bool = False,
    analytic: bool = False,
    check: bool = True,
) -> tuple[dict[Hashable, Array], dict[str, Array]]:
    """The value of each output, and for each input the sensitivities, with the outputs first.

    With ``arrays``, each element is a propagation of its own, and one that has no slope is left
    not finite, for the caller to flag. ``analytic`` promises that the model is differentiable in
    the complex plane. Without ``check``, nothing is refused or warned of.
    """
    nominal = model.nominal(values, u, arrays)
    slopes = {name: model.slopes(values, name, u[name], analytic) for name in values}
    if check:
        outputs = np.array(list(nominal.values()))
        if not arrays:
            _check_differentiable(values, u, outputs, slopes)
        _warn_if_flat(model, values, u, outputs, slopes)
    return nominal, slopes


def first_order(
    model: Model,
    inputs: dict[str, State],
    *,
    check: bool = True,
    analytic: bool = False,
    rows: Callable[..., tuple[Input, ...]] = budget.rows,
) -> dict[Hashable, State]:
    """Without ``check``, a model that cannot be linearised gives NaN, for Monte Carlo to judge."""
    if unknown := [name for name, state in inputs.items() if np.isnan(state.value + state.u)]:
        raise ValueError(
            f"{listed(unknown)} has no value or no uncertainty. A mean needs two readings at least."
        )
    values = {name: state.value for name, state in inputs.items()}
    u = {name: state.u for name, state in inputs.items()}
    nominal, slopes = linearise(model, values, u, analytic=analytic, check=check)
    results: dict[Hashable, State] = {}
    for i, (key, value) in enumerate(nominal.items()):
        slope = {
            name: float(np.nan_to_num(c[i]) if not inputs[name].u else c[i])
            for name, c in slopes.items()
        }
        recipe = Recipe(model, inputs, key, float(value))
        results[key] = assembled(recipe, model.outputs[key], slope, rows, check=not i)
    return results


def assembled(
    recipe: Recipe,
    units: Units,
    slopes: Mapping[str, float],
    rows: Callable[..., tuple[Input, ...]],
    check: bool = True,
) -> State:
    """The result of a model, from its inputs and its sensitivities to them."""
    inputs = recipe.inputs
    errors = sources.combine((slopes[name], state.errors) for name, state in inputs.items())
    if check:
        warn_if_taken_apart(errors, [state.errors for state in inputs.values()])
        check_together(errors, inputs)
    depth = 1 + max((state.recipe.depth for state in inputs.values() if state.recipe), default=0)
    shape_lost = any(
        state.linear_valid is False or SHAPE_LOST in state.notes for state in inputs.values()
    )
    return State(
        recipe.nominal,
        *sources.u_and_dof(errors),
        units,
        recipe.output,
        errors,
        rows(inputs, slopes),
        kind="propagated",
        flagged=inherited_flags(inputs),
        notes=(SHAPE_LOST,) if shape_lost else (),
        recipe=replace(recipe, depth=depth) if depth < DEEPEST_RECIPE else LOST,
    )


def _check_differentiable(values: Values, u: Values, nominal: Array, slopes: Values) -> None:
    at = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    if not np.isfinite(nominal).all():
        raise ValueError(f"The model is not finite at {at}. Check the inputs against its domain.")
    if steep := [name for name, c in slopes.items() if u[name] and not np.isfinite(c).all()]:
        raise ValueError(
            f"The model has no derivative with respect to {listed(steep)} at {at}. "
            'Use method="monte_carlo", with distributions that keep within its domain.'
        )


def _warn_if_flat(model: Model, values: Values, u: Values, nominal: Array, slopes: Values) -> None:
    """Warn of an input that acts in second order alone."""
    moved = {name: values[name] + u[name] for name in values}
    everything = model.attempt(moved)
    noise = 64 * np.finfo(float).eps * np.abs(nominal)
    flat = []
    for name, slope in slopes.items():
        effect = np.abs(everything - model.attempt({**moved, name: values[name]}))
        if ((effect > noise) & (np.abs(slope * u[name]) < 1e-6 * effect)).any():
            flat.append(name)
    if flat:
        warn(
            f"The sensitivity to {listed(flat)} is zero at the estimates, so the linear result "
            'leaves out any second-order contribution. Check it with method="monte_carlo".'
        )


def inherited_flags(inputs: Mapping[str, State]) -> tuple[tuple[str, str], ...]:
    """The flags of the inputs, which would otherwise be lost from sight."""
    flagged = [pair for state in inputs.values() for pair in state.flagged]
    for name, state in inputs.items():
        own = state.readings.quality if state.readings else ()
        flagged += [(name if state.name is None else str(state.name), flag) for flag in own]
    return tuple(dict.fromkeys(flagged))
