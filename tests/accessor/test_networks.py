"""A long table gives the numbers of the wide one."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_uncert as xu

STATIONS = ["A", "B", "C"]
SHEET = xu.normal(u=0.4, name="sheet")
GAIN = xu.normal(u="2 %", relative=True, name="gain")
DECLARED = {"units": "mg", "type_b": [SHEET, GAIN], "shared": {"sheet": False, "gain": True}}
STORED = "u_sheet"
FORMS = ["columns", "levels", "series", "time index", "zone"]


def tables(seed=0, form="columns", **declared):
    """Make a shuffled long table with gaps and unequal spans, and its pivot."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2026-01-01", periods=150, tz="Europe/Berlin" if form == "zone" else None)
    parts = []
    for i, station in enumerate(STATIONS):
        part = pd.DataFrame(
            {"station": station, "date": times, "x": rng.normal(20 + i / 9, 2, 150)}
        )
        part = part.iloc[rng.integers(1, 35) * (i > 0) : 150 - rng.integers(35) * (i < 2)]
        parts.append(part.drop(rng.choice(part.index[5:-5], 4, replace=False)))
    long = pd.concat(parts).sample(frac=1, random_state=seed).reset_index(drop=True)
    wide = long.pivot(index="date", columns="station", values="x")
    if form in ("levels", "series"):
        long = long.set_index(["station", "date"])
    long = long["x"] if form == "series" else long
    long = long.set_index("date") if form == "time index" else long
    declared = declared or DECLARED
    return long.unc.declare(channel="station", **declared), wide.unc.declare(**declared)


def assert_same(long, wide):
    if isinstance(wide, xu.Estimate):
        assert long.value.units == wide.value.units
        assert (long.value.m, long.u.m) == pytest.approx((wide.value.m, wide.u.m))
        assert long.dof == pytest.approx(wide.dof)
        return
    if isinstance(wide, dict):
        assert list(long) == list(wide)
        for name in wide:
            assert_same(long[name], wide[name])
        return
    if isinstance(wide, pd.DataFrame) and wide.columns.nlevels == 2:
        wide = pd.concat({station: wide[station] for station in STATIONS})
    if isinstance(wide, pd.DataFrame) and isinstance(long, pd.Series):
        wide = pd.concat({station: wide[station] for station in STATIONS})
    assert list(long.index) == list(wide.index)
    long, wide = pd.DataFrame(long), pd.DataFrame(wide)
    if wide.shape[1] == 1:
        long.columns = wide.columns
    # The columns that store components are named after how those were declared.
    for name in [x for x in wide.columns if x != "units" and not str(x).startswith(STORED)]:
        if wide[name].dtype.kind in "iufb":
            np.testing.assert_allclose(long[name], wide[name], 1e-7, 1e-12, err_msg=str(name))
        else:
            assert list(long[name].fillna("")) == list(wide[name].fillna("")), name


def months(data):
    return data.unc.resample("MS").mean()


CALLS = {
    **{
        name: lambda x, name=name: getattr(x.unc, name)()
        for name in (
            *("mean", "median", "midrange", "integral", "sum", "trend", "n_eff", "acf", "allan"),
            *("noise", "psd", "check", "floor", "resolution", "estimates", "cov", "corr"),
        )
    },
    "noise_model": lambda x: x.unc.noise_model(),
    "result": lambda x: x.unc.result,
    "duration_for": lambda x: x.unc.duration_for(1.0),
    "period": lambda x: x.unc.mean(of="period", fill="linear"),
    "resample": months,
    "totals": lambda x: x.unc.resample("W", label="left").integral(min_coverage=0.8),
    "binned allan": lambda x: x.unc.resample("QS").allan(),
    "rolling": lambda x: x.unc.rolling("20D").mean(),
    "rolling rows": lambda x: x.unc.rolling(9, center=True, min_periods=5).median(),
    "coarsen": lambda x: x.unc.coarsen(10, boundary="trim").mean(),
    "grouper": lambda x: x.unc.groupby(pd.Grouper(freq="MS")).mean(),
    "function": lambda x: x.unc.groupby(lambda time: time.day_of_week).mean(),
    "across": lambda x: x.unc.across().mean().unc.mean(),
    "weights": lambda x: months(x.unc.across(weights={"A": 1, "B": 2, "C": 4}).sum()),
    "months across": lambda x: months(x).unc.across().mean(),
    "months again": lambda x: months(x).unc.resample("QS").mean(),
    "mean of months": lambda x: months(x).unc.mean(),
    "mean of means": lambda x: x.unc.mean().unc.mean(),
    "to": lambda x: x.unc.to("g").unc.mean(),
    "conformity": lambda x: months(x).unc.conformity(upper=20),
    "derive": lambda x: x.unc.derive(lambda A, B: A - B).unc.mean(),
    "propagate": lambda x: x.unc.propagate(lambda A, B: A / B),
    "track": lambda x: months(x.unc.track()),
    "untrack": lambda x: x.unc.track().unc.untrack().unc.across().mean().unc.mean(),
    "pickle": lambda x: months(pickle.loads(pickle.dumps(x))),
}


