"""``concat``: records joined in time, each part with its own units and Type B."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters import joining
from ..adapters.memory import finished
from ..adapters.read import open_container
from ..arrays import core
from ..arrays.bases.stated import Stated
from ..arrays.terms import Kind, Term
from ..errors import listed, warn
from ..readings.channels import ChannelSet
from ..readings.companions import Companions
from ..readings.container import Container
from ..readings.declared import Component, Declared
from .common_axis import on_one_axis
from .convert import convert
from .operands import Opened, Operand
from .writing import Stored, stored

_OF_ONE_READING = ("resolution", "repeatability")
Span = tuple[float, float]


def concat(parts: Iterable[Any]) -> Any:
    parts = [] if joining.is_labelled(parts) else list(parts)
    if (
        not parts
        or not joining.is_labelled(parts[0])
        or not all(isinstance(part, type(parts[0])) for part in parts)
    ):
        raise ValueError(
            "concat() takes a list of Series, of DataFrames, of DataArrays or of Datasets."
        )
    parts = _in_the_same_units(parts)
    opened = [Opened.of(part) for part in parts]
    named = [list(x.by_name().values()) if x.container.one_name else x.by_name() for x in opened]
    linked = {name for x in opened for one in x.channel_sets for name in one.declared.columns}
    whole = on_one_axis(
        open_container(joining.joined(parts, linked)), [x.container for x in opened]
    )
    spans = _spans(whole, [x.channel_sets[0].values.shape[-1] for x in opened])
    quantities, errors = {}, {}
    for i, name in enumerate(opened[0].by_name()):
        channels = [x[i] if isinstance(x, list) else x[name] for x in named]
        column = name if name in whole.names else (name, "value")
        pairs = list(zip(opened, channels, strict=True))
        quantities[column], errors[name] = _joined(whole, pairs, spans, name)
    return finished(whole.with_columns(quantities), errors)


def _in_the_same_units(parts: Sequence[Any]) -> list[Any]:
    containers = [open_container(part) for part in parts]
    if not all(x.has_axis() for x in containers):
        raise ValueError(
            "concat() joins along time, and a part has no such axis. Use declare(time=...)."
        )
    first, converted = containers[0], []
    wanted = {
        name: x.units for name, x in first.declarable().items() if _is_a_quantity(first, name)
    }
    for container in containers:
        if container.stamps().units != first.stamps().units:
            raise ValueError(
                "The parts' time axes have different units. Convert them to the same units."
            )
        own = {
            name: x.units
            for name, x in container.declarable().items()
            if _is_a_quantity(container, name)
        }
        targets = dict(zip(own, wanted.values(), strict=True)) if first.one_name else wanted
        if own.keys() != targets.keys():
            raise ValueError(
                f"One part has the readings {listed(wanted)}, and another {listed(own)}. Select "
                "the same columns or variables from each."
            )
        differing = {name: units for name, units in targets.items() if units != own[name]}
        converted.append(convert(container.data, differing) if differing else container.data)
    return converted


def _is_a_quantity(container: Container, name: Hashable) -> bool:
    return container.quantities() is container or bool(container.entry(name).declared.table)


def _spans(whole: Container, sizes: Sequence[int]) -> list[Span] | None:
    """The stretch of the axis that belongs to each part, if the axis tells them apart."""
    stamps = whole.stamps()
    if stamps.kind == "rows" or not all(sizes):
        return None
    pieces = np.split(stamps.positions(), np.cumsum(sizes)[:-1])
    starts, ends = np.array([(x.min(), x.max()) for x in pieces]).T
    order = np.argsort(starts)
    if not (ends[order][:-1] < starts[order][1:]).all():
        return None
    edges = np.r_[-np.inf, starts[order][1:], np.inf]
    stops = np.r_[np.nextafter(edges[1:-1], -np.inf), np.inf]
    return [(float(edges[rank]), float(stops[rank])) for rank in np.argsort(order)]


def _joined(
    whole: Container,
    parts: Sequence[tuple[Opened, ChannelSet]],
    spans: Sequence[Span] | None,
    name: Hashable,
) -> Stored:
    every = [channels.declared for _, channels in parts]
    if len({(x.period, x.table) for x in every}) > 1:
        raise ValueError(
            f"The parts of {name!r} are of different kinds, such as readings and a table, or "
            "directions and plain numbers. Join only parts of one kind."
        )
    differing = {key: None for key in _OF_ONE_READING if len({getattr(x, key) for x in every}) > 1}
    declared = replace(every[0], **differing)  # type: ignore[arg-type]
    operands = [opened.operand(channels, "resolution" in differing) for opened, channels in parts]
    own = [any(term.kind is Kind.OWN for term in x.array.terms) for x in operands]
    if not declared.table and len(set(own)) > 1:
        warn(
            f"Only some parts of {name!r} state the u of each reading. The other parts count as "
            "exact. Use declare(u=...) on them too."
        )
    # The parts' own declarations serve, if they are all offsets and gains.
    lines = None if declared.table or "resolution" in differing else _on_lines(every, spans)
    plain = not any(x.u or x.table for x in every) and "repeatability" not in differing
    plain &= not any(
        channels.holds_estimates or channels.beside.u is not None for _, channels in parts
    )
    cleaned = [x.cleaning for x in every if x.cleaning]
    origins = tuple(sorted({origin for x in every for origin in x.origins}))
    declared = replace(
        declared,
        type_b=lines or (),
        cleaning=replace(cleaned[0], ends=(), coefficients=()) if cleaned else None,
        u=next((x.u for x in every if x.u), None),
        origins=origins,
    )

    def is_declared(term: Term) -> bool:
        if term.kind is Kind.TYPE_B:
            return lines is not None
        # Stated cells are stored as components, whichever kind they are.
        is_stated = all(isinstance(leaf, Stated) for leaf in term.basis.leaves)
        return plain and (lines is not None or not is_stated)

    joined = _in_turn(whole, operands, declared)
    p = parts[0][0].container.data.attrs.get("p", 0.95)
    positions = None if spans is None or declared.table else whole.stamps().positions()
    return stored(whole, joined, name, p, is_declared=is_declared, positions=positions)


def _on_lines(
    every: Sequence[Declared], spans: Sequence[Span] | None
) -> tuple[Component, ...] | None:
    """List the components, each for the whole or for its own span. None if one needs a column."""
    if any(x.correlations for x in every):
        return None
    uses: dict[str, list[tuple[int, Component]]] = defaultdict(list)
    for i, declared in enumerate(every):
        for part in declared.type_b:
            uses[part.key].append((i, part))
    lines = []
    for used in uses.values():
        first = used[0][1]
        if (
            first.scale is None
            and first.during is None
            and [part for _, part in used] == [first] * len(every)
        ):
            lines.append(first)
        elif spans and all(part.scale is None for _, part in used):
            lines += [replace(part, during=_common(spans[i], part.during)) for i, part in used]
        else:
            return None
    return tuple(lines)


def _common(span: Span, other: Span | None) -> Span:
    return (max(span[0], other[0]), min(span[1], other[1])) if other else span


def _in_turn(whole: Container, operands: Sequence[Operand], declared: Declared) -> Operand:
    first, time = operands[0].template, operands[0].template.dims[-1]
    for x in operands[1:]:
        alike = set(x.template.dims) == set(first.dims)
        if not alike or not all(
            first.get_index(dim).equals(x.template.get_index(dim)) for dim in first.dims[:-1]
        ):
            raise ValueError(
                "The parts have different channels. Give them the same channels, with "
                "xr.align(..., exclude=time)."
            )
    operands = [x.along(first.dims) for x in operands]
    array = core.join([x.array for x in operands])
    names = {name for x in operands for name in x.beside.present() if name != "flagged"}
    beside = {
        name: np.concatenate(
            [np.broadcast_to(x.beside.present().get(name, 0), x.array.shape) for x in operands],
            axis=-1,
        )
        for name in names
    }
    coords = {name: c for name, c in first.coords.items() if time not in c.dims}
    if time in getattr(whole.data, "coords", ()):
        coords[time] = whole.data[time].variable
    template = xr.DataArray(np.broadcast_to(0.0, array.shape), coords, first.dims)
    return Operand(template, array, declared, Companions(**beside))
