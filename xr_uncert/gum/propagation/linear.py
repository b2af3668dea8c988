"""The law of propagation of uncertainty (GUM 5.1 and 5.2), and the way in to Monte Carlo."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...errors import choice, listed, probability, warn
from ...units import is_quantity, read_amount
from .. import budget, sources
from ..estimate import Estimate, Input
from . import monte_carlo
from .correlation import check_together, warn_if_taken_apart, with_stated
from .model import LOST, Model, Recipe

METHODS = ("linear", "monte_carlo")
SHAPE_LOST = (
    "An input came from Monte Carlo and is not normal, and only its u is used here. For an "
    'interval, propagate with method="monte_carlo".'
)
DEEPEST_RECIPE = 100  # well within Python's limit on recursion


def propagate(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    correlation: Any = None,
    method: Literal["linear", "monte_carlo"] = "linear",
    units: Any = None,
    name: str | None = None,
    p: float = 0.95,
    draws: int | None = None,
    seed: int | np.random.Generator | None = None,
    progress: bool = False,
) -> Any:
    """The uncertainty of a function of estimates.

    Parameters
    ----------
    model : function
        Gives a number, or a dict of numbers. Inputs with units arrive as pint quantities.
    inputs : dict
        The model's arguments by name: Estimates, and numbers or quantities that are exact.
    correlation : dict or DataFrame, optional
        ``{("a", "b"): r}``, or a matrix labelled with input names. Correlations that Estimates
        have through shared sources need no stating. See `repair_correlation`.
    method : {"linear", "monte_carlo"}
        The GUM's law of propagation, or GUM Supplement 1.
    units : str or dict, optional
        The units of the result, or of each result.
    name : str, optional
        The name of the result.
    p : float
        The coverage probability that is printed, and that Monte Carlo converges on.
    draws : int, optional
        For Monte Carlo. By default it draws until two digits of u are stable, and stops at ten
        million.
    seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.
    progress : bool
        Show the progress of Monte Carlo on standard error.

    Returns
    -------
    Estimate, or a dict of Estimates that know their correlation

    Examples
    --------
    >>> import xr_uncert as xu
    >>> inputs = {"V": xu.normal("5 V", u="3 mV"), "I": xu.normal("20 mA", u="0.016 mA")}
    >>> xu.propagate(lambda V, I: V / I, inputs, name="R")
    R = (250.00 ± 0.49) Ω   (p = 95 %, k = 1.96, dof = ∞)
      u = 0.25 Ω
    """
    return evaluate(model, inputs, correlation, method, units, name, p, draws, seed, progress)[1]


def evaluate(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    correlation: Any,
    method: str,
    units: Any,
    name: str | None,
    p: float,
    draws: int | None,
    seed: int | np.random.Generator | None,
    progress: bool,
) -> tuple[Model, Any]:
    """The model with its units settled, and what `propagate` returns."""
    choice("method", method, METHODS)
    p = probability(p)
    if method == "linear" and draws is not None:
        raise ValueError('draws= belongs to Monte Carlo. Add method="monte_carlo".')
    uncertain, exact = split_inputs(inputs)
    if correlation is not None:
        uncertain = with_stated(uncertain, correlation)
    function = Model(model, {key: e._units for key, e in uncertain.items()}, exact, units)
    results = linear(function, uncertain, strict=method == "linear")
    if method == "monte_carlo":
        results = monte_carlo.simulate(function, uncertain, results, p, draws, seed, progress)
    results = {key: replace(result, _p=p) for key, result in results.items()}
    return function, replace(results[None], _name=name) if None in results else results


def split_inputs(inputs: Mapping[str, Any]) -> tuple[dict[str, Estimate], dict[str, Any]]:
    if not isinstance(inputs, Mapping):
        raise ValueError("The inputs must be a dict, from the model's argument names to Estimates.")
    inputs = {name: _constant(unwrapped(value)) for name, value in inputs.items()}
    uncertain = {name: value for name, value in inputs.items() if isinstance(value, Estimate)}
    if fractions := [name for name, e in uncertain.items() if e._relative and not e._value]:
        raise ValueError(
            f"{listed(fractions)} is relative, and has no value to be relative to. Give it one, "
            "or use it as a type_b component."
        )
    return uncertain, {name: value for name, value in inputs.items() if name not in uncertain}


def _constant(value: Any) -> Any:
    """A string such as "2 V" is a quantity, as elsewhere. Other strings are the model's own."""
    with suppress(ValueError):
        if isinstance(value, str):
            size, units = read_amount(value, "")
            if units.is_label and " " in value:  # only an Estimate can carry a label
                return Estimate(size, 0.0, np.inf, units, None, sources.Errors())
            return value if units.unit is None else units.quantity(size)
    return value


