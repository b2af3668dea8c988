"""Names that convert as pint reads them, with a warning, since they have a second meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..errors import warn
from .labels import Term

_LIQUID = re.compile(r"(?:kilo|mega|milli|[kM])?(gallon|quart|pint)s?")
_M_BTU = re.compile(r"[Mm](Btu|BTU)")


def doubt_about(name: str | None) -> str | None:
    """Say how an ambiguous name is read, and how to be clear. Give None for other names."""
    if liquid := _LIQUID.fullmatch(name or ""):
        kind = liquid[1]
        return (
            f"is taken as the US {kind}, and the imperial one is 20 % larger. Write "
            f'"US_liquid_{kind}" or "imperial_{kind}"'
        )
    if _M_BTU.fullmatch(name or ""):
        return (
            "is taken with its SI prefix, and in the gas trade M is a thousand. Write "
            '"kBtu" for a thousand Btu, or "MMBtu" for a million'
        )
    return None


def warn_if_ambiguous(terms: Iterable[Term]) -> None:
    """Warn of the ambiguous names in a product, unless they cancel."""
    powers: dict[str, float] = {}
    names = {}
    for term in terms:
        if doubt := doubt_about(term.unit):
            powers[doubt] = powers.get(doubt, 0) + term.power
            names[doubt] = term.unit
    for doubt, power in powers.items():
        if power:
            warn(f"{names[doubt]!r} {doubt}.")
