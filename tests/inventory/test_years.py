import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu

YEARS = [1990, 2000, 2010, 2023]
ERRORS = {"ad": "ad", "ef": "ef", "units": "kt", "gas": "gas", "gwp": "AR5"}


@pytest.fixture
def wide():
    rows = [
        ("Boilers", "CO2", 2, 3, "coal", 900, 850, 800, 700),
        ("Boilers", "CH4", 2, 50, None, 1, 1.2, 1.1, 0.8),
        ("Kiln", "CO2", 5, 3, "coal", 300, 200, 100, "NO"),
        ("Cattle", "CH4", 10, 80, None, "NO", 11, 12, 14),
    ]
    return pd.DataFrame(rows, columns=["category", "gas", "ad", "ef", "fuel", *YEARS])


def long(wide):
    rows = wide.melt(["category", "gas", "ad", "ef", "fuel"], YEARS, "year", "kt")
    return rows[rows["kt"] != "NO"].astype({"kt": float, "year": int})


def over_years(wide, form, **options):
    if form == "wide":
        return wide.unc.inventory(emissions=YEARS, **ERRORS, **options)
    table = long(wide)
    if form == "shuffled":
        table = table.sample(frac=1, random_state=0).assign(
            note=lambda t: "of " + t["year"].astype(str)
        )
    if form == "indexed":
        table = table.set_index(["year", "category"])
    if form == "dataset":
        kt = (("row", "year"), wide[YEARS].replace("NO", "0").astype(float))
        table = xr.Dataset(
            {name: ("row", wide[name].to_numpy()) for name in wide.columns[:5]} | {"kt": kt},
            {"year": YEARS},
        )
    return table.unc.inventory(emissions="kt", year="year", **ERRORS, **options)


@pytest.mark.parametrize("form", ["wide", "long", "shuffled", "indexed", "dataset"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "gum", "ef_group": "fuel", "ad_correlation": 0.3}]
)
@pytest.mark.parametrize("base", [None, 2000])
def test_any_two_years_agree_with_the_two_year_inventory(wide, form, options, base):
    inventory = over_years(wide, form, base=base, **options)
    for year in set(YEARS) - {base or 1990}:
        two = wide.unc.inventory(emissions=year, base=base or 1990, **ERRORS, **options)
        expected = [
            two.total.value,
            two.total.u,
            two.level_percent,
            two.trend.value.m,
            two.trend_points,
        ]
        assert inventory.by_year.loc[year].tolist() == approx(expected)
    assert inventory.trend_points == approx(inventory.by_year.loc[2023, "trend_points"])
    assert inventory.by_year.loc[base or 1990, "trend_points"] == 0
    assert inventory.by("gas").loc["CO2", "emissions"] == 700


def test_each_simulated_year_agrees_with_its_two_year_simulation(wide):
    years = over_years(wide, "long").monte_carlo(seed=1)
    two = wide.unc.inventory(emissions=2010, base=1990, **ERRORS).monte_carlo(seed=2)
    ends = years.by_year.loc[2010, "lower":].tolist()
    assert ends == approx([*two.total.interval(), *(x.m for x in two.trend.interval())], rel=0.03)
    assert years.by_year.loc[2023, "upper"] == approx(years.total.interval()[1], rel=1e-3)


@pytest.mark.parametrize("method", ["ipcc", "gum"])
def test_uncertainties_may_differ_by_year(method):
    table = pd.DataFrame({"year": [1990, 2023], "kt": 100.0, "ad": [4, 3], "ef": [12, 2]})
    inventory = table.unc.inventory(emissions="kt", year="year", ad="ad", ef="ef", method=method)
    assert inventory.by_year["level_percent"].tolist() == approx([np.hypot(4, 12), np.hypot(3, 2)])
    # The factor is one error, which has shrunk by 10 points. The activity data are independent.
    assert inventory.trend_points == approx(np.hypot(10, 5), rel=0.01)
    assert inventory.monte_carlo(seed=1).trend_points == approx(np.hypot(10, 5), rel=0.03)


def test_a_long_table_without_year_is_warned_of(wide):
    for table in (
        long(wide),
        long(wide).rename(columns={"year": "Jahr"}),
        long(wide).set_index("year"),
    ):
        with pytest.warns(xu.UncertaintyWarning, match="year='"):
            table.unc.inventory(emissions="kt", **ERRORS)
    assert wide.assign(built=[1990, 1990, 2001, 1975]).unc.inventory(emissions=2023, **ERRORS).total


