"""From points to a curve: the coefficients, and the sources of their errors."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..errors import listed, warn
from ..gum import source_keys, sources
from ..gum.sources import Errors, Member, Source
from ..kernels import flags, screening
from ..kernels.batch import Batch
from ..kernels.fits import least_squares, serial
from ..kernels.fits.basis import HIGHEST_DEGREE, Basis
from ..kernels.fits.least_squares import BothAxes, Solution
from ..kernels.fits.levels import UByLevel
from ..kernels.flags import FEWEST_READINGS, Flag
from ..kernels.mean import digest, type_a
from ..kernels.mean.plain_mean import Settings, plain_fields
from ..kernels.mean.type_a import Method
from ..kernels.rows import Array
from .curve import Curve, Statistics
from .points import Points

MOST_TERMS = 40  # their correlations take an evaluation for every pair
UNLIKELY = 1e-3  # the chance of so large a χ², below which the stated u are not believed
# The chance of Durbin and Watson's statistic below which residuals count as correlated. NIST's
# Norris data, which is certified as a classical fit, has 0.011.
TOO_ALIKE = 0.005
_OF_THE_RESIDUALS = Flag.short | Flag.drift | Flag.periodic


class _TypeA(NamedTuple):
    root: Array  # of the coefficients' covariance
    dof: float


def fitted(points: Points, degree: Any, method: str, intercept: bool) -> tuple[Curve, Array]:
    """The curve, and the residuals of the points."""
    y, *xs = (points.values(i) for i in range(len(points.names)))
    basis = _basis(points, xs, degree, intercept)
    solution, stated, notes = _solved(points, basis, xs, y)
    n, count = len(y), len(solution.coefficients)
    residuals = solution.misfit if stated is None else y - basis.at(solution.coefficients, xs)
    s = math.sqrt(residuals @ residuals / (n - count)) if n > count else math.nan
    classical = stated or _TypeA(s * solution.inverse, n - count)
    by_scores = method == "auto" and n - count >= FEWEST_READINGS - 2 and s > 0
    evaluated = (
        _from_scores(solution, at_least_stated=stated is not None) if by_scores else classical
    )

    chi2 = None if stated is None else float(solution.misfit @ solution.misfit)
    if chi2 and not by_scores and n > count and scipy.special.chdtrc(n - count, chi2) < UNLIKELY:
        notes.append(
            f"χ² = {chi2:.4g} is far above its {n - count} dof, so the fit's u is too small. Check "
            "the u of the points and the degree, or fit without u."
        )
        warn(notes[-1])
    is_short = n - count < FEWEST_READINGS - 2
    if is_short and _are_correlated(solution, y, s, chi2):
        notes.append(
            "The residuals are correlated, and the points are too few to allow for that, so u is "
            f"too small. Check the degree in plot(), or fit {FEWEST_READINGS - 2 + count} points "
            "or more."
        )
        if method == "auto":
            warn(notes[-1])
    n_eff, quality = _quality(solution.misfit, [y, *xs])
    u_y, sizes = points.u(0), (np.linalg.norm(x.root[-1]) for x in (evaluated, classical))
    statistics = Statistics(
        method="auto" if by_scores else "gum",
        n=n,
        left_out=points.row_count - n,
        dof=float(evaluated.dof),
        s=s,
        n_eff=n_eff if by_scores else float(n),
        gain=float(next(sizes) / (next(sizes) or 1)),
        chi2=chi2,
        typical_u=None if u_y is None else float(np.sqrt(np.mean(u_y**2))),
        quality=quality,
        notes=(*notes, *_if_correlated(n, n_eff, by_scores)),
    )
    errors = (
        *_own_sources(points, basis, solution, evaluated),
        *_declared(points, basis, solution, xs),
    )
    units = tuple(column.units for column in points.columns)
    origins = {points.names.index(name) - 1: origin for name, origin in points.origins.items()}
    by_level = UByLevel.of(xs[0], u_y) if len(xs) == 1 and u_y is not None and np.ptp(u_y) else None
    names, best = tuple(points.names), solution.coefficients
    return Curve(names, units, basis, best, errors, statistics, origins, by_level), residuals


def _are_correlated(solution: Solution, y: Array, s: float, chi2: float | None) -> bool:
    """Test a short record. Residuals of mere rounding, or far below the stated u, do no harm."""
    count, n = solution.directions.shape
    if not s > 1e-14 * np.abs(y).max() or (chi2 is not None and chi2 < (n - count) / 4):
        return False
    return serial.chance_if_independent(solution) < TOO_ALIKE


def _basis(points: Points, xs: list[Array], degree: Any, intercept: bool) -> Basis:
    if points.origins and not intercept:
        raise ValueError(
            "intercept=False puts the curve through x = 0, and the dates of "
            f"{listed(points.origins)} have no zero. Subtract the date at which y is 0, and fit "
            "against that duration."
        )
    degrees = list(degree) if isinstance(degree, list | tuple) else [degree] * len(xs)
    whole = all(isinstance(k, numbers.Integral) and 1 <= int(k) <= HIGHEST_DEGREE for k in degrees)
    if len(degrees) != len(xs) or not whole or sum(degrees) >= MOST_TERMS:
        raise ValueError(
            f"degree={degree!r} must be a whole number from 1 to {HIGHEST_DEGREE}, or a list with "
            f"one for each x, and give {MOST_TERMS} coefficients at most."
        )
    count, n = sum(degrees) + intercept, len(xs[0])
    if n < (needed := count + (points.u(0) is None)):
        raise ValueError(
            f"Too few points: {count} coefficients and their u need {needed} rows that have all of "
            f"{listed(points.names)}, and there are {n}. Lower the degree, or add points."
        )
    low, high = (tuple(float(end(x)) for x in xs) for end in (np.min, np.max))
    if not intercept:  # the origin is then one of the calibration's points
        low, high = tuple(min(x, 0.0) for x in low), tuple(max(x, 0.0) for x in high)
    for name, first, last in zip(points.names[1:], low, high, strict=True):
        if last - first <= 1e-14 * abs(last):
            value = points.origins[name].text(last) if name in points.origins else f"{last:g}"
            raise ValueError(
                f"{name!r} is constant at {value}, so it has no slope. Vary it, or leave it out."
            )
    return Basis(low, high, tuple(map(int, degrees)), intercept)


def _solved(
    points: Points, basis: Basis, xs: list[Array], y: Array
) -> tuple[Solution, _TypeA | None, list[str]]:
    """The solution, the covariance that stated u give it, and notes."""
    u_y, *u_xs = (points.u(i) for i in range(len(points.names)))
    uncertain = [name for name, u in zip(points.names[1:], u_xs, strict=True) if u is not None]
    if u_y is not None and not (u_y + sum(u for u in u_xs if u is not None) > 0).all():
        raise ValueError(
            f"{points.names[0]!r} has points with u = 0, whose weight would be infinite. Give them "
            "a u."
        )
    try:
        if u_y is None:
            unused = (
                f"The u of {listed(uncertain)} is not used to weight the points, because y has no "
                "u. It counts only through the scatter. Give y a u to use both."
            )
            solution = least_squares.solve(basis.design(xs), y, intercept=basis.intercept)
            return solution, None, [unused] if uncertain else []
        if not uncertain:
            solution = least_squares.solve(basis.design(xs), y, 1 / u_y, intercept=basis.intercept)
            return solution, _TypeA(solution.inverse, _stated_dof(points)), []
        u_x = np.array([0 * y if u is None else u for u in u_xs])
        problem = BothAxes(basis, np.array(xs), y, u_x, u_y)
        solution = problem.solve()
        return solution, _TypeA(problem.root(solution), _stated_dof(points)), []
    except least_squares.DependentTermError as error:
        raise ValueError(_why_dependent(points, basis, xs, error.args[0])) from None
    except least_squares.NotSettledError:
        raise ValueError(
            "The fit with u on both axes does not converge, because the u of x are as large as its "
            "range. Calibrate over a wider range, or lower the degree."
        ) from None


def _why_dependent(points: Points, basis: Basis, xs: list[Array], term: int) -> str:
    j, power = basis.powers[term - basis.intercept]
    name = points.names[j + 1]
    if (levels := len(np.unique(xs[j]))) <= power or not j:
        return (
            f"{name!r} has {levels} distinct values, which is too few for a polynomial of degree "
            f"{basis.degrees[j]}. Lower the degree."
        )
    return (
        f"{name!r} is collinear with {listed(points.names[1 : j + 1])}, so their coefficients "
        "cannot be told apart. Leave one out."
    )


def _stated_dof(points: Points) -> float:
    """Infinite, unless the points are Estimates with few degrees of freedom."""
    stated = points.own_variance(0)
    assert stated is not None
    fourths = points.of(0, stated.variance**2 * stated.inverse_dof, power=4).sum()
    return (
        float(points.of(0, stated.variance, power=2).sum() ** 2 / fourths) if fourths else math.inf
    )


def _from_scores(solution: Solution, at_least_stated: bool) -> _TypeA:
    """The coefficients err as the means of their scores do, which are channels read together."""
    directions, n = solution.directions, len(solution.misfit)
    # A point pulls the curve towards itself, which shrinks its residual.
    leverage = np.einsum("ij,ij->j", directions, directions)
    scores = directions * (n * solution.misfit / np.sqrt(np.maximum(1 - leverage, 1e-12)))
    scores -= scores.mean(axis=1, keepdims=True)
    covariance, series = scores @ scores.T / (n - 1), digest.in_blocks(scores)
    with np.errstate(all="ignore"):
        variance, dofs, _ = type_a.of_mean(
            series, np.full(len(series), n), np.diag(covariance), Method()
        )
    u = np.sqrt(variance)
    scale = np.where(u > 0, u, 1)
    members = [
        Member(
            "",
            i,
            series[i] / scale[i],
            covariance[i] / scale / scale[i],
            n,
            Method(),
            None,
            type_a.NO_LOSS,
        )
        for i in range(len(u))
    ]
    r = sources.correlation_matrix(
        [Errors.of(Source(str(m.position), "", member=m), 1) for m in members]
    )
    # All share one dof. A direction that has fewer keeps its own 95 % interval, through a larger u.
    dof = min(float(1 / np.mean(1 / dofs)), n - len(u))
    u *= np.maximum(sources.coverage_factor(dofs, 0.95) / sources.coverage_factor(dof, 0.95), 1)
    sizes, vectors = np.linalg.eigh(r * np.outer(u, u))
    root = (vectors * np.sqrt(sizes.clip(1 if at_least_stated else 0))) @ vectors.T
    return _TypeA(solution.inverse @ root, dof)


def _quality(misfit: Array, columns: list[Array]) -> tuple[float, tuple[str, ...]]:
    """The effective number of residuals, and the flags."""
    with np.errstate(all="ignore"):
        fields = plain_fields(Batch.of(misfit[None]), Settings(resolution=0.0, turn=0.0))
        codes = [screening.fill_value(screening.extremes(x[None])) for x in columns]
    bits = int(fields["flags"][0]) & _OF_THE_RESIDUALS
    if not np.isnan(codes).all():
        bits |= int(Flag.fill_value)
    return float(np.fmin(np.fmax(fields["n_eff"][0], 1), len(misfit))), flags.words(bits)


def _if_correlated(n: int, n_eff: float, allowed_for: bool) -> list[str]:
    if allowed_for or n_eff > n / 4 or n < FEWEST_READINGS:
        return []
    return [
        f'The residuals are correlated (n_eff = {n_eff:.0f}), so u is too small. Use method="auto".'
    ]


def _own_sources(
    points: Points, basis: Basis, solution: Solution, evaluated: _TypeA
) -> list[tuple[Source, Array]]:
    """The same points give the same sources, whenever they are fitted."""
    content = [
        f"{x:.9g}" for x in (*solution.coefficients, *np.linalg.norm(evaluated.root, axis=1))
    ]
    family = source_keys.identity(points.names, len(solution.misfit), content)
    terms = len(basis.powers)
    parts = ["slope"] if terms == 1 else [f"term {i + 1}" for i in range(terms)]
    parts = ["level", *parts] if basis.intercept else parts
    return [
        (
            Source(
                source_keys.in_family(family, i),
                f"fit of {points.names[0]}: {part}",
                evaluated.dof,
                "student_t",
            ),
            moves,
        )
        for i, (part, moves) in enumerate(zip(parts, evaluated.root.T, strict=True))
    ]


def _declared(
    points: Points, basis: Basis, solution: Solution, xs: list[Array]
) -> list[tuple[Source, Array]]:
    """An error of y moves the curve with it, and one of x moves it along the axis."""
    errors: list[list[Errors]] = [[] for _ in solution.coefficients]
    for column in range(len(points.names)):
        shared, pairs = points.shared_errors(column)
        slope = -basis.slope(solution.coefficients, xs, column - 1) if column else 1.0
        for source, error in shared:
            for own, move in zip(errors, solution.response(slope * error), strict=True):
                own.append(Errors({source.key: float(move)}, {source.key: source}, pairs))
    return sources.independent([sources.combine((1.0, part) for part in own) for own in errors])
