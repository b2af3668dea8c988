"""Budgets, simulated distributions, and the contributions to an inventory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..gum import report
from ..gum.estimate import Estimate
from ..gum.readings import probabilities
from ..inventory.report import row_labels
from ..kernels.rows import Array
from . import canvas
from .canvas import ACCENT, FAINT, INK

if TYPE_CHECKING:
    from ..inventory.result import Inventory

MOST_BARS = 15


def _bars(ax: Any, names: Sequence[str], sizes: Array, shares: Array, most: int) -> None:
    """The largest first, each with its share of the variance."""
    order = np.argsort(-np.abs(np.nan_to_num(sizes)), kind="stable")[:most]
    bars = ax.barh(-np.arange(len(order)), sizes[order], 0.65, color=INK)
    ax.set_yticks(
        -np.arange(len(order)), [canvas.literal(names[i], 36) for i in order], fontsize="small"
    )
    ax.bar_label(
        bars,
        [f"{share:.1f} %" if np.isfinite(share) else "" for share in shares[order]],
        padding=3,
        fontsize="small",
    )
    ax.margins(x=0.17)
    ax.tick_params(axis="y", length=0)


def estimate(result: Estimate, ax: Any) -> Any:
    budget = result.budget()
    height = 1.6 + 0.34 * min(len(budget), MOST_BARS)
    heading = canvas.literal(
        " = ".join(filter(None, [report.title(result), report.headline(result)[0]]))
    )
    if not result._simulation:
        panels = [canvas.axes(ax, (6.8, height))]
    else:
        panels = canvas.pair(ax, (1, 2), (10.5, max(height, 3.8)))
        _distribution(panels[0], result, heading)
        if len(panels) == 1:
            return panels[0]
        heading = "Budget"
    _bars(
        panels[-1],
        list(budget.index),
        budget["contribution"].to_numpy(),
        budget["share"].to_numpy(),
        MOST_BARS,
    )
    x = (
        canvas.label("Contribution to u", result._units.difference)
        + ", with its share of the variance"
    )
    canvas.finish(panels[-1], x, "", heading, legend=False)
    panels[-1].locator_params(axis="x", nbins=5)
    return canvas.drawn_on(panels)


def _distribution(ax: Any, result: Estimate, heading: str) -> None:
    assert result._simulation is not None
    quantiles, (value, u, dof) = result._simulation.quantiles, result._simulation.linear
    low, high = result._simulation.interval(0.998, shortest=False)
    if high > low:
        edges = np.linspace(low, high, 61)
        ax.stairs(
            np.diff(np.interp(edges, quantiles, probabilities())) / np.diff(edges),
            edges,
            fill=True,
            color=INK,
            alpha=0.5,
            label="Monte Carlo",
        )
    for i, end in enumerate(result._ends()):
        ax.axvline(
            end,
            color=FAINT,
            ls="--",
            lw=1,
            label=f"{100 * result._p:g} % interval" if i == 0 else None,
        )
    if u > 0:
        edges = np.linspace(min(low, value - 3 * u), max(high, value + 3 * u), 301)
        density = np.diff(scipy.special.stdtr(min(dof, 1e9), (edges - value) / u)) / np.diff(edges)
        ax.plot(
            (edges[1:] + edges[:-1]) / 2,
            density,
            color=ACCENT,
            label=f"linear: {'valid' if result.linear_valid else 'not valid'}",
        )
    symbol = result._units.spread_symbol
    y = canvas.label("Probability density", f"per {symbol}" * bool(symbol))
    ax.locator_params(axis="x", nbins=5)
    canvas.finish(
        ax, canvas.label(result._name or "Result", result._units), y, heading, loc="upper right"
    )


def inventory(result: Inventory, ax: Any, most: int) -> Any:
    table, names = result.table, row_labels(result)
    used = np.flatnonzero(result._sums.sheet.used)
    height = 1.5 + 0.4 * min(most, len(used))
    panels = (
        [canvas.axes(ax, (7, height))]
        if result.trend is None
        else canvas.pair(ax, (1, 2), (12, height))
    )
    columns = (
        ("level_variance", f"Level: ±{result.level_percent:.1f} %"),
        ("trend_variance", f"Trend: ±{result.trend_points or 0:.1f} percentage points"),
    )
    for panel, (column, title) in zip(panels, columns, strict=False):
        variance = table[column].to_numpy()[used]
        shares = 100 * variance / (np.nansum(variance) or np.nan)
        _bars(panel, [names[i] for i in used], shares, shares, most)
        canvas.finish(
            panel,
            "Share of the variance (%)",
            "",
            title.partition(":")[0] if "nan" in title else title,
            legend=False,
        )
    return canvas.drawn_on(panels)
