"""Forecasts against dense generalised least squares, simulations and real references."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xr_uncert as xu
from xr_uncert.kernels.fits.wandering_line import Dates, History, WanderingLine

DAYS = pd.to_datetime("2020-01-01") + pd.to_timedelta([0, 200, 390, 800, 1100, 1500, 1900], "D")
VOLTS = pd.Series(10 + 1e-6 * np.array([0, 0.7, 0.9, 2.6, 2.9, 4.8, 5.1]), DAYS, name="zener")


def dense(times, values, variances, walk, at):
    """Universal kriging, with a walk that starts well before the record."""
    covariance = walk * np.minimum.outer(times + 5, times + 5) + np.diag(variances)
    cross = walk * np.minimum.outer(times + 5, at + 5)
    design, new = np.vander(times, 2), np.vander(at, 2)
    system = np.block([[covariance, design], [design.T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.vstack([cross, new.T]))[: len(times)]
    errors = walk * np.minimum.outer(at + 5, at + 5) + weights.T @ covariance @ weights
    errors -= weights.T @ cross + cross.T @ weights
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    residuals = values - design @ np.linalg.solve(information, design.T @ inverse @ values)
    log_determinant = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return weights.T, errors, residuals @ inverse @ residuals, log_determinant


@pytest.mark.parametrize("n", [3, 4, 15])
@pytest.mark.parametrize("walk", [0.03, 5, 2000])
def test_one_line_is_generalised_least_squares(n, walk):
    rng = np.random.default_rng(n)
    times = np.sort(np.c_[np.zeros(2), rng.uniform(size=(2, n - 2)), np.ones(2)])
    history = History(rng.normal(size=(2, n)), times, rng.uniform(0.3, 3, (2, n)))
    at = np.tile([-0.4, 0, 0.37, 0.8, 1, 1.6], (2, 1))
    line, dates = WanderingLine(history, walk), Dates.among(history, at)
    levels, variances = line.predicted(dates)
    for i, (values, own, noise) in enumerate(zip(*history, strict=True)):
        weights, errors, squares, _ = dense(own, values, noise, walk, at[i])
        np.testing.assert_allclose(levels[i], weights @ values, atol=1e-8)
        np.testing.assert_allclose(variances[i], np.diag(errors), rtol=1e-7)
        np.testing.assert_allclose(line.weights(dates)[:, i], weights, atol=1e-8)
        assert line.squares[i] == pytest.approx(squares, rel=1e-7)


def dense_mixture(series, at):
    times, at = ((x - DAYS[0]) / (DAYS[-1] - DAYS[0]) for x in (DAYS, pd.to_datetime(at)))
    values, n = series.to_numpy() - 10, len(series)
    fits = [
        dense(times.to_numpy(), values, np.ones(n), ratio, at.to_numpy())
        for ratio in np.geomspace(0.03, 1000 * n, 16)
    ]
    weights, errors, squares, log_determinant = map(np.array, zip(*fits, strict=True))
    chance = np.exp(-log_determinant / 2) * squares ** (1 - n / 2)
    chance /= chance.sum()
    influence = np.einsum("k,kdn->dn", chance, weights)
    apart = (weights - influence) @ values
    each = (errors + np.eye(len(at))) * squares[:, None, None] / (n - 2)
    each += apart[:, :, None] * apart[:, None]
    return 10 + influence @ values, np.einsum("k,kab->ab", chance, each), influence


def test_a_forecast_is_the_mean_of_the_lines_by_their_likelihood():
    (value,), ((variance,),), _ = dense_mixture(VOLTS, ["2027-06-01"])
    found = VOLTS.unc.forecast("2027-06-01")
    assert found.value == pytest.approx(value, abs=1e-12)
    assert (found.u, found.dof, found.quality) == (pytest.approx(variance**0.5), 5, ())


def test_the_rows_of_a_table_keep_their_correlations():
    dates = ["2026-01-01", "2026-02-01", "2028-01-01"]
    values, covariance, _ = dense_mixture(VOLTS, dates)
    table = VOLTS.unc.forecast(dates)
    assert table.index.equals(pd.to_datetime(dates))
    np.testing.assert_allclose(table["value"], values, rtol=1e-13)
    np.testing.assert_allclose(table["u"], np.sqrt(np.diag(covariance)), rtol=1e-6)
    rows = pickle.loads(pickle.dumps(table.unc.track().squeeze()))
    for weights in np.array([[-1, 1, 0], [-1, 0, 1], [1, 1, 1]]):
        total = (rows * weights).sum()
        assert total.u == pytest.approx(np.sqrt(weights @ covariance @ weights), rel=0.03)
        assert total.dof == pytest.approx(5)
    assert (rows.iloc[1] - rows.iloc[0]).u == pytest.approx((rows * [-1, 1, 0]).sum().u)


def test_forecasts_of_separate_calls_warn_when_they_meet():
    with pytest.warns(UserWarning, match="independent"):
        assert (VOLTS.unc.forecast("2027") - VOLTS.unc.forecast("2026")).u > 0


def test_type_b_is_carried_in_full_or_by_its_influence():
    scale = xu.normal(u="0.1 ppm", relative=True, name="scale")
    volts = VOLTS.unc.declare(units="V", type_b=[scale])
    assert volts.unc.forecast("2027-06-01").u_b.magnitude == pytest.approx(1e-6, rel=1e-5)
    visit = xu.normal(u=1e-7, name="visit")
    renewed = VOLTS.unc.declare(type_b=[visit], renewed="MS").unc.forecast("2027-06-01")
    influence = dense_mixture(VOLTS, ["2027-06-01"])[2]
    assert renewed.u_b == pytest.approx(1e-7 * np.linalg.norm(influence))


def histories(n, walk, ahead, u=None, count=2000):
    rng = np.random.default_rng(n + walk)
    times = np.r_[np.sort(np.arange(n) + rng.uniform(-0.3, 0.3, n)) / (n - 1), 1 + ahead]
    noise = rng.normal(size=(count, n + 1)) * (1 if u is None else np.r_[u, np.median(u)])
    wander = rng.normal(size=(count, n + 1)) * np.sqrt(walk * np.diff(times, prepend=-1))
    readings = 3 * times + noise + wander.cumsum(axis=1)
    history = xr.DataArray(readings[:, :-1], {"t": times[:-1]}, ["standard", "t"], "x")
    if u is not None:
        history = history.assign_coords(own=("t", u)).unc.declare(u="own", time="t")
    return history.unc.forecast(times[-1], "t"), readings[:, -1]


@pytest.mark.parametrize("n", [12, 60])
@pytest.mark.parametrize("walk", [0, 10, 1000])
@pytest.mark.parametrize("stated", [False, True])
def test_forecasts_hold_the_next_reading(n, walk, stated):
    u = np.resize([1, 0.5, 2], n) if stated else None
    table, truth = histories(n, walk, 0.1, u)
    assert 0.92 <= (abs(table["value"] - truth) <= table["expanded"]).mean() <= 0.99
    assert (table["quality"] == "step").mean() < 0.03


def test_stated_uncertainties_weigh_the_readings_and_set_a_floor():
    line = pd.Series(np.arange(8.0), index=pd.Index(np.arange(8.0), name="t"))
    assert line.unc.forecast(8).u == pytest.approx(0, abs=1e-9)
    of_a_line = 0.1 * np.sqrt(1 + 1 / 8 + 4.5**2 / 42)
    assert of_a_line < xu.normal(line, u=0.1).unc.forecast(8).u < 1.5 * of_a_line
    poor = line.index == 7
    found = xu.normal(line + 3 * poor, u=np.where(poor, 10, 0.1)).unc.forecast(8)
    assert found.value == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize("n", [12, 500])
def test_a_step_is_flagged_with_its_time_and_an_outlier_is_not(n):
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=n, freq="30D")
    steady = pd.Series(rng.normal(size=n) + 0.1 * np.arange(n), days)
    stepped = (steady + 30 * (days >= days[7])).unc.forecast("2070")
    assert stepped.quality == ("step",) and "2020-07-29" in repr(stepped)
    assert (steady + 30 * (days == days[7])).unc.forecast("2070").quality == ()


def test_real_references_are_held_at_thirty_days(data):
    path = data / "steady" / "voltage_references_daily_V.csv"
    held, day = [], pd.Timedelta(days=1)
    for _, column in pd.read_csv(path, index_col=0, parse_dates=True).items():
        volts = column.dropna()
        for now in pd.date_range(volts.index[0] + 90 * day, volts.index[-1], freq="15D"):
            if len(later := volts[now + 30 * day : now + 35 * day]):
                low, high = volts[:now].unc.forecast(later.index[0]).interval()
                held.append(low <= later.iloc[0] <= high)
    assert len(held) > 100 and np.mean(held) >= 0.9


@pytest.mark.parametrize("at", ["2027-06-01", ["2027-06-01"]])
def test_every_container_gives_the_same(at):
    expected = VOLTS.unc.forecast("2027-06-01")
    frame = pd.DataFrame({"a": VOLTS, "b": VOLTS.iloc[:2]}).rename_axis("time")
    array = frame.to_xarray().to_array("standard")
    long = frame.melt(var_name="standard", ignore_index=False).dropna().reset_index()
    wide = frame.unc.forecast(at)
    tables = [
        wide.loc["a"] if isinstance(at, str) else wide["a"],
        array.unc.forecast(at).sel(standard="a"),
        array.chunk(time=3).unc.forecast(at).sel(standard="a"),
        long.unc.declare(time="time", channel="standard").unc.forecast(at).iloc[0],
    ]
    for table in tables:
        assert np.ravel(table["value"]) == pytest.approx(expected.value, rel=1e-13)
        assert np.ravel(table["u"]) == pytest.approx(expected.u)
    assert array.unc.forecast(at)["quality"].sel(standard="b").item() == "short"


def test_groups_take_one_time():
    frame = pd.concat({"a": VOLTS.iloc[2:], "b": VOLTS}, names=["unit", "time"]).reset_index("unit")
    groups = frame.unc.groupby("unit")["zener"]
    assert groups.forecast("2027").loc["b", "u"] == pytest.approx(VOLTS.unc.forecast("2027").u)
    with pytest.raises(ValueError, match="one time"):
        groups.forecast(["2027", "2028"])


def test_any_axis_serves():
    expected, days = VOLTS.unc.forecast("2026-01-01"), (DAYS - DAYS[0]).days
    counted = VOLTS.set_axis(pd.Index(days, name="day"))
    calendar = xr.DataArray(VOLTS.rename_axis("time")).convert_calendar("standard", use_cftime=True)
    for found in (
        VOLTS.iloc[::-1].unc.forecast(np.datetime64("2026-01-01")),
        VOLTS.tz_localize("UTC").unc.forecast("2026-01-01 01:00+01:00"),
        VOLTS.set_axis(DAYS - DAYS[0]).unc.forecast("2192 days"),
        counted.unc.forecast(2192),
        counted.unc.declare(time_units="days since 2020-01-01").unc.forecast("2026-01-01"),
        calendar.unc.forecast("2026-01-01"),
    ):
        assert (found.value, found.u) == pytest.approx((expected.value, expected.u), rel=1e-9)


@pytest.mark.parametrize("at", [2027, "soon", "01/06/2027", "2027-01-01 00:00Z", [], [pd.NaT]])
def test_a_time_that_cannot_be_placed_is_refused(at):
    with pytest.raises(ValueError, match="at="):
        VOLTS.unc.forecast(at)


def test_two_readings_and_too_many_dates_are_refused():
    with pytest.raises(ValueError, match="3 readings"):
        VOLTS.iloc[:2].unc.forecast("2027")
    with pytest.raises(ValueError, match="limit"):
        VOLTS.unc.forecast(pd.date_range("2027", periods=5000))


def test_a_forecast_is_saved_and_used_again():
    found = VOLTS.unc.forecast("2027")
    again = xu.Estimate.from_json(found.to_json())
    assert repr(again) == repr(found) and (again - found).u == 0


def test_the_plot_has_the_interval_of_the_forecast():
    found = VOLTS.unc.forecast("2028", p=0.9)
    band = VOLTS.unc.plot.forecast("2028", p=0.9).collections[0].get_paths()[0].vertices
    ends = band[band[:, 0] == band[:, 0].max(), 1]
    half = stats.t.ppf(0.95, 5) * found.u
    assert [ends.min(), ends.max()] == pytest.approx(
        [found.value - half, found.value + half], abs=1e-11
    )


def test_the_report_names_the_model(tmp_path):
    VOLTS.unc.forecast("2027").report(tmp_path / "zener.html", k=2)
    assert "random walk" in (tmp_path / "zener.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("partway", [0.4, 0.6])
def test_a_step_with_a_reading_partway_has_its_whole_size(partway, rng):
    days = pd.date_range("2020-01-01", periods=100)
    level = np.r_[np.zeros(50), partway, np.ones(49)] * 300
    text = " ".join(
        repr(pd.Series(level + rng.normal(size=100), days).unc.forecast("2021")).split()
    )
    assert "+300 at 2020-02-21" in text


@pytest.mark.parametrize("take", [lambda x: x.unc.forecast("2021"), lambda x: x.unc.mean()])
def test_the_difference_of_channels_that_wander_together_warns(take):
    rng, days = np.random.default_rng(1), pd.date_range("2020-01-01", periods=128)
    common = pd.Series(rng.normal(size=138)).rolling(10).mean().to_numpy()[10:]
    a, b = (pd.Series(common + rng.normal(0, 0.07, 128), days) for _ in range(2))
    with pytest.warns(UserWarning, match="independent"):
        assert (take(a) - take(b)).u > 0
