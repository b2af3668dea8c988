"""An estimate in words, as plain text and as HTML."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from html import escape

import pandas as pd

from ..display import rounding
from ..errors import listed
from .estimate import Estimate
from .readings import Readings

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
    "Use the default method, and see check().",
}
_STYLE = (
    ".xr-uncert{border-left:3px solid #2a6f97;padding:.2em .8em;line-height:1.5;max-width:70em}"
    ".xr-uncert details{overflow-x:auto}"
    ".xr-uncert td,.xr-uncert th{padding:.1em .6em;text-align:right;font-size:.9em}"
    ".xr-uncert td{white-space:nowrap}"
)
_MEASURANDS = {"process": "of the process", "period": "over the recorded period"}


def headline(estimate: Estimate) -> tuple[str, str]:
    """The rounded result, and the coverage that goes with it."""
    e, symbol = estimate, estimate._units.symbol
    if math.isnan(e._value):
        return "no value", ""
    if math.isnan(e._u):
        return f"{e._value:.12g} {symbol}".rstrip(), "the uncertainty is unknown"
    p = f"p = {100 * e._p:g} %"
    if e._simulation:
        (value,), power = rounding.rounded([e._value], e._half_width())
        within = rounding.span(*e._ends(), symbol)
        return (
            f"{value}{power} {symbol}".rstrip() + f" in {within}",
            f"{p}, {e._simulation.draws:,} draws",
        )
    result = rounding.plus_minus(e._value, e._half_width(), symbol)
    if not e._u:
        return result, ""
    dof = "∞" if e._dof > 1e6 else f"{e._dof:.3g}" if e._dof < 100 else f"{e._dof:.0f}"
    return result, f"{p}, k = {e._half_width() / e._u:.2f}, dof = {dof}"


def title(estimate: Estimate) -> str:
    name, readings = "" if estimate._name is None else str(estimate._name), estimate._readings
    if readings and readings.statistic != "model":
        return f"{readings.statistic} of {name}" if name else readings.statistic
    return name


def details(estimate: Estimate) -> list[str]:
    e, symbol = estimate, estimate._units.spread_symbol
    lines = []
    if e._readings and e._readings.n:
        lines += _about_readings(e, e._readings, symbol)
    elif not math.isnan(e._u):
        shape = f", {e._as_input('').distribution}" if e._kind == "stated" else ""
        relative = " of the reading" if e._relative and not e._value else ""
        lines.append(f"u = {rounding.two_digits(e._u, symbol)}{relative}{shape}")
    if e._simulation:
        verdict = (
            "agrees: it can be trusted"
            if e._simulation.linear_valid
            else "disagrees: do not use it"
        )
        value, u, _ = e._simulation.linear
        linear = rounding.plus_minus(value, u, e._units.symbol)
        lines.append(f"The linear result, {linear} at k = 1, {verdict}.")
    inputs = defaultdict(list)
    for name, flag in e._flagged:
        inputs[flag].append(name)
    lines += [f"Flagged {flag}: {listed(names)}." for flag, names in inputs.items()]
    return lines + list(e._notes)


def _about_readings(estimate: Estimate, r: Readings, symbol: str) -> list[str]:
    lines = []
    if not math.isnan(estimate._u):
        u, u_a, u_b = (rounding.two_digits(x, symbol) for x in (estimate._u, r.u_a, r.u_b))
        compared = ""
        if r.u_a and r.statistic in ("mean", "model") and r.of == "process" and r.n_eff > 0:
            ratio = math.sqrt(r.n / r.n_eff)
            compared = f" ({ratio:.{1 if ratio > 1.5 else 2}f} × s/√n)"
            compared = " (equal to s/√n)" if abs(ratio - 1) < 1e-9 else compared
        parts = f": Type A {u_a}{compared}, Type B {u_b}" if r.u_b else f"{compared}, Type A only"
        lines.append(f"u = {u}{parts}")
    counted = (
        f"n_eff = {r.n_eff:.{1 if r.n_eff < 100 else 0}f} of n = {r.n}"
        if math.isfinite(r.n_eff) and r.of == "process"
        else f"n = {r.n}"
    )
    spread = "" if math.isnan(r.s) else f", s = {rounding.two_digits(r.s, r.units.spread_symbol)}"
    lines.append(
        f"{counted}{spread}; method {r.method}; "
        f"{r.statistic if r.statistic != 'model' else 'mean'} {_MEASURANDS[r.of]}"
    )
    if r.sampling:
        lines.append(repr(r.sampling))
    return lines


def text(estimate: Estimate) -> str:
    result, coverage = headline(estimate)
    first = " = ".join(filter(None, [title(estimate), result])) + (
        f"   ({coverage})" if coverage else ""
    )
    rest = details(estimate) + [f"{flag}: {ADVICE[flag]}" for flag in estimate.quality]
    return "\n".join([first, *indented(rest)])


def indented(lines: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(96, "  ", "    ", break_on_hyphens=False)
    return [wrapper.fill(line.replace(" %", "\0%")).replace("\0", " ") for line in lines]


def html(estimate: Estimate) -> str:
    result, coverage = headline(estimate)
    flags = "".join(f"<li><b>{flag}</b>: {escape(ADVICE[flag])}</li>" for flag in estimate.quality)
    body = f'<ul style="margin:.3em 0;padding-left:1.2em">{flags}</ul>' if flags else ""
    if len(estimate._inputs) > 1:
        body += f"<details><summary>Budget</summary>{html_table(estimate.budget())}</details>"
    heading = " = ".join(filter(None, [title(estimate), result]))
    return card(heading, coverage, details(estimate), body)


def card(heading: str, aside: str, lines: Sequence[str], body: str) -> str:
    """``body`` is HTML; all else is text. The classes keep notebooks from reading ``$`` as TeX."""
    rest = "".join(f"<div>{escape(line)}</div>" for line in lines)
    return (
        f'<style>{_STYLE}</style><div class="xr-uncert tex2jax_ignore mathjax_ignore">'
        f'<div><b style="font-size:1.15em">{escape(heading)}</b>&ensp;'
        f'<span style="opacity:.75">{escape(aside)}</span></div>{rest}{body}</div>'
    )


def html_table(table: pd.DataFrame) -> str:
    exact = {"value": "{:.9g}".format} if "value" in table else None
    plain = table.rename_axis(index=[None] * table.index.nlevels)
    return plain.to_html(float_format=_figure, formatters=exact, border=0, max_rows=40, na_rep="")


def _figure(number: float) -> str:
    return f"{number:.0f}" if 1000 <= abs(number) < 1e9 else f"{number:.3g}"
