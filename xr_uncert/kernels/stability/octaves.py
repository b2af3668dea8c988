"""The overlapping variances of a long record at every octave, within the processor's cache.

Moving sums of 2m readings are pairs of moving sums of m, and the terms of the variance are the
differences of the same pairs. So one piece of the record yields many octaves once it is loaded.
The Hadamard variance differences the sums twice, and the modified one sums the sums again.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..rows import Array, dot
from ..threads import in_threads

# Tuned on the benchmarks: readings in a piece, and the octaves that are taken along the record.
PIECE = 2**18
NEAR_OCTAVES = 14
CANCELLED = 1e-4  # a difference of sums that leaves less than this has lost four digits: redo it
SHORTEST = 2**18  # readings; below this, the general path is as fast


def sums_of_squares(steps: Array, read: Array | None, count: int, kind: str = "oadev") -> Array:
    """Sum the squared terms at each of the first ``count`` octaves, and count them: (count, 2).

    With S the moving sum of m steps, a term is S[i+m] − S[i] for "oadev", the second such
    difference for "ohdev", and a sum of m consecutive first differences for "mdev". ``steps`` and
    ``read`` are (reading,). Only "oadev" allows steps that are not ``read``.
    """
    threads = len(steps) > (8 if kind == "oadev" else 2) * PIECE
    near, width = min(count, NEAR_OCTAVES), 2**NEAR_OCTAVES
    reach = (1 if kind == "oadev" else 2) * 2**near  # of a piece into the next
    sums = np.empty(max(len(steps) - (2**near - 1) * (1 + (kind == "mdev")), 0))
    complete = None if read is None else np.zeros(len(sums), dtype=bool)

    rows, longer = divmod(len(sums), width)
    columns = max(PIECE // (rows + 1), 8)
    local = threading.local()
    doubled: Callable[..., Any] = (
        _doubled if kind == "oadev" else partial(_doubled_thrice, kind == "mdev")
    )

    def buffers() -> Array:
        """Each thread keeps its own, because fresh memory costs as much as the arithmetic."""
        if not hasattr(local, "buffers"):
            local.buffers = np.empty(
                (2 + (kind != "oadev"), max(PIECE + 2 * width, columns * (rows + 1)))
            )
        return local.buffers

    def along(start: int) -> Array:
        part, own = slice(start, start + PIECE + reach - 1), slice(start, start + PIECE)
        mask = None if read is None else read[part]
        by_octave, last = doubled(steps[part], mask, 1, near, PIECE, buffers())
        if count > near:
            sums[own] = 0 if last is None else last[0][: len(sums[own])]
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
        return doubled(packed, mask, size, count - near, len(packed), buffers())[0]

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


def _doubled_thrice(
    modified: bool, sums: Array, complete: None, lag: int, count: int, own: int, buffers: Array
) -> tuple[Array, tuple[Array, None] | None]:
    """The same for the variances whose terms span three windows, of a record without gaps."""
    by_octave = np.zeros((count, 2))
    for octave in range(count):
        if len(sums) <= lag:
            return by_octave, None
        a, b = sums[:-lag], sums[lag:]
        spare, out = buffers[2, : len(a)], buffers[octave % 2, : len(a)]
        steps = np.subtract(b, a, out=spare)
        if modified:
            by_octave[octave] = _squares(steps[:own]), min(own, len(steps))
            pairs = np.add(a, b, out=spare)
            sums = np.add(pairs[:-lag], pairs[lag:], out=out[: max(len(a) - lag, 0)])
        else:
            by_octave[octave] = _squared_steps(steps, lag, own)
            sums = np.add(a, b, out=out)
        lag *= 2
    return by_octave, (sums, None)


def _squared_steps(values: Array, lag: int, own: int) -> tuple[float, int]:
    """Σ(b − a)² from two inner products, unless they cancel; and the number of terms."""
    terms = max(min(own, len(values) - lag), 0)
    a, b = values[:terms], values[lag : lag + terms]
    of_a = _squares(a)
    of_b = of_a - _squares(a[:lag]) + _squares(b[-lag:]) if 3 * lag < terms else _squares(b)
    squares = of_a + of_b - 2 * float(dot(a, b))
    return squares if squares > CANCELLED * max(of_a, of_b) else _squares(b - a), terms


def _squares(values: Array) -> float:
    return float(dot(values, values))
