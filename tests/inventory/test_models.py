"""Inventories of tracked columns, against closed forms and plain NumPy simulations."""

import pickle

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import xr_uncert as xu

K = 1.959964


def fuels(index=None):
    factors = pd.DataFrame({"fuel": ["gas", "oil"], "ncv": [0.04, 0.05], "ef": [50.0, 80.0]})
    factors = factors.set_index(index) if index else factors
    factors["ef"] = xu.normal(factors.ef, u=factors.ef * 0.1 / K, name="factor")
    return factors


def sites(years=(2025,)):
    rows = [
        (site, fuel, year, amount * (1 + i / 10))
        for i, year in enumerate(years)
        for site, fuel, amount in [("A", "gas", 100), ("A", "oil", 100), ("B", "gas", 150)]
    ]
    return pd.DataFrame(rows, columns=["site", "fuel", "year", "amount"])


def burnt(amount, ncv, ef):
    return amount * ncv * ef


def of_model(table, **options):
    return table.unc.inventory(model=burnt, units="t CO2", year="year", **options)


def test_a_merged_parameter_is_one_error_in_every_row():
    inventory = of_model(sites().merge(fuels(), on="fuel"))
    assert inventory.total.value == pytest.approx(900)
    assert inventory.level_percent == pytest.approx(100 * np.hypot(50, 40) / 900)
    assert inventory.table["level_variance"].sum() == pytest.approx(inventory.level_percent**2)
    assert inventory.table["combined_percent"].tolist() == pytest.approx([10] * 3)
    by_site = inventory.by("site")["level_percent"]
    assert by_site.tolist() == pytest.approx([100 * np.hypot(20, 40) / 600, 10])


def test_a_shared_parameter_cancels_in_the_trend_of_a_steady_mix():
    inventory = of_model(sites((2015, 2020, 2025)).merge(fuels(), on="fuel"), ad=2)
    amounts = np.array([200, 400, 300]) / 900
    assert inventory.trend.value.magnitude == pytest.approx(20)
    expected = 2 * 1.2 * np.sqrt(2 * (amounts**2).sum())
    assert inventory.trend_points == pytest.approx(expected, rel=1e-6)
    level = np.hypot(np.hypot(50, 40) / 9, 2 * np.linalg.norm(amounts))
    assert inventory.by_year["level_percent"].tolist() == pytest.approx([level] * 3, rel=1e-6)


@pytest.mark.parametrize("index", [None, "fuel"])
def test_the_budget_ranks_parameters_under_their_name_and_label(index):
    budget = of_model(sites().merge(fuels(index), on="fuel")).total.budget()
    assert budget.index.tolist() == ["factor of gas", "factor of oil"]
    assert budget["value"].tolist() == [50, 80]
    assert budget["sensitivity"].tolist() == pytest.approx([250 * 0.04, 100 * 0.05])
    assert budget["share"].tolist() == pytest.approx([2500 / 41, 1600 / 41])


def test_many_labels_of_a_parameter_share_the_last_row_of_a_budget():
    table = pd.DataFrame({"site": [f"site {i}" for i in range(1200)], "x": np.arange(1.0, 1201)})
    table["x"] = xu.normal(table.x, u=table.x / 10)
    inventory = table.unc.inventory(emissions="x")
    budget = inventory.total.budget()
    assert len(budget) == 50 and "x of site 1199" in budget.index
    assert inventory.total.u == pytest.approx(np.linalg.norm(np.arange(1, 1201)) / 10)
    assert (inventory.total - table.x.sum()).u == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("form", ["model", "product", "emissions"])
def test_the_saving_between_two_inventories_keeps_the_shared_factor(form):
    factors = pd.DataFrame({"fuel": ["gas"], "ef": xu.normal([2.0], u=0.2 / K, name="factor")})

    def total(amounts):
        table = pd.DataFrame({"site": ["A", "B"], "fuel": "gas", "amount": amounts})
        table = table.merge(factors, on="fuel").assign(co2=lambda d: d.amount * d.ef)
        given = {
            "model": {"model": lambda amount, ef: amount * ef},
            "product": {"activity": "amount", "factor": "ef"},
            "emissions": {"emissions": "co2"},
        }
        return table.unc.inventory(**given[form]).total

    saving = total([300, 150]) - total([300, 105])
    assert saving.interval() == pytest.approx((81, 99))


