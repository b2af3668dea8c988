"""The quality flags of a result, as bits that kernels can pass in an array."""

from __future__ import annotations

import enum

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

    def where(self, condition: Array | bool) -> Array:
        return np.where(condition, int(self), 0)


def words(bits: float) -> tuple[str, ...]:
    return tuple(str(flag.name) for flag in Flag(int(bits)))


def as_text(bits: Array) -> Array:
    """Each element's flags as one space-separated string."""
    distinct, which = np.unique(bits, return_inverse=True)
    text = np.array([" ".join(words(value)) for value in distinct], dtype=object)
    return text[which.ravel()].reshape(np.shape(bits))
