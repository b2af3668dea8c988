"""What ``unc.fit`` returns."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.joining import is_labelled
from ..adapters.read import names_as_list
from ..arrays.terms import Kind
from ..arrays.variance import variance_of
from ..display import page
from ..display.saving import Target
from ..errors import choice, listed
from ..estimation.request import Request
from ..estimation.results import estimate
from ..gum.estimate import Estimate, state_of
from ..gum.propagation.linear import unwrapped
from ..gum.state import State
from ..kernels.rows import Array
from ..readings.groups import UNGROUPED
from ..transforms.operands import Opened
from ..units import Units
from . import storage, wording
from .applying import applied
from .curve import Curve
from .fitting import fitted
from .found_date import FoundDate
from .points import read_points
from .predicting import as_state, predicted


class Fit:
    """Holds a calibration curve from ``unc.fit``: y as a polynomial in one x or in several.

    All results from one fit share its errors, so they are correlated, even after saving. Do not
    call the class itself.
    """

    def __init__(self, curve: Curve, residuals: Any = None, points: Array | None = None) -> None:
        self._curve, self._residuals, self._points = curve, residuals, points

    @property
    def coefficients(self) -> tuple[Estimate, ...]:
        """Get the coefficients as correlated Estimates.

        The constant comes first, if there is one. The rising powers of each x follow in turn.
        """
        return tuple(map(Estimate, self._curve.plain_coefficients()))

    @property
    def residuals(self) -> Any:
        """Get y minus the curve, on the data's own axis. It is None after `from_json`."""
        return None if self._residuals is None else self._residuals.copy()

    @property
    def n(self) -> int:
        """Get the number of points, which are the rows that have y and every x."""
        return self._curve.statistics.n

    @property
    def s(self) -> Any:
        """Get the standard deviation of the residuals."""
        return self._curve.units[0].difference.attach(self._curve.statistics.s)

    @property
    def dof(self) -> float:
        """Get the degrees of freedom of the coefficients, not counting Type B."""
        return self._curve.statistics.dof

    @property
    def chi2(self) -> float | None:
        """Get χ² = Σ(residual/u)², or None if the points have no stated u."""
        return self._curve.statistics.chi2

    @property
    def quality(self) -> tuple[str, ...]:
        """Get the quality flags of the residuals. Print the Fit to see what they mean."""
        return self._curve.statistics.quality

    def predict(self, x: Any) -> Any:
        """Evaluate the curve at x. Its u does not include the scatter of a new reading.

        ``x`` is a number in the calibration's units, an amount such as "2 V", a date, or an
        Estimate. For several x, give a list in their order, or a dict or a row of a table, by name.
        One point gives an Estimate. A list of points, a dict of lists or a DataFrame gives a table,
        whose rows keep the errors that they share.
        """
        return predicted(self._curve, x)

    def invert(self, y: Any) -> Estimate:
        """Find the x at which the curve has the value y.

        ``y`` is an Estimate, one reading, or a list or series of repeated readings of one sample.
        An Estimate keeps its own u. Plain readings are assumed to scatter as the calibration's
        points did at that level, or by their declared u if that is larger. If x is a date, the
        result's value and interval are dates too.
        """
        curve = self._curve
        if len(curve.names) > 2:
            raise ValueError(
                f"invert() needs a curve in one x, and this has {listed(curve.names[1:])}. Make a "
                "fit with the wanted quantity as y, and use predict()."
            )
        units, name = curve.units[0], curve.names[0]
        if isinstance(unwrapped(y), Estimate):
            level = as_state(y, units, name)
        else:
            mean, count = _mean_of_sample(y, units, name)
            declared = _declared_u_of_mean(y, units) if count > 1 and is_labelled(y) else 0.0
            level = curve.with_scatter(mean, count, at_least=declared)
        x = curve.inverted(level)
        return FoundDate(x, curve.origins[0]) if curve.origins else Estimate(x)

    def apply(self, data: Any) -> Any:
        """Correct readings with the curve. The result carries the curve's uncertainty as Type B.

        ``data`` is a series of x, or a DataFrame or Dataset with each x under its name. The result
        is a Series or a DataArray. A table gives a table, and lazy data stays lazy.
        """
        return applied(self._curve, data)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the points with the curve and its band, and the residuals. Returns both Axes.

        ``ax`` may be a pair, or one Axes for the curve alone.
        """
        from .figure import draw  # needs matplotlib

        return draw(self._curve, self._points, ax)

    def report(self, path: Target, *, title: str | None = None) -> None:
        """Write the curve, its figure, its correlations and its method as one HTML file."""
        sections, heading = (
            wording.sections(self._curve, self.plot),
            f"Calibration: {self._curve.title}",
        )
        page.write(
            path,
            title or heading,
            sections,
            {"Fingerprint of the fit": page.fingerprint(self.to_json())},
        )

    def to_json(self) -> str:
        """Write the fit as JSON text, which `from_json` reads back.

        The text keeps the correlations with other results of this fit, but not the points.
        """
        return storage.dumps(self._curve)

    @classmethod
    def from_json(cls, text: str) -> Fit:
        """Read what `to_json` wrote."""
        return cls(storage.loads(text))

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            Fit.from_json,
            (self.to_json(),),
            {"_residuals": self._residuals, "_points": self._points},
        )

    def __repr__(self) -> str:
        return wording.text(self._curve)

    def _repr_html_(self) -> str:
        return wording.html(self._curve)


def fit(data: Any, x: Any, y: Hashable, degree: Any, method: str, intercept: bool) -> Fit:
    if not isinstance(intercept, bool | np.bool_):
        raise ValueError(
            f"intercept={intercept!r} must be True or False. For a known intercept, subtract it "
            "from y and use False."
        )
    choice("method", method, ("auto", "gum"))
    x = names_as_list(x)
    points = read_points(data, y, x if isinstance(x, list) else [x])
    curve, residuals = fitted(points, degree, method, bool(intercept))
    drawn = np.array([residuals, points.values(1)])
    return Fit(curve, points.labelled(residuals, "residual", curve.units[0].difference), drawn)


def _mean_of_sample(readings: Any, units: Units, name: Hashable) -> tuple[State, int]:
    if is_labelled(readings):
        mean = estimate(readings, None, UNGROUPED, Request(method="gum"))
        if not isinstance(mean, Estimate):
            raise ValueError("invert() takes the readings of one sample. Select one series.")
        state = replace(state_of(mean), u=0.0)  # of its budget, only Type B will be used
        return as_state(Estimate(state), units, name), mean.n or 1
    several = (
        list(readings) if isinstance(readings, list | tuple) or np.ndim(readings) else [readings]
    )
    states = [as_state(reading, units, name) for reading in several]
    if not states or any(state.u for state in states):
        raise ValueError(
            "invert() takes one Estimate, or one or more plain readings. Average Estimates first."
        )
    return replace(states[0], value=math.fsum(x.value for x in states) / len(states)), len(states)


def _declared_u_of_mean(readings: Any, units: Units) -> float:
    """From the u of each of several readings. That of a single one is in its Type B."""
    opened = Opened.of(readings)
    sample = opened.operand(opened.channel_sets[0].loaded())
    sample = sample.to(units, "the sample") if sample.units.text and units.text else sample
    own = [term for term in sample.array.terms if term.kind is Kind.OWN]
    values, u = np.broadcast_arrays(sample.values, np.sqrt(variance_of(own).variance))
    u = u[~np.isnan(values)]
    return math.sqrt(u @ u) / len(u)
