"""What each flag says of a result, and what to do about it.

Only one flag is advised on in print, so they stand here from the most pressing to the least.
"""

from __future__ import annotations

from typing import NamedTuple

from ..kernels.estimators.measurands import MEASURANDS
from ..kernels.estimators.statistics import STATISTICS
from ..kernels.flags import FEWEST_READINGS
from .readings import Readings

SHOWS_DRIFT = 200  # readings; in fewer, mere correlation often looks like drift


class Advice(NamedTuple):
    finding: str  # a few words
    cure: str = ""  # whole sentences, which name only calls that work on these readings

    def __str__(self) -> str:
        return f"{self.finding}. {self.cure}".rstrip()


def advice(readings: Readings) -> dict[str, Advice]:
    """For each flag of these readings."""
    flags = {flag: x for flag, x in for_every_flag(readings).items() if flag in readings.quality}
    if {"short", "drift"} <= flags.keys() and readings.n < SHOWS_DRIFT:
        order = [flag for flag in flags if flag != "short"]
        order.insert(order.index("drift"), "short")
        return {flag: flags[flag] for flag in order}
    return flags


def for_every_flag(readings: Readings) -> dict[str, Advice]:
    facts, observed = readings.facts or {}, MEASURANDS[readings.of].is_observed
    code, step = facts.get("code"), facts.get("step")
    return {
        "empty": Advice("there are no readings", "Check the selection, and declare(missing=...)."),
        "fill_value": Advice(
            f"{code} looks like a code for missing data"
            if code
            else "some readings are infinite, or look like codes for missing data",
            f"Use declare(missing={code or '...'}).",
        ),
        "wraps": Advice(
            "the readings look like angles that cross the end of the circle",
            f"A plain mean of those is wrong: use declare(period={facts.get('turn', 360)}).",
        ),
        "constant": Advice("all readings are equal", _for_constant(readings)),
        "unseen": Advice(
            "the same hours of every day are missing",
            "No reading shows what happens in those hours. Fill them in from what you know.",
        ),
        "flagged": Advice(
            "the file's own flags mark some readings",
            "Say which flag values are good, as in declare(good=[0]).",
        ),
        "coarse": Advice(
            f"the readings are rounded {f'to {step}' if step else 'coarsely'}",
            "u leaves out this rounding error, which matters here. Use "
            f"declare(resolution={step or '...'}).",
        ),
        "step": Advice(
            f"the history steps by {facts['jump']} at {facts['jump_at']}"
            if "jump" in facts
            else "the history has a step",
            "The step widens u and may bias the drift. If you know its cause, correct for it or "
            "use only the readings since then. u does not cover a future step.",
        ),
        "fallback": _fallback(readings, observed),
        "drift": Advice("the level wanders", _for_drift(readings)),
        "periodic": _periodic(readings),
        "short": _short(readings),
        "irregular": Advice("the times lie on no grid", _for_irregular(readings)),
        "gaps": _gaps(readings, observed),
        "partial": Advice(
            "the record covers only a part of this bin", "Use min_coverage= to leave such bins out."
        ),
        "separate": Advice(
            "several Type A parts count as independent",
            "To allow for their correlation, combine the readings first, with across() or "
            "derive().",
        ),
        "cleaned": Advice(
            "clean() changed the readings",
            "u includes the error of its fit, but not the variation that it removed.",
        ),
    }


def _for_constant(readings: Readings) -> str:
    cure = "Check that the sensor is not stuck."
    if STATISTICS[readings.statistic].is_level and not readings.u_b:
        cure += " Give its step with declare(resolution=...)."
    return cure


def _fallback(readings: Readings, observed: bool) -> Advice:
    if observed:
        return Advice(
            "the error of filling comes from a model",
            "Too little of the record is complete to measure that error. If the readings have a "
            "cycle, u may be too small.",
        )
    if readings.statistic == "midrange":
        return Advice("the distribution has no sharp edges", "mean() suits such readings better.")
    if readings.method == "auto":
        return Advice("the directions cancel", "They have no mean direction.")
    return Advice("the method gave no answer, so u is s/√n", "Use the default method.")


