"""Type B components that differ along a dimension of a variable, such as by station."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from ..adapters import by_row
from ..adapters.memory import finished
from ..errors import listed
from ..gum import source_keys
from ..readings.channels import ChannelSet
from ..readings.container import Container
from ..readings.declared import COMPONENTS


def dimension_of(
    container: Container, readings: Mapping[Hashable, ChannelSet], type_b: Any
) -> Hashable | None:
    """The dimension whose labels are the keys of ``type_b``, if they are no names of readings."""
    if not isinstance(type_b, Mapping) or type_b.keys() <= readings.keys() or len(readings) != 1:
        return None
    (channels,) = readings.values()
    labelled = container.labelled(channels, 0.0)
    return next(
        (dim for dim in channels.dims if labelled.get_index(dim).isin(list(type_b)).any()), None
    )


def with_type_b_by_label(
    container: Container, dim: Hashable, type_b: Mapping[Any, Any], shared: Any
) -> Any:
    ((name, channels),) = container.declarable().items()
    labels = container.labelled(channels, 0.0).get_index(dim)
    if unknown := [label for label in type_b if label not in labels]:
        raise ValueError(f"type_b= names {listed(unknown)}, but {dim!r} has {listed(labels)}.")
    assert COMPONENTS.parse
    own = {label: COMPONENTS.parse(given, "type_b", repr(label)) for label, given in type_b.items()}
    uses, rows = Counter(part.key for parts in own.values() for part in parts), []
    for label, parts in own.items():
        for part in parts:
            answer = shared.get(part.name) if isinstance(shared, Mapping) else shared
            if uses[part.key] > 1 and not source_keys.has_id(part.key) and answer is not True:
                if answer is None:
                    raise ValueError(
                        f"The component {part.name!r} is declared on several channels. Add "
                        "shared=True if they share its error, or shared=False if each has its own."
                    )
                part = part.of_channel(label)
            part = replace(part, units=part.units or channels.units.text)
            size = part.u if part.relative else part.within(channels.units, repr(label))[0]
            rows.append((labels.get_loc(label), label, part, size))
    prefix, units = f"{name}_u" if name is not None else "u", channels.units.difference.text
    # A gain and an offset never share a column: the one is a fraction, and the other is not.
    offsets, columns = by_row.components(
        [x for x in rows if not x[2].relative], len(labels), units, str(dim), prefix
    )
    gains, fractions = by_row.components(
        [x for x in rows if x[2].relative],
        len(labels),
        channels.units.text,
        str(dim),
        f"{prefix}_relative",
    )
    gains = tuple(replace(part, relative=True) for part in gains)
    entry = container.entry(name)
    declared = container.rebuilt(
        entries={name: replace(entry, declared=replace(entry.declared, type_b=offsets + gains))}
    )
    coords = {key: (dim, x) for key, x in (columns | fractions).items()}
    return finished(declared.assign_coords(coords))
