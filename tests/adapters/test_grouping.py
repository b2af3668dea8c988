import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import ar, assert_same, timed

import xr_uncert as xu

CALIBRATION = xu.normal(u=0.5, name="calibration")


def logger(rng, **options):
    """Four days that end with the night of a change of the clocks; the second has no readings."""
    readings = timed(np.round(ar(rng, 0.7, 600), 1), "10min", start="2026-03-26 05:00", **options)
    readings = readings.mask(rng.random(600) < 0.05).drop(readings["2026-03-27":"2026-03-27"].index)
    return readings.unc.declare(units="V", resolution=0.1, type_b=[CALIBRATION])


@pytest.mark.parametrize("method", ["auto", "gum", "warsza", "zhang"])
@pytest.mark.parametrize("options", [{}, {"closed": "right", "label": "right"}, {"offset": "6h"}])
@pytest.mark.parametrize("rule", ["1D", "7h"])
def test_each_row_equals_its_bin_alone(rng, method, options, rule):
    readings = logger(rng, tz="Europe/Berlin")
    if rule == "1D":
        options = {key: value for key, value in options.items() if key != "offset"}
    table = readings.unc.resample(rule, **options).mean(method=method)
    native = readings.resample(rule, **options)
    pd.testing.assert_index_equal(table.index, native.mean().index)
    ends = native.size().cumsum()
    for label, start, stop in zip(table.index, [0, *ends], ends, strict=False):
        assert_same(readings.iloc[start:stop].unc.mean(method=method), table.loc[label])
    assert table["n"].tolist() == native.count().tolist()


@pytest.mark.parametrize("statistic", ["median", "midrange", "trend"])
def test_other_estimators_work_in_bins(rng, statistic):
    readings = logger(rng)
    table = getattr(readings.unc.resample("1D"), statistic)()
    assert table.loc["2026-03-27", "quality"] == "empty"
    assert_same(
        getattr(readings["2026-03-28":"2026-03-28"].unc, statistic)(), table.loc["2026-03-28"], 1e-7
    )


def test_bins_of_a_360_day_calendar(rng):
    times = xr.date_range("2001", periods=400, calendar="360_day")
    readings = xr.DataArray(ar(rng, 0.6, 400), {"time": times}).drop_isel(time=range(60, 90))
    table = readings.unc.resample(time="MS").mean(method="warsza")
    xr.testing.assert_allclose(table["value"], readings.resample(time="MS").mean())
    assert table["quality"][2] == "empty"
    assert_same(readings.sel(time="2001-02").unc.mean(method="warsza"), table.isel(time=1))


def test_pandas_equals_xarray(rng):
    readings = logger(rng)
    table, other = (
        readings.unc.resample("12h").mean(),
        readings.unc.to_xarray().unc.resample(time="12h").mean(),
    )
    for column in table:
        np.testing.assert_array_equal(table[column], other[column])


def test_type_b_does_not_average_down_as_hours_chain_into_days(rng):
    hours = logger(rng).unc.resample("1h").mean()
    days = hours["value"].unc.resample("1D").mean()
    np.testing.assert_allclose(days["u_b"].dropna(), 0.5, rtol=1e-3)
    assert str(days["value"].unc.units) == "volt"
    assert days.attrs["p"] == 0.95


def test_only_what_is_left_of_the_resolution_is_passed_on(rng):
    stuck, noisy = (
        timed(np.round(s * rng.normal(size=6000))).unc.declare(resolution=1) for s in (0, 3)
    )
    assert stuck.unc.resample("1min").mean()["value"].unc.mean().u == pytest.approx(12**-0.5)
    assert noisy.unc.resample("1min").mean()["value"].unc.mean().u_b == 0


def test_a_frame_gives_columns_by_channel_and_field(rng):
    frame = pd.DataFrame({"a": logger(rng), "b": logger(rng), "site": "north"})
    frame = frame.unc.declare(units={"a": "V", "b": "A"}, type_b={"a": [CALIBRATION]})
    table = frame.unc.resample("1D").mean()
    assert table.columns.get_level_values(0).unique().tolist() == ["a", "b"]
    pd.testing.assert_frame_equal(table["b"], frame.unc["b"].unc.resample("1D").mean())
    for value in (table["a", "value"], table.unc["a"]["value"]):
        assert value.unc.mean().u_b.m_as("V") == pytest.approx(0.5)
    with pytest.warns(xu.UncertaintyWarning, match="lost its units"):
        table["a"]["value"].unc.resample("2D").mean()
    assert frame[["a"]].unc.resample("1D").mean()["a"]["value"].unc.mean().u_b.m == 0.5


