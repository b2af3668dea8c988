"""What can be declared about readings. Each field of `Declared` describes one declaration."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays.bases.renewed import Renewal
from ..gum import source_keys
from ..gum.estimate import Estimate, state_of
from ..gum.sources import Source
from ..gum.storage import check_source
from ..json_format import label, require, typed
from ..units import Units, read_amount

Item = TypeVar("Item")


class Amount(NamedTuple):
    """A spread in the units that it was declared in, so that converting the data leaves it true."""

    size: float
    units: str | None

    def within(self, units: Units, what: str) -> float:
        if self.units is None:
            return self.size
        return self.size * units.like(self.units).factor(units, what)


class Listed(NamedTuple):
    """The sources of a component that each have their own distribution, under "key/label"."""

    column: str  # that holds the place of each reading's source in these lists
    labels: tuple[str, ...]
    shapes: tuple[float, ...]
    offsets: tuple[float, ...]
    is_own: bool  # the scatter of the readings includes it


@dataclass(frozen=True)
class Component:
    """A Type B component. If ``relative``, u is a fraction of the reading in ``units``.

    One that a model passes on has the sign of its sensitivity.
    """

    key: str
    name: str
    u: float
    units: str | None
    dof: float = math.inf
    distribution: str = "normal"
    shape: float = 0.0
    relative: bool = False
    per: tuple[str, ...] = ()  # the dimensions along which each channel has a source of its own
    offset: float = 0.0  # in ``units``: what a relative component adds to every reading besides
    # The column that holds each reading's error, in ``units``; u is then 1. If that column is lost,
    # every reading is given the ``typical`` error.
    scale: str | None = None
    typical: float | None = None
    during: tuple[float, float] | None = None  # the positions on the axis between which it applies
    blends: tuple[str, ...] = ()  # the keys of the components whose many sources it stands for
    renewed: Renewal | None = None
    mean_error: float = 0.0  # the offset of its Source
    listed: Listed | None = None

    @classmethod
    def of(cls, source: Source, units: str | None = None) -> Component:
        """An estimate's source, as a component whose size is yet to be given."""
        law = (source.dof, source.distribution, source.shape)
        blends = tuple(sorted(source.origins or ()))
        return cls(
            source.key, source.name, 1.0, units, *law, blends=blends, mean_error=source.offset
        )

    @property
    def source(self) -> Source:
        law = (self.dof, self.distribution, self.shape)
        origins = frozenset(self.blends) or None
        return Source(self.key, self.name, *law, origins=origins, offset=self.mean_error)

    @property
    def varies(self) -> bool:
        """Whether the error of a reading depends on more than its value."""
        return self.scale is not None or self.during is not None or self.renewed is not None

    def within(self, units: Units, channel: str) -> tuple[float, float]:
        """The error of a reading x is ``a + b·x``: this gives a and b."""
        what = f"the component {self.name!r} of {channel}"
        if not self.relative:
            return Amount(self.u, self.units).within(units, what), 0.0
        declared = units.like(self.units)
        zero = (
            declared.to(units, what)[1] if declared.origin or (units.origin and self.units) else 0
        )
        offset = Amount(self.offset, self.units).within(units, what) if self.offset else 0.0
        return offset - self.u * zero, self.u

    def in_column(self, name: str, units: str | None, typical: float | None = None) -> Component:
        """The same source, with each reading's error in that column."""
        plain = replace(self, u=1.0, units=units, relative=False, offset=0.0, during=None)
        return replace(plain, scale=name, typical=typical)

    def of_channel(self, label: object, per: tuple[str, ...] = ()) -> Component:
        """The same component as a source of that channel's own."""
        return replace(self, key=source_keys.of_channel(self.key, label), per=per)


def column_name(prefix: str, component: str, taken: Collection[Hashable]) -> str:
    """For the column of a component: one that CF allows, and that no table has."""
    name = f"{prefix}_{re.sub(r'[^0-9A-Za-z]+', '_', component).strip('_') or 'component'}"
    while name in taken or name in (f"{prefix}_a", f"{prefix}_b"):
        name += "_"
    return name


@dataclass(frozen=True)
class Cleaning:
    """What `clean` did."""

    degree: int
    periods: tuple[float, ...]
    extent: float
    outliers: int | None  # how many became gaps; None if none were sought, or the data was lazy
    ends: tuple[float, ...] = ()  # the first and last time of the fit
    coefficients: tuple[float, ...] = ()  # of what was removed, for one series fitted once
    units: str | None = None


