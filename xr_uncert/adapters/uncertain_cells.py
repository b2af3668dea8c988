"""Cells that hold Estimates, or numbers of the package ``uncertainties``."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed
from ..gum import source_keys
from ..gum.estimate import Estimate, state_of
from ..gum.sources import Source
from ..readings.channels import ChannelSet
from ..readings.declared import Component
from ..units import NONE, Units

MOST_SHARED = 200  # sources; each takes an array as large as the readings


def are_uncertain(cells: Any) -> bool:
    if cells.dtype != object or hasattr(cells, "chunks"):
        return False
    some = np.asarray(cells).ravel()[:1000]
    return any(isinstance(cell, Estimate) or hasattr(cell, "nominal_value") for cell in some)


def with_cells(channels: ChannelSet, cells: Any) -> ChannelSet:
    """``channels`` with the values of these cells.

    A source that is in one cell alone is that reading's own u, and the others are Type B.
    """
    cells, units = np.asarray(cells).ravel(), channels.units
    values = np.full(len(cells), np.nan)
    uses: dict[str, list[tuple[int, float]]] = defaultdict(list)
    sources: dict[str, Source] = {}
    for i, cell in enumerate(cells):
        if isinstance(cell, Estimate) and units.text is None:
            units = state_of(cell).units
        try:
            values[i], terms = _read(cell, units, f"row {i} of {channels.label()}")
        except ValueError as error:  # an inventory can still use such a column
            return replace(channels, values=channels.values * np.nan, problem=str(error))
        for source, term in terms:
            sources[source.key] = source
            uses[source.key].append((i, term))
    shared = [key for key, rows in uses.items() if len(rows) > 1 or source_keys.has_id(key)]
    if len(shared) > MOST_SHARED:
        raise ValueError(
            f"The cells of {channels.label()} share {len(shared):,} sources, such as "
            f"{listed([sources[shared[0]].name])}, and the limit is {MOST_SHARED}. Average them by "
            "arithmetic, as in sum(cells) / len(cells)."
        )
    beside, parts = {}, []
    for key in shared:
        errors, (rows, sizes) = np.zeros(len(cells)), zip(*uses.pop(key), strict=True)
        errors[list(rows)] = sizes
        part = Component.of(sources[key], units.difference.text)
        parts.append(replace(part, scale=part.name))
        beside[f"part {key}"] = errors
    squares, fourths = np.zeros((2, len(cells)))
    for key, ((row, size),) in uses.items():
        squares[row] += size**2
        fourths[row] += size**4 / sources[key].dof
    beside |= {"u": np.sqrt(squares), "spread": fourths}
    declared = replace(channels.declared, type_b=(*channels.declared.type_b, *parts))
    shape = channels.values.shape
    shaped = {name: x.reshape(shape) for name, x in beside.items()}
    return replace(
        channels, values=values.reshape(shape), units=units, declared=declared, beside=shaped
    )


def _read(cell: Any, units: Units, where: str) -> tuple[float, list[tuple[Source, float]]]:
    if isinstance(cell, Estimate):
        state = state_of(cell)
        state = state if state.units == units or units is NONE else state.to(units)
        if state.errors.stated or any(s.member for s in state.errors.sources.values()):
            raise ValueError(
                f"The Estimate in {where} has stated or measured correlations, which a column "
                "cannot carry. Average the cells by arithmetic, as in sum(cells) / len(cells)."
            )
        terms = state.errors.terms.items()
        return state.value, [(state.errors.sources[key], term) for key, term in terms]
    if hasattr(cell, "nominal_value"):
        return cell.nominal_value, [
            (Source(f"{_PROCESS}{id(x)}", str(x.tag or "shared input")), slope * x.std_dev)
            for x, slope in cell.derivatives.items()
        ]
    if pd.isna(cell) is True:
        return np.nan, []
    raise ValueError(
        f"{where.capitalize()} is {cell!r}, which has no u, as the others do. Give it one."
    )


_PROCESS = source_keys.fresh()  # the address of a variable is its identity in this process alone
