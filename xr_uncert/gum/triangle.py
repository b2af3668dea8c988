"""The triangular distribution of a unit error: its mode is 0 and its standard deviation is 1.

Its mean, the ``offset`` of a Source, then fixes both limits. With limits a ≤ 0 ≤ b, the mean is
(a + b)/3 and the variance is (a² + b² − ab)/18. The arguments broadcast against one another.
"""

from __future__ import annotations

from typing import Any

import numpy as np


def reaches(offset: Any) -> tuple[Any, Any]:
    """Compute −a and b, which are (√(24 − 3·offset²) ∓ 3·offset)/2."""
    width = np.sqrt(24 - 3 * np.square(offset))
    return np.maximum(width - 3 * offset, 0) / 2, np.maximum(width + 3 * offset, 0) / 2


def quantile(probability: Any, offset: Any) -> Any:
    down, up = reaches(offset)
    width = down + up
    rising = np.sqrt(probability * width * down) - down
    falling = up - np.sqrt((1 - probability) * width * up)
    return np.where(probability * width < down, rising, falling)


def share_below(error: Any, offset: Any) -> Any:
    down, up = reaches(offset)
    # A side has no length where the mode is a limit, and then its numerator is 0 too.
    down, up = np.maximum(down, 1e-300), np.maximum(up, 1e-300)
    error, width = np.clip(error, -down, up), down + up
    rising = (np.minimum(error, 0) + down) ** 2 / (width * down)
    falling = (up - np.maximum(error, 0)) ** 2 / (width * up)
    return np.where(error < 0, rising, 1 - falling)
