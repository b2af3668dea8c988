"""How large a calculation may be: it must fit in 4 GB, or in 50 times the size of its readings."""

from __future__ import annotations

import enum

ALWAYS_ALLOWED = 4 * 10**9  # bytes
FOR_EACH_READING = 50 * 8


class Cost(enum.IntEnum):
    """The peak memory for one cell, in bytes, as tracemalloc measured it for declared readings."""

    RESULT = 400  # of one channel in one group
    TOTAL = 650  # the same, over a period
    CHECK = 5000
    IN_A_WINDOW = 80
    IN_A_PERIOD = 190  # a grid point of a total
    ON_A_GRID = 100  # laid out for lags or windows, gaps included
    OF_A_CURVE = 110  # a row by lag, tau or frequency


def most_cells(cost: Cost, readings: int) -> int:
    return max(ALWAYS_ALLOWED, FOR_EACH_READING * readings) // cost
