"""Take a label apart into terms, and write terms as text.

"kg CO2e/head/yr" has three terms: kilograms of CO2e, per head, and per year. A text that can be
read in two ways is one term, which cancels against itself and converts to nothing else.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from .parsing import MISREAD, NUMBER, POWER_OF_TEN, SUPERSCRIPTS, factors_of, in_single_words, parse
from .run_together import spaced
from .substances import COMMON_UNITS, TONNES, mass_first, names_a_substance, one_spelling

_OVER = re.compile(
    r"(?P<head>.*\S)\s*(?:/|\bper\b)\s*(?P<time>[^\W\d]+)(?:\s*(?:\^|\*\*)?\s*(?P<power>[1-9]))?"
)
# "ms-1" is more often m/s than per millisecond.
_TO_MINUS = re.compile(
    r"(?P<head>.*[^\s*./])[\s*.]+(?!ms\b)(?P<time>[^\W\d]+)(?:\^|\*\*)?-(?P<power>[1-9])"
)
# Beside these words a unit is no factor: 1 "log mg" is not 1000 "log µg".
_NOT_LINEAR = re.compile(
    r"\b(log\w*|ln|lg|exp|dB\w*|Np|squared?|sq|cubed|cubic|cu|inverse|(sqrt|root)(?!\())\b"
)
# Of bare exponents only -1 and -2 count, since the 23 of "HFC-23" is none.
_POWER = re.compile(r"(?P<base>.+?)(?:\^(?P<power>[-+]?\d+(?:\.\d+)?)|(?P<bare>-[12]))")
_MULTIPLES = {"Mscf": ("1000", "scf"), "MMscf": ("1e6", "scf"), "kNm3": ("1000", "Nm3")}


class Term(NamedTuple):
    """A unit, a label, or a unit of what the label names, as in "kg N"; and its power."""

    unit: str | None
    label: str | None
    power: float = 1.0

    @property
    def name(self) -> str:
        """The label in one spelling."""
        return re.sub(r"\s*([*/])\s*", r"\1", one_spelling(self.label or ""))

    @property
    def readable(self) -> str:
        """The unit as `parse` reads it. Before a substance, kt are no knots."""
        return TONNES.get(self.unit or "", self.unit or "1")

    def raised(self, power: float) -> Term:
        return self._replace(power=self.power * power)


@lru_cache(maxsize=1024)
def terms_of(text: str, registry: Any) -> tuple[Term, ...]:
    """Split a text into its terms. Of a doubtful one, only the times that it is per come off."""
    if _unit(text, registry) is not None:
        return tuple(Term(name, None, power) for name, power in factors_of(text) if name != "1")
    level = _unit(text.removeprefix("delta_"), registry)
    if level is not None and level.check("[temperature]"):  # delta_mK, which pint has no name for
        return terms_of(re.sub("deg(?=[CF])", "delta_deg", text.removeprefix("delta_")), registry)
    try:
        return tuple(_quotient(text, registry))
    except ValueError:
        head, times = per_times(text, registry)
        return (Term(None, head), *(Term(time, None, -1) for time in times))


def per_times(text: str, registry: Any) -> tuple[str, list[str]]:
    """Split off the times that the text ends by dividing by: "t N/a^2" is "t N", a and a."""
    head = spaced(text.translate(SUPERSCRIPTS))
    times: list[str] = []
    while parts := _OVER.fullmatch(head) or _TO_MINUS.fullmatch(head):
        time = _unit(parts["time"], registry)
        if time is None or not time.check("[time]"):
            break
        head, times = parts["head"], [parts["time"]] * int(parts["power"] or 1) + times
    return head, times


def text_of(terms: Iterable[Term]) -> str:
    """Write terms so that `terms_of` finds them again."""
    ordered = sorted(terms, key=lambda term: term.label is None)
    above = " * ".join(_written(term) for term in ordered if term.power > 0)
    below = [_written(term.raised(-1)) for term in ordered if term.power < 0]
    return "/".join([above or "1", *below])


def _written(term: Term) -> str:
    text = " ".join(filter(None, [term.unit, term.label]))
    if term.power == 1:
        return f"({text})" if re.search(r"[*/]|\bper\b", text) else text
    return f"{text}^{term.power:g}" if text.isalpha() else f"({text})^{term.power:g}"


def _unit(text: str, registry: Any) -> Any:
    """Give one of the unit as a pint quantity, or None for a label."""
    import pint

    try:
        return registry.Quantity(1.0, parse(text, registry)[0])
    except (pint.PintError, ValueError, TypeError, OverflowError, ZeroDivisionError):
        return None


def _outside_brackets(text: str, separator: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _quotient(text: str, registry: Any) -> list[Term]:
    """Read "a * b/c/d". Raises ValueError for what cannot be read one way only."""
    if len(text) > 200 or text in MISREAD or POWER_OF_TEN.search(text) or _NOT_LINEAR.search(text):
        raise ValueError(text)
    plain = unicodedata.normalize("NFKC", in_single_words(text.translate(SUPERSCRIPTS)))
    plain = re.sub(r"\s*(\*\*|\^)\s*", "^", re.sub(r"\bper\b", "/", " ".join(plain.split())))
    plain = re.sub(r"\b([NS]m)\^?(-?)3\b", lambda m: f"{m[1]}3^-1" if m[2] else f"{m[1]}3", plain)
    above, *below = _outside_brackets(mass_first(plain), "/")
    terms = [term for part in _outside_brackets(above, "*") for term in _phrase(part, registry)]
    for part in below:
        found = _phrase(part, registry)
        counted = [term for term in found if not re.fullmatch(NUMBER, term.unit or "")]
        is_bracketed = part.startswith("(") and len(_outside_brackets(part, " ")) == 1
        # W/m2 K: is K above the line or below it?
        if len(_outside_brackets(part, "*")) > 1 or (len(counted) > 1 and not is_bracketed):
            raise ValueError(text)
        terms += [term.raised(-1) for term in found]
    return terms


def _phrase(text: str, registry: Any) -> list[Term]:
    """Read words with spaces between them, such as "1000 t dry matter" and "kg N ha-1"."""
    if not text:
        raise ValueError(text)
    words = _outside_brackets(text, " ")
    count = []
    if re.fullmatch(NUMBER, words[0]) and _unit(words[0], registry) is not None:
        number = words.pop(0)
        count = [] if number == "1" else [Term(number, None)]
    terms: list[Term] = []
    for i, word in enumerate(words):
        last = terms[-1] if terms and terms[-1].power > 0 else None
        own = _word(word, registry)
        if last and _describes(last, word, own, registry):
            if last.label is None:  # the whole of "m3" is the unit of what follows
                del terms[len(terms) - len(_word(words[i - 1], registry)) : -1]
                last = Term(words[i - 1], None)
                if _unit(last.readable, registry) is None:
                    raise ValueError(text)
            terms[-1] = last._replace(label=" ".join(filter(None, [last.label, word])))
        elif word in TONNES and words[i + 1 :] and _is_substance(words[i + 1], registry):
            terms.append(Term(word, None))
        elif terms and own and own[0].power > 0 and _is_prose(terms[-1], own[0]):
            return [*count, Term(None, " ".join(words))]
        else:
            terms += own
    return count + terms


def _is_prose(last: Term, term: Term) -> bool:
    """Whether a word may be no factor: the km of "passenger km", or the 15 of "ppm at 15 % O2"."""
    return (
        last.unit is None
        or bool(re.fullmatch(NUMBER, term.unit or ""))
        or (term.label is not None and last.power < 0)
    )


def _is_substance(word: str, registry: Any) -> bool:
    return _unit(word, registry) is None or names_a_substance(word.rstrip("0123456789"), True)


def _describes(last: Term, word: str, own: list[Term], registry: Any) -> bool:
    """Whether a word says what the term before it is of, as N does in "kg N"."""
    if len(own) != 1 or word.startswith("(") or (last.label and last.power != 1):
        return False
    term = own[0]
    if term.label is not None:
        return term.power == 1
    if last.label is not None:
        return term.power > 0 and names_a_substance(str(term.unit), after_amount=False)
    one = _unit(last.readable, registry) ** last.power
    is_amount = one.dimensionless or any(map(one.check, ("[mass]", "[substance]", "[volume]")))
    if not (is_amount and names_a_substance(str(term.unit), after_amount=True)):
        return False
    if term.power < 0 and term.unit not in COMMON_UNITS:
        raise ValueError(word)  # "kg N-1" is per kilogram of nitrogen to some
    return term.power > 0


def _word(word: str, registry: Any) -> list[Term]:
    if (one := _unit(word, registry)) is not None:
        if "degree_" in f"{one.units:D}" and "delta_" not in f"{one.units:D}":
            raise ValueError(word)  # no factor converts °C
        return [Term(name, None, power) for name, power in factors_of(word)]
    base, power = word, 1.0
    if (parts := _POWER.fullmatch(word)) and word not in MISREAD:
        base, power = parts["base"], float(parts["power"] or parts["bare"])
    if base in _MULTIPLES:
        count, label = _MULTIPLES[base]
        return [Term(count, None, power), Term(None, label, power)]
    if base.startswith("(") and base.endswith(")") and base[1:-1].strip():
        return [term.raised(power) for term in _bracketed(base[1:-1].strip(), registry)]
    return [Term(None, base, power)]


def _bracketed(text: str, registry: Any) -> Iterable[Term]:
    """Read what is in brackets. There, "(head yr)" is a product."""
    words = text.split()
    if len(words) == 2 and words[0].isalpha() and _unit(words[0], registry) is None:
        time = _unit(words[1], registry)
        if time is not None and time.check("[time]") and not _NOT_LINEAR.search(text):
            return terms_of(" * ".join(words), registry)
    return terms_of(text, registry)
