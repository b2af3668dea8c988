"""Approach 2: draw every row's errors in both years, a few thousand draws at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..errors import listed, warn
from ..gum import sources
from ..gum.propagation.draws import Sampler, from_normal, show_progress
from ..gum.sources import Source
from ..kernels.rows import Array, quantile
from .emissions import Year
from .parameter_draws import LINEAR_FORM_ONLY, ParameterDraws, check_formulas
from .sheet import Error, Sheet
from .worksheet import K95

CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache
MOST_KEPT = 2**23  # subtotals × draws in one pass
MOST_BY_YEAR = 40_000_000  # years × draws
MOST_BY_ROW = 2**24  # rows × draws, from which the ends of each row are taken
ENDS = np.array([0.025, 0.975])
# Above this half-width, in per cent, more than one normal draw in 2000 would be negative.
WIDEST_NORMAL = 60
# The 95 % half-width of each bounded distribution, in standard deviations.
_BOUNDED = {"rectangular": 0.95 * 3**0.5, "triangular": (1 - 0.05**0.5) * 6**0.5}
DISTRIBUTIONS = ("auto", "normal", "lognormal", *_BOUNDED)


def shapes(sheet: Sheet, distribution: Any) -> Array:
    """Each row's distribution, from one name or a column of names."""
    by_row = distribution in sheet.table.columns and distribution not in DISTRIBUTIONS
    given = (
        sheet.column(distribution).astype(object)
        if by_row
        else pd.Series(distribution, sheet.table.index, dtype=object)
    )
    names = given.fillna("").astype(str).str.lower().str.replace(r"[\s-]", "", regex=True)
    names = names.replace({"": "auto", "uniform": "rectangular"}).to_numpy(dtype=object)
    if (unknown := sheet.ever_used & ~np.isin(names, DISTRIBUTIONS)).any():
        where = f" in rows {sheet.rows(unknown)}" if by_row else ""
        raise ValueError(
            f"distribution={given[unknown].iloc[0]!r}{where} is not known. Use a column, or one "
            f"of {listed(DISTRIBUTIONS)}."
        )
    return names


