"""Notice one emission factor that was typed into many rows, as if each had its own error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...kernels.rows import Array
from .cells import Cells
from .table import Table

# Sharing matters if it widens the total's interval by this factor.
MATTERS = 1.1


def groups_of(factors: Cells, widths: Array, gas: Array) -> Array | None:
    """Number the rows alike that agree in factor, units, uncertainty and gas; None if none do."""
    uncertain = ~np.isnan(factors.values) & (widths > 0)
    codes = np.where(uncertain, -1, np.arange(len(widths)))
    for key in (factors.values, factors.units, widths.round(9), gas):
        own, distinct = pd.factorize(key, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes if codes.max(initial=-1) + 1 < len(codes) else None


def warn_if_it_matters(table: Table, groups: Array, of_factor: Array, rest: float) -> None:
    """Compare the total's squared half-width, rest + Σ eᵢ², with rest + Σ_groups (Σ eᵢ)².

    ``of_factor`` holds the signed half-widths e by row, in the units of the total.
    """
    apart, together = np.bincount(groups, of_factor**2), np.bincount(groups, of_factor) ** 2
    now, shared = np.sqrt(rest + apart.sum()), np.sqrt(rest + together.sum())
    if shared <= MATTERS * now and now <= MATTERS * shared:
        return
    largest = np.abs(together - apart).argmax()
    table.caution(
        f"Rows {table.rows(groups == largest)} have the same factor and uncertainty, and their "
        "errors count as independent. If equal factors are one factor, the total is "
        f"{shared / now:.2g} times as uncertain. Say which rows share one with ef_group= and "
        'method="gum". If none do, give each row its own label in ef_group=.'
    )
