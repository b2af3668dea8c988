import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from pytest import approx
from simulated import KINDS, as_kind, field

import xr_uncert as xu

DAYS = np.array([0, 31, 95, 180, 260, 400, 515, 730.0])
DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS, "D")
VOLTS = 10 + 2e-3 * DAYS + np.array([1, -2, 1, 2, -3, 1, -1, 1]) * 1e-2
PEER = sm.OLS(VOLTS, sm.add_constant(DAYS)).fit()
HISTORY = pd.DataFrame({"date": DATES, "v": VOLTS})

FORMS = {
    "column": lambda: (HISTORY, "date"),
    "text": lambda: (HISTORY.assign(date=DATES.strftime("%Y-%m-%d")), "date"),
    "index": lambda: (HISTORY.set_index("date"), "date"),
    "unnamed index": lambda: (HISTORY.set_index("date").rename_axis(None), "index"),
    "periods": lambda: (HISTORY.set_index("date").to_period("D"), "date"),
    "beside the axis": lambda: (HISTORY.set_axis(pd.date_range("2030", periods=8)), "date"),
    "one of two": lambda: (HISTORY.assign(due=DATES[::-1]), "date"),
    "backwards": lambda: (HISTORY[::-1], "date"),
    "zone": lambda: (HISTORY.assign(date=DATES.tz_localize("Asia/Tokyo")), "date"),
    "coordinate": lambda: (HISTORY.set_index("date").to_xarray(), "date"),
    "lazy": lambda: (HISTORY.set_index("date").to_xarray().chunk(), "date"),
    "variable": lambda: (HISTORY.to_xarray(), "date"),
    "cftime": lambda: (
        HISTORY.set_index("date").to_xarray().convert_calendar("julian", "date"),
        "date",
    ),
}


@pytest.fixture
def drift():
    return HISTORY.unc.fit(x="date", y="v")


@pytest.mark.parametrize("form", FORMS)
def test_dates_count_in_days_from_the_first(form):
    data, x = FORMS[form]()
    fit = data.unc.fit(x=x, y="v")
    assert [field(c, "value") for c in fit.coefficients] == approx(PEER.params)
    assert "days since 2024-01-01" in repr(fit)
    for again in (fit, xu.Fit.from_json(fit.to_json()), pickle.loads(pickle.dumps(fit))):
        at, peer = again.predict("2025-01-01"), PEER.get_prediction([1, 366])
        assert (at.value, at.u) == approx((peer.predicted[0], peer.se[0]))
    assert field(fit.predict(["2024-01-01", "2025-01-01"]), "value")[1] == approx(at.value)
    assert fit.predict(fit.invert(10.5).value).value == approx(10.5)
    assert json.loads(fit.to_json())["version"] == 3
    assert fit.plot()[0].get_xlabel() in (x, "days since 2024-01-01")


def test_a_date_may_be_given_in_any_form(drift):
    day = pd.Timestamp("2024-01-31")
    for given in (day, day.date(), day.to_datetime64(), "31 Jan 2024", "720 h", day - DATES[0]):
        assert drift.predict(given).value == approx(PEER.params @ [1, 30])
    with pytest.warns(xu.UncertaintyWarning, match="2027-01-01 lies outside .* 2024-01-01 to"):
        drift.predict("2027-01-01")


def test_invert_gives_a_date(drift):
    found = drift.invert(10.5)
    days = pd.DataFrame({"d": DAYS, "v": VOLTS}).unc.fit(x="d", y="v").invert(10.5)
    ours = [(x - DATES[0]) / pd.Timedelta(1, "D") for x in (found.value, *found.interval())]
    assert ours == approx([days.value, *days.interval()])
    assert found.u.m_as("d") == approx(days.u)
    assert found.conformity(upper=found.interval()[1]) == approx(0.975)
    assert repr(found).startswith(f"{found.value:%Y-%m-%d}")
    assert pickle.loads(pickle.dumps(found)).value == found.value
    assert drift.predict(found).value == approx(10.5)
    assert (drift.invert(10.7) - found).value.m_as("d") == approx(0.2 / PEER.params[1])
    assert xu.propagate(lambda t: 2 * t, {"t": found}).u.m == approx(2 * days.u)
    later = HISTORY[2:].unc.fit(x="date", y="v")
    assert later.predict(found).value == approx(later.predict(found.value).value)


