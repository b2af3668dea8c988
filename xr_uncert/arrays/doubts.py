"""Notice where errors meet whose correlation is not known, and say so.

It is enough to look at a few cells: those of one calculation all rest on the same kinds of error.
"""

from __future__ import annotations

import enum
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..gum import source_keys, sources
from ..gum.sources import Errors, Source
from ..kernels.rows import Array
from .bases.basis import Basis, Leaf, Loadings
from .bases.composite import leaves_of
from .bases.sample import common_rows
from .bases.stated import PerLabel, Stated
from .bases.stretches import Stretches, overlaps
from .bases.timed import OwnErrors, Timed
from .relatives import simultaneous
from .shapes import gathered, is_lazy
from .terms import Term
from .variance import expanded

CELLS = 6  # that are looked at
# A sum over so many times the length of a stored table's windows has its u within 0.5 %.
ENOUGH_WINDOWS = 50
FEWEST_INDEPENDENT = 8  # readings of a sample, for it to show that channels are uncorrelated
HARMLESS = 0.25  # the logarithm of a factor on the variance: 13 % in u


class Doubt(enum.Enum):
    GROUPS = sources.SAME_GROUPS
    CHANNELS = (
        "The Type A parts of these channels were evaluated separately over the same times, and are "
        "taken as independent, though their readings may be correlated. Combine the channels "
        "first, with unc.across() or unc.derive(), and take the statistic of that."
    )
    TAKEN_APART = (
        "These results were evaluated separately over overlapping times, and their Type A parts "
        "are taken as independent. Calculate the model for each reading with unc.derive(), and "
        "take the statistic of that."
    )
    STORED = (
        "A result from a file or a lazy graph no longer knows which readings it rests on. It is "
        "combined here with a result that may rest on the same readings, but their errors are "
        "taken as independent. Run the whole chain on readings in memory, after load(), or combine "
        "them first with unc.derive()."
    )
    ENTANGLED = (
        "These rows have errors in common, as moving windows and anomalies do, but a file or a "
        "lazy graph does not keep their correlations. u may be too small or too large. Run the "
        "whole chain on readings in memory, after load()."
    )


class _Use(NamedTuple):
    """The nodes of one leaf that a cell rests on."""

    leaf: Timed
    nodes: Array
    weights: Array


Found = set[tuple[Doubt, frozenset[Hashable]]]  # with the uids of the leaves concerned


def warn_of_new_doubts(terms: Sequence[Term], earlier: Iterable[Sequence[Term]] = ()) -> None:
    """Warn of what the result neglects, unless one of its operands did so already."""
    found = doubts(terms)
    for operand in earlier if found else ():
        found -= doubts(operand)
    for doubt in Doubt:
        if any(doubt is kind for kind, _ in found):
            warn(doubt.value)
            return


def doubts(terms: Sequence[Term]) -> Found:
    found: Found = set()
    leaves = leaves_of(term.basis for term in terms)
    if all(map(_is_certain, leaves)):
        return found
    if not any(isinstance(leaf, Stated) and leaf.summaries for leaf in leaves):
        terms = [t for t in terms if any(isinstance(leaf, Timed) for leaf in t.basis.leaves)]
    if len(terms) == 1 and isinstance(terms[0].basis, Leaf):
        return found
    for parts in _some_cells(terms):
        uses = []
        for leaf, row in parts:
            if isinstance(leaf, Timed):
                nodes, which = np.unique(row.node, return_inverse=True)
                uses.append(_Use(leaf, nodes, np.bincount(which, np.nan_to_num(row.weight))))
        found.update(_of_one_cell(uses), _of_summaries(parts, uses))
    return found


def _is_certain(leaf: Leaf) -> bool:
    """Tell whether the leaf's correlation with any other like it is known."""
    if isinstance(leaf, Stated):
        return not leaf.summaries
    return isinstance(leaf, OwnErrors) and not leaf.is_opaque and leaf.sample.values is not None


def _of_summaries(
    parts: Sequence[tuple[Basis, Loadings]], uses: Sequence[_Use]
) -> Iterator[tuple[Doubt, frozenset[Hashable]]]:
    """Judge saved Estimates, and the single sources in which a file holds many stations' errors."""
    stated = [(leaf, row) for leaf, row in parts if isinstance(leaf, Stated)]
    summaries: dict[str, Source] = {}
    pairs: dict[tuple[str, str], float] = {}
    kin: set[str] = set()
    for leaf, row in stated:
        pairs |= leaf.pairs
        kin |= leaf.kin
        if not leaf.summaries:
            continue
        nodes = row.node[:1] if isinstance(leaf, PerLabel) else np.unique(row.node)
        summaries |= {
            s.key: s for s in map(leaf.source_at, nodes.tolist()) if s and (s.origins or s.span)
        }
    if apart := sources.taken_apart(Errors(dict.fromkeys(summaries, 1.0), summaries, pairs), []):
        yield _doubt_about(apart[0]), frozenset(source.key for source in apart)
    for source in summaries.values():
        if blended := kin.intersection(source.origins or ()):
            yield Doubt.STORED, frozenset([source.key, *blended])
        for use in uses:
            if _may_rest_on(source, use):
                yield _doubt_about(source), frozenset([source.key, use.leaf.uid])


