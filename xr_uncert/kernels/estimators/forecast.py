"""What a drifting standard will read: the mean of wandering lines, by their likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..batch import Batch
from ..fits.wandering_line import Dates, History, WanderingLine
from ..flags import Flag
from ..mean.plain_mean import MeanFields, Settings, plain_fields, with_estimate
from ..mean.type_a import Method, TypeA
from ..rows import Array
from .statistics import Statistic, listed

METHOD = "drift, scatter and random walk"
FEWEST = 3  # readings
# The walk's variance over the record, in units of the white one, runs from the first to the second
# times the number of readings. Below, the walk is lost in the noise; above, the noise in the walk.
LEAST_WALK, MOST_WALK, RATIOS = 0.03, 1000, 16
STEP_LEVEL = 0.01  # the chance that a history without a step is flagged
FEWEST_FOR_A_STEP = 5
MOSTLY = 0.8  # of a step: a reading that has made less of it is partway through
_KEPT_FLAGS = int(Flag.constant | Flag.fill_value | Flag.wraps | Flag.cleaned)


class Predicted(NamedTuple):
    """Each is (series, date)."""

    value: Array
    variance: Array
    dof: Array


class Step(NamedTuple):
    """The likeliest step in each series."""

    is_found: Array
    reading: Array  # the first one after it
    size: Array


class _Weighed(NamedTuple):
    """Each is (ratio, series)."""

    scale: Array  # of the variances; stated uncertainties set its floor
    free_scale: Array  # as the scatter alone gives it
    slope: Array


class Mixture:
    """The fits for all ratios of walk to white noise, weighed by their restricted likelihood."""

    def __init__(self, values: Array, times: Array, stated: Array | None = None) -> None:
        """Each is (series, reading). ``stated`` are the variances of the readings' own errors."""
        self.start, self.span = times[:, :1], times[:, -1:] - times[:, :1]
        self.n, self.floor = values.shape[1], np.zeros(len(values))
        self.ratios = np.geomspace(LEAST_WALK, MOST_WALK * self.n, RATIOS)
        self.history = History(values, (times - self.start) / self.span, np.ones(values.shape))
        if stated is not None:
            self._weigh_readings(np.nan_to_num(stated))
            # What the readings scatter by beyond their u is common to all, and evens them out.
            first = self._weighed()
            white = self._mean(first.scale)
            self._weigh_readings(np.nan_to_num(stated), white - self.floor)
        self.fits = self._weighed()

    def _weigh_readings(self, stated: Array, further: Array | None = None) -> None:
        variances = stated if further is None else stated + further[:, None]
        typical = variances.mean(axis=1, keepdims=True)
        relative = np.where(typical > 0, variances / np.where(typical > 0, typical, 1), 1)
        self.history = self.history._replace(variances=np.maximum(relative, 1e-6))
        self.floor = stated.mean(axis=1)

    def _lines(self) -> Iterator[WanderingLine]:
        return (WanderingLine(self.history, ratio) for ratio in self.ratios)

    def _weighed(self) -> _Weighed:
        """Fit each ratio, and weigh it by exp(−D/2), as (ratio, series).

        D = ln det + (n − 2)·ln(scale) + squares/scale, where the scale is squares/(n − 2), or the
        mean stated variance if that is larger.
        """
        found = [(x.squares, x.log_determinant, x.slope[:, 0]) for x in self._lines()]
        squares, log_determinant, slope = np.array(found).swapaxes(0, 1)
        free = squares / (self.n - 2)
        scale = np.maximum(free, self.floor)
        usable = np.where(scale > 0, scale, 1)
        deviance = log_determinant + (self.n - 2) * np.log(usable) + squares / usable
        self.weights = scipy.special.softmax(-deviance / 2, axis=0)
        return _Weighed(scale, free, slope)

    def _mean(self, by_ratio: Array) -> Array:
        weights = self.weights.reshape(*self.weights.shape, *(1,) * (by_ratio.ndim - 2))
        return (weights * by_ratio).sum(axis=0)

    @property
    def _new_reading(self) -> Array:
        """The relative variance of a reading that is yet to be taken, as (series, 1)."""
        return np.median(self.history.variances, axis=1, keepdims=True)

    @property
    def slope(self) -> Array:
        return self._mean(self.fits.slope) / self.span[:, 0]

    @property
    def scatter(self) -> Array:
        """The standard deviation of one reading about the wandering level."""
        return np.sqrt(self._mean(self.fits.scale) * self._new_reading[:, 0])

    def _dates(self, at: Array) -> Dates:
        return Dates.among(self.history, (at - self.start) / self.span)

    def predicted(self, at: Array) -> Predicted:
        """Forecast a reading at each of the times (series, date), with n − 2 degrees of freedom.

        The part of the variance that stated uncertainties add to the scatter is known exactly.
        """
        dates = self._dates(at)
        levels, variances = np.array([x.predicted(dates) for x in self._lines()]).swapaxes(0, 1)
        value, variances = self._mean(levels), variances + self._new_reading
        disagreement = self._mean((levels - value) ** 2)
        variance = self._mean(variances * self.fits.scale[..., None]) + disagreement
        # The first ratio has hardly any walk, and stated uncertainties say nothing of a walk.
        known = variances[0] * self._mean(self.fits.scale - self.fits.free_scale)[:, None]
        gain = np.where(known > 0, variance / np.maximum(variance - known, variance / 100), 1)
        return Predicted(value, variance, (self.n - 2) * gain**2)

    def influence(self, at: Array) -> Array:
        """Give the derivative of each forecast by each reading, as (date, series, reading)."""
        dates = self._dates(at)
        lines = zip(self.weights, self._lines(), strict=True)
        return sum(weight[:, None] * line.weights(dates) for weight, line in lines)  # type: ignore[return-value]

    def correlations(self, at: Array) -> Array:
        """Correlate the errors of the forecasts, as (series, date, date).

        With the influence w, a forecast for T errs by Σ wᵢ·(eᵢ + W(tᵢ)) − W(T) − e. A step of the
        walk W at the time t counts with the sum of the weights after t, less 1 if T is after t.
        """
        dates, weights = self._dates(at), self.influence(at).swapaxes(0, 1)
        white, walk = (
            self._mean(self.fits.scale),
            self._mean(self.fits.scale * self.ratios[:, None]),
        )
        own = np.broadcast_to(np.eye(at.shape[1]), (len(at), at.shape[1], at.shape[1]))
        of_noise = (weights * self.history.variances[:, None]) @ weights.swapaxes(1, 2)
        of_noise += own * self._new_reading[..., None]

        times = np.concatenate([self.history.times, dates.times], axis=1)
        order = np.argsort(times, axis=1, kind="stable")
        in_time = np.take_along_axis(
            np.concatenate([weights, -own], axis=2), order[:, None], axis=2
        )
        counts = in_time.cumsum(axis=2)[..., :-1]  # the weights add to 0, so this is minus that sum
        lengths = np.diff(np.take_along_axis(times, order, axis=1))
        of_walk = (counts * lengths[:, None]) @ counts.swapaxes(1, 2)

        covariance = white[:, None, None] * of_noise + walk[:, None, None] * of_walk
        u = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        return covariance / (u[:, :, None] * u[:, None, :])

    def step(self) -> Step:
        """Test the best line with a jump against the best without, by their likelihood ratio."""
        series, found = np.arange(len(self.floor)), []
        for line in self._lines():
            sizes, taken = line.jumps()
            place = np.nan_to_num(taken).argmax(axis=1)
            left = np.maximum(line.squares - taken[series, place], 1e-12 * line.squares)
            deviances = (line.log_determinant + self._misfit(x) for x in (line.squares, left))
            found.append((*deviances, place, sizes[series, place]))
        without, with_jump, places, sizes = np.array(found).swapaxes(0, 1)
        best = np.nan_to_num(with_jump, nan=np.inf).argmin(axis=0)
        reading, size = places[best, series].astype(int) + 1, sizes[best, series]
        # As Student's t² of the jump, allowing for the search among all steps.
        gain = without.min(axis=0) - with_jump[best, series]
        t_squared = (self.n - 3) * np.expm1(gain / (self.n - 2))
        chance = scipy.special.fdtrc(1, max(self.n - 3, 1), t_squared) * (self.n - 1)
        is_found = (chance < STEP_LEVEL) & (self.n >= FEWEST_FOR_A_STEP)
        # A reading partway through the step splits it in two, of which the fit finds the larger.
        before, _, after = self._levels_around(reading, size)
        before, first, after = self._levels_around(reading, after - before)
        is_partway = (first - before) / (after - before) < MOSTLY
        lasts = (after - before) / size > 0.5  # a lone outlier does not
        return Step(is_found & lasts, np.minimum(reading + is_partway, self.n - 1), after - before)

    def _misfit(self, squares: Array) -> Array:
        scale = np.maximum(squares / (self.n - 2), self.floor)
        return (self.n - 2) * np.log(scale) + squares / scale

    def _levels_around(self, reading: Array, size: Array) -> tuple[Array, Array, Array]:
        """Give the levels before a step, of the first reading after it, and after it."""
        values, times, _ = self.history
        rates = (values[:, -1] - values[:, 0] - size)[:, None]  # the drift without the step
        near = np.clip(reading[:, None] + np.arange(-3, 3), 0, self.n - 1)
        levels = np.take_along_axis(values - rates * times, near, axis=1)
        return np.median(levels[:, :3], axis=1), levels[:, 3], np.median(levels[:, 3:], axis=1)


