"""NumPy's elementwise functions on tracked arrays.

The units of a result are found by doing the same to single Estimates, so both follow one rule.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import core
from ..arrays.shapes import with_ndim
from ..arrays.variance import variance_of
from ..gum.estimate import Estimate, state_of
from ..gum.propagation.arithmetic import ELEMENTARY, calculate
from ..gum.propagation.derivatives import PARTIALS
from ..gum.sources import Errors, Source
from ..gum.state import State
from ..kernels.rows import Array
from ..units import NONE, Units
from .content import Content, chosen
from .operands import in_common_units

_TESTS = {np.isnan, np.isfinite, np.isinf, np.signbit, np.sign}
_COMPARISONS = {np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal}
_CHOICES = {np.maximum, np.minimum, np.fmax, np.fmin}
_ROUNDINGS = {np.floor, np.ceil, np.trunc, np.rint, np.floor_divide}
# A factor on an operand of these comes out as a factor on the result.
_POWER_LAWS = {
    np.multiply, np.divide, np.sqrt, np.cbrt, np.square, np.reciprocal, np.negative, np.positive,
    np.absolute, np.fabs, np.deg2rad, np.rad2deg, np.radians, np.degrees,
}  # fmt: skip
_LINEAR = {
    np.add, np.subtract, np.negative, np.positive, np.deg2rad, np.rad2deg, np.radians, np.degrees,
}  # fmt: skip
PROBE = 0.375  # within the domain of every function but arccosh, and exact in binary


class Rule(NamedTuple):
    """The result is ``factor·f(scale·operand, ...) + shift``, in ``units``."""

    units: Units
    scales: tuple[float, ...]
    factor: float = 1.0
    shift: float = 0.0


def apply(ufunc: np.ufunc, operands: Sequence[Content]) -> Content | Array | None:
    """Give plain numbers for tests and comparisons, and None for a function that is not known."""
    if ufunc in _TESTS:
        return ufunc(operands[0].values)
    if ufunc in _COMPARISONS:
        return ufunc(*(x.values for x in in_common_units(list(operands))))
    if ufunc in _CHOICES:
        first, second = in_common_units(list(operands))
        result = ufunc(first.values, second.values)
        is_first = (result == first.values) | (np.isnan(result) & np.isnan(first.values))
        return chosen(np.asarray(is_first), first, second).linearised()
    if ufunc in _ROUNDINGS:
        raise TypeError(
            f"{ufunc.__name__} is a step function with a slope of zero, so it would lose the "
            "errors. Take the plain numbers with unc.value first."
        )
    if ufunc not in PARTIALS:
        return None
    if ufunc is np.divide and operands[0].after_division and not operands[1].units.text:
        return _calculated(ufunc, operands, Rule(operands[0].after_division, (1.0, 1.0)))
    if ufunc in (np.hypot, np.arctan2, np.remainder):
        operands = in_common_units(list(operands))
    return _calculated(ufunc, operands, _rule(ufunc, operands))


def _calculated(ufunc: np.ufunc, operands: Sequence[Content], rule: Rule) -> Content:
    inputs = [_times(scale, x.values) for scale, x in zip(rule.scales, operands, strict=True)]
    with np.errstate(all="ignore"):
        result = np.asarray(ufunc(*inputs))
        partials = PARTIALS[ufunc](*inputs, result)
        parts = []
        for i, (operand, scale) in enumerate(zip(operands, rule.scales, strict=True)):
            if operand.array.terms:
                slope = _finite(ufunc, inputs, i, result, partials[i], operand, scale)
                parts.append((_times(rule.factor * scale, slope), operand.array))
    values = _times(rule.factor, result) + rule.shift if rule.shift else _times(rule.factor, result)
    return Content(core.linear(np.asarray(values), rule.units, parts, _is_linear(ufunc, operands)))


def _is_linear(ufunc: np.ufunc, operands: Sequence[Content]) -> bool:
    """Tell whether the first order is the whole error of the result."""
    if ufunc is np.multiply:
        return any(map(_is_exact, operands))
    if ufunc is np.divide:
        return _is_exact(operands[1])
    if ufunc in (np.power, np.float_power):
        return _is_exact(operands[1]) and bool((operands[1].values == 1).all())
    return ufunc in _LINEAR


def _is_exact(operand: Content) -> bool:
    return all(term.is_zero for term in operand.array.terms)


def _times(factor: float, numbers: Any) -> Any:
    return numbers if factor == 1 else factor * numbers


def _finite(
    ufunc: np.ufunc,
    inputs: list[Array],
    i: int,
    result: Array,
    slope: Any,
    operand: Content,
    scale: float,
) -> Any:
    """Where the slope is infinite, as that of √x is at 0, take the chord over one u."""
    if ufunc in (np.add, np.subtract, np.multiply) or not (steep := np.isinf(slope)).any():
        return slope
    u = with_ndim(scale * np.sqrt(variance_of(operand.array.explicit_terms).variance), result.ndim)
    moved = ufunc(*(x + u if j == i else x for j, x in enumerate(inputs)))
    return np.where(steep & np.isfinite(result), np.where(u > 0, (moved - result) / u, 0), slope)


def _rule(ufunc: np.ufunc, operands: Sequence[Content]) -> Rule:
    units, ones = tuple(x.units for x in operands), (1.0,) * len(operands)
    if not any(own.text for own in units):
        return Rule(NONE, ones)
    if ufunc in (np.add, np.subtract):
        return _of_a_sum(ufunc, *operands)
    if ufunc in (np.hypot, np.remainder):
        return Rule(units[0], ones)
    if ufunc is np.arctan2:
        return Rule(units[0].like("rad"), ones)
    registries = tuple(id(own.registry) for own in units)
    is_plain = not (units[0].text or operands[0].array.terms)
    if ufunc is np.multiply and is_plain and units[1].origin:
        raise ValueError(
            f'Temperatures in {units[1].text} cannot be scaled. Convert them with unc.to("K").'
        )
    if ufunc not in (np.power, np.float_power):
        return _probed(ufunc, units, registries, None)
    exponent = operands[1].values
    is_fixed = not operands[1].array.terms and exponent.size and not np.ptp(exponent)
    if is_fixed and (not units[1].text or units[1].is_ratio):
        scale = _as_pure(units[1])
        rule = _probed(np.power, units, registries, scale * float(exponent.flat[0]))
        return rule._replace(scales=(1.0, scale))
    if units[0].text and not units[0].is_ratio:
        raise ValueError(
            f"Powers of {units[0].text} need a single exponent with no uncertainty, or the result "
            "has no fixed units. Divide by the units first."
        )
    return _probed(np.power, units, registries, None)


def _as_pure(units: Units) -> float:
    """Find the factor that makes a pure number of %, or radians of degrees. Labels have none."""
    return float(units.quantity(1.0).m_as("")) if units.text and units.measures("1") else 1.0


def _stand_in(value: float, units: Units, key: str) -> Estimate:
    u = max(abs(value), 1.0) * 2.0**-20
    return Estimate(State(value, u, math.inf, units, None, Errors.of(Source(key, key), u)))


@lru_cache(maxsize=256)
def _probed(
    ufunc: np.ufunc, units: tuple[Units, ...], registries: tuple[int, ...], exponent: float | None
) -> Rule:
    """``registries`` only keep apart the rules of equal units in different registries."""
    if ufunc.__name__ not in ELEMENTARY:
        raise TypeError(f"{ufunc.__name__} needs numbers without units. Divide by the units first.")
    if ufunc in _POWER_LAWS or exponent is not None:
        given: list[Any] = [_stand_in(PROBE, own, str(i)) for i, own in enumerate(units)]
        plain = [PROBE] * len(units)
        if exponent is not None:
            given[1] = plain[1] = exponent
        state = state_of(calculate(ELEMENTARY[ufunc.__name__], *given))
        return Rule(state.units, (1.0,) * len(units), _tidy(state.value / ufunc(*plain)))
    scales = tuple(map(_as_pure, units))
    at = 1 + PROBE if ufunc is np.arccosh else PROBE
    given = [_stand_in(at / scales[i], own, str(i)) for i, own in enumerate(units)]
    return Rule(state_of(calculate(ELEMENTARY[ufunc.__name__], *given)).units, scales)


def _of_a_sum(ufunc: np.ufunc, first: Content, second: Content) -> Rule:
    """The rule for temperatures depends on their size, so typical cells are tried."""
    if first.units == second.units and first.units.fits_pint and not first.units.is_temperature:
        return Rule(first.units, (1.0, 1.0))
    values = [_typical(x.values) for x in (first, second)]
    given: list[Any] = [
        _stand_in(value, x.units, str(i)) if x.units.text or x.array.terms else value
        for i, (value, x) in enumerate(zip(values, (first, second), strict=True))
    ]
    if any(isinstance(x, float) and x == 0 for x in given):  # zeros fit any units
        return Rule(first.units if first.units.text else second.units, (1.0, 1.0))
    state = state_of(calculate(ELEMENTARY[ufunc.__name__], *given))
    pure = _one_in(state.units)
    scales = tuple(
        _tidy(abs(state.errors.terms[str(i)]) / state_of(x).u) if isinstance(x, Estimate) else pure
        for i, x in enumerate(given)
    )
    plain = float(ufunc(scales[0] * values[0], scales[1] * values[1]))
    shift = state.value - plain
    is_rounding = abs(shift) < 1e-9 * sum(abs(k * x) for k, x in zip(scales, values, strict=True))
    return Rule(state.units, scales, shift=0.0 if is_rounding else round(shift, 9))


def _one_in(units: Units) -> float:
    """Find what a pure number is in these units."""
    return units.like("1").factor(units) if units.is_ratio else 1.0


def _typical(values: Array) -> float:
    """Pick the cell of the largest size, so that it is zero only if all are."""
    finite = values[np.isfinite(values)]
    return float(finite[np.abs(finite).argmax()]) if finite.size else 0.0


def _tidy(factor: float) -> float:
    """Take the rounding error out of a factor such as 1 or 1000."""
    rounded = float(f"{factor:.12g}")
    return rounded if len(f"{abs(rounded):.11e}".split("e")[0].rstrip("0")) < 9 else float(factor)
