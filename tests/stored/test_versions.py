"""Version 3 is written only where version 2 cannot hold the content, and its keys still count."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from stored import write_version_3
from stored.write_chains import halves, period
from stored.write_texts import ORDINARY, calibrated, texts

import xr_uncert as xu

VERSION_2 = Path(__file__).parent / "version_2"
THEN = json.loads((VERSION_2 / "texts.json").read_text())


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_content_has_the_text_that_it_had(name):
    assert THEN[name]
    assert texts(ORDINARY[name]()) == THEN[name]


def test_pandas_joins_an_old_table_and_a_new_one_with_their_components():
    old = pd.read_parquet(VERSION_2 / "chains" / "process_table.parquet")
    later = calibrated().shift(4, freq="D")
    joined = pd.concat([old, later.unc.resample("8h").mean()])
    assert joined.attrs == old.attrs
    budget = joined.unc.mean().budget()
    assert budget.loc[["zero", "gain"], "u"].tolist() == approx([0.2 / 3**0.5, later.mean() / 100])


def test_the_version_falls_again_where_the_new_keys_are_not_needed():
    table = halves(write_version_3.origins().unc["double"])
    assert json.loads(table.attrs["xr_uncert"])["version"] == 2


@pytest.fixture(scope="module", params=["stored", "written now"])
def folder(request, tmp_path_factory):
    if request.param == "stored":
        return write_version_3.FOLDER
    folder = tmp_path_factory.mktemp("versions") / "version_3"
    write_version_3.write(folder)
    return folder


def entry(data, column=None):
    content = json.loads(data.attrs["xr_uncert"])
    assert content["version"] == 3
    return content["columns"][column] if column else content["own"]


def warns(words):
    return pytest.warns(xu.UncertaintyWarning, match=words)


def test_correlations_between_components_count(folder):
    frame = pd.read_parquet(folder / "correlations.parquet")
    assert entry(frame, "x")["correlations"] == [["id:P-1", "id:Q-1", 0.5]]
    assert period(frame.unc["x"]).u == approx((0.3**2 + 0.4**2 + 2 * 0.5 * 0.3 * 0.4) ** 0.5)


def test_origins_tell_that_two_columns_rest_on_the_same_readings(folder):
    frame = pd.read_parquet(folder / "origins.parquet")
    assert entry(frame, "double")["origins"] == ["x"]
    assert period(frame.unc["triple"]).u == approx(3 * 0.4 / 8**0.5)
    with warns("no longer knows which readings"):
        frame.unc.across().sum()


def test_entangled_rows_keep_their_u_and_warn_when_they_are_summed(folder):
    table = xr.load_dataset(folder / "entangled.nc")
    assert entry(table["value"])["entangled"] is True
    assert xu.propagate(lambda x: x / 2, {"x": table})["u"].values == approx(0.4 / 4**0.5)
    with warns("errors in common"):
        period(table)


def test_a_blend_keeps_its_u_and_dof_and_warns_where_it_meets_one_of_its_sources(folder):
    data = xr.load_dataset(folder / "blends.nc")
    region, first = data["region"], data["first"]
    (sheet,) = json.loads(first.attrs["xr_uncert"])["own"]["type_b"]
    assert [part["blends"] for part in entry(region)["type_b"]] == [[sheet["key"]]]
    mean = period(region)
    assert (mean.u, mean.dof) == approx((0.4 / 60**0.5, 5))
    station = period(first.sel(station="s0"))
    with warns("taken as independent"):
        mean - station


def test_channel_dimensions_tell_that_rows_were_evaluated_over_the_same_times(folder):
    table = xr.load_dataset(folder / "channel_dimensions.nc")
    assert table["value"].attrs["channel_dimensions"] == "station"
    assert table["u"].values == approx(1 / 4**0.5)
    with warns("evaluated separately over the same times"):
        table.unc.sum("station")


def test_an_estimate_with_origins_is_of_version_2_and_warns_where_it_meets_its_readings(folder):
    text = (folder / "origins.json").read_text()
    content, saved = json.loads(text), xu.Estimate.from_json(text)
    assert content["version"] == 2
    assert ["x"] in [source.get("origins") for source in content["sources"].values()]
    assert saved.u == approx(0.4 / 8**0.5)
    assert (saved - period(write_version_3.log())).u == approx(0, abs=1e-12)
    with warns("taken as independent"):
        saved - period(write_version_3.log().iloc[:4])


def test_a_long_table_keeps_its_channels_and_its_renewed_errors(folder):
    long = pd.read_parquet(folder / "renewed_in_a_long_table.parquet")
    assert json.loads(long.attrs["xr_uncert"])["axis"]["channel"] == "station"
    assert period(long)["u"].tolist() == approx([1 / 4**0.5] * 2)
    assert period(long.unc.across().mean()).u == approx(1 / 8**0.5)


def test_anomalies_of_one_group_share_the_error_of_its_baseline(folder):
    frame = pd.read_parquet(folder / "anomalies.parquet")
    assert {"base_period", "base_groups"} <= entry(frame, "x").keys()
    later = period(frame.unc["x"].iloc[8::2])
    assert (later.value, later.u) == approx((1, 1 / 4**0.5))