@pytest.mark.parametrize("kind", KINDS)
def test_a_drift_beside_a_signal_is_applied(kind, rng):
    times = pd.date_range("2026-01-01", periods=40, freq="6h", name="time")
    frame = pd.DataFrame({"raw": rng.uniform(0, 9, 40)}, times)
    truth = 1 + 2 * frame["raw"] + 0.1 * np.arange(40) / 4
    fit = frame.assign(y=truth + rng.normal(0, 1e-6, 40)).unc.fit(x=["raw", "time"], y="y")
    for later in (frame[20:], frame["raw"][20:]):
        assert np.asarray(fit.apply(as_kind(later, kind))) == approx(truth[20:], abs=1e-5)
    assert fit.predict({"raw": 5, "time": "2026-01-03"}).value == approx(11.2, abs=1e-5)


def test_durations_count_in_seconds():
    fit = HISTORY.assign(age=DATES - DATES[0]).unc.fit(x="age", y="v")
    assert field(fit.coefficients[1], "value") == approx(PEER.params[1] / 86400)
    assert fit.predict(pd.Timedelta(30, "D")).value == approx(PEER.params @ [1, 30])


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda fit: fit.predict(2025), "holds dates"),
        (lambda fit: fit.predict("2025-01-01T00:00Z"), "without a time zone"),
        (lambda fit: fit.predict(pd.NaT), "no finite value"),
        (lambda fit: fit.predict([]), "one value for each"),
        (lambda fit: fit.apply(HISTORY), "predict"),
        (lambda fit: HISTORY.unc.fit(x="v", y="date"), "Give them as x"),
        (lambda fit: HISTORY.unc.fit(x="date", y="v", intercept=False), "no zero"),
        (lambda fit: HISTORY.unc.fit(x="date", y="v", intercept=3), "True or False"),
    ],
)
def test_what_dates_cannot_do_says_why(call, fault, drift):
    with pytest.raises(ValueError, match=fault):
        call(drift)


@pytest.mark.parametrize(
    "make", [list, np.array, pd.Series, pd.Index, lambda x: xr.DataArray(x, dims="point")]
)
def test_a_list_gives_a_table(make):
    fit = pd.DataFrame({"d": DAYS, "v": VOLTS}).unc.fit(x="d", y="v")
    table, peer = (
        fit.predict(make([210, 10, 110])),
        PEER.get_prediction([[1, 210], [1, 10], [1, 110]]),
    )
    assert field(table, "value") == approx(peer.predicted)
    assert field(table, "expanded") == approx(peer.conf_int()[:, 1] - peer.predicted)
    assert table["value"].unc.mean(of="period").u == approx(fit.predict(110).u)
    assert isinstance(fit.predict([5]), xu.Estimate)


def test_the_rows_of_a_prediction_keep_units_and_errors():
    data = pd.DataFrame({"x": DAYS, "v": VOLTS}).unc.declare(units={"x": "mm", "v": "V"})
    fit, uncertain = data.unc.fit(x="x", y="v"), xu.normal("50 mm", u=9)
    rows = fit.predict(["0.1 m", uncertain, 100]).unc.track().squeeze()
    assert (rows.iloc[0] - rows.iloc[2]).u.m == approx(0, abs=1e-12)
    assert (rows.iloc[1] - fit.predict(uncertain)).u.m == approx(0, abs=1e-9)
    metres = pd.Series([0.1, 0.2]).unc.declare(units="m")
    assert field(fit.predict(metres), "value") == approx(PEER.predict([[1, 100], [1, 200]]))
    expected = np.hypot(PEER.get_prediction([[1, 100], [1, 200]]).se, 100 * PEER.params[1])
    for given in (metres, metres.to_xarray().unc.declare(units="m")):
        declared = given.unc.declare(type_b=xu.normal(u=0.1))
        assert field(fit.predict(declared), "u") == approx(expected)


def test_points_of_several_x_give_a_table(rng):
    frame = pd.DataFrame(rng.uniform(0, 9, (30, 3)), columns=["a", "b", "y"])
    fit, wanted = frame.unc.fit(x=["a", "b"], y="y"), {"a": [3, 4], "b": [5, 5]}
    peer = sm.OLS(frame["y"], sm.add_constant(frame[["a", "b"]])).fit()
    for given in ([[3, 5], [4, 5]], wanted, wanted | {"b": 5}, pd.DataFrame(wanted)):
        assert field(fit.predict(given), "u") == approx(
            peer.get_prediction([[1, 3, 5], [1, 4, 5]]).se
        )
