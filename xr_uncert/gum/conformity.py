"""The probability that a quantity lies within limits (JCGM 106, 7.3 and 7.4).

The functions work on one number and on arrays alike, and leave dask arrays lazy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..units import Units, read_amount
from . import triangle
from .bounded import Bounds
from .readings import probabilities
from .state import State, Uncertain


class _Bounded(NamedTuple):
    """A symmetric shape, with its distribution function on (−1, 1) and the inverse of that."""

    half_width: float  # in u
    below: Callable[[Any], Any]
    quantile: Callable[[Any], Any]


_BOUNDED = {
    "rectangular": _Bounded(math.sqrt(3), lambda x: (1 + x) / 2, lambda p: 2 * p - 1),
    "arcsine": _Bounded(
        math.sqrt(2), lambda x: 0.5 + np.arcsin(x) / math.pi, lambda p: np.sin(math.pi * (p - 0.5))
    ),
}
SHAPES = (*_BOUNDED, "triangular", "lognormal")  # those that Student's t does not describe


class SoleSource(NamedTuple):
    """A source with one of `SHAPES`, in the cells that have no other error."""

    distribution: str
    size: Any  # signed, and 0 in all other cells
    shape: Any = None  # the relative u of a lognormal source
    offset: Any = 0.0  # the mean of its unit error


class Law(NamedTuple):
    """The distribution of each cell. The arrays broadcast against one another."""

    value: Any
    u: Any
    dof: Any
    sole: Sequence[SoleSource] = ()
    quantiles: Any = None  # of the draws, for one simulated Estimate
    bounds: Bounds | None = None
    mean_error: Any = 0.0  # how far the mean of the distribution lies above the value


class Limits(NamedTuple):
    """In the units of the values. For directions they are a sector, and ``turn`` is the circle."""

    low: float
    high: float
    turn: float | None = None


def probability_within(state: State, lower: Any, upper: Any) -> float:
    circle, turn = state.readings.circle if state.readings else None, None
    if circle:
        turn = _converted(state.units, circle.turn, state.units.like(circle.units), "period")
    limits = read_limits(state.units, lower, upper, turn)
    if math.isnan(state.value + state.u):
        raise ValueError(
            "The estimate has no value or no uncertainty. A mean needs two readings at least."
        )
    quantiles = state.simulation.quantiles if state.simulation else None
    law = Law(
        state.value,
        state.u,
        state.dof,
        sole_source(state),
        quantiles,
        state.bounds,
        state.errors.mean,
    )
    return float(within(law, limits))


def sole_source(state: State) -> list[SoleSource]:
    """List the source of an Estimate's error, if it has only one and that has a shape."""
    terms = [(state.errors.sources[key], size) for key, size in state.errors.terms.items() if size]
    if len(terms) != 1 or terms[0][0].distribution not in SHAPES:
        return []
    ((source, size),) = terms
    return [SoleSource(source.distribution, size, source.shape, source.offset)]


def read_limits(units: Units, lower: Any, upper: Any, turn: float | None = None) -> Limits:
    if lower is None and upper is None:
        raise ValueError("conformity() needs a limit. Give lower=, upper= or both.")
    low = -math.inf if lower is None else _limit(units, lower, "lower")
    high = math.inf if upper is None else _limit(units, upper, "upper")
    if turn and not math.isfinite(high - low):
        raise ValueError("A direction has no one-sided limit. Give a sector, as lower= and upper=.")
    if not (turn or low <= high):
        raise ValueError(f"lower={lower!r} must be a number, and not above upper={upper!r}.")
    return Limits(low, high, turn)


def within(law: Law, limits: Limits) -> Any:
    """Compute F(high) − F(low) for each cell. It is NaN where the value or u is.

    For directions, the sum runs over the copies of the sector on the neighbouring turns.
    """
    low, high, turn = limits
    if not turn:
        share = _between(law, low, high)
    elif high - low >= turn:
        share = 1.0
    else:
        width, start = (high - low) % turn, law.value - (law.value - low) % turn
        starts = (start + i * turn for i in range(-3, 5))
        share = sum(_between(law, x, x + width) for x in starts)
    return np.where(np.isnan(law.value + law.u), np.nan, share)


def _between(law: Law, low: Any, high: Any) -> Any:
    is_inside = (low <= law.value) & (law.value <= high)
    return np.where(law.u == 0, is_inside, _below(law, high) - _below(law, low))


def _limit(units: Units, given: Any, argument: str) -> float:
    if isinstance(given, Uncertain):
        raise ValueError(
            f"{argument}= must be exact. Judge the difference instead: (result - "
            f"limit).conformity({argument}=0)."
        )
    return _converted(units, *read_amount(given, argument, units.registry), argument)


def _converted(target: Units, size: float, units: Units, argument: str) -> float:
    """Express an amount in the units of the estimate."""
    if units.text is None:
        return size
    own = units.difference if target.is_difference else units
    factor, shift = own.to(target, f"{argument}=")
    return size * factor + shift


def _below(law: Law, limit: Any) -> Any:
    if law.quantiles is not None:
        return np.interp(limit, law.quantiles, probabilities(), left=0, right=1)
    excess = law.bounds.excess(limit, law.value) if law.bounds else limit - law.value
    share = scipy.special.stdtr(
        np.minimum(law.dof, 1e20), (excess - law.mean_error) / _nonzero(law.u)
    )
    for source in law.sole:
        if source.distribution == "lognormal" and not np.any(source.shape):
            continue
        own = _of_one_source(source, excess / _nonzero(source.size))
        share = np.where(source.size > 0, own, np.where(source.size < 0, 1 - own, share))
    return share


def _nonzero(divisor: Any) -> Any:
    return np.where(divisor == 0, 1.0, divisor)


def _of_one_source(source: SoleSource, z: Any) -> Any:
    """Compute the distribution function of an error with variance 1 and the source's offset."""
    if source.distribution == "triangular":
        return triangle.share_below(z, source.offset)
    if source.distribution in _BOUNDED:
        half_width, below, _ = _BOUNDED[source.distribution]
        return below(np.clip(z / half_width, -1, 1))
    shape = _nonzero(source.shape)  # a cell with no spread has the size 0, and is not used
    factor, variance = 1 + (z - source.offset) * shape, np.log1p(shape**2)
    normal = (np.log(np.where(factor > 0, factor, 1.0)) + variance / 2) / np.sqrt(variance)
    return np.where(factor > 0, scipy.special.ndtr(normal), 0.0)


def quantile_of_one_source(source: SoleSource, probability: Any) -> Any:
    """Invert `_of_one_source`: give the unit error that has this probability below it."""
    if source.distribution == "triangular":
        return triangle.quantile(probability, source.offset)
    if shape := _BOUNDED.get(source.distribution):
        return shape.half_width * shape.quantile(probability)
    variance = np.log1p(source.shape**2)
    exponent = np.sqrt(variance) * scipy.special.ndtri(probability) - variance / 2
    return source.offset + np.expm1(exponent) / source.shape
