"""Inputs that are stated rather than read: from a certificate, a data sheet or judgement."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..units import NONE, Units, read_amount, warn_if_fraction
from . import ends, source_keys
from .estimate import Estimate
from .sources import Errors, Source
from .state import State

F = TypeVar("F", bound=Callable[..., Any])

_COMMON = """
    Other Parameters
    ----------------
    value : float, str or pint quantity
        The estimate. Leave it at 0 for a ``type_b`` component. Given a Series, a DataArray or an
        array, here or as the width, the result is tracked data whose cells are independent.
    units : str or pint unit, optional
        The units of plain numbers. Amounts such as ``"2 uV"`` bring their own.
    name : str, optional
        The label in budgets.
    dof : float
        The degrees of freedom of the stated uncertainty.
    id : str, optional
        An identity, such as a certificate's number. Estimates with the same id are one source,
        fully correlated wherever they appear. Without it, each call makes a new source.
    relative : bool
        The width is a fraction of the value or, in ``type_b``, of the reading: 0.001, "0.1 %" and
        "1000 ppm" are the same.
    """


class _Options(NamedTuple):
    units: object
    name: str | None
    dof: float
    id: str | None
    relative: bool


def _with_common_options(function: F) -> F:
    function.__doc__ = (
        (function.__doc__ or "")
        + "\n"
        + (_COMMON if "\n    " in (function.__doc__ or "") else _COMMON.replace("\n    ", "\n"))
    )
    return function


@_with_common_options
def normal(
    value: Any = 0,
    *,
    u: Any = None,
    expanded: Any = None,
    k: float | None = None,
    units: Any = None,
    name: str | None = None,
    dof: float = math.inf,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make a normal Estimate, from ``u`` or from a certificate's ``expanded`` and ``k``.

    Examples
    --------
    >>> import xr_uncert as xu
    >>> print(xu.normal("10 V", expanded="4 mV", k=2).u)
    0.002 volt
    """
    if (u is None) == (expanded is None) or (expanded is None) != (k is None):
        raise ValueError(
            f"{name or 'normal()'!r} needs either u=, or expanded= together with its coverage "
            "factor k=."
        )
    if k is not None and not 0 < k < math.inf:
        raise ValueError(f"{name or 'normal()'!r} has k={k!r}. A coverage factor must be positive.")
    width = {"u": u} if expanded is None else {"expanded": expanded}
    return _stated("normal", value, width, k or 1, _Options(units, name, dof, id, relative))


