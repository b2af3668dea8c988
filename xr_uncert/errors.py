"""The warning class, and a way to raise it at the user's own line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
# These call tracked arrays for the user. Python shows a warning once for each line, so one that
# pointed into them would be shown for the first of the user's calls alone.
_HOSTS = ("pandas", "xarray", "numpy")


class UncertaintyWarning(UserWarning):
    """Warns that a result is probably wrong, or that an input was changed to get a result."""


def warn(message: str) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or str(frame.f_globals.get("__name__")).partition(".")[0] in _HOSTS
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UncertaintyWarning, stacklevel=level)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, and cut the list short if it is long."""
    items = [repr(name.item() if hasattr(name, "item") else name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def choice(argument: str, value: object, allowed: Iterable[str]) -> str:
    options = tuple(allowed)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{argument}={value!r} is not known. Use one of {listed(options)}.")
    return value


def probability(p: float) -> float:
    if isinstance(p, str) or not 0 < p < 1:
        raise ValueError(f"p={p!r} is not a coverage probability. Give a fraction, such as 0.95.")
    return float(p)
