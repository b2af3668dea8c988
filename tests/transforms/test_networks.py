"""Means over stations that share their weather, or that come and go."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import xr_uncert as xu

FORMS = {
    "frame": lambda x: x.to_pandas(),
    "array": lambda x: x,
    "time last": lambda x: x.T,
    "variables": lambda x: x.to_dataset("station"),
    "lazy": lambda x: x.chunk(time=70, station=1),
}
in_each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def stations(values):
    rows, count = values.shape
    coords = {
        "time": pd.date_range("2020", periods=rows),
        "station": [f"s{i}" for i in range(count)],
    }
    return xr.DataArray(values, coords, name="x")


def under_one_weather(correlation, seed=1):
    noise = lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(size=(730, 21)), axis=0)
    return stations(correlation**0.5 * noise[:, :1] + (1 - correlation) ** 0.5 * noise[:, 1:])


def numbers(result):
    return np.asarray(result["mean"] if isinstance(result, xr.Dataset) else result).ravel()


SECOND_STEPS = {
    "means": lambda x: x.unc.mean().unc.across("station").mean(),
    "trends": lambda x: x.unc.trend().unc.across("station").mean(),
    "mean of means": lambda x: x.unc.mean().unc.mean("station"),
    "months": lambda x: x.unc.resample(time="MS").mean().unc.across("station").mean(),
    "frame": lambda x: x.to_pandas().unc.mean().unc.across().mean(),
}


@pytest.mark.parametrize("chain", SECOND_STEPS.values(), ids=SECOND_STEPS)
def test_only_stations_under_one_weather_must_be_combined_first(chain):
    chain(under_one_weather(0))
    for data in (under_one_weather(0.1), under_one_weather(0.5).chunk(station=5)):
        with pytest.warns(xu.UncertaintyWarning, match="first, with unc.across"):
            chain(data)


@in_each_form
@pytest.mark.parametrize("noise", [0, 1])
def test_a_station_at_another_level_that_closes_warns(form, noise):
    values = [10.0, 30] + noise * np.random.default_rng(1).normal(size=(200, 2))
    values[100:, 1] = np.nan
    with pytest.warns(xu.UncertaintyWarning, match="anomaly"):
        found = numbers(form(stations(values)).unc.across().mean())
    assert_allclose(found, np.nanmean(values, axis=1))
    for kept in (
        form(stations(values)).unc.across(min_coverage=0.75).mean(),
        form(stations(values)).unc.across().mean(min_coverage=0.75),
    ):
        assert_allclose(numbers(kept), values.mean(axis=1))


@in_each_form
@pytest.mark.parametrize(("ratio", "warns"), [(0.2, False), (0.3, True)])
def test_the_mix_may_move_the_mean_by_a_quarter_of_its_scatter(form, ratio, warns, recwarn):
    # A signal of ±1 in both, and a mix that moves the mean by ± a quarter of their difference.
    difference = 4 * ratio / np.sqrt(1 - ratio**2)
    values = np.resize([1.0, -1], 320)[:, None] + [0, difference]
    values[160:, 1] = np.nan
    numbers(form(stations(values)).unc.across().mean())
    assert any("anomaly" in str(w.message) for w in recwarn) == warns


@in_each_form
def test_stations_at_one_level_may_come_and_go_under_a_trend(form):
    values = np.repeat(np.arange(320.0)[:, None], 3, axis=1)
    values[:200, 0] = values[120:, 1] = np.nan
    assert_allclose(numbers(form(stations(values)).unc.across().mean()), np.arange(320))


def test_coverage_goes_by_weight_and_leaves_out_land():
    values = np.array([[1, 1, np.nan], [1, np.nan, np.nan], [np.nan, 1, np.nan]])
    found = stations(values).unc.across(weights=[3, 1, 50], min_coverage=0.75).mean()
    assert_allclose(found, [1, 1, np.nan])
    with pytest.raises(ValueError, match="share from 0 to 1"):
        stations(values).unc.across(min_coverage=75).mean()


def test_the_german_network_stays_quiet(data):
    long = pd.read_csv(data / "sensors" / "germany_pm10_daily.csv.gz", parse_dates=["date"])
    wide = long.pivot(index="date", columns="station", values=long.columns[-1])
    assert_allclose(wide.unc.across().mean(), wide.mean(axis=1))
