"""Each row's emission in its own units: a figure, activity × factor, or the result of a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..gum.estimate import Estimate, state_of
from ..kernels.rows import Array
from ..units import NONE
from . import modelled
from .inputs import cells, gases
from .inputs.cells import Cells
from .inputs.formulas import Formula, Use
from .inputs.table import Columns, Table, Text


class InContext(NamedTuple):
    """A cell's own units, beside those that were given for its row or its column."""

    own: str
    context: str
    of_gas: bool = False  # activity × factor is a mass of the row's gas, whatever the context


def texts(table: Table, given: Any) -> Array:
    """A column of text, or one text for all rows."""
    if not table.has(given) and not (isinstance(given, str) and given in table.frame.index.names):
        return cells.filled(len(table.frame), None if given is None else str(given))
    text = Text.of(table.column(given, ""), given)
    return np.array([label or None for label in text.labels], dtype=object)[text.codes]


def _figures(table: Table, name: Any, argument: str, fallback: Array) -> Cells:
    """The cells of a column, in their own units, else the declared ones, else the fallback."""
    column = cells.read_cells(table.column(name, f"{argument}="))
    declared = table.units.get(name)
    if (
        declared is None
        and isinstance(dtype := table.column(name, "").dtype, np.dtype)
        and dtype.kind != "O"
    ):
        return column._replace(units=fallback)
    own = np.where(pd.isna(column.units), np.array(declared, dtype=object), column.units)
    units = np.where(pd.isna(own), fallback, own)
    for row in np.flatnonzero(
        pd.notna(own) & ((own != declared) | pd.notna(fallback))
    ):  # a plain mass takes its gas from the others
        context = fallback[row] or declared
        if context not in (None, own[row]):
            units[row] = InContext(own[row], context)
    return column._replace(units=units)


def _own(column: Cells) -> Array:
    return np.array([u.own if isinstance(u, InContext) else u for u in column.units], dtype=object)


def _multiplied(table: Table, activity: Cells, factor: Cells, fallback: Array) -> Cells:
    values, units = activity.values * factor.values, fallback.copy()
    pairs = pd.Series(list(zip(_own(activity), _own(factor), strict=True)), dtype=object)
    scales = np.ones(len(values))
    codes, distinct = pd.factorize(pairs)
    for code, (of_activity, of_factor) in enumerate(distinct):
        rows = (codes == code) & ~np.isnan(values)
        if not rows.any() or (of_activity is None and of_factor is None):
            continue
        try:
            if of_activity is None or of_factor is None:
                raise ValueError(
                    "Only one of activity and factor has units. Give both, as units=(..., ...)."
                )
            scales[rows], mass = gases.product(of_activity, of_factor)
        except ValueError as error:
            raise ValueError(f"Rows {table.rows(rows)}: {error}") from None
        for row in np.flatnonzero(rows).tolist():
            context = fallback[row]
            units[row] = InContext(str(mass.text), context, True) if context else mass.text
    if (
        lone := ~np.isnan(activity.values) & (activity.values != 0) & (factor.words == "blank")
    ).any():
        raise ValueError(
            f"Rows {table.rows(lone)} have activity and no emission factor. State one, or a "
            "notation key."
        )
    estimates, uses = _errors_of_products(activity, factor, scales)
    values = np.where(activity.values == 0, 0, values * scales)
    words = np.where(
        np.isnan(values), np.where(activity.words != "", activity.words, factor.words), ""
    )
    return Cells(values, words, units, estimates, uses)


def _errors_of_products(
    activity: Cells, factor: Cells, scales: Array
) -> tuple[dict[int, Estimate], tuple[Use, ...]]:
    known = ~np.isnan(activity.values * factor.values)
    if activity.uses or factor.uses:
        rows = np.flatnonzero(known)
        # One column may be both, as in a square.
        names = (str(activity.name), str(factor.name if factor.name != activity.name else "factor"))
        arrays = dict(zip(names, (activity.as_array(rows), factor.as_array(rows)), strict=True))
        return {}, (Use.of(Formula.of_product(arrays), rows).times(scales),)
    estimates = {}
    for row in {*activity.estimates, *factor.estimates}:
        if known[row]:
            a, f = (
                cells.rescaled(state_of(c.estimates[row]), 1.0, NONE)
                if row in c.estimates
                else c.values[row]
                for c in (activity, factor)
            )
            estimates[row] = a * f * scales[row]
    return estimates, ()


def _parameter(table: Table, name: Any) -> Cells:
    """Read a column of a model, whose cells are in their own units or else in the declared ones."""
    given = table.column(name, "model=")
    try:
        column = cells.read_cells(given)
    except ValueError as error:
        raise ValueError(
            f"{error} A model takes only numbers: merge what differs by label as a column."
        ) from None
    if declared := table.units.get(name):
        column.units[pd.isna(column.units)] = declared
    return column


