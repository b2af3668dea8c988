import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=72, freq="h", name="time")


def variable(values, **attrs):
    return xr.DataArray(np.resize(values, len(TIMES)), [TIMES], name="x", attrs=attrs)


@pytest.mark.parametrize("lazy", [False, True])
def test_packed_values_are_unpacked(lazy):
    raw = variable(np.int16([200, 200, -1]), scale_factor=0.01, add_offset=20, _FillValue=-1)
    raw = raw.chunk(time=10) if lazy else raw
    assert raw.unc.mean().value == approx(22)
    assert raw.unc.declare(units="V").unc.to("mV").unc.mean().value.m == approx(22_000)
    assert raw.to_dataset().unc.mean()["x"] == approx(22)
    assert raw.attrs["scale_factor"] == 0.01


@pytest.mark.parametrize(
    "attrs",
    [
        {"units_metadata": "temperature: difference"},
        {"standard_name": "air_temperature standard_error"},
        {"standard_name": "air_temperature_anomaly"},
        {"cell_methods": "time: standard_deviation"},
    ],
)
def test_a_difference_of_temperature_is_not_shifted(attrs):
    differences = variable(1.5, units="degC", **attrs)
    assert differences.unc.to("K")[0] == 1.5
    assert differences.unc.to("K").unc.to("degF")[0] == approx(2.7)
    assert differences.unc.mean().to("K").value.m == 1.5
    assert differences.unc.to_pandas().unc.to("K").iloc[0] == 1.5


def test_an_undecoded_axis_keeps_its_epoch_and_calendar():
    axis = {"units": "hours since 2000-02-29 00:00", "calendar": "360_day"}
    raw = xr.DataArray(np.arange(72.0), {"time": ("time", np.arange(72.0), axis)}, name="x")
    by_pandas = raw.unc.to_pandas().unc.resample("1D").mean().unc.to_xarray()
    for table in (raw.unc.resample(time="1D").mean(), by_pandas):
        days = xr.decode_cf(table).indexes["time"]
        assert days.strftime("%m-%d").tolist() == ["02-29", "02-30", "03-01"]
    assert raw.unc.to_pandas().unc.to_xarray()["time"].attrs == axis


def test_a_slope_on_an_undecoded_axis_is_per_year_of_its_calendar():
    days = (
        "time",
        np.arange(0, 1080.0, 30),
        {"units": "days since 2000-1-1", "calendar": "360_day"},
    )
    assert xr.DataArray(days[1] / 360, {"time": days}).unc.trend().value.m == approx(1)


@pytest.fixture
def daily(rng):
    readings = variable(rng.normal(10, 1, 72), units="degC", standard_name="air_temperature")
    declared = readings.unc.declare(type_b=[xu.normal(u=0.1)])
    return declared.to_dataset(name="air").unc.resample(time="1D").mean()


def test_a_table_says_what_its_columns_are(daily):
    assert daily["air"].attrs["cell_methods"] == "time: mean"
    assert daily["air"].attrs["units_metadata"] == "temperature: on_scale"
    assert daily["air_u"].attrs["units_metadata"] == "temperature: difference"
    assert daily["air_u"].attrs["standard_name"] == "air_temperature standard_error"
    assert daily["air_n"].attrs["standard_name"] == "air_temperature number_of_observations"
    bounds = daily[daily["time"].attrs["bounds"]]
    np.testing.assert_array_equal(bounds[0], pd.to_datetime(["2026-03-01", "2026-03-02"]))


@pytest.mark.filterwarnings("ignore")
def test_a_daily_table_passes_a_cf_checker(daily, tmp_path):
    runner = pytest.importorskip("compliance_checker.runner")
    daily.assign_attrs(title="Daily means", history="made").to_netcdf(tmp_path / "daily.nc")
    runner.CheckSuite().load_all_available_checkers()
    report = tmp_path / "report.json"
    runner.ComplianceChecker.run_checker(
        str(tmp_path / "daily.nc"),
        ["cf:1.11"],
        0,
        "normal",
        output_filename=str(report),
        output_format="json",
    )
    result = json.loads(report.read_text())["cf:1.11"]
    checks = result["high_priorities"] + result["medium_priorities"]
    assert len(checks) > 10
    assert [message for check in checks for message in check["msgs"]] == []


def test_a_saved_table_chains_as_the_table_does(daily, tmp_path):
    daily.to_netcdf(tmp_path / "daily.nc")
    again = xr.load_dataset(tmp_path / "daily.nc").unc.mean()
    assert again["air_u"] == approx(float(daily.unc.mean()["air_u"]))


def test_names_with_blanks(rng):
    data = xr.Dataset({name: variable(rng.normal(size=72)) for name in ("wind", "wind speed")})
    table = data.unc.resample(time="6h").mean(of="period")
    for other in (table, data.unc.to_pandas().unc.resample("6h").mean(of="period").unc.to_xarray()):
        means = other.unc.mean(of="period")
        assert [float(means[name]) for name in data] == approx(
            [float(data[x].mean()) for x in data]
        )
        assert "wind speed_u_u" not in means
    assert all(
        set(x.attrs.get("ancillary_variables", "").split()) <= set(table) for x in table.values()
    )


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(
    ("name", "method"), [("k", "mean"), ("u", "trend"), ("lag", "acf"), ("m", "allan")]
)
def test_a_dimension_named_as_a_column_is_refused(name, method, labelled, rng):
    data = xr.DataArray(rng.normal(size=(2, 72)), {"time": TIMES}, (name, "time"))
    with pytest.raises(ValueError, match=f"same names.*'{name}'.*rename"):
        getattr((data.assign_coords({name: [1, 2]}) if labelled else data).unc, method)()


def test_the_dimension_may_be_the_first_argument(rng):
    data = variable(rng.normal(size=72))
    assert (
        data.unc.mean("time").value == data.unc.mean(["time"]).value == approx(float(data.mean()))
    )


@pytest.mark.parametrize("method", ["mean", "trend", "integral", "allan", "acf"])
def test_chunks_of_length_zero(method, rng):
    data = xr.DataArray(rng.normal(size=(2, 72)), {"time": TIMES}, ("c", "time"))
    lazy = getattr(data.chunk(time=(0, 30, 0, 42, 0), c=(1, 0, 1)).unc, method)().compute()
    first = next(name for name in ("value", "dev", "r") if name in lazy)
    np.testing.assert_allclose(lazy[first], getattr(data.unc, method)()[first])


def test_a_tree_works_as_its_datasets_do(rng):
    a, b = (xr.Dataset({name: variable(rng.normal(size=72))}) for name in "ab")
    nodes = {"/": xr.Dataset(coords={"time": TIMES}), "site/a": a, "site/b": b}
    tree = xr.DataTree.from_dict(nodes | {"notes": xr.Dataset({"height": 2.0})})
    declared = tree.unc.declare(units={"a": "V", "b": "mA"}).unc.to({"a": "mV"})
    daily = declared.unc.resample(time="1D").mean()
    expected = a.unc.declare(units="V").unc.to("mV").unc.resample(time="1D").mean()
    xr.testing.assert_allclose(daily["site/a"].to_dataset(), expected)
    assert daily.unc.mean()["site/b/b"] == approx(float(b["b"].mean()))
    assert declared["notes/height"] == 2
    assert xu.unc(tree).sampling()["site/a"].n == 72
    assert declared.unc["site/b/b"].unc.mean().n == 72
    with pytest.raises(ValueError, match="no node has"):
        tree.unc.declare(units={"c": "V"})
    with pytest.raises(ValueError, match="one node"):
        tree.unc.plot()
