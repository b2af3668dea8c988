"""Plain data warns where it can see that an error was lost, and only there."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import plain

import xr_uncert as xu

DAYS = np.arange(96) // 48


@pytest.fixture
def log(rng):
    times = pd.date_range("2026-03-01", periods=96, freq="30min", name="time")
    columns = {"a": rng.normal(5, 0.3, 96), "b": rng.normal(7, 0.3, 96), "a_u": 0.1}
    type_b = {"a": xu.normal(u=0.02), "b": xu.normal(u=0.03)}
    return pd.DataFrame(columns, times).unc.declare(units="V", u={"a": "a_u"}, type_b=type_b)


@pytest.fixture
def loaded(log, tmp_path):
    log.unc.to_xarray().to_netcdf(tmp_path / "log.nc")
    return xr.load_dataset(tmp_path / "log.nc")


LOSSES = {
    "added": lambda x: x.assign(d=x.a - x.b),
    "added, alone": lambda x: x.assign(d=x.a - x.b)["d"],
    "added, with units": lambda x: x.assign(d=x.a - x.b).unc.declare(units={"d": "V"}),
    "added, in xarray": lambda x: x.unc.to_xarray().assign(d=("time", x.a.to_numpy())),
    "computed": lambda x: x.a - x.b,
    "renamed": lambda x: x.rename(columns={"b": "c"}),
    "scaled": lambda x: x.assign(b=x.b * 2),
    "averaged": lambda x: x.resample("2h").mean(),
    "repeated": lambda x: x.resample("10min").ffill(),
    "shifted": lambda x: x.shift(1),
    "smoothed": lambda x: x.unc.to_xarray().rolling(time=4).mean(),
    "a table, averaged": lambda x: (
        x.unc["a"].unc.resample("2h").mean().resample("6h").mean(numeric_only=True)
    ),
}


@pytest.mark.parametrize("change", LOSSES)
def test_a_statistic_of_data_that_lost_an_error_names_track(log, change):
    changed = LOSSES[change](log)
    with pytest.warns(xu.UncertaintyWarning, match=r"track\(\)") as caught:
        changed.unc.mean()
    assert sum(x.category is xu.UncertaintyWarning for x in caught) == 1


@pytest.mark.parametrize("call", [lambda x: x.derive(lambda d: 2 * d), lambda x: x.track()])
def test_derive_and_track_warn_of_a_computed_column(log, call):
    with pytest.warns(xu.UncertaintyWarning, match="'d' was added"):
        call(log.assign(d=log.a - log.b).unc)


@pytest.mark.parametrize(
    "change",
    [lambda x: x.b * 1000, lambda x: x.b.diff("time"), lambda x: x.resample(time="2h").mean()],
)
def test_a_change_after_loading_warns(loaded, change):
    with xr.set_options(keep_attrs=True), pytest.warns(xu.UncertaintyWarning, match=r"track\(\)"):
        change(loaded).unc.mean()


@pytest.mark.filterwarnings("error::xr_uncert.UncertaintyWarning")
def test_slices_masks_and_keys_stay_quiet(log, loaded):
    exact = log.assign(day=DAYS).unc.declare(type_b={"day": []})
    selections = [log[5:50], log[::3], log.where(log.a > 4.5), log.sample(frac=1, random_state=0)]
    same = [log.round(2), log.astype("float32"), log.reset_index(), log.assign(site="x"), exact]
    from_a_file = [loaded, loaded.isel(time=slice(5, 50)), loaded.where(loaded.a > 4.5)]
    for data in [*selections, *same, *from_a_file]:
        assert plain(data.unc["b"].unc.mean().u_b) == approx(0.03)
        data.unc.mean()
    keyed = log.assign(day=DAYS)
    assert keyed.unc.groupby("day").mean()["b", "u_b"].tolist() == approx([0.03, 0.03])
    assert keyed.unc.track().groupby("day")["b"].mean().unc.u.tolist() == approx([0.03, 0.03])
    no_errors = pd.DataFrame({"a": log.a.to_numpy()}).unc.declare(units="V")
    assert len(no_errors.assign(d=no_errors.a * 2).unc.mean()) == 2


def test_the_rows_of_a_table_that_are_repeated_or_shifted_keep_their_errors(log):
    table = log.unc["a"].unc.resample("2h").mean()
    right = plain(table.unc.track().mean().u)
    repeated = table.reindex(log.index, method="ffill")
    shifted = table.shift(1, freq="2h")
    for moved in (repeated, shifted):
        assert plain(moved.unc.track().mean().u) == approx(right)
