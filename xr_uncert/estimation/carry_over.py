"""The declarations that the values of a table inherit, so that hours chain into days."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..gum.source_keys import identity
from ..kernels.batch import Fields
from ..kernels.estimators.statistics import Statistic
from ..readings.channels import ChannelSet
from ..readings.declared import DECLARATIONS, Component, Declared, InTable, column_name
from ..units import Units
from .type_b import RESOLUTION, field_of


def errors_of(
    channels: ChannelSet, statistic: Statistic, units: Units, fields: Fields
) -> list[tuple[Component, Any]]:
    """The components that the rows of a table share, each with its contribution to them.

    One that is still an offset or a gain stays so. Any other is marked as needing a column.
    """
    errors = []
    for part in {part.key: part for part in channels.declared.type_b}.values():
        sizes, offset = fields[field_of(part)], part.within(channels.units, channels.label())[0]
        if f"each {part.key}" in channels.beside:  # independent between the rows, so a part of u_b
            continue
        if part.varies or (statistic.is_total and offset):
            part = part.in_column("", units.difference.text)
        elif statistic.cancels_offsets and not part.relative:
            continue
        elif not statistic.is_level:
            part = replace(part, units=units.text, offset=0.0)
        errors.append((part, sizes))
    if step := channels.amount("resolution"):
        rounding = replace(RESOLUTION, key=identity("rounding", list(channels.names), step))
        rounding = replace(rounding, per=tuple(map(str, channels.dims)))
        typical = step / math.sqrt(12) if statistic.is_level else None
        errors.append(
            (rounding.in_column("", units.difference.text, typical), fields[field_of(RESOLUTION)])
        )
    return errors


def declared_with(
    before: Declared, units: Units, errors: Sequence[tuple[Component, Any]], table: InTable
) -> tuple[Declared, Fields]:
    """The declarations of a table's values, and the further columns that they name."""
    parts = []
    columns: Fields = {}
    for part, sizes in errors:
        if part.scale is not None:
            part = replace(part, scale=column_name("u", part.name, columns))
            columns[str(part.scale)] = sizes
        parts.append(part)
    kept = {name: x for name, x in before.stated().items() if DECLARATIONS[name].kept_by_tables}
    cleaning = before.cleaning and replace(before.cleaning, coefficients=())
    return Declared(
        units.text, type_b=tuple(parts), cleaning=cleaning, table=table, **kept
    ), columns


def as_a_line(part: Component, values: Any, sizes: Any, units: Units) -> Component | None:
    """The component as an offset and a gain, if its errors are just that; None if they are zero.

    Otherwise, and for lazy data, it is marked as needing a column.
    """
    text = units.difference.text
    if hasattr(values, "chunks") or hasattr(sizes, "chunks"):
        return part.in_column("", text)
    values, sizes = np.broadcast_arrays(values, sizes)
    known = np.isfinite(values)
    x, y = values[known], sizes[known]
    if not y.any():
        return None
    plain = replace(part, scale=None, typical=None, during=None)
    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        return replace(plain, u=float(y.mean()), units=text, relative=False, offset=0.0)
    if np.ptp(x) > 1e-12 * np.abs(x).max():
        gain = float((x - x.mean()) @ (y - y.mean()) / (len(x) * x.var()))
        offset = float(y.mean() - gain * x.mean())
        offset *= abs(offset) > 1e-9 * np.abs(y).max()
        # Any two distinct values lie on a line, so only a pure gain is believed of so few.
        believed = not offset or len(np.unique(x[:1000])) > 2
        if believed and np.abs(y - offset - gain * x).max() <= 1e-9 * np.abs(y).max():
            return replace(plain, u=gain, units=units.text, relative=True, offset=offset)
    return part.in_column("", text, float(y.mean()))
