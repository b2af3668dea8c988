"""Read whatever is combined with a tracked array, and bring it to that array's units."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays.core import UncertainArray, moved_term
from ..arrays.estimates import as_array, from_errors
from ..arrays.shapes import is_lazy
from ..gum.estimate import Estimate, state_of
from ..gum.propagation.linear import unwrapped
from ..gum.propagation.result_units import implausible, is_fraction, warn_of_plain_number
from ..gum.sources import Errors
from ..units import NONE, Units, is_quantity, read_amount
from .content import Content, exact


class Tracked:
    """The base of the tracked arrays, by which this module can recognise one."""

    content: Content


def content_of(thing: Any) -> Content:
    """Raise TypeError for what holds no numbers."""
    thing = unwrapped(thing)
    if isinstance(thing, pd.Series | pd.Index):
        thing = thing.array
    if isinstance(thing, Tracked):
        return thing.content
    if isinstance(thing, Estimate):
        return _of_an_estimate(thing)
    if isinstance(thing, str):
        try:
            return exact(*read_amount(thing, "the number"))
        except ValueError:
            raise TypeError(f'{thing!r} is not a number. Write an amount as in "2.5 kW".') from None
    if is_quantity(thing := getattr(thing, "quantity", thing)):
        return exact(thing.magnitude, Units.of(thing))
    if isinstance(thing, pd.api.extensions.ExtensionArray) and thing.dtype.kind in "biuf":
        return exact(thing.to_numpy(dtype=float, na_value=np.nan), NONE)
    if is_lazy(thing):
        raise ValueError(
            "Tracked data cannot be combined with lazy data. Call load() on the lazy data. To stay "
            "lazy, call unc.untrack() on the tracked data and use unc.derive()."
        )
    cells = np.asarray(thing)
    if cells.dtype.kind in "biuf":
        return exact(cells, NONE)
    if cells.dtype != object:
        raise TypeError(f"Tracked data cannot be combined with {cells.dtype}. Give real numbers.")
    return _of_objects(cells)


def _of_an_estimate(estimate: Estimate) -> Content:
    state = state_of(estimate)
    if state.relative and not state.value:
        raise ValueError(
            f"{state.name or 'The Estimate'!r} is relative, and has no value to be relative to. "
            "Give it one, as in xu.normal(1, u=0.01), or use it as a type_b component."
        )
    return Content(as_array(state))


def _of_objects(cells: np.ndarray[Any, Any]) -> Content:
    """Read Estimates, quantities and numbers, in the units of the first that has any."""
    read = [_value_and_errors(cell) for cell in cells.flat]
    units = next((own for _, own, _ in read if own.text), NONE)
    values, errors = np.empty(len(read)), []
    for i, (value, own, own_errors) in enumerate(read):
        factor, shift = conversion(np.asarray(value), own, units, bool(own_errors.terms))
        values[i] = value * factor + shift
        errors.append(
            replace(own_errors, terms={k: x * factor for k, x in own_errors.terms.items()})
        )
    terms = tuple(
        moved_term(term, values.shape, lambda x: x.reshape(cells.shape), cells.ndim)
        for term in from_errors(errors, nonlinear_among(cells.flat))
    )
    return Content(UncertainArray(values.reshape(cells.shape), units, terms))


def nonlinear_among(cells: Iterable[Any]) -> set[int]:
    """Find the places of the Estimates that came from a nonlinear model."""
    return {i for i, x in enumerate(cells) if isinstance(x, Estimate) and state_of(x).recipe}


def _value_and_errors(cell: Any) -> tuple[float, Units, Errors]:
    if isinstance(cell, Estimate):
        state = state_of(cell)
        return state.value, state.units, state.errors
    if is_quantity(cell):
        return float(cell.magnitude), Units.of(cell), Errors()
    if cell is None or cell is pd.NA:
        return np.nan, NONE, Errors()
    if not isinstance(cell, numbers.Real):
        raise TypeError(f"{cell!r} is not a number, and cannot be a cell of tracked data.")
    return float(cell), NONE, Errors()


def conversion(values: Any, own: Units, units: Units, is_uncertain: bool) -> tuple[float, float]:
    """Find the factor and the shift for numbers that are compared with, or put among, others.

    Zero, NaN and the infinities fit any units. Any other plain number is a pure one.
    """
    if own.text is not None or units.text is None:
        pure = own.text is not None and units.text is None and own.is_ratio
        return own.to(own.like("1") if pure else units, "the other numbers")
    telling = np.isfinite(values) & (values != 0)
    if units.is_label or not (is_uncertain or telling.any()):
        return 1.0, 0.0
    if not units.is_ratio:
        example = f"{values[telling].flat[0]:g}" if telling.any() else "2"
        raise ValueError(
            f"Numbers without units cannot be compared with {units.text}, or stored in data with "
            f'those units. Give the units, as in "{example} {units.text}", or use the plain '
            "numbers of unc.value."
        )
    if is_fraction(units) and (number := implausible(values, units)) is not None:
        warn_of_plain_number(number, units)
    return units.like("1").to(units)


def in_units(content: Content, units: Units) -> Content:
    """Convert numbers that are compared with, or put among, others in these units."""
    if content.units == units:
        return content
    factor, shift = conversion(content.values, content.units, units, bool(content.array.terms))
    return replace(content, array=content.array.scaled(factor, shift, units))


def in_common_units(several: list[Content]) -> list[Content]:
    units = next((content.units for content in several if content.units.text), NONE)
    return [in_units(content, units) for content in several]
