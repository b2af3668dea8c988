"""Each row's emission, from a figure or from activity × factor, in the units of the total."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import listed
from ..gum import sources
from ..gum.estimate import Estimate, state_of
from ..gum.propagation.linear import inherited_flags
from ..gum.state import State
from ..kernels.rows import Array
from ..units import NONE, Units
from .inputs import cells, gases
from .inputs.cells import Cells
from .inputs.gases import CO2E, Mass
from .inputs.table import Columns, Table, Text


class Year(NamedTuple):
    values: Array  # zero where there is no figure
    known: Array
    estimates: dict[int, Estimate]  # in the units of the total, by row

    @property
    def states(self) -> dict[int, State]:
        return {row: state_of(estimate) for row, estimate in self.estimates.items()}

    def scaled(self, factor: float, units: Units) -> Year:
        """Express the figures in other units."""
        estimates = {row: _scaled(state, factor, units) for row, state in self.states.items()}
        return self._replace(values=self.values * factor, estimates=estimates)


class InContext(NamedTuple):
    """A cell's own units, beside those that were given for its row or its column."""

    own: str
    context: str
    of_gas: bool = False  # activity × factor is a mass of the row's gas, whatever the context


def _texts(table: Table, given: Any) -> Array:
    """A column of text, or one text for all rows."""
    if not table.has(given) and not (isinstance(given, str) and given in table.frame.index.names):
        return cells.filled(len(table.frame), None if given is None else str(given))
    text = Text.of(table.column(given, ""), given)
    return np.array([label or None for label in text.labels], dtype=object)[text.codes]


def _figures(table: Table, name: Any, argument: str, fallback: Array) -> Cells:
    """The cells of a column, in their own units, else the declared ones, else the fallback."""
    column = cells.read_cells(table.column(name, f"{argument}="))
    declared = table.units.get(name)
    if (
        declared is None
        and isinstance(dtype := table.column(name, "").dtype, np.dtype)
        and dtype.kind != "O"
    ):
        return column._replace(units=fallback)
    own = np.where(pd.isna(column.units), np.array(declared, dtype=object), column.units)
    units = np.where(pd.isna(own), fallback, own)
    for row in np.flatnonzero(
        pd.notna(own) & ((own != declared) | pd.notna(fallback))
    ):  # a plain mass takes its gas from the others
        context = fallback[row] or declared
        if context not in (None, own[row]):
            units[row] = InContext(own[row], context)
    return column._replace(units=units)


def _own(column: Cells) -> Array:
    return np.array([u.own if isinstance(u, InContext) else u for u in column.units], dtype=object)


def _multiplied(table: Table, activity: Cells, factor: Cells, fallback: Array) -> Cells:
    values, units = activity.values * factor.values, fallback.copy()
    pairs = pd.Series(list(zip(_own(activity), _own(factor), strict=True)), dtype=object)
    scales = np.ones(len(values))
    codes, distinct = pd.factorize(pairs)
    for code, (of_activity, of_factor) in enumerate(distinct):
        rows = (codes == code) & ~np.isnan(values)
        if not rows.any() or (of_activity is None and of_factor is None):
            continue
        try:
            if of_activity is None or of_factor is None:
                raise ValueError(
                    "Only one of activity and factor has units. Give both, as units=(..., ...)."
                )
            scales[rows], mass = gases.product(of_activity, of_factor)
        except ValueError as error:
            raise ValueError(f"Rows {table.rows(rows)}: {error}") from None
        for row in np.flatnonzero(rows).tolist():
            context = fallback[row]
            units[row] = InContext(str(mass.text), context, True) if context else mass.text
    if (
        lone := ~np.isnan(activity.values) & (activity.values != 0) & (factor.words == "blank")
    ).any():
        raise ValueError(
            f"Rows {table.rows(lone)} have activity and no emission factor. State one, or a "
            "notation key."
        )
    estimates = {}
    for row in {*activity.estimates, *factor.estimates}:
        if not np.isnan(values[row]):
            a, f = (
                Estimate(replace(state_of(c.estimates[row]), units=NONE, recipe=None))
                if row in c.estimates
                else c.values[row]
                for c in (activity, factor)
            )
            estimates[row] = a * f * scales[row]
    values = np.where(activity.values == 0, 0, values * scales)
    words = np.where(
        np.isnan(values), np.where(activity.words != "", activity.words, factor.words), ""
    )
    return Cells(values, words, units, estimates)


def of_columns(table: Table, columns: Columns, names: Sequence[Any]) -> list[Cells]:
    """Columns of emissions, each in the units that its cells give."""
    if isinstance(columns.units, tuple | list) and not table.has(columns.units):
        raise ValueError(
            "A pair of units belongs to activity= and factor=. For emissions=, give one."
        )
    stated = _texts(table, columns.units)
    return [
        _figures(table, name, "base" if name == columns.base else "emissions", stated)
        for name in names
    ]


