"""Read unit strings safely.

Strings are split into names and powers here, so that pint evaluates no expression of the user's,
CF spellings are understood, and names that pint would likely misread stay labels.
"""

from __future__ import annotations

import math
import re
from typing import Any

from .run_together import spaced
from .substances import names_a_substance

_SPELLINGS = {
    r"Δ°C": "delta_degC",
    r"Δ°F": "delta_degF",
    r"(deg(ree)?s?[ _]?|[°º] ?)C(elsius)?\b|℃|\bcelsius\b": "degC",
    r"(deg(ree)?s?[ _]?|[°º] ?)F(ahrenheit)?\b|℉": "degF",
    r"(deg(ree)?s?[ _]?|[°º] ?)K(elvin)?\b": "K",
    r"degrees?_?(north|east|true|N|E|T)\b|[°º]": "degree",
    r"US[ _]gal(lon)?s?\b": "US_liquid_gallon",
    r"(UK|imp(erial)?)[ _]gal(lon)?s?\b": "imperial_gallon",
    r"short tons?\b": "short_ton",
    r"metric ton(ne)?s?\b": "tonne",
}
NAMES = {
    "%": "percent", "‰": "permille", "mb": "millibar", "ppmv": "ppm", "unitless": "dimensionless",
    "\u2126": "ohm", "\u03a9": "ohm", "Ohm": "ohm", "mins": "minute", "decade": "decayear",
    "annum": "year",
    # As UDUNITS has them, where pint has another unit or none.
    "amps": "ampere", "bbl": "oil_barrel", "barrel": "oil_barrel", "barrels": "oil_barrel",
    "nmile": "nautical_mile", "nmiles": "nautical_mile", "mil": "thou", "mils": "thou",
    "mcd": "millicandela", "Julian_year": "year", "delta_K": "kelvin",
    # As bills and meters have them. "mwh" stays a label: it may be mWh or MWh.
    "btu": "Btu", "Btus": "Btu", "BTUs": "Btu", "kbtu": "kBtu", "Therm": "therm", "Therms": "therm",
    "lbs": "pound", "kw": "kW", "Kw": "kW", "KW": "kW", "wh": "Wh",
    **dict.fromkeys(["kwh", "Kwh", "KWh", "KWH", "kWH", "KwH"], "kWh"),
    **dict.fromkeys(["Mwh", "MWH"], "MWh"),
    **dict.fromkeys(["gwh", "Gwh", "GWH"], "GWh"),
    **dict.fromkeys(["twh", "Twh", "TWH"], "TWh"),
}  # fmt: skip
# Units of the gas and water trades, in any case. C is 100, M is 1000, and MM a million.
_TRADE: dict[str, list[tuple[str, float]]] = {
    "mmbtu": [("1e6", 1), ("Btu", 1)],
    **{name: [("1e6", 1), ("Btu", 1)] for name in ("dth", "dekatherm", "dekatherms")},
    "ccf": [("100", 1), ("ft", 3)],
    "mcf": [("1e3", 1), ("ft", 3)],
    "mmcf": [("1e6", 1), ("ft", 3)],
    "bcf": [("1e9", 1), ("ft", 3)],
    "tcf": [("1e12", 1), ("ft", 3)],
    "cfs": [("ft", 3), ("s", -1)],
    "cfm": [("ft", 3), ("min", -1)],
}
SCALES = {"ppb": 1e-9, "ppbv": 1e-9, "pptv": 1e-12}
FRACTIONS = {1e-2: "percent", 1e-3: "permille", 1e-6: "ppm"}
# pint has a meaning for each, and it is seldom the one that a data file has in mind.
MISREAD = {
    "C", "F", "pH", "ppt", "kt", "mt", "MT", "ton", "tons", "Nm", "NA", "na", "N/A", "RH", "U",
    "dB", "dBm", "dBW", "dBu", "Np", "octave", "AU", "au", "PU", "pu", "ms-1", "ms^-1",
    "ms**-1", "Mm", "nan", "inf", "R", "cps", "gal", "oz", "nt", "ph", "ua",
    "pica", "picas", "printers_pica", "printers_picas", "printers_point",
    "printers_points", "boiler_horsepower", "boiler_horsepowers", "PM", "dBA", "dBV", "dBZ",
    "water", "conventional_water", "Hg", "mercury", "conventional_mercury", "pond", "ponds",
    # As with "ms-1", the m is more likely a metre than a thousandth.
    *(f"ms{sign}-2" for sign in ("", "^", "**")),
    *(f"m{time}{sign}-1" for time in ("min", "h", "hr", "d", "day", "yr", "a")
      for sign in ("", "^", "**")),
}  # fmt: skip
# The M of Mbbl is a thousand to some and a million to others.
_NO_PREFIX = re.compile(r"(?!cmil)(da|[pnuµmcdhkMGT]+)(bbl|gal|mil|oz|cps|R)|(kilo|mega)barrels?")
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−μ·⋅×", "0123456789--µ***")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# "10-3" may be a power of ten, and superscripts look the same once they are lowered.
POWER_OF_TEN = re.compile(r"(?<![\w.])10(-\d|[⁰¹²³⁴-⁹⁻])")
_TOKEN = re.compile(
    rf"\s*(?:(?P<name>[^\W\d]+|[%‰]|\))(?:\s*(?:\^|\*\*)\s*(?P<power>[-+]?\d\d?(?:\.\d+)?)"
    rf"|(?P<bare>-?\d\d?))?(?![\w%])|10(?:\^|\*\*)(?P<decade>[-+]?\d\d?)"
    rf"|(?P<number>{NUMBER})|(?P<sign>[*/(.]))"
)


