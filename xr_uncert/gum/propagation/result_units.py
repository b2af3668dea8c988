"""The units of a model's result.

pint works out most. Units that it cannot hold reach the model as plain numbers, so their part is
labelled by trial: if doubling all inputs in kg N doubles the result, the result is in kg N.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import listed, warn
from ...units import NONE, Units, is_quantity, multiplied, simplified, warn_if_mixed

# The power of the result in the inputs that have any of these units; None if it is no power.
Degree = Callable[[Collection[str | None]], float | None]


class Conversion(NamedTuple):
    """A result is taken as a magnitude in ``source``, times ``factor``, to be in ``units``."""

    source: Units
    factor: float
    units: Units

    def __call__(self, result: Any) -> Any:
        if is_quantity(result):
            result = result.m_as("" if self.source.unit is None else self.source.unit)
        return result if self.factor == 1 else result * self.factor


def settle(
    result: Any,
    inputs: Collection[Units],
    powers: Mapping[str, float | None],
    degree: Degree,
    *,
    wanted: Any,
    what: str,
    fraction: Units | None = None,
    coefficient: Callable[[], float] = lambda: 1.0,
) -> Conversion:
    """``fraction`` has the ppb, ppm or % that the result was seen to keep from an input."""
    warn_if_mixed(inputs)
    own = _by_pint(result, inputs)
    if any(powers.values()):
        found = _with_labels(NONE if own.measures("1") else own, powers, wanted, what)
        if wanted is None or own.text is not None or sum(map(bool, powers.values())) < 2:
            return found
        return _unless_converted_by_hand(found, coefficient())
    if wanted is None and None in powers.values() and own.text is not None:
        warn(
            f"{listed(powers)} cannot be read, and is missing from the result's units, "
            f"{own.text!r}. Spell it so that pint can read it, or state units=."
        )
    if wanted is None:
        return _in_scaled_units(own, inputs, degree, fraction)
    target = own.like(wanted)
    if own.text is None:  # nothing to check the statement against
        return Conversion(own, 1, target)
    by_pint = target.as_mass if own.measures("kg") else target
    if by_pint.is_label:
        return Conversion(own, own.factor(by_pint, what), target)
    own.to(by_pint, what)
    return Conversion(by_pint, own.per_turn(by_pint) / by_pint.scale, target)


def _unless_converted_by_hand(found: Conversion, coefficient: float) -> Conversion:
    """A model of labels, such as g/Nm3 × Nm3 / 1000 in kg, may hold the conversion itself."""
    if not coefficient > 0 or abs(np.log(coefficient / found.factor)) >= abs(np.log(coefficient)):
        return found
    if not np.isclose(coefficient, found.factor, rtol=1e-3, atol=0):
        warn(
            f"The model multiplies by {coefficient:.4g}, which is taken to include the factor "
            f"{found.factor:.4g} that leads to {found.units.text!r}. If it does not, leave units= "
            "out, and convert the result with to()."
        )
    return found._replace(factor=1)


def _with_labels(
    own: Units, powers: Mapping[str, float | None], wanted: Any, what: str
) -> Conversion:
    """Multiply what pint worked out by the labels, which may cancel."""
    labels = [(Units(text, registry=own.registry), p) for text, p in powers.items() if p]
    size, units = multiplied([*labels, (own, 1)])
    if wanted is None:
        return Conversion(own, size, units)
    target = own.like(wanted)
    if units.converts_to(target):
        return Conversion(own, size * units.factor(target), target)
    if units.measures("kg") and target.as_mass.measures("kg"):
        return Conversion(own, size * units.factor(target.as_mass), target)
    if units.text is None:
        return Conversion(own, size, target)
    # The model may turn one label into another by a number, as from kg N to kg N2O.
    if own.text is None:
        return Conversion(own, 1, target)
    if target.unit is not None and own.converts_to(target):
        return Conversion(own, own.factor(target), target)
    return Conversion(own, size * units.factor(target, what), target)


def _by_pint(result: Any, inputs: Collection[Units]) -> Units:
    """The units of an input if the result has those, or those times a per cent; else simplified."""
    if not is_quantity(result):
        return NONE
    # A temperature plus a difference, both in kelvins, is a temperature.
    candidates = sorted(
        (units for units in inputs if units.fits_pint), key=lambda units: units.is_difference
    )
    fractions = [units.unit for units in candidates if units.is_ratio]
    for units in candidates:
        if result.units == units.unit or any(result.units == units.unit * f for f in fractions):
            return units
    return Units.of(simplified(result))


def powers_of_labels(
    labels: Collection[str], kinds: Mapping[str, str | None], degree: Degree
) -> dict[str, float | None]:
    """``kinds`` has each input's label, or else its units."""
    powers = {label: degree([label]) for label in labels}
    for label in (label for label, power in powers.items() if power is None):
        for other in dict.fromkeys(filter(None, kinds.values())):
            if _are_added(label, other, degree):
                names = [name for name, kind in kinds.items() if kind in (label, other)]
                raise ValueError(
                    f"The model adds or compares {listed(names)}, in {label!r} and in {other!r}. "
                    "Convert them to the same units first, with .to()."
                )
    return powers


