"""A noise model over its Allan curve. This needs matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..display import canvas
from ..display.canvas import ACCENT, FAINT, INK
from ..kernels.rows import Array
from ..kernels.stability.coefficients import allan_variances
from .noise_model import LABELS, AllanCurve


def draw(
    ax: Any,
    curve: AllanCurve,
    sizes: Array,
    *,
    limits: tuple[float | None, ...],
    taus: tuple[float, float] | None,
    title: str,
) -> Any:
    """Draw each term as a line, at its upper limit if it has one, and their sum where it fits."""
    ax, tau = canvas.axes(ax, (7.6, 4.0)), np.array(curve.tau)
    ax.fill_between(tau, curve.lower, curve.upper, color=INK, alpha=0.18, lw=0)
    ax.plot(tau, curve.dev, "o", color=INK, ms=4, zorder=4, label="Allan deviation")
    if len(tau):
        fine = np.geomspace(tau[0], tau[-1], 200)
        model = np.sqrt(allan_variances(sizes, fine).sum(axis=0))
        ax.plot(fine, model, color=ACCENT, lw=0.8, alpha=0.6, label="model")
        if taus:
            fits = (fine >= taus[0] * 0.999) & (fine <= taus[1] * 1.001)
            ax.plot(fine[fits], model[fits], color=ACCENT, lw=2.2, label="where it fits")
        drawn = np.array([limit or size for size, limit in zip(sizes, limits, strict=True)])
        lines = np.sqrt(allan_variances(drawn, fine))
        for line, label, limit, style in zip(lines, LABELS, limits, ("--", "-.", ":"), strict=True):
            named = label if limit is None else f"{label}, upper limit"
            ax.plot(fine, line, style, color=FAINT, lw=1.1, label=named)
        # Scaled to the curves: a bound with one degree of freedom would flatten them.
        shown = np.r_[model, [dev for dev in curve.dev if dev > 0]]
        ax.set(xscale="log", yscale="log", ylim=(shown.min() / 2.5, shown.max() * 2.5))
    x = canvas.label("Averaging time τ", curve.axis, "samples")
    y = canvas.label("Overlapping Allan deviation", curve.units)
    return canvas.finish(ax, x, y, canvas.literal(title))
