import numpy as np
import pandas as pd
import pytest
from simulated import ar, coverage, flagged, records, timed

T = np.arange(300)


def test_only_what_is_asked_for_is_removed():
    ramp, sine = 0.02 * T, 3 * np.sin(2 * np.pi * T / 40 + 1)
    readings = timed(5 + ramp + sine)
    cleaned = readings.unc.clean(trend=1, harmonics=["40 s"])
    np.testing.assert_allclose(cleaned, 5 + ramp.mean())
    line = np.polyval(np.polyfit(T, readings, 1), T)
    np.testing.assert_allclose(readings.unc.clean(trend=1), readings - line + line.mean())


def test_the_fit_is_on_the_real_times(rng):
    t = np.sort(rng.uniform(0, 100, 80))
    readings = pd.Series(2 + 0.1 * t - 0.01 * t**2, pd.Index(t, name="t"))
    cleaned = readings.sample(frac=1, random_state=0).unc.clean(trend=2)
    np.testing.assert_allclose(cleaned, readings.mean())


def test_the_interval_holds_after_cleaning(rng):
    ramp = 0.02 * (T - T.mean())
    x = ar(rng, 0.8, 2000, 300) + ramp + 3 * np.sin(2 * np.pi * T / 47)
    table = records(x).unc.clean(trend=1, harmonics=["47 s"]).unc.mean()
    assert 91 <= coverage(table) <= 99
    assert flagged(table, "cleaned") == 100


def test_a_fit_costs_its_degrees_of_freedom(rng):
    x = rng.normal(size=30)
    mean = timed(x).unc.clean(trend=3).unc.mean(method="gum")
    squares = np.polyfit(T[:30], x, 3, full=True)[1][0]
    assert mean.dof == 26
    assert mean.u == pytest.approx((squares / 26 / 30) ** 0.5)


def test_cycles_are_found_and_recorded(rng):
    t = np.arange(3000)
    x = ar(rng, 0.5, 3000) + 2 * np.sin(2 * np.pi * t / 240) + np.cos(2 * np.pi * t / 17.3)
    readings = timed(x)
    assert "periodic" in readings.unc.mean().quality
    mean = readings.unc.clean(harmonics="auto").unc.mean()
    assert "periodic" not in mean.quality
    assert mean.s == pytest.approx(1, abs=0.05)
    assert "17.3 s" in repr(mean)


def test_noise_alone_loses_no_cycles(rng):
    readings = timed(ar(rng, 0.8, 1000))
    np.testing.assert_allclose(readings.unc.clean(harmonics="auto"), readings, atol=1e-12)


def test_outliers_become_gaps(rng):
    readings = timed(rng.normal(size=300) + 0.1 * T)
    readings.iloc[[30, 200]] += [12, -9]
    cleaned = readings.unc.clean(trend=1, outliers=True)
    assert np.flatnonzero(cleaned.isna()).tolist() == [30, 200]
    assert "2 outliers" in repr(cleaned.unc.mean())
    assert readings.notna().all()


def test_groups_are_cleaned_apart_and_stay_flagged():
    readings = timed(np.r_[T[:60], -3.0 * T[:60]])
    cleaned = readings.unc.resample("1min").clean(trend=1)
    np.testing.assert_allclose(cleaned, np.repeat([29.5, -88.5], 60))
    assert flagged(cleaned.unc.resample("1min").mean(), "cleaned") == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "only what it is asked"),
        ({"trend": -1}, "degree"),
        ({"trend": 5}, "too few"),
        ({"harmonics": ["1 s"]}, "shorter than two"),
        ({"harmonics": ["1 kg"]}, "different things"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        timed([1.0, 3, 2, 5]).unc.clean(**options)
