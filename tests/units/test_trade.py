"""Units of energy, gas and emissions, and the labels among them."""

import pickle

import cf_units
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu
from xr_uncert.errors import UncertaintyWarning
from xr_uncert.units import Units, multiplied

# NIST SP 811, appendix B. The multiples are those of the US Energy Information Administration.
BTU, CUBIC_FOOT, GALLON, POUND = 1055.056, 0.02831685, 3.785412, 0.4535924


@pytest.mark.parametrize(
    ("units", "target", "factor"),
    [
        ("therms", "J", 1e5 * BTU),
        ("therm", "MMBtu", 0.1),
        ("mmBtu/h", "W", 1e6 * BTU / 3600),
        ("Dth", "therms", 10),
        ("kwh", "MJ", 3.6),
        ("GWH", "KWh", 1e6),
        ("Mcf", "m3", 1000 * CUBIC_FOOT),
        ("MMcf/d", "ccf/h", 1e4 / 24),
        ("cfs", "m3/s", CUBIC_FOOT),
        ("cfm", "cfs", 1 / 60),
        ("US gal", "L", GALLON),
        ("imperial gallons", "L", 4.54609),
        ("kg CO2e/GWh", "g CO2e/kWh", 1e-3),
        ("gCO2e/kwh", "t CO₂-eq per MWh", 1e-3),
        ("lbs CO2/MMBtu", "kg CO2/GJ", POUND / BTU * 1e3),
        ("kg CO2/short ton", "kg CO2/metric ton", 1000 / (2000 * POUND)),
        ("mg Nm-3", "g/Nm³", 1e-3),
        ("mg/Nm3 @ 11% O2", "g/Nm3 @ 11% O2", 1e-3),
        ("kg N ha-1 yr-1", "g N/m2/d", 0.1 / 365.25),
        ("kg CH4/(head yr)", "g CH4/head/day", 1000 / 365.25),
        ("kg CO2e/passenger km", "g CO2e/passenger km", 1000),
        ("m3 CH4/t VS", "L CH4/g VS", 1e-3),
        ("kg K/ha", "g K/m2", 0.1),
        ("kt clinker", "t clinker", 1000),
        ("(kg N)^2", "(g N)^2", 1e6),
        ("g/(kg N)", "g/t N", 1000),
        ("kJ/(kg K)", "J/g/K", 1),
        ("MMscf/d", "scf/h", 1e6 / 24),
        ("L/100 km", "mL/km", 10),
        ("USD/gallon", "USD/gallons", 1),
    ],
)
def test_values_and_uncertainties_convert(units, target, factor):
    estimate = pickle.loads(pickle.dumps(xu.normal(2, u=0.5, units=units))).to(target)
    found = [getattr(x, "m", x) for x in (estimate.value, estimate.u)]
    assert found == approx([2 * factor, 0.5 * factor], rel=1e-6)
    series = pd.Series([2.0]).unc.declare(units=units, type_b=[xu.normal(u=0.5)])
    assert series.unc.to(target).iloc[0] == approx(2 * factor, rel=1e-6)
    assert series.unc.track().unc.to(target).unc.u.iloc[0] == approx(0.5 * factor, rel=1e-6)
    lazy = xr.DataArray([2.0], dims="time", attrs={"units": units}).chunk()
    assert lazy.unc.to(target).values == approx([2 * factor], rel=1e-6)


