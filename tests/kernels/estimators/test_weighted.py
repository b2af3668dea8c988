import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from simulated import ar, assert_same, coverage, records, timed


def test_inverse_variances_as_weights(rng):
    sigma = np.tile([0.1, 2], 50)
    table = records(sigma * rng.normal(size=(1000, 100))).unc.mean(weights=sigma**-2)
    assert table["u"].median() == pytest.approx((sigma**-2).sum() ** -0.5, rel=0.1)
    assert 93 <= coverage(table) <= 98


@pytest.mark.parametrize("n", [8, 40, 500])
@pytest.mark.parametrize("power", [-0.5, 0, 1])
def test_scatter_may_depend_on_the_weight(rng, n, power):
    flow = rng.lognormal(0, 0.7, n)
    table = records(flow**power * ar(rng, 0.5 * (n > 100), 2000, n)).unc.mean(weights=flow)
    assert 92 <= coverage(table) <= 99.5


def test_gum_is_weighted_least_squares(rng):
    x, weights = rng.normal(size=30), rng.uniform(0.1, 5, 30)
    fit, mean = (
        sm.WLS(x, np.ones(30), weights).fit(),
        pd.Series(x).unc.mean(weights=weights, method="gum"),
    )
    assert (mean.value, mean.u, mean.dof) == pytest.approx((fit.params[0], fit.bse[0], 29))


@pytest.mark.parametrize("method", ["auto", "gum", "warsza"])
def test_a_reading_without_weight_is_no_reading(method):
    readings = timed([1.0, 2, 3, 1000]).rename_axis("time")
    for data in (readings, readings.to_xarray().chunk(time=2)):
        mean = data.unc.mean(weights=[1, 1, 1, 0], method=method)
        assert_same(mean, readings[:3].unc.mean(method=method))
        assert mean.u == pytest.approx(3**-0.5)