class Link(NamedTuple):
    """The column, variable or coordinate that holds each reading's standard uncertainty."""

    name: Hashable
    units: str | None = None  # that its numbers are in, unless it has units of its own


class InTable(NamedTuple):
    """Marks the values of one of our tables, whose other columns go with them."""

    over_period: bool = False
    overlap: float = 1.0  # the number of windows that each reading is in


class BasePeriod(NamedTuple):
    """The positions on the axis between which the baselines of anomalies were taken."""

    start: float
    stop: float
    length: float  # that one group's baseline spans
    channels: float = 1  # how many share one correlation between their baselines


class Kind(NamedTuple):
    """How a kind of declaration is given, stored, and tied to the units of the readings."""

    decode: Callable[[Any], Any]
    encode: Callable[[Any], Any] = lambda value: value
    parse: Callable[[Any, str, str], Any] | None = None  # takes the value, its option and channel
    bind: Callable[[Any, str | None], Any] | None = None


def _text(text: Any) -> str | None:
    if text is not None and not isinstance(text, str):
        raise TypeError(f"{text!r} are no units")
    return text


def _parse_amount(given: Any, option: str, who: str) -> Amount:
    size, units = read_amount(given, option)
    if not 0 < size < math.inf:
        raise ValueError(f"{option}={given!r} of {who} must be positive and finite.")
    return Amount(size, units.text)


def _decode_amount(item: list[Any]) -> Amount:
    if not 0 <= float(item[0]) < math.inf:
        raise ValueError(f"{item[0]!r} is no size")
    return Amount(float(item[0]), _text(item[1]))


def _parse_codes(given: Any, option: str, who: str) -> tuple[float | str, ...]:
    codes = given if np.ndim(given) or isinstance(given, set) else [given]
    if not all(isinstance(code, str | numbers.Real) for code in codes):
        raise ValueError(f"{option}={given!r} must be numbers or strings.")
    plain = (code if isinstance(code, str) else float(code) for code in codes if code == code)
    return tuple(sorted(set(plain), key=repr))


def _encode_codes(codes: tuple[float | str, ...]) -> dict[str, list[Any]]:
    """Kept apart, because an infinite number is stored as a string too."""
    return {
        "text": [code for code in codes if isinstance(code, str)],
        "numbers": [code for code in codes if not isinstance(code, str)],
    }


def _parse_components(given: Any, option: str, who: str) -> tuple[Component, ...]:
    several = given if isinstance(given, list | tuple) else [given]
    components = tuple(_component(item, who) for item in several)
    if len({part.key for part in components}) < len(several):
        raise ValueError(f"{option}= of {who} lists one component twice. List each once.")
    return components


def _component(item: Any, who: str) -> Component:
    stated = state_of(item) if isinstance(item, Estimate) else None
    if stated is None or stated.kind != "stated":
        raise ValueError(
            f"type_b= of {who} takes stated distributions, such as xu.normal(u=...) or "
            f"xu.rectangular(half_width=...), not {'a computed result' if stated else repr(item)}."
        )
    (source,) = stated.errors.sources.values()
    if stated.value and not stated.relative and source.distribution != "lognormal":
        raise ValueError(
            f"The component {source.name!r} of {who} has the value {stated.value:g}. Apply that "
            "correction to the readings, and declare its uncertainty with the value 0."
        )
    u = stated.u / abs(stated.value or 1) if stated.relative else stated.u
    units = None if stated.relative else stated.units.text
    return replace(Component.of(source, units), u=u, relative=stated.relative)


def _encode_component(part: Component) -> dict[str, Any]:
    """Leave out the fields of later versions that it does not use."""
    later = ("scale", "typical", "during", "blends", "renewed", "mean_error", "listed")
    items = vars(part) | {"renewed": part.renewed and part.renewed._asdict()}
    items["mean_error"] = part.mean_error or None
    items["listed"] = part.listed and part.listed._asdict()
    return {name: x for name, x in items.items() if x not in (None, ()) or name not in later}


