"""How often the 95 % interval of a mean holds the truth, and how wide it is."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from . import size

METHODS = ("gum", "warsza", "zhang", "auto")
RECORDS = size(2000, 20)


def filtered(rng, n, poles=(), window=1, shocks=None):
    drawn = (shocks or rng.standard_normal)(size=(RECORDS, n + 2000))
    return lfilter(np.ones(window), np.atleast_1d(np.poly(poles).real), drawn)[:, 2000:]


def _with_gaps(rng, x):
    return np.where((rng.random(x.shape[1]) < 0.2) | (np.arange(x.shape[1]) // 100 == 3), np.nan, x)


def _telegraph(rng, n):
    flips = rng.random((RECORDS, n)) < 0.03
    flips[:, 0] = rng.random(RECORDS) < 0.5
    return flips.cumsum(axis=1) % 2 - 0.5


def response(alpha, n):
    """The filter that turns 2n white readings into noise with a spectrum of f^α."""
    k = np.arange(1, 2 * n)
    return np.r_[1, np.cumprod((k - 1 - alpha / 2) / k)]


def _flicker(rng, n):
    return lfilter(response(-1, n), 1, rng.normal(size=(RECORDS, 2 * n)))[:, n:]


# Each has mean zero. The last four are outside what any method can promise.
PROCESSES = {
    "white, n = 20": lambda g: filtered(g, 20),
    "white, n = 1000": lambda g: filtered(g, 1000),
    "AR 0.6, n = 60": lambda g: filtered(g, 60, [0.6]),
    "AR 0.8, n = 300": lambda g: filtered(g, 300, [0.8]),
    "AR 0.97, n = 600": lambda g: filtered(g, 600, [0.97]),
    "AR 0.8, n = 10,000": lambda g: filtered(g, 10_000, [0.8]),
    "AR −0.7, n = 300": lambda g: filtered(g, 300, [-0.7]),
    "two poles at 0.85, n = 500": lambda g: filtered(g, 500, [0.85, 0.85]),
    "resonance, n = 800": lambda g: filtered(g, 800, [0.8 + 0.5j, 0.8 - 0.5j]),
    "moving mean of 10, n = 400": lambda g: filtered(g, 400, window=10),
    "white + weak AR 0.99, n = 4000": lambda g: (
        filtered(g, 4000) + 0.02 * filtered(g, 4000, [0.99])
    ),
    "three time scales, n = 3000": lambda g: (
        filtered(g, 3000) + 0.4 * filtered(g, 3000, [0.8]) + 0.06 * filtered(g, 3000, [0.98])
    ),
    "Laplace AR 0.75, n = 250": lambda g: filtered(g, 250, [0.75], shocks=g.laplace),
    "random telegraph, n = 1000": lambda g: _telegraph(g, 1000),
    "AR 0.9 with gaps, n = 800": lambda g: _with_gaps(g, filtered(g, 800, [0.9])),
    "AR 0.8, n = 10": lambda g: filtered(g, 10, [0.8]),
    "AR 0.8, n = 25": lambda g: filtered(g, 25, [0.8]),
    "AR 0.99, n = 200": lambda g: filtered(g, 200, [0.99]),
    "flicker, n = 1000": lambda g: _flicker(g, 1000),
}


def score(process, method):
    """Coverage in per cent, and the median half-width over 1.96 times the true error."""
    readings = xr.DataArray(PROCESSES[process](np.random.default_rng(0)), dims=("record", "time"))
    table = readings.unc.mean(method=method)
    error, half = np.abs(table["value"].to_numpy()), table["expanded"].to_numpy()
    return 100 * np.mean(error <= half), np.median(half) / (1.96 * np.sqrt(np.mean(error**2)))


class Coverage:
    params = (list(PROCESSES),)
    param_names = ("process",)

    def track_coverage(self, process):
        return score(process, "auto")[0]

    track_coverage.unit = "%"
