import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import ar, assert_same, timed

import xr_uncert as xu

CALIBRATION = xu.rectangular(half_width="2 mV", name="calibration", dof=12)
U_B = 0.002 / 3**0.5


@pytest.fixture
def volts(rng):
    readings = timed(5 + 0.01 * ar(rng, 0.8, 2000), "1min", name="dmm")
    readings.iloc[100:103] = np.nan
    return readings.unc.declare(units="V", type_b=[CALIBRATION]).unc.evaluate(
        method="warsza", p=0.9
    )


def through_parquet(data, folder):
    data.unc.to_pandas().to_frame().to_parquet(folder / "x.parquet")
    return pd.read_parquet(folder / "x.parquet")["dmm"]


def through_netcdf(data, folder):
    data.unc.to_xarray().to_netcdf(folder / "x.nc")
    return xr.load_dataarray(folder / "x.nc")


def through_zarr(data, folder):
    data.unc.to_xarray().to_dataset().to_zarr(folder / "x.zarr", consolidated=False)
    return xr.open_zarr(folder / "x.zarr", consolidated=False)["dmm"]


TRIPS = [
    lambda data, _: data,
    lambda data, _: pickle.loads(pickle.dumps(data)),
    lambda data, _: data.unc.to_xarray(),
    lambda data, _: data.unc.to_xarray().unc.to_pandas(),
    through_parquet,
    through_netcdf,
    through_zarr,
]


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("how", ["resample", "groupby"])
def test_metadata_rides_through_files_and_native_means(volts, trip, how, tmp_path, monkeypatch):
    back = trip(volts, tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(
            "xr_uncert.transforms.attached_results._results"
        )  # the stored result must serve
        assert back.unc.result == volts.unc.source
    if isinstance(back, pd.Series):
        hourly = (
            back.resample("1h") if how == "resample" else back.groupby(back.index.floor("h"))
        ).mean()
    else:
        floored = back["time"].dt.floor("h")
        hourly = (back.resample(time="1h") if how == "resample" else back.groupby(floored)).mean()
    result = hourly.unc.result
    assert str(hourly.unc.units) == "volt"
    assert hourly.unc.source.n == 1997
    assert (result.n, result.method, result.sampling.interval.m_as("h")) == (34, "warsza", 1)
    assert result.u_b.m == pytest.approx(U_B)
    assert result.u_a.m == pytest.approx(pd.Series(hourly.values).unc.mean(method="warsza").u)
    assert "90 %" in repr(result)


def test_the_stored_result_holds_the_first_lags_and_the_allan_curve(volts):
    result = volts.unc.result
    assert_same(result, volts.unc.mean(method="warsza"))
    pd.testing.assert_frame_equal(result.acf, volts.unc.acf(max_lag=10, p=0.9), rtol=1e-5)
    pd.testing.assert_frame_equal(result.allan, volts.unc.allan(p=0.9), rtol=1e-5)
    assert len(volts.attrs["xr_uncert"]) < 3000


def edited(readings):
    readings.iloc[7] = readings.iloc[900]
    return readings


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.iloc[:500],
        edited,
        lambda s: s.set_axis(s.index[0] + 2 * (s.index - s.index[0])),
        lambda s: s.iloc[np.argsort(s.to_numpy())].set_axis(s.index),
        lambda s: s.unc.declare(type_b=[]),
        lambda s: s.unc.declare(units="mV"),
        lambda s: s.unc.to("mV"),
        lambda s: s.unc.clean(trend=1),
        lambda s: s.round(2).clip(s.min(), s.max()),
    ],
)
@pytest.mark.filterwarnings("ignore:.*outside the range")
def test_result_never_returns_an_old_number(volts, change):
    before = volts.unc.result
    changed = change(volts)
    assert_same(changed.unc.mean(method="warsza"), changed.unc.result)
    assert changed.unc.result != before


def test_scaling_warns_about_units(volts):
    with pytest.warns(xu.UncertaintyWarning, match=r"unc\.to"):
        assert (volts * 1000).unc.result.value.m == pytest.approx(1000 * volts.mean())


def test_source_needs_an_evaluation():
    with pytest.raises(ValueError, match="evaluate"):
        _ = timed([1.0, 2.0]).unc.source


def test_a_frames_metadata_goes_by_column_name(volts):
    frame = pd.DataFrame({"V": volts, "I": volts * 2}).unc.declare(
        units={"V": "V", "I": "A"}, type_b={"V": [CALIBRATION]}
    )
    assert frame["V"].unc.mean().u_b.m == pytest.approx(U_B)
    assert frame.unc["V"].rename("other").unc.mean().u_b.m == pytest.approx(U_B)
    for stranger in (frame["V"] * frame["I"], frame["V"].rename("other")):
        assert stranger.unc.units is None
        with pytest.warns(xu.UncertaintyWarning, match="track"):
            assert "Type A only" in repr(stranger.unc.mean())


