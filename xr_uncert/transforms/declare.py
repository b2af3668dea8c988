"""``declare`` and ``units``: say what the readings are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

from ..adapters.read import open_container
from ..errors import choice, listed
from ..gum import source_keys
from ..readings.arrange import axis_of
from ..readings.channels import ChannelSet
from ..readings.declared import AMOUNT, DECLARATIONS, Amount, AxisDeclared, Component, Declared
from ..units import Units, read_duration, warn_if_fraction


def declare(data: Any, axis: Mapping[str, Any], options: Mapping[str, Any], shared: Any) -> Any:
    """``options`` are named after the fields of `Declared`."""
    container = open_container(data).with_axis(_axis(data, axis))
    given = {option: value for option, value in options.items() if value is not None}
    readings = container.declarable()
    for option, value in given.items():
        check_names(readings, option, value)
    declared = {name: _declared(channels, given) for name, channels in readings.items()}
    if "type_b" in given:
        declared = _settle_sharing(readings, declared, given["type_b"], shared)
    elif shared is not None:
        raise ValueError("shared= describes the components of type_b=. Give both in one call.")
    entries = {name: replace(container.entry(name), declared=x) for name, x in declared.items()}
    copy = container.rebuilt(entries=entries)
    return _with_codes_masked(copy) if "missing" in given else copy


def _with_codes_masked(data: Any) -> Any:
    """The codes become NaN now, so that the libraries' own means leave them out too."""
    container = open_container(data)
    readings = container.declarable()
    masked = [one for one in readings.values() if one.declared.missing and not one.problem]
    return container.rebuilt(masked, {name: container.entry(name) for name in readings})


def check_names(readings: Collection[Hashable], option: str, value: Any) -> None:
    """An option that is given by column or variable must name readings."""
    if isinstance(value, Mapping) and (unknown := [name for name in value if name not in readings]):
        raise ValueError(
            f"{option}= names {listed(unknown)}, but the readings are {listed(readings)}."
        )


def _axis(data: Any, given: Mapping[str, Any]) -> AxisDeclared:
    container = open_container(data)
    axis = container.axis
    if given["time"] is not None and given["time"] != axis.time:
        axis = AxisDeclared(given["time"], duplicates=axis.duplicates)
        open_container(data, given["time"]).with_axis(axis).stamps()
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
        axis = replace(axis, of=container.with_axis(axis).axis_name())
        stamps = axis_of(container.with_axis(axis))[0]
        if given["time_units"] is not None and stamps.kind != "number":
            raise ValueError(
                f"time_units= is for an axis of numbers, and {stamps.label} is not one. Use time= "
                "to choose another."
            )
    return axis


def _declared(channels: ChannelSet, options: Mapping[str, Any]) -> Declared:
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
    declared = replace(channels.declared, **parsed).bound(units.text)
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
