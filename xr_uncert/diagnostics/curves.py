"""Tables by lag, tau and frequency: ``acf``, ``allan``, ``noise`` and ``psd``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import choice, listed, probability, warn
from ..estimation.request import lags
from ..kernels import acf
from ..kernels.rows import Array
from ..kernels.stability import allan, noise, psd
from ..readings.channels import Block, Output, Steps
from ..readings.record import Record
from ..units import NONE, Units

MOST_TERMS = 2 * 10**10  # taus × readings, for one channel: about a minute's work
MOST_CELLS = 2 * 10**8  # of one field of a table
TAU_TOLERANCE = 0.1


def _check(found: Record, what: str, fewest: int) -> None:
    found.require_grid(what)
    if found.single and found.count < fewest:
        raise ValueError(
            f"{what} needs {fewest} readings at least, and {found.blocks[0].label()} has "
            f"{found.count}. Check the selection, and declare(missing=...)."
        )


def _steps(found: Record, name: str, values: Array, units: Units | None = None) -> Steps:
    cells = len(values) * (len(found.bounds) - 1) * sum(b.channels for b in found.blocks)
    if cells > MOST_CELLS and not found.lazy:
        raise ValueError(
            f"The table would have {cells:,.0f} rows in all, and the limit is {MOST_CELLS:,}. Ask "
            f"for fewer values of {name}."
        )
    return Steps(
        pd.Index(values, dtype=float, name=name), found.stamps.units if units is None else units
    )


def acf_outputs(found: Record, max_lag: Any, p: float) -> tuple[list[Output], Steps]:
    _check(found, "acf()", 2)
    # ISO 24185, 4.4.2: a quarter of the record; and of a sparse record, no more than it can fill.
    most = (
        max(min(found.span // 4, found.count // 2), 1) if max_lag is None else lags(found, max_lag)
    )
    steps = _steps(found, "lag", np.arange(most + 1) * np.nan_to_num(found.grid.step, nan=1))
    kernel = acf.kernel(most, probability(p))
    outputs = [Output(block, _counted(found.run(block, kernel), "pairs")) for block in found.blocks]
    if found.single and not found.lazy and np.isnan(outputs[0].fields["r"]).all():
        warn(
            f"{found.blocks[0].label()} is constant, so it has no autocorrelation. Check the "
            "sensor and its resolution."
        )
    return outputs, steps


def _counted(fields: dict[str, Any], name: str) -> dict[str, Any]:
    return fields | {name: fields[name].astype(int)}


def _longest_gap(found: Record) -> int | None:
    """What long outages are cut to, so that no empty grid is laid out; None if they may stay."""
    slots, room = found.grid.slots, max(found.count, 2**18)
    if slots is None or found.span <= found.count + 2 * room:
        return None
    gaps = np.diff(slots) - 1
    gaps = np.sort(
        gaps[(gaps > 0) & (np.isin(np.arange(1, len(slots)), found.bounds, invert=True))]
    )
    kept = np.r_[0, gaps.cumsum()[:-1]]
    level = (1.5 * room * (len(found.bounds) - 1) - kept) / np.arange(len(gaps), 0, -1)
    return max(int(level[level < gaps][0]), 3) if (level < gaps).any() else None


def _factors(found: Record, taus: Any, kind: str, data: str, gap: int | None) -> tuple[Array, bool]:
    """The averaging factors, and whether each was asked for by name."""
    intervals = found.span - (data == "phase")
    named = not (isinstance(taus, str) and taus in ("octave", "decade", "all"))
    longest = allan.longest_factor(kind, intervals, 1 if named or intervals < 4 else 2)
    longest = min(
        longest,
        2 * found.count
        if gap is None
        else min(gap // (3 if kind[-4:] in ("hdev", "mdev", "tdev") else 2), found.count),
    )
    if named:
        asked = list(taus) if np.ndim(taus) else [taus]
        ratios = np.array([found.stamps.size_of(tau, "taus") for tau in asked]) / found.grid.step
        factors = np.rint(ratios).astype(int)
        step = f"{found.grid.step:.6g} {found.stamps.units.text or ''}".rstrip()
        if not asked or (off := ~(np.abs(ratios - factors) <= TAU_TOLERANCE * ratios)).any():
            wrong = listed(np.array(asked, dtype=object)[off]) if asked else "an empty list"
            raise ValueError(
                f'taus= takes "octave", "decade", "all", or multiples of the interval, {step}; '
                f"not {wrong}."
            )
        if factors.max() > longest:
            raise ValueError(
                f"The record is too short for tau = {asked[factors.argmax()]!r}: {kind} reaches "
                f"{max(longest, 0)} intervals of {step}. Ask for shorter taus."
            )
        factors = np.unique(factors)
    elif taus == "all":
        factors = (
            np.arange(1, longest + 1)
            if longest * found.span <= MOST_TERMS or gap
            else np.broadcast_to(1, longest)
        )
    else:
        ladder = (
            2 ** np.arange(62)
            if taus == "octave"
            else np.outer(10 ** np.arange(18), [1, 2, 4]).ravel()
        )
        factors = ladder[ladder <= longest]
    if len(factors) * min(found.span, 3 * found.count) > MOST_TERMS:
        raise ValueError(
            f"{len(factors):,} taus of {found.count:,} readings would not finish: the limit is "
            f'{MOST_TERMS:.0e} for their product. Use taus="octave" or "decade", or list those '
            "that you need."
        )
    return (factors if len(factors) else np.array([1])), named


def _deviation_units(found: Record, block: Block, kind: str, data: str) -> tuple[Units, float]:
    spread, axis = block.units.difference, found.stamps.units
    if data == "frequency":
        return (spread.times(axis) if kind == "tdev" else spread), 1.0
    if kind == "tdev" or spread.text is None:
        return spread, 1.0
    if spread.measures("s") and axis.measures("s"):
        return spread.like("1"), spread.factor(axis)
    if spread.measures("s"):
        raise ValueError(
            f"{block.label()} is a phase in {spread.text!r}, and the axis has no units of time. "
            "Use declare(interval=...) or declare(time_units=...)."
        )
    return spread.times(axis, -1), 1.0


def allan_outputs(
    found: Record, kind: str, data: str, taus: Any, p: float
) -> tuple[list[Output], Steps]:
    choice("kind", kind, allan.KINDS)
    choice("data", data, ("frequency", "phase"))
    _check(found, f"allan(kind={kind!r})", 2 + ("h" in kind) + (data == "phase"))
    gap = _longest_gap(found)
    factors, named = _factors(found, taus, kind, data, gap)
    tau = factors * np.nan_to_num(found.grid.step, nan=1)
    steps = _steps(found, "tau", tau)
    scale = (tau / np.sqrt(3) if kind == "tdev" else np.ones(len(tau))) / (
        tau[0] / factors[0] if data == "phase" else 1
    )
    outputs = []
    for block in found.blocks:
        units, factor = _deviation_units(found, block, kind, data)
        fields = found.run(
            block, allan.kernel(kind, data, factors, scale * factor, probability(p), gap)
        )
        fields = _counted(
            {"m": np.zeros_like(fields["terms"], dtype=int) + factors, **fields}, "terms"
        )
        outputs.append(Output(block, fields, dict.fromkeys(("dev", "lower", "upper"), units)))
    if found.lazy:
        return outputs, steps
    supported = np.logical_or.reduce(
        [(out.fields["terms"] > 0).reshape(-1, len(tau)).any(axis=0) for out in outputs]
    )
    _warn_of_slow_channels(found, outputs)
    if named and found.single and not supported.all():
        raise ValueError(
            f"The gaps in {found.blocks[0].label()} leave no term at tau = "
            f"{tau[~supported][0]:g}. Ask for shorter taus."
        )
    return (outputs, steps) if named else _only(outputs, steps, supported)


def _warn_of_slow_channels(found: Record, outputs: Sequence[Output]) -> None:
    for out in outputs if found.labels is None and found.alone else ():
        idle = ~out.fields["terms"].reshape(out.block.channels, -1).any(axis=1)
        for i in np.flatnonzero(idle):
            read = np.isfinite(out.block.flat[i])
            if np.count_nonzero(read) > 3 and not (read[1:] & read[:-1]).any():
                warn(
                    f"{out.block.label(int(i))} is read less often than the other channels, so it "
                    "has no deviation at their taus. Select it, and call allan() on it alone."
                )
                return


def _only(outputs: Sequence[Output], steps: Steps, which: Array) -> tuple[list[Output], Steps]:
    kept = [
        replace(out, fields={name: values[..., which] for name, values in out.fields.items()})
        for out in outputs
    ]
    return kept, steps._replace(labels=steps.labels[which])


def noise_outputs(found: Record, data: str, taus: Any) -> tuple[list[Output], Steps]:
    choice("data", data, ("frequency", "phase"))
    _check(found, "noise()", 2 + (data == "phase"))
    gap = _longest_gap(found)
    factors, _ = _factors(found, taus, "adev", data, gap)
    outputs = []
    for block in found.blocks:
        fields = found.computed(block, allan.noise_kernel(data, factors, gap))
        alpha = np.clip(np.rint(fields["alpha_lag1"]), -4, 2)
        words = np.array([*(noise.TYPES[a] for a in range(-4, 3)), np.nan], dtype=object)
        named = words[np.nan_to_num(alpha, nan=3).astype(int) + 4]
        if block.template is not None:  # netCDF cannot hold NaN among strings
            named[np.isnan(alpha)] = ""
        first = {name: fields.pop(name) for name in ("alpha_b1", "alpha_slope", "alpha_lag1")}
        m = np.zeros(alpha.shape, dtype=int) + factors
        outputs.append(
            Output(block, _counted({"m": m, **first, "type": named, **fields}, "points"))
        )
    return outputs, _steps(found, "tau", factors * np.nan_to_num(found.grid.step, nan=1))


def psd_outputs(found: Record, segment: Any, p: float) -> tuple[list[Output], Steps]:
    found = found.loaded() if segment is None else found  # the default depends on the gaps
    _check(found, "psd()", 4)
    size = (
        _default_segment(found) if segment is None else lags(found, segment, "segment", found.span)
    )
    if size < 4:
        raise ValueError(
            f"segment={segment!r} holds {size} readings, and a spectrum needs 4 at least."
        )
    axis, step = found.stamps.units, np.nan_to_num(found.grid.step, nan=1)
    per = (
        axis.like("Hz")
        if axis.text == "s"
        else NONE
        if axis.text is None
        else axis.like("1").times(axis, -1)
    )
    outputs = []
    for block in found.blocks:
        squared = block.units.difference.squared()
        units = (
            NONE
            if squared.text is None
            else squared.times(per, -1)
            if axis.text == "s"
            else squared.times(axis)
        )
        fields = found.run(block, psd.kernel(size, step, probability(p)))
        outputs.append(Output(block, fields, dict.fromkeys(("psd", "lower", "upper"), units)))
    if found.single and not found.lazy and np.isnan(outputs[0].fields["psd"]).all():
        raise ValueError(
            f"{found.blocks[0].label()} has no run of {size} readings without a gap. Give a "
            "shorter segment=, or resample first."
        )
    return outputs, _steps(found, "frequency", np.arange(1, size // 2 + 1) / (size * step), per)


def _default_segment(found: Record) -> int:
    """A power of two: a quarter of the record at most, and no longer than most readings' runs."""
    follows = (
        np.ones(len(found.stamps.ticks), dtype=bool)
        if found.grid.slots is None
        else np.diff(found.grid.slots, prepend=-2) == 1
    )
    runs = []
    for block in found.blocks:
        read = (
            np.ones((1, len(follows)), dtype=bool)
            if block.lazy
            else (block.values == block.values).reshape(-1, len(follows))
        )
        starts = read & ~(follows & np.pad(read[:, :-1], ((0, 0), (1, 0))))
        runs.append(np.bincount(np.cumsum(starts[read])))
    lengths = np.sort(np.concatenate([[0], *runs]))
    typical = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    longest = min(max(found.count // 4, 8), typical, found.count)
    return max(2 ** (int(longest).bit_length() - 1) if longest else 0, 4)
