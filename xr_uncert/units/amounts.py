"""Numbers with units, as users give them: "2 uV", "10 min" or a pint quantity."""

from __future__ import annotations

import datetime
import math
import re
from typing import Any

import numpy as np

from ..errors import warn
from .algebra import NONE, Units, is_quantity
from .parsing import NUMBER, SUPERSCRIPTS

# Certificates print 50 000.012 3, and 1.5 × 10⁻³.
_GROUPED = r"[-+]?(?:\d{1,3}(?: \d{3})+|\d+)(?:\.(?:(?:\d{3} )+\d{1,3}|\d+))?(?![\d./eE])"
_AMOUNT = re.compile(
    rf"(?P<number>{_GROUPED}|{NUMBER})(?: ?[x*] ?10(?:\^|\*\*)?(?P<power>[-+]?\d+))?"
    r" ?(?P<units>(?![x*] ?10)[^\d,. ].*|(?<= )1(?:[/e].*)?|)"
)


def read_amount(amount: object, what: str, registry: Any = None) -> tuple[float, Units]:
    """A number with or without units: 0.1, "2 uV", a pint quantity or a time span."""
    if isinstance(amount, datetime.timedelta | np.timedelta64):
        import pandas as pd

        return float(pd.Timedelta(amount) / pd.Timedelta(1, "s")), Units.read("s", registry)
    if is_quantity(amount) and np.ndim(amount.magnitude) == 0:  # type: ignore[attr-defined]
        return float(amount.magnitude), Units.of(amount)  # type: ignore[attr-defined]
    if isinstance(amount, str):
        plain = re.sub(r"[×·]\s*10\S+", lambda m: m[0].translate(SUPERSCRIPTS), amount)
        if parts := _AMOUNT.fullmatch(" ".join(plain.replace("−", "-").split())):
            number = float(parts["number"].replace(" ", "")) * float(f"1e{parts['power'] or 0}")
            return number, Units.read(parts["units"], registry)
    elif np.ndim(amount) == 0 and np.asarray(amount).dtype.kind in "iuf":  # type: ignore[arg-type]
        return float(amount), NONE  # type: ignore[arg-type]
    raise ValueError(
        f'{what}={amount!r} cannot be read. Give one number, a string such as "2 mV", '
        "or a pint quantity."
    )


def read_duration(duration: object, what: str) -> tuple[float, Units]:
    """A positive amount along the axis. pandas' spellings, such as "1D", serve as well."""
    if isinstance(duration, str):
        duration = re.sub(r"^\s*(?=[^\W\d])", "1 ", duration)
        duration = re.sub(r"(?<=[\d\s])D$", "day", re.sub(r"(?<=[\d\s])W$", "week", duration))
        # pandas long wrote hours and seconds so; pint would read henries and siemens.
        duration = re.sub(r"(?<=[\d\s])[HS]$", lambda letter: letter[0].lower(), duration)
    size, units = read_amount(duration, what)
    if units.is_label:
        import pandas as pd

        try:
            size, units = read_amount(pd.Timedelta(duration), what)
        except ValueError:
            raise ValueError(
                f'{what}={duration!r} is not a duration. Write it as "10 min".'
            ) from None
    if not 0 < size < math.inf:
        raise ValueError(f"{what}={duration!r} must be positive and finite.")
    return size, units


def warn_if_fraction(given: Units, of: Units, what: str) -> None:
    """1 % on readings in ppm is 10,000 ppm, which is seldom meant."""
    if given.text == "%" and of.is_ratio and given.factor(of) >= 1e4:
        warn(
            f"{what} is in %, and is taken as {given.factor(of):g} {of.text} for each. For a "
            "fraction of the value, add relative=True."
        )
