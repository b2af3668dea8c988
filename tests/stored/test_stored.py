"""Files that earlier releases wrote, beside the figures that those releases gave for them."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from stored import write_pickles
from stored.write import figures

import xr_uncert as xu

READERS = {
    "frame.parquet": pd.read_parquet,
    "dataset.nc": xr.load_dataset,
    "dataset.zarr": xr.open_zarr,
}


@pytest.fixture(params=[1, 2])
def folder(request):
    return Path(__file__).parent / f"version_{request.param}"


@pytest.fixture
def then(folder):
    return {
        name: pytest.approx(row)
        for name, row in json.loads((folder / "figures.json").read_text()).items()
    }


@pytest.mark.parametrize("name", READERS)
def test_declarations_and_results_open_whole(folder, then, name, monkeypatch):
    data = READERS[name](folder / name)
    budget = data["a"].unc.mean(of="period").budget()
    assert budget.index.tolist() == ["Type A", "calibration", "gain", "repeatability"]
    assert budget.loc["calibration", ["u", "dof"]].tolist() == pytest.approx([0.002 / 3**0.5, 20])
    monkeypatch.delattr(
        "xr_uncert.transforms.attached_results._results"
    )  # the fingerprint must still hold
    result = data["a"].unc.result
    assert figures(result) == then["evaluated"]
    assert (result.n, result.sampling.missing, len(result.acf)) == (119, 1, 11)
    assert "cycles of 30 min" in repr(result)
    if "angle" in data:
        assert figures(data["angle"].sel(channel="b").unc.result) == then["angle"]
        assert str(data["a"].unc.to_pandas().index.tz) == "Europe/Oslo"


def test_estimates_open_with_their_correlations(folder, then):
    names = ("a", "b", "evaluated", "difference", "drawn")
    found = {name: xu.Estimate.from_json((folder / f"{name}.json").read_text()) for name in names}
    assert {name: figures(estimate) for name, estimate in found.items()} == {
        name: then[name] for name in names
    }
    assert (found["a"] - found["b"] - found["difference"]).u.m == 0
    assert xu.correlation(found).loc["a", "b"] > 0.5


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
@pytest.mark.parametrize("name", write_pickles.FIGURES)
def test_pickles_open_whole(folder, name):
    then = json.loads((folder / "pickles" / "figures.json").read_text()).get(name)
    if then is None:
        pytest.skip("that version had no such object")
    opened = pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())
    assert write_pickles.figures(name, opened) == pytest.approx(then)
    assert write_pickles.figures(name, pickle.loads(pickle.dumps(opened))) == pytest.approx(then)
    assert "object at 0x" not in repr(opened)


@pytest.mark.parametrize("name", ["joined", "hours"])
def test_the_columns_that_version_2_names_still_count(name):
    folder = Path(__file__).parent / "version_2"
    frame, dataset = (
        pd.read_parquet(folder / f"{name}.parquet"),
        xr.load_dataset(folder / f"{name}.nc"),
    )
    for data in (frame, dataset):
        series = data.unc["x" if name == "joined" else "value"]
        assert series.unc.mean(of="period").u.m_as("V") == pytest.approx(
            (0.25**2 + 0.4**2 / 8) ** 0.5
        )


def test_an_axis_in_two_columns_is_still_read():
    frame = pd.read_parquet(Path(__file__).parent / "version_2" / "dated.parquet")
    assert frame.unc["x"].index[1] == pd.Timestamp("2026-03-13 00:30")
