"""The standard deviation of the readings."""

from __future__ import annotations

import math

import numpy as np

from ..batch import Batch
from ..mean.plain_mean import MeanFields, Settings, plain_fields, with_estimate
from ..rows import Array, centred, dot
from .scores import type_a_of
from .statistics import Statistic, listed

# Fewer readings seldom show their own tails, so u is at least that of normal ones.
FEWEST_FOR_SCORES = 50


def _deviations(batch: Batch) -> tuple[Array, Array]:
    """Give the readings less their mean, and s."""
    deviations = centred(batch.values)
    return deviations, np.sqrt(dot(deviations, deviations) / (batch.n - 1))


def _scores(batch: Batch, settings: Settings) -> Array:
    """Compute the scores (d² − mean(d²))·n/((n − 1)·2s), with d = x − m: (series, reading)."""
    deviations, s = _deviations(batch)
    scale = np.where(s > 0, batch.n / max(batch.n - 1, 1) / (2 * s), 0)
    return centred(deviations**2) * scale[:, None]


def _std(batch: Batch, settings: Settings) -> MeanFields:
    """Compute s = √(Σ(x − m)²/(n − 1)), with the Type A of the mean of its scores: (series,).

    For few readings, u² is at least s²/(2·(n − 1)), which holds for normal ones.
    """
    s = _deviations(batch)[1]
    evaluated = type_a_of(_scores(batch, settings), batch, settings)
    if batch.n < FEWEST_FOR_SCORES:
        normal = s**2 / (2 * max(batch.n - 1, 1))
        evaluated = evaluated._replace(variance=np.fmax(evaluated.variance, normal))
    fields = with_estimate(plain_fields(batch, settings), s, evaluated, level=False)
    return fields | {"offset": np.zeros(len(batch))}


def _influence(batch: Batch, settings: Settings) -> Array:
    """Give ∂s/∂x = (x − m)/((n − 1)·s), as (series, reading)."""
    deviations, s = _deviations(batch)
    return deviations / ((batch.n - 1) * s[:, None])


STD = listed(
    Statistic(
        "std",
        _std,
        _influence,
        is_level=False,
        cancels_offsets=True,
        bounds=(0, math.inf),
        scores=_scores,
    )
)
