"""``noise_model``: the coefficients of white, flicker and random-walk noise, with their units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display import html, rounding
from ..display.spans import describe_span
from ..errors import choice, probability, warn
from ..gum import source_keys
from ..gum.estimate import Estimate, state_of
from ..gum.report import headline
from ..gum.sources import Errors, Source, pair
from ..gum.state import State
from ..kernels.rows import Array
from ..kernels.stability import coefficients
from ..kernels.stability.coefficients import FEWEST_READINGS, LIMIT, PAIRS, TERMS
from ..readings.arrange import Rows
from ..readings.container import Output
from ..readings.groups import Grouping
from ..readings.record import Record
from ..units import NONE, Units
from . import curves, limits

POWERS = (0.5, 0.0, -0.5)  # of the axis' unit, in those of each term
NO_TAUS = "The model does not stay within 20 % of the Allan curve over any range of taus."
LABELS = ("white N", "flicker B", "random walk K")


@dataclass(frozen=True)
class AllanCurve:
    """The overlapping Allan deviation that a model is compared with."""

    tau: tuple[float, ...]
    dev: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    units: Units
    axis: Units


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """Holds the Estimates N, B and K in the Allan variance N²/τ + (2·ln 2/π)·B² + K²·τ/3.

    They are ``white``, ``flicker`` and ``random_walk``. For a gyroscope these are the angle random
    walk, the bias instability and the rate random walk.
    """

    white: Estimate
    flicker: Estimate
    random_walk: Estimate
    _limits: tuple[float | None, ...]
    _taus: tuple[float, float] | None
    _curve: AllanCurve
    _title: str
    _notes: tuple[str, ...]

    @property
    def taus(self) -> tuple[Any, Any] | None:
        """Get the first and last tau between which the model is within 20 % of the Allan curve."""
        if self._taus is None:
            return None
        return self._curve.axis.attach(self._taus[0]), self._curve.axis.attach(self._taus[1])

    @property
    def limits(self) -> dict[str, Any]:
        """Get the 95 % upper limit of each term that is too small to detect, by its name."""
        return {
            name: state.units.attach(limit)
            for name, state, limit in zip(TERMS, self._states(), self._limits, strict=True)
            if limit is not None
        }

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the model and its terms over the Allan curve. Returns the Axes."""
        from .noise_figure import draw  # needs matplotlib

        sizes = np.array([state.value for state in self._states()])
        return draw(ax, self._curve, sizes, limits=self._limits, taus=self._taus, title=self._title)

    def _states(self) -> list[State]:
        return [state_of(x) for x in (self.white, self.flicker, self.random_walk)]

    def _lines(self) -> list[str]:
        lines = []
        for label, state, limit in zip(LABELS, self._states(), self._limits, strict=True):
            if limit is None:
                lines.append(f"{label} = {headline(state)[0]} (p = {100 * state.p:g} %)")
            else:
                lines.append(f"{label} < {_as_limit(limit, state.units)}")
        if self._taus:
            first, last = (describe_span(tau, self._curve.axis) for tau in self._taus)
            lines.append(f"Within 20 % of the Allan curve from tau = {first} to {last}.")
        else:
            lines.append(NO_TAUS)
        if None not in self._limits:
            lines.append("The record's noise is of another kind, or it is too short to tell.")
        return [*lines, *self._notes]

    def __repr__(self) -> str:
        return "\n  ".join([self._title, *self._lines()])

    def _repr_html_(self) -> str:
        return html.card(self._title, "σ²(τ) = N²/τ + (0.664·B)² + K²·τ/3", self._lines(), "")


def _as_limit(limit: float, units: Units) -> str:
    return f"{rounding.two_digits(limit, units.spread_symbol)} ({100 * LIMIT:g} % upper limit)"


def noise_model(rows: Rows, grouping: Grouping, data: str, p: float) -> Any:
    choice("data", data, ("frequency", "phase"))
    probability(p)
    return limits.at_each_rate(rows, grouping, lambda record: _of_record(record, data, p))


