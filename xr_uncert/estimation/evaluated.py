"""The estimates of a set of channels, with all their errors, and the table that they make."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays.bases.renewed import Renewed
from ..arrays.core import UncertainArray
from ..arrays.terms import Term
from ..arrays.variance import Uncertainty, uncertainty
from ..gum import sources
from ..kernels import flags
from ..kernels.batch import Fields
from ..readings.cell_labels import ROWS, CellLabels, Coordinate
from ..readings.channels import ChannelSet
from ..readings.container import Output
from ..readings.declared import DECLARATIONS, Declared, InTable
from ..readings.record import Record
from ..readings.remembered import origins_of
from ..readings.stored.encoding import Share, encode, like_declared, r_next_of
from ..readings.stored.results import Procedure, Row
from ..readings.table_columns import SPREADS
from ..units import Units

_SHOWN_IN_GROUPS = ("filled", "duration", "r_next", "birge")
_SHOWN = ("filled", "birge")


@dataclass(frozen=True)
class Evaluated:
    """Each array is (*channels, group)."""

    channels: ChannelSet
    procedure: Procedure
    units: Units
    found: Fields  # by the kernels: the value, its Type A, and the facts of the readings
    type_a: Term  # of this step
    carried: tuple[Term, ...]  # from the readings
    rounding: Term | None = None
    lines: frozenset[Hashable] | None = None  # the bases whose errors are an offset and a gain

    @property
    def array(self) -> UncertainArray:
        terms = (self.type_a, *self.carried, *([self.rounding] if self.rounding else []))
        return UncertainArray(self.found["value"], self.units, terms)

    def _uncertainty(self, u_a: Any, dof_a: Any) -> Uncertainty:
        blank = 0 * self.found["value"]
        if not (self.carried or self.rounding):
            return Uncertainty(u_a + blank, u_a, abs(blank), dof_a)
        others = self.array.explicit_terms[1:]
        inverse_dof = 1 / np.where(dof_a > 0, dof_a, np.nan)
        own = replace(self.type_a, size=u_a, inverse_dof=inverse_dof)
        u, all_type_a, u_b, dof = uncertainty(others, apart=[own])
        return Uncertainty(u + blank, all_type_a, u_b + blank, np.where(u > u_a, dof, dof_a))

    @cached_property
    def fields(self) -> Fields:
        """The columns of a table, with the flags in bits, beside what the kernels found."""
        found, p = self.found, self.procedure.p
        u, u_a, u_b, dof = self._uncertainty(found["u_a"], found["dof_a"])
        k, repeat = sources.coverage_factor(dof, p), found["u_repeat"]
        if not self.is_lazy and np.count_nonzero(repeat == repeat):
            again = self._uncertainty(repeat, found["dof_repeat"])
            repeat = sources.coverage_factor(again.dof, p) * again.u
        # Where the level wanders, s may be below u_a. A mean is still as good as one reading.
        n_eff = np.maximum(found["n_eff"], 1)
        columns = {"u": u, "expanded": k * u, "k": k, "dof": dof, "u_a": u_a, "u_b": u_b}
        return found | columns | {"n_eff": n_eff, "quality": found["flags"], "repeat": repeat}

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.found["value"], np.ndarray)

    def with_flags(self, bits: Any) -> Evaluated:
        """Raise these flags wherever there are readings."""
        raised = self.found["flags"].astype(int) | bits * (self.found["n"] > 0)
        return replace(self, found=self.found | {"flags": raised})

    def blanked(self, poor: Any, flag: flags.Flag) -> Evaluated:
        """Take out the results of groups that have too few readings."""
        kept = ("n", "flags", "filled", "duration")
        found = {
            name: x if name in kept else np.where(poor, np.nan, x) for name, x in self.found.items()
        }
        unexplained = found["flags"].astype(int) & int(flags.Flag.partial) == 0
        return replace(self, found=found).with_flags(poor * unexplained * int(flag))

    def output(self, record: Record) -> Output:
        channels, array, fields = self.channels, self.array, self.fields
        windows = record.windows.overlap if record.windows else 1.0
        labels = _with_times(channels.result_labels(array.shape[-1]), record, channels)
        encoded = encode(array, labels, lines=self.lines, windows=windows > 1)
        shares = channels.declared.in_order(encoded.shares, lambda share: share.part.key)
        encoded = replace(encoded, shares=[self._as_declared(share) for share in shares])
        type_b, columns = encoded.components("u")
        if "r_next" in fields and record.labels:
            fields = fields | {
                "r_next": r_next_of(array.terms, array.shape[-1]) + 0 * fields["value"]
            }
        shown = _SHOWN_IN_GROUPS if record.labels else _SHOWN
        more = {name: fields[name] for name in shown if name in fields}
        more |= {name: x + 0 * fields["value"] for name, x in columns.items()}

        before, is_level = channels.declared, self.procedure.statistic.is_level
        kept = {name: x for name, x in before.stated().items() if DECLARATIONS[name].kept_by_tables}
        # Only the channels of one table need to be told that they rest on the same readings.
        related = before.origins and len(record.channel_sets) > 1
        declared = Declared(
            self.units.text,
            type_b=type_b,
            cleaning=before.cleaning and replace(before.cleaning, coefficients=()),
            table=InTable(self.procedure.fill is not None, windows),
            correlations=encoded.correlations,
            origins=tuple(sorted(origins_of(array.terms) or ())) if related else (),
            entangled=encoded.entangled,
            **(kept if is_level else {}),
        )
        output = as_output(channels, fields, self.units, channels.units)
        units = {**output.units, **dict.fromkeys(columns, self.units.difference)}
        if "duration" in more:
            units["duration"] = record.stamps.units.difference
        every = output.fields | {name: x[..., None] for name, x in more.items()}
        return Output(channels, every, units, declared, encoded.shares, encoded.array, is_level)

    def _as_declared(self, share: Share) -> Share:
        part, step = share.part, self.channels.amount("resolution")
        is_level = self.procedure.statistic.is_level
        if step and is_level and self.rounding and share.error is self.rounding.size:
            part = replace(part, typical=step / 12**0.5)
        elif is_level:
            part = like_declared(part, self.channels.declared.type_b, self.units)
        return Share(part, share.error)


def _with_times(labels: CellLabels, record: Record, channels: ChannelSet) -> CellLabels:
    """Label bins with their times, by which a table can store a renewed error."""
    times = record.labels.of if record.labels and record.bins else None
    if isinstance(times, xr.DataArray):
        times = times.get_index(times.dims[0])
    renewed = any(isinstance(term.basis, Renewed) for term in channels.terms)
    if not renewed or not isinstance(times, pd.Index) or len(times) != labels.shape[-1]:
        return labels
    rows = Coordinate(times, (*(1 for _ in labels.dims[1:]), len(times)))
    return labels._replace(find=lambda name: rows if name == ROWS else labels.find(name))


def as_output(channels: ChannelSet, fields: Fields, units: Units, of_readings: Units) -> Output:
    """``fields`` are (*channels, group)."""
    columns = {name: fields[name][..., None] for name in Row._fields}
    columns["n"] = columns["n"].astype(int)
    columns["quality"] = flags.as_text(columns["quality"])
    described = {"value": units, **dict.fromkeys(SPREADS, units.difference)}
    return Output(channels, columns, described | {"s": of_readings.difference})
