import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter
from simulated import ar, ar_variance_of_mean, assert_same, coverage, records, timed
from statsmodels.tsa.stattools import acf

METHODS = ["auto", "gum", "warsza", "zhang"]


def test_gum_is_s_over_root_n_with_students_interval(rng):
    x = rng.normal(size=12)
    mean = pd.Series(x).unc.mean(method="gum", p=0.99)
    assert mean.u == pytest.approx(stats.sem(x))
    assert mean.interval() == pytest.approx(stats.t.interval(0.99, 11, x.mean(), stats.sem(x)))
    assert mean.expanded(k=2) == pytest.approx(2 * stats.sem(x))


@pytest.mark.parametrize("method", ["warsza", "zhang"])
def test_a_fixed_cut_off_sums_the_sample_acf(rng, method):
    x, lags = ar(rng, 0.7, 200), np.arange(1, 6)
    r = acf(x, nlags=5)[1:] * (199 / (199 - lags) if method == "warsza" else 1)
    factor = 1 + 2 * ((200 - lags) * r).sum() / 200
    for max_lag in (5, "5 s", pd.Timedelta("5s")):
        mean = timed(x).unc.mean(method=method, max_lag=max_lag)
        assert mean.u == pytest.approx(stats.sem(x) * factor**0.5)
        assert mean.dof == pytest.approx(200 / factor - 1)


def test_a_known_acf_gives_the_closed_form(rng):
    mean = pd.Series(ar(rng, 0.6, 80)).unc.mean(acf=0.6 ** np.arange(80))
    assert mean.n_eff == pytest.approx(1 / ar_variance_of_mean(0.6, 80))


def test_a_known_acf_counts_only_the_pairs_that_are_there():
    readings = pd.Series([1.0, 2.0, np.nan, 4.0, 8.0])
    assert readings.unc.n_eff(acf=[1, 0.5]) == pytest.approx(4 / (1 + 2 * 2 * 0.5 / 4))


def test_a_negative_sum_falls_back_on_s_over_root_n():
    x = np.tile([1.0, -1.0], 30)
    mean = pd.Series(x).unc.mean(method="zhang", max_lag=1)
    assert "fallback" in mean.quality
    assert mean.u == pytest.approx(stats.sem(x))


@pytest.mark.parametrize("n", [121, 5000])
def test_most_white_records_get_exactly_s_over_root_n(rng, n):
    x = rng.normal(size=(1000, n))
    table = records(x).unc.mean()
    exact = np.isclose(table["u"], stats.sem(x, axis=1), rtol=1e-12) & (table["dof"] == n - 1)
    assert exact.mean() >= 0.6
    assert 93 <= coverage(table) <= 98


@pytest.mark.parametrize(
    ("r", "n"), [(0.5, 50), (0.8, 300), (0.95, 1000), (-0.4, 200), (0.9, 9000)]
)
def test_the_interval_holds_and_is_not_much_too_wide(rng, r, n):
    table = records(ar(rng, r, 1000, n)).unc.mean()
    assert coverage(table) >= 92
    assert table["expanded"].median() <= 1.45 * 1.96 * ar_variance_of_mean(r, n) ** 0.5


def test_a_slow_part_under_white_noise_is_not_missed(rng):
    x = rng.normal(size=(1000, 3000)) + 0.15 * ar(rng, 0.985, 1000, 3000)
    assert coverage(records(x).unc.mean()) >= 92
    assert coverage(records(x).unc.mean(method="gum")) < 80


def test_a_second_order_filter_is_covered(rng):
    x = lfilter([1], np.poly([0.8, 0.8]), rng.normal(size=(1000, 900)))[:, 300:]
    assert coverage(records(x).unc.mean()) >= 92


@given(
    st.sampled_from(METHODS),
    st.integers(0, 99),
    st.sampled_from([30, 300, 5000]),
    st.sampled_from([1e-18, 1e-3, -7.0, 1e15]),
    st.floats(-1e4, 1e4),
)
def test_scaling_and_shifting_carry_through(method, seed, n, scale, shift):
    x = ar(np.random.default_rng(seed), 0.6, n)
    before, after = (pd.Series(v).unc.mean(method=method) for v in (x, (x + shift) * scale))
    assert after.u == pytest.approx(before.u * abs(scale), rel=1e-7, abs=0)
    assert after.value / scale - shift == pytest.approx(before.value, abs=1e-9)
    assert after.dof == pytest.approx(before.dof, rel=1e-6)


@given(st.sampled_from(METHODS), st.integers(0, 99), st.sampled_from([25, 400, 6000]))
def test_nan_absent_and_shuffled_rows_agree(method, seed, n):
    rng = np.random.default_rng(seed)
    readings = timed(ar(rng, 0.7, n)).mask(rng.random(n) < 0.2)
    mean = readings.unc.mean(method=method)
    assert_same(mean, readings.dropna().unc.mean(method=method))
    assert_same(mean, readings.sample(frac=1, random_state=seed).unc.mean(method=method))
    assert_same(mean, readings.to_xarray().unc.mean(method=method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", ["mean", "median", "midrange", "trend", "integral", "std"])
@pytest.mark.parametrize("n", [40, 4500])
def test_a_batch_equals_its_rows_one_by_one(rng, method, statistic, n):
    x = ar(rng, 0.7, 6, n)
    x[1, 5:9] = x[2, 20:24] = x[3, 1:-1:3] = np.nan
    x[4] = 2.5
    batch = records(x)
    table = getattr(batch.unc, statistic)(method=method)
    for i in range(6):
        assert_same(getattr(batch[i].unc, statistic)(method=method), table.isel(record=i), 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_trailing_nan_changes_nothing(rng, method):
    x = ar(rng, 0.7, 20)
    padded = pd.Series(np.r_[x, np.full(20, np.nan)])
    assert_same(pd.Series(x).unc.mean(method=method), padded.unc.mean(method=method))


def test_a_long_record_keeps_its_digits(rng):
    x = 1e7 + 1e-4 * rng.normal(size=300_000)
    mean = pd.Series(x).unc.mean(method="gum")
    assert mean.s == pytest.approx((x - 1e7).std(ddof=1), rel=1e-9)
    assert mean.value - 1e7 == pytest.approx((x - 1e7).mean(), abs=2e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "'auto', 'gum'"),
        ({"p": 95}, "0.95"),
        ({"max_lag": -1}, "whole number"),
        ({"max_lag": 3, "method": "gum"}, "max_lag"),
        ({"acf": [0.5, 0.2]}, "1 at lag zero"),
        ({"acf": "pooled"}, "resample"),
        ({"weights": [1, 2]}, "one weight for each"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"weights": [0, 0, 0]}, "zero"),
        ({"weights": "w"}, "names no column"),
    ],
)
def test_bad_options_name_the_cure(options, message):
    with pytest.raises(ValueError, match=message):
        pd.Series([1.0, 2, 4]).unc.mean(**options)
