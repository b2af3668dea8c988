"""Approach 2 for tracked columns: draw the parameters, and run each row's formula on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays.bases.basis import Matrix
from ..arrays.core import UncertainArray
from ..arrays.elements import ElementSampler
from ..errors import listed, warn
from ..kernels.rows import Array
from .emissions import Year
from .inputs.formulas import Function, Use
from .parameters import Parameters

# Up to this relative u, the ends of a product differ from the linear ones by under 2 % of it.
NEARLY_LINEAR = 0.1
LINEAR_FORM_ONLY = (
    "came from a nonlinear calculation that is no longer available, so the draws use its linear "
    "approximation, and the interval may be far off. Give inventory() the parameters as columns, "
    "and the calculation as model=."
)


class _Input(NamedTuple):
    values: Array  # (cell, 1)
    errors: Matrix | None  # (cell, element)

    def drawn(self, unit_errors: Array) -> Array:
        return self.values if self.errors is None else self.values + self.errors @ unit_errors


class _Part(NamedTuple):
    """The rows of one year that one formula gives."""

    use: Use
    function: Function
    inputs: Mapping[str, _Input]


class ParameterDraws:
    """Errors that only one year has get a stream of random numbers of their own.

    So a run for one year draws no other year's, and still agrees with a run for all.
    """

    def __init__(self, parameters: Parameters, years: Sequence[Year], seed: int) -> None:
        self.years, elements = years, parameters.elements
        self.parts = [[_part(parameters, use) for use in year.uses] for year in years]
        used = np.zeros((len(years), elements.count), dtype=bool)
        for marks, parts in zip(used, self.parts, strict=True):
            for given in (x for part in parts for x in part.inputs.values()):
                marks[[] if given.errors is None else given.errors.indices] = True
        shared = (used.sum(axis=0) > 1) | (np.diff(elements.correlations.indptr) > 0)
        groups = [*(used & ~shared), shared]
        self.samplers = [ElementSampler(elements, np.flatnonzero(group)) for group in groups]
        self.streams = [np.random.default_rng([seed, i]) for i in range(len(groups))]
        self.unit_errors = np.zeros((elements.count, 0))

    def begin(self, count: int) -> None:
        """Begin a batch of draws, with the errors that several years share."""
        if self.unit_errors.shape[1] != count:
            self.unit_errors = np.zeros((len(self.unit_errors), count))
        self._draw(-1)

    def _draw(self, group: int) -> None:
        sampler, count = self.samplers[group], self.unit_errors.shape[1]
        self.unit_errors[sampler.which] = sampler.draw(self.streams[group], count)

    def departures(self, year: int) -> Array:
        """Draw how far each row lies from its figure, as (row, draw). Call it once in a batch."""
        self._draw(year)
        values = self.years[year].values
        departures = np.zeros((len(values), self.unit_errors.shape[1]))
        for use, function, inputs in self.parts[year]:
            drawn = function({name: x.drawn(self.unit_errors) for name, x in inputs.items()})
            departures[use.rows] = drawn * use.scale[:, None] - values[use.rows, None]
        return departures


def _part(parameters: Parameters, use: Use) -> _Part:
    formula, matrices = use.formula, parameters.matrices[use.formula]
    if formula.function is None:
        linear = _Input(formula.result.values[use.cells, None], matrices.result[use.cells])
        return _Part(use, lambda drawn: drawn["result"], {"result": linear})
    inputs = {
        name: _Input(
            array.values[use.cells, None],
            matrices.inputs[name][use.cells] if name in matrices.inputs else None,
        )
        for name, array in formula.inputs.items()
    }
    return _Part(use, formula.function, inputs)


def check_formulas(parameters: Parameters) -> None:
    """Warn where only a linear form is left, and refuse a model that has changed since."""
    linearised = []
    for formula in parameters.matrices:
        if formula.function is None:
            linearised += ["the emissions"] if _is_far_from_linear(formula.result) else []
            continue
        linearised += [name for name, x in formula.inputs.items() if _is_far_from_linear(x)]
        again = formula.function({name: x.values for name, x in formula.inputs.items()})
        if not np.allclose(again, formula.result.values, rtol=1e-9, atol=0, equal_nan=True):
            raise ValueError(
                "The model no longer gives the inventory's figures: a variable that it reads has "
                "changed since. Call inventory() again, or make that variable a column."
            )
    if linearised:
        warn(f"{listed(dict.fromkeys(linearised))} {LINEAR_FORM_ONLY}")


def _is_far_from_linear(array: UncertainArray) -> bool:
    squares = sum(term.size**2 for term in array.explicit_terms if term.is_linearised)
    return bool(np.any(np.sqrt(squares) > NEARLY_LINEAR * np.abs(array.values)))