@pytest.mark.parametrize(
    ("units", "target", "named"),
    [
        ("mg/Nm3", "mg/m3", "'Nm3'"),
        ("mg/Nm3", "mg/Sm3", "'Nm3', 'Sm3'"),
        ("kg CO2e/kWh", "kg/kWh", "'CO2e'"),
        ("kg N/kg", "mol N/mol", "'N'"),
        ("kg CO2/gal", "kg CO2/L", "'gal'.*US_gallon"),
        ("mwh", "kWh", "'mwh'.*MWh"),
        ("kt/yr", "t/yr", "'kt'"),
        ("kg CO2e/t km", "kg CO2e/(t km)", ".*brackets"),
        ("log mg/L", "log mg/mL", "'log mg/L'"),
        ("dB re 1 uPa", "dB re 1 Pa", "'dB re 1 uPa'"),
        ("m squared", "km squared", "'m squared'"),
        ("degC dry", "degF dry", "'degC dry'"),
        ("m3 CH4 at 273 K", "m3 CH4 at 293 K", "'m3 CH4 at 273 K'"),
    ],
)
def test_an_error_names_the_label_in_the_way(units, target, named):
    with pytest.raises(ValueError, match=f"The conversion stops at {named}"):
        xu.normal(1, u=1, units=units).to(target)


@pytest.mark.parametrize(
    ("units", "target", "factor"),
    [
        ("gallons", "L", GALLON),
        ("L/min", "gallon/h", 60 / GALLON),
        ("kg CO2/gallon", "kg CO2/L", 1 / GALLON),
        ("MBtu", "Btu", 1e6),
    ],
)
def test_names_with_two_meanings_warn(units, target, factor):
    with pytest.warns(UncertaintyWarning, match="is taken"):
        found = pd.Series([1.0]).unc.declare(units=units).unc.to(target)
    assert found.iloc[0] == approx(factor, rel=1e-6)


@pytest.mark.parametrize(
    ("units", "base", "size"),
    [("MMBtu", "J", 1e6 * BTU), ("Mcf", "m3", 1e3 * CUBIC_FOOT), ("cfs", "m3/s", CUBIC_FOOT)],
)
def test_files_get_the_same_units_in_the_words_of_udunits(units, base, size):
    assert cf_units.Unit(Units.read(units).written).convert(1.0, base) == approx(size, rel=1e-6)


@pytest.mark.parametrize(
    ("a", "b", "size", "product"),
    [
        ("g/Nm3", "Nm3/h", 1, "g/h"),
        ("kg/t clinker", "kt clinker", 1000, "kg"),
        ("kg N2O-N/kg N", "t N/yr", 1000, "kg N2O-N/yr"),
        ("kg CO2/MMBtu", "kW*h", 3.6 / BTU, "kg CO2"),
        ("kg/head/yr", "head", 1, "kg/yr"),
        ("kg N", "kg P", 1, "kg N * kg P"),
    ],
)
def test_a_label_cancels_against_itself(a, b, size, product):
    found, units = multiplied([(Units.read(a), 1), (Units.read(b), 1)])
    assert (found, units.text) == (approx(size), product)


def test_a_quotient_keeps_its_denominator_together():
    assert Units.read("kg").times(Units.read("Nm3/h"), -1).text == "kg * h/Nm3"
    assert Units.read("ms-1").times(Units.read("s"), -1).is_label


def test_a_flow_in_trade_units_integrates():
    hours = pd.date_range("2026", periods=24, freq="h")
    for units, total, size in [("cfs", "Mcf", 86.4), ("MMBtu/h", "therms", 240)]:
        value = pd.Series(1.0, hours).unc.declare(units=units).unc.integral().to(total).value
        assert getattr(value, "m", value) == approx(size)


def magnitude(x):
    return getattr(x, "m", x)


