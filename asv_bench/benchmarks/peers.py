"""Our time beside that of other libraries, and of bare NumPy, on the same data."""

import compileall
import logging
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.stattools import acf

import xr_uncert as xu

from . import anomalies, everyday, frame, seconds, series, size, tracked
from .inventories import ARGUMENTS, national

with warnings.catch_warnings(action="ignore"):
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    import arviz
    from pymbar.timeseries import statistical_inefficiency

MEANS = (
    lambda x: arviz.mcse(np.asarray(x)[None]),
    lambda x: statistical_inefficiency(np.asarray(x)),
)


def mean(n):
    readings = series(n)
    return readings.unc.mean, [lambda peer=peer: peer(readings) for peer in MEANS]


def resampled(n):
    readings = series(n)
    peers = [lambda peer=peer: readings.resample("10min").apply(peer) for peer in MEANS]
    return lambda: readings.unc.resample("10min").mean(), peers


def channels(count):
    readings = frame(count, 1000)
    rows = np.ascontiguousarray(readings.to_numpy().T)
    return readings.unc.mean, [lambda peer=peer: [peer(x) for x in rows] for peer in MEANS]


def autocorrelation(n):
    readings = series(n)
    return lambda: readings.unc.acf(max_lag=100), [lambda: acf(readings.to_numpy(), nlags=100)]


def line(n):
    points = frame(2, n).set_axis(["x", "y"], axis=1)

    def ordinary():
        return OLS(points["y"], add_constant(points["x"])).fit().bse

    return lambda: points.unc.fit(x="x", y="y"), [ordinary]


def importing(_):
    compileall.compile_dir(xu.__path__[0], quiet=1)  # as an installer does

    def run(modules):
        return lambda: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)

    return run("xr_uncert"), [run("pandas, xarray")]


def mass_calibration(draws):
    """GUM Supplement 1, 9.3."""

    def model(m, dm, air, weight, reference):
        return (m + dm) * (1 + (air - 1.2) * (1 / weight - 1 / reference)) - 100000

    inputs = {
        "m": xu.normal(100000, u=0.05),
        "dm": xu.normal(1.234, u=0.02),
        "air": xu.rectangular(1.2, half_width=0.1),
        "weight": xu.rectangular(8000, half_width=1000),
        "reference": xu.rectangular(8000, half_width=50),
    }

    def bare():
        rng = np.random.default_rng(1)
        normal = [rng.normal(*law, draws) for law in ((100000, 0.05), (1.234, 0.02))]
        uniform = [rng.uniform(*law, draws) for law in ((1.1, 1.3), (7000, 9000), (7950, 8050))]
        drawn = model(*normal, *uniform)
        return drawn.mean(), drawn.std(), np.quantile(drawn, [0.025, 0.975])

    return lambda: xu.propagate(model, inputs, method="monte_carlo", draws=draws, seed=1), [bare]


def approach_2(draws):
    table = national()
    inventory = table.unc.inventory(**ARGUMENTS)

    def bare():
        """Activity data in two years, and one emission factor, for each row."""
        rng = np.random.default_rng(1)
        for _ in range(3 * len(table)):
            rng.standard_normal(draws)

    return lambda: inventory.monte_carlo(draws=draws, seed=1), [bare]


# By name: the pair of calls, its size, and the most that our time over the peer's may be.
CASES = {
    "mean, 1e7 readings / ArviZ or pymbar": (mean, 1e7, 1 / 10),
    "10 min means, 3.6e6 readings / apply of those": (resampled, 3.6e6, 1 / 5),
    "mean, 10,000 channels of 1,000 / loop of those": (channels, 1e4, 1 / 5),
    "mean, 200 readings, 100 times / pandas' mean and sem": (everyday.small_mean, 0, 12),
    "1 min means, 3.6e6 readings / pandas' mean and sem": (everyday.short_bins, 3.6e6, 8),
    "trend, 480 × 90 × 180 / xarray's polyfit": (everyday.grid_trend, 16200, 4),
    "monthly climatology of that grid / xarray's mean and std": (everyday.climatology, 16200, 15),
    "(a * b).u, 1,000 times / uncertainties": (everyday.product, 0, 10),
    "sum() of 1,000 Estimates / uncertainties": (everyday.long_sum, 0, 10),
    **{
        f"daily means of a tracked product, 96,000 readings / {name}": (
            partial(tracked.beside, peer),
            96_000,
            most,
        )
        for name, peer, most in (
            ("gvar", tracked.by_gvar, 1 / 10),
            ("uncertainties", tracked.by_uncertainties, 1 / 50),
        )
    },
    **{
        f"{kind}, 1e6 readings / allantools": (partial(everyday.deviation, kind), 1e6, most)
        for kind, most in {"mdev": 0.4, "ohdev": 0.4, "totdev": 0.4, "oadev": 0.2}.items()
    },
    "oadev, 1e7 readings / allantools": (partial(everyday.deviation, "oadev"), 1e7, 1 / 4),
    "monthly anomalies, 480 × 90 × 180 / xarray's groupby": (anomalies.of_a_grid, 16_200, 20),
    "acf, 100 lags of 1e7 readings / statsmodels": (autocorrelation, 1e7, 1 / 5),
    "fit, 1e6 rows / statsmodels' OLS": (line, 1e6, 3),
    "import / pandas and xarray": (importing, 0, 1.25),
    "Supplement 1, 9.3, 1e6 draws / NumPy": (mass_calibration, 1e6, 3),
    "Approach 2, 100 rows, 1e5 draws / their random numbers": (approach_2, 1e5, 3),
}


def times(case):
    """Ours and the fastest peer's, in seconds."""
    make, n, _ = CASES[case]
    ours, peers = make(size(n))
    return seconds(ours), min(map(seconds, peers))


class Peers:
    params = (list(CASES),)
    param_names = ("case",)

    def setup(self, case):
        make, n, _ = CASES[case]
        self.ours, self.peers = make(size(n))

    def time_ours(self, case):
        self.ours()

    def peakmem_ours(self, case):
        self.ours()

    def track_ratio(self, case):
        return seconds(self.ours) / min(map(seconds, self.peers))

    track_ratio.unit = "our time / the peer's"
