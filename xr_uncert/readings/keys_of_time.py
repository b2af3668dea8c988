"""Find the group of an absent row, where the keys were made from the times."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ..kernels.rows import Array


def keys_at(
    wanted: pd.DatetimeIndex,
    times: pd.DatetimeIndex,
    codes: Array,
    rule: Callable[[pd.Index], Array] | None,
) -> Array:
    """Give the code of the group at each wanted time, or -1 where it cannot be told.

    Without the ``rule`` itself, as for ``groupby(index.hour)``, each part of the calendar that
    fixes the key of every row is asked. Those that have an answer must agree.
    """
    if rule is not None:
        return rule(wanted)
    found, is_disputed = np.full(len(wanted), -1), np.zeros(len(wanted), dtype=bool)
    for known, asked in zip(_parts(times), _parts(wanted), strict=True):
        distinct, first, which = np.unique(known, return_index=True, return_inverse=True)
        if (codes[first][which] != codes).any():
            continue
        at = np.searchsorted(distinct, asked).clip(max=len(distinct) - 1)
        answer = np.where(distinct[at] == asked, codes[first][at], -1)
        is_disputed |= (answer >= 0) & (found >= 0) & (answer != found)
        found = np.where(found >= 0, found, answer)
    return np.where(is_disputed, -1, found)


def _parts(times: pd.DatetimeIndex) -> Iterator[Array]:
    """List the usual parts of a time, each as a number. They go by the wall clock."""
    wall = times.tz_localize(None)
    days, seconds = np.divmod(wall.to_numpy().astype("M8[s]").astype(np.int64), 86400)
    year, month, weekday, hour = (
        wall.year.to_numpy(),
        wall.month.to_numpy(),
        (days + 3) % 7,
        seconds // 3600,
    )
    yield from (year, month, 12 * year + month, wall.day.to_numpy(), wall.day_of_year.to_numpy())
    yield from ((days + 3) // 7, weekday, days, 24 * days + hour, hour, seconds, seconds % 3600)
    yield from (24 * month + hour, 24 * weekday + hour, 86400 * month.astype(np.int64) + seconds)