def with_warnings(call, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xu.UncertaintyWarning)
        return call(data), any(x.category is xu.UncertaintyWarning for x in caught)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CALLS)
def test_long_equals_wide(name, form):
    long, wide = tables(FORMS.index(form), form)
    found, warned = with_warnings(CALLS[name], long)
    expected, should_warn = with_warnings(CALLS[name], wide)
    assert_same(found, expected)
    assert warned == should_warn


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.unc.clean(trend=1).unc.mean(),
        lambda x: x.unc.anomaly(base=slice("2026-02", "2026-03")).unc.trend(),
        lambda x: x.unc.groupby(month_of(x)).anomaly().unc.mean(),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_fits_and_baselines_equal_those_of_the_array(call, seed):
    """A frame stores the span of a fit and the dof of a baseline by column, and an array once."""
    long, wide = tables(seed)
    array = xr.DataArray(wide.to_numpy(), {"date": wide.index, "station": STATIONS}, name="x")
    found, of_array, of_frame = (
        with_warnings(call, x)[0] for x in (long, array.unc.declare(**DECLARED), wide)
    )
    for name in ("value", "u", "dof"):
        np.testing.assert_allclose(found[name], of_array[name], 1e-7, 1e-12)
    np.testing.assert_allclose(found["value"], of_frame["value"], 1e-7, 1e-12)


def month_of(data):
    return "date.month" if isinstance(data, xr.DataArray) else lambda time: time.month


def stations(count=16, days=40):
    index = pd.MultiIndex.from_product(
        [[f"S{i:02}" for i in range(count)], pd.date_range("2026-01-01", periods=days)],
        names=["station", "date"],
    )
    return pd.DataFrame({"x": np.random.default_rng(1).normal(10, 1, len(index))}, index)


@pytest.mark.parametrize(("shared", "expected"), [(False, 0.1), (True, 0.4)])
def test_sixteen_data_sheets_average_down(shared, expected):
    long = stations().unc.declare(channel="station", type_b=[SHEET], shared=shared)
    assert long.unc.across().mean().unc.mean().u_b == pytest.approx(expected)
    tracked = long.unc.track()["x"]
    assert tracked.mean().u == pytest.approx(expected)
    assert (tracked.iloc[0] - tracked.iloc[-1]).u == pytest.approx(0 if shared else 0.4 * 2**0.5)


@pytest.mark.parametrize("form", FORMS)
def test_type_b_by_station(form):
    by_station = {"A": [xu.normal(u=0.3)], "B": [xu.normal(u=0.5), GAIN], "C": []}
    long, wide = tables(1, form, units="mg", type_b=by_station)
    for call in (lambda x: x.unc.mean(), months, CALLS["across"], CALLS["totals"]):
        found, expected = call(long), call(wide)
        if isinstance(expected, xu.Estimate):
            assert_same(found, expected)
        else:
            u = expected.xs("u", axis=1, level=1).T if expected.columns.nlevels > 1 else expected.u
            np.testing.assert_allclose(found["u"], np.ravel(u))


def test_readings_come_back_on_their_rows():
    frame = stations(3).reset_index().sample(frac=1, random_state=0).assign(note="checked")
    before = frame.copy()
    long = frame.unc.declare(channel="station", time="date", units="g")
    pd.testing.assert_frame_equal(long, before)
    pd.testing.assert_frame_equal(long.unc.to("mg"), before.assign(x=before.x * 1000))
    assert not frame.attrs
    doubled = long.unc.derive(lambda x: 2 * x)
    assert doubled.index.names == ["station", "date"]
    np.testing.assert_allclose(doubled, 2 * before.x)
    assert_same(long.unc["x"].unc.mean(), long.unc.mean())


