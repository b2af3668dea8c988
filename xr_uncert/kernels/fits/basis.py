"""Polynomials in each x, on scales where they can be fitted without losing digits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..rows import Array

HIGHEST_DEGREE = 12  # of a polynomial that is fitted or removed


class Basis(NamedTuple):
    """A constant, then the powers zᵏ of each x, where z runs from −1 to 1 over the range of x.

    Without an ``intercept`` there is no constant, and the terms are zᵏ⁻¹·x/h, with h half the
    range. Each is then exactly 0 at x = 0.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    degrees: tuple[int, ...]
    intercept: bool = True

    @property
    def powers(self) -> list[tuple[int, int]]:
        """For each term but the constant: which x, and its power."""
        return [(j, k) for j, degree in enumerate(self.degrees) for k in range(1, degree + 1)]

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(self.degrees) + self.intercept

    def _centre_and_half(self, j: int) -> tuple[float, float]:
        return (self.low[j] + self.high[j]) / 2, (self.high[j] - self.low[j]) / 2

    def _scaled(self, x: Any, j: int) -> Any:
        centre, half = self._centre_and_half(j)
        return (x - centre) / half

    def terms(self, xs: Sequence[Any]) -> Iterator[Any]:
        """All but the constant, of numbers or of any kind of array."""
        scaled = [self._scaled(x, j) for j, x in enumerate(xs)]
        if self.intercept:
            return (scaled[j] if k == 1 else scaled[j] ** k for j, k in self.powers)
        return (xs[j] / self._centre_and_half(j)[1] * scaled[j] ** (k - 1) for j, k in self.powers)

    def design(self, xs: Sequence[Any]) -> Array:
        """Build the design matrix, (term, point), from one array of (point,) for each x."""
        constant = [np.ones(np.shape(xs[0]))] if self.intercept else []
        return np.array([*constant, *self.terms(xs)])

    def at(self, coefficients: Array, xs: Sequence[Any]) -> Any:
        """Evaluate Σ coefficient·term, for coefficients of (term,), in the shape of the x."""
        numbers = coefficients.tolist()
        constant = numbers.pop(0) if self.intercept else 0.0
        return sum((c * term for c, term in zip(numbers, self.terms(xs), strict=True)), constant)

    def slope(self, coefficients: Array, xs: Sequence[Any], j: int) -> Any:
        """Compute ∂y/∂xⱼ, in the shape of x. With an intercept it is Σ cₖ·k·zᵏ⁻¹/h."""
        z, (centre, half) = self._scaled(xs[j], j), self._centre_and_half(j)
        terms = zip(coefficients[int(self.intercept) :].tolist(), self.powers, strict=True)
        own = [(c, k) for c, (i, k) in terms if i == j]
        slope = sum(c * k / half * z ** (k - 1) for c, k in own)
        if self.intercept:
            return slope
        # x/h = z + centre/h, so each term is zᵏ + zᵏ⁻¹·centre/h.
        return slope + sum(c * (k - 1) * centre / half**2 * z ** (k - 2) for c, k in own if k > 1)

    def to_plain_powers(self, about: Sequence[float] | None = None) -> Array:
        """Give the matrix from these coefficients to those of 1, x, x² and so on.

        With an intercept, they may be the powers of each x less its number in ``about``.
        """
        matrix, powers, first = np.zeros((self.size, self.size)), self.powers, int(self.intercept)
        if self.intercept:
            matrix[0, 0] = 1
        for column, (j, k) in enumerate(powers, first):
            centre, half = self._centre_and_half(j)
            centre -= about[j] if about else 0.0
            of_z = k if self.intercept else k - 1
            for i in range(of_z + 1):
                power = i + k - of_z
                row = powers.index((j, power)) + first if power else 0
                matrix[row, column] = comb(of_z, i) * (-centre / half) ** (of_z - i) / half**power
        return matrix

    def roots(self, coefficients: Array, y: float) -> Array:
        """Find every real x at which a curve in one x equals y, as (root,)."""
        centre, half = self._centre_and_half(0)
        curve = np.polynomial.Polynomial(coefficients)
        if not self.intercept:
            curve = curve * np.polynomial.Polynomial([centre / half, 1])
        roots = (curve - y).roots()
        return centre + half * roots[np.abs(roots.imag) < 1e-9].real
