"""Tables by lag, tau and frequency: ``acf``, ``allan``, ``noise`` and ``psd``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import choice, listed, probability, warn
from ..estimation.request import lags
from ..kernels import acf
from ..kernels.memory import Cost
from ..kernels.rows import Array
from ..kernels.stability import allan, noise, psd
from ..readings import chunked
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.container import Output, Steps
from ..readings.groups import Grouping
from ..readings.own_rates import by_rate
from ..readings.record import Record
from ..readings.size_limits import refuse_too_large
from ..units import NONE, Units

MOST_TERMS = 2 * 10**10  # taus × readings, for one channel: about a minute's work
SAME_STEP = 1e-6  # lags of two grids that differ by a smaller share are one row


def on_own_grids(
    rows: Rows, grouping: Grouping, curve: Callable[[Record], tuple[list[Output], Steps]]
) -> tuple[Record, list[Output], Steps]:
    """The curves of channels that are read at different rates, on all their lags or taus."""
    split = by_rate(rows, within_variables=True)
    if len(split) == 1:
        record = rows.arranged(grouping)
        return record, *curve(record)
    records = [replace(part.rows.arranged(grouping), alone=False) for part in split]
    curves = [curve(record) for record in records]
    every = np.sort(np.concatenate([steps.labels for _, steps in curves]))
    labels = every[np.diff(every, prepend=-np.inf) > SAME_STEP * every]
    fields: list[dict[str, Array]] = [{} for _ in rows.channel_sets]
    units = {}
    for part, (outputs, steps) in zip(split, curves, strict=True):
        at = np.searchsorted(labels, steps.labels, side="right") - 1
        for (i, channels), out in zip(part.origins, outputs, strict=True):
            units[i] = out.units
            for name, x in out.fields.items():
                shape = (rows.channel_sets[i].count, x.shape[-2], len(labels))
                blank = np.full(shape, 0 if x.dtype.kind == "i" else np.nan, x.dtype)
                whole = fields[i].setdefault(name, blank)
                whole[np.ix_(channels, np.arange(shape[1]), at)] = x.reshape(
                    len(channels), *x.shape[-2:]
                )
    outputs = [
        Output(
            channels,
            {
                name: x.reshape(*channels.values.shape[:-1], *x.shape[1:])
                for name, x in fields[i].items()
            },
            units[i],
        )
        for i, channels in enumerate(rows.channel_sets)
    ]
    return records[0], outputs, steps._replace(labels=pd.Index(labels, name=steps.labels.name))


def check_record(record: Record, what: str, fewest: int) -> None:
    record.require_grid(what)
    if record.single and record.count < fewest:
        raise ValueError(
            f"{what} needs {fewest} readings at least, and {record.channel_sets[0].label()} has "
            f"{record.count}. Check the selection, and declare(missing=...)."
        )


def _steps(record: Record, name: str, values: Array, units: Units | None = None) -> Steps:
    rows, cure = len(values) * (len(record.bounds) - 1), f"Ask for fewer values of {name}."
    refuse_too_large(record.channel_sets, rows, Cost.OF_A_CURVE, "rows", cure)
    return Steps(
        pd.Index(values, dtype=float, name=name),
        record.stamps.units.difference if units is None else units,
    )


def acf_outputs(record: Record, max_lag: Any, p: float) -> tuple[list[Output], Steps]:
    check_record(record, "acf()", 2)
    # ISO 24185, 4.4.2: a quarter of the record; and of a sparse one, no more than it can fill.
    most = (
        max(min(record.span // 4, record.count // 2), 1)
        if max_lag is None
        else lags(record, max_lag)
    )
    steps = _steps(record, "lag", np.arange(most + 1) * np.nan_to_num(record.grid.step, nan=1))
    kernel = acf.kernel(most, probability(p))
    outputs = [
        Output(channels, _counted(record.run(channels, kernel), "pairs"))
        for channels in record.channel_sets
    ]
    if record.single and not record.lazy and np.isnan(outputs[0].fields["r"]).all():
        warn(
            f"{record.channel_sets[0].label()} is constant, so it has no autocorrelation. Check "
            "the sensor and its resolution."
        )
    return outputs, steps


def _counted(fields: dict[str, Any], name: str) -> dict[str, Any]:
    return fields | {name: fields[name].astype(int)}


def _longest_gap(record: Record) -> int | None:
    """What long outages are cut to, so that no empty grid is laid out; None if they may stay."""
    slots, room = record.grid.slots, max(record.count, 2**18)
    if slots is None or record.span <= record.count + 2 * room:
        return None
    gaps = np.diff(slots) - 1
    gaps = np.sort(
        gaps[(gaps > 0) & (np.isin(np.arange(1, len(slots)), record.bounds, invert=True))]
    )
    kept = np.r_[0, gaps.cumsum()[:-1]]
    level = (1.5 * room * (len(record.bounds) - 1) - kept) / np.arange(len(gaps), 0, -1)
    return max(int(level[level < gaps][0]), 3) if (level < gaps).any() else None


def _factors(
    record: Record, taus: Any, kind: str, data: str, gap: int | None
) -> tuple[Array, bool]:
    """The averaging factors, and whether each was asked for by name."""
    intervals = record.span - (data == "phase")
    named = not (isinstance(taus, str) and taus in ("octave", "decade", "all"))
    longest = allan.longest_factor(kind, intervals, 1 if named or intervals < 4 else 2)
    longest = min(
        longest,
        2 * record.count
        if gap is None
        else min(gap // (3 if kind[-4:] in ("hdev", "mdev", "tdev") else 2), record.count),
    )
    if named:
        factors = _listed_factors(record, taus, kind, longest)
    elif taus == "all":
        factors = (
            np.arange(1, longest + 1)
            if longest * record.span <= MOST_TERMS or gap
            else np.broadcast_to(1, longest)
        )
    else:
        ladder = (
            2 ** np.arange(62)
            if taus == "octave"
            else np.outer(10 ** np.arange(18), [1, 2, 4]).ravel()
        )
        factors = ladder[ladder <= longest]
    if len(factors) * min(record.span, 3 * record.count) > MOST_TERMS:
        raise ValueError(
            f"{len(factors):,} taus of {record.count:,} readings would not finish: the limit is "
            f'{MOST_TERMS:.0e} for taus times readings. Use taus="octave" or "decade", or list '
            "those that you need."
        )
    return (factors if len(factors) else np.array([1])), named


def _listed_factors(record: Record, taus: Any, kind: str, longest: int) -> Array:
    """Rounded to whole intervals, without repeats, and without those that are out of reach."""
    asked = list(taus) if np.ndim(taus) else [taus]
    ratios = np.array([record.stamps.size_of(tau, "taus") for tau in asked]) / record.grid.step
    factors = np.unique(np.rint(ratios[(ratios > 0.5) & (ratios < longest + 0.5)])).astype(int)
    if not len(factors) and (record.alone or not asked):
        step = f"{record.grid.step:.6g} {record.stamps.units.text or ''}".rstrip()
        raise ValueError(
            f'taus= takes "octave", "decade", "all", or multiples of the interval, {step}; not '
            f"{listed(asked) or 'an empty list'}. The record is too short for {kind} beyond "
            f"{max(longest, 0)} intervals."
        )
    return factors


def phase_factor(record: Record, channels: ChannelSet) -> float:
    """Find the factor that puts a phase which is a time in the units of the axis."""
    spread, axis = channels.units.difference, record.stamps.units
    return spread.factor(axis) if spread.measures("s") and axis.measures("s") else 1.0


def deviation_units(
    record: Record, channels: ChannelSet, kind: str, data: str
) -> tuple[Units, float]:
    spread, axis = channels.units.difference, record.stamps.units
    if data == "frequency":
        return (spread.times(axis) if kind == "tdev" else spread), 1.0
    if kind == "tdev":
        return spread, 1.0
    if spread.text is None:
        if axis.text is not None and not (axis.measures("s") and axis.factor(axis.like("s")) == 1):
            warn(
                f"{channels.label()} is a phase with no units, so it is taken to be in those of "
                f"the axis, {axis.text!r}. If it is not, the result is off by their ratio. Give "
                'its units, as in declare(units="s").'
            )
        return spread, 1.0
    if spread.measures("s") and axis.measures("s"):
        return spread.like("1"), phase_factor(record, channels)
    if spread.measures("s"):
        raise ValueError(
            f"{channels.label()} is a phase in {spread.text!r}, and the axis has no units of time. "
            "Use declare(interval=...) or declare(time_units=...)."
        )
    return spread.times(axis, -1), 1.0


def allan_outputs(
    record: Record, kind: str, data: str, taus: Any, p: float
) -> tuple[list[Output], Steps]:
    choice("kind", kind, allan.KINDS)
    choice("data", data, ("frequency", "phase"))
    check_record(record, f"allan(kind={kind!r})", 2 + ("h" in kind) + (data == "phase"))
    gap = _longest_gap(record)
    factors, named = _factors(record, taus, kind, data, gap)
    tau = factors * np.nan_to_num(record.grid.step, nan=1)
    steps = _steps(record, "tau", tau)
    scale = (tau / np.sqrt(3) if kind == "tdev" else np.ones(len(tau))) / (
        tau[0] / factors[0] if data == "phase" else 1
    )
    outputs = []
    for channels in record.channel_sets:
        units, factor = deviation_units(record, channels, kind, data)
        fields = record.run(
            channels,
            allan.kernel(
                kind, data, factors, scale=scale * factor, p=probability(p), longest_gap=gap
            ),
        )
        fields = _counted(
            {"m": np.zeros_like(fields["terms"], dtype=int) + factors, **fields}, "terms"
        )
        outputs.append(Output(channels, fields, dict.fromkeys(("dev", "lower", "upper"), units)))
    if record.lazy:
        return outputs, steps
    supported = np.logical_or.reduce(
        [(out.fields["terms"] > 0).reshape(-1, len(tau)).any(axis=0) for out in outputs]
    )
    if named and record.single and not supported.any():
        raise ValueError(
            f"The gaps in {record.channel_sets[0].label()} leave no usable pair of averages at tau "
            f"= {tau[~supported][0]:g}. Ask for shorter taus."
        )
    return (outputs, steps) if named and not record.single else _only(outputs, steps, supported)


def _only(outputs: Sequence[Output], steps: Steps, which: Array) -> tuple[list[Output], Steps]:
    kept = [
        replace(out, fields={name: values[..., which] for name, values in out.fields.items()})
        for out in outputs
    ]
    return kept, steps._replace(labels=steps.labels[which])


def noise_outputs(record: Record, data: str, taus: Any) -> tuple[list[Output], Steps]:
    choice("data", data, ("frequency", "phase"))
    check_record(record, "noise()", 2 + (data == "phase"))
    gap = _longest_gap(record)
    factors, _ = _factors(record, taus, "adev", data, gap)
    outputs = []
    for channels in record.channel_sets:
        fields = chunked.in_memory(record.run(channels, allan.noise_kernel(data, factors, gap)))
        alpha = np.clip(np.rint(fields["alpha_lag1"]), -4, 2)
        words = np.array([*(noise.TYPES[a] for a in range(-4, 3)), np.nan], dtype=object)
        named = words[np.nan_to_num(alpha, nan=3).astype(int) + 4]
        first = {name: fields.pop(name) for name in ("alpha_b1", "alpha_slope", "alpha_lag1")}
        m = np.zeros(alpha.shape, dtype=int) + factors
        outputs.append(
            Output(channels, _counted({"m": m, **first, "type": named, **fields}, "points"))
        )
    return outputs, _steps(record, "tau", factors * np.nan_to_num(record.grid.step, nan=1))


def psd_outputs(
    record: Record, segment: Any, p: float, data: str = "frequency"
) -> tuple[list[Output], Steps]:
    choice("data", data, ("frequency", "phase"))
    spare = int(data == "phase")  # a segment of frequencies takes one more reading of phase
    record = record.loaded() if segment is None else record  # the default depends on the gaps
    check_record(record, "psd()", 4 + spare)
    size = (
        _default_segment(record, spare)
        if segment is None
        else lags(record, segment, "segment", record.span - spare)
    )
    if size < 4:
        raise ValueError(
            f"segment={segment!r} holds {size} readings, and a spectrum needs 4 at least."
        )
    axis, step = record.stamps.units, np.nan_to_num(record.grid.step, nan=1)
    per = (
        axis.like("Hz")
        if axis.text == "s"
        else NONE
        if axis.text is None
        else axis.like("1").times(axis, -1)
    )
    outputs = []
    for channels in record.channel_sets:
        spread, factor = deviation_units(record, channels, "adev", data)
        squared = spread.squared()
        units = (
            NONE
            if squared.text is None
            else squared.times(per, -1)
            if axis.text == "s"
            else squared.times(axis)
        )
        phase_scale = factor / step if data == "phase" else None
        fields = record.run(channels, psd.kernel(size, step, probability(p), phase_scale))
        outputs.append(Output(channels, fields, dict.fromkeys(("psd", "lower", "upper"), units)))
    if record.single and not record.lazy and np.isnan(outputs[0].fields["psd"]).all():
        raise ValueError(
            f"{record.channel_sets[0].label()} has no run of {size + spare} readings without a "
            "gap. Give a shorter segment=, or resample first."
        )
    return outputs, _steps(record, "frequency", np.arange(1, size // 2 + 1) / (size * step), per)


def _default_segment(record: Record, spare: int) -> int:
    """A power of two: a quarter of the record at most, and no longer than most readings' runs."""
    follows = (
        np.ones(len(record.stamps.ticks), dtype=bool)
        if record.grid.slots is None
        else np.diff(record.grid.slots, prepend=-2) == 1
    )
    runs = []
    for channels in record.channel_sets:
        read = np.ones((1, len(follows)), dtype=bool) if channels.lazy else ~np.isnan(channels.flat)
        starts = read & ~(follows & np.pad(read[:, :-1], ((0, 0), (1, 0))))
        runs.append(np.bincount(np.cumsum(starts[read])))
    lengths = np.sort(np.concatenate([[0], *runs]))
    typical = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    longest = max(
        min(max((record.count - spare) // 4, 8), typical - spare, record.count - spare), 0
    )
    return max(2 ** (int(longest).bit_length() - 1) if longest else 0, 4)