def parse(text: str, registry: Any) -> tuple[Any, float]:
    """A pint unit and its scale. Raises ValueError for what cannot be read one way only."""
    scale, powers = 1.0, []
    for name, power in plain_factors_of(text):
        if name in SCALES or re.fullmatch(NUMBER, name):
            scale *= (SCALES.get(name) or float(name)) ** power
        else:
            powers.append((name, power))
    if not 0 < scale < math.inf:
        raise ValueError(text)
    if scale in FRACTIONS and not powers:
        return registry.Quantity(1, FRACTIONS[scale]).units, 1.0
    return _product(powers, registry), scale


def in_single_words(text: str) -> str:
    """Write "degrees Celsius", "short ton" and the like as pint names them, and "Wm-2" apart."""
    text = spaced(text)
    for pattern, name in _SPELLINGS.items():
        text = re.sub(rf"(?<![^\W\d])(?:{pattern})", name, text, flags=re.IGNORECASE)
    return text


def _respelled(text: str) -> str:
    plain = in_single_words(text.translate(SUPERSCRIPTS))
    plain = re.sub(r"\bper\b", "/", plain).strip()
    if len(plain) > 200 or POWER_OF_TEN.search(text) or MISREAD & {plain, *plain.split()}:
        raise ValueError(text)
    return plain


def is_of_a_trade(name: str) -> bool:
    """Whether pint would give the name back as another: MMBtu as Btu, or US gallons as gallons."""
    return name.lower() in _TRADE or name == "US_liquid_gallon"


def plain_factors_of(text: str) -> list[tuple[str, float]]:
    """Give `factors_of`, with the units of trades spelled out: Mcf is 1e3 ft³."""
    return [
        (part, own * power)
        for name, power in factors_of(text)
        for part, own in _TRADE.get(name.lower(), [(name, 1)])
    ]


def factors_of(text: str) -> list[tuple[str, float]]:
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
    unit = registry.Quantity(1).units
    amounts: list[bool] = []
    power_of_matter = None  # of the name before, if that is an amount of matter
    for name, power in powers:
        # "(kg N)^2" and "g/(kg N)" hold no newtons, though "J/(kg K)" holds kelvins.
        if power == power_of_matter and names_a_substance(name, after_amount=False):
            raise ValueError(name)
        if name in MISREAD or _NO_PREFIX.fullmatch(name):
            raise ValueError(name)
        if power > 0 and any(amounts) and names_a_substance(name, after_amount=amounts[-1]):
            raise ValueError(name)
        one = registry.Quantity(1.0, NAMES.get(name, name))
        if name not in NAMES and len(name) < 5 and name == f"{one.units:~C}s":
            raise ValueError(name)  # "cms" is no plural of cm
        if len(powers) > 1 or power != 1:
            one = one - registry.Quantity(0.0, one.units)
        unit = unit * one.units ** (int(power) if power == int(power) else power)
        of_matter = any(map(one.check, ("[mass]", "[substance]", "[volume]")))
        power_of_matter = power if of_matter else None
        amounts.append(power == 1 and (of_matter or name in ("%", "ppm", "ppmv")))
    return unit
