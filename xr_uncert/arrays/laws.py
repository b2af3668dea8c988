"""The distribution of each cell of an array, as the Estimate of that cell has it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..gum.conformity import SHAPES, Law, SoleSource, sole_source
from .bases.basis import Basis
from .bases.stated import Named, PerLabel
from .core import UncertainArray
from .estimates import as_state
from .mean_errors import mean_error
from .shapes import is_lazy
from .terms import Term
from .variance import variance_of


def law_of(array: UncertainArray) -> Law:
    found, terms = array.uncertainty(), array.explicit_terms
    shaped = [term for term in terms if any(map(_has_a_shape, term.basis.leaves))]
    law = Law(array.values, found.u, found.dof, mean_error=mean_error(terms))
    if not shaped:
        return law
    others = [term for term in terms if term not in shaped]
    has_no_other = (variance_of(others).variance == 0) & (found.u > 0)
    if _are_distinct_sources(shaped) or is_lazy(found.u):
        sole = _term_by_term(shaped, has_no_other)
    else:
        sole = _cell_by_cell(array, has_no_other)
    return law._replace(sole=list(sole))


def _has_a_shape(leaf: Basis) -> bool:
    several = leaf.sources if isinstance(leaf, Named) else [leaf.source_at(0)]
    return any(source and source.distribution in SHAPES for source in several)


def _are_distinct_sources(terms: Sequence[Term]) -> bool:
    """Tell whether each term is one source in each cell, which no other term can have."""
    stated = [term.basis for term in terms if isinstance(term.basis, Named | PerLabel)]
    return len(stated) == len(terms) and not any(a.kin & b.kin for a, b in combinations(stated, 2))


def _term_by_term(terms: Sequence[Term], has_no_other: Any) -> Iterator[SoleSource]:
    is_sole = has_no_other & (sum((term.size != 0) * 1 for term in terms) == 1)
    for term in terms:
        basis, size = term.basis, np.where(is_sole, term.size, 0.0)
        offset = mean_error([replace(term, size=np.ones(()))])
        if isinstance(basis, PerLabel):
            shape = basis.source.shape if basis.shapes is None else basis.shapes[term.node]
            yield SoleSource(basis.source.distribution, size, shape, offset)
        elif isinstance(basis, Named):
            names = np.array([source.distribution for source in basis.sources])[term.node]
            shape = np.array([source.shape or 0.0 for source in basis.sources])[term.node]
            for name in np.intersect1d(names, SHAPES):
                yield SoleSource(name, np.where(names == name, size, 0.0), shape, offset)


def _cell_by_cell(array: UncertainArray, has_no_other: Any) -> Iterator[SoleSource]:
    """Sums of sources may leave a single one, which only the cell's own budget shows."""
    found: dict[str, SoleSource] = {}
    for cell in map(tuple, np.argwhere(has_no_other)):
        for one in sole_source(as_state(array.moved(lambda x, cell=cell: x[cell]))):  # type: ignore[misc]
            if one.distribution not in found:
                empty = (np.zeros(array.shape) for _ in range(3))
                found[one.distribution] = SoleSource(one.distribution, *empty)
            found[one.distribution].size[cell] = one.size
            found[one.distribution].shape[cell] = one.shape or 0.0
            found[one.distribution].offset[cell] = one.offset
    yield from found.values()
