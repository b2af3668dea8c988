"""A value with its standard uncertainty, in the concise form and in LaTeX."""

from __future__ import annotations

import math
import re

from .rounding import rounded

_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "%$&#_{} "},
    "\\": r"\backslash{}", "^": r"\wedge{}", "~": r"\sim{}", "·": r"\cdot{}", "°": r"{}^{\circ}",
    "µ": r"\mu{}", "μ": r"\mu{}", "\u03a9": r"\Omega{}", "\u2126": r"\Omega{}", "Δ": r"\Delta{}",
    "‰": r"10^{-3}",
}  # fmt: skip


def formatted(value: float, u: float, symbol: str, spec: str) -> str:
    """ "S" gives 10.1234(12) V as in GUM 7.2.2, "L" gives LaTeX with ±, and "SL" gives both."""
    (centre, half), power = rounded([value, u], u)
    if "S" in spec:
        number = f"{centre}({half.replace('.', '').lstrip('0') or 0 if math.isfinite(u) else half})"
    else:
        number = rf"({centre} \pm {half})" if power or symbol else rf"{centre} \pm {half}"
    if "L" not in spec:
        return f"{number}{power} {symbol}".rstrip()
    power = power and rf" \times 10^{{{power.removeprefix(' × 10').translate(_LOWERED)}}}"
    return number + power + (rf"\,\mathrm{{{_escaped(symbol)}}}" if symbol else "")


def _escaped(symbol: str) -> str:
    plain = "".join(_LATEX.get(character, character) for character in symbol)
    return re.sub("[⁰¹²³⁴-⁹⁻]+", lambda raised: f"^{{{raised[0].translate(_LOWERED)}}}", plain)
