"""A few threads for work that NumPy does without the interpreter's lock."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = min(os.cpu_count() or 1, 4)
_thread = threading.local()


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that dask already spreads over threads."""
    was, _thread.busy = getattr(_thread, "busy", False), True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.busy = was


def in_threads(function: Callable[[T], R], items: Sequence[T], worth_it: bool = True) -> list[R]:
    """``map``, in a few threads unless this is one of them. NumPy's 0/0 is a quiet NaN in it."""
    nested = getattr(_thread, "busy", False)

    def call(item: T) -> R:
        with np.errstate(all="ignore"):
            return function(item)

    workers = min(MAX_THREADS, len(items))
    if nested or workers < 2 or not worth_it:
        return [call(item) for item in items]
    with ThreadPoolExecutor(workers, initializer=setattr, initargs=(_thread, "busy", True)) as pool:
        return list(pool.map(call, items))
