"""Turn uncertainties in the units of a figure, such as ±25 kt, into fractions of that figure."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.rows import Array
from ...units import Units
from . import gases
from .cells import Cells
from .table import Table

PER_CENT = re.compile(r"(?i)%|per[ _-]?cent|\bpct\b")


class _Measure(NamedTuple):
    """Units without their gas: "t CH4/TJ" is 1000 times kg/TJ, of CH4."""

    size: float
    units: Units
    gas: str | None


def per_cent_in(text: str) -> float | None:
    """Give the per cent in one of these units, or None if they are absolute."""
    units = Units.read(text)
    if not units.is_ratio and PER_CENT.search(text):  # to pint, pct is a picocarat
        return 1.0
    # kg/t is a ratio to pint, and here the units of an emission factor.
    if units.is_ratio and _as_mass(text) is None:
        return units.factor(units.like("%"))
    return None


def _as_mass(text: str) -> gases.Mass | None:
    try:
        return gases.read_mass(text, rate_only=False)
    except ValueError:
        return None


def _measure(text: str) -> _Measure:
    if (mass := _as_mass(text)) is None:
        return _Measure(1.0, Units.read(text), None)
    per = [unit for unit in mass.per if unit not in ("yr", "year", "a", "y")]
    return _Measure(mass.kilograms, Units.read("/".join(["kg", *per])), mass.gas)


def _scale(stated: str, of_figure: Any) -> float:
    """Give the factor from an uncertainty's units to a figure's, or NaN if there is none."""
    own, context, of_gas = of_figure if isinstance(of_figure, tuple) else (of_figure, None, False)
    if own is None:
        return np.nan
    have, want = _measure(stated), _measure(own)
    gas = want.gas
    if gas is None and context is not None and not of_gas:
        gas = _measure(context).gas
    if have.gas is not None and not (gas and gases.same_gas(have.gas, gas)):
        return np.nan
    try:
        return have.size / want.size * have.units.factor(want.units)
    except ValueError:
        return np.nan


def figures_in(table: Table, name: Any, units: Array, figures: Iterable[Cells]) -> Array:
    """Give each row's figure in the units of its uncertainty; NaN where ``units`` has None.

    A row takes the first of ``figures`` that has a value for it, in units that convert.
    """
    found = np.full(len(units), np.nan)
    unfit = np.full(len(units), None, dtype=object)
    for figure in figures:
        rows = np.flatnonzero(pd.notna(units) & np.isnan(found) & ~np.isnan(figure.values))
        pairs = pd.Series(list(zip(units[rows], figure.units[rows], strict=True)), dtype=object)
        codes, distinct = pd.factorize(pairs)
        found[rows] = figure.values[rows] / np.array([_scale(*pair) for pair in distinct])[codes]
        for row in rows[np.isnan(found[rows]) & pd.isna(unfit[rows])]:
            own = figure.units[row]
            unfit[row] = repr(own[0] if isinstance(own, tuple) else own) if own else "no units"
    if (refused := np.isnan(found) & pd.notna(unfit)).any():
        row = refused.argmax()
        raise ValueError(
            f"The uncertainty {name!r} is in {units[row]!r}, which do not convert to those of its "
            f"figure ({unfit[row]}) in rows {table.rows(refused)}. Give both the same units, or "
            f'state it in per cent, with declare(units={{{name!r}: "%"}}).'
        )
    return found
