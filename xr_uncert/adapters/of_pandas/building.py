"""Frames of calculated readings, with the columns that their declarations name."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...readings.container import Labelled
from ...readings.declared import AxisDeclared, Declared
from ...readings.stored.metadata import Entry, Metadata
from .printing import sibling
from .tables import quantified, remembering


def bare(
    quantities: Sequence[Labelled], index: pd.Index
) -> tuple[pd.DataFrame, dict[Hashable, Labelled]]:
    """The values alone, and each quantity under the name of its column."""

    def column(one: Labelled) -> Hashable:
        name = one.values.name
        if one.declared.table and len(quantities) > 1:
            return (name, "value")
        return "value" if one.declared.table or name is None else name

    named = {column(one): one for one in quantities}
    columns = {
        name: quantified(np.ravel(one.values), one.quantified)
        if one.quantified
        else np.ravel(one.values)
        for name, one in named.items()
    }
    return pd.DataFrame(columns, index), named


def with_columns(
    frame: pd.DataFrame, quantities: Mapping[Hashable, Labelled], axis: AxisDeclared
) -> pd.DataFrame:
    entries = dict(Metadata.of(frame.attrs).columns)
    columns: dict[Hashable, Any] = {}
    plain = pd.DataFrame(frame, copy=False)
    plain.attrs = {}  # pandas would copy them whole for each column
    for name in frame.columns:
        columns.setdefault(name, plain[name].array)
        if one := quantities.get(name):
            entries[str(name)] = Entry(one.declared)
            if one.declared.table and isinstance(name, tuple):
                entries[str(name[0])] = Entry(one.declared)
            for key, (numbers, units) in one.columns.items():
                column = sibling(name, key) if one.declared.table else key
                columns[column] = np.broadcast_to(numbers.to_numpy(), len(frame))
                entries[str(column)] = Entry(Declared(units.text))
    whole = pd.DataFrame(columns, frame.index, copy=True)
    attrs = {key: value for key, value in frame.attrs.items() if key != "units"}
    whole.attrs = Metadata(axis, None, entries).into(attrs)
    return remembering(whole)
