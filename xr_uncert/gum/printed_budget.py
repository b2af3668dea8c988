"""A budget for people to read: each input as it was stated, in plain words."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import budget, source_keys, triangle
from .conformity import SoleSource, quantile_of_one_source
from .state import Input, State

NEGLIGIBLE = 1e-9  # of the largest contribution: what rounding leaves of a slope that is zero
_WORDS = {"student_t": "Student's t", "arcsine": "arcsine (U-shaped)"}
_SQUARED_DIVISORS = {"rectangular": 3, "triangular": 6, "arcsine": 2}  # GUM 4.3.7, 4.3.9, H.1.3.4


class Statement(NamedTuple):
    """The width of an input, and what it is divided by to give u."""

    width: str
    divisor: str = ""


def in_words(distribution: str) -> str:
    return _WORDS.get(distribution, distribution)


def table(state: State) -> pd.DataFrame:
    """Give the rows of `budget.table` with their statements, and without rounding noise."""
    found = budget.table(state)
    statements = [_statement(row) for row in budget.inputs_of(state)]
    is_noise = (found["u"] > 0) & (found["contribution"] < NEGLIGIBLE * found["contribution"].max())
    columns = {
        "value": found["value"].mask(found["value"].abs() < NEGLIGIBLE * found["u"], 0.0),
        "units": found["units"].str.lstrip("Δ"),
        "given as": [x.width for x in statements],
        "distribution": found["distribution"].map(in_words),
        "divisor": [x.divisor for x in statements],
        "u": found["u"],
        "dof": found["dof"],
        "sensitivity": found["sensitivity"].mask(is_noise, 0.0) + 0.0,
        "contribution": found["contribution"].mask(is_noise, 0.0),
        "share, %": found["share"].round(2) + 0.0,
    }
    # Noise can leave next to nothing of a resolution, and that is no row for a certificate.
    is_rounding = np.array([_is_rounding(row) for row in budget.inputs_of(state)])
    is_gone = is_rounding & (found["contribution"] < 1e-6 * state.u)
    return pd.DataFrame(columns, found.index)[~is_gone]


def _is_rounding(row: Input) -> bool:
    return any(source_keys.is_own(key, "resolution") for key in row.errors.terms)


def _statement(row: Input) -> Statement:
    if math.isnan(row.u):
        return Statement("")
    plain = Statement(f"u = {row.u:.3g}", "1")
    if len(row.errors.terms) != 1 or not row.u:
        return plain
    ((key, size),) = row.errors.terms.items()
    source = row.errors.sources[key]
    # Rounding is listed with what the noise leaves of it, which nobody stated.
    if row.distribution != source.distribution or source_keys.is_own(key, source.name):
        return plain
    if source.k:
        return Statement(f"U = {source.k * row.u:.4g}", f"{source.k:g}")
    if source.offset and source.distribution == "triangular":
        down, up = triangle.reaches(source.offset)
        return Statement(f"limits {_ends(row, size * np.array([-down, up]))}")
    if source.offset and source.distribution == "lognormal":
        sole = SoleSource(source.distribution, size, source.shape, source.offset)
        errors = size * quantile_of_one_source(sole, np.array([0.025, 0.975]))
        return Statement(f"95 % from {_ends(row, errors)}")
    if square := _SQUARED_DIVISORS.get(source.distribution):
        return Statement(f"half-width {math.sqrt(square) * row.u:.4g}", f"√{square}")
    return plain


def _ends(row: Input, errors: np.ndarray) -> str:
    ends = np.sort(row.value + errors)
    low, high = np.where(np.abs(ends) < NEGLIGIBLE * row.u, 0.0, ends)
    return f"{low:.9g} to {high:.9g}"
