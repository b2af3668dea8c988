import pandas as pd
import pytest
import xarray as xr

from xr_uncert.adapters.of_xarray.global_attrs import of_a_table

ACDD = {
    "title": "Mast",
    "id": "mast-10min",
    "date_created": "2026-01-01",
    "time_coverage_resolution": "PT10M",
    "time_coverage_start": "2025-01-01T00:10Z",
}


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("", "CF-1.11"),
        ("CF-1.6", "CF-1.11"),
        ("CF-1.6, ACDD-1.3", "CF-1.11, ACDD-1.3"),
        ("CF-1.7 CMIP-6.2", "CF-1.11 CMIP-6.2"),
        ("Unidata Dataset Discovery v1.0,CF-1.4", "CF-1.11, Unidata Dataset Discovery v1.0"),
        ("CF/Radial", "CF-1.11 CF/Radial"),
    ],
)
def test_other_conventions_are_kept(stated, expected):
    assert of_a_table({"Conventions": stated}, {}, False) == {"Conventions": expected}


def test_what_is_true_only_of_the_readings_is_dropped():
    assert set(of_a_table(ACDD, {"p": 0.95}, True)) == {"title", "p", "Conventions"}
    assert set(of_a_table(ACDD, {}, False)) == {"title", "time_coverage_start", "Conventions"}


def test_a_daily_table_keeps_its_conventions_and_not_the_step_of_the_readings():
    times = pd.date_range("2025-01-01", periods=4, freq="10min")
    attrs = ACDD | {"Conventions": "CF-1.6, ACDD-1.3"}
    data = xr.Dataset({"wind": ("time", [1.0, 2, 4, 3])}, {"time": times}, attrs)
    table = data.unc.resample(time="1D").mean()
    assert table.attrs["Conventions"] == "CF-1.11, ACDD-1.3"
    assert table.attrs.keys() & ACDD.keys() == {"title"}
    assert data.attrs == attrs
