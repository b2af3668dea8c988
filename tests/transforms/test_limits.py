"""Limits in models and on tracked data: plain numbers, steps, and readings beyond a limit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from simulated import never_computed, timed

import xr_uncert as xu

GAIN = [xu.normal(u="5 %", relative=True)]


def readings(units="ppb", values=(50.0, 150, 200), **declared):
    return timed(list(values), name="x").unc.declare(units=units, **declared)


def lazy(series):
    return series.unc.to_xarray().chunk()


SLIPS = [
    lambda x: x > 104.6,
    lambda x: np.maximum(x - 40, 0),
    lambda x: 40 + 2 * x,
    lambda x: np.minimum(abs(x), 104.6),
    lambda x: np.clip(x, 0, 104.6),
]


@pytest.mark.parametrize("units", ["ppb", "ppm", "%"])
@pytest.mark.parametrize("model", SLIPS)
def test_a_plain_limit_warns(model, units):
    data = readings(units)
    for call in (
        lambda: data.unc.derive(model),
        lambda: lazy(data).unc.derive(model),
        lambda: model(data.unc.track()),
    ):
        with pytest.warns(xu.UncertaintyWarning, match=f'"limit": "(40|104.6) {units}"'):
            call()


def test_a_plain_number_warns_however_it_comes():
    for call in (
        lambda: readings().unc.derive(lambda x: np.where(x > 0, x, 40)),
        lambda: readings().unc.derive(lambda x: x.clip(0, 40)),
        lambda: readings("ppm").unc.derive(lambda x: x > 0.07),
        lambda: readings("ppm").unc.derive(lambda x: x > 1),
        lambda: readings().unc.derive(lambda x, limit: x > limit, inputs={"limit": 40}),
        lambda: xu.propagate(lambda x: x - 40, {"x": xu.normal(50, u=1, units="ppb")}),
    ):
        with pytest.warns(xu.UncertaintyWarning, match="pure number"):
            call()


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda x: 1 - x, [0.8, 0.4]),
        (lambda x: x * 40, [800, 2400]),
        (lambda x: x > 0.5, [0, 1]),
        (lambda x: 100 * x > 50, [0, 1]),
        (lambda x: x.m_as("%") > 50, [0, 1]),
        (lambda x: x / x + 40, [41, 41]),
    ],
)
def test_products_and_fractions_stay_quiet(model, expected):
    assert readings("%", [20.0, 60]).unc.derive(model).to_numpy() == approx(expected)


@pytest.mark.parametrize("units", ["ppb", "ppm", "%"])
def test_the_limit_can_be_written_as_the_warning_says(units):
    data, limit = readings(units), f"104.6 {units}"
    for x in (data, lazy(data)):
        above = x.unc.derive(lambda x, limit: x > limit, inputs={"limit": limit})
        excess = x.unc.derive(lambda x, limit: np.maximum(x - limit, 0), inputs={"limit": limit})
        assert above.to_numpy() == approx([0, 1, 1])
        assert excess.to_numpy() == approx([0, 45.4, 95.4])
    tracked = data.unc.track()
    assert list(tracked > limit) == [False, True, True]
    assert list((tracked - limit).unc.value) == approx([-54.6, 45.4, 95.4])
    assert list(tracked.clip(upper=limit).unc.value) == approx([50, 104.6, 104.6])
    less = xu.normal(150, u=1, units=units) - xu.normal(104.6, u=0, units=units)
    assert getattr(less.value, "magnitude", less.value) == approx(45.4)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: x > 104.6,
        lambda x: np.where(x > 104.6, x, 0),
        lambda x: np.heaviside(x - 104.6, 0.5),
        lambda x: np.sign(x - 104.6),
        lambda x: np.floor(x / 7),
        lambda x: {"twice": 2 * x, "low": x < 104.6},
    ],
)
def test_a_step_warns_if_it_hides_errors(model):
    data = readings(None, type_b=GAIN)
    for x in (data, lazy(data)):
        with never_computed(), pytest.warns(xu.UncertaintyWarning, match="exceedance"):
            x.unc.derive(model)
    readings(None).unc.derive(model)


def test_a_step_warns_with_units_and_for_an_uncertain_limit():
    for data, limit in [
        (readings(type_b=GAIN), "104.6 ppb"),
        (readings(), xu.normal(104.6, u=5, units="ppb")),
    ]:
        with pytest.warns(xu.UncertaintyWarning, match="exceedance"):
            data.unc.derive(lambda x, limit: x > limit, inputs={"limit": limit})


@pytest.mark.parametrize(
    "model",
    [
        lambda x: np.maximum(x - 104.6, 0),
        lambda x: np.where(x > 104.6, x - 104.6, 0),
        lambda x: np.maximum(x - 104.6, 0) ** 0.2,
        lambda x: np.where(x > 104.6, x, np.nan),
        lambda x: np.tanh(x - 104.6),
        lambda x: np.exp(-x),
        lambda x: 1 / (x - 104.6),
        lambda x: (x + 200) % 360,
    ],
)
def test_a_model_without_a_flat_step_stays_quiet(model):
    data = readings(None, type_b=GAIN)
    for x in (data, lazy(data)):
        assert x.unc.derive(model).to_numpy() == approx(model(data.to_numpy()), nan_ok=True)


@pytest.mark.parametrize("entry", ["<0.03", "< 0,03", ">500", "<LOD", "n.d.", "≤0.03", "BDL"])
@pytest.mark.parametrize("place", [0, 3])
def test_readings_beyond_a_detection_limit_are_not_called_missing(entry, place):
    cells = ["0.1", "0.2", "0.3"]
    cells.insert(place, entry)
    column = pd.Series(cells)
    with pytest.raises(ValueError, match=r"detection limit.*dropping them biases") as error:
        column.unc.mean()
    assert "missing=" not in str(error.value)
    assert column.replace({entry: 0.04}).unc.mean().value == approx(0.16)


def test_a_code_is_still_called_missing():
    with pytest.raises(ValueError, match="missing='OVLD'"):
        pd.Series(["0.1", "0.2", "0.3", "OVLD"]).unc.mean()
