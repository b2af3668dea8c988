"""What the rest of the package asks of the user's data, whichever library holds it."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import pandas as pd
import xarray as xr

from ..arrays.core import UncertainArray
from ..kernels.rows import Array
from ..units import NONE, Units
from .cell_labels import CellLabels
from .channels import ChannelSet
from .declared import AxisDeclared, Component, Declared
from .groups import Labels
from .remembered import Remembered
from .stored.metadata import Entry, Witness
from .stored.results import StoredResult, StoredSettings
from .time_axis import Stamps


class Steps(NamedTuple):
    """The lags, taus, frequencies or tests of a table."""

    labels: pd.Index
    units: Units = NONE


@dataclass(frozen=True)
class Output:
    """Results for a set of channels. Each field is (*channels, group, step)."""

    channels: ChannelSet
    fields: dict[str, Any]
    units: Mapping[str, Units] = field(default_factory=dict)
    carried_over: Declared | None = None  # the declarations of ``value``
    # Each component's contribution, for a table whose rows are channels with their own.
    errors: Sequence[tuple[Component, Any]] = ()
    array: UncertainArray | None = None  # (*channels, group): the values with their errors
    is_level: bool = False  # whether ``value`` is the same kind of quantity as the readings


class Labelled(NamedTuple):
    """New readings, or the values of a new table, with the columns that go with them."""

    values: xr.DataArray
    declared: Declared
    columns: Mapping[Any, tuple[xr.Variable, Units]]
    quantified: Units | None = None


class Container(Protocol):
    """A Series, DataFrame, DataArray or Dataset. No method changes it."""

    data: Any
    names: list[Hashable]  # of the columns or variables
    one_name: bool  # a Series or a DataArray
    single: bool  # one series, whose result is an Estimate and not a table
    axis: AxisDeclared

    def with_axis(self, axis: AxisDeclared) -> Container: ...

    def entry(self, name: Hashable) -> Entry: ...

    def units(self, name: Hashable) -> Units: ...

    def has_axis(self) -> bool: ...

    def axis_name(self) -> Hashable | None: ...

    def stamps(self) -> Stamps: ...

    def date_order(self) -> str | None:
        """The order of day and month, if the axis holds such dates as text."""

    def overlooked_axis(self) -> str | None:
        """Where the rows only count, what to do about a column that holds or held their times."""

    def overlooked_channels(self) -> str | None:
        """Where stamps repeat, what to do about a column that tells their rows apart."""

    def lost_bounds(self) -> bool:
        """Whether the axis names a variable of cell bounds that is not here."""

    def has_flags(self, name: Hashable) -> bool: ...

    def channel_sets(self, only: Collection[Hashable] | None = None) -> list[ChannelSet]:
        """The readings along the axis."""

    def declarable(self) -> dict[Hashable, ChannelSet]:
        """Each column or variable of readings, even where there is no axis."""

    def spreads(self, channels: ChannelSet) -> list[ChannelSet]:
        """The variables that are linked to these channels, and in the units of their spread."""

    def series(self, channels: ChannelSet) -> dict[Hashable, ChannelSet]:
        """Each channel of a set under one name: its column's, its variable's, or its label."""

    def model_inputs(
        self, channel_sets: Sequence[ChannelSet], names: Sequence[str]
    ) -> dict[Hashable, ChannelSet]:
        """What a model with these arguments may name, all with the same further dimensions."""

    def companion(self, name: Hashable) -> Any | None:
        """The column, variable or coordinate of that name, if there is one."""

    def column_of(self, channels: ChannelSet, name: Hashable) -> tuple[Any, Units] | None:
        """The numbers that a declaration names, shaped as the values, and their units.

        They are sought in the data, and then in the table that it was taken from.
        """

    def labels_beside(self, channels: ChannelSet, name: Hashable) -> Any | None:
        """Get a frame's column of labels, from the data or the table that it was taken from."""

    def quantities(self) -> Container:
        """One of our tables as its values alone; other data as it is."""

    def cell_labels(self, channels: ChannelSet) -> CellLabels:
        """Get the labels of the channels' readings, before any rows are moved."""

    def served_by(self, channels: ChannelSet) -> list[Hashable]:
        """List the columns, variables or coordinates that only say something of these channels."""

    def tracked(self) -> dict[Hashable, Any]:
        """Get what each tracked column or variable holds, with its axes as they are."""

    def with_arrays(
        self, arrays: Mapping[Hashable, Any], dropped: Collection[Hashable] = ()
    ) -> Any:
        """Make a copy in which these names hold other numbers or content, and nothing declared."""

    def has_channels_in_rows(self, channels: ChannelSet) -> bool:
        """Tell whether the rows of a table are channels that were evaluated over the same time."""

    def labels_of(self, template: xr.DataArray) -> CellLabels:
        """Get the labels that `from_labelled` will give a result. It has one axis at least."""

    def remembered(self, name: Hashable) -> Mapping[Hashable, Remembered]:
        """Get the errors of the results that a column or variable may have come from."""

    def with_remembered(self, errors: Mapping[Hashable, Remembered]) -> Any:
        """Let the data, which must be a copy of our own, remember these."""

    def witnesses(self, name: Hashable) -> Witness | None: ...

    def with_witnesses(self, witnesses: Mapping[Hashable, Witness]) -> Any: ...

    def labelled(self, channels: ChannelSet, numbers: Any) -> xr.DataArray:
        """Numbers in the shape of the values, with named dimensions and the axis last."""

    def from_labelled(self, quantities: Sequence[Labelled], attrs: Mapping[str, Any]) -> Any:
        """New data or a new table in this library, along the same axis unless that is gone."""

    def with_columns(self, quantities: Mapping[Hashable, Labelled]) -> Any:
        """A copy in which these names have those declarations and columns."""

    def aligned(self, numbers: Any, channels: ChannelSet) -> Array:
        """Numbers that go with the readings, in the order of the data. Labels are matched."""

    def select(self, name: Hashable) -> Any:
        """A column or variable with metadata of its own, and on the time axis."""

    def rebuilt(
        self,
        changed: Sequence[ChannelSet] = (),
        entries: Mapping[Hashable, Entry] | None = None,
        stamps: Stamps | None = None,
    ) -> Any:
        """A copy with other values or entries; on new ``stamps``, those values alone."""

    def with_results(
        self, settings: StoredSettings, results: Sequence[tuple[ChannelSet, list[StoredResult]]]
    ) -> Any:
        """A copy that keeps a result for each channel."""

    def stored_results(self, channels: ChannelSet) -> list[StoredResult | None]: ...

    def table(
        self,
        outputs: Sequence[Output],
        groups: Labels | None,
        steps: Steps | None,
        attrs: Mapping[str, Any],
        one: bool = False,
    ) -> Any:
        """``one`` gives the table of a single series, without the channels' names."""

    def one_field(self, table: Any, field: str) -> Any: ...

    def matrix(
        self, table: pd.DataFrame, units: Mapping[Hashable, Units] | None, note: str | None = None
    ) -> Any:
        """A table of channels by channels. ``units`` are those of each, for a covariance.

        The ``note`` is printed with it.
        """

    def group_index(self, groups: Labels) -> tuple[pd.Index, Units]:
        """The labels of groups in one index, and their units."""

    def as_rows(
        self, dim: Hashable | None, leading: Hashable, further: Sequence[Hashable]
    ) -> tuple[pd.DataFrame, dict[Hashable, str | None]]:
        """An inventory's table along the dimension of ``leading``, and its columns' units."""
