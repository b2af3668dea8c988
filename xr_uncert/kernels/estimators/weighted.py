"""The weighted mean, whose readings may scatter more or less as their weights vary."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..batch import Batch
from ..flags import Flag
from ..mean.long_run_variance import FEWEST_READINGS
from ..mean.plain_mean import MeanFields, Settings, plain_fields, short_flag, with_estimate
from ..mean.type_a import Method, TypeA
from ..rows import Array, centred, dot

_OF_THE_SCORES = int(Flag.drift | Flag.periodic | Flag.fallback)


def weighted_mean(batch: Batch, settings: Settings) -> MeanFields:
    """Compute m = Σ w·x/Σw, as (series,), from readings and weights of (series, reading).

    Its error is the mean of the scores w·(x − m)/mean(w), so its Type A is that of their mean.
    """
    shares = batch.beside("weights")
    shares = shares / shares.sum(axis=1, keepdims=True)
    deviations = centred(batch.values)
    shift = dot(shares, deviations)
    residuals = deviations - shift[:, None]
    fields = plain_fields(batch, replace(settings, method=Method("gum"), offers_repeat=False))
    bare = replace(settings, resolution=0.0, turn=0.0)
    scores = batch.n * shares * residuals
    scored = plain_fields(batch.with_values(scores), bare)
    evaluated = _type_a(scored, shares, residuals, settings.method)
    flags = fields["flags"] & ~_OF_THE_SCORES | scored["flags"] & _OF_THE_SCORES
    fields |= {"flags": flags, "u_repeat": scored["u_repeat"], "dof_repeat": scored["dof_repeat"]}
    fields = with_estimate(fields, fields["value"] + shift, evaluated)
    fields["flags"] |= short_flag(fields["n"], np.fmin(scored["n_eff"], 1 / dot(shares, shares)))
    return fields


def _type_a(scored: MeanFields, shares: Array, residuals: Array, method: Method) -> TypeA:
    """Compute the Type A of a weighted mean from shares a = w/Σw and residuals e: (series,).

    "gum" gives Σ a·e²/(n − 1). The other methods take the variance of the scores' mean, times (1 −
    1/n)·Σ[(a·e)²/(1 − a)]/Σ(a·e)².
    """
    n, no = shares.shape[1], np.zeros(len(shares), dtype=bool)
    classical = dot(shares, residuals**2) / (n - 1)  # for weights that are inverse variances
    if method.name == "gum":
        return TypeA(classical, scored["dof_a"], no)
    # A reading pulls the mean towards itself, which shrinks its residual by its own share.
    terms = (shares * residuals) ** 2
    kept = terms.sum(axis=1) / (terms / np.maximum(1 - shares, 1e-12)).sum(axis=1)
    variance = scored["u_a"] ** 2 * np.nan_to_num((1 - 1 / n) / kept, nan=1)
    counting = 1 / dot(shares, shares)  # Kish's number of readings
    few = (counting < FEWEST_READINGS) & (np.ptp(shares, axis=1) > 0)
    variance = np.where(few, np.fmax(variance, classical), variance)
    # The fewer readings carry the weight, the fewer tell of its scatter.
    most = np.where(counting < n * (1 - 1e-9), np.maximum(counting - 1, 1), np.inf)
    return TypeA(variance, np.minimum(scored["dof_a"], most), no)
