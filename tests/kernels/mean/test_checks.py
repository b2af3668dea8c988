import numpy as np
import pytest
from simulated import ar, flagged, power_law, records, timed

T = np.arange(1000)


@pytest.mark.parametrize(("alpha", "least"), [(-2, 90), (-1, 60)])
def test_drift_is_raised_on_wandering_records(rng, alpha, least):
    assert flagged(records(power_law(rng, alpha, 1000, 1000)).unc.mean(), "drift") >= least


@pytest.mark.parametrize("r", [0, 0.5])
def test_stationary_records_are_seldom_flagged(rng, r):
    table = records(ar(rng, r, 1000, 1000)).unc.mean()
    assert flagged(table, "drift") <= 8
    assert flagged(table, "periodic") <= 3
    assert flagged(table, "short") <= 1


@pytest.mark.parametrize("n", [300, 1000, 5000])
def test_checks_allow_for_autocorrelation(rng, n):
    failed = (records(ar(rng, 0.8, 600, n)).unc.check()["verdict"] == "fail").mean("record")
    assert failed.sel(test="white_noise") == 1
    assert failed.drop_sel(test="white_noise").max() <= 0.10


def test_white_noise_passes_its_test(rng):
    verdicts = records(rng.normal(size=(600, 300))).unc.check()["verdict"]
    assert (verdicts.sel(test="white_noise") == "fail").mean() <= 0.08


@pytest.mark.parametrize(
    ("test", "spoil"),
    [
        ("stationary_mean", lambda x: x + 2.0 * (T > 500)),
        ("stationary_mean", lambda x: x + 0.003 * T),
        ("stationary_variance", lambda x: x * (1 + 1.5 * (T > 700))),
        ("periodic", lambda x: x + np.sin(T / 3)),
        ("outliers", lambda x: x + 9 * (T == 400)),
        ("normality", np.exp),
    ],
)
def test_each_check_catches_its_case(rng, test, spoil):
    table = records(spoil(ar(rng, 0.8, 50, 1000))).unc.check().sel(test=test)
    caught = table["verdict"] == "fail"
    assert caught.mean() >= 0.9
    assert all(table["advice"][caught].to_numpy())


@pytest.mark.parametrize(
    ("distribution", "estimator"),
    [("normal", "mean"), ("uniform", "midrange"), ("laplace", "median")],
)
def test_the_estimator_that_suits_is_named(rng, distribution, estimator):
    readings = timed(getattr(rng, distribution)(size=2000))
    assert readings.unc.check().loc["location", "verdict"] == estimator


def test_too_few_readings_are_untested_not_passed():
    assert set(timed([1.0, 2, 4]).unc.check()["verdict"]) == {"untested"}


def test_checks_work_in_groups(rng):
    readings = timed(ar(rng, 0.5, 600))
    table = readings.unc.resample("5min").check()
    alone = readings.iloc[300:].unc.check()
    np.testing.assert_allclose(table.loc[readings.index[300], "p_value"], alone["p_value"])
