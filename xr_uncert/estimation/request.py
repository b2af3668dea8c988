"""What the user asks of an estimate, checked and put in the terms of the kernels."""

from __future__ import annotations

import math
import numbers
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..adapters.joining import is_labelled
from ..adapters.read import is_table
from ..errors import choice, probability
from ..kernels.estimators.measurands import MEASURANDS, Measurand
from ..kernels.estimators.statistics import MEAN, Statistic
from ..kernels.mean import cleaning, type_a
from ..kernels.mean.plain_mean import Settings
from ..kernels.mean.type_a import Method
from ..kernels.totals.fills import BY_MEAN, BY_MODEL, BY_VALUE, FILLS, Fill
from ..readings.channels import ChannelSet
from ..readings.record import Record
from ..units import Units, read_amount
from .limit import Limit


@dataclass(frozen=True)
class Request:
    statistic: Statistic = MEAN
    _: KW_ONLY
    of: str = "process"
    method: str = "auto"
    p: float = 0.95
    max_lag: Any = None
    acf: Any = None
    weights: Any = None
    other: Any = None  # the second record of a statistic of two, or its name
    fill: Any = None  # a name, a number or an amount, or the user's model of the readings
    cycle: Any = None
    harmonics: Any = None
    min_coverage: float | None = None
    limit: Limit | None = None  # the statistic is of ones for readings beyond it, and else zeros
    printable: bool = False  # each channel's result may be printed, though they are many

    def __post_init__(self) -> None:
        choice("method", self.method, type_a.METHODS)
        choice("of", self.of, MEASURANDS)
        probability(self.p)
        if self.max_lag is not None and (self.method == "gum" or self.acf is not None):
            raise ValueError(
                'max_lag= cuts off an estimated ACF, so it cannot be used with method="gum" or '
                "acf=, which estimate none. Leave max_lag= out."
            )
        if self.weights is not None and (self.over_period or self.pooled):
            raise ValueError(
                'weights= cannot be used with of="period" or acf="pooled". Leave one of them out, '
                'or use weights="inverse_variance" with of="period".'
            )
        if self.filling is BY_VALUE and not math.isfinite(self.fill_value[0]):
            raise ValueError(
                f"fill={self.fill!r} is not finite. Give the value of the gaps, such as 0."
            )
        if (self.fill is not None or self.cycle is not None) and not self.over_period:
            raise ValueError(
                'fill= and cycle= say what the gaps of a period count as. Add of="period".'
            )
        if self.statistic.scores and self.measurand.is_repeat:
            raise ValueError(f'{self.statistic.name}() takes of="process" or of="period".')
        if self.limit and self.filling.is_given and not self._fills_with_a_share:
            raise ValueError(
                "In exceedance(), fill= says whether a gap counts as beyond the limit: 0 for no, 1 "
                'for yes, or a rule such as "mean". It cannot be the value of a reading, or a '
                "model of the readings."
            )
        check_min_coverage(self.min_coverage)
        if self.pooled and (self.over_period or not self.statistic.is_mean):
            raise ValueError(
                'acf="pooled" is for mean() with of="process" or of="repeat". Leave acf= out here.'
            )

    @property
    def measurand(self) -> Measurand:
        return MEASURANDS[self.of]

    @property
    def over_period(self) -> bool:
        """Whether each reading counts for the time that it stands for."""
        return self.statistic.is_total or (
            self.measurand.is_observed and not self.by_inverse_variance
        )

    @property
    def sums_amounts(self) -> bool:
        return self.statistic.is_total and not self.statistic.axis_power

    @property
    def by_inverse_variance(self) -> bool:
        return isinstance(self.weights, str) and self.weights == "inverse_variance"

    @property
    def filling(self) -> Fill:
        if self.fill is None:
            return BY_MEAN
        if is_labelled(self.fill):
            return BY_MODEL
        is_a_name = isinstance(self.fill, str) and not any(map(str.isdigit, self.fill))
        return FILLS[choice("fill", self.fill, FILLS)] if is_a_name else BY_VALUE

    @property
    def fill_value(self) -> tuple[float, Units]:
        if isinstance(self.fill, bool) or np.ndim(self.fill):
            raise ValueError(
                "fill= takes a name, one number, or a Series or DataArray with its own times."
            )
        return read_amount(self.fill, "fill")

    @property
    def _fills_with_a_share(self) -> bool:
        if self.filling is not BY_VALUE:
            return False
        size, units = self.fill_value
        return 0 <= size <= 1 and not units.text

    @property
    def what(self) -> str:
        """For messages."""
        return (
            f'of="{self.of}"'
            if self.measurand.is_observed and not self.statistic.is_total
            else f"{'exceedance' if self.limit else self.statistic.name}()"
        )

    @property
    def pooled(self) -> bool:
        return isinstance(self.acf, str) and choice("acf", self.acf, ["pooled"]) == "pooled"

    def resolve(self, record: Record) -> Method:
        method = self._method(record)
        return replace(method, repeat=True) if self.measurand.is_repeat else method

    def _method(self, record: Record) -> Method:
        if self.acf is not None and not self.pooled:
            known = np.asarray(
                self.acf["r"] if is_table(self.acf) else self.acf,
                dtype=float,
            )
            if (
                known.ndim != 1
                or not len(known)
                or abs(known[0] - 1) > 1e-9
                or not (np.abs(known) <= 1 + 1e-9).all()
            ):
                raise ValueError(
                    "acf= takes [1, r1, r2, ...]: 1 at lag zero, then correlations between -1 "
                    "and 1."
                )
            return Method("known acf", None, tuple(known.tolist()))
        if self.max_lag is None:
            return Method(self.method)
        return Method(
            "warsza" if self.method == "auto" else self.method, lags(record, self.max_lag)
        )


