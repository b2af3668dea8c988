import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import xr_uncert as xu
from xr_uncert.inventory.inputs.table import Table

STORED = sorted((Path(__file__).parents[1] / "stored").glob("version_*/pickles/*inventory.pickle"))
FUELS = {"activity": "amount", "factor": "ef", "units": ("TJ", "kg CO2/TJ"), "ad": 3, "ef": 4}
NAMES = ["North, gas", "North, diesel", "South, gas", "South, diesel"]
UNREADABLE = re.compile(r"(?i)\bnan\b|\bNone\b|<NA>|\('|\['|\{'|np\.|\brow \d")


@pytest.fixture
def sites():
    return pd.DataFrame(
        {
            "site": ["North", "North", "South", "South"],
            "fuel": ["gas", "diesel"] * 2,
            "scope": [1, 3, 1, 1],
            "amount": [10.0, 20, 40, 5],
            "ef": [56_000.0, 74_000, 57_000, 72_000],
            "2015": [700.0, 1000, 2500, 300],
            "2025": [560.0, 1480, 2240, 370],
        }
    )


@pytest.fixture
def long(sites):
    growth = {2025: 1.0, 2015: 2.0, 2020: 1.5}
    rows = sites.drop(columns=["2015", "2025"])
    years = [rows.assign(year=year, amount=rows["amount"] * x) for year, x in growth.items()]
    return pd.concat(years, ignore_index=True)


def two_years(table, **options):
    usual = {"emissions": "2025", "base": "2015", "units": "t CO2e", "ad": 3, "ef": 4}
    return table.unc.inventory(**usual | options)


def sheets(inventory, folder, **options):
    inventory.to_excel(folder / "annex.xlsx", **options)
    return pd.read_excel(folder / "annex.xlsx", None, header=2)


def report(inventory, folder, **options):
    inventory.report(folder / "report.html", **options)
    return re.sub(r"<img.*?>", "", (folder / "report.html").read_text(encoding="utf-8"))


def everything_printed(inventory, folder, **options):
    inventory.to_excel(folder / "annex.xlsx", **options)
    book = openpyxl.load_workbook(folder / "annex.xlsx")
    cells = [str(x) for sheet in book for row in sheet.values for x in row if x is not None]
    pages = [report(inventory, folder, **options), inventory._repr_html_()]
    texts = [re.sub(r"(?s)<style>.*?</style>", "", page) for page in pages]
    return "\n".join([repr(inventory), *cells, *texts]).replace("&#x27;", "'")


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table,
        lambda table: table.set_axis([7, 7, 3, 3]),
        lambda table: table.set_index("site"),
        lambda table: table.set_index(["site", "fuel"]),
        lambda table: table.rename_axis("number").to_xarray(),
        lambda table: table.assign(note=["a long remark", "another", "a third", "the last"]),
        lambda table: table.assign(**{"2020": ["1,200.5", "NO", "3", "4"]}),
    ],
)
def test_rows_are_named_by_all_the_columns_that_it_takes(sites, arrange, tmp_path):
    inventory = two_years(arrange(sites))
    assert "South, gas (66 %); North, diesel (29 %)" in repr(inventory)
    assert {label.get_text() for label in inventory.plot()[0].get_yticklabels()} == set(NAMES)
    assert ">South, gas<" in report(inventory, tmp_path)
    assert ">South, diesel<" in inventory._repr_html_()
    ranked = inventory.key_categories().reset_index()
    assert (ranked["site"] + ", " + ranked["fuel"]).tolist() == [NAMES[i] for i in (2, 1, 0, 3)]
    for name, sheet in sheets(inventory, tmp_path).items():
        if name not in ("Years", "Settings"):
            assert set(sheet["Site"][:4] + ", " + sheet["Fuel"][:4]) == set(NAMES)


def test_the_plot_marks_the_years_if_they_are_few(long):
    totals = long.unc.inventory(year="year", **FUELS).plot()[0]
    assert totals.get_xticks().tolist() == [2015, 2020, 2025]


