"""An estimate in words, as plain text and as HTML."""

from __future__ import annotations

import math
import numbers
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import scipy

from ..display import page, rounding
from ..display.html import bullets, card, folded, folded_table
from ..display.source_code import source_of
from ..display.text import indented
from ..errors import listed
from ..kernels.estimators import forecast
from ..kernels.estimators.measurands import MEASURANDS
from ..kernels.estimators.statistics import STATISTICS
from ..units import Units, is_quantity
from . import budget, coverage, other_terms, printed_budget, storage
from .advice import advice
from .coverage import Reach
from .other_terms import Scale
from .propagation.model import Model
from .readings import Readings, probabilities
from .state import State

MOST_LINES = 8
_METHODS = {
    forecast.METHOD: (
        "The history is fitted by generalised least squares as a straight drift with scatter and a "
        "random walk, whose share is weighed by its restricted likelihood. Type A is that of one "
        "further reading."
    ),
    "auto": (
        "Type A comes from the spectrum of the readings, which is fitted at its low end and "
        "extrapolated to frequency zero, so it allows for their autocorrelation."
    ),
    "gum": "Type A is the classical one of GUM 4.2, which takes the readings as independent.",
    "warsza": (
        "Type A sums the autocorrelation of the readings up to a cut-off (Warsza and Dorozhovets, "
        "2008)."
    ),
    "zhang": (
        "Type A sums the autocorrelation of the readings up to the last significant lag (Zhang, "
        "2006)."
    ),
    "known acf": "Type A sums a stated autocorrelation function (Warsza and Dorozhovets, 2008).",
    "repeat": (
        "Type A is the Allan deviation at the length of the record (Vabson et al., 2014), so this "
        "result and the next differ by √2·u."
    ),
    "period": (
        "Each reading stands for its own time, so Type A is only the error of filling the gaps."
    ),
    "linear": (
        "The uncertainties and correlations of the inputs were propagated to first order (JCGM "
        "100, the GUM, 5.1 and 5.2)."
    ),
    "stated": "The uncertainty was stated (JCGM 100, the GUM, 4.3).",
}


def checked_factor(k: float | None) -> float | None:
    """Refuse a stated coverage factor that is no positive number."""
    is_number = isinstance(k, numbers.Real) and not isinstance(k, bool)
    if k is not None and not (is_number and 0 < k < math.inf):
        raise ValueError(f"k={k!r} is not a coverage factor. Give a positive number, such as 2.")
    return k


def headline(state: State, k: float | None = None, scales: Sequence[Scale] = ()) -> tuple[str, str]:
    """The rounded result, and the coverage that goes with it.

    With ``scales``, the uncertainty is written in those and not in the units of the value.
    """
    symbol = state.units.symbol
    if math.isnan(state.value):
        return "no value", ""
    if math.isnan(state.u):
        return f"{state.value:.12g} {symbol}".rstrip(), "the uncertainty is unknown"
    if not state.u and not state.simulation:
        if state.readings:
            return f"{_as_observed(state.value, state.readings)} {symbol}".rstrip(), ""
        return rounding.plus_minus(state.value, 0.0, symbol), ""
    if k is not None and state.u:
        reach, covers = Reach(-k * state.u, k * state.u), _coverage_of(k, state.dof)
        if scales:
            return other_terms.written(state, reach, scales), covers
        return rounding.plus_minus(state.value, reach.high, symbol), covers

    reach, covers = coverage.reach(state), f"p = {100 * state.p:g} %"
    half = reach.half_width
    if state.simulation or _crosses_a_bound(state) or not other_terms.is_symmetric(reach):
        low, high = coverage.interval(state)
        (value,), power = rounding.rounded([state.value], half)
        result = f"{value}{power} {symbol}".rstrip() + f" in {rounding.span(low, high, symbol)}"
        reach = Reach(low - state.value, high - state.value)
        if state.simulation:
            covers += f", {state.simulation.draws:,} draws"
    else:
        result, source = (
            rounding.plus_minus(state.value, half, symbol),
            coverage.shaping_source(state),
        )
        law = source.distribution if source else f"dof = {rounding.degrees_of_freedom(state.dof)}"
        covers += f", k = {half / state.u:.2f}, {law}"
    if scales and reach.half_width > 0:
        result = other_terms.written(state, reach, scales)
    return result, covers


def _crosses_a_bound(state: State) -> bool:
    if not (bounds := state.bounds):
        return False
    return state.half_width() > min(state.value - bounds.low, bounds.high - state.value)


def _coverage_of(k: float, dof: float) -> str:
    """With the probability, if that is clearly less than a reader would take k to mean."""
    actual, usual = 2 * scipy.special.stdtr([min(dof, 1e20), 1e20], k) - 1
    if actual < usual - 0.05:
        return f"k = {k:g}, p = {100 * actual:.0f} %, dof = {rounding.degrees_of_freedom(dof)}"
    return f"k = {k:g}"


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
        law = printed_budget.in_words(state.as_input("").distribution)
        shape = f", {law}" if state.kind == "stated" else ""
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
    alike = defaultdict(list)
    for flag, names in inputs.items():
        alike[listed(names, 3)].append(flag)
    flagged = " ".join(f"Flagged {', '.join(flags)}: {names}." for names, flags in alike.items())
    return lines + list(filter(None, [flagged, " ".join(state.notes)]))


