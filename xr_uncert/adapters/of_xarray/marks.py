"""What a file says of its readings: whether they are differences, and what is linked to them."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import xarray as xr

from ...readings.declared import Link
from .sources import linked_to

FLAG_ATTRS = {"flag_values", "flag_masks", "flag_meanings"}
# In CF's standard names of temperatures, and in those that are made up after their pattern.
_DIFFERENCES = re.compile(
    r"(^|_)(anomaly|difference|change|depression|deficit|excess|bias|increment)(_| |$)"
    r"|_(showalter|total_totals|lifted)_index|^sea_water_(added|redistributed)_| standard_error$"
)
_SPREADS = {"standard_deviation", "range"}


def is_a_difference(attrs: Mapping[Any, Any], declared: bool) -> bool:
    """Whether CF attributes mark a temperature as a difference, which no offset may shift."""
    stated = str(attrs.get("units_metadata", ""))
    if "temperature" in stated and "unknown" not in stated:
        return "difference" in stated
    is_named_so = _DIFFERENCES.search(str(attrs.get("standard_name", "")).strip())
    is_a_spread = _SPREADS & _methods(str(attrs.get("cell_methods", "")))
    return not declared and bool(is_named_so or is_a_spread)


def _methods(cell_methods: str) -> set[str]:
    """Find the methods in a text such as "lat: lon: mean (comment: any words) time: range"."""
    text, count = cell_methods.lower(), 1
    while count:  # comments may hold brackets of their own
        text, count = re.subn(r"\([^()]*\)", " ", text)
    pairs = re.findall(r"(\w+):\s*(\w+)\b(?!:)", text)
    return {method for name, method in pairs if name != "comment"}


def is_flag(name: Hashable, attrs: Mapping[Any, Any], others: Collection[Hashable]) -> bool:
    # ARM's files mark the flags of a variable by name alone.
    checks = str(name).startswith("qc_") and str(name)[3:] in others
    return (
        checks
        or str(attrs.get("standard_name")).endswith("_flag")
        or bool(FLAG_ATTRS & attrs.keys())
    )


def _linked(variable: xr.DataArray, data: Any) -> dict[str, xr.DataArray]:
    here = data.coords if isinstance(data, xr.DataArray) else data
    names = [*linked_to(variable.name, variable.attrs, here), f"qc_{variable.name}"]
    return {
        name: here[name]
        for name in names
        if name in here and set(here[name].dims) <= set(variable.dims)
    }


def flags_of(variable: xr.DataArray, data: Any) -> list[xr.DataArray]:
    linked = _linked(variable, data).items()
    flags = (x for name, x in linked if is_flag(name, x.attrs, [variable.name]))
    return [flag for flag in flags if flag.dtype.kind in "iufSUO"]


def standard_error(variable: xr.DataArray, data: Any) -> Link | None:
    for name, other in _linked(variable, data).items():
        if str(other.attrs.get("standard_name", "")).split()[-1:] == ["standard_error"]:
            return Link(name)
    return None
