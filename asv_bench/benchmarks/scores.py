"""The statistics that are means of scores: how often their intervals hold, and their speed."""

from functools import cache

import numpy as np
import scipy.stats
import xarray as xr
from scipy.signal import lfilter

from . import seconds, series, size

RECORDS = size(2000, 20)
PROCESSES = {
    "white, n = 200": (0, 200),
    "AR 0.8, n_eff = 100": (0.8, 900),
    "AR 0.95, n_eff = 100": (0.95, 3900),
    "AR 0.8, n_eff = 35": (0.8, 315),
}
LAWS = {"normal": scipy.stats.norm(), "lognormal": scipy.stats.lognorm(0.5)}


@cache
def records(process, law, seed=1):
    phi, n = PROCESSES[process]
    noise = np.random.default_rng(seed).normal(size=(RECORDS, n + 300))
    normal = lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)[:, 300:]
    return xr.DataArray(normal if law == "normal" else np.exp(normal / 2), dims=["record", "time"])


def held(table, truth):
    above = table.unc.conformity(lower=truth)
    return 100 * float(((above > 0.025) & (above < 0.975)).mean())


def of_a_quantile(q, process, law):
    """Give our coverage and the classical one."""
    data, truth = records(process, law), LAWS[law].ppf(q)
    low, high = scipy.stats.binom.interval(0.95, data.sizes["time"], q)
    below = (data < truth).sum("time")
    classical = 100 * float(((low <= below) & (below <= high)).mean())
    return held(data.unc.quantile(q, "time"), truth), classical


def of_std(process, law):
    data, truth = records(process, law), LAWS[law].std()
    dof = data.sizes["time"] - 1
    low, high = scipy.stats.chi2.interval(0.95, dof)
    chi2 = dof * data.var("time", ddof=1) / truth**2
    return held(data.unc.std("time"), truth), 100 * float(((low < chi2) & (chi2 < high)).mean())


def of_a_share(share, process, law):
    data, limit = records(process, law), LAWS[law].isf(share)
    low, high = scipy.stats.binom.interval(0.95, data.sizes["time"], share)
    above = (data > limit).sum("time")
    classical = 100 * float(((low <= above) & (above <= high)).mean())
    return held(data.unc.exceedance("time", above=limit), share), classical


def of_pearson(rho, process, law):
    """``rho`` is the correlation of the normal records, of which the lognormal ones are made."""
    x, truth = records(process, "normal"), rho
    y = rho * x + np.sqrt(1 - rho**2) * records(process, "normal", seed=2)
    if law == "lognormal":
        x, y, truth = np.exp(x / 2), np.exp(y / 2), np.expm1(rho / 4) / np.expm1(1 / 4)
    table = x.unc.pearson(y, "time")
    z = (np.arctanh(table["value"]) - np.arctanh(truth)) * np.sqrt(x.sizes["time"] - 3)
    return held(table, truth), 100 * float((abs(z) < 1.96).mean())


COVERED = {
    **{f"quantile {q}": lambda *case, q=q: of_a_quantile(q, *case) for q in (0.5, 0.9, 0.98)},
    "std": of_std,
    **{f"share {p}": lambda *case, p=p: of_a_share(p, *case) for p in (0.5, 0.1, 0.02)},
    **{f"pearson {r}": lambda *case, r=r: of_pearson(r, *case) for r in (0, 0.5, 0.9)},
}
TIMED = {
    "exceedance": lambda x: x.unc.exceedance(above=x.iloc[0]),
    "exceedance count": lambda x: x.unc.exceedance(above=x.iloc[0], count=True),
    "quantile": lambda x: x.unc.quantile(0.98),
    "std": lambda x: x.unc.std(),
    "pearson": lambda x: x.unc.pearson(x * x),
}


def track_coverage(statistic, process, law):
    return COVERED[statistic](process, law)[0]


track_coverage.params = (list(COVERED), list(PROCESSES), list(LAWS))
track_coverage.param_names = ["statistic", "process", "law"]
track_coverage.unit = "%"


def track_time_against_the_median(statistic):
    """At most 5."""
    readings = series(size(1e6))
    return seconds(lambda: TIMED[statistic](readings)) / seconds(readings.unc.median)


track_time_against_the_median.params = list(TIMED)
track_time_against_the_median.param_names = ["statistic"]
track_time_against_the_median.unit = "ratio"
