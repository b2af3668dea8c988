from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from simulated import ar, timed

import xr_uncert as xu

NAME = r"$\bad{<a>$"  # as mathematics, this would fail to draw


@pytest.fixture
def volts(rng):
    return timed(ar(rng, 0.8, 600), name=NAME).unc.declare(
        units="mV", type_b=[xu.normal(u=0.1, name=NAME)]
    )


def texts(drawn):
    figure = np.ravel(drawn)[0].figure
    figure.canvas.draw()
    return "\n".join(text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))


def results(volts):
    mean = volts.unc.mean()
    table = pd.DataFrame({"then": [3, 4], "now": [5, 2]}, [NAME, "b"])
    return {
        "acf": volts.unc.plot.acf,
        "allan": volts.unc.plot.allan,
        "psd": volts.unc.plot.psd,
        "control": volts.unc.plot.control,
        "resample": volts.unc.resample("1min").plot,
        "groupby": volts.unc.groupby(np.repeat([NAME, "b"], 300)).plot,
        "budget": mean.plot,
        "drawn": xu.propagate(
            lambda x: x, {"x": mean}, name=NAME, method="monte_carlo", draws=1000
        ).plot,
        "inventory": table.unc.inventory(emissions="now", base="then", ad=3, ef=5).plot,
    }


@pytest.mark.parametrize(
    "which",
    ["acf", "allan", "psd", "control", "resample", "groupby", "budget", "drawn", "inventory"],
)
def test_each_plot_shows_labels_as_typed_and_takes_an_axes(volts, which):
    plot = results(volts)[which]
    shown = texts(plot())
    assert NAME in shown
    assert {"acf": "Lag (", "inventory": "(%)"}.get(which, "(mV") in shown
    ax = plt.subplots()[1]
    assert plot(ax=ax) is ax
    assert ax.has_data()


def test_the_overview_gives_the_result_the_flags_and_what_was_removed(volts):
    cleaned = (volts + np.arange(600) / 50).unc.declare().unc.clean(trend=1)
    figure = cleaned.unc.plot()
    shown = texts(figure)
    assert repr(cleaned.unc.mean()).splitlines()[0] in shown
    assert "cleaned: clean() changed" in shown
    before = next(line for line in figure.axes[0].lines if line.get_label() == "before clean()")
    np.testing.assert_allclose(before.get_ydata(), volts + np.arange(600) / 50)


@pytest.mark.parametrize(
    "readings",
    [
        timed(np.ones(30)),
        timed([1.0, 2.0]),
        pd.Series(np.arange(50.0), pd.Index(np.arange(50.0) ** 2, name="t")),
        xr.DataArray(
            np.sin(np.arange(40)), {"time": xr.date_range("2001", periods=40, calendar="360_day")}
        ),
        pd.Series(np.sin(np.arange(40)), pd.period_range("2001", periods=40, freq="M")),
    ],
)
def test_awkward_records_still_draw(readings):
    assert "Number of readings" in texts(readings.unc.plot())


def test_directions_are_drawn_about_their_mean(rng):
    wind = timed((355 + 10 * rng.normal(size=200)) % 360).unc.declare(period=360)
    assert np.ptp(wind.unc.plot().axes[0].lines[0].get_ydata()) < 90


def test_the_allan_plot_draws_each_channels_curve(rng):
    frame = pd.DataFrame({name: timed(ar(rng, 0.5, 500)) for name in "ab"})
    ax = frame.unc.plot.allan()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), frame["b"].unc.allan()["dev"])


def test_a_long_record_is_thinned_and_keeps_its_spike(rng):
    x = rng.normal(size=300_000)
    x[123_456] = 50
    line = timed(x).unc.plot().axes[0].lines[0]
    assert len(line.get_ydata()) <= 4000
    assert line.get_ydata().max() == 50


@pytest.mark.parametrize("spread", [1e-5, 2e-5, 3e-4, 1])
def test_the_labels_under_the_histogram_do_not_touch(rng, spread):
    figure = timed(10 + spread * rng.standard_normal(4000)).unc.plot()
    figure.draw_without_rendering()
    ax = next(ax for ax in figure.axes if ax.get_ylabel() == "Number of readings")
    left, right = ax.get_xlim()
    shown = [x for x in ax.get_xticklabels() if left <= x.get_position()[0] <= right]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2
    assert all(a.x1 + 3 < b.x0 for a, b in pairwise(boxes))
