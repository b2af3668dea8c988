import numpy as np
import pandas as pd
import pytest
from simulated import coverage, records, timed


def rounded(x, q):
    return np.round(x / q) * q


@pytest.mark.parametrize("q", [0.001, 0.25, 1 / 128, 5, 0.18])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_step_is_found(rng, q, dtype):
    x = rounded(20 + 3 * q * rng.normal(size=500), q).astype(dtype)
    found = timed(x).unc.resolution()
    assert found.q == pytest.approx(q, rel=1e-3)
    assert found.levels == len(set(x))
    assert found.s_over_q == pytest.approx(3, rel=0.1)
    assert not found.limits


def test_unrounded_readings_have_no_step(rng):
    assert np.isnan(timed(rng.normal(size=500)).unc.resolution().q)


@pytest.mark.parametrize("sigma", [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 1, 2])
@pytest.mark.parametrize("n", [30, 1000])
def test_a_declared_step_keeps_the_interval_honest(rng, sigma, n):
    truth = rng.random(2000)
    x = np.round(truth[:, None] + sigma * rng.normal(size=(2000, n)))
    table = records(x).unc.declare(resolution=1).unc.mean()
    assert coverage(table, truth) >= 93
    if sigma >= 0.6:
        assert (table["u"] / table["u_a"]).median() < 1.1
    if sigma >= 0.6 and n == 1000:
        assert (table["u"] / table["u_a"]).max() < 1.1


def test_a_stuck_display_gets_the_whole_rounding_term():
    mean = timed(np.full(500, 1.23)).unc.declare(resolution=0.01).unc.mean()
    assert mean.u == pytest.approx(0.01 / 12**0.5)


def test_an_undeclared_step_that_limits_is_flagged(rng):
    readings = timed(np.round(20.3 + 0.15 * rng.normal(size=2000)))
    assert "coarse" in readings.unc.mean().quality
    assert readings.unc.resolution().limits
    assert "coarse" not in readings.unc.declare(resolution=1).unc.mean().quality


def test_values_off_the_declared_step_get_no_term():
    assert pd.Series([1.003, 1.004, 1.0031]).unc.declare(resolution=0.01).unc.mean().u_b == 0


def comparator(rng, q, cycles=2000):
    """A difference of 0.0234 mg, 0.002 mg of noise, and a zero that drifts."""
    test = np.tile([0, 1, 1, 0], cycles)
    zero = 1e-5 * np.arange(4 * cycles) + np.cumsum(2e-5 * rng.normal(size=4 * cycles))
    indication = rounded(0.0234 * test + zero + 0.002 * rng.normal(size=4 * cycles), q)
    return timed(indication, "20s").unc.declare(units="mg", resolution=q).unc.cycles("RTTR")


@pytest.mark.parametrize("q", [0.001, 0.002])
def test_a_fine_comparator_gives_white_differences_that_average_down(rng, q):
    differences = comparator(rng, q)
    mean = differences.unc.mean()
    assert differences.unc.noise()["type"].iloc[0] == "white frequency"
    assert mean.u.m < q / 12**0.5 / 4
    assert abs(mean.value.m - 0.0234) < 3 * mean.u.m


@pytest.mark.parametrize("q", [0.02, 0.05, 0.1, 0.2])
def test_a_coarse_comparator_does_not(rng, q):
    differences = comparator(rng, q)
    mean = differences.unc.mean()
    assert differences.unc.noise()["alpha_b1"].iloc[0] < -0.5
    assert differences.unc.check().loc["white_noise", "verdict"] == "fail"
    assert mean.u.m > q / 12**0.5 / 2
    assert abs(mean.value.m - 0.0234) < mean.expanded().m
