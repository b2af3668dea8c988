"""Forecasts, whose time grows with the history."""

import numpy as np
import pandas as pd

import xr_uncert  # noqa: F401

from . import size


class Forecast:
    params = (10**4, 10**5)
    param_names = ("readings",)

    def setup(self, readings):
        rng, count = np.random.default_rng(0), max(size(readings), 100)
        values = rng.normal(size=count) + 0.01 * rng.normal(size=count).cumsum()
        self.history = pd.Series(values, pd.date_range("2020", periods=count, freq="h"))

    def time_forecast(self, readings):
        self.history.unc.forecast("2035")
