"""On odd axes, every method gives a result or an error of our own."""

import traceback

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

pytestmark = pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")

METHODS = [{"method": name} for name in ("auto", "gum", "warsza", "zhang")]
PERIODS = [{"of": "period", "fill": name} for name in ("mean", "linear", "hold", "cycle")]
LENGTHS = [4, "4 m", "4 K", "4 degC", "4 delta_degC", "4 s"]
KINDS = ["oadev", "adev", "mdev", "tdev", "hdev", "ohdev", "totdev"]
CURVES = [{"kind": kind, "data": data} for kind in KINDS for data in ("frequency", "phase")]
STATISTICS = {
    "mean": [*METHODS, *PERIODS, {"of": "repeat"}, {"acf": [1, 0.5]}, {"min_coverage": 0.5}]
    + [{"max_lag": x} for x in LENGTHS],
    "median": METHODS,
    "midrange": [{}],
    "integral": [*PERIODS, {"of": "process"}] + [{"fill": "cycle", "cycle": x} for x in LENGTHS],
    "sum": PERIODS,
    "trend": METHODS + [{"harmonics": [x]} for x in LENGTHS],
    "n_eff": [{}],
    "clean": [{"trend": 2, "outliers": True}, {"harmonics": "auto"}]
    + [{"harmonics": [x]} for x in LENGTHS],
    "acf": [{}] + [{"max_lag": x} for x in LENGTHS],
    "allan": CURVES + [{"taus": [x]} for x in LENGTHS],
    "noise": [{}, {"data": "phase"}],
    "psd": [{}] + [{"segment": x} for x in LENGTHS],
    "check": [{}],
    "floor": CURVES[:2],
    "duration_for": [{"u": 0.01}, {"u": "0.5 K"}, {"u": "5 mV"}],
    "resolution": [{}],
}
OF_THE_WHOLE = [
    "sampling",
    "evaluate",
    "estimates",
    "cov",
    "corr",
    "to_xarray",
    "to_pandas",
    "plot",
]


def calls(data):
    unc = data.unc
    for name, options in STATISTICS.items():
        yield from (lambda name=name, x=x: getattr(unc, name)(**x) for x in options)
        yield lambda name=name, x=options[0]: getattr(unc.resample(20), name)(**x)
    yield from (getattr(unc, name) for name in OF_THE_WHOLE)
    yield from (getattr(unc.plot, name) for name in ("acf", "allan", "psd", "gaps", "control"))
    yield from (lambda x=x: unc.resample(x).mean().unc.integral() for x in LENGTHS)
    yield from (lambda x=x: unc.declare(interval=x).unc.integral() for x in LENGTHS)
    yield lambda: unc.resample(20).plot()
    yield lambda: unc.cycles("ABBA").unc.trend()
    yield lambda: unc.derive(lambda x: x * x).unc.integral()
    yield lambda: unc.propagate(lambda x: x * x)
    yield lambda: unc.evaluate().unc.result
    yield lambda: unc.clean(trend=1).unc.plot()


@pytest.mark.parametrize("library", ["pandas", "xarray"])
@pytest.mark.parametrize(
    ("axis", "units"), [("degC", "V"), ("degC", "degC"), ("m", "degF"), ("m", "kg N")]
)
def test_no_call_ends_inside_numpy_or_pint(axis, units, library, rng):
    series = pd.Series(rng.normal(5, 1, 160), pd.Index(np.arange(160) / 2 - 9, name="at"), name="x")
    data = series.drop(series.index[50:53]).unc.declare(
        units=units, time_units=axis, type_b=[xu.normal(u=0.01)]
    )
    answered = 0
    for call in calls(data if library == "pandas" else data.unc.to_xarray()):
        try:
            repr(call())
            answered += 1
        except ValueError as error:
            assert "xr_uncert" in traceback.extract_tb(error.__traceback__)[-1].filename, error
        plt.close("all")
    assert answered > 80


def test_lengths_along_an_axis_in_degrees_are_differences():
    ramp = pd.Series([1.0, 3, 5, 7], [20.0, 22, 24, 26]).unc.declare(units="V", time_units="degC")
    assert ramp.unc.sampling().interval.m_as("K") == 2
    assert ramp.unc.trend().to("V/K").value.m == pytest.approx(1)
    assert ramp.unc.integral().to("V K").value.m == pytest.approx(32)
