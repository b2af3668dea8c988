"""The versioned JSON in which estimates and metadata are stored. See docs/format.md."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

VERSION = 3  # the highest that can be read
OF_RESULTS = 2  # the version that Estimates, Fits and stored results are written in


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
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{what} is damaged ({type(error).__name__}: {error}). {cure}") from error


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
