"""Write one small file for each key that version 3 brought. The tests hold their closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from stored.write_chains import TIMES, network, period, wave

import xr_uncert as xu

FOLDER = Path(__file__).parent / "version_3"


def log():
    frame = pd.DataFrame({"x": wave(1, 8), "error": 0.4}, TIMES[:8])
    return frame.unc.declare(u={"x": "error"}).unc["x"]


def stations():
    sheet = xu.normal(u=0.4, dof=5, name="sheet")
    return network(60, 4).unc.declare(type_b=[sheet], shared=False)


def correlations():
    """Add two corrections with u = 0.3 and 0.4, and r = 0.5, to exact readings."""
    inputs = {"p": xu.normal(u=0.3, id="P-1"), "q": xu.normal(u=0.4, id="Q-1")}
    both = xu.propagate(lambda p, q: p + q, inputs, correlation={("p", "q"): 0.5})
    readings = pd.Series(wave(1, 8), TIMES[:8], name="x")
    return readings.unc.derive(lambda x, k: x + k, inputs={"k": both}, name="x").unc.to_frame()


def origins():
    return log().unc.derive(lambda x: {"double": 2 * x, "triple": 3 * x})


def entangled():
    """Double the means of four readings, each of which stands in two rows."""
    means = log().unc.to_xarray().unc.resample(time="4h").mean(of="period")
    repeated = means.isel(time=[0, 0, 1, 1]).assign_coords(time=TIMES[:4])
    return xu.propagate(lambda x: 2 * x, {"x": repeated})


def blends():
    """Keep the mean of many stations beside the first of them."""
    every = stations()
    region = every.unc.across("station").mean()
    return xr.Dataset({"region": region, "first": every.isel(station=[0])})


def channel_dimensions():
    """Evaluate three stations that read alike, each with s = 1 from four readings."""
    values = np.arange(3)[:, None] + np.array([-1.5, 0.5, 0.5, 0.5])
    coords = {"station": ["a", "b", "c"], "time": TIMES[:4]}
    return xr.DataArray(values, coords, ["station", "time"], name="x").unc.mean(method="gum")


def renewed_in_a_long_table():
    """Give each of two stations an error of 1 that is drawn anew on each of four days."""
    long = network(2, 96).to_dataframe().reset_index()
    return long.unc.declare(
        time="time", channel="station", type_b=[xu.normal(u=1)], shared=False, renewed="D"
    )


def anomalies():
    """Take each of two groups from its first four readings, which have s = 1."""
    values = np.r_[np.repeat([-1.5, 0.5, 0.5, 0.5], 2), np.ones(8)]
    readings = pd.Series(values, TIMES[:16], name="x")
    found = readings.unc.groupby(np.arange(16) % 2).anomaly(
        base=slice(None, TIMES[7]), method="gum"
    )
    return found.unc.to_frame()


FILES = {
    "renewed_in_a_long_table.parquet": renewed_in_a_long_table,
    "anomalies.parquet": anomalies,
    "correlations.parquet": correlations,
    "origins.parquet": origins,
    "entangled.nc": entangled,
    "blends.nc": blends,
    "channel_dimensions.nc": channel_dimensions,
    "origins.json": lambda: period(log()),
}


def write(folder):
    folder.mkdir()
    for name, make in FILES.items():
        if name.endswith(".parquet"):
            make().to_parquet(folder / name)
        elif name.endswith(".nc"):
            make().to_netcdf(folder / name, format="NETCDF3_64BIT")
        else:
            (folder / name).write_text(make().to_json())


if __name__ == "__main__":
    write(FOLDER)
