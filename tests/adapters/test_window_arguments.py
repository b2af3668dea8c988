"""Windows take their arguments as pandas and xarray do, which give the expected values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.api.indexers import BaseIndexer, FixedForwardWindowIndexer

pytestmark = pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")

TIMES = pd.date_range("2026-03-13", periods=15, freq="20min", name="time").delete(6)
SERIES = pd.Series(np.arange(14.0) ** 2, TIMES, name="x")
ARRAY = xr.DataArray(SERIES)


@pytest.mark.parametrize(
    ("method", "args"),
    [
        ("rolling", (1,)),
        ("rolling", (1, True)),
        ("rolling", (None, {"time": True})),
        ("coarsen", ("trim",)),
        ("coarsen", ("pad", "right")),
        ("coarsen", ("trim", "right", "min")),
    ],
)
def test_xarray_takes_arguments_by_position(method, args):
    expected = getattr(ARRAY, method)({"time": 3}, *args).mean()
    found = getattr(ARRAY.unc, method)({"time": 3}, *args).mean()["value"]
    assert_allclose(found, expected)
    assert found.indexes["time"].equals(expected.indexes["time"])


def test_pandas_takes_arguments_by_position():
    found = SERIES.unc.rolling(3, 1, True).mean()["value"]
    assert_allclose(found, SERIES.rolling(3, 1, True).mean())
    found = SERIES.unc.coarsen(3, "trim", "right").mean()["value"]
    assert_allclose(found, ARRAY.coarsen({"time": 3}, "trim", "right").mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ARRAY.unc.rolling({"time": 3}, 1, True, 2), "by position"),
        (lambda: ARRAY.unc.rolling({"time": 3}, 1, min_periods=2), "Give it once"),
        (lambda: ARRAY.unc.rolling(time=3, min_periods=0), "min_periods"),
        (lambda: SERIES.unc.rolling(3, 4), "min_periods"),
        (lambda: SERIES.reset_index(drop=True).unc.rolling("1h"), "number of rows"),
    ],
)
def test_no_argument_is_dropped(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("columns", "units"),
    [
        ({"t": TIMES}, None),
        ({"t": TIMES.strftime("%d/%m/%Y %H:%M")}, None),
        ({"day": TIMES.strftime("%F"), "clock": TIMES.strftime("%R")}, None),
        ({"t": (TIMES - TIMES[0]) / pd.Timedelta("1h")}, "h"),
        ({"t": 1.7e9 + 0.1 + (TIMES - TIMES[0]).total_seconds()}, "s"),
    ],
)
@pytest.mark.parametrize("index", [None, pd.date_range("2000", periods=14, freq="D")])
def test_a_window_of_time_lies_on_the_declared_axis(columns, units, index):
    frame = pd.DataFrame({**columns, "x": SERIES.to_numpy()}, index)
    frame = frame.unc.declare(time=list(columns), time_units=units, units={"x": "kW"})
    table = frame.unc.rolling("1h").mean()
    assert_allclose(table["x", "value"], SERIES.rolling("1h").mean())
    assert table.index.tolist() == list(columns["t"] if units else TIMES)
    totals = frame.unc["x"].unc.rolling("1h").integral().unc.to("kWh")
    on_the_index = SERIES.unc.declare(units="kW").unc.rolling("1h").integral().unc.to("kWh")
    assert_allclose(totals["value"], on_the_index["value"])
    assert_allclose(
        frame.unc.rolling("1h").integral().unc["x"].unc.to("kWh")["value"], totals["value"]
    )


class AsLongAsNeeded(BaseIndexer):
    def get_window_bounds(self, num_values, min_periods, center, closed, step):
        stops = np.arange(1, num_values + 1)
        return np.maximum(stops - min_periods, 0), stops


@pytest.mark.parametrize("fewest", [None, 2])
@pytest.mark.parametrize("kind", [FixedForwardWindowIndexer, AsLongAsNeeded])
def test_an_indexer_has_the_min_periods_of_pandas(kind, fewest):
    found = SERIES.unc.rolling(kind(window_size=4), fewest).mean()["value"]
    assert_allclose(found, SERIES.rolling(kind(window_size=4), fewest).mean())
