"""How rows fall into groups: by key, or in bins of time."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..kernels.rows import Array
from ..units import NONE, Units
from .time_axis import Stamps


class Labels(NamedTuple):
    """The labels of groups, in the form that the container's tables take."""

    of: Any
    units: Units = NONE  # where the labels are numbers along the axis


@dataclass(frozen=True)
class Keyed:
    """Groups by key. A code of -1 is a row that belongs to none."""

    labels: Labels
    codes: Array
    of_time: bool = False  # whether the keys were made from the times, as the hour of the day is


class Bins(NamedTuple):
    labels: Labels
    sizes: Array  # the rows in each
    edges: Callable[[], Array]  # in the ticks of the stamps, one more than there are bins
    closed_right: bool = False


Binning = Callable[[Stamps], Bins]  # takes sorted stamps


@dataclass(frozen=True)
class Grouping:
    dim: Hashable | None = None
    keys: tuple[Hashable, ...] = ()  # the columns that are keys, and so no readings
    keyed: Keyed | None = None
    binning: Binning | None = None


UNGROUPED = Grouping()
