"""The declarations that the values of a grouped table inherit, so that hours chain into days."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..gum.sources import identity
from ..kernels.rows import Array
from ..units import Units
from .blocks import Block
from .metadata import Amount, Component, Declared


class Typical(NamedTuple):
    """How a value of the table depends on its readings, in a typical group."""

    offset: float  # how far it moves if every reading moves by one
    averaging: float  # the same for an independent error of one in each reading
    rounding: float

    @classmethod
    def measured(cls, fields: Mapping[str, Any]) -> Typical:
        with np.errstate(all="ignore"):
            averaging = fields["offset"] / np.sqrt(fields["n"])
        rounding = fields.get("part resolution", np.zeros(0))
        return cls(*map(root_mean_square, (fields["offset"], averaging, rounding)))

    @classmethod
    def assumed(cls, block: Block, rows: float, offset: float) -> Typical:
        """For lazy data, which must not be computed: no gaps, and no dither."""
        step = block.amount("resolution") or 0.0
        return cls(offset, offset / math.sqrt(rows), offset * step / math.sqrt(12))


def root_mean_square(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else 0.0


def passed_on(block: Block, statistic: str, units: Units, typical: Typical) -> Declared:
    """Type B in full, and what averaging has left of resolution and repeatability."""
    declared, text = block.declared, units.text
    cleaning = declared.cleaning and replace(declared.cleaning, coefficients=())
    if statistic == "trend":  # an offset cancels in a slope
        gains = (replace(part, units=text) for part in declared.type_b if part.relative)
        return Declared(text, type_b=tuple(gains), cleaning=cleaning)
    type_b = declared.type_b
    if statistic == "integral":
        type_b = tuple(_of_total(part, block, text, typical.offset) for part in type_b)
    if typical.rounding > 0:
        key = identity("rounding", block.names, typical.rounding)
        type_b += (Component(key, "resolution", typical.rounding, text, math.inf, "rectangular"),)
    single = block.amount("repeatability")
    return Declared(
        text,
        period=declared.period,
        repeatability=Amount(single * typical.averaging, text) if single else None,
        type_b=type_b,
        cleaning=cleaning,
    )


def _of_total(part: Component, block: Block, text: str | None, duration: float) -> Component:
    if part.relative:
        return replace(part, units=text)
    return replace(part, u=part.within(block.units, block.label())[0] * duration, units=text)