@pytest.mark.parametrize("sharing", [{"ef_group": "fuel"}, {}])
def test_totals_that_only_name_the_same_factor_warn_when_they_meet(sharing):
    def total(amount, fuel="gas", factor=2.0):
        table = pd.DataFrame({"fuel": [fuel], "amount": [amount], "factor": factor})
        options = {"activity": "amount", "factor": "factor", "ad": 0, "ef": 10, **sharing}
        return table.unc.inventory(**options).total

    with pytest.warns(UserWarning, match="ef_group.*tracked"):
        assert (total(450) - total(405)).u == pytest.approx(np.hypot(90, 81) / K)
    assert (total(450) - total(270, "oil", 3.0)).u == pytest.approx(np.hypot(90, 81) / K)


def herds():
    table = pd.DataFrame(
        {
            "herd": ["dairy", "beef"] * 2,
            "year": [1990, 1990, 2020, 2020],
            "heads": [1000.0, 3000, 1500, 1200],
            "weight": [550.0, 400, 650, 450],
        }
    )
    table["heads"] = xu.normal(table.heads, u=table.heads * 0.03)
    kinds = pd.DataFrame({"herd": ["dairy", "beef"], "cf": [0.386, 0.322], "de": [70.0, 55]})
    kinds["cf"] = xu.lognormal(kinds.cf, lower=kinds.cf * 0.7, upper=kinds.cf * 1.8)
    kinds["de"] = xu.triangular(kinds.de, lower=kinds.de - 15, upper=kinds.de + 5)
    return table.merge(kinds, on="herd").assign(ym=xu.normal(6.5, u=0.5, name="Ym"))


def enteric(heads, weight, cf, de, ym):
    rem = 1.123 - 4.092e-3 * de + 1.126e-5 * de**2 - 25.4 / de
    gross_energy = cf * weight**0.75 / rem / (de / 100)
    return heads * gross_energy * ym / 100 * 365 / 55.65


def test_a_tier_2_model_agrees_with_a_plain_simulation():
    rng, n = np.random.default_rng(3), 400_000
    ym, rows = rng.normal(6.5, 0.5, n), {}
    for herd, cf, de, years in [
        ("dairy", 0.386, 70, [(1000, 550), (1500, 650)]),
        ("beef", 0.322, 55, [(3000, 400), (1200, 450)]),
    ]:
        drawn = cf * rng.lognormal(np.log(0.7 * 1.8) / 2, np.log(1.8 / 0.7) / 2 / K, n)
        digestible = rng.triangular(de - 15, de, de + 5, n)
        rows[herd] = [
            enteric(rng.normal(x, 0.03 * x, n), w, drawn, digestible, ym) for x, w in years
        ]
    before, now = np.sum(list(rows.values()), axis=0)

    linear = herds().unc.inventory(model=enteric, units="kg CH4", year="year")
    simulated = linear.monte_carlo(seed=1)
    ends = simulated.total.interval()
    assert ends == pytest.approx(np.percentile(now, [2.5, 97.5]), rel=0.01)
    ends = [x.magnitude for x in simulated.trend.interval()]
    assert ends == pytest.approx(np.percentile(100 * (now / before - 1), [2.5, 97.5]), abs=0.7)
    for found in (simulated.by("herd"), simulated.table.set_axis(["dairy", "beef"])):
        for herd, (_, own) in rows.items():
            expected = np.percentile(own, [2.5, 97.5])
            assert found.loc[herd, ["lower", "upper"]].tolist() == pytest.approx(
                expected, rel=0.015
            )


def test_a_subtotal_of_everything_has_the_draws_of_the_total():
    table = herds().assign(farm="all")
    simulated = table.unc.inventory(model=enteric, year="year", ad=5).monte_carlo(draws=2000)
    assert simulated.by("farm").iloc[0]["upper"] == pytest.approx(simulated.total.interval()[1])


def three_factors():
    return [xu.lognormal(1, u=0.5) for _ in range(3)]


def ends_of_the_product():
    variance = 3 * np.log(1.25)
    return 100 * np.exp(-variance / 2 + K * np.sqrt(variance) * np.array([-1, 1]))


