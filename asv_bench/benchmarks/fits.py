"""How often the 95 % intervals of a line hold the truth, under correlated residuals."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from . import size

N = 700
SIGNALS = {
    "white": lambda rng: _ar(rng, 0),
    "slow (AR 0.98)": lambda rng: _ar(rng, 0.98),
    "a ramp": lambda rng: np.linspace(-2, 2, N),
}
RESIDUALS = (0.0, 0.6, 0.8, 0.9)


def _ar(rng, r):
    return lfilter([np.sqrt(1 - r**2)], [1, -r], rng.standard_normal(2 * N))[N:]


def coverage(signal, r, method):
    """In per cent of 1000 records: of the slope, and of the line at the mean of x."""
    rng, held = np.random.default_rng(0), []
    for _ in range(size(1000)):
        x = SIGNALS[signal](rng)
        points = pd.DataFrame({"x": x, "y": 1 + 2 * x + _ar(rng, r)})
        line = points.unc.fit(x="x", y="y", method=method)
        results = ((line.coefficients[1], 2), (line.predict(x.mean()), 1 + 2 * x.mean()))
        held.append([abs(result.value - truth) <= result.expanded() for result, truth in results])
    return 100 * np.mean(held, axis=0)


class Fits:
    params = (list(SIGNALS), RESIDUALS)
    param_names = ("x", "r")

    def track_slope(self, signal, r):
        return coverage(signal, r, "auto")[0]

    track_slope.unit = "%"
