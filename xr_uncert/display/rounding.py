"""Round a result as GUM 7.2.6 asks: two digits of uncertainty, and the value to the same place."""

from __future__ import annotations

import math

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def last_place(uncertainty: float) -> int:
    """The power of ten of the second significant digit, after rounding: 0.0996 is 0.10."""
    return int(f"{uncertainty:.1e}".partition("e")[2]) - 1


def rounded(numbers: list[float], uncertainty: float) -> tuple[list[str], str]:
    """The numbers to the last place of the uncertainty, and their common power of ten if any."""
    if not (math.isfinite(uncertainty) and uncertainty > 0):
        return [f"{number:.12g}" for number in numbers], ""
    place = last_place(uncertainty)
    largest = max(abs(number) for number in [*numbers, uncertainty] if math.isfinite(number))
    lead = math.floor(math.log10(round(largest, -place)) + 1e-12)
    power = lead if lead < -4 or place > 4 else 0
    digits = max(power - place, 0)
    text = [f"{round(number, -place) / 10.0**power + 0.0:.{digits}f}" for number in numbers]
    return text, f" × 10{str(power).translate(_RAISED)}" if power else ""


def plus_minus(value: float, uncertainty: float, symbol: str = "") -> str:
    (centre, half), power = rounded([value, uncertainty], uncertainty)
    unit = f" {symbol}" if symbol else ""
    return f"({centre} ± {half}){power}{unit}" if power or unit else f"{centre} ± {half}"


def two_digits(uncertainty: float, symbol: str = "") -> str:
    (text,), power = rounded([uncertainty], abs(uncertainty))
    return f"{text}{power} {symbol}".rstrip()


def span(low: float, high: float, symbol: str = "") -> str:
    (first, last), power = rounded([low, high], (high - low) / 2)
    return f"[{first}, {last}]{power} {symbol}".rstrip()


def degrees_of_freedom(dof: float) -> str:
    return "∞" if dof > 1e6 else f"{dof:.3g}" if dof < 100 else f"{dof:.0f}"


def in_a_column(value: float, uncertainty: float) -> str:
    """Rounded to the uncertainty, with any power of ten as in 1.23e-9."""
    if not (math.isfinite(value) and 0 < uncertainty < math.inf):
        return "NaN" if math.isnan(value) else f"{value:.9g}"
    (digits,), power = rounded([value], uncertainty)
    return digits + power.replace(" × 10", "e").translate(
        {new: old for old, new in _RAISED.items()}
    )
