"""The correlation coefficient of two records."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from pytest import approx

import xr_uncert as xu

TIMES = pd.date_range("2024-01-01", periods=480, freq="h", name="time")


def correlated(rng, phi, rho, shape):
    """Two AR(1) records of unit variance along the last axis, with correlation rho."""
    noise = rng.normal(size=(2, *shape))
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    x, z = scipy.signal.lfilter([1], [1, -phi], noise)
    return x, rho * x + np.sqrt(1 - rho**2) * z


@pytest.fixture
def frame(rng):
    x, y = correlated(rng, 0.6, -0.5, (len(TIMES),))
    x[5:9] = y[100:120] = np.nan
    return pd.DataFrame({"x": 20 + x, "y": 7 + 3 * y, "z": rng.normal(size=len(x))}, TIMES)


def same(a, b):
    assert (a.value, a.u, a.dof) == approx((b.value, b.u, b.dof), rel=1e-9)


def test_the_value_is_that_of_pandas_and_either_record_may_come_first(frame):
    r = frame.x.unc.pearson(frame.y)
    assert r.value == approx(frame.x.corr(frame.y), rel=1e-12)
    assert r.n == len(frame.dropna())
    same(r, frame.y.unc.pearson(frame.x))
    assert (r - frame.x.unc.pearson(frame.y)).u == 0


def test_u_of_independent_pairs_is_that_of_normal_theory(rng):
    x, y = map(pd.Series, correlated(rng, 0, 0.7, (50_000,)))
    assert x.unc.pearson(y).u == approx((1 - 0.7**2) / np.sqrt(50_000), rel=0.03)


@pytest.mark.parametrize(("phi", "n"), [(0, 200), (0.9, 2000)])
def test_the_interval_holds(rng, phi, n):
    x, y = (xr.DataArray(v, dims=("record", "time")) for v in correlated(rng, phi, 0.6, (600, n)))
    table = x.unc.pearson(y, "time")
    r = table["value"]
    held = abs(np.arctanh(r) - np.arctanh(0.6)) < table["expanded"] / (1 - r**2)
    assert 0.92 <= held.mean() <= 0.98


def test_the_interval_is_drawn_on_fishers_z(frame):
    r = frame.x[20:40].unc.pearson(frame.y)
    half = r.expanded() / (1 - r.value**2)
    assert r.interval() == approx(np.tanh(np.arctanh(r.value) + np.array([-half, half])))
    assert "short" in r.quality


def test_records_are_paired_by_time(frame):
    other = frame.y[50:400].sample(frac=0.9, random_state=1)
    r = frame.x.unc.pearson(other)
    assert r.value == approx(frame.x.corr(other))
    same(r, frame.x.sample(frac=1, random_state=2).unc.pearson(other.to_xarray()))
    zoned = other.tz_localize("UTC").tz_convert("Asia/Tokyo")
    zoned.index = zoned.index.as_unit("s")
    same(r, frame.x.tz_localize("UTC").unc.pearson(zoned))
    x, y = frame.x.reset_index(drop=True), frame.y.reset_index(drop=True)[30:]
    assert x.unc.pearson(y).value == approx(x.corr(y))


def test_every_container_gives_the_same(frame):
    r, dataset = frame.x.unc.pearson(frame.y), frame.to_xarray()
    same(r, dataset.x.unc.pearson(dataset.y))
    same(r, dataset.x.chunk(time=100).unc.pearson(frame.y))
    same(r, dataset.x.unc.pearson(dataset.y.chunk(time=70)))
    timed = frame.reset_index()
    for table in (
        frame.unc.pearson("y"),
        frame.unc.pearson(frame.y),
        timed.unc.pearson("y"),
        timed.unc.pearson("y", "time"),
        timed.unc.pearson(timed.y),
    ):
        assert table.loc["x", ["value", "u"]].tolist() == approx([r.value, r.u])
    assert list(frame.unc.pearson("y").index) == ["x", "z"]
    assert float(dataset.unc.pearson("y")["x_u"]) == approx(r.u)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("method", ["auto", "gum", "warsza", "zhang"])
def test_channels_are_paired_by_label(rng, lazy, method):
    coords = {"site": list("abc"), "time": TIMES}
    x, y = (xr.DataArray(v, coords) for v in correlated(rng, 0.5, 0.4, (3, len(TIMES))))
    x[0, 3:9] = y[1, 40:50] = np.nan
    first, other = x, y.isel(site=[2, 0, 1], time=slice(10, None)).T
    if lazy:
        first, other = x.chunk(site=2, time=100), other.chunk(time=77)
    table = first.unc.pearson(other, method=method)
    assert (table["value"].chunks is not None) == lazy
    for site in "abc":
        r = x.sel(site=site).unc.pearson(y.sel(site=site)[10:], method=method)
        assert float(table["u"].sel(site=site)) == approx(r.u)
    np.testing.assert_allclose(table["value"], xr.corr(x, y[:, 10:], "time"))


def test_groups(frame):
    def expected(groups):
        return [part.x.corr(part.y) for _, part in groups]

    x, y = frame.x, frame.y
    assert x.unc.resample("5D").pearson(y)["value"].tolist() == approx(
        expected(frame.resample("5D"))
    )
    by_hour = frame.unc.groupby(TIMES.hour).pearson("y")
    assert by_hour["x", "value"].tolist() == approx(expected(frame.groupby(TIMES.hour)))
    moving = x.unc.rolling(48).pearson(y)["value"]
    np.testing.assert_allclose(moving, x.rolling(48).corr(y))
    daily = x.unc.resample("D").pearson(y, min_coverage=0.75)["value"]
    assert np.flatnonzero(daily.isna()).tolist() == [4]


def test_tables(frame):
    x, y = (
        frame[name].unc.declare(type_b=xu.normal(u="2 %", relative=True)).unc.resample("6h").mean()
        for name in "xy"
    )
    r = x["value"].unc.pearson(y["value"])
    assert r.value == approx(x["value"].corr(y["value"]))
    assert r.u_b == approx(0, abs=1e-12)
    same(r, x["value"].unc.pearson(y))


def test_long_tables(frame):
    parts = {"a": frame[["x", "y"]], "b": frame[["z", "y"]].rename(columns={"z": "x"})[30:]}
    rows = pd.concat(parts, names=["site"]).reset_index()
    long = rows.unc.declare(channel="site")
    expected = [part.x.corr(part.y) for part in parts.values()]
    for table in (
        long.unc.pearson("y"),
        long.unc["x"].unc.pearson(long.unc["y"]),
        long.unc["x"].unc.pearson(other=frame.y),
        long[["site", "time", "x"]].unc.pearson(rows.y),
        long.unc.resample("YS").pearson("y"),
        rows.unc.groupby("site").pearson("y"),
    ):
        assert np.ravel(table.filter(regex="value")) == approx(expected)


@pytest.mark.parametrize("tracked", [False, True])
def test_offsets_and_gains_cancel(frame, tracked):
    declared = frame.unc.declare(
        units="ppb",
        shared=False,
        type_b={name: [xu.normal(u="5 %", relative=True), xu.normal(u="2 ppb")] for name in "xyz"},
    )
    declared = declared.unc.track() if tracked else declared
    r = declared.unc["x"].unc.pearson(declared.unc["y"])
    same(r, frame.x.unc.pearson(frame.y))
    assert r.u_b == approx(0, abs=1e-12)
    assert "ppb" not in str(r).splitlines()[0]
    assert declared.unc.pearson("y").loc["x", "u"] == approx(r.u)


def test_an_error_that_varies_in_time_counts_by_its_influence(frame):
    parts = [
        frame.x[:200].unc.declare(type_b=xu.normal(u=0.01)),
        frame.x[200:].unc.declare(type_b=[]),
    ]
    joined = xu.concat(parts)
    step = 0.01 * (np.arange(len(frame)) < 200)
    change = ((frame.x + step).corr(frame.y) - (frame.x - step).corr(frame.y)) / 2
    assert joined.unc.pearson(frame.y).u_b == approx(abs(change), rel=1e-3)
    with pytest.warns(UserWarning, match="vary in time"):
        frame.y.unc.pearson(joined)


def test_what_is_declared_missing_in_the_second_record_is_dropped(frame):
    coded = frame.fillna({"y": -999}).unc.declare(missing=-999)
    assert coded.unc.pearson("y").loc["x", "value"] == approx(frame.x.corr(frame.y))


def test_records_that_cannot_tell(frame):
    x = frame.z
    for first, other in ((x, 0 * x + 0.1), (0 * x + 0.1, x)):
        r = first.unc.pearson(other)
        assert np.isnan([r.value, r.u]).all()
        assert "constant" in r.quality
    assert np.isnan(x[:3].unc.pearson(frame.y).u)
    line = x.unc.pearson(1 - 2 * x)
    assert (line.value, line.u) == (approx(-1), 0)


def test_records_that_wander_are_short(rng):
    x, y = (xr.DataArray(v, dims=("record", "time")) for v in rng.normal(size=(2, 100, 1000)))
    assert not x.unc.pearson(y, "time")["quality"].str.contains("short").any()
    walks = x.cumsum("time").unc.pearson(y.cumsum("time"), "time")
    assert walks["quality"].str.contains("short").mean() > 0.9


def test_the_estimate_is_stored(frame):
    r = frame.x.unc.pearson(frame.y)
    for copy in (pickle.loads(pickle.dumps(r)), xu.Estimate.from_json(r.to_json())):
        same(copy, r)
        assert copy.interval() == approx(r.interval())


def test_refusals(frame):
    x, y = frame.x, frame.y
    direction = y.unc.declare(period=360)
    for first, other, message in (
        (x, direction, "direction"),
        (direction, x, "direction"),
        (frame, "w", "names no column"),
        (x, frame, "one record"),
        (x, y.shift(freq="1min"), "no time in common"),
        (x, y.tz_localize("UTC"), "another kind of axis"),
        (x, y.reset_index(drop=True), "another kind of axis"),
        (x, frame.to_xarray().to_dataarray(), "Swap"),
    ):
        with pytest.raises(ValueError, match=message):
            first.unc.pearson(other)
    with pytest.raises(TypeError, match="paired by their times"):
        x.unc.pearson(y.to_numpy())


def test_the_correlation_of_means_says_what_it_is(frame):
    matrix = frame.unc.corr()
    for text in (repr(matrix), repr(matrix.round(2)), repr(frame.to_xarray().unc.corr())):
        assert "means' errors" in text
        assert "pearson" in text
    assert "pearson" in matrix._repr_html_()
    assert "pearson" not in repr(frame.unc.cov())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(matrix)), matrix)
