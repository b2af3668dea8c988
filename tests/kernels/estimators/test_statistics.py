import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import ar, assert_same, coverage, flagged, records, timed

import xr_uncert as xu

RECORDS, N = 2000, 300
T = np.arange(N)


@pytest.fixture
def x(rng):
    return ar(rng, 0.8, RECORDS, N)


def test_trend_is_least_squares_on_the_real_times(rng):
    readings = timed(0.3 * T + rng.normal(size=N), "1min").drop(timed(T, "1min").index[50:120])
    fit = stats.linregress((readings.index - readings.index[0]).total_seconds(), readings)
    slope = readings.unc.declare(units="degC").unc.trend(method="gum")
    assert slope.value.m_as("K/s") == pytest.approx(fit.slope)
    assert slope.u.m_as("K/s") == pytest.approx(fit.stderr)
    assert slope.dof == len(readings) - 2
    assert slope.to("K/h").value.m == pytest.approx(3600 * fit.slope)


def test_trend_interval_holds(x):
    assert 91 <= coverage(records(x + 0.01 * T).unc.trend(), 0.01) <= 99


def test_an_offset_cancels_in_a_trend_and_a_gain_does_not(rng):
    readings = timed(2.0 * T + rng.normal(size=N))
    offset, gain = xu.normal(u=5), xu.normal(u=0.01, relative=True)
    assert readings.unc.declare(type_b=[offset]).unc.trend().u_b == 0
    assert readings.unc.declare(type_b=[gain]).unc.trend().u_b.m == pytest.approx(0.02, rel=1e-3)


def test_median_interval_holds(x):
    table = records(x).unc.median()
    np.testing.assert_allclose(table["value"], np.median(x, axis=1))
    assert 91 <= coverage(table) <= 99


def test_the_median_beats_the_mean_on_heavy_tails(rng):
    readings = records(rng.laplace(size=(200, 1000)))
    assert readings.unc.median()["u"].median() == pytest.approx(1000**-0.5, rel=0.15)


def test_midrange_interval_holds_on_uniform_noise(rng):
    x = rng.uniform(-1, 1, (RECORDS, N))
    table = records(x).unc.midrange()
    np.testing.assert_allclose(table["value"], (x.min(axis=1) + x.max(axis=1)) / 2, atol=1e-15)
    assert coverage(table) >= 91
    assert table["u"].median() == pytest.approx(2**0.5 / N, rel=0.15)


def test_midrange_does_not_claim_hard_edges_of_gaussian_noise(x):
    assert coverage(records(x).unc.midrange()) >= 85


def test_weighted_mean_interval_holds(rng, x):
    for weights in (rng.uniform(0.2, 2, N), np.linspace(0, 1, N) ** 2):
        table = records(x).unc.mean(weights=weights)
        np.testing.assert_allclose(table["value"], np.average(x, 1, weights), atol=1e-12)
        assert 91 <= coverage(table) <= 99


def test_weights_are_matched_by_label_or_name(rng):
    frame = pd.DataFrame({"x": timed(rng.normal(size=60)), "w": timed(rng.random(60))})
    mean = frame["x"].unc.mean(weights=frame["w"].iloc[::-1])
    assert mean.value == pytest.approx(np.average(frame["x"], weights=frame["w"]))
    assert_same(mean, frame.unc.mean(weights="w").loc["x"])
    dataset = frame.to_xarray()
    assert_same(mean, dataset["x"].unc.mean(weights=dataset["w"][::-1]))
    assert_same(frame["x"].unc.mean(), frame["x"].unc.mean(weights=np.full(60, 3)))


def test_weights_may_differ_between_channels(rng):
    readings, weights = records(rng.normal(size=(3, 50))), records(rng.random((3, 50)))
    table = readings.unc.mean(weights=weights.T)
    np.testing.assert_allclose(table["value"], readings.weighted(weights).mean("time"))


def test_pooled_bins_borrow_the_correlation_of_the_record(x):
    bins = records(x[:500]).unc.resample(time="10s")
    alone = bins.mean()
    assert coverage(alone) < 70
    assert flagged(alone, "short") == 100
    assert 91 <= coverage(bins.mean(acf="pooled")) <= 99


def test_a_complete_integral_has_no_type_a_part(rng):
    flow = timed(5 + rng.random(48), "30min").unc.declare(units="kg/h")
    total = flow.unc.integral()
    assert str(total.units) == "kilogram"
    assert total.value.m == pytest.approx(flow.sum() / 2)
    assert total.u.m == 0
    assert "over the recorded period" in repr(total)


def test_an_integral_takes_type_b_in_full_and_averages_repeatability():
    offset, gain = xu.normal(u="0.1 kg/h"), xu.normal(u="2 %", relative=True)
    flow = timed(np.full(100, 5.0), "1h").unc.declare(units="kg/h")
    assert flow.unc.declare(type_b=[offset]).unc.integral().u.m == pytest.approx(10)
    assert flow.unc.declare(type_b=[gain]).unc.integral().u.m == pytest.approx(10)
    assert flow.unc.declare(repeatability=0.3).unc.integral().u.m == pytest.approx(3)
    assert flow.unc.declare(repeatability=0.3).unc.mean(of="period").u.m == pytest.approx(0.03)


