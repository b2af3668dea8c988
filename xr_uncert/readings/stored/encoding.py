"""Turn the terms of a result into declarations and columns, which files and lazy data can hold."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays.bases.composite import Sums, leaves_of
from ...arrays.bases.renewed import Renewed
from ...arrays.bases.stated import Named, PerLabel, Stated
from ...arrays.bases.timed import Timed
from ...arrays.core import UncertainArray, summed_terms
from ...arrays.estimates import in_sources, name_of
from ...arrays.ranges import Ranges
from ...arrays.relatives import clans
from ...arrays.shapes import is_lazy, ratio, with_ndim
from ...arrays.summing import MOST_SEPARATE, masked_pieces, taken
from ...arrays.terms import Kind, Term
from ...arrays.variance import covariance_of, variance_of
from ...gum import source_keys
from ...kernels.rows import Array
from ...units import Units
from ..cell_labels import ROWS, CellLabels
from ..declared import Component, column_name
from ..draws import draws_of
from .components import coordinate_for
from .listed import is_by_ends, listed, parts_of

PROBED = 256  # rows, on which cells are tested for errors in common
NEGLIGIBLE = 0.02  # of a variance


class Share(NamedTuple):
    """What one component adds to each cell. With a ``scale``, the component needs a column."""

    part: Component
    error: Any


@dataclass(frozen=True)
class Encoded:
    shares: list[Share]
    own: list[Term]  # the errors that are stored as each cell's own, with their gains worked in
    correlations: tuple[tuple[str, str, float], ...]
    entangled: bool
    array: UncertainArray  # the same errors, with those that were found to be lines kept as lines
    places: list[Array]  # of each cell's source, for each share that lists its sources

    def components(
        self, prefix: str, taken_names: Collection[Hashable] = ()
    ) -> tuple[tuple[Component, ...], dict[str, Any]]:
        """Name the columns. Components that apply in turn share one."""
        parts, columns, names = [], dict[str, Any](), dict[int, str]()
        places = iter(self.places)
        for part, error in self.shares:
            if part.scale is not None:
                if not part.during or id(error) not in names:
                    names[id(error)] = column_name(prefix, part.name, {*taken_names, *columns})
                    columns[names[id(error)]] = error
                part = replace(part, scale=names[id(error)])
            if part.listed:
                name = column_name(str(part.scale), "source", {*taken_names, *columns})
                columns[name] = next(places)
                part = replace(part, listed=part.listed._replace(column=name))
            parts.append(part)
        return tuple(parts), columns


def encode(
    array: UncertainArray,
    labels: CellLabels,
    *,
    lines: Collection[Hashable] | None = None,
    positions: Array | None = None,
    windows: bool = False,
    with_lists: bool = False,
) -> Encoded:
    """``lines`` has the uids of the bases whose errors are an offset and a gain. Without it, the
    numbers are searched for such. ``positions`` are those of the rows on their axis, and
    ``windows`` says that the overlap of the rows is stored with the table. ``with_lists`` keeps
    the distributions that were stated by their ends, also where they are each cell's own.
    """
    shared, by_ends, own = [], set(), []
    for clan in clans([term.basis for term in array.terms]):
        terms = [array.terms[i] for i in clan]
        if with_lists and array.values.size and all(is_by_ends(term.basis) for term in terms):
            by_ends.update(clan)
            shared += clan
        elif all(_is_shared(term, array.shape) for term in terms):
            shared += clan
        else:
            own += [term.explicit(array.values) for term in terms]
    encoder, kept = _Encoder(array, labels, lines, positions), list(array.terms)
    for i in sorted(shared):
        if i in by_ends:
            encoder.add_by_ends(array.terms[i])
        else:
            kept[i] = encoder.add(array.terms[i])
    keys = {part.key for part, _ in encoder.shares}
    stated = (leaf for leaf in leaves_of(term.basis for term in kept) if isinstance(leaf, Stated))
    pairs = {pair: r for leaf in stated for pair, r in leaf.pairs.items() if r and keys & set(pair)}
    entangled = encoder.entangled or are_entangled(own, array.shape, windows)
    correlations = tuple((*pair, r) for pair, r in sorted(pairs.items()))
    array = replace(array, terms=tuple(kept))
    return Encoded(encoder.fewer(), own, correlations, entangled, array, encoder.places)


def _is_shared(term: Term, shape: tuple[int, ...]) -> bool:
    """A few stated factors that were merged onto many rows are stored as components too."""
    if term.kind is Kind.TYPE_B:
        return True
    few = isinstance(term.basis, Stated) and len(np.unique(term.node)) <= MOST_SEPARATE
    return few and not term.uses_nodes_once(shape)


class _Encoder:
    def __init__(
        self,
        array: UncertainArray,
        labels: CellLabels,
        lines: Collection[Hashable] | None,
        positions: Array | None,
    ) -> None:
        self.values, self.units, self.labels = array.values, array.units, labels
        self.lines, self.positions = lines, positions
        self.shares: list[Share] = []
        self.places: list[Array] = []
        self.entangled = False

    def add(self, term: Term) -> Term:
        """Store a Type B term, and return it in its simplest form."""
        if part := self._component(term):
            return self._add_component(part, term)
        whole = term.explicit(self.values)
        separate = [(self._component(x), x) for x in masked_pieces(whole, self.values.shape[-1])]
        if all(part for part, _ in separate):
            for part, piece in separate:
                assert part is not None
                self._add_component(part, piece)
        elif not (self._add_sources(whole) or self._add_in_turn(whole)):
            self._add_blend(whole)
        return term

    def add_by_ends(self, term: Term) -> None:
        """Store a term so that its sources keep their distributions, or at least their means."""
        for piece in parts_of(term.explicit(self.values)):
            if part := self._component(piece):
                self._add_component(part, piece)
            elif isinstance(piece.basis, PerLabel) or not self._add_sources(piece):
                if found := listed(piece):
                    self._add_column(found[0], piece.size)
                    self.places.append(found[1])
                else:
                    self._add_blend(piece)

    def _component(self, term: Term) -> Component | None:
        """Find the one component that has these nodes, for cells with these labels."""
        basis = term.basis
        if isinstance(basis, Renewed):
            if self._follows_labels(term, basis):
                return replace(Component.of(basis.source), per=basis.dims, renewed=basis.renewal)
        elif (
            isinstance(basis, PerLabel)
            and basis.shapes is None
            and basis.offsets is None
            and self._follows_labels(term, basis)
        ):
            return replace(Component.of(basis.source), per=basis.dims)
        if all(part.size == 1 for part in term.nodes) and (
            source := basis.source_at(term.node.item())
        ):
            return Component.of(source)
        return None

    def _follows_labels(self, term: Term, basis: PerLabel) -> bool:
        node: Any = 0
        for dim, own in zip(basis.dims, basis.labels[: len(basis.dims)], strict=True):
            if (found := coordinate_for(dim, self.labels)) is None:
                return False
            places = pd.Index(own, tupleize_cols=False).get_indexer(
                pd.Index(found.labels.to_numpy(), tupleize_cols=False)
            )
            node = node * len(own) + np.where(places < 0, -basis.count, places).reshape(found.shape)
        if not isinstance(basis, Renewed):
            return bool((node == term.node).all())
        renewal, names = basis.renewal, basis.labels[-1]
        found = None if renewal.along is None else self.labels.find(renewal.along)
        if found is None and renewal.unit != "label":
            found = self.labels.find(ROWS)
        if (draws := draws_of(renewal, found)) is None:
            return False
        places = pd.Index(names).get_indexer(draws.names)[draws.codes]
        same = (node * len(names) + places == term.node) & (places >= 0)
        if same.all() or is_lazy(self.values):
            return bool(same.all())
        return bool((same | np.isnan(self.values)).all())  # an empty bin has no draw

    def _add_component(self, part: Component, term: Term) -> Term:
        error = term.explicit(self.values).size
        if self.lines is None:
            line = _line_through(self.values, error)
        elif term.basis.uid in self.lines:
            line = (term.size.item(), 0.0 if term.gain is None else term.gain.item())
        else:
            line = None
        if line is None:
            self._add_column(part, error)
            return term
        offset, gain = line
        if gain:
            part = replace(part, u=gain, units=self.units.text, relative=True, offset=offset)
        else:
            part = replace(part, u=offset, units=self.units.difference.text)
        if gain or offset:
            self.shares.append(Share(part, error))
        ndim = term.size.ndim
        return replace(
            term, size=with_ndim(offset, ndim), gain=with_ndim(gain, ndim) if gain else None
        )

    def _add_column(self, part: Component, error: Any) -> None:
        typical = None
        if self.lines is None and not is_lazy(error) and (known := np.isfinite(error)).any():
            typical = float(error[known].mean())
        self.shares.append(Share(part.in_column("", self.units.difference.text, typical), error))

    def _add_sources(self, term: Term) -> bool:
        """Give each of a few sources a column."""
        if isinstance(term.basis, Stated):
            nodes = np.unique(term.node).tolist()
            if len(nodes) > MOST_SEPARATE:
                return False
            found = [(term.basis.source_at(i), term.times(term.node == i).size) for i in nodes]
        elif term.is_lazy or sum(leaf.count for leaf in term.basis.leaves) > 20 * MOST_SEPARATE:
            return False
        elif expanded := in_sources([term], term.shape, MOST_SEPARATE):
            found = list(expanded[0])
        else:
            return False
        for source, error in found:
            assert source is not None
            self._add_column(Component.of(source), error)
        return True

    def _add_in_turn(self, term: Term) -> bool:
        """Store many sources that follow one another in time, with one column for them all."""
        node, at = term.node, self.positions
        if at is None or node.size != len(at) or not isinstance(term.basis, Named):
            return False
        first = np.flatnonzero(np.diff(node.ravel(), prepend=-1))
        if (np.diff(at) <= 0).any() or len(first) > 2 * term.basis.count:
            return False
        starts = np.r_[-np.inf, at[first[1:]]].tolist()
        stops = np.r_[np.nextafter(at[first[1:]], -np.inf), np.inf].tolist()
        for i, during in zip(
            node.ravel()[first].tolist(), zip(starts, stops, strict=True), strict=True
        ):
            part = Component.of(term.basis.source_at(i)).in_column("", self.units.difference.text)
            self.shares.append(Share(replace(part, during=during), term.size))
        return True

    def _add_blend(self, term: Term) -> None:
        """Store a sum of many sources as one, which names those that it blends."""
        leaves, dims = term.basis.leaves, self.labels.dims
        steadiness = _steadiness(term)
        steady = steadiness > 0.5
        self.entangled |= steady and steadiness < 1 - NEGLIGIBLE
        varying = [i for i in range(len(dims) - steady) if term.varies_along(i)]
        per = tuple(ROWS if i == len(dims) - 1 else str(dims[i]) for i in varying)
        if steady:  # the same sources give the same key, at whatever time
            content = _used_by(term)
        else:
            content = term.size.name if term.is_lazy else term.size.tobytes()
            self.entangled |= are_entangled([term], self.values.shape, windows=False)
        key = source_keys.identity([leaf.uid for leaf in leaves], content)
        kin = (leaf.origins or getattr(leaf, "kin", ()) for leaf in leaves)
        inverse_dof = variance_of([term]).inverse_dof
        inverse_dof = (
            max(np.max(leaf.inverse_dof) for leaf in leaves)
            if is_lazy(inverse_dof)
            else np.nanmax(inverse_dof)
        )
        dof = 1 / float(inverse_dof) if inverse_dof else math.inf
        part = Component(key, name_of(term.basis), 1.0, None, dof, per=per)
        self._add_component(replace(part, blends=tuple(sorted(set().union(*kin)))), term)

    def fewer(self) -> list[Share]:
        """Add up the columns of one source."""
        added: dict[Hashable, Share] = {}
        for i, share in enumerate(self.shares):
            key = (
                (share.part.key, share.part.per, share.part.renewed)
                if share.part.scale is not None and not (share.part.during or share.part.listed)
                else i
            )
            added[key] = (
                Share(added[key].part, added[key].error + share.error) if key in added else share
            )
        return list(added.values())


def _steadiness(term: Term) -> float:
    """Find the correlation of the first row with the last. It is 1 for the mean over a network."""
    if not term.varies_along(-1):
        return 1.0
    if not term.is_lazy:
        used = np.flatnonzero((np.abs(term.size) > 0).reshape(-1, term.size.shape[-1]).any(axis=0))
        if len(used) > 1:
            first, last = (term.map(partial(taken, used[[i]])) for i in (0, -1))
            r = ratio(covariance_of([first], [last]), first.size * last.size)
            return float(np.nanmax(r, initial=0))
    across = isinstance(term.basis, Sums) and len(term.basis.ranges) == 1
    return float(across and not term.basis.term.varies_along(-2))  # type: ignore[attr-defined]


def _used_by(term: Term) -> Hashable:
    """Sum up which sources a term rests on."""
    basis = term.basis
    if not isinstance(basis, Sums):
        return term.node.flat[0].item()
    size = basis.term.size
    used = None if is_lazy(size) else (np.abs(size) > 0).reshape(-1, size.shape[-1]).any(axis=0)
    nodes = basis.term.node.reshape(-1, basis.term.node.shape[-1])[0]
    return (
        nodes if used is None or used.all() or len(used) != len(nodes) else nodes[used]
    ).tobytes()


def _line_through(values: Any, error: Any) -> tuple[float, float] | None:
    """Find the offset and the gain that give these errors, if there are such."""
    if is_lazy(error):
        return None
    if error.size == 1 and np.isfinite(error).all():
        return error.item(), 0.0
    if is_lazy(values):
        return None
    values, error = np.broadcast_arrays(values, error)
    known = np.isfinite(values)
    x, y = (values.ravel(), error.ravel()) if known.all() else (values[known], error[known])
    if not y.any():
        return 0.0, 0.0
    largest = np.abs(y).max()
    if np.ptp(y) <= 1e-12 * largest:
        return float(y.mean()), 0.0
    if not np.ptp(x) > 1e-12 * np.abs(x).max():
        return None
    deviations = x - x.mean()
    gain = float(deviations @ (y - y.mean()) / (deviations @ deviations))
    offset = float(y.mean() - gain * x.mean())
    offset = offset if abs(offset) > 1e-9 * largest else 0.0
    # Any two distinct values lie on a line, so only a pure gain is believed of so few.
    believed = not offset or len(np.unique(x[:1000])) > 2
    return (
        (offset, gain)
        if believed and np.abs(y - offset - gain * x).max() <= 1e-9 * largest
        else None
    )


def are_entangled(terms: Sequence[Term], shape: tuple[int, ...], windows: bool) -> bool:
    """Tell whether cells have errors in common, beyond the stored overlap and r_next."""
    for clan in clans([term.basis for term in terms]):
        own = [terms[i] for i in clan if not terms[i].is_zero]
        leaves = leaves_of(term.basis for term in own)
        if any(getattr(leaf, "entangled", False) for leaf in leaves):
            return True
        if not all(term.uses_nodes_once(shape) and not term.is_baseline for term in own):
            return True
        chained = any(isinstance(leaf, Timed) and leaf.r_next is not None for leaf in leaves)
        stored = all(
            windows if term.basis.overlapping else chained or term.basis.independent for term in own
        )
        if not own or (len(own) == 1 and stored):
            continue
        if any(term.is_lazy for term in own) or any(_probes(own, shape)):
            return True
    return False


def _probes(terms: Sequence[Term], shape: tuple[int, ...]) -> Iterator[bool]:
    """Test whether some sums of the cells vary otherwise than sums of independent ones would."""
    length = min(shape[-1], PROBED)
    middle = slice((shape[-1] - length) // 2, (shape[-1] + length) // 2)
    shape = (*shape[:-1], length)
    terms = [
        term.map(partial(taken, middle)).map(lambda x: np.broadcast_to(x, shape).reshape(1, -1))
        for term in terms
    ]
    weights = np.nan_to_num(ratio(1.0, np.sqrt(variance_of(terms).variance)))
    count, whole = np.count_nonzero(weights), Ranges.between(np.array([0, math.prod(shape)]))
    for signs in (
        1,
        np.resize([1, -1], weights.shape),
        np.where(np.arange(weights.size) < weights.size / 2, 1, -1),
    ):
        total = variance_of(summed_terms(terms, whole, weights * signs)).variance.item()
        yield abs(total - count) > NEGLIGIBLE * min(int(count), 10)


def r_next_of(terms: Sequence[Term], length: int) -> Any:
    """Compute the correlation of each row's Type A with the next row's, across an outage."""
    type_a = [term for term in terms if term.kind is Kind.TYPE_A]
    following = np.minimum(np.arange(length) + 1, length - 1)
    covariance: Any = sum(
        np.nan_to_num(term.r_next * term.size * taken(following, term.size))
        for term in type_a
        if term.r_next is not None
    )
    linked = [
        term
        for term in type_a
        if not (term.is_lazy or term.is_baseline or term.basis.overlapping)
        and any(isinstance(leaf, Timed) and leaf.r_next is not None for leaf in term.basis.leaves)
    ]
    if linked:
        covariance = covariance + covariance_of(
            linked, [t.map(partial(taken, following)) for t in linked]
        )
    if not np.ndim(covariance):
        return np.zeros(())
    variance = variance_of(type_a).variance
    product = variance * taken(following, variance)
    # A row without an error passes on the link between its neighbours, as from a bias of the fill.
    r = np.where(product == 0, _stated_links(type_a), ratio(covariance, np.sqrt(product)))
    return np.nan_to_num(r).clip(-1, 1) * (np.arange(length) < length - 1)


def _stated_links(terms: Sequence[Term]) -> Any:
    """Get the largest link to the next row that the terms or their leaves state."""
    links: Any = 0.0
    for term in terms:
        if term.r_next is not None:
            links = np.fmax(links, term.r_next)
        elif isinstance(term.basis, Timed) and term.basis.r_next is not None:
            links = np.fmax(links, term.basis.r_next[term.node])
    return links


def like_declared(part: Component, before: Sequence[Component], units: Units) -> Component:
    """Prefer the component as the user stated it, where that gives the same errors."""
    for other in before:
        if (
            other.key == part.key
            and part.scale is None
            and not (other.varies or part.renewed)
            and other.per == part.per
        ):
            try:
                if other.within(units, "") == part.within(units, ""):
                    return other
            except ValueError:  # the result has other units
                pass
    return part
