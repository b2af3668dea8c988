"""Calibration curves through the columns of a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal

from ..calibration.result import Fit, fit


class Fitting:
    _data: Any

    def fit(
        self,
        *,
        x: Hashable | list[Hashable],
        y: Hashable,
        degree: int | Sequence[int] = 1,
        method: Literal["auto", "gum"] = "auto",
        intercept: bool = True,
    ) -> Fit:
        """Fit a calibration curve, y as a polynomial in x, to a DataFrame or a Dataset.

        Rows that lack a reading are left out. A declared ``u`` on y weights the points. If x has
        one too, the result is the fit of ISO/TS 28037. Declared Type B of both is in the result.

        Parameters
        ----------
        x : name, or list of names
            The inputs, such as a raw signal, temperature and humidity. One may be the axis, which
            is called "index" if it has no name. Dates count in days from the first point.
        y : name
        degree : int, or list with one for each x
        method : {"auto", "gum"}
            ``"auto"`` allows for correlated and unequal residuals. ``"gum"`` is the classical fit,
            which ``"auto"`` also uses for fewer than 50 points.
        intercept : bool
            False puts the curve through the origin.

        Examples
        --------
        >>> import pandas as pd
        >>> points = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2.1, 3.9, 6.1, 7.9]})
        >>> line = points.unc.fit(x="x", y="y")
        >>> [round(c.value, 2) for c in line.coefficients], round(line.predict(2.5).u, 3)
        ([0.1, 1.96], 0.063)
        """
        return fit(self._data, x, y, degree, method, intercept)
