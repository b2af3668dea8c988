"""Read the cells of a compiler's table: numbers, numbers as text, notation keys and Estimates."""

from __future__ import annotations

import numbers
import operator
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays.core import UncertainArray
from ...errors import listed, warn
from ...gum import sources
from ...gum.estimate import Estimate, state_of
from ...gum.propagation.linear import inherited_flags, unwrapped
from ...gum.propagation.steps import Replay, Rule, Step
from ...gum.state import Recipe, State
from ...kernels.rows import Array
from ...tracked.column import EstimateDtype
from ...tracked.operands import content_of
from ...units import NONE, Units, is_quantity
from .formulas import Formula, Use

# With these keys there is nothing to add. With NE and C there is, but its amount is unknown.
ABSENT = "absent"  # a category that has no row for a year
NOTHING_TO_ADD = {"NO", "NA", "IE", ABSENT}
_KEYS = re.compile(r"(NO|NE|NA|IE|C)([,;/ ]+(NO|NE|NA|IE|C))*$")
_BLANKS = {"", "-", "–", "—", "NAN", "N/A"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
_THOUSANDS = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


class Cells(NamedTuple):
    values: Array  # NaN where there is no figure
    words: Array  # there, the notation key or "blank"
    units: Array  # where a cell brings its own
    estimates: dict[int, Estimate]
    uses: tuple[Use, ...] = ()  # for the figures that come from tracked columns
    name: Hashable = None

    def as_array(self, rows: Array) -> UncertainArray:
        """Give some rows of a column, as `read_cells` gave it, with their errors and no units."""
        if self.uses:
            return replace(self.uses[0].formula.result.taken(rows), units=NONE)
        return array_of(self.values, self.estimates, rows)

    def taken(self, rows: Array, fallback: Array) -> Cells:
        """Pick a row for each category. Where it has none (-1), its units are the fallback's."""
        places = np.flatnonzero(np.isin(rows, list(self.estimates))).tolist()
        moves = np.full(len(self.values), -1)
        moves[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        return Cells(
            taken(self.values, rows, np.nan),
            taken(self.words, rows, ABSENT),
            self.units[np.where(rows < 0, fallback, rows)],
            {place: self.estimates[rows[place]] for place in places},
            tuple(use.moved(moves) for use in self.uses),
            self.name,
        )


def array_of(values: Array, estimates: Mapping[int, Estimate], rows: Array) -> UncertainArray:
    """Make a tracked array of some rows, with the errors of those that hold an Estimate."""
    if not estimates:
        return UncertainArray(values[rows])
    given = [
        estimates.get(row, value)
        for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True)
    ]
    # A merge repeats the same few Estimates, which are read once.
    ids = [id(x) if isinstance(x, Estimate) else -1 - i for i, x in enumerate(given)]
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    cells = filled(len(first), None)
    for i, cell in enumerate(map(given.__getitem__, first)):
        cells[i] = rescaled(state_of(cell), 1.0, NONE) if isinstance(cell, Estimate) else cell
    return content_of(cells).array.taken(which)


def rescaled(state: State, factor: float, units: Units) -> Estimate:
    """Multiply an Estimate, and label it anew. A later simulation can still redo its model."""
    value, recipe = state.value * factor, None
    if state.recipe:
        step = Step(Rule(operator.pos, (factor,), units), (state,), value, (factor,), 1)
        recipe = Recipe(Replay(step, {"cell": state}), {"cell": state}, None, value)
    errors = sources.combine([(factor, state.errors)])
    flagged = inherited_flags({"a monitored source": state})
    scaled = State(value, state.u * abs(factor), state.dof, units, state.name, errors)
    return Estimate(replace(scaled, kind="propagated", recipe=recipe, flagged=flagged))


def taken(values: Array, rows: Array, absent: Any) -> Array:
    picked = values[rows]
    picked[rows < 0] = absent
    return picked


def filled(size: int, item: object) -> Array:
    """With that very object in each place, where np.full would make a string for each."""
    items = np.empty(size, dtype=object)
    items.fill(item)
    return items


def read_cells(column: pd.Series, percent: bool = False) -> Cells:
    size = len(column)
    units = filled(size, None)
    uses: tuple[Use, ...] = ()
    if (array := _as_tracked(column)) is not None:
        units[:] = array.units.text
        if array.terms:
            uses = (Use.of(Formula.of_column(column.name, array), np.arange(size)),)
        column = pd.Series(array.values, column.index, name=column.name)
    elif hasattr(column.dtype, "units"):
        quantity = column.array.quantity
        units[:] = Units.of(quantity).text
        column = pd.Series(quantity.magnitude, column.index, name=column.name)
    estimates: dict[int, Estimate] = {}
    words = filled(size, "blank")
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values, cells = np.full(size, np.nan), [unwrapped(cell) for cell in column]
        text = [_plain(cell, percent) if isinstance(cell, str) else None for cell in cells]
        decimal = _decimal_mark([item for item in text if item])
        unread = []
        for i, (cell, item) in enumerate(zip(cells, text, strict=True)):
            if isinstance(cell, Estimate) and not percent:
                state = state_of(cell)
                estimates[i], values[i], units[i] = cell, state.value, state.units.text
            elif is_quantity(cell):
                values[i], units[i] = cell.magnitude, Units.of(cell).text
            elif isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex):
                values[i] = float(cell)  # type: ignore[arg-type]
            elif item is not None and _KEYS.match(item.upper()):
                words[i] = ",".join(re.split("[,;/ ]+", item.upper()))
            elif item is not None and (number := _number(item, decimal)) is not None:
                values[i] = number
            elif not (pd.isna(cell) is True or (item is not None and item.upper() in _BLANKS)):
                unread.append(i)
        if unread:
            raise ValueError(
                f"{column.name!r} cannot be read in rows {listed(column.index[unread])}, as in "
                f"{cells[unread[0]]!r}. Write a number or a notation key (NO, NE, NA, IE, C); if "
                "a comma or a point may mark thousands, read the file with thousands= or "
                "decimal=."
            )
        if decimal is None and not percent:
            _warn_of_points([item for item in text if item], column.name)
    unusable = np.isinf(values)
    unusable[[i for i, estimate in estimates.items() if np.isnan(state_of(estimate).u)]] = True
    if array is not None:
        for term in array.explicit_terms:
            unusable |= np.isnan(term.size) & ~np.isnan(values)
    if unusable.any():
        raise ValueError(
            f"{column.name!r} is infinite, or an Estimate without an uncertainty, in rows "
            f"{listed(column.index[unusable])}. Correct those cells."
        )
    words[~np.isnan(values)] = ""
    return Cells(values, words, units, estimates, uses, column.name)


