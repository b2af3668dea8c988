"""Records with a known truth, and ways to compare results."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import fftconvolve, lfilter

NUMBERS = ["value", "u", "expanded", "k", "dof", "n", "n_eff", "s", "u_a", "u_b"]


def ar(rng, r, *shape):
    """Stationary AR(1) with unit variance along the last axis."""
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - r**2)
    return lfilter([1], [1, -r], shocks, axis=-1)


def ar_variance_of_mean(r, n):
    lags = np.arange(1, n)
    return (1 + 2 * ((1 - lags / n) * r**lags).sum()) / n


def power_law_filter(alpha, n):
    """The response that turns white noise into frequency noise f^alpha (Kasdin, 1995)."""
    k = np.arange(1, n)
    return np.r_[1, np.cumprod((k - 1 - alpha / 2) / k)]


def power_law(rng, alpha, records, n):
    response = power_law_filter(alpha, 2 * n)[None]
    return fftconvolve(rng.standard_normal((records, 2 * n)), response, axes=1)[:, n : 2 * n]


def timed(values, freq="1s", name="x", start="2026-03-01", **options):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq=freq, **options), name=name
    )


def records(values, freq="1s"):
    times = pd.date_range("2026-03-01", periods=values.shape[-1], freq=freq)
    return xr.DataArray(values, {"time": times}, ("record", "time"), name="x")


def coverage(table, truth=0):
    """In per cent."""
    return 100 * float((abs(table["value"] - truth) <= table["expanded"]).mean())


def flagged(table, flag):
    """The share of a table's rows that have the flag, in per cent."""
    return 100 * np.mean([flag in text.split() for text in np.ravel(table["quality"])])


def plain(value):
    return getattr(value, "magnitude", value)


def numbers(estimate):
    """An Estimate's columns of a table, but for k."""
    fields = [name for name in NUMBERS if name not in ("expanded", "k")]
    return {name: plain(getattr(estimate, name)) for name in fields}


def assert_same(a, b, rtol=1e-9):
    """Two Estimates, or an Estimate and a row of a table."""
    expected = numbers(a)
    if hasattr(b, "budget"):
        found, quality = numbers(b), b.quality
    else:
        found = {name: float(b[name]) for name in expected}
        quality = tuple(np.asarray(b["quality"]).item().split())
    np.testing.assert_allclose(list(found.values()), list(expected.values()), rtol=rtol)
    # A series alone cannot know that it fills only a part of its bin.
    assert tuple(flag for flag in quality if flag != "partial") == a.quality


KINDS = ["pandas", "xarray", "dask"]


def as_kind(data, kind):
    """A declared Series or DataFrame in that library."""
    if kind == "pandas":
        return data
    converted = data.unc.to_xarray()
    return converted.chunk(dict.fromkeys(converted.dims, 37)) if kind == "dask" else converted


def field(result, name):
    """An attribute of an Estimate, or a column of a table, as plain numbers."""
    return plain(getattr(result, name)) if hasattr(result, "budget") else np.asarray(result[name])


def binned(data, rule):
    return data.unc.resample(rule) if hasattr(data, "iloc") else data.unc.resample(time=rule)


def never_computed():
    import dask

    def refuse(*_, **__):
        raise AssertionError("lazy data was computed")

    return dask.config.set(scheduler=refuse)
