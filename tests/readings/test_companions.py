"""Each reading's own u, and what a file says of its readings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import KINDS, as_kind, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)


def three(u=(0.3, 0.4, 1.2)):
    return timed([1.0, 2.0, 6.0]).to_frame().assign(error=u)


@every_kind
def test_own_u_propagates_over_a_period_and_is_no_channel(kind):
    data = as_kind(three().unc.declare(units={"x": "V"}, u={"x": "error"}), kind)
    assert plain(data.unc["x"].unc.mean(of="period").u) == approx(1.3 / 3)
    assert plain(data.unc["x"].unc.integral().u) == approx(1.3)
    table = data.unc.mean(of="period")
    assert "error" not in (table.index if kind == "pandas" else table)


@every_kind
def test_own_u_is_a_part_of_the_scatter_of_a_process(kind):
    data = as_kind(three().unc.declare(u="error"), kind)
    assert data.unc["x"].unc.mean().u == approx(np.std([1, 2, 6], ddof=1) / 3**0.5)


@every_kind
def test_inverse_variance_gives_the_classical_mean_and_the_birge_ratio(kind):
    x, w = np.array([1, 2, 6]), np.array([0.3, 0.4, 1.2]) ** -2
    level = w @ x / w.sum()
    data = as_kind(three().unc.declare(u="error"), kind).unc["x"]
    mean = data.unc.mean(weights="inverse_variance", of="period")
    assert (mean.value, mean.u) == approx((level, w.sum() ** -0.5))
    assert f"Birge ratio is {np.sqrt(w @ (x - level) ** 2 / 2):.3g}" in repr(mean)


@pytest.mark.parametrize("bad", [-0.4, np.nan])
def test_a_bad_u_names_its_row(bad):
    with pytest.raises(ValueError, match="first in row 2026-03-01 00:00:01"):
        three((0.3, bad, 1.2)).unc.declare(u="error")


def test_a_linked_standard_error_is_taken_untold():
    data = three().rename_axis("time").to_xarray()
    data["x"].attrs = {"units": "V", "ancillary_variables": "error"}
    data["error"] = 1000 * data["error"]
    data["error"].attrs = {"standard_name": "voltage standard_error", "units": "mV"}
    assert float(data.unc.mean(of="period")["x_u"]) == approx(1.3 / 3)
    assert plain(data.unc["x"].unc.mean(of="period").u) == approx(1.3 / 3)


def test_cells_bring_their_own_and_their_shared_errors():
    uncertainties = pytest.importorskip("uncertainties")
    for number in (lambda x, u: xu.normal(x, u=u), uncertainties.ufloat):
        offset = number(0.5, 0.1)
        cells = timed([number(x, u) + offset for x, u in three().to_numpy().tolist()])
        mean = cells.unc.mean(of="period")
        assert (mean.value, mean.u) == approx((3.5, np.hypot(1.3 / 3, 0.1)))


def test_obsarray_components_are_random_or_systematic():
    data = three().rename_axis("time").to_xarray().assign(gain=("time", [1.0] * 3))
    data["x"].attrs = {"units": "V", "unc_comps": ["error", "gain"]}
    data["error"].attrs = {"err_corr_1_dim": "time", "err_corr_1_form": "random", "units": "V"}
    data["gain"].attrs = {"err_corr_1_dim": "time", "err_corr_1_form": "systematic", "units": "%"}
    assert float(xu.unc(data).mean(of="period")["x_u"]) == approx(np.hypot(1.3 / 3, 0.03))
    data["gain"].attrs["err_corr_1_form"] = "err_corr_matrix"
    with pytest.warns(xu.UncertaintyWarning, match="err_corr_matrix"):
        xu.unc(data).mean()


@pytest.mark.parametrize("attrs", [{"valid_max": 100}, {"valid_range": [0, 100]}])
@pytest.mark.parametrize("chunks", [None, 2])
def test_values_outside_the_valid_range_are_missing(attrs, chunks):
    data = xr.DataArray([1, 2, 3, 200], dims="time", attrs=attrs)
    assert (data.chunk(chunks) if chunks else data).unc.mean().value == 2


def test_flags_are_raised_until_good_settles_them():
    data = xr.Dataset({"x": ("time", [1.0, 2, 3, 200]), "qc": ("time", [0, 0, 1, 4])})
    data["x"].attrs["ancillary_variables"] = "qc"
    data["qc"].attrs = {"flag_values": [0, 1, 4], "flag_meanings": "good suspect bad"}
    assert "flagged" in data.unc["x"].unc.mean().quality
    assert "flagged" in data.unc.derive(lambda x: 2 * x).unc.mean().quality
    settled = data.unc.declare(good=[0, 1]).unc["x"].unc.mean()
    assert settled.value == 2
    assert "flagged" not in settled.quality


def test_arm_bit_masks(data):
    station = xr.load_dataset(data / "sensors" / "sgpmetE13.b1.20190101.000000.cdf")
    station = station[["temp_mean", "qc_temp_mean"]]
    station["qc_temp_mean"][:100] = 4
    assert "flagged" in station.unc["temp_mean"].unc.mean().quality
    mean = station.unc.declare(good=[0]).unc["temp_mean"].unc.mean()
    assert plain(mean.value) == approx(float(station["temp_mean"][100:].mean()))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("rows", [slice(0, 5), slice(3, 9), slice(7, None)])
def test_some_rows_of_a_column_keep_their_own_u(rows, order):
    u = np.arange(1.0, 13.0)
    frame = pd.DataFrame({"x": u**2, "error": u}, pd.date_range("2026", periods=12, freq="h"))
    part = frame.iloc[order].unc.declare(u="error").unc["x"].iloc[rows]
    kept = u[order][rows]
    assert part.unc.mean(of="period").u == approx(np.linalg.norm(kept) / len(kept))
