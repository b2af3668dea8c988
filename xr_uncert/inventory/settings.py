"""Put the arguments of an inventory into words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from .inputs.table import Columns
from .years import ERRORS


def in_words(columns: Columns) -> Iterator[tuple[str, str]]:
    """Yield each argument that was given, with its value as a reader would write it."""
    given = columns._asdict()
    parameters, errors = given.pop("parameters"), given.pop("errors")
    if columns.model is not None:
        name = getattr(columns.model, "__name__", "")
        function = name if name.isidentifier() else "a function"
        given["model"] = f"{function} of {_listed(parameters)}"
    for argument in ("units", "base"):
        if isinstance(given[argument], tuple | list) and columns.factor is not None:
            given[argument] = dict(zip(("activity", "factor"), given[argument], strict=False))
    for name, (widths, correlation, group) in zip(ERRORS, errors, strict=True):
        given[name] = None if widths is None else _half_widths(widths)
        given[f"{name}_correlation"], given[f"{name}_group"] = correlation, group
    for name, value in given.items():
        if value is not None:
            yield name, _listed(value)


def _half_widths(given: Any) -> str:
    if isinstance(given, Mapping):
        return _listed({year: _half_widths(widths) for year, widths in given.items()})
    if isinstance(given, tuple | list) and len(given) == 2:
        return f"{_listed(given[0])} (lower), {_listed(given[1])} (upper)"
    if isinstance(given, list):
        return "; ".join(map(_half_widths, given))
    return _listed(given)


def _listed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{_listed(key)}: {_listed(item)}" for key, item in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_listed, value))
    return str(value)
