"""The sample autocorrelation function, and the bands of ISO 24185, 4.5."""

from __future__ import annotations

import numpy as np
import scipy

from .batch import Batch, Fields, Kernel, scatter
from .rows import Array, centred, is_constant

# Up to this many lags of a long series, matrix products beat the FFT (tuned on the benchmarks).
MOST_LAGS_BY_PRODUCT = 512


def lagged_products(grid: Array, lags: int) -> Array:
    """Compute Σ x[t]·x[t+k] for k = 0 to ``lags``: from (series, time) to (series, lags + 1)."""
    length = grid.shape[1]
    width = max(lags, 32)
    if len(grid) == 1 and lags <= MOST_LAGS_BY_PRODUCT and length > 256 * width:
        return _by_matrix_product(grid[0], lags, width)[None]
    reach = min(lags, length - 1)
    size = scipy.fft.next_fast_len(length + reach, real=True)
    transform = scipy.fft.rfft(np.asarray(grid, dtype=float), size)
    sums = scipy.fft.irfft(transform.real**2 + transform.imag**2, size)[:, : reach + 1]
    return np.pad(sums, ((0, 0), (0, lags - reach)))


def _by_matrix_product(x: Array, lags: int, width: int) -> Array:
    """Fold the series into rows: the sums lie along the diagonals of two small products."""
    whole = len(x) // width * width
    rows, rest = x[:whole].reshape(-1, width), np.pad(x[whole:], (0, width - len(x) + whole))
    within = rows.T @ rows + np.outer(rest, rest)
    between = rows[:-1].T @ rows[1:] + np.outer(rows[-1], rest)
    products = np.hstack([within, between]).astype(float)
    return np.array([np.trace(products, offset=k) for k in range(lags + 1)])


def count_pairs(slots: Array | None, n: int, lags: int) -> Array:
    """Count the pairs of readings that lie each lag apart, as (series, lags + 1).

    ``slots`` are the readings' places on the grid, (series, reading). None means no gaps, and gives
    the single row n − k.
    """
    if slots is None:
        return np.maximum(n - np.arange(lags + 1.0), 0)[None]
    return np.rint(lagged_products(scatter(np.ones(slots.shape), slots, lags, 0.0), lags))


def sums_and_pairs(deviations: Array, slots: Array | None, lags: int) -> tuple[Array, Array]:
    """Compute Σ d[t]·d[t+k] and its number of pairs, for deviations d of (series, reading).

    Both broadcast to (series, lags + 1). Gaps count as zeros in the sums.
    """
    grid = deviations if slots is None else scatter(deviations, slots, lags, 0.0)
    return lagged_products(grid, lags), count_pairs(slots, deviations.shape[1], lags)


def correlation(sums: Array, pairs: Array) -> Array:
    """Compute r(k) = [S(k)/(P(k) + k)] / [S(0)/P(0)], as (series, lag).

    S are the lagged sums, and P their numbers of pairs. Without gaps P(k) + k = n, which gives ISO
    24185, formula 1. With gaps, dividing by n would shrink r by the share that is missing.
    """
    r = sums / (pairs + np.arange(pairs.shape[1])) / (sums[:, :1] / pairs[:, :1])
    return np.where(pairs > 0, np.clip(r, -1, 1), np.nan)


def bands(r: Array, pairs: Array, p: float) -> tuple[Array, Array]:
    """Compute the half-widths within which r(k) is not significant, each as (series, lag).

    For white noise it is z/√(P(k) + k), with P the pairs and z the normal quantile for ``p``.
    Bartlett's is that times √(1 + 2·Σ r(j)²), over 0 < j < k (ISO 24185, formulae 2 to 5).
    """
    z = 1.96 if p == 0.95 else scipy.special.ndtri((1 + p) / 2)
    white = np.where(pairs > 0, z / np.sqrt(pairs + np.arange(pairs.shape[1])), np.nan)
    earlier = np.zeros(r.shape)
    earlier[:, 2:] = np.nancumsum(r[:, 1:-1] ** 2, axis=1)
    return np.broadcast_to(white, r.shape), white * np.sqrt(1 + 2 * earlier)


def gap_slots(batch: Batch) -> Array | None:
    """The slots of the readings, or None where no series of the batch has a gap."""
    if batch.full and batch.layout.slots is None:
        return None
    slots = batch.first_if_alike().slots()
    return (
        None if slots[:, -1].max() == batch.n - 1 else np.broadcast_to(slots, (len(batch), batch.n))
    )


def kernel(lags: int, p: float) -> Kernel:
    """Build the kernel that gives r, both bands and the pairs, each as (series, lags + 1)."""

    def table(batch: Batch) -> Fields:
        if batch.layout.slots is None and len(batch) == 1 and not batch.full:
            sums, pairs = _on_own_grid(batch.grid(), batch.n, lags)
        else:
            sums, pairs = sums_and_pairs(centred(batch.values), gap_slots(batch), lags)
        r = correlation(sums, pairs)
        r[is_constant(np.nanmin(batch.raw, axis=1), np.nanmax(batch.raw, axis=1))] = np.nan
        white, band = bands(r, pairs, p)
        return {"r": r, "band": band, "white_band": white, "pairs": pairs + np.zeros(r.shape)}

    return Kernel(table, ("r", "band", "white_band", "pairs"), lags + 1, {"pairs": 0})


def _on_own_grid(grid: Array, n: int, lags: int) -> tuple[Array, Array]:
    """`sums_and_pairs` without squeezing a series only to spread it out again."""
    gaps = np.flatnonzero(np.isnan(grid[0]))
    deviations = grid - grid[0, 0]
    deviations[0, gaps] = 0
    deviations -= deviations.sum() / n
    deviations[0, gaps] = 0
    read = np.ones(grid.shape, dtype=np.float32)
    read[0, gaps] = 0
    return lagged_products(deviations, lags), np.rint(lagged_products(read, lags))
