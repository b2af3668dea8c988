"""Channels combined into one."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import KINDS, binned, field, never_computed, plain, records

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)


def stations(rng, count=16):
    data = records(280 + rng.normal(size=(count, 60))).rename(record="station")
    return data.assign_coords(station=[f"s{i}" for i in range(count)])


@every_kind
@pytest.mark.parametrize("count", [16, 100])
@pytest.mark.parametrize("shared", [True, False])
def test_type_b_is_the_same_in_either_order(kind, count, shared, rng):
    data = stations(rng, count)
    data = (
        data.to_pandas().T
        if kind == "pandas"
        else data.chunk(station=5)
        if kind == "dask"
        else data
    )
    data = data.unc.declare(units="K", type_b=[xu.normal(u=0.4)], shared=shared)

    def unless_seen():
        """Only readings in memory can show that the channels are uncorrelated."""
        lazy = kind == "dask"
        return pytest.warns(xu.UncertaintyWarning, match="across") if lazy else nullcontext()

    u_b = 0.4 if shared else 0.4 / count**0.5
    with never_computed():
        combined = data.unc.across().mean()
    with never_computed(), unless_seen():
        hourly = binned(data, "20s").mean().unc.across().mean()
    assert plain(combined.unc.mean().u_b) == approx(u_b)
    with unless_seen():
        assert field(data.unc.mean().unc.across().mean(), "u_b") == approx(u_b)
    assert field(hourly, "u_b") == approx(u_b)
    assert plain(hourly.unc.mean().u_b) == approx(u_b)
    assert plain(data.unc.across().sum().unc.mean().u_b) == approx(u_b * count)


def test_area_weights_and_land(rng):
    grid = xr.DataArray(
        rng.normal(size=(5, 20, 30)), {"lat": np.linspace(-80, 80, 20)}, ("time", "lat", "lon")
    )
    grid = grid.where(xr.DataArray(rng.random((20, 30)) > 0.3, dims=("lat", "lon")))
    area = np.cos(np.deg2rad(grid["lat"]))
    declared = grid.unc.declare(type_b=[xu.normal(u=0.4)], shared=False)
    mean = declared.unc.across(["lat", "lon"], weights=area[::-1]).mean()
    assert mean.to_numpy() == approx(grid.weighted(area).mean(["lat", "lon"]).to_numpy())
    used = area * grid[0].notnull()
    assert mean.unc.mean().u_b == approx(float(0.4 * (used**2).sum() ** 0.5 / used.sum()))


def test_a_sum_takes_the_units_of_its_weights_and_has_a_gap_where_a_channel_does():
    frame = pd.DataFrame({"a": [1.0, np.nan, 1], "b": 2.0, "never": np.nan}).unc.declare(
        units="kg/m^2"
    )
    area = pd.Series({"b": 10, "a": 100, "never": 1}).unc.declare(units="m^2")
    total = frame.unc.across(weights=area).sum()
    assert total.to_numpy() == approx([120, np.nan, 120], nan_ok=True)
    assert total.unc.mean().value.m_as("kg") == approx(120)


def test_type_b_by_station_and_the_correlation_with_one_station(rng):
    type_b = {"s0": [xu.normal(u=0.3)], "s1": [xu.normal(u=0.4)]}
    data = stations(rng, 2).unc.declare(type_b=type_b)
    assert data.unc.across("station").mean().unc.mean().u_b == approx(0.25)
    data = stations(rng).unc.declare(type_b=[xu.normal(u=0.4)], shared=False)
    pair = xr.Dataset({"all": data.unc.across().mean(), "one": data.sel(station="s3")})
    assert pair.unc.derive(lambda all, one: one - all).unc.mean().u_b == approx(
        0.4 * (15 / 16) ** 0.5
    )


def test_the_native_mean_over_stations_warns(rng):
    data = stations(rng).unc.declare(type_b=[xu.normal(u=0.4)], shared=False)
    with pytest.warns(xu.UncertaintyWarning, match="across"):
        data.mean("station", keep_attrs=True).unc.mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dims": "time"}, "correlation in time"),
        ({"dims": "site"}, "no dimension"),
        ({"weights": [-1] * 16}, "negative"),
        ({"weights": [1]}, "shape"),
    ],
)
def test_bad_requests(options, message, rng):
    with pytest.raises(ValueError, match=message):
        stations(rng).unc.across(**options).mean()
