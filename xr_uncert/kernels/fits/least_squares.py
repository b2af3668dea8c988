"""Ordinary and weighted least squares, and the fit with u on both axes of ISO/TS 28037."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array
from .basis import Basis

COLLINEAR = 1e-7  # of a term's own size: what is left of it after the terms before it
MOST_STEPS = 200


class DependentTermError(ValueError):
    """Its argument is the place of a term that the earlier ones explain."""


class NotSettledError(ValueError):
    pass


class Solution(NamedTuple):
    coefficients: Array
    directions: Array  # (term, point): orthonormal, and spanning the weighted design
    inverse: Array  # from sums along those directions to coefficients
    weights: Array | float  # 1/u of each point's distance from the curve
    misfit: Array  # those distances, times the weights

    def response(self, errors: Array) -> Array:
        """Compute the change R⁻¹Qᵀ(w·e) of the coefficients, (term,), if y moves by e, (point,)."""
        return self.inverse @ (self.directions @ (errors * self.weights))


def solve(design: Array, y: Array, weights: Array | float = 1.0, *, intercept: bool) -> Solution:
    """Minimise Σ (w·(y − Xᵀc))², as c = R⁻¹Qᵀ(w·y) with the decomposition Q·R = (w·X)ᵀ.

    The design X is (term, point), and y and the weights w = 1/u are (point,). With an
    ``intercept``, the first term is the constant.
    """
    level = y[0] if intercept else 0.0  # taken off y first, since a large one costs digits
    weighted = design * weights
    q, r = scipy.linalg.qr(weighted.T, mode="economic", overwrite_a=True, check_finite=False)
    if (lost := np.abs(np.diag(r)) <= COLLINEAR * np.linalg.norm(r, axis=0)).any():
        raise DependentTermError(int(lost.argmax()))
    inverse, misfit = scipy.linalg.solve_triangular(r, np.eye(len(r))), (y - level) * weights
    along = q.T @ misfit
    misfit -= q @ along
    coefficients = inverse @ along
    coefficients[0] += level
    return Solution(coefficients, q.T, inverse, weights, misfit)


class BothAxes(NamedTuple):
    """Points with u in x and in y. The curve leaves the least sum of squared distances, in u."""

    basis: Basis
    x: Array  # (x, point)
    y: Array
    u_x: Array
    u_y: Array

    def _linearised(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """Linearise the curve f at the point x* on it that is nearest to each reading.

        Returns the design there as (term, point), and as (point,) the distances y − f(x*) − f′·(x −
        x*) and their weights 1/√(u_y² + Σ(f′·u_x)²).
        """
        nearest = self.x
        for _ in range(1 if max(self.basis.degrees) == 1 else 8):
            slopes = np.array(
                [self.basis.slope(coefficients, list(nearest), j) for j in range(len(self.x))]
            )
            along = (slopes * (self.x - nearest)).sum(axis=0)
            distance = self.y - self.basis.at(coefficients, list(nearest)) - along
            variance = self.u_y**2 + ((slopes * self.u_x) ** 2).sum(axis=0)
            nearest = self.x + slopes * self.u_x**2 * distance / variance
        return self.basis.design(list(nearest)), distance, variance**-0.5

    def solve(self) -> Solution:
        """Minimise Σ (weight·distance)² by Gauss–Newton steps, starting from the ordinary fit."""
        intercept = self.basis.intercept
        coefficients = solve(
            self.basis.design(list(self.x)), self.y, intercept=intercept
        ).coefficients
        for _ in range(MOST_STEPS):
            step = solve(*self._linearised(coefficients), intercept=intercept)
            coefficients = coefficients + step.coefficients
            enough = (
                1e-8 * np.linalg.norm(step.inverse, axis=1) + 1e-14 * np.abs(coefficients).max()
            )
            if (np.abs(step.coefficients) <= enough).all():
                return step._replace(coefficients=coefficients)
        raise NotSettledError

    def _gradient(self, coefficients: Array) -> Array:
        design, distance, weights = self._linearised(coefficients)
        return design * (distance * weights**2)

    def root(self, solution: Solution) -> Array:
        """Compute L, (term, term), such that L·Lᵀ is the covariance of the coefficients.

        Each u is propagated through the fit (GUM 5.1): L·Lᵀ = H⁻¹·(Σ g·gᵀ)·H⁻ᵀ. H is the derivative
        of the cost's gradient by the coefficients, and g is that gradient's change when one x or y
        moves by its u.
        """
        best, step = solution.coefficients, 1e-3
        moved = [
            self._gradient(best + step * change) - self._gradient(best - step * change)
            for change in solution.inverse.T
        ]
        curvature = solution.inverse.T @ np.sum(moved, axis=2).T
        spread = np.zeros(curvature.shape)
        shifts = [(one[:, None] * self.u_x, 0 * self.u_y) for one in np.eye(len(self.x))]
        for dx, dy in [*shifts, (0 * self.u_x, self.u_y)]:
            up, down = (self._replace(x=self.x + h * dx, y=self.y + h * dy) for h in (step, -step))
            change = solution.inverse.T @ (up._gradient(best) - down._gradient(best))
            spread += change @ change.T
        return solution.inverse @ np.linalg.solve(curvature, np.linalg.cholesky(spread))
