"""Anomalies of a grid, beside xarray's own, which have no uncertainty."""

import numpy as np
import pandas as pd
import xarray as xr

from . import ar


def of_a_grid(cells):
    """Make forty years of months, with thirty of them as the base period."""
    values = ar(90, max(cells // 90, 1), 480).transpose(2, 0, 1).astype("float32", order="C")
    times = pd.date_range("1981", periods=480, freq="MS")
    grid = xr.DataArray(values, {"time": times}, ("time", "lat", "lon"), "sst")
    base = slice("1991", "2020")

    def ours():
        return grid.unc.groupby("time.month").anomaly(base=base)

    def theirs():
        return grid.groupby("time.month") - grid.sel(time=base).groupby("time.month").mean()

    np.testing.assert_allclose(ours(), theirs(), atol=1e-5)
    return ours, [theirs]
