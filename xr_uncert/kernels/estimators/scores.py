"""The Type A of any statistic, as that of the mean of its scores."""

from __future__ import annotations

from dataclasses import replace

from ..batch import Batch
from ..flags import Flag
from ..mean.plain_mean import Settings, plain_fields
from ..mean.type_a import TypeA
from ..rows import Array


def type_a_of(scores: Array, batch: Batch, settings: Settings) -> TypeA:
    """Compute the Type A of a statistic as that of the mean of its scores, as (series,).

    ``scores`` are (series, reading). To first order, their mean has the error of the statistic.
    """
    settings = replace(settings, resolution=0.0, turn=0.0, tests_stationarity=False)
    mean = plain_fields(batch.with_values(scores), settings)
    return TypeA(mean["u_a"] ** 2, mean["dof_a"], mean["flags"] & Flag.fallback > 0)
