"""The overlapping Allan variance of a long record at every octave, within the processor's cache.

Moving sums of 2m readings are pairs of moving sums of m, and the terms of the variance are the
differences of the same pairs. So one piece of the record yields many octaves once it is loaded.
"""

from __future__ import annotations

import threading

import numpy as np

from ..rows import Array, dot
from ..threads import in_threads

# Tuned on the benchmarks: readings in a piece, and the octaves that are taken along the record.
PIECE = 2**18
NEAR_OCTAVES = 14
CANCELLED = 1e-4  # a difference of sums that leaves less than this has lost four digits: redo it
SHORTEST = 2**18  # readings; below this, the general path is as fast


def sums_of_squares(steps: Array, read: Array | None, count: int) -> Array:
    """For each of the first ``count`` octaves: the sum of its squared terms, and their number."""
    threads = len(steps) > 8 * PIECE
    near, width = min(count, NEAR_OCTAVES), 2**NEAR_OCTAVES
    sums = np.empty(max(len(steps) - 2**near + 1, 0))
    complete = None if read is None else np.zeros(len(sums), dtype=bool)

    rows, longer = divmod(len(sums), width)
    columns = max(PIECE // (rows + 1), 8)
    local = threading.local()

    def buffers() -> Array:
        """Each thread keeps its own, because fresh memory costs as much as the arithmetic."""
        if not hasattr(local, "buffers"):
            local.buffers = np.empty((2, max(PIECE + width, columns * (rows + 1))))
        return local.buffers

    def along(start: int) -> Array:
        part, own = slice(start, start + PIECE + 2**near - 1), slice(start, start + PIECE)
        mask = None if read is None else read[part]
        by_octave, last = _doubled(steps[part], mask, 1, near, PIECE, buffers())
        if count > near:
            sums[own] = 0 if last is None else last[0]
        if count > near and last is not None and complete is not None:
            complete[own] = True if last[1] is None else last[1]
        return by_octave

    first = np.sum(in_threads(along, range(0, len(steps), PIECE), threads), axis=0)
    if count == near or (complete is not None and not complete.any()):
        return np.pad(first, ((0, count - near), (0, 0)))

    # Longer lags are whole rows of a matrix of that width, so its columns are independent.
    tiles = [
        (slice(start, min(start + columns, stop)), height)
        for begin, stop, height in ((0, longer, rows + 1), (longer, width, rows))
        for start in range(begin, stop, columns)
    ]

    def across(tile: tuple[slice, int]) -> Array:
        def of(values: Array) -> Array:
            windows = np.lib.stride_tricks.sliding_window_view(values[tile[0].start :], size)
            return windows[::width][: tile[1]]

        size = tile[0].stop - tile[0].start
        mask = None if complete is None else of(complete).ravel()
        packed = buffers()[1, : size * tile[1]]  # the first octave writes to the other
        packed.reshape(-1, size)[:] = of(sums)
        return _doubled(packed, mask, size, count - near, len(packed), buffers())[0]

    return np.vstack([first, np.sum(in_threads(across, tiles, threads), axis=0)])


def _doubled(
    sums: Array, complete: Array | None, lag: int, count: int, own: int, buffers: Array
) -> tuple[Array, tuple[Array, Array | None] | None]:
    """The first ``own`` terms at ``count`` octaves, and the last moving sums if any is complete."""
    by_octave = np.zeros((count, 2))
    if complete is not None and complete.all():
        complete = None
    power = _squares(sums[:own])
    for octave in range(count):
        if complete is not None:
            complete = complete[lag:] & complete[:-lag]
        if len(sums) <= lag or (complete is not None and not complete.any()):
            return by_octave, None
        a, b, out = sums[:-lag], sums[lag:], buffers[octave % 2, : len(sums) - lag]
        terms, squares = min(own, len(a)), 0.0
        if complete is None:
            # Σ(b − a)² = 2Σa² + 2Σb² − Σ(a + b)², and the octave before has nearly given Σa², Σb².
            of_a = power - _squares(sums[terms:own])
            of_b = of_a - _squares(sums[:lag]) + _squares(sums[terms : terms + lag])
            largest, power = max(power, of_b), _squares(np.add(a, b, out=out)[:own])
            squares = 2 * (of_a + of_b) - power
        if complete is not None or squares < CANCELLED * largest:
            differences = np.subtract(b[:own], a[:own], out=out[:own])
            if complete is not None:
                differences *= complete[:own]
                terms = int(np.count_nonzero(complete[:own]))
            squares = _squares(differences)
            np.add(a, b, out=out)
        by_octave[octave], sums, lag = (squares, terms), out, 2 * lag
    return by_octave, (sums, complete)


def _squares(values: Array) -> float:
    return float(dot(values, values))