def test_several_quantities_and_their_own_u():
    frame = stations(3).assign(y=lambda f: f.x * 2, error=lambda f: f.x / 100)
    long = frame.unc.declare(channel="station", u={"x": "error"}, type_b={"y": []})
    table = long.unc.resample("MS").mean(of="period")
    by_month = ["station", pd.Grouper(level="date", freq="MS")]
    errors = frame.error.groupby(by_month).agg(lambda u: np.sqrt((u**2).sum()) / len(u))
    np.testing.assert_allclose(table["x", "u"], errors)
    np.testing.assert_allclose(table["y", "value"], frame.y.groupby(by_month).mean())
    np.testing.assert_allclose(long.unc.resample("MS")["x"].mean(of="period")["u"], errors)
    assert_same(
        table.unc["x"].unc.across().mean(),
        long.unc["x"].unc.resample("MS").mean(of="period").unc.across().mean(),
    )
    np.testing.assert_allclose(table.unc.mean()["y", "value"], frame.y.groupby("station").mean())
    np.testing.assert_allclose(long.unc.derive(lambda x, y: y - x), frame.x)


def test_keys_of_rows():
    long, wide = tables()
    assert_same(long.unc.groupby("station").mean(), wide.unc.mean())
    by_month = wide.unc.groupby(wide.index.month).mean()
    assert_same(long.unc.groupby(long.date.dt.month).mean(), by_month)
    assert_same(long.unc.groupby(["station", long.date.dt.month]).mean(), by_month)
    two = long.unc.groupby([long.date.dt.month.rename("month"), long.date.dt.day > 15]).mean()
    assert two.index.names == ["station", "month", "date"]
    high = long.unc.groupby((long.x > 20).rename("high")).mean()
    np.testing.assert_allclose(high["value"], long.x.groupby([long.station, long.x > 20]).mean())


def test_keys_that_differ_between_stations_keep_their_errors_apart():
    frame = stations().assign(high=lambda f: f.x > 10).reset_index()
    long = frame.unc.declare(channel="station", type_b=[SHEET], shared=False)
    for groups in (long.unc.groupby("high"), long.unc.groupby("high")["x"]):
        table = groups.mean()
        np.testing.assert_allclose(table.unc.mean()["u_b"], [0.4] * 16)
        combined, _ = with_warnings(lambda x: x.unc.across().mean(), table)
        np.testing.assert_allclose(combined["u_b"], [0.1, 0.1])


def test_the_german_network(data):
    frame = pd.read_csv(data / "sensors" / "germany_pm10_daily.csv.gz")
    long = frame.unc.declare(time="date", channel="station", type_b=[SHEET], shared=False)
    means = long.unc.mean()
    np.testing.assert_allclose(means["value"], frame.groupby("station").pm10.mean())
    # A station's weight in the year is its mean share of the stations that report on a day.
    shares = (1 / frame.groupby("date").pm10.transform("count")).groupby(frame.station).sum() / 365
    assert long.unc.across().mean().unc.mean().u_b == pytest.approx(0.4 * np.linalg.norm(shares))


def test_weights_for_each_row():
    long, _ = tables()
    weights = long.x**2
    expected = (long.x * weights).groupby(long.station).sum() / weights.groupby(long.station).sum()
    np.testing.assert_allclose(long.unc.mean(weights=weights)["value"], expected)


def test_functions_of_several_tables():
    long, wide = tables()
    parts = [long[long.date < "2026-03-01"], long[long.date >= "2026-03-01"]]
    assert_same(months(xu.concat(parts)), months(wide))
    doubled = xu.propagate(lambda m: 2 * m, {"m": months(long)})
    np.testing.assert_allclose(doubled["u"], 2 * months(long)["u"])


