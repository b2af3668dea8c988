"""On odd axes, every method gives the right value or an error of our own.

The references come from pandas, NumPy, SciPy, allantools and closed forms.
"""

import traceback

import allantools
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats
from simulated import field, plain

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
    "noise_model": [{}, {"data": "phase"}],
    "psd": [{}, {"data": "phase"}] + [{"segment": x} for x in LENGTHS],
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


STEP, OFFSET = 0.5, 0.01
ODD_AXES = [("degC", "V"), ("degC", "degC"), ("m", "degF"), ("m", "kg N")]


class Record:
    """Declared readings with a gap, beside the same as plain pandas."""

    def __init__(self, axis, units, library, rng):
        at = pd.Index(np.arange(160) * STEP - 9, name="at")
        self.complete = pd.Series(rng.normal(5, 1, 160), at, name="x")
        self.readings = self.complete.drop(at[50:53])
        self.grid = self.readings.reindex(at)
        self.bins = self.readings.groupby(self.readings.index // 20)
        self.axis, self.units, self.library = axis, units, library
        self.data = self.declared(self.readings)
        self.unc = self.data.unc

    def declared(self, series):
        type_b = [xu.normal(u=OFFSET)]
        data = series.unc.declare(units=self.units, time_units=self.axis, type_b=type_b)
        return data if self.library == "pandas" else data.unc.to_xarray()

    @property
    def lengths(self):
        """List the ways to write 4 units of the axis, and those that must be refused."""
        fitting = ["4 m"] if self.axis == "m" else ["4 K", "4 degC", "4 delta_degC"]
        return fitting, [x for x in LENGTHS[1:] if x not in fitting]


@pytest.fixture(
    params=[(*odd, library) for odd in ODD_AXES for library in ("pandas", "xarray")], ids="-".join
)
def record(request, rng):
    return Record(*request.param, rng)


def test_no_call_ends_inside_numpy_or_pint(record):
    answered = 0
    for call in calls(record.data):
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


def test_means_are_those_of_pandas(record):
    x = record.readings
    for options in [*METHODS, {"of": "repeat"}, {"min_coverage": 0.5}, {"max_lag": 4}]:
        mean = record.unc.mean(**options)
        assert (plain(mean.value), plain(mean.s), mean.n) == approx((x.mean(), x.std(), len(x)))
        assert plain(mean.u_b) == approx(OFFSET)
    classical = record.unc.mean(method="gum")
    u = np.hypot(x.sem(), OFFSET)
    assert (plain(classical.u), classical.dof) == approx((u, 156 * (u / x.sem()) ** 4))
    assert plain(classical.expanded()) == approx(u * stats.t.ppf(0.975, classical.dof), rel=1e-4)
    assert record.unc.n_eff(method="gum") == approx(len(x))
    assert plain(record.unc.evaluate(method="gum").unc.result.u) == approx(u)
    assert plain(record.unc.estimates(method="gum")["x"].u) == approx(u)
    assert np.ravel(record.unc.cov(method="gum")) == approx([u**2])
    assert np.ravel(record.unc.corr()) == approx([1])


def test_medians_and_midranges_are_those_of_pandas(record):
    x = record.readings
    results = [(record.unc.median(**options), x.median()) for options in METHODS]
    for result, right in [*results, (record.unc.midrange(), (x.min() + x.max()) / 2)]:
        assert (plain(result.value), plain(result.u_b)) == approx((right, OFFSET))


@pytest.mark.parametrize("fill", ["mean", "linear", "hold"])
def test_totals_are_those_of_the_filled_grid(record, fill):
    grid = record.grid
    filled = {"mean": grid.fillna(grid.mean()), "linear": grid.interpolate(), "hold": grid.ffill()}
    for name, weight in {"mean": 1 / 160, "sum": 1, "integral": STEP}.items():
        result = getattr(record.unc, name)(of="period", fill=fill)
        right = (weight * filled[fill].sum(), weight * 160 * OFFSET)
        assert (plain(result.value), plain(result.u_b)) == approx(right)


def test_trends_are_those_of_least_squares(record):
    x = record.readings
    line = stats.linregress(x.index, x)
    for options in METHODS:
        slope = record.unc.trend(**options)
        assert (plain(slope.value), plain(slope.u_b)) == approx((line.slope, 0))
    assert plain(record.unc.trend(method="gum").u) == approx(line.stderr)
    phase = 2 * np.pi * x.index / 4
    design = np.column_stack([x.index, np.ones(len(x)), np.sin(phase), np.cos(phase)])
    right = np.linalg.lstsq(design, x, rcond=None)[0][0]
    for length in record.lengths[0]:
        assert plain(record.unc.trend(harmonics=[length]).value) == approx(right)


def test_cleaning_leaves_the_residuals_about_the_mean(record):
    x = record.readings
    curve = np.polyval(np.polyfit(x.index, x, 2), x.index)
    assert np.asarray(record.unc.clean(trend=2)) == approx((x - curve + x.mean()).to_numpy())


def test_statistics_in_bins_are_those_of_pandas(record):
    bins, groups = record.unc.resample(20), record.bins
    slopes = groups.apply(lambda x: np.polyfit(x.index, x, 1)[0])
    cells = record.grid.groupby(record.grid.index // 20).size()
    right = {
        "mean": groups.mean(),
        "median": groups.median(),
        "midrange": (groups.min() + groups.max()) / 2,
        "sum": groups.mean() * cells,
        "integral": groups.mean() * cells * STEP,
        "trend": slopes,
    }
    for name, values in right.items():
        assert field(getattr(bins, name)(), "value") == approx(values.to_numpy()), name
    table = bins.mean(method="gum")
    assert field(table, "u") == approx(np.hypot(groups.sem(), OFFSET).to_numpy())
    assert field(table, "n") == approx(groups.size().to_numpy())


def test_the_acf_is_that_of_the_pairs_that_exist(record):
    deviations = record.grid - record.grid.mean()
    products = [deviations * deviations.shift(lag) for lag in range(9)]
    covariances = np.array([x.sum() / (x.count() + lag) for lag, x in enumerate(products)])
    for length in record.lengths[0]:
        table = record.unc.acf(max_lag=length)
        assert field(table, "r") == approx(covariances / covariances[0])
        assert field(table, "pairs").tolist() == [x.count() for x in products]


@pytest.mark.parametrize("data", ["frequency", "phase"])
def test_deviations_are_those_of_allantools(record, data):
    complete = record.declared(record.complete).unc
    options = {"rate": 1 / STEP, "data_type": "freq" if data == "frequency" else "phase"}
    for kind in KINDS:
        right = getattr(allantools, kind)(record.complete.to_numpy(), taus=[4.0], **options)[1]
        table = complete.allan(kind=kind, data=data, taus=record.lengths[0][:1])
        assert field(table, "dev") == approx(right), kind


def test_the_first_deviation_passes_over_the_gap(record):
    right = np.sqrt((record.grid.diff() ** 2).mean() / 2)
    assert field(record.unc.allan(), "dev")[0] == approx(right)


def test_the_spectrum_is_that_of_scipy(record):
    right = signal.welch(record.complete.to_numpy(), 1 / STEP, nperseg=8)[1]
    table = record.declared(record.complete).unc.psd(segment=record.lengths[0][0])
    assert field(table, "psd")[:3] == approx(right[1:4])


def test_a_length_in_other_units_than_the_axis_is_refused(record):
    for length in record.lengths[1]:
        with pytest.raises(ValueError, match="Cannot convert"):
            record.unc.acf(max_lag=length)


def test_facts_and_conversions_are_those_of_the_readings(record):
    sampling = record.unc.sampling()
    assert (plain(sampling.interval), sampling.n, sampling.missing) == (STEP, 157, 3)
    assert record.unc.resolution().levels == record.readings.nunique()
    pd.testing.assert_series_equal(record.unc.to_xarray().unc.to_pandas(), record.readings)


def test_chains_are_those_of_numpy(record):
    differences = record.grid.to_numpy().reshape(-1, 4) @ [-0.5, 0.5, 0.5, -0.5]
    cycles = record.unc.cycles("ABBA")
    assert np.asarray(cycles) == approx(differences, nan_ok=True)
    read = np.isfinite(differences)
    slope = np.polyfit(4 * STEP * np.flatnonzero(read), differences[read], 1)[0]
    assert plain(cycles.unc.trend().value) == approx(slope)
    total = record.declared(record.complete).unc.resample(20).mean(of="period").unc.integral()
    right = (STEP * record.complete.sum(), STEP * 160 * OFFSET)
    assert (plain(total.value), plain(total.u)) == approx(right)


@pytest.mark.parametrize("library", ["pandas", "xarray"])
@pytest.mark.parametrize("axis", ["degC", "m"])
def test_a_square_has_twice_the_relative_uncertainty(axis, library, rng):
    record = Record(axis, "V", library, rng)
    x = record.readings
    squares = record.unc.derive(lambda x: x * x).unc.mean()
    right = ((x**2).mean(), 2 * x.mean() * OFFSET)
    assert (plain(squares.value), plain(squares.u_b)) == approx(right)
    square = record.unc.propagate(lambda x: x * x, type_a="gum")
    right = (x.mean() ** 2, 2 * x.mean() * np.hypot(x.sem(), OFFSET))
    assert (plain(square.value), plain(square.u)) == approx(right)
