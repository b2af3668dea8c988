"""A table of several channels prints each one's value, u, units and flags."""

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

NAMES = ["north", "south", "east", "west", "roof", "cellar"]


@pytest.fixture
def log(rng):
    times = pd.date_range("2026", periods=2000, freq="min", name="time")
    return pd.DataFrame(rng.normal(20, 1, (2000, 6)), times, NAMES)


@pytest.mark.parametrize("write", [repr, lambda table: table._repr_html_()])
def test_no_channel_is_cut_off(log, write):
    table = log.unc.declare(units="kPa").unc.resample("1D").mean()
    text = write(table)
    assert all(f"{name} (kPa)" in text for name in NAMES) and "..." not in text
    assert text.count("partial") == 6 and "u_a, u_b" in text
    assert table.shape == (2, 66)


@pytest.mark.parametrize("long", [False, True])
def test_channels_in_rows_begin_with_what_matters(log, long):
    if long:
        rows = log.melt(ignore_index=False, var_name="place", value_name="p").reset_index()
        log = rows.unc.declare(time="time", channel="place")
    first = repr(log.unc.declare(units="kPa").unc.mean()).splitlines()[0]
    assert first.split()[:4] == ["value", "u", "units", "quality"]


def test_chosen_columns_are_all_printed(log):
    table = log.unc.mean()
    assert repr(table[["value", "u", "u_b"]]).splitlines()[0].split() == ["value", "u", "u_b"]
    with pd.option_context("display.max_columns", None):
        assert "also has" not in repr(table)


def test_an_error_that_has_cancelled_leaves_no_u_b(log):
    gain = xu.normal(u="1 %", relative=True, name="gain")
    ratio = log.unc.declare(type_b=[gain], shared=True).unc.derive(
        lambda north, south: np.asarray(north, float) / np.asarray(south, float)
    )
    assert (ratio.unc.resample("1D").mean()["u_b"] == 0).all()
    single = log.astype("f4")
    offset = single["north"].unc.declare(type_b=[xu.normal(u=17)], renewed="D")
    assert (offset.unc.resample("1D").pearson(single["south"])["u_b"] == 0).all()
