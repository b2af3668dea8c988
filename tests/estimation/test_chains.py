"""A table is an input: two steps agree with one."""

import json
import pickle
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from simulated import KINDS, ar, as_kind, binned, coverage, field, plain, records, timed

import xr_uncert as xu

OFFSET, GAIN = xu.normal(u=0.05, name="offset"), xu.normal(u=0.02, relative=True, name="gain")


every_kind = pytest.mark.parametrize("kind", KINDS)


def minutes(rng, days=4, lost=0.0, **declarations):
    n = 288 * days
    frame = timed(10 + ar(rng, 0.5, n), "5min").to_frame().assign(error=rng.uniform(0.1, 1, n))
    frame.loc[np.r_[False, rng.random(n - 2) < lost, False], "x"] = np.nan
    return frame.unc.declare(units={"x": "kW"}, u={"x": "error"}, **declarations).unc["x"]


@every_kind
@pytest.mark.parametrize("last", ["mean", "integral"])
@given(st.integers(0, 99), st.sampled_from(["20min", "1h", "6h"]), st.sets(st.sampled_from([0, 1])))
def test_stated_errors_in_two_steps_equal_those_in_one(kind, last, seed, rule, parts):
    rng = np.random.default_rng(seed)
    type_b = {"x": [(OFFSET, GAIN)[i] for i in parts]}
    readings = minutes(rng, 2, type_b=type_b)
    readings.iloc[rng.integers(1, 280, seed % 3) * 2] = np.nan
    readings = as_kind(readings, "xarray" if kind == "dask" and seed % 8 else kind)
    direct = getattr(binned(readings, "1D"), last)(of="period")
    chained = getattr(binned(binned(readings, rule).mean(of="period"), "1D"), last)(of="period")
    # A gap counts as the mean of its bin, so with gaps the two fill differently.
    for name in ("value", "u_b"):
        assert field(chained, name) == approx(field(direct, name), rel=0.01 if seed % 3 else 1e-9)


@pytest.mark.parametrize("of", ["process", "period"])
@pytest.mark.parametrize(
    ("r", "rule", "lost"), [(0, "10s", 0.1), (0.6, "20s", 0.3), (0.8, "1min", 0.2)]
)
def test_two_steps_hold_the_truth(rng, of, r, rule, lost):
    x = ar(rng, r, 600, 1200)
    absent = np.r_[False, rng.random(1198) < lost, False]
    table = records(np.where(absent, np.nan, x)).unc.resample(time=rule).mean(of=of)
    truth = x.mean(axis=1) if of == "period" else 0
    assert 92 <= coverage(table.unc.mean(of=of), truth) <= 98


@every_kind
def test_each_day_gets_the_u_of_its_own_hours(kind, rng):
    readings = timed(10 + ar(rng, 0.5, 288 * 40), "5min")
    readings.iloc[400:406] = np.nan
    readings = as_kind(readings, kind)
    hours = binned(readings, "1h").mean(of="period")
    direct = field(binned(readings, "1D").mean(of="period"), "u")
    for source in (hours, hours["value"]):
        chained = field(binned(source, "1D").mean(of="period"), "u")
        assert list(np.flatnonzero(chained)) == [1]
        assert chained[1] == approx(direct[1], rel=0.35)


@every_kind
def test_rows_weigh_by_their_time(kind, rng):
    readings = as_kind(minutes(rng)[9:], kind)
    direct = readings.unc.mean(of="period")
    chained = binned(readings, "1h").mean(of="period").unc.mean(of="period")
    assert (plain(chained.value), plain(chained.u)) == approx(
        (plain(direct.value), plain(direct.u))
    )


@pytest.mark.parametrize(("shared", "u_b"), [(True, 0.4), (False, 0.2)])
def test_a_table_of_channels_keeps_its_type_b(rng, shared, u_b):
    frame = pd.DataFrame(rng.normal(size=(99, 4))).unc.declare(
        type_b=[xu.normal(u=0.4)], shared=shared
    )
    assert frame.unc.mean().unc.mean().u_b == approx(u_b)


def test_gum_h5(data):
    example = json.loads((data / "gum" / "jcgm100_H5_zener.json").read_text())
    means, s = (np.array(example["inputs"][key]) for key in ("daily_mean_V", "daily_s_uV"))
    readings = means[:, None] + 1e-6 * s[:, None] * np.arange(-2, 3) / 2.5**0.5
    frame = pd.DataFrame({"V": readings.ravel(), "day": np.repeat(range(10), 5)})
    mean = frame.unc.groupby("day")["V"].mean(method="gum").unc.mean(method="gum")
    assert (mean.value, 1e6 * mean.u, mean.dof) == approx((10.0000971, 18.053285, 9))


