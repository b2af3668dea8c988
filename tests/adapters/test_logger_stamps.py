"""Stamps that loggers write and pandas does not read: leap seconds, 24:00, days of the year."""

import numpy as np
import pandas as pd
import pytest

NEW_YEAR = pd.Timestamp("2017-01-01")


def times(**columns):
    frame = pd.DataFrame(columns).assign(x=1.0).unc.declare(time=list(columns))
    dataset = pd.DataFrame(columns).assign(x=1.0).to_xarray().unc.declare(time=list(columns))
    assert dataset.unc.sampling().interval == frame.unc.sampling().interval
    return frame.unc["x"].index.tolist()


def spelled(form, clocks):
    days = [("2017", "01", "01") if x.startswith("00") else ("2016", "12", "31") for x in clocks]
    texts = [form.format(*day, *x.split(":")) for day, x in zip(days, clocks, strict=True)]
    return [int(text) if text.isdigit() else text for text in texts]


FORMS = [
    "{}-{}-{} {}:{}:{}",
    "{}-{}-{}T{}:{}:{}.000",
    "{}-{}-{}T{}:{}:{}Z",
    "{}-{}-{}T{}:{}:{}+01:00",
    "{}{}{}T{}{}{}",
    "{}{}{}{}{}{}",
    "{2}/{1}/{0} {3}:{4}:{5}",
]


@pytest.mark.parametrize("form", FORMS)
def test_a_leap_second_repeats_the_next_stamp(form):
    stamps = spelled(form, ["23:59:58", "23:59:59", "23:59:60", "00:00:00", "00:00:01"])
    frame = pd.DataFrame({"t": stamps, "x": [1.0, 2, 3, 7, 4]}).unc.declare(time="t")
    with pytest.raises(ValueError, match=r"1 repeated timestamps.*2017-01-01 00:00:00"):
        frame.unc.mean()
    assert frame.unc.declare(duplicates="mean").unc["x"].unc.mean(method="gum").value == 3


@pytest.mark.parametrize("form", [*FORMS, "{}{}{}{}{}", "{}-{}-{} {}:{}"])
@pytest.mark.parametrize("start", [0, 1])
def test_midnight_may_end_a_day(form, start):
    stamps = spelled(form, ["23:30:00", "24:00:00", "00:30:00"][start:])
    index = pd.DataFrame({"t": stamps, "x": 1.0}).unc.declare(time="t").unc["x"].index
    expected = pd.date_range("2016-12-31 23:30", periods=3, freq="30min")[start:]
    assert index.tz_localize(None).tolist() == expected.tolist()


@pytest.mark.parametrize("clock", ["24:30:00", "23:59:75", "25:00:00"])
def test_other_overruns_are_no_stamps(clock):
    stamps = spelled(FORMS[0], ["23:00:00", clock, "00:30:00"])
    with pytest.raises(ValueError, match="no valid stamp for 1 rows"):
        pd.DataFrame({"t": stamps, "x": 1.0}).unc.mean()


@pytest.mark.parametrize(
    "columns",
    [
        {"Year": 2016, "DoY": [366, 367], "Hour": [23.5, 0]},
        {"Year": 2016, "DoY": 366, "Hour": [23.5, 24]},
        {"Year": [2016, 2017], "jday": [366, 1], "HHMM": [2330, 0]},
        {"Year": 2016, "DoY": 366, "Time": ["23:30", "24:00"]},
        {"Year": 2016, "DoY": 366, "Hour": [23, 24], "Minute": [30, 0]},
        {"Year": 2016, "DoY": [367 - 1 / 48, 367]},
        {"Year": 2016, "Month": 12, "Day": 31, "Hour": [2330, 2400]},
        {"y": 2016, "m": 12, "d": 31, "h": 23, "min": [30, 59], "sec": [0, 60]},
    ],
)
def test_numbers_from_the_year_on(columns):
    assert times(**columns) == [NEW_YEAR - pd.Timedelta("30min"), NEW_YEAR]


@pytest.mark.parametrize("clock", [{"HHMM": [0, 10, 20]}, {"Hour": [0, 0.1667, 0.3333]}])
def test_the_first_minutes_of_a_day(clock):
    expected = pd.date_range(NEW_YEAR, periods=3, freq="10min")
    assert times(Year=2017, DoY=1, **clock) == expected.tolist()


@pytest.mark.parametrize(
    ("year", "days"), [(2017, [0, 1]), (2017, [366, 367]), (2017, [1.25, 1.5]), (98, [1, 2])]
)
def test_days_that_are_not_of_the_year_are_refused(year, days):
    with pytest.raises(ValueError, match="day of the year"):
        times(Year=year, DoY=days, Hour=[6, 12])


def test_the_tharandt_file_as_it_is(data):
    raw = pd.read_csv(data / "sensors" / "tharandt_1998.csv.gz")
    frame = raw.unc.declare(time=["Year", "DoY", "Hour"])
    expected = pd.date_range("1998-01-01 00:30", "1999-01-01", freq="30min")
    assert np.array_equal(frame.unc["Tair"].index, expected)
    assert frame.unc["Tair"].unc.sampling().interval.m_as("min") == 30