def test_a_group_names_rows_and_units_do_not(sites):
    table = sites.assign(of_rows=["t CO2e", "kg CO2e", "kt CO2e", "g CO2e"])
    inventory = two_years(table, units="of_rows", ef_group="fuel", method="gum")
    assert "variance: South, gas" in repr(inventory)


def test_rows_that_no_text_tells_apart_are_counted_through():
    table = pd.DataFrame({"fuel": ["coal", "oil", "coal"], "e": [1, 3, 9]})
    assert "coal #2 (89 %); oil (10 %)" in repr(table.unc.inventory(emissions="e", ad=0, ef=5))
    assert "row 2 (89 %)" in repr(table[["e"]].unc.inventory(emissions="e", ad=0, ef=5))


def test_errors_name_the_rows(sites, long):
    with pytest.raises(ValueError, match=r"for rows 'North, diesel'\."):
        two_years(sites.assign(width=[1, None, 1, 1]), ad="width")
    long.loc[6, "ef"] = None
    with pytest.raises(ValueError, match="Rows 'South, gas, 2015' have activity and no"):
        long.unc.inventory(year="year", **FUELS)
    assert Table(sites[["amount"]], {}).rows(np.array([1, 3])) == "1, 3"


@pytest.mark.parametrize("index", [range(4), [0, 1, 0, 1]])
def test_rows_left_out_are_printed_by_name_and_can_be_dropped(sites, index):
    table = sites.assign(**{year: [1, 2, 4, "NO"] for year in ("2015", "2025")}).set_axis(index)
    inventory = two_years(table)
    assert "South, diesel (NO)" in repr(inventory)
    assert two_years(table.drop(inventory.left_out.index)).left_out.empty


def test_long_lists_leave_the_headline(tmp_path):
    table = pd.DataFrame({"name": [f"kiln {i}" for i in range(40)], "e": [5, 8, *["NO"] * 38]})
    inventory = table.unc.inventory(emissions="e", ad=1, ef=2)
    assert "Rows left out: 38 (38 × NO)" in repr(inventory)
    assert "kiln 2" not in repr(inventory)
    headline, rest = report(inventory, tmp_path).split("<h2>Overview")
    assert "kiln 39" in rest
    assert "kiln 39" not in headline
    assert "kiln 39" in sheets(inventory, tmp_path)["Settings"]["Item"].tolist()


def test_many_notes_are_counted_in_the_summary(tmp_path):
    hours = pd.date_range("2025-01-01", periods=400, freq="h")
    flows = np.random.default_rng(0).normal(4, 0.2, (6, 400))
    stacks = [pd.Series(flow, hours).drop(hours[100:200]) for flow in flows]
    totals = [stack.unc.declare(units="t/h").unc.integral() for stack in stacks]
    table = pd.DataFrame({"stack": list("ABCDEF"), "e": pd.Series(totals, dtype=object)})
    inventory = table.unc.inventory(emissions="e", units="t CO2", ad=0, ef=0)
    assert repr(inventory).count("is flagged") == 2
    assert "Further notes, in report() and to_excel(): 4" in repr(inventory)
    assert report(inventory, tmp_path).count("is flagged") == 6
    inputs = sheets(inventory, tmp_path)["Inputs"]
    assert inputs["u of e (t)"][:6].tolist() == approx([total.u.m for total in totals])


def test_subtotals_have_a_row_for_each_year(long):
    found = long.unc.inventory(year="year", **FUELS).to("t").by(["scope", "year"])
    assert found.index.tolist() == [(s, y) for s in (1, 3) for y in (2015, 2020, 2025)]
    tonnes, keys = long["amount"] * long["ef"] / 1000, [long["scope"], long["year"]]
    assert found["emissions"].tolist() == approx(tonnes.groupby(keys).sum().tolist())
    half_widths = 0.05 * (tonnes**2).groupby(keys).sum() ** 0.5
    assert (found["upper"] - found["emissions"]).tolist() == approx(half_widths.tolist())
    assert found["trend"].tolist() == approx([0, -25, -50] * 2)
    # One row: only its activity, of ±3 % in each year, moves the trend.
    assert found.loc[3, "trend_points"].tolist() == approx([0, 0.75 * 3 * 2**0.5, 0.5 * 3 * 2**0.5])


