"""Single answers about readings: ``n_eff``, ``floor``, ``duration_for`` and ``resolution``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adapters.grouping import Grouping
from ..display import rounding
from ..estimation import evaluate as estimates
from ..estimation.request import Request
from ..gum.readings import describe_span
from ..kernels.flags import Flag
from ..kernels.mean import resolution
from ..kernels.rows import Array
from ..kernels.stability import floor
from ..readings.channels import Block, Output
from ..readings.declared import Amount
from ..readings.record import Record
from ..units import Units, read_amount
from . import curves


def _along(size: float, axis: Units) -> Any:
    return (axis if axis.unit is not None else axis.like("1")).quantity(size)


@dataclass(frozen=True, repr=False)
class Floor:
    """The best averaging time ``tau``, the deviation ``dev`` there, and whether it is a floor."""

    tau: Any
    dev: Any
    reached: bool
    _text: str

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False)
class Resolution:
    """The step ``q`` of the readings, ``s_over_q``, their ``levels``, and whether q ``limits``."""

    q: Any
    s_over_q: float
    levels: int
    limits: bool
    _text: str

    def __repr__(self) -> str:
        return self._text


def n_eff(data: Any, dim: Hashable | None, grouping: Grouping, request: Request) -> Any:
    found, evaluated = estimates.evaluate(data, dim, grouping, request)
    if found.single:
        return float(np.asarray(evaluated[0].fields["n_eff"]).item())
    table = found.table([Output(part.block, {"n_eff": part.fields["n_eff"]}) for part in evaluated])
    return found.source.one_field(table, "n_eff")


def _curves(
    found: Record, kind: str, data: str
) -> tuple[Array, list[tuple[Output, dict[str, Array]]]]:
    outputs, steps = curves.allan_outputs(found, kind, data, "octave", 0.95)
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


def floor_of(found: Record, kind: str, data: str) -> Any:
    found = found.loaded()
    tau, results = _curves(found, kind, data)
    axis, outputs = found.stamps.units, []
    for out, curve in results:
        with np.errstate(all="ignore"):
            best = floor.find(tau, curve)
        fields = {
            name: best[name].reshape(*out.fields["dev"].shape[:-1], 1)
            for name in ("dev", "tau", "reached")
        }
        outputs.append(Output(out.block, fields, {"dev": out.units["dev"], "tau": axis}))
    if not found.single:
        return found.table(outputs)
    dev, at, reached = (values.item() for values in outputs[0].fields.values())
    units = outputs[0].units["dev"]
    where = f"{rounding.two_digits(dev, units.spread_symbol)} at tau = {describe_span(at, axis)}"
    text = (
        f"Floor reached: {where}. Averaging for longer does not help."
        if reached
        else f"No floor reached: the best that the record shows is {where}."
    )
    return Floor(_along(at, axis), units.attach(dev), reached, text)


def duration_for(found: Record, u: Any) -> Any:
    found = found.loaded()
    size, own = read_amount(u, "u")
    if not 0 < size < np.inf:
        raise ValueError(f"u={u!r} must be positive and finite.")
    tau, results = _curves(found, "oadev", "frequency")
    axis, outputs = found.stamps.units, []
    for out, curve in results:
        block = out.block
        target = Amount(size, own.text).within(block.units, f"u for {block.label()}")
        mean = {
            name: values.ravel()
            for name, values in estimates.of_block(found, block, Request()).fields.items()
        }
        with np.errstate(all="ignore"):
            left = np.sqrt(target**2 - mean["u_b"] ** 2)
            duration = floor.time_to_reach(
                left, tau, curve, mean["u_a"], mean["n"] * found.grid.step
            )
            best = floor.find(tau, curve)
        reason = np.full(len(duration), "", dtype=object)
        reason[np.isinf(duration)] = "floor"
        reason[
            (mean["quality"].astype(int) & (Flag.constant | Flag.coarse) > 0) & (mean["u_b"] == 0)
        ] = "resolution"
        reason[mean["u_b"] >= target] = "type_b"
        duration[reason != ""] = np.inf
        if found.single and reason[0]:
            raise ValueError(_why_never(block, u, reason[0], mean["u_b"][0], best, axis))
        shape = (*out.fields["dev"].shape[:-1], 1)
        outputs.append(
            Output(
                block,
                {"duration": duration.reshape(shape), "limit": reason.reshape(shape)},
                {"duration": axis},
            )
        )
    return (
        _along(outputs[0].fields["duration"].item(), axis) if found.single else found.table(outputs)
    )


def _why_never(
    block: Block, u: Any, reason: str, u_b: float, best: dict[str, Array], axis: Units
) -> str:
    symbol = block.units.spread_symbol
    causes = {
        "type_b": (
            f"its declared Type B uncertainty, {rounding.two_digits(u_b, symbol)}, does not "
            "average down. Improve the calibration or the resolution"
        ),
        "resolution": (
            "its rounding does not average down, because too little noise dithers it. Use a "
            "finer range, or declare(resolution=...)"
        ),
        "floor": (
            f"its Allan deviation has a floor of {rounding.two_digits(best['dev'][0], symbol)} at "
            f"tau = {describe_span(best['tau'][0], axis)}. Its mean may show a smaller u, but "
            "would not repeat to that. Remove the drift, or interleave a reference and use "
            "cycles()"
        ),
    }
    return f"Averaging {block.label()} will never reach u = {u}: {causes[reason]}."


def resolution_of(found: Record) -> Any:
    found, outputs = found.loaded(), []
    for block in found.blocks:
        bare = replace(block, declared=replace(block.declared, period=None))
        fields = found.run(bare, resolution.KERNEL)
        mean = estimates.of_block(found, block, Request()).fields
        limits = mean["quality"].astype(int) & (Flag.coarse | Flag.constant) > 0
        if block.declared.resolution:
            limits = mean["part resolution"] > resolution.LIMITING * mean["u_a"]
        fields |= {"levels": fields["levels"].astype(int), "limits": limits}
        outputs.append(Output(block, fields, {"q": block.units.difference}))
    if not found.single:
        return found.table(outputs)
    q, ratio, levels, limits = (values.item() for values in outputs[0].fields.values())
    units = outputs[0].units["q"]
    step = (
        "No step found"
        if np.isnan(q)
        else f"q = {q:.4g} {units.spread_symbol}".rstrip() + f", s/q = {ratio:.3g}"
    )
    text = (
        f"{step}, {levels} level{'s' * (levels != 1)}: resolution "
        f"{'limits' if limits else 'does not limit'} the mean."
    )
    return Resolution(units.attach(q), ratio, levels, limits, text)
