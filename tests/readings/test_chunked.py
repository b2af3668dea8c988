import dask
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from simulated import ar, assert_same

import xr_uncert as xu
from xr_uncert.kernels.mean import digest

CALIBRATION = xu.normal(u=0.01, name="calibration")


def refuse(*args, **kwargs):
    raise AssertionError("something was computed early")


def sensors(rng, n):
    x = ar(rng, 0.8, 3, n)
    x[1, rng.random(n) < 0.05] = np.nan
    x[2, : n // 2] = -9999
    times = pd.date_range("2026", periods=n, freq="s")
    return xr.DataArray(x, {"channel": list("abc"), "time": times}, name="x").drop_isel(
        time=range(70, 90)
    )


CALLS = {
    "mean": lambda unc: unc.mean(),
    "warsza": lambda unc: unc.mean(method="warsza"),
    "median": lambda unc: unc.median(),
    "trend": lambda unc: unc.trend(),
    "integral": lambda unc: unc.integral(),
    "n_eff": lambda unc: unc.n_eff(),
    "acf": lambda unc: unc.acf(max_lag=20),
    "allan": lambda unc: unc.allan(taus=[1, 8]),
    "psd": lambda unc: unc.psd(segment=16),
    "resample": lambda unc: unc.resample(time="7min").mean(),
    "pooled": lambda unc: unc.resample(time="7min").mean(acf="pooled"),
    "groupby": lambda unc: unc.groupby("time.minute").mean(),
    "to": lambda unc: unc.to("mV"),
    "clean": lambda unc: unc.clean(trend=1).unc.mean(),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("n", "chunks"),
    [(1500, {"time": 333}), (1500, {"channel": 1}), (100_000, {"time": 17_000, "channel": 2})],
)
@pytest.mark.parametrize("dataset", [False, True])
def test_lazy_equals_eager_and_computes_nothing_early(rng, call, n, chunks, dataset):
    def run(data):
        declared = data.unc.declare(units="V", missing=-9999, type_b=[CALIBRATION], shared=True)
        return CALLS[call](declared.unc)

    eager = sensors(rng, n).T.to_dataset() if dataset else sensors(rng, n)
    with dask.config.set(scheduler=refuse):
        lazy = run(eager.chunk(chunks))
    assert dask.is_dask_collection(lazy)
    lazy, expected = lazy.compute(scheduler="sync"), run(eager)
    xr.testing.assert_allclose(lazy, expected, rtol=1e-7)
    for data in (lazy, expected):  # witnesses are readings, which lazy data has not shown yet
        for variable in data.values() if isinstance(data, xr.Dataset) else [data]:
            variable.attrs.pop("xr_uncert_witnesses", None)
    assert all_attrs(lazy) == all_attrs(expected)


def all_attrs(data):
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    return [data.attrs, {name: variable.attrs for name, variable in variables.items()}]


def test_the_mean_of_a_long_series_never_holds_it_whole(rng, monkeypatch):
    readings, seen = sensors(rng, 400_000)[1], []
    expected, summarise = readings.unc.mean(), digest.summarise
    monkeypatch.setattr(
        digest, "summarise", lambda raw, *rest: seen.append(raw.size) or summarise(raw, *rest)
    )
    assert_same(expected, readings.chunk(time=50_000).unc.mean(), 1e-7)
    assert max(seen) == 50_000


def test_a_store_goes_to_daily_means_on_a_cluster(rng, tmp_path):
    times = pd.date_range("2026", periods=20_000, freq="min")
    eager = xr.Dataset({"x": (("time", "channel"), ar(rng, 0.8, 4, 20_000).T)}, {"time": times})
    eager.chunk(time=3000).to_zarr(tmp_path / "in.zarr", consolidated=False)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "1GB"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        daily = (
            xr.open_zarr(tmp_path / "in.zarr", consolidated=False).unc.resample(time="1D").mean()
        )
        daily.to_zarr(tmp_path / "out.zarr", consolidated=False)
    found = xr.open_zarr(tmp_path / "out.zarr", consolidated=False).load()
    xr.testing.assert_allclose(found, eager.unc.resample(time="1D").mean())
    np.testing.assert_allclose(found["x"], eager["x"].resample(time="1D").mean())


def test_quantified_lazy_data_gives_a_table_that_computes(rng):
    readings = sensors(rng, 1000)[0]
    lazy = readings.copy(data=pint.Quantity(readings.chunk(time=300).data, "V"))
    table = lazy.unc.resample(time="5min").mean().compute()
    assert table["u"].attrs["units"] == "V"
    np.testing.assert_allclose(table["u"], readings.unc.resample(time="5min").mean()["u"])


def test_the_default_segment_of_a_spectrum_sees_the_gaps(rng):
    readings = sensors(rng, 2000)[1]
    xr.testing.assert_allclose(readings.chunk(time=500).unc.psd(), readings.unc.psd())
