"""The distributions, which give an Estimate for a number and tracked data for a column."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..gum import distributions
from ..transforms.stated_cells import ENDS, WIDTHS, stated_cells

F = TypeVar("F", bound=Callable[..., Any])


def _taking_columns(of_a_number: F) -> F:
    @wraps(of_a_number)
    def distribution(value: Any = 0, **options: Any) -> Any:
        given = [value, *(options.get(name) for name in (*WIDTHS, *ENDS))]
        if all(isinstance(x, str | float | int | None) or not np.ndim(x) for x in given):
            return of_a_number(value, **options)
        return stated_cells(of_a_number, value, options)

    distribution.__module__ = __name__
    return cast(F, distribution)


normal = _taking_columns(distributions.normal)
rectangular = _taking_columns(distributions.rectangular)
triangular = _taking_columns(distributions.triangular)
arcsine = _taking_columns(distributions.arcsine)
student_t = _taking_columns(distributions.student_t)
lognormal = _taking_columns(distributions.lognormal)
