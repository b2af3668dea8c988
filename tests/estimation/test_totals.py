import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import ar, coverage, plain, records, timed

import xr_uncert as xu

FILLS = ["mean", "linear", "hold", "cycle"]


def at(clock, values, units="kW"):
    times = pd.Timestamp("2026-03-01") + pd.to_timedelta(clock)
    return pd.Series(values, pd.Index(times, name="time"), dtype=float).unc.declare(units=units)


def kwh(total):
    return total.value.m_as("kWh")


def daily_cycle(rng, *shape):
    """Hourly readings with a strong cycle, on weather with a memory of some hours."""
    return 10 + 4 * np.sin(2 * np.pi * np.arange(shape[-1]) / 24) + ar(rng, 0.85, *shape)


@pytest.mark.parametrize(("slow", "fast"), [(600, 60), (90, 60), (3600, 1), (10, 600)])
def test_each_reading_stands_for_the_interval_of_its_own_rate(slow, fast):
    first, second = np.arange(0, 14400, slow), np.arange(14400, 28800, fast)
    power = at(np.r_[first, second] * 10**9, np.r_[first * 0 + 1, second * 0 + 3])
    assert kwh(power.unc.integral()) == pytest.approx(16)
    mean = power.unc.mean(of="period")
    assert (mean.value.m, mean.u.m, "gaps" in mean.quality) == (pytest.approx(2), 0, False)
    sampling = power.unc.sampling()
    assert [x.m_as("s") for x in sampling.intervals] == pytest.approx([slow, fast])
    assert sampling.missing == 0
    lazy = power.unc.to_xarray().chunk(time=100).unc.resample(time="2h").mean(of="period")
    np.testing.assert_allclose(lazy["value"], [1, 1, 3, 3])


def test_a_slow_stretch_may_be_rows_of_nan_and_may_have_an_outage():
    power = timed(np.r_[np.ones(240), np.full(240, 3)], "min").unc.declare(units="kW")
    slow = power.mask((np.arange(480) < 240) & (np.arange(480) % 10 > 0))
    assert kwh(slow.unc.integral()) == pytest.approx(16)
    assert "10 min and 1 min" in repr(slow.unc.sampling())
    cut = slow.dropna().drop(power.index[[100, 110]])
    assert cut.unc.sampling().missing == 2
    assert kwh(cut.unc.integral(fill="linear")) == pytest.approx(16)


def test_a_log_of_changes_is_held_and_split_at_the_edges_of_bins():
    power = at(["0h", "6h", "6.5h", "7h", "24h"], [0, 3, 1, 0, 0])
    total = power.unc.integral(fill="hold")
    assert (kwh(total), total.u.m) == (pytest.approx(2), 0)
    bins = power.unc.resample("20min").integral(fill="hold")["value"] / 3600
    np.testing.assert_allclose(bins.iloc[17:22], [0, 1, 2 / 3, 1 / 3, 0], atol=1e-12)
    assert bins.sum() == pytest.approx(2)
    with pytest.warns(xu.UncertaintyWarning, match='fill="hold"'):
        power.unc.integral()


def test_times_on_no_grid_give_trapezoids_or_steps(rng):
    t = np.sort(rng.integers(0, 10**13, 200))
    x = rng.normal(5, 1, 200)
    power, hours = at(t, x), np.diff(t) / 3.6e12
    assert kwh(power.unc.integral(fill="linear")) == pytest.approx(hours @ (x[1:] + x[:-1]) / 2)
    assert kwh(power.unc.integral(fill="hold")) == pytest.approx(hours @ x[:-1])
    with pytest.raises(ValueError, match='fill="linear"'):
        power.unc.integral()


@pytest.mark.parametrize("r", [0.9, 0.999])
def test_the_interval_of_trapezoids_holds(rng, r):
    x, kept = ar(rng, r, 400, 20_001), np.unique(np.r_[0, rng.integers(0, 20_000, 300), 20_000])
    times = pd.Timestamp("2026") + pd.to_timedelta(kept + rng.uniform(0, 0.01, len(kept)), "s")
    table = xr.DataArray(x[:, kept], {"time": times}, ("record", "time")).unc.integral(
        fill="linear"
    )
    assert coverage(table, (x[:, 1:] + x[:, :-1]).sum(axis=1) / 2) >= 92


