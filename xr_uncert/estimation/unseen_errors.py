"""Notice a u of each reading that is too large to be a part of their scatter."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtr

from ..arrays.shapes import is_lazy
from ..arrays.terms import Kind
from ..errors import warn
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from .request import Request

FAR = 3.0  # times the scatter; cautious statements of u are often twice too large
BY_CHANCE = 1e-4  # that independent errors give a warning, in all channels together
FEWEST = 8
SAMPLE, FEWEST_SAMPLED, MOST_SAMPLED = 2**17, 32, 2048  # readings: in all, and of one channel


def warn_if_above_the_scatter(channels: ChannelSet, request: Request, may_compute: bool) -> None:
    """Warn where the result relies on each reading's u being random, and the readings deny it."""
    declared, statistic = channels.declared, request.statistic
    if declared.table or not (declared.u or channels.beside.u is not None):
        return
    # These results count the u in full, as the independent error that it was declared to be.
    is_counted = request.measurand.is_observed or request.by_inverse_variance
    if (is_counted and not channels.u_is_total) or not (statistic.is_level or statistic.is_total):
        return
    own = [term for term in channels.terms if term.kind is Kind.OWN and not term.is_baseline]
    lazy = channels.lazy or any(is_lazy(term.size) for term in own)
    if not own or not channels.values.size or (lazy and not (may_compute and channels.u_is_total)):
        return
    shape = channels.values.shape
    step = shape[-1] // min(max(SAMPLE // channels.count, FEWEST_SAMPLED), MOST_SAMPLED) + 1
    variance = sum(np.broadcast_to(term.size, shape)[..., ::step] ** 2 for term in own)
    both = np.asarray(np.stack([channels.values[..., ::step], variance]), dtype=float)
    values, variance = both.reshape(2, channels.count, -1)
    if not (far := _is_far_above(values, variance)).any():
        return
    channel = int(far.argmax())
    read = np.isfinite(values[channel] + variance[channel])
    u, scatter = np.sqrt(np.median(variance[channel, read])), values[channel, read].std(ddof=1)
    reason, cure = "", "u="
    if channels.u_is_total:
        reason, cure = " CF's standard_error includes systematic parts.", "that variable"
    warn(
        f"The readings of {channels.label(channel)} have a stated u of {u:.2g} each, but scatter "
        f"by only {scatter:.2g}. Most of that u is then common to them, and the result's u leaves "
        f"it out.{reason} Declare the common part with type_b=, and keep only the random part in "
        f"{cure}."
    )


def _is_far_above(values: Array, variance: Array) -> Array:
    """Test χ² = Σ (x - x̄)²/u² of each row of (channel, reading) for being far below n - 1."""
    used = np.isfinite(values) & (variance > 0) & (variance < np.inf)
    values, dof = np.where(used, values, 0), used.sum(axis=1) - 1
    with np.errstate(all="ignore"):
        weights = np.where(used, 1 / variance, 0)
        mean = (weights * values).sum(axis=1) / weights.sum(axis=1)
        chi2 = (weights * (values - mean[:, None]) ** 2).sum(axis=1)
        is_unlikely = chdtr(np.maximum(dof, 1), chi2) < BY_CHANCE / len(values)
    return (dof >= FEWEST - 1) & (chi2 * FAR**2 < dof) & is_unlikely
