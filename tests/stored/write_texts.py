"""Write the stored text of ordinary declarations and tables, which must stay the same to the byte.

``version_2/texts.json`` comes from commit 2e3e195.
"""

import json
from pathlib import Path

import pandas as pd
import xarray as xr
from stored import write_chains as made
from stored.write_chains import GAIN, PERIOD, TIMES, ZERO, bins, halves, log, network, scattered

import xr_uncert as xu


def calibrated():
    return scattered(type_b=[ZERO, GAIN])


def pair():
    frame = pd.DataFrame({"x": made.wave(1), "y": made.wave(2)}, TIMES)
    return frame.unc.declare(units="kW", type_b=[ZERO, GAIN])


def stations():
    return network(3).unc.declare(units="kW", type_b=[ZERO, GAIN], shared=False)


ORDINARY = {
    "units": scattered,
    "amounts": lambda: scattered(repeatability="5 W", missing=-9999, interval="1 h"),
    "components": calibrated,
    "own u": log,
    "resolution": made.rounded,
    "flags": made.flagged,
    "calendar": made.on_a_calendar,
    "time column": lambda: pair().reset_index().unc.declare(time="time", duplicates="mean"),
    "stations": stations,
    "converted": lambda: calibrated().unc.to("W"),
    "joined": lambda: xu.concat([log().iloc[:40], log().iloc[40:]]),
    "cycles": lambda: scattered(repeatability=0.5).unc.cycles("ABBA"),
    "plain means": lambda: bins(scattered(), "1D").mean(),
    "means": lambda: bins(calibrated(), "1D").mean(),
    "medians": lambda: bins(calibrated(), "1D").median(),
    "period means": lambda: halves(calibrated()),
    "means with own u": lambda: halves(log().unc["x"]),
    "rounded means": lambda: bins(made.rounded(), "1D").mean(),
    "totals": lambda: bins(calibrated(), "1D").integral(),
    "filled": lambda: bins(made.with_outage(), "3h").mean(**PERIOD, fill="linear"),
    "groups": lambda: calibrated().unc.groupby(TIMES.hour // 6).mean(**PERIOD),
    "windows": lambda: calibrated().unc.rolling(12).mean(),
    "by channel": lambda: pair().unc.mean(),
    "wide": lambda: halves(pair()),
    "dataset": lambda: halves(log().unc.to_xarray()),
    "station table": lambda: halves(stations()),
    "lazy table": lambda: halves(stations().chunk(station=1)),
    "means of means": lambda: bins(halves(log().unc["x"]), "1D").mean(**PERIOD),
}


def texts(data):
    """Give the text of the object, or that of each of its variables."""
    parts = data.data_vars if isinstance(data, xr.Dataset) else {"": data}
    return {name: x.attrs["xr_uncert"] for name, x in parts.items() if "xr_uncert" in x.attrs}


if __name__ == "__main__":
    found = {name: texts(make()) for name, make in ORDINARY.items()}
    (Path(__file__).parent / "version_2" / "texts.json").write_text(json.dumps(found, indent=1))
