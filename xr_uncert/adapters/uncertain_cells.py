"""Tracked arrays, and cells that hold Estimates or numbers of the package ``uncertainties``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays.core import moved_term, with_baselines_marked
from ..arrays.estimates import from_errors
from ..arrays.terms import Term
from ..gum import source_keys
from ..gum.estimate import Estimate, state_of
from ..gum.sources import Errors, Source
from ..readings.channels import ChannelSet
from ..readings.declared import Declared
from ..tracked.content import Content
from ..tracked.operands import nonlinear_among
from ..units import NONE, Units


def are_uncertain(cells: Any) -> bool:
    if cells.dtype != object or hasattr(cells, "chunks"):
        return False
    some = np.asarray(cells).ravel()[:1000]
    return any(isinstance(cell, Estimate) or hasattr(cell, "nominal_value") for cell in some)


def with_content(channels: ChannelSet, content: Content) -> ChannelSet:
    """Give ``channels`` all that a tracked array holds. Its axes are those of their values."""
    declared = (content.declared or Declared()).bound(content.units.text)
    return replace(
        channels,
        values=content.values,
        units=content.units,
        declared=replace(declared, missing=(), good=()),
        beside=content.beside,
        terms=with_baselines_marked(without_rounding_term(content), content.shape),
        is_tracked=True,
        undeclared=False,
    )


def without_rounding_term(content: Content) -> tuple[Term, ...]:
    """While the resolution is still known, each statistic finds for itself what is left of it."""
    if content.declared is None or not content.declared.resolution:
        return content.array.terms
    return tuple(term for term in content.array.terms if not term.is_rounding)


def with_cells(channels: ChannelSet, cells: Any) -> ChannelSet:
    """Give ``channels`` the values and the errors of these cells."""
    cells, units, shape = np.asarray(cells).ravel(), channels.units, channels.values.shape
    values, errors = np.full(len(cells), np.nan), []
    for i, cell in enumerate(cells):
        if isinstance(cell, Estimate) and units.text is None:
            units = state_of(cell).units
        try:
            values[i], own = _read(cell, units, f"row {i} of {channels.label()}")
        except ValueError as error:  # an inventory can still use such a column
            return replace(channels, values=channels.values * np.nan, problem=str(error))
        errors.append(own)
    terms = tuple(
        moved_term(term, values.shape, lambda x: x.reshape(shape), len(shape))
        for term in from_errors(errors, nonlinear_among(cells))
    )
    return replace(
        channels, values=values.reshape(shape), units=units, terms=terms, holds_estimates=True
    )


def _read(cell: Any, units: Units, where: str) -> tuple[float, Errors]:
    if isinstance(cell, Estimate):
        state = state_of(cell)
        state = state if state.units == units or units is NONE else state.to(units)
        return state.value, state.errors
    if hasattr(cell, "nominal_value"):
        slopes = {f"{_PROCESS}{id(x)}": (x, slope) for x, slope in cell.derivatives.items()}
        return cell.nominal_value, Errors(
            {key: slope * x.std_dev for key, (x, slope) in slopes.items()},
            {key: Source(key, str(x.tag or "shared input")) for key, (x, _) in slopes.items()},
        )
    if pd.isna(cell) is True:
        return np.nan, Errors()
    raise ValueError(
        f"{where.capitalize()} is {cell!r}, which has no u, although the other cells have one. "
        "Give it an uncertainty too."
    )


_PROCESS = source_keys.fresh()  # the address of a variable is its identity in this process alone
