"""Stretches of a record that were logged at a rate of their own."""

from __future__ import annotations

import numpy as np

from ..rows import Array

TOLERANCE = 0.15  # steps that differ by less belong to one rate
SHORTEST_RUN = 3  # steps
BY_CHANCE = 1e-3  # the risk of taking scattered gaps in a record for a slower rate
LEAST_IN_RUNS = 0.6  # the share of the steps that must keep some rate


def local_steps(steps: Array) -> Array | None:
    """The interval in force at each step, or None if the record has just one, or none.

    A step outside the runs of equal ones, such as an outage, takes the rate of a neighbouring run.
    """
    if len(steps) < 2 * SHORTEST_RUN:
        return None
    changes = np.abs(np.diff(steps)) > TOLERANCE * np.minimum(steps[1:], steps[:-1])
    starts = np.r_[0, np.flatnonzero(changes) + 1]
    sizes = np.diff(starts, append=len(steps))
    runs = np.flatnonzero(sizes >= SHORTEST_RUN)
    if len(runs) < 2:
        return None
    rates = np.add.reduceat(steps, starts)[runs] / sizes[runs]
    if rates.max() < (1 + TOLERANCE) * rates.min():
        return None
    real = _beyond_chance(steps, np.repeat(sizes, sizes), rates, sizes[runs])
    runs, rates = runs[real], rates[real]
    if (
        sizes[runs].sum() < LEAST_IN_RUNS * len(steps)
        or rates.max() < (1 + TOLERANCE) * rates.min()
    ):
        return None
    earlier = np.searchsorted(starts[runs], np.arange(len(steps)), side="right") - 1
    before, after = (rates[np.clip(earlier + k, 0, len(runs) - 1)] for k in (0, 1))
    return np.where(
        np.abs(steps / after - 1) < np.minimum(np.abs(steps / before - 1), TOLERANCE), after, before
    )


def _beyond_chance(steps: Array, run_sizes: Array, rates: Array, sizes: Array) -> Array:
    """Whether each run is longer than the stray steps of its size would make likely."""
    strays = np.sort(steps[run_sizes < SHORTEST_RUN])
    alike = np.diff(np.searchsorted(strays, np.outer(rates, [1 - TOLERANCE, 1 + TOLERANCE])))[:, 0]
    fastest = rates < (1 + TOLERANCE) * rates.min()
    share = (alike + 0.5) / len(steps)
    return fastest | (
        len(steps) * np.minimum(2 * share, 1) ** sizes < BY_CHANCE * np.where(alike, 1, 100)
    )


def distinct(local: Array) -> list[float]:
    """The rates, in the order in which they first occur."""
    rates: list[float] = []
    for rate in local[np.r_[True, np.diff(local) != 0]].tolist():
        if all(abs(rate / known - 1) > TOLERANCE for known in rates):
            rates.append(rate)
    return rates
