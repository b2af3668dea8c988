"""Gaps of every length and kind, and totals that invent nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from simulated import KINDS, ar, as_kind, binned, field, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)
HOURS = pd.date_range("2025", periods=24 * 365, freq="h", name="time")


def weather(rng):
    """A year of hours with a daily cycle and spells of some days."""
    level = 10 + 3 * np.sin(2 * np.pi * HOURS.hour / 24) + 2 * ar(rng, 0.98, len(HOURS))
    return pd.Series(level, HOURS, name="x")


def tower_gaps(rng, size, per_day=24):
    """A third is lost: most nights in part, and some stretches of days."""
    lost = rng.random(size) < 0.3 * (1 + np.cos(2 * np.pi * np.arange(size) / per_day))
    for start in rng.integers(size - 9 * per_day, size=6):
        lost[start : start + rng.integers(2, 9) * per_day] = True
    lost[[0, -1]] = False
    return lost


def minutes(values, at):
    stamps = pd.Timestamp("2026-03-01") + pd.to_timedelta(at, "min")
    return pd.Series(values, stamps, dtype=float).unc.declare(units="kW")


@pytest.mark.parametrize("fill", ["mean", "cycle"])
@pytest.mark.parametrize("days", [7, 30, "tower"])
def test_a_years_mean_holds_through_long_and_scattered_gaps(rng, fill, days):
    errors, halves = [], []
    for _ in range(40):
        whole, lost = weather(rng), np.zeros(len(HOURS), bool)
        if days == "tower":
            lost = tower_gaps(rng, len(HOURS))
        else:
            lost[1 + rng.integers(len(HOURS) - 24 * days - 2) :][: 24 * days] = True
        mean = whole.mask(lost).unc.mean(of="period", fill=fill)
        errors.append(mean.value - whole.mean())
        halves.append(mean.expanded())
    assert np.mean(np.abs(errors) <= halves) >= 0.85
    assert np.sqrt(np.mean(np.square(halves)) / np.mean(np.square(errors))) < 2.5 * 1.96


def test_a_forests_year_and_its_months(data):
    flux = pd.read_csv(data / "sensors" / "tharandt_1998.csv.gz")["NEE"]
    flux = flux.set_axis(pd.date_range("1998", periods=len(flux), freq="30min"))
    flux = flux.unc.declare(units="umol/m^2/s")
    year = flux.unc.integral(fill="cycle").to("mol/m^2")
    months = flux.unc.resample("MS").integral(fill="cycle").unc.sum().to("mol/m^2")
    assert plain(year.value) == approx(-52, abs=1)
    assert 3 < plain(year.expanded()) < 9
    assert (plain(months.value), plain(months.u)) == approx(
        (plain(year.value), plain(year.u)), rel=0.2
    )


@pytest.mark.parametrize("fill", ["mean", "linear"])
def test_a_bias_that_every_month_has_does_not_average_out_over_the_year(rng, fill):
    whole = weather(rng)
    evenings = (abs(HOURS.hour - 18) < 5) & np.repeat(rng.random(365) < 0.3, 24)
    months = whole.mask(evenings).unc.resample("MS").sum(fill=fill)
    error = months["value"].sum() - whole.sum()
    assert months.unc.sum().u == approx(abs(error), rel=0.3)


@every_kind
def test_the_row_numbers_of_a_ledger_are_no_times(kind):
    ledger = pd.DataFrame({"fuel": list("aabababbaab"), "t": 1.0})
    ledger.loc[ledger.fuel == "a", "t"] = [10.0, 11, 12, 13, 14, 15]
    picked = ledger.loc[ledger.fuel == "a", "t"]
    if kind != "pandas":  # xarray takes an axis of numbers for what it says
        picked = as_kind(picked.reset_index(drop=True), kind)
    total = picked.unc.sum()
    assert (total.value, total.u) == approx((75, 0))
    assert ledger.unc.groupby("fuel")["t"].sum()["value"].tolist() == approx([75, 5])


def test_nan_in_a_ledger_is_a_gap_and_so_is_an_absent_row_with_an_interval():
    rows = pd.Series([2.0, np.nan, 2, 2], [0, 3, 4, 9])
    assert rows.unc.sum().value == approx(8)
    spaced = pd.Series(2.0, [0, 1, 2, 4]).unc.declare(interval="1 s")
    assert spaced.unc.sum(fill="mean").value == approx(10)


def test_deliveries_and_summers_warn_and_name_fill_0(rng):
    days = pd.date_range("2025", periods=365, freq="D")
    deliveries = pd.Series(rng.uniform(1, 2, 365), days).sample(200, random_state=1).sort_index()
    with pytest.warns(xu.UncertaintyWarning, match="fill=0"):
        assert deliveries.unc.sum().value > 1.7 * deliveries.sum()
    total = deliveries.unc.sum(fill=0)
    assert (total.value, total.u) == approx((deliveries.sum(), 0))

    rain = pd.Series(rng.uniform(0, 4, 1096), pd.date_range("2023", periods=1096, freq="D"))
    summers = rain.index.month.isin([6, 7, 8])
    with pytest.warns(xu.UncertaintyWarning, match="fill=0"):
        rain[summers].unc.resample("YS").sum()
    by_year = rain[summers].unc.resample("YS").sum(fill=0)
    assert by_year["value"].tolist() == approx(rain[summers].resample("YS").sum().tolist())
    rain.drop(rain.index[100:120]).unc.sum()  # a few absent rows, or rows of NaN, are gaps
    rain.mask(summers).unc.sum()


@pytest.mark.parametrize("kind", ["pandas", "xarray", "dask"])
def test_nan_in_a_log_of_changes_is_an_outage(kind):
    log = as_kind(
        minutes([0, 2, np.nan, 0, 0.1, 0], [0, 60, 67, 553, 660, 1440]).rename_axis("time"), kind
    )
    table = binned(log, "2D").integral(fill="hold")
    assert field(table, "filled") == approx(486 / 1440)
    assert field(table, "value") == approx(60 * (2 * 493 + 0.1 * 780))
    assert "gaps" in field(table, "quality")[0]
    assert field(table, "u") > 0
    assert plain(log.unc.integral(fill="hold").u) > 0


def test_steps_and_lines_use_the_real_stamps_near_a_grid():
    at = [0, 68, 120, 188, 240]
    assert plain(minutes([0, 6, 0, 6, 0], at).unc.integral(fill="hold").to("kWh").value) == approx(
        10.4
    )
    hourly = minutes([0, 6, 0, 6, 0], at).unc.resample("1h").integral(fill="hold").unc.to("kWh")
    assert hourly["value"].tolist() == approx([0, 5.2, 0, 5.2, 0])
    trapezoids = (6 * 68 + 9 * 52 + 4 * 68 + 1 * 52) / 2 / 60
    line = minutes([0, 6, 3, 1, 0], at).unc.integral(fill="linear")
    assert plain(line.to("kWh").value) == approx(trapezoids)


@pytest.mark.parametrize("freq", ["MS", "ME", "W", "5D"])
def test_absent_rows_count_in_the_bin_of_their_time(freq):
    whole = pd.Series(1.0, HOURS[: 24 * 80 : 24])
    table = whole.drop(whole.index[25:34]).unc.groupby(pd.Grouper(freq=freq)).sum(fill=1)
    assert table["value"].tolist() == approx(whole.resample(freq).sum().tolist())


def test_a_window_needs_its_share_of_its_own_time(rng):
    hourly = timed(rng.normal(size=40), "1h").drop(
        pd.date_range("2026-03-01 20:00", periods=3, freq="h")
    )
    table = hourly.unc.rolling("8h").mean(of="period", min_coverage=0.75)
    expected = hourly.rolling("8h", min_periods=6).mean()
    assert table["value"].to_numpy() == approx(expected.to_numpy(), nan_ok=True)
    assert expected.isna().sum() == 10
    for statistic in ("mean", "median"):
        values = getattr(hourly.unc.rolling("8h"), statistic)(min_coverage=0.75)["value"]
        assert values.isna().equals(expected.isna())


@pytest.mark.parametrize("of", ["process", "period"])
@pytest.mark.parametrize("stations", ["a", "ab"])
def test_a_grouper_of_years_knows_the_length_of_a_year(rng, of, stations):
    days = {"a": 80, "b": 365}
    long = pd.concat(
        pd.DataFrame(
            {"station": x, "time": HOURS[: 24 * days[x] : 24], "x": rng.normal(size=days[x])}
        )
        for x in stations
    )
    grouped = long.unc.groupby(["station", pd.Grouper(key="time", freq="YS")])["x"]
    table = grouped.mean(of=of, min_coverage=0.9)
    assert table["value"].isna().tolist() == [True, False][: len(stations)]
    assert table["quality"].str.contains("partial").tolist() == [True, False][: len(stations)]


@pytest.mark.parametrize("stray", ["1970-01-01", "2090-01-01"])
def test_a_stray_stamp_is_named(stray):
    stamps = pd.date_range("2026", periods=1000, freq="min").append(pd.DatetimeIndex([stray]))
    with pytest.raises(ValueError, match=stray):
        pd.Series(1.0, stamps).unc.integral()


@every_kind
@pytest.mark.parametrize("fill", [0, 3.0, "3000 W"])
def test_gaps_of_a_known_value_have_no_error(kind, fill):
    frame = timed([2.0, np.nan, 4, np.nan, np.nan, 6], "1h").to_frame().assign(error=0.5)
    parts = [xu.normal(u=0.1), xu.normal(u=0.01, relative=True)]
    power = as_kind(frame.unc.declare(units={"x": "kW"}, u="error", type_b=parts).unc["x"], kind)
    energy, value = power.unc.integral(fill=fill).to("kWh"), 12 + 9 * bool(fill)
    u = np.sqrt(0.3**2 + 0.12**2 + 3 * 0.5**2)
    assert (plain(energy.value), plain(energy.u), plain(energy.u_a)) == approx((value, u, 0))
    mean = power.unc.mean(of="period", fill=fill)
    assert (plain(mean.value), plain(mean.u)) == approx((value / 6, u / 6))


@every_kind
def test_a_models_error_is_measured_and_its_own_counts_for_the_filled_time(kind, rng):
    model = pd.Series(5 + np.sin(np.arange(2400) / 7), HOURS[:2400], name="model")
    readings = (model + 0.5 + rng.normal(0, 0.01, 2400)).rename("x").drop(HOURS[1000:1010])
    model = (1000 * model).unc.declare(units="W", type_b=[xu.normal(u=200)])
    total = as_kind(readings.unc.declare(units="kW"), kind).unc.sum(fill=as_kind(model, kind))
    assert plain(total.value) == approx(readings.sum() + model[1000:1010].sum() / 1000)
    assert (plain(total.u_a), plain(total.u_b)) == approx((10 * 0.5, 10 * 0.2), rel=0.02)


def test_each_channel_takes_its_own_model():
    frame = pd.DataFrame({"a": [1.0, np.nan, 1, 1], "b": [2.0, 2, np.nan, 2]}, HOURS[:4])
    model = pd.DataFrame({"b": 20.0, "a": 10.0}, HOURS[:4])
    assert frame.unc.sum(fill=model)["value"].tolist() == approx([13, 26])
    array, by_label = (xr.DataArray(x, dims=["time", "channel"]) for x in (frame, model))
    assert array.unc.sum(fill=by_label)["value"].to_numpy() == approx([13, 26])
    assert array.unc.sum(fill=model["a"])["value"].to_numpy() == approx([13, 16])


def test_a_model_that_lacks_a_gap_or_all_readings_says_so():
    readings = timed([1.0, np.nan, 1, 1, np.nan, 1])
    with pytest.warns(xu.UncertaintyWarning, match="no value for 1 gaps"):
        assert np.isnan(readings.unc.sum(fill=readings.fillna(1)[:4]).value)
    with pytest.warns(xu.UncertaintyWarning, match="cannot be measured"):
        assert np.isnan(readings.unc.sum(fill=readings[readings.isna()].fillna(1)).u)


@pytest.mark.parametrize("fill", [np.nan, [1, 2], "zero", True])
def test_a_bad_fill_is_refused(fill):
    with pytest.raises(ValueError, match="fill"):
        timed([1.0, np.nan, 1]).unc.sum(fill=fill)


GROUPS = {
    "whole": lambda x: x.unc,
    "bins": lambda x: x.unc.resample("12h"),
    "days": lambda x: x.unc.groupby(pd.Grouper(freq="D")),
    "hours": lambda x: x.unc.groupby(x.index.hour // 8),
    "windows": lambda x: x.unc.rolling("9h"),
    "centred": lambda x: x.unc.rolling("9h", center=True),
}
FILLS = ["mean", "linear", "hold", "cycle", 0, 2.5, "model"]
CALLS = [
    *((name, {}) for name in ("mean", "median", "midrange", "trend")),
    *((name, {"fill": fill}) for name in ("integral", "sum") for fill in FILLS),
    *(("mean", {"of": "period", "fill": fill}) for fill in FILLS),
]


@pytest.mark.parametrize("group", GROUPS)
@given(st.integers(0, 999), st.sampled_from(CALLS), st.sampled_from([None, 0.8]))
def test_absent_rows_equal_nan(group, seed, call, min_coverage):
    rng, (name, options) = np.random.default_rng(seed), call
    whole = weather(rng)[:120]
    lost = np.convolve(rng.random(120) < 0.06, np.ones(3), "same") > 0
    lost[[0, 1, -2, -1]] = False
    if group in ("windows", "centred") and options.get("fill", "mean") != "mean":
        options = options | {"fill": "mean"}
    if options.get("fill") == "model":
        options = options | {"fill": whole + rng.normal(size=120)}
    frame = whole.to_frame().assign(error=0.3).unc.declare(u="error", type_b=[xu.normal(u=0.1)])
    tables = []
    for data in (frame.mask(pd.Series(lost, whole.index), axis=0), frame[~lost]):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*lacks the same hours")
            result = getattr(GROUPS[group](data), name)(min_coverage=min_coverage, **options)
        tables.append(result["x"] if group != "whole" else result)
    with_nan, absent = tables
    for column in ("value", "u", "dof", "n"):
        assert absent[column].to_numpy() == approx(
            with_nan.loc[absent.index, column].to_numpy(), nan_ok=True
        )
    assert absent["quality"].tolist() == with_nan.loc[absent.index, "quality"].tolist()


def test_a_bias_of_the_fill_adds_up_across_complete_days_also_in_a_file(rng, tmp_path):
    times = pd.date_range("2026", periods=24 * 90, freq="h", name="time")
    whole = pd.Series(np.sin(times.hour * np.pi / 12) + rng.normal(0, 0.05, len(times)), times)
    cut = whole.mask((times.day % 3 == 0) & (times.hour > 2) & (times.hour < 10))
    days = cut.unc.resample("D").sum(fill="linear")
    days.to_parquet(tmp_path / "days.parquet")
    lazy = cut.to_xarray().chunk().unc.resample(time="D").sum(fill="linear")
    for table in (days, pd.read_parquet(tmp_path / "days.parquet"), lazy):
        total = table.unc.sum()
        assert total.u == approx(abs(total.value - whole.sum()), rel=0.2)
