"""Quantiles, of which the median is one, with Woodruff's interval."""

from __future__ import annotations

import numpy as np
import scipy

from ..batch import Batch
from ..flags import Flag
from ..mean.plain_mean import MeanFields, Settings, plain_fields, with_estimate
from ..rows import Array, quantile
from .scores import type_a_of
from .statistics import Statistic, listed, on_a_level

FEWEST_EPISODES = 3  # independent readings in the thinner tail


def _value(ordered: Array, q: float) -> Array:
    """Interpolate at the rank q·(n − 1), as pandas does."""
    n = ordered.shape[1]
    return quantile(ordered, np.full(len(ordered), (q * (n - 1) + 0.5) / n))


def _below(batch: Batch, value: Array) -> Array:
    """Compute sign(x − value)/2, as (series, reading): −½ below the value, and +½ above it."""
    return np.sign(batch.values - value[:, None]) / 2


def _slope(ordered: Array, q: float, wanted: Array) -> Array:
    """Estimate 1/density at q as (Q(q + h) − Q(q − h))/2h, where Q gives quantiles: (series,).

    ``ordered`` are sorted readings, (series, reading). h is ``wanted``, kept within limits.
    """
    # Past the quartiles, the tails would set the width of a median.
    n, most = ordered.shape[1], min(0.25, q, 1 - q)
    reach = np.minimum(np.maximum(np.nan_to_num(wanted), 1 / n), max(most, min(1 / n, 0.25)))
    return (quantile(ordered, q + reach) - quantile(ordered, q - reach)) / (2 * reach)


def _quantile(batch: Batch, settings: Settings, q: float = 0.5) -> MeanFields:
    """Compute the quantile, with u = u(share of readings below it)/density: (series,)."""
    ordered = np.sort(batch.values, axis=1)
    value = _value(ordered, q)
    share = type_a_of(_below(batch, value), batch, settings)
    u_share = np.sqrt(share.variance)
    slope = _slope(ordered, q, scipy.special.stdtrit(share.dof, 0.975) * u_share)
    evaluated = share._replace(variance=(slope * u_share) ** 2)
    fields = with_estimate(plain_fields(batch, settings), value, evaluated)
    if q != 0.5:
        tail = min(q, 1 - q)
        independent = np.fmin(q * (1 - q) / share.variance, batch.n)
        fields["n_eff"] = independent
        fields["flags"] |= Flag.short.where(tail * independent < FEWEST_EPISODES)
    return on_a_level(fields, batch, settings)


def _scores(batch: Batch, settings: Settings, q: float = 0.5) -> Array:
    """Compute the centred scores sign(x − quantile)/(2·density), as (series, reading)."""
    ordered = np.sort(batch.values, axis=1)
    below = _below(batch, _value(ordered, q))
    slope = _slope(ordered, q, np.full(len(batch), 2 * np.sqrt(q * (1 - q) / batch.n)))
    return slope[:, None] * (below - below.mean(axis=1, keepdims=True))


def _influence(batch: Batch, settings: Settings, q: float = 0.5) -> Array:
    """Share an influence of 1 among the √(q·(1 − q)·n) readings around the quantile.

    An error moves a quantile as it moves those readings. The result is (series, reading).
    """
    ordered, reach = np.sort(batch.values, axis=1), int(np.sqrt(q * (1 - q) * batch.n) / 2)
    rank = q * (batch.n - 1)
    ranks = np.clip([int(np.floor(rank)) - reach, int(np.ceil(rank)) + reach], 0, batch.n - 1)
    near = (batch.values >= ordered[:, ranks[:1]]) & (batch.values <= ordered[:, ranks[1:]])
    return near / near.sum(axis=1, keepdims=True)


MEDIAN = listed(Statistic("median", _quantile, _influence))
QUANTILE = listed(
    Statistic(
        "quantile",
        _quantile,
        _influence,
        scores=_scores,
        short_advice="too few independent episodes lie beyond this quantile",
    )
)
