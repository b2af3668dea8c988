"""Pickles of tracked data keep every error, and name only the public class."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from stored import write_tracked
from stored.write_tracked import CASES, FOLDER

import xr_uncert as xu

# The u of the first cell, and that of the sum of all cells.
CLOSED_FORMS = {
    "named": (0.3, 8 * 0.3),
    "per_label": (0.2, 8**0.5 * 0.2),
    "own": (0.4, 8**0.5 * 0.4),
    "sums": (2 * 0.4, 8**0.5 * 0.4),
    "stretches": (1 / 2, np.hypot(1 / 2, 2 / 2)),
    "joined": (0.1, np.hypot(0.1, 0.2)),
    "aliases": (8**0.5 * 0.4, (4 * 2**2 + 4) ** 0.5 * 0.4),
}


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("xr_uncert"):
            assert (module, name) == ("xr_uncert", "EstimateArray")
        return super().find_class(module, name)


def reloaded(data):
    return PublicOnly(io.BytesIO(pickle.dumps(data))).load()


def figures(cell):
    return [getattr(x, "magnitude", x) for x in (cell.value, cell.u, cell.u_a, cell.u_b, cell.dof)]


@pytest.mark.parametrize("name", CASES)
def test_a_stored_pickle_opens_and_is_still_the_same_data(name):
    array = PublicOnly(io.BytesIO((FOLDER / f"{name}.pickle").read_bytes())).load()
    fresh = CASES[name]()
    stored = pd.Series(array, fresh.index)
    assert (figures(stored.iloc[0])[1], figures(stored.sum())[1]) == approx(CLOSED_FORMS[name])
    assert stored.dtype == fresh.dtype
    assert_allclose((stored - fresh).unc.value, 0, atol=1e-12)
    assert_allclose((stored - fresh).unc.u, 0, atol=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_a_series_keeps_its_budget_and_its_identity(name):
    original = CASES[name]()
    copy = reloaded(original)
    assert copy.equals(original)
    assert figures(copy.sum()) == approx(figures(original.sum()))
    assert str(copy.iloc[-1].budget()) == str(original.iloc[-1].budget())


def record(rng):
    times = pd.date_range("2026-01-01", periods=96, freq="h", tz="Europe/Paris")
    frame = pd.DataFrame({"x": rng.normal(10, 1, 96), "error": 0.4, "site": "a"}, times)
    gain = xu.normal(u=0.01, relative=True, dof=8, name="gain")
    return frame.unc.declare(
        units={"x": "V"}, u={"x": "error"}, type_b={"x": [gain]}, resolution={"x": "0.5 V"}
    )


def test_a_frame_keeps_its_baseline_and_the_errors_between_columns(rng):
    frame = record(rng).unc.track().assign(anomaly=lambda d: d.x - d.x.mean())
    copy = reloaded(frame)
    assert figures(copy.anomaly.sum())[1] == approx(0, abs=1e-6)
    assert_allclose((copy.x - copy.anomaly).unc.u, figures(frame.x.mean())[1])
    for name in ("x", "anomaly"):
        assert figures(copy[name].unc.mean()) == approx(figures(frame[name].unc.mean()))


def test_type_a_still_knows_the_readings_that_it_rests_on(rng):
    readings = record(rng).unc["x"]
    days = readings.unc.resample("1D").mean().unc.track().squeeze()
    whole, copy = readings.unc.mean(), reloaded(days)
    assert figures(copy.iloc[0]) == approx(figures(days.iloc[0]))
    assert figures(copy.iloc[0] - whole) == approx(figures(days.iloc[0] - whole))


def test_a_data_array_keeps_its_errors(rng):
    plain = xr.DataArray(rng.normal(size=(3, 4)), dims=["site", "time"], name="x")
    grid = xu.normal(plain, u=0.2, units="m")
    anomaly = grid - grid.mean("time")
    copy = reloaded(anomaly)
    assert_allclose(copy.unc.u, 0.2 * np.sqrt(3 / 4))
    assert_allclose((grid - copy).unc.u, 0.2 / 2)
    assert_allclose((reloaded(anomaly.to_dataset()).x - anomaly).unc.u, 0, atol=1e-7)


def test_a_pickle_of_a_later_version_is_refused():
    _, (state,) = write_tracked.named().array.__reduce__()
    with pytest.raises(ValueError, match="version"):
        xu.EstimateArray(state | {"version": 99})


def test_an_id_names_the_same_errors_at_any_resolution_of_the_times():
    coarse, fine = (
        xu.normal(pd.Series(1.0, write_tracked.TIMES.as_unit(unit)), u=0.2, id="factors")
        for unit in ("s", "ns")
    )
    assert figures(coarse.sum() - fine.sum())[1] == approx(0, abs=1e-7)
