"""Renewed errors, against the covariance u²·[draw i = draw j] written out in full."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu

DAYS = pd.date_range("2026-01-01", "2026-12-31", name="time")
MONTHS = DAYS.month.to_numpy()


def calibration(**options):
    return xu.normal(u=1, name="calibration", **options)


def plain(times=DAYS):
    return pd.Series(np.random.default_rng(0).normal(20, 1, len(times)), times, name="x")


def declared(times=DAYS, rule="MS", **options):
    return plain(times).unc.declare(type_b=[calibration(**options)], renewed=rule)


def dense(draws, weights=None):
    draws = np.asarray(draws)
    weights = np.full(len(draws), 1 / len(draws)) if weights is None else np.asarray(weights)
    return np.sqrt(weights @ (draws[:, None] == draws) @ weights)


def u_b(result):
    if isinstance(result, xu.Estimate):
        return float(getattr(result.u_b, "magnitude", result.u_b))
    column = next(name for name in result if "u_b" in name)
    return np.squeeze(result[column].to_numpy())


def in_container(kind, rule="MS", series=None):
    series = plain() if series is None else series
    array = series.to_xarray()
    data = {"series": series, "frame": series.to_frame(), "array": array}
    data |= {"dataset": array.to_dataset(), "dask": array.chunk(time=100)}
    return data[kind].unc.declare(type_b=[calibration()], renewed=rule)


KINDS = ["series", "frame", "array", "dataset", "dask"]


def binned(data, rule):
    is_pandas = isinstance(data, pd.Series | pd.DataFrame)
    return (data.unc.resample(rule) if is_pandas else data.unc.resample(time=rule)).mean()


@pytest.mark.parametrize("kind", KINDS)
def test_statistics(kind):
    data, t = in_container(kind), np.arange(365) * 86400.0
    assert u_b(data.unc.mean()) == pytest.approx(dense(MONTHS))
    assert dense(MONTHS) == pytest.approx(0.289, abs=5e-4)
    assert u_b(data.unc.sum()) == pytest.approx(dense(MONTHS, np.ones(365)))
    slope = (t - t.mean()) / ((t - t.mean()) ** 2).sum()
    assert u_b(data.unc.trend()) / dense(MONTHS, slope) == pytest.approx(1)
    assert u_b(data.unc.integral()) == pytest.approx(dense(MONTHS, np.full(365, 86400)), rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", ["MS", "ME", "5D", "W", "QS"])
def test_bins_and_then_their_mean(kind, rule):
    table = binned(in_container(kind), rule)
    bins = pd.Series(MONTHS, DAYS).resample(rule)
    assert u_b(table) == pytest.approx([dense(own) for _, own in bins])
    assert u_b(table.unc.mean()) == pytest.approx(dense(MONTHS))


def test_groups_and_windows():
    data = declared()
    groups = data.unc.groupby(DAYS.day_of_week).mean()
    assert u_b(groups) == pytest.approx([dense(MONTHS[DAYS.day_of_week == i]) for i in range(7)])
    windows = data.unc.rolling(40).mean()
    assert u_b(windows)[39:] == pytest.approx([dense(MONTHS[i : i + 40]) for i in range(326)])


@pytest.mark.parametrize("options", [{}, {"id": "lab"}])
def test_slices_share_the_error_of_their_month(options):
    data = declared(**options)
    first, second = data["2026-03-01":"2026-03-15"], data["2026-03-16":"2026-03-31"]
    a, b, c, year = (x.unc.mean(of="period") for x in (first, second, data["2026-04"], data))
    for x, y, covariance in [(a, b, 1), (a, c, 0), (c, year, 30 / 365)]:
        x, y = (xu.Estimate.from_json(z.to_json()) for z in (x, y))
        assert (x.u**2 + y.u**2 - (x - y).u ** 2) / 2 == pytest.approx(covariance, abs=1e-9)
    assert u_b(xu.concat([first, second]).unc.mean()) == pytest.approx(1)


def test_parts_with_other_sensors():
    whole = xu.concat([declared(DAYS[:45]), declared(DAYS[45:])])
    assert u_b(whole.unc.mean()) == pytest.approx(dense(MONTHS + 12 * (np.arange(365) >= 45)))


@pytest.mark.parametrize(
    ("rule", "period"),
    [("D", "D"), ("W", "W"), ("W-WED", "W-WED"), ("QE", "Q"), ("YS-JUL", "Y-JUN"), ("ME", "M")],
)
def test_periods_follow_the_clock_of_the_zone(rule, period):
    times = pd.date_range("2026-01-01", periods=1500, freq="5h", tz="America/New_York", name="time")
    data, expected = declared(times, rule), dense(times.tz_localize(None).to_period(period).asi8)
    for moved in (data, data.tz_convert("Asia/Tokyo"), data.unc.to_xarray()):
        assert u_b(moved.unc.mean()) == pytest.approx(expected, rel=1e-9)


def test_the_hour_that_comes_twice():
    times = pd.date_range("2026-10-25", periods=36, freq="10min", tz="Europe/Berlin")
    assert u_b(declared(times, "h").unc.mean()) == pytest.approx(6**-0.5)


@pytest.mark.parametrize(("rule", "count"), [("MS", 12), ("10D", 36)])
def test_cftime(rule, count):
    times = xr.date_range("2026-01-01", periods=360, calendar="360_day", use_cftime=True)
    data = xr.DataArray(plain().to_numpy()[:360], {"time": times}, name="x")
    data = data.unc.declare(type_b=[calibration()], renewed=rule)
    assert u_b(data.unc.mean()) == pytest.approx(count**-0.5)
    assert u_b(binned(data.chunk(), "5D").unc.mean()) == pytest.approx(count**-0.5)


def test_an_axis_of_numbers():
    data = plain(pd.Index(np.arange(400) / 10, name="t")).unc.declare(
        time="t", time_units="s", type_b=[calibration()], renewed="10 s"
    )
    assert u_b(data.unc.mean()) == pytest.approx(0.5)


@pytest.mark.parametrize("labels", [["a", "b", "a", "c", "c"], [7, 8, 7, 9, 9]])
def test_labels(labels, tmp_path):
    serial = np.repeat(labels, 73)
    frame = plain().to_frame().assign(serial=serial)
    options = {"type_b": [calibration()], "renewed": "serial"}
    own, dataset = frame.unc.declare(**options), frame.to_xarray().unc.declare(**options)
    own.to_parquet(tmp_path / "x.parquet")
    stored = pd.read_parquet(tmp_path / "x.parquet")
    level = frame.set_index("serial", append=True).unc.declare(time="time", **options)
    every = [own, own["x"], own.unc["x"], stored, stored.unc["x"], level, dataset, dataset["x"]]
    for data in (*every, dataset.chunk(), xu.concat([own[:100], own[100:]])):
        assert u_b(data.unc.mean()) == pytest.approx(0.6)
    assert u_b(own.unc.groupby("serial").mean()) == pytest.approx([1, 1, 1])
    with pytest.warns(UserWarning, match="labels 'serial' are gone"):
        assert u_b(stored[["x"]].unc.mean()) == pytest.approx(1)


@pytest.mark.parametrize("shared", [True, False])
def test_stations(shared):
    values = np.random.default_rng(0).normal(size=(4, 365))
    grid = xr.DataArray(values, {"station": list("abcd"), "time": DAYS}, name="x")
    options = {"type_b": [calibration()], "renewed": "MS", "shared": shared}
    expected = dense(MONTHS) / (1 if shared else 2)
    for data in (grid.unc.declare(**options), grid.T.to_pandas().unc.declare(**options)):
        assert u_b(data.unc.mean()) == pytest.approx([dense(MONTHS)] * 4)
        assert u_b(data.unc.across().mean().unc.mean()) == pytest.approx(expected)
    data = grid.unc.declare(**options)
    assert u_b(data.unc.mean("station")) == pytest.approx(1 if shared else 0.5)
    assert u_b(binned(data.chunk(), "MS").unc.mean()) == pytest.approx([dense(MONTHS)] * 4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy = u_b(data.chunk().unc.across().mean().unc.mean())
    assert lazy == pytest.approx(expected) or (caught and not shared)


@pytest.mark.parametrize("kind", ["frame", "dataset"])
def test_derived_and_tracked(kind):
    data = in_container(kind)
    derived = data.unc.derive(lambda x: x**2)
    expected = dense(MONTHS, 2 * plain() / 365)
    whole = derived.unc.to_frame() if kind == "frame" else derived
    for x in (derived, pickle.loads(pickle.dumps(whole))):
        assert u_b(x.unc.mean()) == pytest.approx(expected, rel=1e-5)
    tracked = pickle.loads(pickle.dumps(data.unc.track()))["x"]
    assert u_b((2 * tracked).unc.untrack().unc.mean()) == pytest.approx(2 * dense(MONTHS))
    assert np.asarray((tracked - data.unc.track()["x"]).unc.u) == pytest.approx(0)


def through(form, data, path):
    if form == "pickle":
        return pickle.loads(pickle.dumps(data))
    if form == "parquet":
        data.to_parquet(path)
        return pd.read_parquet(path)
    data.to_netcdf(path) if form == "netcdf" else data.to_zarr(path, consolidated=False)
    opened = xr.open_dataset(path) if form == "netcdf" else xr.open_zarr(path, consolidated=False)
    with opened:
        return opened.load()


@pytest.mark.filterwarnings("ignore:.*Zarr")
@pytest.mark.parametrize("form", ["pickle", "parquet", "netcdf", "zarr"])
@pytest.mark.parametrize("rule", [None, "D", "MS"])
def test_files_keep_many_periods(form, rule, tmp_path):
    times = pd.date_range("2020-01-01", "2025-12-31 23:00", freq="6h", name="time")
    data = in_container("frame" if form == "parquet" else "dataset", series=plain(times))
    data = through(form, binned(data, rule) if rule else data, tmp_path / "x")
    days = times[::4].to_period("M").asi8
    assert u_b(data.unc.mean()) == pytest.approx(dense(days))
    assert len(list(data)) < 20


def test_a_stored_table_that_cannot_hold_it_warns():
    times = pd.date_range("2020-01-01", "2025-12-31", name="time")
    table = through("pickle", binned(declared(times), "W"), None)
    with pytest.warns(UserWarning, match="in common|correlat|overlap"):
        table.unc.mean()


@pytest.mark.parametrize("count", [12, 200, 5000])
def test_one_row_of_the_budget_and_one_dof(count):
    data = declared(pd.date_range("2000", periods=4 * count, freq="6h"), "D", dof=5)
    for result in (data.unc.mean(), data.unc.integral(), data.unc.evaluate().unc.result):
        assert str(result.budget()).count("calibration") == 1
    assert u_b(data.unc.mean()) == pytest.approx(count**-0.5)
    assert data.unc.mean(of="period").dof == pytest.approx(5)


def test_permanent_and_renewed_together():
    reference, expected = xu.normal(u=0.5, name="reference"), np.hypot(0.5, dense(MONTHS))
    once = plain().unc.declare(type_b=[reference, calibration()], renewed={"calibration": "MS"})
    twice = once.unc.declare(type_b=[calibration()], renewed="MS")
    assert [u_b(x.unc.mean()) for x in (once, twice)] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("days", [28, 120])
def test_cycles_keep_a_renewed_gain(days):
    values = np.resize([1.0, 3, 3, 1], days) + plain(DAYS[:days]) / 1e6
    gain = xu.normal(u=0.01, relative=True)
    cycles = values.unc.declare(type_b=[gain], renewed="MS").unc.cycles("ABBA")
    weights = np.resize([-1, 3, 3, -1], days) * 0.02 / days
    assert u_b(cycles.unc.mean()) == pytest.approx(dense(MONTHS[:days], weights), rel=1e-3)


@pytest.mark.parametrize("rule", ["sereal", "B", 3, True, "0D", "-1D", {"other": "MS"}])
def test_bad_rules_are_refused(rule):
    with pytest.raises(ValueError, match="renewed="):
        declared(rule=rule)


def test_what_is_missing_is_named():
    with pytest.raises(ValueError, match="Give both"):
        plain().unc.declare(renewed="MS")
    with pytest.raises(ValueError, match="no times"):
        declared(pd.RangeIndex(10))
    with pytest.warns(UserWarning, match="the times are gone"):
        assert u_b(declared().reset_index(drop=True).unc.mean()) == pytest.approx(1)


@pytest.mark.parametrize("channels", [2, 20])
def test_a_saved_table_by_channel_knows_its_own_draws_or_warns(tmp_path, channels):
    frame = pd.DataFrame(1.0, pd.date_range("2026", periods=90), [f"c{i}" for i in range(channels)])
    frame = frame.unc.declare(type_b=[xu.normal(u=1)], shared=False, renewed="MS")
    frame.unc.mean(of="period").to_parquet(tmp_path / "table.parquet")
    rows = pd.read_parquet(tmp_path / "table.parquet").unc.track()
    first = frame.unc["c0"].unc.mean(of="period")
    if channels == 2:
        assert rows.mean().u == pytest.approx(np.linalg.norm([31, 28, 31]) / 90 / 2**0.5)
        assert (rows["c0"] - first).u == pytest.approx(0, abs=1e-12)
    else:
        with pytest.warns(xu.UncertaintyWarning, match="taken as independent"):
            assert (rows["c0"] - first).u > 0