@pytest.mark.parametrize("form", ["cell", "converted cell", "product", "model"])
def test_a_product_of_lognormals_is_simulated_as_one(form):
    a, b, c = three_factors()
    table = pd.DataFrame(
        {"a": [100 * a], "b": [b], "c": [c], "bc": [b * c], "x": [100 * a * b * c]}
    )
    options = {
        "cell": {"emissions": "x"},
        "converted cell": {"emissions": "x", "units": "t", "gas": "CH4", "gwp": {"CH4": 1}},
        "product": {"activity": "a", "factor": "bc"},
        "model": {"model": lambda a, b, c: a * b * c},
    }
    total = table.unc.inventory(**options[form]).monte_carlo(seed=2).total
    ends = [getattr(x, "magnitude", x) for x in total.interval()]
    assert ends == pytest.approx(ends_of_the_product(), rel=0.03)


@pytest.mark.parametrize("form", ["saved", "tracked", "pickled model"])
def test_a_simulation_of_a_linear_form_warns(form):
    a, b, c = three_factors()
    columns = pd.DataFrame({name: xu.lognormal([1.0], u=0.5) for name in "abc"})
    if form == "pickled model":
        inventory = pickle.loads(pickle.dumps(columns.unc.inventory(model=lambda a, b: a * b)))
    else:
        saved = [pickle.loads(pickle.dumps(100 * a * b * c))]
        cells = saved if form == "saved" else 100 * columns.a * columns.b * columns.c
        inventory = pd.DataFrame({"x": cells}).unc.inventory(emissions="x")
    with pytest.warns(UserWarning, match="model="):
        inventory.monte_carlo(draws=200)


def test_an_exact_multiple_of_a_parameter_keeps_its_distribution_quietly():
    table = pd.DataFrame({"x": 7 * xu.lognormal([10.0], lower=3, upper=30)})
    inventory = pickle.loads(pickle.dumps(table.unc.inventory(emissions="x")))
    assert inventory.monte_carlo(seed=1).total.interval() == pytest.approx((21, 210), rel=0.02)


def test_each_row_of_a_plain_inventory_gets_simulated_ends():
    table = pd.DataFrame({"x": [10.0, -50.0, np.nan], "ef": [227, 20, 5]})
    found = table.unc.inventory(emissions="x", ad=0, ef="ef").monte_carlo(seed=1).table
    variance = np.log1p(1.135**2)
    skewed = 10 * np.exp(-variance / 2 + K * np.sqrt(variance) * np.array([-1, 1]))
    expected = np.array([skewed, [-60, -40], [np.nan] * 2])
    np.testing.assert_allclose(found[["lower", "upper"]], expected, rtol=0.03)


def test_units_go_through_the_model_and_gases_are_converted():
    table = pd.DataFrame({"gas": ["CO2", "CH4"], "amount": 1000.0, "ncv": 43.0})
    table["ef"] = xu.normal([74_000.0, 10], u=[1000, 5], units="kg/TJ")
    table = table.unc.declare(units={"amount": "t", "ncv": "MJ/kg"})
    total = table.unc.inventory(model=burnt, gas="gas", gwp="AR5", units="t CO2e").total
    assert total.value == pytest.approx(43 * (74 + 0.28))
    assert total.u == pytest.approx(43 * np.hypot(1, 0.14))


def test_rows_may_have_units_of_their_own():
    q = pint.get_application_registry().Quantity
    table = pd.DataFrame(
        {"amount": [q(2, "t"), q(500, "m^3")], "ncv": [q(25, "GJ/t"), q(36, "MJ/m^3")]}
    )
    table["ef"] = xu.normal([95.0, 56], u=[3, 1], units="kg CO2/GJ")
    total = table.unc.inventory(model=burnt, units="kg CO2").total
    assert total.value == pytest.approx(50 * 95 + 18 * 56)
    assert total.u == pytest.approx(np.hypot(150, 18))


def test_declared_errors_count_as_tracked_ones_do():
    meter = xu.normal(u="2 %", relative=True, name="meter")
    table = pd.DataFrame({"amount": [100.0, 300.0]}).unc.declare(type_b={"amount": [meter]})
    assert table.unc.inventory(model=lambda amount: 2 * amount).total.u == pytest.approx(16)


