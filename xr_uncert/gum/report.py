"""An estimate in words, as plain text and as HTML."""

from __future__ import annotations

import math
from collections import defaultdict
from html import escape
from typing import Any

from ..display import rounding
from ..display.html import card, folded_table
from ..display.text import indented
from ..errors import listed
from ..kernels.estimators.measurands import MEASURANDS
from ..kernels.estimators.statistics import STATISTICS
from . import budget
from .readings import Readings, probabilities
from .state import State

ADVICE = {
    "empty": "there are no readings. Check the selection, and declare(missing=...).",
    "short": "fewer than 50 readings, or fewer than 10 independent ones, so their correlation "
    'is poorly known. Record for longer; for the bins of a longer record, use acf="pooled".',
    "constant": "all readings are equal, so they show no Type A uncertainty. Check that the "
    "sensor is not stuck, and declare(resolution=...).",
    "gaps": "readings are missing. The result holds if they are missing for reasons that have "
    "nothing to do with their values.",
    "irregular": "the times lie on no grid, so the readings count equally and in their order. "
    "Resample to weigh them by time.",
    "drift": "the level wanders, so u may be too small and a longer record may not help. Let "
    "the set-up settle, interleave a reference and use cycles(), or clean(trend=1) a known "
    'drift. For the mean of just this period, use of="period".',
    "periodic": 'a cycle stands out. Average whole cycles, or use clean(harmonics="auto").',
    "coarse": "the rounding step of the readings limits this result, and is not in u. "
    "See resolution(), and declare(resolution=...).",
    "fill_value": "some readings look like a code for missing data, or are infinite. "
    "Use declare(missing=...).",
    "cleaned": "clean() changed the readings. u allows for its fit, and not for what it removed.",
    "wraps": "the readings look like angles that cross the end of the circle, where a plain "
    "mean is wrong. Use declare(period=360).",
    "fallback": "the method gave no answer for these readings, so a simpler one stood in. "
    "Use the default method, and see check(). Directions that cancel have no mean direction.",
    "partial": "the record covers only a part of this bin. Use min_coverage= to leave such bins "
    "out.",
    "flagged": "the file's own quality flags mark some of these readings. Say which count, with "
    "declare(good=...).",
    "separate": "the Type A parts of several tables or channels count as independent. To allow "
    "for their correlation, combine the readings first, with across() or derive().",
    "unseen": "the same hours of every day are missing, so the record cannot tell the error of "
    "filling them. Put in what you know of those hours.",
}
_OF_A_SLOPE = {
    "periodic": "a cycle stands out, and may bias the slope. Fit both with trend(harmonics=[...])."
}
_OF_A_PERIOD = {
    "gaps": "readings are missing, and u has the error of filling their time. For a daily cycle, "
    'fill="cycle" errs less.',
    "fallback": "the record has too few complete stretches to measure the error of filling, so it "
    "comes from a model, and may be too small under a cycle.",
}
_OF_A_REPEAT = {
    "drift": "the level wanders, and u allows for that. A longer record may repeat no better: see "
    "floor().",
    "short": "few readings are independent, so u is poorly known, as its dof shows. For the bins "
    'of a longer record, use acf="pooled".',
}


def headline(state: State) -> tuple[str, str]:
    """The rounded result, and the coverage that goes with it."""
    symbol = state.units.symbol
    if math.isnan(state.value):
        return "no value", ""
    if math.isnan(state.u):
        return f"{state.value:.12g} {symbol}".rstrip(), "the uncertainty is unknown"
    p = f"p = {100 * state.p:g} %"
    if state.simulation:
        (value,), power = rounding.rounded([state.value], state.half_width())
        within = rounding.span(*state.ends(), symbol)
        return (
            f"{value}{power} {symbol}".rstrip() + f" in {within}",
            f"{p}, {state.simulation.draws:,} draws",
        )
    if not state.u and state.readings:
        return f"{_as_observed(state.value, state.readings)} {symbol}".rstrip(), ""
    result = rounding.plus_minus(state.value, state.half_width(), symbol)
    if not state.u:
        return result, ""
    dof = rounding.degrees_of_freedom(state.dof)
    return result, f"{p}, k = {state.half_width() / state.u:.2f}, dof = {dof}"


def _as_observed(value: float, readings: Readings) -> str:
    """A value with no uncertainty to round it by: to the digits that its scatter leaves a mean."""
    if not readings.s > 0:
        return f"{value:.12g}"
    if not STATISTICS[readings.statistic].is_level:
        return f"{value:.6g}"
    (digits,), power = rounding.rounded([value], readings.s / math.sqrt(readings.n) / 10)
    return digits + power


def title(state: State) -> str:
    name, readings = "" if state.name is None else str(state.name), state.readings
    if readings:
        return f"{readings.statistic} of {name}" if name else readings.statistic
    return name


