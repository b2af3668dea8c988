"""``declare``, ``units`` and ``to``: say what the readings are, and convert them."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.pandas_data import Frames
from ..adapters.xarray_data import Arrays
from ..errors import choice, listed
from ..gum.estimate import Estimate
from ..readings import record
from ..readings.channels import Block
from ..readings.declared import Amount, AxisDeclared, Component, Entry
from ..readings.record import Container
from ..units import Units, read_amount, read_duration, warn_if_fraction

_COUNTS = {"k", "dof", "n", "n_eff", "quality", "m", "edf", "alpha", "terms"}  # of a table


def declare(data: Any, axis: Mapping[str, Any], channels: Mapping[str, Any], shared: Any) -> Any:
    source = record.container(data, axis=_axis(data, axis))
    given = {option: value for option, value in channels.items() if value is not None}
    blocks = _by_name(source)
    for option, value in given.items():
        _check_names(source, blocks, option, value)
    entries = {}
    for name, block in blocks.items():
        own = {
            option: value.get(name) if isinstance(value, Mapping) else value
            for option, value in given.items()
        }
        declared = _declared(
            block, {option: value for option, value in own.items() if value is not None}
        )
        entries[name] = replace(source.entry(name), declared=declared)
    if "type_b" in given:
        entries = _settle_sharing(blocks, entries, given["type_b"], shared)
    elif shared is not None:
        raise ValueError("shared= describes the components of type_b=. Give both in one call.")
    declared = source.rebuilt(entries=entries)
    if "missing" not in given:
        return declared
    # The codes become NaN now, so that the libraries' own means leave them out too.
    source = record.container(declared)
    blocks = _by_name(source)
    masked = [block for block in blocks.values() if block.declared.missing and not block.problem]
    return source.rebuilt(masked, {name: source.entry(name) for name in blocks})


def _by_name(source: Container) -> dict[Hashable, Block]:
    """Each column or variable of readings. A variable needs no time axis to be declared."""
    if isinstance(source, Arrays) and not source.has_axis():
        blocks = source.blocks_without_axis()
    else:
        blocks = source.blocks()
    return {
        name: block if block.template is not None else block.column(i)
        for block in blocks
        for i, name in enumerate(block.names)
    }


def _check_names(
    source: Container, blocks: Mapping[Hashable, Block], option: str, value: Any
) -> None:
    if isinstance(value, Mapping) and (unknown := [name for name in value if name not in blocks]):
        raise ValueError(
            f"{option}= names {listed(unknown)}, but the readings are {listed(blocks)}."
        )


def _axis(data: Any, given: Mapping[str, Any]) -> AxisDeclared:
    axis = record.container(data).axis
    if given["time"] is not None and given["time"] != axis.time:
        axis = AxisDeclared(given["time"], duplicates=axis.duplicates)
        record.container(data, given["time"], axis=axis).stamps()
    if given["duplicates"] is not None:
        axis = replace(axis, duplicates=choice("duplicates", given["duplicates"], ["mean"]))
    if given["time_units"] is not None:
        axis = replace(axis, time_units=Units.read(given["time_units"]).text)
    if given["interval"] is not None:
        size, units = read_duration(given["interval"], "interval")
        if units.measures("s"):
            size, units = size * units.factor(units.like("s")), units.like("s")
        axis = replace(axis, interval=Amount(size, units.text))
    if given["time_units"] is not None or given["interval"] is not None:
        source = record.container(data, axis=replace(axis, of=None))
        axis = replace(axis, of=source.axis_values()[1])
        stamps = record.axis_of(record.container(data, axis=axis))[0]
        if given["time_units"] is not None and stamps.kind != "number":
            raise ValueError(
                f"time_units= is for an axis of numbers, and {stamps.label} is not one. Use time= "
                "to choose another."
            )
    return axis


def _declared(block: Block, given: Mapping[str, Any]) -> Any:
    units, declared, who = block.units, block.declared, block.label()
    if "units" in given:
        stated = units.like(given["units"])
        if block.quantified and stated.unit != units.unit:
            raise ValueError(
                f"{who} is quantified in {units.text!r}, not {stated.text!r}. Convert it with "
                "unc.to()."
            )
        units = stated
    if "missing" in given:
        codes = (
            given["missing"]
            if np.ndim(given["missing"]) or isinstance(given["missing"], set)
            else [given["missing"]]
        )
        if not all(isinstance(code, str | numbers.Real) for code in codes):
            raise ValueError(f"missing={given['missing']!r} must be numbers or strings.")
        plain = (code if isinstance(code, str) else float(code) for code in codes if code == code)
        declared = replace(declared, missing=tuple(sorted(set(plain), key=repr)))
    for option in ("period", "resolution", "repeatability"):
        if option in given:
            size, own = read_amount(given[option], option)
            if not 0 < size < math.inf:
                raise ValueError(
                    f"{option}={given[option]!r} of {who} must be positive and finite."
                )
            declared = replace(declared, **{option: Amount(size, own.text)})  # type: ignore[arg-type]
    if "type_b" in given:
        several = (
            given["type_b"] if isinstance(given["type_b"], list | tuple) else [given["type_b"]]
        )
        declared = replace(declared, type_b=tuple(_component(item, who) for item in several))
        if len({part.key for part in declared.type_b}) < len(several):
            raise ValueError(f"type_b= of {who} lists one component twice. List each once.")
    checked = replace(block, units=units, declared=declared.bound(units.text))
    for option in ("period", "resolution", "repeatability"):
        checked.amount(option)
    for part in checked.declared.type_b:
        try:
            part.within(units, who)
        except ValueError as error:
            fraction = units.like(part.units).measures("1")
            raise ValueError(
                f"{error}{' For a fraction of the reading, add relative=True.' * fraction}"
            ) from None
        if not part.relative and "type_b" in given:
            warn_if_fraction(units.like(part.units), units, f"The component {part.name!r} of {who}")
    return checked.declared


def _component(item: Any, who: str) -> Component:
    if not isinstance(item, Estimate) or item._kind != "stated":
        raise ValueError(
            f"type_b= of {who} takes stated distributions, such as xu.normal(u=...) or "
            "xu.rectangular(half_width=...), not "
            f"{'a computed result' if isinstance(item, Estimate) else repr(item)}."
        )
    (source,) = item._errors.sources.values()
    if item._value and not item._relative and source.distribution != "lognormal":
        raise ValueError(
            f"The component {source.name!r} of {who} has the value {item._value:g}. Apply that "
            "correction to the readings, and declare its uncertainty with the value 0."
        )
    u = item._u / abs(item._value or 1) if item._relative else item._u
    units = None if item._relative else item._units.text
    return Component(
        source.key,
        source.name,
        u,
        units,
        source.dof,
        source.distribution,
        source.shape,
        item._relative,
    )


def _settle_sharing(
    blocks: Mapping[Hashable, Block], entries: Mapping[Hashable, Entry], type_b: Any, shared: Any
) -> dict[Hashable, Entry]:
    """Give each channel a source of its own for the components that are not shared."""
    uses: Counter[str] = Counter()
    for name, entry in entries.items():
        for part in entry.declared.type_b:
            uses[part.key] += blocks[name].channels

    def settled(part: Component, name: Hashable) -> Component:
        answer = shared.get(part.name) if isinstance(shared, Mapping) else shared
        if part.key.startswith("id:") or answer is True or (answer is None and uses[part.key] < 2):
            return part
        if answer is not False:
            raise ValueError(
                f"The component {part.name!r} is declared on several channels. Add shared=True if "
                "they share its error (one reference), or shared=False if each has its own (one "
                "data sheet)."
            )
        template = blocks[name].template
        per = () if template is None else tuple(map(str, template.dims))
        one_array = len(blocks) == 1 and per
        return replace(part, key=part.key if one_array else f"{part.key}/{name}", per=per)

    return {
        name: entry
        if isinstance(type_b, Mapping) and name not in type_b
        else replace(
            entry,
            declared=replace(
                entry.declared, type_b=tuple(settled(part, name) for part in entry.declared.type_b)
            ),
        )
        for name, entry in entries.items()
    }


def units_of(data: Any) -> Any:
    source = record.container(data)
    if source.single or (isinstance(source, Arrays) and source.is_array):
        return source.units(source.names[0], data.dtype)[0].public
    dtypes = data.dtypes if isinstance(source, Frames) else dict.fromkeys(source.names)
    return {name: source.units(name, dtypes[name])[0].public for name in source.names}


def convert(data: Any, units: Any) -> Any:
    source = record.container(data)
    blocks = _by_name(source)
    _check_names(source, blocks, "units", units)
    changed, entries, faults = [], {}, []
    for name, block in blocks.items():
        field = str(name[-1] if isinstance(name, tuple) else name)
        counts = block.units.text is None and "p" in data.attrs and field in _COUNTS
        if name not in units if isinstance(units, Mapping) else counts:
            continue
        target = block.units.target(units[name] if isinstance(units, Mapping) else units)
        try:
            factor, shift = block.units.to(target, block.label())
            if block.problem or (block.quantified and not target.fits_pint):
                raise ValueError(
                    block.problem
                    or f"{block.label()} is quantified, and pint cannot hold {target.text!r}."
                )
        except ValueError as error:
            faults.append(str(error))
            continue
        changed.append(
            replace(block, values=block.values.astype(float) * factor + shift, units=target)
        )
        declared = replace(block.declared, units=target.text, missing=())
        entries[name] = replace(source.entry(name), declared=declared)
    if faults:
        raise ValueError("\n".join(faults))
    for block in list(changed) if isinstance(data, xr.Dataset) else ():
        for spread in _spreads(source, blocks[block.names[0]]):
            target = block.units.difference
            values = spread.values * spread.units.factor(target)
            changed.append(replace(spread, values=values, units=target))
            entries[spread.names[0]] = Entry(replace(spread.declared, units=target.text))
    return source.rebuilt(changed, entries)


def _spreads(source: Container, block: Block) -> list[Block]:
    """The ancillary variables in the units of a variable's spread, such as its u."""
    names = str(block.template.attrs.get("ancillary_variables", "")).split()
    assert isinstance(source, Arrays)
    found = source.blocks(names) if source.has_axis() else source.blocks_without_axis(names)
    return [other for other in found if other.units.difference == block.units.difference]
