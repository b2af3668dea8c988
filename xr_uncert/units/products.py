"""Multiply units among which are labels: g/Nm3 times Nm3/h is g/h."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import combinations

from .algebra import NONE, Units
from .ambiguous import doubt_about, warn_if_ambiguous
from .labels import Term

# kW × h / MMBtu takes three units to cancel.
_MOST_THAT_CANCEL = 4


def multiplied(factors: Sequence[tuple[Units, float]]) -> tuple[float, Units]:
    """Give the product of units with their powers, as a number times units.

    The number comes from units of one kind that cancel: kg/t clinker × kt clinker is 1000 kg.
    """
    factors = [(units, power) for units, power in factors if units.text and power]
    if not factors:
        return 1.0, NONE
    first = next((units for units, _ in factors if units.unit is not None), factors[0][0])
    given = [term.raised(power) for units, power in factors for term in units.terms]
    size, terms = _merged(given, first)
    rest, terms = _without_ratios(terms, first)
    if terms == given and factors[0][1] == 1:
        # Nothing cancels, so the user's spelling can stay.
        head, *others = (str(units.text) for units, _ in factors)
        if not others:
            return 1.0, factors[0][0]
        if len(others) == 1 and factors[1][1] == 1 and others[0].startswith("1/"):
            return 1.0, first.with_terms(terms, head + others[0][1:])
    return size * rest, first.with_terms(terms) if terms else NONE


def warn_if_mixed(inputs: Collection[Units]) -> None:
    """Warn where gallons or the like meet another unit of their kind, which pint would convert."""
    for units in (units for units in inputs if units.is_ambiguous):
        others = [term for other in inputs if other != units for term in other.terms]
        clear = [Term(x.unit, None, abs(x.power)) for x in others if not doubt_about(x.unit)]
        for term in (term for term in units.terms if doubt_about(term.unit)):
            if any(units.unit_of([other]).measures(term.readable) for other in clear):
                warn_if_ambiguous([term])


def _merged(terms: list[Term], home: Units) -> tuple[float, list[Term]]:
    """Add the powers of terms that measure the same thing, in the unit of the first."""
    size = 1.0
    merged: dict[tuple[str, object], Term] = {}
    for term in terms:
        unit = home.like(term.readable)
        # An angle, a per cent and a count have one dimension, and are not one thing.
        kind = unit.unit.dimensionality or (None if term.label else term.unit)
        if before := merged.get((term.name, kind)):
            size *= unit.factor(home.like(before.readable)) ** term.power
            term = before._replace(power=before.power + term.power)
        merged[term.name, kind] = term
    return size, [term for term in merged.values() if term.power]


def _without_ratios(terms: list[Term], home: Units) -> tuple[float, list[Term]]:
    """Take out the units that cancel only together, such as ft³ and 1/Mcf."""
    plain = [
        term for term in terms if term.label is None and not home.like(term.unit).measures("1")
    ]
    for count in range(2, _MOST_THAT_CANCEL + 1):
        for some in combinations(plain, count):
            ratio = home.unit_of(some)
            if ratio.measures("1") and ratio.per_turn(home.like("1")) == 1:
                size, rest = _without_ratios([term for term in terms if term not in some], home)
                return size * ratio.factor(home.like("1")), rest
    return 1.0, terms
