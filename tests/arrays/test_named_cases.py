"""Chains that once gave a wrong u, and the rules of the model of errors, against closed forms.

An UncertaintyWarning fails a test unless the test allows it, so these chains must also be quiet.
"""

import pickle
import traceback
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import KINDS, ar, as_kind, binned, field, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)
in_memory = pytest.mark.parametrize("kind", ["pandas", "xarray"])
ABBA, ABA = [-0.5, 0.5, 0.5, -0.5], [-0.5, 1, -0.5]


def with_own_u(values, u, **declarations):
    frame = timed(values).rename_axis("time").to_frame().assign(error=u)
    return frame.unc.declare(u={"x": "error"}, **declarations).unc["x"]


def period(data):
    return data.unc.mean(of="period")


def u_of(result):
    return field(result, "u")


def difference(a, b):
    return xu.propagate(lambda a, b: a - b, {"a": a, "b": b})


def rows(data, part):
    return data.iloc[part] if hasattr(data, "iloc") else data.isel(time=part)


def windows(data, length):
    return data.unc.rolling(length) if hasattr(data, "iloc") else data.unc.rolling(time=length)


def stations(values, labels=None, **declarations):
    coords = {"time": timed(values[0]).index}
    coords["station"] = [f"s{i}" for i in range(len(values))] if labels is None else labels
    return xr.DataArray(values, coords, ["station", "time"], name="x").unc.declare(**declarations)


def reopened(data, folder):
    if isinstance(data, pd.Series | pd.DataFrame):
        data.unc.to_frame().to_parquet(folder / "saved")
        opened = pd.read_parquet(folder / "saved")
    else:
        data.unc.to_dataset().to_netcdf(folder / "saved")
        opened = xr.load_dataset(folder / "saved")
    return opened.unc[data.name] if isinstance(data, pd.Series | xr.DataArray) else opened


def assert_right_or_warned(chain, right):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = chain()
    if not any(issubclass(x.category, xu.UncertaintyWarning) for x in caught):
        assert found == right


def assert_right_or_refused(chain, right):
    try:
        found = chain()
    except ValueError as error:
        assert "xr_uncert" in traceback.extract_tb(error.__traceback__)[-1].filename
    else:
        assert found == right


# Cycles


@every_kind
@pytest.mark.parametrize(("pattern", "weights"), [("ABBA", ABBA), ("ABA", ABA)])
def test_cycles_keep_each_readings_own_u(kind, pattern, weights, rng):
    readings = as_kind(with_own_u(rng.normal(size=40 * len(weights)), 0.1), kind)
    right = 0.1 * np.linalg.norm(weights) / 40**0.5  # 0.0158 for ABBA
    assert u_of(period(readings.unc.cycles(pattern))) == approx(right)


def test_cycles_keep_an_own_u_that_differs_between_readings(rng):
    u = rng.uniform(0.1, 1, 160)
    total = with_own_u(rng.normal(size=160), u).unc.cycles("ABBA").unc.sum()
    assert total.u == approx(np.linalg.norm(u * np.tile(ABBA, 40)))


def test_a_calibration_that_changes_within_a_cycle_does_not_cancel(rng):
    readings = timed(rng.normal(size=8))
    parts = [x.unc.declare(type_b=[xu.normal(u=0.3)]) for x in (readings[:5], readings[5:])]
    assert xu.concat(parts).unc.cycles("ABBA").unc.sum().u == approx(0.15 * 2**0.5)


# Names


@every_kind
@pytest.mark.parametrize(
    "name", ["repeatability", "resolution", "Type A", "u of the readings", "part a", "a: b"]
)
def test_a_name_never_changes_a_number(kind, name, rng):
    readings = timed(rng.normal(size=120)).to_frame()
    readings = as_kind(readings.unc.declare(type_b=[xu.normal(u=0.5, name=name)]), kind)
    table = binned(readings, "20s").propagate(lambda x: x)
    assert field(table, "u_b") == approx(0.5)
    assert plain(table.unc.mean().u_b) == approx(0.5)


# Estimates in cells


