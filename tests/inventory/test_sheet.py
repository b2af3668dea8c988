import io

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

WIDTHS = {"ad": 3, "ef": 4}


@pytest.mark.parametrize(
    ("gwp", "ch4", "n2o", "hfc"),
    [
        ("SAR", 21, 310, 1300),
        ("AR4", 25, 298, 1430),
        ("AR5", 28, 265, 1300),
        ("AR6", 27.9, 273, 1530),
        ({"ch4": 30}, 30, 265, 1300),
    ],
)
def test_gases_convert_by_the_published_potentials(gwp, ch4, n2o, hfc):
    table = pd.DataFrame({"now": [1000, 10, 1, 0.1], "gas": ["CO₂", "ch4", "N2O", "HFC-134a"]})
    found = table.unc.inventory(emissions="now", gas="gas", gwp=gwp, units="t", **WIDTHS)
    assert found.total.value == pytest.approx(1000 + 10 * ch4 + n2o + 0.1 * hfc)
    assert found.total.units == "t CO2e"


def test_equivalents_are_never_converted_twice():
    table = pd.DataFrame(
        {"now": [2, 1, 1000], "gas": "CH4", "unit": ["kt CO2-eq", "Gg CO2e", "t CH4/yr"]}
    )
    found = table.unc.inventory(emissions="now", gas="gas", gwp="AR5", units="unit", **WIDTHS)
    assert found.total.value == pytest.approx(31)


def test_activity_times_factor():
    table = pd.DataFrame(
        {
            "then": [1, 1],
            "fuel": [2, 500],
            "of fuel": ["TJ", "GJ"],
            "factor": [56100, 10],
            "of factor": ["kg CO2/TJ", "kg CH4/TJ"],
        }
    )
    found = table.unc.inventory(
        activity="fuel",
        factor="factor",
        base="then",
        units=("of fuel", "of factor"),
        gwp="AR5",
        **WIDTHS,
    )
    assert found.table["emissions"].tolist() == pytest.approx([112200, 5 * 28])
    assert found.table["base"].tolist() == pytest.approx([56100, 0.28])
    assert found.total.units == "kg CO2e"


def test_a_compilers_table_is_read_as_it_comes():
    text = """category,sector,1990,2023,ad,ef
Coal,energy,100,"1,200.5",5%,±5
Oil,energy,NO,50,±2 %,3
Peat,land,"NO,NE","NO,NE",,
,,,,,
Forest,sinks,-20,−30,10,10
Cement,industry,IE,C,,
Total,,80,1220.5,,
"""
    table = pd.read_csv(io.StringIO(text), index_col=0)
    with pytest.warns(xu.UncertaintyWarning, match="'Total'"):
        found = table.unc.inventory(
            emissions="2023", base="1990", ad="ad", ef="ef", units="kt CO2e"
        )
    assert found.total.value == 1220.5
    assert found.total.expanded() == pytest.approx(
        np.sqrt(1200.5**2 * 50 + 50**2 * 13 + 30**2 * 200) / 100
    )
    assert found.table.index.equals(table.index)
    assert found.left_out.index.dropna().tolist() == ["Oil", "Peat", "Cement", "Total"]
    assert "Peat (NO,NE)" in repr(found)
    assert found.by("sector")["emissions"].isna().to_dict() == {
        "energy": False,
        "land": True,
        "sinks": False,
        "industry": True,
    }


def test_an_unlabelled_total_warns():
    with pytest.warns(xu.UncertaintyWarning, match="total of the others"):
        pd.DataFrame({"now": [10, 25, 7, 42]}).unc.inventory(emissions="now", **WIDTHS)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"ef": [5, None]}, {}, "no uncertainty for rows 'b'"),
        ({"ef": [5, -5]}, {}, "negative in rows 'b'"),
        ({"gas": ["CO2", "XYZ"]}, {}, "'b'.*'XYZ'"),
        ({"gas": ["CO2", None]}, {}, "'b' do not say what gas"),
        ({}, {"gwp": None}, "cannot be added"),
        ({}, {"units": "t CH4"}, "'a'.*gas is CO2"),
        ({}, {"units": "knot"}, "not the units of an emission"),
        ({"now": [1, "1,234"]}, {}, "'b'.*thousands"),
        ({}, {"emissions": "2023"}, "not in the table"),
        ({}, {"ef_correlation": 2}, "between -1 and 1"),
    ],
)
def test_what_is_doubtful_is_an_error_that_names_the_rows(change, options, message):
    table = pd.DataFrame({"now": [1, 2], "gas": ["CO2", "CH4"], "ef": 5} | change, ["a", "b"])
    usual = {"emissions": "now", "gas": "gas", "gwp": "AR5", "units": "t", "ad": 1, "ef": "ef"}
    with pytest.raises(ValueError, match=message):
        table.unc.inventory(**usual | options)


