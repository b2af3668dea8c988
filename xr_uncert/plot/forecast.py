"""A standard's history, with its forecast and the band that widens ahead."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.moments import read_moments
from ..display import canvas
from ..display.canvas import INK
from ..estimation import forecasting
from ..estimation.evaluate import of_channels
from ..estimation.request import Request
from ..gum import sources
from ..kernels.estimators.forecast import FORECAST
from ..readings.groups import UNGROUPED
from .overview import time_axis

POINTS = 300


def draw(data: Any, dim: Hashable | None, ax: Any, at: Any, p: float) -> Any:
    record = forecasting.history(data, dim, UNGROUPED)
    if sum(channels.count for channels in record.channel_sets) > 1:
        raise ValueError(
            'plot.forecast() shows one series. Select it, with .unc["name"] or .sel().'
        )
    record = record.loaded()
    (channels,), (mixture, rows) = record.channel_sets, forecasting.mixture_of_one(record)
    first, last = record.times[rows[[0, -1]]]
    marked = np.zeros(0) if at is None else read_moments(record.stamps, at, "at")[1]
    end = last + (last - first) / 2 if at is None else max(last, marked.max())
    times = np.unique(np.r_[np.linspace(marked.min(initial=first), end, POINTS), last, marked])

    # Type B changes little along the band, and is taken from the forecast for its end.
    at_end = of_channels(record, channels, Request(FORECAST.given(at=(end,)), p=p)).fields
    u_b = at_end["u_b"].item()
    value, variance, dof = (x[0] for x in mixture.predicted(times[None]))
    whole = variance + u_b**2
    with np.errstate(all="ignore"):
        half = np.nan_to_num(
            sources.coverage_factor(dof * (whole / variance) ** 2, p) * np.sqrt(whole)
        )

    ax = canvas.axes(ax, (8, 4))
    every = np.unique(np.r_[record.times[rows], times])
    on_axis = replace(record, stamps=record.stamps.at(every * record.stamps.per_unit))
    x, label = time_axis(on_axis, ax, np.arange(len(every)))
    along, read = (x[np.searchsorted(every, own)] for own in (times, record.times[rows]))
    band = f"{100 * p:g} % interval of a reading"
    ax.fill_between(along, value - half, value + half, color=INK, alpha=0.2, lw=0, label=band)
    ax.plot(along, value, color=INK, label="forecast")
    values, stated = mixture.history.values[0], channels.beside.variance
    shown = canvas.thinned(values)
    ax.plot(
        read[shown],
        values[shown],
        "o",
        color="black",
        ms=3 if len(rows) < 100 else 1.5,
        label="readings",
    )
    if stated is not None and len(rows) < 100:
        ax.errorbar(
            read, values, np.sqrt(np.ravel(stated)[rows]), fmt="none", color="black", lw=0.8
        )
    if 0 < len(marked) <= 12:
        which = np.searchsorted(times, marked)
        ax.errorbar(along[which], value[which], half[which], fmt="o", color=INK, capsize=3)
    with np.errstate(all="ignore"):
        step = mixture.step()
    if step.is_found[0]:
        ax.axvline(read[step.reading[0]], color=canvas.colour(1), ls="--", lw=1, label="step")
    return canvas.finish(ax, label, canvas.label(channels.name_of(0) or "Reading", channels.units))
