import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import ar, assert_same, timed

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=60, freq="10s")


def facts(data):
    found = data.unc.sampling()
    return pytest.approx(found.interval.m_as("s"), rel=1e-3), found.n, found.missing, found.regular


@pytest.mark.parametrize(
    "index",
    [
        *(TIMES.as_unit(unit) for unit in ("s", "ms", "ns")),
        TIMES.tz_localize("Asia/Kolkata"),
        TIMES - TIMES[0],
        TIMES.to_period("s"),
        pd.Index(TIMES.strftime("%Y-%m-%dT%H:%M:%S+01:00")),
        pd.Index(TIMES.strftime("%d %b %Y %H:%M:%S")),
        pd.Index(TIMES.to_pydatetime(), dtype=object),
        pd.Index(TIMES, dtype="timestamp[us][pyarrow]"),
        pd.DatetimeIndex(np.datetime64("2400-01-01", "s") + 10 * np.arange(60)),
    ],
)
def test_every_kind_of_time_gives_the_same_answer(rng, index):
    x = ar(rng, 0.7, 60)
    readings = pd.Series(x, index).iloc[np.r_[:20, 25:60]]
    assert facts(readings) == (10, 55, 5, True)
    expected = pd.Series(x).iloc[np.r_[:20, 25:60]].unc.mean(method="warsza")
    assert_same(expected, readings.unc.mean(method="warsza"))
    assert_same(
        expected,
        readings.rename("x").rename_axis("when").reset_index().unc.mean(method="warsza").loc["x"],
    )


def test_the_grid_is_found_under_jitter_wander_and_gaps(rng):
    steps = 5 * (1 + 0.01 * np.sin(np.arange(2000) / 300))
    seconds = steps.cumsum() + rng.normal(0, 0.2, 2000)
    kept = np.r_[:500, 503:900, 901:2000]
    readings = pd.Series(rng.normal(size=2000), TIMES[0] + pd.to_timedelta(seconds, "s")).iloc[kept]
    assert facts(readings) == (5, 1996, 4, True)
    assert readings.unc.sampling().jitter == pytest.approx(0.2 * 2**0.5 / 5, rel=0.15)


@pytest.mark.parametrize("freq", ["1h", "1D", "B", "MS", "ME", "QS", "YS", "W"])
def test_calendar_steps_are_regular_across_daylight_saving(rng, freq):
    found = timed(rng.normal(size=70), freq, start="2026-03-28", tz="Europe/Berlin").unc.sampling()
    assert (found.regular, found.missing, found.jitter) == (True, 0, 0)


def test_a_360_day_calendar_has_months_of_30_days(rng):
    times = xr.date_range("2001", periods=40, freq="MS", calendar="360_day")
    readings = xr.DataArray(rng.normal(size=40), {"time": times}).drop_isel(time=7)
    assert facts(readings) == (30 * 86400, 39, 1, True)


def test_numbers_serve_as_an_axis(rng):
    profile = pd.DataFrame({"depth": 0.5 * np.arange(50), "x": rng.normal(size=50)})
    declared = profile.unc.declare(time="depth", time_units="m")
    assert declared.unc.sampling().interval.m_as("cm") == pytest.approx(50)
    assert declared.unc["x"].unc.acf(max_lag="1 m").index.tolist() == [0, 0.5, 1]
    assert declared.unc.to_xarray()["x"].unc.sampling().interval.m_as("m") == 0.5
    assert declared.unc.resample("10 m").mean()["x", "n"].tolist() == [20, 20, 10]


def test_rows_without_times_take_a_declared_interval(rng):
    readings = pd.Series(rng.normal(size=50))
    assert readings.unc.sampling().interval == 1
    assert readings.unc.declare(interval="100 ms").unc.allan().index[1] == pytest.approx(0.2)


def test_a_declared_interval_does_not_outlive_a_native_resample(rng):
    readings = timed(rng.normal(size=600)).unc.declare(interval="1 s")
    assert facts(readings.resample("1min").mean()) == (60, 10, 0, True)


def test_with_no_grid_the_mean_works_and_lags_are_refused(rng):
    times = TIMES[0] + pd.to_timedelta(rng.exponential(size=200).cumsum(), "s")
    readings = pd.Series(rng.normal(size=200), times)
    assert "irregular" in readings.unc.mean().quality
    assert readings.unc.evaluate().unc.result.acf is None
    for table in (readings.unc.acf, readings.unc.allan, readings.unc.psd, readings.unc.integral):
        with pytest.raises(ValueError, match="Resample first"):
            table()


def test_repeated_stamps_name_the_first_and_the_cure():
    readings = pd.Series([1.0, 2, 4, 6], TIMES[[0, 1, 1, 2]], name="dmm")
    with pytest.raises(ValueError, match=r"'dmm' has 1 repeated.*00:00:10.*duplicates"):
        readings.unc.mean()
    mean = readings.unc.declare(duplicates="mean").unc.mean()
    assert (mean.n, mean.value) == (3, pytest.approx(10 / 3))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.Series([1.0, 2, 3], [TIMES[0], pd.NaT, TIMES[2]]), "no valid stamp"),
        (pd.Series([1.0, 2], ["01/02/2026", "01/03/2026"]), "day-first"),
        (pd.DataFrame({"a": TIMES, "b": TIMES, "x": 1.0}), "ambiguous: 'a', 'b'"),
        (xr.DataArray(np.ones((60, 60)), {"a": TIMES, "b": TIMES}), "ambiguous"),
        (xr.DataArray(np.ones((3, 3)), dims=("x", "y")), "dim="),
    ],
)
def test_a_doubtful_axis_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        data.unc.mean()


def test_a_column_taken_without_its_time_column_warns():
    frame = pd.DataFrame({"t": TIMES, "x": np.arange(60.0)}).unc.declare(time="t")
    with pytest.warns(xu.UncertaintyWarning, match=r"frame\.unc\["):
        frame["x"].unc.sampling()
    assert facts(frame.unc["x"]) == (10, 60, 0, True)


def test_totals_over_mere_rows_point_to_the_times_that_were_overlooked():
    frame = pd.DataFrame({"t": TIMES, "x": np.arange(60.0)}).unc.declare(units="kg/s")
    assert frame["x"].unc.mean().n == 60
    with pytest.warns(xu.UncertaintyWarning, match="counts rows.*'t'"):
        frame["x"].unc.integral()
    with pytest.warns(xu.UncertaintyWarning, match="declare.time='time'"):
        pd.DataFrame({"time": 5.0 * np.arange(60), "x": np.arange(60.0)}).unc.allan()


def test_a_declared_interval_sees_through_a_coarse_clock(rng):
    times = pd.to_datetime(np.floor(1.25 * np.arange(400)), unit="s")
    readings = pd.Series(rng.normal(size=400), times).drop(times[100:110])
    assert facts(readings.unc.declare(interval="1.25 s")) == (1.25, 390, 10, True)


def test_times_of_day_and_plural_months_are_read(rng):
    assert facts(pd.Series(1.0, TIMES.time).drop(TIMES.time[5])) == (10, 59, 1, True)
    assert len(timed(rng.normal(size=50), "MS").unc.acf(max_lag="12 months")) == 13