def test_the_year_may_come_first_or_alone(sites, long):
    simulated = long.unc.inventory(year="year", **FUELS).monte_carlo(draws=4000, seed=1)
    ends = ["lower", "upper", "trend_lower", "trend_upper"]
    pd.testing.assert_frame_equal(simulated.by("year")[ends], simulated.by_year[ends])
    found = simulated.by(["year", "site", "fuel"])
    assert found.index[:2].tolist() == [(2015, "North", "gas"), (2015, "North", "diesel")]
    assert found["level_percent"].to_numpy() == approx(5, rel=0.06)
    assert found.loc[2025].equals(simulated.by(["site", "fuel"]))
    wide = two_years(sites, emissions=["2015", "2025"], base=None).by(["site", "year"])
    assert wide["emissions"].tolist() == [1700, 2040, 2800, 2610]
    assert two_years(sites).by(["site", "year"])["emissions"].tolist() == [1700, 2040, 2800, 2610]
    with pytest.raises(ValueError, match="name each only once"):
        simulated.by(["year", "year"])


def test_a_label_that_changes_over_the_years_is_warned_of(long):
    long.loc[4, "scope"] = 2
    inventory = long.unc.inventory(year="year", category=["site", "fuel"], **FUELS)
    with pytest.warns(xu.UncertaintyWarning, match="'scope' differs .* of 'North, gas'"):
        inventory.by(["scope", "year"])


def test_the_report_and_the_workbook_take_subtotals(long, tmp_path):
    inventory = long.unc.inventory(year="year", **FUELS).to("t CO2")
    found = sheets(inventory, tmp_path, by=["site", "year"])["Subtotals"][:6]
    assert found["Year"].tolist() == [2015, 2020, 2025] * 2
    assert found["Emissions (t CO2)"].tolist() == approx([4080, 3060, 2040, 5280, 3960, 2640])
    section = report(inventory, tmp_path, by="site").split("<h2>Subtotals by site")[1]
    assert re.search(r">North<.*?>4080<.*?>2040<", section.split("<h2>")[0])


@pytest.mark.parametrize("simulate", [False, True])
@pytest.mark.parametrize(
    ("units", "factor", "written"),
    [("kt CO2e", 1e-3, "kt CO2e"), ("kt", 1e-3, "kt CO2e"), ("kg CO2-eq/yr", 1e3, "kg CO2e/yr")],
)
def test_to_converts_the_whole(sites, simulate, units, factor, written, tmp_path):
    sites["2025"] = pd.Series([xu.normal(560, u=20), 1480, 2240, 370], dtype=object)
    before = two_years(sites)
    before = before.monte_carlo(draws=2000, seed=1) if simulate else before
    after = before.to(units)
    assert (after.total.value, after.total.units) == (approx(4650 * factor), written)
    assert before.total.value == 4650
    assert after.total.interval() == approx(factor * np.array(before.total.interval()))
    assert xu.correlation([before.total, after.total]).iloc[0, 1] == approx(1)
    amounts = {"base", "emissions", "lower", "upper", "total", "u"}
    for table in (lambda x: x.table, lambda x: x.by_year, lambda x: x.by(["site", "year"])):
        expected = table(before).apply(lambda x: x * factor if x.name in amounts else x)
        pd.testing.assert_frame_equal(table(after), expected)
    worksheet = sheets(after, tmp_path)["Approach 1"]
    assert worksheet[f"Emissions or removals in 2025 ({written})"][4] == approx(4650 * factor)


