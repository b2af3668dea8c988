"""The series that stands for a linear combination of the means of channels read together."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np
import scipy

from ..batch import Batch, Layout, count_readings, for_each_batch
from ..flags import FEWEST_READINGS
from ..rows import Array, dot, group_sums

# In standard errors. Tuned so that under 1 % of pairs with no delay are shifted, AR(1) with r = 0.9
# among them, and against the widths in tests/estimation/test_correlated_means.py.
RELATED, DELAYED = 4.0, 2.5
LONGEST_DELAY = 1 / 20  # of the record
NEIGHBOURS = 8  # the earlier channels that each is compared with


def group_means(values: Array, bounds: Array) -> Array:
    """Average the readings of each group, skipping NaN: (channel, time) to (channel, group)."""
    read = values == values
    with np.errstate(invalid="ignore"):
        return group_sums(np.where(read, values, 0), bounds) / group_sums(read, bounds)


def deviations_in_groups(values: Array, bounds: Array, period: float | None) -> tuple[Array, Array]:
    """Compute the means m as (channel, group), and the deviations x − m as (channel, time).

    For directions the deviation is c·sin((x − m)/c)/R, where c = period/2π and R is the length of
    the mean vector.
    """
    sizes = np.diff(bounds)
    if period:
        scale = period / (2 * np.pi)
        cosine, sine = (group_means(f(values / scale), bounds) for f in (np.cos, np.sin))
        direction = np.arctan2(sine, cosine)
        deviations = np.sin(values / scale - np.repeat(direction, sizes, axis=1))
        return scale * direction, scale * deviations / np.repeat(
            np.hypot(sine, cosine), sizes, axis=1
        )
    means = group_means(values, bounds)
    deviations = values - np.repeat(means, sizes, axis=1)
    correction = group_means(deviations, bounds)
    return means + correction, deviations - np.repeat(correction, sizes, axis=1)


def shares(deviations: Sequence[Array], bounds: Array, align: bool) -> list[Array]:
    """Scale the deviations so that Σ weight·series has a mean with the error of Σ weight·mean.

    Each array is (channel, time). Within a group, a series is deviation·rows/n, where n counts its
    own readings and rows counts the times at which any series has one. It is 0 in its own gaps, and
    NaN where no series has a reading.
    """
    blank = np.where(np.logical_and.reduce([np.isnan(part) for part in deviations]), np.nan, 0.0)
    rows, sizes = count_readings(blank, bounds), np.diff(bounds)
    weights = (rows / np.maximum(count_readings(part, bounds), 1) for part in deviations)
    parts = [
        blank + np.nan_to_num(part) * np.repeat(weight, sizes, axis=1)
        for part, weight in zip(deviations, weights, strict=True)
    ]

    def shift(batch: Batch) -> None:
        at = (batch.channel[:, None], batch.rows())
        for part, moved in zip(parts, _aligned([part[at] for part in parts]), strict=True):
            part[at] = moved

    if align and len(parts) > 1:
        for_each_batch(blank, Layout(bounds), shift)
    return parts


def _aligned(channels: list[Array]) -> list[Array]:
    """Each channel rotated to undo a clear delay behind an earlier one. That changes no mean.

    The difference of delayed copies has a spectrum that dips at zero, and `auto` would give it an
    interval several times too wide. A delay is clear if the correlation there stands out from
    zero, and from that at no delay, by Bartlett's formula.
    """
    n = channels[0].shape[1]
    if n < FEWEST_READINGS:
        return channels
    lags = np.r_[0 : int(n * LONGEST_DELAY) + 1, -int(n * LONGEST_DELAY) : 0]
    aligned = []
    earlier: deque[tuple[Array, Array]] = deque(maxlen=NEIGHBOURS)
    turns = np.exp(-2j * np.pi / n * np.arange(n))
    frequencies = np.arange(n // 2 + 1)
    sides = np.where((frequencies == 0) | (2 * frequencies == n), 1, 2) / n**2
    for series in channels:
        own = scipy.fft.rfft(series / np.sqrt(dot(series, series))[:, None])
        power, conjugate = own.real**2 + own.imag**2, own.conj()
        best, delay = np.zeros(len(series)), np.zeros(len(series), dtype=int)
        for other, other_power in earlier:
            r = np.abs(scipy.fft.irfft(other * conjugate, n)[:, lags])
            noise = dot(other_power, power)  # the variance of r
            peak, lag = r.max(axis=1), lags[r.argmax(axis=1)]
            related = (peak > RELATED * np.sqrt(noise)) & (peak > best)
            if related.any():
                shared = dot(other_power * power, turns.real[np.outer(lag, frequencies) % n])
                gain = np.sqrt(2 * (noise - shared)) * (1 - peak**2)
                delay = np.where(related, lag * (peak - r[:, 0] > DELAYED * gain), delay)
                best = np.where(related, peak, best)
        if delay.any():
            own *= turns[np.outer(delay, frequencies) % n]
            series = np.take_along_axis(series, (np.arange(n) - delay[:, None]) % n, axis=1)
        earlier.append((own, power * sides))
        aligned.append(series)
    return aligned
