"""Long tables of many stations, beside the wide table of the same readings."""

import time

import pandas as pd

import xr_uncert as xu

from . import ar, seconds, size

DAYS = pd.date_range("2026", periods=365, name="date")


def wide_table(stations):
    names = pd.Index([f"S{i:05}" for i in range(stations)], name="station")
    return pd.DataFrame(20 + ar(stations, len(DAYS)).T, DAYS, names)


def long_table(stations, **declared):
    rows = wide_table(stations).stack().rename("pm10").reset_index()
    return rows.unc.declare(time="date", channel="station", **declared)


def monthly_seconds(table):
    return seconds(lambda: table.unc.resample("MS").mean(), time.process_time)


def beside_the_wide_table():
    stations = size(2000)
    return monthly_seconds(long_table(stations)) / monthly_seconds(wide_table(stations))


def tenfold_stations():
    declared = {"units": "ug/m^3", "type_b": [xu.normal(u=0.4)], "shared": False}
    small, large = (monthly_seconds(long_table(size(n), **declared)) for n in (2000, 20000))
    return large / small
