"""Errors that are known by the key of their Source: Type B components, and parts of Estimates."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from types import MappingProxyType

import numpy as np
import pandas as pd
import scipy

from ...gum import source_keys, sources
from ...gum.sources import Errors, Source
from ...kernels.rows import Array
from .basis import Leaf, Matrix

Pairs = Mapping[tuple[str, str], float]


class Stated(Leaf):
    """Nodes with equal keys are one error, in whichever basis they stand."""

    kin: frozenset[str]  # the families of its nodes
    pairs: Pairs = MappingProxyType({})  # stated correlations, by the keys of two sources

    # Its sources that stand for results, and no longer know which errors those rest on.
    summaries: tuple[Source, ...] = ()

    @property
    def keys(self) -> pd.Index:
        raise NotImplementedError

    def twins(self, other: Leaf) -> Array | None:
        if not isinstance(other, Stated) or not self.kin & other.kin:
            return None
        twins = other.keys.get_indexer(self.keys)
        return twins if (twins >= 0).any() else None

    def correlations(self, other: Leaf) -> Matrix | None:
        if not isinstance(other, Stated) or not (self.pairs or other.pairs):
            return None
        entries = [
            (r, self.keys.get_loc(a), other.keys.get_loc(b))
            for pair, r in {**self.pairs, **other.pairs}.items()
            for a, b in (pair, pair[::-1])
            if r and a in self.keys and b in other.keys
        ]
        if not entries:
            return None
        r, rows, columns = zip(*entries, strict=True)
        return scipy.sparse.csr_array((r, (rows, columns)), (self.count, other.count))


class Named(Stated):
    """A node for each of these sources, whose keys are distinct."""

    def __init__(self, several: Sequence[Source], pairs: Pairs | None = None) -> None:
        self.sources, self.count = tuple(several), len(several)
        self.uid = tuple(source.key for source in several)
        own = set(self.uid)
        self.pairs = {keys: r for keys, r in (pairs or {}).items() if not own.isdisjoint(keys)}
        self.independent = not any(r and own.issuperset(keys) for keys, r in self.pairs.items())
        self._families = [family_of(source) for source in several]
        self.kin = frozenset(source_keys.family(key) for key in own)
        self.origins = frozenset().union(*(source.origins or () for source in several))
        self.summaries = tuple(source for source in several if source.origins or source.span)
        dofs = {source.dof for source in several}
        self.family = self._families[0] if len(set(self._families)) == len(dofs) == 1 else None
        self.inverse_dof = (
            1 / dofs.pop() if len(dofs) == 1 else 1 / np.array([s.dof for s in several])
        )

    @cached_property
    def keys(self) -> pd.Index:
        return pd.Index([source.key for source in self.sources], dtype=object)

    def source_at(self, node: int) -> Source:
        return self.sources[node]

    def families(self, nodes: Array) -> Array:
        return np.array(self._families, dtype=object)[nodes]


class PerLabel(Stated):
    """A component that each station, cell or row has of its own, under the key "key/label".

    With several ``labels``, such as those of latitude and longitude, nodes run over their product.
    """

    def __init__(
        self,
        source: Source,
        dims: Sequence[str],
        labels: Sequence[Array],
        shapes: Array | None = None,
        offsets: Array | None = None,
    ) -> None:
        self.source, self.dims, self.labels = source, tuple(dims), tuple(labels)
        # Those of each node's distribution, where they differ from the source's.
        self.shapes, self.offsets = shapes, offsets
        self.count = math.prod(map(len, labels))
        self.family = source_keys.family(source.key)
        self.kin, self.origins = frozenset([self.family]), source.origins or frozenset()
        self.inverse_dof, self.summaries = 1 / source.dof, (source,) if source.origins else ()
        self.uid = (source.key, *map(_digest, labels))

    @cached_property
    def keys(self) -> pd.Index:
        texts = product(*([str(label) for label in own] for own in self.labels))
        keys = [source_keys.of_channel(self.source.key, ",".join(parts)) for parts in texts]
        return pd.Index(keys, dtype=object)

    def label_at(self, node: int) -> str:
        places = np.unravel_index(node, [len(own) for own in self.labels])
        return ",".join(str(own[i]) for own, i in zip(self.labels, places, strict=True))

    def source_at(self, node: int) -> Source:
        key = source_keys.of_channel(self.source.key, self.label_at(node))
        shape = self.source.shape if self.shapes is None else float(self.shapes[node])
        offset = self.source.offset if self.offsets is None else float(self.offsets[node])
        return replace(self.source, key=key, shape=shape, offset=offset)

    def labelled_source_at(self, node: int) -> Source:
        """Get the source under a name that tells it from its siblings in a budget."""
        return replace(self.source_at(node), name=f"{self.source.name} of {self.label_at(node)}")

    def families(self, nodes: Array) -> Array:
        return np.full(len(nodes), self.family, dtype=object)


def _digest(labels: Array) -> str:
    """Hash labels by their text, as the keys hold them."""
    # Python's integers print as NumPy's do, and faster.
    texts = map(str, labels.tolist() if labels.dtype.kind in "iuO" else labels)
    return hashlib.sha256("\0".join(texts).encode(errors="surrogatepass")).hexdigest()


def family_of(source: Source) -> str:
    """Name the group of sources whose sizes were estimated together, and so share their dof."""
    return source.member.ensemble if source.member else source_keys.family(source.key)


def pairs_among(errors: Errors) -> Pairs:
    """Get the stated correlations, and those between means that were read together."""
    pairs = dict(errors.stated)
    for members in sources.ensembles(errors.sources).values():
        matrix = sources.correlation_of_sources(members, errors)
        for i, j in zip(*np.triu_indices(len(members), 1), strict=True):
            pairs[sources.pair(members[i].key, members[j].key)] = float(matrix[i, j])
    return pairs
