import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import xarray as xr
from scipy.signal import lfilter

import xr_uncert as xu
from xr_uncert.kernels.stability import bands

TERMS = ("white", "flicker", "random_walk")
SIZES = (1, 0.7, 0.05)


def mixture(sizes=SIZES, n=20_000, seed=0):
    rng, omega = np.random.default_rng(seed), 2 * np.pi * np.fft.rfftfreq(4 * n)
    omega[0] = np.inf
    flicker = np.fft.irfft(np.fft.rfft(rng.normal(size=4 * n)) / np.sqrt(omega))[:n]
    return np.array(sizes) @ [rng.normal(size=n), flicker, rng.normal(size=n).cumsum()]


def values(model):
    found = [getattr(model, term).value for term in TERMS]
    return np.array([getattr(x, "magnitude", x) for x in found])


def assert_holds(model, sizes):
    for term, size in zip(TERMS, sizes, strict=True):
        estimate = getattr(model, term)
        assert abs(estimate.value - size) < 3 * estimate.u, term


@pytest.mark.parametrize(
    ("data", "missing"), [("frequency", 0), ("frequency", 0.4), ("phase", 0.3)]
)
def test_each_coefficient_is_covered_and_not_by_being_wide(data, missing):
    readings = pd.DataFrame({i: mixture(n=8000, seed=i) for i in range(60)})
    if data == "phase":
        readings = readings.cumsum()
    readings = readings.mask(np.random.default_rng(0).random(readings.shape) < missing)
    table = readings.unc.noise_model(data=data)
    for term, size in zip(TERMS, SIZES, strict=True):
        error, u = table[term] - size, table[f"{term}_u"]
        assert (abs(error) < 1.96 * u).mean() >= 0.9
        assert u.median() < 1.6 * np.sqrt((error**2).mean())


def test_the_shapes_with_gaps_are_those_of_the_exact_covariance():
    rng = np.random.default_rng(0)
    slots = np.r_[0, rng.choice([1, 1, 1, 2, 9], 999).cumsum()]
    found = bands.of(rng.normal(size=1000), slots, "frequency")
    apart, cosines = abs(slots - slots[:, None]), scipy.fft.dct(np.eye(1000), norm="ortho", axis=0)
    # The semivariance of a spectrum 1/ω that ends at π is Cin(πt)/π.
    x = np.pi * np.maximum(apart, 1e-9)
    flicker = (np.euler_gamma + np.log(x) - scipy.special.sici(x)[1]) / np.pi
    first = np.r_[0, found.dof.cumsum()[:-1]].astype(int)
    used = (found.dof > 4) & (found.top < 1)
    for column, semivariance in ((1, flicker), (2, apart / 2)):
        exact = -((cosines @ semivariance) * cosines).sum(axis=1)[1:]
        banded = np.add.reduceat(exact, first) / found.dof
        np.testing.assert_allclose(found.shapes[used, column], banded[used], rtol=0.04)


def test_the_coefficients_are_per_powers_of_the_second():
    x = mixture()
    plain = values(pd.Series(x).unc.noise_model())
    model = pd.Series(x).unc.declare(units="deg/s", interval="0.01 s").unc.noise_model()
    converted = [
        model.white.to("deg/h^0.5"), model.flicker.to("deg/h"), model.random_walk.to("deg/h^1.5")
    ]  # fmt: skip
    expected = plain * [0.1 * 60, 3600, 10 * 60**3]
    np.testing.assert_allclose([x.value.magnitude for x in converted], expected)
    assert model.taus[0].m_as("s") == pytest.approx(0.01)


def test_phase_gives_the_model_of_its_frequency():
    x = mixture()
    phase = pd.Series(np.r_[0, x.cumsum()] * 10).unc.declare(units="ns", interval="10 s")
    frequency = pd.Series(x * 1e-9).unc.declare(units="1", interval="10 s")
    ours, theirs = phase.unc.noise_model(data="phase"), frequency.unc.noise_model()
    np.testing.assert_allclose(values(ours), values(theirs), rtol=1e-6)
    assert ours.white.units == theirs.white.units


@pytest.mark.parametrize("scale", [1e-18, 1e120])
def test_scale_and_offset_change_nothing_else(scale):
    x = pd.Series(mixture())
    moved = values((scale * (x + 1e6)).unc.noise_model())
    np.testing.assert_allclose(moved, scale * values(x.unc.noise_model()), rtol=1e-6)


def test_an_absent_term_prints_as_an_upper_limit():
    model = pd.Series(mixture((1, 0, 0))).unc.noise_model()
    assert list(model.limits) == ["flicker", "random_walk"]
    assert "white N = " in repr(model) and "flicker B < " in repr(model)
    assert "random walk K &lt; " in model._repr_html_()
    assert "upper limit" in repr(model.flicker) and "upper limit" not in repr(model.white)


def test_a_filter_hum_and_a_drift_leave_the_coefficients_alone():
    sizes, t = (1, 0.2, 0.005), np.arange(50_000)
    x = mixture(sizes, len(t))
    assert_holds(pd.Series(lfilter([0.2], [1, -0.8], x)).unc.noise_model(), sizes)
    assert_holds(pd.Series(x + 5 * np.sin(0.3 * t)).unc.noise_model(), sizes)
    drifting = pd.Series(x + 0.002 * t).unc.noise_model()
    assert_holds(drifting, sizes)
    assert "drift of 0.002" in repr(drifting)


