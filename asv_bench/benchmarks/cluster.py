"""From a Zarr store of 8 GB to daily means, on two workers with 1 GB each."""

import os
import resource
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster
from scipy.signal import lfilter

from . import size

CHANNELS, CHUNK = 32, (1_000_000, 4)


def write(path):
    n = size(31_536_000, 200)  # a year at 1 Hz
    noise = da.random.default_rng(0).standard_normal((n, CHANNELS), chunks=CHUNK)
    values = noise.map_blocks(partial(lfilter, [1], [1, -0.8], axis=0), dtype=float)
    times = pd.date_range("2026", periods=n, freq="s")
    data = xr.Dataset({"x": (("time", "channel"), values, {"units": "V"})}, {"time": times})
    data.to_zarr(path, consolidated=False)
    return values.nbytes


def run():
    """The store's size in GB, the seconds for daily and for whole means, and a worker's peak MB."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "1GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        warnings.catch_warnings(action="ignore"),
    ):
        workers = client.run(os.getpid)
        stored = write(Path(folder) / "in.zarr")
        data = xr.open_zarr(Path(folder) / "in.zarr", consolidated=False)
        start = time.perf_counter()
        daily = data.unc.resample(time="1D").mean().compute()
        middle = time.perf_counter()
        whole = data.unc.mean().compute()
        end = time.perf_counter()
        np.testing.assert_allclose(daily["x"].weighted(daily["x_n"]).mean("time"), whole["x"])
        if client.run(os.getpid) != workers:
            raise RuntimeError("A worker ran out of memory and was restarted.")
        usage = client.run(resource.getrusage, resource.RUSAGE_SELF).values()
        peak = 1024 * max(worker.ru_maxrss for worker in usage)
    return stored / 1e9, middle - start, end - middle, peak / 1e6


class Cluster:
    def track_daily_means(self):
        return run()[1]

    track_daily_means.unit = "seconds"
