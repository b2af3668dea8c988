"""Propagation of distributions, to GUM Supplement 1 (JCGM 101)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...display import rounding
from ...errors import listed, warn
from ...kernels.rows import Array, quantile
from .. import budget, source_keys, sources
from ..readings import Simulation, probabilities
from ..sources import Errors, Source
from ..state import Input, State
from .draws import Sampler, check_count, show_progress
from .model import Model

ADAPTIVE_CAP = 10_000_000
MOST_DRAWS = 100_000_000
BATCH = 20_000  # 7.9.4 asks for 10 000 at least
FEWEST_BATCHES = 10  # so that the scatter between batches is itself known
# Clause 8.2 validates with a fifth of the tolerance. That is pursued up to this many draws.
STRICT_DRAWS = 1_000_000


def simulate(
    model: Model,
    inputs: dict[str, State],
    linear: dict[Hashable, State],
    *,
    p: float,
    draws: int | None,
    seed: int | np.random.Generator | None,
    progress: bool,
) -> dict[Hashable, State]:
    most = ADAPTIVE_CAP if draws is None else check_count(draws, MOST_DRAWS)
    size = max(BATCH, math.ceil(100 / (1 - p)))
    sampler = Sampler(inputs, next(iter(linear.values())).errors)
    rng = np.random.default_rng(seed)
    outputs, summaries = [], []
    moments = _Moments()
    done, stable = 0, False
    while done < most and not stable:
        drawn = sampler.draw(rng, min(size, most - done))
        results = model.on_arrays(drawn)
        batch = np.array(list(results.values()))
        if not done:
            model.check_elementwise(drawn, results)
        _refuse_gaps(batch, drawn)
        moments.add(np.vstack([*drawn.values(), batch]))
        outputs.append(batch)
        done += batch.shape[1]
        if draws is None:
            ends = np.quantile(batch, [(1 - p) / 2, (1 + p) / 2], axis=1)
            summaries.append([batch.mean(axis=1), batch.std(axis=1, ddof=1), *ends])
            stable = _is_stable(np.array(summaries), 1 / 5 if done < STRICT_DRAWS else 1)
        if progress:
            show_progress(done, most, stable or done == most)

    notes = _notes(sampler)
    if draws is None and not stable:
        notes.append(
            f"The adaptive run stopped at its cap of {most:,} draws, before two digits of u were "
            "stable. The result may have no finite variance: quote the interval."
        )
        warn(notes[-1])
    ordered = np.concatenate(outputs, axis=1)
    ordered.sort(axis=1)
    states = _regressed(inputs, linear, ordered, moments.covariance(), p)
    return {key: replace(state, notes=tuple(notes)) for key, state in states.items()}


def _notes(sampler: Sampler) -> list[str]:
    notes = []
    if sampler.copula:
        notes.append(f"{listed(sampler.copula)}: correlated through a Gaussian copula.")
    if any(s.dof < math.inf and s.distribution != "student_t" for s in sampler.sources.values()):
        notes.append("Only the dof of student_t inputs widen this interval; other dof are ignored.")
    return notes


class _Moments:
    """A covariance matrix, gathered batch by batch about the mean of the first."""

    count = 0

    def add(self, rows: Array) -> None:
        if not self.count:
            self.origin = rows.mean(axis=1, keepdims=True)
            self.sums, self.products = np.zeros(len(rows)), np.zeros((len(rows), len(rows)))
        rows -= self.origin
        self.count += rows.shape[1]
        self.sums += rows.sum(axis=1)
        self.products += rows @ rows.T

    def covariance(self) -> Array:
        return (self.products - np.outer(self.sums, self.sums) / self.count) / (self.count - 1)


def _refuse_gaps(batch: Array, drawn: Mapping[str, Array]) -> None:
    bad = ~np.isfinite(batch).all(axis=0)
    if bad.any() or batch.dtype.kind == "c":
        example = ", ".join(
            f"{name} = {values[bad.argmax()]:.4g}" for name, values in drawn.items()
        )
        raise ValueError(
            f"The model gives NaN or infinity on {100 * bad.mean():.2g} % of the draws of "
            f"{listed(drawn)}, as at {example}. Leaving those out would bias the result: give the "
            "inputs distributions that keep within its domain, such as lognormal or rectangular."
        )


def _tolerance(u: float) -> float:
    """Half a unit in the second significant digit of u (7.9.2)."""
    return 10.0 ** rounding.last_place(u) / 2 if u > 0 else 0.0


def _is_stable(summaries: Array, strictness: float) -> bool:
    """7.9.4: twice the standard error of the mean, of u and of each end is within tolerance."""
    if len(summaries) < FEWEST_BATCHES:
        return False
    u = np.sqrt((summaries[:, 1] ** 2).mean(axis=0))
    error = summaries.std(axis=0, ddof=1) / math.sqrt(len(summaries))
    rounding_error = 8 * np.finfo(float).eps * np.abs(summaries[0, 0])
    return bool(
        (2 * error <= strictness * np.array([_tolerance(x) for x in u]) + rounding_error).all()
    )


def summarised(ordered: Array, u: float, linear: State, p: float) -> Simulation:
    """The distribution of sorted draws, and the verdict of clause 8 on the linear result."""
    count, at = len(ordered), partial(quantile, ordered)

    tails = np.array([(1 - p) / 2, (1 + p) / 2])
    # With few draws the ends are themselves uncertain, and that is no fault of the linear result.
    reach = 2 * math.sqrt(tails[0] * tails[1] / count)
    slack = (at(tails + reach) - at(tails - reach)) / 2 + 8 * np.finfo(float).eps * abs(ordered[0])
    valid = np.abs(np.array(linear.ends(p)) - at(tails)) <= _tolerance(u) + slack
    summary = (linear.value, linear.u, linear.dof)
    return Simulation(at(probabilities()), count, summary, bool(valid.all()))


def _as_drawn(linear: State) -> State:
    """The linear result with the degrees of freedom that the draws have: those of Student's t."""
    drawn = {
        key: source if source.distribution == "student_t" else replace(source, dof=math.inf)
        for key, source in linear.errors.sources.items()
    }
    return replace(linear, dof=sources.u_and_dof(replace(linear.errors, sources=drawn))[1])


