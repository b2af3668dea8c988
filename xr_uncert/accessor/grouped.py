"""What ``unc.resample``, ``unc.groupby`` and ``unc.across`` return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn

from ..adapters.read import open_container
from ..readings.groups import Grouping
from ..transforms.across import across
from ..transforms.tracking import as_given
from .curves import Data, Table
from .statistics import Statistics


class Grouped(Statistics[Data, Table, Table]):
    """Calculate a statistic for every group in one pass, and return a table by group.

    Type A is evaluated in each group, and Type B does not average down. ``table["value"]`` keeps
    the declarations, so hourly means can be averaged again into daily means.
    """

    def __init__(self, data: Data, grouping: Grouping) -> None:
        super().__init__(data)
        self._grouping = grouping

    def __getitem__(self, name: Hashable) -> Grouped[Any, Table]:
        """Select one column or variable, in the same groups."""
        column = open_container(self._data, self._grouping.dim, self._grouping.keys).select(name)
        return Grouped(column, replace(self._grouping, keys=()))

    __iter__ = None

    def plot(self, *, ax: Any = None, **options: Any) -> Any:
        """Draw each group's mean with its interval. ``options`` go to `mean`. Returns the Axes."""
        from ..plot.groups import means

        return means(self._data, self._grouping, ax, options)

    def fit(self, **options: Any) -> NoReturn:
        """Refuse to fit in groups: call ``unc.fit()`` on each group instead."""
        raise ValueError(
            "fit() is for one calibration. Loop over the groupby() of pandas or xarray, and call "
            "unc.fit() on each group."
        )

    def report(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse to report on groups: a report describes a whole record."""
        raise ValueError(
            "report() is for a whole record. Select a group first, or report the table of mean()."
        )

    def __repr__(self) -> str:
        how = "bins of time" if self._grouping.binning else "groups"
        return (
            f"<{type(self._data).__name__} in {how}: call mean(), integral(), allan(), plot(), ...>"
        )


class Across:
    """Combine channels at each time. Readings give readings, and a table gives a table."""

    def __init__(
        self, data: Any, dims: Any, weights: Any, min_coverage: float | None = None
    ) -> None:
        self._data, self._dims, self._weights = data, dims, weights
        self._min_coverage = min_coverage

    def mean(self, *, min_coverage: float | None = None) -> Any:
        """Take the weighted mean of the channels that have a reading at each time.

        ``min_coverage`` is described under ``across``.
        """
        least = self._min_coverage if min_coverage is None else min_coverage
        return as_given(self._data, across(self._data, self._dims, self._weights, "mean", least))

    def sum(self) -> Any:
        """Take the weighted sum of the channels at each time.

        It is NaN where a channel has no reading, unless that channel has none at any time.
        """
        total = across(self._data, self._dims, self._weights, "sum", self._min_coverage)
        return as_given(self._data, total)

    def __repr__(self) -> str:
        return f"<channels of a {type(self._data).__name__}: call mean() or sum()>"
