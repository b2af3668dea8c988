"""The one way out for transformed data, which gives it all that it must remember."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from ..readings.remembered import Remembered
from .read import open_container
from .witnesses import witnessed


def finished(data: Any, errors: Mapping[Hashable, Remembered] | None = None) -> Any:
    """Give a copy of our own its witnesses, and the errors that its declarations cannot hold."""
    container = open_container(data)
    if errors:
        container = open_container(container.with_remembered(errors))
    # A table is known by the errors that it remembers, and needs no witnesses.
    if any(container.entry(name).declared.table for name in container.names):
        return container.data
    return witnessed(container)


def remembered_by(data: Any) -> dict[Hashable, Remembered]:
    container = open_container(data)
    memories = {id(x): x for x in map(container.remembered, container.names)}
    return {name: x for memory in memories.values() for name, x in memory.items()}