@pytest.mark.parametrize("stamp", ["next month's start", "last day", "middle"])
def test_bounds_give_each_reading_its_time_and_its_bin(stamp):
    edges = pd.date_range("2025-01-01", periods=4, freq="MS")
    times = {
        "next month's start": edges[1:],
        "last day": edges[1:] - pd.Timedelta("1D"),
        "middle": edges[:-1] + pd.Timedelta("15D"),
    }[stamp]
    rain = xr.Dataset(
        {
            "pr": ("time", np.ones(3), {"units": "mm/day"}),
            "b": (("time", "nv"), np.c_[edges[:-1], edges[1:]]),
        },
        {"time": ("time", times, {"bounds": "b"})},
    )
    assert rain.unc.integral()["pr"] == pytest.approx(90)
    assert rain.unc["pr"].unc.integral().value.m_as("mm") == pytest.approx(90)
    months = rain.chunk(time=1).unc.resample(time="MS").integral()
    np.testing.assert_allclose(months["pr"], [31, 28, 31])
    assert months.indexes["time"].equals(edges[:-1])
    assert rain.unc.groupby("time.month").integral()["pr"].sel(month=2) == pytest.approx(28)
    np.testing.assert_allclose(rain.unc.resample(time="1D").integral()["pr"], np.ones(90))
    if stamp == "next month's start":
        with pytest.warns(xu.UncertaintyWarning, match="bounds that are not here"):
            rain["pr"].unc.integral()


def test_periods_and_intervals_give_each_reading_its_time():
    edges = pd.to_datetime(["2025-01-01", "2025-01-11", "2025-02-01", "2025-04-01"])
    for index in (
        pd.period_range("2025-01", periods=3, freq="M"),
        pd.IntervalIndex.from_breaks(edges),
    ):
        assert pd.Series(1.0, index).unc.declare(
            units="mm/day"
        ).unc.integral().value.m == pytest.approx(90)
    months = pd.Series(1.0, pd.IntervalIndex.from_breaks(edges)).unc.declare(units="mm/day")
    np.testing.assert_allclose(months.unc.resample("MS").integral()["value"], [31, 28, 31])


@pytest.mark.parametrize("freq", ["QS", "QE", "YS", "YE"])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_quarters_and_years_count_their_own_days(freq, zone):
    flow = timed(np.ones(4), freq, start="2023-01-01", tz=zone).unc.declare(units="t/day")
    days = [90, 91, 92, 92] if freq[0] == "Q" else [365, 366, 365, 365]
    table = flow.unc.resample(freq).integral()
    np.testing.assert_allclose(table["value"], days)
    assert not table["quality"].any()


@pytest.mark.parametrize(
    ("calendar", "days"), [("julian", 366), ("proleptic_gregorian", 365), ("360_day", 360)]
)
def test_the_calendar_tells_the_length_of_a_month(calendar, days):
    times = [cftime.datetime(1100, month, 15, calendar=calendar) for month in range(1, 13)]
    flow = xr.DataArray(np.ones(12), {"time": times}, attrs={"units": "t/day"})
    assert flow.unc.integral().value.m == pytest.approx(days)
    assert flow.unc.resample(time="YS").integral()["value"].item() == pytest.approx(days)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_year_is_the_calendars(calendar):
    times = xr.date_range("2000", periods=30, freq="YS", calendar=calendar, use_cftime=True)
    slope = xr.DataArray(np.arange(30.0), {"time": times}, attrs={"units": "K"}).unc.trend()
    assert slope.to("K/year").value.m == pytest.approx(1)
    assert slope.to("K/decade").value.m == pytest.approx(10)
    assert "K/decade" in repr(slope.to("K/decade"))
    flow = xr.DataArray(np.ones(30), {"time": times}, attrs={"units": "t/year"})
    assert flow.unc.integral().value.m_as("t") == pytest.approx(30)


