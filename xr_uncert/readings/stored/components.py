"""Turn declared Type B components into terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays.bases.renewed import Renewed
from ...arrays.bases.stated import Named, Pairs, PerLabel
from ...arrays.joining import common_basis
from ...arrays.shapes import compact, times, with_ndim
from ...arrays.terms import Kind, Term, merged, separated
from ...gum import source_keys
from ...kernels.rows import Array
from ..cell_labels import CellLabels, Coordinate
from ..channels import ChannelSet
from ..declared import Component
from ..draws import Draws


class Sized(NamedTuple):
    """A component's error is ``(offset + gain·reading)·scale``."""

    part: Component
    offset: float
    gain: float
    scale: Any = None
    draws: Draws | None = None  # if it is renewed


def terms_of(
    several: Sequence[Sized], channels: ChannelSet, labels: CellLabels, positions: Array | None
) -> list[Term]:
    """Components that each apply during their own stretch of the axis become one term."""
    pairs = {(a, b): r for a, b, r in channels.declared.correlations}
    terms: list[Term] = []
    in_turn: dict[Hashable, list[list[Sized]]] = defaultdict(list)
    timed = [x for x in several if x.part.during and positions is not None and not x.draws]
    for sized in sorted(timed, key=lambda x: x.part.during or ()):
        layers = in_turn[sized.part.per, sized.part.scale]
        start = _during(sized)[0]
        layer = next((layer for layer in layers if _during(layer[-1])[1] < start), None)
        if layer is None:
            layers.append([sized])
        else:
            layer.append(sized)
    for sized in several:
        if not sized.part.during or positions is None:
            terms.append(_scaled(_term(sized, channels, labels, pairs), sized.scale))
        elif sized.draws:
            start, stop = _during(sized)
            term = _scaled(_term(sized, channels, labels, pairs), sized.scale)
            terms.append(_scaled(term, 1.0 * ((positions >= start) & (positions <= stop))))
    for layer in (layer for layers in in_turn.values() for layer in layers):
        assert positions is not None
        own = [_term(sized, channels, labels, pairs) for sized in layer]
        terms.append(_scaled(_in_turn(layer, own, positions), layer[0].scale))
    return list(merged(terms))


def _during(sized: Sized) -> tuple[float, float]:
    assert sized.part.during
    return sized.part.during


def _scaled(term: Term, scale: Any) -> Term:
    if scale is None:
        return term
    scale = compact(with_ndim(scale, term.size.ndim))
    gain = None if term.gain is None else times(term.gain, scale)
    return replace(term, size=times(term.size, scale), gain=gain)


def _term(sized: Sized, channels: ChannelSet, labels: CellLabels, pairs: Pairs) -> Term:
    part, ndim = sized.part, len(labels.dims)
    found = [coordinate_for(dim, labels) for dim in part.per]
    if not all(found):  # its label is gone, so it is known by its readings alone
        values = channels.values
        content = values.name if channels.lazy else values.ravel()[:64].tobytes()
        part, found = part.of_channel(source_keys.identity(channels.names[0], content)), []
    if not found and not sized.draws:
        return Term.shared(Named([part.source], pairs), sized.offset, ndim, sized.gain or None)
    distinct: list[Array] = []
    nodes, stride = [], 1
    if sized.draws:
        distinct, nodes = [sized.draws.names], [sized.draws.codes]
        stride = len(sized.draws.names)
    for dim, coordinate in reversed(list(zip(part.per, found, strict=True))):
        assert coordinate
        if labels.find(dim) is None:  # positions are distinct already
            codes, own = np.arange(len(coordinate.labels)), coordinate.labels.to_numpy()
        else:
            codes, own = _distinct(coordinate.labels)
        if len(own) < len(codes) and dim in channels.dims:
            _refuse_equal_labels(channels, dim, codes, part.name)
        distinct.insert(0, own)
        nodes.append(codes.reshape(coordinate.shape) * stride)
        stride *= len(own)
    basis = (
        Renewed(part.source, part.per, distinct, part.renewed)
        if part.renewed and sized.draws
        else PerLabel(part.source, part.per, distinct)
    )
    term = Term.shared(basis, sized.offset, ndim, sized.gain or None)
    return replace(term, nodes=separated(nodes))


def _distinct(labels: pd.Index) -> tuple[Array, Array]:
    """Give each label a code, and list the labels that the codes stand for."""
    codes, own = pd.factorize(labels.to_numpy(), use_na_sentinel=False)
    if own.dtype == object:  # keys hold the labels as text, in which 1 and "1" are equal
        return pd.factorize(np.array(list(map(str, own)), dtype=object)[codes])
    return codes, own


def coordinate_for(dim: Hashable, labels: CellLabels) -> Coordinate | None:
    """Find the labels of a dimension. One that has none is labelled by position."""
    if (found := labels.find(dim)) is not None or dim not in labels.dims:
        return found
    size = labels.shape[labels.dims.index(dim)]
    texts = pd.Index([f"{i} of {size}" for i in range(size)], dtype=object)
    return Coordinate(texts, tuple(size if own == dim else 1 for own in labels.dims))


def _refuse_equal_labels(channels: ChannelSet, dim: Hashable, codes: Array, name: str) -> None:
    """A channel that was selected twice is one channel. Different ones need different labels."""
    first = np.unique(codes, return_index=True)[1][codes]
    if channels.lazy or not np.array_equal(
        channels.values, channels.values.take(first, channels.dims.index(dim)), equal_nan=True
    ):
        raise ValueError(
            f"Each {dim!r} of {channels.label()} has its own error {name!r}, but their labels "
            "repeat, so they cannot be told apart. Give each a label of its own."
        )


def _in_turn(layer: Sequence[Sized], terms: Sequence[Term], positions: Array) -> Term:
    starts, stops = np.array([_during(sized) for sized in layer]).T
    which = np.maximum(np.searchsorted(starts, positions, side="right") - 1, 0)
    inside = (positions >= starts[which]) & (positions <= stops[which])
    basis, offsets = common_basis([term.basis for term in terms])
    ndim = terms[0].size.ndim

    def by_row(numbers: Sequence[float]) -> Any:
        return with_ndim(np.array(numbers)[which] * inside if any(numbers) else 0.0, ndim)

    gains = [sized.gain for sized in layer]
    first_node = np.array([offsets[term.basis.uid] for term in terms])
    nodes = [*terms[0].nodes, with_ndim(first_node[which] if first_node.any() else 0, ndim)]
    size, gain = by_row([sized.offset for sized in layer]), by_row(gains) if any(gains) else None
    return Term(basis, Kind.TYPE_B, size, separated(nodes), gain)
