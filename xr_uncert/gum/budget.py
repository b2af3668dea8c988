"""The uncertainty budget of an estimate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..units import Units
from . import sources
from .state import Input, State


def inputs_of(state: State) -> tuple[Input, ...]:
    """List the rows. A stated estimate is its own only input."""
    return state.inputs or (state.as_input(str(state.name or "input")),)


def table(state: State) -> pd.DataFrame:
    inputs = inputs_of(state)
    signed = np.array([row.sensitivity * row.u for row in inputs])
    r = sources.correlation_matrix([state.errors, *(row.errors for row in inputs)])[0, 1:]
    with np.errstate(all="ignore"):
        share = signed * r / state.u  # Kessel and Kacker, eq. 4
        # Correlations between means are estimated pair by pair, and need not quite add up.
        missing = 1 - share.sum()
        if 1e-12 < abs(missing) < np.inf:
            r = np.clip(r + np.sign(signed) * missing * state.u / np.abs(signed).sum(), -1, 1)
            share = share + missing * np.abs(signed) / np.abs(signed).sum()
    seen: Counter[str] = Counter()
    names = []
    for row in inputs:
        seen[row.name] += 1
        names.append(row.name if seen[row.name] == 1 else f"{row.name} ({seen[row.name]})")
    return pd.DataFrame(
        {
            "value": [row.value for row in inputs],
            "u": [row.u for row in inputs],
            "units": [row.units.symbol for row in inputs],
            "distribution": [row.distribution for row in inputs],
            "dof": [row.dof for row in inputs],
            "sensitivity": [row.sensitivity for row in inputs],
            "contribution": np.abs(signed),
            "correlation": r,
            "share": 100 * share + 0.0,
        },
        index=pd.Index(names, name="input"),
    )


def rows(inputs: Mapping[str, State], slopes: Mapping[str, float]) -> tuple[Input, ...]:
    """A row for each input. A mean shows its declared components in rows of their own."""
    budget: list[Input] = []
    for name, state in inputs.items():
        if state.kind != "readings" or not state.inputs:
            budget.append(state.as_input(name)._replace(sensitivity=slopes[name]))
            continue
        for i, row in enumerate(state.inputs):
            scaled = row._replace(sensitivity=row.sensitivity * slopes[name])
            if i == 0:  # Type A
                budget.append(scaled._replace(name=name))
            else:
                budget.append(scaled._replace(name=f"{name}: {row.name}", component=row.name))
    return merged(budget, everything=False)


def merged(inputs: list[Input], everything: bool) -> tuple[Input, ...]:
    """Components of means, or all rows, that stand for the very same error, added up as one."""
    by_error: dict[object, Input] = {}
    for position, row in enumerate(inputs):
        terms = tuple(
            (key, round(term / row.u, 9)) for key, term in row.errors.terms.items() if row.u
        )
        key = terms if terms and (everything or row.component is not None) else position
        if first := by_error.get(key):
            slope = first.sensitivity + row.sensitivity * row.u / first.u
            # A component that several means share goes by its own name.
            name = row.name if row.name == first.name else row.component or row.name
            row = first._replace(name=name, sensitivity=slope, component=row.component)
        by_error[key] = row
    return tuple(by_error.values())


def summed(
    value: float, units: Units, name: Hashable, inputs: Sequence[Input], **more: Any
) -> State:
    """The result whose budget has these rows."""
    errors = sources.combine((row.sensitivity, row.errors) for row in inputs)
    u, dof = sources.u_and_dof(errors)
    return State(float(value), u, dof, units, name, errors, tuple(inputs), "propagated", **more)
