"""The way in: from the user's object to a Container, and on to a Record."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import listed, warn
from ..gum import source_keys
from ..kernels import screening
from ..readings.arrange import Rows, axis_of
from ..readings.cell_labels import ROWS
from ..readings.channels import ChannelSet
from ..readings.container import Container
from ..readings.errors import with_errors
from ..readings.groups import UNGROUPED, Grouping
from ..readings.record import Record
from .of_pandas.data import PandasData
from .of_xarray.data import XarrayData
from .parse_numbers import RowOfUnits
from .witnesses import warn_if_changed


def open_container(
    data: Any, dim: Hashable | None = None, keys: Collection[Hashable] = ()
) -> Container:
    """``keys`` are the columns or variables that are no readings."""
    if isinstance(dim, list | set) and len(dim) == 1:
        (dim,) = dim
    if isinstance(dim, list | set) or dim is ...:
        raise ValueError(
            f"dim={dim!r} must name one axis, along which the readings are a series. Combine "
            f"other dimensions with unc.across()."
        )
    if isinstance(data, pd.Series | pd.DataFrame):
        return PandasData(data, dim, keys)
    if isinstance(data, xr.DataArray | xr.Dataset):
        return XarrayData(data, dim, keys)
    raise TypeError(
        f"Expected a Series, DataFrame, DataArray or Dataset, not {type(data).__name__}."
    )


def is_table(thing: object) -> bool:
    return isinstance(thing, pd.DataFrame | xr.Dataset)


def computed(data: Any) -> Any:
    return data.compute() if isinstance(data, xr.DataArray | xr.Dataset) else data


def read_record(
    data: Any, dim: Hashable | None = None, grouping: Grouping = UNGROUPED, **options: Any
) -> Record:
    """``options`` are those of `read_rows`."""
    return read_rows(data, dim, grouping, **options).arranged(grouping)


def read_rows(
    data: Any,
    dim: Hashable | None = None,
    grouping: Grouping = UNGROUPED,
    *,
    only: Collection[Hashable] | None = None,
    screen: bool = True,
) -> Rows:
    """With ``screen``, the user is told of the channels that cannot be trusted."""
    container = open_container(
        data, grouping.dim if dim is None else dim, grouping.keys
    ).quantities()
    stamps, interval = axis_of(container)
    channel_sets = container.channel_sets(only)
    if not channel_sets:
        raise ValueError(
            "There are no readings: no column or variable holds numbers along the time axis. If "
            "this was read from a file, check sep=, decimal= and the header."
        )
    _refuse_no_channels(channel_sets)
    _refuse_a_row_of_units(channel_sets)
    batch = source_keys.fresh()
    for i, channels in enumerate(channel_sets):
        channels = channel_sets[i] = with_errors(container, channels, stamps, batch)
        if screen:
            warn_if_changed(container, channels, stamps)
            _warn_if_reduced(container, channels)
        if channels.problem and (container.one_name or only is not None):
            raise ValueError(channels.problem)
        if channels.problem and screen:
            warn(f"{channels.problem} Its results are left empty.")
        elif screen and not channels.lazy and channels.values.size:
            channel_sets[i] = _screened(channels, strict=container.single)
    return Rows(container, channel_sets, stamps, interval, batch)


def warn_if_unstated(channel_sets: Iterable[ChannelSet]) -> None:
    """Warn once of all the columns that may have lost their errors on the way into the data."""
    if names := [name for x in channel_sets if x.declared.unstated for name in x.names]:
        who, cure = "The series", "type_b=[]"
        if names != [None]:
            who = listed(names) if len(names) == 1 else f"Each of {listed(names)}"
            cure = f"type_b={{{names[0]!r}: []}}"
        warn(
            f"{who} was added to, renamed in or computed from data with declared errors, and has "
            "none of its own, so it counts as exact. Calculate on unc.track(), which carries "
            "errors through pandas and xarray operations. If it is exact, say so with "
            f"declare({cure})."
        )


def _refuse_no_channels(channel_sets: Sequence[ChannelSet]) -> None:
    for channels in channel_sets:
        sizes = zip(channels.dims, channels.values.shape, strict=False)
        if empty := [dim for dim, size in sizes if not size]:
            raise ValueError(
                f"There are no channels: the dimension {empty[0]!r} has the length 0. Check the "
                "selection."
            )


def _refuse_a_row_of_units(channel_sets: Sequence[ChannelSet]) -> None:
    faults = [x.problem for x in channel_sets if isinstance(x.problem, RowOfUnits)]
    if faults and all(np.isnan(x.values[..., 0]).all() for x in channel_sets):
        raise ValueError(faults[0])


def axis_dimension(container: Container) -> Hashable:
    return container.time if isinstance(container, XarrayData) else ROWS


def _warn_if_reduced(container: Container, channels: ChannelSet) -> None:
    for part in (part for part in channels.declared.type_b if part.per and not channels.is_tracked):
        labels = container.cell_labels(channels)
        per = [dim for dim in part.per if dim != channels.declared.base_groups]
        if gone := [dim for dim in per if dim not in labels.dims and not labels.find(dim)]:
            warn(
                f"Each {gone[0]!r} of {channels.label()} had its own error {part.name!r}, and that "
                "dimension is gone. If it was averaged, the error is kept in full though it should "
                f"have shrunk: use unc.across({gone[0]!r}).mean(), or unc.track()."
            )
            return


def _screened(channels: ChannelSet, strict: bool) -> ChannelSet:
    """The channels with their extremes, so that the kernels need not search for them again."""
    ends = screening.extremes(channels.flat)
    if np.count_nonzero(infinite := ends[:, :2] == np.inf):
        channel = int(infinite.any(axis=1).argmax())
        message = (
            f"{channels.label(channel)} has infinite readings. If they stand for overloads, "
            "use declare(missing=[np.inf, -np.inf])."
        )
        if strict:
            raise ValueError(message)
        warn(f"{message} Results that include one are left empty.")
    with np.errstate(invalid="ignore"):
        codes = screening.fill_value(ends)
    if len(suspect := (codes == codes).nonzero()[0]):
        names = list(dict.fromkeys(map(channels.label, suspect.tolist())))
        code = f"{codes[suspect[0]]:.17g}"
        code = min((code, repr(float(code))), key=len)
        who = ", ".join(names[:8])
        if len(names) > 8:
            who += " and others"
        warn(
            f"{who}: {code} looks like a fill value, and is taken as a reading. If it marks "
            f"missing data, use declare(missing={code})."
        )
    return channels.screened(ends.astype(float))


def names_as_list(given: Any) -> Any:
    """A slice of ``frame.columns``, or a range of years, as a list. Anything else as it is."""
    if isinstance(given, pd.Index | np.ndarray):
        return given.tolist()
    return list(given) if isinstance(given, range) else given


def by_label(given: Any) -> Any:
    """One row of a table as a dict. Anything else, also a row without names, as it is."""
    row = given.to_series() if isinstance(given, xr.DataArray) and given.ndim == 1 else given
    if isinstance(row, pd.Series) and not isinstance(row.index, pd.RangeIndex):
        return dict(row.items())
    return given
