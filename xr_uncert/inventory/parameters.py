"""The errors that an inventory's figures have from tracked columns, in all rows and years."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import core
from ..arrays.bases.basis import Loadings, Matrix
from ..arrays.bases.stated import PerLabel
from ..arrays.elements import Elements, in_elements
from ..arrays.relatives import clans
from ..arrays.terms import Kind, Term
from ..gum import source_keys
from ..gum.sources import Source
from ..kernels.rows import Array
from ..units import NONE
from .emissions import Year
from .inputs.cells import array_of
from .inputs.formulas import Formula, Use


class Matrices(NamedTuple):
    """A formula's errors, each as a matrix of shape (cell, element)."""

    result: Matrix
    inputs: Mapping[str, Matrix]  # of those that have errors


@dataclass(frozen=True, eq=False)
class Parameters:
    """A parameter is an element: one error, in every row and year that uses it."""

    elements: Elements
    matrices: Mapping[Formula, Matrices]

    @classmethod
    def of(cls, years: Sequence[Year]) -> Parameters | None:
        formulas = list(dict.fromkeys(use.formula for year in years for use in year.uses))
        if not formulas:
            return None
        uncertain = [{name: x for name, x in f.inputs.items() if x.terms} for f in formulas]
        arrays = [
            x for f, own in zip(formulas, uncertain, strict=True) for x in (f.result, *own.values())
        ]
        elements, found = in_elements(arrays)
        in_turn = iter(found)
        matrices = {
            formula: Matrices(next(in_turn), {name: next(in_turn) for name in own})
            for formula, own in zip(formulas, uncertain, strict=True)
        }
        return cls(elements, matrices)

    def loadings(self, year: Year) -> Matrix:
        """Build the first-order errors of a year's figures, of shape (row, element)."""
        total = scipy.sparse.csr_array((len(year.values), self.elements.count))
        for use in year.uses:
            result = self.matrices[use.formula].result
            placing = Loadings(use.rows, use.cells, use.scale).matrix(
                total.shape[0], result.shape[0]
            )
            total = total + placing @ result
        return total

    def uncertain_rows(self, year: Year) -> Array:
        """Mark the rows that have an input with an error."""
        marked = np.zeros(len(year.values), dtype=bool)
        for use in year.uses:
            for matrix in self.matrices[use.formula].inputs.values():
                marked[use.rows] |= matrix.indptr[use.cells + 1] > matrix.indptr[use.cells]
        return marked


def tracked_rows(year: Year) -> Array:
    """Mark the rows whose figures come from tracked columns."""
    marked = np.zeros(len(year.values), dtype=bool)
    for use in year.uses:
        marked[use.rows] = True
    return marked


def with_related_estimates(years: Sequence[Year]) -> list[Year]:
    """Track the Estimates in cells too, if they have an error in common with a tracked column."""
    formulas = dict.fromkeys(use.formula for year in years for use in year.uses)
    if not formulas or not any(year.estimates for year in years):
        return list(years)
    rows = [np.array(list(year.estimates), dtype=int) for year in years]
    arrays = [
        array_of(year.values, year.estimates, own) for year, own in zip(years, rows, strict=True)
    ]
    tracked = [term.basis for formula in formulas for term in formula.result.terms]
    groups = clans([*tracked, *(term.basis for array in arrays for term in array.terms)])
    if not any(min(clan) < len(tracked) <= max(clan) for clan in groups):
        return list(years)
    return [
        year._replace(
            estimates={}, uses=(*year.uses, Use.of(Formula.of_column("emissions", array), own))
        )
        if len(own)
        else year
        for year, own, array in zip(years, rows, arrays, strict=True)
    ]


def base_like_current(base: Year, current: Year) -> Year | None:
    """Give plain base-year figures the relative u of the tracked ones beside them, independently.

    None if there are no such figures.
    """
    lacking = tracked_rows(current) & ~tracked_rows(base) & (base.values * current.values != 0)
    lacking[list(base.estimates)] = False
    if not lacking.any():
        return None
    u = np.zeros(len(lacking))
    for use in current.uses:
        u[use.rows] = use.formula.result.taken(use.cells).uncertainty().u * use.scale
    if not len(rows := np.flatnonzero(lacking & (u != 0))):
        return None
    basis = PerLabel(Source(source_keys.fresh(), "base year"), ["row"], [rows])
    sizes = np.abs(u[rows] * base.values[rows] / current.values[rows])
    term = Term(basis, Kind.OWN, sizes, (np.arange(len(rows)),))
    formula = Formula.of_column("base year", core.UncertainArray(base.values[rows], NONE, (term,)))
    return base._replace(uses=(*base.uses, Use.of(formula, rows)))
