"""Axes, colours and labels that all plots share."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from ..kernels.rows import Array
from ..units import Units
from .saving import legible
from .spans import SPANS

try:
    import matplotlib.pyplot as plt
    from matplotlib.ticker import ScalarFormatter
except ImportError as error:
    raise ImportError(
        'Plots need matplotlib. Install it, or the extra: pip install ".[plot]".'
    ) from error

INK, ACCENT, FAINT = "#2a6f97", "#c8553d", "#8d99a6"
_COLOURS = (
    INK, ACCENT, "#5b8c5a", "#8e6c8a", "#d9a441", "#4c4c4c", "#59a5c9", "#e08e79", "#9bc53d",
    "#b5838d",
)  # fmt: skip
MOST_POINTS = 4000  # more than a figure has pixels across
MOST_CHANNELS = len(_COLOURS)


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def pair(ax: Any, shape: tuple[int, int], size: tuple[float, float], **options: Any) -> list[Any]:
    """Two new Axes, or the one or two that were given."""
    if ax is None:
        ax = plt.subplots(*shape, figsize=size, layout="constrained", **options)[1]
    return list(np.ravel(ax))


def drawn_on(several: list[Any]) -> Any:
    return several[0] if len(several) == 1 else np.array(several)


def literal(text: object, width: int = 0) -> str:
    """Text that matplotlib shows as typed, and does not take for mathematics."""
    plain = legible(str(text))
    plain = plain if not width else textwrap.shorten(plain, 2 * width, placeholder="…")
    return (textwrap.fill(plain, width) if width else plain).replace("$", r"\$")


def label(name: object, units: Units | str, none: str = "") -> str:
    symbol = units if isinstance(units, str) else units.spread_symbol or none
    return literal(f"{name} ({symbol})" if symbol else name)


def readable(longest: float, axis: Units) -> tuple[float, Units | str]:
    """The unit in which to show lengths of the axis up to this one, and its size."""
    if axis.text == "s":
        for name, seconds in SPANS:
            if longest >= 3 * seconds:
                return seconds, name
    return 1.0, axis


def finish(
    ax: Any, x: str, y: str, title: str = "", *, legend: bool = True, loc: str = "best"
) -> Any:
    ax.set(xlabel=x, ylabel=y)
    if title:
        ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        # "+1e1" in a corner is easily missed, and 10.000002 V is how people write a reading.
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_useMathText(True)
            formatter.set_powerlimits((-4, 8))
    # matplotlib would hide a label that starts with an underscore.
    shown = [
        a
        for a in [*ax.lines, *ax.collections, *ax.patches]
        if a.get_label()
        and not a.get_label().startswith("_child")
        and a.get_label() != "_nolegend_"
    ]
    if legend and shown:
        labels = [a.get_label() for a in shown]
        ax.legend(
            shown,
            # Matplotlib hides a label that starts with an underscore.
            [f" {label}" if label.startswith("_") else label for label in labels],
            fontsize="small",
            edgecolor="none",
            framealpha=0.85,
            **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(shown) > 3 else {"loc": loc}),
        )
    return ax


def colour(position: int) -> str:
    return _COLOURS[position % MOST_CHANNELS]


def date_ticks(ax: Any, zone: Any = None) -> None:
    import matplotlib.dates as dates

    locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))


def thinned(values: Array) -> Array:
    """The rows that draw the same line as all would: the extremes of each short stretch."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    size = -(-len(values) // (MOST_POINTS // 2))
    stretches = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    unread, start = np.isnan(stretches), size * np.arange(len(stretches))
    ends = [
        np.where(unread, np.inf, stretches).argmin(axis=1),
        np.where(unread, -np.inf, stretches).argmax(axis=1),
    ]
    return np.unique(np.concatenate([start + end for end in ends]))
