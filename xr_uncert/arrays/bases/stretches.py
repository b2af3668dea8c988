"""The Type A errors of a statistic's rows, each of which rests on a stretch of a record."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np
import scipy

from ...kernels.rows import Array
from ..shapes import spread_out
from .basis import Leaf, Matrix
from .timed import Timed, refuse_too_many


class Profile(enum.Enum):
    """How a row's Type A error is spread over the time of its stretch."""

    LEVEL = "level"  # evenly, as for a mean or a total
    SLOPE = "slope"  # rising from the middle to the ends
    UNKNOWN = "unknown"  # as for a median, a weighted mean, or the filling of gaps


@dataclass(eq=False, kw_only=True)
class Stretches(Timed):
    """Two rows of one record are correlated as far as their weights overlap in time.

    That is exact for white noise, and close wherever a stretch outlasts the noise's memory.
    """

    starts: Array
    stops: Array
    profile: Profile
    procedure: str  # rows are twins if the same procedure was applied to the same readings
    step: float  # between readings
    readings: Array  # (channel, row): their number
    overlapping: bool = False
    fills_gaps: bool = False  # the errors are those of filling, and not of the scatter
    among_rows: Array | None = None  # (channel, row, row): correlations that a model gives

    # A row with fewer readings than this share of its stretch is an interleaved selection.
    DENSE = 0.75

    def __post_init__(self) -> None:
        super().__post_init__()
        self.independent &= self.among_rows is None

    def families(self, nodes: Array) -> Array | None:
        """The rows of one model of a channel share its degrees of freedom."""
        if self.among_rows is None:
            return None
        return np.array([f"{self.uid}/{i}" for i in range(self.channels)], dtype=object)[
            nodes // self.rows
        ]

    def is_spread(self, channels: Array | int, rows: Array) -> Array:
        """Tell which rows have errors whose spread over time is known."""
        length = self.stops[rows] - self.starts[rows]
        dense = self.readings[channels, rows] * self.step >= self.DENSE * length
        return dense & (self.profile is not Profile.UNKNOWN)

    def same_channels(self, other: Stretches) -> tuple[Array, Array] | None:
        """Pair the channels that are the same record, read at the same rate."""
        if other is self:
            return np.arange(self.channels), np.arange(self.channels)
        match = self.sample.match(other.sample) if self.has_rate_of(other) else None
        return match and (match.channels, match.other_channels)

    def has_rate_of(self, other: Stretches) -> bool:
        return abs(self.step - other.step) <= 0.02 * self.step

    def are_twins(self, other: Stretches, nodes: Array, other_nodes: Array) -> Array:
        a, b = nodes % self.rows, other_nodes % other.rows
        slack = 0.1 * self.step
        return (
            (self.procedure == other.procedure)
            & (np.abs(self.starts[a] - other.starts[b]) <= slack)
            & (np.abs(self.stops[a] - other.stops[b]) <= slack)
            & (self.readings.ravel()[nodes] == other.readings.ravel()[other_nodes])
        )

    def _overlapping_nodes(self, other: Leaf) -> tuple[Array, Array] | None:
        if not isinstance(other, Stretches) or (channels := self.same_channels(other)) is None:
            return None
        a, b = overlaps(self.starts, self.stops, other.starts, other.stops, 0.1 * self.step)
        refuse_too_many(len(a) * len(channels[0]))
        nodes = (channels[0][:, None] * self.rows + a).ravel()
        return nodes, (channels[1][:, None] * other.rows + b).ravel()

    def twins(self, other: Leaf) -> Array | None:
        if (pairs := self._overlapping_nodes(other)) is None:
            return None
        assert isinstance(other, Stretches)
        same, twins = self.are_twins(other, *pairs), np.full(self.count, -1)
        twins[pairs[0][same]] = pairs[1][same]
        return twins if same.any() else None

    def correlations(self, other: Leaf) -> Matrix | None:
        if other is self and self.among_rows is not None:
            blocks = np.nan_to_num(self.among_rows) * (1 - np.eye(self.rows))
            channel, row, column = np.nonzero(blocks)
            nodes = (channel * self.rows + row, channel * self.rows + column)
            return scipy.sparse.csr_array((blocks[blocks != 0], nodes), (self.count, self.count))
        if other is self and not self.overlapping:
            return super().correlations(other)
        if (pairs := self._overlapping_nodes(other)) is None:
            return None
        assert isinstance(other, Stretches)
        mine, theirs = pairs
        if other is self:  # windows of any statistic share their readings
            known = mine != theirs
        else:
            known = ~self.are_twins(other, mine, theirs)
            known &= self.is_spread(*np.divmod(mine, self.rows))
            known &= other.is_spread(*np.divmod(theirs, other.rows))
        if not known.any():
            return None
        mine, theirs = mine[known], theirs[known]
        r = _inner_product(self, mine % self.rows, other, theirs % other.rows)
        return scipy.sparse.csr_array((r, (mine, theirs)), (self.count, other.count))


def overlaps(
    starts: Array, stops: Array, other_starts: Array, other_stops: Array, slack: float
) -> tuple[Array, Array]:
    """List the pairs of intervals, one of each set, that share more time than ``slack``."""
    order = np.argsort(other_starts, kind="stable")
    first = np.searchsorted(np.maximum.accumulate(other_stops[order]), starts + slack, "right")
    lengths = np.maximum(np.searchsorted(other_starts[order], stops - slack) - first, 0)
    refuse_too_many(lengths.sum())
    a, b = np.repeat(np.arange(len(starts)), lengths), order[spread_out(first, lengths)]
    real = np.minimum(stops[a], other_stops[b]) - np.maximum(starts[a], other_starts[b]) > slack
    return a[real], b[real]


def _inner_product(first: Stretches, a: Array, second: Stretches, b: Array) -> Array:
    """Integrate the product of two rows' weights, each scaled so that its square integrates to 1.

    Over a stretch of length L with middle m, a level weighs 1/√L and a slope (t − m)·√(12/L³).
    """
    low, high = (
        np.maximum(first.starts[a], second.starts[b]),
        np.minimum(first.stops[a], second.stops[b]),
    )
    width, middle = high - low, (low + high) / 2

    def weight_and_slope(basis: Stretches, rows: Array) -> tuple[Array, Array | float]:
        length = basis.stops[rows] - basis.starts[rows]
        if basis.profile is not Profile.SLOPE:
            return length**-0.5, 0.0
        slope = np.sqrt(12 / length**3)
        return slope * (middle - basis.starts[rows] - length / 2), slope

    (w_a, slope_a), (w_b, slope_b) = weight_and_slope(first, a), weight_and_slope(second, b)
    return width * w_a * w_b + slope_a * slope_b * width**3 / 12
