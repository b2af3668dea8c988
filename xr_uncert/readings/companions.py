"""What goes with each reading, put beside the values in their units.

``u`` is a reading's own standard uncertainty, and ``part <key>`` its error from one component.
``each <key>`` is the same where every reading has a source of its own. The rows of a table also
have their ``u_a``, their ``spread`` u⁴/dof, and the columns in FROM_TABLES.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..gum.sources import by_family
from ..units import Units
from .channels import ChannelSet
from .container import Container
from .declared import Component
from .time_axis import Stamps

FROM_TABLES = ("n", "duration", "filled", "r_next")
OWN_U = "each reading's uncertainty"


def resolved(
    container: Container, channels: ChannelSet, stamps: Stamps | None, axis: Hashable
) -> ChannelSet:
    """``axis`` is the name of the dimension along which the values are a series."""
    declared, beside, lost = channels.declared, dict(channels.beside), list(channels.lost)
    if not (
        declared.u or declared.table or any(part.varies or part.per for part in declared.type_b)
    ):
        return channels
    units, errors = channels.units.difference, {}

    def column(name: Hashable, assumed: str | None, wanted: Units) -> Any:
        if (known := container.column_of(channels, name)) is None:
            return None
        numbers, stated = known[0], known[1] if known[1].text else wanted.like(assumed)
        if stated.text == "%" and wanted.text and not wanted.is_ratio:
            return np.abs(numbers * channels.values) / 100
        return (
            numbers * stated.factor(wanted, repr(name)) if stated.text and wanted.text else numbers
        )

    for part in declared.type_b:
        if f"part {part.key}" in channels.beside:
            continue
        offset, gain = part.within(channels.units, channels.label())
        error = offset + gain * channels.values if gain else offset
        if (
            part.scale
            and (scale := column(part.scale, part.units, units.like(part.units))) is not None
        ):
            error = error * scale
        elif part.scale:
            lost.append(f"the component {part.name!r}")
            error = error * (np.nan if part.typical is None else part.typical)
        if part.during and stamps is not None:
            at = stamps.positions()
            if stamps.kind == "rows":
                lost.append(f"the times of the component {part.name!r}")
            error = error * ((at >= part.during[0]) & (at <= part.during[1]))
        errors[part] = error
        if part.varies or axis in part.per:
            name = f"{'each' if axis in part.per else 'part'} {part.key}"
            beside[name] = beside.get(name, 0) + np.broadcast_to(error, channels.values.shape)
    if declared.u and (u := column(declared.u.name, declared.u.units, units)) is not None:
        beside["u"] = np.hypot(beside["u"], u) if "u" in beside else u
    elif declared.u:
        lost.append(OWN_U)
    if declared.table:
        own = {name: column(name, units.text, units) for name in ("u_a", "u_b")}
        own |= {
            name: x[0]
            for name in ("dof", *FROM_TABLES)
            if (x := container.column_of(channels, name))
        }
        if own["u_a"] is None or own["u_b"] is None:
            lost.append(OWN_U)
        else:
            beside |= _of_a_table(own, errors)
    return replace(channels, beside=beside, lost=tuple(lost))


def _of_a_table(columns: Mapping[str, Any], errors: Mapping[Component, Any]) -> dict[str, Any]:
    """What the components leave of u_b is independent between the rows."""
    u_a, u_b = columns["u_a"], columns["u_b"]
    own = u_b**2 - sum(error**2 for error in errors.values())
    fourth = (u_a**2 + u_b**2) ** 2 / columns.get("dof", np.inf)
    families = by_family((part.key, error, part.dof) for part, error in errors.items())
    spread = fourth - sum(variance**2 / dof for variance, dof in families)
    return {name: columns[name] for name in FROM_TABLES if name in columns} | {
        "u_a": u_a,
        "u": np.sqrt(np.where(own < 1e-12 * u_b**2, 0, own)),
        "spread": np.where(spread < 1e-12 * fourth, 0, spread),
    }


def check_own_u(channels: ChannelSet, stamps: Stamps) -> None:
    if channels.declared.u and "u" in channels.beside and not channels.lazy:
        u = np.asarray(channels.beside["u"])
        if (bad := ~((u >= 0) & (u < np.inf)) & (channels.values == channels.values)).any():
            channel, row = divmod(int(bad.argmax()), bad.shape[-1])
            raise ValueError(
                f"{channels.label(channel)} has {np.count_nonzero(bad)} readings whose u in "
                f"{channels.declared.u.name!r} is negative or missing, first in row "
                f"{stamps.index[row]}, where it is {u.ravel()[bad.argmax()]:g}. Mend or drop them."
            )
