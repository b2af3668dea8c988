"""``declare(renewed=)``: Type B components that are drawn anew by period or by label."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.memory import finished
from ..adapters.read import open_container
from ..arrays.bases.renewed import Renewal
from ..errors import listed
from ..gum import source_keys
from ..readings.container import Container
from ..readings.declared import Component
from ..readings.errors import labels_named
from ..readings.time_axis import Stamps

DAY = 86400
THURSDAY = 3  # the weekday of 1 January 1970


def declare_renewed(
    data: Any, declare: Callable[[Any, Any], Any], type_b: Any, renewed: Any
) -> Any:
    """Call ``declare(data, type_b)``, and say of the new components when they are renewed."""
    if renewed is None:
        return declare(data, type_b)
    if type_b is None:
        raise ValueError("renewed= applies to the components of type_b=. Give both in one call.")
    rules = list(renewed.values()) if isinstance(renewed, Mapping) else [renewed]
    before = open_container(data)
    columns = [rule for rule in rules if isinstance(rule, str | int) and rule in before.names]
    if columns and isinstance(data, xr.Dataset):  # a coordinate stays with each variable
        data = data.set_coords(columns)
    elif columns and not before.one_name and not isinstance(type_b, Mapping):
        type_b = {name: type_b for name in before.declarable() if name not in columns}
    container = open_container(declare(data, type_b))
    by_name = isinstance(type_b, Mapping) and type_b.keys() <= set(container.names)
    entries = {name: container.entry(name) for name in container.declarable()}
    new = {name: x for name, x in entries.items() if not by_name or name in type_b}
    names = {part.name for entry in new.values() for part in entry.declared.type_b}
    if isinstance(renewed, Mapping) and (unknown := [x for x in renewed if x not in names]):
        raise ValueError(
            f"renewed= names {listed(unknown)}, but the components are {listed(sorted(names))}."
        )
    for name, entry in new.items():
        parts = []
        for part in entry.declared.type_b:
            rule = renewed.get(part.name) if isinstance(renewed, Mapping) else renewed
            renewal = None if rule is None else _renewal(container, name, rule)
            parts.append(replace(part, renewed=renewal))
        if parts and not isinstance(renewed, Mapping):
            parts = [*_kept(before, name, parts), *parts]
        entries[name] = replace(entry, declared=replace(entry.declared, type_b=tuple(parts)))
    return finished(container.rebuilt(entries=entries))


def _kept(before: Container, name: Hashable, new: list[Component]) -> list[Component]:
    """List the earlier components that are neither renewed in the same way nor declared again."""
    families = {source_keys.family(part.key) for part in new}
    earlier = before.entry(name).declared
    scheme = new[0].renewed and new[0].renewed.scheme
    if earlier.correlations:
        raise ValueError(
            f"The components of {name!r} are correlated, and declare() would lose that. Declare "
            "the renewed error on the inputs, or add it to unc.track()."
        )
    return [
        part
        for part in earlier.bound(earlier.units).type_b
        if source_keys.family(part.key) not in families
        and not (part.renewed and part.renewed.scheme == scheme and _same_column(part, new[0]))
    ]


def _same_column(a: Component, b: Component) -> bool:
    return bool(a.renewed and b.renewed and a.renewed.along == b.renewed.along)


def _renewal(container: Container, name: Hashable, rule: Any) -> Renewal:
    """Read ``renewed=``. The name of a column outranks a rule that is spelt alike."""
    if isinstance(rule, str | int) and rule != name and not isinstance(rule, bool):
        channels = container.declarable()[name]
        if (found := labels_named(container, channels, rule)) is not None:
            if found.labels.isna().any():
                raise ValueError(
                    f"renewed={rule!r} has missing labels, so it is unknown which readings share "
                    "an error. Fill the labels, as with ffill(), or drop the rows."
                )
            return Renewal("label", rule, str(rule))
    if not container.has_axis() or container.stamps().kind == "rows":
        raise ValueError(
            f"renewed={rule!r} names no column or coordinate, and there are no times to divide "
            "into periods. Use declare(time=...), or name a column of labels."
        )
    return _periods(container.stamps(), rule)


def _periods(stamps: Stamps, rule: Any) -> Renewal:
    along = stamps.name if isinstance(stamps.name, str | int) else None
    text = str(getattr(rule, "freqstr", rule))
    refusal = ValueError(
        f"renewed={rule!r} is neither a column or coordinate nor a period of {stamps.label}. For "
        'dates give a rule such as "D", "W", "MS" or "YS", and for numbers a positive length.'
    )
    if isinstance(rule, bool) or (stamps.kind != "number" and isinstance(rule, int | float)):
        raise refusal
    try:
        if stamps.kind == "number":
            found = Renewal("axis", along, text, float(stamps.size_of(rule, "renewed")))
        else:
            found = _of_times(stamps, rule)._replace(along=along, text=text)
    except (ValueError, TypeError):
        raise refusal from None
    if not found.step >= (1e-6 if found.unit == "second" else 1e-300):
        raise refusal
    if found.unit == "month" and not stamps.dated:
        raise refusal
    return found._replace(origin=float(found.origin % found.step), zone=_zone(stamps))


def _of_times(stamps: Stamps, rule: Any) -> Renewal:
    """Find the length of the periods and the start of one, as ``resample`` would cut them."""
    offsets = pd.offsets
    try:
        offset = pd.tseries.frequencies.to_offset(rule)
    except (ValueError, TypeError):  # a duration such as "2 hours"
        return Renewal("second", None, step=float(stamps.size_of(rule, "renewed")))
    months = {
        offsets.MonthBegin: 1,
        offsets.MonthEnd: 1,
        offsets.QuarterBegin: 3,
        offsets.QuarterEnd: 3,
        offsets.YearBegin: 12,
        offsets.YearEnd: 12,
    }.get(type(offset))
    if months:
        month = getattr(offset, "startingMonth", getattr(offset, "month", 1))
        at_end = isinstance(offset, offsets.QuarterEnd | offsets.YearEnd)
        return Renewal("month", None, "", float(months * offset.n), (month - 1 + at_end) % months)
    if isinstance(offset, offsets.Week):
        first = ((6 if offset.weekday is None else offset.weekday) + 1 - THURSDAY) % 7
        return Renewal("second", None, "", 7.0 * DAY * offset.n, first * DAY * stamps.dated)
    return Renewal("second", None, step=offset.nanos / 1e9)


def _zone(stamps: Stamps) -> str | None:
    """Name the zone of the times as pandas can read it again."""
    if (zone := getattr(stamps.index, "tz", None)) is None:
        return None
    if (fixed := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(fixed))
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    raise ValueError(
        f'renewed= needs a time zone with a name, not {zone!r}. Use tz_convert("Europe/Berlin").'
    )
