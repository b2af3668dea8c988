"""What every basis offers, and the sparse matrix in which its nodes are combined."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...gum.sources import Source
from ...kernels.rows import Array

Matrix = Any  # a scipy.sparse.csr_array
Span = tuple[str, float, float]  # the kind of axis, and the first and last position on it


class Loadings(NamedTuple):
    """A sparse matrix: row ``row[k]`` holds the unit error ``node[k]`` times ``weight[k]``."""

    row: Array
    node: Array
    weight: Array

    @classmethod
    def joined(cls, several: list[Loadings]) -> Loadings:
        if len(several) == 1:
            return several[0]
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def where(self, which: Array) -> Loadings:
        if which.dtype == bool and which.all():
            return self
        return Loadings(self.row[which], self.node[which], self.weight[which])

    def matrix(self, rows: int, nodes: int) -> Matrix:
        """Build the matrix. Entries for the same row and node add up."""
        return scipy.sparse.csr_array((self.weight, (self.row, self.node)), (rows, nodes))


class Basis:
    """Errors of variance 1, called nodes and numbered from 0."""

    uid: Hashable  # bases with the same uid have the same nodes
    count: int
    independent: bool = True  # no two of its nodes are known to be correlated
    overlapping: bool = False  # its nodes come from moving windows or running sums
    family: str | None = None  # if all nodes share one number of degrees of freedom
    inverse_dof: Array | float = 0.0  # of each node, or of all

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        """The elementary bases that this one rests on."""
        raise NotImplementedError

    def source_at(self, node: int) -> Source | None:
        """Get the Source of a node, if it has one: a stated error, or a part of an Estimate."""
        return None

    def inverse_dof_at(self, nodes: Array) -> Array | float:
        inverse = self.inverse_dof
        return inverse[nodes] if isinstance(inverse, np.ndarray) else inverse


class Composite(Basis):
    """Nodes that are linear combinations of the nodes of earlier bases."""

    def expand(self, loadings: Loadings) -> Iterator[tuple[Basis, Loadings]]:
        """Express the same rows in the nodes of the earlier bases."""
        raise NotImplementedError

    def is_reused(self, loadings: Loadings) -> bool:
        """Tell whether so many rows hold the same nodes that expanding them would cost n²."""
        return False


class Leaf(Basis):
    """Elementary errors, which rest on no others."""

    # Tokens for the channels or components that the errors came from. None if they are unknown.
    origins: frozenset[str] | None = frozenset()

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return (self,)

    def twins(self, other: Leaf) -> Array | None:
        """Find for each node the node of ``other`` that is the very same error, or -1."""
        return None

    def correlations(self, other: Leaf) -> Matrix | None:
        """Get the correlations with the nodes of ``other``, leaving out twins and the diagonal."""
        return None

    def variance(self, rows: Matrix) -> Array:
        """Compute the diagonal of X·R·Xᵀ, for X of shape (row, node) and the correlations R."""
        variance = row_sums(rows, rows.data**2)
        if self.independent or not rows.nnz:
            return variance
        if (correlations := self.correlations(self)) is not None:
            variance = variance + row_products(rows @ correlations, rows)
        return variance

    def families(self, nodes: Array) -> Array | None:
        """Name the family of each node. None if each node is a family of its own."""
        return None


def row_sums(rows: Matrix, numbers: Array) -> Array:
    """Sum numbers that go with the matrix' entries, by row."""
    return np.bincount(row_of_entries(rows), numbers, rows.shape[0])


def row_of_entries(rows: Matrix) -> Array:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))


def row_products(first: Matrix, second: Matrix) -> Array:
    return np.asarray(first.multiply(second).sum(axis=1)).ravel()
