"""Store sources that were stated by their ends as a list, and a column of each cell's place in it.

A column of u alone would lose their distributions, and with them the means of their errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.bases.basis import Basis
from ...arrays.bases.composite import Joined, Sums
from ...arrays.bases.stated import Named, PerLabel, Stated
from ...arrays.estimates import name_of
from ...arrays.mean_errors import offsets_of
from ...arrays.terms import Kind, Term, separated
from ...gum import source_keys
from ...kernels.rows import Array
from ..declared import Component, Listed


def is_by_ends(basis: Basis) -> bool:
    """Tell whether it rests on stated sources alone, of which some were stated by their ends."""
    if not all(isinstance(leaf, Stated) for leaf in basis.leaves):
        return False
    return any(
        leaf.offsets is not None if isinstance(leaf, PerLabel) else offsets_of(leaf) is not None
        for leaf in basis.leaves
    )


def parts_of(term: Term) -> Iterator[Term]:
    """Split a term of joined cells into one for each part, which is zero in the other cells."""
    if not isinstance(basis := term.basis, Joined):
        yield term
        return
    which = basis.part_of(term.node)
    for i in np.unique(which).tolist():
        nodes = separated([np.where(which == i, term.node - basis.offsets[i], 0)])
        yield from parts_of(replace(term.times(which == i), basis=basis.bases[i], nodes=nodes))


def listed(term: Term) -> tuple[Component, Array] | None:
    """List the nodes that a term uses, and give each cell's place. None if they are correlated."""
    basis = term.basis
    used, places = np.unique(term.node, return_inverse=True)
    shapes: Any = 0.0
    if isinstance(basis, PerLabel):
        part, labels = Component.of(basis.source), map(basis.label_at, used.tolist())
        shapes = basis.source.shape if basis.shapes is None else basis.shapes[used]
    elif isinstance(basis, Sums | Named) and basis.independent:
        part, labels = _blend(basis), map(str, used.tolist())
    else:
        return None
    offsets = offsets_of(basis)
    laws = (shapes, 0.0 if offsets is None else offsets[used])
    shapes, means = (tuple(np.broadcast_to(x, used.shape).tolist()) for x in laws)
    sources = Listed("", tuple(labels), shapes, means, term.kind is not Kind.TYPE_B)
    return replace(part, listed=sources), places.reshape(term.node.shape)


def _blend(basis: Basis) -> Component:
    """Make the component of nodes that have no common source. They keep their means alone."""
    kin = (leaf.origins or getattr(leaf, "kin", ()) for leaf in basis.leaves)
    inverse_dof = float(np.max(basis.inverse_dof))
    dof = 1 / inverse_dof if inverse_dof else np.inf
    part = Component(source_keys.identity(basis.uid), name_of(basis), 1.0, None, dof)
    return replace(part, blends=tuple(sorted(set().union(*kin))))


def term_of(part: Component, size: Any, places: Array) -> Term:
    """Make the term of a listed component. ``size`` and ``places`` broadcast to the cells."""
    assert part.listed
    _, labels, shapes, offsets, is_own = part.listed
    basis = PerLabel(
        part.source,
        [f"label 0 of {part.key}"],  # no data has this dimension
        [np.array(labels, dtype=object)],
        np.array(shapes),
        np.array(offsets),
    )
    return Term(basis, Kind.OWN if is_own else Kind.TYPE_B, size, separated([places]))
