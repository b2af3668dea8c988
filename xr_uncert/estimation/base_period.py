"""Notice where a mean of anomalies does not get the error of their baseline right."""

from __future__ import annotations

import numpy as np

from ..arrays.terms import Kind
from ..errors import warn
from ..readings.channels import ChannelSet
from ..readings.declared import BasePeriod
from ..readings.record import Record
from .request import Request

NEGLIGIBLE = 0.2  # of the variance, which is 12 % in u


def warn_if_counted_twice(record: Record, channels: ChannelSet, request: Request) -> None:
    """Warn if u is too large, since a mean and its baseline are taken as independent.

    For white noise, a mean over the time T that shares the time S with a baseline over the time B
    has a variance that is less by the share 2·S/(T + B).
    """
    base, statistic = channels.declared.base_period, request.statistic
    if base is None or not (statistic.is_level or statistic.is_total):
        return
    has_own_errors = any(term.kind is not Kind.TYPE_B for term in channels.terms)
    if request.measurand.is_observed and not has_own_errors:
        return
    used, step = np.diff(record.bounds) > 0, np.nan_to_num(record.grid.step)
    starts = record.stamps.positions(record.bounds[:-1][used])
    stops = record.stamps.positions(record.bounds[1:][used] - 1) + step
    shared = np.minimum(stops, base.stop) - np.maximum(starts, base.start)
    if (2 * shared > NEGLIGIBLE * (stops - starts + base.length)).any():
        warn(
            f"This {statistic.name} of anomalies covers much of their own base period. The error "
            "of those readings should cancel between the result and the baseline, but it is "
            "counted in both, so u is too large. Select times outside the base period, or use "
            'anomaly(of="period") if the reference is what happened in that period.'
        )


def warn_if_a_region(base: BasePeriod | None, combined: int) -> None:
    """Warn if a few of the channels are combined, which may be more alike than all of them are."""
    if base and 1 < combined < base.channels / 2:
        warn(
            f"These anomalies were taken for {base.channels:,.0f} channels, and one correlation "
            f"describes all their baselines. If the {combined:,} neighbours that you combine are "
            "more alike than that, u is too small. Combine the region's readings first, and take "
            "unc.anomaly() of that."
        )
