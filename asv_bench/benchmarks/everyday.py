"""Small series, short bins, grids and arithmetic, beside what people use for them now."""

import allantools
import numpy as np
import pandas as pd
import uncertainties
import xarray as xr

import xr_uncert as xu

from . import ar, series


def _repeated(call, times=100):
    """One call is too short to time."""
    return lambda: [call() for _ in range(times)]


def small_mean(_):
    readings = series(200)
    return _repeated(readings.unc.mean), [_repeated(lambda: (readings.mean(), readings.sem()))]


def short_bins(n):
    readings = series(n)
    return lambda: readings.unc.resample("1min").mean(), [
        lambda: readings.resample("1min").agg(["mean", "sem"])
    ]


def _grid(cells):
    values = np.ascontiguousarray(ar(cells // 90, 90, 480).T, dtype=np.float32)
    times = pd.date_range("1986", periods=480, freq="MS")
    return xr.DataArray(values, {"time": times}, ("time", "lat", "lon"))


def grid_trend(cells):
    grid = _grid(cells)
    return grid.unc.trend, [lambda: grid.polyfit("time", 1, cov=True)]


def climatology(cells):
    grid = _grid(cells)

    def theirs():
        months = grid.groupby("time.month")
        return months.mean(), months.std()

    return lambda: grid.unc.groupby("time.month").mean(), [theirs]


def product(_):
    a, b = xu.normal(2, u=0.1), xu.normal(3, u=0.2)
    x, y = uncertainties.ufloat(2, 0.1), uncertainties.ufloat(3, 0.2)
    return _repeated(lambda: (a * b).u, 1000), [_repeated(lambda: (x * y).s, 1000)]


def long_sum(_):
    ours = [xu.normal(i, u=0.1) for i in range(1000)]
    theirs = [uncertainties.ufloat(i, 0.1) for i in range(1000)]
    return lambda: sum(ours).u, [lambda: sum(theirs).s]


def deviation(kind, n):
    readings = series(n)
    peer = getattr(allantools, kind)
    return lambda: readings.unc.allan(kind=kind), [
        lambda: peer(readings.to_numpy(), data_type="freq")
    ]
