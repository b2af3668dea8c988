import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import xr_uncert as xu


@pytest.mark.parametrize(
    ("estimate", "law"),
    [
        (xu.student_t(1, u=0.5, dof=3), stats.t(3, 1, 0.5)),
        (pd.Series([0.5, 1.5]).unc.mean(), stats.t(1, 1, 0.5)),
        (xu.rectangular(1, half_width=1), stats.uniform(0, 2)),
        (xu.triangular(1, half_width=1), stats.triang(0.5, 0, 2)),
        (xu.arcsine(1, half_width=1), stats.arcsine(0, 2)),
        (xu.lognormal(1, u=0.75), stats.lognorm(0.668047, scale=0.8)),
    ],
)
def test_each_distribution_is_its_own(estimate, law):
    assert estimate.conformity(lower=0.3, upper=1.2) == approx(
        law.cdf(1.2) - law.cdf(0.3), rel=1e-5
    )
    assert (-2 * estimate).conformity(upper=-3) == approx(law.sf(1.5), rel=1e-5)
    assert estimate.conformity(lower=-1) == approx(law.sf(-1))


def test_draws_decide_after_monte_carlo():
    square = xu.propagate(
        lambda x: x**2, {"x": xu.normal(u=1)}, method="monte_carlo", draws=200_000, seed=1
    )
    assert square.conformity(upper=1) == approx(stats.chi2(1).cdf(1), abs=0.004)
    assert square.conformity(upper=-1) == 0


def test_limits_take_units():
    level = xu.normal("20 degC", u=1)
    assert level.conformity(upper="294.15 K") == approx(stats.norm.cdf(1))
    assert (level - xu.normal("19 degC", u=0)).conformity(upper="1 degC") == 0.5
    assert xu.normal("2 kt CO2e", u=0).conformity(upper="1900 t CO2e") == 0


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ({}, "needs a limit"),
        ({"lower": 2, "upper": 1}, "not above"),
        ({"upper": "1 kg"}, "different things"),
        ({"upper": xu.normal(u=1)}, "must be exact"),
    ],
)
def test_bad_limits_are_refused(limits, fault):
    with pytest.raises(ValueError, match=fault):
        xu.normal("1 V", u=1).conformity(**limits)


@pytest.mark.parametrize("limits", [(-1, 2), (359, 2), (359, 362)])
def test_the_limits_of_a_direction_are_a_sector(limits):
    turns = pd.Series([-1, 0, 1, -2, -0.5])
    law = stats.t(4, turns.mean(), turns.sem())
    mean = (turns % 360).unc.declare(units="degree", period=360).unc.mean(method="gum")
    lower, upper = (f"{x} degree" for x in limits)
    for same in (mean, mean.to("rad"), xu.Estimate.from_json(mean.to_json())):
        found = same.conformity(lower=lower, upper=upper)
        assert found == approx(law.cdf(2) - law.cdf(-1), abs=1e-3)
    with pytest.raises(ValueError, match="sector"):
        mean.conformity(upper=5)
