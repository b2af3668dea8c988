"""Send objects that hold pint units to another process, as dask does with a model.

A pint registry cannot be pickled, and pint reads a pickled unit in the application registry,
where a unit of the user's own is missing or means something else. So the definition of each unit
travels with the object, and all its units arrive in one registry that has these definitions.
"""

from __future__ import annotations

import io
import pickle
import threading
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from .algebra import Units, application_registry

Powers = tuple[tuple[str, float], ...]  # a unit, as the names of its factors and their exponents
# Two threads would each build a registry, and pint does not mix the quantities of two.
_BUILDING = threading.Lock()


class Packed(NamedTuple):
    """A pickle without its registries, and a line in pint's syntax for each unit in it."""

    content: bytes
    definitions: dict[str, str]


def pack(content: object) -> Packed:
    """Pickle an object, with the quantities and registries that its functions refer to."""
    try:
        # It comes with dask, and can pickle a lambda.
        from cloudpickle import Pickler  # type: ignore[import-untyped]
    except ImportError:
        from pickle import Pickler

    definitions: dict[str, str] = {}

    class Packer(Pickler):
        def persistent_id(self, item: object) -> tuple[Any, ...] | None:
            return _without_registry(item, definitions)

    file = io.BytesIO()
    Packer(file, pickle.HIGHEST_PROTOCOL).dump(content)
    return Packed(file.getvalue(), definitions)


def unpack(packed: Packed) -> Any:
    """Rebuild what `pack` was given."""
    return _Unpacker(packed).load()


def _without_registry(item: Any, definitions: dict[str, str]) -> tuple[Any, ...] | None:
    """Describe an item that belongs to a registry, and add its units to ``definitions``."""
    import pint

    if isinstance(item, Units):
        return "Units", item.text, item.unit, item.scale, item.registry is not None
    if isinstance(item, pint.Quantity):
        return "quantity", item.magnitude, _powers(item, definitions)
    if isinstance(item, pint.Unit):
        return "unit", _powers(1 * item, definitions)
    if isinstance(item, pint.UnitRegistry | pint.ApplicationRegistry):
        return ("registry",)
    if isinstance(item, type) and issubclass(item, pint.Quantity):
        return ("class of quantities",)
    return None


def _powers(quantity: Any, definitions: dict[str, str]) -> Powers:
    """Split the units of a quantity, and define each factor and the base units under it."""
    make = type(quantity)
    for name, _ in quantity.unit_items():
        if name not in definitions:
            definitions[name] = _definition(name, make)
            _powers(make(1.0, name).to_root_units(), definitions)
    return tuple(quantity.unit_items())


def _definition(name: str, make: Any) -> str:
    """Write what a unit means to the quantities that ``make`` builds."""
    zero, one = (make(size, name).to_root_units() for size in (0.0, 1.0))
    if dict(one.unit_items()) == {name: 1}:
        return f"{name} = {next(iter(one.dimensionality), '[]')}"
    factors = [f"{float(one.magnitude - zero.magnitude):.15g}"]
    factors += [f"{base} ** {power:g}" for base, power in sorted(one.unit_items())]
    line = f"{name} = {' * '.join(factors)}"
    if zero.magnitude:
        line += f"; offset: {float(zero.magnitude):.15g}"
    return line


def _lacking(registry: Any, definitions: dict[str, str]) -> tuple[str, ...]:
    """Select the definitions that a registry does not have."""
    return tuple(
        line
        for name, line in definitions.items()
        if not hasattr(registry, name) or _definition(name, registry.Quantity) != line
    )


@lru_cache(maxsize=8)
def _registry_with(lines: tuple[str, ...]) -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for line in lines:
        registry.define(line)
    return registry


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: Packed) -> None:
        super().__init__(io.BytesIO(packed.content))
        self.definitions = packed.definitions

    @cached_property
    def registry(self) -> Any:
        """Choose the registry late: the module of a function may set the application's."""
        lines = _lacking(application_registry(), self.definitions)
        with _BUILDING:
            return _registry_with(lines) if lines else application_registry()

    def persistent_load(self, description: Any) -> Any:
        match description:
            case "Units", text, unit, scale, has_registry:
                return Units(text, unit, scale, self.registry if has_registry else None)
            case "quantity", magnitude, powers:
                return self.registry.Quantity(magnitude, self._unit(powers))
            case "unit", powers:
                return self._unit(powers)
            case ("registry",):
                return self.registry
            case _:
                return self.registry.Quantity

    def _unit(self, powers: Powers) -> Any:
        unit = self.registry.Unit("")
        for name, power in powers:
            unit = unit * self.registry.Unit(name) ** power
        return unit