def test_a_dataset_gives_what_the_long_table_gives():
    amount = xr.DataArray([[100.0, 120], [50, 80]], {"fuel": ["gas", "oil"], "year": [2015, 2025]})
    ef = xu.normal(xr.DataArray([2.0, 3.0], {"fuel": amount.fuel}), u=0.1, name="factor")
    inventory = xr.Dataset({"amount": amount, "ef": ef}).unc.inventory(
        model=lambda amount, ef: amount * ef, year="year"
    )
    assert inventory.total.u == pytest.approx(np.hypot(12, 8))
    slopes = (np.array([120, 80]) - 480 / 350 * np.array([100, 50])) / 350
    assert inventory.trend.u.magnitude == pytest.approx(10 * np.linalg.norm(slopes))


def test_tracked_years_of_a_wide_table_share_their_factor():
    ef = xu.normal(pd.Series([2.0, 3.0]), u=0.3)
    table = pd.DataFrame({2015: ef * [10, 20], 2020: ef * [12, 24], 2025: ef * [15, 30]})
    inventory = table.unc.inventory(emissions=[2015, 2020, 2025])
    assert inventory.trend_points == pytest.approx(0, abs=1e-9)
    assert inventory.total.u == pytest.approx(0.3 * np.hypot(15, 30))


def test_a_plain_base_year_beside_a_tracked_column_is_as_uncertain():
    table = pd.DataFrame({"now": xu.normal([120.0], u=6), "then": [100.0]})
    inventory = table.unc.inventory(emissions="now", base="then")
    assert inventory.trend.u.magnitude == pytest.approx(6 * np.sqrt(2))
    assert "equally uncertain" in repr(inventory)


def test_an_estimate_that_shares_an_error_with_a_column_is_drawn_with_it():
    ef = xu.normal(2, u=0.2, name="factor")
    table = pd.DataFrame({"own": [None, -50 * ef], "amount": [100.0, None]})
    table["ef"] = pd.Series([1.0, 1.0]).unc.track() * ef
    inventory = table.unc.inventory(emissions="own", activity="amount", factor="ef")
    assert inventory.total.u == pytest.approx(10)
    assert inventory.monte_carlo(seed=1, draws=20_000).total.u == pytest.approx(10, rel=0.02)


def test_yearly_totals_of_a_monitor_keep_their_type_a_and_calibration():
    hours = pd.date_range("2023-01-01", "2025-12-31 23:00", freq="h")
    flow = pd.Series(np.random.default_rng(0).normal(4, 1, len(hours)), hours, name="stack")
    monitor = xu.normal(u="0.1 %", relative=True, name="monitor")
    means = flow.unc.declare(type_b=[monitor]).unc.resample("YS").mean().unc.track().squeeze()
    table = pd.DataFrame({"source": "kiln", "year": means.index.year, "mean": means.array})
    inventory = table.unc.inventory(emissions="mean", year="year")
    ratio = means.iloc[-1] / means.iloc[0]
    assert inventory.total.u == pytest.approx(means.iloc[-1].u)
    assert inventory.trend.u.magnitude == pytest.approx(100 * ratio.u, rel=1e-6)
    simulated = inventory.monte_carlo(seed=1, draws=20_000)
    assert simulated.trend.u.magnitude == pytest.approx(100 * ratio.u, rel=0.03)


def test_stated_correlations_between_parameters_are_carried():
    r = {("a", "b"): -0.8}
    both = xu.propagate(
        lambda a, b: {"a": a, "b": b},
        {"a": xu.normal(10, u=1), "b": xu.normal(10, u=1)},
        correlation=r,
    )
    table = pd.DataFrame({"a": [both["a"]], "b": [both["b"]]})
    inventory = table.unc.inventory(model=lambda a, b: a + b)
    assert inventory.total.u == pytest.approx(np.sqrt(0.4))
    assert inventory.table["level_variance"].sum() == pytest.approx(inventory.level_percent**2)
    assert inventory.monte_carlo(seed=1).total.u == pytest.approx(np.sqrt(0.4), rel=0.02)


def test_a_notation_key_leaves_a_row_out_and_a_failed_merge_is_refused():
    table = sites().merge(fuels(), on="fuel").assign(amount=["NO", 100, 150])
    assert of_model(table).left_out.tolist() == ["NO"]
    with pytest.raises(ValueError, match="blank in 'ncv'"):
        of_model(sites().merge(fuels().iloc[:1], on="fuel", how="left"))


def test_a_model_of_exact_columns_warns():
    with pytest.warns(UserWarning, match="no uncertainty"):
        of_model(sites().assign(ncv=1, ef=2))