def _nonlinear_parts(left: Array) -> tuple[list[Source], dict[tuple[str, str], float]]:
    """A source for each output, and their correlations, from the covariance of the residuals."""
    rest = [Source(source_keys.fresh(), "nonlinear part") for _ in left]
    links = {
        sources.pair(rest[i].key, rest[j].key): float(
            np.clip(left[i, j] / math.sqrt(left[i, i] * left[j, j]), -1, 1)
        )
        for i, j in zip(*np.triu_indices(len(rest), 1), strict=True)
        if min(left[i, i], left[j, j]) > 1e-9
    }
    return rest, links


def _regressed(
    inputs: dict[str, State],
    linear: dict[Hashable, State],
    ordered: Array,
    covariance: Array,
    p: float,
) -> dict[Hashable, State]:
    """Each output's error is its regression on the inputs, and a source for what that leaves."""
    count = len(inputs)
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    spread[count:][ordered[:, 0] == ordered[:, -1]] = 0
    spread[:count][[not state.u and not state.recipe for state in inputs.values()]] = 0
    scale = np.where(spread > 0, spread, np.inf)
    r = covariance / np.outer(scale, scale)
    weights = np.linalg.pinv(r[:count, :count], 1e-10, hermitian=True) @ r[:count, count:]
    left = r[count:, count:] - r[count:, :count] @ weights
    rest, links = _nonlinear_parts(left)
    results = {}
    for i, (key, first_order) in enumerate(linear.items()):
        u = float(spread[count + i])
        slopes = {
            name: w * u / state.u if state.u else 0.0
            for (name, state), w in zip(inputs.items(), weights[:, i], strict=True)
        }
        explained = sources.u_and_dof(
            sources.combine((slopes[name], state.errors) for name, state in inputs.items())
        )[0]
        # The draws' own correlations are not quite the stated ones: the parts must still make u.
        unexplained = max(left[i, i], 0) + sum(
            w**2 for state, w in zip(inputs.values(), weights[:, i], strict=True) if not state.u
        )
        remainder = u * math.sqrt(min(unexplained, 1) if explained else 1)
        stretch = math.sqrt(max(u**2 - remainder**2, 0)) / explained if explained else 0.0
        rows = budget.rows(inputs, {name: float(slope * stretch) for name, slope in slopes.items()})
        if remainder > 1e-4 * u:
            errors = Errors({rest[i].key: remainder}, {rest[i].key: rest[i]}, links)
            units = first_order.units.difference
            rows += (Input(rest[i].name, 0.0, units, remainder, math.inf, "simulated", errors),)
        results[key] = replace(
            first_order,
            value=float(ordered[i].mean()),
            u=u,
            dof=math.inf,
            errors=sources.combine((row.sensitivity, row.errors) for row in rows),
            inputs=rows,
            simulation=summarised(ordered[i], u, _as_drawn(first_order), p),
        )
    return results
