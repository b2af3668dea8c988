"""An inventory's parameters as rows of a budget, each under its name and label."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..arrays.bases.basis import Matrix
from ..arrays.bases.renewed import Renewed
from ..arrays.bases.stated import Named, PerLabel, Stated
from ..arrays.core import UncertainArray
from ..arrays.elements import Block
from ..arrays.estimates import as_state
from ..arrays.ranges import Ranges
from ..arrays.terms import Kind, Term
from ..gum import sources
from ..gum.sources import Errors, Source
from ..gum.state import Input
from ..kernels.rows import Array
from ..units import Units
from .inputs.table import Table
from .sheet import Sheet

MOST_ROWS = 50  # for the labels of one parameter; the smallest then share the last row
MOST_SOURCES = 20_000  # with more labels, a parameter is one source, which points to its cells
MOST_LABELS, MOST_TRIED = 4, 8  # columns of text: in one label, and among which they are chosen


class _Stated(NamedTuple):
    """A parameter as its column holds it."""

    column: str
    value: float
    u: float
    units: Units


class ParameterBudget:
    def __init__(self, sheet: Sheet, loadings: Sequence[Matrix]) -> None:
        """``loadings`` are those of the current year, and then of the base year."""
        assert sheet.parameters is not None
        self.sheet, self.parameters = sheet, sheet.parameters
        self.loadings = loadings
        self._table = Table(sheet.table, {}, columns=sheet.columns)

    def rows(self, sizes: Array, units: Units) -> list[Input]:
        """Make the rows for a result whose error is Σ size·element."""
        return [
            row
            for block in self.parameters.elements.blocks
            for row in self._of_block(block, sizes[block.places], units)
        ]

    def _of_block(self, block: Block, sizes: Array, units: Units) -> Iterator[Input]:
        order = np.argsort(-np.abs(sizes), kind="stable")[: np.count_nonzero(sizes)]
        if not len(order):
            return
        if not isinstance(block.basis, Stated):
            column = self._as_stated(block.start + order[0]).column
            name = f"{column}: {'Type A' if block.kind is Kind.TYPE_A else 'u of the readings'}"
            yield _one_row(name, block.term(order, sizes[order]), units)
            return
        if len(order) > MOST_SOURCES:
            yield _one_row(self._name_of_many(block, order), block.term(order, sizes[order]), units)
            return
        listed = order if len(order) <= MOST_ROWS else order[: MOST_ROWS - 1]
        for i, label in zip(listed.tolist(), self._labels(block, listed), strict=True):
            source, stated = (
                block.basis.source_at(int(block.nodes[i])),
                self._as_stated(block.start + i),
            )
            assert source is not None
            name = _name(source, stated)
            if label:
                name = f"{name} of {label}"
            source = replace(source, name=name)
            errors = Errors({source.key: stated.u}, {source.key: source}, block.basis.pairs)
            law = (abs(stated.u), source.dof, source.distribution)
            yield Input(name, stated.value, stated.units, *law, errors, sizes[i] / stated.u)
        if len(rest := order[len(listed) :]):
            several = [x for x in map(block.basis.source_at, block.nodes[rest].tolist()) if x]
            terms = dict(zip((x.key for x in several), sizes[rest].tolist(), strict=True))
            errors = Errors(terms, {x.key: x for x in several}, block.basis.pairs)
            name = self._name_of_many(block, rest, "others")
            yield Input(name, 0.0, units, *sources.u_and_dof(errors), "combined", errors)

    def _name_of_many(self, block: Block, which: Array, noun: str = "labels") -> str:
        first = block.basis.source_at(int(block.nodes[which[0]]))
        assert first is not None
        return f"{_name(first, self._as_stated(block.start + which[0]))} of {len(which):,} {noun}"

    @cached_property
    def _columns(self) -> list[tuple[str, Array, Units, Matrix]]:
        return [
            (name, formula.inputs[name].values, formula.inputs[name].units, matrix.tocsc())
            for formula, matrices in self.parameters.matrices.items()
            for name, matrix in matrices.inputs.items()
        ]

    def _as_stated(self, element: int) -> _Stated:
        """Look an element up in the first cell that has it."""
        for name, values, units, matrix in self._columns:
            if (first := matrix.indptr[element]) < matrix.indptr[element + 1]:
                value, u = values[matrix.indices[first]], matrix.data[first]
                return _Stated(name, float(value), float(u), units)
        raise AssertionError("Every element comes from an input.")

    def _labels(self, block: Block, listed: Array) -> list[str]:
        """Label by the index of the table that stated them, or else by the rows that use them."""
        basis, nodes = block.basis, block.nodes[listed].tolist()
        if isinstance(basis, Renewed) or (basis.count == 1 and not isinstance(basis, PerLabel)):
            return [""] * len(nodes)
        if isinstance(basis, PerLabel):
            own = [basis.label_at(node).replace(",", ", ") for node in nodes]
            if any(labels.dtype.kind not in "iu" for labels in basis.labels):
                return own
            return self._labels_of_users(block, listed) or own
        assert isinstance(basis, Named)
        if len({source.name for source in basis.sources}) == basis.count:
            return [""] * len(nodes)
        return self._labels_of_users(block, listed) or [""] * len(nodes)

    def _labels_of_users(self, block: Block, listed: Array) -> list[str] | None:
        """Find the fewest columns of text that tell the elements apart, by the rows using them."""
        users = scipy.sparse.vstack([matrix[:, block.places] for matrix in self.loadings]).tocoo()
        when, row = np.divmod(users.row, len(self.sheet.table))
        used, first, element = np.unique(users.col, return_index=True, return_inverse=True)
        texts = [(x.codes[row], x.labels) for x in self._table.texts]
        texts = texts[:MOST_TRIED]
        describing = [
            (codes[first], labels)
            for codes, labels in [*texts, (when, self._years)]
            if (codes[first][element] == codes).all() and all(labels[i] for i in np.unique(codes))
        ]
        for count in range(1, MOST_LABELS + 1):
            for chosen in combinations(describing, count):
                if pd.MultiIndex.from_arrays([codes for codes, _ in chosen]).is_unique:
                    places = np.searchsorted(used, listed)
                    return [", ".join(labels[codes[i]] for codes, labels in chosen) for i in places]
        return None

    @property
    def _years(self) -> list[str]:
        years = self.sheet.every_year
        return [str(getattr(x, "year", x)) for x in years.labels[[-1, years.base or 0]]]


def _name(source: Source, stated: _Stated) -> str:
    """A distribution that was given no name goes by that of its column."""
    return stated.column if source.name == source.distribution else source.name


def _one_row(name: str, term: Term, units: Units) -> Input:
    """Sum a term's cells into one row, which still knows the errors that it holds."""
    count = term.size.shape[0]
    terms = UncertainArray(np.zeros(count), units, (term,)).sums(
        Ranges.between(np.array([0, count])), 1.0
    )
    errors = as_state(terms.moved(lambda x: x[0])).errors
    return Input(name, 0.0, units, *sources.u_and_dof(errors), "combined", errors)
