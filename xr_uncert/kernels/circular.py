"""Readings on a circle."""

from __future__ import annotations

import numpy as np

from .rows import Array


def _about_mean(values: Array, period: float) -> tuple[Array, Array, Array]:
    radians = values * (2 * np.pi / period)
    resultant = np.exp(1j * radians).mean(axis=1, keepdims=True)
    direction = np.angle(resultant) * period / (2 * np.pi)
    return direction, (values - direction + period / 2) % period - period / 2, np.abs(resultant)


def linearised(values: Array, period: float) -> Array:
    """A series whose mean is the mean direction, and errs as that does (the delta method)."""
    direction, deviations, length = _about_mean(values, period)
    scale = period / (2 * np.pi)
    return direction + scale * np.sin(deviations / scale) / np.maximum(length, 1e-12)


def unwrapped(values: Array, period: float) -> Array:
    """Readings without jumps: followed round where they move smoothly, else cut at the far side."""
    direction, deviations, _ = _about_mean(values, period)
    followed = np.unwrap(deviations, period=period, axis=1)
    smooth = (np.abs(np.diff(followed, axis=1)) < period / 8).all(axis=1, keepdims=True)
    return direction + np.where(smooth, followed, deviations)


def in_range(value: Array, readings: Array, period: float) -> Array:
    """A direction from 0 to the period, or about zero where the readings have negative values."""
    start = np.where(readings.min(axis=1) < 0, -period / 2, 0)
    return (value - start) % period + start
