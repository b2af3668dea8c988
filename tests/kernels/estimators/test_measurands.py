import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import ar, assert_same, flagged, power_law, records, timed

import xr_uncert as xu


def wandering(rng, *shape, walk=0.1):
    return rng.normal(size=shape) + walk * rng.normal(size=shape).cumsum(axis=-1)


def agreement(x, **options):
    """How often the interval of the first half, times √2, holds the mean of the second."""
    first, second = np.split(x, 2, axis=1)
    table = records(first).unc.mean(**options)
    return 100 * float((abs(table["value"] - second.mean(1)) <= 2**0.5 * table["expanded"]).mean())


@pytest.mark.parametrize("n", [30, 500])
@pytest.mark.parametrize("alpha", [0, -1, -2])
def test_a_repeat_holds_the_next_measurement(rng, alpha, n):
    x = power_law(rng, alpha, 2000, 2 * n)
    assert 92 <= agreement(x, of="repeat") <= 98.5
    assert alpha == 0 or agreement(x) < 88


def test_the_repeat_of_a_random_walk_is_its_allan_deviation(rng):
    table = records(rng.normal(size=(300, 6000)).cumsum(axis=1)).unc.mean(of="repeat")
    assert table["u"].median() == pytest.approx((6000 / 3) ** 0.5, rel=0.25)


def test_a_known_acf_gives_the_allan_variance_of_the_record(rng):
    x, weights = ar(rng, 0.9, 20), np.repeat([1, -1], 20) / 20
    covariance = x.var(ddof=1) * 0.9 ** abs(np.subtract.outer(np.arange(40), np.arange(40)))
    mean = pd.Series(x).unc.mean(of="repeat", acf=0.9 ** np.arange(40))
    assert mean.u**2 == pytest.approx(weights @ covariance @ weights / 2)
    assert pd.Series(x).unc.mean(of="repeat", method="gum").u == pytest.approx(stats.sem(x))


def test_a_repeat_is_the_same_by_every_way_in(rng):
    frame = pd.DataFrame({name: timed(wandering(rng, 80_000)) for name in "ab"}).rename_axis("time")
    frame = frame.unc.declare(units="V", type_b=[xu.normal(u=3, id="meter")])
    mean = frame["a"].unc.mean(of="repeat")
    assert mean.u.m == pytest.approx(np.hypot(mean.u_a.m, 3))
    assert mean.u_a > frame["a"].unc.mean().u_a
    assert_same(mean, frame.unc.mean(of="repeat").loc["a"])
    assert_same(mean, frame.unc.to_xarray()["a"].chunk(time=33_000).unc.mean(of="repeat"), 1e-6)
    assert_same(mean, frame.unc.evaluate(of="repeat")["a"].unc.result)
    assert_same(mean, frame.unc.resample("1D").mean(of="repeat")["a"].iloc[0])
    both = frame.unc.estimates(of="repeat")
    both = {name: xu.Estimate.from_json(e.to_json()) for name, e in both.items()}
    direct = pd.Series((frame["a"] - frame["b"]).to_numpy()).unc.mean(of="repeat")
    for difference in (both["a"] - both["b"], frame.unc.propagate(lambda a, b: a - b, of="repeat")):
        assert difference.u.m == pytest.approx(direct.u, rel=1e-3)


def test_a_drifting_result_prints_its_repeat(rng):
    volts = timed(wandering(rng, 2000)).unc.declare(units="V", type_b=[xu.normal(u=0.5)])
    headline = repr(volts.unc.mean(of="repeat").to("mV")).split(" = ")[1].split("   ")[0]
    for mean in (volts.unc.mean(), volts.unc.evaluate().unc.result):
        assert f'of="repeat": {headline}' in repr(xu.Estimate.from_json(mean.to_json()).to("mV"))
    assert "repeat" not in repr(timed(rng.normal(size=500)).unc.mean())


def test_pooled_bins_take_the_allan_deviation_of_the_record(rng):
    x = wandering(rng, 60_000)
    table = timed(x).unc.resample("1min").mean(of="repeat", acf="pooled")
    means = pd.Series(x).rolling(60).mean().dropna().to_numpy()
    np.testing.assert_allclose(table["u"], np.sqrt(np.mean((means[60:] - means[:-60]) ** 2) / 2))
    assert 93 <= 100 * (table["value"].diff().abs() <= 2**0.5 * table["expanded"]).mean() <= 97


def test_a_pooled_repeat_allows_for_the_gaps_of_a_bin(rng):
    readings = timed(rng.normal(size=30_000))
    readings.iloc[605:650] = np.nan
    table = readings.unc.resample("1min").mean(of="repeat", acf="pooled")
    assert table["u"].iloc[10] == pytest.approx(15**-0.5, rel=0.05)


@pytest.mark.parametrize("bins", [6, 20, 600])
def test_bins_of_a_drifting_record_say_so(rng, bins):
    rule = f"{36_000 // bins}s"
    drifting = records(wandering(rng, 40, 36_000, walk=0.02))
    assert flagged(drifting.unc.resample(time=rule).mean(), "drift") > 90
    assert flagged(drifting.chunk(time=7000).unc.resample(time=rule).mean(), "drift") > 90
    steady = records(ar(rng, 0.5, 100, 36_000))
    assert flagged(steady.unc.resample(time=rule).mean(), "drift") < 8


def test_the_record_audits_the_default_interval(rng):
    def failed(x):
        return float((records(x).unc.check()["verdict"].sel(test="repeats") == "fail").mean())

    assert failed(ar(rng, 0.7, 100, 4000)) <= 0.05
    assert failed(rng.normal(size=(100, 4000)).cumsum(axis=1)) > 0.8


def test_a_mean_of_the_advised_duration_repeats_as_asked(rng):
    for x in (wandering(rng, 200_000, walk=0.005), rng.normal(size=200_000).cumsum() / 20):
        length = round(timed(x).unc.duration_for(0.2).m_as("s"))
        means = x[: len(x) // length * length].reshape(-1, length).mean(axis=1)
        assert np.sqrt(np.mean(np.diff(means) ** 2) / 2) < 0.21
    with pytest.raises(ValueError, match="floor"):
        timed(power_law(rng, -1, 1, 5000)[0]).unc.duration_for(0.2)


def test_a_curve_that_rises_and_then_falls_has_no_floor(rng):
    assert records(ar(rng, 0.9, 400, 2000)).unc.floor()["reached"].mean() < 0.1
    assert records(power_law(rng, -1, 200, 2000)).unc.floor()["reached"].mean() > 0.85


@pytest.mark.parametrize(("r", "factor"), [(0, 1), (0.8, 9)])
def test_u_settles_on_a_long_record(rng, r, factor):
    u = records(ar(rng, r, 200, 100_000)).unc.mean()["u"]
    assert (abs(u / (factor / 100_000) ** 0.5 - 1) < 0.1).mean() >= 0.9


def test_a_mean_is_as_good_as_one_reading(rng):
    walk = timed(rng.normal(size=5000).cumsum())
    assert walk.unc.resample("10s").mean(acf="pooled")["n_eff"].min() >= 1
    assert walk.unc.mean(of="repeat").n_eff >= 1


def test_a_complete_period_says_that_nothing_was_declared(rng):
    x = rng.normal(size=1000)
    text = repr(timed(x).unc.mean(of="period"))
    assert text.startswith(f"mean of x = {x.mean():.4f}\n")
    assert "no uncertainty was declared for the readings" in text
