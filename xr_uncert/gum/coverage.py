"""The coverage interval of an Estimate, from the same distribution that `conformity` uses.

`State.ends` is the GUM's value ± t·u. The IPCC's Approach 1 and the validation of a linear result
by Monte Carlo are defined by that, whatever the shapes of the sources.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import probability
from .conformity import SoleSource, quantile_of_one_source, sole_source
from .state import State

STARTS = 4001  # the lower tails among which the shortest interval is sought


class Reach(NamedTuple):
    """The ends of an interval less the value, so that a large value costs them no digits."""

    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


def shaping_source(state: State) -> SoleSource | None:
    """Find the source whose shape the result has, in place of Student's t."""
    if state.simulation or not state.u > 0:
        return None
    shaped = (x for x in sole_source(state) if x.distribution != "lognormal" or x.shape)
    return next(shaped, None)


def reach(state: State, p: float | None = None, shortest: bool = False) -> Reach:
    """Compute the quantiles (1 ∓ p)/2 of the error, before any bounds of the statistic apply."""
    p = probability(state.p if p is None else p)
    if state.simulation:
        low, high = state.ends(p, shortest)
        return Reach(low - state.value, high - state.value)
    if (source := shaping_source(state)) is None:
        half, centre = state.half_width(p), state.errors.mean if state.u else 0.0
        return Reach(centre - half, centre + half)
    starts = np.array([(1 - p) / 2])
    if shortest:
        starts = np.r_[starts, np.linspace(0, 1 - p, STARTS)]
    lows, highs = (quantile_of_one_source(source, x) for x in (starts, np.minimum(starts + p, 1)))
    widths = highs - lows
    best = np.argmax(widths <= widths.min() * (1 + 1e-12))  # the symmetric one wins a tie
    return Reach(*sorted(float(source.size * x[best]) for x in (lows, highs)))


def expanded(state: State, p: float | None = None) -> float:
    """Compute U, which is half the width of the interval with equal tails."""
    return reach(state, p).half_width if shaping_source(state) else state.half_width(p)


def interval(state: State, p: float | None = None, shortest: bool = False) -> tuple[float, float]:
    if state.simulation:
        return state.ends(p, shortest)
    low, high = reach(state, p, shortest)
    if high > low and (bounds := state.bounds):
        return bounds.ends(state.value, -low)[0], bounds.ends(state.value, high)[1]
    return state.value + low, state.value + high
