"""The ACF, the Allan curve and the spectrum."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.read import read_rows
from ..diagnostics import curves
from ..display import canvas
from ..display.spans import describe_span
from ..kernels.rows import Array
from ..kernels.stability import floor
from ..readings.arrange import Rows
from ..readings.container import Output, Steps
from ..readings.groups import UNGROUPED
from ..readings.record import Record

_KINDS = {
    "adev": "Allan deviation",
    "oadev": "Overlapping Allan deviation",
    "mdev": "Modified Allan deviation",
    "tdev": "Time deviation",
    "hdev": "Hadamard deviation",
    "ohdev": "Overlapping Hadamard deviation",
    "totdev": "Total deviation",
}
FEWEST_LAGS = 40


def loaded(data: Any, dim: Hashable | None) -> Rows:
    rows = read_rows(data, dim)
    check_count(rows)
    return replace(rows, channel_sets=[channels.loaded() for channels in rows.channel_sets])


def _curves(
    readings: Rows | Record, curve: Callable[..., Any], *options: Any
) -> tuple[list[Output], Steps]:
    if isinstance(readings, Record):
        return curve(readings, *options)
    return curves.on_own_grids(readings, UNGROUPED, lambda record: curve(record, *options))[1:]


def check_count(record: Rows | Record) -> None:
    count = sum(channels.count for channels in record.channel_sets)
    if count > canvas.MOST_CHANNELS:
        raise ValueError(
            f"There are {count:,} channels, and a plot shows {canvas.MOST_CHANNELS} at most. "
            "Select some."
        )


def _each_channel(outputs: Sequence[Output]) -> Iterator[tuple[str, dict[str, Array], Output]]:
    """Each channel's name and its fields, flat."""
    for out in outputs:
        channels = out.channels
        flat = {field: values.reshape(channels.count, -1) for field, values in out.fields.items()}
        for i in range(channels.count):
            name = channels.title(i)
            yield name, {field: values[i] for field, values in flat.items()}, out


def named(
    outputs: Sequence[Output], field: str, what: str
) -> tuple[str, list[tuple[str, dict[str, Array]]]]:
    """The label of the axis, and the channels. Units that differ go into the channels' names."""
    units = {out.units[field] for out in outputs}
    if len(units) == 1:
        return canvas.label(what, units.pop()), [
            (canvas.literal(name), fields) for name, fields, _ in _each_channel(outputs)
        ]
    labelled = [
        (canvas.label(name, out.units[field]), fields)
        for name, fields, out in _each_channel(outputs)
    ]
    return f"{what} (units of each channel)", labelled


def acf(readings: Rows | Record, ax: Any, max_lag: Any, p: float) -> Any:
    outputs, steps = _curves(readings, curves.acf_outputs, max_lag, p)
    ax, lag, several = canvas.axes(ax), steps.labels.to_numpy(), list(_each_channel(outputs))
    shown = len(lag)
    if max_lag is None:  # far enough to see the correlation die out, and come back if it does
        inside = [int(np.r_[np.abs(f["r"]) < f["band"], True].argmax()) for _, f, _ in several]
        shown = min(max(FEWEST_LAGS, 6 * max(inside)) + 1, shown)
    size, units = canvas.readable(lag[shown - 1], steps.units)
    lag = lag / size
    for i, (name, fields, _) in enumerate(several):
        rows = canvas.thinned(fields["r"][:shown])
        rows = rows[fields["pairs"][rows] > 0]
        r, band, colour = fields["r"][rows], fields["band"][rows], canvas.colour(i)
        bartlett = f"Bartlett band, {100 * p:g} %" if i == 0 else None
        ax.fill_between(
            lag[rows][1:], -band[1:], band[1:], color=colour, alpha=0.15, lw=0, label=bartlett
        )
        ax.plot(
            lag[rows],
            r,
            ".-" if len(rows) < 80 else "-",
            color=colour,
            lw=1.2,
            label=canvas.literal(name) if len(several) > 1 else None,
        )
    white = fields["white_band"][rows]
    ax.plot(lag[rows], white, "--", color=canvas.FAINT, lw=1, label="white-noise band")
    ax.plot(lag[rows], -white, "--", color=canvas.FAINT, lw=1)
    ax.axhline(0, color=canvas.FAINT, lw=0.6)
    return canvas.finish(
        ax, canvas.label("Lag", units, "samples"), "Autocorrelation r", _title(several)
    )