def _decode_component(item: dict[str, Any]) -> Component:
    sizes: dict[str, Any] = {name: float(item[name]) for name in ("u", "dof", "shape", "offset")}
    if item.get("during") is not None:
        sizes["during"] = tuple(map(float, item["during"]))
    if item.get("typical") is not None:
        sizes["typical"] = float(item["typical"])
    sizes |= {"units": _text(item["units"]), "per": tuple(item["per"])}
    sizes["mean_error"] = float(item.get("mean_error", 0))
    sizes["blends"] = tuple(map(str, item.get("blends", ())))
    if item.get("renewed") is not None:
        sizes["renewed"] = _decode_renewal(Renewal(**item["renewed"]))
    if item.get("listed") is not None:
        sizes["listed"] = _decode_listed(Listed(**item["listed"]))
    part = typed(Component(**item | sizes))
    check_source(part.source)
    return part


def _decode_listed(item: Listed) -> Listed:
    if not len(set(item.labels)) == len(item.shapes) == len(item.offsets) == len(item.labels) > 0:
        raise ValueError("the lists of a component do not match")
    shapes, offsets = (tuple(map(float, x)) for x in (item.shapes, item.offsets))
    return Listed(str(item.column), tuple(map(str, item.labels)), shapes, offsets, item.is_own)


def _decode_renewal(renewal: Renewal) -> Renewal:
    periodic = renewal.unit in ("month", "second", "axis") and float(renewal.step) > 0
    if not periodic and renewal.unit != "label":
        raise ValueError(f"{renewal!r} is no renewal")
    step, origin = float(renewal.step), float(renewal.origin)
    require(math.isfinite(step + origin), "the periods of a renewal are not finite")
    return typed(renewal._replace(step=step, origin=origin))


def _decode_cleaning(item: dict[str, Any]) -> Cleaning:
    lists: dict[str, Any] = {
        name: tuple(map(float, item[name])) for name in ("periods", "ends", "coefficients")
    }
    lists |= {"degree": int(item["degree"]), "extent": float(item["extent"])}
    require(0 <= lists["degree"] < 2**31, "the degree is out of range")
    return typed(Cleaning(**item | lists))


AMOUNT = Kind(
    _decode_amount,
    parse=_parse_amount,
    bind=lambda amount, units: Amount(amount.size, amount.units or units),
)
CODES = Kind(
    lambda item: (*map(float, item["numbers"]), *map(str, item["text"])),
    _encode_codes,
    _parse_codes,
)
COMPONENTS = Kind(
    lambda items: tuple(map(_decode_component, items)),
    lambda parts: list(map(_encode_component, parts)),
    _parse_components,
    lambda parts, units: tuple(replace(part, units=part.units or units) for part in parts),
)


LINK = Kind(
    lambda item: Link(label(item[0]), _text(item[1])),
    parse=lambda given, option, who: Link(given),
    bind=lambda link, units: Link(link.name, link.units or units),
)
CORRELATIONS = Kind(lambda items: tuple((str(a), str(b), float(r)) for a, b, r in items))


class Declaration(NamedTuple):
    kind: Kind
    kept_by_tables: bool = False  # whether it holds unchanged for the means of groups
    since: int = 1  # the format version that brought it


def _declaration(default: Any, kind: Kind, **traits: Any) -> Any:
    return field(default=default, metadata={"record": Declaration(kind, **traits)})


