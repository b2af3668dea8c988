"""The means of groups, with their intervals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..display import canvas
from ..estimation.evaluate import evaluate
from ..estimation.request import Request
from ..readings import chunked
from ..readings.container import Output
from ..readings.groups import Grouping
from ..readings.record import Record
from ..readings.time_axis import in_utc
from . import curves

MOST_BARS = 80  # beyond this, intervals are drawn as a band


def means(data: Any, grouping: Grouping, ax: Any, options: dict[str, Any]) -> Any:
    request = Request(**{key: value for key, value in options.items() if key != "dim"})
    record, evaluated = evaluate(data, options.get("dim"), grouping, request)
    curves.check_count(record)
    y, several = curves.named(
        [_computed(part.output(record)) for part in evaluated], "value", "Mean"
    )
    ax = canvas.axes(ax, (7.5, 4))
    x, label = _positions(record, ax)
    for i, (name, fields) in enumerate(several):
        value, half, colour = fields["value"], fields["expanded"], canvas.colour(i)
        named = name if len(several) > 1 else None
        if len(x) > MOST_BARS:
            rows = canvas.thinned(value)
            ax.fill_between(
                x[rows], (value - half)[rows], (value + half)[rows], color=colour, alpha=0.25, lw=0
            )
            ax.plot(x[rows], value[rows], color=colour, lw=1, label=named)
        else:
            # Side by side, so that the channels' intervals do not hide one another.
            aside = np.diff(x).min() * (i - (len(several) - 1) / 2) / 12 if len(x) > 1 else x - x
            ax.vlines(x + aside, value - half, value + half, color=colour, lw=1.2)
            ax.plot(x + aside, value, "o", color=colour, ms=4, label=named)
    subject = f"{several[0][0]}: means" if len(several) == 1 and several[0][0] else "Means"
    title = f"{subject} with their {100 * request.p:g} % intervals"
    return canvas.finish(ax, label, y, title)


def _positions(record: Record, ax: Any) -> tuple[Any, str]:
    assert record.labels is not None
    labels, units = record.container.group_index(record.labels)
    name = ", ".join(str(name) for name in labels.names if name is not None)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        canvas.date_ticks(ax, labels.tz)
        return in_utc(labels), canvas.label("Time", str(labels.tz or ""))
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds().to_numpy(), "Time (s)"
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(), canvas.label(name or "Group", units)
    x = np.arange(len(labels))
    every = slice(None, None, -(-len(x) // 12))
    text = [canvas.literal(str(label).removesuffix(" 00:00:00"), 20) for label in labels[every]]
    rotation, alignment = (30, "right") if len(text) > 5 else (0, "center")
    ax.set_xticks(x[every], text, rotation=rotation, ha=alignment)
    return x, canvas.literal(name or "Group")


def _computed(output: Output) -> Output:
    drawn = {name: output.fields[name] for name in ("value", "expanded")}
    return replace(output, fields=chunked.in_memory(drawn))
