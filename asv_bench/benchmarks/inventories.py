"""Large inventories."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import xr_uncert as xu

from . import size

ARGUMENTS = {"emissions": "year_t", "base": "base_year", "ad": "ad_pct", "ef": "ef_pct"}


def made_up(rows):
    rng = np.random.default_rng(0)
    base = rng.lognormal(5, 2, rows)
    return pd.DataFrame(
        {
            "base_year": base,
            "year_t": base * rng.uniform(0.5, 2, rows),
            "ad_pct": rng.uniform(1, 20, rows),
            "ef_pct": rng.uniform(1, 150, rows),
            "fuel": rng.integers(rows // 3, size=rows),
        }
    )


def over_years(rows, count=35):
    """A wide table, the same as a long one, and their years."""
    table, years = made_up(rows), list(range(1989, 1989 + count))
    table["category"] = [f"category {i}" for i in range(rows)]
    for i, year in enumerate(years):
        table[year] = table["base_year"] + (table["year_t"] - table["base_year"]) * i / (count - 1)
    long = table.melt(["category", "ad_pct", "ef_pct"], years, "year").astype({"year": int})
    return table, long, years


def national():
    """Finland's worksheet where the reference data is at hand; else a made-up one of its size."""
    beside = Path(__file__).resolve().parents[3] / "shared" / "data"
    path = Path(os.environ.get("XR_UNCERT_DATA", beside)) / "ipcc" / "finland.csv"
    return pd.read_csv(path) if path.exists() else made_up(100)


class Approach1:
    def setup(self):
        self.table = made_up(size(1e5))

    def time_groups(self):
        self.table.unc.inventory(**ARGUMENTS, ef_group="fuel", method="gum").key_categories()

    peakmem_groups = time_groups


class Approach2:
    def setup(self):
        self.inventory = made_up(2000).unc.inventory(**ARGUMENTS)

    def peakmem_2000_rows(self):
        self.inventory.monte_carlo(draws=size(1e5), seed=1)


class Models:
    """2,000 rows over 35 years, with five parameters, against the plain inventory of that size."""

    timeout = 900

    def setup(self):
        rng, rows = np.random.default_rng(0), max(size(2000), 60)
        self.plain = over_years(rows)[1]
        table = self.plain.assign(fuel=np.tile(rng.integers(40, size=rows), 35))
        table["amount"] = xu.normal(table.pop("value"), u=0.02, relative=True)
        fuels = pd.DataFrame({"fuel": range(40)})
        fuels["ncv"] = xu.normal(rng.uniform(20, 50, 40), u=0.02, relative=True)
        fuels["ef"] = xu.lognormal(rng.uniform(50, 100, 40), u=0.2, relative=True)
        fuels["oxidised"] = xu.triangular(np.full(40, 0.99), lower=0.95, upper=1)
        self.table = table.merge(fuels, on="fuel").assign(
            captured=xu.rectangular(0.1, half_width=0.05)
        )

    def modelled(self):
        return self.table.unc.inventory(model=burnt, year="year", category="category")

    def time_approach_1(self):
        self.modelled()

    def time_plain(self):
        self.plain.unc.inventory(emissions="value", ad="ad_pct", ef="ef_pct", year="year")

    def peakmem_approach_2(self):
        self.modelled().monte_carlo(draws=max(size(1e4), 100), seed=1)


def burnt(amount, ncv, ef, oxidised, captured):
    return amount * ncv * ef * oxidised * (1 - captured)
