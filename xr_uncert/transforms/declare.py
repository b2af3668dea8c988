"""``declare`` and ``units``: say what the readings are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..adapters.memory import finished
from ..adapters.read import open_container
from ..errors import choice, listed
from ..gum import source_keys
from ..readings.arrange import axis_of, check_new_interval
from ..readings.channels import ChannelSet
from ..readings.container import Container
from ..readings.declared import AMOUNT, DECLARATIONS, Amount, AxisDeclared, Component, Declared
from ..readings.errors import with_errors
from ..units import NONE, Units, read_interval, warn_if_fraction
from .by_label import dimension_of, with_type_b_by_label


def declare(data: Any, axis: Mapping[str, Any], options: dict[str, Any], shared: Any) -> Any:
    """``options`` are named after the fields of `Declared`."""
    container = open_container(data).with_axis(axis_declared(data, axis))
    given = {option: value for option, value in options.items() if value is not None}
    readings = container.declarable()
    columns = given["u"].values() if isinstance(given.get("u"), Mapping) else [given.get("u")]
    if not all(isinstance(name, str | int | None) for name in columns):
        raise ValueError(
            'u= takes the name of a column, as in u="error". For one number, use repeatability=.'
        )
    if not container.one_name and "u" in given:
        readings = {name: x for name, x in readings.items() if name not in columns}
    if dim := dimension_of(container, readings, given.get("type_b")):
        others = declare(data, axis, options | {"type_b": []}, None)
        return with_type_b_by_label(open_container(others), dim, given["type_b"], shared)
    for option, value in given.items():
        check_names(readings, option, value)
    declared = {
        name: _declared(channels, _stored(container, channels), given)
        for name, channels in readings.items()
    }
    if "type_b" in given:
        declared = _settle_sharing(readings, declared, given["type_b"], shared)
    elif shared is not None:
        raise ValueError("shared= applies to the components of type_b=. Give both in one call.")
    entries = {name: replace(container.entry(name), declared=x) for name, x in declared.items()}
    copy = container.rebuilt(entries=entries)
    if "good" in given and not any(map(container.has_flags, readings)):
        raise ValueError(
            "good= lists values of a CF flag variable, and none is linked here. Declare it on the "
            "Dataset that holds the flags, or mask the readings with where()."
        )
    if axis.get("interval") is not None and container.has_axis():
        check_new_interval(container)
    if "u" in given:
        _check_u(open_container(copy))
    return finished(_with_codes_masked(copy) if {"missing", "good"} & given.keys() else copy)


def _check_u(container: Container) -> None:
    for channels in container.declarable().values():
        if (link := channels.declared.u) and container.column_of(channels, link.name) is None:
            raise ValueError(
                f"u={link.name!r} names no column, variable or coordinate beside "
                f"{channels.label()}. Declare it on the table that holds both."
            )
        if link and container.has_axis():
            with_errors(container, channels, container.stamps())  # refuses a u that is none


def _with_codes_masked(data: Any) -> Any:
    """The codes become NaN now, so that the libraries' own means leave them out too."""
    container = open_container(data)
    readings = container.declarable()
    masked = [
        one
        for one in readings.values()
        if (one.declared.missing or one.declared.good) and not one.problem
    ]
    return container.rebuilt(masked, {name: container.entry(name) for name in readings})


def check_names(readings: Collection[Hashable], option: str, value: Any) -> None:
    """An option that is given by column or variable must name readings."""
    if isinstance(value, Mapping) and (unknown := [name for name in value if name not in readings]):
        raise ValueError(
            f"{option}= names {listed(unknown)}, but the readings are {listed(readings)}."
        )


def axis_declared(data: Any, given: Mapping[str, Any]) -> AxisDeclared:
    container = open_container(data)
    axis = container.axis
    time, *parts = given["time"] or [None] if isinstance(given["time"], list) else [given["time"]]
    if time is not None and (time != axis.time or tuple(parts) != (axis.time_parts or ())):
        if (
            parts
            and container.one_name
            and not all(container.companion(x) is not None for x in parts)
        ):
            raise ValueError(
                f"time={given['time']!r} names columns. Declare it on the table that holds them."
            )
        axis = AxisDeclared(time, duplicates=axis.duplicates, time_parts=tuple(parts) or None)
        open_container(data, time).with_axis(axis).stamps()
    if axis.date_order is None and container.with_axis(axis).has_axis():
        with suppress(ValueError):  # dates that cannot be read are refused when they are needed
            axis = replace(axis, date_order=container.with_axis(axis).date_order())
    if given["duplicates"] is not None:
        axis = replace(axis, duplicates=choice("duplicates", given["duplicates"], ["mean"]))
    if given["time_units"] is not None:
        axis = replace(axis, time_units=Units.read(given["time_units"]).text)
    if given["interval"] is not None:
        size, units = read_interval(given["interval"], _units_of_axis(container, axis))
        axis = replace(axis, interval=Amount(size, units.text))
    if given["time_units"] is not None or given["interval"] is not None:
        axis = replace(axis, of=container.with_axis(axis).axis_name())
        stamps = axis_of(container.with_axis(axis))[0]
        if given["time_units"] is not None and stamps.kind != "number":
            raise ValueError(
                f"time_units= is for an axis of numbers, and {stamps.label} is not one. Use time= "
                "to choose another."
            )
    return axis


