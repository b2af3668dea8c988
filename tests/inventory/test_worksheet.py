import numpy as np
import pandas as pd
import pytest
from simulated import timed

import xr_uncert as xu

COLUMNS = {"emissions": "now", "ad": "ad", "ef": "ef", "units": "kt CO2e"}


def inventory(rows, **options):
    return pd.DataFrame(rows).unc.inventory(**COLUMNS | options)


@pytest.fixture
def rows(rng):
    then = rng.uniform(-20, 100, 12)
    return {
        "then": then,
        "now": then * rng.uniform(0.5, 2, 12),
        "ad": rng.uniform(0.2, 2, 12),
        "ef": rng.uniform(0.5, 3, 12),
        "fuel": ["coal", "gas", None, "oil"] * 3,
        "r": [1, 0.5, 0, -0.3] * 3,
    }


def test_a_shared_factor_does_not_average_down():
    rows = {"now": [100, 100], "ad": 0, "ef": 10, "fuel": "coal"}
    assert inventory(rows).level_percent == pytest.approx(7.07, abs=0.005)
    shared = inventory(rows, ef_group="fuel", method="gum")
    assert shared.level_percent == pytest.approx(10)
    assert shared.monte_carlo(seed=1).level_percent == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("r", [-1, 0, 0.3, 1])
def test_one_unchanged_row_follows_the_closed_form(r):
    found = inventory(
        {"then": [50], "now": 50, "ad": 0, "ef": 10}, base="then", ef_correlation=r, method="gum"
    )
    assert found.trend_points**2 == pytest.approx(2 * 10**2 * (1 - r))


def test_the_exact_form_equals_a_general_propagation(rows):
    found = inventory(rows, base="then", ef_group="fuel", ef_correlation="r", method="gum")
    factors, sums = {}, [0, 0]
    for i, row in pd.DataFrame(rows).iterrows():
        key = row["fuel"] if isinstance(row["fuel"], str) else i
        z, other = factors.setdefault(key, (xu.normal(u=1), xu.normal(u=1)))
        for year, (name, error) in enumerate(
            (("now", z), ("then", row["r"] * z + (1 - row["r"] ** 2) ** 0.5 * other))
        ):
            sums[year] += row[name] * (1 + (row["ef"] * error + xu.normal(u=row["ad"])) / 195.9964)
    assert found.total.u == pytest.approx(sums[0].u, rel=1e-6)
    assert found.trend.u.m == pytest.approx(100 * (sums[0] / sums[1]).u, rel=1e-6)
    assert found.table["trend_variance"].sum() == pytest.approx(found.trend_points**2)


def test_monte_carlo_agrees_when_uncertainties_are_small(rows):
    exact = inventory(rows, base="then", ef_group="fuel", ef_correlation="r", method="gum")
    drawn = exact.monte_carlo(seed=1)
    assert drawn.level_percent == pytest.approx(exact.level_percent, rel=0.01)
    assert drawn.trend_points == pytest.approx(exact.trend_points, rel=0.01)
    pd.testing.assert_frame_equal(drawn.by("fuel"), exact.by("fuel"), rtol=0.01, atol=0.1)
    assert repr(drawn) == repr(exact.monte_carlo(seed=1))


def test_a_lognormal_half_width_is_two_standard_deviations_as_the_ipcc_has_it():
    drawn = inventory({"now": [100], "ad": 0, "ef": 10}).monte_carlo(
        seed=1, distribution="lognormal"
    )
    assert drawn.total.u == pytest.approx(5, rel=0.005)


@pytest.mark.parametrize("distribution", ["normal", "rectangular", "triangular"])
def test_a_half_width_is_the_95_per_cent_one_in_any_distribution(distribution):
    drawn = inventory({"now": [1], "ad": 0, "ef": 30}).monte_carlo(
        seed=1, distribution=distribution
    )
    assert drawn.level_percent == pytest.approx(30, rel=0.01)


def test_a_large_uncertainty_is_lognormal():
    found = inventory({"now": [100], "ad": 0, "ef": 100})
    assert "-65 % and +126 %" in repr(found)
    assert found.monte_carlo(seed=1).total.interval() == pytest.approx([35.4, 225.8], rel=0.02)
    assert "±179 %" in repr(inventory({"now": [100], "ad": 0, "ef": 150}))


def test_an_asymmetric_range_is_drawn_through_its_ends():
    found = inventory({"now": [100], "ad": 0, "down": "-50%", "up": "+200%"}, ef=("down", "up"))
    assert found.level_percent == pytest.approx(200)
    assert found.monte_carlo(seed=1).total.interval() == pytest.approx([50, 300], rel=0.02)


@pytest.mark.parametrize("options", [{"ef_group": "fuel"}, {"ef_correlation": 0.5}])
def test_what_the_worksheet_cannot_express_points_to_gum(rows, options):
    with pytest.raises(ValueError, match='method="gum"'):
        inventory(rows, base="then", **options)


def test_a_subtotal_equals_its_rows_alone(rows):
    frame = pd.DataFrame(rows)
    row = inventory(frame, base="then").by("fuel").loc["gas"]
    alone = inventory(frame[frame["fuel"] == "gas"], base="then")
    assert row[["emissions", "level_percent", "trend_points"]].tolist() == pytest.approx(
        [alone.total.value, alone.level_percent, alone.trend_points]
    )


def test_a_subtotal_with_no_base_year_has_no_trend():
    rows = {"then": [0, 5], "now": [2, 6], "ad": 5, "ef": 5, "fuel": ["new", "old"]}
    found = inventory(rows, base="then")
    for table in (found.by("fuel"), found.monte_carlo(draws=1000).by("fuel")):
        assert table["trend_points"].isna().tolist() == [True, False]


def test_key_categories_weigh_by_uncertainty():
    rows = {"then": [100, 10, 10], "now": [100, 10, 40], "ad": 0, "ef": [1, 80, 2.5]}
    ranked = inventory(pd.DataFrame(rows, list("abc")), base="then").key_categories()
    assert ranked["level_share"].to_dict() == pytest.approx({"b": 80, "a": 10, "c": 10})
    assert ranked["level_key"].tolist() == [True, True, False]
    assert ranked.loc[list("abc"), "trend_share"].tolist() == pytest.approx(
        np.array([25, 200, 68.75]) / 2.9375
    )


def test_a_monitored_stack_brings_its_own_uncertainty():
    flow = timed(np.full(1000, 4.0), "1h").unc.declare(
        units="t/h", type_b=[xu.normal(u="5 %", relative=True)]
    )
    rows = {"now": [flow.unc.integral(), 3], "gas": "CO2", "ad": [None, 0], "ef": [None, 19.59964]}
    found = inventory(rows, gas="gas")
    assert (found.total.value, found.total.u) == pytest.approx((7, np.hypot(0.2, 0.3)))
    assert found.monte_carlo(seed=1).total.u == pytest.approx(found.total.u, rel=0.01)


def test_a_dataset_equals_its_frame(rows):
    frame = pd.DataFrame(rows).rename_axis("category")
    pd.testing.assert_frame_equal(
        frame.to_xarray().unc.inventory(**COLUMNS, base="then").table,
        inventory(frame, base="then").table,
    )


def test_a_net_total_near_zero_has_no_percentage():
    with pytest.warns(xu.UncertaintyWarning, match="near zero"):
        found = inventory({"now": [100, -99.5], "ad": 0, "ef": 10})
    assert np.isnan(found.level_percent)
    assert found.total.expanded() == pytest.approx(np.hypot(10, 9.95))
