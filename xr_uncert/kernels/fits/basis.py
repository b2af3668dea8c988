"""Polynomials in each x, on scales where they can be fitted without losing digits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..rows import Array

HIGHEST_DEGREE = 12  # of a polynomial that is fitted or removed


class Basis(NamedTuple):
    """A constant, then the powers of each x, which runs from −1 to 1 over its calibrated range."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    degrees: tuple[int, ...]

    @property
    def powers(self) -> list[tuple[int, int]]:
        """For each term but the constant: which x, and its power."""
        return [(j, k) for j, degree in enumerate(self.degrees) for k in range(1, degree + 1)]

    def _centre_and_half(self, j: int) -> tuple[float, float]:
        return (self.low[j] + self.high[j]) / 2, (self.high[j] - self.low[j]) / 2

    def _scaled(self, x: Any, j: int) -> Any:
        centre, half = self._centre_and_half(j)
        return (x - centre) / half

    def terms(self, xs: Sequence[Any]) -> Iterator[Any]:
        """All but the constant, of numbers or of any kind of array."""
        scaled = [self._scaled(x, j) for j, x in enumerate(xs)]
        return (scaled[j] if k == 1 else scaled[j] ** k for j, k in self.powers)

    def design(self, xs: Sequence[Any]) -> Array:
        """(term, point)."""
        return np.array([np.ones(np.shape(xs[0])), *self.terms(xs)])

    def at(self, coefficients: Array, xs: Sequence[Any]) -> Any:
        terms = zip(coefficients[1:].tolist(), self.terms(xs), strict=True)
        return sum((c * term for c, term in terms), float(coefficients[0]))

    def slope(self, coefficients: Array, xs: Sequence[Any], j: int) -> Any:
        """The derivative with respect to one x."""
        z, half = self._scaled(xs[j], j), self._centre_and_half(j)[1]
        own = zip(coefficients[1:].tolist(), self.powers, strict=True)
        return sum(c * k / half * z ** (k - 1) for c, (i, k) in own if i == j)

    def to_plain_powers(self) -> Array:
        """The matrix from these coefficients to those of 1, x, x² and so on."""
        matrix, powers = np.zeros((len(self.powers) + 1,) * 2), self.powers
        matrix[0, 0] = 1
        for column, (j, k) in enumerate(powers, 1):
            centre, half = self._centre_and_half(j)
            for i in range(k + 1):
                row = powers.index((j, i)) + 1 if i else 0
                matrix[row, column] = comb(k, i) * (-centre / half) ** (k - i) / half**i
        return matrix

    def roots(self, coefficients: Array, y: float) -> Array:
        """Each real x at which a curve in one x has this value."""
        roots = (np.polynomial.Polynomial(coefficients) - y).roots()
        centre, half = self._centre_and_half(0)
        return centre + half * roots[np.abs(roots.imag) < 1e-9].real
