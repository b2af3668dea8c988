"""Find the plain numbers that a model adds to, or compares with, values in ppb, ppm or %.

pint takes ``x > 104.6`` as a comparison with a pure number, which is 1.046e11 ppb. To see that
happen, the model runs once on `Watched` values, which know whether they are still such a fraction.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...units import Units, is_quantity
from . import own_warnings
from .result_units import implausible, is_fraction

_SUMS = {np.add, np.subtract}
_SIGNS = {np.negative, np.positive, np.absolute, np.fabs, np.nan_to_num, np.copy}
_BOUNDS = {np.maximum, np.minimum, np.fmax, np.fmin, np.clip, np.where, np.hypot}
_COMPARISONS = {
    np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.isclose,
    np.interp,
}  # fmt: skip
# The arguments that have to be in the same units, where not all do.
_ALIKE: dict[Any, slice] = {np.where: slice(1, None), np.isclose: slice(2), np.interp: slice(2)}
# pint's operators take more than its ufuncs do, such as the difference of two temperatures.
_OPERATORS: dict[Any, Any] = {
    np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul,
    np.divide: operator.truediv, np.power: operator.pow, np.remainder: operator.mod,
}  # fmt: skip


class Slip(NamedTuple):
    """A plain number, and the units that it was most likely meant to have."""

    number: float
    units: Units


class Findings(NamedTuple):
    slips: list[Slip]
    fractions: dict[Hashable, Units]  # the outputs that are in the units of an input


def watch(
    function: Callable[..., Any], arguments: Mapping[str, Any], units: Mapping[str, Units]
) -> Findings:
    """Run a model on watched arguments. ``units`` has those of the arguments that have any."""
    found = Findings([], {})
    fractions = {name: own for name, own in units.items() if is_fraction(own)}
    if not fractions:
        return found
    # All quantities are wrapped, or pint would answer for `other * watched` and end the watch.
    watched = {
        name: Watched(x, found.slips, fractions.get(name)) if is_quantity(x) else x
        for name, x in arguments.items()
    }
    # The real evaluation reports whatever the user's code raises or warns of.
    with suppress(Exception), own_warnings.ignored(), np.errstate(all="ignore"):
        result = function(**watched)
        for key, x in result.items() if isinstance(result, Mapping) else [(None, result)]:
            if isinstance(x, Watched) and x.fraction is not None:
                found.fractions[key] = x.fraction
    return found


class Watched(NDArrayOperatorsMixin):
    """A quantity. If ``fraction`` is set, it is ``gain`` times a value in those units."""

    def __init__(
        self, quantity: Any, slips: list[Slip], fraction: Units | None = None, gain: float = 1.0
    ) -> None:
        self.quantity, self.slips, self.fraction, self.gain = quantity, slips, fraction, gain

    def __getattr__(self, name: str) -> Any:
        return getattr(self.quantity, name)

    def __bool__(self) -> bool:
        return bool(self.quantity)

    def __float__(self) -> float:
        return float(self.quantity)

    def to(self, *arguments: Any, **options: Any) -> Watched:
        converted = self.quantity.to(*arguments, **options)
        # `.to("")` asks for the pure number, so a plain one beside it is meant as such.
        fraction = Units.of(converted)
        if self.fraction is None or not is_fraction(fraction):
            return Watched(converted, self.slips)
        return Watched(converted, self.slips, fraction, self.gain)

    def clip(self, *bounds: Any, **named: Any) -> Watched:
        # Unlike np.clip, pint's method takes plain bounds in the units that the quantity has.
        if not is_fraction(Units.of(self.quantity)):
            self._check([*bounds, *named.values()])
        clipped = self.quantity.clip(*map(_bare, bounds), **{k: _bare(x) for k, x in named.items()})
        return Watched(clipped, self.slips, self.fraction, self.gain)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        options.pop("out", None)  # `x -= 40` binds x to the result all the same
        return self._call(
            ufunc if method == "__call__" else getattr(ufunc, method), operands, options
        )

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Any:
        return self._call(function, arguments, options)

    def _call(self, function: Any, operands: Sequence[Any], options: Mapping[str, Any]) -> Any:
        alike = list(operands[_ALIKE.get(function, slice(None))])
        if function is np.clip:
            alike += options.values()
        fractions = [x for x in alike if isinstance(x, Watched) and x.fraction is not None]
        first = max(fractions, key=lambda x: x.gain, default=None)
        if first is not None and function in _SUMS | _BOUNDS | _COMPARISONS:
            takes_whole = function is np.add or (function is np.subtract and first is operands[1])
            first._check(alike, takes_whole)
        evaluate = _OPERATORS.get(function, function)
        result = evaluate(*map(_bare, operands), **{k: _bare(x) for k, x in options.items()})
        if not is_quantity(result):
            return result
        if first is not None and result.dimensionless:
            gain = _gain(function, first, operands, len(fractions))
            if gain is not None:
                return Watched(result, self.slips, first.fraction, gain)
        return Watched(result, self.slips)

    def _check(self, operands: Sequence[Any], takes_whole: bool = False) -> None:
        for x in operands:
            if self.fraction is not None and x is not None and not is_quantity(_bare(x)):
                # `100 * RH > 50` is right as it stands, so the factor counts.
                number = implausible(x, self.fraction, takes_whole, max(1.0, self.gain))
                if number is not None:
                    self.slips.append(Slip(number, self.fraction))


def _gain(function: Any, first: Watched, operands: Sequence[Any], fractions: int) -> float | None:
    """Find the gain of a result, or None if it is no longer a fraction in the units of `first`."""
    others = [_bare(x) for x in operands if x is not first]
    if function in _SUMS:
        is_pure = any(not is_quantity(x) and np.any(x) for x in others)  # as 1 - RH is
        return None if is_pure else first.gain
    if function in _SIGNS | _BOUNDS:
        return first.gain
    is_scaled = function is np.multiply or (function is np.divide and first is operands[0])
    if not is_scaled or fractions > 1:
        return None
    factor = np.abs(others[0].m_as("") if is_quantity(others[0]) else others[0], dtype=float)
    factor = np.ravel(factor if function is np.multiply else 1 / factor)
    known = factor[np.isfinite(factor)]
    return first.gain * float(known.max()) if known.size else None


def _bare(x: Any) -> Any:
    return x.quantity if isinstance(x, Watched) else x
