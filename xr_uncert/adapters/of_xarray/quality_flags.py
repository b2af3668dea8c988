"""Find the readings that a CF flag variable does not call good."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

_GOOD = re.compile(r"(quality_|qc_|qartod_)?(good|ok|best|pass(ed)?(_|$))")
_BAD = re.compile(r"(?<!no_)(?<!not_)(?<![a-z])(bad|fail|fault|suspect|error|invalid)")


class Condition(NamedTuple):
    """It holds where ``flag & mask == value``, or without a mask where ``flag == value``."""

    meaning: str
    value: float | str
    mask: int | None = None


def marked(flag: xr.DataArray, good: Sequence[float | str]) -> xr.Variable:
    """Tell where a flag is not good. Undeclared, that is where it is neither 0 nor called good."""
    is_text = flag.dtype.kind in "SUO"
    codes = flag.variable.to_base_variable()
    if is_text:
        codes = xr.apply_ufunc(_as_text, codes, dask="parallelized", output_dtypes=[object])
    conditions = _conditions(flag, is_text)
    if good:
        return ~_meets(codes, [_named(code, conditions, flag, is_text) for code in good])
    fine = [x for x in conditions if _GOOD.match(x.meaning)]
    by_default = ("0", "good", "ok", "pass") if is_text else (0,)
    marks = ~_meets(codes, fine or [Condition("", value) for value in by_default])
    # One field of bits may say good while another reports a fault.
    for condition in conditions:
        if condition.mask and condition not in fine and _BAD.search(condition.meaning):
            marks = marks | _holds(codes, condition)
    return marks & ((codes != "") if is_text else codes.notnull())


def _text(code: Any) -> str:
    if isinstance(code, bytes):
        code = code.decode(errors="replace")
    if code is None or code != code:
        return ""
    return (f"{code:g}" if isinstance(code, float) else str(code)).strip().lower()


def _as_text(codes: Any) -> Any:
    return np.array([_text(code) for code in codes.ravel().tolist()], object).reshape(codes.shape)


def _listed(attribute: Any, is_text: bool, count: int) -> list[Any]:
    """Read the values or masks. Files also give them as one text, such as "0b, 1b" or "ABC"."""
    items = np.ravel(attribute).tolist()
    if len(items) == 1 and isinstance(items[0], str | bytes):
        items = _text(items[0]).replace(",", " ").split()
        if is_text and len(items) == 1 and len(items[0]) == count:
            items = list(items[0])
    if is_text:
        return list(map(_text, items))
    with suppress(ValueError):
        return [float(_text(x).rstrip("bs")) if isinstance(x, str | bytes) else x for x in items]
    return []


def _conditions(flag: xr.DataArray, is_text: bool) -> list[Condition]:
    meanings = " ".join(map(_text, np.ravel(flag.attrs.get("flag_meanings", [])))).split()
    values = _listed(flag.attrs.get("flag_values", []), is_text, len(meanings))
    masks = [] if is_text else _listed(flag.attrs.get("flag_masks", []), False, len(meanings))
    if not masks:
        return [Condition(*pair) for pair in zip(meanings, values, strict=False)]
    return [
        Condition(meaning, value, int(mask))
        for meaning, value, mask in zip(meanings, values or masks, masks, strict=False)
    ]


def _named(
    code: float | str, conditions: Sequence[Condition], flag: xr.DataArray, is_text: bool
) -> Condition:
    """Find what one item of ``good=`` stands for: a meaning, or else a value."""
    if not isinstance(code, str) and not is_text:
        listed = [x for x in conditions if x.value == code and "flag_values" in flag.attrs]
        return listed[0] if len(listed) == 1 else Condition("", code)
    text = _text(code)
    if named := [x for x in conditions if x.meaning == text]:
        return named[0]
    if is_text and (not conditions or any(x.value == text for x in conditions) or len(text) == 1):
        return Condition("", text)
    meanings = [x.meaning for x in conditions]
    raise ValueError(
        f"good= names {code!r}, but the meanings of {flag.name!r} are {meanings}. Choose from "
        "those."
    )


def _meets(codes: xr.Variable, conditions: Sequence[Condition]) -> xr.Variable:
    """Tell where the flag is one of the whole values, or each field of bits is as one names it."""
    fields: dict[int | None, Any] = defaultdict(bool)
    for condition in conditions:
        fields[condition.mask] = _holds(codes, condition) | fields[condition.mask]
    whole = fields.pop(None, False)
    in_every_field: Any = bool(fields)
    for holds in fields.values():
        in_every_field = holds & in_every_field
    return in_every_field | whole


def _holds(codes: xr.Variable, condition: Condition) -> xr.Variable:
    if condition.mask is None:
        return codes == condition.value
    # A mask of the top bit is negative in a signed type, and the flags may have been read unsigned.
    mask, value = condition.mask, int(condition.value)
    if mask < 0:
        width = next(bits for bits in (8, 16, 32, 64) if mask >= -(2 ** (bits - 1)))
        mask, value = mask % 2**width, value % 2**width
    whole = codes.fillna(0) if codes.dtype.kind == "f" else codes
    bits = whole.astype(np.int64).astype(np.uint64)
    return ((bits & np.uint64(mask)) == np.uint64(value % 2**64)) & codes.notnull()
