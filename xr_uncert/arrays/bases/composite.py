"""Bases whose nodes are made from those of earlier bases: by summing, by joining, or by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...gum import source_keys
from ...gum.sources import Source
from ...kernels.rows import Array
from ..ranges import Ranges
from ..shapes import Shape, gathered, is_lazy, ratio, spread_out
from ..terms import CANCELLED, Term
from .basis import Basis, Composite, Leaf, Loadings

AT_ONCE = 2**22  # entries of a matrix; more are worked out a few rows at a time
ALWAYS_EXPANDED = 2**16  # entries


class TooManyEntriesError(Exception):
    """Expanding these rows at once would take this many entries."""

    def __init__(self, entries: int) -> None:
        self.entries = entries


def leaves_of(bases: Iterable[Basis]) -> tuple[Leaf, ...]:
    return tuple({leaf.uid: leaf for basis in bases for leaf in basis.leaves}.values())


@dataclass(eq=False)
class Sums(Composite):
    """Sums of a term's cells over ranges of its last axis, each divided by its own u.

    It keeps the term and the ranges, and builds a matrix only for the nodes that meet a relative.
    """

    term: Term
    channels: Shape  # the leading axes; the node of a sum is ``channel * len(ranges) + range``
    ranges: Ranges
    u: Array | None = None  # of each sum; None stands for 1
    inverse_dof: Array | float = 0.0
    uid: str = field(default_factory=source_keys.fresh)

    def __post_init__(self) -> None:
        self.count = math.prod(self.channels) * len(self.ranges)
        self.family = self.term.basis.family
        self.overlapping = self.ranges.overlap or self.term.basis.overlapping

    @cached_property
    def independent(self) -> bool:  # type: ignore[override]
        if self.count == 1:
            return True
        apart = self.term.basis.independent and not self.ranges.overlap
        return apart and self.term.uses_nodes_once((*self.channels, self.ranges.length))

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return self.term.basis.leaves

    def is_reused(self, loadings: Loadings) -> bool:
        entries = self.ranges.sizes[loadings.node % len(self.ranges)].sum()
        once_each = math.prod(self.channels) * self.ranges.sizes.sum()
        return not self.ranges.overlap and entries > max(3 * once_each, ALWAYS_EXPANDED)

    def expand(self, loadings: Loadings) -> Iterator[tuple[Basis, Loadings]]:
        weight = (
            loadings.weight if self.u is None else ratio(loadings.weight, self.u[loadings.node])
        )
        channel, which = np.divmod(loadings.node, len(self.ranges))
        runs = _Runs(
            loadings.row, channel, self.ranges.starts[which], self.ranges.stops[which], weight
        )
        runs = runs.added_up() if self.ranges.overlap else runs
        lengths = runs.stop - runs.start
        entries, cells = int(lengths.sum()), math.prod(self.channels) * self.ranges.length
        if entries > max(AT_ONCE, 3 * cells) and np.ptp(runs.row) > 0:
            raise TooManyEntriesError(entries)
        leading = np.unravel_index(runs.channel, self.channels) if self.channels else ()
        index = [
            np.repeat(along, lengths) if size > 1 else np.zeros(1, int)
            for along, size in zip(leading, self.channels, strict=True)
        ]
        index.append(spread_out(runs.start, lengths))
        weight = np.repeat(runs.weight, lengths)
        if not is_lazy(self.term.size):  # of lazy sizes, only which nodes are used can be told
            weight *= gathered(self.term.size, index)
        node = sum(gathered(part, index) for part in self.term.nodes)
        expanded = Loadings(np.repeat(runs.row, lengths), np.asarray(node), weight)
        yield self.term.basis, expanded.where(weight != 0)


@dataclass
class _Runs:
    """Stretches of a channel's cells, each in one row with one weight."""

    row: Array
    channel: Array
    start: Array
    stop: Array
    weight: Array

    def added_up(self) -> _Runs:
        """Cut overlapping runs into pieces that do not overlap, and drop those that cancel."""
        row, channel = np.tile(self.row, 2), np.tile(self.channel, 2)
        edge, change = np.r_[self.start, self.stop], np.r_[self.weight, -self.weight]
        order = np.lexsort((edge, channel, row))
        row, channel, edge, change = row[order], channel[order], edge[order], change[order]
        opens = np.r_[True, (np.diff(row) != 0) | (np.diff(channel) != 0)][: len(row)]
        line, first = opens.cumsum() - 1, np.flatnonzero(opens)
        # Each line is scaled to 1 and begins at 0, so that no other line's rounding error enters.
        scale = np.maximum.reduceat(np.abs(change), first)[line] if len(row) else change
        scaled = np.nan_to_num(ratio(change, scale))
        level = np.cumsum(scaled)
        level -= (level - scaled)[first][line]
        kept = np.flatnonzero(~opens[1:] & (np.diff(edge) > 0) & (np.abs(level[:-1]) > CANCELLED))
        return _Runs(row[kept], channel[kept], edge[kept], edge[kept + 1], (level * scale)[kept])


