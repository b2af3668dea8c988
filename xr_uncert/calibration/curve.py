"""A fitted curve in plain numbers, and the estimates that follow from it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import listed, warn
from ..gum import budget, source_keys, sources
from ..gum.propagation.linear import inherited_flags
from ..gum.sources import Errors, Source
from ..gum.state import Input, State
from ..kernels.fits.basis import Basis
from ..kernels.rows import Array
from ..units import Units


class Statistics(NamedTuple):
    """What the fit found of its points."""

    method: str
    n: int
    left_out: int
    dof: float
    s: float  # of the residuals
    n_eff: float
    gain: float  # u of the last coefficient, over its classical value
    chi2: float | None
    typical_u: float | None  # of a point's y, where that was stated
    quality: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Curve:
    """The first name and the first units are those of y, and the others those of the x."""

    names: tuple[Hashable, ...]
    units: tuple[Units, ...]
    basis: Basis
    coefficients: Array
    # Independent sources, each with how it moves the coefficients: the fit's own, then Type B.
    errors: tuple[tuple[Source, Array], ...]
    statistics: Statistics

    @property
    def title(self) -> str:
        return f"fit of {self.names[0]}"

    def combination(self, weights: Array, units: Units, name: Hashable) -> State:
        """A weighted sum of the coefficients."""
        own, declared = self.errors[: len(weights)], self.errors[len(weights) :]
        terms = {source.key: float(weights @ moves) for source, moves in own}
        rows = [_row(self.title, units, Errors(terms, {s.key: s for s, _ in own}), "student_t")]
        rows += [
            _row(source.name, units, Errors.of(source, float(weights @ moves)), source.distribution)
            for source, moves in declared
        ]
        flagged = tuple((self.title, flag) for flag in self.statistics.quality)
        return budget.summed(float(weights @ self.coefficients), units, name, rows, flagged=flagged)

    def plain_coefficients(self) -> list[State]:
        """Those of 1, x, x² and so on."""
        described: list[tuple[Units, Hashable]] = [(self.units[0], "constant")]
        for j, power in self.basis.powers:
            units = self.units[0].difference
            for _ in range(power):
                units = units.times(self.units[j + 1], -1)
            described.append((units, f"coefficient of {self.term(j, power)}"))
        rows = zip(self.basis.to_plain_powers(), described, strict=True)
        return [self.combination(weights, units, name) for weights, (units, name) in rows]

    def term(self, j: int, power: int) -> str:
        return f"{self.names[j + 1]}{ {1: '', 2: '²', 3: '³'}.get(power, f'^{power}') }"

    def predicted(self, xs: Sequence[State]) -> State:
        at = [x.value for x in xs]
        for j, x in enumerate(at):
            self.warn_if_outside(j, x, x)
        line = self.combination(self.basis.design(at), self.units[0], self.names[0])
        uncertain = {str(name): x for name, x in zip(self.names[1:], xs, strict=True) if x.u}
        slopes = {
            str(name): float(self.basis.slope(self.coefficients, at, j))
            for j, name in enumerate(self.names[1:])
        }
        rows = [*line.inputs, *budget.rows(uncertain, slopes)]
        flagged = (*line.flagged, *inherited_flags(uncertain))
        return budget.summed(line.value, line.units, line.name, rows, flagged=flagged)

    def inverted(self, y: State) -> State:
        x = self._root(y.value)
        self.warn_if_outside(0, x, x)
        slope = float(self.basis.slope(self.coefficients, [x], 0))
        line = self.combination(self.basis.design([x]), self.units[0], None)
        rows = [row._replace(sensitivity=-1 / slope) for row in line.inputs]
        rows += budget.rows({str(self.names[0]): y}, {str(self.names[0]): 1 / slope})
        flagged = (*line.flagged, *inherited_flags({str(self.names[0]): y}))
        return budget.summed(x, self.units[1], self.names[1], rows, flagged=flagged)

    def _root(self, y: float) -> float:
        roots, (low,), (high,) = self.basis.roots(self.coefficients, y), *self.basis[:2]
        beyond = np.maximum(low - roots, roots - high)
        if not len(roots) or np.count_nonzero(beyond <= 0) > 1:
            where = f"at each of {listed(f'{x:.4g}' for x in roots)}" if len(roots) else "nowhere"
            raise ValueError(
                f"The curve has {self.names[0]} = {y:g} {where}, so it cannot be inverted there. "
                "Fit a range in which it only rises or only falls."
            )
        return float(roots[beyond.argmin()])

    def with_scatter(self, y: State, count: int, at_least: float) -> State:
        """The mean of so many new readings, which scatter as the calibration's did."""
        found = self.statistics
        if found.typical_u is None:  # s is the fit's own estimate, and shares its dof
            key = source_keys.in_family(
                source_keys.family(self.errors[0][0].key), source_keys.fresh()
            )
            size, dof = found.s, found.dof
        else:
            key, size, dof = source_keys.fresh(), found.typical_u, math.inf
        independent = max(count * min(found.n_eff / found.n, 1), 1)
        if (u := size / math.sqrt(independent)) < at_least:
            key, u, dof = source_keys.fresh(), at_least, math.inf
        errors = Errors.of(Source(key, "scatter", dof, "student_t"), u)
        rows = [
            _row("scatter", y.units, errors, "student_t")._replace(value=y.value),
            *y.inputs[1:],
        ]
        return replace(budget.summed(y.value, y.units, y.name, rows), kind="readings")

    def warn_if_outside(self, j: int, least: float, most: float) -> None:
        low, high = self.basis.low[j], self.basis.high[j]
        slack = 1e-9 * (high - low)
        if least < low - slack or most > high + slack:
            worst = least if low - least > most - high else most
            warn(
                f"{self.names[j + 1]} = {worst:g} lies outside the calibrated range, {low:g} to "
                f"{high:g}. u holds there only if the curve keeps its form."
            )


def _row(name: str, units: Units, errors: Errors, distribution: str) -> Input:
    return Input(name, 0.0, units.difference, *sources.u_and_dof(errors), distribution, errors)
