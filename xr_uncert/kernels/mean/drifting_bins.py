"""Whether the record that bins were cut from drifts, as told by the results of the bins."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
import scipy

from .. import circular
from ..batch import Batch, Fields, Kernel, Layout, apply, by_name
from ..flags import Flag
from ..rows import Array, centred
from . import digest, long_run_variance, stationarity
from .plain_mean import NAMES, MeanFields

# A false alarm marks every bin of a record, so it must be rarer than for one mean.
LEVEL = 1e-3
FEW_BINS = 32  # with fewer, the test for drift is weak, and their own u are compared too


def record_drifts(results: Array, period: float | None) -> Array:
    """From (..., bin, NAMES, 1) to a truth for each channel, shaped to broadcast with that."""
    bins = results.shape[-3]
    columns = by_name(results, NAMES)
    fields = cast(MeanFields, {name: x.reshape(-1, bins) for name, x in columns.items()})
    # A bin that holds only a scrap of the record would stand out by its noise alone.
    levels = np.where(
        2 * fields["n"] >= fields["n"].max(axis=1, keepdims=True), fields["value"], np.nan
    )
    kernel = Kernel(_wandering, ("p",))
    if period:
        kernel = kernel.after(partial(circular.unwrapped, period=period))
    p = apply(levels, kernel, Layout(np.array([0, bins]))).ravel()
    if 1 < bins < FEW_BINS:
        with np.errstate(all="ignore"):
            p = np.fmin(p, 10 * _disagreement(fields, period))
    return (p < LEVEL).reshape(*results.shape[:-3], 1, 1, 1)


def _wandering(batch: Batch) -> Fields:
    power = long_run_variance.cosine_power(digest.in_blocks(centred(batch.values)))
    # Bins are nearly independent unless the record wanders, so more of their spectrum counts.
    readings = batch.n // 2 * stationarity.READINGS_PER_COEFFICIENT
    return {"p": stationarity.drift(power, readings)[1]}


def _disagreement(fields: MeanFields, period: float | None) -> Array:
    """Test the steps between neighbouring bins, t = |step|/√(u₁² + u₂²), all together.

    Fisher's method joins their p-values. Short bins are left out, since their u cannot be trusted.
    The fields are (channel, bin), and the result is a p-value for each channel.
    """
    u = np.where(fields["flags"].astype(int) & Flag.short, np.nan, fields["u_a"])
    steps = np.diff(fields["value"], axis=1)
    t = np.abs(circular.wrapped(steps, period) if period else steps) / np.hypot(u[:, 1:], u[:, :-1])
    p = 2 * scipy.special.stdtr(fields["dof_a"][:, 1:] + fields["dof_a"][:, :-1], -t)
    p = np.where(np.isfinite(t), np.maximum(p, 1e-300), np.nan)
    # Neighbouring steps share a bin, so they count as two thirds of a test each.
    return scipy.special.chdtrc(
        np.isfinite(p).sum(axis=1) * 4 / 3, -np.nansum(np.log(p), axis=1) * 4 / 3
    )
