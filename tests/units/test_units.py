import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from simulated import assert_same, timed

import xr_uncert as xu

READINGS = pd.Series([1.0, 2.0, 4.0])


def test_the_spread_of_a_temperature_is_a_difference():
    mean = READINGS.unc.declare(units="°C").unc.mean()
    assert mean.s.m_as("K") == pytest.approx(1.5275, abs=5e-5)
    assert mean.value.m_as("K") == pytest.approx(273.15 + 7 / 3)
    assert mean.to("degF").u.m_as("K") == pytest.approx(mean.u.m_as("K"))
    assert mean.to("degF").value.m == pytest.approx(32 + 1.8 * 7 / 3)


@pytest.mark.parametrize(
    ("text", "target", "factor"),
    [
        ("m s-1", "km/h", 3.6),
        ("kg m-2 s-1", "g/m^2/s", 1000),
        ("W/m²", "mW/cm^2", 0.1),
        ("degrees_north", "rad", np.pi / 180),
        ("1e-6", "ppb", 1000),
        ("ppb", "ppm", 1e-3),
        ("10**3 kg", "kg", 1e3),
        ("10^-3 m", "mm", 1),
        ("%", "1", 0.01),
        ("mb", "Pa", 100),
        ("µV", "V", 1e-6),
        ("μV", "uV", 1),
        ("kΩ", "ohm", 1000),
        ("\u2126", "mohm", 1000),
        ("degC/h", "K/min", 1 / 60),
    ],
)
def test_unit_strings_are_read(text, target, factor):
    np.testing.assert_allclose(READINGS.unc.declare(units=text).unc.to(target), READINGS * factor)


@pytest.mark.parametrize(
    "text",
    [
        "C",
        "pH",
        "ppt",
        "kg N",
        "kt",
        "bananas",
        "9**9**9**9",
        "10-3 m",
        "10³ kg",
        "10⁻⁶",
        "__import__('os')",
    ],
)
def test_doubtful_strings_stay_labels(text):
    declared = READINGS.unc.declare(units=text)
    mean = declared.unc.mean()
    assert (mean.units, mean.value) == (text, pytest.approx(7 / 3))
    with pytest.raises(ValueError, match="label"):
        declared.unc.to("K")


def test_conversion_takes_the_declarations_along(rng):
    type_b = [xu.rectangular(half_width=0.3), xu.normal(u="1 %", relative=True)]
    celsius = timed(np.round(20 + 0.02 * rng.normal(size=200), 1)).unc.declare(
        units="degC", resolution=0.1, type_b=type_b
    )
    assert_same(celsius.unc.mean().to("degF"), celsius.unc.to("degF").unc.mean())


def test_units_that_do_not_fit_name_every_column():
    frame = pd.DataFrame({"a": READINGS, "b": READINGS}).unc.declare(units={"a": "V", "b": "kg"})
    with pytest.raises(ValueError, match=r"(?s)'a'.*'b'"):
        frame.unc.to("m")
    with pytest.raises(ValueError, match=r"'calibration'.*'b'"):
        frame.unc.declare(type_b={"b": [xu.normal(u="1 V", name="calibration")]})
    with pytest.raises(ValueError, match="relative=True"):
        frame.unc.declare(type_b={"a": [xu.normal(u="1 %")]})


def test_per_cent_is_a_unit_of_readings_too():
    humidity = (50 * READINGS).unc.declare(units="%", type_b=[xu.normal(u="2 %")])
    assert humidity.unc.mean().u_b.m == pytest.approx(2)


def test_quantified_arrays_give_results_in_their_own_registry():
    registry = pint.UnitRegistry()
    readings = xr.DataArray(
        registry.Quantity(np.array([[1.0, 2, 4]] * 2), "degC"), dims=("x", "time")
    )
    assert readings[0].unc.mean().u.m_as(registry.kelvin) == pytest.approx(0.881917)
    table = readings.unc.mean()
    assert (table["value"].data - registry.Quantity(0, "degC")).m_as("K") == pytest.approx(
        [7 / 3] * 2
    )
    assert table["s"].data.m_as("K") == pytest.approx([1.527525] * 2)


def test_pint_pandas_columns_are_read_and_kept():
    pytest.importorskip("pint_pandas")
    readings = timed([1.0, 2, 4, 5]).astype("pint[mV]")
    assert readings.unc.mean().value.m_as("V") == pytest.approx(0.003)
    assert readings.unc.to("V").pint.m_as("V").tolist() == pytest.approx(
        [0.001, 0.002, 0.004, 0.005]
    )
    assert readings.unc.resample("2s").mean()["u"].pint.m_as("mV").tolist() == pytest.approx(
        [0.5, 0.5]
    )


@pytest.mark.parametrize("in_xarray", [False, True])
@pytest.mark.parametrize("units", ["degC", "K"])
def test_differences_of_temperatures_convert_as_differences(in_xarray, units):
    readings = timed([20, 20.5, 20.5, 20] * 6).rename_axis("time").unc.declare(units="degC")
    readings = readings.unc.to(units)
    readings = readings.unc.to_xarray() if in_xarray else readings
    differences = readings.unc.cycles("ABBA")
    assert differences.attrs["units"] == "K"
    np.testing.assert_allclose(differences.unc.to("mK").unc.to("degF"), 0.9)
    assert differences.unc.mean().to("degC").value.m == pytest.approx(0.5)
    table = (
        readings.unc.resample(time="12s") if in_xarray else readings.unc.resample("12s")
    ).mean()
    np.testing.assert_allclose(table["u"].unc.to("degF"), 1.8 * table["u"])
    converted = table.unc.to("degF")
    np.testing.assert_allclose(converted["u"], 1.8 * table["u"])
    np.testing.assert_allclose(converted["value"], 68.45)


def test_a_table_of_channels_converts_only_if_they_have_the_same_units():
    frame = pd.DataFrame({"a": READINGS, "b": READINGS})
    table = frame.unc.declare(units="V").unc.mean()
    converted = table.unc.to("mV")
    np.testing.assert_allclose(converted[["value", "u"]], 1000 * table[["value", "u"]])
    assert list(converted["units"]) == ["mV", "mV"]
    with pytest.raises(ValueError, match="Declare the units"):
        frame.unc.declare(units={"a": "V", "b": "A"}).unc.mean().unc.to("mV")
