import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import ar, assert_same, coverage, timed

import xr_uncert as xu


def channels(rng, lag, records=1500, n=1000):
    common = ar(rng, 0.9, records, n + lag)
    a, b = (
        level + common[:, start : start + n] + 0.3 * rng.normal(size=(records, n))
        for level, start in ((100, 0), (50, lag))
    )
    return xr.Dataset({"a": (("record", "time"), a), "b": (("record", "time"), b)})


@pytest.fixture
def frame(rng):
    pair = channels(rng, 0, 1, 600).isel(record=0)
    return pd.DataFrame({name: timed(pair[name].values) for name in "ab"}).unc.declare(units="V")


@pytest.mark.parametrize("lag", [0, 2, 5, 20])
@pytest.mark.parametrize(("model", "truth"), [(lambda a, b: a - b, 50), (lambda a, b: a / b, 2)])
@pytest.mark.filterwarnings("ignore:The mean of the model")
def test_the_interval_of_a_difference_or_ratio_holds(rng, lag, model, truth):
    table = channels(rng, lag).unc.propagate(model)
    assert coverage(table, truth) >= 92
    assert table["expanded"].median() <= 1.3 * 1.96 * np.sqrt(
        ((table["value"] - truth) ** 2).mean()
    )


@pytest.mark.parametrize("method", ["auto", "gum", "warsza", "zhang"])
def test_a_difference_has_the_type_a_of_the_differenced_series(frame, method):
    expected = pd.Series((frame["a"] - frame["b"]).to_numpy()).unc.mean(method=method)
    means = frame.unc.estimates(method=method)
    restored = {name: xu.Estimate.from_json(mean.to_json()) for name, mean in means.items()}
    for difference in (
        frame.unc.propagate(lambda a, b: a - b, type_a=method),
        frame.unc.to_xarray().unc.propagate(lambda a, b: a - b, type_a=method),
        frame.unc.to_xarray()
        .to_dataarray("channel")
        .unc.declare(units="V")
        .unc.propagate(lambda a, b: a - b, type_a=method),
        means["a"] - means["b"],
        restored["a"] - restored["b"],
    ):
        assert (difference.u.m, difference.dof) == pytest.approx((expected.u, expected.dof))
        assert difference.budget()["share"].sum() == pytest.approx(100)


def test_cov_of_independent_rows_is_that_of_the_readings_over_n(frame):
    np.testing.assert_allclose(frame.unc.cov(method="gum"), frame.cov() / 600)
    np.testing.assert_allclose(frame.unc.to_xarray().unc.corr(method="gum"), frame.corr())


def test_a_lag_does_not_hide_the_correlation_of_the_means(rng):
    pair = channels(rng, 20, 1).isel(record=0)
    assert xr.corr(pair["a"], pair["b"]) < 0.3
    assert pair.unc.corr()[0, 1] > 0.9
    means, halves = pair.unc.estimates(), pair.unc.resample(time=1000)
    row = halves.propagate(lambda a, b: a - b)
    assert (means["a"] - means["b"]).u == pytest.approx(row["u"].item())


@pytest.mark.parametrize(("shared", "u_b"), [(True, 0), (False, 2**0.5)])
def test_a_shared_component_cancels_between_channels(frame, shared, u_b):
    declared = frame.unc.declare(type_b=[xu.normal(u=1)], shared=shared)
    u_a = frame.unc.propagate(lambda a, b: a - b).u.m
    assert declared.unc.propagate(lambda a, b: a - b).u.m == pytest.approx(np.hypot(u_a, u_b))
    np.testing.assert_allclose(
        declared.unc.resample("5min").propagate(lambda a, b: a - b)["u_b"], u_b
    )


def test_a_calibration_cancels_between_two_periods(frame):
    def change(readings):
        return readings.iloc[300:].unc.mean() - readings.iloc[:300].unc.mean()

    declared = frame.unc["a"].unc.declare(type_b=[xu.normal(u=5)])
    assert change(declared).u.m == pytest.approx(change(frame["a"]).u.m)


def test_the_same_readings_are_one_source(frame):
    assert (frame["a"].unc.mean() - frame["a"].copy().unc.mean()).u.m == 0


def test_means_taken_apart_over_the_same_times_warn(frame):
    with pytest.warns(xu.UncertaintyWarning, match=r"unc\.estimates"):
        frame["a"].unc.mean() - frame["b"].unc.mean()


def test_each_group_equals_its_rows_alone(frame):
    def model(a, b, gain):
        return gain * (a - b)

    inputs = {"gain": xu.normal(2, u=1e-3, dof=7)}
    frame.iloc[310:330, 0] = np.nan
    row = frame.unc.resample("5min").propagate(model, inputs=inputs).iloc[1]
    alone = frame.iloc[300:].unc.propagate(model, inputs=inputs)
    assert row[["value", "u", "dof"]].tolist() == pytest.approx(
        [alone.value.m, alone.u.m, alone.dof]
    )


def test_monte_carlo_keeps_the_correlation_of_the_means(frame):
    linear = frame.unc.propagate(lambda a, b: a - b)
    drawn = frame.unc.propagate(lambda a, b: a - b, method="monte_carlo", draws=200_000, seed=1)
    assert drawn.expanded().m == pytest.approx(linear.expanded().m, rel=0.02)


def test_a_model_that_bends_over_the_readings_warns(rng):
    with pytest.warns(xu.UncertaintyWarning, match="for each row"):
        timed(1 + rng.normal(size=2000)).unc.propagate(lambda x: x**2)


def test_a_result_keeps_the_flags_of_its_means(frame):
    result = 2 * frame.iloc[:8].unc.propagate(lambda a, b: a - b)
    assert xu.Estimate.from_json(result.to_json()).quality == ("short",)
    assert "Flagged short: 'a', 'b'." in repr(result)


def test_an_unknown_argument_lists_the_channels(frame):
    with pytest.raises(ValueError, match=r"'c'.*'a', 'b'"):
        frame.unc.propagate(lambda a, c: a - c)


def test_estimates_equal_the_means_taken_alone(frame):
    assert_same(frame["b"].unc.mean(), frame.unc.estimates()["b"])


def test_the_values_of_a_propagated_table_keep_their_sources(rng):
    levels = timed(np.repeat([1.0, -100], 120) + 1e-4 * rng.normal(size=240), "1min", name="a")
    inputs = {"k": xu.normal(1, u=0.05), "o": xu.normal(3, u=1)}
    values = levels.unc.resample("10min").propagate(lambda a, k, o: a * k - o, inputs=inputs)[
        "value"
    ]
    np.testing.assert_allclose(
        values.unc.resample("2h").mean()["u_b"], np.hypot(1, [0.05, 5]), 1e-4
    )
    first, second = values.iloc[:12].unc.mean(), values.iloc[12:].unc.mean()
    assert (first - second).u == pytest.approx(5.05, rel=1e-4)
    assert ((second + inputs["o"]) / inputs["k"]).u < 1e-3


def test_a_model_that_mixes_the_groups_is_refused(frame):
    with pytest.raises(ValueError, match="axis=0"):
        frame.unc.resample("1min").propagate(lambda a, b: a / np.sum([a.m, b.m]))
