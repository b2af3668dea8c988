import itertools

import pint
import pytest
from pytest import approx

from xr_uncert.units import Units
from xr_uncert.units.run_together import spaced


@pytest.mark.parametrize(
    ("text", "other", "factor"),
    [
        ("Wm-2", "kW/m^2", 1e-3),
        ("Wm⁻²", "W/m^2", 1),
        ("Wm^-2", "W/m^2", 1),
        ("Wm**-2", "W/m^2", 1),
        ("umolm-2s-1", "mol/m^2/h", 3.6e-3),
        ("µmol m-2s-1", "mol/m^2/s", 1e-6),
        ("mmolm-2s-1", "mol/m^2/s", 1e-3),
        ("umolmol-1", "ppm", 1),
        ("kgm-2s-1", "g/m^2/s", 1e3),
        ("MJm-2d-1", "W/m^2", 1e6 / 86400),
        ("kWhm-2", "MJ/m^2", 3.6),
        ("mWm-2sr-1nm-1", "W/m^2/sr/um", 1),
        ("Wm-1K-1", "W/m/K", 1),
        ("m3m-3", "%", 100),
        ("m2s-2", "J/kg", 1),
        ("mmh-1", "m/d", 0.024),
        ("kmh-1", "m/s", 1 / 3.6),
        ("gkg-1", "%", 0.1),
        ("uScm-1", "S/m", 1e-4),
        ("gCm-2d-1", "kg C/ha/d", 10),
        ("umolCO2m-2s-1", "mol CO2/m^2/s", 1e-6),
    ],
)
def test_units_that_are_run_together_convert(text, other, factor):
    assert Units.read(text).to(Units.read(other)) == approx((factor, 0))


@pytest.mark.parametrize(
    "text",
    [
        "ms-1",
        "ms-2",
        "mh-1",
        "md-1",
        "Kgm-3",
        "Km-2",
        "gKg-1",
        "Nm-3",
        "mgNm-3",
        "Sm-3",
        "gm-1",
        "Wm2",
        "kgms-1",
        "HFC-23",
        "CO2e-1",
    ],
)
def test_what_has_two_readings_stays_a_label(text):
    assert Units.read(text).is_label
    assert spaced(text) == text


def test_no_name_of_a_unit_is_cut():
    registry = pint.UnitRegistry()
    prefixes = ["", *"pnuµmcdhkMG", "da"]
    for prefix, name, power in itertools.product(prefixes, list(registry), ["-1", "-2"]):
        assert spaced(prefix + name + power) == prefix + name + power


@pytest.mark.parametrize(
    ("text", "written"), [("Wm-2", "W m-2"), ("umolm-2s-1", "umol m-2 s-1"), ("m2s-1", "m2 s-1")]
)
def test_files_get_the_spelling_of_udunits(text, written):
    assert Units.read(text).written == written


def test_a_total_of_a_flux_of_a_substance_loses_its_time():
    total, time = Units.read("gCm-2d-1").integrated(Units.read("s"))
    assert (total.text, time.text) == ("g C m-2", "d")