def mixture_of(batch: Batch) -> Mixture:
    stated = batch.beside("variance") if "variance" in batch.layout.beside else None
    return Mixture(batch.values.astype(float), batch.times(), stated)


def _times_of(batch: Batch, at: tuple[float, ...]) -> Array:
    """All groups have the one time, or each has its own."""
    return np.array(at)[batch.group % len(at), None]


def _forecast(batch: Batch, settings: Settings, at: tuple[float, ...]) -> MeanFields:
    plain = Settings(
        Method("gum"),
        settings.resolution,
        turn=settings.turn,
        period=settings.period,
        tests_stationarity=False,
    )
    fields, nothing = plain_fields(batch, plain), np.full(len(batch), np.nan)
    flags = fields["flags"] & _KEPT_FLAGS | Flag.cleaned.where(settings.cleaning is not None)
    if batch.n < FEWEST:
        return fields | {"value": nothing, "u_a": nothing, "flags": flags | int(Flag.short)}
    mixture = mixture_of(batch)
    value, variance, dof = (x[:, 0] for x in mixture.predicted(_times_of(batch, at)))
    fields |= {"flags": flags | Flag.step.where(mixture.step().is_found), "s": mixture.scatter}
    evaluated = TypeA(variance, dof, np.zeros(len(batch), dtype=bool))
    return with_estimate(fields, value, evaluated) | {"n_eff": nothing}


def _influence(batch: Batch, settings: Settings, at: tuple[float, ...]) -> Array:
    if batch.n < FEWEST:
        return np.zeros(batch.values.shape)
    return mixture_of(batch).influence(_times_of(batch, at))[0]


FORECAST = listed(Statistic("forecast", _forecast, _influence, needs_times=True))
