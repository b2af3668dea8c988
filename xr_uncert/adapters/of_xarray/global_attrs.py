"""The global attributes that a table takes from its Dataset."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .tables import CONVENTIONS, without

# Of ACDD and CMIP. They identify the file of readings, or give the step of its axis.
_OF_THE_READINGS = (
    "id", "uuid", "tracking_id", "date_created", "date_modified", "date_issued",
    "date_metadata_modified", "time_coverage_resolution", "frequency",
)  # fmt: skip
# These must agree with the axis, and groups have another.
_OF_THE_SPAN = ("time_coverage_start", "time_coverage_end", "time_coverage_duration")


def of_a_table(source: Mapping[Any, Any], own: Mapping[str, Any], grouped: bool) -> dict[Any, Any]:
    """Keep the attributes of the readings that are true of their table, and add its ``own``."""
    kept = without(source, *_OF_THE_READINGS)
    if grouped:
        kept = without(kept, *_OF_THE_SPAN)
    return {**kept, **own, "Conventions": _conventions(str(source.get("Conventions", "")))}


def _conventions(stated: str) -> str:
    """Put our version of CF first. Commas part the names if there are any, and else blanks."""
    rest = re.sub(r"\bCF[- ]?\d[\d.]*|\bCF(?![^\s,])", "", stated)
    if "," in stated:
        return ", ".join([CONVENTIONS, *filter(None, map(str.strip, rest.split(",")))])
    return " ".join([CONVENTIONS, *rest.split()])
