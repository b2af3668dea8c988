"""The JSON string that keeps declarations and results in ``attrs``: see docs/format.md."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

from ... import json_format
from ...kernels.rows import Array
from ..declared import AMOUNT, AxisDeclared, Declared
from ..remembered import Remembered
from .results import Evaluation

KEY = "xr_uncert"
CURE = f'Delete attrs["{KEY}"] and declare again.'


@dataclass(frozen=True)
class Entry:
    declared: Declared = field(default_factory=Declared)
    evaluation: Evaluation | None = None

    @property
    def version(self) -> int:
        """The oldest format that holds it.

        pandas joins attrs only if they are equal, so declarations keep their text across releases.
        """
        return max(self.evaluation.version if self.evaluation else 1, self.declared.version)

    def encode(self) -> dict[str, Any]:
        evaluation = {"evaluation": self.evaluation.encode()} if self.evaluation else {}
        return self.declared.encode() | evaluation

    @classmethod
    def decode(cls, content: Mapping[str, Any]) -> Entry:
        declared = dict(content)
        evaluation = declared.pop("evaluation", None)
        return cls(Declared.decode(declared), Evaluation.decode(evaluation) if evaluation else None)


_NOTHING = Entry()
UNSTATED = Entry(Declared(unstated=True))


@dataclass(frozen=True)
class Metadata:
    """A Series' or variable's ``own`` entry holds under any name; a frame's are by column."""

    axis: AxisDeclared = field(default_factory=AxisDeclared)
    own: Entry | None = None
    columns: Mapping[str, Entry] = field(default_factory=dict)

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Metadata:
        if KEY not in attrs:
            return _NO_METADATA
        with json_format.reading(f'The metadata in attrs["{KEY}"]', CURE):
            return _decode(attrs[KEY][:])  # a plain string, so that the cache holds no memory

    def entry(self, name: Hashable) -> Entry:
        return self.own or self.columns.get(str(name)) or _NOTHING

    def lacks(self, name: Hashable) -> bool:
        return bool(self.columns) and str(name) not in self.columns

    @cached_property
    def has_errors(self) -> bool:
        entries = [self.own] if self.own else self.columns.values()
        return any(entry.declared.has_errors for entry in entries)

    @cached_property
    def is_a_table(self) -> bool:
        return any(entry.declared.table for entry in self.columns.values())

    def into(self, attrs: Mapping[Any, Any]) -> dict[Any, Any]:
        """A copy of ``attrs`` that holds this metadata."""
        entries = [self.own] if self.own else self.columns.values()
        version = max([self.axis.version, *(entry.version for entry in entries)])
        content: dict[str, Any] = {}
        if axis := {name: value for name, value in asdict(self.axis).items() if value is not None}:
            content["axis"] = axis
        if self.own:
            content["own"] = self.own.encode()
        elif self.columns:
            content["columns"] = {name: entry.encode() for name, entry in self.columns.items()}
        return {**attrs, KEY: json_format.to_text(content, version=version)}


_NO_METADATA = Metadata()


@lru_cache(maxsize=64)
def _decode(text: str) -> Metadata:
    content = json_format.from_text(text)
    if unknown := content.keys() - {"version", "axis", "own", "columns"}:
        raise ValueError(f"unknown keys {sorted(unknown)}")
    axis = dict(content.get("axis", {}))
    for name in ("time", "of", "column", "time_parts", "channel"):
        axis[name] = json_format.label(axis.get(name))
    if "interval" in axis:
        axis["interval"] = AMOUNT.decode(axis["interval"])
    declared = json_format.typed(AxisDeclared(**axis))
    json_format.require(declared.duplicates in (None, "mean"), "unknown rule for duplicates")
    json_format.require(sorted(declared.date_order or "dmy") == list("dmy"), "unknown date order")
    return Metadata(
        declared,
        Entry.decode(content["own"]) if "own" in content else None,
        {name: Entry.decode(item) for name, item in content.get("columns", {}).items()},
    )


def reading_results() -> AbstractContextManager[None]:
    """Turns the faults of a damaged result into one clear error."""
    return json_format.reading("The stored result", CURE)


class Witness(NamedTuple):
    """A few readings of one channel as they were declared, each with the next row's."""

    positions: Array  # (2, witness)
    values: Array
    range: tuple[float, float]
    at: Mapping[Hashable, Any]  # the channel's labels along further dimensions
    # Where each reading has a u of its own: the positions and the readings of the whole channel.
    whole: tuple[Array, Array] | None = None


class Memory(str):
    """The JSON text, with what is too large or too fleeting to be stored in it.

    pandas and xarray hand ``attrs`` on to a column, a slice or a product. Files get the text alone.
    """

    sources: tuple[Any, ...] = ()  # the tables that hold the columns which the text names
    witnesses: Mapping[Hashable, Witness] = MappingProxyType({})
    errors: Mapping[Hashable, Remembered] = MappingProxyType({})  # of results, by their names

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Memory:
        text = attrs.get(KEY)
        return text if isinstance(text, Memory) else _NO_MEMORY

    def into(self, attrs: Mapping[Any, Any], **changes: Any) -> dict[Any, Any]:
        """A copy of ``attrs`` whose own text has this memory."""
        kept = vars(self) | changes
        if KEY not in attrs:
            return dict(attrs)
        text = Memory(attrs[KEY]) if any(kept.values()) else attrs[KEY][:]
        if isinstance(text, Memory):
            vars(text).update(kept)
        return {**attrs, KEY: text}

    def __deepcopy__(self, memo: object) -> Memory:
        return self

    def __copy__(self) -> Memory:
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return str, (self[:],)


_NO_MEMORY = Memory()
