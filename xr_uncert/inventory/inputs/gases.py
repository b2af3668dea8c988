"""Masses of gases: read their units, and convert them to CO2 equivalents."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...errors import choice, listed
from ...units import Units, refrigerants

CO2E = "CO2e"
REPORTS = ("SAR", "AR4", "AR5", "AR6")
_KILOGRAMS = {
    "g": 1e-3, "kg": 1.0, "Mg": 1e3, "Gg": 1e6, "Tg": 1e9, "Pg": 1e12, "t": 1e3, "kt": 1e6,
    "Mt": 1e9, "Gt": 1e12, "tonne": 1e3, "tonnes": 1e3, "kilotonne": 1e6, "kilotonnes": 1e6,
    "megatonne": 1e9, "megatonnes": 1e9, "lb": 0.45359237, "mg": 1e-6, "μg": 1e-9,
    "ug": 1e-9, "ng": 1e-12,
}  # fmt: skip
_MASS = re.compile(f"({'|'.join(sorted(_KILOGRAMS, key=len, reverse=True))})(?![a-z]{{2}}(?!\\d))")
# "MT" and a plain "ton" stay unread: each has two meanings.
_SPELLED_OUT = {
    r"MMT(?=\b|CO2)|(?i:million (metric )?tonnes?|million metric tons?)": "Mt",
    r"(?i:thousand (metric )?tonnes?|thousand metric tons?)": "kt",
    r"(?i:metric[ _]ton(ne)?s?)": "t",
    r"\blbs\b": "lb",
    **{
        f"(?i:\\b{name}grams?)": f"{prefix}g"
        for name, prefix in {
            "": "",
            "milli": "m",
            "kilo": "k",
            "mega": "M",
            "giga": "G",
            "tera": "T",
            "peta": "P",
        }.items()
    },
}
_POLLUTANT = re.compile(
    r"NO[X2]|SO[X2]|NH3|(NM)?VOCS?|CO|PM\d+|TSP|BC|PAHS?|PCBS?|HCB|PCDD.*|I?TEQ|PB|CD|HG|AS|CR|CU|NI|SE|ZN"
)
NEVER_ADDED = "Air pollutants are never added up: make one inventory for each"
_NAMES = {"CARBONDIOXIDE": "CO2", "METHANE": "CH4", "NITROUSOXIDE": "N2O"}
# AR6 tells methane by its origin. Under the other reports, both count as CH4.
_METHANE = {"CH4FOSSIL": 29.8, "CH4NONFOSSIL": 27.0}
_EXTENDS = "extends"  # the key of a gwp mapping that names its report
_YEARS = ("yr", "year", "a", "y")


def gas_name(text: object) -> str | None:
    """One spelling for CO₂, co2, HFC-134a and R134a; None for a blank."""
    if not isinstance(text, str):
        return None
    twice = re.fullmatch(r"([^()]+)\(([^()]+)\)\s*", text)  # as in "PFC-14 (CF4)"
    if twice and gas_name(twice[1]) == gas_name(twice[2]):
        return gas_name(twice[1])
    name = re.sub(r"[\s\-_.,()‐‑–]", "", unicodedata.normalize("NFKC", text)).upper()
    if re.fullmatch(r"CO2(E|EQ|EQV|EQUIV|EQUIVALENTS?)", name):
        return CO2E
    name = re.sub(r"^((?:NON)?FOSSIL)(CH4|METHANE)$", r"CH4\1", name)
    return _NAMES.get(name, refrigerants.usual_name(name)) or None


def is_pollutant(name: str | None) -> bool:
    return bool(_POLLUTANT.fullmatch(gas_name(name) or ""))


def same_gas(a: str, b: str) -> bool:
    return a == b or ("CH4" in (a, b) and bool({a, b} & _METHANE.keys()))


class Mass(NamedTuple):
    """Units such as "kg CH4/TJ"."""

    symbol: str
    gas: str | None
    per: tuple[str, ...] = ()
    written: str | None = None  # the gas in the user's own spelling

    @property
    def kilograms(self) -> float:
        return _KILOGRAMS.get(self.symbol, 1.0)

    @property
    def text(self) -> str | None:
        return "/".join([" ".join(filter(None, [self.symbol, self.gas])), *self.per]) or None

    def as_written(self, spellings: Iterable[str | None]) -> str | None:
        """The text, with the gas as one of these spells it. The main gases have their formulas."""
        own = (
            x
            for x in spellings
            if gas_name(x) == self.gas and self.gas not in (CO2E, *_NAMES.values())
        )
        return self._replace(gas=next(own, self.gas)).text

    def a_year(self) -> float:
        """The factor that makes a rate a year's emission. A plain mass is that already."""
        if not self.per or self.per[0] in _YEARS:
            return 1.0
        unit = Units.read(self.per[0])
        return unit.like("year").factor(unit)


def _split(text: str) -> tuple[str, tuple[str, ...]]:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    for pattern, symbol in _SPELLED_OUT.items():
        plain = re.sub(pattern, symbol, plain)
    plain = re.sub(r"[\s*.]([^\W\d]+)(\^|\*\*)?-1\b", r"/\1", re.sub(r"\bper\b", "/", plain))
    above, *below = (part.strip(" ()") for part in plain.split("/"))
    return above, tuple(below)


