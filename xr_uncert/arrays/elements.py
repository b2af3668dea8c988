"""Several arrays as sparse matrices over one list of elementary errors, and draws of those."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from ..gum.propagation.draws import unit_errors
from ..gum.sources import Source
from ..kernels.rows import Array
from .bases.basis import Basis, Leaf, Loadings, Matrix, row_products
from .bases.composite import TooManyEntriesError
from .bases.stated import Named, PerLabel, Stated
from .core import UncertainArray
from .relatives import clans, related
from .terms import Kind, Term
from .variance import Parts, expanded, loadings_of, merge_twins

MOST_CORRELATED = 3000  # elements; the root of their correlation matrix then takes seconds


@dataclass(frozen=True, eq=False)
class Block:
    """The elements that are nodes of one basis."""

    basis: Basis
    kind: Kind
    nodes: Array
    start: int  # the number of its first element

    @property
    def places(self) -> slice:
        return slice(self.start, self.start + len(self.nodes))

    def term(self, which: Array, sizes: Array) -> Term:
        """Make a term with a cell for each of some elements, counted from the block's first."""
        return Term(self.basis, self.kind, sizes, (self.nodes[which],))


@dataclass(frozen=True, eq=False)
class Elements:
    """Errors of variance 1, each of which stands once."""

    blocks: tuple[Block, ...]
    correlations: Matrix  # (element, element), with a diagonal of zeros

    @property
    def count(self) -> int:
        return self.correlations.shape[0]

    @cached_property
    def inverse_dof(self) -> Array:
        inverse = np.zeros(self.count)
        for block in self.blocks:
            inverse[block.places] = block.basis.inverse_dof_at(block.nodes)
        return np.nan_to_num(inverse)

    def variance(self, rows: Matrix) -> Array:
        """Compute the diagonal of X·R·Xᵀ, for X of shape (row, element) and the correlations R."""
        return np.maximum(row_products(rows + rows @ self.correlations, rows), 0)

    def covariances_with(self, sizes: Array) -> Array:
        """Compute each element's covariance with the sum Σ size·element."""
        return sizes + self.correlations @ sizes


