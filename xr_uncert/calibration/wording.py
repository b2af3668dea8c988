"""A curve in words, as plain text and as HTML."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import pandas as pd

from ..display import page, rounding
from ..display.html import as_figure, card, folded
from ..display.text import indented
from ..gum.state import State
from .curve import Curve
from .digits import Printed, printed

MOST_LISTED = 4  # coefficients, whose correlations the plain text lists
_FLAGS = {
    "fill_value": "some points look like a code for missing data. Use declare(missing=...).",
    "drift": (
        "the residuals wander, so the curve may not hold later. Look at plot(), and add to x any "
        "other quantity that y depends on."
    ),
    "periodic": (
        "the residuals have a cycle. Add to x a quantity with the same cycle, such as temperature."
    ),
    "short": "few of the residuals are independent, so u is poorly known.",
}


def _written(numbers: list[float], place: int | None) -> tuple[list[str], str]:
    """Round to a power of ten. An uncertainty of 10.5 times that has its second digit there."""
    return rounding.rounded(numbers, 0.0 if place is None else 10.5 * 10.0**place)


def equation(curve: Curve) -> str:
    """Write the curve with the digits that it takes to reproduce its predictions."""
    form = printed(curve)
    names = [f" × {curve.term(j, power, form.about)}" for j, power in curve.basis.powers]
    names = ["", *names] if curve.basis.intercept else names
    text = ""
    for state, name, place in zip(
        curve.plain_coefficients(form.about), names, form.places, strict=True
    ):
        (digits,), power = _written([abs(state.value)], place)
        if text:
            text += " − " if state.value < 0 else " + "
        elif state.value < 0:
            text = "−"
        text += f"{digits}{power}{name}"
    return f"{curve.names[0]} = {text}"


def _coefficient(state: State, place: int | None) -> str:
    if place is None:
        return f"{state.name}: {rounding.plus_minus(state.value, state.u, state.units.symbol)}"
    (value, u), power = _written([state.value, state.u], place)
    suffix = f"{power} {state.units.symbol}".rstrip()
    return f"{state.name}: ({value} ± {u}){suffix}" if suffix else f"{state.name}: {value} ± {u}"


def _correlations(curve: Curve) -> pd.DataFrame:
    """Give them as text, since a table of numbers would be rounded again."""
    form = printed(curve)
    names = [str(state.name) for state in curve.plain_coefficients(form.about)]
    cells = [[f"{r:.{form.decimals}f}" for r in row] for row in form.correlations]
    return pd.DataFrame(cells, names, names)


def _correlation_lines(form: Printed) -> list[str]:
    size = len(form.places)
    if not 1 < size <= MOST_LISTED or None in form.places:
        return []
    pairs = [
        f"r({i + 1},{j + 1}) = {form.correlations[i, j]:.{form.decimals}f}"
        for i, j in combinations(range(size), 2)
    ]
    return [f"correlations: {', '.join(pairs[i : i + 3])}" for i in range(0, len(pairs), 3)]


def lines(curve: Curve) -> list[str]:
    found, form = curve.statistics, printed(curve)
    states = curve.plain_coefficients(form.about)
    each = [*map(_coefficient, states, form.places), *_correlation_lines(form)]
    dof = rounding.degrees_of_freedom(found.dof)
    declared = ", with Type B" if len(curve.errors) > len(states) else ""
    counted = f"n = {found.n}"
    if found.left_out:
        counted += f", {found.left_out} rows left out"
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
    advised = [f"{flag}: {texts[flag]}" for flag in flags[:1]]
    if len(flags) > 1:
        advised.append(f"Also {', '.join(flags[1:])}.")
    return advised


def table(curve: Curve) -> pd.DataFrame:
    form = printed(curve)
    states, rows = curve.plain_coefficients(form.about), []
    for state, place in zip(states, form.places, strict=True):
        (value, u), power = _written([state.value, state.u], place)
        rows.append((value + power, u + power, state.units.symbol, state.dof))
    return pd.DataFrame(rows, [x.name for x in states], ["value", "u", "units", "dof"])


def text(curve: Curve) -> str:
    return "\n".join([equation(curve), *indented(lines(curve))])


def html(curve: Curve) -> str:
    tables = {"Coefficients": table(curve), "Correlations": _correlations(curve)}
    body = "".join(
        folded(name, x.to_html(float_format=as_figure, border=0)) for name, x in tables.items()
    )
    return card(equation(curve), "", lines(curve), body)


def method(curve: Curve) -> str:
    """In two sentences, with their sources."""
    found = curve.statistics
    fitted = (
        "by least squares"
        if found.chi2 is None
        else "to points with stated uncertainties (ISO/TS 28037)"
    )
    if not curve.basis.intercept:
        fitted = f"through the origin, {fitted}"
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
    basis, r, ranges = curve.basis, _correlations(curve), {}
    for j, name in enumerate(curve.names[1:]):
        low, high = curve.x_text(j, basis.low[j]), curve.x_text(j, basis.high[j])
        symbol = "" if j in curve.origins else curve.units[j + 1].symbol
        ranges[f"Range of {name}"] = f"{low} to {high} {symbol}".rstrip()
    declared = ", ".join(source.name for source, _ in curve.errors[basis.size :])
    return {
        "Result": page.result(equation(curve), "", lines(curve)),
        "Calibration": page.facts(ranges | {"Type B": declared or "none declared"})
        + page.figure(draw, "The points, the curve and the residuals"),
        "Correlation of the coefficients": page.table(r, aligned=list(r.columns)),
        "Method": page.paragraph(method(curve)),
    }
