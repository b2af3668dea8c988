"""``to``: the data in other units, with its declarations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..adapters.memory import finished
from ..adapters.read import open_container
from ..adapters.witnesses import warn_if_changed
from ..display.spans import PRINTED_PER
from ..readings.channels import ChannelSet
from ..readings.stored.metadata import Entry
from ..readings.table_columns import COLUMNS, SPREADS
from .declare import check_names

# The columns of our tables that have no units.
_COUNTS = {*COLUMNS.keys() - SPREADS, "m", "edf", "alpha", "terms"}


def convert(data: Any, units: Any) -> Any:
    container = open_container(data)
    readings = container.declarable()
    check_names(readings, "units", units)
    if not isinstance(units, Mapping) and (
        values := [name for name, one in readings.items() if one.declared.table]
    ):
        units = dict.fromkeys(values, units)
    elif not isinstance(units, Mapping):
        units = {name: units for name, one in readings.items() if not _is_a_count(one, data)}
    changed, entries, faults = [], {}, []
    for name in (name for name in readings if name in units):
        try:
            channels = _converted(readings[name], units[name])
        except ValueError as error:
            faults.append(str(error))
            continue
        if container.has_axis() and container.witnesses(name):
            warn_if_changed(container, readings[name], container.stamps())
        changed.append(channels)
        entry = container.entry(name)
        declared = entry.declared.bound(entry.declared.units).bound(readings[name].units.text)
        entries[name] = replace(
            entry, declared=replace(declared, units=channels.units.text, missing=())
        )
    if faults:
        raise ValueError("\n".join(faults))
    for channels in list(changed):
        target = channels.units.difference
        for spread in container.spreads(readings[channels.names[0]]):
            values = spread.values * spread.units.factor(target)
            changed.append(replace(spread, values=values, units=target))
            entries[spread.names[0]] = Entry(replace(spread.declared, units=target.text))
    converted = finished(container.rebuilt(changed, entries))
    converted.attrs.pop(PRINTED_PER, None)  # the units that were asked for are the ones to show
    return converted


def _is_a_count(channels: ChannelSet, data: Any) -> bool:
    name = channels.names[0]
    column = str(name[-1] if isinstance(name, tuple) else name)
    return channels.units.text is None and "p" in data.attrs and column in _COUNTS


def _converted(channels: ChannelSet, units: Any) -> ChannelSet:
    target = channels.units.target(units)
    factor, shift = channels.units.to(target, channels.label())
    if channels.problem:
        raise ValueError(channels.problem)
    if channels.holds_estimates:
        raise ValueError(f"{channels.label()} holds Estimates. Convert each with its own to().")
    if channels.quantified and not target.fits_pint:
        raise ValueError(
            f"{channels.label()} is quantified with pint, and pint cannot hold {target.text!r}. "
            "Choose units that pint knows, or call pint.dequantify() first."
        )
    values = channels.values.astype(float) * factor + shift
    return replace(channels, values=values, units=target)
