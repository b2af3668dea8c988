import numpy as np
import pandas as pd
import pytest
from simulated import ar, records, timed
from statsmodels.tsa.stattools import acf

import xr_uncert as xu


@pytest.mark.parametrize(("n", "lags"), [(50, 12), (1000, 250), (60_001, 100)])
def test_r_equals_statsmodels_and_bands_follow_bartlett(rng, n, lags):
    x = ar(rng, 0.7, n)
    table = timed(x, "2s").unc.acf(max_lag=lags)
    r = acf(x, nlags=lags)
    bartlett = 1.96 * np.sqrt((2 * np.cumsum(r**2)[:-1] - 1) / n)
    np.testing.assert_allclose(table["r"], r, atol=1e-12)
    np.testing.assert_allclose(table["band"].iloc[1:], bartlett)
    np.testing.assert_allclose(table["white_band"], 1.96 / n**0.5)
    assert table["pairs"].tolist() == list(range(n, n - lags - 1, -1))
    assert table.index.tolist() == list(range(0, 2 * lags + 1, 2))


def test_a_lag_never_pairs_readings_across_a_gap():
    table = pd.Series([1, 3, np.nan, 2, 6, 4]).unc.acf(max_lag=3)
    assert table["pairs"].tolist() == [5, 3, 2, 2]


def test_gaps_do_not_shrink_r(rng):
    readings = timed(ar(rng, 0.8, 100_000)).mask(rng.random(100_000) < 0.4)
    table = readings.unc.acf(max_lag=3)
    np.testing.assert_allclose(table["r"], 0.8 ** np.arange(4), atol=0.015)
    pd.testing.assert_frame_equal(table, readings.dropna().unc.acf(max_lag=3))


def test_channels_equal_series(rng):
    x = np.where(rng.random((4, 300)) < 0.1, np.nan, ar(rng, 0.5, 4, 300))
    table = records(x).unc.acf(max_lag=9)
    for i, row in enumerate(x):
        np.testing.assert_allclose(table["r"][i], timed(row).unc.acf(max_lag=9)["r"], atol=1e-12)


def test_a_constant_has_no_acf_made_of_rounding_error():
    readings = pd.Series([0.1, 0.1, 0.1])
    mean = readings.unc.mean()
    assert "constant" in mean.quality
    assert (mean.s, mean.u) == (0, 0)
    with pytest.warns(xu.UncertaintyWarning, match="constant"):
        assert readings.unc.acf()["r"].isna().all()


def test_two_bursts_a_decade_apart_need_no_grid_between_them(rng):
    x = ar(rng, 0.8, 2, 5000)
    bursts = pd.concat([timed(x[0], "1ms", start="2016"), timed(x[1], "1ms", start="2026")])
    assert bursts.unc.sampling().interval.m_as("ms") == pytest.approx(1)
    assert bursts.unc.acf(max_lag=2)["pairs"].tolist() == [10_000, 9998, 9996]
    assert bursts.unc.allan()["dev"].iloc[0] == pytest.approx((np.diff(x) ** 2 / 2).mean() ** 0.5)
    for method in ("auto", "warsza", "zhang"):
        assert "gaps" in bursts.unc.mean(method=method).quality
    assert bursts.unc.evaluate().unc.result.n == 10_000
    assert bursts.unc.psd()["psd"].notna().all()
    assert bursts.unc.check().loc["white_noise", "verdict"] == "fail"
