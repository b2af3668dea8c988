"""Means that were read together: any combination has the Type A of the combined series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..batch import CELLS
from ..rows import Array, dot, product
from ..threads import in_threads
from . import type_a


@dataclass(frozen=True, eq=False)
class Member:
    """What lets a mean be combined with others that were read at the same times."""

    ensemble: str
    position: int
    series: Array  # its deviations or their block means, over its own u
    covariance: Array  # of its readings with those of each member, in the same scale
    n: int
    method: type_a.Method
    slots: Array | None
    loss: type_a.Loss


def of_combinations(members: Sequence[Member], terms: Array) -> tuple[Array, Array]:
    """Compute the variance and dof of Σ term·mean, for each row of ``terms`` (row, member)."""
    first = members[0]
    series = np.array([member.series for member in members])
    covariance = np.array([m.covariance[[other.position for other in members]] for m in members])
    largest = np.abs(series).max(axis=1)

    def evaluate(part: Array) -> type_a.TypeA:
        combined = product(part, series)
        variance = dot(combined, combined) / (first.n - 1)
        rounding = series.shape[1] * (np.abs(part) @ largest * 1e-13) ** 2 / 4
        cancelled = variance * (first.n - 1) <= rounding
        combined[cancelled] = variance[cancelled] = 0
        if series.shape[1] < first.n:
            of_readings = np.maximum(dot(product(part, covariance), part), variance / 1e9)
            variance = np.where(variance > 0, of_readings, 0)
        slots = None if first.slots is None else np.broadcast_to(first.slots, combined.shape)
        return type_a.of_mean(
            combined, np.full(len(part), first.n), variance, first.method, slots, loss=first.loss
        )

    count = max(1, min(len(terms), len(terms) * series.shape[1] // (4 * CELLS)))
    results = in_threads(evaluate, np.array_split(terms, count))
    variance, dof, _ = map(np.concatenate, zip(*results, strict=True))
    return variance, dof
