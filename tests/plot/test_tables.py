"""What is drawn is compared with pandas' means and SciPy's intervals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from pytest import approx
from scipy import stats

NAME = r"$\bad{<a>$"  # as mathematics, this would fail to draw
DAYS = pd.date_range("2025-01-01", "2025-12-31", name="time")


def network(rng, count):
    names = pd.Index([NAME, *(f"s{i:02}" for i in range(1, count))], name="station")
    return pd.DataFrame(rng.normal(1, 4, (365, count)), DAYS, names)


def tables(wide, form, monthly):
    """Give the means by station, or by station and month, from data in one of its forms."""
    if form == "long":
        long = wide.melt(ignore_index=False, value_name="x").reset_index()
        keys = ["station", pd.Grouper(key="time", freq="MS")] if monthly else "station"
        return long.unc.declare(time="time").unc.groupby(keys).mean(method="gum")
    if form in ("xarray", "dask"):
        grid = xr.DataArray(wide, name=NAME)
        unc = (grid.chunk() if form == "dask" else grid).unc
        return (unc.resample(time="MS") if monthly else unc).mean(method="gum")
    table = (wide.unc.resample("MS") if monthly else wide.unc).mean(method="gum")
    return table.unc.track() if form == "tracked" else table


def texts(figure):
    figure.canvas.draw()
    return [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)]


FORMS = pytest.mark.parametrize("form", ["wide", "long", "xarray", "dask", "tracked"])


@FORMS
def test_stations_are_points_with_their_intervals(rng, form):
    wide = network(rng, 4)
    figure = tables(wide, form, False).unc.plot()
    (ax,) = figure.axes
    ends = np.array(ax.collections[0].get_segments())[:, :, 0].T
    assert ends == approx(np.array(stats.t.interval(0.95, 364, wide.mean(), wide.sem())))
    assert set(wide) <= set(texts(figure))


@FORMS
def test_a_few_stations_by_month_are_lines(rng, form):
    wide = network(rng, 3)
    figure = tables(wide, form, True).unc.plot()
    drawn = np.array([line.get_ydata() for line in figure.axes[0].lines])
    assert drawn == approx(wide.resample("MS").mean().T.to_numpy())
    assert set(wide) <= set(texts(figure))


@FORMS
def test_many_stations_by_month_are_a_heat_map(rng, form):
    wide = network(rng, 30)
    figure = tables(wide, form, True).unc.plot()
    drawn = np.asarray(figure.axes[0].collections[0].get_array())
    assert drawn.reshape(30, 12) == approx(wide.resample("MS").mean().T.to_numpy())
    assert set(wide) <= set(texts(figure))


def test_station_numbers_are_names_and_no_axis_of_time(rng):
    wide = network(rng, 3).set_axis(pd.Index([7, 8, 10382], name="station"), axis=1)
    for form in ("wide", "long", "xarray"):
        (ax,) = tables(wide, form, False).unc.plot().axes
        assert [x.get_text() for x in ax.get_yticklabels()] == ["7", "8", "10382"]


def test_a_map_is_per_year_and_marked_where_the_interval_excludes_zero(rng):
    years = np.arange(365) / 365.25
    values = rng.normal(size=(365, 6, 4)) + years[:, None, None] * np.linspace(-1, 1, 4)
    coords = {"time": DAYS, "lon": np.arange(6), "lat": [3, 2, 1, 0]}
    data = xr.DataArray(values, coords, attrs={"units": "K"})
    figure = data.unc.trend(method="gum").unc.plot(p=0.9)
    mesh, dots = figure.axes[0].collections
    fits = {(x, y): stats.linregress(years, values[:, x, 3 - y]) for y, x in np.ndindex(4, 6)}
    assert np.ravel(mesh.get_array()).tolist() == approx([fit.slope for fit in fits.values()])
    marked = {cell for cell, fit in fits.items() if fit.pvalue < 0.1}
    assert set(map(tuple, dots.get_offsets().tolist())) == marked
    assert "trend (K per year)" in texts(figure)


def test_one_series_in_time_keeps_its_overview(rng):
    table = network(rng, 2)["s01"].unc.resample("W").mean()
    assert "Autocorrelation r" in texts(table.unc.plot())


def test_what_has_no_picture_is_refused(rng):
    wide = network(rng, 2).unc.declare(units={NAME: "K", "s01": "m"})
    for table in (wide.unc.mean(), wide.unc.resample("MS").mean()):
        with pytest.raises(ValueError, match="one scale"):
            table.unc.plot()
    cube = xr.DataArray(network(rng, 2)).expand_dims(z=2).unc.resample(time="MS").mean()
    with pytest.raises(ValueError, match="two of those at most"):
        cube.unc.plot()


def test_the_real_files_are_drawn(data):
    dust = pd.read_csv(data / "sensors/germany_pm10_daily.csv.gz", parse_dates=["date"])
    wide = dust.pivot(index="date", columns="station", values="pm10")
    assert set(wide) <= set(texts(wide.unc.resample("MS").mean().unc.plot()))
    sea = xr.load_dataset(data / "sensors/ostia_monthly.nc")
    assert "trend of surface_temperature (K per year)" in texts(sea.unc.trend().unc.plot())
