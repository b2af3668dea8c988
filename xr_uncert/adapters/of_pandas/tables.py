"""Results as a DataFrame."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays.core import join
from ...display.spans import PRINTED_PER
from ...kernels.rows import Array
from ...readings.cell_labels import COLUMNS, ROWS
from ...readings.container import Output, Steps
from ...readings.declared import AxisDeclared, Declared
from ...readings.groups import Labels
from ...readings.remembered import Remembered
from ...readings.stored.metadata import Entry, Memory, Metadata
from ...readings.time_axis import axis_attrs
from ...units import NONE, Units
from .. import by_row
from .curve_printing import as_curve, printed_if_a_curve
from .printing import as_table


class Results(NamedTuple):
    """Results with their channels in the order of the user's columns."""

    names: list[Hashable]
    owners: list[Output]  # of each channel
    fields: dict[str, Array]  # each is (channel, row)
    outputs: Sequence[Output]

    @classmethod
    def of(cls, outputs: Sequence[Output], columns: Sequence[Hashable]) -> Results:
        position = {name: i for i, name in enumerate(columns)}
        names = [name for out in outputs for name in out.channels.names]
        owners = [out for out in outputs for _ in out.channels.names]
        order = np.argsort([position.get(name, 0) for name in names], kind="stable")
        fields = {
            field: np.concatenate(
                [_field(out, field).reshape(len(out.channels.names), -1) for out in outputs]
            )[order]
            for field in dict.fromkeys(field for out in outputs for field in out.fields)
        }
        return cls([names[i] for i in order], [owners[i] for i in order], fields, outputs)

    def by_channel(self, index: pd.Index, attrs: Mapping[str, Any]) -> pd.DataFrame:
        table = pd.DataFrame({field: x[:, 0] for field, x in self.fields.items()}, index=index)
        main = next((field for field in self.fields if field in self.outputs[0].units), None)
        if main is not None:
            table["units"] = pd.array([out.units[main].plain for out in self.owners], object)
        table.attrs = dict(attrs)
        if "tau" in self.outputs[0].units:  # floors, whose column of units is that of dev
            return as_curve(table, {"tau": self.outputs[0].units["tau"]})
        if self.outputs[0].carried_over and len({out.units["value"] for out in self.outputs}) == 1:
            return self._as_one_quantity(table)
        return as_table(table) if PRINTED_PER in attrs else table

    def _as_one_quantity(self, table: pd.DataFrame) -> pd.DataFrame:
        """Channels in the same units are readings of one quantity, with each row's components."""
        first, row = self.outputs[0], {name: i for i, name in enumerate(self.names)}
        rows = [
            (row[name], name, part, np.ravel(sizes)[i % np.size(sizes)])
            for out in self.outputs
            for part, sizes in out.errors
            for i, name in enumerate(out.channels.names)
        ]
        assert first.carried_over
        units = first.units["value"].difference
        type_b, columns = by_row.components(rows, len(table), units.text, ROWS)
        table = table.assign(**columns)
        entries = {name: Entry(Declared(x.text)) for name, x in first.units.items()}
        entries |= dict.fromkeys(columns, Entry(Declared(units.text)))
        entries["value"] = Entry(replace(first.carried_over, type_b=type_b, cleaning=None))
        table.attrs = Metadata(columns=entries).into(table.attrs)
        arrays = [out.array.reshaped(np.transpose) for out in self.outputs if out.array]
        names = [name for out in self.outputs for name in out.channels.names]
        array = join(arrays).taken(np.argsort([row[name] for name in names]))
        written = {name: table[name].to_numpy() for name in ("u_a", "u_b")}
        axes = ((COLUMNS, None), (ROWS, table.index))
        errors = {"value": Remembered.of(array, axes, entries["value"].declared, written)}
        table.attrs = Memory().into(table.attrs, errors=errors)
        return remembering(table)

    def by_group(
        self, groups: Labels | None, steps: Steps | None, attrs: Mapping[str, Any], one: bool
    ) -> pd.DataFrame:
        """With (channel, field) columns; for ``one`` series, with the fields alone."""
        index, channels = _product(groups, steps), list(zip(self.names, self.owners, strict=True))
        if one:
            table = pd.DataFrame({field: x[0] for field, x in self.fields.items()}, index=index)
        else:
            table = self._wide(index)
        for name, out in channels:
            for field, units in out.units.items() if out.channels.quantified else ():
                key = field if one else _joined(name, field)
                table[key] = quantified(table[key].to_numpy(), units)
        texts = {str(name): next(iter(out.units.values()), NONE).plain for name, out in channels}
        described = {**attrs, "units": texts[str(self.names[0])] if one else texts}
        along = steps.units if steps else groups.units if groups else NONE
        counted = axis_attrs(along, groups.epoch if groups and not steps else None)
        of = index.names[-1] if counted else None
        axis = AxisDeclared(
            time_units=counted.get("units"), of=of, calendar=counted.get("calendar")
        )
        table.attrs = Metadata(axis, None, _entries(self.outputs, one)).into(described)
        errors: dict[Hashable, Remembered] = {}
        for out in self.outputs:
            if out.array and out.carried_over:
                axes = ((COLUMNS, pd.Index(out.channels.names, tupleize_cols=False)), (ROWS, index))
                written = {name: out.fields[name][..., 0] for name in ("u_a", "u_b")}
                remembered = Remembered.of(out.array, axes, out.carried_over, written)
                errors |= dict.fromkeys(["value"] if one else out.channels.names, remembered)
        table.attrs = Memory().into(table.attrs, errors=errors)
        return remembering(table)

    def _wide(self, index: pd.Index) -> pd.DataFrame:
        by_field = [pd.DataFrame(x.T, index=index) for x in self.fields.values()]
        order = np.arange(len(by_field) * len(self.names)).reshape(len(by_field), -1).T.ravel()
        table = pd.concat(by_field, axis=1).iloc[:, order]
        table.columns = pd.MultiIndex.from_tuples(
            [_joined(name, field) for name in self.names for field in self.fields]
        )
        return table


