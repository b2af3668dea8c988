"""Anomalies, against closed forms and simulations with a known truth."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.signal import lfilter

import xr_uncert as xu

TIMES = pd.date_range("2000", periods=120, freq="MS", name="time")
BASE, LATER = slice("2000", "2004"), slice("2005", None)
METER = [xu.normal(u=5, name="offset"), xu.normal(u="2 %", relative=True, name="gain")]


@pytest.fixture
def series(rng):
    return pd.Series(10 + 3 * np.sin(TIMES.month) + rng.normal(0, 1, 120), TIMES, name="x")


def monthly(data, **options):
    key = data.index.month if isinstance(data, pd.Series | pd.DataFrame) else "time.month"
    return data.unc.groupby(key).anomaly(base=BASE, **options)


def expected(series):
    months = series[BASE].groupby(series[BASE].index.month)
    return series - months.mean()[TIMES.month].to_numpy(), months.sem()[TIMES.month].to_numpy()


def never(*args, **options):
    raise AssertionError("lazy data was computed")


FORMS = {
    "series": (lambda x: x, lambda x: x),
    "frame": (lambda x: x.unc.to_frame(), lambda x: x.unc["x"]),
    "array": (lambda x: x.unc.to_xarray(), lambda x: x),
    "dataset": (lambda x: x.unc.to_xarray().unc.to_dataset(), lambda x: x.unc["x"]),
    "tracked": (lambda x: x.unc.track(), lambda x: x),
    "tracked array": (lambda x: x.unc.to_xarray().unc.track(), lambda x: x),
    "lazy": (lambda x: x.unc.to_xarray().chunk(time=50), lambda x: x.compute()),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_offset_cancels_and_a_gain_scales_with_the_anomaly(series, form):
    there, back = FORMS[form]
    data = there(series.unc.declare(units="V", type_b=METER))
    with dask.config.set(scheduler=never):
        found = monthly(data, method="gum")
    assert type(found) is type(data)
    values, sem = expected(series)
    assert np.asarray(back(found).unc.value) == approx(values.to_numpy())
    assert np.asarray(back(found).unc.u) == approx(np.hypot(sem, 0.02 * values.to_numpy()))


def test_the_baseline_does_not_average_down_and_leaves_a_trend_alone(series):
    found = series.unc.anomaly(base=BASE, method="gum")
    mean = found[LATER].unc.mean(method="gum")
    assert mean.u == approx(np.hypot(series[BASE].sem(), series[LATER].sem()))
    assert float(found.unc.trend().u / series.unc.trend().u) == approx(1)


def test_a_mean_over_the_base_period_warns(series):
    found = series.unc.anomaly()
    for data in (found, found.unc.track(), found.unc.derive(lambda x: 2 * x)):
        with pytest.warns(xu.UncertaintyWarning, match="own base period"):
            data.unc.mean()
    exact = series.unc.anomaly(of="period")
    assert exact.unc.mean(method="gum").u == approx(series.sem())


def test_celsius_gives_a_difference(series):
    found = monthly(series.unc.declare(units="degC"))
    assert found.unc.to("K").to_numpy() == approx(expected(series)[0].to_numpy())


def test_directions_take_the_short_way():
    angles = pd.Series([350.0, 10, 355, 5]).unc.declare(period=360)
    assert angles.unc.anomaly().tolist() == approx([-10, 10, -5, 5])


def test_bins_lose_their_own_mean(series):
    found = series.unc.resample("YS").anomaly(method="gum")
    years = series.groupby(TIMES.year)
    assert found.to_numpy() == approx((series - years.transform("mean")).to_numpy())
    assert found.unc.u.to_numpy() == approx(years.transform("sem").to_numpy())


def test_a_long_table_keeps_its_keys(series):
    long = pd.concat(
        [series.to_frame().assign(station=s, x=series * i) for i, s in enumerate("ab", 1)]
    )
    found = long.unc.groupby("station").anomaly(base=BASE)
    assert found["station"].tolist() == long["station"].tolist()
    assert found["x"].to_numpy() == approx(np.outer([1, 2], series - series[BASE].mean()).ravel())


def test_a_table_of_means_gives_a_table(series):
    years = series.unc.declare(type_b=METER[:1]).unc.resample("YS").mean()
    found = years.unc.anomaly(base=BASE, method="gum")
    base = years["value"][BASE].to_numpy()
    assert found["value"].to_numpy() == approx(years["value"].to_numpy() - base.mean())
    sem = base.std(ddof=1) / 5**0.5
    assert found["u"][LATER].to_numpy() == approx(np.hypot(years["u_a"][LATER], sem), rel=0.15)


@pytest.mark.parametrize("form", ["netcdf", "lazy", "parquet"])
def test_files_keep_who_shares_a_baseline(series, tmp_path, form):
    path = tmp_path / "file"
    if form == "parquet":
        monthly(series, method="gum").unc.to_frame().to_parquet(path)
        read = pd.read_parquet(path).unc["x"]
    else:
        monthly(series.unc.to_xarray(), method="gum").to_netcdf(path)
        read = xr.load_dataarray(path)
    sem = expected(series)[1]
    januaries = read[60::12].chunk() if form == "lazy" else read[60::12]
    assert januaries.unc.mean().u_b == approx(sem[0])
    assert read[60:].unc.mean().u == approx(monthly(series, method="gum")[60:].unc.mean().u)


def test_a_daily_climatology_has_no_column_for_each_day(rng):
    times = pd.date_range("2000", "2003-12-31", name="time")
    grid = xr.DataArray(rng.normal(size=(len(times), 3)), {"time": times}, ("time", "cell"), "x")
    found = grid.drop_sel(time="2000-02-29").unc.groupby("time.dayofyear").anomaly(of="process")
    assert len(found.coords) <= 3 and len(found.attrs["xr_uncert"]) < 2000


def test_neighbouring_months_share_the_error_of_their_baselines(rng):
    """The mean of n readings with r = 0.7 has u = 1/(0.3·√n)."""
    times = pd.date_range("1970", periods=480, freq="MS")
    noise = lfilter([1], [1, -0.7], rng.normal(size=(300, 530)))[:, 50:]
    grid = xr.DataArray(noise, {"time": times}, ("cell", "time"), "x")
    found = grid.unc.groupby("time.month").anomaly(base=slice("1970", "1999"))
    table = found.sel(time=slice("2000", None)).unc.mean()
    assert float(np.sqrt((table["u_b"] ** 2).mean())) == approx(1 / 0.3 / 360**0.5, rel=0.15)


@pytest.mark.parametrize("weather", [0, 1])
@pytest.mark.parametrize("wide", [True, False])
def test_stations_under_one_weather_share_their_baselines(rng, weather, wide):
    frame = pd.DataFrame(rng.normal(size=(2000, 10)) + weather * rng.normal(size=(2000, 1)))
    data = frame if wide else xr.DataArray(frame.to_numpy(), dims=("time", "station"))
    mean = data.unc.anomaly(method="gum").unc.across().mean()
    assert float(np.asarray(mean.unc.u)[0]) == approx(((weather + 0.1) / 2000) ** 0.5, rel=0.08)


def test_readings_without_a_baseline_warn(series):
    with pytest.warns(xu.UncertaintyWarning, match="no baseline"):
        found = series.unc.groupby(TIMES.year).anomaly(base=BASE)
    assert found.isna().tolist() == [False] * 60 + [True] * 60


@pytest.mark.parametrize(
    ("base", "cause"),
    [(slice(2000, 2004), "as text"), (slice("1950", "1960"), "no row"), ([1, 2], "a slice")],
)
def test_a_bad_base_is_refused(series, base, cause):
    with pytest.raises(ValueError, match=cause):
        series.unc.anomaly(base=base)


@pytest.mark.parametrize("of", ["process", "period"])
def test_one_lazy_series_stays_lazy(series, of):
    lazy = series.unc.to_xarray().chunk(time=50)
    with dask.config.set(scheduler=never):
        found = lazy.unc.anomaly(base=BASE, of=of, method="gum")
    u = series[BASE].sem() if of == "process" else 0
    assert found.compute().unc.u.to_numpy() == approx(np.full(120, u))


def test_quantities_stay_quantities(series):
    pytest.importorskip("pint_pandas")
    found = series.astype("pint[m]").unc.anomaly()
    assert found.pint.to("cm").pint.magnitude.to_numpy() == approx(100 * (series - series.mean()))


def test_an_error_of_the_base_period_alone_passes_to_the_later_readings(series):
    old = series[BASE].unc.declare(type_b=[xu.normal(u=3, name="old")])
    new = series[LATER].unc.declare(type_b=[xu.normal(u=4, name="new")])
    found = xu.concat([old, new]).unc.anomaly(base=BASE, of="period")
    assert found.unc.u.to_numpy() == approx(np.repeat([0, 5], 60), abs=1e-9)


def test_each_channel_of_a_long_table_has_its_own_baseline(series):
    parts = [series.to_frame().assign(station=s, x=series * i) for i, s in enumerate("ab", 1)]
    long = pd.concat(parts).reset_index().unc.declare(time="time", channel="station")
    found = long.unc.groupby(long["time"].dt.month).anomaly(base=BASE, method="gum")
    found, (values, sem) = found.sort_values(["station", "time"]), expected(series)
    assert found["x"].to_numpy() == approx(np.outer([1, 2], values).ravel())
    assert found["x_u_baseline"].to_numpy() == approx(np.outer([1, 2], sem).ravel())


def test_a_grid_keeps_its_gain_and_its_baselines(series):
    grid = (series.to_xarray() * xr.DataArray([1, 2], dims="cell")).rename("x")
    found = monthly(grid.unc.declare(type_b=METER, shared=True), method="gum")
    values, sem = expected(series)
    assert found.unc.u.to_numpy() == approx(np.outer(np.hypot(sem, 0.02 * values), [1, 2]))


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.chunk(), lambda x: x.to_pandas()])
def test_a_region_of_anomalies_warns_and_the_whole_does_not(form, rng):
    cells = xr.DataArray(rng.normal(size=(120, 10)), {"time": TIMES, "x": list("abcdefghij")})
    anomalies = form(cells).unc.anomaly(base=BASE)
    anomalies.unc.across().mean()
    with pytest.warns(xu.UncertaintyWarning, match="the 3 neighbours that you combine"):
        if isinstance(anomalies, xr.DataArray):
            anomalies.isel(x=slice(3)).unc.across().mean()
        else:
            anomalies.unc.across(weights=[1, 1, 1] + [0] * 7).mean()