def _of_model(table: Table, columns: Columns, stated: Array) -> Cells:
    """Run the model on the rows that have no emission of their own."""
    if {columns.activity, columns.factor} != {None} or columns.base is not None:
        raise ValueError(
            "model= cannot be used with activity=, factor= or a column in base=. For several "
            "years, give each year its own rows, and name the column of years with year=."
        )
    assert columns.model is not None
    inputs = {str(name): _parameter(table, name) for name in columns.parameters}
    direct, wanted = None, np.ones(len(stated), dtype=bool)
    if columns.emissions is not None:
        direct = _figures(table, columns.emissions, "emissions", stated)
        wanted = np.isnan(direct.values)
        if (both := ~np.isnan(direct.values + sum(x.values for x in inputs.values()))).any():
            raise ValueError(
                f"Rows {table.rows(both)} have an emission, and all the inputs of the model too. "
                "Keep one of the two."
            )
    found = modelled.figures(table, columns.model, inputs, wanted)
    units = np.where(pd.isna(found.units), stated, found.units)
    for row in np.flatnonzero(pd.notna(found.units) & pd.notna(stated)).tolist():
        units[row] = InContext(found.units[row], stated[row], True)
    found = found._replace(units=units)
    return found if direct is None else _merged(direct, found)


def of_columns(table: Table, columns: Columns, names: Sequence[Any]) -> list[Cells]:
    """Columns of emissions, each in the units that its cells give."""
    if isinstance(columns.units, tuple | list) and not table.has(columns.units):
        raise ValueError(
            "units= can be a pair only with activity= and factor=. With emissions=, give a single "
            "unit."
        )
    stated = texts(table, columns.units)
    return [
        _figures(table, name, "base" if name == columns.base else "emissions", stated)
        for name in names
    ]


def read_figures(table: Table, columns: Columns) -> list[Cells]:
    """The current year's, then the base year's, each in the units that its cells give."""
    paired = isinstance(columns.units, tuple | list) and not table.has(columns.units)
    stated = texts(table, None if paired else columns.units)
    if columns.model is not None and not paired:
        return [_of_model(table, columns, stated)]
    if columns.model is not None:
        raise ValueError(
            "With model=, units= gives the units of the result. Give those of its input columns "
            "with declare(units=...)."
        )
    if (columns.activity is None) != (columns.factor is None) or (
        columns.emissions is None and columns.activity is None
    ):
        raise ValueError(
            "inventory() needs emissions. Name their column with emissions=, name columns with "
            "both activity= and factor=, or give a function of columns as model=."
        )
    if columns.activity is None:
        return of_columns(
            table, columns, [x for x in (columns.emissions, columns.base) if x is not None]
        )

    of_activity, of_factor = (
        texts(table, given) for given in (columns.units if paired else (None, None))
    )
    activity = _figures(table, columns.activity, "activity", of_activity)
    factor = _figures(table, columns.factor, "factor", of_factor)
    if columns.emissions is None:
        current = _multiplied(table, activity, factor, stated)
    else:
        direct = _figures(table, columns.emissions, "emissions", stated)
        current = _either(table, direct, activity, factor, stated)
    if columns.base is None:
        return [current]
    return [current, _base_year(table, columns, activity, factor, stated=stated, current=current)]


def _either(table: Table, direct: Cells, activity: Cells, factor: Cells, stated: Array) -> Cells:
    """Some rows have an emission of their own, and the others an activity and a factor."""
    if (both := ~np.isnan(direct.values + activity.values * factor.values)).any():
        raise ValueError(
            f"Rows {table.rows(both)} have an emission, and an activity and a factor too. "
            "Keep one of the two."
        )
    needed = activity._replace(values=np.where(np.isnan(direct.values), activity.values, np.nan))
    return _merged(direct, _multiplied(table, needed, factor, stated))


def _merged(direct: Cells, product: Cells) -> Cells:
    own = (direct.words != "blank") & np.isnan(product.values)
    values, words, units = (
        np.where(own, a, b) for a, b in zip(direct[:3], product[:3], strict=True)
    )
    return Cells(
        values,
        words,
        units,
        product.estimates | direct.estimates,
        product.uses + tuple(use.times(own) for use in direct.uses),
    )


def _base_year(
    table: Table, columns: Columns, activity: Cells, factor: Cells, *, stated: Array, current: Cells
) -> Cells:
    """Beside activity and factor, ``base`` names those two, an emission, or an activity."""
    if isinstance(columns.base, tuple | list) and not table.has(columns.base):
        activity, factor = (
            _figures(table, name, "base", _own(like))
            for name, like in zip(columns.base, (activity, factor), strict=True)
        )
        return _multiplied(table, activity, factor, stated)
    declared = table.units.get(columns.base)
    if _is_emission(declared, columns.emissions is None) and declared not in set(_own(activity)):
        return _figures(table, columns.base, "base", stated)
    if columns.emissions is not None:
        raise ValueError(
            "With both emissions= and activity=, base= must be emissions with declared units, "
            'such as "t CO2e".'
        )
    before = _figures(table, columns.base, "base", _own(activity))
    with np.errstate(all="ignore"):
        decades = np.abs(np.log10(before.values / activity.values))
    decades = decades[np.isfinite(decades)]
    if declared is None and np.count_nonzero(decades > 1) > len(decades) / 2:
        table.caution(
            f"{columns.base!r} differs greatly in size from the activity, so it is taken as the "
            "base year's emissions. Declare its units to say whether it holds activity or "
            "emissions."
        )
        units = np.where(pd.isna(stated), current.units, stated)
        return _figures(table, columns.base, "base", units)
    table.notes.append(f"The base year is the activity {columns.base!r} times the current factors.")
    return _multiplied(table, before, factor, stated)


def _is_emission(units: str | None, needs_gas: bool) -> bool:
    """A plain mass may be one of fuel as well, where no column holds emissions."""
    try:
        gas = gases.read_mass(str(units)).gas
    except ValueError:
        return False
    return gas in gases.potentials("AR6")[0] or (gas is None and not needs_gas)
