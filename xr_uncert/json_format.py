"""The versioned JSON in which estimates and metadata are stored. See docs/format.md."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

VERSION = 3  # the highest that can be read
OF_RESULTS = 2  # the version that Estimates, Fits and stored results are written in
# What numbers and containers of the wrong kind or size raise.
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_PLAIN: dict[object, Any] = {
    str: str, int: int, float: int | float, bool: int, NoneType: NoneType,
    Hashable: str | int | float | NoneType | tuple,
}  # fmt: skip

Record = TypeVar("Record")


def to_text(content: dict[str, Any], *, version: int = 1) -> str:
    """State the lowest ``version`` that holds the content, so that older releases can read it."""
    return canonical({"version": version, **content})


def canonical(content: dict[str, Any]) -> str:
    """Strict JSON, the same for equal content: NaN and the infinities are written as strings."""
    return json.dumps(_strict(content), separators=(",", ":"), sort_keys=True, allow_nan=False)


def _strict(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item


@contextmanager
def reading(what: str, cure: str) -> Iterator[None]:
    """Turn whatever goes wrong while reading stored text into one clear error."""
    try:
        yield
    except LaterVersionError:
        raise
    except _FAULTS as error:
        raise ValueError(f"{what} is damaged ({type(error).__name__}: {error}). {cure}") from error


def typed(record: Record) -> Record:
    """Refuse a decoded dataclass or named tuple whose plain fields are not as annotated.

    Otherwise the fault would show much later, as an error that names no cause.
    """
    for name, hint in _hints(record.__class__).items():  # type: ignore[arg-type]
        if not _is_of(value := getattr(record, name), hint):
            raise TypeError(f"{name} cannot be {value!r:.60}")
    return record


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _is_of(value: Any, hint: Any) -> bool:
    """Check texts, numbers, and tuples of them. Other types have decoders of their own."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(_is_of(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin is tuple:
        if not isinstance(value, tuple):
            return False
        parts = (parts[0],) * len(value) if parts[-1] is ... else parts
        return len(value) == len(parts) and all(map(_is_of, value, parts))
    if hint is Hashable and isinstance(value, tuple):
        return all(_is_of(item, hint) for item in value)
    return isinstance(value, _PLAIN.get(hint, object))


def label(item: Any) -> Any:
    """Give a name its tuples back, which JSON holds as lists."""
    if isinstance(item, dict):
        raise TypeError(f"{item!r:.60} is no name")
    return tuple(map(label, item)) if isinstance(item, list) else item


def require(holds: object, fault: str) -> None:
    """Refuse stored content, within `reading`."""
    if not holds:
        raise ValueError(fault)


class LaterVersionError(ValueError):
    """The text is sound, and a later release wrote it."""


def from_text(text: str) -> dict[str, Any]:
    content = json.loads(text)
    check_version(content["version"])
    return content


def check_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{version!r} is no format version")
    if version > VERSION:
        raise LaterVersionError(
            f"This was stored in format version {version}, by a later xr_uncert; this one reads "
            f"up to version {VERSION}. Upgrade xr-uncert."
        )
