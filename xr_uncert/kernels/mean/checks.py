"""Tests of the assumptions behind the uncertainty of a mean."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .. import acf
from ..batch import Batch, Fields, Kernel
from ..rows import Array, centred, group_sums
from . import cleaning, digest, long_run_variance, plain_mean, stationarity, type_a
from .type_a import Method

TESTS = (
    "white_noise", "stationary_mean", "stationary_variance",
    "periodic", "outliers", "normality", "repeats", "location",
)  # fmt: skip
FEWEST_READINGS = 16
WHITE_LAGS = 20
# Tuned for under 10 % false alarms on AR(1) with r = 0.8 from n = 121 up.
SUBGROUP = 30
SUBGROUPS = (8, 25)
# The blocks of the test `repeats`: their usual and least length, and their least and most number.
BLOCK, SHORTEST_BLOCK, BLOCKS = 100, 30, (6, 40)
SHORTFALL = 0.03  # of coverage, which the default interval may have on stationary noise too


class Chart(NamedTuple):
    """A control chart of subgroups, with limits from the scatter between neighbours."""

    edges: Array
    points: Array
    centre: Array
    sigma: Array
    dof: float

    def test(self) -> tuple[Array, Array]:
        """Compute t = max |point − centre|/σ and p = 2·k·P(T > t) for k subgroups: (series,)."""
        worst = np.abs(self.points - self.centre[:, None]).max(axis=1) / self.sigma
        tail = 2 * self.points.shape[1] * scipy.special.stdtr(self.dof, -worst)
        return worst, np.minimum(tail, 1)

    def limit(self, level: float) -> Array:
        """Compute the distance from the centre at which `test` gives p = ``level``: (series,)."""
        return self.sigma * -scipy.special.stdtrit(self.dof, level / (2 * self.points.shape[1]))


def chart(values: Array, of: str) -> Chart:
    """Chart the ``"mean"`` of subgroups, or their ``"variance"`` as ln(mean(step²)/2).

    ``values`` are (series, reading), and the points (series, subgroup). σ is √π/2 times the mean
    absolute step between points.

    Subgroups are long, so the moving range between them takes in the autocorrelation of the
    readings, which the scatter within a subgroup would miss.
    """
    if of == "variance":
        values = np.diff(values, axis=1, prepend=values[:, 1:2]) ** 2 / 2
    count = int(np.clip(values.shape[1] // SUBGROUP, *SUBGROUPS))
    edges = values.shape[1] * np.arange(count + 1) // count
    points = group_sums(values, edges) / np.diff(edges)
    if of == "variance":
        points = np.log(np.maximum(points, 1e-3 * points.mean(axis=1, keepdims=True)))
    sigma = np.abs(np.diff(points, axis=1)).mean(axis=1) * np.sqrt(np.pi) / 2
    return Chart(edges, points, points.mean(axis=1), sigma, count - 1.0)


def kernel(settings: plain_mean.Settings, p: float) -> Kernel:
    default = replace(settings, method=Method(), period=None)

    def run(batch: Batch) -> Fields:
        out = np.full((3, len(batch), len(TESTS)), np.nan)
        if batch.n >= FEWEST_READINGS:
            deviations, fields = centred(batch.values), plain_mean.plain_fields(batch, default)
            n_eff = np.minimum(fields["n_eff"], batch.n)
            period, *line = cleaning.strongest_line(deviations, cleaning.shared_times(batch))
            scores, unlikely = cleaning.outlier_scores(deviations)
            results = [
                _white_noise(deviations, acf.gap_slots(batch)),
                _stationary_mean(batch, deviations, settings.cleaning),
                chart(deviations, "variance").test(),
                line,
                (scores.max(axis=1), unlikely.min(axis=1)),
                _normality(deviations / fields["s"][:, None], n_eff),
                _repeats(deviations, p),
                _kurtosis(deviations / fields["s"][:, None], n_eff),
            ]
            out[:2] = np.transpose(results, (1, 2, 0))
            out[2, :, TESTS.index("periodic")] = period
            out[:, ~(fields["s"] > 0)] = np.nan
        return dict(zip(names, out, strict=True))

    names = ("statistic", "p_value", "period")
    return Kernel(run, names, len(TESTS))


def _white_noise(deviations: Array, slots: Array | None) -> tuple[Array, Array]:
    """Test z = max |r(k)|·√n over the first L lags (ISO 24185, 4.5).

    Returns z and p = 1 − (1 − 2·Φ(−z))^L, each as (series,).
    """
    lags = min(WHITE_LAGS, deviations.shape[1] // 4)
    sums, pairs = acf.sums_and_pairs(deviations, slots, lags)
    z = np.abs(acf.correlation(sums, pairs)) * np.sqrt(pairs + np.arange(lags + 1))
    worst = np.fmax.reduce(z[:, 1:], axis=1)
    return worst, -np.expm1(lags * np.log1p(-2 * scipy.special.ndtr(-worst)))


def _stationary_mean(
    batch: Batch, deviations: Array, terms: cleaning.Terms | None
) -> tuple[Array, Array]:
    """The control chart, joined by the test behind the flag ``drift`` so that the two agree."""
    worst, p = chart(deviations, "mean").test()
    kept = plain_mean.fit_loss(batch, terms, blocks=True).kept
    power = long_run_variance.cosine_power(digest.in_blocks(deviations))
    return worst, np.minimum(2 * np.fmin(p, stationarity.drift(power, batch.n, kept)[1]), 1)


def _repeats(deviations: Array, p: float) -> tuple[Array, Array]:
    """Find how often a block's default interval, times √2, holds the mean of its neighbour.

    Returns that share and its binomial p-value, each as (series,).
    """
    count = int(np.clip(deviations.shape[1] // BLOCK, *BLOCKS))
    length = deviations.shape[1] // count
    if length < SHORTEST_BLOCK:
        return np.full(len(deviations), np.nan), np.full(len(deviations), np.nan)
    blocks = deviations[:, : count * length].reshape(-1, length)
    series, n = digest.in_blocks(centred(blocks)), np.full(len(blocks), length)
    variance, dof, _ = type_a.of_mean(series, n, blocks.var(axis=1, ddof=1), Method())
    limits = (scipy.special.stdtrit(dof, (1 + p) / 2) * np.sqrt(2 * variance)).reshape(-1, count)
    steps = np.abs(np.diff(blocks.mean(axis=1).reshape(-1, count), axis=1))
    share = np.mean([steps <= limits[:, 1:], steps <= limits[:, :-1]], axis=(0, 2))
    # The binomial chance of so many misses or more, in as many trials as there are steps.
    misses = (1 - share) * (count - 1)
    chance = scipy.special.betainc(
        np.maximum(misses, 1e-9), count - misses, min(1 - p + SHORTFALL, 1)
    )
    return share, chance


def _normality(z: Array, n_eff: Array) -> tuple[Array, Array]:
    """Compute Pearson's χ² = Σ(count − n/k)²/(n/k)·n_eff/n, and its p-value for k − 3 dof.

    The k classes are equally probable. ``z`` are standardised readings, (series, reading), and the
    results are (series,).
    """
    n = z.shape[1]
    classes = int(np.clip(2 * n**0.4 / 1.5, 5, 20))
    which = np.searchsorted(scipy.special.ndtri(np.arange(1, classes) / classes), z)
    which += classes * np.arange(len(z))[:, None]
    counts = np.bincount(which.ravel(), minlength=classes * len(z)).reshape(len(z), classes)
    statistic = ((counts - n / classes) ** 2).sum(axis=1) * classes / n * n_eff / n
    return statistic, scipy.special.chdtrc(classes - 3, statistic)


def _kurtosis(z: Array, n_eff: Array) -> tuple[Array, Array]:
    """Compute the kurtosis mean(z⁴)/mean(z²)², and its p-value for normal readings: (series,).

    1/kurtosis is taken as normal, with the mean (n_eff + 1)/(3·(n_eff − 1)) and the standard
    deviation √(24/n_eff)/9.
    """
    kurtosis = (z**4).mean(axis=1) / (z**2).mean(axis=1) ** 2
    distance = np.abs(1 / kurtosis - (n_eff + 1) / (3 * (n_eff - 1))) * 9 / np.sqrt(24 / n_eff)
    return kurtosis, 2 * scipy.special.ndtr(-distance)
