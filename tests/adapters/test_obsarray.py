"""obsarray's components. Its covariance is u·uᵀ times one correlation matrix for each dimension."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu


def plain(x):
    return float(getattr(x, "magnitude", x))


def dataset(values, u=1.0, units=("K", "K"), **forms):
    attrs = {"units": units[1]}
    for i, (dim, form) in enumerate(forms.items(), 1):
        attrs |= {f"err_corr_{i}_dim": dim, f"err_corr_{i}_form": form}
    dims = tuple(forms)
    coords = {"time": pd.date_range("2026", periods=len(values), freq="h")}
    coords |= {"channel": list("abc")} if "channel" in forms else {}
    variables = {
        "t": (dims, values, {"units": units[0], "unc_comps": ["u_t"]}),
        "u_t": (dims, np.broadcast_to(u, np.shape(values)).copy(), attrs),
    }
    return xr.Dataset(variables, coords)


ROUTES = {
    "plain": lambda ds: xu.unc(ds)["t"],
    "lazy": lambda ds: xu.unc(ds.chunk(time=2))["t"],
    "tracked": lambda ds: xu.unc(ds)["t"].unc.track(),
    "converted": lambda ds: xu.unc(ds)["t"].unc.to("mK"),
    "evaluated": lambda ds: xu.unc(ds)["t"].unc.evaluate(),
    "derived": lambda ds: xu.unc(ds).derive(lambda t: 1 * t),
    "joined": lambda ds: xu.concat([xu.unc(ds)["t"][:2], xu.unc(ds)["t"][2:]]),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("channel", ["random", "systematic"])
@pytest.mark.parametrize("time", ["random", "systematic"])
def test_the_mean_over_channels_and_time(time, channel, route, rng):
    u = rng.uniform(0.5, 1.5, (4, 3))
    data = dataset(rng.normal(280, 1, (4, 3)), u, time=time, channel=channel)
    matrix = {"random": np.eye, "systematic": lambda n: np.ones((n, n))}
    variance = u.ravel() @ np.kron(matrix[time](4), matrix[channel](3)) @ u.ravel() / 144
    mean = ROUTES[route](data).unc.across("channel").mean().unc.mean(of="period")
    assert plain(mean.to("K").u) == approx(np.sqrt(variance))


def test_what_is_random_in_time_is_in_the_scatter(rng):
    data = dataset(rng.normal(280, 1, (200, 3)), time="random", channel="systematic")
    bare = data["t"].drop_attrs()
    np.testing.assert_allclose(xu.unc(data).mean()["t_u"], bare.unc.mean()["u"])


def mean_of(data):
    return xu.unc(data)["t"].unc.mean(of="period")


@pytest.fixture(params=["memory", "lazy", "file"])
def opened(request, tmp_path):
    def prepare(data):
        if request.param != "file":
            return data.chunk(time=3) if request.param == "lazy" else data
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        data.to_netcdf(path)
        return xr.load_dataset(path)

    return prepare


def test_unrelated_datasets_share_no_error(opened, rng):
    a, b = (opened(dataset(x, time="systematic")) for x in rng.normal(280, 1, (2, 8)))
    assert plain((mean_of(a) - mean_of(b)).u) == approx(np.sqrt(2))


def test_slices_of_one_dataset_share_theirs(opened, rng):
    data = opened(dataset(rng.normal(280, 1, 8), time="systematic"))
    early, late = data.isel(time=slice(4)), data.isel(time=slice(4, None))
    assert plain((mean_of(early) - mean_of(late)).u) == approx(0)


def test_copies_of_declared_data_share_theirs(rng):
    data = dataset(rng.normal(280, 1, 8), time="systematic")
    declared = xu.unc(data).declare()
    assert plain((mean_of(declared.isel(time=[0, 1, 2])) - mean_of(data)).u) == approx(0)
    assert data["t"].attrs.keys() == {"units", "unc_comps"}


@pytest.mark.parametrize(("form", "expected"), [("systematic", 1), ("random", 0.5)])
def test_percent_is_always_relative(form, expected):
    data = dataset(np.full(4, 10.0), 10.0, ("%", "%"), time=form)
    assert plain(mean_of(data).u) == approx(expected)


def test_slices_of_a_column_of_a_wider_array_share_theirs(rng):
    data = dataset(rng.normal(280, 1, (8, 3))[:, 1], time="systematic")
    early, late = data.isel(time=slice(4)), data.isel(time=slice(4, None))
    assert plain((mean_of(early) - mean_of(late)).u) == approx(0)
    assert plain(mean_of(xu.concat([early, late])).u) == approx(1)


@pytest.mark.parametrize(("channel", "expected"), [("systematic", 0), ("random", np.sqrt(2))])
@pytest.mark.parametrize(("time", "each"), [("systematic", 1), ("random", 0.5)])
def test_selected_channels_keep_their_correlation(time, each, channel, expected, rng):
    data = dataset(rng.normal(280, 1, (4, 3)), time=time, channel=channel)
    a, b = (mean_of(data.sel(channel=label)) for label in "ab")
    assert plain((a - b).u) == approx(expected * each)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("form", "expected"), [("random", 0.5), ("systematic", 1)])
def test_components_go_along_to_pandas(form, expected, whole, rng):
    data = xu.unc(dataset(rng.normal(280, 1, 4), time=form))
    series = data.to_pandas().unc["t"] if whole else data["t"].unc.to_pandas()
    assert plain(series.unc.mean(of="period").u) == approx(expected)
