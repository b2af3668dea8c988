"""Units as objects: conversion, products, differences of temperature and totals over time."""

from __future__ import annotations

import math
import numbers
import re
import sys
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, cast

from ..errors import listed, warn
from . import udunits
from .ambiguous import doubt_about, warn_if_ambiguous
from .labels import Term, per_times, terms_of, text_of
from .parsing import FRACTIONS, SUPERSCRIPTS, is_of_a_trade, parse
from .run_together import spaced
from .substances import mass_of

_DECIBELS = re.compile(r"dB ?(\(\w\)|[A-Za-zµμ]{1,3})?(/m)?")
_TURNS = re.compile(r"revolutions_per_|\bturn\b|hertz")
# pint gives Gaussian units dimensions of their own, and UDUNITS these sizes.
_GAUSSIAN = {
    "gauss": (1e-4, "T"), "oersted": (250 / math.pi, "A/m"), "maxwell": (1e-8, "Wb"),
    "statampere": (1 / 2997924580, "A"), "franklin": (1 / 2997924580, "coulomb"),
    "statvolt": (299.792458, "V"), "statohm": (8.987551787e11, "ohm"),
    "stathenry": (8.987551787e11, "H"), "statfarad": (1 / 8.987551787e11, "farad"),
    "statmho": (1 / 8.987551787e11, "S"),
}  # fmt: skip
_ELECTRICAL = ("volt", "ampere", "ohm", "watt", "siemens")
_LOADING = threading.RLock()


def application_registry() -> Any:
    """Give pint's shared registry, with all of its definitions loaded."""
    import pint

    return _loaded(pint.get_application_registry().get())


@lru_cache(maxsize=1)
def _loaded(registry: Any) -> Any:
    # pint loads the registry at its first use. Meanwhile other threads would find it half filled,
    # and take the units that are yet to come for labels.
    with _LOADING:
        registry.Quantity(1.0, "")
    return registry


def is_quantity(value: object) -> bool:
    return _is_of_pint(value, "Quantity")


def _is_of_pint(value: object, kind: str) -> bool:
    """Tell without importing pint, which another thread may be halfway through."""
    return isinstance(value, getattr(sys.modules.get("pint"), kind, ()))


