"""The plain mean with its Type A uncertainty and flags, from which every estimator starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import TypedDict

import numpy as np

from .. import acf, screening
from ..batch import Batch, Kernel
from ..flags import FEWEST_EFFECTIVE, FEWEST_READINGS, Flag
from ..rows import Array, centred, dot
from . import cleaning, digest, long_run_variance, resolution, stationarity, type_a
from .digest import Digest
from .long_run_variance import Spectrum
from .type_a import NO_LOSS, Loss, Method, TypeA


class MeanFields(TypedDict):
    """What an estimator gives for a batch: one number for each series under each name."""

    value: Array
    u_a: Array
    dof_a: Array
    n: Array
    n_eff: Array
    s: Array
    flags: Array
    offset: Array  # how far the value moves if every reading moves by one
    rounding: Array  # the term of the declared resolution
    averaging: Array  # turns the repeatability of a reading into its term
    signature: Array  # tells one series from another
    # Type A of a repeat, where `Settings.offers_repeat` and the level drifts.
    u_repeat: Array
    dof_repeat: Array


NAMES = tuple(MeanFields.__annotations__)


@dataclass(frozen=True)
class Settings:
    method: Method = field(default_factory=Method)
    resolution: float | None = None
    differences: bool = False  # the values are differences of readings with that resolution
    period: float | None = None
    turn: float | None = None  # a full turn in the readings' units; 0 if they are no angle
    cleaning: cleaning.Terms | None = None
    irregular: bool = False
    grid_by_group: bool = False  # a group of an irregular record may have a grid of its own
    harmonics: tuple[float, ...] = ()  # the periods of cycles to fit together with a slope
    offers_repeat: bool = False  # the result will be printed, with its repeat if it drifts
    tests_stationarity: bool = True  # whether the flags `drift` and `periodic` are wanted

    @property
    def digest_suffices(self) -> bool:
        return not (self.method.uses_lags or self.period or self.cleaning or self.grid_by_group)


def as_kernel(function: Callable[[Batch], MeanFields]) -> Kernel:
    return Kernel(function, NAMES, 1, {"n": 0, "flags": Flag.empty}, {"flags": Flag.fill_value})


def mean_of_digest(
    summary: Digest,
    settings: Settings,
    batch: Batch | None = None,
    loss: Loss = NO_LOSS,
    spectrum: Spectrum | None = None,
) -> MeanFields:
    """Compute the plain mean with u_a, n_eff = s²/u_a² and every flag, each as (series,).

    Other estimators start from these fields, and replace those that differ.
    """
    n, spectrum = summary.n, spectrum or Spectrum(summary.series, summary.n, loss.kept)
    by_spectrum = partial(
        type_a.of_mean, summary.series, n, summary.variance, loss=loss, spectrum=spectrum
    )
    if settings.method.uses_lags:
        assert batch is not None
        series, slots = centred(batch.values), acf.gap_slots(batch)
        evaluated = type_a.of_mean(series, n, summary.variance, settings.method, slots, loss=loss)
    else:
        evaluated = by_spectrum(settings.method)
    variance = type_a.after_loss(summary.variance, n, loss)[0]
    u_a, n_eff = np.sqrt(evaluated.variance), variance / evaluated.variance
    flags = _flags(summary, settings, batch) | short_flag(n, n_eff)
    if settings.tests_stationarity:
        flags |= _stationarity_flags(summary, spectrum.power, loss)
    if settings.method.uses_lags:  # no other method can fail
        flags |= Flag.fallback.where(evaluated.fallback & (summary.variance > 0))
    if settings.resolution is None:
        flags |= Flag.coarse.where(resolution.limits(summary.head, summary.mean, variance, u_a))
    repeat = np.full((2, len(n)), np.nan)
    if settings.offers_repeat and np.count_nonzero(drifts := flags & int(Flag.drift)):
        repeat = np.where(drifts, by_spectrum(Method(repeat=True))[:2], np.nan)
    return {
        "value": summary.mean,
        "u_a": u_a,
        "dof_a": evaluated.dof,
        "n": n,
        "n_eff": n_eff,
        "s": np.sqrt(variance),
        "flags": flags,
        "offset": np.ones(len(n)),
        "rounding": _rounding(summary, settings),
        "averaging": np.zeros(len(n)),
        "signature": dot(summary.series, _signing(summary.series.shape[1])),
        "u_repeat": np.sqrt(repeat[0]),
        "dof_repeat": repeat[1],
    }


@lru_cache(maxsize=64)
def _signing(length: int) -> Array:
    return np.sin(np.arange(length) + 1.0)


def _stationarity_flags(summary: Digest, power: Array, loss: Loss) -> Array:
    periodic = stationarity.peak(power)[2]
    if summary.blocked:
        in_head = stationarity.peak(long_run_variance.cosine_power(centred(summary.head)))[2]
        periodic = 2 * np.fmin(periodic, in_head)
    drift = stationarity.drift(power, int(summary.n[0]), loss.kept)[1]
    flags = Flag.drift.where(drift < stationarity.DRIFT_LEVEL)
    return (flags | Flag.periodic.where(periodic < stationarity.PERIODIC_LEVEL)) * (
        summary.variance > 0
    )


def _flags(summary: Digest, settings: Settings, batch: Batch | None) -> Array:
    """Those that depend neither on u nor on the spectrum."""
    irregular: Array | bool = settings.irregular
    gaps = summary.gaps
    if settings.grid_by_group and batch is not None:
        irregular, gaps = screening.own_grid(batch.times())
    flags = (
        Flag.fill_value.where(screening.has_fill_value(summary.ends))
        | Flag.cleaned.where(settings.cleaning is not None)
        | np.where(irregular, int(Flag.irregular), Flag.gaps.where(gaps))
        | Flag.constant.where(summary.variance == 0)  # that of one reading is NaN
    )
    if not settings.period and settings.turn != 0:
        wraps = screening.wraps(summary.head, summary.low, summary.high, settings.turn)
        flags |= Flag.wraps.where(wraps)
    return flags


def short_flag(n: Array, n_eff: Array) -> Array:
    return Flag.short.where((n < FEWEST_READINGS) | (n_eff < FEWEST_EFFECTIVE))


def _rounding(summary: Digest, settings: Settings) -> Array:
    step = settings.resolution
    if not step:
        return np.zeros(len(summary.n))
    if settings.differences:
        term = resolution.residual_of_differences(summary.variance, step)
        return term * resolution.on_step(summary.head, step / 2)
    term = resolution.residual(summary.head, summary.mean, summary.variance, step)
    return term * resolution.on_step(summary.head, step)


def fit_loss(batch: Batch, terms: cleaning.Terms | None, blocks: bool) -> Loss:
    if terms is None or terms.count == 1:
        return NO_LOSS
    return cleaning.loss(terms, cleaning.shared_times(batch), blocks)


def plain_fields(batch: Batch, settings: Settings) -> MeanFields:
    """Compute the fields of `mean_of_digest` for a batch of (series, reading)."""
    loss = fit_loss(batch, settings.cleaning, blocks=True)
    return mean_of_digest(digest.of(batch), settings, batch, loss)


def with_estimate(
    fields: MeanFields, value: Array, evaluated: TypeA, level: bool = True
) -> MeanFields:
    """Put another estimator's value and Type A, each (series,), into the fields of a mean.

    For a ``level``, n_eff = s²/u_a² with the new u_a. Otherwise it stays that of the mean.
    """
    flags = fields["flags"] | Flag.fallback.where(evaluated.fallback & (fields["s"] > 0))
    n_eff = fields["s"] ** 2 / evaluated.variance if level else fields["n_eff"]
    u_a = np.where(fields["s"] == 0, 0 * evaluated.variance, np.sqrt(evaluated.variance))
    return fields | {
        "value": value,
        "u_a": u_a,
        "dof_a": evaluated.dof,
        "n_eff": n_eff,
        "flags": flags,
    }
