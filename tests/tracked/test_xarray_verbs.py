"""xarray's own verbs on tracked data, against finite differences of the same verbs on floats.

These tests also run with flox, bottleneck and numbagg, where those are installed.
"""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu

TIMES = pd.date_range("2026-01-30", periods=8, freq="12h")
RNG = np.random.default_rng(0)
VALUES, OWN_U = RNG.uniform(1, 3, (2, 8)), RNG.uniform(0.1, 0.3, (2, 8))
VALUES[0, 2] = VALUES[1, [0, 4, 5]] = np.nan
ZERO, GAIN, STEP = 0.07, 0.04, 1e-6
PLAIN = xr.DataArray(VALUES, {"site": ["p", "q"], "time": TIMES}, name="x")
PLAIN = PLAIN.assign_coords(depth=("time", [3.0, 1, 4, 1.5, 5, 9, 2, 6]))
WEIGHTS = xr.DataArray(RNG.uniform(1, 2, 8), {"time": TIMES})
# What each elementary error of size 1 adds to the cells.
ERRORS = [*(np.eye(16).reshape(16, 2, 8)[~np.isnan(VALUES.ravel())] * OWN_U), ZERO, GAIN * VALUES]
PLAIN_XARRAY = {"use_flox": False, "use_bottleneck": False, "use_numbagg": False}


def tracked(units=None):
    type_b = [xu.normal(u=ZERO, name="zero"), xu.normal(u=GAIN, name="gain", relative=True)]
    readings = PLAIN.assign_coords(error=(PLAIN.dims, OWN_U))
    return readings.unc.declare(u="error", type_b=type_b, shared=True, units=units).unc.track()


def with_total(result, x):
    """The second of these has the right u only if the correlations of the cells are right."""
    return result, result.sum() - x.sum() / 3


def check(verb, reference=None):
    def on_floats(error):
        x = PLAIN + STEP * error
        return with_total((reference or verb)(x), x)

    with xr.set_options(**PLAIN_XARRAY):
        right, moved = on_floats(0), list(map(on_floats, ERRORS))
    x = tracked()
    for i, result in enumerate(with_total(verb(x), x)):
        u = np.sqrt(sum((other[i].values - right[i].values) ** 2 for other in moved)) / STEP
        assert isinstance(result.data, xu.EstimateArray)
        result = result.transpose(*right[i].dims)
        np.testing.assert_allclose(result.unc.value, right[i], 1e-12, 1e-12)
        np.testing.assert_allclose(result.unc.u, u, 1e-4, 1e-6)
    np.testing.assert_allclose(x.unc.value, VALUES)


def assigned(x, key, new):
    x = x.copy()
    x[key] = new
    return x


def in_place(x):
    y = x.copy()
    y *= x
    y.loc["p"] -= x.loc["q"].drop_vars("site")
    return y


def both(x):
    return xr.Dataset({"a": x, "b": x.mean("site") ** 2})


def tree(x):
    return xr.DataTree.from_dict({"raw": x.to_dataset(name="a"), "raw/more": both(x)})