@every_kind
def test_propagated_tables_are_matched_by_label_and_shared_sources_cancel(kind, rng):
    readings = minutes(rng, type_b={"x": [OFFSET]})
    later = minutes(rng, type_b={"x": [OFFSET]})[288:]
    a, b = (binned(as_kind(x, kind), "1D").mean() for x in (readings, later))
    # Lazy readings under one name and at the same times may be one record.
    with pytest.warns(xu.UncertaintyWarning, match="lazy") if kind == "dask" else nullcontext():
        change = xu.propagate(lambda a, b: b - a, {"a": a, "b": b})
    assert field(change, "value")[-3:] == approx(field(b, "value") - field(a, "value")[1:])
    assert field(change, "u")[-3:] == approx(np.hypot(field(b, "u_a"), field(a, "u_a")[1:]))
    assert "separate" in field(change, "quality")[-1]
    assert field(xu.propagate(lambda a, b: b - a, {"a": a, "b": a}), "u") == approx(0)
    doubled = xu.propagate(lambda a, k: k * a, {"a": a, "k": xu.normal(2, u=0.1)})
    assert plain(doubled.unc.mean().u_b) == approx(np.hypot(0.1, 0.1 * readings.mean()))


@pytest.mark.parametrize("kind", ["pandas", "xarray"])
def test_tables_of_several_channels_are_matched_by_channel(kind, rng):
    frame = pd.concat([timed(rng.normal(size=200), name=name) for name in "ab"], axis=1)
    first, second = (
        binned(as_kind(x, kind), "100s").mean() for x in (frame, 3 * frame[["b", "a"]])
    )
    # One is thrice the other.
    with pytest.warns(xu.UncertaintyWarning, match="evaluated separately over the same times"):
        ratio = xu.propagate(lambda x, y: y / x, {"x": first, "y": second})
    assert np.asarray(ratio.unc["b"]["value"] if kind == "pandas" else ratio["b"]) == approx(3)
    assert np.ravel(ratio.unc.mean()["value" if kind == "pandas" else "a"]) == approx(3)


def test_readings_are_no_table_to_propagate():
    with pytest.raises(ValueError, match="derive"):
        xu.propagate(lambda a: a, {"a": timed([1.0, 2, 3])})


@every_kind
def test_windows_have_the_librarys_means(kind, rng):
    series = timed(rng.normal(size=120))
    data = as_kind(series, kind)
    window = ((10,), {}) if kind == "pandas" else ((), {"time": 10})
    rolled = data.unc.rolling(*window[0], **window[1]).mean(method="gum")
    assert field(rolled, "value") == approx(series.rolling(10).mean().to_numpy(), nan_ok=True)
    assert field(rolled, "u")[9:] == approx(series.rolling(10).std().to_numpy()[9:] / 10**0.5)
    blocks = data.unc.coarsen(*window[0], **window[1]).mean()
    assert field(blocks, "value") == approx(series.to_numpy().reshape(-1, 10).mean(axis=1))


def test_overlapping_windows_do_not_count_as_independent(rng):
    readings = timed(rng.normal(size=2000)).unc.declare(repeatability=1)
    mean = readings.unc.rolling(20).mean(of="period").dropna(subset="value").unc.mean(of="period")
    assert mean.u == approx(2000**-0.5, rel=0.02)
    assert readings.unc.rolling(20).mean().unc.mean(method="gum").u == approx(2000**-0.5, rel=0.3)


def test_a_rolling_request_that_would_take_hours_is_refused():
    with pytest.raises(ValueError, match="resample"):
        pd.Series(np.zeros(10**6)).unc.rolling(10**5).mean()


def stored(data, form, folder):
    if form == "parquet":
        data.unc.to_frame().to_parquet(folder / "x")
        return pd.read_parquet(folder / "x")
    data = data.unc.to_xarray()
    data = data if isinstance(data, xr.Dataset) else data.unc.to_dataset()
    with warnings.catch_warnings(action="ignore"):
        getattr(data, f"to_{form}")(folder / "x")
        return xr.load_dataset(folder / "x", engine="zarr" if form == "zarr" else None)


def u_over_period(data):
    mean = data.unc.mean(of="period")
    return (
        plain(mean.u)
        if hasattr(mean, "budget")
        else np.ravel(mean["u" if "u" in mean else "x_u"]).item()
    )


@pytest.mark.parametrize("form", ["parquet", "netcdf", "zarr"])
@pytest.mark.parametrize("kind", ["pandas", "xarray"])
@pytest.mark.parametrize(
    "step",
    [
        lambda x: x,
        lambda x: binned(x, "1h").mean(of="period"),
        lambda x: binned(x, "1h").integral()["value"],
        lambda x: x.unc.derive(lambda x: x**2, name="x"),
        lambda x: xu.concat([x[:500], x[500:].unc.to("W").unc.declare(type_b=[GAIN])]),
    ],
)
def test_a_chain_goes_on_after_saving(step, kind, form, rng, tmp_path):
    data = step(as_kind(minutes(rng, lost=0.02, type_b={"x": [OFFSET, GAIN]}), kind))
    assert u_over_period(stored(data, form, tmp_path)) == approx(u_over_period(data))


def test_a_column_that_has_lost_its_table_says_so(rng):
    hours = minutes(rng).unc.resample("1h").mean(of="period")
    with pytest.warns(xu.UncertaintyWarning, match="to_frame"):
        pickle.loads(pickle.dumps(hours["value"])).unc.mean(of="period")
