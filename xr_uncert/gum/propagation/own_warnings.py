"""Filter the warnings of a model in the thread that runs it, and in no other.

`warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it
restore each other's, which can leave every warning ignored for good. The two filters here stay in
place, and match nothing outside `ignored` and `complex_refused`.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import numpy as np

_ACTIVE: ContextVar[tuple[type, ...]] = ContextVar("active_filters", default=())
_INSTALLING = threading.Lock()


class _WhileActive(type):
    covers: type

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _ACTIVE.get() and issubclass(category, cls.covers)


class _Ignored(Warning, metaclass=_WhileActive):
    covers = Warning


class _Refused(Warning, metaclass=_WhileActive):
    covers = np.exceptions.ComplexWarning


def ignored() -> AbstractContextManager[None]:
    """Ignore all warnings of this thread."""
    return _applying(_Ignored)


def complex_refused() -> AbstractContextManager[None]:
    """Raise where this thread discards an imaginary part."""
    return _applying(_Refused)


@contextmanager
def _applying(category: type) -> Iterator[None]:
    with _INSTALLING:
        # Appending a filter that is there moves none under another thread's eyes. It still makes
        # Python forget the warnings that it has shown, which would pass by every filter.
        are_first = [entry[2] for entry in warnings.filters[:2]] == [_Refused, _Ignored]
        warnings.simplefilter("ignore", _Ignored, append=are_first)
        warnings.simplefilter("error", _Refused, append=are_first)
    token = _ACTIVE.set((*_ACTIVE.get(), category))
    try:
        yield
    finally:
        _ACTIVE.reset(token)