def in_elements(arrays: Sequence[UncertainArray]) -> tuple[Elements, list[Matrix]]:
    """Express arrays of one dimension, each as a matrix of shape (cell, element)."""
    edges = np.cumsum([0, *(array.shape[0] for array in arrays)])
    given = []
    kinds: dict[Hashable, Kind] = {}
    for array, first in zip(arrays, edges, strict=False):
        for term in array.explicit_terms:
            own = loadings_of(term, array.shape)
            given.append(
                (term.basis, own._replace(row=own.row + first).where(~np.isnan(own.weight)))
            )
            kinds |= {basis.uid: term.kind for basis in (term.basis, *term.basis.leaves)}
    parts = _elementary(given)
    pairs = list(related([basis for basis, _ in parts.values() if isinstance(basis, Leaf)]))
    for earlier, later in pairs:
        merge_twins(parts, earlier, later)

    blocks: dict[Hashable, Block] = {}
    entries, count = [Loadings(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], 0
    for uid, (basis, loadings) in parts.items():
        nodes, place = np.unique(loadings.node, return_inverse=True)
        blocks[uid] = Block(basis, kinds[uid], nodes, count)
        entries.append(loadings._replace(node=place + count))
        count += len(nodes)
    whole = Loadings.joined(entries).matrix(edges[-1], count)
    whole.eliminate_zeros()
    linked = [(blocks[a.uid], blocks[b.uid]) for a, b in pairs]
    linked += [(block, block) for block in blocks.values() if not block.basis.independent]
    used = tuple(block for block in blocks.values() if len(block.nodes))
    elements = Elements(used, _correlations(linked, count))
    return elements, [whole[first:stop] for first, stop in pairwise(edges)]


def _elementary(given: Sequence[tuple[Basis, Loadings]]) -> Parts:
    """Expand into leaves. Independent sums of readings that meet no relative stay as they are."""
    parts: Parts = {}
    for clan in clans([basis for basis, _ in given]):
        members = [given[i] for i in clan]
        basis = members[0][0]
        is_alone = basis.independent and all(other.uid == basis.uid for other, _ in members)
        if is_alone and not any(isinstance(leaf, Stated) for leaf in basis.leaves):
            parts[basis.uid] = (basis, Loadings.joined([loadings for _, loadings in members]))
            continue
        try:
            parts |= expanded(members, fully=True)
        except TooManyEntriesError as error:
            raise ValueError(
                f"These cells rest on {error.entries:,} errors of single readings, which is too "
                "many to track. Resample the readings first."
            ) from None
    return parts


def _correlations(linked: Sequence[tuple[Block, Block]], count: int) -> Matrix:
    total = scipy.sparse.csr_array((count, count))
    for a, b in linked:
        assert isinstance(a.basis, Leaf) and isinstance(b.basis, Leaf)
        if (between := a.basis.correlations(b.basis)) is not None:
            own = between[a.nodes][:, b.nodes].tocoo()
            placed = Loadings(own.row + a.start, own.col + b.start, own.data).matrix(count, count)
            total = total + (placed if a is b else placed + placed.T)
    return total


class ElementSampler:
    """Draws some of the elements jointly. Those that are correlated get a Gaussian copula."""

    def __init__(self, elements: Elements, which: Array) -> None:
        self.which = which
        correlations = elements.correlations[which][:, which]
        self.linked = np.flatnonzero(np.diff(correlations.indptr))
        if len(self.linked) > MOST_CORRELATED:
            raise ValueError(
                f"{len(self.linked):,} errors are correlated with one another, and at most "
                f"{MOST_CORRELATED:,} can be drawn together. Resample the readings first."
            )
        matrix = correlations[self.linked][:, self.linked].toarray() + np.eye(len(self.linked))
        values, vectors = np.linalg.eigh(matrix)
        self.root = vectors * np.sqrt(values.clip(0))

        names, self.shapes, self.offsets = (x[which] for x in _laws(elements))
        self.shaped = {
            name: np.flatnonzero(names == name) for name in set(names) - {"normal", "student_t"}
        }
        self.shifted = np.flatnonzero(np.isin(names, ("normal", "student_t")) & (self.offsets != 0))
        inverse_dof = elements.inverse_dof[which]
        self.student = np.flatnonzero((names == "student_t") & (inverse_dof > 0))
        self.dof = 1 / inverse_dof[self.student, None]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Draw unit errors, of shape (element, draw)."""
        z = rng.standard_normal((len(self.which), count))
        z[self.linked] = self.root @ z[self.linked]
        for name, rows in self.shaped.items():
            shapes, offsets = self.shapes[rows, None], self.offsets[rows, None]
            z[rows] = unit_errors(name, np.inf, shapes, offsets, z[rows])
        z[self.student] *= np.sqrt(self.dof / rng.chisquare(self.dof, (len(self.dof), count)))
        z[self.shifted] += self.offsets[self.shifted, None]
        return z


def _laws(elements: Elements) -> tuple[Array, Array, Array]:
    """List each element's distribution, with its shape and its offset."""
    names = np.full(elements.count, "normal", dtype=object)
    shapes, offsets = np.zeros((2, elements.count))
    for block in elements.blocks:
        basis = block.basis
        if block.kind is Kind.TYPE_A and not isinstance(basis, Stated):
            names[block.places] = "student_t"
        for at, source in _sources(block):
            names[at], shapes[at], offsets[at] = source.distribution, source.shape, source.offset
        if isinstance(basis, PerLabel) and basis.shapes is not None:
            shapes[block.places] = basis.shapes[block.nodes]
        if isinstance(basis, PerLabel) and basis.offsets is not None:
            offsets[block.places] = basis.offsets[block.nodes]
    return names, shapes, offsets


def _sources(block: Block) -> Iterator[tuple[int | slice, Source]]:
    """Give each element's source, or one that stands for all the elements of the block."""
    if isinstance(block.basis, Named):
        yield from enumerate(map(block.basis.source_at, block.nodes), block.start)
    elif source := block.basis.source_at(int(block.nodes[0])):
        yield block.places, source
