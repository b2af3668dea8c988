"""What a file says of its own readings: valid ranges, quality flags and uncertainties."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...errors import warn
from ...gum import source_keys
from ...readings.channels import ChannelSet
from ...readings.declared import Component, Link
from ...units import Units
from .sources import linked_to

FLAG_ATTRS = {"flag_values", "flag_masks", "flag_meanings"}
_DIFFERENCES = re.compile(
    r"(standard_error|_anomaly|_difference|_change) \||^(difference_between|change_over_time)"
    r"|: (standard_deviation|range)\b"
)
_SHAPES = {"rectangular": "rectangular", "tophat": "rectangular", "triangular": "triangular"}


def within_range(values: Any, variable: xr.DataArray, label: str) -> Any:
    """With NaN outside CF's valid range, which is packed if the variable was."""
    attrs, encoding = variable.attrs, variable.encoding
    try:
        low, high = np.ravel(
            attrs.get(
                "valid_range", [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
            )
        ).astype(float)
    except ValueError:
        warn(f"The valid range of {label} cannot be read, and is passed over. Give two numbers.")
        return values
    if low == -np.inf and high == np.inf:
        return values
    stated = np.asarray(attrs.get("valid_range", attrs.get("valid_min", attrs.get("valid_max"))))
    slack = 0.0
    if stated.dtype.kind in "iu" and {"scale_factor", "add_offset"} & encoding.keys():
        scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        (low, high), slack = sorted([low * scale + offset, high * scale + offset]), abs(scale) / 2
    outside = (values < low - slack - 1e-7 * abs(low)) | (values > high + slack + 1e-7 * abs(high))
    if isinstance(outside, np.ndarray):
        if not outside.any():
            return values
        if np.count_nonzero(outside) > max(np.count_nonzero(values == values) / 2, 3):
            warn(
                f"Most readings of {label} lie outside its valid range, {low:g} to {high:g}, and "
                "count as missing. If they were converted, delete that attribute."
            )
    return np.where(outside, np.nan, values)


def is_a_difference(attrs: Mapping[Any, Any], declared: bool) -> bool:
    """Whether CF attributes mark a temperature as a difference, which no offset may shift."""
    stated = str(attrs.get("units_metadata", ""))
    if "temperature" in stated and "unknown" not in stated:
        return "difference" in stated
    described = f"{attrs.get('standard_name', '')} | {attrs.get('cell_methods', '')}"
    return not declared and bool(_DIFFERENCES.search(described))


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
    return [
        x for name, x in linked if is_flag(name, x.attrs, [variable.name]) and x.dtype.kind in "iuf"
    ]


def marked(flag: xr.DataArray, good: Sequence[float | str]) -> xr.Variable:
    """Where a flag is not good. Undeclared, that is where it is neither 0 nor called good."""
    meanings = str(flag.attrs.get("flag_meanings", "")).lower().split()
    values = np.ravel(flag.attrs.get("flag_values", [])).tolist()
    named = dict(zip(meanings, values, strict=False))
    if not good:
        fine = [
            value
            for meaning, value in named.items()
            if re.match(r"(quality_)?(good|ok|best)", meaning)
        ]
        return ~flag.isin(fine or [0]).variable & flag.notnull().variable
    if unknown := [code for code in good if isinstance(code, str) and code.lower() not in named]:
        raise ValueError(
            f"good= names {unknown[0]!r}, and the meanings of {flag.name!r} are {meanings}."
        )
    return ~flag.isin(
        [named[code.lower()] if isinstance(code, str) else code for code in good]
    ).variable


def standard_error(variable: xr.DataArray, data: Any) -> Link | None:
    for name, other in _linked(variable, data).items():
        if str(other.attrs.get("standard_name", "")).split()[-1:] == ["standard_error"]:
            return Link(name)
    return None


def obsarray_names(attrs: Mapping[Any, Any]) -> list[str]:
    names = attrs.get("unc_comps", [])
    return names.split() if isinstance(names, str) else list(map(str, names))


def with_obsarray(
    channels: ChannelSet,
    variable: xr.DataArray,
    data: Any,
    time: Hashable,
    shaped: Callable[[xr.Variable], Any],
) -> ChannelSet:
    """obsarray's components: those that are random in time as u, and systematic ones as Type B."""
    here = data.coords if isinstance(data, xr.DataArray) else data
    parts, units = [], channels.units.difference
    scales: dict[str, Any] = {}
    u = None
    for name in obsarray_names(variable.attrs):
        if name not in here:
            channels = replace(channels, lost=(*channels.lost, f"the component {name!r}"))
            continue
        attrs, errors = here[name].attrs, shaped(here[name].variable)
        stated = Units.read(attrs.get("units"))
        if stated.text == "%" and units.text != "%":
            errors = errors * channels.values / 100
        elif stated.text and units.text:
            errors = errors * stated.factor(units, repr(name))
        forms = _forms(attrs)
        if odd := set(forms.values()) - {"random", "systematic"}:
            warn(
                f"The errors of {name!r} have the form {odd.pop()!r}, which is not read. They "
                "count as systematic, which is on the safe side for a mean but not for a "
                "difference."
            )
        if forms.get(time, "random") == "random":
            u = np.hypot(0 if u is None else u, errors)
            continue
        per = tuple(str(dim) for dim in channels.dims if forms.get(dim, "random") == "random")
        shape = _SHAPES.get(str(attrs.get("pdf_shape")), "normal")
        key = source_keys.identity("obsarray", variable.name, name, sorted(map(str, attrs.items())))
        parts.append(Component(key, name, 1.0, units.text, distribution=shape, per=per, scale=name))
        scales[key] = errors
    declared = replace(channels.declared, type_b=(*channels.declared.type_b, *parts))
    return replace(channels, declared=declared, scales=scales).with_beside(u=u)


def _forms(attrs: Mapping[Any, Any]) -> dict[Hashable, str]:
    """The form of the correlation along each dimension."""
    return {
        dim: str(attrs.get(str(key).removesuffix("dim") + "form"))
        for key, dims in attrs.items()
        if re.fullmatch(r"err_corr_\d+_dim", str(key))
        for dim in np.ravel(dims).tolist()
    }
