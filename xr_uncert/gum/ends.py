"""Distributions that are stated by their ends. The functions take numbers and arrays alike."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

Z_95 = 1.959963984540054  # the normal quantile of 97.5 %
ROUNDING = 1e-12  # the share by which a conversion of units may move an end past the value


class Spread(NamedTuple):
    """The u of a distribution, and the ``shape`` and ``offset`` of its Source."""

    u: Any
    shape: Any
    offset: Any


def faults(distribution: str, value: Any, lower: Any, upper: Any) -> dict[str, Any]:
    """Say where the ends fix no distribution, under a description of each fault."""
    slack = ROUNDING * np.abs(value)
    found = {
        "an infinite value": np.isinf(value),
        "an end that is infinite or missing": ~(np.isfinite(lower) & np.isfinite(upper)),
        "a value that is not between lower and upper": (value < lower - slack)
        | (value > upper + slack),
    }
    if distribution == "lognormal":
        found["a lower end that is not positive, as a lognormal one must be"] = (lower <= 0) & (
            upper - lower > slack
        )
    return found


def spread(distribution: str, value: Any, lower: Any, upper: Any) -> Spread:
    """Fit a distribution to its ends. All is 0 where they are equal, or where a number is NaN.

    A lognormal has σ = ln(upper/lower)/(2·1.96), the mean √(lower·upper)·exp(σ²/2), and
    u = mean·√(exp(σ²) − 1). A triangle that reaches a below its mode and b above it has the mean
    mode + (b − a)/3, and u² = (a² + ab + b²)/18. The offset is (mean − value)/u.
    """
    with np.errstate(all="ignore"):
        if distribution == "lognormal":
            variance = (np.log(np.divide(upper, lower)) / (2 * Z_95)) ** 2
            mean = np.sqrt(lower) * np.sqrt(upper) * np.exp(variance / 2)
            shape = np.sqrt(np.expm1(variance))
            u, excess = mean * shape, mean - value
        else:
            down, up = np.maximum(value - lower, 0), np.maximum(upper - value, 0)
            u, shape, excess = np.sqrt((down**2 + down * up + up**2) / 18), 0.0, (up - down) / 3
        is_uncertain = upper - lower > ROUNDING * np.abs(value)
        return Spread(*(np.where(is_uncertain, x, 0.0) for x in (u, shape, excess / u)))
