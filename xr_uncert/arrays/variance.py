"""The variance and the degrees of freedom of each cell. No other code computes them for arrays."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..kernels.rows import Array
from .bases.basis import (
    Basis,
    Composite,
    Leaf,
    Loadings,
    Matrix,
    row_of_entries,
    row_products,
    row_sums,
)
from .bases.composite import AT_ONCE, TooManyEntriesError, leaves_of
from .bases.timed import refuse_too_many
from .relatives import clans, related
from .shapes import Shape, ratio
from .terms import CANCELLED, Kind, Term

MOST_ENTRIES = 400_000_000  # in all the matrices of one calculation, which then takes a minute
# A u_b below this share of u_a leaves u² as it is in floating point. It is what remains of an error
# that has cancelled.
ROUNDING_NOISE = 1e-7

Parts = dict[Hashable, tuple[Basis, Loadings]]  # by the uid of the basis


class Variance(NamedTuple):
    """The variance of a family of errors in each cell, and 1/dof of it."""

    variance: Any
    inverse_dof: Any = 0.0
    family: str | None = None


class Uncertainty(NamedTuple):
    u: Any
    u_a: Any
    u_b: Any
    dof: Any


def uncertainty(terms: Sequence[Term], apart: Sequence[Term] = ()) -> Uncertainty:
    """Combine terms whose gains are worked in. Those ``apart`` count as unrelated to any other.

    The results have the broadcast shape of the terms, and are lazy if a term is.
    """
    type_a = [_alone(term) for term in apart if term.kind is Kind.TYPE_A]
    type_b = [_alone(term) for term in apart if term.kind is not Kind.TYPE_A]
    for clan in _clans(terms):
        scattered = any(term.kind is Kind.TYPE_A for term in clan)
        (type_a if scattered else type_b).append(_of_clan(clan))
    u_a, u_b = (np.sqrt(sum(part.variance for part in parts)) for parts in (type_a, type_b))
    u_b = np.where(u_b < ROUNDING_NOISE * u_a, 0.0, u_b)
    variance, inverse_dof, _ = combined([*type_a, *type_b])
    if len(type_a) == 1:  # with no error at all, as of equal readings, dof is still theirs
        inverse_dof = np.where(u_b > 0, inverse_dof, type_a[0].inverse_dof)
    dof = np.where(inverse_dof == 0, np.inf, 1 / np.where(inverse_dof == 0, 1, inverse_dof))
    return Uncertainty(np.sqrt(variance), u_a, u_b, dof)


def variance_of(terms: Sequence[Term]) -> Variance:
    return combined([_of_clan(clan) for clan in _clans(terms)])


def covariance_of(first: Sequence[Term], second: Sequence[Term]) -> Any:
    """Compute the covariance of two arrays cell by cell, as (V(a + b) − V(a − b))/4."""
    negated = [replace(term, size=-term.size) for term in second]
    plus, minus = (variance_of([*first, *other]).variance for other in (second, negated))
    return np.where(abs(plus - minus) < CANCELLED * plus, 0.0, plus - minus) / 4


def combined(parts: Iterable[Variance]) -> Variance:
    """Add variances within each family, and join the families by Welch and Satterthwaite.

    1/dof = Σ (variance of a family / total variance)² / its dof (GUM G.4.1).
    """
    families: dict[Hashable, Variance] = {}
    for position, part in enumerate(parts):
        key = position if part.family is None else part.family
        if key in families:
            inverse_dof = np.maximum(part.inverse_dof, families[key].inverse_dof)
            part = Variance(part.variance + families[key].variance, inverse_dof, part.family)
        families[key] = part
    if len(families) == 1:
        return next(iter(families.values()))
    total = sum((part.variance for part in families.values()), np.zeros(()))
    inverse_dof = sum(
        np.where(part.variance == 0, 0.0, ratio(part.variance, total) ** 2 * part.inverse_dof)
        for part in families.values()
        if np.ndim(part.inverse_dof) or part.inverse_dof
    )
    return Variance(total, inverse_dof)


def _clans(terms: Sequence[Term]) -> list[list[Term]]:
    return [[terms[i] for i in clan] for clan in clans([term.basis for term in terms])]


def _alone(term: Term) -> Variance:
    inverse_dof = term.inverse_dof
    if inverse_dof is None:
        by_node = isinstance(term.basis.inverse_dof, np.ndarray)
        inverse_dof = term.basis.inverse_dof_at(term.node) if by_node else term.basis.inverse_dof
    return Variance(term.size**2, inverse_dof, term.basis.family)


def _of_clan(terms: Sequence[Term]) -> Variance:
    if len(terms) == 1:
        return _alone(terms[0])
    if any(term.is_lazy for term in terms):
        return _lazily(terms)
    shape = np.broadcast_shapes(*(term.shape for term in terms))
    found = of_rows([(term.basis, loadings_of(term, shape)) for term in terms], math.prod(shape))
    inverse_dof = (
        found.inverse_dof.reshape(shape) if np.ndim(found.inverse_dof) else found.inverse_dof
    )
    return Variance(found.variance.reshape(shape), inverse_dof, found.family)


def _lazily(terms: Sequence[Term]) -> Variance:
    """Add the covariance of each two terms. `doubts` reports that of lazy sums as unknown."""
    alone = combined(map(_alone, terms))
    variance = alone.variance
    for a, b in combinations(terms, 2):
        if isinstance(a.basis, Leaf) and isinstance(b.basis, Leaf):
            mine, theirs = np.broadcast_arrays(a.node, b.node)
            r = _between(a.basis, b.basis)[mine.ravel(), theirs.ravel()]
            variance = variance + 2 * a.size * b.size * np.reshape(r, mine.shape)
    return alone._replace(variance=np.where(variance < CANCELLED * alone.variance, 0.0, variance))


def loadings_of(term: Term, shape: Shape) -> Loadings:
    """Write a term as a matrix with a row for each cell."""
    size, node = (np.broadcast_to(x, shape).ravel() for x in (term.size, term.node))
    return Loadings(np.arange(len(size)), node, size).where(size != 0)


def of_rows(parts: Sequence[tuple[Basis, Loadings]], rows: int) -> Variance:
    """Compute the variance of each row of Σ loadings·basis, in blocks if it is large."""
    try:
        return _of_rows(parts, rows)
    except TooManyEntriesError as error:
        entries = error.entries
    if entries > MOST_ENTRIES:
        raise ValueError(
            f"The correlations between these cells take {entries:,} products to work out, and the "
            f"limit is {MOST_ENTRIES:,}. Resample first, or use a shorter window."
        )
    edges = np.unique(np.linspace(0, rows, 2 * entries // AT_ONCE + 2).astype(int))
    blocks = []
    for first, stop in pairwise(edges):
        within = [(basis, x.where((x.row >= first) & (x.row < stop))) for basis, x in parts]
        blocks.append(
            of_rows([(b, x._replace(row=x.row - first)) for b, x in within], stop - first)
        )
    inverse_dof = [np.broadcast_to(block.inverse_dof, block.variance.shape) for block in blocks]
    variance = np.concatenate([block.variance for block in blocks])
    return Variance(variance, np.concatenate(inverse_dof), blocks[0].family)


def _of_rows(given: Sequence[tuple[Basis, Loadings]], rows: int) -> Variance:
    unknown = np.zeros(rows, dtype=bool)
    for _, loadings in given:
        unknown[loadings.row[np.isnan(loadings.weight)]] = True
    parts = expanded([(basis, x.where(~np.isnan(x.weight))) for basis, x in given])
    leaves = [basis for basis, _ in parts.values() if isinstance(basis, Leaf)]
    scale = sum(np.bincount(x.row, x.weight**2, rows) for _, x in parts.values())
    pairs = list(related(leaves))
    for earlier, later in pairs:
        merge_twins(parts, earlier, later)
    matrices = {uid: (basis, x.matrix(rows, basis.count)) for uid, (basis, x) in parts.items()}

    variance = np.zeros(rows)
    for basis, matrix in matrices.values():
        if isinstance(basis, Leaf):
            variance += basis.variance(matrix)
    for a, b in pairs:
        if (correlations := a.correlations(b)) is not None:
            variance += 2 * row_products(matrices[a.uid][1] @ correlations, matrices[b.uid][1])
    variance += _of_baselines(list(matrices.values()))
    # Twins cancel before they are squared. Other errors cancel after, with a larger rounding error.
    squares = sum((row_sums(x, x.data**2) for _, x in matrices.values()), np.zeros(rows))
    variance[variance < CANCELLED * squares / 100 + CANCELLED**2 * scale] = 0
    variance[unknown] = np.nan

    every = leaves_of(basis for basis, _ in given)
    if len(families := {leaf.family for leaf in every}) == 1 and None not in families:
        return Variance(variance, max(np.max(leaf.inverse_dof) for leaf in every), families.pop())
    if not any(np.any(leaf.inverse_dof) for leaf in every):
        return Variance(variance)
    # Errors that reinforce one another, as moving windows do, hold fewer degrees of freedom.
    inverse_dof = _inverse_dof(matrices.values(), squares) * np.fmax(ratio(variance, squares), 1)
    most = np.zeros(rows)  # but no fewer than the worst known of the errors that the row uses
    for basis, x in matrices.values():
        np.fmax.at(most, row_of_entries(x), basis.inverse_dof_at(x.indices))
    return Variance(variance, np.minimum(inverse_dof, most))


def expanded(given: Iterable[tuple[Basis, Loadings]], fully: bool = False) -> Parts:
    """Express rows in elementary errors. Unless ``fully``, baselines stay as they are."""
    done: dict[Hashable, list[Loadings]] = defaultdict(list)
    bases: dict[Hashable, Basis] = {}
    pending = list(given)
    while pending:
        level: dict[Hashable, list[Loadings]] = defaultdict(list)
        for basis, loadings in pending:
            key: Hashable = (isinstance(basis, Leaf), basis.uid)
            bases.setdefault(key, basis)
            level[key].append(loadings)
        pending = []
        for key, several in level.items():
            basis, loadings = bases[key], Loadings.joined(several)
            if isinstance(basis, Composite) and (fully or not basis.is_reused(loadings)):
                pending += basis.expand(loadings)
            else:
                done[key].append(loadings)
    return {bases[key].uid: (bases[key], Loadings.joined(several)) for key, several in done.items()}


def merge_twins(parts: Parts, earlier: Leaf, later: Leaf) -> None:
    """Move the entries of one leaf to the other, where both have a node for the same error."""
    if (twins := later.twins(earlier)) is not None:
        own = parts[later.uid][1]
        there = twins[own.node]
        moved = own._replace(node=there).where(there >= 0)
        parts[later.uid] = (later, own.where(there < 0))
        parts[earlier.uid] = (earlier, Loadings.joined([parts[earlier.uid][1], moved]))


def _of_baselines(matrices: Sequence[tuple[Basis, Matrix]]) -> Array | float:
    """Compute what the bases that were not expanded add, alone and with the others."""
    variance: Any = 0.0
    for i, (baseline, y) in enumerate(matrices):
        if isinstance(baseline, Leaf):
            continue
        for j, (other, x) in enumerate(matrices):
            if j == i and baseline.independent:
                variance += row_sums(y, y.data**2)
            elif j <= i or isinstance(other, Leaf):
                variance += (1 if j == i else 2) * row_products(x @ _between(other, baseline), y)
    return variance


def _between(first: Basis, second: Basis) -> Matrix:
    """Build the correlation of every node of one basis with every node of another."""
    if isinstance(first, Leaf) and isinstance(second, Leaf):
        same = first.uid == second.uid
        twins = np.arange(first.count) if same else first.twins(second)
        twins = np.full(first.count, -1) if twins is None else twins
        ones = Loadings(np.arange(first.count), twins, np.ones(first.count)).where(twins >= 0)
        matrix = ones.matrix(first.count, second.count)
        correlations = first.correlations(first if same else second)
        return matrix if correlations is None else matrix + correlations
    total = scipy.sparse.csr_array((first.count, second.count))
    theirs = _in_leaves(second)
    for a, x in _in_leaves(first):
        for b, y in theirs:
            if a.uid == b.uid or any(related([a, b])):
                middle = None if a.uid == b.uid and a.independent else _between(a, b)
                factors = (x, middle, None if y is None else y.T)
                total = total + reduce(operator.matmul, (m for m in factors if m is not None))
    return total


def _in_leaves(basis: Basis) -> list[tuple[Leaf, Matrix | None]]:
    """Express every node in elementary errors. None stands for the unit matrix."""
    if isinstance(basis, Leaf):
        return [(basis, None)]
    every = np.arange(basis.count)
    try:
        parts = expanded([(basis, Loadings(every, every, np.ones(basis.count)))], fully=True)
    except TooManyEntriesError as error:
        refuse_too_many(error.entries)
        parts = _node_by_node(basis)
    return [
        (leaf, x.where(~np.isnan(x.weight)).matrix(basis.count, leaf.count))
        for leaf, x in parts.values()
        if isinstance(leaf, Leaf)
    ]


def _node_by_node(basis: Basis) -> Parts:
    rows = (Loadings(np.array([i]), np.array([i]), np.ones(1)) for i in range(basis.count))
    return expanded(part for row in rows for part in expanded([(basis, row)], fully=True).values())


def _inverse_dof(matrices: Iterable[tuple[Basis, Matrix]], squares: Array) -> Array:
    """Apply Welch and Satterthwaite's formula to the entries of each row, as if uncorrelated."""
    total, named = np.zeros(len(squares)), []
    for basis, matrix in matrices:
        row = row_of_entries(matrix)
        share = ratio(matrix.data**2, squares[row])
        inverse_dof = np.nan_to_num(
            np.broadcast_to(basis.inverse_dof_at(matrix.indices), row.shape)
        )
        families = basis.families(matrix.indices) if isinstance(basis, Leaf) else None
        if families is None:
            total += np.bincount(row, share**2 * inverse_dof, len(total))
        elif inverse_dof.any():
            named.append((row, families, share * np.sqrt(inverse_dof)))
    if named:
        row, families, weighted = map(np.concatenate, zip(*named, strict=True))
        codes, distinct = pd.factorize(families)
        by_family = Loadings(row, codes, weighted).matrix(len(total), len(distinct))
        total += row_sums(by_family, by_family.data**2)
    return total
