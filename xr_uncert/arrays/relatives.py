"""Find the terms whose errors may be correlated, so that all others can be added in quadrature."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from .bases.basis import Basis, Leaf
from .bases.composite import leaves_of
from .bases.stated import PerLabel, Stated
from .bases.stretches import Stretches
from .bases.timed import OwnErrors, Timed

FEW_KEYS = 1000  # are spelt out sooner than they are compared with those of a large family


def clans(bases: Sequence[Basis]) -> list[list[int]]:
    """Group the positions of bases, so that no error is correlated with one of another group."""
    if len(bases) < 2:
        return [[0]] if bases else []
    heads = list(range(len(bases)))

    def head(i: int) -> int:
        while heads[i] != i:
            heads[i] = i = heads[heads[i]]
        return i

    owner: dict[Hashable, int] = {}
    for i, basis in enumerate(bases):
        for leaf in basis.leaves:
            heads[head(i)] = head(owner.setdefault(leaf.uid, i))
    for a, b in related(leaves_of(bases)):
        heads[head(owner[a.uid])] = head(owner[b.uid])
    groups = defaultdict(list)
    for i in range(len(bases)):
        groups[head(i)].append(i)
    return list(groups.values())


def related(leaves: Sequence[Leaf]) -> Iterator[tuple[Leaf, Leaf]]:
    """List the pairs of leaves that have twins or correlations."""
    yield from _related_by_key([leaf for leaf in leaves if isinstance(leaf, Stated)])
    for a, b in simultaneous(leaf for leaf in leaves if isinstance(leaf, Timed)):
        if isinstance(a, Stretches) and isinstance(b, Stretches):
            if a.same_channels(b) is not None:
                yield a, b
        elif isinstance(a, OwnErrors) and a.is_of_the_record_of(b):
            yield a, b


def _related_by_key(leaves: Sequence[Stated]) -> Iterator[tuple[Leaf, Leaf]]:
    """Keys are spelt out only where they can matter, since a grid has one for each cell."""
    by_family = defaultdict(list)
    for leaf in leaves:
        for family in leaf.kin:
            by_family[family].append(leaf)
    pairs = {keys for leaf in leaves for keys, r in leaf.pairs.items() if r}
    suspects = [
        leaf for leaf in leaves if pairs or any(_may_share(leaf, by_family[x]) for x in leaf.kin)
    ]
    holders: dict[str, list[int]] = defaultdict(list)
    largest = max(range(len(suspects)), key=lambda i: suspects[i].count, default=None)
    for i, leaf in enumerate(suspects):
        for key in leaf.keys.tolist() if i != largest else ():
            holders[key].append(i)
    if largest is not None:  # its keys are looked up, since going through them may take long
        for key in {*holders, *(key for pair in pairs for key in pair)}:
            if key in suspects[largest].keys:
                holders[key] = sorted([*holders[key], largest])
    links = {link for several in holders.values() for link in combinations(several, 2)}
    for a, b in pairs:
        links |= {(min(x), max(x)) for x in product(holders[a], holders[b]) if x[0] != x[1]}
    for i, j in sorted(links):
        yield suspects[i], suspects[j]


def _may_share(leaf: Stated, family: Sequence[Stated]) -> bool:
    """Tell whether another of the family may have one of the leaf's keys, by how they begin."""
    if not isinstance(leaf, PerLabel) or leaf.count <= FEW_KEYS:
        return len(family) > 1
    others = list(family)
    others.remove(leaf)
    own = leaf.source.key
    stems = ([x.source.key] if isinstance(x, PerLabel) else x.keys for x in others)
    return any(key.startswith(own) or own.startswith(key) for keys in stems for key in keys)


def simultaneous(leaves: Iterable[Timed]) -> Iterator[tuple[Timed, Timed]]:
    """List the pairs that were read in separate calls, over times that may overlap."""
    batches = defaultdict(list)
    for leaf in leaves:
        batches[leaf.sample.batch].append(leaf)
    if len(batches) < 2:
        return

    def ends(batch: list[Timed]) -> tuple[float, float]:
        spans = [leaf.span or ("", -np.inf, np.inf) for leaf in batch]
        return min(span[1] for span in spans), max(span[2] for span in spans)

    in_turn = sorted(((*ends(batch), batch) for batch in batches.values()), key=lambda x: x[0])
    for i, (_, stop, batch) in enumerate(in_turn):
        for j in range(i + 1, len(in_turn)):
            start, _, other = in_turn[j]
            if start >= stop:
                break
            yield from product(batch, other)
