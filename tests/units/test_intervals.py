import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import xr_uncert as xu

READINGS = pd.Series(np.sin(np.arange(64.0) ** 2))


@pytest.mark.parametrize(
    ("interval", "seconds"),
    [
        ("100 Hz", 0.01),
        ("100hz", 0.01),
        ("2 kHz", 5e-4),
        ("50 mHz", 20),
        ("1/min", 60),
        ("4 per hour", 900),
        ("10 s^-1", 0.1),
        ("100 S/s", 0.01),
        ("2.5 kS/s", 4e-4),
        ("1 MSa/s", 1e-6),
        ("1e3 SPS", 1e-3),
        ("25 fps", 0.04),
        ("6 samples/min", 10),
        (pint.Quantity(2, "kHz"), 5e-4),
        (pint.UnitRegistry().Quantity(3, "1/min"), 20),
        ("10S", 10),
        ("1H", 3600),
    ],
    ids=str,
)
def test_a_rate_gives_its_interval(interval, seconds):
    for data in (READINGS, xr.DataArray(READINGS.to_numpy(), dims="time")):
        declared = data.unc.declare(interval=interval)
        assert declared.unc.sampling().interval.m_as("s") == pytest.approx(seconds)
    assert float(declared.unc.allan()["tau"][0]) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("axis", "interval", "step"),
    [("ms", "100 Hz", 10), ("Hz", "10 Hz", 10), ("mm", "100 /m", 10), ("1/cm", "10 /cm", 10)],
)
def test_the_axis_tells_a_rate_from_a_step(axis, interval, step):
    data = READINGS.set_axis(10.0 * READINGS.index).drop(50.0).rename_axis("x")
    sampling = data.unc.declare(time_units=axis, interval=interval).unc.sampling()
    assert sampling.interval.m_as(axis) == pytest.approx(step)
    assert sampling.missing == 1


def test_the_old_spelling_of_minutes_warns():
    with pytest.warns(xu.UncertaintyWarning, match='write "5 min"'):
        READINGS.unc.declare(interval="5T")


@pytest.mark.parametrize("interval", ["60 rpm", "6 rad/s", "0 Hz", "-1 kS/s"])
def test_what_is_no_rate_of_readings_is_refused(interval):
    with pytest.raises(ValueError, match=r"rotation|positive"):
        READINGS.unc.declare(interval=interval)


@pytest.mark.parametrize("wrong", ["10 Hz", "2 V", "5 %", "3 m", pint.Quantity(4, "Hz")], ids=str)
@pytest.mark.parametrize(
    ("method", "option"),
    [
        ("allan", "taus"),
        ("noise", "taus"),
        ("acf", "max_lag"),
        ("mean", "max_lag"),
        ("evaluate", "max_lag"),
        ("psd", "segment"),
        ("clean", "harmonics"),
    ],
)
def test_a_duration_of_another_dimension_is_refused(method, option, wrong):
    with pytest.raises(ValueError, match=option):
        getattr(READINGS.unc.declare(interval="100 Hz").unc, method)(**{option: wrong})