def _title(several: Sequence[Sequence[Any]]) -> str:
    return canvas.literal(several[0][0].replace(r"\$", "$")) if len(several) == 1 else ""


def _bounded(
    ax: Any, x: Array, fields: dict[str, Array], field: str, *, i: int, name: str | None, style: str
) -> None:
    colour, known = canvas.colour(i), fields[field] > 0
    ax.fill_between(
        x[known], fields["lower"][known], fields["upper"][known], color=colour, alpha=0.18, lw=0
    )
    ax.plot(x[known], fields[field][known], style, color=colour, lw=1.2, ms=4, label=name)


def _log_axes(ax: Any, several: Sequence[tuple[str, dict[str, Array]]], field: str) -> None:
    """Scaled to the curves: a bound with one degree of freedom would flatten them."""
    values = np.concatenate([fields[field] for _, fields in several])
    if (values > 0).any():
        ax.set(
            xscale="log",
            yscale="log",
            ylim=(values[values > 0].min() / 2.5, values[values > 0].max() * 2.5),
        )
    ax.grid(which="major", color="#e3e7eb", lw=0.6)
    ax.set_axisbelow(True)


def allan(readings: Rows | Record, ax: Any, *, kind: str, data: str, taus: Any, p: float) -> Any:
    outputs, steps = _curves(readings, curves.allan_outputs, kind, data, taus, p)
    ax, tau = canvas.axes(ax), steps.labels.to_numpy()
    y, several = named(outputs, "dev", _KINDS[kind])
    for i, (name, fields) in enumerate(several):
        _bounded(
            ax,
            tau,
            fields,
            "dev",
            i=i,
            name=name if len(several) > 1 else None,
            style="o-" if len(tau) < 40 else "-",
        )
    for i, (_, fields) in enumerate(several):
        if not (fields["dev"] > 0).any():
            continue
        alone, colour = len(several) == 1, canvas.colour(i)
        first = (fields["dev"] > 0).argmax()
        white = fields["dev"][first] * (tau / tau[first]) ** (0.5 if kind == "tdev" else -0.5)
        ax.plot(
            tau,
            white,
            "--",
            color=canvas.FAINT if alone else colour,
            lw=0.9,
            label="white noise" if i == 0 else None,
        )
        best = floor.find(tau, {name: values[None] for name, values in fields.items()})
        if best["reached"][0]:
            text = f"floor, at {describe_span(best['tau'][0], steps.units)}" if alone else None
            ax.plot(
                best["tau"],
                best["dev"],
                "o",
                ms=11,
                mfc="none",
                color=canvas.ACCENT if alone else colour,
                label=text,
            )
    _log_axes(ax, several, "dev")
    return canvas.finish(
        ax, canvas.label("Averaging time τ", steps.units, "samples"), y, _title(several)
    )


def psd(readings: Rows | Record, ax: Any, segment: Any, p: float, data: str) -> Any:
    outputs, steps = _curves(readings, curves.psd_outputs, segment, p, data)
    ax, frequency = canvas.axes(ax), steps.labels.to_numpy()
    what = "Spectral density of frequency" if data == "phase" else "Power spectral density"
    y, several = named(outputs, "psd", what)
    # On a logarithmic axis, each stretch of the picture holds ever more points.
    edges = np.unique(np.geomspace(1, len(frequency) + 1, canvas.MOST_POINTS // 4).astype(int)) - 1
    for i, (name, fields) in enumerate(several):
        stretches = zip(edges, np.split(np.nan_to_num(fields["psd"]), edges[1:]), strict=True)
        rows = np.unique(
            [
                start + pick(part)
                for start, part in stretches
                if len(part)
                for pick in (np.argmin, np.argmax)
            ]
        )
        _bounded(
            ax,
            frequency[rows],
            {key: values[rows] for key, values in fields.items()},
            "psd",
            i=i,
            name=name if len(several) > 1 else None,
            style="-",
        )
    _log_axes(ax, several, "psd")
    return canvas.finish(
        ax, canvas.label("Frequency", steps.units, "cycles per sample"), y, _title(several)
    )
