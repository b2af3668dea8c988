"""Readings that were changed after `declare` are noticed, and selections of them are not."""

import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import KINDS, ar, as_kind, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(params=["pandas", "xarray"])
def volts(request, rng):
    series = timed(1 + 0.01 * ar(rng, 0.5, 600)).unc.declare(units="V", type_b=[xu.normal(u=0.1)])
    return as_kind(series, request.param)


def on_time(data):
    return () if isinstance(data, pd.Series) else ("time",)


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1000, lambda x: x * 1.001, lambda x: x - 1, lambda x: x.diff(*on_time(x))],
)
def test_a_calculation_warns(volts, change):
    with xr.set_options(keep_attrs=True):
        changed = change(volts)
    if not changed.attrs:
        pytest.skip("this release of the library drops the declarations here")
    with pytest.warns(xu.UncertaintyWarning, match=r"unc\.to\(\).*unc\.derive\(\)"):
        changed.unc.mean()


def native_means(x):
    return (x.resample("10s") if isinstance(x, pd.Series) else x.resample(time="10s")).mean()


def rejoined(x):
    parts = [x[:200], x[200:]]
    return pd.concat(parts) if isinstance(x, pd.Series) else xr.concat(parts, "time")


@pytest.mark.parametrize(
    "keep",
    [
        lambda x: x[100:130],
        lambda x: x[::7],
        lambda x: x.where(x > 1),
        lambda x: x.astype("float32"),
        native_means,
        rejoined,
    ],
)
def test_a_selection_is_quiet_and_keeps_its_type_b(volts, keep):
    assert plain(keep(volts).unc.mean().u_b) == approx(0.1)