def _doubt_about(source: Source) -> Doubt:
    if any(map(source_keys.is_of_group, source.origins or ())):
        return Doubt.GROUPS
    return Doubt.STORED if source.origins else Doubt.TAKEN_APART


def _may_rest_on(source: Source, use: _Use) -> bool:
    other = use.leaf
    if source.span and (span := other.span_of(use.nodes)):
        (axis, first, last), (other_axis, start, stop) = source.span, span
        if axis != other_axis or first >= stop or last < start:
            return False
    if source.origins is None:
        return _may_have_type_a(other)
    unknown = other.origins is None or sources.ANY_ORIGIN in source.origins
    return not other.is_type_a and (unknown or not source.origins.isdisjoint(other.origins or ()))


def _some_cells(terms: Sequence[Term]) -> Iterator[list[tuple[Basis, Loadings]]]:
    """Trace to their leaves some of the cells in which the most terms have an error."""
    shape = np.broadcast_shapes((1,), *(term.shape for term in terms))
    sizes = [np.ones((1,) * term.size.ndim) if is_lazy(term.size) else term.size for term in terms]
    present = np.broadcast_to(sum(np.abs(size) > 0 for size in sizes), shape).ravel()
    fullest = np.flatnonzero(present == present.max(initial=1))
    if not len(fullest):
        return
    for cell in np.unique(fullest[np.linspace(0, len(fullest) - 1, CELLS).astype(int)]):
        index = [np.array([i]) for i in np.unravel_index(cell, shape)]
        parts = []
        for term, size in zip(terms, sizes, strict=True):
            node = sum(gathered(np.atleast_1d(part), index) for part in term.nodes)
            weight = gathered(np.atleast_1d(size), index)
            row = Loadings(np.zeros(1, int), np.asarray(node), weight)
            parts.append((term.basis, row.where(np.abs(weight) > 0)))
        yield [part for part in expanded(parts, fully=True).values() if len(part[1].node)]


def _of_one_cell(uses: Sequence[_Use]) -> Iterator[tuple[Doubt, frozenset[Hashable]]]:
    by_uid = {use.leaf.uid: use for use in uses}
    batches = defaultdict(list)
    for use in uses:
        batches[use.leaf.sample.batch].append(use)
        if doubt := _within(use):
            yield doubt, frozenset([use.leaf.uid])
    for together in batches.values():
        if doubt := _read_together(together):
            yield doubt, frozenset(use.leaf.uid for use in together)
    for a, b in simultaneous(use.leaf for use in uses):
        if doubt := _between(by_uid[a.uid], by_uid[b.uid]):
            yield doubt, frozenset([a.uid, b.uid])


def _within(use: _Use) -> Doubt | None:
    leaf = use.leaf
    rows = np.unique(use.nodes % leaf.rows)
    if isinstance(leaf, OwnErrors):
        few_windows = leaf.overlapping and 1 < len(rows) < ENOUGH_WINDOWS * leaf.windows
        return Doubt.ENTANGLED if few_windows or (leaf.entangled and len(use.nodes) > 1) else None
    if isinstance(leaf, Stretches) and not leaf.overlapping and len(rows) > 1:
        order = rows[np.argsort(leaf.starts[rows])]
        interleaved = leaf.starts[order][1:] < leaf.stops[order][:-1] - leaf.step / 2
        if interleaved.any() and not leaf.fills_gaps and leaf.among_rows is None:
            return Doubt.TAKEN_APART
    return None