def test_a_long_table_repeats_its_stamps_between_groups(rng):
    parts = {name: timed(ar(rng, 0.7, 100)) for name in "ba"}
    long = pd.concat(parts, names=["sensor", "time"]).reset_index().sample(frac=1, random_state=0)
    for table in (
        long.unc.groupby("sensor").mean()["x"],
        long.set_index(["sensor", "time"])["x"].unc.groupby(level="sensor").mean(),
    ):
        assert table.index.tolist() == ["a", "b"]
        assert_same(parts["b"].unc.mean(), table.loc["b"])
    both = long.unc.groupby(["sensor", pd.Grouper(key="time", freq="50s")]).mean()["x"]
    assert_same(parts["b"].iloc[50:].unc.mean(), both.iloc[3])


@pytest.mark.parametrize("options", [{}, {"sort": False}, {"dropna": False}])
def test_groups_have_the_labels_of_pandas(rng, options):
    frame = pd.DataFrame(
        {"key": rng.choice(np.array(["z", "a", None]), 90), "x": rng.normal(size=90)}
    )
    table = frame.unc.groupby("key", **options).mean()
    pd.testing.assert_series_equal(
        table["x", "value"], frame.groupby("key", **options)["x"].mean(), check_names=False
    )


@pytest.mark.parametrize("method", ["auto", "warsza"])
def test_a_group_with_long_gaps_equals_its_rows_alone(rng, method):
    readings = logger(rng)
    table = readings.unc.groupby(readings.index.hour // 12).mean(method=method)
    assert_same(readings[readings.index.hour >= 12].unc.mean(method=method), table.loc[1])


def test_groups_have_the_labels_of_xarray(rng):
    times = pd.date_range("2025", periods=500)
    dataset = xr.Dataset({"x": (("time", "y"), rng.normal(size=(500, 2)))}, {"time": times})
    for key in ("time.season", "time.month", dataset["time"].dt.day > 10):
        xr.testing.assert_allclose(
            dataset.unc.groupby(key).mean()["x"], dataset.groupby(key).mean()["x"]
        )
    assert dataset.unc.groupby("time.month").n_eff(method="gum")["x"].sel(
        month=7
    ).values.tolist() == [31, 31]


def test_a_billion_bins_are_refused():
    with pytest.raises(ValueError, match="limit"):
        timed([1.0, 2.0], "400D").unc.resample("10ms").mean()


def test_a_regular_bin_of_an_irregular_record_is_not_flagged(rng):
    seconds = np.r_[np.delete(np.arange(100), 7), 100 + np.sort(rng.uniform(0, 100, 300))]
    readings = pd.Series(rng.normal(size=399), pd.to_datetime(seconds, unit="s"))
    table = readings.unc.resample("100s").mean()
    assert_same(readings.iloc[:99].unc.mean(), table.iloc[0])
    assert_same(readings.iloc[99:].unc.mean(), table.iloc[1])
    assert "irregular" in table["quality"].iloc[1]


def test_tables_of_frames_go_to_xarray_with_their_names(rng, tmp_path):
    frame = pd.DataFrame({"a": logger(rng), "b": logger(rng)}).unc.declare(units="V")
    frame.unc.resample("1D").mean().unc.to_xarray().to_netcdf(tmp_path / "x.nc")
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / "x.nc"),
        frame.unc.to_xarray().unc.resample(time="1D").mean().drop_dims("bnds"),
    )
    assert frame.unc.mean().unc.to_xarray().unc.to_pandas().index.tolist() == ["a", "b"]


def test_groups_that_we_cannot_form_are_refused(rng):
    readings = xr.DataArray(
        rng.normal(size=(400, 2)), {"time": pd.date_range("2025", periods=400)}, ("time", "y")
    )
    with pytest.raises(ValueError, match="along the time dimension"):
        readings.unc.groupby(readings > 0)
    with pytest.raises(ValueError, match="one axis"):
        readings.unc.mean(dim=["time", "y"])
    if hasattr(xr.groupers, "SeasonGrouper"):
        with pytest.raises(ValueError, match="overlap"):
            readings.unc.groupby(time=xr.groupers.SeasonGrouper(["DJFM", "MAMJ"]))
