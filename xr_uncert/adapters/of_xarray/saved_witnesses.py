"""A few witnesses in an attribute of their own, so that they outlast a file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import json_format
from ...readings.stored.metadata import Witness

KEY = "xr_uncert_witnesses"
SAVED = 8


def as_attrs(witness: Witness) -> dict[str, str]:
    at = {
        str(dim): getattr(label, "item", lambda label=label: label)()
        for dim, label in witness.at.items()
    }
    if any(
        np.asarray(label).dtype.kind not in "iufU" or np.ndim(label)
        for label in witness.at.values()
    ):
        return {}
    known = np.flatnonzero(np.isfinite(witness.values[1]))
    some = known[:: len(known) // SAVED + 1]
    content = {"positions": witness.positions[:, some], "values": witness.values[:, some]}
    return (
        {KEY: json_format.canonical(content | {"range": witness.range, "at": at})}
        if len(some)
        else {}
    )


def read(attrs: Mapping[Any, Any]) -> Witness | None:
    """Witnesses only add a warning, so damaged ones are passed over."""
    if KEY not in attrs:
        return None
    try:
        content = json.loads(attrs[KEY])
        positions, values = np.array([content["positions"], content["values"]], float).reshape(
            2, 2, -1
        )
        low, high = map(float, content["range"])
        return Witness(positions, values, (low, high), dict(content["at"])) if values.size else None
    except (ArithmeticError, ValueError, TypeError, LookupError):
        return None
