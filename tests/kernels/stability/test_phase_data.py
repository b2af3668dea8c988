import numpy as np
import pandas as pd
import pytest
import scipy.signal

import xr_uncert as xu

PHASE = np.random.default_rng(0).normal(size=1025).cumsum()


def test_the_spectrum_of_phase_data_is_that_of_its_frequency():
    clock = pd.Series(PHASE).unc.declare(units="ns", interval="10 s")
    table = clock.unc.psd(data="phase")
    frequency, density = scipy.signal.welch(np.diff(PHASE) * 1e-10, fs=0.1, nperseg=256)
    np.testing.assert_allclose(table.index, frequency[1:])
    np.testing.assert_allclose(table["psd"], density[1:])


def test_no_step_of_phase_is_taken_across_a_gap():
    phase = pd.Series(PHASE).drop([300, 301, 700])
    steps = phase.reindex(range(1025)).diff()
    np.testing.assert_allclose(phase.unc.psd(data="phase", segment=64), steps.unc.psd(segment=64))


@pytest.mark.parametrize("method", ["allan", "floor", "psd"])
@pytest.mark.parametrize("unit", ["day", "ms"])
def test_a_phase_needs_units_unless_the_axis_is_in_seconds(method, unit):
    phase = pd.Series(PHASE, np.arange(1025.0))
    with pytest.warns(xu.UncertaintyWarning, match="phase with no units"):
        getattr(phase.unc.declare(time_units=unit).unc, method)(data="phase")
    getattr(phase.unc.declare(time_units="second").unc, method)(data="phase")
    getattr(phase.unc.declare(time_units=unit, units="s").unc, method)(data="phase")
