"""The references are SciPy's distributions, and the Estimate of each cell."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=12, freq="6h", name="time")


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.normal(1, 0.5, (12, 3)), TIMES, list("abc")).unc.declare(units="V")


def student(readings, limit):
    return stats.t(len(readings) - 1, readings.mean(), stats.sem(readings)).cdf(limit)


def test_a_table_of_channels_follows_students_t(frame):
    found = frame.unc.mean(method="gum").unc.conformity(upper="1100 mV")
    assert found.to_dict() == approx({name: student(frame[name], 1.1) for name in frame})
    assert found["b"] == approx(frame.unc["b"].unc.mean(method="gum").conformity(upper=1.1))
    assert not found.attrs


def test_tables_of_bins_and_their_tracked_form_agree(frame):
    table = frame.unc.resample("1D").mean(method="gum")
    expected = frame.resample("1D").agg(lambda x: student(x, 1.1) - student(x, 0.7)).to_numpy()
    for data in (table, table.unc.track()):
        assert data.unc.conformity(lower=0.7, upper=1.1).to_numpy() == approx(expected)
    assert list(table.unc.conformity(upper={"b": 1})) == ["b"]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("as_dataset", [False, True])
def test_a_map_of_trends_gives_the_probability_of_a_rise(rng, lazy, as_dataset):
    values = rng.normal(size=(12, 2, 3))
    values[:, 0, 0] = np.nan
    data = xr.DataArray(values, {"time": TIMES}, ("time", "y", "x"), "t", {"units": "degC"})
    data = data.to_dataset() if as_dataset else data
    table = (data.chunk(x=2) if lazy else data).unc.trend(method="gum")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        found = table.unc.conformity(lower="0.1 K/day")
    if as_dataset:
        assert list(found) == ["t"]
        found = found["t"]
    line = stats.linregress(np.arange(12) / 4, values[:, 1, 2])
    assert found.values[1, 2] == approx(stats.t(10, line.slope, line.stderr).sf(0.1))
    assert np.isnan(found.values[0, 0])
    assert (found.dims, found.attrs["units"], bool(found.chunks)) == (("y", "x"), "1", lazy)


@pytest.mark.parametrize("shape", ["rectangular", "triangular", "arcsine", "lognormal", "normal"])
def test_tracked_cells_equal_their_estimates(shape):
    width = {"u" if "normal" in shape else "half_width": 0.6}
    x = getattr(xu, shape)(pd.Series([1.0, 1.2, 1.5, 3.0]), units="m", **width)
    extra = xu.normal(pd.Series([0.0] * 4), u=pd.Series([0, 0.2, 0, 0]), units="m")
    groups = x.groupby([0, 1, 1, 2]).sum()
    for data in (x, x.iloc[0] * 2.4 - x, 1.1 * x + extra, x + x.shift(1) - x, groups, -x * -1):
        expected = [cell.conformity(upper=1.3) if cell == cell else np.nan for cell in data]
        assert data.unc.conformity(upper=1.3).tolist() == approx(expected, nan_ok=True)
    grid = x.unc.to_xarray()
    assert grid.unc.conformity(upper=1.3).values == approx([c.conformity(upper=1.3) for c in x])
    assert float(grid[1].unc.conformity(upper=1.3)) == approx(x[1].conformity(upper=1.3))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_row_with_one_source_has_its_shape(frame, lazy):
    data = frame.unc["a"].unc.declare(type_b=[xu.rectangular(half_width=0.8)]).unc.to_xarray()
    table = (data.chunk() if lazy else data).unc.resample(time="1D").mean(of="period")
    expected = stats.uniform(frame["a"].resample("1D").mean() - 0.8, 1.6).cdf(1.2)
    assert table.unc.conformity(upper=1.2).values == approx(expected)


def test_directions_take_a_sector_across_north(rng):
    wind = pd.DataFrame(rng.normal(358, 9, (12, 2)) % 360, TIMES, ["a", "b"])
    wind = wind.unc.declare(units="degree", period=360)
    expected = [wind.unc[name].unc.mean().conformity(lower=355, upper=2) for name in wind]
    assert wind.unc.mean().unc.conformity(lower=355, upper=2).tolist() == approx(expected)


def test_rows_in_different_units_each_convert_the_limit(frame):
    table = frame.unc.to({"b": "mV"}).unc.mean(method="gum")
    expected = [student(frame[name], 1.1) for name in frame]
    assert table.unc.conformity(upper="1.1 V").tolist() == approx(expected)


def test_keys_stay_and_plain_floats_go():
    lots = pd.DataFrame({"lot": ["p", "q"], "price": [0.1, 0.9], "x": [1.0, 2.0]})
    found = lots.assign(x=xu.normal(lots.x, u=1)).unc.conformity(upper=2)
    assert found.to_dict("list") == {"lot": ["p", "q"], "x": approx(stats.norm.cdf([1, 0]))}


def test_what_cannot_be_judged_is_refused(frame):
    with pytest.raises(ValueError, match="track"):
        frame.unc.conformity(upper=1)
    with pytest.raises(ValueError, match="needs a limit"):
        frame.unc.mean().unc.conformity()
    with pytest.raises(ValueError, match="Cannot convert"):
        frame.unc.mean().unc.conformity(upper="1 kg")


def test_a_plain_limit_for_trends_warns_that_it_is_per_second(frame):
    trends = frame.unc.trend()
    with pytest.warns(xu.UncertaintyWarning, match="per second"):
        trends.unc.conformity(lower=0.1)
    converted = trends.unc.to("V/day").unc.conformity(lower=0.1)
    assert converted.tolist() == approx(trends.unc.conformity(lower="0.1 V/day").tolist())
