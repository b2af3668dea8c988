"""A point that may mark thousands is not taken for a decimal point in silence."""

import io

import pandas as pd
import pytest

import xr_uncert as xu

SHEET = "category;AD;EF;E\nPower;2;3;4.100\nRoad;3;2,5;5.250\nWaste;20;25;210\n"


def inventory(text, **reading):
    sheet = pd.read_csv(io.StringIO(text), sep=";", index_col=0, **reading)
    return sheet.unc.inventory(emissions="E", ad="AD", ef="EF", units="kt CO2e")


@pytest.mark.parametrize("reading", [{}, {"dtype": str}, {"decimal": ","}])
def test_points_of_thousands_warn(reading):
    with pytest.warns(xu.UncertaintyWarning, match="marks? thousands"):
        inventory(SHEET, **reading)


@pytest.mark.parametrize(
    ("text", "reading", "total"),
    [
        (SHEET, {"decimal": ",", "thousands": "."}, 9560),
        (SHEET.replace("210", "210,5"), {}, 9560.5),
        (SHEET.replace("4.100", "4.1000"), {"dtype": str}, 219.35),
        (SHEET.replace("210", "2100"), {"dtype": str}, 2109.35),
        (SHEET.replace("2,5", "2.5"), {}, 219.35),
    ],
)
def test_a_table_that_settles_it_is_quiet(text, reading, total):
    assert inventory(text, **reading).total.value == pytest.approx(total)