def _read_together(uses: Sequence[_Use]) -> Doubt | None:
    """Judge the channels of one frame or variable."""
    named = [u.leaf.origins for u in uses if not u.leaf.is_type_a and u.leaf.origins]
    opaque = any(isinstance(use.leaf, OwnErrors) and use.leaf.is_opaque for use in uses)
    if opaque and sum(map(len, named)) > len(frozenset().union(*named)):
        return Doubt.STORED
    type_a = [use for use in uses if _may_have_type_a(use.leaf)]
    channels = sum(len(np.unique(use.nodes // use.leaf.rows)) for use in type_a)
    rows = [np.unique(use.nodes) % use.leaf.rows for use in type_a]
    at_one_time = channels > 1 and len(np.unique(np.concatenate(rows))) < sum(map(len, rows))
    at_one_time |= any(use.leaf.rows_are_channels and len(use.nodes) > 1 for use in type_a)
    return Doubt.CHANNELS if at_one_time and not _are_uncorrelated(type_a) else None


def _may_have_type_a(leaf: Timed) -> bool:
    """A lazy table over periods has Type A only where it has gaps, which cannot be seen."""
    unseen = isinstance(leaf, OwnErrors) and leaf.sample.values is None and not leaf.of_process
    return leaf.is_type_a and not unseen


def _between(first: _Use, second: _Use) -> Doubt | None:
    a, b = first.leaf, second.leaf
    if a.is_type_a != b.is_type_a or (_is_certain(a) and _is_certain(b)):
        return None
    pairs = _at_the_same_time(first, second)
    if pairs is not None and not len(pairs[0]):
        return None
    if isinstance(a, Stretches) and isinstance(b, Stretches) and pairs is not None:
        return _between_stretches(first, second, *pairs)
    if isinstance(a, OwnErrors) and a.is_of_the_record_of(b):
        return None
    unknown = a.origins is None or b.origins is None
    if unknown or (a.origins or set()) & (b.origins or set()):
        return Doubt.STORED
    return Doubt.CHANNELS if _may_have_type_a(a) and _may_have_type_a(b) else None


def _at_the_same_time(first: _Use, second: _Use) -> tuple[Array, Array] | None:
    """Pair the rows that overlap in time. None if the times are not known."""
    a, b = first.leaf, second.leaf
    if a.starts is None or a.stops is None or b.starts is None or b.stops is None:
        return None
    mine, theirs = np.unique(first.nodes % a.rows), np.unique(second.nodes % b.rows)
    if a.sample.axis != b.sample.axis:
        return mine[:0], theirs[:0]
    slack = 1e-3 * min(
        np.min(a.stops[mine] - a.starts[mine]), np.min(b.stops[theirs] - b.starts[theirs])
    )
    i, j = overlaps(a.starts[mine], a.stops[mine], b.starts[theirs], b.stops[theirs], slack)
    return mine[i], theirs[j]


def _between_stretches(first: _Use, second: _Use, rows: Array, other_rows: Array) -> Doubt | None:
    a, b = first.leaf, second.leaf
    assert isinstance(a, Stretches) and isinstance(b, Stretches)
    if (same := a.same_channels(b)) is not None:
        used = np.isin(same[0], first.nodes // a.rows) & np.isin(same[1], second.nodes // b.rows)
        if used.any():
            mine, theirs = same[0][used][0], same[1][used][0]
            twins = a.are_twins(b, mine * a.rows + rows, theirs * b.rows + other_rows)
            spread = a.is_spread(mine, rows) & b.is_spread(theirs, other_rows)
            return None if (twins | spread).all() else Doubt.TAKEN_APART
    if not a.has_rate_of(b):
        return Doubt.TAKEN_APART
    return None if _are_uncorrelated([first, second]) else Doubt.CHANNELS


def _are_uncorrelated(uses: Sequence[_Use]) -> bool:
    """Test on the samples whether the channels' combination varies as if they were independent.

    With z the standardised readings and w each channel's weight, F = var(Σ w·z)/Σ w² is then near
    1, with a variance of 2·(1 − Σ w⁴/(Σ w²)²)/ν for ν independent readings.
    """
    if not all(isinstance(u.leaf, Stretches) and u.leaf.sample.values is not None for u in uses):
        return False
    positions = uses[0].leaf.sample.positions
    for use in uses[1:]:
        positions = positions[common_rows(positions, use.leaf.sample.positions)[0]]
    if len(positions) < FEWEST_INDEPENDENT:
        return False
    series, weights = [], []
    for use in uses:
        assert use.leaf.sample.values is not None
        channels, which = np.unique(use.nodes // use.leaf.rows, return_inverse=True)
        rows = common_rows(positions, use.leaf.sample.positions)[1]
        series.append(use.leaf.sample.values[np.ix_(channels, rows)])
        size = np.sqrt(np.bincount(which, use.weights**2))
        weights.append(np.copysign(size, np.bincount(which, use.weights)))
    readings = np.ma.masked_invalid(np.vstack(series))
    z = (readings - readings.mean(axis=1, keepdims=True)).filled(0.0)
    spread = z.std(axis=1)
    z, w = z[spread > 0] / spread[spread > 0, None], np.concatenate(weights)[spread > 0]
    if len(w) < 2 or not w.any():
        return True
    w /= np.sqrt(w @ w)
    r = float(np.mean(z[:, 1:] * z[:, :-1]))
    independent = z.shape[1] * (1 - r**2) / (1 + r**2)
    allowed = max(HARMLESS, 3.3 * np.sqrt(2 * (1 - np.sum(w**4)) / independent))
    factor = max(float(np.var(w @ z)), 1e-300)
    return bool(independent >= FEWEST_INDEPENDENT and abs(np.log(factor)) <= allowed)