def test_a_hole_in_a_series_is_warned_of(wide):
    with pytest.warns(xu.UncertaintyWarning, match="unknown amount for 2000"):
        long(wide).drop(4).unc.inventory(emissions="kt", year="year", **ERRORS)


def test_a_row_that_is_there_twice_is_refused(wide):
    with pytest.raises(ValueError, match="same labels in one year"):
        pd.concat([long(wide), long(wide)[:1]]).unc.inventory(emissions="kt", year="year", **ERRORS)


def test_fractions():
    table = pd.DataFrame({"kt": [100.0], "ad": [0.03], "ef": [0.4]})
    options = {"emissions": "kt", "ad": "ad", "ef": "ef"}
    with pytest.warns(xu.UncertaintyWarning, match="looks like fractions"):
        table.unc.inventory(**options)
    for units, factor in (("1", 100), ("%", 1)):
        declared = table.unc.declare(units={"ad": units, "ef": units})
        assert declared.unc.inventory(**options).level_percent == approx(
            factor * np.hypot(0.03, 0.4)
        )


@pytest.mark.parametrize(
    "options", [{"gas": "gas", "gwp": "AR5", "units": "kt"}, {"units": "kt CO2e"}]
)
def test_subtotals_are_found_within_each_gas_and_year(options):
    table = pd.DataFrame(
        {
            "code": ["1.A", "1.A.1", "1.A.2"] * 2,
            "gas": np.repeat(["CO2", "CH4"], 3),
            "kt": [30, 10, 20, 7, 3, 4],
        }
    )
    years = pd.concat([table.assign(year=1990), table.assign(year=2023, kt=table["kt"] * 2)])
    for data, more in ((table, {}), (years, {"year": "year"})):
        with pytest.warns(xu.UncertaintyWarning, match="Rows '1.A, CO2', '1.A, CH4' look like"):
            data.unc.inventory(emissions="kt", ad=5, ef=5, **options, **more)


@pytest.mark.parametrize("distribution", ["auto", "normal", "lognormal", "triangular"])
def test_a_stated_pair_keeps_its_ends(distribution):
    inventory = pd.DataFrame({"kt": [100.0]}).unc.inventory(emissions="kt", ad=0, ef=(80, 80))
    assert inventory.monte_carlo(seed=1, distribution=distribution).total.interval() == approx(
        (20, 180), abs=2
    )


@pytest.mark.parametrize(
    ("units", "tonnes"),
    [
        ("metric tons CO2e", 1),
        ("MMT CO2 Eq.", 1e6),
        ("CO2 * gigagram / a", 1e3),
        ("million metric tons CO2e", 1e6),
    ],
)
def test_other_spellings_of_masses(units, tonnes):
    table = pd.DataFrame({"x": [1.0, 0], "units": [units, "t CO2e"]})[::-1]
    total = table.unc.inventory(emissions="x", ad=5, ef=5, units="units").total
    assert total.to("t CO2e" + "/yr" * str(total.units).endswith("yr")).value == approx(tonnes)


@pytest.mark.parametrize("units", ["t PM2.5", "kt NOx", "g I-TEQ", "kg Pb"])
def test_pollutants_are_kept_as_written(units):
    inventory = pd.DataFrame({"x": [1.0, 2]}).unc.inventory(emissions="x", ad=5, ef=5, units=units)
    assert inventory.total.units == units
    assert units in repr(inventory)


@pytest.mark.parametrize(
    "options", [{"units": "units"}, {"units": "kt", "gas": "what"}, {"units": "kt"}]
)
def test_two_pollutants_are_never_added(options):
    table = pd.DataFrame({"x": [1.0, 2], "what": ["NOx", "SO2"], "units": ["kt NOx", "kt SO2"]})
    with pytest.raises(ValueError, match="never added"):
        table.unc.inventory(emissions="x", ad=5, ef=5, **options)


def test_the_plot_shows_the_totals(wide):
    inventory = over_years(wide, "wide")
    assert inventory.plot()[0].lines[0].get_ydata() == approx(inventory.by_year["total"].to_numpy())