def test_wander_that_levels_off_is_not_taken_for_the_white_noise():
    wander = lfilter([0.05], [1, -0.99], mixture((1, 0, 0), 100_000, seed=1))
    model = pd.Series(mixture((1, 0, 0), 100_000) + wander).unc.noise_model()
    assert model.white.value == pytest.approx(1, rel=0.05)
    # Its Allan deviation peaks at 189, and is a third lower at 1000. No model can fall like that.
    assert model.taus[1] < 1000


def test_a_step_within_a_long_outage_is_no_noise():
    x = mixture()
    x[12_000:] += 1000
    x[8000:12_000] = np.nan
    assert_holds(pd.Series(x).unc.noise_model(), SIZES)
    absent = pd.Series(x).dropna().unc.noise_model()
    np.testing.assert_allclose(values(absent), values(pd.Series(x).unc.noise_model()))


@pytest.mark.parametrize("missing", [0, 0.05])
def test_white_phase_noise_is_not_taken_for_white_frequency_noise(missing):
    rng = np.random.default_rng(0)
    phase = pd.DataFrame(rng.normal(size=(3001, 10)))
    for readings, data in ((phase, "phase"), (phase.diff(), "frequency")):
        table = readings.mask(rng.random(phase.shape) < missing).unc.noise_model(data=data)
        assert table["white_limit"].notna().all()


def test_noise_of_another_kind_is_warned_of():
    x = pd.Series(np.diff(mixture((1, 0, 0), 2000), 2) * np.hanning(1998))
    with pytest.warns(xu.UncertaintyWarning, match="do not describe"):
        model = x.unc.noise_model()
    assert model.taus is None and "any range of taus" in repr(model.white)
    assert not x.to_frame().unc.noise_model()["fits"].item()


@pytest.mark.parametrize(
    ("x", "cause"), [(np.arange(10.0), "64 readings"), (np.full(500, 0.1), "constant")]
)
def test_one_series_without_a_model_is_refused(x, cause):
    with pytest.raises(ValueError, match=cause):
        pd.Series(x).unc.noise_model()


def test_channels_groups_and_lazy_data_agree_with_one_series():
    time = pd.date_range("2026", periods=2880, freq="min", name="time")
    frame = pd.DataFrame({"a": mixture(n=2880), "stuck": 1.0}, time)
    expected = values(frame["a"].unc.noise_model())
    table = frame.unc.noise_model()
    np.testing.assert_allclose(table.loc["a", list(TERMS)].astype(float), expected)
    assert np.isnan(table.loc["stuck", "white"]) and not table.loc["stuck", "fits"]
    days = frame["a"].unc.resample("1D").noise_model()
    second = values(frame["a"][1440:].unc.noise_model())
    np.testing.assert_allclose(days[list(TERMS)].iloc[1], second)
    pytest.importorskip("dask")
    lazy = xr.DataArray(frame, dims=("time", "channel")).chunk(time=500).unc.noise_model("time")
    np.testing.assert_allclose([lazy[term].sel(channel="a") for term in TERMS], expected)


def test_a_pickled_model_keeps_its_text_and_its_correlations():
    model = pd.Series(mixture()).unc.declare(units="degC", interval="1 s").unc.noise_model()
    again = pickle.loads(pickle.dumps(model))
    assert repr(again) == repr(model) and again.taus == model.taus
    assert (again.white - model.white).u.magnitude == 0
    # What flicker noise takes of the power, white noise cannot have.
    assert xu.correlation({"N": again.white, "B": again.flicker}).loc["N", "B"] < -0.5


def test_the_plot_lays_the_model_over_the_allan_curve():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    readings = pd.Series(mixture())
    model = readings.unc.noise_model()
    lines = {line.get_label(): line for line in model.plot(ax=figure.subplots()).lines}
    np.testing.assert_allclose(lines["Allan deviation"].get_ydata(), readings.unc.allan()["dev"])
    (tau, drawn), (n, b, k) = lines["model"].get_data(), values(model)
    np.testing.assert_allclose(drawn**2, n**2 / tau + (0.6643 * b) ** 2 + k**2 * tau / 3, rtol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "gyroscope_deg_per_s",
        "accelerometer_g",
        "nanovoltmeter_2_nV",
        "voltmeter_short_uV",
        "oscillator_offset_Hz",
    ],
)
def test_real_sensors_lie_within_a_fifth_of_the_model_where_it_says(data, name):
    readings = pd.Series(np.loadtxt(data / "steady" / f"{name}.txt.gz"))
    model = readings.unc.noise_model()
    curve = readings.unc.allan(taus=np.geomspace(*model.taus, 60))
    tau, (n, b, k) = curve.index, values(model)
    ours = np.sqrt(n**2 / tau + (0.664 * b) ** 2 + k**2 * tau / 3)
    np.testing.assert_allclose(ours, curve["dev"], rtol=0.2)
    assert model.taus[1] >= 30 * model.taus[0]
