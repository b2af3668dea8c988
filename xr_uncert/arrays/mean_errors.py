"""The mean of each cell's error, which is 0 unless a distribution was stated by its ends."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..kernels.rows import Array
from .bases.basis import Basis
from .bases.composite import Aliases, Joined, Sums
from .bases.stated import Named, PerLabel
from .shapes import ratio
from .terms import Term


def mean_error(terms: Iterable[Term]) -> Any:
    """Compute Σ size·offset over terms whose gains are worked in. It broadcasts to the cells."""
    total: Any = 0.0
    for term in terms:
        if (offsets := offsets_of(term.basis)) is not None:
            total = total + term.size * offsets[term.node]
    return total


def offsets_of(basis: Basis) -> Array | None:
    """Find the mean of each node's unit error. None stands for zeros."""
    offsets: Any = 0.0
    if isinstance(basis, PerLabel):
        offsets = basis.source.offset if basis.offsets is None else basis.offsets
    elif isinstance(basis, Named | Aliases):
        offsets = np.array([source.offset for source in basis.sources])
    elif isinstance(basis, Joined):
        parts = [(part.count, offsets_of(part)) for part in basis.bases]
        if any(own is not None for _, own in parts):
            offsets = np.concatenate([np.zeros(n) if own is None else own for n, own in parts])
    elif isinstance(basis, Sums) and not basis.term.is_lazy:
        offsets = _of_sums(basis)
    return np.broadcast_to(offsets, basis.count) if np.any(offsets) else None


def _of_sums(basis: Sums) -> Array | float:
    if not np.any(means := np.nan_to_num(mean_error([basis.term]))):
        return 0.0
    sums = basis.ranges.sums(np.broadcast_to(means, (*basis.channels, basis.ranges.length)))
    return sums.ravel() if basis.u is None else ratio(sums.ravel(), basis.u)
