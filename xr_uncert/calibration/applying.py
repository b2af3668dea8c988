"""Readings through a curve, row by row, with the curve as their Type B."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..adapters.read import open_container
from ..arrays import core
from ..arrays.bases.stated import Named
from ..arrays.terms import Term
from ..errors import listed
from ..transforms.operands import Opened, Operand, broadcast, common_companions, inherited
from ..transforms.tracking import as_given
from ..transforms.writing import written
from .columns import dates_of, in_days, read_columns
from .curve import Curve

# Any long record has a few readings just beyond the calibration. These many, or this far, are not.
MOST_OUTSIDE, FURTHEST = 0.05, 0.1


def applied(curve: Curve, data: Any) -> Any:
    opened, columns = _read(curve, data)
    template, columns = broadcast(columns)
    for j, x in enumerate(columns):
        _check_range(curve, j, x.values)
    result = Operand(
        template,
        through(curve, [x.array for x in columns], template.shape),
        inherited(columns),
        common_companions([x.beside for x in columns]),
        any(x.quantified for x in columns),
    )
    return as_given(
        data, written(opened.container, {curve.names[0]: result}, data, opened.positions)
    )


def through(
    curve: Curve, arrays: Sequence[core.UncertainArray], shape: tuple[int, ...]
) -> core.UncertainArray:
    """Evaluate the curve at each cell, with its own errors and those of each x."""
    xs = [x.values for x in arrays]
    values = np.broadcast_to(curve.basis.at(curve.coefficients, xs), shape)
    of_the_curve = tuple(
        Term.shared(Named([source]), curve.basis.at(moves, xs), len(shape))
        for source, moves in curve.errors
    )
    parts = [(curve.basis.slope(curve.coefficients, xs, j), x) for j, x in enumerate(arrays)]
    parts.append((1.0, core.UncertainArray(values, curve.units[0], of_the_curve)))
    return core.linear(values.copy(), curve.units[0], parts)


def _read(curve: Curve, data: Any) -> tuple[Opened, list[Operand]]:
    """Each x in the units of the calibration. Readings without units are taken to be in those."""
    names = curve.names[1:]
    origins = {names[j]: origin for j, origin in curve.origins.items()}
    if len(origins) == len(names):
        raise ValueError(
            "This curve depends on dates alone, so it has no readings to correct. Give the dates "
            "to predict()."
        )
    if not open_container(data).quantities().one_name:
        opened, columns, _ = read_columns(data, names, origins=origins)
    elif len(names) - len(origins) == 1:
        opened = Opened.of(data)
        readings = opened.operand(opened.channel_sets[0])
        columns = [
            in_days(dates_of(opened.container, name), origins[name], name, readings)
            if name in origins
            else readings
            for name in names
        ]
    else:
        raise ValueError(
            f"The fit needs {listed(names)}. Apply it to a DataFrame or a Dataset that has them."
        )
    return opened, [
        x.to(units, repr(name)) if x.units.text and units.text else x
        for x, name, units in zip(columns, names, curve.units[1:], strict=True)
    ]


def _check_range(curve: Curve, j: int, values: Any) -> None:
    if isinstance(values, np.ndarray) and (count := np.count_nonzero(values == values)):
        low, high = curve.basis.low[j], curve.basis.high[j]
        least, most = np.nanmin(values), np.nanmax(values)
        many = np.count_nonzero((values < low) | (values > high)) > MOST_OUTSIDE * count
        if many or max(low - least, most - high) > FURTHEST * (high - low):
            curve.warn_if_outside(j, least, most)
