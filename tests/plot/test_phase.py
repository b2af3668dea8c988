import numpy as np
import pandas as pd
import pytest
from simulated import timed

import xr_uncert as xu


@pytest.fixture
def y(rng):
    return 3e-11 + 1e-12 * rng.normal(size=400)


@pytest.fixture
def clock(y):
    """The time error in ns, read every 10 s."""
    return timed(np.r_[0, y.cumsum()] * 10 * 1e9, "10s", name="clock").unc.declare(units="ns")


def page_of(data, tmp_path, /, **options):
    data.unc.report(tmp_path / "report.html", **options)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_overview_of_phase_shows_its_frequencies(clock, y):
    rows = clock.reset_index(drop=True).unc.declare(interval="0.1 Hz")
    for data in (clock, rows, clock.unc.to_xarray().chunk(100), clock.unc.track()):
        series, _, _, allan, _ = data.unc.plot(data="phase").axes
        np.testing.assert_allclose(series.lines[0].get_ydata(), y, rtol=1e-9)
        first = np.sqrt(np.mean(np.diff(y) ** 2) / 2)
        np.testing.assert_allclose(allan.lines[0].get_xydata()[0], [10, first], rtol=1e-9)
        assert series.get_ylabel() == "frequency of clock"
        assert series.get_title(loc="left").startswith("mean of frequency of clock = ")


def test_no_frequency_is_taken_across_a_gap(clock, y):
    drawn = clock.drop(clock.index[100:110]).unc.plot(data="phase").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn[np.isfinite(drawn)], np.delete(y, range(99, 110)), rtol=1e-9)


def test_the_spectrum_of_phase_is_that_of_its_frequencies(clock, y):
    drawn = clock.unc.plot.psd(data="phase", segment=16).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, timed(y, "10s").unc.psd(segment=16)["psd"], rtol=1e-6)


def test_a_report_of_phase_cancels_an_offset_and_keeps_a_gain(clock, y, tmp_path):
    gain = xu.normal(u=0.01, relative=True, name="gain")
    declared = clock.unc.declare(type_b=[gain, xu.normal(u="50 ns", name="cable")])
    u = np.hypot(0.01 * y.mean(), y.std() / 20)
    expected = f"({y.mean() * 1e11:.3f} ± {3 * u * 1e11:.3f}) × 10⁻¹¹"
    frame = pd.DataFrame({"a": clock, "b": 2 * clock}).unc.declare(
        units="ns", type_b=[gain], shared=True
    )
    for data in (
        declared,
        frame,
        frame.unc.to_xarray().to_dataarray().unc.declare(units="ns", type_b=[gain], shared=True),
    ):
        page = page_of(data, tmp_path, data="phase", k=3, method="gum")
        assert expected in page
        assert "The readings are of phase" in page
        assert "401 readings" in page


def test_a_report_states_its_coverage_factor(tmp_path):
    frame = pd.DataFrame({"a": [9.0, 11.0] * 2, "b": [18.0, 22.0] * 2})
    page = page_of(frame, tmp_path, k=2, method="gum")  # u = s/√n = 0.577 and 1.15
    for text in ("10.0 ± 1.2", "20.0 ± 2.3", "U for k = 2", "stated coverage factor k = 2"):
        assert text in page
    assert "95 % interval" not in page


def test_wrong_options_are_refused(clock, tmp_path):
    with pytest.raises(ValueError, match="not a coverage factor"):
        page_of(clock, tmp_path, k=-2)
    with pytest.raises(ValueError, match="data='time' is not known"):
        clock.unc.plot(data="time")
    with pytest.raises(ValueError, match="needs 3 readings"):
        clock[:2].unc.plot(data="phase")
