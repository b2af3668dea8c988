"""A table of results as points with intervals, as lines, or as a map."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..display import canvas
from ..errors import listed, probability
from ..kernels.rows import Array
from ..readings.time_axis import in_utc
from .table_cells import Axis, Grid, grid_of

MOST_NAMES = 100  # on an upright axis; of more, every second or third is written
MOST_NAMES_ACROSS = 12
MOST_DOTS = 100  # along one side of a map; finer maps are hatched
WIDEST_STEP = 10  # times the narrowest, between whole numbers that are drawn to scale
NAME_HEIGHT = 0.14  # inches
LONGEST_NAME = 32  # characters


def draw(data: Any, ax: Any, options: dict[str, Any]) -> Any:
    if others := options.keys() - {"p"}:
        raise ValueError(
            f"plot() draws these results as they are, so it takes p= and not {listed(others)}. "
            "Give other options to the statistic, such as mean(), that makes the table."
        )
    if ax is not None and np.size(ax) != 1:
        raise ValueError("ax= takes one Axes for a table of results.")
    p = probability(options.get("p", data.attrs.get("p", 0.95)))
    grid, percent = grid_of(data, p), f"{100 * p:g} %"
    if not np.isfinite(grid.value).any():
        raise ValueError("There is nothing to draw: no cell has a value.")
    if len(grid.axes) > 2:
        names = [axis.labels.name or "the columns" for axis in grid.axes]
        raise ValueError(
            f"The results vary along {listed(names)}, and a plot shows two of those at most. "
            "Select one label of the others, or combine them with unc.across()."
        )
    grid = _arranged(grid)
    if len(grid.axes) == 1:
        return _points(grid, ax, percent).figure
    rows, columns = grid.axes
    are_channels = columns.is_time or (columns.is_numeric and not rows.is_numeric)
    if are_channels and len(rows.labels) <= canvas.MOST_CHANNELS:
        return _lines(grid, ax, percent).figure
    return _map(grid, ax, percent).figure


def _arranged(grid: Grid) -> Grid:
    """Sort times and numbers, and put last the axis that is to run across the page."""
    axes, value, half = list(grid.axes), grid.value, grid.half
    for i, axis in enumerate(axes):
        if _are_identifiers(axis):
            axes[i] = axis._replace(labels=axis.labels.astype(object))
        elif axis.is_time or axis.is_numeric:
            order = axis.labels.argsort()
            axes[i] = axis._replace(labels=axis.labels[order])
            value, half = value.take(order, i), half.take(order, i)
    if len(axes) == 2 and _claim_to_x(axes[0]) > _claim_to_x(axes[1]):
        return Grid(axes[::-1], value.T, half.T, grid.label)
    return Grid(axes, value, half, grid.label)


def _are_identifiers(axis: Axis) -> bool:
    """Tell station numbers, which lie far apart, from months or years of which a few are absent."""
    if axis.labels.dtype.kind not in "iu" or axis.units or len(axis.labels) < 3:
        return False
    steps = np.diff(np.sort(axis.labels))
    return bool(steps.max() > WIDEST_STEP * steps.min())


def _claim_to_x(axis: Axis) -> tuple[bool, bool, bool]:
    runs_east = "east" in axis.units or axis.labels.name in ("lon", "longitude", "x")
    return axis.is_time, axis.is_numeric, runs_east


def _points(grid: Grid, ax: Any, percent: str) -> Any:
    (axis,), value, half = grid.axes, grid.value, grid.half
    title = f"With {percent} intervals"
    if axis.is_time or axis.is_numeric:
        ax = canvas.axes(ax, (7.5, 4))
        x, label = _across(axis, ax)
        ax.vlines(x, value - half, value + half, color=canvas.INK, lw=1.2)
        ax.plot(x, value, "o", color=canvas.INK, ms=4)
        if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
            ax.axhline(0, color=canvas.FAINT, lw=0.8, zorder=1)
        return canvas.finish(ax, label, grid.label, title)
    ax = canvas.axes(ax, (6.4, _height(axis)))
    y, label = _upright(axis, ax)
    ax.hlines(y, value - half, value + half, color=canvas.INK, lw=1.2)
    ax.plot(value, y, "o", color=canvas.INK, ms=4)
    ax.grid(axis="y", color="#e3e7eb", lw=0.6)
    ax.set_axisbelow(True)
    if ax.get_xlim()[0] < 0 < ax.get_xlim()[1]:
        ax.axvline(0, color=canvas.FAINT, lw=0.8, zorder=1)
    return canvas.finish(ax, grid.label, label, title)


def _lines(grid: Grid, ax: Any, percent: str) -> Any:
    channels, along = grid.axes
    ax = canvas.axes(ax, (7.5, 4))
    x, label = _across(along, ax)
    for i, name in enumerate(_names(channels)):
        rows, colour = canvas.thinned(grid.value[i]), canvas.colour(i)
        value, half = grid.value[i, rows], grid.half[i, rows]
        ax.fill_between(x[rows], value - half, value + half, color=colour, alpha=0.15, lw=0)
        ax.plot(x[rows], value, ".-" if len(x) < 80 else "-", color=colour, lw=1.2, label=name)
    canvas.finish(ax, label, grid.label, f"With {percent} intervals")
    if channels.labels.name is not None and (legend := ax.get_legend()):
        legend.set_title(canvas.label(channels.labels.name, channels.units), {"size": "small"})
    return ax


def _map(grid: Grid, ax: Any, percent: str) -> Any:
    (rows, columns), value = grid.axes, grid.value
    ax = canvas.axes(ax, (8.5, 4.5 if rows.is_numeric else _height(rows)))
    (x, x_label), (y, y_label) = _across(columns, ax), _upright(rows, ax)
    known = value[np.isfinite(value)]
    colours: dict[str, Any] = {"cmap": "viridis"}
    if known.min() < 0 < known.max():
        colours = {"cmap": "RdBu_r", "vmin": -abs(known).max(), "vmax": abs(known).max()}
    ax.set_facecolor("#d9dde1")  # so that a missing cell does not look like a zero
    mesh = ax.pcolormesh(x, y, value, shading="nearest", rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=grid.label, aspect=30).formatter.set_useOffset(False)
    excludes_zero = abs(value) > grid.half
    if excludes_zero.sum() == known.size:
        title = f"Every {percent} interval excludes zero" if known.min() < 0 else ""
    elif not excludes_zero.any():
        title = f"No {percent} interval excludes zero"
    else:
        _mark(ax, x, y, excludes_zero)
        title = f"Marked where the {percent} interval excludes zero"
    return canvas.finish(ax, x_label, y_label, title)


def _mark(ax: Any, x: Array, y: Array, marked: Array) -> None:
    if max(marked.shape) <= MOST_DOTS:
        row, column = np.nonzero(marked)
        ax.scatter(x[column], y[row], s=14, c="black", edgecolors="white", linewidths=0.4)
    else:
        ax.contourf(x, y, marked * 1.0, [0.5, 1.5], colors="none", hatches=["////"])
        ax.contour(x, y, marked * 1.0, [0.5], colors="black", linewidths=0.5)


def _height(axis: Axis) -> float:
    return max(3.0, 1.2 + NAME_HEIGHT * min(len(axis.labels), MOST_NAMES))


def _across(axis: Axis, ax: Any) -> tuple[Array, str]:
    """Prepare the x axis, and give the places of the labels and its title."""
    labels = axis.labels.to_timestamp() if isinstance(axis.labels, pd.PeriodIndex) else axis.labels
    if isinstance(labels, pd.DatetimeIndex):
        canvas.date_ticks(ax, labels.tz)
        return np.asarray(in_utc(labels)), canvas.label("Time", str(labels.tz or ""))
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds().to_numpy(), "Time (s)"
    if axis.is_numeric:
        ax.locator_params(axis="x", integer=labels.dtype.kind != "f")
        return labels.to_numpy(float), _title(axis)
    x, every = np.arange(len(labels)), -(-len(labels) // MOST_NAMES_ACROSS)
    ax.set_xticks(x[::every], _names(axis)[::every], rotation=30, ha="right")
    return x, _title(axis)


def _upright(axis: Axis, ax: Any) -> tuple[Array, str]:
    """Prepare the y axis. Names read downwards, in the order of the table."""
    if axis.is_numeric:
        ax.locator_params(axis="y", integer=axis.labels.dtype.kind != "f")
        return axis.labels.to_numpy(float), _title(axis)
    y, every = np.arange(len(axis.labels)), -(-len(axis.labels) // MOST_NAMES)
    ax.set_yticks(y[::every], _names(axis)[::every], fontsize=8 if len(y) > 12 else None)
    ax.set_ylim(len(y) - 0.5, -0.5)
    return y, _title(axis)


def _title(axis: Axis) -> str:
    return canvas.label("" if axis.labels.name is None else axis.labels.name, axis.units)


def _names(axis: Axis) -> list[str]:
    names = []
    for label in axis.labels:
        text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        text = f"{label:g}" if isinstance(label, float) else text.removesuffix(" 00:00:00")
        if len(text) > LONGEST_NAME:  # names often differ only at their end
            text = f"{text[: LONGEST_NAME // 2]}…{text[1 - LONGEST_NAME // 2 :]}"
        names.append(canvas.literal(text))
    return names
