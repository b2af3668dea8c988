"""Carry the uncertainty of each reading through a statistic that is a weighted sum of them.

The names of what lies beside the readings are those of `readings.companions`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..batch import Fields
from ..rows import Array, group_sums


class Weights(NamedTuple):
    """How each group's result depends on the cells of (channel, cell), which are in group order."""

    linear: Array
    squared: Array  # for independent errors: less than the square where a reading has several cells
    bounds: Array

    def sums(self, cells: Array, of: Array) -> Array:
        return group_sums(np.where(of != 0, cells * of, 0), self.bounds)


def names(beside: Collection[str]) -> tuple[str, ...]:
    """The fields that `carry` gives."""
    errors = [
        name
        for name in beside
        if name.startswith(("part ", "each ")) or name in ("u", "u_a", "spread", "flagged")
    ]
    return (*(f"carried {name}" for name in errors), *["carried r_next"] * ("r_next" in beside))


def carry(beside: Mapping[str, Array], weights: Weights, overlap: float) -> Fields:
    """Rows that are in several windows count as correlated over that many."""
    fields = {}
    for name in (name.removeprefix("carried ") for name in names(beside)):
        cells = beside[name]
        if name == "flagged":
            fields[name] = weights.sums(cells, np.abs(weights.linear))
        elif name.startswith("part "):
            total, size = (weights.sums(f(cells), f(weights.linear)) for f in (np.asarray, np.abs))
            fields[name] = np.where(np.abs(total) < 1e-13 * size, 0, total)  # it has cancelled
        elif name == "spread":
            fields[name] = weights.sums(cells, weights.squared**2) * overlap**3
        elif name != "r_next":
            variance = weights.sums(cells**2, weights.squared)
            if name == "u_a" and "r_next" in beside:
                covariance, across = _chained(cells, beside["r_next"], weights)
                variance = np.maximum(variance + 2 * covariance, 0)
                fields["r_next"] = across
            if overlap > 1:
                variance = np.minimum(
                    overlap * variance, weights.sums(cells, np.abs(weights.linear)) ** 2
                )
            fields[name] = np.sqrt(variance)
    return {f"carried {name}": x for name, x in fields.items()}


def _chained(u: Array, r_next: Array, weights: Weights) -> tuple[Array, Array]:
    """The covariances within each group, and with the next, of errors that pass from row to row."""
    terms, r = np.nan_to_num(u * weights.linear), np.nan_to_num(r_next)
    earlier, across = np.zeros(terms.shape), np.zeros((len(terms), len(weights.bounds) - 1))
    ends = {int(stop): group for group, stop in reversed(list(enumerate(weights.bounds[1:])))}
    for row in np.flatnonzero(r[:, :-1].any(axis=0)).tolist():
        passed = r[:, row] * (terms[:, row] + earlier[:, row])
        if row + 1 in ends:
            across[:, ends[row + 1]] = passed * terms[:, row + 1]
        else:
            earlier[:, row + 1] = passed
    return group_sums(terms * earlier, weights.bounds), across


def of_readings(
    values: Array, weights: Array | None, bounds: Array, times: Array | None
) -> Weights:
    """For the mean of each group, or with ``times``, for its least-squares slope."""
    sizes, read = np.diff(bounds), values == values
    shares = np.where(read, 1.0 if weights is None else weights, 0)
    shares = shares / np.repeat(group_sums(shares, bounds), sizes, axis=1)
    if times is not None:
        centred = times - np.repeat(group_sums(shares * times, bounds), sizes, axis=1)
        shares = read * centred / np.repeat(group_sums(read * centred**2, bounds), sizes, axis=1)
    shares = np.nan_to_num(shares)
    return Weights(shares, shares**2, bounds)


def birge_ratio(values: Array, precision: Array, weights: Weights) -> Array:
    """The scatter of the readings over what their u predict: √(χ²/(n − 1))."""
    means = np.repeat(weights.sums(values, weights.linear), np.diff(weights.bounds), axis=1)
    read = (values == values).astype(float)
    return np.sqrt(
        weights.sums(precision * (values - means) ** 2, read)
        / (group_sums(read, weights.bounds) - 1)
    )
