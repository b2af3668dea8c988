"""Where averaging stops helping, and how long it takes to reach an uncertainty."""

from __future__ import annotations

import numpy as np

from ..batch import Fields
from ..rows import Array


def find(tau: Array, curve: Fields) -> Fields:
    """The best point of each Allan curve (a row), and whether the curve stops falling there.

    The best point has the least upper bound, so that a chance dip among the last, poorly known
    points does not win. The floor is reached if a later point lies clearly above the line that
    white noise would follow, and the curve does not clearly come down again.
    """
    dev, lower, upper = curve["dev"], curve["lower"], curve["upper"]
    rows = np.arange(len(dev))
    best = np.nan_to_num(upper, nan=np.inf).argmin(axis=1)
    later = np.arange(len(tau)) > best[:, None]
    white = upper[rows, best, None] * np.sqrt(tau[best, None] / tau)
    highest = np.fmax.accumulate(np.where(later, lower, np.nan), axis=1)
    last = np.where(curve["edf"] >= 3, np.arange(len(tau)), 0).max(axis=1)
    falls_again = upper[rows, last] < highest[rows, last]
    return {
        "tau": np.where(np.isnan(dev[rows, best]), np.nan, tau[best]),
        "dev": dev[rows, best],
        "reached": (later & (lower > white)).any(axis=1) & ~falls_again,
    }


def time_to_reach(target: Array, tau: Array, curve: Fields, u_a: Array, duration: Array) -> Array:
    """The averaging time for a Type A uncertainty; infinite if that lies below a floor.

    Where the curve falls to a floor, the time is read off it. Otherwise u_a falls as 1/√time:
    the Allan deviation of smooth readings at short times is far below the error of their mean.
    """
    floor = find(tau, curve)
    by_mean = np.maximum(duration * (u_a / target) ** 2, tau[0])
    dev = np.where(tau <= floor["tau"][:, None], curve["dev"], 0)
    rows = np.arange(len(dev))
    above = np.where(dev > target[:, None], np.arange(len(tau)), -1).max(axis=1)
    below = np.minimum(above + 1, len(tau) - 1)
    part = np.log(target / dev[rows, above]) / np.log(dev[rows, below] / dev[rows, above])
    on_curve = np.where(above < 0, tau[0], tau[above] * (tau[below] / tau[above]) ** part)
    falls = floor["tau"] > tau[0]
    by_floor = np.where(target < floor["dev"], np.inf, on_curve)
    # A curve that rises from its first point says nothing of how a mean converges.
    by_floor = np.where(falls | (target >= u_a), np.where(falls, by_floor, by_mean), np.inf)
    return np.where(np.isnan(u_a), np.nan, np.where(floor["reached"], by_floor, by_mean))
