"""Durbin and Watson's test, for fits with too few points to allow for correlated residuals."""

from __future__ import annotations

import numpy as np
import scipy

from .least_squares import Solution

FEWEST_DOF = 4  # with fewer, the residuals can hardly take any other pattern


def chance_if_independent(solution: Solution) -> float:
    """Find how often independent errors leave neighbouring residuals as alike as these.

    The statistic is d = Σ(eᵢ − eᵢ₋₁)²/Σeᵢ². With A the matrix of that numerator and M the
    projection onto the m residual dimensions, d has the mean tr(MA)/m and the variance
    2·(tr((MA)²) − tr(MA)²/m)/(m·(m + 2)). d/4 is taken as the beta distribution with those moments.
    The matrices are (point, point), so this is for short records.
    """
    (count, n), misfit = solution.directions.shape, solution.misfit
    if (m := n - count) < FEWEST_DOF or not misfit.any():
        return 1.0
    steps = np.diff(np.eye(n) - solution.directions.T @ solution.directions, axis=0)
    form = steps @ steps.T  # has the traces of MA
    mean = np.trace(form) / m
    variance = 2 * ((form**2).sum() - m * mean**2) / (m * (m + 2))
    total = mean * (4 - mean) / variance - 1
    d = (np.diff(misfit) ** 2).sum() / (misfit @ misfit)
    return float(scipy.special.betainc(total * mean / 4, total * (1 - mean / 4), d / 4))
