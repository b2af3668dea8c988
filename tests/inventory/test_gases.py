"""Refrigerants, potentials of the user's own, and activities in the units of their trade."""

import pandas as pd
import pytest
from pytest import approx

from xr_uncert.errors import UncertaintyWarning
from xr_uncert.units import refrigerants


def total(inventory):
    value = inventory.total.value
    return getattr(value, "m", value)


def equivalent(gas, gwp):
    table = pd.DataFrame({"gas": [gas], "leak": [1.0]})
    return total(table.unc.inventory(emissions="leak", gas="gas", gwp=gwp, units="t", ad=5, ef=5))


def emitted(activity, factor, units):
    table = pd.DataFrame({"a": [2.0], "f": [3.0]})
    found = table.unc.inventory(activity="a", factor="f", units=(activity, factor), ad=5, ef=5)
    return found.total.to(units).value


# As refrigerant tables print them, to the nearest unit.
@pytest.mark.parametrize(
    ("gas", "published"),
    [
        ("R-404A", (3922, 3943, 4728)),
        ("R407A", (2107, 1923, 2262)),
        ("r-407c", (1774, 1624, 1908)),
        ("R-407F", (1825, 1674, 1965)),
        ("HFC-410A", (2088, 1923.5, 2256)),
        ("R-422D", (2729, 2473, 2917)),
        ("R-507", (3985, 3985, 4775)),
        ("R-134a", (1430, 1300, 1530)),
        ("HFC-32 (R-32)", (675, 677, 771)),
        ("R22", (1810, 1760, 1960)),
        ("R-744", (1, 1, 1)),
        ("PFC-14", (7390, 6630, 7380)),
        ("PFC-116 (C₂F₆)", (12200, 11100, 12400)),
        ("PFC-318", (10300, 9540, 10200)),
        ("PFC-5-1-14", (9300, 7910, 8620)),
    ],
)
def test_refrigerants_have_their_published_potentials(gas, published):
    assert [equivalent(gas, gwp) for gwp in ("AR4", "AR5", "AR6")] == approx(published, abs=0.51)


@pytest.mark.parametrize(
    ("gas", "published"),
    [("R-448A", 1494), ("R-449A", 1504), ("R-452A", 2292), ("R-454B", 531), ("R-513A", 673)],
)
def test_olefins_in_a_blend_count_for_less_than_one(gas, published):
    assert equivalent(gas, "AR6") == approx(published, abs=1)


def test_the_parts_of_each_blend_make_a_whole():
    for blend, parts in refrigerants.blends().items():
        assert sum(parts.values()) == approx(1), blend
        assert equivalent(blend, "AR6") > 100


def test_a_mapping_extends_any_report():
    own = {"extends": "AR6", "R-1234yf": 0.501}
    assert [equivalent(gas, own) for gas in ("HFO-1234yf", "N2O")] == approx([0.501, 273])
    assert equivalent("R-454B", own) == approx(0.689 * 771 + 0.311 * 0.501)
    assert equivalent("N2O", {"R-1234yf": 1}) == approx(265)
    assert equivalent("fossil methane", own) == approx(29.8)
    assert equivalent("fossil methane", {"extends": "AR6", "CH4": 30}) == approx(30)


def test_own_potentials_reach_a_blend_unless_it_has_its_own():
    assert equivalent("R-410A", {"R-32": 1000}) == approx((1000 + 3170) / 2)
    assert equivalent("R-410A", {"R-32": 1000, "R410a": 2088}) == approx(2088)


@pytest.mark.parametrize(
    ("gas", "gwp", "message"),
    [
        ("R-1234yf", "AR6", "no global warming potential"),
        ("R-502", "SAR", "no global warming potential"),  # which has none for CFC-115
        ("CH4", {"extends": "AR7"}, "AR6"),
        ("CH4", {"base": "AR6"}, "extends"),
        ("CH4", {"R-32": 1, "HFC-32": 2}, "the same gas"),
    ],
)
def test_unknown_potentials_are_refused(gas, gwp, message):
    with pytest.raises(ValueError, match=message):
        equivalent(gas, gwp)


@pytest.mark.parametrize(
    ("activity", "factor", "units", "size"),
    [
        ("therms", "kg CO2/MMBtu", "kg CO2", 0.1),
        ("kwh", "lbs CO2/MWh", "kg CO2", 0.45359237e-3),
        ("Ccf", "kg CO2/Mcf", "kg CO2", 0.1),
        ("Mscf", "kg CO2/scf", "kg CO2", 1000),
        ("Nm3/h", "g CH4/Nm3", "g CH4/h", 1),
        ("head", "kg CH4/yr/head", "kg CH4/yr", 1),
        ("km", "kg CO2/100 km", "kg CO2", 0.01),
        ("gallons", "kg CO2/gallon", "kg CO2", 1),
        ("kg R-410A", "kg CO2e/t R-410A", "kg CO2e", 1e-3),
    ],
)
def test_an_activity_is_converted_to_fit_its_factor(activity, factor, units, size):
    assert emitted(activity, factor, units) == approx(6 * size)


def test_an_activity_in_doubtful_units():
    with pytest.warns(UncertaintyWarning, match="US gallon"):
        assert emitted("gallons", "kg CO2/L", "kg CO2") == approx(6 * 3.785412)
    with pytest.raises(ValueError, match="The conversion stops at 'Nm3'"):
        emitted("m3", "kg CO2/Nm3", "kg CO2")
