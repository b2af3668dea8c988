"""Coverage of the other 95 % intervals, and how often the tests raise an alarm."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import fftconvolve

from .coverage import RECORDS, filtered, response

T = np.arange(300)


def _unc(x):
    return xr.DataArray(x, dims=("record", "time")).unc


def _held(table, truth=0):
    return (abs(table["value"] - truth) <= table["expanded"]).mean()


def _ar(rng, n=300, r=0.8):
    return filtered(rng, n, [r])


def _power_law(rng, alpha, n):
    white = rng.standard_normal((RECORDS, 2 * n))
    return fftconvolve(white, response(alpha, n)[None], axes=1)[:, n : 2 * n]


def cleaned(rng):
    x = _ar(rng) + 0.03 * (T - T.mean()) + 5 * np.sin(2 * np.pi * T / 47)
    return _held(_unc(x).clean(trend=1, harmonics=[47]).unc.mean())


def integral(missing, rng):
    x = _ar(rng)
    return _held(_unc(np.where(missing, np.nan, x)).integral(), x.sum(axis=1))


def rounded(rng):
    truth = rng.random(RECORDS)
    for sigma in (0, 0.1, 0.2, 0.3, 0.4, 0.6, 1, 2):
        x = np.round(truth[:, None] + sigma * rng.standard_normal((RECORDS, 300)))
        yield _held(_unc(x).declare(resolution=1).unc.mean(), truth)


def two_channels(rng):
    for lag in (0, 5, 20):
        common = _ar(rng, 1000 + lag, 0.9)
        a, b = (common[:, k : k + 1000] + rng.standard_normal((RECORDS, 1000)) for k in (0, lag))
        pair = xr.Dataset({"a": (("record", "time"), a + 200), "b": (("record", "time"), b + 100)})
        with warnings.catch_warnings(action="ignore"):
            yield _held(pair.unc.propagate(lambda a, b: a - b), 100)
            yield _held(pair.unc.propagate(lambda a, b: a / b), 2)


def allan(alphas, missing, rng):
    for alpha in alphas:
        table = _unc(np.where(missing, np.nan, _power_law(rng, alpha, 2048))).allan()
        for m in 2 ** np.arange(6):
            term = np.convolve(response(alpha, 2048), np.repeat([1, -1], m) / m)[:4096]
            truth, row = np.sqrt(term @ term / 2), table.sel(tau=m)
            yield ((row["lower"] <= truth) & (truth <= row["upper"])).mean()


def drift(x):
    return _unc(x).mean()["quality"].str.contains("drift").mean()


def false_alarms(rng):
    for n in (300, 1000):
        verdicts = _unc(_ar(rng, n)).check()["verdict"].drop_sel(test=["white_noise", "location"])
        yield from (verdicts == "fail").mean("record")


def _scattered(n, share):
    return np.r_[False, np.random.default_rng(1).random(n - 2) < share, False]


CASES = {
    "`mean` after `clean` of a ramp and a sine": cleaned,
    "`trend`": lambda g: _held(_unc(_ar(g)).trend()),
    "`median`": lambda g: _held(_unc(_ar(g)).median()),
    "weighted `mean`": lambda g: _held(_unc(_ar(g)).mean(weights=g.uniform(0.2, 2, 300))),
    "`midrange` of uniform white noise": lambda g: _held(
        _unc(g.uniform(-1, 1, (RECORDS, 300))).midrange()
    ),
    "pooled bins of 10": lambda g: _held(_unc(_ar(g)).resample(time=10).mean(acf="pooled")),
    "`integral`, a fifth missing at random": partial(integral, _scattered(300, 0.2)),
    "`integral`, a fifth missing in one outage": partial(integral, T // 60 == 2),
    "`mean` with a declared q, white noise of 0 to 2q": rounded,
    "difference and ratio of channels, lags 0 to 20": two_channels,
    "`oadev`, α = 2, 0, −1, −2": partial(allan, (2, 0, -1, -2), False),
    "`oadev`, α = 0, a tenth missing at random": partial(allan, [0], _scattered(2048, 0.1)),
    "`oadev`, α = 0, a tenth missing in blocks": partial(allan, [0], np.arange(2048) % 410 > 368),
    "`drift` raised on random walks": lambda g: drift(_power_law(g, -2, 1000)),
    "`drift` raised on flicker noise": lambda g: drift(_power_law(g, -1, 1000)),
    "`drift` raised on white noise and AR 0.5": lambda g: [
        drift(_ar(g, 1000, r)) for r in (0, 0.5)
    ],
    "false alarms of each test of `check`": false_alarms,
}


def extremes(measure):
    found = measure(np.random.default_rng(0))
    shares = [float(x) for x in ([found] if isinstance(found, xr.DataArray) else found)]
    return 100 * min(shares), 100 * max(shares)


class Intervals:
    params = (list(CASES),)
    param_names = ("case",)

    def track_least(self, case):
        return extremes(CASES[case])[0]

    track_least.unit = "%"
