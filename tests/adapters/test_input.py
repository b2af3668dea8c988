import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import assert_same, timed

import xr_uncert as xu


@pytest.mark.parametrize(
    "dtype",
    [
        "int8",
        "uint16",
        "float32",
        "Int64",
        "Float32",
        "int64[pyarrow]",
        "double[pyarrow]",
        object,
        "string",
    ],
)
def test_every_numeric_dtype_computes_in_float64(rng, dtype):
    counts = pd.Series(rng.integers(90, 127, 200))
    expected, readings = counts.astype(float), counts.astype(dtype)
    assert_same(expected.unc.mean(), readings.unc.mean(), 1e-13)
    pd.testing.assert_frame_equal(expected.unc.allan(), readings.unc.allan())


def test_na_is_a_gap():
    assert pd.Series([1, None, 2, 4], dtype="Int64").unc.mean().quality == ("short", "gaps")


@pytest.mark.parametrize("values", [[], [np.nan, np.nan]])
def test_no_readings_are_flagged(values):
    readings = timed(np.array(values))
    mean = readings.unc.mean()
    assert (mean.n, mean.quality) == (0, ("empty",))
    assert "no readings" in repr(mean)
    assert readings.unc.evaluate().unc.result.quality == ("empty",)
    assert readings.unc.integral().quality == ("empty",)
    assert (readings.unc.resample("1s").mean()["quality"] == "empty").all()
    with pytest.raises(ValueError, match="'x' has 0"):
        readings.unc.acf()


def test_one_reading_has_an_unknown_uncertainty_not_zero():
    mean = timed([3.0]).unc.mean()
    assert mean.value == 3
    assert np.isnan(mean.u)
    assert "unknown" in repr(mean)
    assert timed([3.0]).unc.declare(repeatability=0.2).unc.mean().u == 0.2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, np.inf, 2], "infinite"),
        ([1j, 2, 3], "complex"),
        ([True, False, True], "booleans"),
        (["1,5", "2,5", "3,5"], "decimal"),
        (["V", "1.5", "2.5"], "skiprows"),
        (["1.5", "OVLD", "2.5"], "missing='OVLD'"),
    ],
)
def test_what_is_no_reading_is_an_error_alone_and_a_flagged_row_among_others(values, message):
    with pytest.raises(ValueError, match=f"'bad'.*{message}"):
        timed(values, name="bad").unc.mean()
    frame = pd.DataFrame({"bad": timed(values), "good": timed([1.0, 2, 4])})
    with pytest.warns(xu.UncertaintyWarning, match=f"'bad'.*{message}"):
        table = frame.unc.mean()
    assert table["value"].tolist() == pytest.approx([np.nan, 7 / 3], nan_ok=True)
    assert table.loc["bad", "quality"]


def test_a_code_that_the_parser_got_one_digit_wrong_is_still_that_code():
    readings = timed([1.0, 2.0, np.nextafter(9.9e37, 0)])
    with pytest.warns(xu.UncertaintyWarning, match=r"missing=9\.9e\+37"):
        readings.unc.mean()
    assert readings.unc.declare(missing=[9.9e37, np.inf]).unc.mean().value == 1.5


def test_a_declared_code_in_text_is_a_gap():
    frame = pd.read_csv(io.StringIO("v,note\n1.5,ok\nOVLD,range\n2.5,ok\n"))
    table = frame.unc.declare(missing="OVLD").unc.mean()
    assert table["value"].to_dict() == {"v": 2}


@pytest.mark.parametrize("code", [-9999, -999.99, -200, 9.9e37, 3.4028235e38])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_likely_fill_value_warns_with_a_cure_that_works(rng, code, dtype):
    readings = timed(np.r_[rng.normal(20, 1, 100), code].astype(dtype))
    with pytest.warns(xu.UncertaintyWarning, match="fill value") as caught:
        assert "fill_value" in readings.unc.mean().quality
    advised = float(str(caught[0].message).split("missing=")[1].rstrip(")."))
    assert readings.unc.declare(missing=advised).unc.mean().n == 100
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "values", [[-201, -200, -199], [9999999, 1e7, 10000001], [1e7 + 0.1, 1e7 + 0.3], [998, 999]]
)
def test_readings_that_merely_pass_a_code_do_not_warn(values):
    assert "fill_value" not in timed(values).unc.mean().quality


@pytest.mark.parametrize(
    "convert",
    [lambda f: f["a"], lambda f: f, lambda f: f.to_xarray(), lambda f: f["a"].to_xarray()],
)
def test_the_users_object_is_never_changed(rng, convert):
    frame = pd.DataFrame({"a": timed(rng.normal(size=200)), "b": timed(rng.normal(size=200))})
    frame.iloc[5] = np.nan
    data = convert(frame)
    data.attrs["units"] = "V"
    before = data.copy(deep=True)
    for name in (
        "mean",
        "median",
        "midrange",
        "trend",
        "integral",
        "acf",
        "allan",
        "noise",
        "psd",
        "check",
        "resolution",
        "floor",
        "evaluate",
        "to_xarray",
        "to_pandas",
        "estimates",
    ):
        getattr(data.unc, name)()
    data.unc.declare(units="V", missing=frame.iloc[0, 0]).unc.to("mV")
    data.unc.clean(trend=1, outliers=True)
    data.unc.cycles("ABBA")
    assert data.equals(before)
    assert data.attrs == {"units": "V"}


def test_what_describes_readings_is_passed_over(rng):
    dataset = xr.Dataset(
        {
            "t": ("time", rng.normal(size=9), {"units": "degC"}),
            "flag": ("time", np.zeros(9, int), {"flag_values": [0, 1]}),
            "edges": (("time", "two"), np.ones((9, 2))),
            "note": ("time", ["ok"] * 9),
            "height": 2.0,
        },
        {"time": ("time", timed(range(9)).index, {"bounds": "edges"})},
    )
    table = dataset.unc.mean()
    assert {name.split("_")[0] for name in table.data_vars} == {"t"}
    assert set(table["t"].attrs["ancillary_variables"].split()) == set(table.data_vars) - {"t"}
    assert (table["t"].attrs["units"], table["t_u"].attrs["units"]) == ("degC", "K")


def test_a_clash_of_names_is_an_error():
    with pytest.raises(ValueError, match="'wind_u'"):
        xr.Dataset({name: ("time", [1.0, 2, 4]) for name in ("wind", "wind_u")}).unc.mean()


def test_the_coordinates_of_a_table_are_as_cf_asks(tmp_path):
    timed([1.0, 2, 4, 3, 5]).to_xarray().unc.allan().to_netcdf(tmp_path / "x.nc")
    tau = xr.load_dataset(tmp_path / "x.nc", decode_cf=False)["tau"]
    assert tau.attrs == {"long_name": "averaging time", "units": "s"}