def test_a_model_that_has_changed_is_not_simulated():
    share = {"burnt": 1.0}
    inventory = fuels().unc.inventory(model=lambda ef: ef * share["burnt"])
    share["burnt"] = 0.5
    with pytest.raises(ValueError, match="changed since"):
        inventory.monte_carlo(draws=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": lambda amount, factor: amount}, "needs 'factor'"),
        ({"model": lambda ef: {"CO2": ef, "CH4": ef}}, "one emission"),
        ({"model": burnt, "activity": "amount"}, "model= cannot be used with"),
        ({"model": lambda ef, amount: ef / (amount - 100)}, "no finite result"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sites().merge(fuels(), on="fuel").unc.inventory(**options)


def test_draws_outside_a_models_domain_are_refused():
    table = pd.DataFrame({"x": xu.normal([1.0], u=0.5)})
    with pytest.raises(ValueError, match="some draws"):
        table.unc.inventory(model=lambda x: np.sqrt(x)).monte_carlo(seed=1, draws=1000)


def test_finlands_soils_stay_above_zero_in_the_reporting_table(data, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    table = pd.read_csv(data / "ipcc" / "finland.csv")
    inventory = table.unc.inventory(emissions="year_t", base="base_year", ad="ad_pct", ef="ef_pct")
    inventory.monte_carlo(seed=1, draws=20_000).to_excel(tmp_path / "annex.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "annex.xlsx")["Table 3.3"].values)
    headings = next(row for row in rows if "Approach" in row)
    soils = rows[
        rows.index(headings) + 1 + int(table.dropna(subset="year_t").ef_pct.eq(227).argmax())
    ]
    variance = np.log1p(1.135**2)
    below = -100 * np.expm1(-variance / 2 - K * np.sqrt(variance))
    for heading in ("Emission factor uncertainty, − (%)", "Combined uncertainty, − (%)"):
        assert soils[headings.index(heading)] == pytest.approx(below, abs=1)


def test_the_plot_and_the_workbook_rank_the_parameters(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    inventory = of_model(sites((2015, 2025)).merge(fuels(), on="fuel"), ad=1).to("kt")
    names = ["factor of gas", "factor of oil", "activity data"]
    level = inventory.plot()[1]
    assert [label.get_text() for label in level.get_yticklabels()] in (names, names[::-1])
    inventory.to_excel(tmp_path / "annex.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "annex.xlsx")["Parameters"].values)
    ranked = [row for row in rows if row[0] in names]
    assert [row[0] for row in ranked] == names
    assert ranked[0][1:3] == (50, 2.55) and ranked[0][5] == pytest.approx(0.055 / K)
    assert inventory.monte_carlo(seed=1).total.u == pytest.approx(inventory.total.u, rel=0.01)


def test_one_year_beside_blanks_is_not_warned_of():
    table = pd.DataFrame({"year": [2025, 2025, None], "x": xu.normal([1.0, 2, 2], u=0.1)})
    assert table.unc.inventory(emissions="x").total.value == 5


def test_a_column_of_merged_estimates_is_one_error_for_each():
    factors = pd.DataFrame(
        {"fuel": ["gas", "oil"], "ef": [xu.normal(2, u=0.1), xu.normal(3, u=0.2)]}
    )
    inventory = (
        sites().merge(factors, on="fuel").unc.inventory(model=lambda amount, ef: amount * ef)
    )
    assert inventory.total.budget()["contribution"].to_dict() == pytest.approx(
        {"ef of gas": 25, "ef of oil": 20}
    )


def test_a_constant_with_units_turns_nitrogen_into_its_oxide():
    soils = pd.DataFrame({"ef": xu.normal([1.0], u=0.3, units="%"), "n": 7000.0, "ratio": 44 / 28})
    soils = soils.unc.declare(units={"n": "kg N", "ratio": "kg N2O/(kg N)"})
    total = soils.unc.inventory(model=lambda n, ef, ratio: n * ef * ratio, units="t N2O").total
    assert (total.value, total.u) == pytest.approx((0.11, 0.033))


def test_a_model_of_text_is_refused():
    with pytest.raises(ValueError, match="only numbers"):
        fuels().unc.inventory(model=lambda fuel, ef: ef * (fuel == "gas"))
