"""Models that dask sends to other processes."""

import pickle

import cloudpickle
import dask
import numpy as np
import pint
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from pytest import approx

import xr_uncert as xu

X = np.arange(1.0, 9)


@pytest.fixture(scope="module")
def registry():
    own = pint.UnitRegistry()
    own.define("smoot = 1.7 m")
    own.define("sheep = [livestock]")
    return own


def lazy(units):
    data = xr.Dataset({"x": ("time", X), "error": ("time", np.full(8, 0.1))})
    return data.unc.declare(units={"x": units}, u={"x": "error"}).chunk(time=4)


def sent(data):
    return pickle.loads(cloudpickle.dumps(data)).compute()


def check_squares(registry):
    length = registry.Quantity(2.0, "smoot")
    areas = lazy("m").unc.derive(lambda x, a: (x + a) ** 2, inputs={"a": length})
    mean = areas.compute().unc.mean(of="period")
    assert mean.value.m_as("m**2") == approx(np.mean((X + 3.4) ** 2))
    assert mean.u.m_as("m**2") == approx(np.linalg.norm(2 * (X + 3.4) * 0.1) / 8)


def test_a_lambda_runs_in_a_pool_of_processes(registry):
    with dask.config.set(scheduler="processes", num_workers=1):
        check_squares(registry)


def test_a_lambda_runs_on_a_cluster(registry):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster):
        check_squares(registry)


@pytest.mark.parametrize("units", [None, "V", "degC", "ppb", "kg N/ha", "%"])
def test_units_of_every_kind_arrive(units):
    assert sent(lazy(units).unc.derive(lambda x: x + (x - x) / 2)).values == approx(X)


def test_a_function_takes_its_registry_and_its_quantities_along(registry):
    flock = registry.Quantity(3, "sheep/smoot")
    derived = lazy("m").unc.derive(
        lambda x, a: ((x + a + 50 * registry.cm) * flock).m_as("sheep"),
        inputs={"a": registry.Quantity(1, "km")},
    )
    assert sent(derived).values == approx((X + 1000.5) * 3 / 1.7)


def test_a_name_that_pint_has_too_keeps_the_meaning_that_the_user_gave_it():
    own = pint.UnitRegistry()
    own.define("petafoot = 0.25 * meter")
    data = xr.Dataset({"x": ("time", X)}).chunk(time=4)
    derived = data.unc.derive(lambda x, a: (x * a).m_as("meter"), inputs={"a": 1 * own.petafoot})
    assert sent(derived).values == approx(X / 4)


def test_a_unit_that_cannot_follow_is_refused(registry):
    derived = lazy("m").unc.derive(
        lambda x, a: (x + a).m_as("smoot"), inputs={"a": registry.Quantity(1, "m")}
    )
    assert derived.values == approx((X + 1) / 1.7)
    with pytest.raises(RuntimeError, match="registry of your own"):
        sent(derived)


def test_an_estimate_survives_cloudpickle():
    again = pickle.loads(cloudpickle.dumps(xu.normal("2 V", u=0.1)))
    assert (again.value.m_as("mV"), again.u.m_as("mV")) == approx((2000, 100))
