"""A fit's points, band and residuals. This needs matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..display import canvas
from ..display.canvas import ACCENT, FAINT, INK
from ..kernels.rows import Array
from .curve import Curve
from .dates import DAY
from .wording import equation


def draw(curve: Curve, points: Array | None, ax: Any) -> Any:
    """``points`` has the residuals and the first x, in the order of time."""
    panels = [canvas.axes(ax)] if points is None else canvas.pair(ax, (1, 2), (10, 4.2))
    _curve(curve, None if points is None else points[:, canvas.thinned(points[0])], panels[0])
    if points is not None and len(panels) > 1:
        rows, few = canvas.thinned(points[0]), points.shape[1] < 100
        panels[1].axhline(0, color=FAINT, lw=0.8)
        panels[1].plot(rows + 1, points[0, rows], "o-" if few else "-", color=INK, lw=0.7, ms=4)
        y = canvas.label("Residual", curve.units[0].difference)
        canvas.finish(panels[1], "Point, in the order of time", y, "Residuals")
    return canvas.drawn_on(panels)


def _curve(curve: Curve, points: Array | None, ax: Any) -> None:
    """Against the first x. Any others are held at the middle of their ranges."""
    basis = curve.basis
    others = [(low + high) / 2 for low, high in zip(basis.low[1:], basis.high[1:], strict=True)]
    grid = np.linspace(basis.low[0], basis.high[0], 61)
    states = [curve.combination(basis.design([x, *others]), curve.units[0], None) for x in grid]
    if points is not None:
        y = basis.at(curve.coefficients, [points[1], *others]) + points[0]
        many = len(y) > 100
        label = "points, at the middle of the other x" if others else "points"
        ax.plot(
            _on_the_axis(curve, points[1]),
            y,
            "o",
            color=INK,
            ms=2.5 if many else 5,
            alpha=0.4 if many else 1,
            mew=0,
            label=label,
        )
    grid = _on_the_axis(curve, grid)
    low, high = np.transpose([state.ends() for state in states])
    ax.fill_between(
        grid, low, high, color=ACCENT, alpha=0.25, lw=0, zorder=3, label="curve, with its 95 % band"
    )
    ax.plot(grid, [state.value for state in states], color=ACCENT, lw=1.2, zorder=3)
    y_label, x_label = (canvas.label(curve.names[i], curve.units[i]) for i in (0, 1))
    if origin := curve.origins.get(0):
        x_label = canvas.literal(curve.term(0, 1)[1:-1] if origin.calendar else curve.names[1])
        if not origin.calendar:
            canvas.date_ticks(ax, origin.date(0).tzinfo)
    canvas.finish(ax, x_label, y_label, canvas.literal(equation(curve), 60))


def _on_the_axis(curve: Curve, x: Array) -> Array:
    """Turn days into dates in UTC. matplotlib knows no other calendar, so those stay days."""
    origin = curve.origins.get(0)
    if origin is None or origin.calendar:
        return x
    return np.rint((origin.seconds + x * DAY) * 1e6).astype(np.int64).view("M8[us]")