def read_mass(text: str, rate_only: bool = True) -> Mass:
    above, per = _split(text)
    words = re.split(r"\s*[*·]\s*", above)
    mass = _MASS.match(" ".join(sorted(words, key=lambda word: word not in _KILOGRAMS)))
    timely = not per or (len(per) == 1 and (per[0] in _YEARS or Units.read(per[0]).measures("s")))
    if not mass or (rate_only and not timely):
        raise ValueError(
            f"{text!r} are not the units of an emission{'' if rate_only else ' factor'}. Write a "
            "mass, and the gas if it is known: "
            f"{'Gg CO2e, kt CO2-eq or t CH4/yr' if rate_only else 'kg/TJ or kg CH4/t'}."
        )
    written = mass.string[mass.end() :].removeprefix(" of ").strip()
    return Mass(mass[1], gas_name(written), per, written or None)


def product(activity: str, factor: str) -> tuple[float, Mass]:
    """The units of activity × factor, and the number that goes with them."""
    mass, (amount, per) = read_mass(factor, rate_only=False), _split(activity)
    if not mass.per:
        raise ValueError(
            f"The factor's units, {factor!r}, must be a mass per unit of activity, such as kg/TJ."
        )
    count = re.match(r"(\d+(?:\.\d+)?(?:[eE]\d+)?) (?=\D)", amount)  # as in "1000 head"
    times, amount = (float(count[1]), amount[count.end() :]) if count else (1.0, amount)
    # The activity need not come first below the line: kg/yr/head.
    fitting = (unit for unit in mass.per if unit == amount or _converts(amount, unit))
    unit, rest = next(fitting, mass.per[0]), list(mass.per)
    rest.remove(unit)
    if amount == unit:
        scale = 1.0
    elif (
        (have := _MASS.match(amount))
        and (want := _MASS.match(unit))
        and amount[have.end() :].strip() == unit[want.end() :].strip()
    ):
        scale = _KILOGRAMS[have[1]] / _KILOGRAMS[want[1]]
    else:
        scale = Units.read(amount).factor(
            Units.read(unit), f"the activity, to fit a factor in {factor!r},"
        )
    return times * scale, read_mass(Mass(mass.symbol, mass.written, (*per, *rest)).text or "")


def _converts(amount: str, unit: str) -> bool:
    return Units.read(amount).converts_to(Units.read(unit))


def report_of(gwp: Any) -> str:
    """Name the report that ``gwp`` is, or extends."""
    named = gwp.get(_EXTENDS, "AR5") if isinstance(gwp, Mapping) else gwp
    return choice("gwp", str(named).upper().removesuffix("GWP100"), REPORTS)


def _stated(own: Mapping[str, Any]) -> dict[str | None, float]:
    """Check the user's potentials, and list them by `gas_name`."""
    stated: dict[str | None, float] = {}
    for gas, value in own.items():
        if isinstance(value, str) or value is None or not abs(value) < float("inf"):
            raise ValueError(
                f"gwp= gives {value!r} for {gas!r}. Give a finite number. To extend a report other "
                f'than AR5, write gwp={{"{_EXTENDS}": "AR6", ...}}.'
            )
        if stated.setdefault(gas_name(gas), float(value)) != float(value):
            names = [name for name in own if gas_name(name) == gas_name(gas)]
            raise ValueError(
                f"gwp= gives {listed(names)} different values, but they are the same gas. Keep one."
            )
    return stated


def _of_blends(table: Mapping[str | None, float]) -> dict[str | None, float]:
    """Give Σ mass fraction × potential, for each blend whose parts the table knows."""
    known: dict[str | None, float] = dict.fromkeys(refrigerants.MINOR_PARTS, 0.0)
    known |= table
    return {
        blend: sum(share * known[gas] for gas, share in parts.items())
        for blend, parts in refrigerants.blends().items()
        if parts.keys() <= known.keys()
    }


def potentials(gwp: Any) -> tuple[dict[str | None, float], str | None]:
    """The 100-year global warming potentials by `gas_name`, and what to call them."""
    table: dict[str | None, float] = {"CO2": 1.0, CO2E: 1.0}
    if gwp is None:
        return table, None
    import globalwarmingpotentials

    report = report_of(gwp)
    own = {k: v for k, v in gwp.items() if k != _EXTENDS} if isinstance(gwp, Mapping) else {}
    stated = _stated(own)
    table |= {
        gas_name(gas): value
        for gas, value in globalwarmingpotentials.data[f"{report}GWP100"].items()
    }
    table |= stated
    # The user's own CH4 stands for both origins, under any report.
    by_origin = report == "AR6" and "CH4" not in stated
    table |= {gas: value if by_origin else table["CH4"] for gas, value in _METHANE.items()}
    table |= _of_blends(table)
    name = f"{report} with your own for {', '.join(map(str, own))}" if own else report
    return table | stated | {CO2E: 1.0}, name
