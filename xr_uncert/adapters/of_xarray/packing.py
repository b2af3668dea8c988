"""The cells that a netCDF file marks as missing in terms of the numbers that it stores."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import warn

# What the netCDF library leaves in unwritten cells of a variable that has no _FillValue.
_DEFAULT_FILLS = {
    "i1": -127, "u1": 255, "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "i8": -9223372036854775806, "u8": 18446744073709551614,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_LIMITS = ("valid_range", "valid_min", "valid_max")
_FLOAT32 = 2e-7  # the relative error of unpacking in single precision


class Packing(NamedTuple):
    """A reading is ``stored·scale + offset``. xarray keeps these in the variable's encoding."""

    dtype: np.dtype | None  # in the file, if that is still known
    is_scaled: bool
    scale: float
    offset: float
    kind: str | None  # "u" or "i", where _Unsigned overrides the type of the stored integers

    @classmethod
    def of(cls, variable: xr.DataArray) -> Packing:
        encoding = variable.encoding
        return cls(
            np.dtype(encoding["dtype"]) if "dtype" in encoding else None,
            "scale_factor" in encoding or "add_offset" in encoding,
            float(np.ravel(encoding.get("scale_factor", 1))[0]),
            float(np.ravel(encoding.get("add_offset", 0))[0]),
            {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")).lower()),
        )

    def as_meant(self, stored: Any) -> Any:
        """Give stored integers the sign that _Unsigned says they have."""
        if self.kind is None or stored.dtype.kind not in "iu":
            return stored
        size = (stored.dtype if self.dtype is None else self.dtype).itemsize
        return stored.astype(f"{self.kind}{size}")

    def unpacked(self, stored: Any) -> Any:
        return stored * self.scale + self.offset


def without_default_fills(values: Any, variable: xr.DataArray, label: str) -> Any:
    """Put NaN in the cells that were never written, where the file names no _FillValue."""
    packing = Packing.of(variable)
    has_its_own = variable.encoding.get("_FillValue", variable.attrs.get("_FillValue")) is not None
    if packing.dtype is None or has_its_own or packing.dtype.str[1:] not in _DEFAULT_FILLS:
        return values
    stored = np.array(_DEFAULT_FILLS[packing.dtype.str[1:]], packing.dtype)
    fill = packing.unpacked(float(packing.as_meant(stored)))
    slack = 0.0
    if packing.is_scaled:
        slack = max(abs(packing.scale) / 2, _FLOAT32 * abs(fill) * (variable.dtype == "f4"))
        slack = max(slack, 1e-12 * abs(fill))
    unwritten = (values >= np.float64(fill - slack)) & (values <= np.float64(fill + slack))
    in_memory = isinstance(unwritten, np.ndarray)
    if in_memory and not unwritten.any():
        return values
    # netCDF's guide assumes no default for bytes, and with _Unsigned it lies in mid-range.
    if packing.dtype.itemsize > 1 and packing.kind in (None, packing.dtype.kind):
        return np.where(unwritten, np.nan, values)
    if in_memory and _stands_apart(fill, values[~unwritten & np.isfinite(values)]):
        code = float(values[unwritten][0])
        warn(
            f"{label} holds {code:g}, which is netCDF's default fill for its type, and is taken as "
            f"a reading. If it marks missing data, use declare(missing={code!r})."
        )
    return values


def _stands_apart(fill: float, others: Any) -> bool:
    if not others.size:
        return True
    low, high = others.min(), others.max()
    return bool(max(low - fill, fill - high) > (high - low) / 4)


def within_range(values: Any, variable: xr.DataArray, label: str) -> Any:
    """Put NaN outside CF's valid range, which is packed if the variable was."""
    attrs, packing = variable.attrs, Packing.of(variable)
    stated = {key: np.ravel(attrs[key]) for key in _LIMITS if key in attrs}
    if not stated:
        return values
    dtype = next(iter(stated.values())).dtype
    if _has_lost_its_packing(values, variable, dtype):
        warn(
            f"The valid range of {label} is ignored: it is given in stored integers, and the scale "
            "and offset that they were packed with are lost, as happens after where() or astype(). "
            "Copy .encoding from the variable as it was opened, or give the range as floats in the "
            "readings' units."
        )
        return values
    try:
        low, high = _limits({key: packing.as_meant(x) for key, x in stated.items()})
    except ValueError:
        warn(
            f"The valid range of {label} cannot be read, and is ignored. Give two numbers, the "
            "lower one first."
        )
        return values
    slack = 0.0
    if packing.is_scaled and (dtype.kind in "iu" or dtype == packing.dtype):
        low, high = sorted([packing.unpacked(low), packing.unpacked(high)])
        slack = abs(packing.scale) / 2 if dtype.kind in "iu" else 0.0
    outside = (values < low - slack - 1e-7 * abs(low)) | (values > high + slack + 1e-7 * abs(high))
    if isinstance(outside, np.ndarray):
        if not outside.any():
            return values
        if np.count_nonzero(outside) > max(np.count_nonzero(values == values) / 2, 3):
            warn(
                f"Most readings of {label} lie outside its valid range, {low:g} to {high:g}, and "
                "count as missing. If the readings were converted to other units, delete the "
                "attribute that gives the range."
            )
    return np.where(outside, np.nan, values)


def _limits(stated: dict[str, Any]) -> tuple[float, float]:
    ends = [*stated.get("valid_min", [-np.inf]), *stated.get("valid_max", [np.inf])]
    low, high = map(float, stated.get("valid_range", ends))
    if low > high:
        raise ValueError("the range is empty")
    return low, high


def _has_lost_its_packing(values: Any, variable: xr.DataArray, of_range: np.dtype) -> bool:
    """Tell whether a range has the type of packed numbers, which the readings cannot have had.

    People write limits such as [0, 100] for any readings, and these become integers of 64 bits, or
    of 32 in a classic file. Shorter ones come from packing.
    """
    packing = Packing.of(variable)
    if packing.is_scaled or of_range.kind not in "iu" or variable.dtype.kind != "f":
        return False
    if packing.dtype is not None and packing.dtype.kind in "iu":
        return False
    if of_range.itemsize > (4 if packing.dtype is None else 2):
        return False
    return not isinstance(values, np.ndarray) or bool((np.abs(values - np.rint(values)) > 0).any())