@dataclass(frozen=True)
class Declared:
    """The declarations of one channel, and what earlier steps did to it."""

    units: str | None = _declaration(None, Kind(_text))
    missing: tuple[float | str, ...] = _declaration((), CODES)
    period: Amount | None = _declaration(None, AMOUNT, kept_by_tables=True)
    resolution: Amount | None = _declaration(None, AMOUNT)
    repeatability: Amount | None = _declaration(None, AMOUNT)
    type_b: tuple[Component, ...] = _declaration((), COMPONENTS)
    differences: bool = _declaration(False, Kind(bool))  # of rounded readings, from `cycles`
    cleaning: Cleaning | None = _declaration(None, Kind(_decode_cleaning, asdict))
    u: Link | None = _declaration(None, LINK, since=2)
    good: tuple[float | str, ...] = _declaration((), CODES, since=2)
    table: InTable | None = _declaration(
        None, Kind(lambda item: InTable(bool(item[0]), float(item[1]))), since=2
    )
    # Between components, by their keys: those that the user stated for the inputs of a model.
    correlations: tuple[tuple[str, str, float], ...] = _declaration((), CORRELATIONS, since=3)
    # The channels whose own errors the u of these calculated readings came from.
    origins: tuple[str, ...] = _declaration((), Kind(lambda x: tuple(map(str, x))), since=3)
    base_period: BasePeriod | None = _declaration(
        None, Kind(lambda item: BasePeriod(*map(float, item))), kept_by_tables=True, since=3
    )
    # The column that numbers the baseline of each anomaly. Components name it in ``per``.
    base_groups: str | None = _declaration(None, Kind(str), since=3)
    # The cells have errors in common that the components do not hold.
    entangled: bool = _declaration(False, Kind(bool), since=3)
    # The least degrees of freedom of any cell's own u, if they are finite.
    u_dof: float | None = _declaration(None, Kind(float), since=3)
    # It came into data with declared errors, and nobody has said what its own are.
    unstated: bool = _declaration(False, Kind(bool), since=3)

    @property
    def version(self) -> int:
        """The oldest format that holds it."""
        of_components = (
            3
            if part.blends or part.renewed or part.mean_error or part.listed
            else 2
            if part.varies
            else 1
            for part in self.type_b
        )
        return max([1, *of_components, *(DECLARATIONS[name].since for name in self.stated())])

    @property
    def columns(self) -> list[Hashable]:
        """Those that go with the readings, and are no readings themselves."""
        scales = [part.scale for part in self.type_b if part.scale]
        scales += [part.listed.column for part in self.type_b if part.listed]
        scales += [self.base_groups] if self.base_groups else []
        return [*scales, *([self.u.name] if self.u else [])]

    @property
    def label_columns(self) -> list[Hashable]:
        """Those whose labels say when a component is renewed."""
        renewals = (part.renewed for part in self.type_b)
        return [x.along for x in renewals if x and x.unit == "label"]

    @property
    def needs_its_frame(self) -> bool:
        """Whether it names other columns, which a column that is taken out must still find."""
        return bool(self.table or self.columns or self.label_columns)

    @property
    def has_errors(self) -> bool:
        return bool(self.type_b or self.u or self.repeatability or self.resolution or self.table)

    @property
    def removed(self) -> list[float] | None:
        """The degree and the periods that `clean` took out."""
        return [self.cleaning.degree, *self.cleaning.periods] if self.cleaning else None

    def in_order(self, items: Iterable[Item], key_of: Callable[[Item], str]) -> list[Item]:
        """Sort items as their components were declared. Those of other sources come last."""
        places: dict[str, int] = {}
        for part in self.type_b:
            places.setdefault(part.key, len(places))

        def place(item: Item) -> int:
            key = key_of(item)
            return places.get(key, places.get(source_keys.family(key), len(places)))

        return sorted(items, key=place)

    def stated(self) -> dict[str, Any]:
        return {name: value for name in DECLARATIONS if (value := getattr(self, name))}

    def encode(self) -> dict[str, Any]:
        return {name: DECLARATIONS[name].kind.encode(x) for name, x in self.stated().items()}

    @classmethod
    def decode(cls, content: Mapping[str, Any]) -> Declared:
        return cls(**{name: DECLARATIONS[name].kind.decode(x) for name, x in content.items()})

    def bound(self, units: str | None) -> Declared:
        """In these units, which also become those of amounts that had none."""
        if units is None and self.units is None:
            return self
        amounts = {
            name: bind(value, units)
            for name, value in self.stated().items()
            if (bind := DECLARATIONS[name].kind.bind)
        }
        return replace(self, units=units, **amounts)


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata["record"] for f in fields(Declared)}


@dataclass(frozen=True)
class AxisDeclared:
    time: Hashable | None = None
    time_units: str | None = None
    interval: Amount | None = None
    duplicates: str | None = None
    of: Hashable | None = None  # the axis that time_units and interval describe
    column: Hashable | None = None  # the time column that a frame had, though none was declared
    zone: str | None = None  # of times that to_xarray() turned into UTC
    time_parts: tuple[Hashable, ...] | None = None  # the columns after ``time`` that complete it
    date_order: str | None = None  # of dates in text, which a slice may no longer show
    calendar: str | None = None  # of time_units such as "days since 2000-01-01"
    channel: Hashable | None = None  # the column or level that tells a long table's channels apart

    @property
    def version(self) -> int:
        """The oldest format that holds it."""
        if self.channel is not None:
            return 3
        return 2 if self.time_parts or self.date_order or self.calendar else 1
