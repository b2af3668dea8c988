import numpy as np
import pandas as pd
import pytest
from simulated import ar, flagged, records, timed


def directions(values):
    return (timed(values) % 360).unc.declare(period=360)


def test_a_weighted_direction_is_that_of_the_weighted_vectors():
    assert directions([90.0, 180, 270]).unc.mean(weights=[1, 3**0.5, 2]).value == pytest.approx(210)


@pytest.mark.parametrize("options", [{}, {"of": "period"}, {"weights": np.ones(100)}])
def test_opposite_directions_have_no_mean(options):
    mean = directions([0.0, 180] * 50).unc.mean(**options)
    assert np.isnan(mean.value)
    assert "fallback" in mean.quality


def test_directions_that_nearly_cancel_may_lie_anywhere(rng):
    assert directions([0.0, 180] * 50 + [0.0]).unc.mean().expanded() >= 180
    table = records(rng.uniform(0, 360, (400, 200))).unc.declare(period=360).unc.mean()
    assert flagged(table, "fallback") > 90
    assert table["u"].max() <= 360 / 12**0.5


@pytest.mark.parametrize("gaps", ["none", "scattered", "outages"])
@pytest.mark.parametrize(("rate", "noise"), [(0, 40), (0.5, 2), (1, 25), (7, 3), (-100, 10)])
def test_results_equal_those_of_the_readings_before_wrapping(rng, rate, noise, gaps):
    t = np.arange(2000)
    lost = {
        "none": t < 0,
        "scattered": (rng.random(2000) < 0.2) & (t % 1999 > 0),
        "outages": ((t > 300) & (t < 950)) | ((t > 1400) & (t < 1530)),
    }[gaps]
    straight = timed(350 + rate * t + noise * ar(rng, 0.3, 2000)).mask(lost)
    wrapped = directions(straight.to_numpy())
    for data in (wrapped, wrapped.dropna()):
        assert data.unc.trend().value.m == pytest.approx(straight.unc.trend().value.m)
        np.testing.assert_allclose(data.unc.acf(max_lag=5), straight.unc.acf(max_lag=5))
        np.testing.assert_allclose(data.unc.allan()["dev"], straight.unc.allan()["dev"])
    cleaned, expected = wrapped.unc.clean(trend=1), straight.unc.clean(trend=1)
    pd.testing.assert_series_equal(cleaned, expected % 360, atol=1e-6)
    lazy = wrapped.unc.to_xarray().chunk(time=500).unc.clean(trend=1)
    np.testing.assert_allclose(lazy, cleaned)
