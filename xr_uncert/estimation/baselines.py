"""The mean over a base period, and how far its groups and its channels err together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays.core import UncertainArray
from ..arrays.shapes import is_lazy, ratio
from ..arrays.terms import Kind
from ..arrays.variance import variance_of
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from ..readings.declared import Declared
from ..readings.record import Record
from .evaluate import of_channels
from .evaluated import Evaluated
from .request import Request

# Lazy data does not show its degrees of freedom. Method "auto" gives about so many to a short mean.
LAZY_DOF = 8.0
MOST_COMPARED = 1000  # cells of a grid, which are enough for a correlation that is pooled over them


@dataclass(frozen=True)
class Baseline:
    """Each array is (*channels, group)."""

    mean: UncertainArray  # with its Type B alone
    u: Any  # from the scatter, the gaps and each reading's own u
    dof: float

    @classmethod
    def of(cls, evaluated: Evaluated, record: Record) -> Baseline:
        array = replace(evaluated.array, terms=evaluated.carried)
        own = [term for term in array.explicit_terms if term.kind is not Kind.TYPE_B]
        variance, inverse_dof, _ = variance_of([evaluated.type_a, *own])
        if is_lazy(variance):
            dof = float(np.clip(np.median(np.diff(record.bounds)) - 1, 1, LAZY_DOF))
        else:
            known = np.broadcast_to(inverse_dof, variance.shape)[variance > 0]
            usual = float(np.median(np.nan_to_num(known))) if len(known) else 0.0
            dof = 1 / usual if usual else np.inf
        stated = tuple(term for term in array.terms if term.kind is Kind.TYPE_B)
        return cls(replace(array, terms=stated), np.sqrt(variance), dof)

    @property
    def is_exact(self) -> bool:
        """Whether only Type B is left, as in the mean over a period that has no gaps."""
        if is_lazy(self.u):
            return False
        return not (self.u[np.isfinite(self.mean.values)] != 0).any()


def between_groups(
    record: Record, channels: ChannelSet, anomalies: Any, codes: Array, u: Any, request: Request
) -> Any:
    """Find the one correlation between groups that gives the mean of their baselines its u.

    January's and February's baselines rest on neighbouring readings. With w the share of the
    readings in each group, and V the Type A variance of the mean of all anomalies of the base
    period, r solves V = r·(Σ w·u)² + (1 − r)·Σ (w·u)². Both sides are pooled over the channels.

    ``record`` is the ungrouped base period. ``anomalies`` is (*channels, row) and ``codes`` (row,),
    both in its order; ``u`` is (*channels, group).
    """
    if channels.dims:
        anomalies, u = _thinned(anomalies), _thinned(u)
    plain = ChannelSet(channels.names, anomalies, channels.units.difference, Declared())
    method = Request(method=request.method)
    whole = of_channels(record, plain, method).found["u_a"][..., 0] ** 2
    counts = np.bincount(codes[codes >= 0], minlength=u.shape[-1])
    # Taking out each group's mean took one degree of freedom from the scatter.
    whole = whole * counts.sum() / max(counts.sum() - np.count_nonzero(counts), 1)
    parts = np.nan_to_num(u) * (counts / counts.sum())
    apart, together = (parts**2).sum(axis=-1), parts.sum(axis=-1) ** 2
    shown = (whole == whole) & (together > 0)
    excess = np.where(shown, ratio(whole - apart, together), 0.0).sum()
    most = np.where(shown, ratio(together - apart, together), 0.0).sum()
    return np.clip(ratio(excess, most), 0, 1)


def between_channels(anomalies: Sequence[Any]) -> Any:
    """Find the mean correlation of all pairs of channels, from arrays of (*channels, row).

    With z the anomalies in units of their channel's scatter, r = Σ ((Σ z)² − Σ z²) / Σ m·(m − 1),
    where the inner sums are over the m channels that have a reading, and the outer over the rows.
    """
    total: Any = 0.0
    squares: Any = 0.0
    present: Any = 0
    for x in map(_thinned, anomalies):
        read, leading = np.isfinite(x), tuple(range(x.ndim - 1))
        x = np.where(read, x, 0.0)
        scatter = np.sqrt(ratio((x * x).sum(axis=-1), read.sum(axis=-1)))[..., None]
        z = ratio(x, scatter)
        total, squares = total + z.sum(axis=leading), squares + (z * z).sum()
        present = present + (read & (scatter > 0)).sum(axis=leading)
    return np.clip(ratio((total**2).sum() - squares, (present * (present - 1)).sum()), 0, 1)


def _thinned(numbers: Any) -> Any:
    """Take evenly spaced cells of a large grid, from (*channels, row)."""
    leading, step = numbers.shape[:-1], 1
    while math.prod(-(-size // step) for size in leading) > MOST_COMPARED:
        step += 1
    return numbers[(slice(None, None, step),) * len(leading)]
