"""A curve in words, as plain text and as HTML."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..display import page, rounding
from ..display.html import card, folded_table
from ..display.text import indented
from ..gum.propagation.correlation import correlation_of_states
from .curve import Curve

_FLAGS = {
    "fill_value": "some points look like a code for missing data. Use declare(missing=...).",
    "drift": "the residuals wander, so the curve may not hold later. Look at plot(), and add what "
    "it depends on to x.",
    "periodic": "the residuals have a cycle. Add what follows it, such as temperature, to x.",
    "short": "few of the residuals are independent, so u is poorly known.",
}


def equation(curve: Curve) -> str:
    """With each coefficient rounded to its u."""
    terms, names = [], ["", *(f" × {curve.term(*power)}" for power in curve.basis.powers)]
    for state, name in zip(curve.plain_coefficients(), names, strict=True):
        (digits,), power = rounding.rounded([abs(state.value)], state.u)
        terms.append(f"{'−' if state.value < 0 else '+'} {digits}{power}{name}")
    return f"{curve.names[0]} = " + " ".join(terms).removeprefix("+ ").replace(
        "− ", "−", int(terms[0][0] == "−")
    )


def lines(curve: Curve) -> list[str]:
    found, states = curve.statistics, curve.plain_coefficients()
    each = [f"{x.name}: {rounding.plus_minus(x.value, x.u, x.units.symbol)}" for x in states]
    dof = rounding.degrees_of_freedom(found.dof)
    declared = ", with Type B" * (len(curve.errors) > len(states))
    counted = f"n = {found.n}" + f", {found.left_out} rows left out" * bool(found.left_out)
    if math.isfinite(found.s):
        counted += f", s = {rounding.two_digits(found.s, curve.units[0].spread_symbol)}"
    if found.chi2 is not None:
        counted += f", χ² = {found.chi2:.4g} on {found.n - len(states)} dof"
    how = "classical fit"
    if found.method == "auto":
        how = (
            f"method auto, n_eff = {found.n_eff:.0f}; the last coefficient's Type A is "
            f"{found.gain:.1f} × the classical"
        )
    return [
        *each,
        f"± is u{declared}; the fit has dof = {dof}",
        counted,
        how,
        *found.notes,
        *advice(curve),
    ]


def advice(curve: Curve) -> list[str]:
    found = curve.statistics
    texts = _FLAGS
    if found.n < 50:
        texts = texts | {"short": "with under 50 points, the residuals are taken as independent."}
    flags = [flag for flag in texts if flag in found.quality]
    return [f"{flag}: {texts[flag]}" for flag in flags[:1]] + [f"Also {', '.join(flags[1:])}."] * (
        len(flags) > 1
    )


def table(curve: Curve) -> pd.DataFrame:
    states = curve.plain_coefficients()
    rows = [(x.value, x.u, x.units.symbol, x.dof) for x in states]
    return pd.DataFrame(rows, [x.name for x in states], ["value", "u", "units", "dof"])


def text(curve: Curve) -> str:
    return "\n".join([equation(curve), *indented(lines(curve))])


def html(curve: Curve) -> str:
    return card(equation(curve), "", lines(curve), folded_table("Coefficients", table(curve)))


def method(curve: Curve) -> str:
    """In two sentences, with their sources."""
    found = curve.statistics
    fitted = (
        "by least squares"
        if found.chi2 is None
        else "to points with stated uncertainties (ISO/TS 28037)"
    )
    if found.method == "auto":
        errors = (
            "come from the spectrum of the coefficients' scores, which allows for correlated and "
            "unequal residuals"
        )
    else:
        errors = "take the residuals as independent (JCGM 100, the GUM, H.3)"
    return (
        f"The curve was fitted {fitted}. Its uncertainties {errors}, and any declared Type B is "
        "carried through the fit."
    )


def sections(curve: Curve, draw: Callable[[], Any]) -> dict[str, str]:
    states, basis = curve.plain_coefficients(), curve.basis
    names = [str(state.name) for state in states]
    r = pd.DataFrame(correlation_of_states(states).round(3), names, names)
    ranges = {
        f"Range of {name}": f"{low:g} to {high:g} {units.symbol}".rstrip()
        for name, units, low, high in zip(
            curve.names[1:], curve.units[1:], basis.low, basis.high, strict=True
        )
    }
    declared = ", ".join(source.name for source, _ in curve.errors[len(states) :])
    return {
        "Result": page.result(equation(curve), "", lines(curve)),
        "Calibration": page.facts(ranges | {"Type B": declared or "none declared"})
        + page.figure(draw, "The points, the curve and the residuals"),
        "Correlation of the coefficients": page.table(r),
        "Method": page.paragraph(method(curve)),
    }
