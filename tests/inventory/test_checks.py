"""Tables that would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu

Q = pint.get_application_registry().Quantity
PRODUCT = {"activity": "fuel", "factor": "factor"}


def declared(units, **columns):
    return pd.DataFrame(columns).unc.declare(units=units)


def warns(match):
    return pytest.warns(xu.UncertaintyWarning, match=match)


@pytest.mark.parametrize("of_figure", ["kt", "kt CO2e", "Gg CH4/yr"])
@pytest.mark.parametrize(("u", "units"), [(25, "kt"), (25e3, "t"), (0.025, "Tg/yr"), (5, "pct")])
def test_an_absolute_uncertainty_is_a_part_of_its_figure(of_figure, u, units):
    table = declared({"u": units}, e=[500.0], u=[u])
    found = table.unc.inventory(emissions="e", ad="u", ef=0, units=of_figure)
    assert found.level_percent == approx(5)


def test_cells_bring_their_own_absolute_units():
    cells = pd.Series([Q(25, "Gg"), "7 %", Q(3, "percent"), Q(2e3, "tonne")], dtype=object)
    table = pd.DataFrame({"e": [500, 100, 10, -50], "u": cells})
    found = table.unc.inventory(emissions="e", ad="u", ef=0, units="kt CO2e")
    assert found.table["ad_percent"].tolist() == approx([5, 7, 3, 4])


@pytest.mark.parametrize(
    ("fuel", "factor", "ends", "scale"),
    [
        ("TJ", "kg/TJ", "kg/TJ", 1),
        ("TJ", "kg CH4/TJ", "g/MJ", 1e-3),
        ("t", "kg/t", "kg/t", 1),
        ("t", "kg/t", "g/t", 1e3),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_absolute_ends_are_those_of_the_factor(fuel, factor, ends, scale, sign):
    low, high = sorted([3 * scale * sign, 30 * scale * sign])
    units = {"fuel": fuel, "factor": factor, "lo": ends, "hi": ends, "u": fuel}
    table = declared(units, fuel=[50.0], factor=10.0 * sign, lo=low, hi=high, u=0.001)
    found = table.unc.inventory(**PRODUCT, ad="u", ef=("lo", "hi"))
    assert found.table[["ad_percent", "ef_percent"]].iloc[0].tolist() == approx([0.002, 200])
    expected = sorted([150 * sign, 1500 * sign])
    simulated = found.monte_carlo(seed=1).by_year[["lower", "upper"]]
    assert simulated.iloc[0].tolist() == approx(expected, rel=0.03)


def test_absolute_uncertainties_go_by_year():
    long = declared({"e": "kt", "u": "t"}, year=[1990, 2023], e=[1000, 500], u=[2e4, 25e3])
    dataset = xr.Dataset(
        {
            "e": (("row", "year"), [[1000, 500]], {"units": "Gg"}),
            "u": (("row", "year"), [[20, 25]], {"units": "Gg"}),
        },
        {"year": [1990, 2023]},
    )
    for table in (long, dataset):
        found = table.unc.inventory(emissions="e", year="year", ad="u", ef=0)
        assert found.by_year["level_percent"].tolist() == approx([2, 5])
    wide = declared({"u0": "kt", "u1": "kt"}, then=[1000], now=500, u0=20, u1=25)
    for options, expected in (
        ({"emissions": ["then", "now"], "ad": {"then": "u0", "now": "u1"}}, [2, 5]),
        ({"emissions": ["then", "now"], "ad": "u1"}, [5, 5]),
        ({"emissions": "now", "base": "then", "ad": "u1"}, [5, 5]),
    ):
        found = wide.unc.inventory(**options, ef=0, units="kt")
        assert found.by_year["level_percent"].tolist() == approx(expected)


@pytest.mark.parametrize(
    ("units", "figure", "ad", "message"),
    [
        ({"e": "kt", "a": "TJ"}, 500, "a", "'TJ', which do not convert.*'kt'"),
        ({"e": "kt CH4", "a": "kt CO2e"}, 500, "a", "do not convert"),
        ({"a": "kt"}, 500, "a", "no units"),
        ({"e": "kt", "a": "kt"}, 0, "a", "figure of zero"),
        ({"e": "kt", "a": "kt"}, 500, ("a", "b"), "only one has absolute units"),
        ({"e": "kt", "a": "kt", "b": "kt"}, 500, ("a", "b"), "do not enclose"),
    ],
)
def test_absolute_uncertainties_that_fit_nothing_are_refused(units, figure, ad, message):
    with pytest.raises(ValueError, match=message):
        declared(units, e=[figure], a=25, b=40).unc.inventory(emissions="e", ad=ad, ef=0)


def test_ends_that_may_be_signed_distances_are_warned_of():
    with warns("includes zero"):
        declared("kt", e=[10], a=-3, b=30).unc.inventory(emissions="e", ad=("a", "b"), ef=0)


def test_units_declared_for_a_whole_table_do_not_reach_its_per_cent_in_silence():
    with warns("name that suggests per cent"):
        found = declared("kt", e=[500], ad_pct=5).unc.inventory(emissions="e", ad="ad_pct", ef=0)
    assert "ad= has absolute units" in repr(found)


def test_columns_of_pint_may_be_absolute():
    pytest.importorskip("pint_pandas")
    columns = {"fuel": (2, "TJ"), "factor": (10, "kg/TJ"), "u": (1e-3, "g/MJ"), "v": (100, "GJ")}
    table = pd.DataFrame(
        {name: pd.Series([x], dtype=f"pint[{units}]") for name, (x, units) in columns.items()}
    )
    data = xr.Dataset({name: ("row", Q(np.array([x]), u)) for name, (x, u) in columns.items()})
    for rows in (table, data):
        assert rows.unc.inventory(**PRODUCT, ad="v", ef="u").level_percent == approx(125**0.5)


@pytest.fixture
def sites():
    return pd.DataFrame({"site": [f"site {i}" for i in range(50)], "fuel": 20.0, "factor": 56.1})


@pytest.mark.parametrize("form", ["plain", "long", "dataset"])
def test_a_factor_typed_into_every_row_is_warned_of(sites, form):
    options = {**PRODUCT, "ad": 0, "ef": 10, "units": ("TJ", "t CO2/TJ")}
    if form == "long":
        sites = pd.concat([sites.assign(year=1990), sites.assign(year=2023)], ignore_index=True)
        options["year"] = "year"
    table = sites.to_xarray() if form == "dataset" else sites
    with warns("7.1 times as uncertain.*ef_group="):
        assert table.unc.inventory(**options).level_percent == approx(10 / 50**0.5)
    for group, percent in (("factor", 10), ("site", 10 / 50**0.5)):
        found = table.unc.inventory(**options, ef_group=group, method="gum")
        assert found.level_percent == approx(percent)


def test_equal_factors_are_quiet_where_they_do_not_matter(sites):
    assert sites.unc.inventory(**PRODUCT, ad=50, ef=1).level_percent == approx((2501 / 50) ** 0.5)
    # The one row of SF6 is the smallest by mass, and outweighs all others.
    sites["gas"] = "CO2"
    sites.loc[0, ["gas", "factor"]] = "SF6", 1.0
    options = {"units": ("TJ", "t/TJ"), "gas": "gas", "gwp": "AR5"}
    assert sites.unc.inventory(**PRODUCT, **options, ad=0, ef=10).level_percent > 8


@pytest.fixture
def series():
    rows = [
        (source, f"{source} Ltd", year, size * (1 - i / 10))
        for source, size in (("boiler", 100), ("kiln", 60), ("fleet", 30))
        for i, year in enumerate((2020, 2021, 2022))
    ]
    return pd.DataFrame(rows, columns=["source", "supplier", "year", "e"])


LONG = {"emissions": "e", "year": "year", "ad": 0, "ef": 20}


@pytest.mark.parametrize(
    "arrange",
    [
        lambda t: t,
        lambda t: t[["supplier", "source", "year", "e"]],
        lambda t: t.set_index(["source", "supplier"]),
        lambda t: t.assign(contract=t["supplier"] + " 1", country="FI"),
        lambda t: t.to_xarray(),
    ],
)
def test_a_source_that_changes_its_supplier_is_warned_of(series, arrange):
    series.loc[2, "supplier"] = "Other Ltd"
    with warns("'supplier'.*category="):
        arrange(series).unc.inventory(**LONG)
    assert arrange(series).unc.inventory(**LONG, category="source").trend_points == approx(0)


def test_the_numbers_of_rows_make_no_categories(series):
    for table in (series.to_xarray(), series.rename_axis("id")):
        assert table.unc.inventory(**LONG).trend_points == approx(0)


@pytest.mark.parametrize("options", [{}, {"category": "source"}])
@pytest.mark.parametrize("blank", [None, " "])
@pytest.mark.parametrize("named", [2020, 2022])
@pytest.mark.parametrize("dropped", [[], ["supplier"]])
def test_merged_cells_are_warned_of(series, options, blank, named, dropped):
    series.loc[series["year"] != named, ["source", "supplier"]] = blank
    with warns("merged cells.*category="):
        series.drop(columns=dropped).unc.inventory(**LONG, **options)


def test_sources_may_start_and_end_in_silence(series):
    table = series.drop(columns="supplier").assign(sector="energy", fuel=[None] * 6 + ["oil"] * 3)
    table.loc[2, "source"] = "heat pump"
    assert len(table.unc.inventory(**LONG).table) == 4


@pytest.mark.parametrize(
    "names",
    [["CO2", "CH4", "N2O"], ["co2_kt", "ch4_kt"], ["CO₂", "HFC-134a (t CO2e)"], ["NOx", "CO"]],
)
def test_gases_are_no_years(names):
    table = pd.DataFrame(dict.fromkeys(names, (1.0, 2.0)))
    for data in (table, table.to_xarray()):
        for options in ({"emissions": names}, {"emissions": names[0], "base": names[1]}):
            with pytest.raises(ValueError, match=r"are gases.*melt"):
                data.unc.inventory(**options, ad=5, ef=5)
    with pytest.raises(ValueError, match="gas='variable'"):
        table.melt().unc.inventory(emissions="value", year="variable", ad=5, ef=5)


def test_years_may_be_named_with_their_gas():
    table = pd.DataFrame({"CO2 1990": [4.0], "CO2 2023 as reported": 3.0})
    assert table.unc.inventory(emissions=list(table), ad=5, ef=5).trend.value.m == approx(-25)


@pytest.mark.parametrize(
    "codes",
    [
        ["2", "2.A", "2.B"],
        [2, "2.A", "2.B"],
        ["2 Industry", "2A1 Cement", "3.B Land"],
        ["1.B.2", "1.B.2.a.ii", "4"],
        ["1", "1.1", "1.2"],
    ],
)
def test_a_code_beside_some_of_its_children_is_warned_of(codes):
    table = pd.DataFrame({"code": codes, 1990: [90, 20, 30], 2023: [100, 20, 35]})
    long = table.melt("code", var_name="year").astype({"year": int})
    for data, options in (
        (table, {"emissions": 2023, "base": 1990}),
        (table.set_index("code"), {"emissions": [1990, 2023]}),
        (long, {"emissions": "value", "year": "year"}),
        (long.to_xarray(), {"emissions": "value", "year": "year"}),
    ):
        with warns("counted twice"):
            data.unc.inventory(**options, ad=5, ef=5)


@pytest.mark.parametrize(
    "columns",
    [
        {"code": ["2.B.1", "2.B.10", "2.B.11"]},
        {"code": ["1.A.3.b.i", "1.A.3.b.ii", "1.A.3.b.iv"]},
        {"code": ["2", "2.A", "2.B"], "what": ["CO2", "CH4", "N2O"]},
        {"code": ["2", "2.A", "2.B"], "then": [90, "NO", "NO"], "now": ["IE", 20, 35]},
        {"size": ["2 MW", "2.5 MW", "3 MW"]},
    ],
)
def test_codes_that_do_not_overlap_are_quiet(columns):
    table = pd.DataFrame({"then": [90, 20, 30], "now": [100, 20, 35]} | columns)
    found = table.unc.inventory(emissions="now", base="then", ad=5, ef=5, units="kt CO2e")
    assert "twice" not in repr(found)


def test_equivalents_by_other_potentials_are_warned_of():
    def variable(context):
        return "row", np.array([1.0, 2]), {"units": "kt CO2e", "gwp_context": context}

    data = xr.Dataset({"now": variable("AR5GWP100"), "then": variable("AR4GWP100")})
    frame = pd.DataFrame({"now": [1.0, 2]})
    options = {"emissions": "now", "ad": 5, "ef": 5, "units": "kt CO2e"}
    in_column = frame.assign(gwp_context="AR5")
    frame.attrs["gwp_context"] = "AR5"
    for table in (data, frame, in_column):
        with warns("gwp_context is AR5.*AR6"):
            table.unc.inventory(**options, gwp="AR6")
        for gwp in ("AR5", None):
            assert table.unc.inventory(**options, gwp=gwp).total.value == 3
    with warns("AR4 in 'then' and AR5 in 'now'"):
        data.unc.inventory(**options, base="then")
