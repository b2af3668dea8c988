"""Join the terms of several arrays end to end, into as few terms as one of them has."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..kernels.rows import Array
from .bases.basis import Basis
from .bases.composite import Joined
from .bases.stated import Named, Stated
from .relatives import clans
from .shapes import with_ndim
from .terms import Kind, Term, separated

Layer = dict[int, Term]  # at most one term of each array, by the array's position


def joined_terms(several: Sequence[Sequence[Term]], lengths: Sequence[int]) -> tuple[Term, ...]:
    """Join along the last axis. ``several`` has the terms of each array."""
    return tuple(_joined(layer, lengths) for layer in _layers(several))


def _layers(several: Sequence[Sequence[Term]]) -> list[Layer]:
    """An error that all arrays have keeps a layer to itself. Others share with their like."""
    uses = Counter(uid for terms in several for uid in {term.basis.uid for term in terms})
    layers: dict[Hashable, Layer] = defaultdict(dict)
    for i, terms in enumerate(several):
        seen: Counter[Hashable] = Counter()
        for term in terms:
            everywhere = uses[term.basis.uid] == len(several)
            like = term.basis.uid if everywhere else isinstance(term.basis, Stated)
            key = (
                like,
                term.kind,
                term.is_baseline,
                term.is_rounding,
                term.is_linearised and not everywhere,
                term.shape[:-1] if term.kind is Kind.TYPE_B else (),
            )
            seen[key] += 1
            layers[key, seen[key]][i] = term
    return list(layers.values())


def common_basis(bases: Sequence[Basis]) -> tuple[Basis, dict[Hashable, int]]:
    """Make one basis for the nodes of several, and give the number of the first node of each."""
    distinct = list({basis.uid: basis for basis in bases}.values())
    if len(distinct) == 1:
        return distinct[0], {distinct[0].uid: 0}
    singles = [basis for basis in distinct if isinstance(basis, Named) and basis.count == 1]
    if len(singles) == len(distinct):
        pairs = {keys: r for basis in singles for keys, r in basis.pairs.items()}
        named = Named([basis.sources[0] for basis in singles], pairs)
        return named, {basis.uid: i for i, basis in enumerate(distinct)}
    apart = all(basis.independent for basis in distinct) and len(clans(distinct)) == len(distinct)
    whole = Joined(distinct, apart)
    return whole, {basis.uid: int(whole.offsets[i]) for i, basis in enumerate(distinct)}


def _joined(layer: Layer, lengths: Sequence[int]) -> Term:
    first = next(iter(layer.values()))
    ndim = first.size.ndim
    basis, offsets = common_basis([term.basis for term in layer.values()])

    def in_turn(arrays: dict[int, Any], absent: Any = 0.0) -> Any:
        """Concatenate, without growing along the axes where no part varies."""
        if all(x is None for x in arrays.values()):
            return None
        parts = [
            with_ndim(absent if arrays.get(i) is None else arrays[i], ndim)
            for i in range(len(lengths))
        ]
        if all(isinstance(x, np.ndarray) and x.shape[-1] == 1 for x in parts):
            columns = np.concatenate(np.broadcast_arrays(*parts), axis=-1)
            same = (columns == columns[..., :1]).all()
            return columns[..., :1] if same else np.repeat(columns, lengths, axis=-1)
        leading = np.broadcast_shapes(*(x.shape[:-1] for x in parts))
        return np.concatenate(
            [np.broadcast_to(x, (*leading, n)) for x, n in zip(parts, lengths, strict=True)],
            axis=-1,
        )

    # Where all parts number their channels alike, only the numbers along the axis are joined.
    halves = {i: _across_and_along(term) for i, term in layer.items()}
    across = next(iter(halves.values()))[0]
    if all(np.array_equal(across, other) for other, _ in halves.values()):
        own = {i: along + offsets[layer[i].basis.uid] for i, (_, along) in halves.items()}
    else:
        across = with_ndim(0, ndim)
        own = {i: term.node + offsets[term.basis.uid] for i, term in layer.items()}
    nodes = separated(
        [across, in_turn(own, next(iter(own.values()))[..., :1] if lengths[next(iter(own))] else 0)]
    )
    size, gain, inverse_dof, r_next = (
        in_turn({i: getattr(term, name) for i, term in layer.items()})
        for name in ("size", "gain", "inverse_dof", "r_next")
    )
    return Term(
        basis,
        first.kind,
        size,
        nodes,
        gain,
        first.is_baseline,
        inverse_dof,
        r_next,
        first.is_rounding,
        any(term.is_linearised for term in layer.values()),
    )


def _across_and_along(term: Term) -> tuple[Array, Array]:
    """Split the nodes into what tells the channels apart, and the rest."""
    zero = with_ndim(0, term.size.ndim)
    across = sum((part for part in term.nodes if part.shape[-1] == 1 and part.size > 1), zero)
    along = sum((part for part in term.nodes if part.shape[-1] != 1 or part.size == 1), zero)
    lowest = across.min() if across.size else 0
    return across - lowest, along + lowest
