"""The x that ``predict`` is given, and the table that it gives for many."""

from __future__ import annotations

import datetime
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.parse_dates import is_date
from ..adapters.read import by_label, computed, open_container
from ..arrays.core import UncertainArray
from ..arrays.estimates import from_errors
from ..errors import listed
from ..gum.estimate import Estimate, state_of
from ..gum.propagation.linear import unwrapped
from ..gum.sources import Errors
from ..gum.state import State
from ..readings.declared import Declared, InTable
from ..transforms.operands import Operand
from ..transforms.tracking import is_tracked, track
from ..transforms.writing import written
from ..units import Units, read_amount
from .applying import through
from .curve import Curve
from .found_date import FoundDate


def predicted(curve: Curve, x: Any) -> Any:
    """Give an Estimate for one point, and a table for several."""
    columns, is_one = _columns(curve.names[1:], x)
    states = [[_x_as_state(curve, j, x) for x in column] for j, column in enumerate(columns)]
    if is_one:
        return Estimate(curve.predicted([column[0] for column in states]))
    return _table(curve, states, isinstance(x, xr.DataArray | xr.Dataset))


def as_state(given: Any, units: Units, name: Hashable) -> State:
    """Read a value in the units of the calibration. What has none is taken to be in those."""
    if isinstance(given := unwrapped(given), Estimate):
        state = state_of(given)
    else:
        size, own = read_amount(given, str(name))
        state = State(size, 0.0, math.inf, own, name, Errors())
    if not math.isfinite(state.value + state.u):
        raise ValueError(f"{name} = {given!r} has no finite value or u. Give a reading.")
    return state.to(units) if state.units.text and units.text else replace(state, units=units)


def _x_as_state(curve: Curve, j: int, given: Any) -> State:
    name, units, origin = curve.names[j + 1], curve.units[j + 1], curve.origins.get(j)
    if isinstance(given, xr.DataArray) and given.dtype.kind in "mMO":
        given = given.values[()]
    if isinstance(given, datetime.timedelta | np.timedelta64):
        given = f"{pd.Timedelta(given) / pd.Timedelta(1, 's')!r} s"
    if origin is None:
        return as_state(given, units, name)
    if isinstance(given, FoundDate):  # another fit may have counted it from another origin
        return replace(state_of(given), value=_x_as_state(curve, j, given.value).value)
    given = given.to_timestamp() if isinstance(given, pd.Period) else given
    if is_date(given):
        return as_state(origin.days(origin.read([given], name), name)[0], units, name)
    if isinstance(given, int | float | np.number) or (isinstance(given, str) and given.isdigit()):
        raise ValueError(
            f"{name!r} holds dates, and {given!r} is not a date. Give one such as "
            f'"{origin.text()}", or the time since then, such as "30 d".'
        )
    return as_state(given, units, name)


def _is_several(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or bool(np.ndim(given))


def _cells(given: Any) -> list[Any]:
    """List the values of a column, each with the units and errors that were declared for it."""
    if isinstance(given, pd.Series | xr.DataArray) and given.ndim == 1:
        if given.dtype.kind in "iuf":
            container = open_container(given)
            declared = container.entry(container.names[0]).declared
            if declared.has_errors or declared.table:
                given = track(computed(given))  # whose cells are Estimates
            elif units := container.units(container.names[0]).text:
                return [f"{float(x)!r} {units}" for x in np.asarray(given)]
        if isinstance(given, xr.DataArray):
            return [cell.item() for cell in given.data] if is_tracked(given) else list(given.data)
    return list(given)


def _columns(names: Sequence[Hashable], x: Any) -> tuple[list[list[Any]], bool]:
    """List the values of each x, and tell whether one point was asked for."""
    x = by_label(x) if len(names) > 1 else x
    if isinstance(x, Mapping | pd.DataFrame):
        given = [x[name] for name in names if name in x]
        lengths = {len(column) for column in given if _is_several(column)}
        if len(given) == len(names) and len(lengths) > 1:
            raise ValueError(f"The lists of {listed(names)} differ in length. Make them equal.")
        if len(given) == len(names) and (count := max(lengths, default=0)):
            return [_cells(x) if _is_several(x) else [x] * count for x in given], False
    elif len(names) == 1:
        given = _cells(x) if _is_several(x) else [x]
        if len(given) > 1 and not any(map(_is_several, given)):
            return [given], False
    else:
        given = list(x) if _is_several(x) else [x]
        if given and all(_is_several(row) or isinstance(row, Mapping) for row in given):
            rows = [_columns(names, row) for row in given]
            if all(is_one for _, is_one in rows):
                return [[row[j][0] for row, _ in rows] for j in range(len(names))], False
    if len(given) != len(names) or any(map(_is_several, given)):
        raise ValueError(
            f"predict() takes one value for each of {listed(names)}, or a list of such points, and "
            f"got {len(given)} items. For a series of readings, use apply()."
        )
    return [[value] for value in given], True


def _table(curve: Curve, columns: list[list[State]], in_xarray: bool) -> Any:
    """Make a table with a row for each point. Its rows keep the errors that they share."""
    xs, labels = [], []
    for j, states in enumerate(columns):
        values = np.array([state.value for state in states])
        curve.warn_if_outside(j, values.min(), values.max())
        terms = from_errors([x.errors for x in states]) if any(x.u for x in states) else ()
        xs.append(UncertainArray(values, curve.units[j + 1], terms))
        origin = curve.origins.get(j)
        labels.append([origin.date(x) for x in values.tolist()] if origin else values)
    names = list(curve.names[1:])
    index = pd.MultiIndex.from_arrays(labels, names=names)
    index = index if len(names) > 1 else pd.Index(labels[0], name=names[0])
    rows: Any = pd.Series(0.0, index)
    if in_xarray and len(names) == 1:
        rows = xr.DataArray(rows.to_numpy(), {names[0]: index}, names)
    container = open_container(rows)
    template = container.labelled(next(iter(container.declarable().values())), 0.0)
    result = Operand(template, through(curve, xs, template.shape), Declared(table=InTable()))
    return written(container, {curve.names[0]: result}, rows)
