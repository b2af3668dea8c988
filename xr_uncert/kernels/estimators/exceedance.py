"""The share and the number of the readings beyond a limit.

The kernels get 1 for a reading beyond the limit and 0 for any other, with the readings beside them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from ..batch import Batch
from ..flags import FEWEST_READINGS, Flag
from ..mean.plain_mean import MeanFields, Settings, plain_fields
from ..rows import Array, centred, dot
from .scores import type_a_of
from .statistics import MEAN, Statistic, listed

FEWEST_EPISODES = 5  # independent ones, on the rarer side of the limit
MOST_RANKED = 2**16  # readings; of more, the first give the floor, since ranking is slow
TAIL = 0.025  # the chance of seeing no exceedance, if the share is at its upper limit
OF_THE_READINGS = int(Flag.constant | Flag.fill_value)
NOT_OF_COUNTS = int(Flag.constant | Flag.coarse | Flag.wraps)  # zeros and ones raise them falsely


def _share(batch: Batch, settings: Settings, **_: object) -> MeanFields:
    """Estimate the mean p of the zeros and ones, (series, reading).

    Its Type A is their own, or the floor of `_floor` if that is more. Where p is 0 or 1, the 95 %
    interval reaches the exact binomial limit 1 − 0.025^(1/n_eff), with n_eff of the readings.
    """
    fields, n = plain_fields(batch, settings), batch.n
    quick = replace(settings, tests_stationarity=False, resolution=0.0, turn=0.0)
    readings = batch.with_values(batch.beside("readings"))
    as_read = plain_fields(readings, quick)
    share = batch.values.sum(axis=1) / n  # exactly the quotient of the counts
    rarer = np.minimum(share, 1 - share)

    floor, floor_dof = _floor(readings, scipy.special.ndtri(rarer), settings)
    raised = floor > fields["u_a"]
    u_a, dof = np.where(raised, floor, fields["u_a"]), np.where(raised, floor_dof, fields["dof_a"])
    n_eff = fields["s"] ** 2 / u_a**2

    unseen = (rarer == 0) & (n > 1)
    trials = np.clip(np.nan_to_num(as_read["n_eff"], nan=1), 1, n)
    u_a = np.where(unseen, (1 - TAIL ** (1 / trials)) / scipy.special.ndtri(1 - TAIL), u_a)
    dof, n_eff = np.where(unseen, np.inf, dof), np.where(unseen, trials, n_eff)

    short = (n < FEWEST_READINGS) | ~(n_eff * rarer >= FEWEST_EPISODES)
    flags = fields["flags"] & ~NOT_OF_COUNTS | as_read["flags"] & OF_THE_READINGS
    return fields | {
        "value": share,
        "u_a": u_a,
        "dof_a": dof,
        "n_eff": n_eff,
        "flags": flags | Flag.short.where(short),
        "signature": as_read["signature"],  # records with no exceedance differ all the same
    }


def _floor(readings: Batch, z: Array, settings: Settings) -> tuple[Array, Array]:
    """Compute the least u of a share with the probit z, and its degrees of freedom: (series,).

    A record that happens to hold few episodes shows too little scatter. But the share is no better
    known than the mean m and deviation s of the normal scores allow: φ(z)·√(u²(m) + z²·u²(s)).
    """
    n = readings.n
    if n > MOST_RANKED:
        readings = Batch.of(readings.values[:, :MOST_RANKED])
        settings = replace(settings, cleaning=None, grid_by_group=False)
    scores = _normal_scores(readings.values)
    level, spread = (type_a_of(x, readings, settings) for x in (scores, scores**2 / 2))
    parts = level.variance, z**2 * spread.variance
    variance = parts[0] + parts[1]
    dof = variance / (parts[0] / level.dof + parts[1] / spread.dof)
    return np.exp(-(z**2) / 2) * np.sqrt(variance * readings.n / n / (2 * np.pi)), dof


def _normal_scores(values: Array) -> Array:
    """Turn the ranks in each row into standardised normal quantiles. Ties share their mean rank."""
    n, order = values.shape[1], np.argsort(values, axis=1)
    ordered, places = np.take_along_axis(values, order, axis=1), np.arange(n)
    starts = np.diff(ordered, axis=1, prepend=-np.inf) > 0
    ends = np.diff(ordered, axis=1, append=np.inf) > 0
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, places, n)[:, ::-1], axis=1)[:, ::-1]
    by_half_rank = scipy.special.ndtri((np.arange(2 * n - 1) + 1) / (2 * n))
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, by_half_rank[first + last], axis=1)
    scores = centred(scores)
    deviation = np.sqrt(dot(scores, scores) / n)[:, None]
    return scores / np.where(deviation > 0, deviation, 1)


def _influence(batch: Batch, settings: Settings, **_: object) -> Array:
    return MEAN.influence(batch, settings)


SHARE = listed(
    Statistic(
        "exceedance",
        _share,
        _influence,
        is_level=False,
        is_pure=True,
        bounds=(0.0, 1.0),
        short_advice="too few independent episodes lie on one side of the limit",
    )
)
COUNT = listed(replace(SHARE, name="exceedance count", is_total=True, bounds=(0.0, np.inf)))
