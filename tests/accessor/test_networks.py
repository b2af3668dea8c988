"""A long table gives the numbers of the wide one."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

STATIONS = ["A", "B", "C"]
SHEET = xu.normal(u=0.4, name="sheet")
GAIN = xu.normal(u="2 %", relative=True, name="gain")
DECLARED = {"units": "mg", "type_b": [SHEET, GAIN], "shared": {"sheet": False, "gain": True}}
FORMS = ["columns", "levels", "series", "time index", "zone"]


def tables(seed=0, form="columns", **declared):
    """Make a shuffled long table with gaps and unequal spans, and its pivot."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2026-01-01", periods=150, tz="Europe/Berlin" if form == "zone" else None)
    parts = []
    for i, station in enumerate(STATIONS):
        part = pd.DataFrame(
            {"station": station, "date": times, "x": rng.normal(20 + i / 9, 2, 150)}
        )
        part = part.iloc[rng.integers(1, 35) * (i > 0) : 150 - rng.integers(35) * (i < 2)]
        parts.append(part.drop(rng.choice(part.index[5:-5], 4, replace=False)))
    long = pd.concat(parts).sample(frac=1, random_state=seed).reset_index(drop=True)
    wide = long.pivot(index="date", columns="station", values="x")
    if form in ("levels", "series"):
        long = long.set_index(["station", "date"])
    long = long["x"] if form == "series" else long
    long = long.set_index("date") if form == "time index" else long
    declared = declared or DECLARED
    return long.unc.declare(channel="station", **declared), wide.unc.declare(**declared)


def assert_same(long, wide):
    if isinstance(wide, xu.Estimate):
        assert (long.value, long.u, long.dof) == pytest.approx((wide.value, wide.u, wide.dof))
        return
    if isinstance(wide, dict):
        assert list(long) == list(wide)
        for name in wide:
            assert_same(long[name], wide[name])
        return
    if isinstance(wide, pd.DataFrame) and wide.columns.nlevels == 2:
        wide = pd.concat({station: wide[station] for station in STATIONS})
    if isinstance(wide, pd.DataFrame) and isinstance(long, pd.Series):
        wide = pd.concat({station: wide[station] for station in STATIONS})
    assert list(long.index) == list(wide.index)
    long, wide = pd.DataFrame(long), pd.DataFrame(wide)
    if wide.shape[1] == 1:
        long.columns = wide.columns
    for name in wide.columns.drop("units", errors="ignore"):
        if wide[name].dtype.kind in "iufb":
            np.testing.assert_allclose(long[name], wide[name], 1e-7, 1e-12, err_msg=str(name))
        else:
            assert list(long[name].fillna("")) == list(wide[name].fillna("")), name


def months(data):
    return data.unc.resample("MS").mean()


CALLS = {
    **{
        name: lambda x, name=name: getattr(x.unc, name)()
        for name in (
            *("mean", "median", "midrange", "integral", "sum", "trend", "n_eff", "acf", "allan"),
            *("noise", "psd", "check", "floor", "resolution", "estimates", "cov", "corr"),
        )
    },
    "result": lambda x: x.unc.result,
    "duration_for": lambda x: x.unc.duration_for(1.0),
    "period": lambda x: x.unc.mean(of="period", fill="linear"),
    "resample": months,
    "totals": lambda x: x.unc.resample("W", label="left").integral(min_coverage=0.8),
    "binned allan": lambda x: x.unc.resample("QS").allan(),
    "rolling": lambda x: x.unc.rolling("20D").mean(),
    "rolling rows": lambda x: x.unc.rolling(9, center=True, min_periods=5).median(),
    "coarsen": lambda x: x.unc.coarsen(10, boundary="trim").mean(),
    "grouper": lambda x: x.unc.groupby(pd.Grouper(freq="MS")).mean(),
    "function": lambda x: x.unc.groupby(lambda time: time.dayofweek).mean(),
    "across": lambda x: x.unc.across().mean().unc.mean(),
    "weights": lambda x: months(x.unc.across(weights={"A": 1, "B": 2, "C": 4}).sum()),
    "months across": lambda x: months(x).unc.across().mean(),
    "months again": lambda x: months(x).unc.resample("QS").mean(),
    "mean of months": lambda x: months(x).unc.mean(),
    "mean of means": lambda x: x.unc.mean().unc.mean(),
    "to": lambda x: x.unc.to("g").unc.mean(),
    "clean": lambda x: x.unc.clean(trend=1).unc.mean(),
    "derive": lambda x: x.unc.derive(lambda A, B: A - B).unc.mean(),
    "propagate": lambda x: x.unc.propagate(lambda A, B: A / B),
    "track": lambda x: months(x.unc.track()),
    "untrack": lambda x: x.unc.track().unc.untrack().unc.across().mean().unc.mean(),
    "pickle": lambda x: months(pickle.loads(pickle.dumps(x))),
}


def with_warnings(call, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xu.UncertaintyWarning)
        return call(data), any(x.category is xu.UncertaintyWarning for x in caught)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CALLS)
def test_long_equals_wide(name, form):
    long, wide = tables(FORMS.index(form), form)
    found, warned = with_warnings(CALLS[name], long)
    expected, should_warn = with_warnings(CALLS[name], wide)
    assert_same(found, expected)
    assert warned == should_warn
