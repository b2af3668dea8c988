"""The result of a measurement: a value, its uncertainty, and where that comes from."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from ..display import notation
from ..display.saving import Target
from ..errors import probability
from ..kernels.estimators.statistics import STATISTICS
from . import budget, coverage, other_terms, report, storage
from .conformity import probability_within
from .propagation.correlation import correlation_of_states
from .propagation.steps import Step
from .readings import Sampling
from .state import State, Uncertain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@cache
def _arithmetic() -> Any:
    """That module needs this one, and an import statement would take as long as an addition."""
    from .propagation import arithmetic

    return arithmetic


def _operator(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Estimate]:
    def method(self: Estimate, *other: object) -> Estimate:
        return _arithmetic().calculate(function, *((*other, self) if reflected else (self, *other)))

    return method


class Estimate(Uncertain):
    """Holds a value with its standard uncertainty and degrees of freedom. It cannot be changed.

    Estimates come from the ``.unc`` accessor, from `normal` and the other distributions, from
    `propagate`, and from ``+ - * / **`` and NumPy's elementary functions on other Estimates.
    Each remembers its sources, so correlations carry through calculations and through saving.
    Do not call the class itself.

    Attributes that describe readings, such as `n_eff`, are None on other Estimates.
    """

    __slots__ = ("__weakref__", "_content")
    _content: State | Step

    def __init__(self, state: State | Step) -> None:
        object.__setattr__(self, "_content", state)

    @property
    def _state(self) -> State:
        content = self._content
        return content if isinstance(content, State) else _arithmetic().worked_out(content)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"An Estimate cannot be changed, so {name!r} cannot be set.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"An Estimate cannot be changed, so {name!r} cannot be deleted.")

    @property
    def value(self) -> Any:
        """Get the value: a pint quantity if pint knows the units, and otherwise a float."""
        return self._content.units.attach(self._content.value)

    @property
    def u(self) -> Any:
        """Get the combined standard uncertainty."""
        content = content_of(self)
        if isinstance(content, Step) and content.needs_correlation_check:
            return self._spread(self._state.u)
        return self._spread(content.u)

    @property
    def dof(self) -> float:
        """Get the effective degrees of freedom of `u`."""
        return self._state.dof

    @property
    def units(self) -> Any:
        """Get the units: a pint unit, a plain label if pint does not know them, or None."""
        return self._state.units.public

    @property
    def name(self) -> Hashable | None:
        """Get the name of the column, variable, input or output."""
        return self._state.name

    @property
    def n(self) -> int | None:
        """Get the number of readings."""
        readings = self._state.readings
        return readings.n if readings else None

    @property
    def n_eff(self) -> float | None:
        """Get the effective number of readings, s²/u_a².

        That many independent readings would give the same Type A uncertainty.
        """
        readings = self._state.readings
        return readings.n_eff if readings else None

    @property
    def s(self) -> Any:
        """Get the standard deviation of the readings."""
        readings = self._state.readings
        return readings and readings.units.difference.attach(readings.s)

    @property
    def u_a(self) -> Any:
        """Get the Type A part of `u`, which is evaluated from the readings themselves."""
        readings = self._state.readings
        return readings and self._spread(readings.u_a)

    @property
    def u_b(self) -> Any:
        """Get the part of `u` that was declared: Type B, resolution and repeatability."""
        readings = self._state.readings
        return readings and self._spread(readings.u_b)

    @property
    def birge(self) -> float | None:
        """Get the Birge ratio √(χ²/(n − 1)) of a mean with ``weights="inverse_variance"``.

        It is near 1 where the values scatter as their u predict, and NaN for a single value.
        """
        readings = self._state.readings
        return readings.birge if readings else None

    @property
    def method(self) -> str | None:
        """Get the name of the method of the Type A evaluation, or of the propagation."""
        state = self._state
        if state.readings:
            return state.readings.method
        return None if state.kind == "stated" else "monte_carlo" if state.simulation else "linear"

    @property
    def quality(self) -> tuple[str, ...]:
        """Get the quality flags of the readings, or of the means that went into this result.

        Print the Estimate to see what they mean.
        """
        return self._state.quality

    @property
    def sampling(self) -> Sampling | None:
        """Get the interval, gaps and jitter of the readings, for a result of ``evaluate``."""
        readings = self._state.readings
        return readings.sampling if readings else None

    @property
    def acf(self) -> pd.DataFrame | None:
        """Get the first lags of the autocorrelation function, for a result of ``evaluate``."""
        readings = self._state.readings
        stored = readings and readings.acf
        return pd.DataFrame(stored).set_index("lag") if stored else None

    @property
    def allan(self) -> pd.DataFrame | None:
        """Get the overlapping Allan deviation by octaves, for a result of ``evaluate``."""
        readings = self._state.readings
        stored = readings and readings.allan
        return pd.DataFrame(stored).set_index("tau") if stored else None

    @property
    def linear_valid(self) -> bool | None:
        """Tell whether the linear result agrees with Monte Carlo (GUM Supplement 1, clause 8).

        It is None unless the Estimate came from Monte Carlo.
        """
        return self._state.linear_valid

    def expanded(self, p: float | None = None, k: float | None = None) -> Any:
        """Compute the expanded uncertainty U = k·u, for a coverage probability or a given k.

        ``p`` defaults to that of the call that made the estimate, 0.95 unless it was given there.
        After Monte Carlo, and for a single source that is bounded or skewed, U is half the width of
        the interval with equal tails. With ``k`` it is always k·u.
        """
        if k is None:
            return self._spread(coverage.expanded(self._state, p))
        report.checked_factor(k)
        return self._spread(k * self._state.u)

    def interval(self, p: float | None = None, *, shortest: bool = False) -> tuple[Any, Any]:
        """Compute the ends of the interval that holds the quantity with probability ``p``.

        By default it leaves equal probabilities on both sides. ``shortest=True`` gives the shortest
        such interval, which differs only after Monte Carlo, or for a single source that is skewed
        or U-shaped.
        """
        low, high = coverage.interval(self._state, p, shortest)
        return self._state.units.attach(low), self._state.units.attach(high)

    def conformity(self, *, lower: Any = None, upper: Any = None) -> float:
        """Compute the probability that the quantity lies within limits (JCGM 106, 7.3 and 7.4).

        It comes from Student's t, from the stated shape of a single source, or from the draws. A
        limit is a number in the estimate's units, or an amount such as "25 mg/L".

        Examples
        --------
        >>> import xr_uncert as xu
        >>> round(xu.normal("509.7 kPa", u=8.6).conformity(lower="4.9 bar"), 2)
        0.99
        """
        return probability_within(self._state, lower, upper)

    def text(
        self,
        p: float | None = None,
        k: float | None = None,
        *,
        units: Any = None,
        relative: Any = None,
    ) -> str:
        """Format the result in one line, with its expanded uncertainty for a given p or k.

        ``units`` writes the uncertainty in other units, and ``relative`` as a fraction of the
        value, such as "%" or "uV/V". The value keeps its own units, which `to` changes.

        Examples
        --------
        >>> import xr_uncert as xu
        >>> length = xu.normal("10.1234 mm", u=0.0012)
        >>> length.text(k=2), f"{length:S}"
        ('(10.1234 ± 0.0024) mm (k = 2)', '10.1234(12) mm')
        >>> length.text(k=2, units="um"), length.text(k=2, relative="%")
        ('10.1234 mm ± 2.4 µm (k = 2)', '10.1234 mm ± 0.024 % (k = 2)')
        """
        if k is not None:
            if p is not None:
                raise ValueError("text() takes a coverage probability p or a factor k, not both.")
            self.expanded(k=k)  # refuses what is no factor
        state = self._state if p is None else replace(self._state, p=probability(p))
        line = report.one_line(state, k, scales=other_terms.scales(state, units, relative))
        if state.readings is None or state.u != 0:
            return line
        if STATISTICS[state.readings.statistic].is_pure:
            return f"{line} (no declared error moves it)"
        return f"{line} (no uncertainty was declared)"

    def budget(self) -> pd.DataFrame:
        """Tabulate the uncertainty budget, with a row for each input.

        ``contribution`` is ``|sensitivity|·u``, ``correlation`` is that of the input with the
        result, and ``share`` is in per cent of the variance. Shares sum to 100; that of an input
        whose correlation lowers the uncertainty is negative.
        """
        return budget.table(self._state)

    def to(self, units: Any) -> Estimate:
        """Convert the estimate to other units."""
        return Estimate(self._state.to(units))

    def to_json(self) -> str:
        """Write the estimate as JSON text, which `from_json` reads back with its correlations."""
        return storage.dumps(self._state)

    @classmethod
    def from_json(cls, text: str) -> Estimate:
        """Read what `to_json` wrote."""
        return cls(storage.loads(text))

    def plot(self, *, ax: Any = None) -> Axes | Any:
        """Draw the budget; after Monte Carlo, also the distribution beside the linear one.

        Returns the Axes, or both of them after Monte Carlo. There, ``ax`` may be a pair, or one
        Axes for the distribution alone.
        """
        return report.plot(self._state, ax)

    def report(self, path: Target, *, title: str | None = None, k: float | None = None) -> None:
        """Write the result, its budget and its method as one HTML file.

        With a coverage factor ``k``, such as 2, the result is stated with U = k·u.
        """
        report.write_report(self._state, path, title, report.checked_factor(k))

    def _spread(self, size: float) -> Any:
        return self._content.units.difference.attach(size)

    def __repr__(self) -> str:
        return report.text(self._state)

    def __format__(self, spec: str) -> str:
        """With the standard uncertainty: "S" gives 10.1234(12) V, and "L" or "SL" give LaTeX."""
        if spec not in ("", "S", "L", "SL", "LS"):
            raise TypeError(
                'An Estimate takes the formats "S", "L" and "SL", and rounds itself. For other '
                "digits, format its .value or .u."
            )
        state = self._state
        return (
            notation.formatted(state.value, state.u, state.units.symbol, spec)
            if spec
            else repr(self)
        )

    def _repr_html_(self) -> str:
        return report.html(self._state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((repr(self._state.value), repr(self._state.u)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate.from_json, (self.to_json(),)

    def __deepcopy__(self, memo: object) -> Estimate:
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        from .propagation.arithmetic import ELEMENTARY, calculate

        if method != "__call__" or options or ufunc.__name__ not in ELEMENTARY:
            return NotImplemented
        if any(type(x) is np.ndarray and x.ndim and x.dtype.kind in "iuf" for x in operands):
            raise TypeError(
                "Plain numbers cannot hold the errors of an Estimate. Call unc.track() on the "
                "data first, or use unc.derive()."
            )
        return calculate(ELEMENTARY[ufunc.__name__], *operands)

    def __float__(self) -> NoReturn:
        raise TypeError(
            "A float cannot hold the errors of an Estimate. Use its .value, or unc.value of "
            "tracked data."
        )

    def __lt__(self, other: object) -> Any:
        if not isinstance(other, Estimate | int | float):
            return NotImplemented  # a tracked array compares by value
        raise TypeError(
            "Estimates have no order, because they are uncertain. Compare their .value, or "
            "unc.value of tracked data. For the probability of meeting a limit, use conformity()."
        )

    __le__ = __gt__ = __ge__ = __lt__
    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)
    __neg__, __pos__, __abs__ = _operator(operator.neg), _operator(operator.pos), _operator(abs)


def state_of(estimate: Estimate) -> State:
    """Give the rest of the package the content of an Estimate, with all arithmetic worked out."""
    return estimate._state


def content_of(estimate: Estimate) -> State | Step:
    """Give the content of an Estimate, without working out arithmetic that is still pending."""
    content = estimate._content
    return (content.state or content) if isinstance(content, Step) else content


def correlation(estimates: Mapping[Any, Estimate] | Sequence[Estimate]) -> pd.DataFrame:
    """Compute the correlation matrix of estimates, labelled by their keys or names.

    Examples
    --------
    >>> import xr_uncert as xu
    >>> a, b = xu.normal(u=3), xu.normal(u=4)
    >>> xu.correlation({"a": a, "sum": a + b}).round(2)
           a  sum
    a    1.0  0.6
    sum  0.6  1.0
    """
    items = list(estimates.values() if isinstance(estimates, Mapping) else estimates)
    if not all(isinstance(item, Estimate) for item in items):
        raise ValueError(
            "correlation() takes a dict or a list of Estimates. For readings, use .unc.corr()."
        )
    labels: list[Hashable] = [i if item.name is None else item.name for i, item in enumerate(items)]
    if isinstance(estimates, Mapping):
        labels = list(estimates)
    matrix = correlation_of_states([state_of(item) for item in items])
    return pd.DataFrame(matrix, index=labels, columns=labels)
