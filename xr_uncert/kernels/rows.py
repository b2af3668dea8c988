"""Sums, products and quantiles of each row of a matrix."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import scipy

Array: TypeAlias = np.ndarray[Any, Any]

# For more multiplications than these, OpenBLAS starts threads of its own, which stall ours.
UNTHREADED_DOT, UNTHREADED_PRODUCT = 2**13, 2**18
EPSILON = float(np.finfo(float).eps)


def group_sums(values: Array, bounds: Array) -> Array:
    """Sums between bounds along the last axis; zero for an empty group, unlike ``reduceat``."""
    filled = np.diff(bounds) > 0
    sums = np.zeros((*values.shape[:-1], len(filled)))
    if filled.any():
        sums[..., filled] = np.add.reduceat(values, bounds[:-1][filled], axis=-1, dtype=float)
    return sums


def dot(a: Array, b: Array) -> Array:
    """Compute Σ a·b along the last axis: from (..., n) to (...)."""
    length = a.shape[-1]
    if a.ndim == b.ndim == 1 and length <= UNTHREADED_DOT:
        return a @ b
    if length < 64 or a.dtype != float or b.dtype != float:
        return np.einsum("...i,...i->...", a, b)
    if length < UNTHREADED_DOT:
        return (a[..., None, :] @ b[..., None])[..., 0, 0]
    whole, total = length - length % UNTHREADED_DOT, np.zeros(())
    if whole < length:
        total = (a[..., None, whole:] @ b[..., whole:, None])[..., 0, 0]
    if whole:
        rows = a[..., :whole].reshape(*a.shape[:-1], -1, 1, UNTHREADED_DOT)
        columns = b[..., :whole].reshape(*b.shape[:-1], -1, UNTHREADED_DOT, 1)
        total = total + np.add.reduce((rows @ columns)[..., 0, 0], axis=-1)
    return total


def product(a: Array, b: Array) -> Array:
    """``a @ b``, a few rows at a time."""
    step = max(UNTHREADED_PRODUCT // max(b.size, 1), 1)
    if step >= len(a):
        return a @ b
    out, whole = np.empty((len(a), b.shape[1])), len(a) - len(a) % step
    np.matmul(a[:whole].reshape(-1, step, len(b)), b, out=out[:whole].reshape(-1, step, b.shape[1]))
    np.matmul(a[whole:], b, out=out[whole:])
    return out


def count_true(marked: Array) -> Array:
    """By row. NumPy counts a whole array many times faster than along an axis."""
    if len(marked) == 1:
        return np.array([np.count_nonzero(marked)])
    return np.count_nonzero(marked, axis=1)


def centred(values: Array) -> Array:
    """Compute x − mean(x) for (series, reading), without the rounding error of a large offset."""
    deviations = values - values[:, :1]
    deviations -= deviations.sum(axis=1, keepdims=True) / values.shape[1]
    return deviations


def quantile(ordered: Array, probability: Array) -> Array:
    """Interpolate at the rank probability·n − ½, in values sorted along their last axis.

    ``ordered`` is (..., n), and ``probability`` broadcasts with its other axes.
    """
    count = ordered.shape[-1]
    shape = np.broadcast_shapes(ordered.shape[:-1], probability.shape)
    position = np.broadcast_to(np.clip(probability * count - 0.5, 0, count - 1), shape)
    ends = np.stack([np.floor(position), np.ceil(position)], axis=-1).astype(int)
    pair = np.take_along_axis(np.broadcast_to(ordered, (*shape, count)), ends, axis=-1)
    return pair[..., 0] + (pair[..., 1] - pair[..., 0]) * (position % 1)


def is_constant(low: Array, high: Array) -> Array:
    """Whether readings in this range differ by no more than their last binary digit or two."""
    return high - low <= 2 * EPSILON * np.abs(high)


def passed_on(errors: Array, links: Array) -> Array:
    """Solve e[0] = 0, e[k + 1] = links[k]·(errors[k] + e[k]).

    e[k] is then the covariance of the unit error k with the sum of the errors before it.
    """
    bands = np.array([np.ones(len(errors)), np.r_[-links, 0]])
    given = np.r_[0, links * np.nan_to_num(errors[:-1])]
    return scipy.linalg.solve_banded((1, 0), bands, given) if len(errors) > 1 else given
