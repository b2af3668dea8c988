"""The second record of a statistic of two, which travels beside the readings."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.read import read_rows, warn_if_unstated
from ..arrays.shapes import is_lazy, with_ndim
from ..arrays.terms import Term
from ..errors import listed, warn
from ..kernels.rows import Array
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet, RowOrder
from ..readings.container import Container
from ..readings.errors import origins_in
from ..readings.time_axis import Stamps
from .carrying import is_a_line
from .own_errors import is_in_the_scatter

_UNDATED = {"number", "rows"}


def is_a_name(other: Any) -> bool:
    return other is not None and pd.api.types.is_hashable(other)


def with_pairs(rows: Rows, other: Any, dim: Hashable | None) -> Rows:
    """Put ``other`` beside the readings, and blank those that have no partner at their time."""
    theirs = _read(_named(rows.container, other) if is_a_name(other) else other, dim)
    for channels in (*rows.channel_sets, *theirs.channel_sets):
        if channels.declared.period:
            raise ValueError(
                f"{channels.label()} is declared as a direction, which has no linear correlation. "
                "Correlate its sine and its cosine, or the components of the vector."
            )
    warn_if_unstated(theirs.channel_sets)
    _warn_of_errors_left_out(theirs.channel_sets[0])
    second = _at_the_times_of(rows, theirs)
    return replace(rows, channel_sets=[_paired(x, rows, second, theirs) for x in rows.channel_sets])


def _named(container: Container, name: Hashable) -> Any:
    if not container.one_name and name in container.names:
        return container.select(name)
    if (found := container.companion(name)) is None:
        raise ValueError(
            f"other={name!r} names no column or variable. Give the second record itself, as a "
            "Series or a DataArray."
        )
    return found


def _read(other: Any, dim: Hashable | None) -> Rows:
    if not isinstance(other, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset):
        raise TypeError(
            "other= takes a Series, a DataArray, or the name of a column or variable, and not "
            f"{type(other).__name__}. The records are paired by their times."
        )
    if isinstance(other, xr.DataArray | xr.Dataset):
        axes = [*other.dims, *other.coords]
    else:
        axes = list(other.index.names)
    theirs = read_rows(other, dim if dim in axes else None)
    if len(names := [name for x in theirs.channel_sets for name in x.names]) > 1:
        raise ValueError(f"other= must be one record, and has {listed(names)}. Select one.")
    return theirs


def _at_the_times_of(rows: Rows, theirs: Rows) -> ChannelSet:
    """Give the second record a row for each of the first, with NaN where it has no reading."""
    second = replace(theirs.channel_sets[0], terms=())
    data, other = rows.container.data, theirs.container.data
    both_pandas = all(isinstance(x, pd.Series | pd.DataFrame) for x in (data, other))
    if both_pandas and theirs.stamps.kind == "rows" and other.index.equals(data.index):
        return second  # a column of a frame whose times are in another column
    _check_axes(rows.stamps, theirs.stamps, both_pandas)
    wanted = _labels(rows.stamps)
    if wanted.equals(_labels(theirs.stamps)):
        return second
    record = replace(theirs, channel_sets=[second]).arranged(keep_empty=True)
    at = _rows_at(wanted, _labels(record.stamps))
    if len(at) and not (at >= 0).any():
        raise ValueError(
            "The two records have no time in common. Bring them onto the same times first, as "
            'with .unc.resample("1h").mean().'
        )
    return record.channel_sets[0].in_order(RowOrder(at, holes=True))


def _rows_at(wanted: pd.Index, known: pd.Index) -> Array:
    """Find the row of each label, or -1."""
    is_sorted = known.is_monotonic_increasing
    if not known.is_unique:
        raise ValueError("The labels of other= repeat. Give it one reading for each time.")
    if not (is_sorted and len(known) and known.dtype == wanted.dtype == float):
        return known.get_indexer(wanted)
    at = known.searchsorted(wanted).clip(max=len(known) - 1)  # far quicker than hashing them
    return np.where(known[at] == wanted, at, -1)


def _labels(stamps: Stamps) -> pd.Index:
    """Get what rows are matched by: for times, the same in every zone and resolution."""
    return stamps.index if stamps.kind in _UNDATED else pd.Index(stamps.positions())


def _check_axes(ours: Stamps, theirs: Stamps, both_pandas: bool) -> None:
    if {ours.kind, theirs.kind} <= _UNDATED:
        stated = ours.units.text and theirs.units.text
        alike = not stated or (ours.units == theirs.units and ours.epoch == theirs.epoch)
        if stated and "rows" in (ours.kind, theirs.kind):
            alike = alike and ours.per_unit == theirs.per_unit
    else:
        # xarray keeps its times in UTC without saying so.
        zoned = {getattr(x.index, "tz", None) is not None for x in (ours, theirs)}
        alike = ours.kind == theirs.kind and ours.year == theirs.year
        alike = alike and not (both_pandas and len(zoned) > 1)
    if not alike:
        raise ValueError(
            f"other= has another kind of axis than {ours.label}. Give both records the same kind "
            "of times, in the same calendar and units, and a time zone to both or to neither."
        )


def _paired(channels: ChannelSet, rows: Rows, second: ChannelSet, theirs: Rows) -> ChannelSet:
    def shaped(numbers: Any) -> Any:
        numbers = numbers if channels.lazy else np.asarray(numbers)
        if not second.dims:
            return with_ndim(numbers.reshape(numbers.shape[-1]), channels.values.ndim)
        return _on_the_channels(numbers, second, theirs.container, channels, rows.container)

    paired, values, flagged = shaped(second.values), channels.values, channels.beside.flagged
    if is_lazy(paired) or np.isnan(paired).any() or channels.lazy:
        values = np.where(np.isnan(paired), np.nan, values)
    if rows.container.axis.duplicates:  # so that both means of one stamp are over the same rows
        paired = np.where(np.isnan(values), np.nan, paired)
    if second.beside.flagged is not None:
        also = shaped(np.broadcast_to(second.beside.flagged, second.values.shape))
        flagged = also if flagged is None else np.fmax(flagged, also)
    origins = {*channels.declared.origins, *second.declared.origins, *origins_in(second)}
    declared = replace(channels.declared, origins=tuple(sorted(origins)))
    return replace(channels, values=values, declared=declared).with_beside(
        paired=paired, flagged=flagged
    )


def _on_the_channels(
    numbers: Any, second: ChannelSet, theirs: Container, channels: ChannelSet, ours: Container
) -> Any:
    """Match the further dimensions of the second record to those of the first, by label."""
    if extra := [dim for dim in second.dims if dim not in channels.dims]:
        raise ValueError(
            f"other= has the dimension {listed(extra)}, which {channels.label()} lacks. Swap the "
            "two records, or select one channel."
        )
    own, time = ours.labelled(channels, channels.values), object()
    indexes = theirs.data.indexes
    coords = {dim: theirs.data[dim].variable for dim in second.dims if dim in indexes}
    array = xr.DataArray(numbers, coords, (*second.dims, time))
    array = xr.align(array, own, join="right", exclude=[own.dims[-1]])[0]
    return array.variable.set_dims((*channels.dims, time)).data


def _warn_of_errors_left_out(second: ChannelSet) -> None:
    matter = (x for x in second.terms if not is_in_the_scatter(x) and not is_a_line(x))
    if not all(_is_offset_and_gain(term, second) for term in matter):
        warn(
            f"{second.label()}, given as other=, has declared errors that vary in time, and u "
            "leaves them out. Only the first record's errors are included, so swap the two records "
            "to see how much these matter."
        )


def _is_offset_and_gain(term: Term, channels: ChannelSet) -> bool:
    """Tell whether the error is one straight line in the readings, as a tracked gain is."""
    if term.varies_along(-1) or term.is_lazy or channels.lazy:
        return False
    size = term.explicit(channels.values).size + 0 * channels.values
    with np.errstate(all="ignore"):
        x, e = _deviations(channels.values + 0 * size), _deviations(size)
        slope = np.nan_to_num((x * e).sum(axis=-1) / (x * x).sum(axis=-1))[..., None]
    largest = np.abs(np.nan_to_num(size)).max(axis=-1, keepdims=True)
    return bool((np.abs(e - slope * x) <= 1e-9 * largest).all())


def _deviations(values: Array) -> Array:
    """Take off each channel's mean, and put zero in its gaps."""
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.nan_to_num(values - np.nansum(values, axis=-1, keepdims=True) / count)
