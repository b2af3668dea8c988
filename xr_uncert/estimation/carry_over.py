"""The declarations that the values of a grouped table inherit, so that hours chain into days."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..gum.source_keys import identity
from ..kernels.estimators.measurands import Measurand
from ..kernels.estimators.statistics import Statistic
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from ..readings.declared import DECLARATIONS, Amount, Component, Declared
from ..units import Units


class TypicalGroup(NamedTuple):
    """How a value of the table depends on its readings, in a typical group."""

    offset: float  # how far it moves if every reading moves by one
    averaging: float  # the same for an independent error of one in each reading
    rounding: float
    filling: float | None  # the error of filling its gaps in a period; None if that is unknown

    @classmethod
    def measured(cls, fields: Mapping[str, Any], measurand: Measurand) -> TypicalGroup:
        with np.errstate(all="ignore"):
            averaging = fields["offset"] / np.sqrt(fields["n"])
        rounding = fields.get("part resolution", np.zeros(0))
        filling = fields["u_a"] * measurand.is_observed
        return cls(*map(root_mean_square, (fields["offset"], averaging, rounding, filling)))

    @classmethod
    def assumed(
        cls, channels: ChannelSet, rows: float, offset: float, measurand: Measurand
    ) -> TypicalGroup:
        """For lazy data, which must not be computed: no dither, and gaps that are unknown."""
        step = channels.amount("resolution") or 0.0
        return cls(
            offset,
            offset / math.sqrt(rows),
            offset * step / math.sqrt(12),
            None if measurand.is_observed else 0.0,
        )


def root_mean_square(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else 0.0


def carried_over(
    channels: ChannelSet, statistic: Statistic, units: Units, typical: TypicalGroup
) -> Declared:
    """Type B in full, and what averaging has left of resolution and repeatability."""
    declared, text = channels.declared, units.text
    cleaning = declared.cleaning and replace(declared.cleaning, coefficients=())
    if statistic.cancels_offsets:
        gains = (replace(part, units=text, offset=0.0) for part in declared.type_b if part.relative)
        return Declared(text, type_b=tuple(gains), cleaning=cleaning)
    type_b = declared.type_b
    if statistic.is_total:
        type_b = tuple(_of_total(part, channels, text, typical.offset) for part in type_b)
    if typical.rounding > 0:
        key = identity("rounding", channels.names, typical.rounding)
        type_b += (Component(key, "resolution", typical.rounding, text, math.inf, "rectangular"),)
    single = math.hypot(
        (channels.amount("repeatability") or 0) * typical.averaging, typical.filling or 0
    )
    kept = {name: x for name, x in declared.stated().items() if DECLARATIONS[name].kept_by_tables}
    kept["filling_lost"] = declared.filling_lost or typical.filling is None
    repeatability = Amount(single, text) if single else None
    return Declared(text, repeatability=repeatability, type_b=type_b, cleaning=cleaning, **kept)


def _of_total(
    part: Component, channels: ChannelSet, text: str | None, duration: float
) -> Component:
    offset = part.within(channels.units, channels.label())[0] * duration
    return replace(part, units=text, **{"offset" if part.relative else "u": offset})  # type: ignore[arg-type]


def of_model(values: Array, units: Units, terms: Sequence[tuple[Component, Array]]) -> Declared:
    """Each source's contribution to the values of a model, as a straight line in the value.

    That is exact for offsets and gains, and for the mean of all values. What a line cannot follow
    is added as a component of its own.
    """
    type_b, left = [], 0.0
    for part, sizes in terms:
        known = np.isfinite(values + sizes)
        x, y = values[known], sizes[known]
        if not y.any():
            continue
        varies = np.ptp(x) > 1e-12 * np.abs(x).max() and np.ptp(y) > 1e-9 * np.abs(y).max()
        gain = float(np.cov(x, y)[0, 1] / x.var(ddof=1)) if varies else 0.0
        offset = float(y.mean() - gain * x.mean())
        line = {"u": gain, "offset": offset} if varies else {"u": offset, "offset": 0.0}
        type_b.append(replace(part, units=units.text, relative=bool(varies), **line))  # type: ignore[arg-type]
        if (rest := root_mean_square(y - offset - gain * x)) > 1e-6 * root_mean_square(y):
            left = math.hypot(left, rest)
    if left:
        type_b.append(Component(identity("rest", left), "varying sensitivity", left, units.text))
    return Declared(units.text, type_b=tuple(type_b))
