"""The paths under which earlier releases pickled classes that have moved since."""

from __future__ import annotations

import sys
from types import ModuleType

from .diagnostics.limits import Floor, Resolution
from .readings.groups import Grouping, Keyed, Labels

_MOVED: dict[str, dict[str, type]] = {
    "labelled": {},
    "labelled.blocks": {"Labels": Labels},
    "labelled.facts": {"Floor": Floor, "Resolution": Resolution},
    "labelled.grouping": {"Grouping": Grouping, "Keyed": Keyed},
}


def register() -> None:
    for path, classes in _MOVED.items():
        module = ModuleType(f"{__package__}.{path}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
