"""What CF attributes say of readings. netCDF4 writes the files, and its own masks are the truth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import xr_uncert as xu

netCDF4 = pytest.importorskip("netCDF4")


def plain(x):
    return float(getattr(x, "magnitude", x))


def timed(**variables):
    size = len(next(iter(variables.values()))[0])
    times = pd.date_range("2026", periods=size, freq="min")
    return xr.Dataset({name: ("time", *x) for name, x in variables.items()}, {"time": times})


def written(path, dtype, stored, size=None, **attrs):
    """Write the stored numbers, and leave any further cells unwritten."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", size or len(stored))
        time = file.createVariable("time", "f8", "time")
        time[:], time.units = np.arange(size or len(stored)), "minutes since 2026-01-01"
        q = file.createVariable("q", dtype, "time")
        q[: len(stored)] = stored
        q.setncatts(attrs)
    return path


@pytest.mark.parametrize("options", [{}, {"chunks": 50}, {"mask_and_scale": False}])
@pytest.mark.parametrize("scale", [None, np.float32(0.01), 0.01])
@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_unwritten_cells_are_missing(dtype, scale, options, tmp_path, rng):
    stored = rng.integers(100, 300, 95)
    attrs = {} if scale is None else {"scale_factor": scale, "add_offset": type(scale)(10)}
    with xr.open_dataset(written(tmp_path / "q.nc", dtype, stored, 100, **attrs), **options) as ds:
        mean = ds.unc["q"].unc.mean()
    assert mean.n == 95
    assert mean.value == approx(stored.mean() * 0.01 + 10 if attrs else stored.mean())


@pytest.mark.parametrize("dtype", ["i1", "u1"])
def test_the_default_fill_of_bytes_warns_where_it_stands_apart(dtype, tmp_path, rng):
    path = written(tmp_path / "q.nc", dtype, rng.integers(10, 50, 95), 100, scale_factor=0.5)
    with pytest.warns(xu.UncertaintyWarning, match="default fill"):
        xr.load_dataset(path)["q"].unc.mean()
    every = rng.permutation(256).astype(dtype)
    assert xr.load_dataset(written(path, dtype, every, scale_factor=0.5))["q"].unc.mean().n == 256


@pytest.fixture
def packed(tmp_path, rng):
    """400 readings from -5 to 15, and three beyond the valid range."""
    stored = np.r_[rng.integers(0, 2000, 400), 2001, 3000, -1]
    attrs = {"scale_factor": 0.01, "add_offset": -5.0, "valid_range": np.int16([0, 2000])}
    return xr.load_dataset(written(tmp_path / "q.nc", "i2", stored, units="V", **attrs))


@pytest.mark.parametrize(
    "route",
    [
        lambda ds: ds["q"],
        lambda ds: ds.unc["q"],
        lambda ds: ds["q"].unc.declare(resolution=0.01),
        lambda ds: ds.unc.declare(resolution=0.01)["q"],
        lambda ds: ds["q"].unc.evaluate(),
        lambda ds: ds.unc.evaluate().unc["q"],
        lambda ds: ds.unc["q"].unc.to("mV"),
        lambda ds: ds.unc["q"].unc.to_pandas(),
        lambda ds: ds.unc["q"].unc.to_dataset()["q"],
        lambda ds: ds.chunk(time=100).unc["q"],
    ],
)
def test_a_packed_range_holds_after_our_calls(packed, route):
    mean = route(packed).unc.mean()
    assert mean.n == 400
    assert plain(mean.to("V").value) == approx(float(packed["q"][:400].mean()))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_range_whose_packing_is_lost_warns_and_drops_nothing(packed, lazy):
    q = packed["q"].chunk(time=100) if lazy else packed["q"]
    kept = q.where(q < 100)
    with pytest.warns(xu.UncertaintyWarning, match="packed"):
        assert kept.unc.mean().n == 403
    kept.encoding = q.encoding
    assert kept.unc.mean().n == 400


def test_a_range_of_plain_integers_holds_after_where():
    counts = timed(q=(np.int16([1, 2, 3, 200]), {"valid_range": np.int16([0, 100])}))["q"]
    assert counts.where(counts > 1).unc.mean().value == 2.5


@pytest.mark.parametrize("decode", [True, False])
@pytest.mark.parametrize(
    "limits", [{"valid_range": np.int16([0, -6])}, {"valid_max": np.int16(-6)}]
)
def test_an_unsigned_range(limits, decode, tmp_path):
    stored = np.uint16([100, 40_000, 65_530, 65_531]).view("i2")
    path = written(tmp_path / "q.nc", "i2", stored, _Unsigned="true", scale_factor=0.5, **limits)
    mean = xr.load_dataset(path, mask_and_scale=decode).unc["q"].unc.mean()
    assert mean.value == approx((100 + 40_000 + 65_530) / 6)


def with_errors(values, u, **attrs):
    error = {"standard_name": "air_temperature standard_error", "units": "K"} | attrs
    readings = {"units": "K", "ancillary_variables": "error"}
    return timed(t=(values, readings), error=(np.full(len(values), u), error))


@pytest.mark.parametrize(
    "route",
    [
        lambda ds: ds.unc["t"],
        lambda ds: ds.set_coords("error")["t"],
        lambda ds: ds.chunk(time=2).unc["t"],
        lambda ds: ds.unc.declare(u={"t": "error"}).unc.declare()["t"],
        lambda ds: ds.unc.to({"t": "mK"}).unc["t"],
        lambda ds: ds.unc.derive(lambda t: 1 * t),
        lambda ds: ds.unc["t"].unc.track(),
    ],
)
def test_a_multiple_of_the_standard_error(route):
    data = with_errors([280.0, 281, 283, 282], 0.6, standard_error_multiplier=3)
    assert plain(route(data).unc.mean(of="period").to("K").u) == approx(0.2 / 2)
    assert data["error"][0] == 0.6