def _entries(outputs: Sequence[Output], one: bool) -> dict[str, Entry]:
    """The units of a table's columns, and what ``value`` inherits under each name it may get."""
    entries = {}
    for out in outputs:
        for name, (field, units) in product(out.channels.names, out.units.items()):
            is_value = field == "value"
            entry = Entry(
                out.carried_over if is_value and out.carried_over else Declared(units.text)
            )
            if units.text or is_value:
                entries[str(field if one else _joined(name, field))] = entry
            if is_value and not one:
                entries[str(name)] = entry
    carried_over = {out.carried_over for out in outputs}
    if len(carried_over) == 1 and (common := carried_over.pop()):
        entries.setdefault("value", Entry(common))  # for table[channel]["value"]
    return entries


def _joined(name: Hashable, field: str) -> tuple[Hashable, ...]:
    return (*name, field) if isinstance(name, tuple) else (name, field)


def _product(groups: Labels | None, steps: Steps | None) -> pd.Index:
    if groups is None:
        assert steps is not None
        return steps.labels
    if steps is None:
        return groups.of
    outer = groups.of.repeat(len(steps.labels))
    levels = [outer.get_level_values(i) for i in range(outer.nlevels)]
    inner = steps.labels[np.tile(np.arange(len(steps.labels)), len(groups.of))]
    return pd.MultiIndex.from_arrays([*levels, inner])


def quantified(values: Array, units: Units) -> Any:
    pint_pandas = sys.modules.get("pint_pandas")
    # Another thread may be halfway through importing it.
    if pint_pandas is None or not hasattr(pint_pandas, "PintArray") or not units.fits_pint:
        return values
    return pint_pandas.PintArray(np.array(values, dtype=float), dtype=units.unit)


def _field(out: Output, field: str) -> Array:
    """A column of a component that these channels lack is zero."""
    return out.fields[field] if field in out.fields else 0 * out.fields["value"]


def remembering(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, whose columns will now find there the others that they name."""
    entries = Metadata.of(frame.attrs).columns.values()
    is_table = any(entry.declared.table for entry in entries)
    frame = as_table(frame) if is_table else printed_if_a_curve(frame)
    if any(entry.declared.needs_its_frame for entry in entries):
        memory, source = Memory.of(frame.attrs), frame.copy(deep=False)
        source.attrs = Memory().into(frame.attrs)
        frame.attrs = memory.into(frame.attrs, sources=(source, *memory.sources[-1:]))
    return frame
