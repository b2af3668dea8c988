"""The statistics: each is a function of a batch, and a record that describes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from .. import acf, circular
from ..batch import Batch, Kernel
from ..flags import OF_RAW_READINGS, Flag
from ..mean import cleaning, digest, resolution, type_a
from ..mean.long_run_variance import Spectrum
from ..mean.plain_mean import (
    MeanFields,
    Settings,
    as_kernel,
    fit_loss,
    mean_of_digest,
    plain_fields,
    with_estimate,
)
from ..mean.type_a import Method, Sum, TypeA
from ..rows import Array, centred, dot
from .weighted import weighted_mean

RAYLEIGH = 2.45  # standard errors: the length that a mean vector of zero stays below in 95 %


@dataclass(frozen=True)
class Statistic:
    """All that the rest of the package knows of an estimator."""

    name: str  # as it is printed and stored
    # Both take a Batch, ``settings`` and the parameters. The first gives the value and its Type A.
    # The second gives the influence (series, reading): the derivative of the value by each reading,
    # by which every declared error reaches the result.
    estimator: Callable[..., MeanFields]
    influence: Callable[..., Array]
    axis_power: int = 0  # its units are those of the readings, times this power of the axis
    is_level: bool = True  # a typical reading: one that moves with an offset, and on a circle
    is_mean: bool = False  # s/√n is its classical uncertainty, and it is linear in the readings
    is_total: bool = False  # the mean over a period, times the length of that period
    needs_times: bool = False  # though its units have no power of the axis
    cancels_offsets: bool = False
    cancels_gains: bool = False
    is_pure: bool = False  # a number without units, whatever the readings have
    bounds: tuple[float, float] | None = None  # of what is possible, which its interval keeps to
    short_advice: str = ""  # what the flag `short` has found, if not too few independent readings
    # Gives (series, reading): the value errs as their mean. It measures what gaps do to a period.
    scores: Callable[..., Array] | None = None
    parameters: tuple[tuple[str, Any], ...] = ()

    def given(self, **parameters: Any) -> Statistic:
        """Get the same statistic with these parameters, such as the q of a quantile."""
        return replace(self, parameters=tuple(parameters.items()))

    def weights(self, batch: Batch, settings: Settings) -> Array:
        if settings.period:
            batch = batch.with_values(circular.unwrapped(batch, settings.period))
        return self.influence(batch, settings, **dict(self.parameters))

    def scores_of(self, batch: Batch, settings: Settings) -> Array:
        assert self.scores
        if settings.period:
            batch = batch.with_values(circular.unwrapped(batch, settings.period))
        return np.nan_to_num(self.scores(batch, settings, **dict(self.parameters)))

    def _estimate(self, batch: Batch, settings: Settings) -> MeanFields:
        return self.estimator(batch, settings, **dict(self.parameters))

    def kernel(self, settings: Settings) -> Kernel:
        estimator = self._on_a_circle if settings.period else self._estimate
        return as_kernel(partial(estimator, settings=settings))

    def _on_a_circle(self, batch: Batch, settings: Settings) -> MeanFields:
        assert settings.period
        period = settings.period
        weights = batch.beside("weights") if "weights" in batch.layout.beside else None
        if self.is_mean:
            straight = circular.linearised(batch.values, period, weights)
        else:
            straight = circular.unwrapped(batch, period)
        fields = self._estimate(batch.with_values(straight), settings)
        if self.is_level:
            fields["value"] = circular.in_range(fields["value"], batch.values, period)
            fields = where_directions_cancel(fields, batch.values, period, weights)
        if settings.resolution:  # the straightened series has left the step
            on_step = resolution.on_step(batch.values[:, : digest.HEAD], settings.resolution)
            dithered = (fields["s"] > settings.resolution) & self.is_mean
            fields["rounding"] = np.where(on_step & ~dithered, settings.resolution / np.sqrt(12), 0)
        return fields


def where_directions_cancel(
    fields: MeanFields, readings: Array, period: float, weights: Array | None
) -> MeanFields:
    """Set u to period/√12, that of a full circle, where the mean vector may be zero.

    ``readings`` and ``weights`` are (series, reading), and the fields are (series,).
    """
    direction, length = circular.resultant(readings, period, weights)
    along = centred(np.cos(2 * np.pi / period * (readings - direction)))
    n, length = readings.shape[1], length[:, 0]
    u_length = np.sqrt(dot(along, along) / (n - 1) / np.fmin(np.fmax(fields["n_eff"], 1), n))
    u_angle, anywhere = fields["u_a"] * 2 * np.pi / period, period / np.sqrt(12)
    cancel = (length < RAYLEIGH * np.fmax(u_length, u_angle * length)) & (length < 0.9)
    cancel |= fields["u_a"] > anywhere
    return fields | {
        "value": np.where(length < 1e-9, np.nan, fields["value"]),
        "u_a": np.where(length < 1e-9, np.nan, np.where(cancel, anywhere, fields["u_a"])),
        "dof_a": np.where(cancel, np.inf, fields["dof_a"]),
        "s": np.minimum(fields["s"], period / 2),
        "flags": fields["flags"] | Flag.fallback.where(cancel | (length < 1e-9)),
    }


STATISTICS: dict[str, Statistic] = {}  # by name, for stored results


def listed(statistic: Statistic) -> Statistic:
    return STATISTICS.setdefault(statistic.name, statistic)


def _mean(batch: Batch, settings: Settings) -> MeanFields:
    return (weighted_mean if "weights" in batch.layout.beside else plain_fields)(batch, settings)


def _mean_influence(batch: Batch, settings: Settings) -> Array:
    """Give ∂mean/∂x = 1/n, or w/Σw with weights, as (series, reading)."""
    if "weights" not in batch.layout.beside:
        return np.full((len(batch), batch.n), 1 / batch.n)
    weights = batch.beside("weights")
    return weights / weights.sum(axis=1, keepdims=True)


def _trend_terms(settings: Settings) -> cleaning.Terms:
    """Cycles are fitted together with the slope, also those that `clean` fitted without it."""
    earlier = settings.cleaning or cleaning.Terms()
    periods = tuple(dict.fromkeys(earlier.periods + settings.harmonics))
    return cleaning.Terms(max(earlier.degree, 1), periods)


def _without_cycles(batch: Batch, terms: cleaning.Terms) -> tuple[Array, Array]:
    """Get what the cycles cannot explain of the times and the readings, which tells the slope."""
    times, deviations = centred(cleaning.shared_times(batch)), centred(batch.values)
    if terms.periods:
        cycles = cleaning.Terms(0, terms.periods).design(times)
        times, deviations = (cleaning.least_squares(cycles, x)[1] for x in (times, deviations))
        times = times if batch.n >= 2 + 2 * len(terms.periods) else times * np.nan
    return times, deviations


def _trend_influence(batch: Batch, settings: Settings) -> Array:
    """Give ∂slope/∂x = t/Σt², as (series, reading), with the times t of `_without_cycles`."""
    times = _without_cycles(batch, _trend_terms(settings))[0]
    return times / dot(times, times)[:, None]


def _trend(batch: Batch, settings: Settings) -> MeanFields:
    """Fit the slope Σ t·x/Σt², as (series,), with t and x from `_without_cycles`.

    Its Type A is that of a sum with the weights t/Σt², under the noise of the residuals.
    """
    terms = _trend_terms(settings)
    times, deviations = _without_cycles(batch, terms)
    weights = times / dot(times, times)[:, None]
    slope = dot(weights, deviations)
    residuals = deviations - np.nan_to_num(slope)[:, None] * np.nan_to_num(times)
    as_read = plain_fields(batch, replace(settings, method=Method("gum"), tests_stationarity=False))
    levelled = batch.with_values(residuals + as_read["value"][:, None])
    summary, loss = digest.of(levelled), fit_loss(batch, terms, blocks=True)
    spectrum = Spectrum(summary.series, summary.n, loss.kept)
    fields = mean_of_digest(
        summary, replace(settings, cleaning=terms, resolution=None), levelled, loss, spectrum
    )
    fields["flags"] = fields["flags"] & ~OF_RAW_READINGS | as_read["flags"] & OF_RAW_READINGS
    if summary.blocked:  # the weights of a slope need the spectrum of the readings themselves
        loss = fit_loss(batch, terms, blocks=False)
        spectrum = Spectrum(residuals, summary.n, loss.kept)
    slots = acf.gap_slots(batch)
    target = Sum(
        np.broadcast_to(weights, residuals.shape) if settings.method.uses_lags else weights, slots
    )
    evaluated = type_a.of_sum(residuals, settings.method, slots, target, loss, spectrum=spectrum)
    # Undithered rounding hides a change of about one step between the two halves of the record.
    rounding = as_read["rounding"] * np.sqrt(2) * np.abs(weights).sum(axis=1) / 2
    fields = with_estimate(fields, slope, evaluated, level=False)
    return fields | {"offset": np.zeros(len(batch)), "rounding": rounding}


def _midrange_influence(batch: Batch, settings: Settings) -> Array:
    """Give ½ to the lowest reading and ½ to the highest, shared among ties: (series, reading)."""
    ends = (batch.values == end(batch.values, axis=1, keepdims=True) for end in (np.min, np.max))
    return np.mean([at / at.sum(axis=1, keepdims=True) for at in ends], axis=0)


def _midrange(batch: Batch, settings: Settings) -> MeanFields:
    """Compute (min + max)/2 and its Type A, each as (series,).

    For sharp edges the variance is that under a uniform distribution, W²/(2·(k + 1)·(k + 2)), where
    k is n_eff and W = range·(k + 1)/(k − 1). Otherwise it is the variance among the midranges of
    eight parts of the record.
    """
    fields, n = plain_fields(batch, settings), batch.n
    ordered = np.sort(batch.values, axis=1)
    width = ordered[:, -1] - ordered[:, 0]
    count = np.clip(np.nan_to_num(fields["n_eff"], nan=n), 2, n)
    uniform = (width * (count + 1) / (count - 1)) ** 2 / (2 * (count + 1) * (count + 2))
    # The error is Laplacian, and 2.1 σ holds 95 % of that, as of Student's t with 18 dof.
    evaluated = TypeA(uniform if n > 1 else uniform * np.nan, np.minimum(count - 1, 18), width < 0)
    if n >= 16:
        outer = min(n // 4, 8)
        edges = 1 - (ordered[:, -1 - outer] - ordered[:, outer]) / width
        soft = scipy.special.betainc(2 * outer, n - 1 - 2 * outer, edges) > 0.98
        parts = batch.values[:, : n // 8 * 8].reshape(len(batch), 8, -1)
        scatter = ((parts.min(axis=2) + parts.max(axis=2)) / 2).var(axis=1, ddof=1)
        soft &= scatter > uniform
        evaluated = TypeA(np.where(soft, scatter, uniform), np.where(soft, 7, evaluated.dof), soft)
    return on_a_level(with_estimate(fields, ordered[:, 0] + width / 2, evaluated), batch, settings)


def on_a_level(fields: MeanFields, batch: Batch, settings: Settings) -> MeanFields:
    """Give an order statistic the full rounding term q/√12, or flag an undeclared step.

    Such a statistic is itself a rounded reading, so noise does not average its rounding down.
    """
    head = batch.values[:, : digest.HEAD]
    if step := settings.resolution:
        on_step = resolution.on_step(head, step / 2 if settings.differences else step)
        return fields | {"rounding": on_step * step / np.sqrt(12)}
    term = resolution.find_step(head)[0] / np.sqrt(12)
    coarse = Flag.coarse.where(term > resolution.LIMITING * fields["u_a"])
    return fields | {"flags": fields["flags"] | coarse}


MEAN = listed(Statistic("mean", _mean, _mean_influence, is_mean=True))
MIDRANGE = listed(Statistic("midrange", _midrange, _midrange_influence))
TREND = listed(
    Statistic(
        "trend", _trend, _trend_influence, axis_power=-1, is_level=False, cancels_offsets=True
    )
)
INTEGRAL = listed(
    Statistic("integral", _mean, _mean_influence, axis_power=1, is_level=False, is_total=True)
)
SUM = listed(Statistic("sum", _mean, _mean_influence, is_level=False, is_total=True))
