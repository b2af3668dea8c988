"""The series that stands for a linear combination of the means of channels read together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .batch import Array, count_readings, group_sums


def group_means(values: Array, bounds: Array) -> Array:
    read = values == values
    with np.errstate(invalid="ignore"):
        return group_sums(np.where(read, values, 0), bounds) / group_sums(read, bounds)


def deviations_in_groups(values: Array, bounds: Array, period: float | None) -> tuple[Array, Array]:
    """The group means of (channel, time), and each reading's part in the error of its mean."""
    sizes = np.diff(bounds)
    if period:
        scale = period / (2 * np.pi)
        cosine, sine = (group_means(f(values / scale), bounds) for f in (np.cos, np.sin))
        direction = np.arctan2(sine, cosine)
        deviations = np.sin(values / scale - np.repeat(direction, sizes, axis=1))
        return scale * direction, scale * deviations / np.repeat(
            np.hypot(sine, cosine), sizes, axis=1
        )
    means = group_means(values, bounds)
    deviations = values - np.repeat(means, sizes, axis=1)
    correction = group_means(deviations, bounds)
    return means + correction, deviations - np.repeat(correction, sizes, axis=1)


def combined_deviations(
    deviations: Sequence[Array], weights: Sequence[Array], bounds: Array
) -> Array:
    """The series whose mean errs, in each group, as Σ weight·mean does.

    A channel with fewer readings than there are rows weighs more in those that it has.
    """
    sizes = np.diff(bounds)
    total = np.where(np.logical_and.reduce([np.isnan(part) for part in deviations]), np.nan, 0.0)
    rows = count_readings(total, bounds)
    for part, weight in zip(deviations, weights, strict=True):
        share = np.nan_to_num(weight) * rows / np.maximum(count_readings(part, bounds), 1)
        total += np.nan_to_num(part) * np.repeat(share, sizes, axis=1)
    return total
