"""A term: what one basis adds to the error of each cell of an array."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from ..kernels.rows import Array
from .bases.basis import Basis
from .shapes import Shape, compact, is_lazy, times, with_ndim

CANCELLED = 1e-12  # a sum that is so small a share of its parts is their rounding error


class Kind(enum.Enum):
    """What a term counts as, in a budget and beside the scatter of its cells."""

    TYPE_A = "Type A"  # from scatter or from filling gaps; it counts in u_a
    OWN = "own"  # stated for each reading; the scatter of the readings includes it
    TYPE_B = "Type B"  # it always counts in full


@dataclass(frozen=True, eq=False)
class Term:
    """Cell i errs by ``(size[i] + gain[i]·value[i])`` times the unit error ``node[i]``.

    Each array has the dimensions of the values, with length 1 where it does not vary. The node is
    the sum of ``nodes``, whose parts vary along different axes, so a grid needs no array of them.
    """

    basis: Basis
    kind: Kind
    size: Any  # NumPy or dask
    nodes: tuple[Array, ...]
    gain: Any = None
    # Many rows rest on the same nodes, so the scatter between the rows cannot show the error.
    is_baseline: bool = False
    # A basis holds no lazy numbers. Where its own would be lazy, they go with the cells instead.
    inverse_dof: Any = None
    r_next: Any = None
    is_rounding: bool = False  # what noise leaves of a declared resolution
    is_linearised: bool = False  # it came through a nonlinear step, and is its first order alone

    @classmethod
    def shared(cls, basis: Basis, size: Any, ndim: int, gain: Any = None, node: int = 0) -> Term:
        """Make a Type B term in which all cells share one node."""
        term = cls(basis, Kind.TYPE_B, size, (np.asarray(node),), gain)
        return term.map(lambda numbers: with_ndim(numbers, ndim))

    @property
    def node(self) -> Array:
        return reduce(np.add, self.nodes)

    @property
    def shape(self) -> Shape:
        """The smallest shape that holds the term."""
        arrays = (
            self.size,
            *self.nodes,
            *(x for x in (self.gain, self.inverse_dof) if x is not None),
        )
        return np.broadcast_shapes(*(x.shape for x in arrays))

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.size) or is_lazy(self.gain)

    @property
    def is_zero(self) -> bool:
        if self.is_lazy or self.gain is not None:
            return False
        if self.size.size and self.size.flat[0]:  # the first cell mostly spares a pass over all
            return False
        return not self.size.any()

    def varies_along(self, axis: int) -> bool:
        """Tell whether cells along this axis may have different nodes."""
        return any(part.shape[axis] != 1 for part in self.nodes)

    def map(self, move: Callable[[Any], Any]) -> Term:
        """Apply the same rearrangement to every array of the term."""
        size, gain, inverse_dof, r_next = (
            None if x is None else move(x)
            for x in (self.size, self.gain, self.inverse_dof, self.r_next)
        )
        nodes = separated(map(move, self.nodes))
        facts = (self.is_baseline, inverse_dof, r_next, self.is_rounding, self.is_linearised)
        return Term(self.basis, self.kind, size, nodes, gain, *facts)

    def explicit(self, values: Any) -> Term:
        """Work the gain into the size."""
        if self.gain is None:
            return self
        return replace(self, size=self.size + times(self.gain, values), gain=None)

    def times(self, factor: Any, is_linear: bool = True) -> Term:
        """Scale the errors. Unless ``is_linear``, the factor is the slope of a curve."""
        assert self.gain is None
        is_linearised = self.is_linearised or not is_linear
        return replace(self, size=times(factor, self.size), is_linearised=is_linearised)

    def uses_nodes_once(self, shape: Shape, axis: int | None = None) -> bool:
        """Tell whether all cells with an error have different nodes; or all along one axis."""
        axes = range(len(shape)) if axis is None else [axis]
        parts = [part for part in self.nodes if any(part.shape[i] != 1 for i in axes)]
        covered = all(shape[i] == 1 or self.varies_along(i) for i in axes)
        if covered and all(map(are_distinct, parts)):
            return True
        if self.is_lazy:
            return False
        node = np.broadcast_to(self.node, shape)
        if axis is not None:  # each line gets numbers of its own
            lines = np.broadcast_shapes(self.shape, shape)
            lines = tuple(1 if i == axis % len(shape) else n for i, n in enumerate(lines))
            node = node + np.arange(np.prod(lines)).reshape(lines) * self.basis.count
        used = np.nan_to_num(self.size) != 0 if self.gain is None else True
        return are_distinct(node[np.broadcast_to(used, shape)])


def are_distinct(numbers: Array) -> bool:
    flat = numbers.ravel()
    if (flat[1:] > flat[:-1]).all():
        return True
    if np.ptp(flat) + 1 < len(flat):  # there are not that many whole numbers in their range
        return False
    flat = np.sort(flat)
    return bool((flat[1:] > flat[:-1]).all())


def separated(parts: Iterable[Array]) -> tuple[Array, ...]:
    """Add up the parts of a node that vary along a common axis, or along none."""
    done: list[Array] = []
    for part in map(np.asarray, parts):
        for other in list(done):
            common = any(m != 1 and n != 1 for m, n in zip(part.shape, other.shape, strict=True))
            if common or part.size == 1 or other.size == 1:
                part, done = np.asarray(part + other), [x for x in done if x is not other]
        done.append(compact(part))
    return tuple(done)


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Add the sizes of terms that have the same basis and the same nodes."""
    alike: dict[Hashable, list[Term]] = {}
    for term in terms:
        earlier = alike.setdefault((term.basis.uid, term.kind), [])
        at = next((i for i, other in enumerate(earlier) if _same_nodes(term, other)), None)
        if at is None:
            earlier.append(term)
        else:
            earlier[at] = _added(earlier[at], term)
    return tuple(term for several in alike.values() for term in several)


def _same_nodes(a: Term, b: Term) -> bool:
    if len(a.nodes) != len(b.nodes):
        return False
    return all(any(x is y or np.array_equal(x, y) for y in b.nodes) for x in a.nodes)


def _added(a: Term, b: Term) -> Term:
    gains = [term.gain for term in (a, b) if term.gain is not None]
    # Of two bases with the same sources, one may know more of their stated correlations.
    basis = max(a.basis, b.basis, key=lambda basis: len(getattr(basis, "pairs", ())))
    return replace(
        a,
        basis=basis,
        size=without_rounding(a.size + b.size, abs(a.size)),
        gain=reduce(np.add, gains) if gains else None,
        is_baseline=a.is_baseline or b.is_baseline,
        is_linearised=a.is_linearised or b.is_linearised,
    )


def without_rounding(total: Any, parts: Any) -> Any:
    """Set to zero what is left of an error that has cancelled."""
    return np.where(abs(total) < CANCELLED * parts, 0.0, total)
