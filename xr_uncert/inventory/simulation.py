"""Approach 2: draw every row's errors in both years, a few thousand draws at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..errors import listed
from ..gum import sources
from ..gum.propagation.draws import Sampler, from_normal, show_progress
from ..gum.sources import Source
from ..kernels.rows import Array
from .sheet import Error, Sheet
from .worksheet import K95

CELLS = 2**16  # rows × draws at a time, to stay in the processor's cache
MOST_KEPT = 2**23  # subtotals × draws in one pass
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
    if (unknown := sheet.used & ~np.isin(names, DISTRIBUTIONS)).any():
        where = f" in rows {listed(sheet.table.index[unknown])}" * by_row
        raise ValueError(
            f"distribution={given[unknown].iloc[0]!r}{where} is not known. Use a column, or one "
            f"of {listed(DISTRIBUTIONS)}."
        )
    return names


class _Factors:
    """Draws the factors by which one kind of error multiplies the rows, in both years."""

    def __init__(
        self, error: Error, names: Array, rows: Array, index: pd.Index, two_years: bool
    ) -> None:
        lower, upper, names = error.lower[rows] / 100, error.upper[rows] / 100, names[rows]
        skewed = (upper > lower) & (lower < 1)
        lognormal = (names == "lognormal") | (
            (names == "auto") & (skewed | ((lower == upper) & (100 * upper > WIDEST_NORMAL)))
        )
        if (impossible := lognormal & (lower != upper) & (lower >= 1)).any():
            raise ValueError(
                f"Rows {listed(index[rows][impossible])} are lognormal, and {error.name}= reaches "
                "down to zero. Mend the range, or use a normal distribution."
            )
        # Symmetric: the mean is 1 (equations 3.5 and 3.6). Asymmetric: through both stated ends.
        with np.errstate(all="ignore"):
            sigma = np.where(
                lower == upper,
                np.sqrt(np.log1p((upper / 2) ** 2)),
                np.log((1 + upper) / (1 - lower)) / (2 * K95),
            )
            centre = np.where(
                lower == upper, -(sigma**2) / 2, np.log((1 + upper) * (1 - lower)) / 2
            )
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
        self.fresh = np.flatnonzero(r != 1) if two_years else np.zeros(0, dtype=int)
        self.r = r[self.fresh, None]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        z = rng.standard_normal((self.groups, count))
        now = self._from_normal(z)
        if not len(self.fresh):
            return now, now
        other = rng.standard_normal((len(self.fresh), count))
        if self.r.any():
            other = self.r * z[self.fresh] + np.sqrt(1 - self.r**2) * other
        if len(self.fresh) < self.groups:
            z[self.fresh] = other
            other = z
        return now, self._from_normal(other)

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


@dataclass(frozen=True)
class Simulation:
    """The same draws each time that it is run, so that subtotals agree with the total."""

    sheet: Sheet
    names: Array
    draws: int
    seed: int

    def sums(self, subtotal: Array, progress: bool = False) -> Iterator[tuple[Array, Array]]:
        """Draws of some subtotals at a time, and of their trends, each sorted."""
        count, most = int(subtotal.max()) + 1, max(1, MOST_KEPT // self.draws)
        rows = np.flatnonzero(self.sheet.used)
        member = scipy.sparse.csr_array(
            (np.ones(len(rows)), (subtotal[rows], np.arange(len(rows)))), (count, len(rows))
        )
        for first in range(0, count, most):
            current, base = self._run(rows, member[first : first + most], progress)
            with np.errstate(all="ignore"):
                trend = 100 * (current / np.where(base == 0, np.nan, base) - 1)
            yield np.sort(current, axis=1), np.sort(trend, axis=1)

    def _run(self, rows: Array, member: Any, progress: bool) -> Array:
        sheet, rng = self.sheet, np.random.default_rng(self.seed)
        years = [year for year in (sheet.current, sheet.base) if year]
        ad, ef = (
            _Factors(error, self.names, rows, sheet.table.index, len(years) > 1)
            for error in sheet.errors
        )
        measured = {
            f"{i} {row}": state
            for i, year in enumerate(years)
            for row, state in year.states.items()
        }
        sampler = Sampler(
            measured,
            sources.combine((1.0, state.errors) for state in sheet.current.states.values()),
        )
        weights = [member * year.values[rows][None] for year in years]
        weights = [w.toarray() if w.shape[0] < 8 else w.tocsr() for w in weights]
        sums = np.zeros((2, member.shape[0], self.draws))
        size = max(CELLS // len(rows), 8)
        for start in range(0, self.draws, size):
            count = min(size, self.draws - start)
            drawn = sampler.draw(rng, count) if measured else {}
            for i, (year, a, f) in enumerate(
                zip(years, ad.draw(rng, count), ef.draw(rng, count), strict=False)
            ):
                factors = a * f
                part = sums[i, :, start : start + count]
                part += weights[i] @ factors
                for row in year.estimates:
                    at = int(np.searchsorted(rows, row))
                    error = drawn[f"{i} {row}"] - measured[f"{i} {row}"].value
                    part += member[:, [at]] @ (error * factors[at])[None]
            if progress and (start // size % 16 == 0 or start + count == self.draws):
                show_progress(start + count, self.draws, start + count == self.draws)
        return sums
