"""The sensors' files, each loaded as a new user would load it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu


def nanovoltmeter(folder):
    frame = pd.read_csv(folder / "nanovoltmeter.csv")
    return frame.unc.declare(time="time", time_units="s", units="V").unc["34420a_volt"]


def voltmeters(folder):
    return pd.read_csv(folder / "two_voltmeters.csv", index_col=0, parse_dates=True)


def air_quality(folder):
    frame = pd.read_csv(folder / "AirQualityUCI.csv", sep=";", decimal=",").iloc[:, :15]
    frame.index = pd.to_datetime(
        frame.pop("Date") + " " + frame.pop("Time"), format="%d/%m/%Y %H.%M.%S"
    )
    return frame.unc.declare(missing=-200)


def mauna_loa(folder):
    frame = pd.read_csv(folder / "co2_weekly_mlo.txt", comment="#", sep=r"\s+", header=None)
    times = pd.to_datetime(frame[[0, 1, 2]].set_axis(["year", "month", "day"], axis=1))
    return frame[4].set_axis(times).rename("CO2").unc.declare(units="ppm", missing=-999.99)


def flux_tower(folder):
    frame = pd.read_csv(folder / "AMF_US-CRT_BASE_HH_2-5.csv", skiprows=2)
    return frame.drop(columns="TIMESTAMP_END").unc.declare(time="TIMESTAMP_START", missing=-9999)


def hobo(folder):
    frame = pd.read_csv(folder / "hobo_20024370.txt", sep=";", decimal=",", index_col=0)
    return frame.set_axis(pd.to_datetime(frame.index, dayfirst=True))


def weather(folder):
    return xr.load_dataset(folder / "sgpmetE13.b1.20190101.000000.cdf")


def sea_surface(folder):
    return xr.load_dataset(folder / "ostia_monthly.nc")


# A column of each file that has readings throughout.
FILLED = {
    nanovoltmeter: None,
    voltmeters: "S7081",
    air_quality: "T",
    mauna_loa: None,
    flux_tower: "TA",
    hobo: "Temp (°C) LGR S/N: 20024370,  #20024370",
    weather: "temp_mean",
    sea_surface: "surface_temperature",
}


@pytest.mark.parametrize(
    ("load", "seconds", "rule"),
    [
        (nanovoltmeter, 5.290, "1h"),
        (voltmeters, 55.7, "1h"),
        (air_quality, 3600, "MS"),
        (mauna_loa, 7 * 86400, "YS"),
        (flux_tower, 1800, "1D"),
        (hobo, 1800, "1D"),
        (weather, 60, "1D"),
        (sea_surface, 365.25 * 86400 / 12, "YS"),
    ],
)
def test_every_file_gives_every_table(data, load, seconds, rule):
    readings = load(data / "sensors")
    sampling = readings.unc.sampling()
    assert sampling.regular
    assert sampling.interval.m_as("s") == pytest.approx(seconds, rel=1e-3)
    in_xarray = isinstance(readings, xr.Dataset)
    bins = readings.unc.resample(time=rule) if in_xarray else readings.unc.resample(rule)
    column = FILLED[load]
    series = readings if column is None else readings[column]
    if load is flux_tower:
        series.index = pd.to_datetime(readings["TIMESTAMP_START"].astype(str), format="%Y%m%d%H%M")
    if in_xarray:
        series = series.isel(dict.fromkeys(set(series.dims) - {"time"}, 0))
        at = {dim: series[dim] for dim in readings[column].dims if dim != "time"}
        series = series.to_series().astype(float)

    def field(table, name):
        if in_xarray:
            return table[column if name == "value" else f"{column}_{name}"].sel(at).to_numpy()
        return (table[name] if column is None else table[column, name]).to_numpy()

    neighbours = series.diff().dropna()
    assert field(readings.unc.acf(max_lag=5), "r")[1] == pytest.approx(series.autocorr(), abs=0.05)
    assert field(readings.unc.allan(), "dev")[0] == pytest.approx(
        np.sqrt((neighbours**2).mean() / 2), rel=0.01
    )
    table = bins.mean()
    assert (field(table, "u")[field(table, "n") > 1] > 0).all()
    if load is not nanovoltmeter:  # whose axis is of numbers, which pandas does not resample
        np.testing.assert_allclose(field(table, "value"), series.resample(rule).mean())
    else:
        hours = series.groupby(series.index // 3600).mean()
        np.testing.assert_allclose(field(table, "value"), hours)
    mean = readings.unc.mean()
    if isinstance(readings, pd.Series):
        assert mean.value.m == pytest.approx(readings.mean())
    elif in_xarray:
        name = "temp_mean" if load is weather else "surface_temperature"
        np.testing.assert_allclose(mean[name], readings[name].astype(float).mean("time"))
    else:
        np.testing.assert_allclose(mean["value"], readings[mean.index].mean())


def test_the_voltmeters_have_no_gap(data):
    assert voltmeters(data / "sensors").unc.sampling().missing == 0


def test_the_nanovoltmeter_has_a_floor_near_six_minutes(data):
    floor = nanovoltmeter(data / "sensors").unc.floor()
    assert floor.reached
    assert floor.dev.m_as("V") == pytest.approx(2.3e-10, rel=0.03)
    assert floor.tau.m_as("min") == pytest.approx(6, abs=1)


def test_the_weather_table_writes_to_netcdf(data, tmp_path):
    daily = weather(data / "sensors").unc.resample(time="1D").mean()
    daily.to_netcdf(tmp_path / "daily.nc")
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "daily.nc")["temp_mean_u"], daily["temp_mean_u"]
    )


def test_the_wind_blew_from_the_north(data):
    wind = weather(data / "sensors")["wdir_vec_mean"]
    assert "wraps" in wind.unc.mean().quality
    assert wind.unc.declare(period=360).unc.mean().value.m == pytest.approx(354, abs=1)


def test_mauna_loa_drifts_and_has_a_year(data):
    co2 = mauna_loa(data / "sensors")
    assert "drift" in co2.unc.mean().quality
    assert "cycles of 365." in repr(co2.unc.clean(trend=2, harmonics="auto").unc.mean())


def test_mavro_is_flagged_with_advice(data):
    mean = pd.Series(np.loadtxt(data / "nist" / "Mavro.dat", skiprows=60)).unc.mean()
    assert "short" in mean.quality
    assert "Record for longer" in repr(mean)


def test_decimal_commas_are_not_passed_over(data):
    frame = pd.read_csv(data / "sensors" / "hobo_20024370.txt", sep=";").iloc[:, 1:]
    with pytest.warns(xu.UncertaintyWarning, match="decimal="):
        frame.unc.mean()
