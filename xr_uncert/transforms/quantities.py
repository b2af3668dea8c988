"""The quantities of a table of results or of tracked data, in the shape that the user sees."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..adapters.read import open_container
from ..arrays.core import UncertainArray
from ..readings.container import Container
from .operands import Opened


class Quantities(NamedTuple):
    container: Container
    arrays: dict[Hashable, UncertainArray]  # lazy if the data is
    turns: dict[Hashable, float | None]  # the full circle, for directions


def result_names(data: Any) -> list[Hashable]:
    """List the columns or variables that are tracked, or are the values of a table."""
    container = open_container(data).quantities()
    tracked = container.tracked()
    return [x for x in container.names if x in tracked or container.entry(x).declared.table]


def has_only_columns(data: Any) -> bool:
    """Tell a table that holds only numbers: its rows differ in units, or it came from CSV."""
    is_frame = isinstance(data, pd.DataFrame)
    return is_frame and {"value", "u", "dof"} <= set(data.columns) and not result_names(data)


def quantities_of(data: Any) -> Quantities:
    """Read each quantity with its errors. xarray data needs one dimension at least."""
    container = open_container(data).quantities()
    names, tracked = result_names(data), container.tracked()
    found = Quantities(container, {}, {})
    opened = None
    if in_table := [name for name in names if name not in tracked]:
        opened = Opened.of(data, only=None if container.one_name else in_table)
    channel_sets = opened.by_name() if opened else {}
    for name in names:
        if opened and name not in tracked:
            operand = opened.operand(channel_sets[name])
            if isinstance(container.data, xr.DataArray | xr.Dataset):
                variable = container.data if container.one_name else container.data[name]
                operand = operand.along(list(variable.dims))
            found.arrays[name] = operand.array
            found.turns[name] = channel_sets[name].amount("period")
        else:
            found.arrays[name], declared = tracked[name].array, tracked[name].declared
            is_circular = declared is not None and declared.period is not None
            channels = container.declarable().get(name) if is_circular else None
            found.turns[name] = channels.amount("period") if channels else None
    return found