def test_names_stay_text_in_the_workbook(wide, tmp_path):
    wide.loc[2, "category"] = "=1+1"
    over_years(wide, "long").monte_carlo(draws=1000).to_excel(tmp_path / "annex.xlsx")
    book = openpyxl.load_workbook(tmp_path / "annex.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert pd.read_excel(tmp_path / "annex.xlsx", "Years", header=2)["Year"][:4].tolist() == YEARS


def test_finlands_key_categories_and_workbook(data, tmp_path):
    table = pd.read_csv(data / "ipcc/finland.csv")
    inventory = table.unc.inventory(
        emissions="year_t", base="base_year", ad="ad_pct", ef="ef_pct", units="Gg CO2e"
    )
    assert inventory.key_categories(approach=1)[["level_key", "trend_key"]].sum().tolist() == [
        15,
        19,
    ]
    inventory.to_excel(tmp_path / "annex.xlsx")
    sheets = pd.read_excel(tmp_path / "annex.xlsx", None, header=2, index_col=0)
    assert sheets["Approach 1"].loc["Uncertainty"].dropna().astype(float).round(1).tolist() == [
        15.9,
        18.7,
    ]
    total = sheets["Table 3.3"].loc["Total"]
    assert round(total["Combined uncertainty, + (%)"], 1) == 15.9
    assert round(total["Uncertainty in the trend of the total, − (points)"], 1) == 18.7


def test_a_simulation_leaves_the_worksheet_as_it_was(wide, tmp_path):
    inventory, sheets = over_years(wide, "long"), []
    for result in (inventory, inventory.monte_carlo(draws=1000).monte_carlo(draws=1000)):
        result.to_excel(tmp_path / "annex.xlsx")
        sheets.append(pd.read_excel(tmp_path / "annex.xlsx", "Approach 1"))
    pd.testing.assert_frame_equal(*sheets)
    assert "Counted as zero in one year: Kiln, CO2 (absent in the current year)" in repr(inventory)


PLAIN = {"emissions": "e", "ad": 1, "ef": 30}


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("years", [["Base year", 2000, 2020], ["FY1990", "CY2000", "2020"]])
def test_years_as_text_go_in_the_order_of_time(years, dtype):
    table = pd.DataFrame({"name": "A", "year": pd.Series(years, dtype=dtype), "e": [100, 80, 50]})
    found = table.iloc[[1, 2, 0]].unc.inventory(year="year", base=years[0], **PLAIN)
    assert found.by_year["total"].tolist() == [100, 80, 50]
    assert found.by_year["trend_percent"].iloc[-1] == approx(-50)


def test_text_that_names_no_year_keeps_the_order_of_the_rows():
    table = pd.DataFrame({"name": "A", "year": ["FY90", "FY00", "FY20"], "e": [100, 80, 50]})
    with pytest.warns(UserWarning, match="which year comes first"):
        assert table.unc.inventory(year="year", **PLAIN).by_year["trend_percent"].iloc[
            -1
        ] == approx(-50)


@pytest.mark.parametrize(
    "names", [[1.1, 1.2, 1.2, 1.1], ["Cars", "CO2", "CO₂", "cars "], ["CO", "Co", "Co", "CO"]]
)
def test_categories_are_matched_by_codes_and_in_any_spelling(names):
    table = pd.DataFrame({"name": names, "year": [1990, 1990, 2020, 2020], "e": [100, 10, 200, 20]})
    # The worksheet's sensitivities, with the factor correlated and the activity not.
    base, now = np.array([100, 10]), np.array([20, 200])
    a = 100 * ((220 + now / 100) / (110 + base / 100) - 2)
    expected = np.sqrt(((30 * a) ** 2 + 2 * (now / 110) ** 2).sum())
    assert table.unc.inventory(year="year", **PLAIN).trend_points == approx(expected)


def test_a_per_cent_sign_outranks_the_units_of_its_column():
    table = pd.DataFrame({"e": 100.0, "ef": [0.02, 0.4, "30%"]})
    declared = table.unc.declare(units={"ef": "1"}).unc.inventory(emissions="e", ad=0, ef="ef")
    assert declared.table["ef_percent"].tolist() == approx([2, 40, 30])
    with pytest.warns(UserWarning, match="looks like fractions"):
        table.unc.inventory(emissions="e", ad=0, ef="ef")


@pytest.mark.parametrize(
    "names", [pd.Index([1990, 1991]), np.array([1990, 1991]), range(1990, 1992)]
)
def test_columns_may_be_named_in_an_index_or_a_range(names):
    table = pd.DataFrame({1990: [60, 40], 1991: [30, 20]})
    assert table.unc.inventory(emissions=names, ad=1, ef=30).by_year["trend_percent"].iloc[
        -1
    ] == approx(-50)
