"""One series with what its gaps were filled by."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..display import canvas
from ..display.canvas import ACCENT, INK
from ..estimation.request import Request
from ..estimation.totals import over_period
from ..kernels.totals import fills
from ..kernels.totals.timeline import Covered
from ..readings.groups import UNGROUPED
from .overview import one_series, time_axis


def filled(data: Any, dim: Hashable | None, ax: Any, fill: Any, cycle: Any) -> Any:
    one_series(data, dim, "plot.gaps()", 2, screen=False)
    request = Request(of="period", fill=fill, cycle=cycle)
    record, ((sets, timeline, length, *_),) = over_period(read_rows(data, dim), UNGROUPED, request)
    channels, cells = sets[0], np.asarray(sets[0].flat, dtype=float)
    covered = Covered.by(np.isfinite(cells), timeline)
    known, gaps = covered.spread(cells)[0], (covered.inside & ~covered.known)[0]
    given = channels.beside.model
    if request.filling.bridge is None:
        values = np.where(
            gaps,
            np.average(known[covered.known[0]], weights=timeline.widths[covered.known[0]]),
            known,
        )
    else:
        with np.errstate(all="ignore"):
            values = fills.bridged(
                known,
                covered,
                0,
                timeline,
                fill=request.filling,
                cycle=length,
                given=None if given is None else np.ravel(given),
            ).values
    offsets = timeline.edges[:-1] * record.stamps.per_unit
    ax, by_cell = canvas.axes(ax, (8, 3.2)), replace(record, stamps=record.stamps.at(offsets))
    beside_gaps = np.convolve(gaps, np.ones(3), "same") > 0
    style = "steps-post" if request.filling.holds else "default"
    for series, colour, label in (
        (known, INK, "readings"),
        (np.where(beside_gaps, values, np.nan), ACCENT, f"filled {request.filling.phrase}"),
    ):
        rows = canvas.thinned(series)
        x, axis_label = time_axis(by_cell, ax, rows)
        ax.plot(
            x,
            series[rows],
            color=colour,
            lw=1 if colour == INK else 1.8,
            label=label,
            drawstyle=style,
            marker="o" if colour == INK and len(rows) < 60 else "",
            zorder=3 if colour == INK and len(rows) < 60 else 2,
        )
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))
    name = "Reading" if channels.names[0] is None else channels.names[0]
    share = 100 * timeline.widths[gaps].sum() / timeline.widths[covered.inside[0]].sum()
    canvas.finish(
        ax,
        axis_label,
        canvas.label(name, channels.units),
        f"{share:.1f} % of the time is filled",
        legend=False,
    )
    ax.legend(fontsize="small", frameon=False, ncols=2, loc="upper left")
    return ax
