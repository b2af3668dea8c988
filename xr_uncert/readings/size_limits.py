"""Refuse a request that would not fit in memory, before any of it is laid out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..kernels.memory import Cost, most_cells
from .channels import ChannelSet

FEWER_GROUPS = "Choose longer bins or fewer channels, or use groupby, which leaves out empty bins."


def refuse_too_large(
    channel_sets: Sequence[ChannelSet], count: int, cost: Cost, what: str, cure: str
) -> None:
    """Judge ``count`` cells for each channel. Of lazy data, one chunk is in memory at a time."""
    chunks = [math.prod(x.values.chunksize[:-1]) for x in channel_sets if x.lazy]
    channels = sum(x.count for x in channel_sets if not x.lazy) + max(chunks, default=0)
    rows = max((x.values.shape[-1] for x in channel_sets), default=0)
    if count * channels > (most := most_cells(cost, rows * channels)):
        each = f" for each of {channels:,} channels" if channels > 1 else ""
        raise ValueError(
            f"This takes {count:,} {what}{each}, and the limit is {most:,} in all. {cure}"
        )