def unwrapped(value: Any) -> Any:
    """pint makes ``quantity * estimate`` a quantity of an Estimate; this makes it an Estimate."""
    if is_quantity(value) and isinstance(value.magnitude, Estimate):
        return value.magnitude * type(value)(1.0, value.units)
    return value


def linear(
    model: Model,
    inputs: dict[str, Estimate],
    strict: bool = True,
    analytic: bool = False,
    rows: Callable[..., tuple[Input, ...]] = budget.rows,
) -> dict[Hashable, Estimate]:
    """Unless ``strict``, a model that cannot be linearised gives NaN, for Monte Carlo to judge."""
    if unknown := [name for name, e in inputs.items() if np.isnan(e._value + e._u)]:
        raise ValueError(
            f"{listed(unknown)} has no value or no uncertainty. A mean needs two readings at least."
        )
    values = {name: estimate._value for name, estimate in inputs.items()}
    u = {name: estimate._u for name, estimate in inputs.items()}
    nominal = model.nominal(values, u)
    slopes = {name: model.slopes(values, name, e._u, analytic) for name, e in inputs.items()}
    if strict:
        check_linearity(model, values, u, nominal, slopes)
    depth = 1 + max((e._recipe.depth for e in inputs.values() if e._recipe), default=0)
    flagged = inherited_flags(inputs)
    shape_lost = any(e.linear_valid is False or SHAPE_LOST in e._notes for e in inputs.values())
    results = {}
    for i, (key, value) in enumerate(nominal.items()):
        slope = {
            name: float(np.nan_to_num(c[i]) if not inputs[name]._u else c[i])
            for name, c in slopes.items()
        }
        errors = sources.combine((slope[name], e._errors) for name, e in inputs.items())
        if i == 0:
            warn_if_taken_apart(errors, [e._errors for e in inputs.values()])
            check_together(errors, inputs)
        recipe = Recipe(model, inputs, key, float(value), depth) if depth < DEEPEST_RECIPE else LOST
        results[key] = Estimate(
            float(value),
            *sources.evaluate(errors),
            model.outputs[key],
            key,
            errors,
            rows(inputs, slope),
            _kind="propagated",
            _flagged=flagged,
            _notes=(SHAPE_LOST,) if shape_lost else (),
            _recipe=recipe,
        )
    return results


def check_linearity(
    model: Model,
    values: Mapping[str, Any],
    u: Mapping[str, Any],
    nominal: Mapping[Hashable, Any],
    slopes: Mapping[str, Any],
) -> None:
    """Refuse a model without a slope, and warn of an input that acts in second order alone."""
    at = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    if not np.isfinite(list(nominal.values())).all():
        raise ValueError(f"The model is not finite at {at}. Check the inputs against its domain.")
    if steep := [name for name, c in slopes.items() if u[name] and not np.isfinite(c).all()]:
        raise ValueError(
            f"The model has no derivative with respect to {listed(steep)} at {at}. "
            'Use method="monte_carlo", with distributions that keep within its domain.'
        )
    warn_if_flat(model, values, u, np.array(list(nominal.values())), slopes)


def warn_if_flat(
    model: Model,
    values: Mapping[str, Any],
    u: Mapping[str, Any],
    nominal: Any,
    slopes: Mapping[str, Any],
) -> None:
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
            "leaves out an uncertainty that acts in second order. Check it with "
            'method="monte_carlo".'
        )


def inherited_flags(inputs: Mapping[str, Estimate]) -> tuple[tuple[str, str], ...]:
    """The flags of the inputs, which would otherwise be lost from sight."""
    found = [pair for e in inputs.values() for pair in e._flagged]
    for name, e in inputs.items():
        own = e._readings.quality if e._readings else ()
        found += [(name if e._name is None else str(e._name), flag) for flag in own]
    return tuple(dict.fromkeys(found))
