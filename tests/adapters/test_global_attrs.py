import pytest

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