@pytest.mark.parametrize("count", [2, 3, 10])
def test_the_mean_of_estimates_stays_correlated_with_each(count):
    cells = [xu.normal(float(i), u=1, dof=3) for i in range(count)]
    mean = period(pd.Series(cells))
    assert (mean.u, mean.dof) == approx((count**-0.5, 3 * count))
    assert (cells[0] - mean).u == approx((1 - 1 / count) ** 0.5)
    assert (sum(cells) / count - mean).u == approx(0, abs=1e-7)


def test_an_estimate_less_the_mean_of_two_has_the_dof_of_both():
    a, b = xu.normal(1.0, u=1, dof=3), xu.normal(2.0, u=1, dof=3)
    assert (a - period(pd.Series([a, b]))).dof == approx(6)


# The influence of a reading on a statistic


@in_memory
@pytest.mark.parametrize("shift", [1000, -1000])
@pytest.mark.parametrize("far_first", [False, True])
def test_a_median_has_the_type_b_of_the_readings_about_it(kind, shift, far_first, rng):
    readings = timed(rng.normal(size=400))
    near, far = (readings[100:], readings[:100]) if far_first else (readings[:300], readings[300:])
    parts = [
        near.unc.declare(type_b=[xu.normal(u=0.1)]),
        (far + shift).unc.declare(type_b=[xu.normal(u=10)]),
    ]
    joined = xu.concat(as_kind(x, kind) for x in sorted(parts, key=lambda x: x.index[0]))
    assert plain(joined.unc.median().u_b) == approx(0.1, rel=0.01)


def test_a_midrange_has_half_the_type_b_of_each_extreme(rng):
    readings = timed(rng.uniform(size=400))
    low = readings[:300].unc.declare(type_b=[xu.normal(u=0.6)])
    high = (readings[300:] + 1000).unc.declare(type_b=[xu.normal(u=0.8)])
    assert xu.concat([low, high]).unc.midrange().u_b == approx(0.5, rel=0.01)


# A number that is used twice


@in_memory
@pytest.mark.parametrize("of", ["period", "process"])
@pytest.mark.parametrize("doubling", ["propagate", "derive"])
def test_a_doubled_table_less_twice_the_table_is_exact(kind, of, doubling, rng):
    readings = with_own_u(rng.normal(5, 1, 240), 0.5, type_b={"x": [xu.normal(u=0.1)]})
    table = binned(as_kind(readings, kind), "60s").mean(of=of)
    if doubling == "derive":
        doubled = table.unc.derive(lambda x: 2 * x)
    else:
        doubled = xu.propagate(lambda t: 2 * t, {"t": table})
    assert u_of(doubled) == approx(2 * u_of(table))
    nothing = xu.propagate(lambda d, t: d - 2 * t, {"d": doubled, "t": table})
    assert u_of(nothing) == approx(0, abs=1e-7)


@in_memory
@pytest.mark.parametrize(("length", "stride"), [(60, 60), (10, 10), (10, 20), (60, 30)])
def test_every_nth_window_has_the_u_of_its_readings(kind, length, stride, rng):
    readings = as_kind(with_own_u(rng.normal(size=600), 0.5), kind)
    table = rows(windows(readings, length).mean(of="period"), slice(length - 1, None, stride))
    ends = np.arange(length, 601, stride)[:, None]
    weights = ((np.arange(600) < ends) & (np.arange(600) >= ends - length)).mean(axis=0) / length
    assert u_of(period(table)) == approx(0.5 * np.linalg.norm(weights))


@in_memory
def test_the_integral_of_moving_means_counts_each_second_once(kind, rng):
    readings = with_own_u(rng.normal(5, 1, 120), 0.5)
    table = rows(windows(as_kind(readings, kind), 6).mean(of="period"), slice(5, None))
    weights = np.convolve(np.ones(115), np.ones(6) / 6)
    total = table.unc.integral()
    right = (weights @ readings.to_numpy(), 0.5 * np.linalg.norm(weights))
    assert (plain(total.value), plain(total.u)) == approx(right)


