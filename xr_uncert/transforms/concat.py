"""``concat``: records joined in time, each part with its own units and Type B."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters import joining
from ..adapters.read import axis_dimension, open_container
from ..adapters.witnesses import witnessed
from ..errors import listed, warn
from ..estimation.row_errors import Opened, RowErrors, as_labelled
from ..readings.channels import ChannelSet
from ..readings.container import Container, Labelled
from ..readings.declared import Component, Declared
from .convert import convert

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
    whole = open_container(joining.joined(parts, linked))
    spans = _spans(whole, [x.channel_sets[0].values.shape[-1] for x in opened])
    quantities = {}
    for i, name in enumerate(opened[0].by_name()):
        channels = [x[i] if isinstance(x, list) else x[name] for x in named]
        column = name if name in whole.names else (name, "value")
        quantities[column] = _joined(list(zip(opened, channels, strict=True)), spans, name)
    return witnessed(open_container(whole.with_columns(quantities)))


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
            raise ValueError("The parts' time axes have different units. Convert them to the same.")
        own = {
            name: x.units
            for name, x in container.declarable().items()
            if _is_a_quantity(container, name)
        }
        targets = dict(zip(own, wanted.values(), strict=True)) if first.one_name else wanted
        if own.keys() != targets.keys():
            raise ValueError(
                f"One part has the readings {listed(wanted)}, and another {listed(own)}. Select "
                "the same from each."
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
    parts: Sequence[tuple[Opened, ChannelSet]], spans: Sequence[Span] | None, name: Hashable
) -> Labelled:
    every = [channels.declared for _, channels in parts]
    if len({(x.period, x.table) for x in every}) > 1:
        raise ValueError(
            f"The parts of {name!r} are of different kinds, such as readings and a table, or "
            "directions and plain numbers."
        )
    differing = {key: None for key in _OF_ONE_READING if len({getattr(x, key) for x in every}) > 1}
    declared = replace(every[0], **differing)  # type: ignore[arg-type]
    on_lines = {} if declared.table else _on_lines(every, spans)
    errors = []
    for opened, channels in parts:
        rest = tuple(part for part in channels.declared.type_b if part.key not in on_lines)
        common: dict[str, Any] = {key: None for key in _OF_ONE_READING if key not in differing}
        errors.append(
            opened.errors(
                replace(channels, declared=replace(channels.declared, type_b=rest, **common))
            )
        )
    if len({"u" in x.beside for x in errors}) > 1:
        warn(
            f"Only some parts of {name!r} state the u of each reading. The others count as exact: "
            "declare theirs too."
        )
    cleaned = [x.cleaning for x in every if x.cleaning]
    declared = replace(
        declared, cleaning=replace(cleaned[0], ends=(), coefficients=()) if cleaned else None
    )
    attrs = parts[0][0].container.data.attrs
    one = as_labelled(
        _in_turn(errors, axis_dimension(parts[0][0].container), declared),
        name,
        attrs.get("p", 0.95),
    )
    type_b = (*(part for several in on_lines.values() for part in several), *one.declared.type_b)
    return one._replace(declared=replace(one.declared, type_b=type_b))


def _on_lines(
    every: Sequence[Declared], spans: Sequence[Span] | None
) -> dict[str, list[Component]]:
    """By key, the components that need no column: the same throughout, or each for its own span."""
    uses: dict[str, list[tuple[int, Component]]] = defaultdict(list)
    for i, declared in enumerate(every):
        for part in declared.type_b:
            uses[part.key].append((i, part))
    lines = {}
    for key, used in uses.items():
        first = used[0][1]
        if not first.varies and [part for _, part in used] == [first] * len(every):
            lines[key] = [first]
        elif spans and all(part.scale is None for _, part in used):
            lines[key] = [replace(part, during=_common(spans[i], part.during)) for i, part in used]
    return lines


def _common(span: Span, other: Span | None) -> Span:
    return (max(span[0], other[0]), min(span[1], other[1])) if other else span


def _in_turn(errors: Sequence[RowErrors], time: Hashable, declared: Declared) -> RowErrors:
    def chained(arrays: Iterable[xr.Variable | None]) -> xr.Variable:
        shaped = (
            (xr.Variable((), 0.0) if a is None else a).set_dims(x.values.sizes)
            for a, x in zip(arrays, errors, strict=True)
        )
        return xr.Variable.concat(list(shaped), time)

    first = errors[0]
    for x in errors[1:]:
        if not all(
            first.values.get_index(dim).equals(x.values.get_index(dim))
            for dim in first.values.dims
            if dim != time
        ):
            raise ValueError(
                "The parts have different channels. Give them the same, with xr.align(..., "
                "exclude=time)."
            )
    parts = {key: part for x in errors for key, (part, _) in x.shared.items()}
    shared = {
        key: (part, chained(x.shared[key][1] if key in x.shared else None for x in errors))
        for key, part in parts.items()
    }
    names = dict.fromkeys(name for x in errors for name in x.beside if name != "flagged")
    beside = {name: chained(x.beside.get(name) for x in errors) for name in names}
    values = xr.DataArray(chained(x.values.variable for x in errors))
    return RowErrors(values, first.units, declared, shared, beside)