GROUPS = {
    "groupby": lambda x: x.groupby("time.hour"),
    "resample": lambda x: x.resample(time="1D"),
    "groupby_bins": lambda x: x.groupby_bins("depth", [0, 2.5, 2.7, 5.5]),
}
WINDOWS = {
    "rolling": lambda x: x.rolling(time=3, min_periods=2),
    "centred rolling": lambda x: x.rolling(time=2, center=True),
    "coarsen": lambda x: x.coarsen(time=3, boundary="pad"),
}
VERBS = {
    **{
        f"{name} {how}": lambda x, split=split, how=how: getattr(split(x), how)()
        for name, split in (GROUPS | WINDOWS).items()
        for how in ("sum", "mean", "max", "median")
    },
    "first": lambda x: x.resample(time="1D").first(skipna=False),
    "last": lambda x: x.groupby("time.hour").last(skipna=False),
    "min_count": lambda x: x.resample(time="1D").sum(min_count=2),
    "no skipping": lambda x: x.groupby("time.hour").mean(skipna=False),
    "groups of all dimensions": lambda x: x.groupby("time.hour").mean(...),
    "two keys": lambda x: (
        x.assign_coords(h=x.time.dt.hour, m=x.time.dt.month).groupby(["h", "m"]).mean()
    ),
    "anomalies": lambda x: x.groupby("time.hour") - x.groupby("time.hour").mean(),
    "map": lambda x: x.groupby("time.month").map(lambda part: part / part.sum()),
    "cumsum in groups": lambda x: x.groupby("time.hour").cumsum(),
    "upsampling": lambda x: x.resample(time="6h").ffill(),
    "asfreq": lambda x: x.resample(time="6h").asfreq(),
    "construct": lambda x: x.rolling(time=3).construct("window").mean("window"),
    "rolling in two dimensions": lambda x: x.rolling(time=2, site=2, min_periods=1).mean(),
    "cumulative": lambda x: x.cumulative("time").sum(),
    "weighted mean": lambda x: x.weighted(WEIGHTS).mean("time"),
    "weighted sum": lambda x: x.weighted(WEIGHTS).sum(),
    "uncertain weights": lambda x: x.weighted(x.fillna(0)[::-1].drop_vars("site")).mean("time"),
    "cumsum": lambda x: x.cumsum("time"),
    "cumsum of all": lambda x: x.cumsum(),
    "cumprod": lambda x: x.cumprod("time"),
    "prod": lambda x: x.prod("time"),
    "diff": lambda x: x.diff("time", 2),
    "shift": lambda x: x - x.shift(time=1),
    "shift with a filling": lambda x: x.shift(time=-2, fill_value=1.5),
    "roll": lambda x: x * x.roll(time=3),
    "pad": lambda x: x.pad(time=(1, 2)),
    "pad with a number": lambda x: x.pad(time=1, constant_values=2),
    "pad by reflection": lambda x: x.pad(time=2, mode="reflect"),
    "reindex": lambda x: x.reindex(site=["q", "r", "p"]),
    "reindex to the nearest": lambda x: x.reindex(time=TIMES.shift(7, "h"), method="nearest"),
    "sortby": lambda x: x.sortby("depth"),
    "argsort": lambda x: x.isel(time=x.mean("site").argsort().values),
    "points": lambda x: x.isel(site=xr.DataArray([0, 1, 1]), time=xr.DataArray([1, 3, 3])),
    "stack": lambda x: x.stack(cell=["time", "site"]),
    "unstack": lambda x: x.stack(cell=["time", "site"]).unstack(),
    "unstack with holes": lambda x: x.stack(cell=["time", "site"]).dropna("cell").unstack(),
    "broadcast": lambda x: x.mean("time").broadcast_like(x).expand_dims(copy=2),
    "concat": lambda x: xr.concat([x, 2 * x[:, 2:]], "run", join="outer", coords="all"),
    "merge": lambda x: xr.merge([x[:, :5], x[:, 3:]], join="outer", compat="no_conflicts")["x"],
    "combine_first": lambda x: x[:, :6].combine_first(x.mean("site")[3:]),
    "fillna": lambda x: x.fillna(x.mean("time")),
    "where": lambda x: x.where(x > 2, -x),
    "where and drop": lambda x: x.where(x > 2.5, drop=True),
    "xr.where": lambda x: xr.where(x > 2, 1.0, x),
    "clip": lambda x: x.clip(1.5, 2.5),
    "clip by the data": lambda x: x.clip(max=x.mean("time")),
    "max": lambda x: x.max("time") - x.min(),
    "idxmax": lambda x: x.sel(time=x.idxmax("time")),
    "argmin": lambda x: x.isel(x.argmin(...)),
    "median": lambda x: x.median("time") + x.median(),
    "dot": lambda x: x.fillna(0).dot(WEIGHTS),
    "dot with itself": lambda x: xr.dot(x.fillna(1), x.fillna(1).rename(site="other")),
    "matmul": lambda x: WEIGHTS @ x.fillna(0),
    "integrate": lambda x: x.fillna(1).integrate("depth"),
    "cumulative_integrate": lambda x: x.fillna(1).cumulative_integrate("time", "h"),
    "differentiate": lambda x: x.fillna(1).sortby("depth").differentiate("depth"),
    "differentiate at gaps": lambda x: x.differentiate("time", 2, "D"),
    "differentiate two cells": lambda x: x[:, 6:].differentiate("depth"),
    "cov": lambda x: xr.cov(x[0], x[1], "time"),
    "polyval": lambda x: xr.polyval(x, xr.DataArray([1.0, 2, 3], {"degree": [0, 1, 2]})),
    "assign a number": lambda x: assigned(x, (0, slice(3)), 2.0),
    "assign cells": lambda x: assigned(x, {"time": [1, 4]}, x.mean("time")),
    "in place": in_place,
    "Dataset": lambda x: (both(x) - both(x).mean("time")).to_dataarray(),
    "Dataset in bins": lambda x: both(x).resample(time="2D").mean().to_dataarray(),
    "Dataset in windows": lambda x: both(x).rolling(time=2).sum().to_dataarray(),
    "to_stacked_array": lambda x: both(x).to_stacked_array("z", ["time"]),
    "DataTree": lambda x: (tree(x) * tree(x)).mean("time")["raw/more"].to_dataset().to_dataarray(),
}


@pytest.mark.parametrize("name", VERBS)
def test_a_verb_keeps_the_errors(name):
    with xr.set_options(use_bottleneck=False):
        check(VERBS[name])


def needs(module):
    return pytest.mark.skipif(not find_spec(module), reason=f"{module} is not installed")