class Joined(Composite):
    """The nodes of several bases in turn, as in the parts of a joined record."""

    def __init__(self, bases: Sequence[Basis], independent: bool) -> None:
        self.bases, self.independent = tuple(bases), independent
        self.offsets = np.cumsum([0, *(basis.count for basis in bases)])
        self.count, self.uid = int(self.offsets[-1]), tuple(basis.uid for basis in bases)
        self.overlapping = any(basis.overlapping for basis in bases)
        families = {basis.family for basis in bases}
        self.family = families.pop() if len(families) == 1 else None
        if self.family is not None or not any(np.any(basis.inverse_dof) for basis in bases):
            self.inverse_dof = float(np.max(bases[0].inverse_dof, initial=0))
        else:
            self.inverse_dof = np.concatenate(
                [np.broadcast_to(basis.inverse_dof, basis.count) for basis in bases]
            )

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        return leaves_of(self.bases)

    def part_of(self, nodes: Array | int) -> Array:
        return np.asarray(np.searchsorted(self.offsets, nodes, side="right") - 1)

    def source_at(self, node: int) -> Source | None:
        part = int(self.part_of(node))
        return self.bases[part].source_at(node - int(self.offsets[part]))

    def is_reused(self, loadings: Loadings) -> bool:
        if len(loadings.node) <= self.count:
            return False
        return any(
            isinstance(basis, Composite) and basis.is_reused(own)
            for basis, own in self.expand(loadings)
        )

    def expand(self, loadings: Loadings) -> Iterator[tuple[Basis, Loadings]]:
        for part, own in _by_code(loadings, self.part_of(loadings.node)):
            yield self.bases[part], own._replace(node=own.node - self.offsets[part])


class Aliases(Composite):
    """The sources of Estimates that came from arrays, each with the cell that it stands for."""

    def __init__(self, several: Sequence[Source], cells: Sequence[Sequence[Term]]) -> None:
        self.sources, self.cells = tuple(several), tuple(map(tuple, cells))
        self.count, self.uid = len(several), tuple(source.key for source in several)
        self.independent = self.count == 1
        self.inverse_dof = 1 / np.array([source.dof for source in several])

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        return leaves_of(term.basis for cell in self.cells for term in cell)

    def source_at(self, node: int) -> Source:
        return self.sources[node]

    def expand(self, loadings: Loadings) -> Iterator[tuple[Basis, Loadings]]:
        for node, own in _by_code(loadings, loadings.node):
            for term in self.cells[node]:
                nodes = np.full(len(own.row), term.node.item())
                yield term.basis, Loadings(own.row, nodes, own.weight * term.size.item())


def _by_code(loadings: Loadings, codes: Array) -> Iterator[tuple[int, Loadings]]:
    order = np.argsort(codes, kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(entries):
            yield int(codes[entries[0]]), loadings.where(entries)
