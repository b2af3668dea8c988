"""Masses of a named substance, such as "kt CO2e/yr", "t Pb" and "g I-TEQ"."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_ELEMENT = (
    "A[cglmrstu]|B[aehikr]?|C[adeflmnorsu]?|D[bsy]|E[rsu]|F[elmr]?|G[ade]|H[efgos]?|I[nr]?|Kr?"
    "|L[airuv]|M[cdgnot]|N[abdehiop]?|O[gs]?|P[abdmortu]?|R[abefghnu]|S[bcegimnr]?|T[abcehilms]"
    "|U|V|W|Xe|Yb?|Z[nr]"
)
_FORMULA = re.compile(rf"({_ELEMENT})+x?|[A-Z]{{2,}}s?")
_COMMON_UNITS = ("Pa", "K", "W", "V", "S", "MJ", "GJ", "TJ", "PJ", "MW", "GW")
_MASS = re.compile(
    r"(?P<mass>[pnuµμmkMGTP]?g|[kMG]?t|lb) (?P<substance>[A-Z][\w.+-]*?)"
    r"(?P<per_year>/yr|/a|/year|)"
)
# As pint prints them: "CO2 * kt".
_SUBSTANCE_FIRST = re.compile(r"^([A-Z][\w.+-]*) ?\* ?([pnuµμmkMGTP]?g|[kMG]?t|lb)\b")
_TONNES = {"kt": "Gg", "Mt": "Tg", "Gt": "Pg"}


class MassOf(NamedTuple):
    substance: str
    units: str  # of the mass alone, as pint reads them
    per_year: bool


def names_a_substance(name: str, after_amount: bool) -> bool:
    """For a word that follows a mass: the K of "kg K" is potassium, and that of "kg m-2 K" not."""
    return bool(_FORMULA.fullmatch(name)) and (after_amount or name not in _COMMON_UNITS)


def mass_of(text: str | None) -> MassOf | None:
    plain = re.sub(r"CO2[ -]?eq?\b\.?", "CO2e", unicodedata.normalize("NFKC", text or ""))
    plain = _SUBSTANCE_FIRST.sub(r"\2 \1", plain)
    if not (parts := _MASS.fullmatch(plain)):
        return None
    units = _TONNES.get(parts["mass"], parts["mass"]) + parts["per_year"]
    return MassOf(parts["substance"], units, bool(parts["per_year"]))
