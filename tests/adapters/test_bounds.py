"""The bounds of cells hold on every route, or their loss warns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu

EDGES = pd.date_range("2025-01-01", periods=13, freq="MS")
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTHS = np.arange(1.0, 13)


def rain(stamps=EDGES[1:], edges=EDGES):
    """Give a Dataset in which each month reads its own number."""
    return xr.Dataset(
        {
            "rain": ("time", MONTHS, {"units": "mm/day"}),
            "edges": (("time", "side"), np.column_stack([edges[:-1], edges[1:]])),
        },
        {"time": ("time", stamps, {"bounds": "edges"})},
    )


def by_intervals(edges=EDGES, closed="right"):
    index = pd.IntervalIndex.from_breaks(edges, closed, name="time")
    return pd.Series(MONTHS, index, name="rain").unc.declare(units="mm/day")


@pytest.mark.skipif(not hasattr(xr.groupers, "SeasonResampler"), reason="needs a newer xarray")
def test_seasons_go_by_the_bounds():
    seasons = xr.groupers.SeasonResampler(["JFM", "AMJ", "JAS", "OND"])
    assert rain().unc.resample(time=seasons).mean()["rain"].values == approx([2, 5, 8, 11])


@pytest.mark.parametrize("select", [False, True])
def test_a_part_of_the_time_as_a_key_goes_by_the_bounds(select):
    data = rain().unc["rain"] if select else rain()
    table = data.unc.groupby(data.time.dt.quarter).mean()
    assert table["value" if select else "rain"].values == approx([2, 5, 8, 11])
    assert table["quarter"].values.tolist() == [1, 2, 3, 4]


def test_a_key_of_labels_is_taken_as_it_is():
    data = rain()
    wet = (data.rain > 4).rename("wet")
    assert data.unc.groupby(wet).mean()["rain"].values == approx([2.5, 8.5])
    with pytest.raises(ValueError, match="other times"):
        data.unc.groupby(wet[::-1])


def test_another_key_from_stamps_at_the_ends_warns():
    data = rain()
    with pytest.warns(xu.UncertaintyWarning, match="ends of their cells"):
        data.unc.groupby(data.time.dt.strftime("%Y"))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.unc.resample(time="QS"),
        lambda x: x.unc.groupby("time.month"),
        lambda x: x.unc.groupby(x.time.dt.month),
        lambda x: x.unc.to_pandas(),
    ],
)
def test_bounds_that_stayed_in_the_dataset_warn_unless_the_stamps_are_inside(call):
    with pytest.warns(xu.UncertaintyWarning, match="bounds that are not here"):
        call(rain()["rain"])
    call(rain(EDGES[:-1] + pd.Timedelta(days=15))["rain"])


def test_to_pandas_warns_of_bounds_that_the_stamps_do_not_imply():
    uneven = EDGES[0] + pd.to_timedelta(np.arange(13) ** 2, "D")
    for data in (rain(), rain().unc["rain"], rain(uneven[:-1], uneven)):
        with pytest.warns(xu.UncertaintyWarning, match="without their cell bounds"):
            data.unc.to_pandas()


def test_to_pandas_is_quiet_where_the_stamps_imply_the_bounds():
    assert rain(EDGES[:-1]).unc.to_pandas().unc["rain"].unc.integral().value.m == approx(
        MONTHS @ DAYS
    )
    days = pd.date_range("2025-01-01", periods=13)
    assert rain(days[:-1], days).unc.to_pandas().unc["rain"].unc.integral().value.m == approx(78)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("closed", ["left", "right"])
def test_intervals_survive_the_way_to_xarray_and_back(zone, closed):
    series = by_intervals(EDGES.tz_localize(zone), closed)
    array = series.unc.to_xarray()
    assert array.unc.integral().value.m == approx(MONTHS @ DAYS)
    assert array.unc.to_pandas().index.equals(series.index)
    dataset = series.unc.to_frame().unc.to_xarray()
    assert dataset.unc["rain"].unc.to_pandas().index.equals(series.index)


def test_intervals_of_numbers_survive_too():
    series = by_intervals(np.arange(13.0) ** 2).unc.declare(time_units="day")
    array = series.unc.to_xarray()
    assert array.unc.integral().value.m == approx(MONTHS @ np.arange(1, 24, 2))
    assert array.unc.to_pandas().index.equals(series.index)


def test_intervals_hold_after_pandas_own_to_xarray():
    array = by_intervals().to_xarray().unc.declare(units="mm/day")
    assert array.unc.integral().value.m == approx(MONTHS @ DAYS)
    assert array.unc.resample(time="QS").mean()["value"].values == approx([2, 5, 8, 11])
    assert array.unc.groupby("time.quarter").mean()["value"].values == approx([2, 5, 8, 11])
    assert array.unc.to_pandas().index.equals(by_intervals().index)


def test_periods_with_gaps_keep_their_lengths_in_xarray():
    series = pd.Series(1.0, pd.period_range("2025-01", periods=12, freq="M")).iloc[[0, 2, 4]]
    array = series.unc.declare(units="mm/day").unc.to_xarray()
    assert array.unc.integral(fill=0).value.m == approx(93)


def test_a_grouper_bins_intervals_by_their_middles():
    table = by_intervals().unc.groupby(pd.Grouper(freq="QS")).mean()
    assert table["value"].to_numpy() == approx([2, 5, 8, 11])


def test_a_long_table_keeps_its_intervals():
    one = by_intervals().reset_index()
    rows = pd.concat([one.assign(site="a"), one.assign(site="b", rain=1.0)], ignore_index=True)
    rows = rows.unc.declare(time="time", channel="site", units={"rain": "mm/day"})
    assert rows.unc["rain"].unc.integral()["value"].to_numpy() == approx([MONTHS @ DAYS, 365])
    table = rows.unc["rain"].unc.resample("QS").mean()
    assert table["value"].to_numpy() == approx([2, 5, 8, 11, 1, 1, 1, 1])
