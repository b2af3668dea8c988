"""Express an inventory in other units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..gum import sources
from ..gum.state import State
from ..units import Units
from .inputs import gases
from .sheet import Sheet


def factor_to(own: Units, units: Any) -> tuple[float, Units]:
    """Find the factor from the units of an inventory to others, and read those.

    They are read as ``inventory(units=)`` reads them, and a plain mass keeps the gas.
    """
    if not own.text:
        raise ValueError(
            f"This inventory has no units to convert to {str(units)!r}. Give units= to inventory()."
        )
    try:
        have, want = gases.read_mass(own.text), gases.read_mass(str(units))
    except ValueError:  # pint knows further masses, and explains what is none
        target = own.target(units)
        return own.factor(target, "the inventory"), target
    if want.gas is None:
        want = want._replace(gas=have.gas, written=have.written)
    if want.gas != have.gas:
        raise ValueError(
            f"An inventory in {own.text!r} cannot be converted to {str(units)!r}, which is a mass "
            "of another substance. For CO2 equivalents, give gas= and gwp= to inventory()."
        )
    factor = have.kilograms / want.kilograms * have.a_year() / want.a_year()
    return factor, Units.read(want.as_written([have.written, want.written]))


def scaled_sheet(sheet: Sheet, factor: float, units: Units) -> Sheet:
    years = sheet.years
    if years:
        years = years._replace(figures=tuple(x.scaled(factor, units) for x in years.figures))
    settings = dict(sheet.settings) | {"converted to": str(units.text)}
    return replace(
        sheet,
        current=years.figures[-1] if years else sheet.current.scaled(factor, units),
        base=sheet.base.scaled(factor, units) if sheet.base else None,
        years=years,
        units=units,
        settings=tuple(settings.items()),
    )


def scaled_total(total: State, factor: float, units: Units) -> State:
    """Scale a total with its budget and its simulated distribution. It keeps its correlations."""
    return replace(
        total,
        value=total.value * factor,
        u=total.u * factor,
        units=units,
        errors=sources.combine([(factor, total.errors)]),
        inputs=tuple(row._replace(sensitivity=row.sensitivity * factor) for row in total.inputs),
        simulation=total.simulation and total.simulation.scaled(factor, 0.0),
    )
