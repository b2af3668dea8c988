"""Emissions from the user's function of columns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed
from ..gum.propagation.model import Model, parameters
from ..kernels.rows import Array
from ..transforms.derive import to_first_order
from ..units import Units
from .inputs import cells, gases
from .inputs.cells import Cells
from .inputs.formulas import Formula, Use
from .inputs.table import Table


def columns_taken(model: Any, frame: pd.DataFrame) -> tuple[Hashable, ...]:
    """Find the columns, or the levels of the index, that the model's arguments name."""
    if not callable(model):
        raise TypeError(
            f"model= takes a function of columns, such as lambda amount, ef: amount * ef, and not "
            f"{model!r}."
        )
    names, needed, _ = parameters(model)
    available = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    taken = tuple(name for name in names if name in available)
    if (absent := [name for name in needed if name not in taken]) or not taken:
        raise ValueError(
            f"The model needs {listed(absent) or 'no column'}, and the table has "
            f"{listed(available, 20)}. Name each of its arguments after a column."
        )
    return taken


def figures(
    table: Table, function: Callable[..., Any], inputs: Mapping[str, Cells], wanted: Array
) -> Cells:
    """Run the model on the ``wanted`` rows, once for each combination of units among them."""
    size = len(wanted)
    complete = wanted & ~np.isnan([x.values for x in inputs.values()]).any(axis=0)
    words = _why_absent(table, inputs, wanted & ~complete)
    values, units, uses = np.full(size, np.nan), cells.filled(size, None), []
    kind = np.zeros(size, dtype=np.int64)
    for column in inputs.values():
        kind = pd.factorize(kind * (size + 1) + pd.factorize(column.units)[0] + 1)[0]
    for code in np.unique(kind[complete]):
        which = complete & (kind == code)
        rows = np.flatnonzero(which)
        try:
            formula = _formula(function, inputs, rows)
            units[rows] = _as_mass(formula.result.units)
        except ValueError as error:
            raise ValueError(f"Rows {table.rows(which)}: {error}") from None
        values[rows] = formula.result.values
        if formula.result.terms:
            uses.append(Use.of(formula, rows))
    if (failed := complete & ~np.isfinite(values)).any():
        raise ValueError(
            f"The model gives no finite result for rows {table.rows(failed)}. Check their inputs."
        )
    words[complete] = ""
    return Cells(values, words, units, {}, tuple(uses))


def _formula(function: Callable[..., Any], inputs: Mapping[str, Cells], rows: Array) -> Formula:
    arrays = {
        name: replace(column.as_array(rows), units=Units.read(column.units[rows[0]]))
        for name, column in inputs.items()
    }
    model, results = to_first_order(function, arrays, (len(rows),), {}, None)
    if None not in results:
        raise ValueError(
            f"The model returns {listed(results)}, and must return one emission. Give each gas "
            "rows of its own, and name their column with gas=."
        )
    return Formula(arrays, _OneOutput(model), results[None])


class _OneOutput:
    def __init__(self, model: Model) -> None:
        self.model = model

    def __call__(self, columns: Mapping[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            return self.model(
                dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
            )[None]


def _as_mass(units: Units) -> str | None:
    """Name a model's units as those of an emission."""
    if units.text is None:
        return None
    try:
        return gases.read_mass(units.text).text
    except ValueError:
        raise ValueError(
            f"The model gives {units.text}, which is neither a mass nor a mass per time. Check the "
            'units of its columns, including counts such as "head". If a constant has units, put '
            "it in a column."
        ) from None


def _why_absent(table: Table, inputs: Mapping[str, Cells], incomplete: Array) -> Array:
    """Give each incomplete row the notation key of one of its inputs, or else "blank"."""
    words = cells.filled(len(incomplete), "blank")
    for column in inputs.values():
        words = np.where(np.isin(column.words, ("", "blank")), words, column.words)
    # A blank amount is a year without a figure. A blank in a merged table is a failed match.
    first = next(iter(inputs.values()))
    unmatched = incomplete & (words == "blank") & (np.nan_to_num(first.values) != 0)
    if unmatched.any():
        blank = [name for name, x in inputs.items() if np.isnan(x.values[unmatched]).any()]
        raise ValueError(
            f"Rows {table.rows(unmatched)} have {first.name!r}, and are blank in {listed(blank)}. "
            "State a figure there, or a notation key such as NO or NE, or drop the rows."
        )
    return words
