"""One channel's estimate as plain data, which `evaluate` stores, and as an Estimate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.grouping import Grouping
from ..errors import choice, probability
from ..gum import sources
from ..gum.estimate import Estimate, Input
from ..gum.readings import Readings, describe_span
from ..gum.sources import Errors, Member, Source
from ..kernels import flags
from ..readings.channels import Block
from ..readings.record import Record
from ..units import Units
from . import evaluate as estimates
from .evaluate import COLUMNS, Evaluated
from .request import Request

# Two instruments may well give the same few readings; so short a series is known by its name too.
FEWEST_UNIQUE = 20


def estimate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Record, Any]:
    """The record, and an Estimate for one series or a table for many."""
    name = request.weights
    if isinstance(name, str):
        known = data.coords if isinstance(data, xr.DataArray) else data
        if isinstance(data, pd.Series) or name not in known:
            raise ValueError(f"weights={name!r} names no column or variable.")
        grouping = replace(grouping, keys=(*grouping.keys, name))
        request = replace(request, weights=data[name])
    found, evaluated = estimates.evaluate(data, dim, grouping, request)
    if found.single:
        return found, of_series(found, evaluated[0])
    outputs = [part.output(found.labels is not None) for part in evaluated]
    return found, found.table(outputs, attrs=estimates.table_attrs(request, evaluated[0].method))


def of_series(found: Record, evaluated: Evaluated) -> Estimate:
    block = evaluated.block
    return as_estimate(describe(found, evaluated.computed()), block.names[0], block.units)


def describe(found: Record, evaluated: Evaluated, channel: int = 0) -> dict[str, Any]:
    block, request = evaluated.block, evaluated.request
    row = {name: float(values.flat[channel]) for name, values in evaluated.fields.items()}
    name = block.names[channel if block.template is None else 0]
    span = _span(found, block, channel) if row["n"] else None
    known_by = [f"{row[key]:.9g}" for key in ("value", "n", "s", "signature")]
    own = sources.identity(
        request.statistic, request.of, known_by, span, row["n"] < FEWEST_UNIQUE and name
    )
    parts = []
    for part in evaluated.parts:
        key = part.key or f"{own}:{part.name}"
        if part.per:
            key += "/" + (channel_label(block, channel, part.per) or own)
        size = row[f"part {part.key or part.name}"]
        dof = row["dof_a"] if part is evaluated.parts[0] else part.dof
        parts.append([key, part.name, size, dof, part.distribution, part.shape])
    return {
        "columns": [row[key] for key in COLUMNS],
        "parts": parts,
        "span": span,
        "units": [evaluated.units.text, block.units.text],
        "notes": _notes(found, evaluated, name, row),
        **estimates.table_attrs(request, evaluated.method),
    }


def _span(found: Record, block: Block, channel: int) -> list[Any]:
    """The kind of axis, and the times of the channel's first and last reading."""
    ends = np.array([0, -1])
    if not block.lazy and np.isnan(block.flat[channel, ends]).any():
        read = ~np.isnan(block.flat[channel])
        ends = np.array([read.argmax(), -1 - read[::-1].argmax()])
    return [found.stamps.kind, *found.stamps.take(ends).positions().tolist()]


def channel_label(block: Block, channel: int, dims: Sequence[str]) -> str | None:
    template = block.template
    if template is None or not all(dim in template.coords for dim in dims):
        return None
    at = dict(zip(template.dims, np.unravel_index(channel, template.shape), strict=True))
    return ",".join(str(template[dim].to_numpy()[at.get(dim, ())]) for dim in dims)


def _notes(
    found: Record, evaluated: Evaluated, name: Hashable, row: Mapping[str, float]
) -> list[str]:
    block, axis, notes = evaluated.block, found.stamps.units, []
    if block.undeclared:
        notes.append(
            f"No declarations: its frame has none under the name {name!r}. "
            'Take a column with frame.unc["name"] to keep them under any name.'
        )
    if evaluated.request.statistic == "integral" and row["n"]:
        length = describe_span(row["offset"] / block.units.integrated(axis)[1], axis)
        notes.append(f"The total is over {length}{'' if axis.text else ' steps of the axis'}.")
    if evaluated.request.statistic == "trend" and not axis.text:
        notes.append("The slope is per step of the axis, which has no units.")
    if done := block.declared.cleaning:
        periods = ", ".join(describe_span(size, axis) for size in done.periods)
        removed = (
            done.degree and f"a trend of degree {done.degree}",
            periods and f"cycles of {periods}",
            done.outliers and f"{done.outliers} outlier{'s' * (done.outliers != 1)}",
        )
        notes.append(f"Removed: {'; '.join(text for text in removed if text) or 'nothing'}.")
    return notes


def as_estimate(
    content: Mapping[str, Any],
    name: Hashable,
    like: Units,
    member: Member | None = None,
    **details: Any,
) -> Estimate:
    """``like`` gives the registry; ``details`` are the sampling and the curves of `evaluate`."""
    row = dict(zip(COLUMNS, map(float, content["columns"]), strict=True))
    units, of_readings = (
        like if text == like.text else like.like(text) for text in content["units"]
    )
    statistic, (type_a, *type_b) = str(content["statistic"]), content["parts"]
    about = {
        "name": statistic if name is None else f"{statistic} of {name}",
        "span": tuple(content["span"]) if content["span"] else None,
        "member": member,
    }
    inputs = [_input(type_a, row["value"], units, **about)]
    # The series' own resolution or repeatability is listed only where something is left of it.
    inputs += [
        _input(part, 0.0, units.difference)
        for part in type_b
        if float(part[2]) or not part[0].endswith(f":{part[1]}")
    ]
    readings = Readings(
        statistic,
        choice("of", content["of"], ("process", "period")),
        str(content["method"]),
        int(row["n"]),
        row["n_eff"],
        row["s"],
        row["u_a"],
        row["u_b"],
        flags.words(row["quality"]),
        of_readings,
        **details,
    )
    return Estimate(
        row["value"],
        row["u"],
        row["dof"],
        units,
        name,
        sources.combine((1.0, part.errors) for part in inputs),
        tuple(inputs),
        _kind="readings",
        _p=probability(content["p"]),
        _notes=tuple(content["notes"]),
        _readings=readings,
    )


def _input(part: Sequence[Any], value: float, units: Units, **about: Any) -> Input:
    key, label, distribution = str(part[0]), str(part[1]), str(part[4])
    size, dof = float(part[2]), float(part[3]) if float(part[3]) > 0 else math.inf
    source = replace(Source(key, label, dof, distribution, float(part[5])), **about)
    return Input(label, value, units, abs(size), dof, distribution, Errors.of(source, size))