def _are_added(a: str | None, b: str | None, degree: Degree) -> bool:
    return a != b and degree([a]) is None and degree([b]) is None and degree([a, b]) is not None


def is_fraction(units: Units) -> bool:
    """Per cent, ppm and the like."""
    return units.is_ratio and units.quantity(1.0).m_as("") != 1


def warn_of_plain_terms(inputs: Mapping[str, Units], degree: Degree) -> None:
    plain = [name for name, units in inputs.items() if units.text is None]
    for text in {units.text for units in inputs.values() if plain and is_fraction(units)}:
        if _are_added(text, None, degree):
            warn(f"{listed(plain)} has no units, so it is added as a pure number, not in {text}.")


def implausible(
    numbers: Any, units: Units, takes_whole: bool = False, gain: float = 1.0
) -> float | None:
    """Find a pure number that is too large to be meant as a fraction, beside ppb, ppm or %.

    Up to 100 %, or 10,000 ppb or ppm, are believed. With ``takes_whole`` so is 1, as in ``1 - x``.
    ``gain`` is a factor by which the values in these units were multiplied.
    """
    numbers = np.ravel(numbers).astype(float)
    size = np.abs(numbers) / gain
    is_odd = np.isfinite(size) & (size > min(1.0, 1e4 * units.quantity(1.0).m_as("")))
    if takes_whole:
        is_odd &= (size != 1) & (np.abs(numbers) != 1)
    return float(numbers[is_odd][0]) if is_odd.any() else None


def warn_of_plain_number(number: float, units: Units) -> None:
    amount = f"{number:.12g} {units.text}"
    warn(
        f"{number:.12g} has no units, so it counts as a pure number, and not as {amount}. In a "
        f'model, make it an argument, and give inputs={{"limit": "{amount}"}}. With tracked data, '
        f'write "{amount}". With an Estimate, write xu.normal({number:.12g}, u=0, '
        f'units="{units.text}").'
    )


def warn_of_turns(inputs: Collection[Units]) -> None:
    rates = [units for units in inputs if units.measures("Hz")]
    if other := next((b for b in rates[1:] if rates[0].per_turn(b) != 1), None):
        warn(
            f"The model has inputs in {rates[0].text} and in {other.text}, and pint treats 1 Hz as "
            '1 rad/s. Convert them to the same units first, with .to("Hz").'
        )


def with_degrees_of_difference(units: Units) -> Units:
    """K/W as Δ°C/W. A plain temperature stays one."""
    if not units.fits_pint or units.is_temperature:
        return units
    one = units.quantity(1.0)
    power = dict(one.unit_items()).get("kelvin", 0)
    step = type(one)(1.0, "delta_degC/kelvin")
    return Units.of(one * step**power) if power else units


def _in_scaled_units(
    own: Units, inputs: Collection[Units], degree: Degree, fraction: Units | None
) -> Conversion:
    """ppb reach the model as a number times 1e-9; a result of their kind goes back to them."""
    for units in (units for units in inputs if units.scale != 1 and own.unit is not None):
        alike = [u.text for u in inputs if u.measures(str(units.text)) and u.text != "%"]
        rest = NONE if own.measures(str(units.text)) else own
        # x - limit is no power of x, and may be zero wherever it is tried.
        if (units == fraction or degree(alike) == 1) and (rest is NONE or units.measures("1")):
            target = units.like(f"{units.text} {rest.text or ''}".replace(" 1/", "/"))
            if target.unit is not None:
                return Conversion(target, 1 / target.scale, target)
    if own.unit is not None and any(units.has_trade_name for units in inputs):
        # MMBtu/h times hours are MMBtu, where pint has only Btu.
        powers = [(units, degree([units.text])) for units in inputs if units.text]
        _, target = multiplied([(units, power) for units, power in powers if power])
        if target.has_trade_name and target.unit is not None and own.converts_to(target):
            return Conversion(target, 1 / target.scale, target)
    return Conversion(own, 1, own)


def power_law(at: Callable[[float], float]) -> float | None:
    """The power p, if ``at(x)`` goes as x to the p; also far out, where a small term would show."""
    try:
        one = at(1.0)
        powers = [math.log(at(x) / one, x) for x in (2.0, 2.0**-50, 2.0**50)]
    except (ValueError, ZeroDivisionError):
        return None
    return round(powers[0], 6) + 0.0 if all(abs(p - powers[0]) < 1e-9 for p in powers) else None
