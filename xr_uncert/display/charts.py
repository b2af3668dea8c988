"""Budgets, simulated distributions, and the contributions to an inventory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..kernels.rows import Array
from ..units import Units
from . import canvas
from .canvas import ACCENT, FAINT, INK

MOST_BARS = 15


class Distribution(NamedTuple):
    """A simulated distribution, and the linear result to compare it with."""

    name: Hashable
    quantiles: Array
    probabilities: Array
    shown: tuple[float, float]  # the range of the histogram
    interval: tuple[float, float]
    p: float
    linear: tuple[float, float, float]  # value, u and dof
    linear_valid: bool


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


def budget(
    ax: Any, table: pd.DataFrame, title: str, units: Units, simulated: Distribution | None
) -> Any:
    """``table`` has each input's ``contribution`` and ``share``."""
    height, title = 1.6 + 0.34 * min(len(table), MOST_BARS), canvas.literal(title)
    if simulated is None:
        panels = [canvas.axes(ax, (6.8, height))]
    else:
        panels = canvas.pair(ax, (1, 2), (10.5, max(height, 3.8)))
        _distribution(panels[0], simulated, title, units)
        if len(panels) == 1:
            return panels[0]
        title = "Budget"
    sizes, shares = table["contribution"].to_numpy(), table["share"].to_numpy()
    _bars(panels[-1], list(table.index), sizes, shares, MOST_BARS)
    x = canvas.label("Contribution to u", units.difference) + ", with its share of the variance"
    canvas.finish(panels[-1], x, "", title, legend=False)
    panels[-1].locator_params(axis="x", nbins=5)
    return canvas.drawn_on(panels)


def _distribution(ax: Any, simulated: Distribution, title: str, units: Units) -> None:
    (low, high), (value, u, dof) = simulated.shown, simulated.linear
    if high > low:
        edges = np.linspace(low, high, 61)
        below = np.interp(edges, simulated.quantiles, simulated.probabilities)
        density = np.diff(below) / np.diff(edges)
        ax.stairs(density, edges, fill=True, color=INK, alpha=0.5, label="Monte Carlo")
    for end, label in zip(
        simulated.interval, (f"{100 * simulated.p:g} % interval", None), strict=True
    ):
        ax.axvline(end, color=FAINT, ls="--", lw=1, label=label)
    if u > 0:
        edges = np.linspace(min(low, value - 3 * u), max(high, value + 3 * u), 301)
        density = np.diff(scipy.special.stdtr(min(dof, 1e9), (edges - value) / u)) / np.diff(edges)
        label = f"linear: {'valid' if simulated.linear_valid else 'not valid'}"
        ax.plot((edges[1:] + edges[:-1]) / 2, density, color=ACCENT, label=label)
    y = canvas.label("Probability density", units.spread_symbol and f"per {units.spread_symbol}")
    ax.locator_params(axis="x", nbins=5)
    canvas.finish(ax, canvas.label(simulated.name, units), y, title, loc="upper right")


def variance_shares(
    ax: Any, names: Sequence[str], variances: Mapping[str, Array], most: int
) -> Any:
    """A panel for each of the one or two titles in ``variances``, with its largest shares."""
    height = 1.5 + 0.4 * min(most, len(names))
    alone = len(variances) == 1
    panels = [canvas.axes(ax, (7, height))] if alone else canvas.pair(ax, (1, 2), (12, height))
    for panel, (title, variance) in zip(panels, variances.items(), strict=False):
        shares = 100 * variance / (np.nansum(variance) or np.nan)
        _bars(panel, names, shares, shares, most)
        canvas.finish(panel, "Share of the variance (%)", "", title, legend=False)
    return canvas.drawn_on(panels)


def totals_and_shares(
    ax: Any,
    years: pd.DataFrame,
    units: Units,
    names: Sequence[str],
    variances: Mapping[str, Array],
    most: int,
) -> Any:
    """``years`` has each ``total`` with its ``lower`` and ``upper`` end. The shares go below."""
    if ax is None:
        heights = [3, 1 + 0.4 * min(most, len(names))]
        keys: list[Any] = list(variances)
        panels = canvas.plt.subplot_mosaic(
            [["totals"] * len(keys), keys],
            height_ratios=heights,
            figsize=(12, sum(heights) + 1),
            layout="constrained",
        )[1]
        ax = list(panels.values())
    top, *others = np.ravel(ax)
    labels = list(years.index)
    x = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(float)
    if np.isnan(x).any() or len(set(x)) < len(x):
        x, every = np.arange(len(labels)), slice(None, None, -(-len(labels) // 12))
        top.set_xticks(x[every], list(map(canvas.literal, labels[every])))
    elif np.diff(np.sort(x)).min(initial=np.inf) > np.ptp(x) / 15:  # each label has room
        top.set_xticks(x)
    else:
        top.locator_params(axis="x", integer=True)
    top.fill_between(
        x, years["lower"], years["upper"], color=INK, alpha=0.2, lw=0, label="95 % interval"
    )
    top.plot(x, years["total"], "o-", color=INK, ms=3, label="total")
    canvas.finish(top, "Year", canvas.label("Emissions", units))
    if others:
        variance_shares(others[0] if len(variances) == 1 else others, names, variances, most)
    return canvas.drawn_on([top, *others])
