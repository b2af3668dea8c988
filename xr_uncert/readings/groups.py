"""How rows fall into groups: by key, or in bins of time."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.rows import Array
from ..units import NONE, Units
from .time_axis import Epoch, Stamps


class Labels(NamedTuple):
    """The labels of groups, in the form that the container's tables take."""

    of: Any
    units: Units = NONE  # where the labels are numbers along the axis
    epoch: Epoch | None = None
    edges: Any = None  # of bins, as the axis has its times; one more than there are labels


@dataclass(frozen=True)
class Keyed:
    """Groups by key. A code of -1 is a row that belongs to none."""

    labels: Labels
    codes: Array
    of_time: bool = False  # whether the keys were made from the times, as the hour of the day is
    # Where one of the keys is a bin of time: the length of each group's bin, in seconds.
    lengths: Array | None = None
    at: Callable[[Any], Array] | None = None  # gives the codes at other times, if it is known


class Bins(NamedTuple):
    labels: Labels
    sizes: Array  # the rows in each
    edges: Callable[[], Array]  # in the ticks of the stamps, one more than there are bins
    closed_right: bool = False


Binning = Callable[[Stamps], Bins]  # takes sorted stamps


class Windows(NamedTuple):
    """Stretches of the rows as they came, which may overlap."""

    labels: Labels
    starts: Array
    stops: Array
    fewest: Array | int  # readings, for a window to have a result
    size: int | None = None  # the rows in a whole window, if it is given in rows
    # If it is given in time: its length in seconds, and the first and stop row of the windows that
    # an axis with other times would have.
    seconds: float | None = None
    on: Callable[[Any], tuple[Array, Array]] | None = None

    @property
    def overlap(self) -> float:
        """The number of windows that a row is in."""
        lengths = self.stops - self.starts
        if len(lengths) < 2 or not (self.starts[1:] < self.stops[:-1]).any():
            return 1.0
        return float(lengths.max() / max(np.median(np.diff(self.stops)), 1))

    def rows(self) -> tuple[Array, Array]:
        """Those of each window in turn, and where each window starts among them."""
        sizes = self.stops - self.starts
        bounds = np.r_[0, sizes.cumsum()]
        return np.arange(bounds[-1]) + np.repeat(self.starts - bounds[:-1], sizes), bounds


@dataclass(frozen=True)
class Grouping:
    dim: Hashable | None = None
    keys: tuple[Hashable, ...] = ()  # the columns that are keys, and so no readings
    keyed: Keyed | None = None
    binning: Binning | None = None
    windows: Windows | None = None


UNGROUPED = Grouping()