@pytest.mark.parametrize("pattern", ["scattered", "one outage"])
def test_integral_interval_holds_the_true_total(rng, x, pattern):
    missing = rng.permutation(T[1:-1])[:60] if pattern == "scattered" else T[100:160]
    seen = x + 10
    seen[:, missing] = np.nan
    table = records(seen).unc.integral()
    np.testing.assert_allclose(table["value"], N * np.nanmean(seen, axis=1))
    assert 91 <= coverage(table, (x + 10).sum(axis=1)) <= 99.5


def test_totals_of_bins_add_up_and_absent_rows_are_gaps(rng):
    flow = timed(rng.normal(5, 1, 240), "1h").unc.declare(units="kg/h")
    flow.iloc[20:30] = np.nan
    days = flow.unc.resample("1D").integral()
    np.testing.assert_allclose(days["value"], 24 * flow.resample("1D").mean())
    assert (days["u"] > 0).tolist() == [True, True] + [False] * 8
    pd.testing.assert_frame_equal(days, flow.dropna().unc.resample("1D").integral())
    np.testing.assert_allclose(flow.unc.groupby(flow.index.day).integral()["u"], days["u"])


def test_monthly_rates_count_by_the_days_of_their_month():
    flow = timed([1.0, 2.0, 3.0], "MS", start="2025-01-01").unc.declare(units="t/day")
    assert flow.unc.integral().value.m_as("t") == pytest.approx(31 + 2 * 28 + 3 * 31)


def test_empty_rows_at_the_ends_of_a_total_are_pointed_out():
    with pytest.warns(xu.UncertaintyWarning, match="empty rows"):
        assert timed([np.nan, 1.0, 2.0]).unc.integral().value.m == 3


def test_directions_average_round_the_circle(rng):
    wind = timed((355 + 20 * ar(rng, 0.5, 500)) % 360).unc.declare(units="degree")
    assert "wraps" in wind.unc.mean().quality
    mean = wind.unc.declare(period=360).unc.mean()
    assert mean.value.m == pytest.approx(stats.circmean(wind, 360))
    assert mean.u.m == pytest.approx(((wind + 180) % 360).unc.mean().u.m, rel=0.1)
    assert "wraps" not in mean.quality


def test_the_interval_of_a_direction_holds(x):
    table = records((2 + 40 * x) % 360).unc.declare(period=360).unc.mean()
    table["value"] = (table["value"] + 180) % 360 - 180
    assert 92 <= coverage(table, 2) <= 99


def test_a_scanners_channels_each_have_their_own_interval():
    one = timed(np.ones(360), "10s")
    long = pd.concat({"a": one, "b": one.shift(freq="5s")}, names=["id", "t"])
    with pytest.warns(xu.UncertaintyWarning, match="take turns"):
        assert long.unc.groupby("id").integral()["value"].tolist() == [3600, 3600]
    for interval, total in (("10 s", 3600), ("5 s", 1800)):
        table = long.unc.declare(interval=interval).unc.groupby("id").integral()
        assert table["value"].tolist() == [total, total]


def test_totals_by_the_hour_of_the_day_add_up():
    flow = timed(np.ones(240), "1h").rename_axis("time").unc.declare(units="kg/h")
    frame = flow.reset_index()
    for table in (
        flow.unc.groupby(flow.index.hour).integral(),
        flow.unc.to_xarray().unc.groupby("time.hour").integral(),
        frame.unc.groupby(frame["time"].dt.hour)["x"].integral(),
    ):
        np.testing.assert_allclose(table["value"], np.full(24, 10))


def test_a_day_counts_its_own_hours():
    flow = timed(np.ones(5), "1D", start="2026-03-27", tz="Europe/Berlin").unc.declare(units="kg/h")
    assert flow.unc.integral().value.m == pytest.approx(119)


def test_hours_chain_into_a_total_with_the_error_of_their_gaps(rng):
    flow = timed(rng.normal(size=6000)).mask(np.arange(6000) % 5 == 2)
    minutes = flow.unc.resample("1min").mean(of="period", method="gum")["value"]
    assert minutes.unc.integral().u.m == pytest.approx(
        6000 * (1 / 4800 - 1 / 6000) ** 0.5, rel=0.03
    )


def test_weights_of_the_other_library_are_matched_by_label():
    readings, weights = (timed(x).rename_axis("time") for x in ([1.0, 2, 3], [1.0, 0, 0]))
    assert readings.to_xarray().unc.mean(weights=weights.iloc[::-1]).value == 1
    assert readings.unc.mean(weights=weights.to_xarray()[::-1]).value == 1
