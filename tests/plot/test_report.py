import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import KINDS, ar, as_kind, timed

import xr_uncert as xu

NAME = "<script>alert(1)</script> $x^$"


def written(thing, tmp_path, **options):
    figures = plt.get_fignums()
    thing.report(tmp_path / "report.html", **options)
    assert plt.get_fignums() == figures
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert re.findall(r"(?:src|href)=.(?!data:)|url\(|@import", page) == []
    assert f"xr_uncert {xu.__version__}" in page
    return page


@pytest.fixture
def volts(rng):
    type_b = [xu.rectangular(half_width="2 mV", name=NAME)]
    return timed(5 + ar(rng, 0.5, 300), name=NAME).unc.declare(
        units="V", type_b=type_b, resolution=1e-4
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_report_of_one_series(volts, kind, tmp_path):
    page = written(as_kind(volts, kind).unc, tmp_path, of="repeat")
    assert volts.unc.mean(of="repeat").text().split(" = ")[1].removesuffix(" (p") in page
    assert re.findall("<h2>(.*?)<", page) == [
        "Result",
        "Record",
        "Budget",
        "Overview",
        "Checks",
        "Method",
        "Provenance",
    ]
    assert "0.0001 V" in page
    assert "Allan deviation at the length" in page


def test_the_fingerprint_follows_the_readings(volts, tmp_path):
    first, same, other = (
        re.search("of the data</th><td>(.*?)<", written(x.unc, tmp_path))[1]
        for x in (volts[:20], volts[:20].unc.to_xarray(), volts[1:21])
    )
    assert first == same != other


def test_many_channels_each_get_a_row(rng, tmp_path):
    frame = pd.DataFrame({NAME: timed(rng.normal(size=99)), "stuck": 1.0, "dead": np.nan})
    page = written(frame.unc, tmp_path, title=NAME)
    assert (page.count("<img"), page.count("no value")) == (2, 1)
    grid = xr.DataArray(rng.normal(size=(5, 6, 50)), dims=("y", "x", "time"))
    assert "y 4, x 5" in written(grid.unc, tmp_path)
    with pytest.raises(ValueError, match="300 at most"):
        xr.concat([grid] * 11, "y").unc.report(tmp_path / "no.html")


def test_an_estimate_a_fit_and_an_inventory_have_reports(volts, tmp_path):
    assert "Welch" in written(volts.unc.mean() * 2, tmp_path)
    line = pd.DataFrame({NAME: [1, 2, 3, 4], "y": [2.1, 3.9, 6.1, 7.9]}).unc.fit(x=NAME, y="y")
    assert "y = 0.10 + 1.960" in written(line, tmp_path)
    table = pd.DataFrame({1990: [9, 2], 2005: [8, 3], 2023: [5, 4]}, [NAME, "b"])
    assert "Total in 2023" in written(
        table.unc.inventory(emissions=[1990, 2005, 2023], ad=5, ef=20), tmp_path
    )