def details(state: State) -> list[str]:
    symbol = state.units.spread_symbol
    lines = []
    if state.readings and state.readings.n:
        lines += _about_readings(state, state.readings, symbol)
    elif not math.isnan(state.u):
        shape = f", {state.as_input('').distribution}" if state.kind == "stated" else ""
        relative = " of the reading" if state.relative and not state.value else ""
        lines.append(f"u = {rounding.two_digits(state.u, symbol)}{relative}{shape}")
    if state.simulation:
        verdict = (
            "agrees: it can be trusted"
            if state.simulation.linear_valid
            else "disagrees: do not use it"
        )
        value, u, _ = state.simulation.linear
        linear = rounding.plus_minus(value, u, state.units.symbol)
        lines.append(f"The linear result, {linear} at k = 1, {verdict}.")
    inputs = defaultdict(list)
    for name, flag in state.flagged:
        inputs[flag].append(name)
    lines += [f"Flagged {flag}: {listed(names)}." for flag, names in inputs.items()]
    return lines + list(state.notes)


def _about_readings(state: State, readings: Readings, symbol: str) -> list[str]:
    statistic, measurand = STATISTICS[readings.statistic], MEASURANDS[readings.of]
    lines = []
    if state.u == 0 and measurand.is_observed:
        lines.append("u = 0: no gap adds to it, and no uncertainty was declared for the readings.")
    elif not math.isnan(state.u):
        u, u_a, u_b = (
            rounding.two_digits(x, symbol) for x in (state.u, readings.u_a, readings.u_b)
        )
        compared = ""
        if readings.u_a and statistic.is_mean and not measurand.is_observed and readings.s > 0:
            ratio = readings.u_a * math.sqrt(readings.n) / readings.s
            compared = f" ({ratio:.{1 if ratio > 1.5 else 2}f} × s/√n)"
            compared = " (equal to s/√n)" if abs(ratio - 1) < 1e-9 else compared
        parts = (
            f": Type A {u_a}{compared}, Type B {u_b}"
            if readings.u_b
            else f"{compared}, Type A only"
        )
        lines.append(f"u = {u}{parts}")
    counted = (
        f"n_eff = {readings.n_eff:.{1 if readings.n_eff < 100 else 0}f} of n = {readings.n}"
        if math.isfinite(readings.n_eff) and not measurand.is_observed
        else f"n = {readings.n}"
    )
    spread = (
        ""
        if math.isnan(readings.s)
        else f", s = {rounding.two_digits(readings.s, readings.units.spread_symbol)}"
    )
    lines.append(
        f"{counted}{spread}; method {readings.method}; {statistic.name} {measurand.phrase}"
    )
    if readings.repeat:
        repeat = rounding.plus_minus(state.value, readings.repeat, state.units.symbol)
        lines.append(f'As it would repeat, by of="repeat": {repeat}')
    if readings.sampling:
        lines.append(repr(readings.sampling))
    return lines


def _equation(state: State) -> str:
    return " = ".join(filter(None, [title(state), headline(state)[0]]))


def advice(state: State) -> dict[str, str]:
    """For each flag."""
    texts = ADVICE
    if readings := state.readings:
        measurand = MEASURANDS[readings.of]
        texts = texts | (
            _OF_A_REPEAT if measurand.is_repeat else _OF_A_PERIOD if measurand.is_observed else {}
        )
        texts = texts | (_OF_A_SLOPE if STATISTICS[readings.statistic].axis_power < 0 else {})
    return {flag: texts[flag] for flag in state.quality}


def text(state: State) -> str:
    coverage = headline(state)[1]
    first = _equation(state) + (f"   ({coverage})" if coverage else "")
    rest = details(state) + [f"{flag}: {text}" for flag, text in advice(state).items()]
    return "\n".join([first, *indented(rest)])


def html(state: State) -> str:
    flags = "".join(
        f"<li><b>{flag}</b>: {escape(text)}</li>" for flag, text in advice(state).items()
    )
    body = f'<ul style="margin:.3em 0;padding-left:1.2em">{flags}</ul>' if flags else ""
    if len(state.inputs) > 1:
        body += folded_table("Budget", budget.table(state))
    return card(_equation(state), headline(state)[1], details(state), body)


def plot(state: State, ax: Any) -> Any:
    from ..display import charts  # needs matplotlib

    simulated = None
    if run := state.simulation:
        simulated = charts.Distribution(
            name=state.name or "Result",
            quantiles=run.quantiles,
            probabilities=probabilities(),
            shown=run.interval(0.998, shortest=False),
            interval=state.ends(),
            p=state.p,
            linear=run.linear,
            linear_valid=run.linear_valid,
        )
    return charts.budget(ax, budget.table(state), _equation(state), state.units, simulated)
