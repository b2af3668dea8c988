"""Notice where a mean of channels moves because channels at different levels come and go."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays.shapes import is_lazy
from ..errors import warn
from ..kernels.rows import Array

HARMLESS = 0.25  # of the mean's scatter in time
ROUNDS = 20
LAZY_STRETCHES = 16  # lazy readings are summed over so many, so that none need stay in memory


def checked_for_mix(means: Any, values: Any, shares: Any) -> Any:
    """Give the means back, and warn if their mix moves them. Lazy ones warn when computed.

    ``means`` is (..., time); the readings and their shares in it are (..., time, channel).
    """
    read = values == values
    sums, shares = np.where(read, values, 0.0), np.broadcast_to(shares, values.shape)
    if not is_lazy(means):
        return _warned(means, _is_moved(sums, read, shares, means))
    import dask.array as da

    rows = values.shape[-2]
    edges = np.linspace(0, rows, min(rows, LAZY_STRETCHES) + 1).astype(int)
    parts = [
        np.stack([x[..., a:b, :].sum(axis=-2) for a, b in pairwise(edges)], axis=-2)
        for x in (sums, read, shares)
    ]
    moved = da.apply_gufunc(
        _is_moved,
        "(b,c),(b,c),(b,c),(t)->()",
        *parts,
        means,
        output_dtypes=bool,
        allow_rechunk=True,
    )
    return da.map_blocks(
        _warned, means, moved.any(), dtype=means.dtype, meta=np.empty((0,) * means.ndim)
    )


def _warned(means: Array, moved: Array) -> Array:
    if np.any(moved):
        warn(
            "The channels lie at different levels, and not all have readings at all times. Their "
            "changing mix moves the mean, and u does not include that effect. Take unc.anomaly() "
            "before across(), or leave out the times that have few channels with "
            "across(min_coverage=)."
        )
    return means


def _is_moved(sums: Array, counts: Array, shares: Array, means: Array) -> Array:
    """Compare the scatter of Σ share·level with that of the means.

    The first three are (..., stretch, channel). A reading is taken as its channel's level plus a
    signal that all have in common. Each is fitted in turn, so that a channel which was read only
    in a warm year does not count as a warm one.
    """
    whole = shares.sum(axis=-1)
    known, total = whole > 0, counts.sum(axis=-2)
    whole = np.where(known, whole, 1.0)
    seen = np.einsum("...bc,...bc->...b", shares, sums / np.maximum(counts, 1)) / whole
    own_means = sums.sum(axis=-2) / np.maximum(total, 1)
    rounding = 1e-9 * np.abs(seen).max(axis=-1)
    allowed = HARMLESS * _scatter(means, means == means) + rounding
    moved = ((total > 0) & (total < total.max(axis=-1, keepdims=True))).any(axis=-1)
    moved |= ((counts == 0) & known[..., None] & (total > 0)[..., None, :]).any(axis=(-2, -1))
    levels = own_means
    for _ in range(ROUNDS):
        mix = np.einsum("...bc,...c->...b", shares, levels) / whole
        moved &= _scatter(mix, known) > allowed
        if not moved.any():
            break
        signal = np.where(known, seen - mix, 0.0)
        levels = own_means - np.einsum("...bc,...b->...c", counts, signal) / np.maximum(total, 1)
    return moved


def _scatter(x: Array, known: Array) -> Array:
    return np.ma.filled(np.ma.masked_array(x, ~known).std(axis=-1), 0.0)
