"""Readings through a curve, row by row, with the curve as their Type B."""

from __future__ import annotations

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
from .curve import Curve
from .points import read_columns

# Any long record has a few readings just beyond the calibration. These many, or this far, are not.
MOST_OUTSIDE, FURTHEST = 0.05, 0.1


def applied(curve: Curve, data: Any) -> Any:
    opened, columns = _read(curve, data)
    template, columns = broadcast(columns)
    xs = [x.values for x in columns]
    for j, readings in enumerate(xs):
        _check_range(curve, j, readings)
    values = np.broadcast_to(curve.basis.at(curve.coefficients, xs), template.shape)
    of_the_curve = tuple(
        Term.shared(Named([source]), curve.basis.at(moves, xs), template.ndim)
        for source, moves in curve.errors
    )
    parts = [(curve.basis.slope(curve.coefficients, xs, j), x.array) for j, x in enumerate(columns)]
    parts.append((1.0, core.UncertainArray(values, curve.units[0], of_the_curve)))
    result = Operand(
        template,
        core.linear(values.copy(), curve.units[0], parts),
        inherited(columns),
        common_companions([x.beside for x in columns]),
        any(x.quantified for x in columns),
    )
    return as_given(
        data, written(opened.container, {curve.names[0]: result}, data, opened.positions)
    )


def _read(curve: Curve, data: Any) -> tuple[Opened, list[Operand]]:
    """Each x in the units of the calibration. Readings without units are taken to be in those."""
    names = curve.names[1:]
    if not open_container(data).quantities().one_name:
        opened, columns = read_columns(data, names)
    elif len(names) == 1:
        opened = Opened.of(data)
        columns = [opened.operand(opened.channel_sets[0])]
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
