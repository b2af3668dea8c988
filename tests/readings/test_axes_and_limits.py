"""Declared intervals, the axes of joined records, and requests that would not fit in memory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu

START = pd.Timestamp("2026-01-01")


def minutes(columns=100):
    index = pd.date_range(START, periods=1440, freq="min", name="time")
    return pd.DataFrame(np.random.default_rng(0).normal(size=(1440, columns)), index)


def far_apart(columns, days):
    frame = minutes(columns)
    return frame.set_axis(frame.index + pd.to_timedelta(np.repeat([0, days], 720), "D"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: minutes().unc.resample("100ms").mean(),
        lambda: minutes().unc.resample("1s").integral(),
        lambda: minutes().unc.resample("5s").check(),
        lambda: minutes().unc.resample("100ms").acf(),
        lambda: minutes().unc.groupby(pd.Grouper(freq="100ms")).median(),
        lambda: minutes().unc.rolling(720).mean(),
        lambda: xr.DataArray(minutes()).unc.resample(time="100ms").mean(),
        lambda: xr.DataArray(minutes()).chunk().unc.resample(time="100ms").mean(),
        lambda: far_apart(100, 1000).unc.integral(),
        lambda: far_apart(1, 60_000).unc.acf(max_lag=8 * 10**7),
    ],
)
def test_limits_count_the_channels(call):
    with pytest.raises(ValueError, match="limit is"):
        call()


def test_lazy_data_counts_the_channels_of_a_chunk():
    lazy = xr.DataArray(minutes(200)).chunk(dim_1=10).unc.resample(time="1s").mean()
    assert lazy["value"].size == 200 * 86341


def watts(interval, index=None, count=10):
    return pd.Series(1.0, index=range(count) if index is None else index, name="P").unc.declare(
        units="W", interval=interval
    )


def test_counted_rows_with_different_intervals_are_not_joined():
    with pytest.raises(ValueError, match="different intervals"):
        xu.concat([watts("1 s"), watts("60 s")])
    assert xu.concat([watts("2 s"), watts("2 s")]).unc.integral().value.m_as("J") == 40


@pytest.mark.parametrize("second", ["60 s", None])
@pytest.mark.parametrize("as_xarray", [False, True])
def test_stamped_parts_keep_their_own_intervals(second, as_xarray):
    fast = pd.date_range(START, periods=120, freq="s", name="time")
    slow = pd.date_range(START + pd.Timedelta("2min"), periods=120, freq="min", name="time")
    later = pd.Series(2.0, slow, name="P").unc.declare(units="W", interval=second)
    parts = [watts("1 s", fast), later]
    whole = xu.concat([x.unc.to_xarray() if as_xarray else x for x in parts])
    found = whole.unc.integral()
    assert found.value.m_as("J") == pytest.approx(120 + 2 * 7200)
    assert "gaps" not in found.quality


def test_parts_with_different_epochs_are_not_joined():
    def part(since):
        series = pd.Series([1.0, 2, 3], pd.Index([0.0, 1, 2], name="t"))
        return series.unc.declare(time_units=f"hours since {since}")

    for convert in (lambda x: x, lambda x: x.unc.to_xarray()):
        with pytest.raises(ValueError, match="different origins"):
            xu.concat([convert(part("2026-01-01")), convert(part("2026-02-01"))])


def test_parts_that_write_dates_in_different_orders_are_not_joined():
    first = pd.DataFrame({"t": ["13/01/2026", "14/01/2026"], "x": [1.0, 2]}).unc.declare(time="t")
    second = pd.DataFrame({"t": ["02/12/2026", "02/13/2026"], "x": [1.0, 2]}).unc.declare(time="t")
    with pytest.raises(ValueError, match="date"):
        xu.concat([first, second])


def in_bursts(size, within_us, jitter_ms, count=4000, lost=()):
    """200 Hz, with the stamps of a computer that gets several readings at once."""
    rng = np.random.default_rng(size)
    arrival = 5.0 * size * np.arange(count // size) + rng.uniform(0, jitter_ms, count // size)
    offsets = np.repeat(arrival * 1000, size) + np.tile(np.arange(size) * within_us, count // size)
    values = rng.normal(size=count)
    kept = ~np.isin(np.arange(count) // size, lost)
    true = pd.Series(values, pd.date_range(START, periods=count, freq="5ms"))
    stamped = true.set_axis(START + pd.to_timedelta(offsets.round(), "us"))
    return stamped[kept].unc.declare(interval="5 ms"), true[kept]


@pytest.mark.parametrize(
    ("size", "within_us", "jitter_ms", "lost"),
    [
        (4, 30, 0, ()),
        (4, 30, 3, ()),
        (2, 10, 1, ()),
        (200, 0, 0, ()),
        (4, 30, 0.4, (100, 101, 700)),
    ],
)
def test_bursts_are_read_on_the_declared_grid(size, within_us, jitter_ms, lost):
    stamped, true = in_bursts(size, within_us, jitter_ms, lost=lost)
    assert stamped.unc.sampling().missing == size * len(lost)
    pd.testing.assert_frame_equal(stamped.unc.allan(), true.unc.allan())
    assert stamped.unc.integral().value.m == pytest.approx(true.unc.integral().value.m)
    assert stamped.unc.clean(trend=1).index.equals(stamped.index)


@pytest.mark.parametrize("interval", ["1 ms", "2 ms", "8 ms"])
def test_an_interval_that_the_rows_do_not_bear_out_is_warned_of(interval):
    for record in in_bursts(4, 30, 1):
        with pytest.warns(UserWarning, match="declared interval .* is not used"):
            record.unc.declare(interval=interval).unc.mean()


def test_the_spectrum_of_channels_without_rows_is_blank():
    empty = xr.DataArray(np.zeros((0, 2)), {"time": pd.DatetimeIndex([])}, ["time", "channel"])
    assert empty.chunk().unc.psd()["psd"].isnull().all()


def test_xarrays_windows_take_zones_and_auxiliary_times():
    times = pd.date_range(START, periods=6, freq="h", tz="Europe/Berlin", name="time")
    zoned = xr.DataArray(np.arange(6.0), {"time": times}, ["time"])
    beside = xr.DataArray(np.arange(6.0), {"time": ("row", times.tz_convert(None))}, ["row"])
    for data in (zoned, beside):
        assert data.unc.coarsen(time=3).mean()["value"].values.tolist() == [1, 4]
        assert data.unc.rolling(time=3).mean()["value"].values[2:].tolist() == [1, 2, 3, 4]
    assert list(zoned.unc.coarsen(time=3).mean().indexes["time"]) == list(times[[1, 4]])
    with pytest.raises(ValueError, match="number of rows"):
        zoned.unc.rolling(time="5h")
    with pytest.raises(ValueError, match="no rows"):
        zoned[:0].unc.coarsen(time=2)
