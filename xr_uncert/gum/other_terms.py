"""A result whose uncertainty is written in other units than its value, or as a fraction of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..display import rounding
from .coverage import Reach
from .state import State


class Scale(NamedTuple):
    """The factor that turns an uncertainty into what is printed before the symbol."""

    factor: float
    symbol: str


def scales(state: State, units: Any, relative: Any) -> list[Scale]:
    """Read the options ``units`` and ``relative`` of `Estimate.text`."""
    found = []
    if units is not None:
        target = state.units.like(units)
        factor = state.units.factor(target, f"the uncertainty of {state.name or 'the estimate'}")
        found.append(Scale(factor, target.spread_symbol))
    if relative is not None and relative is not False:
        found.append(_as_a_fraction(state, "%" if relative is True else relative))
    return found


def _as_a_fraction(state: State, relative: Any) -> Scale:
    fraction = state.units.like(relative)
    if not fraction.is_ratio:
        raise ValueError(
            f'relative={relative!r} is not a fraction. Give one such as "%", "ppm" or "uV/V", or '
            "use units= for an uncertainty in other units."
        )
    is_a_direction = state.readings and state.readings.circle
    if state.units.origin or state.units.is_decibels or is_a_direction:
        raise ValueError(
            f"This value in {state.units.symbol or 'no units'} counts from an arbitrary zero, so "
            'it has no relative uncertainty. Use units=, or convert a temperature with .to("K").'
        )
    if state.value == 0:
        raise ValueError("A value of 0 has no relative uncertainty. Use units= instead.")
    factor = fraction.like("1").factor(fraction) / abs(state.value)
    return Scale(factor, fraction.symbol)


def written(state: State, reach: Reach, several: Sequence[Scale]) -> str:
    """Write "10.0000120 V ± 2.4 µV", or both distances where the ends are not symmetric."""
    (value,), power = rounding.rounded([state.value], reach.half_width)
    amounts = []
    for factor, symbol in several:
        half = reach.half_width * factor
        if is_symmetric(reach):
            amounts.append(f"± {rounding.two_digits(half, symbol)}")
            continue
        ends, common = rounding.rounded([reach.low * factor, reach.high * factor], half)
        low, high = (x.replace("-", "−") if x.startswith("-") else f"+{x}" for x in ends)
        amounts.append(f"({low}, {high}){common} {symbol}".rstrip())
    return f"{value}{power} {state.units.symbol}".rstrip() + " " + ", or ".join(amounts)


def is_symmetric(reach: Reach) -> bool:
    """Tell whether the interval's centre is the value, to the digits that are printed."""
    off_centre = abs(reach.low + reach.high) / 2
    if not math.isfinite(reach.half_width):
        return True
    return not off_centre or off_centre < 10.0 ** rounding.last_place(reach.half_width) / 2