def _as_tracked(column: pd.Series) -> UncertainArray | None:
    """Read a tracked column, or one that ``assign`` has filled with a single Estimate."""
    if isinstance(column.dtype, EstimateDtype):
        return content_of(column).array
    if column.dtype != object or len(column) < 2:
        return None
    first, *others = column.to_numpy()
    if (
        isinstance(first, Estimate)
        and not state_of(first).recipe
        and all(x is first for x in others)
    ):
        return content_of(first).array.moved(lambda x: np.full(len(column), x))
    return None


def _plain(text: str, percent: bool) -> str:
    text = text.strip().replace("−", "-")
    if percent:
        text = re.sub(r"^(±|\+/?-)\s*|\s*%$", "", text)
    return re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", text)


def _decimal_mark(texts: list[str]) -> str | None:
    """The mark that some cell proves to be the decimal one, if the cells agree."""
    proved = set()
    for text in texts:
        for mark, other in (".,", ",."):
            grouped = re.fullmatch(_THOUSANDS.format(mark), text)
            if (
                re.fullmatch(rf"[-+]?[\d{other}]*\{mark}\d+([eE][-+]?\d+)?", text) and not grouped
            ) or (re.fullmatch(_THOUSANDS.format(other), text) and text.count(other) > 1):
                proved.add(mark)
    return proved.pop() if len(proved) == 1 else "both" if proved else None


def _warn_of_points(texts: list[str], name: Hashable) -> None:
    """Warn of figures such as "4.100", unless one such as "4100" shows that none are grouped."""
    doubtful = [text for text in texts if re.fullmatch(_THOUSANDS.format("."), text)]
    if doubtful and not any(re.fullmatch(r"[-+]?\d{4,}", text) for text in texts):
        first = doubtful[0]
        warn(
            f"{name!r} holds text such as {first!r}, which is read as {float(first):g}. If the "
            'point marks thousands, remove it with .str.replace(".", ""). If it is a decimal '
            f"point, write one figure with a further digit, as {first + '0'!r}."
        )


def has_decimal_commas(texts: list[str]) -> bool:
    return _decimal_mark([_plain(text, percent=True) for text in texts if "," in text]) == ","


def may_be_thousands(column: pd.Series) -> bool:
    """Tell whether these floats are what pandas makes of whole numbers such as 4.100 and 540."""
    if column.dtype not in (np.dtype(float), pd.Float64Dtype()):
        return False
    sizes = np.abs(column.dropna().to_numpy(float))
    if not (sizes < 1000).all():
        return False
    split = sizes[sizes % 1 > 0]
    return bool(len(split) and (split > 1).all() and (split.round(3) == split).all())


def _number(text: str, decimal: str | None) -> float | None:
    if decimal in (".", ","):
        other = "," if decimal == "." else "."
        whole, mark, fraction = text.partition(decimal)
        if re.fullmatch(_THOUSANDS.format(other), whole):
            whole = whole.replace(other, "")
        if other in whole:
            return None
        text = f"{whole}.{fraction}" if mark else whole
    return float(text) if _NUMBER.match(text) else None


def plain_label(cell: Any) -> Any:
    """Spell a label in one way, and give None for a blank."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip().upper()
    return None if text in {*_BLANKS, "NA", "NONE"} else text


def label_codes(column: pd.Series) -> Array:
    """A number for each label, and one of its own for each blank."""
    codes = pd.factorize(column.astype(object).map(plain_label))[0]
    codes[codes < 0] = codes.max(initial=-1) + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes


def yes_or_no(cell: Any) -> Any:
    """A correlation, which worksheets give as Y or N."""
    if isinstance(cell, bool | np.bool_):
        return float(cell)
    return (
        {"Y": 1, "YES": 1, "N": 0, "NO": 0}.get(cell.strip().upper(), cell)
        if isinstance(cell, str)
        else cell
    )
