"""Where averaging stops helping, and how long it takes to reach an uncertainty."""

from __future__ import annotations

import numpy as np

from ..batch import Fields
from ..rows import Array

# Tuned so that under 10 % of AR 0.9 records of 2000 reach a floor, and over 90 % of random walks.
RISE, FALL, FEWEST_EDF = 1.15, 0.85, 5


def find(tau: Array, curve: Fields) -> Fields:
    """Find the best point of each Allan curve, and whether the curve stops falling there.

    ``tau`` is (tau,), the fields of ``curve`` are (series, tau), and the results are (series,).

    The best point has the least upper bound, so that a chance dip among the last, poorly known
    points does not win. The floor is reached if a later point lies clearly above the line that
    white noise would follow. Smooth readings make a curve rise and then fall: where it clearly
    comes down again, that line starts afresh.
    """
    dev, lower, upper = curve["dev"], curve["lower"], curve["upper"]
    rows, points = np.arange(len(dev)), np.arange(len(tau))
    best = np.nan_to_num(upper, nan=np.inf).argmin(axis=1)
    highest = np.fmax.accumulate(np.where(points > best[:, None], lower, np.nan), axis=1)
    peak = np.fmax.accumulate(np.where(points > best[:, None], dev, np.nan), axis=1)
    # A curve that has risen would go on rising if the level wandered, so less of a fall counts.
    risen = highest > RISE * upper[rows, best, None]
    turned = risen & (dev < FALL * peak) & (curve["edf"] >= FEWEST_EDF)
    fallen = np.where((upper < highest) | turned, upper, np.inf)
    start = np.where(np.isfinite(fallen).any(axis=1), fallen.argmin(axis=1), best)
    white = upper[rows, start, None] * np.sqrt(tau[start, None] / tau)
    return {
        "tau": np.where(np.isnan(dev[rows, best]), np.nan, tau[best]),
        "dev": dev[rows, best],
        "reached": ((points > start[:, None]) & (lower > white)).any(axis=1),
    }


def time_to_reach(target: Array, tau: Array, curve: Fields, u_a: Array, duration: Array) -> Array:
    """Find the averaging time at which a mean repeats to ``target``; infinite below a floor.

    The Allan deviation is that repeat, so the time is read off a curve that has a floor.
    Otherwise the record's own u_a falls as 1/√time: the Allan deviation of smooth readings
    at short times is far below the error of their mean.

    In that case the time is duration·(u_a/target)². The fields of ``curve`` are (series, tau), and
    the result is (series,).
    """
    floor = find(tau, curve)
    by_mean = np.maximum(duration * (u_a / target) ** 2, tau[0])
    dev = np.where(tau <= floor["tau"][:, None], curve["dev"], 0)
    rows = np.arange(len(dev))
    above = np.where(dev > target[:, None], np.arange(len(tau)), -1).max(axis=1)
    below = np.minimum(above + 1, len(tau) - 1)
    part = np.log(target / dev[rows, above]) / np.log(dev[rows, below] / dev[rows, above])
    on_curve = np.where(above < 0, tau[0], tau[above] * (tau[below] / tau[above]) ** part)
    by_floor = np.where(target < floor["dev"], np.inf, on_curve)
    return np.where(np.isnan(u_a), np.nan, np.where(floor["reached"], by_floor, by_mean))
