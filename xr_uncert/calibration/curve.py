"""A fitted curve in plain numbers, and the estimates that follow from it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..display import rounding
from ..errors import listed, warn
from ..gum import budget, source_keys, sources
from ..gum.propagation.linear import inherited_flags
from ..gum.sources import Errors, Source
from ..gum.state import Input, State
from ..kernels.fits.basis import Basis
from ..kernels.fits.levels import UByLevel
from ..kernels.rows import Array
from ..units import Units
from .dates import DateOrigin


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
    origins: Mapping[int, DateOrigin] = field(default_factory=dict)  # by the place of a dated x
    u_by_level: UByLevel | None = None  # where there is one x, and the stated u of y varies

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

    def plain_coefficients(self, about: Sequence[float] | None = None) -> list[State]:
        """Give those of 1, x, x² and so on, or of the powers of each x less ``about``."""
        described: list[tuple[Units, Hashable]] = []
        if self.basis.intercept:
            described.append((self.units[0], "constant"))
        for j, power in self.basis.powers:
            units = self.units[0].difference
            for _ in range(power):
                units = units.times(self.units[j + 1], -1)
            described.append((units, f"coefficient of {self.term(j, power, about)}"))
        rows = zip(self.basis.to_plain_powers(about), described, strict=True)
        return [self.combination(weights, units, name) for weights, (units, name) in rows]

    def term(self, j: int, power: int, about: Sequence[float] | None = None) -> str:
        base = str(self.names[j + 1])
        if j in self.origins:
            base = f"({self._days_since(j)})"
        elif about and about[j]:
            base = f"({base} {'−' if about[j] > 0 else '+'} {abs(about[j]):.15g})"
        return base + {1: "", 2: "²", 3: "³"}.get(power, f"^{power}")

    def _days_since(self, j: int) -> str:
        which = f" in {self.names[j + 1]}" if len(self.origins) > 1 else ""
        return f"days since {self.origins[j].text()}{which}"

    def x_text(self, j: int, x: float) -> str:
        """Write a value of one x, finely enough to place it in the calibrated range."""
        width = self.basis.high[j] - self.basis.low[j]
        if j in self.origins:
            return self.origins[j].text(x, width / 100)
        return f"{x:.{max(6, 4 + math.ceil(math.log10(max(abs(x) / width, 1))))}g}"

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
        weights = np.array([self.basis.slope(one, [x], 0) for one in np.eye(self.basis.size)])
        slope = self.combination(weights, self.units[0].difference.times(self.units[1], -1), None)
        if not slope.value:
            raise ValueError(
                f"The curve is flat at {self.names[0]} = {y.value:g}, so it cannot be inverted "
                "there. Fit a range in which it only rises or only falls."
            )
        notes = []
        # Fieller's exact interval of a ratio has no ends when this holds.
        if abs(slope.value) <= slope.half_width(0.95):
            stated = rounding.plus_minus(slope.value, slope.half_width(0.95), slope.units.symbol)
            notes.append(
                f"The slope may be zero: it is {stated} at 95 % there. {self.names[1]} then has no "
                "finite interval, and its u means little. Calibrate over a wider range, or with "
                "more points."
            )
            warn(notes[-1])
        line = self.combination(self.basis.design([x]), self.units[0], None)
        rows = [row._replace(sensitivity=-1 / slope.value) for row in line.inputs]
        rows += budget.rows({str(self.names[0]): y}, {str(self.names[0]): 1 / slope.value})
        flagged = (*line.flagged, *inherited_flags({str(self.names[0]): y}))
        name = self._days_since(0) if self.origins else self.names[1]
        return budget.summed(x, self.units[1], name, rows, flagged=flagged, notes=tuple(notes))

    def _root(self, y: float) -> float:
        roots, (low,), (high,) = self.basis.roots(self.coefficients, y), *self.basis[:2]
        beyond = np.maximum(low - roots, roots - high)
        if not len(roots) or np.count_nonzero(beyond <= 0) > 1:
            places = listed(self.x_text(0, x) for x in roots)
            where = f"at each of {places}" if places else "nowhere"
            raise ValueError(
                f"The curve has {self.names[0]} = {y:g} {where}, so it cannot be inverted there. "
                "Fit a range in which it only rises or only falls."
            )
        return float(roots[beyond.argmin()])

    def with_scatter(self, y: State, count: int, at_least: float) -> State:
        """Give the mean of so many new readings, which scatter as the points at that level did."""
        found = self.statistics
        if found.typical_u is None:  # s is the fit's own estimate, and shares its dof
            key = source_keys.in_family(
                source_keys.family(self.errors[0][0].key), source_keys.fresh()
            )
            size, dof = found.s, found.dof
        else:
            key, size, dof = source_keys.fresh(), found.typical_u, math.inf
        if self.u_by_level:
            size = self.u_by_level.at(self._root(y.value))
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
                f"{self.names[j + 1]} = {self.x_text(j, worst)} lies outside the calibrated range, "
                f"{self.x_text(j, low)} to {self.x_text(j, high)}. u holds there only if the curve "
                "keeps its form."
            )


def _row(name: str, units: Units, errors: Errors, distribution: str) -> Input:
    return Input(name, 0.0, units.difference, *sources.u_and_dof(errors), distribution, errors)
