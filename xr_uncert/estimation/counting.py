"""Turn readings into ones beyond a limit and zeros within it, which are averaged or summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.shapes import with_ndim
from ..display.spans import describe_span
from ..errors import warn
from ..kernels.batch import Fields
from ..kernels.estimators.exceedance import NOT_OF_COUNTS, OF_THE_READINGS, SHARE
from ..kernels.flags import Flag
from ..kernels.mean import plain_mean
from ..readings.channels import ChannelSet
from ..readings.record import Record
from ..units import NONE, Units
from . import of_a_process
from .evaluated import Evaluated
from .limit import Limit
from .own_errors import rounding_term
from .request import Request

FURTHER = 1.7  # standard uncertainties, which is still within a rectangular distribution
FEWEST_FOR_A_RATE = 5  # readings


def counted(channels: ChannelSet, limit: Limit) -> ChannelSet:
    """Replace each reading x by I(x), 1 or 0, and each error e by (I(x + e) − I(x − e))/2.

    A step has no useful derivative. Summed, these errors are half the difference of the counts.
    In a channel where ±e moves no reading across the limit, a larger multiple of e is tried.
    """
    if channels.declared.period:
        raise ValueError(
            f"{channels.label()} is declared as a direction, and a circle has no {limit.side}. "
            "Take the mean of a column that is 1 within your sector and 0 outside it."
        )
    readings, level = channels.values, limit.within(channels.units, channels.label())
    is_read = np.isfinite(readings)

    def is_beyond(values: Any) -> Any:
        return (values > level if limit.side == "above" else values < level).astype(float)

    def carried_over(size: Any) -> Any:
        half, further = (
            (is_beyond(readings + k * size) - is_beyond(readings - k * size)) / (2 * k)
            for k in (1, FURTHER)
        )
        half = np.where((half != 0).any(axis=-1, keepdims=True), half, further)
        # An unknown error stays unknown, and a reading without one stays on its side.
        return np.where(is_read, np.where(abs(size) > 0, half, size), 0.0)

    terms = list(channels.array.explicit_terms)
    if step := channels.amount("resolution"):  # it moves the limit alike for all readings
        size = with_ndim(np.asarray(step / np.sqrt(12)), readings.ndim)
        terms += filter(None, [rounding_term(channels, size, channels.result_labels(1))])
    return replace(
        channels.with_beside(readings=readings),
        values=np.where(is_read, is_beyond(readings), readings),
        units=NONE,
        declared=replace(channels.declared, units=None, resolution=None, base_period=None),
        terms=tuple(replace(term, size=carried_over(term.size)) for term in terms),
        rows=slice(None),
    )


def over_a_period(found: Fields, record: Record, channels: ChannelSet, request: Request) -> Fields:
    """Add to a mean or sum of zeros and ones what only the readings themselves can tell."""
    of_process = replace(request, statistic=SHARE, of="process", fill=None, cycle=None)
    options = of_a_process.settings_for(record, channels, of_process, request.resolve(record))
    raw = of_a_process.results(record, channels, of_process, options)
    share = {name: raw[..., i, 0] for i, name in enumerate(plain_mean.NAMES)}
    value, u_a, dof = found["value"], share["u_a"] * found["offset"], share["dof_a"]
    kept = OF_THE_READINGS
    if request.measurand.is_observed:
        # Gaps may hold an exceedance, though no stretch that was cut to test the fill did.
        is_blind = (found["u_a"] == 0) & (found["s"] == 0) & (not request.filling.is_exact)
        u_a = np.where(is_blind, u_a * found["filled"], found["u_a"])
        dof = np.where(is_blind, dof, found["dof_a"])
    else:
        kept |= int(Flag.short)
    if request.filling.follows_cycle:  # shifted to meet a gap's edges, a cycle may overshoot
        value = np.minimum(np.maximum(value, 0), found["offset"])
    if request.statistic.is_total:  # a count must not miss a whole number by a rounding error
        value = np.where(abs(value - np.rint(value)) < 1e-6, np.rint(value) + 0.0, value)
    else:
        value = np.where(abs(value) < 1e-12, 0.0, np.where(abs(value - 1) < 1e-12, 1.0, value))
    flags = found["flags"] & ~NOT_OF_COUNTS | share["flags"].astype(int) & kept
    n_eff = np.where(u_a == share["u_a"] * found["offset"], share["n_eff"], found["n_eff"])
    changed = {"value": value, "u_a": u_a, "dof_a": dof, "n_eff": n_eff, "flags": flags}
    return found | changed | {"signature": np.nan_to_num(share["signature"])}


def warn_of_different_rates(several: Sequence[Evaluated], axis: Units) -> None:
    """A station that reads every third day counts as complete, and has a third of the count."""
    steps = np.zeros(0)
    for found in (x.found for x in several if not x.is_lazy):
        read = found["n"] >= FEWEST_FOR_A_RATE
        steps = np.r_[steps, (found["duration"] * (1 - found["filled"]))[read] / found["n"][read]]
    if len(steps) and steps.max() > 1.5 * steps.min():
        fastest, slowest = (describe_span(x, axis) for x in (steps.min(), steps.max()))
        warn(
            f"Some of these counts are of a reading every {fastest}, and others of one every "
            f"{slowest}, so they cannot be compared. To count the times in between as gaps, use "
            f'declare(interval="{fastest}"). Or compare the fractions, without count=True.'
        )
