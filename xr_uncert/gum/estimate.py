"""The result of a measurement: a value, its uncertainty, and where that comes from."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import probability
from ..units import Units
from . import sources
from .readings import Readings, Sampling, Simulation
from .sources import Errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .propagation.model import Recipe


class Input(NamedTuple):
    """A row of a budget."""

    name: str
    value: float
    units: Units
    u: float
    dof: float
    distribution: str
    errors: Errors
    sensitivity: float = 1.0


def _operator(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Estimate]:
    def method(self: Estimate, *other: object) -> Estimate:
        from .propagation.arithmetic import calculate

        return calculate(function, *((*other, self) if reflected else (self, *other)))

    return method


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A value with its standard uncertainty and degrees of freedom. It cannot be changed.

    Estimates come from the ``.unc`` accessor, from `normal` and the other distributions, from
    `propagate`, and from ``+ - * / **`` and NumPy's elementary functions on other Estimates.
    Each remembers its sources, so correlations carry through calculations and through saving.
    Do not call the class itself.

    Attributes that describe readings, such as `n_eff`, are None on other Estimates.
    """

    _value: float
    _u: float
    _dof: float
    _units: Units
    _name: Hashable | None
    _errors: Errors
    _inputs: tuple[Input, ...] = ()
    _kind: str = "stated"  # or "readings", "propagated", "arithmetic"
    _p: float = 0.95
    _notes: tuple[str, ...] = ()
    _readings: Readings | None = None
    _simulation: Simulation | None = None
    _relative: bool = False
    _recipe: Recipe | None = None
    _flagged: tuple[tuple[str, str], ...] = ()  # the name and a flag of means that went into it

    @property
    def value(self) -> Any:
        """The estimate: a pint quantity where pint can hold the units, else a float."""
        return self._units.attach(self._value)

    @property
    def u(self) -> Any:
        """The combined standard uncertainty."""
        return self._spread(self._u)

    @property
    def dof(self) -> float:
        """The effective degrees of freedom of `u`."""
        return self._dof

    @property
    def units(self) -> Any:
        """A pint unit, a label that pint cannot hold, or None."""
        return self._units.public

    @property
    def name(self) -> Hashable | None:
        """The name of the column, variable, input or output."""
        return self._name

    @property
    def n(self) -> int | None:
        """The number of readings."""
        return self._readings.n if self._readings else None

    @property
    def n_eff(self) -> float | None:
        """The number of independent readings that would be as good: s²/u_a²."""
        return self._readings.n_eff if self._readings else None

    @property
    def s(self) -> Any:
        """The standard deviation of the readings."""
        return self._readings and self._readings.units.difference.attach(self._readings.s)

    @property
    def u_a(self) -> Any:
        """The Type A part of `u`."""
        return self._readings and self._spread(self._readings.u_a)

    @property
    def u_b(self) -> Any:
        """The part of `u` that was declared: Type B, resolution and repeatability."""
        return self._readings and self._spread(self._readings.u_b)

    @property
    def method(self) -> str | None:
        """The method of the Type A evaluation, or of the propagation."""
        if self._readings:
            return self._readings.method
        return None if self._kind == "stated" else "monte_carlo" if self._simulation else "linear"

    @property
    def quality(self) -> tuple[str, ...]:
        """The flags of the readings, or of the means that went into it. Printing explains each."""
        if self._readings:
            return self._readings.quality
        return tuple(dict.fromkeys(flag for _, flag in self._flagged))

    @property
    def sampling(self) -> Sampling | None:
        """The sampling that ``evaluate`` found."""
        return self._readings.sampling if self._readings else None

    @property
    def acf(self) -> pd.DataFrame | None:
        """The first lags of the autocorrelation function, from ``evaluate``."""
        stored = self._readings and self._readings.acf
        return pd.DataFrame(stored).set_index("lag") if stored else None

    @property
    def allan(self) -> pd.DataFrame | None:
        """The overlapping Allan deviation by octaves, from ``evaluate``."""
        stored = self._readings and self._readings.allan
        return pd.DataFrame(stored).set_index("tau") if stored else None

    @property
    def linear_valid(self) -> bool | None:
        """After Monte Carlo: whether the linear result passes GUM Supplement 1, clause 8."""
        return self._simulation.linear_valid if self._simulation else None

    def expanded(self, p: float | None = None, k: float | None = None) -> Any:
        """The expanded uncertainty U = k·u, for a coverage probability or a given factor.

        ``p`` defaults to that of the call that made the estimate, 0.95 unless it was given there.
        After Monte Carlo, U is half the width of the symmetric interval.
        """
        if k is None:
            return self._spread(self._half_width(p))
        if not 0 < k < math.inf:
            raise ValueError(f"k={k!r} is no coverage factor. Give a positive number, such as 2.")
        return self._spread(k * self._u)

    def interval(self, p: float | None = None, *, shortest: bool = False) -> tuple[Any, Any]:
        """The ends of the coverage interval. ``shortest`` matters only after Monte Carlo."""
        low, high = self._ends(p, shortest)
        return self._units.attach(low), self._units.attach(high)

    def budget(self) -> pd.DataFrame:
        """A row for each input.

        ``contribution`` is ``|sensitivity|·u``, ``correlation`` is that of the input with the
        result, and ``share`` is in per cent of the variance. Shares sum to 100; that of an input
        whose correlation lowers the uncertainty is negative.
        """
        from .budget import table

        return table(self)

    def to(self, units: Any) -> Estimate:
        """The same estimate in other units."""
        target = self._units.target(units)
        factor, shift = self._units.to(target, repr(self._name or "the estimate"))
        readings, simulation = self._readings, self._simulation
        if readings:
            readings = replace(readings, u_a=readings.u_a * factor, u_b=readings.u_b * factor)
            if readings.units == self._units:
                allan = readings.allan and readings.allan | {
                    name: [value * factor for value in readings.allan[name]]
                    for name in ("dev", "lower", "upper")
                }
                readings = replace(readings, s=readings.s * factor, units=target, allan=allan)
        return replace(
            self,
            _value=self._value * factor + shift,
            _u=self._u * factor,
            _units=target,
            _errors=sources.combine([(factor, self._errors)]),
            _inputs=tuple(
                row._replace(sensitivity=row.sensitivity * factor) for row in self._inputs
            ),
            _readings=readings,
            _simulation=simulation and simulation.scaled(factor, shift),
        )

    def to_json(self) -> str:
        """Text that `from_json` reads back, with the estimate's identity and correlations."""
        from .storage import dumps

        return dumps(self)

    @classmethod
    def from_json(cls, text: str) -> Estimate:
        """Read what `to_json` wrote."""
        from .storage import loads

        return loads(text)

    def plot(self, *, ax: Any = None) -> Axes | Any:
        """Draw the budget; after Monte Carlo, also the distribution beside the linear one.

        Returns the Axes, or both of them after Monte Carlo. There, ``ax`` may be a pair, or one
        Axes for the distribution alone.
        """
        from ..display.charts import estimate

        return estimate(self, ax)

    def _spread(self, size: float) -> Any:
        return self._units.difference.attach(size)

    def _ends(self, p: float | None = None, shortest: bool = False) -> tuple[float, float]:
        if self._simulation:
            return self._simulation.interval(probability(self._p if p is None else p), shortest)
        half = self._half_width(p)
        return self._value - half, self._value + half

    def _half_width(self, p: float | None = None) -> float:
        if self._simulation:
            low, high = self._ends(p)
            return (high - low) / 2
        k = sources.coverage_factor(self._dof, probability(self._p if p is None else p))
        return float(k * self._u) if self._u else 0.0

    def _as_input(self, name: str) -> Input:
        used = list(self._errors.sources.values())
        distribution = (
            used[0].distribution
            if len(used) == 1 and self._kind in ("stated", "readings")
            else "combined"
        )
        return Input(name, self._value, self._units, self._u, self._dof, distribution, self._errors)

    def __repr__(self) -> str:
        from .report import text

        return text(self)

    def __format__(self, spec: str) -> str:
        if spec:
            raise TypeError("An Estimate rounds itself when printed. Format its .value or .u.")
        return repr(self)

    def _repr_html_(self) -> str:
        from .report import html

        return html(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((repr(self._value), repr(self._u)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate.from_json, (self.to_json(),)

    def __deepcopy__(self, memo: object) -> Estimate:
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        from .propagation.arithmetic import ELEMENTARY, calculate

        if method != "__call__" or options or ufunc.__name__ not in ELEMENTARY:
            return NotImplemented
        return calculate(ELEMENTARY[ufunc.__name__], *operands)

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)
    __neg__, __pos__, __abs__ = _operator(operator.neg), _operator(operator.pos), _operator(abs)