@pytest.mark.parametrize("multiplier", [0, "three", [1, 2]])
def test_a_multiplier_that_is_none_warns(multiplier):
    with pytest.warns(xu.UncertaintyWarning, match="one positive number"):
        with_errors([280.0, 281], 0.6, standard_error_multiplier=multiplier).unc.mean()


@pytest.mark.parametrize(
    "call",
    [
        lambda ds: ds.unc.mean(),
        lambda ds: ds.unc.resample(time="1h").mean(),
        lambda ds: ds.unc["t"].unc.mean(of="period"),
        lambda ds: ds.chunk(time=100).unc["t"].unc.mean(),
        lambda ds: ds.unc.derive(lambda t: 2 * t).unc.mean(),
        lambda ds: ds.to_dataframe().unc.declare(u="error").unc.mean(),
    ],
)
def test_a_stated_u_far_above_the_scatter_warns(call, rng):
    with pytest.warns(xu.UncertaintyWarning, match="scatter by only.*type_b="):
        call(with_errors(rng.normal(280, 0.01, 400), 0.5))
    call(with_errors(rng.normal(280, 0.3, 400), 0.5))


def test_short_records_do_not_warn_by_chance(rng):
    data = with_errors(np.zeros(8), 0.5)
    data["t"] = (("station", "time"), rng.normal(280, 0.5, (3000, 8)), data["t"].attrs)
    assert data.unc.mean()["t_n"].min() == 8


def kept_by(flags, attrs, good=None, lazy=False):
    """List the readings that count as good, by their places."""
    data = timed(x=(np.arange(len(flags)) + 0.5, {"ancillary_variables": "qc"}), qc=(flags, attrs))
    data = data.chunk(time=2) if lazy else data
    if good is not None:
        return np.flatnonzero(data.unc.declare(good=good)["x"].notnull()).tolist()
    quality = data.unc.resample(time="1min").mean()["x_quality"].to_numpy()
    return [i for i, text in enumerate(quality) if "flagged" not in text]


FIELDS = {"flag_masks": [3, 3, 4], "flag_values": [1, 2, 4], "flag_meanings": "good bad daytime"}
QARTOD = {"flag_values": [1, 2, 3, 4], "flag_meanings": "PASS NOT_EVALUATED SUSPECT FAIL"}
LETTERS = {"flag_values": "G S B", "flag_meanings": "good suspect bad"}
TOP_BIT = {"flag_masks": np.int8([1, -128]), "flag_meanings": "land night"}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("flags", "attrs", "good", "expected"),
    [
        ([1, 2, 5, 6], FIELDS, None, [0, 2]),
        ([1, 2, 5, 6], FIELDS, ["good"], [0, 2]),
        ([1, 2, 5, np.nan], FIELDS, [1], [0, 2]),
        ([1, 2, 5, 6], FIELDS, ["good", "bad"], [0, 1, 2, 3]),
        ([1, 2, 5, 6], FIELDS, ["good", "daytime"], [2]),
        ([1, 2, 5, 6], FIELDS | {"flag_meanings": "good bad hardware_fault"}, None, [0]),
        (np.int8([0, 1, -128, -127]), TOP_BIT, None, [0]),
        (np.int8([0, 1, -128, -127]), TOP_BIT, [0, 1], [0, 1]),
        (np.uint8([0, 1, 128, 129]), TOP_BIT, ["night"], [2, 3]),
        ([1, 2, 4, 1], QARTOD, None, [0, 3]),
        ([1, 2, 4, 1], QARTOD | {"flag_values": "1b, 2b, 3b, 4b"}, ["pass"], [0, 3]),
        (np.array(list("GSBG"), "S1"), LETTERS, None, [0, 3]),
        (np.array(list("GSBG"), object), LETTERS | {"flag_values": "GSB"}, ["good"], [0, 3]),
        (list("GSBG"), LETTERS, ["G", "S"], [0, 1, 3]),
        (np.array([b"1", b"4", np.nan, b"1"], object), QARTOD, [1], [0, 3]),
    ],
)
def test_flags(flags, attrs, good, expected, lazy):
    assert kept_by(flags, attrs, good, lazy) == expected


def test_an_unknown_meaning_is_refused():
    with pytest.raises(ValueError, match=r"'fine'.*suspect"):
        kept_by(list("GSBG"), LETTERS, ["fine"])


@pytest.mark.parametrize(
    ("key", "text", "is_difference"),
    [
        ("cell_methods", "time: mean (comment: range checked)", False),
        ("cell_methods", "time: mean (interval: 1 h comment: (a) test: range)", False),
        ("cell_methods", "range: time: mean", False),
        ("cell_methods", "time: mean comment: range checked", False),
        ("cell_methods", "time: range within days time: mean over days", True),
        ("cell_methods", "area: mean (comment: x) lat: lon: standard_deviation", True),
        ("standard_name", "dew_point_depression", True),
        ("standard_name", "dew_point_temperature", False),
        ("standard_name", "air_temperature_deficit", True),
        ("standard_name", "air_temperature_anomaly detection_minimum", True),
        ("standard_name", "atmosphere_stability_showalter_index", True),
        ("standard_name", "heat_index_of_air_temperature", False),
        ("standard_name", "sea_water_added_potential_temperature", True),
        (
            "standard_name",
            "temperature_difference_between_ambient_air_and_air_lifted_adiabatically",
            True,
        ),
    ],
)
def test_which_temperatures_are_differences(key, text, is_difference):
    t = timed(t=([20.0, 20.0], {"units": "degC", key: text}))["t"]
    assert float(t.unc.to("K")[0]) == approx(20 if is_difference else 293.15)
