import inspect
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu


def run(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()


def test_importing_loads_nothing_heavy():
    code = (
        "import sys, pandas, xarray; old = set(sys.modules); import xr_uncert; "
        "print(*set(sys.modules) - old)"
    )
    loaded = set(run(code))
    assert "xr_uncert" in loaded
    assert not loaded & {"matplotlib", "dask", "scipy.stats", "pint", "pint_xarray", "cf_xarray"}


def test_pints_registry_is_left_as_it_was():
    code = """
import pint, pandas
registry = pint.UnitRegistry()
pint.set_application_registry(registry)
before = set(registry)
import xr_uncert
pandas.Series([1.0, 2]).unc.declare(units="ppb").unc.to("ppm").unc.mean()
print(*set(registry) - before, "ppb" in registry, pint.get_application_registry().get() is registry)
"""
    assert run(code) == ["False", "True"]


def test_another_librarys_accessor_is_left_alone():
    code = """
import xarray as xr
xr.register_dataset_accessor("unc")(lambda data: "theirs")
import xr_uncert as xu
data = xr.Dataset({"x": ("time", [1.0, 3.0])})
print(data.unc, xu.unc(data).mean()["x"].item())
"""
    assert run(code) == ["theirs", "2.0"]


def test_the_public_names_are_these():
    promised = """declare to clean cycles evaluate to_xarray to_pandas mean median midrange integral
        sum trend forecast
        propagate estimates result source acf allan noise psd check cov corr sampling
        n_eff rolling coarsen derive across to_frame to_dataset track untrack value u
        anomaly conformity
        noise_model
        std quantile exceedance pearson
        floor duration_for resolution units resample groupby inventory plot fit report"""
    assert {name for name in dir(pd.Series([1.0]).unc) if name[0] != "_"} == set(promised.split())


@pytest.mark.parametrize("kind", [pd.Series, pd.DataFrame, xr.DataArray, xr.Dataset])
def test_help_finds_every_docstring(kind):
    assert all(
        inspect.getdoc(member) for name, member in inspect.getmembers(kind.unc) if name[0] != "_"
    )


def test_unc_refuses_other_things():
    with pytest.raises(TypeError, match="list"):
        xu.unc([1, 2])
