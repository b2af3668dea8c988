"""Data and measuring tools for the benchmarks. XR_UNCERT_BENCH=small shrinks every size."""

import os
import time
import tracemalloc

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import xr_uncert  # noqa: F401

SMALL = os.environ.get("XR_UNCERT_BENCH") == "small"


def size(full, shrink=100):
    return int(full) // shrink if SMALL else int(full)


def ar(*shape, r=0.8):
    return lfilter([1], [1, -r], np.random.default_rng(0).standard_normal(shape))


def series(n, missing=0.0):
    values = ar(n)
    values[np.random.default_rng(1).random(n) < missing] = np.nan
    return pd.Series(values, pd.date_range("2026", periods=n, freq="s"))


def frame(channels, n):
    return pd.DataFrame(ar(channels, n).T, pd.date_range("2026", periods=n, freq="s"))


def seconds(call, clock=time.perf_counter):
    """The best of up to seven runs after a first one, within about three seconds."""
    times = []
    while len(times) < 2 or (len(times) < 8 and sum(times) < 3 and not SMALL):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times[1:])


def peak_bytes(call):
    """What a call allocates at its peak, beyond what was there before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
