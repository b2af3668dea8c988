"""Plots of one series against time: the overview, and the control charts."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.read import read_record
from ..display import canvas
from ..display.canvas import ACCENT, FAINT, INK, plt
from ..errors import choice, probability
from ..estimation.evaluate import evaluate
from ..estimation.request import Request
from ..estimation.results import of_series
from ..gum import report
from ..gum.state import State
from ..kernels import circular
from ..kernels.batch import Batch
from ..kernels.mean import checks, resolution
from ..kernels.rows import Array, centred
from ..readings.groups import UNGROUPED
from ..readings.record import Record
from ..readings.time_axis import in_utc
from ..transforms.clean import removed_curve
from ..transforms.phase import frequencies, name_of_frequency
from . import curves


def one_series(data: Any, dim: Hashable | None, what: str, fewest: int, screen: bool) -> Record:
    record = read_record(data, dim, screen=screen)
    if sum(channels.count for channels in record.channel_sets) > 1:
        raise ValueError(
            f'{what} shows one series. Select it, with .unc["name"] or .sel(); plot.allan(), '
            "plot.acf() and plot.psd() overlay several."
        )
    record = record.loaded()
    if record.count < fewest:
        raise ValueError(f"{what} needs {fewest} readings at least, and there are {record.count}.")
    return record


def time_axis(record: Record, ax: Any, rows: Array) -> tuple[Any, str]:
    """Where to draw these rows, and the label of that axis."""
    stamps = record.stamps.take(rows)
    if stamps.kind == "datetime":
        index = (
            stamps.index.to_timestamp()
            if isinstance(stamps.index, pd.PeriodIndex)
            else stamps.index
        )
        canvas.date_ticks(ax, index.tz)
        return in_utc(index), canvas.label("Time", str(index.tz or ""))
    if stamps.kind == "cftime":
        return record.times[rows] / 86400, canvas.label(
            f"Time since {record.stamps.index[0]}", "days"
        )
    name = stamps.name or ("Time" if stamps.units.measures("s") else "Reading")
    if abs(record.stamps.positions(slice(1))[0]) > 1000 * record.times[-1]:  # an epoch
        size, units = canvas.readable(record.times[-1], stamps.units)
        return record.times[rows] / size, canvas.label(f"{name} from the first reading", units)
    return stamps.positions(), canvas.label(name, stamps.units)


def overview(
    data: Any, dim: Hashable | None, ax: Any, options: dict[str, Any], readings: str = "frequency"
) -> Any:
    record, phase = one_series(data, dim, "plot()", 2, screen=False), None
    if choice("data", readings, ("frequency", "phase")) == "phase":
        data, phase = frequencies(data, dim), record
        record = one_series(data, dim, "plot()", 2, screen=False)
    _, (evaluated,) = evaluate(data, dim, UNGROUPED, Request(**options))
    mean = of_series(record, evaluated)
    if phase is not None:
        mean = replace(mean, name=name_of_frequency(mean.name))
    return of_record(record, mean, ax, phase=phase)


def of_record(
    record: Record, mean: State, ax: Any, *, phase: Record | None = None, k: float | None = None
) -> Any:
    """Draw the overview. ``phase`` has the readings that a record of frequencies came from."""
    channels = record.channel_sets[0]
    words = [*report.details(mean), *(report.flag_lines(mean, whole=True) or ["No flags."])]
    text = "\n".join(textwrap.fill(line, 135, subsequent_indent="    ") for line in words)
    series, histogram, lags, allan, note = _panels(ax, text.count("\n") + 1)

    values = channels.values.ravel()
    if period := channels.amount("period"):  # cut the circle on the far side from the mean
        values = mean.value + circular.wrapped(values - mean.value, period)
    name = channels.names[0] if phase is None else name_of_frequency(channels.names[0])
    y = canvas.label("Reading" if name is None else name, channels.units)
    _readings(record, series, values, mean, y, k=k)
    _histogram(histogram, values, y)
    if record.grid.regular and "constant" not in mean.quality and np.isfinite(mean.value):
        quiet = replace(record, alone=False)
        curves.acf(quiet, lags, None, mean.p).set_title("", loc="left")
        # Phase has terms that span a gap, which its differences have lost.
        of, data = (quiet, "frequency") if phase is None else (replace(phase, alone=False), "phase")
        curves.allan(of, allan, kind="oadev", data=data, taus="octave", p=mean.p)
        allan.set_title("", loc="left")
    else:
        cause = "the readings are constant" if record.grid.regular else "the times lie on no grid"
        for panel, what in ((lags, "ACF"), (allan, "Allan curve")):
            panel.annotate(
                f"No {what}:\n{cause}", (0.5, 0.5), xycoords=panel, ha="center", color=FAINT
            )
            panel.set_axis_off()
    if note is not None:
        note.text(
            0,
            1,
            canvas.literal(text),
            va="top",
            fontsize=9,
            linespacing=1.35,
            transform=note.transAxes,
            in_layout=False,
        )
        note.set_axis_off()
    else:
        series.set_title(" ".join(mean.quality), loc="right", fontsize="small", color=ACCENT)
    return series.figure


def _panels(ax: Any, lines: int) -> list[Any]:
    if ax is not None and np.size(ax) == 4:
        return [*np.ravel(ax), None]
    if ax is not None and np.size(ax) != 1:
        raise ValueError("ax= takes one Axes, whose place the panels take, or four.")
    heights = [2.7, 2.6, 0.19 * lines]
    if ax is None:
        figure = plt.figure(figsize=(10, sum(heights) + 1.3), layout="constrained")
        grid = figure.add_gridspec(3, 3, height_ratios=heights)
    else:
        figure, grid = ax.figure, ax.get_subplotspec().subgridspec(3, 3, height_ratios=heights)
        ax.remove()
    return [
        figure.add_subplot(place)
        for place in (grid[0, :], grid[1, 2], grid[1, 0], grid[1, 1], grid[2, :])
    ]


def _readings(
    record: Record, ax: Any, values: Array, mean: State, y: str, *, k: float | None
) -> None:
    def line(series: Array, **style: Any) -> str:
        rows = canvas.thinned(series)
        x, label = time_axis(record, ax, rows)
        # A line across an outage would show readings that were never taken.
        slots = record.layout().slots_at(rows)
        outages = (
            np.flatnonzero(np.diff(slots) > np.diff(rows) + len(series) // canvas.MOST_POINTS) + 1
        )
        marker = "." if len(rows) < 300 or len(outages) > len(rows) / 10 else ""
        ax.plot(
            np.insert(x, outages, x[outages]),
            np.insert(series[rows], outages, np.nan),
            marker=marker,
            ms=3,
            lw=0.7,
            **style,
        )
        return label

    removed = removed_curve(record, record.channel_sets[0])
    if removed is not None:
        line(values + removed, color="#c5ccd3", label="before clean()")
        line(
            np.where(np.isnan(values), np.nan, removed + mean.value),
            color="#4c4c4c",
            label="removed fit",
        )
    x = line(values, color=INK, label="readings" if removed is None else "cleaned")
    if np.isfinite(mean.u):
        ends = mean.ends() if k is None else (mean.value - k * mean.u, mean.value + k * mean.u)
        coverage = f"its {100 * mean.p:g} % interval" if k is None else f"U for k = {k:g}"
        ax.axhspan(
            *ends,
            color=ACCENT,
            alpha=0.3,
            lw=0,
            zorder=3,
            label=f"mean, with {coverage}",
        )
        ax.axhline(mean.value, color=ACCENT, lw=1, zorder=3)
    canvas.finish(ax, x, y, legend=False)
    ax.set_title(
        canvas.literal(report.one_line(mean, k, gap="   ")),
        loc="left",
        fontweight="bold",
        fontsize=11,
    )
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.16 * (high - low))
    ax.legend(fontsize="small", frameon=False, ncols=4, loc="upper left", borderaxespad=0.1)


def _histogram(ax: Any, values: Array, x: str) -> None:
    values = values[np.isfinite(values)].astype(float)
    low, high = values.min(), values.max()
    count = int(np.clip(np.sqrt(len(values)), 5, 50))
    with np.errstate(all="ignore"):
        step = resolution.find_step(values[None, :4096])[0][0]
    edges = (
        np.linspace(low, high, count + 1)
        if high > low
        else low + np.array([-1, 1]) * (abs(low) or 1) * 1e-3
    )
    if (
        step > 0 and (high - low) / step < 1e6
    ):  # bins that hold unequal numbers of levels show false ripples
        width = step * np.ceil((high - low + step) / count / step)
        edges = low - step / 2 + width * np.arange(np.ceil((high - low + step) / width) + 1)
    ax.stairs(
        np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0],
        edges,
        fill=True,
        color=INK,
        alpha=0.55,
    )
    if high > low:
        grid, s = np.linspace(edges[0], edges[-1], 200), values.std()
        normal = np.exp(-(((grid - values.mean()) / s) ** 2) / 2) / (s * np.sqrt(2 * np.pi))
        ax.plot(
            grid, normal * len(values) * (edges[1] - edges[0]), color=ACCENT, lw=1, label="normal"
        )
    long_labels = high - low < 1e-3 * abs(high)
    ax.locator_params(axis="x", nbins=2 if long_labels else 5, min_n_ticks=2)
    if long_labels:  # a panel has room for two
        left, right = ax.get_xlim()
        ticks = [tick for tick in ax.get_xticks() if left <= tick <= right]
        ax.set_xticks(ticks[:1] + ticks[1:][-1:])
    canvas.finish(ax, x, "Number of readings")


def control(data: Any, dim: Hashable | None, ax: Any, p: float) -> Any:
    record = one_series(data, dim, "plot.control()", checks.FEWEST_READINGS, screen=True)
    channels = record.channel_sets[0]
    rows = np.flatnonzero(np.isfinite(channels.values.ravel()))
    values = channels.values.ravel()[rows].astype(float)[None]
    if period := channels.amount("period"):
        values = circular.unwrapped(Batch.of(values, record.layout().slots_at(rows)), period)
    name = channels.names[0] if channels.names[0] is not None else "reading"
    panels = canvas.pair(ax, (2, 1), (7.5, 5.5), sharex=True)
    level = 1 - probability(p)
    # check() gives half of the mean's level to the test for drift.
    charts = (
        (
            "mean",
            level / 2,
            lambda x: x + values.mean(),
            canvas.label(f"Mean of {name}", channels.units),
        ),
        (
            "variance",
            level,
            lambda x: np.exp(x / 2),
            canvas.label("Short-term scatter", channels.units.difference),
        ),
    )
    for panel, (of, risk, shown, y) in zip(panels, charts, strict=False):
        with np.errstate(all="ignore"):
            chart = checks.chart(centred(values), of)
            points, centre, limit = chart.points[0], chart.centre[0], chart.limit(risk)[0]
        x, label = time_axis(record, panel, rows[(chart.edges[:-1] + chart.edges[1:]) // 2])
        panel.axhspan(
            shown(centre - limit),
            shown(centre + limit),
            color=INK,
            alpha=0.1,
            lw=0,
            label="control limits",
        )
        panel.axhline(shown(centre), color=FAINT, lw=0.8)
        panel.plot(x, shown(points), "o-", color=INK, ms=4, lw=1)
        if (outside := np.abs(points - centre) > limit).any():
            panel.plot(
                x[outside], shown(points[outside]), "o", color=ACCENT, label="out of control"
            )
        title = f"Subgroups of {len(rows) // len(points)} readings" if panel is panels[0] else ""
        canvas.finish(panel, label if panel is panels[-1] else "", y, title)
    return canvas.drawn_on(panels)