def _about_readings(state: State, readings: Readings, symbol: str) -> list[str]:
    statistic, measurand = STATISTICS[readings.statistic], MEASURANDS[readings.of]
    lines = []
    if state.u == 0 and measurand.is_observed and statistic.is_pure:
        lines.append("u = 0: no gap adds to it, and no declared error moves it.")
    elif state.u == 0 and measurand.is_observed:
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


def equation(state: State, k: float | None = None, scales: Sequence[Scale] = ()) -> str:
    return " = ".join(filter(None, [title(state), headline(state, k, scales)[0]]))


def one_line(
    state: State, k: float | None = None, gap: str = " ", scales: Sequence[Scale] = ()
) -> str:
    covers = headline(state, k)[1]
    return equation(state, k, scales) + (f"{gap}({covers})" if covers else "")


def flag_lines(state: State, whole: bool = False) -> list[str]:
    """The most pressing flag with its advice, and the others in a few words, unless ``whole``."""
    flags = list(advice(state.readings).items()) if state.readings else []
    lines = [f"{flag}: {text}" for flag, text in (flags if whole else flags[:1])]
    others = "; ".join(f"{flag} ({text.finding})" for flag, text in flags[len(lines) :])
    if others:
        lines.append(f"Also {others}.")
    return lines


def method(state: State, k: float | None = None) -> str:
    """In two sentences, with their sources."""
    stated_k = f"The expanded uncertainty is u times the stated coverage factor k = {k or 0:g}."
    if state.simulation:
        tails = "The interval leaves equal probabilities on both sides."
        return (
            f"The distributions of the inputs were propagated by {state.simulation.draws:,} draws "
            f"(JCGM 101, GUM Supplement 1). {tails if k is None else stated_k}"
        )
    kind = "stated" if state.kind == "stated" else "linear"
    if readings := state.readings:
        kind = readings.of if readings.of in _METHODS else readings.method
    if k is not None:
        return f"{_METHODS[kind]} {stated_k}"
    if source := coverage.shaping_source(state):
        return (
            f"{_METHODS[kind]} The only source is {source.distribution}, so the interval comes "
            "from that distribution, and leaves equal probabilities on both sides."
        )
    return (
        f"{_METHODS[kind]} Components are combined by the Welch–Satterthwaite formula, and k is "
        "Student's t for the effective degrees of freedom (JCGM 100, the GUM, G.4)."
    )


def text(state: State) -> str:
    """Of a mean, eight lines at most: what tells least gives way first."""
    about, flags = details(state), flag_lines(state)
    if state.readings and len(_wrapped(about + flags)) >= MOST_LINES:
        about = [line for line in about if line != repr(state.readings.sampling)]
    if len(flags) > 1 and len(_wrapped(about + flags)) >= MOST_LINES:
        flags[1] = f"Also {', '.join(x for x in state.quality if not flags[0].startswith(x))}."
    kept = _wrapped(about)
    if state.readings and len(kept) > (room := MOST_LINES - 1 - len(_wrapped(flags))):
        kept = [*kept[: room - 1], f"{kept[room - 1]} …"]
    return "\n".join([one_line(state, gap="   "), *kept, *_wrapped(flags)])


def _wrapped(lines: list[str]) -> list[str]:
    return "\n".join(indented(lines)).splitlines()


def html(state: State) -> str:
    flags = flag_lines(state, whole=True)
    body = folded("Every flag", bullets(flags)) if len(flags) > 1 else ""
    if len(state.inputs) > 1:
        body += folded_table("Budget", printed_budget.table(state))
    return card(equation(state), headline(state)[1], details(state) + flag_lines(state), body)


def result_section(state: State, k: float | None = None) -> str:
    lines = details(state) + flag_lines(state, whole=True)
    return page.result(equation(state, k), headline(state, k)[1], lines)


def budget_section(state: State) -> str:
    return page.table(printed_budget.table(state), aligned=["divisor"])


def model_section(state: State) -> str:
    """Show the user's function and its exact inputs. Empty if its text cannot be had."""
    model = state.recipe.model if state.recipe and state.kind == "propagated" else None
    if not isinstance(model, Model) or (text := source_of(model.function)) is None:
        return ""
    if str(model.function.__module__).partition(".")[0] == __name__.partition(".")[0]:
        return ""  # one of our own, such as a fitted curve
    exact = [f"{name} = {_as_given(x)}" for name, x in model.constants.items()]
    section = page.code(text)
    if exact:
        section += page.paragraph(f"Taken as exact: {'; '.join(exact)}.")
    return section


def _as_given(constant: Any) -> str:
    if is_quantity(constant):
        return f"{constant.magnitude} {Units.of(constant).symbol}".rstrip()
    return textwrap.shorten(str(constant), 80, placeholder=" …")


def write_report(state: State, path: Any, heading: str | None, k: float | None = None) -> None:
    sections = {
        "Result": result_section(state, k),
        "Model": model_section(state),
        "Budget": budget_section(state) + page.figure(lambda: plot(state, None, k), "The budget"),
        "Method": page.paragraph(method(state, k)),
    }
    fingerprint = {"Fingerprint of the result": page.fingerprint(storage.dumps(state))}
    page.write(path, heading or title(state) or "Measurement result", sections, fingerprint)


def plot(state: State, ax: Any, k: float | None = None) -> Any:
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
    return charts.budget(ax, budget.table(state), equation(state, k), state.units, simulated)