class _Factors:
    """Draws the factors by which one kind of error multiplies the rows, in both years."""

    def __init__(self, error: Error, names: Array, rows: Array, sheet: Sheet) -> None:
        lower, upper, names = error.lower[rows] / 100, error.upper[rows] / 100, names[rows]
        skewed = (upper > lower) & (lower < 1)
        by_width = (lower == upper) & ((not error.paired) | (lower >= 1))  # a pair keeps its ends
        wide = (not error.paired) & (100 * upper > WIDEST_NORMAL)
        lognormal = (names == "lognormal") | ((names == "auto") & (skewed | wide))
        if (impossible := lognormal & (lower != upper) & (lower >= 1)).any():
            raise ValueError(
                f"Rows {sheet.rows(rows[impossible])} are lognormal, and {error.name}= reaches "
                "down to zero. Correct the range, or use a normal distribution."
            )
        # From one half-width, the mean is 1 (equations 3.5 and 3.6).
        with np.errstate(all="ignore"):
            sigma = np.where(
                by_width,
                np.sqrt(np.log1p((upper / 2) ** 2)),
                np.log((1 + upper) / (1 - lower)) / (2 * K95),
            )
            centre = np.where(by_width, -(sigma**2) / 2, np.log((1 + upper) * (1 - lower)) / 2)
        self.lognormal = np.flatnonzero(lognormal)
        self.bounded = {
            name: np.flatnonzero(names == name) for name in _BOUNDED if (names == name).any()
        }
        self.scale = np.where(lognormal, sigma, upper / K95)[:, None]
        self.shift = np.where(lognormal, centre, 1)[:, None]
        self.two_sided = np.flatnonzero(~lognormal & (lower != upper))
        self.below = (lower - upper)[self.two_sided, None] / K95

        _, first, self.group = np.unique(error.group[rows], return_index=True, return_inverse=True)
        self.groups, self.in_order = len(first), bool((self.group == np.arange(len(rows))).all())
        r = error.correlation[rows][first]
        two_years = sheet.every_year.base is not None
        self.fresh = np.flatnonzero(r != 1) if two_years else np.zeros(0, dtype=int)
        self.r = r[self.fresh, None]
        self._last: tuple[Any, Any] = (None, None)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Normal draws for each group: of the current year, and of the base year."""
        self._last = (None, None)  # frees the last batch before the next is drawn
        z = rng.standard_normal((self.groups, count))
        if not len(self.fresh):
            return z, z
        other = rng.standard_normal((len(self.fresh), count))
        if self.r.any():
            other = self.r * z[self.fresh] + np.sqrt(1 - self.r**2) * other
        if len(self.fresh) == self.groups:
            return z, other
        before = z.copy()
        before[self.fresh] = other
        return z, before

    def factors(self, z: Array) -> Array:
        if z is not self._last[0]:  # a correlated error has the same draws in both years
            self._last = (z, self._from_normal(z))
        return self._last[1]

    def _from_normal(self, z: Array) -> Array:
        z = z if self.in_order and not self.bounded else z[self.group]
        for name, rows in self.bounded.items():
            z[rows] = from_normal(Source("", "", distribution=name), z[rows]) * (
                K95 / _BOUNDED[name]
            )
        factors = z * self.scale
        factors += self.shift
        factors[self.lognormal] = np.exp(factors[self.lognormal])
        factors[self.two_sided] += self.below * np.minimum(z[self.two_sided], 0)
        return factors


class _OwnErrors:
    """Draws the errors that figures bring along, as Estimates or from tracked columns."""

    def __init__(self, sheet: Sheet, figures: list[Year], seed: int) -> None:
        self.sheet, self.figures = sheet, figures
        self.measured = {
            f"{i} {row}": x
            for i in reversed(range(len(figures)))
            for row, x in figures[i].states.items()
        }
        total = sources.combine((1.0, x.errors) for x in sheet.current.states.values())
        self.sampler = Sampler(self.measured, total, quiet=True)
        if self.sampler.linearised:
            rows = sorted({int(key.split()[1]) for key in self.sampler.linearised})
            warn(f"An Estimate in rows {sheet.rows(np.array(rows))} {LINEAR_FORM_ONLY}")
        self.parameters = None
        if sheet.parameters:
            check_formulas(sheet.parameters)
            self.parameters = ParameterDraws(sheet.parameters, figures, seed)

    def begin(self, rng: np.random.Generator, count: int) -> None:
        self.count = count
        self.drawn = self.sampler.draw(rng, count) if self.measured else {}
        if self.parameters:
            self.parameters.begin(count)

    def departures(self, year: int) -> Array | None:
        """Give how far each row lies from its figure, as (row, draw). None if all are plain."""
        figures = self.figures[year]
        if self.parameters and figures.uses:
            departures = self.parameters.departures(year)
        elif figures.estimates:
            departures = np.zeros((len(figures.values), self.count))
        else:
            return None
        for row in figures.estimates:
            key = f"{year} {row}"
            departures[row] = self.drawn[key] - self.measured[key].value
        if not np.isfinite(departures.sum()):
            raise ValueError(
                f"Rows {self.sheet.rows(~np.isfinite(departures.sum(axis=1)))} have no finite "
                "result for some draws of their parameters. If a parameter must stay positive or "
                "within limits, state it with xu.lognormal() or xu.triangular()."
            )
        return departures


class Drawn(NamedTuple):
    totals: Array  # (year, draw), sorted
    trends: Array
    row_ends: Array  # (row, 2): the ends of each row's 95 % interval in the last year


@dataclass(frozen=True)
class Simulation:
    """The same draws each time that it is run, so that subtotals agree with the total.

    Each year is compared with the base year alone, so all the others can share one set of draws.
    """

    sheet: Sheet
    names: Array
    draws: int
    seed: int

    def sums(self, subtotal: Array, year: int = -1) -> Iterator[tuple[Array, Array]]:
        """Draws of some subtotals at a time, in one year, and of their trends, each sorted."""
        years, rows = self.sheet.every_year, self._rows
        year %= len(years.labels)
        wanted = [year] if years.base in (None, year) else [year, years.base or 0]
        count, most = int(subtotal.max()) + 1, max(1, MOST_KEPT // self.draws)
        member = scipy.sparse.csr_array(
            (np.ones(len(rows)), (subtotal[rows], np.arange(len(rows)))), (count, len(rows))
        )
        for first in range(0, count, most):
            drawn = self._run(member[first : first + most], wanted)
            yield _sorted_with_trends(drawn[0], drawn[-1] * (years.base is not None))

    def totals(self, progress: bool = False) -> Drawn:
        """Run every year."""
        years = self.sheet.every_year
        if len(years.labels) * self.draws > MOST_BY_YEAR:
            raise ValueError(
                f"{self.draws:,} draws of {len(years.labels)} years exceed the limit of "
                f"{MOST_BY_YEAR:,} for draws times years. Use fewer draws."
            )
        member = scipy.sparse.csr_array(np.ones((1, len(self._rows))))
        kept = min(self.draws, max(MOST_BY_ROW // len(self._rows), 1000))
        by_row = np.zeros((len(self._rows), kept), dtype=np.float32)
        drawn = self._run(member, list(range(len(years.labels))), progress, by_row)[:, 0]
        by_row.sort(axis=1)
        row_ends = np.full((len(self.sheet.table), 2), np.nan)
        row_ends[self._rows] = quantile(by_row[:, None, :], ENDS)
        row_ends = self.sheet.current.values[:, None] + row_ends * self._size
        row_ends[~self.sheet.current.known] = np.nan
        base = drawn[years.base or 0] * (years.base is not None)
        return Drawn(*_sorted_with_trends(drawn, base), row_ends)

    def sides_of_factors(self) -> list[Array]:
        """Give how far the draws of activity data and of factors reach, as (2, row) in per cent."""
        sides = []
        for error in self.sheet.errors:
            kind = _Factors(error, self.names, self._rows, self.sheet)
            ends = kind.factors(np.tile([-K95, K95], (kind.groups, 1)))
            sides.append(np.zeros((2, len(self.sheet.table))))
            sides[-1][:, self._rows] = 100 * (1 - ends[:, 0]), 100 * (ends[:, 1] - 1)
        return sides

    @property
    def _size(self) -> float:
        """Rows are kept in single precision, as departures in this unit."""
        return float(np.abs(self.sheet.current.values).max()) or 1.0

    @property
    def _rows(self) -> Array:
        return np.flatnonzero(self.sheet.ever_used)

    def _run(
        self, member: Any, wanted: list[int], progress: bool = False, by_row: Array | None = None
    ) -> Array:
        """Draw (year, subtotal, draw). Fill ``by_row`` with the first draws of the last year."""
        sheet, rows, rng = self.sheet, self._rows, np.random.default_rng(self.seed)
        years = sheet.every_year
        figures = [
            sheet.base if i == years.base and sheet.base else x for i, x in enumerate(years.figures)
        ]
        inputs = _OwnErrors(sheet, figures, self.seed)
        alike = self._alike(wanted, figures, member)
        sums = np.zeros((len(wanted), member.shape[0], self.draws))
        size = max(CELLS // len(rows), 8)
        for start in range(0, self.draws, size):
            count = min(size, self.draws - start)
            inputs.begin(rng, count)
            normal = [kind.draw(rng, count) for kind in alike[0].kinds]
            part = sums[..., start : start + count]
            for places, kinds, is_base, weights in alike:
                factors = np.multiply(
                    *(kind.factors(z[is_base]) for kind, z in zip(kinds, normal, strict=True))
                )
                part[places] = (weights @ factors).reshape(len(places), -1, count)
                for place in places:
                    year, own = wanted[place], inputs.departures(wanted[place])
                    if own is not None:
                        own = own[rows] * factors
                        part[place] += member @ own
                    if by_row is not None and year == len(figures) - 1 and start < by_row.shape[1]:
                        whole = figures[year].values[rows, None] * (factors - 1)
                        whole += 0.0 if own is None else own
                        room = by_row[:, start : start + count]
                        room[:] = whole[:, : room.shape[1]] / self._size
            if progress and (start // size % 16 == 0 or start + count == self.draws):
                show_progress(start + count, self.draws, start + count == self.draws)
        return sums

    def _alike(self, wanted: list[int], figures: list[Year], member: Any) -> list[_Alike]:
        years, rows = self.sheet.every_year, self._rows
        made: dict[Any, _Factors] = {}
        places = defaultdict(list)
        for place, year in enumerate(wanted):
            keys = tuple((x.name, x.lower.tobytes(), x.upper.tobytes()) for x in years.errors[year])
            for key, error in zip(keys, years.errors[year], strict=True):
                if key not in made:
                    made[key] = _Factors(error, self.names, rows, self.sheet)
            places[keys, year == years.base].append(place)
        alike = []
        for (keys, is_base), own in places.items():
            weights = scipy.sparse.vstack(
                [member * figures[wanted[i]].values[rows][None] for i in own]
            )
            weights = weights.toarray() if member.shape[0] < 8 else weights.tocsr()
            alike.append(_Alike(own, [made[key] for key in keys], is_base, weights))
        return alike


class _Alike(NamedTuple):
    """Years whose rows are multiplied by the same factors."""

    places: list[int]
    kinds: list[_Factors]
    is_base: bool
    weights: Any  # (year and subtotal, row)


def _sorted_with_trends(current: Array, base: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        trend = 100 * (current / np.where(base == 0, np.nan, base) - 1)
    trend.sort(axis=1)
    return np.sort(current, axis=1), trend