@pytest.mark.parametrize("second", [slice(20, 100), slice(0, 50), slice(59, 61), slice(60, 100)])
@pytest.mark.parametrize("method", ["linear", "monte_carlo"])
def test_overlapping_totals_share_the_readings_that_both_have(second, method, rng):
    readings = with_own_u(rng.normal(size=100), 0.5)
    totals = {"a": readings.iloc[:60].unc.sum(), "b": readings.iloc[second].unc.sum()}
    options = {"draws": 50_000, "seed": 1} if method == "monte_carlo" else {}
    change = xu.propagate(lambda a, b: a - b, totals, method=method, **options)
    in_one_only = set(range(60)) ^ set(range(100)[second])
    assert change.u == approx(0.5 * len(in_one_only) ** 0.5, rel=0.02 if options else 1e-6)


@pytest.mark.parametrize(
    "store", [lambda x: xu.Estimate.from_json(x.to_json()), lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_stored_result_keeps_the_overlap_of_its_inputs(store, rng):
    readings = with_own_u(rng.normal(size=100), 0.5)
    change = readings.iloc[:60].unc.sum() - readings.iloc[20:].unc.sum()
    assert store(change).u == approx(0.5 * 60**0.5)
    assert (store(change) - change).u == approx(0, abs=1e-6)


# The parts of a concat


@pytest.mark.parametrize(
    "move",
    [
        lambda x: x.shift(freq="50s"),
        lambda x: x.shift(freq="-1D"),
        lambda x: x.tz_localize("Europe/Oslo"),
        lambda x: x.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        lambda x: x.reset_index(drop=True),
    ],
    ids=["shifted a little", "shifted a day", "given a zone", "converted", "without stamps"],
)
def test_calibrations_stay_with_their_readings_when_the_stamps_move(move, rng):
    readings = timed(rng.normal(size=200))
    old = readings[:100].unc.declare(type_b=[xu.normal(u=0.3)])
    new = readings[100:].unc.declare(type_b=[xu.normal(u=0.4)])
    joined = xu.concat([old, new])
    assert_right_or_warned(lambda: period(move(joined)).u, approx(0.25))
    assert_right_or_warned(lambda: period(move(joined).iloc[100:]).u, approx(0.4))


def test_a_component_of_several_parts_counts_once_in_each_reading(rng):
    frame = pd.concat([timed(rng.normal(size=24), name=name) for name in "ab"], axis=1)
    sheet = xu.normal(u=0.5)
    parts = [
        part.unc.declare(type_b=[sheet, xu.normal(u=0.1)], shared=False)
        for part in (frame[:8], frame[8:16], frame[16:])
    ]
    mean = period(xu.concat(parts).unc.derive(lambda a, b: a - b))
    assert mean.u == approx(np.sqrt(2 * 0.5**2 + 2 * 0.1**2 / 3))


def test_a_column_of_u_under_another_name_does_not_become_a_channel(rng):
    frame = timed(rng.normal(size=20)).to_frame()
    first = frame[:10].assign(error=0.3).unc.declare(u={"x": "error"})
    second = frame[10:].assign(sigma=0.4).unc.declare(u={"x": "sigma"})
    totals = xu.concat([first, second]).unc.sum()
    assert totals["u"].to_dict() == approx({"x": 0.5 * 10**0.5})


# One error for each channel


@pytest.mark.parametrize("labels", [["s"] * 4, ["a", "a", "b", "b"], [1, "1", 2, "2"]], ids=str)
def test_stations_with_equal_labels_have_an_error_each(labels, rng):
    def chain():
        declarations = {"type_b": [xu.normal(u=0.4)], "shared": False}
        data = stations(rng.normal(size=(4, 20)), np.array(labels, object), **declarations)
        return period(data.unc.across("station").mean()).u

    assert_right_or_refused(chain, approx(0.2))


@pytest.mark.parametrize("labelled", [True, False])
def test_the_cells_of_a_stacked_grid_have_an_error_each(labelled, rng):
    coords = {"time": timed(range(20)).index} | ({"y": [0, 1], "x": [5, 6]} if labelled else {})
    grid = xr.DataArray(rng.normal(size=(2, 2, 20)), coords, ["y", "x", "time"])
    grid = grid.unc.declare(type_b=[xu.normal(u=0.4)], shared=False)
    stacked = grid.stack(cell=["y", "x"])
    assert_right_or_refused(lambda: period(stacked.unc.across("cell").mean()).u, approx(0.2))


@pytest.mark.parametrize("count", [2, 50, 51, 200])
@pytest.mark.parametrize("means_first", [False, True])
def test_a_data_sheet_keeps_its_dof_across_any_number_of_stations(count, means_first, rng):
    data = stations(rng.normal(size=(count, 8)), type_b=[xu.normal(u=0.4, dof=5)], shared=False)
    if means_first:
        data = binned(data, "4s").mean(of="period")
    mean = period(data.unc.across("station").mean())
    assert (mean.u, mean.dof) == approx((0.4 / count**0.5, 5))


@pytest.mark.parametrize("count", [4, 51])
def test_a_station_stays_correlated_with_its_region(count, rng):
    data = stations(rng.normal(size=(count, 8)), type_b=[xu.normal(u=0.4)], shared=False)
    departure = period(data.sel(station="s0")) - period(data.unc.across("station").mean())
    assert departure.u == approx(0.4 * (1 - 1 / count) ** 0.5)


@pytest.mark.parametrize("way", ["lazy", "file"])
def test_the_gains_of_many_stations_are_exact_in_memory_and_warn_elsewhere(way, rng, tmp_path):
    values = rng.normal(2, size=(60, 8))
    data = stations(values, type_b=[xu.normal(u=0.01, relative=True)], shared=False)
    region = data.unc.across("station").mean()
    assert period(region).u == approx(0.01 * np.linalg.norm(values.mean(axis=1)) / 60)
    lazy = data.chunk(station=20).unc.across("station").mean()
    with pytest.warns(xu.UncertaintyWarning, match="errors in common"):
        period(lazy if way == "lazy" else reopened(region, tmp_path))


def test_a_data_sheet_keeps_its_dof_across_many_lazy_stations(rng):
    data = stations(rng.normal(size=(60, 8)), type_b=[xu.normal(u=0.4, dof=5)], shared=False)
    mean = period(data.chunk(station=20).unc.across("station").mean())
    assert (mean.u, mean.dof) == approx((0.4 / 60**0.5, 5))
    table = binned(data.chunk(station=20), "4s").mean(of="period")
    assert table.unc.across("station").mean()["dof"].values == approx(5)


# Lazy data


@pytest.mark.parametrize("lazy", ["nothing", "data", "weights", "both"])
def test_a_negative_weight_is_refused_in_a_mean_and_serves_in_a_sum(lazy, rng):
    data = stations(rng.normal(size=(3, 8)), type_b=[xu.normal(u=0.4)], shared=False)
    weights = xr.DataArray([1.0, -1, 2], {"station": data["station"].values})
    data = data.chunk(station=1) if lazy in ("data", "both") else data
    weights = weights.chunk() if lazy in ("weights", "both") else weights
    with pytest.raises(ValueError, match="weight"):
        data.unc.across("station", weights).mean().compute()
    assert period(data.unc.across("station", weights).sum()).u == approx(0.4 * 6**0.5)


def lazy_squares(rng):
    readings = with_own_u(rng.normal(5, 1, 40), 0.5, units={"x": "V"})
    squares = readings.unc.to_xarray().chunk(time=20).unc.derive(lambda x: x * x)
    right = np.linalg.norm(readings.to_numpy().reshape(2, 20), axis=1) / 20
    return binned(squares, "20s").mean(of="period"), right


def test_a_lazy_model_runs_in_other_processes(rng):
    table, right = lazy_squares(rng)
    with dask.config.set(scheduler="processes", num_workers=1):
        assert u_of(table.compute()) == approx(right)


def test_a_lazy_model_runs_on_a_cluster(rng):
    distributed = pytest.importorskip("distributed")
    table, right = lazy_squares(rng)
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    options |= {"host": "127.0.0.1", "protocol": "tcp://"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        assert u_of(table.compute()) == approx(right)


# The scatter rule


@every_kind
def test_own_u_is_a_part_of_the_scatter_and_type_b_is_not(kind, rng):
    readings = with_own_u(rng.normal(size=200), 0.5, type_b={"x": [xu.normal(u=0.1)]})
    mean = as_kind(readings, kind).unc.mean(method="gum")
    assert (mean.u_a, mean.u_b) == approx((readings.sem(), 0.1))


@every_kind
def test_the_type_a_of_rows_is_a_part_of_their_scatter(kind, rng):
    values = rng.normal(size=400)
    table = binned(as_kind(timed(values), kind), "20s").mean(method="gum")
    right = pd.Series(values.reshape(20, 20).mean(axis=1)).sem()
    assert table.unc.mean(method="gum").u == approx(right)


def test_renewed_type_b_counts_in_full_beside_the_scatter(rng):
    readings = timed(rng.normal(size=200))
    parts = [readings[i : i + 20].unc.declare(type_b=[xu.normal(u=0.3)]) for i in range(0, 200, 20)]
    mean = xu.concat(parts).unc.mean(method="gum")
    assert (mean.u_a, mean.u_b) == approx((readings.sem(), 0.3 / 10**0.5))


@in_memory
def test_overlapping_windows_take_their_type_a_in_place_of_the_scatter(kind, rng):
    readings = as_kind(timed(rng.normal(size=2000)), kind)
    table = rows(windows(readings, 20).mean(method="gum"), slice(19, None))
    assert table.unc.mean().u == approx(2000**-0.5, rel=0.1)


@in_memory
@pytest.mark.parametrize("of", ["process", "period"])
def test_a_baseline_that_all_rows_use_is_added_to_their_scatter(kind, of, rng):
    readings = with_own_u(rng.normal(size=440), 1.0)
    data = as_kind(readings, kind)
    baseline = rows(data, slice(40)).unc.mean(method="gum", of=of)
    later = binned(rows(data, slice(40, None)), "20s").mean(method="gum", of=of)
    scatter = pd.Series(readings.to_numpy()[40:].reshape(20, 20).mean(axis=1)).sem()
    of_baseline = readings[:40].sem() if of == "process" else 40**-0.5
    mean = difference(later, baseline).unc.mean(method="gum")
    assert mean.u == approx(np.hypot(scatter, of_baseline))


def test_a_table_that_serves_as_a_baseline_is_added_to_the_scatter_too(rng):
    values = rng.normal(size=(2, 440))
    data = stations(values, repeatability=1.0)
    baseline, bins = period(rows(data, slice(40))), binned(rows(data, slice(40, None)), "20s")
    mean = difference(bins.mean(of="period"), baseline).unc.mean("time", method="gum")
    scatter = values[:, 40:].reshape(2, 20, 20).mean(axis=-1).std(axis=-1, ddof=1) / 20**0.5
    assert u_of(mean) == approx(np.hypot(scatter, 40**-0.5))


@every_kind
def test_repeatability_is_not_counted_beside_a_readings_own_u(kind, rng):
    readings = as_kind(with_own_u(rng.normal(size=100), 0.5, repeatability={"x": 2}), kind)
    assert period(readings).u == approx(0.05)
    assert period(binned(readings, "10s").mean(of="period")).u == approx(0.05)
    assert period(readings.unc.derive(lambda x: 3 * x)).u == approx(0.15)
    assert period(readings.unc.cycles("ABBA")).u == approx(0.1)


# Identity by content


@pytest.mark.parametrize("again", ["declared", "pickled", "saved", "in xarray"])
def test_a_record_is_still_itself(again, rng, tmp_path):
    values = rng.normal(size=100)
    readings = with_own_u(values, 0.5)
    same = {
        "declared": lambda: with_own_u(values.copy(), 0.5),
        "pickled": lambda: pickle.loads(pickle.dumps(readings.unc.to_frame())).unc["x"],
        "saved": lambda: reopened(readings, tmp_path),
        "in xarray": readings.unc.to_xarray,
    }[again]()
    assert (readings.unc.sum() - same.unc.sum()).u == approx(0, abs=1e-6)
    assert (readings.unc.sum() - rows(same, slice(36, None)).unc.sum()).u == approx(0.5 * 6)


def test_slices_that_are_declared_apart_are_one_record(rng):
    frame = timed(rng.normal(size=100)).to_frame().assign(error=0.5)
    first, second = (x.unc.declare(u={"x": "error"}).unc["x"] for x in (frame[:60], frame[20:]))
    assert (first.unc.sum() - second.unc.sum()).u == approx(0.5 * 60**0.5)


@pytest.mark.parametrize("equal", [0, 50, 90])
def test_two_instruments_with_the_same_names_and_stamps_are_two(equal, rng):
    values = rng.integers(0, 3, 100).astype(float)
    others = values + (rng.permutation(100) >= equal)
    first, second = (with_own_u(x, 0.5).unc.sum() for x in (values, others))
    assert (first - second).u == approx(0.5 * 200**0.5)


def test_a_shifted_day_is_not_the_day_whose_labels_it_took(rng):
    frame = with_own_u(rng.normal(size=100), 0.5).unc.to_frame()
    shifted = frame.iloc[:50].shift(freq="50s")
    tables = [binned(x.unc["x"], "10s").sum() for x in (frame.iloc[50:], shifted)]
    assert u_of(difference(*tables)) == approx(0.5 * 20**0.5)


@pytest.mark.parametrize("way", ["parquet", "netcdf", "dask"])
def test_a_table_that_forgot_its_readings_warns_where_it_meets_them(way, rng, tmp_path):
    kind = {"parquet": "pandas", "netcdf": "xarray", "dask": "dask"}[way]
    readings = as_kind(with_own_u(rng.normal(size=100), 0.5), kind)
    table = binned(readings, "25s").mean(of="period")
    table = table if way == "dask" else reopened(table, tmp_path)
    assert u_of(period(table)) == approx(0.05)
    right = approx(np.sqrt(0.1**2 - 0.05**2))
    assert_right_or_warned(lambda: u_of(difference(table, period(readings))), right)


# Stated correlations and ensembles


@every_kind
@pytest.mark.parametrize("r", [0.8, -0.5, 1])
def test_correlated_inputs_keep_their_own_keys_in_an_array(kind, r):
    a, b = xu.normal(1.0, u=0.1), xu.normal(2.0, u=0.2)
    z = xu.propagate(lambda a, b: a + b, {"a": a, "b": b}, correlation={("a", "b"): r})
    mean = period(as_kind(timed(np.ones(10)), kind).unc.derive(lambda x, z: x * z, inputs={"z": z}))
    assert mean.u == approx(np.sqrt(0.05 + 0.04 * r))
    assert (mean - z).u == approx(0, abs=1e-7)
    assert (mean - a).u == approx(0.2)


def test_means_that_were_read_together_stay_so_in_an_array(rng):
    common = rng.normal(size=200)
    frame = pd.DataFrame({name: common + rng.normal(size=200) / 3 for name in "ab"})
    means = frame.unc.estimates(method="gum")
    mean = period(timed(np.ones(10)).unc.derive(lambda x, a: x * a, inputs={"a": means["a"]}))
    assert (mean - means["b"]).u == approx((frame["a"] - frame["b"]).sem())


# Type A of results that rest on the same readings


@in_memory
@pytest.mark.parametrize("count", [500, 1000, 1500])
def test_a_part_less_its_whole_has_the_type_a_of_the_rest(kind, count, rng):
    readings = as_kind(timed(rng.normal(size=2000)), kind)
    part, whole = (x.unc.mean(method="gum") for x in (rows(readings, slice(count)), readings))
    assert (part - whole).u == approx(np.sqrt(1 / count - 1 / 2000), rel=0.1)


def test_stretches_that_do_not_overlap_are_independent(rng):
    readings = timed(rng.normal(size=400))
    first, second = readings[:200], readings[200:]
    change = second.unc.mean(method="gum") - first.unc.mean(method="gum")
    assert change.u == approx(np.hypot(first.sem(), second.sem()))


def test_interleaved_selections_warn(rng):
    readings = timed(ar(rng, 0.9, 1000))
    even, odd = readings.iloc[::2].unc.mean(), readings.iloc[1::2].unc.mean()
    with pytest.warns(xu.UncertaintyWarning):
        even - odd


@pytest.mark.parametrize("statistic", ["median", "midrange"])
def test_a_statistic_that_is_no_sum_warns_where_it_meets_the_mean(statistic, rng):
    readings = timed(rng.normal(size=400))
    other, mean = getattr(readings.unc, statistic)(), readings.unc.mean()
    with pytest.warns(xu.UncertaintyWarning):
        other - mean


@in_memory
@pytest.mark.parametrize("in_bins", [False, True])
def test_channels_that_were_taken_apart_warn_and_name_the_cure(kind, in_bins, rng):
    common = rng.normal(size=400)
    channels = [as_kind(timed(common + rng.normal(size=400) / 3, name=x), kind) for x in "ab"]
    results = [binned(x, "100s").mean() if in_bins else x.unc.mean() for x in channels]
    with pytest.warns(xu.UncertaintyWarning, match="estimates|propagate|derive"):
        difference(*results)


# What a table holds besides u


def outage_table(rng, kind="pandas"):
    """Give totals of 10 s, of which two share an outage, and the u of their sum."""
    readings = timed(10 + ar(rng, 0.9, 1200)).rename_axis("time")
    readings.iloc[594:606] = np.nan
    plain_table = readings.unc.resample("10s").sum(fill="linear")
    first, second = plain_table["u"].iloc[59:61]
    r = plain_table["r_next"].iloc[59]
    assert r > 0.3
    table = binned(as_kind(readings, kind), "10s").sum(fill="linear")
    return table, np.sqrt(first**2 + second**2 + 2 * r * first * second)


@every_kind
@pytest.mark.parametrize("rules", [[], ["20s"], ["70s"], ["20s", "60s"]], ids=str)
def test_an_outage_stays_one_error_through_further_steps(kind, rules, rng):
    table, right = outage_table(rng, kind)
    for rule in rules:
        table = binned(table, rule).sum()
    assert table.unc.sum().u == approx(right)


@every_kind
@pytest.mark.parametrize("factor", [2, -3])
def test_an_outage_stays_one_error_through_a_model(kind, factor, rng):
    table, right = outage_table(rng, kind)
    assert table.unc.derive(lambda x: factor * x).unc.sum().u == approx(abs(factor) * right)
    assert xu.propagate(lambda x: factor * x, {"x": table}).unc.sum().u == approx(
        abs(factor) * right
    )


@in_memory
@pytest.mark.parametrize("step", ["none", "resample", "derive"])
def test_an_outage_stays_one_error_through_a_file(kind, step, rng, tmp_path):
    table, right = outage_table(rng, kind)
    if step == "resample":
        table = binned(table, "20s").sum()
    elif step == "derive":
        table = table.unc.derive(lambda x: -x)
    assert reopened(table, tmp_path).unc.sum().u == approx(right)


@pytest.mark.parametrize("way", [*KINDS, "parquet", "netcdf"])
def test_the_dof_of_a_tables_rows_reach_their_mean(way, rng, tmp_path):
    values = rng.normal(size=20)
    readings = timed(values).rename_axis("time").unc.declare(type_b=[xu.normal(u=0.2, dof=7)])
    kind = {"parquet": "pandas", "netcdf": "xarray"}.get(way, way)
    table = binned(as_kind(readings, kind), "5s").mean(method="gum")
    mean = period(table if way in KINDS else reopened(table, tmp_path))
    variances = np.append(values.reshape(4, 5).var(axis=1, ddof=1) / 5 / 4**2, 0.2**2)
    dof = variances.sum() ** 2 / (variances**2 / [4, 4, 4, 4, 7]).sum()
    assert (mean.u, mean.dof) == approx((variances.sum() ** 0.5, dof))


# The order of rows and columns


@every_kind
def test_components_keep_the_order_in_which_they_were_declared(kind, rng):
    readings = timed(rng.normal(10, size=12)).rename_axis("time")
    zero, new = (xu.normal(u=0.1, name=name) for name in ("zero", "new"))
    gain = xu.normal(u=0.01, relative=True, name="gain")
    parts = [(readings[:6], [zero, gain]), (readings[6:], [new])]
    joined = xu.concat([as_kind(x, kind).unc.declare(type_b=type_b) for x, type_b in parts])
    assert period(joined).budget().index.tolist() == ["Type A", "zero", "gain", "new"]
    assert list(binned(joined, "4s").mean(of="period"))[-3:] == ["u_zero", "u_gain", "u_new"]


@in_memory
def test_a_model_keeps_the_order_of_a_tables_columns(kind, rng):
    table = binned(as_kind(with_own_u(rng.normal(size=12), 0.1), kind), "4s").mean(of="period")
    assert list(xu.propagate(lambda x: 2 * x, {"x": table})) == list(table)
