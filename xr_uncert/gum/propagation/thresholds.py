"""Find the steps in a model, whose slope of zero hides the errors of its inputs.

The search is numerical, so it finds a step however that is written, and passes over a model such
as ``np.where(x > limit, x - limit, 0)``, which compares but is continuous.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...kernels.rows import Array
from .model import Model

POINTS = 65  # along the range of an input
HALVINGS = 36
NEAR = 2.0**-16  # of the distance between two points: how far the model has to be flat
# Smaller jumps are rounding: relative to the results nearby, and to the largest along the line.
LEAST_NEARBY, LEAST_OVERALL = 1e-6, 1e-12
_SIZES = np.geomspace(1e-3, 1e6, POINTS)
ANY_READING = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])  # for readings that cannot be seen


def has_step(model: Model, rows: Mapping[str, Array], name: str, points: Array) -> bool:
    """Tell whether an output jumps, and is flat beside the jump, as one input passes the points.

    ``rows`` holds each input as (row,), and ``points`` ascend. Each interval between two points is
    halved again and again, towards the larger change. A jump is a change that does not shrink with
    the interval. A pole, or an angle that wraps round, is not flat on either side.
    """
    outputs = np.arange(len(model.outputs))
    shape = (len(outputs), len(rows[name]), len(points) - 1)
    others = {key: np.broadcast_to(x[:, None], shape).ravel() for key, x in rows.items()}

    def at(x: Array) -> Array:
        """Evaluate each output at its own points, (output, row, interval)."""
        results = model.attempt({**others, name: x.ravel()})
        return results.real.reshape(-1, *shape)[outputs, outputs]

    low, high = np.broadcast_to(points[:-1], shape), np.broadcast_to(points[1:], shape)
    near = np.maximum(NEAR * (high - low), 2.0**-40 * np.abs(low))
    with np.errstate(all="ignore"):
        left, right = at(low), at(high)
        is_flat = (at(low + near) == left) | (at(high - near) == right)
        if not (is_flat.any(axis=-1) & (np.abs(right - left) > 0).any(axis=-1)).any():
            return False
        size = np.nan_to_num(np.fmax(np.abs(left), np.abs(right)), posinf=0.0)
        least = np.maximum(LEAST_NEARBY * size, LEAST_OVERALL * size.max(axis=-1, keepdims=True))
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            centre = at(middle)
            is_below = np.abs(centre - left) > np.abs(right - centre)
            low, left = np.where(is_below, low, middle), np.where(is_below, left, centre)
            high, right = np.where(is_below, middle, high), np.where(is_below, centre, right)
        before, after = at(low - near), at(high + near)
        jump = np.abs(right - left)
        stays = np.isfinite(jump) & (jump > least) & (jump > 0.9 * np.abs(after - before))
        return bool((stays & ((before == left) | (after == right))).any())
