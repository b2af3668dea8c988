"""Readings with the errors of each, for calculations that go row by row.

`derive`, `across`, `concat` and the propagation of tables read data into `RowErrors`, combine
those linearly, and write the result back as data or as a table.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters.read import open_container, read_rows
from ..adapters.witnesses import witnessed
from ..gum import sources
from ..gum.source_keys import identity
from ..kernels import flags
from ..readings.arrange import RepeatedStampsError, Rows
from ..readings.channels import ChannelSet
from ..readings.companions import check_own_u, resolved
from ..readings.container import Container, Labelled
from ..readings.declared import Component, Declared, Link, column_name
from ..readings.stored.results import Row
from ..units import NONE, Units
from .carry_over import as_a_line
from .evaluate import of_channels
from .request import Request
from .type_b import RESOLUTION, field_of, warn_if_lost

Shared = dict[str, tuple[Component, xr.Variable]]
_POWERS = {"u": 1, "u_a": 1, "s": 1, "spread": 4}  # of the readings' units


@dataclass(frozen=True)
class RowErrors:
    """An error has only the dimensions along which it differs."""

    values: xr.DataArray
    units: Units
    declared: Declared  # of which the components are in ``shared``
    shared: Shared  # by key: the signed error that one source gives each reading
    beside: dict[str, xr.Variable]  # as in `readings.companions`, and a table's other columns
    quantified: bool = False

    def to(self, units: Units, what: str) -> RowErrors:
        factor, shift = self.units.to(units, what)
        if (factor, shift) == (1, 0):
            return self
        return replace(
            self,
            values=self.values * factor + shift,
            units=units,
            shared={key: (part, x * factor) for key, (part, x) in self.shared.items()},
            beside={name: x * factor ** _POWERS.get(name, 0) for name, x in self.beside.items()},
        )

    @property
    def u(self) -> xr.Variable:
        errors = [x for _, x in self.shared.values()]
        errors += [x for name, x in self.beside.items() if name in ("u", "u_a")]
        return sum((x**2 for x in errors), xr.Variable((), 0.0)) ** 0.5


class Opened(NamedTuple):
    """Data that may have no time axis."""

    container: Container
    channel_sets: list[ChannelSet]
    rows: Rows | None

    @classmethod
    def of(cls, data: Any, only: Collection[Hashable] | None = None) -> Opened:
        container = open_container(data).quantities()
        if container.has_axis():
            rows = read_rows(data, only=only)
            for channels in rows.channel_sets:
                check_own_u(channels, rows.stamps)
            return cls(rows.container, rows.channel_sets, rows)
        every = [x for name, x in container.declarable().items() if only is None or name in only]
        if not every:
            raise ValueError("There are no readings: no variable holds numbers along a dimension.")
        return cls(container, [resolved(container, x, None, None) for x in every], None)

    def by_name(self) -> dict[Hashable, ChannelSet]:
        named = {name: x for several in self.channel_sets for name, x in several.by_name().items()}
        return {name: named[name] for name in self.container.names if name in named}

    def errors(self, channels: ChannelSet) -> RowErrors:
        if channels.problem:
            raise ValueError(channels.problem)
        warn_if_lost(channels, Request(of="period"))
        values = self.container.labelled(channels, channels.values).astype(float)

        def shaped(numbers: Any) -> xr.Variable:
            if not np.ndim(numbers):
                return xr.Variable((), float(numbers))
            whole = np.broadcast_to(numbers, channels.values.shape)
            return xr.Variable(values.dims, whole.reshape(values.shape))

        shared: Shared = {}
        for part, error in self._components(channels):
            if part.per and not set(part.per) & set(values.dims):  # one channel was selected
                part = part.of_channel(channels.key_along(0, part.per) or channels.names[0])
            shared[part.key] = (part, shaped(error))
        beside = {name: x for name, x in channels.beside.items() if " " not in name}
        if single := channels.amount("repeatability"):
            beside["u"] = (
                np.where(beside["u"] == 0, single, beside["u"]) if "u" in beside else single
            )
        for name in ("n_eff", "s", "quality") if channels.declared.table else ():
            if column := self.container.column_of(channels, name):
                beside[name] = column[0]
        columns = {name: shaped(x) for name, x in beside.items()}
        return RowErrors(
            values, channels.units, channels.declared, shared, columns, channels.quantified
        )

    def _components(self, channels: ChannelSet) -> Iterator[tuple[Component, Any]]:
        for part in channels.declared.type_b:
            known = channels.beside.get(f"part {part.key}", channels.beside.get(f"each {part.key}"))
            offset, gain = part.within(channels.units, channels.label())
            yield (
                part,
                known if known is not None else offset + gain * channels.values if gain else offset,
            )
        if step := channels.amount("resolution"):
            key, per = (
                identity("rounding", list(channels.names), step),
                tuple(map(str, channels.dims)),
            )
            yield replace(RESOLUTION, key=key, per=per), self._rounding(channels, step)

    def _rounding(self, channels: ChannelSet, step: float) -> Any:
        """What noise leaves of the rounding error in the mean of each channel."""
        if self.rows is None or not channels.values.size:
            return step / math.sqrt(12)
        try:
            record = replace(self.rows, channel_sets=[channels]).arranged()
        except RepeatedStampsError:
            return step / math.sqrt(12)
        mean = of_channels(
            replace(record, alone=False), record.channel_sets[0], Request(method="gum")
        )
        return mean.fields[field_of(RESOLUTION)][..., 0]


def times(coefficient: xr.Variable, error: xr.Variable) -> xr.Variable:
    """A reading that does not count adds nothing, though its error be unknown."""
    return (coefficient * error).where(coefficient != 0, 0.0)


def add_shared(total: Shared, part: Component, error: xr.Variable) -> None:
    total[part.key] = (part, total[part.key][1] + error if part.key in total else error)


def shared_sum(terms: Sequence[tuple[xr.Variable, RowErrors]]) -> Shared:
    """What each source gives Σ coefficient·value."""
    shared: Shared = {}
    for coefficient, x in terms:
        for part, error in x.shared.values():
            add_shared(shared, part, times(coefficient, error))
    return shared


def independent_sum(
    terms: Sequence[tuple[xr.Variable, RowErrors]], dims: Sequence[Hashable] = ()
) -> dict[str, xr.Variable]:
    """What lies beside Σ coefficient·value, over these terms and along these dimensions."""

    def total(name: str, of: Callable[[xr.Variable, RowErrors], xr.Variable]) -> Any:
        return sum(of(c, x).sum(dims, skipna=False) for c, x in terms if name in x.beside)

    def squares(name: str) -> Any:
        return total(name, lambda c, x: times(c, x.beside[name]) ** 2)

    names = {name for _, x in terms for name in x.beside}
    beside = {name: squares(name) ** 0.5 for name in names & {"u", "u_a"}}
    if "spread" in names:
        beside["spread"] = total("spread", lambda c, x: times(c**4, x.beside["spread"]))
    if "r_next" in names:
        linked = total(
            "r_next", lambda c, x: times(c**2, x.beside["u_a"] ** 2 * x.beside["r_next"])
        )
        beside["r_next"] = (linked / squares("u_a").where(beside["u_a"] > 0)).fillna(0.0)
    for name in names & {"n", "duration", "filled", "flagged"}:
        counted = (x.beside[name] * ((c != 0) if dims else 1) for c, x in terms if name in x.beside)
        beside[name] = reduce(_larger, (x.max(dims) for x in counted))
    if "quality" in names:
        bits = (
            x.beside["quality"].fillna(0).astype(int) * ((c != 0) if dims else 1)
            for c, x in terms
            if "quality" in x.beside
        )
        beside["quality"] = reduce(np.bitwise_or, (_any_flag(x, dims) for x in bits))
    return beside


def _larger(a: Any, b: Any) -> Any:
    return np.fmax(a, b)


def _any_flag(bits: xr.Variable, dims: Sequence[Hashable]) -> Any:
    return sum((bits & int(flag)).max(dims) for flag in flags.Flag) if dims else bits


def as_labelled(result: RowErrors, name: Hashable, p: float = 0.95) -> Labelled:
    """A component that is a plain offset and gain needs no column."""
    values, units, table = result.values.rename(name), result.units, result.declared.table
    prefix = "u" if table or name is None else f"{name}_u"
    columns = _table_columns(result, p) if table else {}
    link = None
    if "u" in result.beside and not table:
        link = Link(result.declared.u.name if result.declared.u else prefix, units.text)
        columns[link.name] = (result.beside["u"], units.difference)  # type: ignore[index]
    if "flagged" in result.beside and not table:
        marks = (result.beside["flagged"] > 0).astype("int8")
        marks.attrs = {"flag_values": np.array([0, 1], "int8"), "flag_meanings": "good flagged"}
        columns[f"{name or 'value'}_flag"] = (marks, NONE)
    parts = []
    for part, error in result.shared.values():
        whole = error.set_dims(values.sizes).data
        line = (
            as_a_line(part, values.data, whole, units)
            if error.ndim
            else as_a_line(part, 0.0, error.data, units)
        )
        if line and line.scale is not None:
            line = replace(line, scale=column_name(prefix, part.name, columns))
            columns[str(line.scale)] = (
                error.set_dims(values.sizes) if table else error,
                units.difference,
            )
        parts += [line] if line else []
    declared = replace(result.declared, units=units.text, type_b=tuple(parts), u=link, missing=())
    return Labelled(values, declared, columns, units if result.quantified else None)


def _table_columns(result: RowErrors, p: float) -> dict[str, tuple[xr.Variable, Units]]:
    zero, beside = 0 * result.values.variable, result.beside
    u, u_a = result.u + zero, beside.get("u_a", 0) + zero
    u_b = replace(result, beside={"u": beside["u"]} if "u" in beside else {}).u + zero
    families = sources.by_family((key, x, part.dof) for key, (part, x) in result.shared.items())
    spread = sum((variance**2 / dof for variance, dof in families), beside.get("spread", 0) + zero)
    dof = (u**4 / spread.where(spread > 0)).where(spread != 0, np.inf)
    k = xr.apply_ufunc(
        sources.coverage_factor, dof, kwargs={"p": p}, dask="parallelized", output_dtypes=[float]
    )

    def column(name: str, absent: float = np.nan) -> xr.Variable:
        return beside.get(name, xr.Variable((), absent)).set_dims(zero.sizes)

    bits = column("quality", 0)
    spreads = {"u": u, "expanded": k * u, "s": column("s"), "u_a": u_a, "u_b": u_b}
    columns = {
        "k": k,
        "dof": dof,
        "n": column("n", 1).fillna(0).astype(int),
        "n_eff": column("n_eff"),
    }
    columns |= spreads | {"quality": xr.Variable(bits.dims, flags.as_text(bits.fillna(0).data))}
    order = [
        *Row._fields[1:],
        *(name for name in ("filled", "duration", "r_next") if name in beside),
    ]
    return {
        name: (
            columns[name] if name in columns else column(name),
            result.units.difference if name in spreads else NONE,
        )
        for name in order
    }


def calculated(inputs: Sequence[RowErrors]) -> Declared:
    """What the result of a calculation inherits: that it is a table, and that it was cleaned."""
    tables = [x.declared.table for x in inputs if x.declared.table]
    cleaned = [x.declared.cleaning for x in inputs if x.declared.cleaning]
    return Declared(
        cleaning=replace(cleaned[0], ends=(), coefficients=()) if cleaned else None,
        table=max(tables, key=lambda table: table.overlap, default=None),
    )


def written(
    container: Container, results: Mapping[Hashable, RowErrors], source: Any, **attrs: Any
) -> Any:
    """As data, or as a table with the options that ``source`` was made with."""
    is_table = any(result.declared.table for result in results.values())
    kept = {
        key: source.attrs[key]
        for key in ("p", "statistic", "of", "method", "fill")
        if key in source.attrs
    }
    attrs = {"p": 0.95} | kept | attrs if is_table else {}
    quantities = [as_labelled(x, name, attrs.get("p", 0.95)) for name, x in results.items()]
    data = container.from_labelled(quantities, attrs)
    return data if is_table else witnessed(open_container(data))