def figures(table: Table, columns: Columns) -> list[Cells]:
    """The current year's, then the base year's, each in the units that its cells give."""
    paired = isinstance(columns.units, tuple | list) and not table.has(columns.units)
    stated = _texts(table, None if paired else columns.units)
    if (columns.activity is None) != (columns.factor is None) or (
        columns.emissions is None and columns.activity is None
    ):
        raise ValueError("Name the column of emissions=, or those of both activity= and factor=.")
    if columns.activity is None:
        return of_columns(
            table, columns, [x for x in (columns.emissions, columns.base) if x is not None]
        )

    of_activity, of_factor = (
        _texts(table, given) for given in (columns.units if paired else (None, None))
    )
    activity = _figures(table, columns.activity, "activity", of_activity)
    factor = _figures(table, columns.factor, "factor", of_factor)
    if columns.emissions is None:
        current = _multiplied(table, activity, factor, stated)
    else:
        direct = _figures(table, columns.emissions, "emissions", stated)
        current = _either(table, direct, activity, factor, stated)
    if columns.base is None:
        return [current]
    return [current, _base_year(table, columns, activity, factor, stated=stated, current=current)]


def _either(table: Table, direct: Cells, activity: Cells, factor: Cells, stated: Array) -> Cells:
    """Some rows have an emission of their own, and the others an activity and a factor."""
    if (both := ~np.isnan(direct.values + activity.values * factor.values)).any():
        raise ValueError(
            f"Rows {table.rows(both)} have an emission, and an activity and a factor too. "
            "Keep one of the two."
        )
    needed = activity._replace(values=np.where(np.isnan(direct.values), activity.values, np.nan))
    product = _multiplied(table, needed, factor, stated)
    own = (direct.words != "blank") & np.isnan(product.values)
    values, words, units = (
        np.where(own, a, b) for a, b in zip(direct[:3], product[:3], strict=True)
    )
    return Cells(values, words, units, product.estimates | direct.estimates)


def _base_year(
    table: Table, columns: Columns, activity: Cells, factor: Cells, *, stated: Array, current: Cells
) -> Cells:
    """Beside activity and factor, ``base`` names those two, an emission, or an activity."""
    if isinstance(columns.base, tuple | list) and not table.has(columns.base):
        activity, factor = (
            _figures(table, name, "base", _own(like))
            for name, like in zip(columns.base, (activity, factor), strict=True)
        )
        return _multiplied(table, activity, factor, stated)
    declared = table.units.get(columns.base)
    if _is_emission(declared, columns.emissions is None) and declared not in set(_own(activity)):
        return _figures(table, columns.base, "base", stated)
    if columns.emissions is not None:
        raise ValueError(
            "With both emissions= and activity=, base= must be emissions with declared units, "
            'such as "t CO2e".'
        )
    before = _figures(table, columns.base, "base", _own(activity))
    with np.errstate(all="ignore"):
        decades = np.abs(np.log10(before.values / activity.values))
    decades = decades[np.isfinite(decades)]
    if declared is None and np.count_nonzero(decades > 1) > len(decades) / 2:
        table.caution(
            f"{columns.base!r} is far from the activity, and is taken as the base year's "
            "emissions. Declare its units to say which it is."
        )
        units = np.where(pd.isna(stated), current.units, stated)
        return _figures(table, columns.base, "base", units)
    table.notes.append(f"The base year is the activity {columns.base!r} times the current factors.")
    return _multiplied(table, before, factor, stated)


def _is_emission(units: str | None, needs_gas: bool) -> bool:
    """A plain mass may be one of fuel as well, where no column holds emissions."""
    try:
        gas = gases.read_mass(str(units)).gas
    except ValueError:
        return False
    return gas in gases.potentials("AR6")[0] or (gas is None and not needs_gas)


def _mass(units: Any, gas: str | None) -> Mass:
    """The units of a cell, with the gas that it is a mass of."""
    own, of_row, of_gas = units if isinstance(units, InContext) else (units, None, False)
    mass = Mass("", None) if own is None else gases.read_mass(own)
    if mass.gas is None and of_row is not None and not (of_gas and gas):
        basis = gases.read_mass(of_row).gas
        if basis == CO2E and gas not in (None, "CO2", CO2E):
            raise ValueError(
                f"{own!r} may be a mass of {gas} or of CO2e. Name the one that it is in its "
                f"units; or for masses of each row's gas, leave CO2e out of units= and give gwp=."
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
    written = None if columns.gas is None else _texts(table, columns.gas)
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
            row: _scaled(state_of(estimate), scale[row], units)
            for row, estimate in year.estimates.items()
            if present[row]
        }
        results.append(Year(np.nan_to_num(year.values) * scale, present, estimates))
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
            cure = f"{report} has no potential for it: check the spelling, or add it to gwp={{...}}"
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


def _scaled(state: State, scale: float, units: Units) -> Estimate:
    errors = sources.combine([(scale, state.errors)])
    value, u = state.value * scale, state.u * abs(scale)
    scaled = State(value, u, state.dof, units, state.name, errors, kind="propagated")
    return Estimate(replace(scaled, flagged=inherited_flags({"a monitored source": state})))