def _for_drift(readings: Readings) -> str:
    if MEASURANDS[readings.of].is_repeat:
        return "u allows for that, and a longer record may repeat no better."
    if STATISTICS[readings.statistic].axis_power < 0:
        return "It wanders about the fitted line, so the slope may not hold beyond this record."
    if options := (readings.facts or {}).get("period"):
        return f"So u may be too small. For just this period, use {options}."
    if "cleaned" in readings.quality:
        return "So u may be too small."
    return "So u may be too small. Remove a known drift with clean(trend=1)."


def _periodic(readings: Readings) -> Advice:
    facts = readings.facts or {}
    finding = (
        f"a cycle of {facts['cycle']} stands out" if "cycle" in facts else "a cycle stands out"
    )
    if STATISTICS[readings.statistic].axis_power < 0:
        return Advice(
            finding,
            "It may bias the slope: fit both, with "
            f"trend(harmonics=[{facts.get('harmonic', '...')}]).",
        )
    return Advice(finding, 'Average whole cycles, or remove it with clean(harmonics="auto").')


def _for_irregular(readings: Readings) -> str:
    facts = readings.facts or {}
    if facts.get("values") == "weighted":
        return "The values count by their weights, whatever the time between them."
    if "period" in facts:
        return (
            'Each reading counts the same. To weigh them by time, use of="period", fill="linear".'
        )
    return "Each reading counts the same."


def _for_few_values(readings: Readings) -> str:
    """Advise on results such as those of laboratories, which cannot be recorded for longer."""
    if readings.n == 1:
        return "There is no scatter to check its u against."
    if readings.birge is not None and (readings.facts or {}).get("rests_on") == "scatter":
        return (
            "They scatter more than their own u predict, so u comes from their scatter. To use "
            'only their own u, give of="period".'
        )
    if readings.birge is not None:
        return (
            "u comes from their own u, and they are too few to check it. Declare any error that "
            "they share."
        )
    cure = "That is too few to estimate their scatter and correlation well."
    is_plain_mean = readings.statistic == "mean" and readings.of == "process"
    if is_plain_mean and (readings.facts or {}).get("values") == "own u" and not readings.circle:
        cure += ' To use their own u, give weights="inverse_variance".'
    return cure


def _short(readings: Readings) -> Advice:
    if readings.n < FEWEST_READINGS and "values" in (readings.facts or {}):
        finding = "only 1 value" if readings.n == 1 else f"only {readings.n} values"
        return Advice(finding, _for_few_values(readings))
    if readings.n < FEWEST_READINGS:
        finding = "only 1 reading" if readings.n == 1 else f"only {readings.n} readings"
        return Advice(
            finding,
            f"That is too few to estimate their correlation. Record for longer: {FEWEST_READINGS} "
            "readings at least.",
        )
    if own := STATISTICS[readings.statistic].short_advice:
        return Advice(own, "So u is poorly known. Record for longer.")
    count = f"{readings.n_eff:.2g}"
    noun = "reading" if count == "1" else "readings"
    cure = "So u is poorly known."
    if "drift" not in readings.quality or readings.n < SHOWS_DRIFT:
        cure += " Record for longer."
    return Advice(f"worth only {count} independent {noun}", cure)


def _gaps(readings: Readings, observed: bool) -> Advice:
    facts = readings.facts or {}
    finding = facts.get("missing", "readings are missing")
    if not observed:
        return Advice(finding, "The result holds if the gaps are unrelated to the values.")
    if "stated" in facts:
        return Advice(finding, "They count as the value that you stated, with no error.")
    cure = "u includes the error of filling the gaps."
    if "days" in facts:
        cure += ' For a daily cycle, fill="cycle" is more accurate.'
    return Advice(finding, cure)
