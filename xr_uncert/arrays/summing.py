"""The third operation: sums of a term's cells over ranges of the last axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..kernels.rows import Array, passed_on
from .bases.basis import Basis, Leaf, Loadings
from .bases.composite import Joined, Sums
from .bases.stated import Named, PerLabel, Stated
from .bases.timed import OwnErrors, of_windows
from .ranges import Ranges
from .shapes import is_lazy, numbered, ratio, stretched, with_ndim
from .terms import Kind, Term, are_distinct, separated, without_rounding
from .variance import Variance, of_rows, variance_of

# Up to so many Type B sources stay separate terms, and so separate rows of a budget and columns
# of a file. More become one term.
MOST_SEPARATE = 50


def summed(term: Term, ranges: Ranges, in_time: bool = True) -> list[Term]:
    """Sum a term whose gain and weights are worked into its size, from (..., cell) to (..., range).

    Where all cells of a range share a node, their sizes add. Where they have independent nodes,
    the squares add. Only the remaining cases need a matrix.
    """
    if not term.varies_along(-1):
        return [_of_one_node(term, ranges)]
    along = next(part for part in term.nodes if part.shape[-1] != 1)
    if along.size != ranges.length:  # the pattern of nodes differs between the channels
        distinct = term.uses_nodes_once(np.broadcast_shapes(term.shape, along.shape), -1)
        return [_in_a_new_basis(term, ranges, distinct, in_time)]
    if not are_distinct(along):
        term, ranges = _collapsed(term, along, ranges)
    if ranges.sizes.max(initial=0) <= 1 and ranges.length:
        return [_one_each(term, ranges)]
    if separate := pieces(term):
        return [_of_piece(piece, cells, ranges) for piece, cells in separate]
    return [_in_a_new_basis(term, ranges, True, in_time)]


def _of_one_node(term: Term, ranges: Ranges) -> Term:
    total = ranges.sums(term.size)
    if is_lazy(term.size) or np.min(term.size, initial=0) < 0:
        total = without_rounding(total, ranges.sums(abs(term.size)))
    return replace(term, size=total)


def _collapsed(term: Term, along: Array, ranges: Ranges) -> tuple[Term, Ranges]:
    """Add up the cells of each range that share a node, as the readings of one part do."""
    cells, which = ranges.cells()
    node = along.ravel()[cells]
    size = stretched(term.size, ranges.length)
    is_new_range = which[1:] != which[:-1]
    if ((node[1:] < node[:-1]) & ~is_new_range).any():
        order = np.lexsort((node, which))
        cells, node = cells[order], node[order]
        size = size[..., cells]
    elif not ranges.are_bins:
        size = size[..., cells]
    first = np.flatnonzero(np.r_[True, (node[1:] != node[:-1]) | is_new_range][: len(node)])
    runs = Ranges.between(np.r_[first, len(node)])
    leaders = replace(term, size=np.zeros((1,) * size.ndim)).map(partial(taken, cells[first]))
    total = _of_one_node(replace(term, size=size), runs).size
    bounds = np.searchsorted(which[first], np.arange(len(ranges) + 1))
    return replace(leaders, size=total), Ranges.between(bounds)


def taken(cells: Array | slice, numbers: Any) -> Any:
    """Pick cells along the last axis, unless the numbers are the same along it."""
    return numbers if numbers.shape[-1] == 1 else numbers[..., cells]


def _one_each(term: Term, ranges: Ranges) -> Term:
    picked = term.map(partial(taken, np.minimum(ranges.starts, ranges.length - 1)))
    return picked if ranges.sizes.all() else picked.times(ranges.sizes)


def pieces(term: Term) -> list[tuple[Term, Array]]:
    """Split a Type B term into a few that each keep one node along the last axis, if it can be.

    Each comes with the cells that it belongs to. Its size is still that of the whole term.
    """
    along = next((part for part in term.nodes if part.shape[-1] != 1), None)
    if term.kind is not Kind.TYPE_B or along is None or along.size != along.shape[-1]:
        return []
    others = tuple(part for part in term.nodes if part is not along)
    nodes, codes = np.unique(along.ravel(), return_inverse=True)
    if len(nodes) > MOST_SEPARATE:
        return []
    found = []
    for code, node in enumerate(nodes.tolist()):
        parts = separated([*others, with_ndim(node, along.ndim)])
        if (narrow := _narrowed(term.basis, parts)) is None:
            return []
        found.append(
            (replace(term, basis=narrow[0], nodes=narrow[1]), np.flatnonzero(codes == code))
        )
    return found


def _narrowed(basis: Basis, nodes: tuple[Array, ...]) -> tuple[Basis, tuple[Array, ...]] | None:
    """Find a single source, or one part of a joined record, that holds all these nodes."""
    node = sum(nodes[1:], nodes[0])
    if isinstance(basis, Joined):
        parts = basis.part_of(node)
        if parts.min() != parts.max():
            return None
        own = separated([*nodes, with_ndim(-basis.offsets[parts.min()], node.ndim)])
        return basis.bases[parts.min()], own
    if not isinstance(basis, Stated) or node.size > 1:
        return None
    at = basis.labelled_source_at if isinstance(basis, PerLabel) else basis.source_at
    source = at(node.item())
    assert source is not None
    return Named([source], basis.pairs), (np.zeros_like(node),)


def _of_piece(piece: Term, cells: Array, ranges: Ranges) -> Term:
    own = Ranges(
        np.searchsorted(cells, ranges.starts), np.searchsorted(cells, ranges.stops), len(cells)
    )
    return _of_one_node(replace(piece, size=taken(cells, piece.size)), own)


def masked_pieces(term: Term, length: int) -> Iterator[Term]:
    """Split into `pieces` that are zero outside their cells, or else give the whole term."""
    separate = pieces(term)
    for piece, cells in separate:
        inside = np.zeros(length)
        inside[cells] = 1
        yield piece.times(inside)
    if not separate:
        yield term


def _in_a_new_basis(term: Term, ranges: Ranges, distinct: bool, in_time: bool) -> Term:
    channels = term.shape[:-1]
    basis, r_next = Sums(term, channels, ranges), None
    shape = (*channels, len(ranges))
    if term.is_lazy:
        found, r_next = _lazily(term, ranges, in_time)
    elif distinct and term.basis.independent and _families_are_plain(term.basis):
        found = _in_quadrature(term, ranges)
    else:
        every = np.arange(basis.count)
        found = of_rows([(basis, Loadings(every, every, np.ones(basis.count)))], basis.count)
        inverse_dof = np.broadcast_to(found.inverse_dof, basis.count).reshape(shape)
        found = Variance(found.variance.reshape(shape), inverse_dof)
    u = np.sqrt(found.variance)
    nodes = separated(numbered(shape))
    total = Term(
        basis, term.kind, u, nodes, is_baseline=term.is_baseline, is_linearised=term.is_linearised
    )
    if term.is_lazy:
        return replace(total, inverse_dof=with_ndim(found.inverse_dof, len(shape)), r_next=r_next)
    basis.u = np.broadcast_to(u, shape).flatten()
    if basis.family is not None:
        basis.inverse_dof = term.basis.inverse_dof
    elif np.any(found.inverse_dof):
        basis.inverse_dof = np.broadcast_to(found.inverse_dof, shape).flatten()
    return total


def _families_are_plain(basis: Basis) -> bool:
    """Tell whether the nodes are all of one family, or else no two share a finite dof."""
    if basis.family is not None or not np.any(basis.inverse_dof):
        return True
    return not any(isinstance(leaf, Stated) for leaf in basis.leaves)


def _in_quadrature(term: Term, ranges: Ranges) -> Variance:
    squares, inverse_dof, family = variance_of([term])
    variance = ranges.sums(squares)
    if family is not None or not (np.ndim(inverse_dof) or inverse_dof):
        return Variance(variance, inverse_dof, family)
    fourths = ranges.sums(np.where(squares == 0, 0.0, squares**2 * inverse_dof))
    return Variance(variance, ratio(fourths, variance**2))


def _lazily(term: Term, ranges: Ranges, in_time: bool) -> tuple[Variance, Any]:
    """Sum the rows of a lazy table, which knows only how each is linked with its neighbours.

    The second result is the correlation of each sum with the next in time.
    """
    plain, r_next = _in_quadrature(term, ranges), None
    variance = plain.variance
    windows = term.basis.windows if isinstance(term.basis, OwnErrors) else 1.0
    if not in_time and term.r_next is not None:
        r_next = ratio(ranges.sums(term.size**2 * term.r_next), variance)
    elif term.r_next is not None and ranges.are_bins:
        within, onward = _chained(term, ranges)
        variance = np.maximum(variance + 2 * within, 0)
        r_next = ratio(onward, np.sqrt(variance * np.roll(variance, -1, axis=-1)))
    if in_time and windows > 1:
        variance = of_windows(variance, ranges.sums(abs(term.size)), windows)
    inverse_dof = plain.inverse_dof
    if plain.family is None and isinstance(term.basis, Leaf) and np.ndim(inverse_dof):
        inverse_dof = inverse_dof * np.fmax(ratio(variance, plain.variance), 1)
    return Variance(variance, inverse_dof, plain.family), r_next


def _chained(term: Term, ranges: Ranges) -> tuple[Any, Any]:
    """Compute the covariances within each bin, and with the next, of rows linked by r_next."""
    import dask.array as da

    size, links = (
        x.rechunk({x.ndim - 1: -1}) for x in da.broadcast_arrays(term.size, da.asarray(term.r_next))
    )
    last = np.maximum(ranges.stops - 1, 0)
    following = np.minimum(ranges.stops, ranges.length - 1)

    def on_chunk(errors: Array, r_next: Array) -> Array:
        errors, r_next = np.nan_to_num(errors), np.nan_to_num(r_next)
        r_next[..., -1] = 0
        inside = r_next.copy()
        inside[..., last] = 0
        earlier = passed_on(errors.ravel(), inside.ravel()[:-1]).reshape(errors.shape)
        onward = (r_next * (errors + earlier))[..., last] * errors[..., following]
        return np.concatenate([ranges.sums(errors * earlier), onward * (ranges.sizes > 0)], axis=-1)

    chunks = (*size.chunks[:-1], (2 * len(ranges),))
    both = da.map_blocks(on_chunk, size, links.rechunk(size.chunks), chunks=chunks, dtype=float)
    return both[..., : len(ranges)], both[..., len(ranges) :]
