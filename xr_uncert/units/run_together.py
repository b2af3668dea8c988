"""Put the spaces back into units that are run together, as in "Wm-2" and "umolm-2s-1".

Letters can be cut in many ways: "Kgm-3" holds no kelvins, and "kWh-1" is no kW per hour. So only
the pairs that are listed here come apart, and only where there is one way to do it.
"""

from __future__ import annotations

import re

_TIME = "s|min|hr|h|day|d|yr"
_LENGTH = "[nuµmck]?m"
_MASS = "[nuµmk]?g"
_MOLES = "[pnuµm]?mol"
_MATTER = f"{_MASS}|{_MOLES}|m?[Ll]|ha"
_AMOUNT = f"{_MASS}|Mg|{_MOLES}"
_MINUS = r"(?:\^|\*\*)?-[1-4]"
# What may stand first, and what it may be per.
_PAIRS = [
    (re.compile(first), re.compile(second))
    for first, second in (
        ("[uµmkM]?W", "[ck]?m|kg|sr|K"),
        ("[kMG]?J|[kM]?Wh", f"c?m|k?g|mol|K|{_TIME}"),
        (_AMOUNT, f"[ck]?m|{_MATTER}|{_TIME}"),
        ("t", "ha|yr"),
        ("[mck]m|m?L|K|[hk]?Pa", _TIME),
        ("[hk]?Pa|[mk]?V", "m"),
        ("[uµmd]S", "c?m"),
    )
]
# The gram is "gm" to some, "Nm3" is a normal cubic metre, and "Sm3" a standard one.
_DOUBTFUL = re.compile(r"[mk]?gm(\^|\*\*)?-1|.*[NS]m(\^|\*\*)?-3")
_OF_A_SUBSTANCE = re.compile(rf"({_AMOUNT})(CO2|CH4|N2O|H2O|C|N)((?:m|ha|k?g|mol|{_TIME}){_MINUS})")
_BELOW = rf"(?:{_LENGTH}|{_MATTER}|{_TIME}|K|sr|Hz|[hkM]?Pa){_MINUS}"
_WORD = re.compile(
    rf"(?<![^\s(])(?P<first>{_LENGTH}\^?[23]|[^\W\d]\w*{_MINUS})(?P<rest>(?:{_BELOW})*)(?![^\s)/])"
)


def spaced(text: str) -> str:
    """Write "Wm-2K-1" as "W m-2 K-1". The text must hold no superscripts."""
    return _WORD.sub(_spaced_word, text) if "-" in text and len(text) <= 200 else text


def _spaced_word(word: re.Match[str]) -> str:
    first, rest = word["first"], re.findall(_BELOW, word["rest"])
    if re.fullmatch(rf"{_BELOW}|{_LENGTH}\^?[23]", first):
        return " ".join([first, *rest])
    # Further on, a word is more likely one name: "J kgs-1" is per kilogram.
    if word.start() == 0 and (parts := _cut(first)):
        return " ".join([*parts, *rest])
    return word[0]


def _cut(word: str) -> tuple[str, ...] | None:
    """Cut "Wm-2" into "W" and "m-2". Give None unless there is just one way."""
    if _DOUBTFUL.fullmatch(word):
        return None
    if parts := _OF_A_SUBSTANCE.fullmatch(word):
        return parts.groups()
    name = re.sub(f"{_MINUS}$", "", word)
    cuts = {
        (word[:i], word[i:])
        for i in range(1, len(name))
        for first, second in _PAIRS
        if first.fullmatch(name[:i]) and second.fullmatch(name[i:])
    }
    return cuts.pop() if len(cuts) == 1 else None
