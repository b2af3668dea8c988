"""A file with a header and no rows gives an empty result, or an error of our own."""

import io
import traceback
from operator import methodcaller

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import xr_uncert as xu

pytestmark = pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")

PLAIN = """mean median midrange std integral sum trend n_eff acf allan noise noise_model check floor
resolution sampling evaluate estimates cov corr to_xarray to_pandas to_frame to_dataset track
untrack anomaly plot psd""".split()  # noqa: SIM905
CALLS = [
    *map(methodcaller, PLAIN),
    lambda unc: unc.clean(trend=1),
    lambda unc: unc.quantile(0.5),
    lambda unc: unc.exceedance(above=1),
    lambda unc: unc.conformity(upper=1),
    lambda unc: unc.duration_for(u=1),
    lambda unc: unc.forecast("2027-01-01"),
    lambda unc: unc.to("mV"),
    lambda unc: unc.resample("1h").mean(),
    lambda unc: unc.resample("1h").integral(),
    lambda unc: unc.rolling(3).mean(),
    lambda unc: unc.rolling("1h").integral(),
    lambda unc: unc.coarsen(2).mean(),
    lambda unc: unc.groupby("y").mean(),
    lambda unc: unc.across().mean(),
    lambda unc: unc.cycles("ABBA"),
    lambda unc: unc.derive(lambda x: 2 * x),
    lambda unc: unc.propagate(lambda x: 2 * x),
    lambda unc: unc.fit(x="x", y="y"),
    lambda unc: unc.inventory(emissions="x", ad="y", ef="y"),
    lambda unc: unc["x"].unc.pearson(unc["y"]),
    lambda unc: unc["x"].unc.plot(),
    lambda unc: unc["x"].unc.plot.gaps(),
    lambda unc: unc["x"].unc.plot.control(),
    lambda unc: unc.plot.allan(),
    lambda unc: unc.plot.acf(),
]


@pytest.fixture(
    params=[
        ("time,x,y", {}, {}),
        ("time,x,y", {"index_col": 0, "parse_dates": True}, {}),
        ("time,x,y", {}, {"time": "time"}),
        ("time,x,y", {}, {"time": "time", "time_units": "s"}),
        ("Date,Time,x,y", {}, {"time": ["Date", "Time"]}),
        ("Year,DoY,Hour,x,y", {}, {"time": ["Year", "DoY", "Hour"]}),
    ]
)
def frame(request):
    header, reading, axis = request.param
    frame = pd.read_csv(io.StringIO(header), **reading)
    return (
        frame.unc.declare(**axis, units="V", type_b=[xu.normal(u=1)], shared=True)
        if axis
        else frame
    )


def test_the_mean_is_empty(frame):
    row = frame.unc.mean().loc["x"]
    assert (row["n"], row["quality"]) == (0, "empty")


def test_every_method_answers_or_refuses(frame):
    raw = []
    for call in CALLS:
        try:
            repr(call(frame.unc))
        except ValueError as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            if "xr_uncert" not in last.filename or not last.line.startswith("raise"):
                raw.append(f"{last.filename}:{last.lineno}: {error}")
        plt.close("all")
    assert not raw
