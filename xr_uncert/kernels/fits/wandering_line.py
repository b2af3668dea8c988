"""A straight drift with white noise and a random walk, on any times, for one ratio of the two.

The differences d of successive readings have the mean b·Δ, where Δ are the steps in time. Their
covariance C is tridiagonal: q·Δᵢ + vᵢ + vᵢ₊₁, and −vᵢ₊₁ beside that, where v are the variances of
the readings and q is that of the walk per unit of time. So time and memory grow with the readings.
Variances here are relative: `forecast.py` finds their common scale.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array, dot


class History(NamedTuple):
    """Each is (series, reading). Times rise from 0 to 1."""

    values: Array
    times: Array
    variances: Array


class Dates(NamedTuple):
    """Times, each with the last reading up to it, or else the first. Each is (series, date)."""

    times: Array
    reading: Array
    ahead: Array  # of that reading

    @classmethod
    def among(cls, history: History, times: Array) -> Dates:
        found = [
            np.searchsorted(own, at, "right") for own, at in zip(history.times, times, strict=True)
        ]
        reading = np.maximum(np.array(found) - 1, 0)
        return cls(times, reading, times - _at(history.times, reading))


def _at(numbers: Array, places: Array) -> Array:
    return np.take_along_axis(numbers, places, axis=1)


def _padded(numbers: Array) -> Array:
    """Put a zero at both ends of the steps, so that reading k lies between k and k + 1."""
    return np.pad(numbers, ((0, 0), (1, 1)))


def _factorised(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    """Give the pivots and multipliers of C = L·D·Lᵀ. All series form one tridiagonal matrix."""
    joined = np.pad(beside, ((0, 0), (0, 1))).ravel()[:-1]
    pivots, multipliers, _ = scipy.linalg.lapack.dpttrf(diagonal.ravel(), joined)
    return pivots, multipliers


class WanderingLine:
    """Fits the slope b = ΔᵀC⁻¹d / ΔᵀC⁻¹Δ by generalised least squares, as (series, 1)."""

    def __init__(self, history: History, walk: Array | float) -> None:
        """``walk`` is q, for all series or as (series, 1)."""
        self.history, self.walk, variances = history, walk, history.variances
        self.steps, changes = np.diff(history.times), np.diff(history.values)
        self.diagonal = walk * self.steps + variances[:, :-1] + variances[:, 1:]
        self.beside = -variances[:, 1:-1]
        self.factors = _factorised(self.diagonal, self.beside)
        self.pivots = self.factors[0].reshape(changes.shape)

        self.of_steps = self._solved(self.steps)  # C⁻¹Δ
        self.information = dot(self.steps, self.of_steps)[:, None]  # 1/variance of the slope
        self.slope = dot(changes, self.of_steps)[:, None] / self.information
        residuals = changes - self.slope * self.steps
        self.of_residuals = self._solved(residuals)
        self.squares = np.maximum(dot(residuals, self.of_residuals), 0)
        self.log_determinant = np.log(self.pivots).sum(axis=1) + np.log(self.information[:, 0])

    def _solved(self, right: Array) -> Array:
        """Compute C⁻¹x for x of the shape (series, step), or (any, series, step)."""
        columns = right.reshape(-1, self.steps.size).T
        return scipy.linalg.lapack.dpttrs(*self.factors, columns)[0].T.reshape(right.shape)

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """Compute the diagonal of C⁻¹ and the entries beside it, from the pivots of both ends."""
        backwards = _factorised(self.diagonal[:, ::-1], self.beside[:, ::-1])[0]
        backwards = backwards.reshape(self.pivots.shape)[:, ::-1]
        diagonal = 1 / (self.pivots + backwards - self.diagonal)
        return diagonal, -self.beside / self.pivots[:, :-1] * diagonal[:, 1:]

    def _covariances(self, dates: Dates) -> tuple[Array, Array]:
        """Give those of the change since a reading with the steps before and after that reading."""
        own = _at(self.history.variances, dates.reading)
        return -own, own + self.walk * np.maximum(dates.ahead, 0)

    def _product(self, dates: Dates, numbers: Array) -> Array:
        """Compute cᵀx, for the covariances c of each date and numbers x that go with the steps."""
        (before, after), numbers = self._covariances(dates), _padded(numbers)
        return before * _at(numbers, dates.reading) + after * _at(numbers, dates.reading + 1)

    def _lever(self, dates: Dates) -> Array:
        """Compute the derivative of each forecast by the slope."""
        return dates.ahead - self._product(dates, self.of_steps)

    def predicted(self, dates: Dates) -> tuple[Array, Array]:
        """Give the level at each date, and its variance without the noise of a new reading.

        With h the time since reading k, they are yₖ + b·h + cᵀC⁻¹(d − b·Δ), and
        q·|h| + vₖ − cᵀC⁻¹c + (h − cᵀC⁻¹Δ)² / ΔᵀC⁻¹Δ.
        """
        reading, (before, after) = dates.reading, self._covariances(dates)
        level = _at(self.history.values, reading) + self.slope * dates.ahead
        level += self._product(dates, self.of_residuals)
        diagonal, beside = self._inverse
        diagonal, beside = _padded(diagonal), np.pad(beside, ((0, 0), (1, 1)))
        explained = before**2 * _at(diagonal, reading) + after**2 * _at(diagonal, reading + 1)
        explained += 2 * before * after * _at(beside, reading)
        variance = self.walk * np.abs(dates.ahead) - before - explained
        return level, np.maximum(variance, 0) + self._lever(dates) ** 2 / self.information

    def weights(self, dates: Dates) -> Array:
        """Give the derivative of each level by each reading, as (date, series, reading)."""
        (before, after), (count, size) = self._covariances(dates), self.history.values.shape
        date, series = np.ogrid[: dates.times.shape[1], :count]
        reading = dates.reading.T
        covariances = np.zeros((len(date), count, size + 1))
        covariances[date, series, reading], covariances[date, series, reading + 1] = (
            before.T,
            after.T,
        )
        of_changes = self._solved(np.ascontiguousarray(covariances[..., 1:-1]))
        of_changes += self._lever(dates).T[..., None] * self.of_steps / self.information
        weights = -np.diff(of_changes, axis=-1, prepend=0, append=0)
        weights[date, series, reading] += 1
        return weights

    def jumps(self) -> tuple[Array, Array]:
        """Fit a jump in each step in turn. Give its size, and what it takes from the squares.

        With g = C⁻¹(d − b·Δ) and p = diag(C⁻¹) − (C⁻¹Δ)²/ΔᵀC⁻¹Δ, they are g/p and g²/p, each as
        (series, step).
        """
        precision = self._inverse[0] - self.of_steps**2 / self.information
        return self.of_residuals / precision, self.of_residuals**2 / precision
