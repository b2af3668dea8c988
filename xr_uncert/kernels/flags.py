"""The quality flags of a result, as bits that kernels can pass in an array."""

from __future__ import annotations

import enum
from functools import cache
from typing import Any

import numpy as np

from .rows import Array

# ISO 24185, 4.4.2 asks for 50 readings to estimate an autocorrelation.
FEWEST_READINGS = 50
FEWEST_EFFECTIVE = 10


class Flag(enum.IntFlag):
    empty = enum.auto()
    short = enum.auto()
    constant = enum.auto()
    gaps = enum.auto()
    irregular = enum.auto()
    drift = enum.auto()
    periodic = enum.auto()
    coarse = enum.auto()
    fill_value = enum.auto()
    cleaned = enum.auto()
    wraps = enum.auto()
    fallback = enum.auto()
    partial = enum.auto()
    unseen = enum.auto()
    separate = enum.auto()
    flagged = enum.auto()
    step = enum.auto()

    def where(self, condition: Array | bool) -> Any:
        return condition * int(self)


@cache
def words(bits: float) -> tuple[str, ...]:
    return tuple(str(flag.name) for flag in Flag(int(bits)))


# These say something of the readings themselves, and nothing of their residuals or scores.
OF_RAW_READINGS = int(Flag.constant | Flag.coarse | Flag.fill_value | Flag.wraps | Flag.cleaned)


def _as_objects(bits: Array) -> Array:
    """Each element's flags as one space-separated string."""
    whole = np.asarray(bits).astype(int)
    counts = np.bincount(whole.ravel())
    text = np.empty(len(counts), dtype=object)
    text[counts > 0] = [" ".join(words(value)) for value in np.flatnonzero(counts).tolist()]
    return text[whole.ravel()].reshape(whole.shape)


def from_text(texts: Any) -> Any:
    """The bits of a table's ``quality``, as floats."""
    if hasattr(texts, "map_blocks"):
        return texts.map_blocks(from_text, meta=np.empty((0,) * texts.ndim))
    distinct, which = np.unique(np.asarray(texts).astype(str), return_inverse=True)
    bits = [sum(Flag.__members__.get(word, 0) for word in text.split()) for text in distinct]
    return np.array(bits, dtype=float)[which.ravel()].reshape(np.shape(texts))


def as_text(bits: Any) -> Any:
    """Lazy flags get a fixed width: writers load an array of objects to see what it holds."""
    if not hasattr(bits, "map_blocks"):
        return _as_objects(bits)
    width = f"U{len(' '.join(words(sum(Flag))))}"
    return bits.map_blocks(
        lambda part: np.asarray(_as_objects(part)).astype(width),
        meta=np.empty((0,) * bits.ndim, width),
    )
