"""Single answers about readings: ``n_eff``, ``floor``, ``duration_for`` and ``resolution``."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..display import rounding
from ..display.spans import describe_span
from ..estimation.evaluate import evaluate, of_channels
from ..estimation.request import Request
from ..kernels.flags import Flag
from ..kernels.mean import resolution
from ..kernels.rows import Array
from ..kernels.stability import floor
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.container import Output
from ..readings.declared import Amount
from ..readings.groups import Grouping
from ..readings.own_rates import by_rate
from ..readings.record import Record
from ..units import Units, read_amount
from . import curves


def _along(size: float, axis: Units) -> Any:
    return (axis.difference if axis.unit is not None else axis.like("1")).quantity(size)


@dataclass(frozen=True, repr=False)
class Floor:
    """Holds the best averaging time ``tau`` and the Allan deviation ``dev`` there.

    ``reached`` says whether the curve stops falling there, so that longer averaging does not help.
    """

    tau: Any
    dev: Any
    reached: bool
    _text: str

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False)
class Resolution:
    """Describes how coarsely the readings are rounded.

    ``q`` is their step, ``s_over_q`` their standard deviation in steps, and ``levels`` the number
    of distinct values. ``limits`` says whether rounding limits the uncertainty of the mean.
    """

    q: Any
    s_over_q: float
    levels: int
    limits: bool
    _text: str

    def __repr__(self) -> str:
        return self._text


def n_eff(data: Any, dim: Hashable | None, grouping: Grouping, request: Request) -> Any:
    record, evaluated = evaluate(data, dim, grouping, request)
    if record.single:
        return float(np.asarray(evaluated[0].fields["n_eff"]).item())
    table = record.table(
        [Output(part.channels, {"n_eff": part.fields["n_eff"][..., None]}) for part in evaluated]
    )
    return record.container.one_field(table, "n_eff")


def _curves(
    record: Record, kind: str, data: str
) -> tuple[Array, list[tuple[Output, dict[str, Array]]]]:
    outputs, steps = curves.allan_outputs(record, kind, data, "octave", 0.95)
    if not len(steps.labels):
        raise ValueError(
            "No two readings are neighbours, so there is no Allan deviation. Check for missing "
            "data."
        )
    tau = steps.labels.to_numpy()
    return tau, [
        (out, {name: values.reshape(-1, len(tau)) for name, values in out.fields.items()})
        for out in outputs
    ]


def at_each_rate(rows: Rows, grouping: Grouping, answer: Callable[[Record], Any]) -> Any:
    """``answer`` gives that of one series, or the Outputs of several."""
    records = [part.rows.arranged(grouping).loaded() for part in by_rate(rows)]
    if records[0].single:
        return answer(records[0])
    return records[0].table([output for record in records for output in answer(record)])


def floor_of(rows: Rows, grouping: Grouping, kind: str, data: str) -> Any:
    return at_each_rate(rows, grouping, lambda record: _floor(record, kind, data))


def duration_for(rows: Rows, grouping: Grouping, u: Any) -> Any:
    return at_each_rate(rows, grouping, lambda record: _duration(record, u))


def _floor(record: Record, kind: str, data: str) -> Any:
    tau, results = _curves(record, kind, data)
    axis, outputs = record.stamps.units.difference, []
    for out, curve in results:
        with np.errstate(all="ignore"):
            best = floor.find(tau, curve)
        fields = {
            name: best[name].reshape(*out.fields["dev"].shape[:-1], 1)
            for name in ("dev", "tau", "reached")
        }
        outputs.append(Output(out.channels, fields, {"dev": out.units["dev"], "tau": axis}))
    if not record.single:
        return outputs
    dev, at, reached = (values.item() for values in outputs[0].fields.values())
    units = outputs[0].units["dev"]
    where = f"{rounding.two_digits(dev, units.spread_symbol)} at tau = {describe_span(at, axis)}"
    text = (
        f"Floor reached: {where}. Averaging for longer does not help."
        if reached
        else f"No floor reached: the best that the record shows is {where}."
    )
    return Floor(_along(at, axis), units.attach(dev), reached, text)


def _duration(record: Record, u: Any) -> Any:
    size, own = read_amount(u, "u")
    if not 0 < size < np.inf:
        raise ValueError(f"u={u!r} must be positive and finite.")
    tau, results = _curves(record, "oadev", "frequency")
    axis, outputs = record.stamps.units.difference, []
    for out, curve in results:
        channels = out.channels
        target = Amount(size, own.text).within(channels.units, f"u for {channels.label()}")
        mean = {
            name: values.ravel()
            for name, values in of_channels(record, channels, Request()).fields.items()
        }
        drifts = mean["quality"].astype(int) & Flag.drift > 0
        if drifts.any():  # only a repeat then tells what this duration achieves
            repeat = of_channels(record, channels, Request(of="repeat")).fields["u_a"].ravel()
            mean["u_a"] = np.where(drifts, repeat, mean["u_a"])
        with np.errstate(all="ignore"):
            left = np.sqrt(target**2 - mean["u_b"] ** 2)
            duration = floor.time_to_reach(
                left, tau, curve, mean["u_a"], mean["n"] * record.grid.step
            )
            best = floor.find(tau, curve)
        reason = np.full(len(duration), "", dtype=object)
        reason[np.isinf(duration)] = "floor"
        reason[
            (mean["quality"].astype(int) & (Flag.constant | Flag.coarse) > 0) & (mean["u_b"] == 0)
        ] = "resolution"
        reason[mean["u_b"] >= target] = "type_b"
        duration[reason != ""] = np.inf
        if record.single and reason[0]:
            raise ValueError(
                _why_never(channels, u, reason[0], u_b=mean["u_b"][0], best=best, axis=axis)
            )
        shape = (*out.fields["dev"].shape[:-1], 1)
        outputs.append(
            Output(
                channels,
                {"duration": duration.reshape(shape), "limit": reason.reshape(shape)},
                {"duration": axis},
            )
        )
    return _along(outputs[0].fields["duration"].item(), axis) if record.single else outputs


def _why_never(
    channels: ChannelSet, u: Any, reason: str, *, u_b: float, best: dict[str, Array], axis: Units
) -> str:
    symbol = channels.units.spread_symbol
    causes = {
        "type_b": (
            f"its declared Type B uncertainty, {rounding.two_digits(u_b, symbol)}, does not "
            "average down. Improve the calibration or the resolution"
        ),
        "resolution": (
            "its rounding does not average down, because the noise is too small to move the "
            "readings between steps. Use a finer range, or declare(resolution=...)"
        ),
        "floor": (
            f"its Allan deviation has a floor of {rounding.two_digits(best['dev'][0], symbol)} at "
            f"tau = {describe_span(best['tau'][0], axis)}. Its mean may show a smaller u, but "
            "repeated means would differ by more. Remove the drift, or interleave a reference and "
            "use cycles()"
        ),
    }
    return f"Averaging {channels.label()} will never reach u = {u}: {causes[reason]}."


def resolution_of(record: Record) -> Any:
    record, outputs = record.loaded(), []
    for channels in record.channel_sets:
        bare = replace(channels, declared=replace(channels.declared, period=None))
        fields = record.run(bare, resolution.KERNEL)
        evaluated = of_channels(record, channels, Request())
        mean = evaluated.fields
        limits = mean["quality"].astype(int) & (Flag.coarse | Flag.constant) > 0
        if channels.declared.resolution:
            limits = evaluated.found["rounding"] > resolution.LIMITING * mean["u_a"]
        fields |= {"levels": fields["levels"].astype(int), "limits": limits}
        outputs.append(Output(channels, fields, {"q": channels.units.difference}))
    if not record.single:
        return record.table(outputs)
    q, ratio, levels, limits = (values.item() for values in outputs[0].fields.values())
    units = outputs[0].units["q"]
    step = (
        "No step found"
        if np.isnan(q)
        else f"q = {q:.4g} {units.spread_symbol}".rstrip() + f", s/q = {ratio:.3g}"
    )
    noun = "level" if levels == 1 else "levels"
    verdict = "limits" if limits else "does not limit"
    text = f"{step}, {levels} {noun}: resolution {verdict} the mean."
    return Resolution(units.attach(q), ratio, levels, limits, text)
