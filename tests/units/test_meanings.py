"""Units mean what their owners mean, whatever pint's own names and settings are."""

import math
import pickle
import xml.etree.ElementTree as ET

import cf_units
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from pytest import approx
from simulated import timed

import xr_uncert as xu
from xr_uncert.units import Units, algebra, udunits


def converted(value, units, target):
    return pd.Series([float(value)]).unc.declare(units=units).unc.to(target).iloc[0]


@pytest.fixture(params=["", "~P", "~L", "~H", ".2f~C", "Lx"])
def any_format(request):
    formatter = pint.get_application_registry().get().formatter
    before, formatter.default_format = formatter.default_format, request.param
    algebra._from_text.cache_clear()
    udunits.spelled.cache_clear()
    yield
    formatter.default_format = before


@pytest.mark.usefixtures("any_format")
def test_no_format_of_pint_changes_a_number():
    assert converted(20, "degC", "K") == approx(293.15)
    assert converted(50, "%", "1") == approx(0.5)
    assert xu.normal("20 degC", u=1).to("degF").u.m == approx(1.8)
    assert (xu.normal("20 degC", u=1) + xu.normal("2 K", u=1)).value.m == approx(22)
    assert repr(xu.normal("2 mV", u=0.1) / xu.normal("1 V", u=0)).startswith("0.00200 ± 0.00020")
    assert timed([1.0] * 4, "h").unc.declare(units="kg/h").unc.integral().to("kg").value.m == 4
    assert "wraps" in timed([359.0, 1] * 9).unc.declare(units="degree").unc.mean().quality


@pytest.mark.parametrize("style", ["", "~P", "~L"])
def test_a_private_registry_and_its_pickles(style):
    registry = pint.UnitRegistry()
    registry.formatter.default_format = style
    data = xr.DataArray(registry.Quantity(np.array([19.0, 21.0]), "degC"), dims="time")
    assert data.unc.to("K").data.m == approx([292.15, 294.15])
    mean = data.unc.mean()
    assert mean.value + registry.Quantity(1, "delta_degC") == registry.Quantity(21, "degC")
    again = pickle.loads(pickle.dumps(mean)).to("K")
    assert (again.value.m, again.u.m) == approx((293.15, 1))


@pytest.mark.parametrize(
    ("value", "units", "target", "right"),
    [
        (60, "rpm", "Hz", 1),
        (1, "Hz", "rpm", 60),
        (60, "rpm", "rad/s", 2 * math.pi),
        (1, "bbl", "L", 158.987),
        (1, "nmile", "m", 1852),
        (1, "mil", "um", 25.4),
        (200, "0.1 degC", "K", 293.15),
        (1, "t Pb", "kg Pb", 1000),
    ],
)
def test_conversions_that_pint_alone_gets_wrong(value, units, target, right):
    assert converted(value, units, target) == approx(right, rel=1e-5)


@pytest.mark.parametrize(
    "units", ["t Pb", "kg Hg", "g Cd", "kg K", "t As", "mg S/L", "t PM", "kg PAH", "Mbbl"]
)
def test_masses_of_a_substance_are_labels(units):
    assert pd.Series([1.0]).unc.declare(units=units).unc.units == units


def test_kelvins_from_a_product_are_a_difference():
    inputs = {
        "a": xu.normal("50 degC", u=0.3),
        "r": xu.normal("2 K/W", u=0.08),
        "p": xu.normal("5 W", u=0),
    }
    a, r, p = inputs.values()
    for result in (xu.propagate(lambda a, r, p: a - r * p, inputs), a - r * p):
        assert (result.to("K").value.m, result.u.m) == approx((313.15, 0.5))


def test_levels_in_decibels_take_components_in_decibels():
    levels = pd.Series([-30.0, -30.2]).unc.declare(units="dBm", type_b=[xu.normal(u="0.1 dB")])
    assert levels.unc.mean().u_b == approx(0.1)
    assert "Type B 0.10 dB" in repr(levels.unc.mean())


def udunits_names():
    folder = cf_units.config.get_xml_path().decode().rpartition("/")[0]
    files = (f"{folder}/udunits2-{part}.xml" for part in ("base", "derived", "accepted", "common"))
    tags = (element for file in files for element in ET.parse(file).iter())
    return sorted({x.text.strip() for x in tags if x.tag in ("singular", "plural", "symbol")})


# docs/data.md says which years and calories we take. "a" is the year, and not the are.
DOCUMENTED = {"a", "year", "yr", "month", "eon", "calorie", "cal"}


@pytest.mark.filterwarnings("ignore:.*is taken as the US")
def test_every_name_of_udunits_agrees_or_is_a_label():
    agreeing = 0
    for name in set(udunits_names()) - DOCUMENTED:
        if Units.read(name).is_label:
            continue
        theirs = cf_units.Unit(name)
        base = theirs.definition.partition(" @ ")[0].split(" ")[-1]
        base = "1" if base[0].isdigit() else base.replace(".", " ")
        ours = [converted(x, name, base) for x in (0, 1)]
        assert ours == approx(theirs.convert(np.array([0.0, 1]), base), rel=2e-3, abs=0), name
        agreeing += 1
    assert agreeing > 250


@pytest.mark.parametrize(
    ("units", "per", "base", "size"),
    [
        ("K", "year", "K/s", 1 / 31557600),
        ("K", "decade", "K/s", 0.1 / 31557600),
        ("degree", "s", "rad/s", math.pi / 180),
        ("knot", "s", "m/s2", 1852 / 3600),
        ("permille", "s", "1/s", 1e-3),
        ("nautical_mile", "s", "m/s", 1852),
        ("kWh", "day", "W", 1000 / 24),
        ("degF", "h", "K/s", 5 / 9 / 3600),
    ],
)
def test_what_we_write_has_the_same_meaning_in_udunits(units, per, base, size, rng):
    readings = timed(rng.normal(size=40), "MS").to_frame().unc.declare(units=units).unc.to_xarray()
    slope = readings.unc.trend()
    per_step = readings["x"].unc.trend()
    target = f"{Units.read(units).difference.text}/{per}"
    derived = readings.unc.declare(units=Units.of(per_step.to(target).value).text)
    assert cf_units.Unit(derived["x"].attrs["units"]).convert(1.0, base) == approx(size)
    assert cf_units.Unit(slope["x"].attrs["units"]).convert(float(slope["x"]), base) == approx(
        per_step.to(base).value.m
    )


def test_a_speed_counts_turns_in_time_and_radians_in_power():
    speed = xu.normal("60 rpm", u=1)
    turns = speed * xu.normal("1 min", u=0.01)
    assert [turns.value.m, turns.to("count").value.m] == approx([60, 60])
    assert turns.to("degree").value.m == approx(21600)
    logged = pd.Series(60.0, pd.date_range("2026", periods=2, freq="h")).unc.declare(units="rpm")
    assert logged.unc.integral().to("count").value.m == approx(7200)
    torque = xu.normal("2 N*m", u=0.01)
    assert (speed * torque).to("W").value.m == approx(4 * math.pi)
    assert xu.propagate(lambda n, T: n * T, {"n": speed, "T": torque}, units="W").value.m == approx(
        4 * math.pi
    )
    with pytest.warns(UserWarning, match="a turn counts as 2π"):
        assert (speed * xu.normal("1 m", u=0.01)).to("m/s").value.m == approx(2 * math.pi)
