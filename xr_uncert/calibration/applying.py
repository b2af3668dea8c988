"""Readings through a curve, row by row, with the curve as their Type B."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..adapters.read import open_container
from ..errors import listed
from ..estimation.row_errors import (
    Opened,
    RowErrors,
    add_shared,
    calculated,
    independent_sum,
    shared_sum,
    written,
)
from ..readings.declared import Component
from .curve import Curve
from .points import read_columns

# Any long record has a few readings just beyond the calibration. These many, or this far, are not.
MOST_OUTSIDE, FURTHEST = 0.05, 0.1


def applied(curve: Curve, data: Any) -> Any:
    opened, columns = _read(curve, data)
    xs = [x.values.variable for x in columns]
    for j, readings in enumerate(xs):
        _check_range(curve, j, readings.data)
    template = xr.broadcast(*(x.values for x in columns))[0]
    values = curve.basis.at(curve.coefficients, xs).set_dims(template.sizes)
    terms = [(curve.basis.slope(curve.coefficients, xs, j), x) for j, x in enumerate(columns)]
    shared = shared_sum(terms)
    for source, moves in curve.errors:
        add_shared(shared, Component.of(source), curve.basis.at(moves, xs))
    # A component of x that was in the calibration too has cancelled, but for rounding.
    shared = {
        key: (
            part,
            error.where(
                abs(error) > 1e-12 * abs(values - curve.coefficients[0]) + 1e-14 * abs(values),
                0 * error,
            ),
        )
        for key, (part, error) in shared.items()
    }
    result = RowErrors(
        xr.DataArray(values, template.coords),
        curve.units[0],
        calculated(columns),
        shared,
        independent_sum(terms),
        any(x.quantified for x in columns),
    )
    return written(opened.container, {curve.names[0]: result}, data)


def _read(curve: Curve, data: Any) -> tuple[Opened, list[RowErrors]]:
    """Each x in the units of the calibration. Readings without units are taken to be in those."""
    names = curve.names[1:]
    if not open_container(data).quantities().one_name:
        opened, columns = read_columns(data, names)
    elif len(names) == 1:
        opened = Opened.of(data)
        columns = [opened.errors(opened.channel_sets[0])]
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