@pytest.mark.parametrize(
    ("a", "b", "target", "size"),
    [
        ("g/Nm3", "Nm3/h", "kg/h", 1e-3),
        ("mg/Nm3", "Nm3", "kg NOx", 1e-6),
        ("kg/t clinker", "kt clinker", "t", 1),
        ("kg N2O-N/kg N", "t N/ha", "kg N2O-N/ha", 1000),
        ("kg CH4/head/yr", "1000 head", "t CH4/yr", 1),
        ("kg CO2/MMBtu", "therms", "kg CO2", 0.1),
        ("kg CO2/MMBtu", "MMBtu", "t CO2", 1e-3),
        ("kg CO2/Mcf", "cfs", "kg CO2/h", 3.6),
        ("MMBtu/Mcf", "Ccf", "therms", 1),
        ("g CO2e/kwh", "GWh", "t CO2e", 1),
        ("kg CO2/gal", "gal", "kg CO2", 1),
        ("kg CO2/gallon", "gallons", "kg CO2", 1),
    ],
)
def test_products_cancel_in_every_kind_of_arithmetic(a, b, target, size):
    x, y = xu.normal(2, u=0.1, units=a), xu.normal(3, u=0, units=b)
    frame = pd.DataFrame({"x": [2.0], "y": [3.0]}).unc.declare(units={"x": a, "y": b})
    stated = xu.propagate(lambda x, y: x * y, {"x": x, "y": y}, units=target)
    assert [magnitude(stated.value), magnitude(stated.u)] == approx([6 * size, 0.3 * size])
    assert frame.unc.derive(lambda x, y: x * y, units=target).iloc[0] == approx(6 * size)
    if target == "kg NOx":  # only units= can add a label
        return
    assert magnitude((x * y).to(target).u) == approx(0.3 * size)
    assert magnitude((y / (1 / x)).to(target).value) == approx(6 * size)
    assert frame.unc.derive(lambda x, y: x * y).unc.to(target).iloc[0] == approx(6 * size)
    tracked = frame.unc.track()
    assert (tracked["x"] * tracked["y"]).unc.to(target).unc.value.iloc[0] == approx(6 * size)


def test_a_ratio_of_masses_of_one_gas_is_a_number():
    inputs = {"a": xu.normal(500, u=1, units="t CO2e"), "b": xu.normal(2, u=0, units="kt CO2e")}
    assert xu.propagate(lambda a, b: a / b, inputs).value == approx(0.25)


def test_a_model_names_the_label_that_does_not_cancel():
    inputs = {"c": xu.normal(1, u=1, units="mg/Nm3"), "q": xu.normal(1, u=1, units="m3/h")}
    with pytest.raises(ValueError, match="The conversion stops at 'Nm3'"):
        xu.propagate(lambda c, q: c * q, inputs, units="kg/h")


@pytest.mark.parametrize("density", ["kg/L", "kg/m3", "kg CO2/L"])
def test_gallons_warn_each_time_that_they_meet_another_volume(density):
    for _ in range(2):
        with pytest.warns(UncertaintyWarning, match="US gallon"):
            xu.normal(1, u=0.1, units="gallons") * xu.normal(1, u=0.1, units=density)


def test_results_stay_in_the_units_of_the_trade():
    heat = xu.normal(2, u=0.1, units="MMBtu/h") * xu.normal(30, u=0, units="min")
    assert (heat.units, heat.value, heat.u) == ("MMBtu", approx(1), approx(0.05))
    flow = xu.normal(6, u=0.1, units="Mcf") / xu.normal(2, u=0, units="d")
    assert (flow.units, flow.value) == ("Mcf/d", approx(3))
    water = xu.normal(1, u=0.1, units="US gal/h") * xu.normal(1, u=0, units="h")
    assert water.to("L").value.m == approx(GALLON)  # and no warning


def test_a_model_that_converts_its_labels_by_hand_is_not_converted_again():
    inputs = {"c": xu.normal(5, u=0.1, units="g/Nm3"), "v": xu.normal(400, u=1, units="Nm3")}
    for model in (lambda c, v: c * v, lambda c, v: c * v / 1000):
        assert xu.propagate(model, inputs, units="kg").value.magnitude == pytest.approx(2)
    with pytest.warns(UserWarning, match="taken to include"):
        found = xu.propagate(lambda c, v: c * v * 44 / 12 / 1000, inputs, units="kg")
    assert found.value.magnitude == pytest.approx(2 * 44 / 12)
