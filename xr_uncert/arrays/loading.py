"""Compute lazy results together with their terms, so that the data is read once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .bases.composite import Sums
from .bases.stated import Stated
from .shapes import is_lazy
from .terms import Term


def loaded(fields: Mapping[str, Any], terms: Sequence[Term]) -> tuple[dict[str, Any], list[Term]]:
    import dask

    # A sum of stated sources keeps one number for each, by which an Estimate can name them.
    parts = [term.basis.term.size if _sums_sources(term) else None for term in terms]  # type: ignore[attr-defined]
    numbers = [(term.size, term.inverse_dof) for term in terms]
    fields, numbers, parts = dask.compute(dict(fields), numbers, parts)
    done = []
    for term, (size, inverse_dof), part in zip(terms, numbers, parts, strict=True):
        term = replace(term, size=np.asarray(size), inverse_dof=inverse_dof, r_next=None)
        if part is not None and isinstance(term.basis, Sums):
            earlier = replace(term.basis.term, size=part)
            u = np.sqrt(term.basis.ranges.sums(part**2)).flatten()
            term = replace(term, basis=replace(term.basis, term=earlier, u=u))
        done.append(term)
    return {name: np.asarray(x) for name, x in fields.items()}, done


def _sums_sources(term: Term) -> bool:
    basis = term.basis
    if not isinstance(basis, Sums) or not is_lazy(basis.term.size):
        return False
    return all(isinstance(leaf, Stated) for leaf in basis.leaves)
