"""Warn where readings taken in turn follow another order than the stated one.

The change from one row to the next is ``difference * swap + drift * time + noise``, where the order
fixes each swap as 1, -1 or 0. This is fitted for the stated order and for its rivals, which include
the same order out of step, in stretches of every length up to the whole record.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..kernels.rows import Array

COMMON_ORDERS = ("AB", "ABA", "ABBA")
RARE_ORDERS = ("ABABA", "ABBBA", "AAABBB", "ABBBBA", "AAAABBBB", "ABBABAAB")
BLOCK = 6  # steps; the shortest stretch has two blocks
RISK = 1e-3  # of a false warning, for all the channels and stretches of a record together
# Differences of white noise favour quick alternation, so a better fit counts only in part.
ALTERNATION = 3.0
ROUND_OFF = 1e-12  # of a sum of squares
MOST_CELLS = 2**18  # of the channels that are checked at once


class Contradiction(NamedTuple):
    evidence: float  # the log of the odds against chance, beyond what RISK asks for
    order: str
    first: int  # the stretch of steps
    last: int


def warn_if_contradicted(changes: Array, places: Array, times: Array, pattern: str) -> None:
    """Check ``changes`` of (channel, step), between readings at these ``places`` and ``times``."""
    if not changes.size:
        return
    stated = pattern.translate(str.maketrans("RT", "AB"))
    parts = np.array_split(changes, min(len(changes), changes.size // MOST_CELLS + 1))
    found = max(
        (x for part in parts for x in _tried(part, places, times, stated, len(changes))),
        default=None,
    )
    if found is None or found.evidence <= 0:
        return
    first, last = places[[found.first, min(found.last, len(places) - 1)]]
    seen = "".join(np.resize(np.roll(list(found.order), -first), max(len(found.order), 8)))
    cure = "Check the pattern, that the first row starts a cycle, and that lost rows are NaN."
    if len(found.order) == 2:
        cure = 'For A B A B A …, leave out every fourth reading and use cycles("ABA").'
    warn(
        f"The readings contradict cycles({pattern!r}), so the differences are probably wrong: in "
        f"cycles {first // len(stated) + 1} to {last // len(stated) + 1} they go "
        f"{' '.join(seen)} …, or the reverse. {cure}"
    )


def _rivals() -> Iterator[str]:
    """List each order from each of its places. To exchange A and B changes only a sign."""
    seen = set()
    for order in (*COMMON_ORDERS, *RARE_ORDERS):
        for shift in range(len(order)):
            rival = order[shift:] + order[:shift]
            if (key := tuple(letter == rival[0] for letter in rival)) not in seen:
                seen.add(key)
                yield rival


def _in_blocks(x: Array) -> Array:
    """Reshape (..., step) to (..., block, BLOCK), padded with zeros to two blocks at least."""
    size = x.shape[-1]
    padding = max(-size % BLOCK, 2 * BLOCK - size)
    return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, padding)]).reshape(*x.shape[:-1], -1, BLOCK)


def _in_stretches(sums: Array) -> Array:
    """Add sums of (channel, block) over 2, 4, 8, … blocks, in stretches that overlap by half.

    The last stretch is the whole record.
    """
    stretches = [sums[:, :-1] + sums[:, 1:]]
    while sums.shape[1] > 2:
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[1], 2), axis=1)
        stretches.append(sums[:, :-1] + sums[:, 1:])
    return np.concatenate(stretches, axis=1)


def _ends_of_stretches(blocks: int) -> Array:
    """Give the (first, last) steps of those stretches."""
    ends, width = [], BLOCK
    while blocks > 1:
        ends.append(width * (np.arange(blocks - 1)[:, None] + [0, 2]))
        blocks, width = -(-blocks // 2), 2 * width
    return np.concatenate(ends)


def _tried(
    changes: Array, places: Array, times: Array, stated: str, channels: int
) -> Iterator[Contradiction]:
    """Give the strongest evidence for each rival.

    With residual sums of squares S, it is dof/2 · ln(1 + (S_stated/S_rival − 1)/ALTERNATION).
    """
    steps = np.diff(times)
    known = np.isfinite(changes) & np.isfinite(steps)
    sizes = np.where(known, np.abs(changes), np.inf)
    # Readings that repeat exactly are rounded, and a last digit that flickers can mimic any order.
    digit = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
    digit = np.where((sizes == 0).any(axis=1, keepdims=True) & np.isfinite(digit), digit, 0)
    counted = _in_blocks(known.astype(float))
    change, time = (_in_blocks(np.where(known, x, 0.0)) for x in (changes, steps))

    def dot(a: Array, b: Array) -> Array:
        return _in_stretches(np.einsum("...i,...i->...", a, b))

    count, squares = dot(counted, counted), dot(change, change)
    time_squares, with_time = dot(time, time), dot(change, time)
    less_drift = squares - with_time**2 / time_squares

    def misfit(order: str) -> Array:
        is_test = np.array([letter == "B" for letter in order], dtype=float)
        swap = _in_blocks(np.diff(is_test[places % len(order)]))
        overlap = dot(time, swap)
        along = dot(change, swap) - overlap * with_time / time_squares
        norm = dot(counted, swap**2) - overlap**2 / time_squares
        explained = np.where(norm > 1e-6, along**2 / norm, 0)
        return np.maximum(less_drift - explained, ROUND_OFF * squares)

    rivals, ends = list(_rivals()), _ends_of_stretches(change.shape[1])
    needed = np.log(len(rivals) * len(ends) * channels / RISK)
    of_stated = misfit(stated)
    for rival in rivals:
        rounding = count * digit**2 / 12
        if rival in COMMON_ORDERS:  # that a whole record follows one of these is no accident
            rounding[:, -1] = 0
        of_rival = misfit(rival)
        gain = np.maximum(of_stated - of_rival, 0) / (of_rival + rounding)
        evidence = np.where(count > 3, (count - 2) / 2 * np.log1p(gain / ALTERNATION), 0)
        strongest = np.nan_to_num(evidence).max(axis=0)
        yield Contradiction(strongest.max() - needed, rival, *ends[strongest.argmax()])
