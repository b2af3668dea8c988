"""The weights of a weighted mean, which travel beside the readings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.core import summed_terms
from ..arrays.ranges import Ranges
from ..arrays.shapes import ratio, times
from ..arrays.terms import Kind, Term
from ..arrays.variance import variance_of
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.record import Record
from .own_errors import is_in_the_scatter


def with_weights(rows: Rows, weights: Any) -> Rows:
    """``weights`` are numbers, or the name of the column or variable that holds them."""
    numbers = rows.container.companion(weights) if isinstance(weights, str) else weights
    if numbers is None and weights == "inverse_variance":
        return replace(rows, channel_sets=list(map(_by_inverse_variance, rows.channel_sets)))
    if numbers is None:
        raise ValueError(
            f"weights={weights!r} names no column or variable. Check the name, or give the weights "
            "themselves."
        )
    channel_sets = []
    for channels in rows.channel_sets:
        array, size = rows.container.aligned(numbers, channels), len(rows.stamps.ticks)
        if array.shape != (size,) and array.shape != channels.values.shape:
            raise ValueError(
                f"weights= has shape {array.shape}. Give one weight for each of the {size} rows."
            )
        channel_sets.append(channels.with_beside(weights=array))
    return replace(rows, channel_sets=channel_sets)


def independent_errors(channels: ChannelSet) -> list[Term]:
    """List the terms in which each reading has an error of its own."""
    array = channels.array
    if array.shape[-1] == 1:
        return [term for term in array.terms if term.kind is not Kind.TYPE_B]
    return [
        term
        for term in array.explicit_terms
        if term.varies_along(-1) and term.uses_nodes_once(array.shape, -1) and not term.is_baseline
    ]


def _by_inverse_variance(channels: ChannelSet) -> ChannelSet:
    """Only errors that are independent between readings count."""
    array, errors = channels.array, independent_errors(channels)
    if not errors:
        raise ValueError(
            f'weights="inverse_variance" needs the u of each reading, and {channels.label()} has '
            "none. Name its column with declare(u=...)."
        )
    variance = np.broadcast_to(variance_of(errors).variance, array.shape)
    if (
        not channels.lazy
        and (exact := (np.asarray(variance) == 0) & (channels.values == channels.values)).any()
    ):
        raise ValueError(
            f"{channels.label()} has readings with u = 0, first in row "
            f"{exact.argmax() % exact.shape[-1]}, whose weight would be infinite. Give them a u, "
            "or drop them."
        )
    with np.errstate(divide="ignore"):
        return channels.with_beside(weights=1 / variance, precision=1 / variance)


def of_a_table(channels: ChannelSet) -> ChannelSet:
    """The rows of a table weigh by the time that they stand for, or by their readings."""
    table = channels.declared.table
    weights = channels.beside.duration if table and table.over_period else channels.beside.n
    if weights is None or channels.beside.weights is not None:
        return channels
    return channels.with_beside(weights=np.nan_to_num(weights))


def checked(record: Record, channels: ChannelSet) -> ChannelSet:
    """Without the readings that have no weight: they are no part of n, s or the flags."""
    weights = channels.beside.weights
    if not isinstance(weights, np.ndarray):
        return replace(channels, values=np.where(weights == 0, np.nan, channels.values))
    read = True if channels.lazy else channels.values == channels.values
    if bad := np.count_nonzero(~((weights >= 0) & (weights < np.inf)) & read):
        raise ValueError(
            f"{channels.label()} has {bad} readings whose weight is negative, infinite or missing. "
            "Correct or drop them."
        )
    if record.single and record.count and not np.nansum(weights * record.has_reading) > 0:
        raise ValueError(f"All weights of {channels.label()} are zero. Give some reading a weight.")
    if (weights == 0).any():
        return replace(channels, values=np.where(weights == 0, np.nan, channels.values))
    return channels


def birge_ratio(channels: ChannelSet, means: Any, ranges: Ranges) -> Any:
    """Compare the scatter of the readings with what their u predict: √(χ²/(n − 1)), by group."""
    read = (channels.values == channels.values).astype(float)
    squares = channels.beside.precision * (channels.values - means[..., ranges.cells()[1]]) ** 2
    n = ranges.sums(read)
    return np.where(n > 1, np.sqrt(ratio(ranges.sums(times(read, squares)), abs(n - 1))), np.nan)


def errors_in_the_scatter(channels: ChannelSet) -> tuple[Term, ...]:
    """Sum the readings' own errors with their weights, Σwᵢeᵢ/Σwᵢ. Each term is (*channels, 1)."""
    read = channels.values == channels.values
    weights = np.where(read, channels.beside.precision, 0.0)
    shares = ratio(weights, weights.sum(axis=-1, keepdims=True))
    own = [term for term in channels.array.explicit_terms if is_in_the_scatter(term)]
    return summed_terms(own, Ranges.between(np.array([0, read.shape[-1]])), shares)
