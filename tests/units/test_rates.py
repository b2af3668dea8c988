import numpy as np
import pandas as pd
import pint
import pytest
from pytest import approx

import xr_uncert as xu

YEARS = pd.Timestamp("2000") + pd.to_timedelta(np.arange(20) * 365.25, "D")
RISING = 3.0 * np.arange(20) + np.tile([1, -1, -1, 1], 5)  # the wiggle has no slope


@pytest.mark.parametrize("year", ["a", "yr", "year", "annum"])
@pytest.mark.parametrize(
    ("spelling", "slope"),
    [
        ("CO2 * kt / a / {0}", 3),
        ("CO2*kt/{0}/{0}", 3),
        ("CO2 * kt / {0} ** 2", 3),
        ("CO2 * kt / a per {0}", 3),
        ("kt CO2 {0}-2", 3),
        ("t CO2/{0}²", 3000),
    ],
)
def test_a_trend_of_emissions_converts_to_any_spelling_of_per_year(year, spelling, slope):
    frame = pd.DataFrame({"x": RISING, "y": RISING}, YEARS).unc.declare(units="CO2 * kt / a")
    units = spelling.format(year)
    assert frame.unc["x"].unc.trend().to(units).value == approx(slope)
    assert frame.unc.trend().unc.to(units)["value"].tolist() == approx([slope] * 2)
    grid = frame.unc["x"].unc.to_xarray().expand_dims(site=2)
    for data in (grid, grid.chunk()):
        assert data.unc.trend().unc.to(units)["value"].values == approx([slope] * 2)


def test_any_label_converts_between_units_of_time():
    assert xu.normal(1, u=1, units="kg N/ha/d").to("kg N / ha / annum").value == approx(365.25)


@pytest.mark.parametrize(
    "other", ["CH4 * kt / a / a", "CO2 * kt / a", "CO2 * kt / a / m", "kt/a/a"]
)
def test_labels_that_measure_other_things_do_not_convert(other):
    with pytest.raises(ValueError, match="Cannot convert"):
        xu.normal(1, u=1, units="CO2 * kt / a/s").to(other)


@pytest.mark.parametrize("units", ["ppb", "kg N/ha", "kt CO2e", "mV", "%"])
def test_a_factor_of_zero_gives_the_units_that_any_other_factor_does(units):
    x, metre = xu.normal(2, u=1, units=units), pint.get_application_registry().Quantity(1, "m")
    assert (x * 0).units == (0.0 * x).units == (x * xu.normal(0, u=0)).units == x.units
    assert (x * (0 * metre)).units == (x * (2 * metre)).units
    assert (0 / x).units == (2 / x).units
    total = x * 0 + x
    assert total.text() == x.text()