def test_to_refuses_what_is_no_mass_of_the_same_gas(sites):
    with pytest.raises(ValueError, match="gwp="):
        two_years(sites, units="t CH4").to("t CO2e")
    with pytest.raises(ValueError, match="TJ"):
        two_years(sites).to("TJ")
    with pytest.raises(ValueError, match="no units"):
        two_years(sites, units=None).to("t")


def test_a_kt_is_a_kilotonne(sites):
    assert two_years(sites, units="kt").to("t").total.value.m_as("kg") == approx(4650e6)


def test_the_workbook_traces_each_row_of_a_long_table(long, tmp_path):
    table = long.sample(frac=1, random_state=1).unc.declare(units={"amount": "TJ"})
    inputs = sheets(table.unc.inventory(year="year", **FUELS), tmp_path)["Inputs"][:12]
    assert inputs["Site"].tolist() == table["site"].tolist()
    assert inputs["Year"].tolist() == table["year"].tolist()
    assert inputs["Activity: amount (TJ)"].tolist() == table["amount"].tolist()
    assert inputs["Factor: ef (kg CO2/TJ)"].tolist() == table["ef"].tolist()
    product = table["amount"] * table["ef"]
    assert inputs["Emissions or removals (kg CO2)"].tolist() == approx(product.tolist())


def test_a_tracked_input_has_its_u_and_units(sites, tmp_path):
    factors = sites["ef"].unc.declare(units="kg/TJ")
    sites["ef"] = xu.normal(factors, u="1500 kg/TJ")
    inventory = sites.unc.inventory(**FUELS | {"units": ("TJ", "kg/TJ"), "ef": 0}, method="gum")
    inputs = sheets(inventory, tmp_path)["Inputs"][:4]
    assert inputs["Factor: ef (kg/TJ)"].tolist() == factors.tolist()
    assert inputs["u of ef (kg/TJ)"].tolist() == approx([1500] * 4)


@pytest.mark.parametrize("pattern", ["{}", "emissions_{}"])
def test_the_headings_have_the_real_years(sites, pattern, tmp_path):
    names = {year: pattern.format(year) for year in ("2015", "2025")}
    inventory = two_years(sites.rename(columns=names), emissions=names["2025"], base=names["2015"])
    book = sheets(inventory, tmp_path)
    assert book["Years"]["Year"][:2].tolist() == [2015, 2025]
    assert book["Table 3.3"]["Emissions or removals in 2015 (t CO2e)"][0] == 700
    assert book["Inputs"][f"Emissions as given: {names['2015']} (t CO2e)"][0] == 700
    assert "Trend from 2015 to 2025 (%)" in book["Table 3.3"]
    assert not re.search("year t|base year|current", " ".join(x for s in book.values() for x in s))


@pytest.mark.parametrize("index", [None, "site", ["site", "fuel"]])
def test_no_nan_and_no_tuple_is_printed(sites, index, tmp_path):
    sites.loc[1, ["site", "scope"]] = None
    sites = sites.assign(low=2, high=6, gas=["CO2", "CH4", None, "CO2"])
    sites["2015"] = [700, "NO", 2500, 300]
    table = sites if index is None else sites.set_index(index)
    options = {"ad": ("low", "high"), "ef": {"2015": (3, 5), "2025": 4}, "gwp": {"CH4": 30}}
    inventory = two_years(table, emissions=["2015", "2025"], base=None, gas="gas", **options)
    for result in (inventory, inventory.monte_carlo(draws=1000, seed=1)):
        printed = everything_printed(result, tmp_path, by=["site", "scope", "year"])
        assert UNREADABLE.findall(printed) == []
        assert "low (lower), high (upper)" in printed


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_inventories_of_earlier_releases_can_be_handed_in(path, tmp_path):
    inventory = pickle.loads(path.read_bytes())
    converted = inventory.to("g")
    assert converted.level_percent == inventory.level_percent
    assert converted.by("year")["emissions"].iloc[-1] == approx(converted.total.value)
    assert "Inputs" in sheets(converted, tmp_path, by="year")
    assert "Subtotals by year" in report(converted, tmp_path, by="year")