def test_a_series_declarations_hold_for_every_column_until_the_frame_has_its_own(volts):
    frame = volts.to_frame().assign(other=volts.to_numpy())
    assert frame.unc.mean()["units"].tolist() == ["V", "V"]
    frame = volts.to_frame().unc.declare().assign(other=volts.to_numpy())
    with pytest.warns(xu.UncertaintyWarning, match="'other' was added"):
        assert frame.unc.mean()["u_b"].tolist() == pytest.approx([U_B, 0])


def test_equal_declarations_survive_concat(volts):
    halves = [
        timed([1.0, 2], start=day).unc.declare(units="V", type_b=[CALIBRATION])
        for day in ("2026-01-01", "2026-01-02")
    ]
    assert pd.concat(halves).unc.mean().u_b.m == pytest.approx(U_B)


@pytest.mark.parametrize("file", [False, True])
def test_each_channels_result_follows_sel(rng, file, tmp_path):
    times = pd.date_range("2026", periods=200, freq="s")
    array = xr.DataArray(ar(rng, 0.5, 3, 200), {"channel": list("abc"), "time": times}, name="x")
    dataset = array.unc.evaluate().to_dataset().assign(y=array * 2)
    if file:
        dataset.to_netcdf(tmp_path / "x.nc")
        dataset = xr.load_dataset(tmp_path / "x.nc")
    expected = array.sel(channel="b").unc.mean()
    assert_same(expected, dataset["x"].sel(channel="b").isel(time=slice(50)).unc.source)
    assert_same(expected, dataset["x"].unc.result.sel(channel="b"))
    assert_same(expected, dataset["x"].unc.to_pandas()["b"].unc.source)
    assert dataset["y"].sel(channel="b").unc.result.u == pytest.approx(2 * expected.u)
    with pytest.raises(ValueError, match="No result is stored"):
        _ = dataset["y"].unc.source


def test_a_frames_results_survive_parquet_and_xarray(volts, tmp_path):
    frame = pd.DataFrame({"a": volts, "b": volts + 1}).tz_localize("Europe/Oslo")
    frame = frame.unc.declare(units="V", type_b=[CALIBRATION], shared=False).unc.evaluate()
    frame.to_parquet(tmp_path / "x.parquet")
    frame.unc.to_xarray().to_netcdf(tmp_path / "x.nc")
    for back in (
        pd.read_parquet(tmp_path / "x.parquet"),
        xr.load_dataset(tmp_path / "x.nc").unc.to_pandas(),
    ):
        pd.testing.assert_frame_equal(back.iloc[:99].unc.source, frame.unc.mean())
        assert str(back.index.tz) == "Europe/Oslo"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "damaged"),
        (7, "damaged"),
        ({"version": 1}, "damaged"),
        ('{"version":1,"own":{"resolution":[-1,null]}}', "damaged"),
        ('{"version":1,"own":{"type_b":[{"u":"__import__(1)"}]}}', "damaged"),
        ('{"version":1,"own":{"evaluation":{"result":{"fingerprint":1}}}}', "damaged"),
        ('{"version":99}', "later xr_uncert"),
    ],
)
def test_damaged_or_later_metadata_is_a_clear_error(text, message):
    readings = timed([1.0, 2, 4])
    readings.attrs["xr_uncert"] = text
    with pytest.raises(ValueError, match=message):
        _ = readings.unc.result


def test_metadata_is_strict_json(volts):
    assert json.loads(volts.attrs["xr_uncert"], parse_constant=pytest.fail)["version"] == 1


def test_type_b_combines_by_welch_and_satterthwaite():
    mean = (
        pd.Series([1.0, 2, 4])
        .unc.declare(type_b=[xu.normal(u=1, dof=5), xu.rectangular(half_width=1)])
        .unc.mean()
    )
    variance = 7 / 9 + 1 + 1 / 3
    assert mean.u == pytest.approx(variance**0.5)
    assert mean.dof == pytest.approx(variance**2 / ((7 / 9) ** 2 / 2 + 1 / 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type_b": [CALIBRATION], "units": "V"}, "shared=True"),
        ({"type_b": [0.1]}, "stated distributions"),
        ({"type_b": {"a": [xu.normal(1, u=1)]}}, "correction"),
        ({"units": {"c": "V"}}, "'c'"),
        ({"resolution": -1}, "positive"),
        ({"time": "t"}, "'t'"),
        ({"duplicates": "first"}, "'mean'"),
    ],
)
def test_bad_declarations_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pd.DataFrame({"a": [1.0, 2], "b": [3.0, 5]}).unc.declare(**options)
