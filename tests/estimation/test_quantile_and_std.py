"""Quantiles and the standard deviation, against pandas, closed forms and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

import xr_uncert as xu

TIMES = pd.date_range("2026", periods=24 * 90, freq="h", name="time")
METER = [xu.normal(u=3, name="offset"), xu.normal(u="2 %", relative=True, name="gain")]
STATISTICS = {
    "quantile": lambda x, **options: x.quantile(0.9, **options),
    "std": lambda x, **options: x.std(**options),
}
each_statistic = pytest.mark.parametrize("take", STATISTICS.values(), ids=STATISTICS)


@pytest.fixture
def series(rng):
    return pd.Series(rng.normal(50, 5, len(TIMES)), TIMES, name="x")


def ar(rng, phi, n, records=400):
    noise = rng.normal(size=(records, n + 200))
    return xr.DataArray(
        lfilter([(1 - phi**2) ** 0.5], [1, -phi], noise)[:, 200:], dims=["r", "time"]
    )


@each_statistic
@pytest.mark.parametrize("of", ["process", "period"])
def test_the_values_are_those_of_pandas_in_every_form(series, take, of):
    series.iloc[100:130] = np.nan
    array, expected = series.to_xarray(), take(series.resample("MS"))
    declared = series.unc.declare(type_b=METER)
    assert take(series.unc, of=of).value == approx(take(series))
    assert take(declared.unc.track().unc, of=of).u == approx(take(declared.unc, of=of).u)
    table = take(declared.unc.resample("MS"), of=of)
    assert_allclose(table["value"], expected)
    assert_allclose(take(series.to_frame().unc.resample("MS"), of=of)["x"]["value"], expected)
    assert_allclose(take(array.to_dataset().unc.resample(time="MS"), of=of)["x"], expected)
    lazy = take(declared.unc.to_xarray().chunk(time=500).unc.resample(time="MS"), of=of)
    assert lazy["u"].chunks
    assert_allclose(lazy["u"], table["u"])
    hours = take(series.unc.groupby(TIMES.hour), of=of)
    assert_allclose(hours["value"], take(series.groupby(TIMES.hour)))
    windows = take(declared.unc.rolling("2D"), of=of)
    assert_allclose(windows["value"][60:], take(series.rolling("2D"))[60:])


def test_the_median_is_the_quantile_one_half(series):
    median, half = series.unc.median(), series.unc.quantile(0.5)
    assert (half.value, half.u, half.dof) == (series.median(), median.u, median.dof)


def test_white_noise_has_the_textbook_uncertainties(rng):
    white = ar(rng, 0, 2000, 50)
    density = scipy.stats.norm.pdf(scipy.stats.norm.ppf(0.9))
    expected = np.sqrt(0.9 * 0.1 / 2000) / density
    assert white.unc.quantile(0.9, "time")["u"].mean().item() == approx(expected, rel=0.08)
    assert white.unc.std("time")["u"].mean().item() == approx(np.sqrt(1 / 4000), rel=0.05)


@pytest.mark.parametrize(("phi", "n"), [(0, 200), (0.8, 900)])
def test_the_intervals_hold(rng, phi, n):
    records = ar(rng, phi, n, 600)
    for q in (0.75, 0.98):
        found = np.exp(records / 2).unc.quantile(q, "time")
        held = abs(found["value"] - np.exp(scipy.stats.norm.ppf(q) / 2)) <= found["expanded"]
        assert 0.92 <= held.mean() <= 0.98
    above = records.unc.std("time").unc.conformity(lower=1)
    assert 0.92 <= ((above > 0.025) & (above < 0.975)).mean() <= 0.98


@each_statistic
def test_the_interval_of_a_period_holds_what_the_gaps_hid(rng, take):
    whole = ar(rng, 0.8, len(TIMES), 100).assign_coords(time=TIMES)
    cut = whole.where(np.arange(len(TIMES)) % 301 > 30 + xr.zeros_like(whole.time, dtype=int))
    cut[:, 0] = whole[:, 0]
    found = take(cut.unc, of="period")
    truth = (
        whole.quantile(0.9, "time") if take is STATISTICS["quantile"] else whole.std("time", ddof=1)
    )
    errors = (found["value"] - truth) / found["u"]
    assert 0.7 < np.sqrt((errors**2).mean()) < 1.25
    assert (take(whole.unc, of="period")["u"] == 0).all()


@pytest.mark.parametrize("of", ["process", "period"])
def test_an_offset_moves_a_quantile_and_cancels_in_s(series, of):
    declared = series.unc.declare(type_b=METER)
    expected = np.hypot(3, 0.02 * series.quantile(0.9))
    assert declared.unc.quantile(0.9, of=of).u_b == approx(expected, rel=1e-3)
    assert declared.unc.std(of=of).u_b == approx(0.02 * series.std())


def test_an_error_of_one_part_counts_by_its_influence(series):
    first, second = series[:1000] + 20, series[1000:]
    joined = xu.concat(
        [first.unc.declare(type_b=[xu.normal(u=0.1)]), second.unc.declare(type_b=[])]
    )
    moved, plain = (pd.concat([first + shift, second]) for shift in (0.1, 0))
    assert joined.unc.std().u_b == approx(moved.std() - plain.std(), rel=0.01)
    assert joined.unc.quantile(0.9).u_b == approx(0.1)
    assert joined.unc.quantile(0.1).u_b == 0


def test_s_of_a_temperature_is_a_difference(series):
    s = series.unc.declare(units="degC").unc.std()
    assert s.to("K").value.magnitude == approx(series.std())


def test_the_interval_of_s_stays_above_zero():
    s = pd.Series([1.0, 2, 4]).unc.std()
    low, high = s.interval()
    assert 0 < low < s.value < high and low * high == approx(s.value**2)
    assert s.conformity(upper=0) == 0
    assert s.conformity(lower=low, upper=high) == approx(0.95)
    assert " in [" in s.text()
    assert pickle.loads(pickle.dumps(s)).interval() == (low, high)


def test_a_thin_tail_is_short(series):
    assert "short" not in series.unc.quantile(0.98).quality
    thin = series[:200].unc.quantile(0.995)
    assert "short" in thin.quality and "episodes" in repr(thin)


@pytest.mark.parametrize("q", [0, 1, 98, [0.1, 0.9], "0.5", np.nan])
def test_q_is_one_share(series, q):
    with pytest.raises(ValueError, match="between 0 and 1"):
        series.unc.quantile(q)


def test_a_period_of_two_rates_is_refused(series):
    with pytest.raises(ValueError, match="same time"):
        pd.concat([series[:1000], series[1000::6]]).unc.std(of="period")


def test_what_is_derived_from_s_has_no_bound(series):
    negative = series.unc.resample("MS").std().unc.derive(lambda value: -value)
    expected = scipy.stats.t.cdf(-5, negative["dof"], negative["value"], negative["u"])
    assert_allclose(negative.unc.conformity(upper=-5), expected)
