"""Equivalent degrees of freedom of the Allan family, from the autocovariance of its terms.

A variance is the mean of M squared Gaussian terms. With ρ(j) the correlation of terms j apart,
1/edf = Σ (1 − |j|/M) ρ(j)² / M. Each term is a difference of the phase, so ρ follows from the
generalised autocovariance of power-law noise (the approach of Greenhall and Riley, 2003).
"""

from __future__ import annotations

from math import comb

import numpy as np
import scipy

from ..rows import Array

NODES = 24  # for each averaging time's length of lag, on each side; exact up to m = 16 or so
# edf = b·T/τ − c for the total variance (NIST SP 1065), by α.
_TOTAL = {0: (1.5, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}


def edf(kind: str, alpha: int, m: Array, terms: Array) -> Array:
    """Compute edf = M / Σ (1 − |j|/M)·ρ(j)² for one type of noise, summed over |j| < M.

    The averaging factors ``m``, their numbers of ``terms`` M and the result are (case,). For the
    total variance with α ≤ 0, edf = b·T/τ − c.
    """
    if kind == "totdev":
        overlapping = edf("oadev", alpha, m, np.maximum(terms + 2 - 2 * m, 1))
        if alpha > 0:
            return overlapping
        b, c = _TOTAL[alpha]
        return np.clip(b * (terms + 1) / m - c, 1, edf("oadev", alpha, m, terms))
    distinct, which = np.unique(m, return_inverse=True)
    apart, squared = (x[which] for x in _correlations(kind, alpha, distinct))
    weighted = squared * np.maximum(1 - apart / terms[:, None], 0)
    # The trapezoid rule over both signs of the lag is the sum itself where no lag is skipped.
    total = ((weighted[:, 1:] + weighted[:, :-1]) * np.diff(apart, axis=1)).sum(axis=1)
    return np.clip(terms / total, 1, terms)


def _correlations(kind: str, alpha: int, factors: Array) -> tuple[Array, Array]:
    """Compute the distances j between terms and their ρ(j)², each as (factor, node)."""
    order = 2 if kind in ("adev", "oadev") else 3
    if kind in ("mdev", "tdev"):
        alpha -= 2  # averaging the phase is differencing its running sum
    step = factors[:, None].astype(float)
    if kind in ("adev", "hdev"):
        lags = np.arange(order + 2) * step
        stride = step
    else:
        near = np.rint((step / 2 + 1) ** np.linspace(0, 1, NODES) - 1)
        near = np.maximum(near, np.minimum(np.arange(NODES), step // 2))
        within = np.hstack([near, step - near[:, ::-1]])
        lags = np.hstack([within + k * step for k in range(order + 1)])
        stride = np.ones_like(step)
    covariance = sum(
        (-1) ** i * comb(2 * order, order + i) * _autocovariance(lags + i * step, step, alpha)
        for i in range(-order, order + 1)
    )
    assert isinstance(covariance, np.ndarray)
    return lags / stride, (covariance / covariance[:, :1]) ** 2


def _autocovariance(lag: Array, m: Array, alpha: int) -> Array:
    """Compute the generalised autocovariance of the phase, in the shape of ``lag``.

    With t = |lag|/m, it is t^(1 − α) for even α ≤ 0, and that times ln t for odd α < 0. This holds
    up to a factor, and up to a polynomial that the differences remove.
    """
    lag = np.abs(lag)
    if alpha == 2:
        return (lag == 0).astype(float)
    if alpha == 1:  # flicker phase noise diverges at lag zero unless averaged over one sample
        return -np.where(
            lag > 1000,
            2 * np.log(np.maximum(lag, 1)) + 3,
            sum(
                w * scipy.special.xlogy((lag + k) ** 2, np.abs(lag + k))
                for k, w in ((-1, 1), (0, -2), (1, 1))
            ),
        )
    power = (lag / m) ** (1 - alpha)
    return scipy.special.xlogy(power, lag / m) if alpha % 2 else power
