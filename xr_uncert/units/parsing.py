"""Read unit strings safely.

Strings are split into names and powers here, so that pint evaluates no expression of the user's,
CF spellings are understood, and names that pint would likely misread stay labels.
"""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

_SPELLINGS = {
    r"Δ°C": "delta_degC",
    r"Δ°F": "delta_degF",
    r"(deg(ree)?s?[ _]?|[°º] ?)C(elsius)?\b|℃|\bcelsius\b": "degC",
    r"(deg(ree)?s?[ _]?|[°º] ?)F(ahrenheit)?\b|℉": "degF",
    r"(deg(ree)?s?[ _]?|[°º] ?)K(elvin)?\b": "K",
    r"degrees?_?(north|east|true|N|E|T)\b|[°º]": "degree",
}
_NAMES = {
    "%": "percent", "‰": "permille", "mb": "millibar", "ppmv": "ppm", "unitless": "dimensionless",
    "\u2126": "ohm", "\u03a9": "ohm", "Ohm": "ohm", "mins": "minute", "decade": "decayear",
}  # fmt: skip
_SCALES = {"ppb": 1e-9, "ppbv": 1e-9, "pptv": 1e-12}
FRACTIONS = {1e-2: "percent", 1e-3: "permille", 1e-6: "ppm"}
# pint has a meaning for each, and it is seldom the one that a data file has in mind.
_MISREAD = {
    "C", "F", "pH", "ppt", "kt", "mt", "MT", "ton", "tons", "Nm", "NA", "na", "N/A", "RH", "U",
    "dB", "dBm", "dBW", "dBu", "Np", "octave", "AU", "au", "PU", "pu", "ms-1", "ms^-1",
    "ms**-1", "Mm", "nan", "inf",
}  # fmt: skip
_ELEMENTS = {"C", "N", "S", "P", "H", "O", "K"}
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−μ·⋅×", "0123456789--µ***")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<name>[^\W\d]+|[%‰]|\))(?:\s*(?:\^|\*\*)\s*(?P<power>[-+]?\d\d?(?:\.\d+)?)"
    rf"|(?P<bare>-?\d\d?))?(?![\w%])|10(?:\^|\*\*)(?P<decade>[-+]?\d\d?)"
    rf"|(?P<number>{NUMBER})|(?P<sign>[*/(.]))"
)
_GAS_MASS = re.compile(r"([kMGTP]?g|[kMG]?t) (CO2e?|CH4|N2O|SF6|NF3)(/yr|/a|/year|)")


def parse(text: str, registry: Any) -> tuple[Any, float]:
    """A pint unit and its scale. Raises ValueError for what cannot be read one way only."""
    scale, powers = 1.0, []
    for name, power in _factors(text):
        if name in _SCALES or re.fullmatch(NUMBER, name):
            scale *= (_SCALES.get(name) or float(name)) ** power
        else:
            powers.append((name, power))
    if not 0 < scale < math.inf:
        raise ValueError(text)
    if scale in FRACTIONS and not powers:
        return registry.Quantity(1, FRACTIONS[scale]).units, 1.0
    return _product(powers, registry), scale


def _respelled(text: str) -> str:
    plain = text.translate(SUPERSCRIPTS)
    for pattern, name in _SPELLINGS.items():
        plain = re.sub(rf"(?<![^\W\d])(?:{pattern})", name, plain, flags=re.IGNORECASE)
    plain = re.sub(r"\bper\b", "/", plain).strip()
    # "10-3" may be a power of ten, and superscripts look the same once they are lowered.
    if (
        len(plain) > 200
        or re.search(r"(?<![\w.])10(-\d|[⁰¹²³⁴-⁹⁻])", text)
        or _MISREAD & {plain, *plain.split()}
    ):
        raise ValueError(text)
    return plain


def _factors(text: str) -> list[tuple[str, float]]:
    """Each name or number, with its power."""
    plain = _respelled(text)
    # Each open bracket keeps its factors, its sign, and whether a division has been seen.
    stack: list[tuple[list[tuple[str, float]], int]] = []
    factors: list[tuple[str, float]] = []
    sign, divided, joined, position = 1, False, True, 0
    while position < len(plain):
        token = _TOKEN.match(plain, position)
        if token is None:
            raise ValueError(text)
        position, power = token.end(), float(token["power"] or token["bare"] or 1)
        if token["sign"] in ("*", ".", "/"):
            if (divided and token["sign"] == ".") or (joined and factors):  # 10**3 is not 10·3
                raise ValueError(text)
            sign, joined = (-1 if token["sign"] == "/" else 1), True
            divided |= sign < 0
            continue
        if token["name"] == ")" and stack:
            outer, outer_sign = stack.pop()
            factors = outer + [(name, p * power * outer_sign) for name, p in factors]
            divided = outer_sign < 0
        elif divided and not joined:  # W/m2 K: is K above the line or below it?
            raise ValueError(text)
        elif token["sign"] == "(":
            stack.append((factors, sign))
            factors, sign, divided, joined = [], 1, False, True
            continue
        else:
            factors.append(
                (token["name"] or token["number"] or f"1e{token['decade']}", power * sign)
            )
        sign, joined = 1, False
    if stack or joined:
        raise ValueError(text)
    return factors


def _product(powers: list[tuple[str, float]], registry: Any) -> Any:
    unit, after_mass = registry.Quantity(1).units, False
    for name, power in powers:
        if name in _MISREAD or (after_mass and name in _ELEMENTS and power == 1):
            raise ValueError(name)
        one = registry.Quantity(1.0, _NAMES.get(name, name))
        if (
            name not in _NAMES and len(name) < 5 and name == f"{one.units:~C}s"
        ):  # "cms" is no plural of cm
            raise ValueError(name)
        if len(powers) > 1 or power != 1:
            one = one - registry.Quantity(0.0, one.units)
        unit = unit * one.units ** (int(power) if power == int(power) else power)
        after_mass = power == 1 and (one.check("[mass]") or one.check("[substance]"))
    return unit


def gas_mass(text: str | None) -> re.Match[str] | None:
    """The mass, the gas and the "/yr" of a label such as "kt CO2e/yr"."""
    plain = unicodedata.normalize("NFKC", text or "")
    return _GAS_MASS.fullmatch(re.sub(r"CO2[ -]?eq?\b\.?", "CO2e", plain))