def lags(record: Record, max_lag: Any, what: str = "max_lag", most: int | None = None) -> int:
    """A whole number counts lags; a duration is as many as fit in it. The record caps them."""
    if isinstance(max_lag, numbers.Real):
        if isinstance(max_lag, bool) or not 0 <= float(max_lag) < math.inf or max_lag % 1:
            raise ValueError(
                f"{what}={max_lag!r} must be a whole number of intervals, or a duration such as "
                '"10 min".'
            )
        count = int(max_lag)  # type: ignore[call-overload]
    else:
        count = int(np.nan_to_num(record.stamps.size_of(max_lag, what) / record.grid.step + 1e-6))
    return int(min(count, max(record.span - 1, 0) if most is None else most))


def periods_of(record: Record, harmonics: Any) -> tuple[float, ...]:
    several = [] if harmonics is None else harmonics if np.ndim(harmonics) else [harmonics]
    periods = tuple(dict.fromkeys(record.stamps.size_of(period, "harmonics") for period in several))
    if record.grid.regular and periods and min(periods) < 2 * record.grid.step * (1 - 1e-9):
        raise ValueError(
            f"harmonics={harmonics!r} has a period shorter than two sampling intervals, which the "
            "readings cannot show. Leave that period out."
        )
    return periods


def settings(record: Record, channels: ChannelSet, method: Method, **further: Any) -> Settings:
    done = channels.declared.cleaning
    uneven = not record.grid.regular or record.local_steps is not None
    return Settings(
        method,
        channels.amount("resolution"),
        channels.declared.differences,
        channels.amount("period"),
        channels.units.turn,
        cleaning.Terms(done.degree, done.periods, done.extent) if done else None,
        irregular=uneven,
        grid_by_group=uneven and record.labels is not None,
        **further,
    )


def check_min_coverage(share: float | None) -> None:
    if share is not None and not (isinstance(share, numbers.Real) and 0 <= share <= 1):
        raise ValueError(f"min_coverage={share!r} must be a share from 0 to 1, such as 0.75.")
