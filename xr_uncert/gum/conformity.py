"""The probability that a quantity lies within limits (JCGM 106, 7.3 and 7.4)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from ..units import Units, read_amount
from .readings import probabilities
from .sources import Source
from .state import State, Uncertain

# For each bounded shape: its half-width in u, and its distribution function on (−1, 1).
_BOUNDED = {
    "rectangular": (math.sqrt(3), lambda x: (1 + x) / 2),
    "triangular": (math.sqrt(6), lambda x: 0.5 + x - x * abs(x) / 2),
    "arcsine": (math.sqrt(2), lambda x: 0.5 + math.asin(x) / math.pi),
}


def probability_within(state: State, lower: Any, upper: Any) -> float:
    if lower is None and upper is None:
        raise ValueError("conformity() needs a limit. Give lower=, upper= or both.")
    low = -math.inf if lower is None else _limit(state, lower, "lower")
    high = math.inf if upper is None else _limit(state, upper, "upper")
    circle = state.readings.circle if state.readings else None
    if circle and not math.isfinite(high - low):
        raise ValueError("A direction has no one-sided limit. Give a sector, as lower= and upper=.")
    if not (circle or low <= high):
        raise ValueError(f"lower={lower!r} must be a number, and not above upper={upper!r}.")
    if math.isnan(state.value + state.u):
        raise ValueError(
            "The estimate has no value or no uncertainty. A mean needs two readings at least."
        )
    if not circle:
        return _between(state, low, high)
    turn = _converted(state, circle.turn, state.units.like(circle.units), "period")
    if high - low >= turn:
        return 1.0
    width, start = (high - low) % turn, state.value - (state.value - low) % turn
    starts = (start + i * turn for i in range(-3, 5))
    return math.fsum(_between(state, x, x + width) for x in starts)


def _between(state: State, low: float, high: float) -> float:
    if not state.u:
        return float(low <= state.value <= high)
    return _below(state, high) - _below(state, low)


def _limit(state: State, given: Any, argument: str) -> float:
    if isinstance(given, Uncertain):
        raise ValueError(
            f"{argument}= must be exact. Judge the difference instead: (result - "
            f"limit).conformity({argument}=0)."
        )
    size, units = read_amount(given, argument, state.units.registry)
    return _converted(state, size, units, argument)


def _converted(state: State, size: float, units: Units, argument: str) -> float:
    """Express an amount in the units of the estimate."""
    if units.text is None:
        return size
    own = units.difference if state.units.is_difference else units
    factor, shift = own.to(state.units, f"{argument}=")
    return size * factor + shift


def _below(state: State, limit: float) -> float:
    if run := state.simulation:
        return float(np.interp(limit, run.quantiles, probabilities(), left=0, right=1))
    terms = [(key, term) for key, term in state.errors.terms.items() if term]
    if len(terms) == 1:
        ((key, term),) = terms
        share = _of_one_source(state.errors.sources[key], (limit - state.value) / term)
        if share is not None:
            return share if term > 0 else 1 - share
    return float(scipy.special.stdtr(min(state.dof, 1e20), (limit - state.value) / state.u))


def _of_one_source(source: Source, z: float) -> float | None:
    """None for the shapes that Student's t describes."""
    if source.distribution in _BOUNDED:
        half_width, below = _BOUNDED[source.distribution]
        return below(min(max(z / half_width, -1), 1))
    if source.distribution == "lognormal" and source.shape:
        factor, variance = 1 + z * source.shape, math.log1p(source.shape**2)
        normal = (
            (math.log(factor) + variance / 2) / math.sqrt(variance) if factor > 0 else -math.inf
        )
        return float(scipy.special.ndtr(normal))
    return None
