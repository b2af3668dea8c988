"""Notice that one column is split into groups that may be channels."""

from __future__ import annotations

import pandas as pd

from ..errors import warn
from ..gum import source_keys
from ..readings.arrange import Rows
from ..readings.groups import Grouping


def warn_if_split(rows: Rows, grouping: Grouping) -> None:
    """``shared=False`` gives each column an error of its own, which all its groups then share."""
    if not grouping.keyed or grouping.keyed.of_time or grouping.keyed.labels.of.size < 2:
        return
    unshared = [
        (channels, part)
        for channels in rows.channel_sets
        for part in channels.declared.type_b
        if not part.per and part.key.endswith(source_keys.of_channel("", channels.names[0]))
    ]
    if not unshared:
        return
    # The columns of a wide table are its channels, and groups of its times are none.
    if sum(x.count for x in rows.channel_sets) > 1 and pd.Index(rows.stamps.ticks).is_unique:
        return
    channels, part = unshared[0]
    key = grouping.keys[0] if grouping.keys else getattr(grouping.keyed.labels.of, "name", None)
    warn(
        f"{part.name!r} was declared with shared=False, but {channels.label()} is one channel, so "
        "all its groups share that error. If each group has its own, use "
        f"declare(channel={key or 'name'!r}). If they share it, declare it with shared=True."
    )
