"""Refrigerants by their numbers, and blends by their composition (ASHRAE Standard 34).

Names are in capitals and without hyphens.
"""

from __future__ import annotations

import re

_FAMILIES = {
    "CFC": "11 12 13 113 114 115",
    "HCFC": "21 22 123 124 141B 142B 225CA 225CB",
    "HFC": "23 32 41 125 134 134A 143 143A 152 152A 161 227EA 236CB 236EA 236FA 245CA 245FA "
    "365MFC 4310MEE",
    "HFO": "1234YF 1234ZE",
}
_PERFLUOROCARBONS = {
    "14": "CF4", "116": "C2F6", "218": "C3F8", "318": "CC4F8", "C318": "CC4F8", "C216": "CC3F6",
    "3110": "C4F10", "4112": "C5F12", "5114": "C6F14", "6116": "C7F16", "7118": "C8F18",
    "9118": "C10F18",
}  # fmt: skip
_SYNONYMS = {
    **{f"R{n}": family + n for family, numbers in _FAMILIES.items() for n in numbers.split()},
    **{prefix + n: gas for prefix in ("R", "PFC") for n, gas in _PERFLUOROCARBONS.items()},
    **dict.fromkeys(["R1234ZEE", "HFO1234ZEE"], "HFO1234ZE"),
    "R744": "CO2", "R744A": "N2O", "R50": "CH4", "R10": "CCL4", "R20": "CHCL3", "R30": "CH2CL2",
    "R40": "CH3CL", "R12B1": "HALON1211", "R13B1": "HALON1301", "R114B2": "HALON2402",
    "R507": "R507A",
}  # fmt: skip
# Per cent by mass, by R number.
_BLENDS: dict[str, dict[str, float]] = {
    "401A": {"22": 53, "152A": 13, "124": 34},
    "401B": {"22": 61, "152A": 11, "124": 28},
    "402A": {"125": 60, "290": 2, "22": 38},
    "402B": {"125": 38, "290": 2, "22": 60},
    "404A": {"125": 44, "143A": 52, "134A": 4},
    "407A": {"32": 20, "125": 40, "134A": 40},
    "407B": {"32": 10, "125": 70, "134A": 20},
    "407C": {"32": 23, "125": 25, "134A": 52},
    "407F": {"32": 30, "125": 30, "134A": 40},
    "407H": {"32": 32.5, "125": 15, "134A": 52.5},
    "408A": {"125": 7, "143A": 46, "22": 47},
    "409A": {"22": 60, "124": 25, "142B": 15},
    "410A": {"32": 50, "125": 50},
    "410B": {"32": 45, "125": 55},
    "417A": {"125": 46.6, "134A": 50, "600": 3.4},
    "422A": {"125": 85.1, "134A": 11.5, "600A": 3.4},
    "422D": {"125": 65.1, "134A": 31.5, "600A": 3.4},
    "427A": {"32": 15, "125": 25, "143A": 10, "134A": 50},
    "438A": {"32": 8.5, "125": 45, "134A": 44.2, "600": 1.7, "601A": 0.6},
    "448A": {"32": 26, "125": 26, "1234YF": 20, "134A": 21, "1234ZE": 7},
    "449A": {"32": 24.3, "125": 24.7, "1234YF": 25.3, "134A": 25.7},
    "450A": {"134A": 42, "1234ZE": 58},
    "452A": {"32": 11, "125": 59, "1234YF": 30},
    "452B": {"32": 67, "125": 7, "1234YF": 26},
    "454A": {"32": 35, "1234YF": 65},
    "454B": {"32": 68.9, "1234YF": 31.1},
    "454C": {"32": 21.5, "1234YF": 78.5},
    "455A": {"744": 3, "32": 21.5, "1234YF": 75.5},
    "502": {"22": 48.8, "115": 51.2},
    "507A": {"125": 50, "143A": 50},
    "508A": {"23": 39, "116": 61},
    "508B": {"23": 46, "116": 54},
    "513A": {"1234YF": 56, "134A": 44},
}
# Hydrocarbons and olefins. Their potentials are a few units, beside hundreds for any blend here.
MINOR_PARTS = ("R290", "R600", "R600A", "R601A", "HFO1234YF", "HFO1234ZE")


def usual_name(name: str) -> str:
    """Give HFC134A for R134A, CF4 for PFC14 and R410A for HFC410A. Other names stay."""
    name = re.sub(r"^(?:HC?FC|HFO)(?=[45]\d\d[A-Z]?$)", "R", name)
    return _SYNONYMS.get(name, name)


def blends() -> dict[str, dict[str, float]]:
    """Give each blend's fractions by mass, with all gases under their `usual_name`."""
    return {
        f"R{blend}": {usual_name(f"R{part}"): share / 100 for part, share in parts.items()}
        for blend, parts in _BLENDS.items()
    }
