"""Welch's one-sided power spectral density, from the segments that have all their readings."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..batch import Batch, Fields, Kernel
from .allan import chi_squared_bounds

NAMES = ("psd", "lower", "upper", "edf")


def kernel(segment: int, interval: float, p: float, phase_scale: float | None = None) -> Kernel:
    """Average Hann windows that overlap by half, each less its mean. Frequency zero is left out.

    With ``phase_scale`` the readings are phase, and that factor turns their steps into frequency.

    The density is 2·interval·mean(|FFT(w·x)|²)/Σw² for the window w, as (series, segment

    2). K segments, of which J overlap the one before, give edf = 2·K²/(K + 2·ρ·J), where ρ is the
    squared overlap of two windows. Both lack the factor 2 at the Nyquist frequency.
    """
    points = segment if phase_scale is None else segment + 1
    window = np.sin(np.pi * np.arange(segment) / segment) ** 2
    hop = segment - segment // 2
    overlap = (window[hop:] @ window[:-hop] / (window @ window)) ** 2
    sides = np.where(2 * np.arange(1, segment // 2 + 1) == segment, 1, 2)

    def table(batch: Batch) -> Fields:
        power = np.zeros((len(batch), segment // 2))
        count, neighbours = np.zeros((2, len(batch)))
        if batch.n >= points:
            slots = batch.slots()
            index = np.arange(batch.n)
            follows = np.diff(slots, axis=1, prepend=-2) == 1
            in_run = index - np.maximum.accumulate(np.where(follows, 0, index), axis=1)
            complete = slots[:, points - 1 :] - slots[:, : batch.n - points + 1] == points - 1
            rows, starts = np.nonzero(complete & (in_run[:, : complete.shape[1]] % hop == 0))
            pieces = sliding_window_view(batch.values, points, axis=1)[rows, starts]
            if phase_scale is not None:
                pieces = np.diff(pieces, axis=1) * phase_scale
            pieces -= pieces[:, :1].copy()
            pieces -= pieces.mean(axis=1, keepdims=True)
            np.add.at(power, rows, np.abs(scipy.fft.rfft(pieces * window)[:, 1:]) ** 2)
            count += np.bincount(rows, minlength=len(batch))
            neighbours += np.bincount(rows, in_run[rows, starts] > 0, minlength=len(batch))
        density = power / count[:, None] * sides * interval / (window @ window)
        dof = (count**2 / (count + 2 * overlap * neighbours))[:, None] * sides
        return dict(zip(NAMES, [density, *chi_squared_bounds(density, dof, p), dof], strict=True))

    return Kernel(table, NAMES, segment // 2)
