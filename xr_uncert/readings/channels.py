"""Channels as arrays of floats with time last, and the tables that kernels make of them."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels import screening
from ..kernels.rows import Array
from ..units import NONE, Units
from .declared import Declared
from .time_axis import is_date

_NUMBER_LIKE = re.compile(
    r"\s*[<>~]?\s*[-+−]?(\d[\d.,' \u00a0\u202f]*|[.,]\d+)([eEdD][-+]?\d+)?"
    r"\s*[^\W\d]{0,4}[%°]?[CF]?\s*$"
)


@dataclass(frozen=True)
class Block:
    """Channels with the same units and declarations: columns of a frame, or one variable."""

    names: Sequence[Hashable]
    values: Any  # NumPy or dask, (column, time) or (*dims, time)
    units: Units
    declared: Declared
    quantified: bool = False
    problem: str | None = None  # why the values could not be read, and are all NaN
    template: Any = None  # for a variable: a DataArray over its other dimensions
    undeclared: bool = False  # its frame has declarations, but none under this name

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def channels(self) -> int:
        return int(np.prod(self.values.shape[:-1]))

    @property
    def flat(self) -> Array:
        """The values in memory, as (channel, time)."""
        return np.asarray(self.values).reshape(self.channels, self.values.shape[-1])

    def label(self, channel: int = 0) -> str:
        name = self.names[channel if self.template is None else 0]
        return "the data" if name is None else repr(name)

    def amount(self, name: str) -> float | None:
        """A declared amount, in the units of the values."""
        amount = getattr(self.declared, name)
        return amount and amount.within(self.units, f"the {name} of {self.label()}")

    def column(self, channel: int) -> Block:
        return replace(self, names=[self.names[channel]], values=self.values[channel : channel + 1])


class Labels(NamedTuple):
    """The labels of groups: an index for pandas; for xarray, a DataArray over their dimensions."""

    of: Any
    units: Units = NONE  # where the labels are numbers along the axis


class Steps(NamedTuple):
    """The lags, taus, frequencies or tests of a table."""

    labels: pd.Index
    units: Units = NONE


@dataclass(frozen=True)
class Output:
    """Results for a block. Each field is (*channels, group, step)."""

    block: Block
    fields: dict[str, Any]
    units: Mapping[str, Units] = field(default_factory=dict)
    passed_on: Declared | None = None  # the declarations of ``value``


def as_numbers(
    values: Any, label: str, missing: Sequence[float | str]
) -> tuple[Array | None, str | None]:
    """A column as floats; None if it holds no readings; or why it cannot be read."""
    dtype = values.dtype
    if dtype.kind == "b":
        return None, f"{label} holds booleans. For the share that is true, use .astype(float)."
    if dtype.kind == "c":
        return None, f"{label} holds complex numbers. Take their parts, or their modulus, in turn."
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
    text = text.mask((text == "") | text.isin([str(code) for code in missing]))
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unread = text[text.notna().to_numpy() & np.isnan(numbers)]
    unread = unread[unread.str.lower() != "nan"]
    if len(unread):
        return None, _fault_of_text(unread, int(text.notna().sum()), label)
    return numbers.reshape(np.shape(values)), None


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
    found = np.isin(values, np.unique(screening.spellings(numbers)))
    if isinstance(found, np.ndarray) and not found.any():
        return values
    return np.where(found, np.nan, values)
