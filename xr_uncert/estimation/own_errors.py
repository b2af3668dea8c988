"""The errors that a statistic adds of its own: its Type A, and what is left of rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..arrays.bases.stretches import Profile, Stretches
from ..arrays.bases.timed import OwnErrors, Timed
from ..arrays.shapes import is_lazy, numbered
from ..arrays.terms import Kind, Term, separated
from ..arrays.variance import variance_of
from ..gum.source_keys import fresh, identity
from ..kernels.batch import Fields
from ..kernels.rows import Array
from ..kernels.totals.fills import BY_MODEL
from ..readings.cell_labels import CellLabels
from ..readings.channels import ChannelSet
from ..readings.declared import Component
from ..readings.errors import origins_in, sample_of
from ..readings.record import Record
from ..readings.stored.components import Sized, terms_of
from .request import Request

RESOLUTION = Component("", "resolution", 0, None, distribution="rectangular")
BY_CHANCE = 0.005  # that the scatter of moving windows so far exceeds their carried Type A


def type_a_term(record: Record, channels: ChannelSet, request: Request, found: Fields) -> Term:
    """Give each group a node, in a basis that says which stretch of the record it rests on."""
    u_a, dof = found["u_a"], found["dof_a"]
    inverse_dof = 1 / np.where(dof > 0, dof, np.nan)
    step = record.grid.step if record.grid.step > 0 else 1.0
    starts, stops = _stretches(record, step)
    sample = channels.sample or sample_of(channels, record.stamps, fresh())
    common: dict[str, Any] = {
        "sample": sample,
        "channels": channels.count,
        "rows": len(starts),
        "starts": starts,
        "stops": stops,
        "is_type_a": True,
        "origins": origins_in(channels) | set(channels.declared.origins),
    }
    nodes = (np.zeros(u_a.shape, np.int64),) if u_a.size == 1 else separated(numbered(u_a.shape))
    r_next = found.get("r_next")
    if is_lazy(u_a):
        stand_in = OwnErrors(**common, role="Type A", is_opaque=True)
        return Term(stand_in, Kind.TYPE_A, u_a, nodes, inverse_dof=inverse_dof, r_next=r_next)
    basis = Stretches(
        **common,
        inverse_dof=inverse_dof.ravel(),
        r_next=r_next,
        profile=_profile(request),
        procedure=repr(
            (request.statistic.parameters, request.of, _filling(request), _weighing(request))
        ),
        step=step,
        readings=found["n"].reshape(channels.count, len(starts)),
        overlapping=bool(record.windows and record.windows.overlap > 1),
        fills_gaps=request.over_period and request.measurand.is_observed,
    )
    return Term(basis, Kind.TYPE_A, u_a, nodes)


def _stretches(record: Record, step: float) -> tuple[Array, Array]:
    """Find the times at which each group's readings start and stop."""
    bounds, size = record.bounds, len(record.stamps.ticks)
    if not size:
        return np.zeros(len(bounds) - 1), np.zeros(len(bounds) - 1)
    if len(bounds) == 2 and bounds.tolist() == [0, size]:
        start, end = record.stamps.ends
        return np.array([start]), np.array([end + step])
    ends = np.concatenate([np.minimum(bounds[:-1], size - 1), np.maximum(bounds[1:] - 1, 0)])
    first, last = record.stamps.positions(ends).reshape(2, -1)
    is_empty = bounds[:-1] == bounds[1:]
    return (
        np.where(is_empty, np.minimum(first, last) + step, first),
        np.where(is_empty, np.maximum(first, last + step), last + step),
    )


def _filling(request: Request) -> object:
    return id(request.fill) if request.filling is BY_MODEL else request.filling.name


def _weighing(request: Request) -> str:
    """A mean and a total of the same readings have the same error, but for a factor."""
    if request.other is not None:
        return fresh()
    if request.weights is not None:
        return "inverse variance" if request.by_inverse_variance else fresh()
    return "mean" if request.statistic.is_total else request.statistic.name


def _profile(request: Request) -> Profile:
    statistic, measurand = request.statistic, request.measurand
    if measurand.is_observed or measurand.is_repeat or request.weights is not None:
        return Profile.UNKNOWN
    if statistic.is_mean or (statistic.is_total and not request.limit):
        return Profile.LEVEL
    return Profile.SLOPE if statistic.axis_power < 0 else Profile.UNKNOWN


def rounding_term(channels: ChannelSet, size: Any, labels: CellLabels) -> Term | None:
    """Rounding leaves the same error in every group of a channel, as far as it leaves any."""
    if not (step := channels.amount("resolution")):
        return None
    key, per = identity("rounding", list(channels.names), step), tuple(map(str, channels.dims))
    (term,) = terms_of(
        [Sized(replace(RESOLUTION, key=key, per=per), 1.0, 0.0)], channels, labels, None
    )
    return replace(term, size=size)


def is_in_the_scatter(term: Term) -> bool:
    """Tell whether the error differs from row to row, so that the rows' scatter includes it."""
    return term.kind is not Kind.TYPE_B and not term.is_baseline


def replaces_the_scatter(stated: Sequence[Term], found: Fields, request: Request) -> Any:
    """Tell for each group whether the errors that are carried count, and the scatter does not.

    Only one of the two may count, since the scatter includes them.
    """
    if request.measurand.is_observed:
        return np.ones(found["u_a"].shape, dtype=bool)
    u, u_a = np.sqrt(variance_of(stated).variance), found["u_a"]
    counts = (found["n"] == 1) & np.isnan(u_a) & request.statistic.is_level & (u > 0)
    windows = [term for term in stated if term.basis.overlapping or _from_windows(term)]
    if windows or request.by_inverse_variance:  # a scatter that falls short of them misleads
        counts = counts | (u > u_a)
    linear = request.statistic.is_mean or request.statistic.axis_power < 0
    if linear and any(term.kind is Kind.TYPE_A and _origins_are_known(term) for term in windows):
        # Moving windows show too little scatter to judge by, unless it is clearly the larger.
        dof = np.where(found["dof_a"] > 0, np.minimum(found["dof_a"], 1e6), 1)
        counts = counts | (u_a**2 * dof < u**2 * scipy.special.chdtri(dof, BY_CHANCE))
    return counts


def _from_windows(term: Term) -> bool:
    return any(leaf.overlapping for leaf in term.basis.leaves)


def _origins_are_known(term: Term) -> bool:
    """The overlap in a file is too rough to stand in for the scatter."""
    return all(isinstance(leaf, Timed) and leaf.origins for leaf in term.basis.leaves)
