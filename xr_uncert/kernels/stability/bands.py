"""The cosine spectrum of one series in bands, and what each kind of noise would put in them.

The cosine transform makes the coefficients of white noise and of a random walk independent, and
those of flicker noise nearly so. All is in units of one sampling interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..rows import Array

BANDS_PER_OCTAVE = 3
# An outage cuts the record in two if it is longer than this share of the readings, and than the
# shortest stretch that is used.
LONGEST_BRIDGED, SHORTEST_STRETCH = 0.02, 16
PAIRS = 4096  # of readings, to find how far apart in time those at one lag are on average


class Bands(NamedTuple):
    """Means over the coefficients of each band, from the lowest frequency up."""

    top: Array  # the angular frequency at which each band ends, up to π
    dof: Array  # the number of its coefficients
    products: Array  # (band, 3): readings², readings × ramp and ramp², for a ramp of unit slope
    shapes: Array  # (band, 3): the power of unit white, flicker and random-walk noise
    stretches: int  # between long outages
    joins: float  # the share of neighbours that only a gap has made neighbours
    walk_in_gaps: float  # the relative u of a random walk's size, from its jumps across gaps

    def power(self, slope: float = 0.0) -> Array:
        """Compute the power in each band, with a drift of this slope taken out."""
        power = self.products @ np.array([1, -2 * slope, slope**2])
        return np.maximum(power, 1e-15 * self.products[:, 0] + 1e-30 * self.products[:, 0].max())


def of(values: Array, slots: Array, data: str) -> Bands | None:
    """Pool the bands of the stretches between long outages. None if there is nothing to see."""
    steps = np.diff(slots)
    outage = steps > max(LONGEST_BRIDGED * len(values), SHORTEST_STRETCH)
    cuts = np.flatnonzero(outage) + 1
    stretches = [
        (x, t - t[0] if t[0] else t)
        for x, t in zip(np.split(values, cuts), np.split(slots, cuts), strict=True)
        if len(x) >= SHORTEST_STRETCH
    ]
    if not stretches:
        return None
    span = sum(t[-1] for _, t in stretches)
    ladder = np.arange(-BANDS_PER_OCTAVE * (int(span).bit_length() + 1), 1)
    edges = np.pi * 2.0 ** (ladder / BANDS_PER_OCTAVE)
    of_stretch = _of_phase if data == "phase" else _of_frequency
    sums = np.sum([of_stretch(x, t, edges) for x, t in stretches], axis=0)
    if not sums[:, 1].any():
        return None
    filled = sums[:, 0] > 0
    means = sums[filled, 1:] / sums[filled, :1]
    gaps = steps[(steps > 1) & ~outage] - 1.0
    joins = len(gaps) / len(values) if data == "frequency" else 0.0
    walk_in_gaps = float(np.sqrt(gaps @ gaps / 2) / span)
    return Bands(
        edges[1:][filled],
        sums[filled, 0],
        means[:, :3],
        means[:, 3:],
        len(stretches),
        joins,
        walk_in_gaps,
    )


def _of_frequency(values: Array, slots: Array, edges: Array) -> Array:
    """Close up the gaps. White noise stays white, and the other two move further in each step."""
    sums = _sums(values, slots, edges)
    if slots[-1] >= len(slots):
        sums[:, 5] += sums[:, 0] * _flicker_from_gaps(slots, edges)
        sums[:, 6] *= slots[-1] / (len(slots) - 1)
    return sums


def _of_phase(phase: Array, slots: Array, edges: Array) -> Array:
    """Interpolate the phase across gaps, which loses only what is faster than the gap is long."""
    grid = np.arange(slots[-1] + 1)
    if len(grid) == len(slots):
        return _sums(np.diff(phase), grid[:-1], edges)
    sums = _sums(np.diff(np.interp(grid, slots, phase - phase[0])), grid[:-1], edges)
    lengths, counts = np.unique(np.diff(slots), return_counts=True)
    lost = (lengths - _fejer(lengths, edges) / lengths) @ counts / slots[-1]
    # A walk keeps two thirds of its power, as jumps at the two ends of the gap.
    sums[:, 4:] *= 1 - lost[:, None] * np.array([1, 1, 1 / 3])
    return sums


def _sums(values: Array, slots: Array, edges: Array) -> Array:
    """Sum over each band, as (band, 7): 1, the three products, and the three shapes.

    Coefficient j of n has ω = πj/n, and the shapes are 1, 1/ω and 1/(2·sin(ω/2))².
    """
    n = _quick_length(len(values))
    readings = scipy.fft.dct(values[:n] - values[0], norm="ortho", overwrite_x=True)
    ramp = _of_a_ramp(slots[:n])
    first = np.clip(np.ceil(edges * n / np.pi - 1e-9), 1, n).astype(int)
    sums = np.zeros((len(edges) - 1, 7))
    count = sums[:, 0] = sums[:, 4] = np.diff(first)
    for band in np.flatnonzero(count):
        x, t = (c[first[band] : first[band + 1]] for c in (readings, ramp))
        sums[band, 1:4] = [np.einsum("i,i", a, b) for a, b in ((x, x), (x, t), (t, t))]
    centre = np.pi * (first[:-1] + first[1:] - 1) / (2 * n)
    sums[:, 5] = np.diff(scipy.special.digamma(first)) * n / np.pi
    sums[:, 6] = -np.diff(scipy.special.zeta(2, first)) * (n / np.pi) ** 2
    sums[:, 6] /= np.sinc(centre / (2 * np.pi)) ** 2
    return sums


def _of_a_ramp(slots: Array) -> Array:
    """Transform the times. Without gaps only odd j remain: −cos θ/(√(2n)·sin² θ), θ = πj/2n."""
    n = len(slots)
    if slots[-1] >= n:
        return scipy.fft.dct(slots.astype(float), norm="ortho", overwrite_x=True)
    ramp, cotangent = np.zeros(n), 1 / np.tan(np.arange(1.0, n, 2) * (np.pi / (2 * n)))
    ramp[1::2] = cotangent * np.sqrt((1 + cotangent**2) / (2 * n)) * -1
    return ramp


def _quick_length(n: int) -> int:
    """Give up 2 % of a long series at most, where its length has large prime factors."""
    if n < 2**16 or scipy.fft.next_fast_len(n, real=True) == n:
        return n
    return min(n, scipy.fft.next_fast_len(int(0.98 * n), real=True))


def _fejer(lengths: Array, edges: Array) -> Array:
    """Average sin²(ωL/2)/sin²(ω/2) over each band, as (band, L)."""
    low, high = edges[:-1, None], edges[1:, None]
    mean_cosine = (np.sin(high * lengths) - np.sin(low * lengths)) / ((high - low) * lengths)
    return (1 - mean_cosine) / 2 / (np.sin(low / 2) * np.sin(high / 2))


def _flicker_from_gaps(slots: Array, edges: Array) -> Array:
    """Compute the power that closing up the gaps adds to unit flicker noise, in each band.

    Its semivariance at a distance t is ln(t)/π plus a constant, so at a lag of k readings it gains
    the mean of ln(t/k)/π. Taken as straight between some lags, that is a sum of triangles, whose
    spectra are Fejér's kernels.
    """
    n = len(slots)
    lags = np.unique(np.geomspace(1, n // 2, 2 * n.bit_length()).astype(int))
    gained = [0.0]
    for lag in lags:
        stride = (n // PAIRS) | 1
        gained.append(np.log((slots[lag::stride] - slots[:-lag:stride]) / lag).mean() / np.pi)
    slopes = np.diff(gained) / np.diff(lags, prepend=0)
    return np.maximum(_fejer(lags, edges) @ -np.diff(slopes, append=0), 0)
