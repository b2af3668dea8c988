"""Bring the figures of all rows and years to one unit, by warming potentials if need be."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import listed
from ..gum.estimate import Estimate, state_of
from ..gum.state import State
from ..kernels.rows import Array
from ..units import Units
from .figures import InContext, texts
from .inputs import cells, gases
from .inputs.cells import Cells
from .inputs.formulas import Use
from .inputs.gases import CO2E, Mass
from .inputs.table import Columns, Table


class Year(NamedTuple):
    values: Array  # zero where there is no figure
    known: Array
    estimates: dict[int, Estimate]  # in the units of the total, by row
    uses: tuple[Use, ...] = ()  # for the figures that come from tracked columns

    @property
    def states(self) -> dict[int, State]:
        return {row: state_of(estimate) for row, estimate in self.estimates.items()}

    def scaled(self, factor: float, units: Units) -> Year:
        """Express the figures in other units."""
        estimates = {
            row: cells.rescaled(state, factor, units) for row, state in self.states.items()
        }
        uses = tuple(use._replace(scale=use.scale * factor) for use in self.uses)
        return Year(self.values * factor, self.known, estimates, uses)


def _mass(units: Any, gas: str | None) -> Mass:
    """The units of a cell, with the gas that it is a mass of."""
    own, of_row, of_gas = units if isinstance(units, InContext) else (units, None, False)
    mass = Mass("", None) if own is None else gases.read_mass(own)
    if mass.gas is None and of_row is not None and not (of_gas and gas):
        basis = gases.read_mass(of_row).gas
        if basis == CO2E and gas not in (None, "CO2", CO2E):
            raise ValueError(
                f"{own!r} may be a mass of {gas} or of CO2e. Say which in its units. If each row "
                "is a mass of its own gas, leave CO2e out of units= and give gwp=."
            )
        mass = mass._replace(gas=basis)
    if mass.gas and gas and mass.gas != CO2E and not gases.same_gas(mass.gas, gas):
        raise ValueError(
            f"The units {own!r} are of {mass.gas}, and the gas is {gas}. Convert a mass of carbon "
            "or nitrogen to one of the gas first; for equivalents, write CO2e."
        )
    return mass._replace(gas=CO2E if mass.gas == CO2E else gas or mass.gas)


def converted(
    table: Table, columns: Columns, years: list[Cells], counted: Array
) -> tuple[list[Year], Units, Array | None, str | None]:
    """The years in one unit; that unit; the gases as written; and the potentials, if used."""
    written = None if columns.gas is None else texts(table, columns.gas)
    names = {text: gases.gas_name(text) for text in (() if written is None else set(written))}
    gas = (
        cells.filled(len(counted), None)
        if written is None
        else np.array([names[x] for x in written], object)
    )
    known = [counted & ~np.isnan(year.values) for year in years]
    kinds = _masses(table, years, known, gas)
    masses = [mass for year in kinds for mass, _ in year]
    target = _target(table, columns, masses)
    potential, report = gases.potentials(columns.gwp)
    _check_addable(table, [kind for year in kinds for kind in year], target, potential, report)
    if target.gas != CO2E and columns.gas is None:
        _refuse_several_pollutants(table, counted)
    spellings = [mass.written for mass in (target, *masses)] + list(names)
    units, results = Units.read(target.as_written(spellings)), []
    for year, present, of_year in zip(years, known, kinds, strict=True):
        scale = np.zeros(len(counted))
        for mass, rows in of_year:
            scale[rows] = mass.kilograms / target.kilograms * mass.a_year() / target.a_year()
            scale[rows] *= potential[mass.gas] if target.gas == CO2E else 1
        estimates = {
            row: cells.rescaled(state_of(estimate), scale[row], units)
            for row, estimate in year.estimates.items()
            if present[row]
        }
        uses = tuple(own for use in year.uses if len((own := use.times(scale)).rows))
        results.append(Year(np.nan_to_num(year.values) * scale, present, estimates, uses))
    used = report if any(mass.gas not in ("CO2", CO2E) for mass in masses) else None
    return results, units, written, used


def _masses(
    table: Table, years: list[Cells], known: list[Array], gas: Array
) -> list[list[tuple[Mass, Array]]]:
    """For each year, each kind of mass among its figures, with its rows."""
    kinds, read = [], cache(_mass)
    for i, (year, present) in enumerate(zip(years, known, strict=True)):
        if not i or not np.array_equal(year.units, years[i - 1].units):
            codes, distinct = pd.factorize(
                pd.Series(list(zip(year.units, gas, strict=True)), dtype=object)
            )
        of_year = []
        for code in np.flatnonzero(np.bincount(codes[present])):
            rows = (codes == code) & present
            try:
                of_year.append((read(*distinct[code]), rows))
            except ValueError as error:
                raise ValueError(f"Rows {table.rows(rows)}: {error}") from None
        kinds.append(of_year)
    return kinds


def _refuse_several_pollutants(table: Table, counted: Array) -> None:
    for text in (text for text in table.texts if len(text.labels) < 60):
        labels = [text.labels[code] for code in np.unique(text.codes[counted])]
        if len(several := {gases.gas_name(x): x for x in labels if gases.is_pollutant(x)}) > 1:
            raise ValueError(
                f"{text.name!r} holds {listed(several.values())}. {gases.NEVER_ADDED}."
            )


def _check_addable(
    table: Table,
    kinds: list[tuple[Mass, Array]],
    target: Mass,
    potential: Mapping[str | None, float],
    report: str | None,
) -> None:
    def rows_with(condition: Callable[[Mass], bool]) -> str:
        return table.rows(np.logical_or.reduce([rows for mass, rows in kinds if condition(mass)]))

    if len({bool(mass.symbol) for mass, _ in kinds}) > 1:
        raise ValueError(
            f"Rows {rows_with(lambda mass: not mass.symbol)} have no units, and others have. "
            "Give units= for all."
        )
    unknown = {mass.gas for mass, _ in kinds if target.gas == CO2E} - potential.keys()
    if None in unknown:
        raise ValueError(
            f"Rows {rows_with(lambda mass: mass.gas is None)} do not say what gas they are a mass "
            "of. Give gas=, or units such as 't CH4'."
        )
    if unknown:
        cure = 'Give gwp="AR5", or units of CO2e if they are equivalents already'
        if report is not None:
            cure = (
                f"{report} has no global warming potential for it: check the spelling, or add it "
                "to gwp={...}"
            )
        if any(map(gases.is_pollutant, unknown)):
            cure = gases.NEVER_ADDED
        written = {mass.written or mass.gas for mass, _ in kinds if mass.gas in unknown}
        raise ValueError(
            f"Rows {rows_with(lambda mass: mass.gas in unknown)} are masses of "
            f"{listed(sorted(map(str, written)))}, which cannot be added to other gases. {cure}."
        )


def _target(table: Table, columns: Columns, masses: list[Mass]) -> Mass:
    one_text = isinstance(columns.units, str) and not table.has(columns.units)
    stated = [gases.read_mass(columns.units)] if one_text else []
    if not (stated or masses):
        return Mass("", None)
    first, present = (stated or masses)[0], {mass.gas for mass in masses}
    equivalents = columns.gwp is not None or len(present) > 1 or first.gas == CO2E
    per = first.per if stated or len({mass.per for mass in masses}) == 1 else ("yr",)
    gas = CO2E if equivalents else next(iter(present), first.gas)
    if (
        stated
        and first.gas not in (None, CO2E)
        and not equivalents
        and gas
        and not gases.same_gas(first.gas, gas)
    ):
        raise ValueError(
            f"units={columns.units!r} are of {first.gas}, and the rows are of {gas}. For "
            "equivalents, write CO2e."
        )
    return Mass(first.symbol, gas, per, first.written)
