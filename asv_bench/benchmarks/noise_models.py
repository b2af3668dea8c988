"""How often the noise coefficients hold the truth, and what they cost beside the Allan curve.

``python -m benchmarks.noise_models``, run in asv_bench, prints the table that the docs quote.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from . import seconds, series, size

TERMS = ("white", "flicker", "random_walk")
# N, B and K at an interval of 1, then the readings, and what is done to them.
MIXTURES = {
    "white": ((1, 0, 0), 20_000, None),
    "flicker": ((0, 1, 0), 20_000, None),
    "walk": ((0, 0, 1), 20_000, None),
    "white, flicker": ((1, 0.2, 0), 20_000, None),
    "white, walk": ((1, 0, 0.01), 20_000, None),
    "all three": ((1, 0.2, 0.003), 20_000, None),
    "all three, weak": ((1, 0.05, 0.0005), 20_000, None),
    "all three, strong": ((1, 1, 0.1), 20_000, None),
    "all three, 500 readings": ((1, 0.5, 0.05), 500, None),
    "all three, 30 % missing": ((1, 0.5, 0.01), 20_000, "scattered"),
    "all three, outages": ((1, 0.5, 0.01), 20_000, "outages"),
    "all three, as phase with outages": ((1, 0.5, 0.01), 20_000, "phase"),
    "all three, filtered": ((1, 0.1, 0.002), 20_000, "filter"),
    "all three, with hum and drift": ((1, 0.2, 0.003), 20_000, "hum and drift"),
}


def simulated(rng, sizes, n):
    """Flicker noise is cut from a record four times as long, so that it is not periodic."""
    omega = 2 * np.pi * np.fft.rfftfreq(4 * n)
    omega[0] = np.inf
    flicker = np.fft.irfft(np.fft.rfft(rng.standard_normal(4 * n)) / np.sqrt(omega))[:n]
    return np.array(sizes) @ [rng.standard_normal(n), flicker, rng.standard_normal(n).cumsum()]


def record(rng, sizes, n, change):
    x = simulated(rng, sizes, n)
    if change == "phase":
        x = x.cumsum()
    if change == "scattered":
        x[rng.random(n) < 0.3] = np.nan
    elif change in ("outages", "phase"):
        for length in [n // 10, *[n // 100] * 10, *[5] * 100]:
            x[rng.integers(n - length) :][:length] = np.nan
    elif change == "filter":
        x = lfilter([0.4], [1, -0.6], x)
    elif change == "hum and drift":
        x += np.sin(0.3 * np.arange(n)) + 1e-3 * np.arange(n)
    return x


def coverage(mixture, records=400):
    """Give the per cent of records in which each term is covered, and in which it is shown."""
    rng, (sizes, n, change) = np.random.default_rng(0), MIXTURES[mixture]
    readings = pd.DataFrame({i: record(rng, sizes, n, change) for i in range(size(records))})
    table = readings.unc.noise_model(data="phase" if change == "phase" else "frequency")
    truths = zip(TERMS, sizes, strict=True)
    held = [(abs(table[term] - x) <= 1.96 * table[f"{term}_u"]).mean() for term, x in truths]
    shown = [table[f"{term}_limit"].isna().mean() for term in TERMS]
    return 100 * np.array(held), 100 * np.array(shown)


class Coverage:
    params = (list(MIXTURES),)
    param_names = ("mixture",)
    timeout = 300

    def track_least_coverage(self, mixture):
        """The target is 90 %, for the terms that are present."""
        return coverage(mixture)[0][np.array(MIXTURES[mixture][0]) > 0].min()

    track_least_coverage.unit = "%"


class Cost:
    params = ([0.0, 0.05],)
    param_names = ("missing",)

    def track_time_over_allan(self, missing):
        """The target is 5 at most."""
        rng, readings = np.random.default_rng(0), series(size(1e6), missing)
        readings = 0 * readings + simulated(rng, (1, 0.2, 0.003), len(readings))
        return seconds(readings.unc.noise_model) / seconds(readings.unc.allan)


if __name__ == "__main__":
    for mixture, (sizes, _, _) in MIXTURES.items():
        cells = [
            f"{held:.0f} ({shown:.0f})" if present else f"– ({shown:.0f})"
            for present, held, shown in zip(sizes, *coverage(mixture), strict=True)
        ]
        print("|", " | ".join([mixture, ", ".join(map(str, sizes)), *cells]), "|", flush=True)
    print("Time over allan:", [round(Cost().track_time_over_allan(x), 1) for x in Cost.params[0]])
