"""Pearson's correlation coefficient of the readings and those that are paired with them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..batch import Batch
from ..flags import Flag
from ..mean.plain_mean import MeanFields, Settings, plain_fields, short_flag, with_estimate
from ..mean.type_a import Method
from ..rows import Array, centred, dot
from .scores import type_a_of
from .statistics import Statistic, listed


class _Pairs(NamedTuple):
    a: Array  # (series, reading), with mean 0 and mean square 1
    b: Array  # the same, of the second record
    r: Array  # (series, 1)
    spread: Array  # (series, 1): what the first record was divided by


def _standardised(values: Array) -> tuple[Array, Array]:
    deviations = centred(values)
    spread = np.sqrt(dot(deviations, deviations) / values.shape[1])
    spread = np.where(np.ptp(values, axis=1) > 0, spread, np.nan)[:, None]
    return deviations / spread, spread


def _pairs(batch: Batch) -> _Pairs:
    a, spread = _standardised(batch.values)
    b, _ = _standardised(batch.beside("paired"))
    return _Pairs(a, b, np.clip(dot(a, b) / batch.n, -1, 1)[:, None], spread)


def _pearson(batch: Batch, settings: Settings) -> MeanFields:
    """Compute r = mean(a·b), which errs as the mean of the scores a·b − r·(a² + b²)/2.

    a and b are the standardised records, (series, reading). The fields are (series,).
    """
    (a, b, r, _), n = _pairs(batch), batch.n
    scores = np.nan_to_num(a * b - r / 2 * (a * a + b * b))
    scores[1 - np.abs(r[:, 0]) < 1e-14] = 0  # on a straight line they are only rounding errors
    evaluated = type_a_of(scores, batch, settings)
    classical = dot(scores, scores) / (n - 1)
    n_eff = np.where(evaluated.variance > 0, classical / evaluated.variance, np.nan)
    # Fitting two means and r shrinks the scores: Fisher's z has the variance 1/(n − 3).
    shrinkage = np.where(np.isnan(r[:, 0]), np.nan, (n - 1) / (n - 3) if n > 3 else np.nan)
    evaluated = evaluated._replace(variance=evaluated.variance * shrinkage)

    # Drift and cycles are what two records may have in common, so they raise no flag.
    as_read = replace(settings, method=Method("gum"), resolution=0.0, tests_stationarity=False)
    fields = with_estimate(plain_fields(batch, as_read), r[:, 0], evaluated, level=False)
    constant = Flag.constant.where((np.ptp(batch.beside("paired"), axis=1) == 0) & (n > 1))
    # Two records that wander look related by chance, and their scores do not show it. So r is
    # short where both records are. With a mean square of 1, n_eff is one over the mean's variance.
    worth = np.fmax(*(1 / type_a_of(np.nan_to_num(x), batch, settings).variance for x in (a, b)))
    return fields | {
        "n_eff": n_eff,
        "flags": fields["flags"] | short_flag(fields["n"], np.fmin(n_eff, worth)) | constant,
        "offset": np.zeros(len(batch)),
    }


def _influence(batch: Batch, settings: Settings) -> Array:
    """Compute ∂r/∂x = (b − r·a)/(n·σ), as (series, reading)."""
    a, b, r, spread = _pairs(batch)
    return (b - r * a) / (batch.n * spread)


PEARSON = listed(
    Statistic(
        "pearson",
        _pearson,
        _influence,
        is_level=False,
        cancels_offsets=True,
        cancels_gains=True,
        is_pure=True,
        bounds=(-1, 1),
        short_advice="too few independent pairs",
    )
)
