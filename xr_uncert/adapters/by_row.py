"""Components that differ from one channel to the next, as few components with a column each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays.summing import MOST_SEPARATE
from ..gum import source_keys
from ..kernels.rows import Array
from ..readings.declared import Component, column_name


def components(
    rows: Sequence[tuple[int, Hashable, Component, float]],
    size: int,
    units: str | None,
    along: str,
    prefix: str = "u",
) -> tuple[tuple[Component, ...], dict[str, Array]]:
    """``rows`` gives each error with the position and label of its channel.

    Sources that belong to one channel each, and are alike but for their size, become one component
    of which each channel ``along`` that dimension has its own.
    """
    uses = Counter(part.key for _, _, part, _ in rows)
    groups: dict[Hashable, list[tuple[int, Component, float]]] = defaultdict(list)
    seen: Counter[Hashable] = Counter()
    # The key of a renewed error does not end in its channel, so only a column of its own keeps it.
    draws = {key for key in uses if source_keys.draw_in(key)}
    apart = draws if len(draws) <= MOST_SEPARATE else set()
    for i, label, part, error in rows:
        if uses[part.key] > 1 or source_keys.has_id(part.key) or part.key in apart:
            groups[part.key].append((i, part, error))
            continue
        kind = (part.name, part.dof, part.distribution, part.shape, part.mean_error)
        seen[i, kind] += 1
        own = replace(part, key=source_keys.without_channel(part.key, label), per=(along,))
        groups[kind, seen[i, kind]].append((i, own, error))
    parts: list[Component] = []
    columns: dict[str, Array] = {}
    for members in groups.values():
        places, alike, errors = zip(*members, strict=True)
        part = alike[0]
        if len({other.key for other in alike}) > 1:
            part = replace(part, key=source_keys.identity([other.key for other in alike]))
            if drawn := {source_keys.family(x.key) for x in alike if source_keys.draw_in(x.key)}:
                part = replace(part, blends=tuple(sorted(drawn)))  # so that meeting them warns
        if len(places) < size or part.varies or len({replace(x, key="") for x in alike}) > 1:
            name = column_name(prefix, part.name, columns)
            columns[name] = np.zeros(size)
            columns[name][list(places)] = errors
            part = part.in_column(name, units)
        parts.append(part)
    return tuple(parts), columns