@_with_common_options
def rectangular(
    value: Any = 0,
    *,
    half_width: Any,
    units: Any = None,
    name: str | None = None,
    dof: float = math.inf,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make an Estimate that is equally likely anywhere within ±``half_width``.

    For the half-width a, u = a/√3 (GUM 4.3.7).

    Examples
    --------
    >>> import xr_uncert as xu
    >>> round(xu.rectangular(half_width=1).u, 4)
    0.5774
    """
    width = {"half_width": half_width}
    return _stated(
        "rectangular", value, width, math.sqrt(3), _Options(units, name, dof, id, relative)
    )


@_with_common_options
def triangular(
    value: Any = 0,
    *,
    half_width: Any = None,
    lower: Any = None,
    upper: Any = None,
    units: Any = None,
    name: str | None = None,
    dof: float = math.inf,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make an Estimate that lies within ±``half_width``, and most likely near the centre.

    For the half-width a, u = a/√6 (GUM 4.3.9). For a skewed triangle, give the limits ``lower``
    and ``upper`` instead. ``value`` is then the mode, not the mean, and remains the result's value.

    Examples
    --------
    >>> import xr_uncert as xu
    >>> round(xu.triangular(1, lower=0, upper=4).conformity(upper=1), 4)
    0.25
    """
    width, options = {"half_width": half_width}, _Options(units, name, dof, id, relative)
    if _is_by_ends("triangular", width, lower, upper, options):
        return _by_ends("triangular", value, lower, upper, options)
    return _stated("triangular", value, width, math.sqrt(6), options)


@_with_common_options
def arcsine(
    value: Any = 0,
    *,
    half_width: Any,
    units: Any = None,
    name: str | None = None,
    dof: float = math.inf,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make an Estimate of a quantity that swings as a sine through ±``half_width``.

    A thermostat's temperature is an example. For the half-width a, u = a/√2.
    """
    width = {"half_width": half_width}
    return _stated("arcsine", value, width, math.sqrt(2), _Options(units, name, dof, id, relative))


@_with_common_options
def student_t(
    value: Any = 0,
    *,
    u: Any,
    dof: float,
    units: Any = None,
    name: str | None = None,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make an Estimate that follows Student's t with the scale ``u``, such as s/√n for a mean.

    Its draws have the larger standard deviation u·√(dof/(dof − 2)).
    """
    return _stated("student_t", value, {"u": u}, 1, _Options(units, name, dof, id, relative))


@_with_common_options
def lognormal(
    value: Any = 0,
    *,
    u: Any = None,
    lower: Any = None,
    upper: Any = None,
    units: Any = None,
    name: str | None = None,
    dof: float = math.inf,
    id: str | None = None,
    relative: bool = False,
) -> Estimate:
    """Make a lognormal Estimate: positive, with mean ``value`` and standard deviation ``u``.

    With ``relative=True`` and no value, it is a factor with mean 1 on the reading.

    Instead of ``u``, you can give ``lower`` and ``upper``, the ends of the central 95 % interval.
    They fix the distribution and its u. ``value`` remains the result's value, but need not be the
    mean.

    Examples
    --------
    >>> import xr_uncert as xu
    >>> round(xu.lognormal("10 kg/TJ", lower=3, upper=30).conformity(lower=3, upper=30), 4)
    0.95
    """
    options = _Options(units, name, dof, id, relative)
    if _is_by_ends("lognormal", {"u": u}, lower, upper, options):
        return _by_ends("lognormal", value, lower, upper, options)
    return _stated("lognormal", value, {"u": u}, 1, options)


def _who(distribution: str, options: _Options) -> str:
    return repr(options.name) if options.name else f"{distribution}()"


def _is_by_ends(
    distribution: str, width: dict[str, object], lower: object, upper: object, options: _Options
) -> bool:
    ((argument, amount),) = width.items()
    who = _who(distribution, options)
    if (lower is None) != (upper is None) or (lower is None) == (amount is None):
        raise ValueError(f"{who} needs either {argument}=, or both lower= and upper=.")
    if lower is not None and options.relative:
        raise ValueError(
            f"{who} cannot take relative=True with lower= and upper=, which are in the units of "
            "the value. Leave out relative=True, and write the ends as in lower=0.5 * value."
        )
    return lower is not None


def units_of_ends(given: dict[str, Units], units: object, who: str) -> Units:
    """Find the units of a value and its ends: ``units``, or else those of the first with any."""
    first = next((own for own in given.values() if own.text), given["value"])
    if units is not None:
        return first.like(units)
    if given["value"].text is None and first.text is not None and first.is_ratio:
        raise ValueError(
            f"{who} has an end in {first.text} and a value without units. Give the ends as "
            "values, not as shares of the value; or add units= if the value is in these units too."
        )
    return first


def in_units(numbers: Any, given: Units, units: Units, what: str) -> Any:
    """Convert a value or an end. Plain numbers are in the units already."""
    if given.text is None:
        return numbers
    factor, shift = given.to(units, what)
    return numbers * factor + shift


def _by_ends(
    distribution: str, value: object, lower: object, upper: object, options: _Options
) -> Estimate:
    who = _who(distribution, options)
    read = {"value": read_amount(value, f"{who}: value")}
    for argument, end in (("lower", lower), ("upper", upper)):
        read[argument] = read_amount(end, f"{who}: {argument}", read["value"][1].registry)
    own = units_of_ends({key: units for key, (_, units) in read.items()}, options.units, who)
    centre, low, high = (in_units(*x, own, f"{key}= of {who}") for key, x in read.items())
    if math.isnan(centre):
        raise ValueError(f"{who} has the value {centre}. Give a finite number.")
    for fault, is_found in ends.faults(distribution, centre, low, high).items():
        if is_found:
            raise ValueError(
                f"{who} has {fault}: value={value!r}, lower={lower!r}, upper={upper!r}. Give the "
                "ends as values of the quantity, not as distances from the value."
            )
    spread = ends.Spread(*map(float, ends.spread(distribution, centre, low, high)))
    return _estimate(distribution, centre, own, spread, options)


def _stated(
    distribution: str, value: object, width: dict[str, object], divisor: float, options: _Options
) -> Estimate:
    units, relative, who = options.units, options.relative, _who(distribution, options)
    ((argument, amount),) = width.items()
    centre, centre_units = read_amount(value, f"{who}: value")
    size, size_units = read_amount(amount, f"{who}: {argument}", centre_units.registry)
    if not math.isfinite(centre):
        raise ValueError(f"{who} has the value {centre}. Give a finite number.")
    if not 0 <= size < math.inf:
        raise ValueError(f"{who} has {argument}={amount!r}. It must be finite and not negative.")

    own = centre_units.like(units) if units is not None else centre_units
    if centre_units.text is not None:
        factor, shift = centre_units.to(own, f"the value of {who}")
        centre = centre * factor + shift
    if relative:
        given = size_units if size_units.text or centre else own
        if given.text is not None:
            size *= given.factor(given.like("1"), f"the relative {argument} of {who}")
        size, own = (size * abs(centre), own) if centre else (size, NONE)
    elif own.text is None:
        if centre and size_units.text is not None and size_units.is_ratio:
            raise ValueError(
                f"{who} has {argument}={amount!r} and a value without units. Add relative=True "
                "for a fraction of the value, or units= if the value is in these units too."
            )
        own = size_units if centre else size_units.difference if size_units.origin else size_units
    elif size_units.text is not None:
        hint = f"the {argument} of {who} (for a fraction of the value, add relative=True)"
        size *= size_units.factor(own, hint)
        warn_if_fraction(size_units, own, f"The {argument} of {who}")

    u, shape = size / divisor, 0.0
    if distribution == "lognormal":
        if centre < 0 or not (centre or relative):
            raise ValueError(f"{who} is lognormal, so it needs a positive value, or relative=True.")
        shape = u / (centre or 1)
    k = float(divisor) if argument == "expanded" else 0.0
    return _estimate(distribution, centre, own, ends.Spread(u, shape, 0.0), options, k)


def _estimate(
    distribution: str,
    value: float,
    units: Units,
    spread: ends.Spread,
    options: _Options,
    k: float = 0.0,
) -> Estimate:
    _, name, dof, identity, relative = options
    if dof is None or not dof > 0:
        who = _who(distribution, options)
        raise ValueError(f"{who} has dof={dof!r}. It must be positive; leave it out for infinite.")
    u, shape, offset = spread
    key, label = source_keys.stated(identity), str(name or identity or distribution)
    errors = Errors.of(Source(key, label, float(dof), distribution, shape, offset=offset, k=k), u)
    return Estimate(State(value, u, float(dof), Units.read(units), name, errors, relative=relative))
