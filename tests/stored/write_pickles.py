"""Write pickles of the current format version, for later ones to open.

Run it with the oldest supported libraries, whose pickles the newer ones can read.
"""

import json
import pickle
from pathlib import Path

import pandas as pd
from stored.write import VERSION, estimates, readings

import xr_uncert as xu


def inventory():
    table = pd.DataFrame(
        {
            "1990": [900, 12, 40, "NO"],
            "2023": [700, 14, xu.normal(55, u=2, name="stack"), "NO"],
            "ad": [2, 10, 0, 0],
            "ef": [3, 40, 0, 0],
            "gas": ["CO2", "CH4", "CO2", "N2O"],
            "sector": ["Energy", "Farming", "Energy", "Farming"],
        },
        pd.Index(["Boilers", "Cattle", "Kiln", "Rice"], name="category"),
    )
    columns = {"emissions": "2023", "base": "1990", "ad": "ad", "ef": "ef", "gas": "gas"}
    return table.unc.inventory(**columns, units="kt", gwp="AR5")


def years():
    table = pd.DataFrame(
        {"sector": ["Energy", "Farming"], 1990: [9, 2], 2005: [8, 3], 2023: [5, 4]}
    )
    inventory = table.unc.inventory(emissions=[1990, 2005, 2023], ad=5, ef=20, units="kt CO2e")
    return inventory.monte_carlo(draws=2000, seed=1)


def objects():
    frame = readings().tz_convert("UTC")  # pandas 2 pickles other zones with pytz
    array = frame.unc.to_xarray()["a"]
    array.unc.mean()  # xarray now keeps the accessor, and pickles it along
    return {
        "estimate": estimates(frame)["difference"],
        "inventory": inventory(),
        "simulated_inventory": inventory().monte_carlo(draws=2000, seed=1),
        "fit": frame.unc.fit(x="a", y="b"),
        "years": years(),
        "sampling": frame["a"].unc.sampling(),
        "floor": frame["a"].unc.floor(),
        "resolution": pd.Series([1.0, 1.5, 1.5, 2.5]).unc.declare(units="mg").unc.resolution(),
        "frame": frame,
        "array": array,
        "groups": frame["a"].unc.groupby(frame.index.hour),
    }


def _of_inventory(inventory):
    subtotals = inventory.by("sector")[["emissions", "lower", "upper", "trend_points"]]
    return [
        inventory.level_percent,
        inventory.trend_points,
        *inventory.trend.interval(),
        *subtotals.to_numpy().ravel(),
        *inventory.key_categories()["level_share"],
        *inventory.table["trend_variance"].dropna(),
        len(inventory.left_out),
        inventory.monte_carlo(draws=1000, seed=2).level_percent,
    ]


FIGURES = {
    "estimate": lambda e: [e.value, e.u, e.dof, *e.budget()["share"]],
    "inventory": _of_inventory,
    "simulated_inventory": _of_inventory,
    "fit": lambda f: [f.predict(5).value, f.predict(5).u, f.dof, f.residuals.iloc[0]],
    "years": lambda i: [*_of_inventory(i), *i.by_year.to_numpy().ravel()],
    "sampling": lambda s: [s.interval.m_as("s"), s.n, s.missing, s.jitter, s.regular],
    "floor": lambda f: [f.tau.m_as("s"), f.dev.m_as("V"), f.reached],
    "resolution": lambda r: [r.q.m_as("mg"), r.s_over_q, r.levels, r.limits],
    "frame": lambda f: f.unc.source[["value", "u", "dof", "n"]].to_numpy().ravel(),
    "array": lambda a: [a.unc.source.u, a.unc.mean(method="gum").u],
    "groups": lambda g: g.mean(method="gum")[["value", "u", "n"]].to_numpy().ravel(),
}


def figures(name, thing):
    return [float(getattr(x, "magnitude", x)) for x in FIGURES[name](thing)]


if __name__ == "__main__":
    folder = Path(__file__).parent / f"version_{VERSION}" / "pickles"
    folder.mkdir()
    written = objects()
    for name, thing in written.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    (folder / "figures.json").write_text(
        json.dumps({name: figures(name, thing) for name, thing in written.items()}, indent=1)
    )
