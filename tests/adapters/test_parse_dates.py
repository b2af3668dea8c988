import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import xr_uncert as xu

TIMES = pd.date_range("2019-08-30 11:00", periods=80, freq="h").delete([5, 6])
SPELLINGS = [
    "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%d.%m.%Y %H.%M.%S", "%d.%m.%y %H:%M", "%m/%d/%y %H:%M",
    "%Y/%m/%d %I:%M:%S %p", "%Y.%m.%d %H:%M", "%d-%b-%y %H:%M", "%d %B %Y, %H:%M",
    "%b %d, %Y %I %p",
    "%a %b %d %H:%M:%S %Y", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d %I:%M %p",
]  # fmt: skip
ZONED = [
    "%Y%m%dT%H%M%S%z", "%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M:%S %z", "%a, %d %b %Y %H:%M:%S %z",
]  # fmt: skip


def read(text):
    return pd.DataFrame({"when": text, "x": np.arange(len(text), dtype=float)})


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_that_only_one_order_reads(spelling):
    frame = read(TIMES.strftime(spelling))
    assert frame.unc["x"].index.tolist() == TIMES.tolist()
    assert frame.unc.sampling().missing == 2


@pytest.mark.parametrize("spelling", ZONED)
def test_zones_are_kept(spelling):
    times = TIMES.tz_localize("+01:00")
    index = read(times.strftime(spelling)).unc["x"].index
    assert index.tolist() == times.tolist()
    assert index[0].hour == 11


def test_two_days_of_the_end_of_a_month():
    index = read(["8/30/2019 1:00 PM", "8/31/2019 1:00 PM"]).unc["x"].index
    assert index.tolist() == [pd.Timestamp("2019-08-30 13:00"), pd.Timestamp("2019-08-31 13:00")]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (["01/02/2026", "02/02/2026"], "may be day-first"),
        (["26/03/13", "26/03/14"], "start with the year"),
        (["13/02/2026", "02/14/2026"], "some are day-first"),
    ],
)
def test_other_dates_are_refused(text, fault):
    with pytest.raises(ValueError, match=fault):
        read(text).unc.mean()


def test_a_slice_keeps_the_order_that_the_whole_record_showed():
    frame = read(TIMES.strftime("%d/%m/%Y %H:%M")).unc.declare(units="V")
    assert frame[-30:].unc["x"].index.tolist() == TIMES[-30:].tolist()


def test_midnight_may_end_a_day():
    frame = read(["2026-03-01 22:00", "2026-03-01 23:00", "2026-03-01 24:00", "2026-03-02 01:00"])
    assert frame.unc["x"].index[2] == pd.Timestamp("2026-03-02")


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H.%M.%S")},
        {"Date": TIMES.normalize(), "Time": TIMES.time},
        {"Date": TIMES.date, "Hour": TIMES.hour},
        {"Date": TIMES.strftime("%Y%m%d").astype(int), "HHMM": 100 * TIMES.hour},
        {"y": TIMES.year, "m": TIMES.month, "d": TIMES.day, "h": TIMES.hour},
    ],
)
def test_an_axis_in_several_columns(columns):
    plain = pd.DataFrame(columns | {"x": 2.0})
    frame = plain.unc.declare(time=list(columns), units={"x": "kg/h"})
    assert frame.unc["x"].index.tolist() == TIMES.tolist()
    assert frame.unc.integral()["value"].to_dict() == {"x": 160}
    assert list(frame.unc.to_xarray()) == ["x"]
    dataset = plain.to_xarray().unc.declare(time=list(columns), units={"x": "kg/h"})
    assert dataset.unc["x"].unc.integral().value.m == 160
    assert dataset.unc.derive(lambda x: 2 * x).unc.integral().value.m == 320


def test_dates_alone_point_to_the_column_of_times():
    frame = pd.DataFrame({"Date": TIMES.strftime("%d/%m/%Y"), "x": 1.0})
    with pytest.raises(ValueError, match=r"declare\(time=\["):
        frame.unc.mean()


def test_the_air_quality_file_as_it_is(data):
    raw = pd.read_csv(data / "sensors/AirQualityUCI.csv", sep=";", decimal=",")
    frame = raw.unc.declare(time=["Date", "Time"], missing=-200)
    assert frame.unc["T"].index[0] == pd.Timestamp("2004-03-10 18:00")
    assert frame.unc.mean().loc["T", "value"] == approx(raw["T"][raw["T"] != -200].mean())
    assert frame.unc["T"].unc.sampling().missing == 366


def test_a_row_of_units_is_named():
    frame = pd.read_csv(io.StringIO("time,T,p\n,degC,hPa\n2026-03-01,1,2\n2026-03-02,2,3\n"))
    with pytest.raises(ValueError, match=r"row of units.*skiprows=\[1\]"):
        frame.unc.mean()


@pytest.mark.parametrize("code", [-1e34, 1e34, -9.99e33, 2**31 - 1, -3.3e25])
def test_huge_codes_are_fill_values(code, rng):
    readings = pd.Series(np.r_[rng.normal(20, 1, 99), code])
    with pytest.warns(xu.UncertaintyWarning, match="fill value"):
        assert "fill_value" in readings.unc.mean().quality


@pytest.mark.parametrize("zone", ["dateutil/Europe/Berlin", "Europe/London", "-03:30", "UTC"])
def test_a_zone_comes_back_from_xarray(zone):
    readings = pd.Series(1.0, pd.date_range("2026-01-01", periods=9, freq="MS", tz=zone))
    back = readings.unc.to_xarray().unc.to_pandas()
    assert back.index.strftime("%F %T%z").tolist() == readings.index.strftime("%F %T%z").tolist()


def test_other_spellings_of_numbers_are_read_or_named():
    assert pd.Series(["−1.5", "２.５"]).unc.mean().value == 0.5
    with pytest.warns(xu.UncertaintyWarning, match=r"such as '\(1.5\)'"):
        pd.DataFrame({"a": ["(1.5)", "2.5-", "(3)", "(4)", "(5)"], "b": 1.0}).unc.mean()


@pytest.mark.parametrize("names", [["year", "week", "hour"], ["Yr", "day", "month"]])
def test_names_that_contradict_the_order_of_the_parts_are_refused(names):
    frame = pd.DataFrame(dict(zip(names, (2026, 1, [1, 2, 3]), strict=True))).assign(v=1.0)
    with pytest.raises(ValueError, match="where the month belongs"):
        frame.unc.declare(time=names).unc.mean()