@dataclass(frozen=True)
class Units:
    """Units as the user wrote them and, unless they are only a label, as ``scale × unit``."""

    text: str | None = None
    unit: Any = field(default=None, compare=False)
    scale: float = 1.0
    registry: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def read(cls, units: object, registry: Any = None) -> Units:
        if units is None or isinstance(units, Units):
            return units or NONE
        if isinstance(units, str):
            return _from_text(units.strip(), registry or application_registry())
        if _is_of_pint(units, "Unit"):
            return cls.of(1 * cast(Any, units))
        if isinstance(units, numbers.Real) and not isinstance(units, bool):
            return cls.read(f"{units:g}", registry)
        raise ValueError(
            f'{units!r} cannot be read as units. Give a string such as "mV", or a pint unit.'
        )

    @classmethod
    def of(cls, quantity: Any) -> Units:
        """The units of a pint quantity, in its own registry."""
        import pint

        # pint offers no public way from a quantity to its registry but through its class.
        kind = type(quantity)
        return _from_pint(
            quantity.units, application_registry() if kind is pint.Quantity else _Registry(kind)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Not `Units.read`: cloudpickle copies a class method with its globals, among them `NONE`,
        # which would then be rebuilt by that method before it is whole.
        return _unpickled, (self.text,)

    @property
    def is_label(self) -> bool:
        return self.text is not None and self.unit is None

    @property
    def fits_pint(self) -> bool:
        """Whether a pint quantity can hold values in these units."""
        return self.unit is not None and self.scale == 1

    @property
    def public(self) -> Any:
        return self.unit if self.fits_pint else self.text

    @cached_property
    def symbol(self) -> str:
        """For print, with the micro sign where some versions of pint write a Greek mu."""
        if not self.fits_pint:
            return self.text or ""
        return re.sub(r"\bdaa\b", "decade", f"{self.unit:~P}").replace("\u03bc", "\u00b5")

    @property
    def spread_symbol(self) -> str:
        """For a spread in print: people write ±0.2 °C, not ±0.2 Δ°C."""
        return self.symbol.lstrip("Δ")

    def attach(self, magnitude: Any) -> Any:
        return self.quantity(magnitude) if self.fits_pint else magnitude

    def quantity(self, magnitude: Any) -> Any:
        scaled = magnitude if self.scale == 1 else magnitude * self.scale
        return self.registry.Quantity(scaled, self.unit)

    def like(self, units: object) -> Units:
        """Other units, read in the registry of these."""
        if isinstance(units, Units) and units.unit is not None and self.registry is not None:
            return units if _same_registry(self, units) else self.like(units.text)
        return Units.read(units, self.registry)

    @cached_property
    def difference(self) -> Units:
        """The units of a spread: the same, but for temperatures and for levels in decibels."""
        if self.unit is None:
            return replace(self, text="dB") if self.is_decibels else self
        if self.is_difference or not self.is_temperature:
            return self
        if self.origin == 0:  # kelvins: the same unit, but never to be shifted by 273.15
            return replace(self, text=f"delta_{self.text}")
        unit = (self.quantity(1.0) - self.quantity(0.0)).units
        if self.scale != 1:
            return replace(self, text=f"delta_{self.text}", unit=unit)
        return _from_pint(unit, self.registry)

    @cached_property
    def is_temperature(self) -> bool:
        return self.unit is not None and self.unit.dimensionality == {"[temperature]": 1}

    @property
    def is_decibels(self) -> bool:
        return self.is_label and bool(_DECIBELS.fullmatch(str(self.text)))

    @property
    def plain(self) -> str | None:
        """For a ``units`` attribute, whose readers know no units of difference."""
        text = _without_deltas(self.text)
        if text and self.is_difference:
            return re.sub(
                r"(deg(rees?)?_?|°)(C|F)\w*", lambda m: {"C": "K", "F": "degR"}[m[3]], text
            )
        return text

    @property
    def written(self) -> str | None:
        """The same in the words of UDUNITS, for CF files."""
        text = self.plain
        if text is None or _from_text(text, application_registry()).is_label:
            return text
        return udunits.spelled(text, application_registry())

    @property
    def attrs(self) -> dict[str, str]:
        """The CF attributes that say these units."""
        if (written := self.written) is None:
            return {}
        own = Units.read(self.text)
        if own.unit is None or "[temperature]" not in own.unit.dimensionality:
            return {"units": written}
        on_scale = own.is_temperature and not own.is_difference
        kind = "on_scale" if on_scale else "difference"
        return {"units": written, "units_metadata": f"temperature: {kind}"}

    @property
    def is_difference(self) -> bool:
        return (self.text or "").startswith("delta_")

    @classmethod
    def of_attribute(cls, attribute: object, declared: str | None) -> Units:
        """The attribute outranks the declaration, unless it is only how that is written."""
        own = attribute is None or (
            isinstance(attribute, str)
            and (
                attribute in (declared, _without_deltas(declared), cls(declared).plain)
                or attribute == cls(declared).written
            )
        )
        return cls.read(declared if own else attribute)

    def target(self, units: object) -> Units:
        """The units to convert to: a difference in °C becomes a difference in °F."""
        other = self.like(units)
        return other.difference if self.is_difference else other

    @cached_property
    def origin(self) -> float:
        return _origin(self.unit, self.registry) if self.is_temperature else 0.0

    def measures(self, other: str) -> bool:
        return (
            self.unit is not None
            and self.unit.dimensionality == self.like(other).unit.dimensionality
        )

    @cached_property
    def turn(self) -> float | None:
        """A full turn, for an angle; 0 for other units; None where there are none to tell by."""
        if self.unit is None:
            return None
        return {"degree": 360.0, "radian": 2 * math.pi, "grade": 400.0}.get(f"{self.unit:D}", 0.0)

    @property
    def counts_years(self) -> bool:
        """Whether this is a whole number of months, whose length is the calendar's."""
        if not self.measures("s"):
            return False
        months = self.factor(self.like("month"))
        return abs(months - round(months)) < 1e-9 and months > 0.5

    @cached_property
    def is_ratio(self) -> bool:
        """Of dimension one, and no angle."""
        return self.measures("1") and not self.turn

    @property
    def as_mass(self) -> Units:
        """The mass in a label such as "kt CO2e"; other units as they are."""
        mass = mass_of(self.text) if self.is_label else None
        return self.like(mass.units) if mass else self

    def split(self) -> tuple[str | None, Units]:
        """A label, and the rest that pint can hold: "kg N/ha" is "kg N" and 1/ha."""
        if not self.is_label:
            return None, self
        head, _, rest = str(self.text).partition("/")
        if rest and self.like(head).is_label and (per := self.like(f"1/{rest}")).fits_pint:
            return head.strip(), per
        return self.text, NONE

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The units and labels that these are a product of."""
        if self.text is None:
            return ()
        if self.is_label and not self.like(self.text).is_label:
            return (Term(None, self.text),)  # put together from labels, and readable by chance
        return terms_of(self.text, self.registry or application_registry())

    @property
    def is_ambiguous(self) -> bool:
        """Whether these hold a name with two meanings, such as the gallon."""
        return any(doubt_about(term.unit) for term in self.terms)

    @property
    def has_trade_name(self) -> bool:
        return any(is_of_a_trade(term.unit or "") for term in self.terms)

    def with_terms(self, terms: Sequence[Term], text: str | None = None) -> Units:
        """Give the product of terms, in the registry of these units. A label stays one."""
        text = text or text_of(terms)
        if any(term.label for term in terms):
            return Units(text, registry=self.registry)
        return self.like(text)

    def unit_of(self, terms: Iterable[Term]) -> Units:
        """Multiply the units of terms, without their labels."""
        units = [(self.like(term.readable).difference, term.power) for term in terms]
        one = self.like("1")
        product = math.prod((x.quantity(1.0) ** power for x, power in units), start=one.quantity(1))
        return replace(Units.of(product), scale=float(product.magnitude))

    def converts_to(self, other: Units) -> bool:
        """Whether two units have the same labels, beside units that convert."""
        if None in (self.text, other.text) or self._labels_in_the_way(other):
            return False
        mine, theirs = self.unit_of(self.terms), self.unit_of(other.terms)
        return mine.unit.dimensionality == theirs.unit.dimensionality

    def _labels_in_the_way(self, other: Units) -> list[str]:
        """List the labels that do not cancel in the ratio. A kg of N is no mol of N."""
        powers: dict[tuple[str, object], float] = {}
        written = {}
        for term in (*self.terms, *(term.raised(-1) for term in other.terms)):
            if term.label is not None:
                key = term.name, self.like(term.readable).unit.dimensionality
                powers[key], written[key] = powers.get(key, 0) + term.power, term.label
        return list(dict.fromkeys(written[key] for key, power in powers.items() if power))

    def _per_times(self) -> tuple[str, list[Units]]:
        head, times = per_times(self.text or "", self.registry or application_registry())
        return head, [self.like(time) for time in times]

    def per(self, time: str) -> Units:
        """Give a rate per second per another unit of time. Other units stay as they are."""
        head, times = self._per_times()
        if times and times[-1].text == "s":
            return self.like("/".join([head, *(str(x.text) for x in times[:-1]), time]))
        if self.fits_pint and dict(self.quantity(1.0).unit_items()).get("second", 0) < 0:
            return self.times(self.like("s")).times(self.like(time), -1)
        return self

    def to(self, other: Units, what: str = "the values") -> tuple[float, float]:
        """The factor and the shift that turn values in these units into values in the others."""
        if self.text == other.text:
            return 1.0, 0.0
        import pint

        cause = "They measure different things"
        if None in (self.text, other.text):
            cause = "Declare the units first, with declare(units=...) or units="
        elif not (self.is_label or other.is_label):
            try:
                conversion = other.like(self)._conversion(other)
            except (pint.PintError, AttributeError, TypeError):
                pass
            else:
                warn_if_ambiguous([*self.terms, *(term.raised(-1) for term in other.terms)])
                return conversion
        elif self.converts_to(other):
            warn_if_ambiguous([*self.terms, *(term.raised(-1) for term in other.terms)])
            return self.unit_of(self.terms)._conversion(self.unit_of(other.terms))[0], 0.0
        elif labels := self._labels_in_the_way(other):
            cause = _kept_as_labels(labels)
        raise ValueError(
            f"Cannot convert {what} from {self.text or 'no units'!r} to "
            f"{other.text or 'no units'!r}. {cause}."
        )

    def _conversion(self, other: Units) -> tuple[float, float]:
        if self.unit.dimensionality != other.unit.dimensionality:
            ratio = _in_si(self.quantity(1.0)) / _in_si(other.quantity(1.0))
            return float(ratio.m_as("")), 0.0
        shift = self.quantity(0.0).m_as(other.unit) / other.scale
        step = self.difference.quantity(1.0).m_as(other.difference.unit) / other.scale
        return float(step) * self.per_turn(other), float(shift)

    def per_turn(self, other: Units) -> float:
        """The correction to pint's factor where one side counts turns: 60 rpm are 1 Hz, not 2π."""
        if self.unit is None or other.unit is None:
            return 1.0
        sides = [units.quantity(1.0) for units in (self, other)]
        names = " ".join(name for side in sides for name, _ in side.unit_items())
        if not _TURNS.search(names) or (radians := _radians(sides[1]) - _radians(sides[0])) == 0:
            return 1.0
        dimensions = set(self.unit.dimensionality)
        if not dimensions:
            counted = "count" in names or "revolutions_per" in names
        else:
            counted = dimensions == {"[time]"} or "hertz" in names
        # Times a torque, a turn is an angle. Times a length, it may be a radius or a circumference.
        if dimensions and not counted and not self.measures("W") and not self.measures("J"):
            warn(
                f"From {self.text} to {other.text}, a turn counts as 2π radians. To count turns, "
                'convert the speed with .to("Hz") first; for the angle, with .to("rad/s").'
            )
        return math.tau**radians if counted else 1.0

    def factor(self, other: Units, what: str = "the values") -> float:
        """The factor for a spread or a difference."""
        return self.difference.to(other.difference, what)[0]

    def times(self, other: Units, power: int = 1) -> Units:
        """The product with a power of other units."""
        if other.text is None:
            return self
        if self.fits_pint and other.fits_pint:
            right = self.like(other).difference
            return Units.of(self.difference.quantity(1.0) * right.quantity(1.0) ** power)
        own, other = self.difference, other.difference
        if self.text is None and power == 1:
            return Units(other.text)
        powers: dict[tuple[str | None, str | None], float] = {}
        for term in (*own.terms, *(term.raised(power) for term in other.terms)):
            powers[term.unit, term.label] = powers.get((term.unit, term.label), 0) + term.power
        return self.with_terms([Term(*key, total) for key, total in powers.items() if total])

    def squared(self) -> Units:
        if self.fits_pint or self.text is None:
            return self.times(self.difference)
        return self.like(f"({self.text})^2")

    def integrated(self, time: Units) -> tuple[Units, Units]:
        """The units of a total over time, and of the time that it counts: kg/h gives kg and h."""
        if self.text and time.measures("s"):
            for pattern in (
                r"(.*?)\s*(?:/|\bper\b)\s*([^\W\d]+)()$",
                r"(.*?)[\s*.]([^\W\d]+)(?:\^|\*\*)?-1\b(.*)$",
            ):
                parts = re.match(pattern, spaced(self.text.translate(SUPERSCRIPTS)))
                if parts and not self.fits_pint and self.like(parts[2]).measures("s"):
                    return self.like(parts[1] + parts[3]), self.like(parts[2])
        if self.fits_pint and time.measures("s"):
            for name, power in self.quantity(1.0).unit_items():
                per = self.like(name)
                if power < 0 and per.measures("s"):
                    return self.times(per), per
        return self.times(time), NONE


NONE = Units()


def _kept_as_labels(labels: list[str]) -> str:
    """Say which labels stop a conversion, and what to write."""
    cure = "Spell out a unit, as in 'degC' or 'kilotonne'"
    if {"gal", "gals"} & set(labels):
        cure = "Write 'US_gallon' or 'imperial_gallon'"
    elif "mwh" in labels:
        cure = "Write 'MWh' or 'mWh'"
    elif any(re.search(r"/.*\w[ *]+\w", label) for label in labels):
        cure = "Put brackets round the whole denominator, as in 'W/(m2 K)'"
    return (
        f"The conversion stops at {listed(labels)}. Text that pint cannot read, or might misread, "
        f"is kept as a label and must be the same on both sides. {cure}"
    )


def _unpickled(text: str | None) -> Units:
    return Units.read(text)


@dataclass(frozen=True)
class _Registry:
    """What is needed of a registry, from the class of one of its quantities."""

    Quantity: Any


def _from_pint(unit: Any, registry: Any) -> Units:
    """Its symbol is the text, unless that would be read back as something else, as C would."""
    symbol = f"{unit:~C}".replace("Δ°", "delta_deg").replace("°", "deg") or "1"
    for text in (symbol, f"{unit:C}"):
        if (again := _from_text(text, registry)).fits_pint and again.unit == unit:
            return Units(text, unit, 1.0, registry)
    if again.unit is not None:  # pint's barrel is not that of files
        root = registry.Quantity(1.0, unit).to_root_units()
        text = f"{float(root.magnitude)!r} {root.units:C}"
    return Units(text, unit, 1.0, registry)


def _without_deltas(text: str | None) -> str | None:
    return text and text.replace("delta_degC", "K").replace("delta_degF", "degR").replace(
        "delta_", ""
    )


def _radians(quantity: Any) -> float:
    return dict(quantity.to_root_units().unit_items()).get("radian", 0)


def _in_si(quantity: Any) -> Any:
    for name, power in quantity.unit_items():
        if base := next((base for base in _GAUSSIAN if name.endswith(base)), None):
            make = type(quantity)
            quantity = quantity * (make(*_GAUSSIAN[base]) / make(1.0, base)) ** power
    return quantity


def _same_registry(a: Units, b: Units) -> bool:
    return a.registry.Quantity is b.registry.Quantity


def _origin(unit: Any, registry: Any) -> float:
    if "degree_" not in f"{unit:D}":
        return 0.0
    return float(registry.Quantity(0.0, unit).m_as("kelvin"))


@lru_cache(maxsize=1024)
def _from_text(text: str, registry: Any) -> Units:
    import pint

    if not text:
        return NONE
    try:
        unit, scale = parse(text, registry)
    except (pint.PintError, ValueError, TypeError, OverflowError, ZeroDivisionError):
        if text.startswith("delta_") and (level := _from_text(text[6:], registry)).measures("K"):
            return level.difference
        return Units(text, registry=registry)
    return Units(text, unit, scale, registry)


def simplified(quantity: Any) -> Any:
    """mV/V as a plain number, V/mA in ohms, and rpm times minutes in turns."""
    parts = [type(quantity)(1, name) for name, _ in quantity.unit_items()]
    fractions = [f"{part.units:D}" in FRACTIONS.values() for part in parts]
    if parts and all(fractions) and [power for _, power in quantity.unit_items()] != [1]:
        return quantity.to("")
    if len(parts) < 2:
        return quantity
    if (
        quantity.dimensionless
        and "revolutions_per" in f"{quantity.units:D}"
        and _radians(quantity) == 1
    ):
        return quantity.to("turn")
    named = {type(quantity)(1, name).dimensionality: name for name in _ELECTRICAL}
    if quantity.dimensionality in named and all(part.dimensionality in named for part in parts):
        return quantity.to(named[quantity.dimensionality])
    if all(not part.dimensionless for part in parts):
        return quantity.to("") if quantity.dimensionless else quantity.to_reduced_units()
    return quantity