@pytest.mark.parametrize("statistic", ["integral", "sum", "mean", "median", "midrange", "trend"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_bin_that_the_record_covers_in_part(rng, statistic, lazy):
    log = timed(rng.normal(size=84), "h", start="2026-03-01 12:00").rename_axis("time")
    log.iloc[40:50] = np.nan
    days = (log.to_xarray().chunk(time=30) if lazy else log.to_xarray()).unc.resample(time="1D")
    flags = getattr(days, statistic)()["quality"].to_numpy()
    assert ["partial" in text for text in flags] == [True, False, False, False]
    table = getattr(days, statistic)(min_coverage=0.75)
    assert table["value"].isnull().to_numpy().tolist() == [True, False, True, False]
    assert table["n"].to_numpy().tolist() == [12, 24, 14, 24]


@pytest.mark.parametrize("options", [{}, {"closed": "right", "label": "right"}])
@pytest.mark.parametrize("rule", ["6h", "1D", "W", "ME", "MS"])
def test_whole_bins_are_never_partial(rule, options):
    shift = pd.Timedelta("1h" if options and rule in ("6h", "1D") else "0h")
    times = pd.date_range(
        "2026-06-01", "2026-11-01", freq="h", tz="Europe/Berlin", inclusive="left"
    )
    times = times[: 20 * 168] if rule in ("W", "6h") else times
    bins = pd.Series(1.0, times + shift).unc.resample(rule, **(options if rule != "MS" else {}))
    for table in (bins.integral(), bins.mean(min_coverage=1)):
        assert not table["quality"].str.contains("partial").any()
        assert table["value"][table["n"] > 0].notna().all()


def test_a_slope_is_fitted_together_with_cycles():
    t = np.arange(60) / 12
    level = pd.Series(t + 3 * np.sin(2 * np.pi * t), pd.Index(t, name="t"))
    level = level.unc.declare(time_units="year")
    assert level.unc.trend(harmonics=["1 year"]).value.m == pytest.approx(1)
    assert level.unc.clean(harmonics=["1 year"]).unc.trend().value.m == pytest.approx(1)
    assert "trend(harmonics=" in repr(level.unc.trend())


def test_the_interval_of_a_slope_with_cycles_holds(rng):
    t = np.arange(240)
    x = 0.01 * t + 3 * np.sin(t * np.pi / 6) + ar(rng, 0.6, 1000, 240)
    assert 92 <= coverage(records(x).unc.trend(harmonics=["12 s"]), 0.01) <= 98.5


def test_amounts_sum_in_their_own_units():
    rain = timed(np.r_[np.ones(12), np.full(12, 3.0)], "h").unc.declare(units="mm")
    assert rain.unc.sum().value.m_as("mm") == pytest.approx(48)
    components = [xu.normal(u="0.1 mm"), xu.normal(u="5 %", relative=True)]
    assert rain.unc.declare(type_b=components).unc.sum().u.m == pytest.approx(2.4 * 2**0.5)
    assert rain.unc.declare(repeatability=0.5).unc.sum().u.m == pytest.approx(0.5 * 24**0.5)
    cut = rain.drop(rain.index[3:5])
    assert cut.unc.sum().value.m == pytest.approx(46 * 24 / 22)
    assert cut.unc.sum(fill="hold").value.m == pytest.approx(48)
    assert "8.3 % of the time (2 h) was filled with the last reading" in repr(
        cut.unc.sum(fill="hold")
    )


def test_a_lost_month_counts_for_its_own_days():
    rain = timed([31.0, np.nan, 31, 30], "MS", start="2025-01-01")
    assert rain.unc.sum().value == pytest.approx(120)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("hours", [3, 11])
def test_the_interval_of_a_day_with_an_outage_holds(rng, fill, hours):
    x = daily_cycle(rng, 30, 24 * 90)
    cut, days = x.copy(), np.arange(1, 89, 3)
    for row in cut:
        for start in 24 * days + rng.integers(0, 25 - hours, len(days)):
            row[start : start + hours] = np.nan
    table = records(cut, "h").unc.resample(time="1D").mean(of="period", fill=fill).isel(time=days)
    error = table["value"] - x.reshape(30, 90, 24).mean(axis=2).T[days]
    assert (abs(error) <= table["expanded"]).mean() >= 0.92
    assert float((table["u"] ** 2).mean() / (error**2).mean()) ** 0.5 == pytest.approx(1, rel=0.15)
    np.testing.assert_allclose(table["filled"], hours / 24)


@pytest.mark.parametrize("fill", FILLS)
def test_the_interval_of_a_total_with_many_outages_holds(rng, fill):
    x = daily_cycle(rng, 300, 24 * 60)
    cut = np.where(rng.random(x.shape) < 0.03, np.nan, x)
    cut[:, [0, -1]] = x[:, [0, -1]]
    for start in 24 * np.arange(3, 57, 5) + 3:  # the same hours, so their errors add up
        cut[:, start : start + 6] = np.nan
    cut[:, 700:780] = np.nan
    assert coverage(records(cut, "h").unc.sum(fill=fill), x.sum(axis=1)) >= 91


@pytest.mark.parametrize("fill", FILLS[1:])
def test_days_within_an_outage_add_up_and_are_correlated(rng, fill):
    flow = timed(daily_cycle(rng, 24 * 200) + 3 * ar(rng, 0.995, 24 * 200), "h")
    flow.iloc[24 * 50 + 6 : 24 * 53 + 18] = np.nan
    days, whole = flow.unc.resample("1D").sum(fill=fill), flow.unc.sum(fill=fill)
    assert days["value"].sum() == pytest.approx(whole.value)
    assert days["quality"].iloc[51] == "empty gaps"
    assert days["r_next"].to_numpy().nonzero()[0].tolist() == [50, 51, 52]
    # A line errs one way at one edge of this outage, and the other way at the other.
    assert fill == "linear" or whole.u > 1.3 * np.hypot.reduce(days["u"])


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("absent", [False, True])
def test_a_gap_at_the_same_hours_of_every_day_has_no_interval(rng, fill, absent):
    power = timed(daily_cycle(rng, 24 * 20), "h")
    power = power.mask((power.index.hour >= 8) & (power.index.hour < 14))
    power = power.dropna() if absent else power
    with pytest.warns(xu.UncertaintyWarning, match="same hours of every day"):
        table = power.unc.resample("1D").integral(fill=fill)
    assert table["u"].isna().all()
    assert table["quality"].str.contains("unseen").all()


@pytest.mark.parametrize("fill", FILLS)
def test_fills_are_the_same_on_every_container(rng, fill):
    x = daily_cycle(rng, 3, 24 * 40)
    x[0, 100:130] = x[1, 300:305] = x[2, :30] = np.nan
    array = records(x, "h").drop_isel(time=range(500, 510))
    table = array.unc.resample(time="1D").integral(fill=fill)
    lazy = array.chunk(time=200, record=2).unc.resample(time="1D").integral(fill=fill)
    xr.testing.assert_allclose(table, lazy.compute())
    frame = array.T.to_pandas()
    for other in (
        frame.unc.resample("1D").integral(fill=fill)[1],
        frame[1].unc.resample("1D").integral(fill=fill),
    ):
        np.testing.assert_allclose(
            other[["value", "u"]].T, table[["value", "u"]].isel(record=1).to_dataarray()
        )
    long = frame.stack().dropna().rename("x").swaplevel()
    np.testing.assert_allclose(
        long.unc.groupby("record").integral(fill=fill)[["value", "u"]],
        frame.unc.integral(fill=fill)[["value", "u"]],
    )


def test_one_lost_hour_each_day_can_be_judged(rng):
    flow = timed(daily_cycle(rng, 24 * 40), "h")
    flow = flow.mask((flow.index.hour == 3) | (flow.index.day == 15) | (flow.index.day == 16))
    assert flow.unc.integral().u > 0
    assert timed([2.0]).unc.mean(of="period").value == 2


def an_axis(kind, rng, n=400):
    steps = {
        "even": np.full(n, 1800),
        "jitter": np.diff(1800 * np.arange(n + 1) + rng.normal(0, 60, n + 1)),
        "odd step": np.full(n, 2527),
        "two rates": np.repeat([3600, 700], n // 2),
        "no grid": rng.exponential(1800, n) + 1,
    }
    if kind in ("months", "zoned days"):
        options = {"freq": "MS"} if kind == "months" else {"freq": "D", "tz": "Europe/Oslo"}
        return pd.date_range("2020-01-01", periods=n // 4, **options)
    return pd.Timestamp("2026-03-01 05:10") + pd.to_timedelta(steps[kind].cumsum(), "s")


@given(
    st.sampled_from(["even", "jitter", "odd step", "two rates", "no grid", "months", "zoned days"]),
    st.sampled_from(FILLS[1:]),
    st.sampled_from(["5h", "1D", "W", "MS"]),
    st.sampled_from(["integral", "sum"]),
    st.integers(0, 999),
)
@settings(max_examples=150)
def test_the_totals_of_bins_add_up_to_the_whole(kind, fill, rule, statistic, seed):
    rng = np.random.default_rng(seed)
    times = an_axis(kind, rng)
    flow = pd.Series(rng.normal(5, 1, len(times)), times)
    start = rng.integers(2, len(flow) // 2)
    lost = np.r_[start : start + rng.integers(1, len(flow) // 6), rng.integers(1, len(flow) - 1, 5)]
    flow.iloc[lost] = np.nan
    flow = flow.dropna() if seed % 2 else flow
    fill = "linear" if fill == "cycle" and kind in ("no grid", "months", "zoned days") else fill
    whole = getattr(flow.unc, statistic)(fill=fill)
    bins = getattr(flow.unc.resample(rule), statistic)(fill=fill)
    assert bins["value"].sum() == pytest.approx(plain(whole.value), rel=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda unc: unc.mean(fill="linear"), 'of="period"'),
        (lambda unc: unc.integral(fill="spline"), "'mean', 'linear'"),
        (lambda unc: unc.integral(fill="cycle"), "cycle="),
        (lambda unc: unc.mean(min_coverage=75), "0.75"),
        (lambda unc: unc.declare(period=360).unc.mean(of="period", fill="hold"), "direction"),
    ],
)
def test_bad_options_name_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call(timed([1.0, 2, np.nan, 4]).unc)