def _units_of_axis(container: Container, axis: AxisDeclared) -> Units:
    described = container.with_axis(replace(axis, interval=None))
    if axis.time_units is not None:
        return Units.read(axis.time_units)
    return described.stamps().units if described.has_axis() else NONE


def _stored(container: Container, channels: ChannelSet) -> Declared:
    """The declarations without those that the file's own attributes or cells bring."""
    own = container.entry(channels.names[0]).declared
    return own.bound(own.units).bound(channels.units.text)


def _declared(channels: ChannelSet, stored: Declared, options: Mapping[str, Any]) -> Declared:
    name, units, who = channels.names[0], channels.units, channels.label()
    own = {option: x.get(name) if isinstance(x, Mapping) else x for option, x in options.items()}
    given = {option: value for option, value in own.items() if value is not None}
    if "units" in given:
        units = units.like(given["units"])
        if channels.quantified and units.unit != channels.units.unit:
            raise ValueError(
                f"{who} is quantified in {channels.units.text!r}, not {units.text!r}. Convert it "
                "with unc.to()."
            )
    parsed = {
        option: parse(value, option, who)
        for option, value in given.items()
        if (parse := DECLARATIONS[option].kind.parse)
    }
    if "u" in given:  # these described the u that is now replaced
        parsed |= {"origins": (), "entangled": False, "u_dof": None}
    if given.keys() & {"type_b", "u", "repeatability", "resolution"}:
        parsed["unstated"] = False
    if "type_b" in given:
        parsed["correlations"] = ()
    declared = replace(stored, **parsed).bound(units.text)
    for option, value in declared.stated().items():
        if DECLARATIONS[option].kind is AMOUNT:
            value.within(units, f"the {option} of {who}")
    for part in declared.type_b:
        _check_component(part, units, who, is_new="type_b" in given)
    return declared


def _check_component(part: Component, units: Units, who: str, is_new: bool) -> None:
    try:
        part.within(units, who)
    except ValueError as error:
        fraction = units.like(part.units).measures("1")
        cure = " For a fraction of the reading, add relative=True." if fraction else ""
        raise ValueError(f"{error}{cure}") from None
    if is_new and not part.relative:
        warn_if_fraction(units.like(part.units), units, f"The component {part.name!r} of {who}")


def _settle_sharing(
    readings: Mapping[Hashable, ChannelSet],
    declared: Mapping[Hashable, Declared],
    type_b: Any,
    shared: Any,
) -> dict[Hashable, Declared]:
    """Give each channel a source of its own for the components that are not shared."""
    uses: Counter[str] = Counter()
    for name, own in declared.items():
        uses.update({part.key: readings[name].count for part in own.type_b})

    def settled(part: Component, name: Hashable) -> Component:
        answer = shared.get(part.name) if isinstance(shared, Mapping) else shared
        if (
            source_keys.has_id(part.key)
            or answer is True
            or (answer is None and uses[part.key] < 2)
        ):
            return part
        if answer is not False:
            raise ValueError(
                f"The component {part.name!r} is declared on several channels. Add shared=True if "
                "they share its error (one reference), or shared=False if each has its own (one "
                "data sheet)."
            )
        per = tuple(map(str, readings[name].dims))
        return replace(part, per=per) if len(readings) == 1 and per else part.of_channel(name, per)

    return {**declared} | {
        name: replace(own, type_b=tuple(settled(part, name) for part in own.type_b))
        for name, own in declared.items()
        if not isinstance(type_b, Mapping) or name in type_b
    }


def units_of(data: Any) -> Any:
    container = open_container(data)
    units = {name: container.units(name).public for name in container.names}
    return units[container.names[0]] if container.one_name else units
