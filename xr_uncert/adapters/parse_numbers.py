"""Read a column or a variable as floats, with NaN for the codes of missing readings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..kernels import screening
from ..kernels.rows import Array
from ..units import Units
from .parse_dates import is_date

_TO_ASCII = str.maketrans("０１２３４５６７８９．－−", "0123456789.--")
_NUMBER_LIKE = re.compile(
    r"\s*[<>~(]?\s*[-+−]?(\d[\d.,' \u00a0\u202f]*|[.,]\d+)([eEdD][-+]?\d+)?"
    r"\s*[^\W\d]{0,4}[%°]?[CF]?[-)]?\s*$"
)
_LIMIT = r"(?:lod|loq|lloq|uloq|[mi]?dl|ql|rl|ld|lq|(?:detection|quantification) limit)"
_BEYOND_A_LIMIT = re.compile(
    rf"(?:[<>≤≥＜＞]=?|below|above)\s*(?:[-+]?[.,]?\d[^<>]*|{_LIMIT}\b.*)", re.IGNORECASE
)
# These may also be labels, or stand for "no data".
_NOT_DETECTED = re.compile(
    rf"n\.?\s?d\.?|b\.?d\.?l\.?|bl[dq]|bql|{_LIMIT}|no[nt][- ]?detect(?:ed)?|below detection",
    re.IGNORECASE,
)


class RowOfUnits(str):
    """The problem of a column whose first rows hold its units."""


def as_numbers(
    values: Any, label: str, missing: Sequence[float | str]
) -> tuple[Array | None, str | None]:
    """A column as floats; None if it holds no readings; or why it cannot be read."""
    dtype = values.dtype
    if dtype.kind == "b":
        return None, f"{label} holds booleans. For the share that is true, use .astype(float)."
    if dtype.kind == "c":
        return None, (
            f"{label} holds complex numbers. Evaluate the real part, the imaginary part or the "
            "modulus on its own."
        )
    if dtype.kind in "iuf":
        if isinstance(dtype, np.dtype):
            return np.asarray(values, dtype=dtype if dtype == np.float32 else float), None
        return values.to_numpy(dtype=float, na_value=np.nan), None
    labels = pd.CategoricalDtype | pd.PeriodDtype | pd.IntervalDtype
    if dtype.kind in "mM" or isinstance(dtype, labels):
        return None, None
    items = pd.Series(np.asarray(values, dtype=object).ravel())
    kinds = {type(item) for item in items.dropna()}
    if kinds and all(issubclass(kind, bool | np.bool_) for kind in kinds):
        return as_numbers(np.zeros(1, dtype=bool), label, missing)
    text = items.astype("string").str.strip()
    if not "".join(text.dropna()).isascii():  # full-width digits, and the typographic minus
        text = text.str.translate(_TO_ASCII)
    text = text.mask((text == "") | text.isin([str(code) for code in missing]))
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unread = text[text.notna().to_numpy() & np.isnan(numbers)]
    unread = unread[unread.str.lower() != "nan"]
    if len(unread) and (fault := _fault_of_limits(unread, np.isfinite(numbers).sum(), label)):
        return None, fault
    heading = (
        len(unread) and unread.index[-1] < 3 and not np.isfinite(numbers[: unread.index[-1]]).any()
    )
    if heading and np.isfinite(numbers).any() and not any(map(_NUMBER_LIKE.match, unread)):
        return None, RowOfUnits(
            f"{label} starts with {unread.iloc[0]!r}, which looks like a row of units under the "
            f"header. Skip it with read_csv(..., skiprows={list(range(1, unread.index[-1] + 2))}), "
            "and give the units to declare(). If it is the header itself, below a title, use "
            f"skiprows={unread.index[-1] + 1}; if it is a code, "
            f"declare(missing={unread.iloc[0]!r})."
        )
    if len(unread):
        return None, _fault_of_text(unread, int(text.notna().sum()), label)
    return numbers.reshape(np.shape(values)), None


def _fault_of_limits(unread: pd.Series, read: int, label: str) -> str | None:
    """Say what to do about readings such as "<0.03"; None if the column has none."""
    counts = unread.value_counts(sort=False)
    entries = [str(item) for item in counts.index]
    beyond = list(filter(_BEYOND_A_LIMIT.fullmatch, entries))
    numeric = [item for item in entries if _NUMBER_LIKE.match(item) and not is_date(item)]
    words = list(filter(_NOT_DETECTED.fullmatch, entries)) if read or beyond or numeric else []
    if not (censored := beyond + words):
        return None
    if read + counts[list({*censored, *numeric})].sum() < 0.5 * (read + len(unread)):
        return None  # notes, a few of which look like readings
    example = censored[0]
    if example.lower().startswith((">", "≥", "＞", "above")):
        side, bias, bounds = "above", "low", "the limit, which gives a lower bound of the mean"
    else:
        side, bias, bounds = "below", "high", "0 and then the limit, which brackets the mean"
    message = (
        f"{label} has entries such as {example!r} ({counts[censored].sum()} in all), which are "
        f"{side} a detection limit. They are not missing: dropping them biases the result {bias}. "
        f"Put numbers in their place, as in .replace({{{example!r}: limit}}): {bounds}. Quantiles "
        "and exceedances within the measured range do not depend on that choice."
    )
    if any("," in item for item in numeric if item not in censored):
        message += " Turn decimal commas into points first."
    if not beyond:
        message += f" Only if {example!r} means that nothing was measured, declare it as missing."
    return message


def _fault_of_text(unread: pd.Series, present: int, label: str) -> str | None:
    """What to do about the entries that are no numbers; None if the column is plainly text."""
    like_numbers = [item for item in unread if _NUMBER_LIKE.match(item) and not is_date(item)]
    # An overloaded channel may be mostly one word; labels and notes are seldom numbers at all.
    needed = 0.5 if unread.nunique() > 3 else 0.05
    if present - len(unread) + len(like_numbers) < needed * present:
        return None
    example = unread.iloc[0]
    cure = f"Use declare(missing={example!r}) for a code, or skiprows= for a row of units."
    if commas := [item for item in like_numbers if "," in item]:
        example, cure = commas[0], 'Read the file with decimal="," or thousands=",".'
    return (
        f"{label} is text that holds numbers, but {len(unread)} of its entries, such as "
        f"{example!r}, are not. {cure}"
    )


def masked(values: Any, codes: Sequence[float | str]) -> Any:
    """With NaN for the codes, also where a parser or float32 has rounded them on the way."""
    numbers = np.array([code for code in codes if not isinstance(code, str)], dtype=float)
    if not len(numbers):
        return values
    coded = np.isin(values, np.unique(screening.spellings(numbers)))
    if isinstance(coded, np.ndarray) and not coded.any():
        return values
    return np.where(coded, np.nan, values)


def magnitudes(numbers: Any) -> Array:
    """As floats, without any units."""
    if isinstance(numbers, pd.Series):
        numbers = getattr(numbers.array, "quantity", numbers)
    if isinstance(numbers, pd.Series):
        return numbers.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(getattr(numbers, "magnitude", numbers), dtype=float)


def are_the_same(then: Array, old_units: Units, now: Array, units: Units) -> bool:
    """Whether each reading is still what it was, but for its units and the rounding of float32."""
    try:
        factor, shift = old_units.to(units) if old_units.text else (1.0, 0.0)
    except ValueError:
        return False
    with np.errstate(invalid="ignore"):
        slack = 1e-6 * (np.abs(now) + abs(shift))
        return bool(((np.abs(then * factor + shift - now) <= slack) | ~np.isfinite(now)).all())
