"""Write units so that UDUNITS, and so every reader of CF files, takes them to mean the same."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

from .parsing import NAMES, NUMBER, SCALES, plain_factors_of
from .run_together import spaced

# What pint and UDUNITS read alike. A year that the user wrote stays, though theirs is 11 min short.
_COMMON = re.compile(
    r"(da|[pnuµmcdhkMGTP])?(m|g|s|A|K|mol|cd|Hz|N|Pa|J|W|V|S|T|F|H|Wb|lm|lx|Bq|Gy|Sv|L|l|bar|eV|sr"
    r"|rad|ohm)|(pico|nano|micro|milli|centi|deci|hecto|kilo|mega|giga|tera)?(meter|metre|gram"
    r"|second|ampere|kelvin|mole|hertz|newton|pascal|joule|watt|volt|ohm|farad|coulomb|siemens"
    r"|tesla|liter|litre|bar|radian)s?|(minute|hour|day|week|month|year|degree|knot|mile|tonne"
    r"|count)s?|min|h|hr|d|yr|sec|t|ha|in|inch|ft|foot|lb|psi|atm|mmHg|torr|rpm|%|percent|pp[mb]v?"
    rf"|pptv|deg[CFR]|{NUMBER}"
)
_WHOLE = re.compile(r"degrees?_(north|east|true|[NETCFK]|Celsius)|deg_?[CFK]|°[CF]|[Cc]elsius")
_SPELLINGS = {
    "year": "Julian_year", "degree": "degree", "knot": "knot", "nautical_mile": "nautical_mile",
    "degree_Celsius": "degC", "degree_Fahrenheit": "degF", "delta_degree_Celsius": "K",
    "delta_degree_Fahrenheit": "degR", "minute": "min", "hour": "h", "oil_barrel": "bbl",
}  # fmt: skip
_BASE = {
    "meter": "m", "gram": "g", "second": "s", "ampere": "A", "kelvin": "K", "mole": "mol",
    "candela": "cd", "radian": "rad",
}  # fmt: skip


@lru_cache(maxsize=1024)
def spelled(text: str, registry: Any) -> str:
    """Of a text that can be parsed. One that UDUNITS reads rightly stays as it is."""
    if _WHOLE.fullmatch(text):
        return text
    text = spaced(text)
    factors = plain_factors_of(text)
    words = re.findall(r"[^\W\d]+|[^\w\s.*/^()+-]", re.sub(NUMBER, " ", text))
    if all(map(_COMMON.fullmatch, [*words, *(name for name, _ in factors)])):
        return text
    scale, powers = 1.0, []
    for name, power in factors:
        size, parts = _equivalent(name, registry)
        scale *= size**power
        powers += [(word, own * power) for word, own in parts]
    words = [_raised(word, power) for word, power in powers]
    if scale != 1 or not words:
        words.insert(0, f"{scale:.15g}")
    return " ".join(words)


def _raised(word: str, power: float) -> str:
    """Write a unit with its power: m, m2 or m^0.5."""
    if power == 1:
        return word
    if power % 1:
        return f"{word}^{power:g}"
    return f"{word}{power:g}"


def _equivalent(name: str, registry: Any) -> tuple[float, list[tuple[str, float]]]:
    """A factor, and words with their powers."""
    if re.fullmatch(NUMBER, name):
        return float(name), []
    if name in SCALES or _COMMON.fullmatch(name):
        return 1.0, [(name, 1)]
    one = registry.Quantity(1.0, NAMES.get(name, name))
    full = f"{one.units:D}"
    if full == "decayear":
        return 10.0, [(_SPELLINGS["year"], 1)]
    if full in _SPELLINGS or _COMMON.fullmatch(full):
        return 1.0, [(_SPELLINGS.get(full, full), 1)]
    if hours := re.fullmatch(r"([mkMGT]?[WA])h", f"{one.units:~C}"):
        return 1.0, [(hours[1], 1), ("h", 1)]
    root = one.to_root_units()
    return root.magnitude, [(_BASE[word], p) for word, p in root.unit_items() if word in _BASE]
