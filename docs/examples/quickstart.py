"""A first look at xr_uncert. It needs no download, and saves a figure as quickstart.png."""

import importlib.util

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import xr_uncert as xu

# The readings printed in Example 1 of Warsza and Dorozhovets (2008).
WARSZA = [
    1.1742, 1.1653, 1.1787, 1.1886, 1.2137, 1.2376, 1.2637, 1.2386, 1.2149, 1.1924, 1.1804,
    1.1789, 1.1750, 1.1818, 1.1807, 1.1649, 1.1940, 1.2056, 1.2224, 1.2111, 1.1944, 1.1866,
    1.1931, 1.2181, 1.2100, 1.2064, 1.1925, 1.1678, 1.1848, 1.1916, 1.2049, 1.2102, 1.2102,
    1.2037, 1.1972, 1.2046, 1.2056, 1.2112, 1.2230, 1.2340, 1.2228, 1.2102, 1.2014, 1.2115,
    1.2251, 1.2459, 1.2192, 1.2065, 1.1696, 1.1940, 1.2131, 1.2367, 1.2351, 1.2278, 1.2327,
    1.2427, 1.2281, 1.2175, 1.2159, 1.2169, 1.2154, 1.2095, 1.2102, 1.1997, 1.2112, 1.2148,
    1.2291, 1.2257, 1.2060, 1.1919, 1.1789, 1.1706, 1.1592, 1.1759, 1.1965, 1.2184, 1.2033,
    1.1972, 1.1827, 1.1993, 1.2154, 1.2135, 1.2132, 1.2011, 1.1886, 1.2072, 1.2151, 1.2193,
    1.2211, 1.2314, 1.2351, 1.2396, 1.2365, 1.2376, 1.2254, 1.2053, 1.1807, 1.1982, 1.2336,
    1.2428, 1.2378, 1.2171, 1.2045, 1.2019, 1.2008, 1.2011, 1.2262, 1.2405, 1.2629, 1.2431,
    1.2281, 1.2116, 1.1855, 1.1549, 1.1307, 1.1472, 1.1600, 1.1805, 1.1838, 1.1815, 1.1926,
]  # fmt: skip


def simulated_logger():
    """A day of a 10 V reference, read every 10 s through a slow filter, with a 30 min outage."""
    rng = np.random.default_rng(1)
    times = pd.date_range("2026-03-01", periods=8640, freq="10s")
    noise = lfilter([1], [1, -0.9], rng.normal(0, 9e-6, len(times)))
    volts = pd.Series(np.round(10 + noise, 7), times, name="dmm")
    return volts.drop(volts["2026-03-01 13:00":"2026-03-01 13:29"].index)


def main():
    readings = pd.Series(WARSZA, name="Warsza's readings")
    for method in ("gum", "warsza", "auto"):
        print(readings.unc.mean(method=method), end="\n\n")

    calibration = xu.rectangular(half_width="2 uV", name="calibration")
    volts = (
        simulated_logger()
        .unc.declare(units="V", resolution=1e-7, type_b=[calibration])
        .unc.evaluate()
    )
    print("A simulated day of logger data:", volts.unc.result, sep="\n", end="\n\n")
    print(
        volts.unc.to("uV").unc.resample("6h").mean()[["value", "u", "dof", "n", "n_eff"]].round(1)
    )

    if importlib.util.find_spec("matplotlib"):
        volts.rename("simulated dmm").unc.plot().savefig("quickstart.png", dpi=110)
        print("\nSaved quickstart.png")
    else:
        print("\nFor the figure, install the extra: pip install '.[plot]'")


if __name__ == "__main__":
    main()
