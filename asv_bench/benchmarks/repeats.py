"""How often the interval of ``of="repeat"`` holds the next measurement, and how `auto` settles."""

import numpy as np
import xarray as xr
from scipy.signal import fftconvolve, lfilter

from . import size
from .coverage import response

LENGTHS = (30, 300, 3000, size(100_000, 5000))
# The Allan variance that white, flicker and random-walk noise each have at the record's length.
MIXTURES = {
    "white": (1, 0, 0),
    "flicker": (0, 1, 0),
    "random walk": (0, 0, 1),
    "white + as much flicker": (1, 1, 0),
    "white + 10 × flicker": (1, 10, 0),
    "white + as much random walk": (1, 0, 1),
    "white + 30 × random walk": (1, 0, 30),
    "all three, 1 : 5 : 5": (1, 5, 5),
}


def _records(n):
    return size(2000 if n < 10_000 else 1000, 20)


def _mean(x, **options):
    return xr.DataArray(x, dims=("record", "time")).unc.mean(**options)


def two_runs(rng, mixture, n, count):
    """The readings of one run, and the mean of the next."""
    white, flicker, walk = MIXTURES[mixture]
    x = np.zeros((count, 2 * n))
    if white:
        x += np.sqrt(white * n) * rng.standard_normal(x.shape)
    if flicker:
        shocks = rng.standard_normal((count, 3 * n))
        noise = fftconvolve(shocks, response(-1, 2 * n)[None, : 3 * n], axes=1)[:, n : 3 * n]
        x += np.sqrt(flicker * np.pi / (2 * np.log(2))) * noise
    if walk:
        x += np.sqrt(3 * walk / n) * rng.standard_normal(x.shape).cumsum(axis=1)
    return x[:, :n], x[:, n:].mean(axis=1)


def agreement(mixture, n, of="repeat"):
    """In per cent, and the median limit over 1.96 times the rms difference."""
    rng, steps, limits = np.random.default_rng(n), [], []
    count = min(_records(n), max(2_000_000 // n, 1))
    for _ in range(_records(n) // count):
        first, second = two_runs(rng, mixture, n, count)
        steps.append(np.abs(second - first.mean(axis=1)))
        limits.append(np.sqrt(2) * _mean(first, of=of)["expanded"].to_numpy())
    step, limit = np.concatenate(steps), np.concatenate(limits)
    return 100 * np.mean(step <= limit), np.median(limit) / (1.96 * np.sqrt(np.mean(step**2)))


def _first_order(rng, r, shape):
    shocks = rng.standard_normal(shape)
    shocks[:, 1:] *= np.sqrt(1 - r**2)
    return lfilter([1], [1, -r], shocks)


# From a generator and a shape to records of mean zero, and n times the variance of their mean.
LONG_RECORDS = {
    "white": lambda g, shape: (g.standard_normal(shape), 1),
    "AR 0.8": lambda g, shape: (_first_order(g, 0.8, shape), 9),
    "white + slow, τ = n/40": lambda g, shape: (
        g.standard_normal(shape)
        + np.sqrt(40 / shape[1]) * _first_order(g, np.exp(-40 / shape[1]), shape),
        1 + 2 * 39 / 40,
    ),
}


def settling(process, n):
    """The per cent of records with u within 10 % of the truth, that are covered, and median dof."""
    rng, tables = np.random.default_rng(0), []
    for _ in range(_records(n) // 20):
        x, factor = LONG_RECORDS[process](rng, (20, n))
        tables.append(_mean(x))
    table = xr.concat(tables, "record")
    close = abs(table["u"] / np.sqrt(factor / n) - 1) < 0.1
    covered = abs(table["value"]) <= table["expanded"]
    return 100 * float(close.mean()), 100 * float(covered.mean()), float(table["dof"].median())


class Repeats:
    params = (list(MIXTURES),)
    param_names = ("mixture",)

    def track_agreement(self, mixture):
        return agreement(mixture, 300)[0]

    track_agreement.unit = "%"
