"""Counts of a few exceedances, and of stations that read at different rates."""

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

DAYS = pd.date_range("2005", periods=365, name="date")


def counted(highest):
    readings = pd.Series([*highest, *[20.0] * (365 - len(highest))], DAYS)
    gain = xu.normal(u="5 %", relative=True)
    return readings.unc.declare(type_b=[gain]).unc.exceedance(above=50, count=True)


def test_the_interval_of_a_small_count_stays_near_it():
    count = counted([52, 48, 48])  # ±5 % gives 0 and 3, so u is 1.5
    assert count.interval() == pytest.approx((0, (1 + 1.959964 * 1.5 / 2) ** 2))
    low, high = counted(np.linspace(45, 60, 30)).interval()
    assert counted(np.linspace(45, 60, 30)).conformity(lower=low, upper=high) == pytest.approx(0.95)


def test_readings_just_beyond_one_u_leave_a_count_uncertain():
    assert counted([46.5, 47]).u == pytest.approx(2 / 3.4)
    assert counted([40, 41]).u == 0


@pytest.mark.parametrize("long", [False, True])
def test_counts_at_different_rates_warn(long, rng):
    frame = pd.DataFrame(rng.normal(40, 8, (365, 2)), DAYS, ["daily", "third"])
    frame.loc[np.arange(365) % 3 > 0, "third"] = np.nan
    if long:
        rows = frame.melt(ignore_index=False, var_name="station", value_name="pm").dropna()
        frame = rows.reset_index().unc.declare(time="date", channel="station")
    with pytest.warns(UserWarning, match='interval="1 day"'):
        own = frame.unc.exceedance(above=50, count=True)
    filled = frame.unc.declare(interval="1 day").unc.exceedance(above=50, count=True)
    assert filled.loc["third", "value"] == pytest.approx(3 * own.loc["third", "value"], rel=0.03)