@pytest.mark.parametrize("made", [lambda x: x, months])
def test_the_declaration_survives_files(tmp_path, made):
    pytest.importorskip("pyarrow")
    data = made(tables()[0])
    data.to_parquet(tmp_path / "long.parquet")
    for read in (pd.read_parquet(tmp_path / "long.parquet"), pickle.loads(pickle.dumps(data))):
        assert json.loads(read.attrs["xr_uncert"])["axis"]["channel"] == "station"
        np.testing.assert_allclose(read.unc.mean()["u"], data.unc.mean()["u"])
        found, expected = (with_warnings(CALLS["months across"], x)[0] for x in (read, data))
        np.testing.assert_allclose(found["u_b"], expected["u_b"])


@pytest.mark.parametrize("form", FORMS)
def test_to_xarray_gives_the_array(form):
    long, _ = tables(form=form)
    array = long.unc.to_xarray()
    assert array.dims == ("station", "date")
    np.testing.assert_allclose(array.unc.mean()["u"], long.unc.mean()["u"])


def test_changed_readings_are_noticed():
    long, _ = tables()
    long["x"] *= 1000
    with pytest.warns(xu.UncertaintyWarning, match="transformed"):
        long.unc.mean()


def test_repeated_stamps():
    frame = stations(3).reset_index()
    for data in (frame, frame.set_index(["station", "date"])["x"]):
        with pytest.raises(ValueError, match=r"declare\(channel='station'\)"):
            data.unc.mean()
    with pytest.raises(ValueError, match="'station', which is not here"):
        frame.set_index("date").unc.declare(channel="station")["x"].unc.mean()
    twice = pd.concat([frame, frame.iloc[:1].assign(x=frame.x[0] + 80)])
    with pytest.raises(ValueError, match=r"within a 'station'.*S00"):
        twice.unc.declare(channel="station")
    means = twice.unc.declare(channel="station", duplicates="mean").unc.mean()["value"]
    np.testing.assert_allclose(means - frame.groupby("station").x.mean(), [1, 0, 0], atol=1e-12)


def test_an_unshared_column_that_is_split_warns():
    frame = stations().reset_index().unc.declare(type_b=[SHEET], shared=False)
    with pytest.warns(xu.UncertaintyWarning, match=r"declare\(channel='station'\)"):
        frame.unc.groupby("station").mean()
    one = frame[frame.station == "S00"]
    assert len(one.unc.groupby(one.date.dt.month).mean()) == 2


def test_refusals():
    frame = stations(3).reset_index()
    with pytest.raises(ValueError, match="names no column"):
        frame.unc.declare(channel="site")
    with pytest.raises(ValueError, match="one column or level"):
        frame.unc.declare(channel=["station", "date"])
    with pytest.raises(ValueError, match="no label in 40 rows"):
        frame.assign(station=frame.station.replace("S01", None)).unc.declare(channel="station")
    with pytest.raises(ValueError, match="no rows"):
        frame.iloc[:0].unc.declare(channel="station")
    with pytest.raises(ValueError, match="to_xarray"):
        frame.unc.declare(channel="station").unc.evaluate()
    with pytest.raises(ValueError, match="unstack"):
        frame.to_xarray().unc.declare(channel="station")
    with pytest.raises(ValueError, match="shared=True"):
        frame.unc.declare(channel="station", type_b=[SHEET])


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda f: f.assign(date=f.date.astype(str)), {}),
        (lambda f: f.assign(date=f.date.dt.to_period("D")), {"time": "date"}),
        (lambda f: f.assign(date=f.date.dt.day_of_year), {"time": "date", "time_units": "day"}),
        (lambda f: f.drop(columns="date"), {"interval": "1 day"}),
        (lambda f: f.assign(station=f.station.astype("category")), {}),
        (lambda f: f.assign(station=f.station.str[1:].astype(int)), {}),
        (lambda f: f.astype({"x": "Float64"}), {}),
    ],
)
@pytest.mark.filterwarnings("ignore:Resampling with a PeriodIndex")  # pandas 2 deprecated it
def test_other_kinds_of_columns(change, options):
    frame = stations(3).reset_index()
    plain, long = (
        frame.unc.declare(channel="station", units="g/day"),
        change(frame).unc.declare(channel="station", units="g/day", **options),
    )
    for call in (lambda x: x.unc.integral(), lambda x: x.unc.coarsen(10).mean().unc.mean()):
        np.testing.assert_allclose(call(long)[["value", "u"]], call(plain)[["value", "u"]])
    assert len(long.unc.resample("100D").mean()) == 3
