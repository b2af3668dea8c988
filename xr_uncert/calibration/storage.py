"""A curve as JSON. docs/format.md describes the format."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import json_format
from ..gum.storage import decode_source, encode_source, version_for
from ..json_format import label, require, typed
from ..kernels.fits.basis import Basis
from ..kernels.fits.levels import UByLevel
from ..kernels.flags import Flag
from ..units import Units
from .curve import Curve, Statistics
from .dates import DateOrigin


def dumps(curve: Curve) -> str:
    basis = curve.basis._asdict()
    del basis["intercept"]
    content = {
        "names": [x if isinstance(x, str | int | float) else str(x) for x in curve.names],
        "units": [units.text for units in curve.units],
        "basis": basis,
        "coefficients": curve.coefficients,
        "errors": [[s.key, encode_source(s), moves] for s, moves in curve.errors],
        "statistics": curve.statistics._asdict(),
    }
    version = version_for(source for source, _ in curve.errors)
    if curve.u_by_level:  # a release that passes over it still has the right curve
        content["u_by_level"] = curve.u_by_level._asdict()
    if not curve.basis.intercept:
        basis["intercept"], version = False, 3
    if curve.origins:
        content["dates"], version = {str(j): x._asdict() for j, x in curve.origins.items()}, 3
    return json_format.to_text({"fit": content}, version=version)


def loads(text: str) -> Curve:
    with json_format.reading("The stored fit", "Give the text that Fit.to_json() wrote."):
        content = json_format.from_text(text)["fit"]
        kept = content["basis"]
        low, high = (tuple(map(float, kept[end])) for end in ("low", "high"))
        basis = Basis(
            low, high, tuple(map(int, kept["degrees"])), bool(kept.get("intercept", True))
        )
        require(low and np.isfinite([*low, *high]).all(), "the range of x is not finite")
        require(min(basis.degrees) >= 0, "a degree is negative")
        require(sum(basis.degrees) <= len(content["coefficients"]), "coefficients are missing")
        shape = (basis.size,)
        errors = tuple(
            (decode_source(key, item), np.array(moves, float).reshape(shape))
            for key, item, moves in content["errors"]
        )
        require(not any(np.isinf(moves).any() for _, moves in errors), "an error is infinite")
        sizes = {len(content["names"]) - 1, len(content["units"]) - 1, *map(len, basis[:3])}
        if len(sizes) > 1 or len(errors) < shape[0] or not np.less(low, high).all():
            raise ValueError("its parts do not match")
        return Curve(
            tuple(map(label, content["names"])),
            tuple(map(Units.read, content["units"])),
            basis,
            np.array(content["coefficients"], float).reshape(shape),
            errors,
            _statistics(content["statistics"]),
            _origins(content.get("dates", {}), len(low)),
            _u_by_level(content["u_by_level"]) if "u_by_level" in content else None,
        )


def _origins(items: dict[str, Any], count: int) -> dict[int, DateOrigin]:
    origins = {int(j): typed(DateOrigin(**item)) for j, item in items.items()}
    for j, origin in origins.items():
        if j not in range(count):
            raise ValueError("its dates belong to no x")
        origin.date(0)  # refuses an unknown zone or calendar
    return origins


def _u_by_level(item: dict[str, Any]) -> UByLevel:
    x, u = (tuple(map(float, item[key])) for key in UByLevel._fields)
    if not 0 < len(x) == len(u) or (np.diff(x) <= 0).any():
        raise ValueError("its levels do not match their u")
    return UByLevel(x, u)


def _statistics(item: dict[str, Any]) -> Statistics:
    numbers = ("dof", "s", "n_eff", "gain", "chi2", "typical_u")
    decoded: dict[str, Any] = {name: item[name] and float(item[name]) for name in numbers}
    decoded["quality"] = tuple(Flag[flag].name for flag in item["quality"])
    decoded["notes"] = tuple(map(str, item["notes"]))
    statistics = typed(Statistics(**item | decoded))
    require(not statistics.dof <= 0, "its dof are out of range")
    return statistics
