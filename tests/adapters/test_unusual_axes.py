"""Ragged arrays, times with two dimensions or a zone, empty data, and too many bins."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert  # noqa: F401

HOURS = pd.date_range("2026-03-01", periods=6, freq="h")
POWER = ("obs", [1.0, 2, 3, 11, 12, 13], {"units": "kW"})
CONTIGUOUS = xr.Dataset(
    {"power": POWER, "row_size": ("station", [3, 3], {"sample_dimension": "obs"})},
    {"time": ("obs", HOURS)},
)
INDEXED = xr.Dataset(
    {"power": POWER, "which": ("obs", [0, 0, 0, 1, 1, 1], {"instance_dimension": "station"})},
    {"time": ("obs", HOURS)},
)
CALLS = [
    lambda x: x.unc.mean(),
    lambda x: x.unc.integral(),
    lambda x: x.unc["power"],
    lambda x: x.unc.resample(time="1D").mean(),
    lambda x: x.unc.groupby("time.day").mean(),
    lambda x: x.unc.to_pandas(),
    lambda x: x.unc.declare(units={"power": "kW"}).unc.mean(),
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("data", "name"), [(CONTIGUOUS, "row_size"), (INDEXED, "which")])
def test_ragged_stations_are_not_pooled(data, name, call):
    with pytest.raises(ValueError, match=f"ragged array: '{name}'"):
        call(data)


def test_ragged_stations_can_be_grouped_or_selected():
    members = CONTIGUOUS.assign_coords(member=("obs", np.repeat([0, 1], 3)))
    assert members.unc.groupby("member").mean()["power"].values == approx([2, 12])
    assert INDEXED.unc.groupby("which").mean()["power"].values == approx([2, 12])
    assert INDEXED.isel(obs=slice(3)).unc["power"].unc.mean().value.m == approx(2)
    assert CONTIGUOUS.isel(obs=slice(3), station=0).unc["power"].unc.mean().value.m == approx(2)


@pytest.mark.parametrize("along", ["obs", "time"])
@pytest.mark.parametrize("named", [None, "time", "along"])
@pytest.mark.parametrize("decoded", [True, False])
def test_a_time_with_two_dimensions_is_refused_by_name(along, named, decoded):
    dims = ("station", along)
    times = (dims, HOURS.to_numpy().reshape(2, 3))
    if not decoded:
        times = (dims, np.arange(6).reshape(2, 3), {"units": "hours since 2026-03-01"})
    data = xr.Dataset({"power": (dims, np.ones((2, 3)), {"units": "kW"})}, {"time": times})
    for one in (data, data["power"]):
        with pytest.raises(ValueError, match="times in 'time' have the dimensions"):
            one.unc.integral(along if named == "along" else named)
    energy = data["power"].isel(station=0).unc.integral()
    assert energy.value.to("kWh").m == approx(3)


def test_valid_times_beside_a_real_axis_do_no_harm():
    valid = (("time", "step"), np.column_stack([HOURS, HOURS + pd.Timedelta("1h")]))
    data = xr.DataArray(np.ones((6, 2)), {"time": HOURS, "valid": valid}, ("time", "step"))
    assert data.unc.mean()["value"].values == approx([1, 1])


@pytest.fixture(params=["time", "obs"])
def zoned(request, rng):
    """Give a Series and a DataArray over the night in which the clocks go back."""
    times = pd.date_range("2026-10-24", periods=73, freq="h", tz="Europe/Berlin", name="time")
    series = pd.Series(rng.normal(size=73), times)
    array = xr.DataArray(series.to_numpy(), {"time": (request.param, times)}, request.param)
    if not getattr(array.time.dtype, "tz", None):
        pytest.skip("this xarray holds no time zones")
    return series, array


def test_bins_of_an_array_with_a_zone_are_local_days(zoned):
    series, array = zoned
    table = array.unc.resample(time="1D").mean()
    assert table["n"].values.tolist() == [24, 25, 24]
    assert table["value"].values == approx(series.resample("1D").mean().to_numpy())
    assert table.indexes["time"].equals(series.resample("1D").mean().index)
    assert table["time_bounds"].values[0, 0] == np.datetime64("2026-10-23T22:00")


def test_groups_of_an_array_with_a_zone_go_by_the_local_clock(zoned):
    series, array = zoned
    expected = series.groupby(series.index.hour).mean().to_numpy()
    assert array.unc.groupby("time.hour").mean()["value"].values == approx(expected)
    key = array.copy(data=series.index.hour).rename("label")
    assert array.unc.groupby(key).mean()["value"].values == approx(expected)
    days = array.unc.groupby(time=xr.groupers.TimeResampler("1D")).mean()
    assert days["n"].values.tolist() == [24, 25, 24]


@pytest.mark.parametrize("zoned", ["time"], indirect=True)
def test_windows_of_an_array_with_a_zone(zoned):
    series, array = zoned
    means = array.unc.rolling(time=5).mean()["value"].values
    assert means == approx(series.rolling(5).mean().to_numpy(), nan_ok=True)


@pytest.mark.parametrize("lazy", [False, True])
def test_empty_arrays_give_empty_results_or_say_what_is_empty(lazy):
    data = xr.DataArray(np.ones((2, 6)), {"time": HOURS}, ("site", "time"))
    if lazy:
        pytest.importorskip("dask")
        data = data.chunk()
    assert data[:, :0].unc.mean()["n"].values.tolist() == [0, 0]
    assert data[:, :0].unc.resample(time="1D").mean().compute().sizes["time"] == 0
    with pytest.raises(ValueError, match="'time' is empty"):
        data[:, :0].unc.groupby("time.hour")
    with pytest.raises(ValueError, match="'site' has the length 0"):
        data[:0].unc.mean()


def test_unknown_chunk_sizes_are_refused_with_the_cure():
    numbers = pytest.importorskip("dask.array").arange(10.0, chunks=5)
    data = xr.DataArray(numbers[numbers > 2], dims="time")
    for call in (data.unc.mean, data.unc.to_pandas, lambda: data.unc.declare(units="V")):
        with pytest.raises(ValueError, match="compute_chunk_sizes"):
            call()
    data.data.compute_chunk_sizes()
    assert data.unc.mean().value == approx(6)


DAY = pd.Series(1.0, pd.date_range("2026-03-01", periods=1440, freq="min", name="time"), name="x")


@pytest.mark.parametrize(
    "call",
    [
        lambda: DAY.unc.groupby(pd.Grouper(freq="1ms")),
        lambda: DAY[::-1].unc.groupby(by=pd.Grouper(level="time", freq="1ms")),
        lambda: DAY.reset_index().unc.groupby(["x", pd.Grouper(key="time", freq="1ms")]),
        lambda: DAY.to_xarray().unc.groupby(time=xr.groupers.TimeResampler("1ms")),
        lambda: DAY.to_xarray().unc.groupby({"time": xr.groupers.TimeResampler("1ms")}),
        lambda: (
            DAY.reset_index()
            .assign(site="a")
            .unc.declare(channel="site")
            .unc.groupby(pd.Grouper(key="time", freq="1ms"))
            .mean()
        ),
    ],
)
def test_a_key_of_too_many_bins_is_refused(call):
    with pytest.raises(ValueError, match="86,340,000 bins"):
        call()
