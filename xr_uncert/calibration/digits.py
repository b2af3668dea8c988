"""How many digits a curve must be printed with, for a reader to get its predictions back.

The coefficients of plain powers are strongly correlated, so their errors cancel in a prediction
while their rounding errors do not. With C = RᵀR their covariance, rounding them by δ moves no
prediction by more than |R⁻ᵀδ| times its u. A printed covariance C′ changes the variance of any
prediction by a factor that lies among the eigenvalues of R⁻ᵀC′R⁻¹.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..display.rounding import last_place
from ..kernels.rows import Array
from .curve import Curve

TOLERANCE = 0.09  # of a prediction's u, for its value and for its u
OF_CORRELATIONS = 0.03  # the part of that which their rounding may take
MOST_DIGITS = 15  # that a float holds
# A coefficient's u over the change that it can bear alone. Its square nears what a float can
# resolve in a correlation, so beyond this the powers are taken about the middle of the range.
MOST_CANCELLATION = 2e4


class Printed(NamedTuple):
    """The form in which a curve is written."""

    about: tuple[float, ...]  # what is taken off each x
    places: tuple[int | None, ...]  # the last power of ten of each coefficient and of its u
    correlations: Array
    decimals: int  # of the correlations


class _Spread(NamedTuple):
    values: Array
    u: Array
    correlations: Array
    whitening: Array  # R⁻ᵀ, for coefficients that are divided by their u

    @property
    def leverage(self) -> Array:
        """How far a change of one u in each coefficient can move a prediction, in the u of that."""
        return np.linalg.norm(self.whitening, axis=0)

    def error_of_u(self, u: Array, correlations: Array) -> float:
        change = correlations * np.outer(u / self.u, u / self.u) - self.correlations
        factors = 1 + np.linalg.eigvalsh(self.whitening @ change @ self.whitening.T)
        return float(np.abs(np.sqrt(factors.clip(0)) - 1).max())

    def error_of_value(self, values: Array) -> float:
        return float(np.linalg.norm(self.whitening @ ((values - self.values) / self.u)))


def printed(curve: Curve) -> Printed:
    about, size = (0.0,) * len(curve.basis.low), curve.basis.size
    spread = _spread(curve, about)
    if spread is None:
        return Printed(about, (None,) * size, np.full((size, size), np.nan), 3)
    if curve.basis.intercept and (cancellation := spread.leverage.max()) > MOST_CANCELLATION:
        middles = _round_middles(curve)
        centred = _spread(curve, middles)
        if centred and centred.leverage.max() < cancellation / 10:
            about, spread = middles, centred
    decimals = 3
    while (
        decimals < MOST_DIGITS
        and spread.error_of_u(spread.u, spread.correlations.round(decimals)) > OF_CORRELATIONS
    ):
        decimals += 1
    correlations = spread.correlations.round(decimals) + 0.0
    return Printed(about, _places(spread, correlations), correlations, decimals)


def _spread(curve: Curve, about: tuple[float, ...]) -> _Spread | None:
    """Give None where the points lie on the curve, so that u sets no last digit."""
    weights = curve.basis.to_plain_powers(about)
    root = weights @ np.transpose([moves for _, moves in curve.errors])
    own = np.linalg.norm(root[:, : len(root)], axis=1)
    if not (own > 0).all():
        return None
    u = np.linalg.norm(root, axis=1)
    root = root / u[:, None]
    # The ridge keeps R invertible where the coefficients cancel beyond what a float holds.
    r = np.linalg.qr(np.vstack([root.T, 1e-15 * np.eye(len(u))]), mode="r")
    whitening = scipy.linalg.solve_triangular(r, np.eye(len(u))).T
    return _Spread(weights @ curve.coefficients, u, root @ root.T, whitening)


def _round_middles(curve: Curve) -> tuple[float, ...]:
    """Find a number with few digits near the middle of each x. Dates have their origin."""
    return tuple(
        0.0 if j in curve.origins else round((low + high) / 2, 1 - round(math.log10(high - low)))
        for j, (low, high) in enumerate(zip(curve.basis.low, curve.basis.high, strict=True))
    )


def _places(spread: _Spread, correlations: Array) -> tuple[int, ...]:
    """Start from two digits of each u, and add a digit where it helps most until they suffice."""
    places = np.array([last_place(u) for u in spread.u])
    finest = np.floor(np.log10(np.maximum(np.abs(spread.values), spread.u))) - MOST_DIGITS
    while (places > finest).any():
        values, u = (
            np.array(
                [round(x, -place) for x, place in zip(xs.tolist(), places.tolist(), strict=True)]
            )
            for xs in (spread.values, spread.u)
        )
        if max(spread.error_of_value(values), spread.error_of_u(u, correlations)) <= TOLERANCE:
            break
        coarseness = 10.0**places / spread.u * spread.leverage
        places[np.where(places > finest, coarseness, 0).argmax()] -= 1
    return tuple(places.tolist())