def by_pandas(verb):
    def converted(x):
        if isinstance(x.data, np.ndarray):
            return x.copy(data=verb(x.to_pandas().T).T.to_numpy())
        frame = verb(x.drop_vars("depth").T.unc.to_pandas())
        return frame.unc.to_xarray().to_dataarray("site")

    return converted


@needs("numbagg")
@pytest.mark.parametrize("how", ["ffill", "bfill"])
@pytest.mark.parametrize("limit", [None, 1])
def test_numbagg_fills_gaps(how, limit):
    reference = by_pandas(lambda frame: getattr(frame, how)(limit=limit))
    check(lambda x: getattr(x.T, how)("time", limit), reference)


@pytest.mark.parametrize("how", ["ffill", "interpolate"])
def test_gaps_are_filled_by_way_of_pandas(how):
    check(by_pandas(lambda frame: getattr(frame, how)()))


@needs("bottleneck")
@pytest.mark.parametrize(
    ("verb", "cure"),
    [
        (lambda x: x.rolling(time=2).mean(), "use_bottleneck=False"),
        (lambda x: x.rolling(time=2).max(), "use_bottleneck=False"),
        (lambda x: x.ffill("time"), "to_pandas"),
    ],
)
def test_bottleneck_is_refused_with_the_cure(verb, cure):
    options = xr.set_options(use_bottleneck=True, use_numbagg=False)
    with options, pytest.raises(TypeError, match=cure):
        verb(tracked())


REFUSED = {
    "interpolate_na": (lambda x: x.interpolate_na("time"), "to_pandas.*interpolate"),
    "interp": (lambda x: x.interp(time=TIMES.shift(1, "h")), "to_pandas.*interpolate"),
    "first": (lambda x: x.resample(time="1D").first(), "to_pandas.*first"),
    "sortby": (lambda x: x.sortby(x.mean("site")), "unc.value"),
    "values": (lambda x: x.values, "unc.value"),
    "astype": (lambda x: x.astype("float32"), "unc.value"),
    "text": (lambda x: x.fillna("2 m"), "give a quantity"),
    "std": (lambda x: x.rolling(time=2).std(), "unc.std"),
    "polyfit": (lambda x: x.polyfit("time", 1), "unc.value"),
    "chunk": (lambda x: x.chunk(time=2), "untrack"),
    "chunk a Dataset": (lambda x: both(x).chunk(), "untrack"),
    "times lazy data": (lambda x: PLAIN.chunk() * x, "load"),
    "lazy mask": (lambda x: x.where(PLAIN.chunk() > 2), "load"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_keep_the_errors_names_the_cure(name):
    verb, cure = REFUSED[name]
    with xr.set_options(use_bottleneck=False), pytest.raises((TypeError, ValueError), match=cure):
        verb(tracked())


def test_a_weighted_mean_in_celsius_is_a_temperature():
    mean = tracked("degC").weighted(WEIGHTS).mean("time").unc.to("K")
    np.testing.assert_allclose(mean.unc.value, PLAIN.weighted(WEIGHTS).mean("time") + 273.15)
    np.testing.assert_allclose(mean.unc.u, tracked().weighted(WEIGHTS).mean("time").unc.u)


def test_a_weighted_sum_in_celsius_is_no_temperature():
    with pytest.raises(ValueError, match="weighted sum of degC"):
        tracked("degC").weighted(WEIGHTS).sum("time").unc.to("K")


def test_a_slope_in_celsius_is_a_difference():
    slopes = tracked("degC").differentiate("time", datetime_unit="h").unc.to("K")
    np.testing.assert_allclose(slopes.unc.value, PLAIN.differentiate("time", datetime_unit="h"))


def test_a_cell_is_an_estimate_with_its_budget():
    x = tracked("m")
    cell = x[0, 1].item()
    u = np.sqrt(OWN_U[0, 1] ** 2 + ZERO**2 + (GAIN * VALUES[0, 1]) ** 2)
    assert cell.u.m_as("m") == pytest.approx(u)
    assert (x - cell)[0, 1].unc.u == 0
    assert np.isnan(x[0, 2].item())
    assert f"{x[0, 1]:S}" == f"{cell:S}"


@pytest.mark.parametrize("container", [lambda x: x, both, tree])
def test_print_shows_the_errors(container):
    data = container(xu.normal(PLAIN.copy(data=np.full((2, 8), 10.1234)), u=0.012, units="m"))
    for text in (repr(data), data._repr_html_()):
        assert "10.123 ± 0.012" in text
        assert "[m]" in text


def test_print_of_a_large_array_shows_its_corners():
    text = repr(xu.normal(xr.DataArray(np.arange(4000.0).reshape(2, -1)), u=0.25))
    assert "2.00 ± 0.25, ..., 1997.00 ± 0.25" in text
    assert text.count("±") == 12