def _of_record(record: Record, data: str, p: float) -> NoiseModel | list[Output]:
    curves.check_record(record, "noise_model()", FEWEST_READINGS)
    allan, steps = curves.allan_outputs(record, "oadev", data, "octave", p)
    tau, axis = steps.labels.to_numpy(), record.stamps.units.difference
    step, outputs = np.nan_to_num(record.grid.step, nan=1), []
    for out in allan:
        fit = record.run(out.channels, coefficients.kernel(data))
        scale = curves.phase_factor(record, out.channels) / step if data == "phase" else 1.0
        for name in ("value", "u", "limit"):
            fit[name] = fit[name] * scale * step ** np.array(POWERS)
        fit["drift"] = fit["drift"] * scale / step
        ends = np.full((*fit["value"].shape[:-1], 2), np.nan)
        for series in np.ndindex(ends.shape[:-1]):
            ends[series] = coefficients.agreeing_taus(
                fit["value"][series], tau, out.fields["dev"][series]
            )
        fit["taus"] = ends
        if record.single:
            dev, lower, upper = (
                tuple(out.fields[name].ravel().tolist()) for name in ("dev", "lower", "upper")
            )
            curve = AllanCurve(tuple(tau.tolist()), dev, lower, upper, out.units["dev"], axis)
            return _model({name: x.ravel() for name, x in fit.items()}, curve, out, p)
        outputs.append(_columns(fit, out, axis))
    return outputs


def _times(units: Units, axis: Units, power: float) -> Units:
    if units.text is None:
        return NONE
    return units.times(axis, power) if power else units  # type: ignore[arg-type]


def _columns(fit: dict[str, Array], allan: Output, axis: Units) -> Output:
    fields, units = {}, {}
    for i, (term, power) in enumerate(zip(TERMS, POWERS, strict=True)):
        for name, field in ((term, "value"), (f"{term}_u", "u"), (f"{term}_limit", "limit")):
            fields[name] = fit[field][..., i : i + 1]
            units[name] = _times(allan.units["dev"], axis, power)
    fields["tau_min"], fields["tau_max"] = fit["taus"][..., :1], fit["taus"][..., 1:]
    units["tau_min"] = units["tau_max"] = axis
    fields["fits"] = fit["misfit"][..., :1] == 0
    return Output(allan.channels, fields, units)


def _model(fit: dict[str, Array], curve: AllanCurve, allan: Output, p: float) -> NoiseModel:
    label = allan.channels.label()
    if np.isnan(fit["value"]).any():
        raise ValueError(
            f"{label} shows no noise to model: it is constant, or its gaps leave too "
            "few readings in a row. Check the sensor and its resolution, or record for longer."
        )
    first, last = fit["taus"].tolist()
    notes = []
    if fit["misfit"][0]:
        notes.append("These three terms do not describe the record: do not rely on them.")
        warn(
            f"White, flicker and random-walk noise do not describe {label}, so their coefficients "
            "are unreliable. Look for cycles, steps and outliers with plot.psd() and check()."
        )
    if drift := fit["drift"][0]:
        rate = f"{drift:.2g} {_times(curve.units, curve.axis, -1).spread_symbol}".rstrip()
        notes.append(
            f"A linear drift of {rate} is included in the Allan curve, but not in these terms."
        )
    if curve.axis.text is None:
        notes.append("The axis has no units. For coefficients per second, declare(interval=...).")
    upper = tuple(None if math.isnan(limit) else limit for limit in fit["limit"].tolist())
    name = allan.channels.title(0)
    white, flicker, walk = _estimates(fit, curve, upper, p)
    taus = None if math.isnan(first) else (first, last)
    title = f"Noise model of {name}" if name else "Noise model"
    return NoiseModel(white, flicker, walk, upper, taus, curve, title, tuple(notes))


def _estimates(
    fit: dict[str, Array], curve: AllanCurve, upper: tuple[float | None, ...], p: float
) -> list[Estimate]:
    """Make three correlated Estimates. The same record gives the same errors again."""
    owner = source_keys.identity(fit["value"].tolist(), curve.dev)
    keys = [source_keys.own(owner, term) for term in TERMS]
    correlations = zip(PAIRS, fit["correlation"].tolist(), strict=True)
    stated = {pair(keys[a], keys[b]): r for (a, b), r in correlations}
    estimates = []
    for i, (term, key, limit) in enumerate(zip(TERMS, keys, upper, strict=True)):
        value, u = float(fit["value"][i]), float(fit["u"][i])
        units = _times(curve.units, curve.axis, POWERS[i])
        errors = Errors({key: u}, {key: Source(key, term)}, stated)
        notes = [NO_TAUS] if np.isnan(fit["taus"][0]) else []
        if limit is not None:
            notes.append(f"The record cannot show this term: {term} < {_as_limit(limit, units)}.")
        state = State(value, u, math.inf, units, term, errors, p=p, notes=tuple(notes))
        estimates.append(Estimate(state))
    return estimates