def test_category_names_stay_text_in_html():
    table = pd.DataFrame({"now": [1, 2]}, ["<i>a</i>", "b"])
    assert "<i>" not in table.unc.inventory(emissions="now", **WIDTHS)._repr_html_()


def test_subtotals_under_codes_or_names_are_not_counted_twice_in_silence():
    codes = ["1 Energy", "1.A Fuel", "1.B Fugitive", "2 IPPU", "2A Mineral", "2B Chemical"]
    table = pd.DataFrame({"now": [300, 100, 200, 110, 50, 60]}, codes)
    with pytest.warns(xu.UncertaintyWarning, match="'1 Energy', '2 IPPU'"):
        assert "Drop them" in repr(table.unc.inventory(emissions="now", **WIDTHS))
    table.index = ["Energy, total", "Fuel", "Fugitive", "IPPU subtotal", "Mineral", "Chemical"]
    with pytest.warns(xu.UncertaintyWarning, match="left out"):
        assert table.unc.inventory(emissions="now", **WIDTHS).total.value == 410


def test_a_declared_mass_does_not_hide_that_the_units_are_equivalents():
    table = pd.DataFrame({"now": [5, 28], "gas": ["CO2", "CH4"]}).unc.declare(units={"now": "Gg"})
    with pytest.raises(ValueError, match="may be a mass of CH4 or of CO2e"):
        table.unc.inventory(emissions="now", gas="gas", gwp="AR5", units="Gg CO2e", **WIDTHS)
    found = table.unc.inventory(emissions="now", gwp="AR5", units="Gg CH4", **WIDTHS)
    assert found.total.value == 33 * 28


def test_the_summary_says_when_the_base_year_is_an_activity():
    table = pd.DataFrame({"cows": [2], "factor": [100], "then": [1]})
    table = table.unc.declare(units={"cows": "1000 head", "factor": "kg/head/yr"})
    found = table.unc.inventory(
        activity="cows", factor="factor", base="then", units="t CH4/yr", **WIDTHS
    )
    assert (found.total.value, found.total.units, found.trend.value.m) == (200, "t CH4/yr", 100)
    assert "activity 'then'" in repr(found)
    with pytest.warns(xu.UncertaintyWarning, match="base year's emissions"):
        found = table.assign(then=160).unc.inventory(
            activity="cows", factor="factor", base="then", units="t CH4/yr", **WIDTHS
        )
    assert found.trend.value.m == pytest.approx(25)


@pytest.mark.parametrize(("labels", "percent"), [(["-", "-"], 50**0.5), (["gas", "Gas "], 10)])
def test_group_labels_are_read_as_people_type_them(labels, percent):
    table = pd.DataFrame({"now": 1, "fuel": labels})
    found = table.unc.inventory(emissions="now", ad=0, ef=10, ef_group="fuel", method="gum")
    assert found.level_percent == pytest.approx(percent)


def test_rows_are_named_by_their_text_and_summed_by_several_columns():
    table = pd.DataFrame(
        {"r": list("YNN"), "name": list("abc"), "sector": list("xxy"), "now": [1, 2, 4]}
    )
    found = table.unc.inventory(emissions="now", ef_correlation="r", units="kt CO2e", **WIDTHS)
    assert found.key_categories()["name"].tolist() == ["c", "b", "a"]
    assert found.by(["r", "sector"]).loc[("N", "y"), "emissions"] == 4
    assert found.total.to("t CO2e").value == pytest.approx(7000)
    assert xu.correlation([found.total, found.monte_carlo(draws=1000).total]).iloc[
        0, 1
    ] == pytest.approx(1)
