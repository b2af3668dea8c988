"""Correlation matrices: of estimates, as stated by the user, and repaired after rounding."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import listed, warn
from ...kernels.rows import Array
from .. import source_keys, sources
from ..sources import Errors
from ..state import State

ROUNDING = 1e-10  # eigenvalues and elements may be off by this much through arithmetic alone


def correlation_of_states(states: Sequence[State]) -> Array:
    """NaN where an uncertainty is unknown."""
    errors = [state.errors for state in states]
    warn_if_taken_apart(sources.combine((1.0, part) for part in errors), errors)
    matrix = sources.correlation_matrix(errors)
    unknown = np.isnan([state.u for state in states])
    matrix[unknown] = matrix[:, unknown] = np.nan
    return matrix


def warn_if_taken_apart(errors: Errors, parts: Sequence[Errors]) -> None:
    if (found := sources.taken_apart(errors, parts)) is None:
        return
    names = listed(source.name for source in found)
    if found[0].origins is None:
        warn(
            f"{names} were evaluated separately over overlapping times, and are taken as "
            "independent. To allow for their correlation, put them in one frame and use "
            ".unc.estimates() or .unc.propagate(); or state it, with propagate(correlation=...)."
        )
    elif any(map(source_keys.is_of_group, found[0].origins)):
        warn(sources.SAME_GROUPS)
    else:
        warn(
            f"{names} may rest on the same readings or sources, and are taken as independent: a "
            "result that was saved, or that came from lazy data, does not record which readings it "
            "used. Evaluate both from readings in memory, after load(), or state their correlation "
            "with propagate(correlation=...)."
        )


def check_together(errors: Errors, inputs: Mapping[str, State]) -> None:
    """Correlations that were stated in separate calls may be impossible once they meet."""
    if errors.stated and (
        all(state.errors.stated.keys() != errors.stated.keys() for state in inputs.values())
        and inputs
    ):
        keys = {key for pair in errors.stated for key in pair} & errors.sources.keys()
        linked = [errors.sources[key] for key in keys]
        if linked and np.linalg.eigvalsh(sources.correlation_of_sources(linked, errors))[0] < -0.01:
            raise ValueError(
                f"The correlations that were stated for {listed(inputs)} in separate calls are "
                "impossible together, since those not stated count as zero. State all in one call."
            )


def repair_correlation(matrix: Any, *, decimals: int | None = None) -> Any:
    """Repair a correlation matrix that rounding has made impossible.

    Negative eigenvalues are raised to zero (Kessel and Kacker, section 3). The repair is accepted,
    with a warning, only if no element moves by more than one unit in the last stated decimal.

    Parameters
    ----------
    matrix : DataFrame, DataArray or array
        The result is of the same kind.
    decimals : int, optional
        How many decimals were stated; found from the matrix by default. Two at least are assumed.

    Raises
    ------
    ValueError
        If rounding cannot explain the fault.
    """
    labels, values = _labelled(matrix)
    valid = _repaired(values, labels, decimals)
    if isinstance(matrix, pd.DataFrame):
        return pd.DataFrame(valid, index=matrix.index, columns=matrix.index)[matrix.columns]
    if isinstance(matrix, xr.DataArray):
        ordered = pd.DataFrame(valid, labels, labels)[list(matrix.get_index(matrix.dims[1]))]
        return matrix.copy(data=ordered.to_numpy())
    return valid


def _labelled(matrix: Any) -> tuple[list[Any], Array]:
    if np.ndim(matrix) != 2 or np.shape(matrix)[0] != np.shape(matrix)[1]:
        raise ValueError(
            f"A correlation matrix must be square, but this one has shape {np.shape(matrix)}."
        )
    frame: Any = matrix.to_pandas() if isinstance(matrix, xr.DataArray) else pd.DataFrame(matrix)
    if set(frame.index) != set(frame.columns) or not frame.index.is_unique:
        raise ValueError(
            f"The correlation matrix has rows {listed(frame.index)} and columns "
            f"{listed(frame.columns)}. Label both with the same names, each once."
        )
    return list(frame.index), frame[list(frame.index)].to_numpy(dtype=float, copy=True)


def _check_elements(matrix: Array, labels: list[Any]) -> None:
    for faulty, fault in (
        (~(np.abs(matrix) <= 1 + ROUNDING), "must lie between -1 and 1"),
        (
            np.diag(np.abs(np.diag(matrix) - 1) > ROUNDING),
            "must be 1. If this is a covariance matrix, divide each element by the u of its row "
            "and of its column",
        ),
        (
            np.abs(matrix - matrix.T) > ROUNDING,
            "must be the same both ways round: the matrix is not symmetric",
        ),
    ):
        for i, j in np.argwhere(faulty)[:1]:
            raise ValueError(
                f"The correlation of {labels[i]!r} and {labels[j]!r} is {matrix[i, j]:g}, but "
                f"{fault}."
            )


def _repaired(
    matrix: Array, labels: list[Any], decimals: int | None, stated: Array | None = None
) -> Array:
    _check_elements(matrix, labels)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > -ROUNDING:
        return matrix
    given = matrix if stated is None else matrix[stated]
    if decimals is None:
        decimals = next((d for d in range(9) if np.allclose(given.round(d), given, 0, 1e-12)), 9)
    limit = 10.0 ** -max(decimals, 2)
    valid = sources.nearest_valid(matrix)
    # One step can overshoot on a nearly singular matrix; alternating with the limit closes in.
    for _ in range(200):
        if np.abs(valid - matrix).max() <= limit:
            break
        valid = sources.nearest_valid(np.clip(valid, matrix - limit / 2, matrix + limit / 2))
    change = np.abs(valid - matrix)
    i, j = np.unravel_index(change.argmax(), change.shape)
    if change[i, j] > limit:
        concerned = [
            labels[k] for k in np.flatnonzero(np.abs(vectors[:, 0]) > 0.1 / np.sqrt(len(labels)))
        ]
        raise ValueError(
            f"The correlations between {listed(concerned)} are impossible together (the matrix is "
            f"not positive semi-definite). A repair would move one by {change[i, j]:.2g}, and "
            f"rounding explains {limit:g} at most. Check their signs and values."
        )
    warn(
        "Rounding made the correlation matrix impossible, so it was repaired. The largest change "
        f"is {change[i, j]:.2g}, between {labels[i]!r} and {labels[j]!r}. State more decimals to "
        "avoid it."
    )
    return valid


def _stated_pairs(stated: Any, names: list[str]) -> Array:
    """The matrix over the inputs, with NaN where nothing is stated."""
    if isinstance(stated, pd.DataFrame | xr.DataArray):
        labels, values = _labelled(stated)
        _check_elements(values, labels)
        pairs = {(a, b): values[i, j] for i, a in enumerate(labels) for j, b in enumerate(labels)}
    elif isinstance(stated, Mapping) and all(isinstance(k, tuple) and len(k) == 2 for k in stated):
        pairs = dict(stated)
    else:
        raise ValueError(
            'correlation= takes {("a", "b"): r}, or a DataFrame labelled with the names of the '
            "inputs."
        )
    if unknown := [
        name for name in dict.fromkeys(n for key in pairs for n in key) if name not in names
    ]:
        raise ValueError(
            f"correlation= names {listed(unknown)}, but the uncertain inputs are {listed(names)}."
        )
    position = {name: i for i, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    for (a, b), r in pairs.items():
        if not np.isfinite(r):
            raise ValueError(f"The correlation of {a!r} and {b!r} is {r}. Give it from -1 to 1.")
        matrix[position[a], position[b]] = r
    return np.where(np.isnan(matrix), matrix.T, matrix)


def with_stated(inputs: dict[str, State], stated: Any) -> dict[str, State]:
    """The inputs, knowing the stated correlations."""
    names = list(inputs)
    wanted = _stated_pairs(stated, names)
    given = ~np.isnan(wanted)
    # What the user states outranks what the overlap of two stretches suggests.
    is_named = [row.any() for row in given & ~np.eye(len(names), dtype=bool)]
    inputs = {
        name: _without_rows(state) if named else state
        for (name, state), named in zip(inputs.items(), is_named, strict=True)
    }
    known = sources.correlation_matrix([state.errors for state in inputs.values()])
    matrix = _repaired(np.where(given, wanted, known), names, None, given)
    links = _links(inputs, matrix, known, wanted)
    linked = {
        name: replace(state, errors=replace(state.errors, stated={**state.errors.stated, **links}))
        for name, state in inputs.items()
    }
    uncertain = np.array([state.u > 0 for state in inputs.values()])
    realised = sources.correlation_matrix([state.errors for state in linked.values()])
    changed = (np.abs(realised - matrix) > 0.011) & np.outer(uncertain, uncertain)
    for i, j in np.argwhere(changed)[:1]:
        raise ValueError(
            f"The stated correlations change that of {names[i]!r} and {names[j]!r}, because some "
            "inputs share sources. State correlations between the sources instead."
        )
    return linked


def _without_rows(state: State) -> State:
    def cut(errors: Errors) -> Errors:
        plain = {key: replace(source, row=None) for key, source in errors.sources.items()}
        return replace(errors, sources=plain)

    if not any(source.row for source in state.errors.sources.values()):
        return state
    rows = tuple(row._replace(errors=cut(row.errors)) for row in state.inputs)
    return replace(state, errors=cut(state.errors), inputs=rows)


def _links(
    inputs: Mapping[str, State], matrix: Array, known: Array, wanted: Array
) -> dict[tuple[str, str], float]:
    """The correlations between sources that give the inputs those of ``matrix``.

    A correlation between two results is shared out over their sources, each as far as the result
    is correlated with it.
    """
    names, errors = list(inputs), [state.errors for state in inputs.values()]
    given = ~np.isnan(wanted)
    loadings = [
        sources.correlation_matrix([part, *(Errors.of(s, 1.0) for s in part.sources.values())])
        for part in errors
    ]
    links: dict[tuple[str, str], float] = {}
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        if abs(known[i, j]) > ROUNDING:
            if given[i, j] and abs(wanted[i, j] - known[i, j]) > 0.01:
                raise ValueError(
                    f"{names[i]!r} and {names[j]!r} already have the correlation {known[i, j]:.3g} "
                    f"through their sources, not {wanted[i, j]:g}. Leave them out of correlation=."
                )
        elif given[i, j] or abs(matrix[i, j]) > ROUNDING:
            for a, on_a in zip(errors[i].sources.values(), loadings[i][0, 1:], strict=True):
                for b, on_b in zip(errors[j].sources.values(), loadings[j][0, 1:], strict=True):
                    if a.key != b.key and (matrix[i, j] or (a.span and b.span)):
                        key = sources.pair(a.key, b.key)
                        links[key] = links.get(key, 0.0) + float(matrix[i, j] * on_a * on_b)
    return links
