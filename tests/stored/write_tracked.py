"""Pickle one small tracked array for each kind of basis. The tests hold their closed forms.

The arrays are pickled bare, since pandas does not promise that its own pickles open elsewhere.
"""

import pickle
from pathlib import Path

import pandas as pd

import xr_uncert as xu

FOLDER = Path(__file__).parent / "version_3" / "tracked"
TIMES = pd.date_range("2026-01-01", periods=8, freq="h")
READINGS = pd.Series([-1.5, 0.5, 0.5, 0.5, 1.0, 5.0, 5.0, 5.0], TIMES, name="x")


def named():
    sheet = xu.normal(u=0.3, dof=5, id="sheet")
    return READINGS.unc.declare(units="V", type_b=[sheet]).unc.track()


def per_label():
    return xu.normal(READINGS, u=0.2, units="V", id="factors")


def own():
    frame = READINGS.to_frame().assign(error=0.4)
    return frame.unc.declare(u={"x": "error"}).unc.track().x


def sums():
    return own().resample("4h").sum()


def stretches():
    """The two halves have s = 1 and s = 2."""
    return READINGS.unc.resample("4h").mean(method="gum").unc.track().squeeze()


def joined():
    return pd.concat([xu.normal(READINGS[:1], u=u, id=f"part {u}") for u in (0.1, 0.2)])


def aliases():
    return pd.Series([own().sum(), own()[:4].sum()], dtype="estimate")


CASES = {x.__name__: x for x in (named, per_label, own, sums, stretches, joined, aliases)}

if __name__ == "__main__":
    FOLDER.mkdir()
    for name, make in CASES.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(make().array, protocol=4))
