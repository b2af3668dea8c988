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
COMMON_UNITS = ("Pa", "K", "W", "V", "S", "MJ", "GJ", "TJ", "PJ", "MW", "GW")
_MASS = re.compile(
    r"(?P<mass>[pnuµμmkMGTP]?g|[kMG]?t|lb) (?P<substance>[A-Z][\w.+-]*?)"
    r"(?P<per_year>/yr|/a|/year|)"
)
# As pint prints them: "CO2 * kt".
_SUBSTANCE_FIRST = re.compile(r"^([A-Z][\w.+-]*) ?\* ?([pnuµμmkMGTP]?g|[kMG]?t|lb)\b")
_JOINED = re.compile(r"\b([mkMGT]?g|[kMG]?t|lb)(?: of |(?=CO2|CH4|N2O))")
TONNES = {"kt": "Gg", "Mt": "Tg", "Gt": "Pg"}


class MassOf(NamedTuple):
    substance: str
    units: str  # of the mass alone, as pint reads them
    per_year: bool


def names_a_substance(name: str, after_amount: bool) -> bool:
    """For a word that follows a mass: the K of "kg K" is potassium, and that of "kg m-2 K" not."""
    return bool(_FORMULA.fullmatch(name)) and (after_amount or name not in COMMON_UNITS)


def one_spelling(text: str) -> str:
    """Write CO₂-eq and the like as CO2e."""
    return re.sub(r"CO2[ -]?[eE]q?\b\.?", "CO2e", unicodedata.normalize("NFKC", text))


def mass_first(text: str) -> str:
    """Write "CO2 * kt", "ktCO2" and "kt of CO2" as "kt CO2"."""
    return _JOINED.sub(r"\1 ", _SUBSTANCE_FIRST.sub(r"\2 \1", text))


def mass_of(text: str | None) -> MassOf | None:
    plain = _SUBSTANCE_FIRST.sub(r"\2 \1", one_spelling(text or ""))
    if not (parts := _MASS.fullmatch(plain)):
        return None
    units = TONNES.get(parts["mass"], parts["mass"]) + parts["per_year"]
    return MassOf(parts["substance"], units, bool(parts["per_year"]))
