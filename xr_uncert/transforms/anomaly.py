"""``anomaly``: the readings less the mean of their group over a base period."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.memory import finished
from ..adapters.of_pandas.tables import quantified
from ..adapters.read import open_container
from ..arrays.core import UncertainArray
from ..arrays.shapes import is_lazy, with_ndim
from ..arrays.summing import taken
from ..arrays.terms import Kind, merged
from ..errors import warn
from ..estimation import baselines
from ..estimation.baselines import Baseline
from ..estimation.carrying import is_a_line
from ..estimation.evaluate import of_rows, rows_for
from ..estimation.request import Request
from ..gum import source_keys
from ..kernels.rows import Array
from ..readings.arrange import Rows
from ..readings.cell_labels import Coordinate
from ..readings.channels import ChannelSet, RowOrder
from ..readings.container import Container
from ..readings.declared import BasePeriod, Component, column_name
from ..readings.groups import Grouping
from ..readings.stored.components import Sized, terms_of
from ..readings.time_axis import Stamps
from ..units import NONE
from .operands import Opened, Operand, inherited
from .writing import Stored, stored

NAME = "baseline"  # of its error, in budgets and columns


@dataclass(frozen=True)
class _Shares:
    """How a baseline's variance divides into what its groups and its channels have in common."""

    of_groups: Any
    of_channels: Any
    key: str  # the same for the channels that were compared
    compared: int = 1


def anomaly(
    data: Any, dim: Hashable | None, grouping: Grouping, base: Any, request: Request
) -> Any:
    if grouping.windows:
        raise ValueError(
            "anomaly() needs one group for each reading. Use it after unc.groupby() or "
            "unc.resample(), and not on windows."
        )
    if grouping.binning and base is not None:
        raise ValueError(
            "Bins outside base= would have no baseline. Leave base= out to subtract each bin's own "
            "mean, or use unc.groupby() with a key that recurs, such as the month."
        )
    rows = rows_for(data, dim, grouping, request)
    codes, inside = _codes(rows, grouping), _in_base(rows.stamps, base)
    of_base, in_groups = _selected(rows, inside), grouping
    if grouping.keyed:
        in_groups = replace(grouping, keyed=replace(grouping.keyed, codes=codes[inside]))
    record, evaluated = of_rows(of_base, in_groups, request, alone=False)
    found = [Baseline.of(part, record) for part in evaluated]
    arrays = [_less(x, own, codes) for x, own in zip(rows.channel_sets, found, strict=True)]
    for channels, array in zip(rows.channel_sets, arrays, strict=True):
        _warn_of_missing_baselines(channels, array.values, codes)

    in_base = [array.values[..., inside] for array in arrays]
    shares = _shares(of_base, grouping, in_base, codes[inside], found, request)
    period = _base_period(of_base.stamps, codes[inside], np.nan_to_num(record.grid.step))
    opened, results = Opened(rows.container, rows.channel_sets, rows), {}
    for whole, array, baseline, share in zip(rows.channel_sets, arrays, found, shares, strict=True):
        if whole.problem:
            continue
        # The error of filling gaps is no part of a later mean's scatter, so it cannot count twice.
        has_own_errors = any(term.kind is not Kind.TYPE_B for term in whole.terms)
        shared_times = None if request.measurand.is_observed and not has_own_errors else period
        less = replace(whole, values=array.values, terms=array.terms, rows=slice(None))
        for i, (name, channels) in enumerate(less.by_name().items()):
            u = baseline.u[i : i + 1] if len(whole.names) > 1 else baseline.u
            own = None if baseline.is_exact else replace(baseline, u=u)
            results[name] = _stored(opened, channels, own, codes, share, shared_times)
    return _written(rows.container, results, data)


def _codes(rows: Rows, grouping: Grouping) -> Array:
    """Give each row the number of its group, or -1."""
    size = len(rows.stamps.ticks)
    if grouping.keyed:
        return grouping.keyed.codes
    if not grouping.binning:
        return np.zeros(size, dtype=int)
    record = rows.arranged(grouping)
    in_order = np.repeat(np.arange(len(record.bounds) - 1.0), np.diff(record.bounds))
    return np.nan_to_num(record.order.undo(in_order, size), nan=-1).astype(int)


def _in_base(stamps: Stamps, base: Any) -> Array | slice:
    """Find the rows of the base period. Both ends count, as in ``loc`` and ``sel``."""
    if base is None:
        return slice(None)
    if isinstance(base, str):
        base = slice(base, base)
    if not isinstance(base, slice) or base.step is not None:
        raise ValueError(f'base={base!r} must be a slice of labels, such as slice("1991", "2020").')
    stamped = np.flatnonzero(~stamps.absent())
    order = stamped[np.argsort(stamps.ticks[stamped], kind="stable")]
    index, ends = stamps.index[order], (base.start, base.stop)
    unlike = f"base={base!r} does not hold labels of {stamps.label}"
    if stamps.dated and any(isinstance(end, int | float | np.number) for end in ends):
        raise ValueError(f'{unlike}. Write years as text, as in slice("1991", "2020").')
    if stamps.is_numeric and any(isinstance(end, str) for end in ends):
        raise ValueError(f"{unlike}. Give numbers, or name the times with declare(time=...).")
    try:
        inside = np.sort(order[index.slice_indexer(*ends)])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{unlike}: {error}") from error
    if not len(inside):
        span = f", which runs from {index[0]} to {index[-1]}" if len(index) else ""
        raise ValueError(f"base={base!r} selects no row of {stamps.label}{span}.")
    first, last = inside[[0, -1]].tolist()
    return slice(first, last + 1) if last - first + 1 == len(inside) else inside


def _selected(rows: Rows, inside: Array | slice) -> Rows:
    channel_sets = [channels.in_order(RowOrder(inside)) for channels in rows.channel_sets]
    return replace(rows, channel_sets=channel_sets, stamps=rows.stamps.take(inside))


def _less(channels: ChannelSet, baseline: Baseline, codes: Array) -> UncertainArray:
    """Subtract the baselines, and with them the errors that they share with the readings."""
    readings, mean = channels.array, baseline.mean.taken(np.maximum(codes, 0))
    values = readings.values - mean.values.astype(float, copy=False)
    if (codes < 0).any():
        values = np.where(codes < 0, np.nan, values)
    if period := channels.amount("period"):
        values = (values + period / 2) % period - period / 2
    # Of an error that all readings share as a + b·x, only b·(x − mean) is left.
    lines = [term for term in readings.terms if is_a_line(term)]
    gains = [replace(x, size=0 * x.gain) for x in lines if x.gain is not None]
    cancelled = {term.basis.uid for term in lines}
    cancelled -= {term.basis.uid for term in readings.terms if term not in lines}
    gains = [term for term in gains if term.basis.uid in cancelled]
    others = [x.explicit(readings.values) for x in readings.terms if x.basis.uid not in cancelled]
    others += [
        x.explicit(mean.values).times(-1) for x in mean.terms if x.basis.uid not in cancelled
    ]
    return UncertainArray(values, channels.units.difference, (*gains, *merged(others)))


def _warn_of_missing_baselines(channels: ChannelSet, anomalies: Any, codes: Array) -> None:
    if channels.lazy or not np.isnan(np.min(anomalies, initial=0)):
        return
    if (lost := np.isnan(anomalies) & np.isfinite(channels.values) & (codes >= 0)).any():
        channel = int(lost.argmax()) // lost.shape[-1]
        warn(
            f"{np.count_nonzero(lost):,} readings, first of {channels.label(channel)}, have no "
            "baseline, since their group has too few readings in the base period. Their anomalies "
            "are NaN. Choose a longer base=, or wider groups."
        )


def _shares(
    base: Rows,
    grouping: Grouping,
    anomalies: Sequence[Any],
    codes: Array,
    found: Sequence[Baseline],
    request: Request,
) -> list[_Shares]:
    """Judge by the ``anomalies`` of the base period how far the baselines err together."""
    sets, ticks = base.channel_sets, base.stamps.ticks
    keys = [_fingerprint(x.mean.values, x.u) for x in found]
    if request.measurand.is_observed:  # the errors come from gaps, and not from the scatter
        return [_Shares(0.0, 0.0, key) for key in keys]
    of_groups: list[Any] = [0.0] * len(sets)
    if grouping.keyed and codes.max(initial=0) > 0 and pd.Index(ticks).is_unique:
        record = replace(base.arranged(), alone=False)
        in_order = record.order.apply
        of_groups = [
            baselines.between_groups(record, x, in_order(own), in_order(codes), mean.u, request)
            for x, own, mean in zip(sets, anomalies, found, strict=True)
        ]
    # Columns are compared with one another, and the cells of a grid with the others of that grid.
    of_channels: list[Any] = [0.0] * len(sets)
    compared = [1] * len(sets)
    columns = [i for i, x in enumerate(sets) if not x.dims]
    for together in [columns, *([i] for i, x in enumerate(sets) if x.dims)]:
        if sum(sets[i].count for i in together) > 1:
            r = baselines.between_channels([anomalies[i] for i in together])
            key = source_keys.identity([keys[i] for i in together])
            count = sum(_channels_with(found[i].u) for i in together)
            for i in together:
                of_channels[i], keys[i], compared[i] = r, key, count
    return [_Shares(*share) for share in zip(of_groups, of_channels, keys, compared, strict=True)]


def _channels_with(u: Any) -> int:
    """Count the channels that have a baseline, as far as lazy ones show it."""
    return math.prod(u.shape[:-1]) if is_lazy(u) else int(np.isfinite(u).any(axis=-1).sum())


def _fingerprint(*arrays: Any) -> str:
    """Know a baseline by its content, so that one that is worked out twice is one error."""
    digest = hashlib.sha256()
    for x in arrays:
        digest.update(x.name.encode() if is_lazy(x) else np.nan_to_num(x).tobytes())
    return digest.hexdigest()


def _base_period(stamps: Stamps, codes: Array, step: float) -> BasePeriod | None:
    times = pd.Series(stamps.positions())[(codes >= 0) & ~stamps.absent()]
    if times.empty:
        return None
    ends = times.groupby(codes[times.index]).agg(["min", "max"])
    length = float((ends["max"] - ends["min"]).median() + step)
    return BasePeriod(float(times.min()), float(times.max() + step), length)


def _stored(
    opened: Opened,
    channels: ChannelSet,
    baseline: Baseline | None,
    codes: Array,
    shares: _Shares,
    period: BasePeriod | None,
) -> Stored:
    """Give the anomalies of one name their stored form, with the error of their baseline."""
    container, (name,), before = opened.container, channels.names, channels.declared
    channels = replace(channels, units=channels.units.difference)
    operand = opened.operand(channels, with_rounding=False)
    declared = replace(inherited([operand]), resolution=before.resolution)
    names = set() if container.one_name else set(container.names) - set(before.columns)
    write = partial(stored, container, name=name, positions=opened.positions)
    if baseline is None:
        return write(replace(operand, declared=declared), taken=names)

    prefix = "u" if before.table or name is None else f"{name}_u"
    groups = None
    if codes.max(initial=0) > 0:
        groups = column_name(prefix, f"{NAME} group", names)
    parts, columns = [], {}
    u = taken(np.maximum(codes, 0), baseline.u)
    for part, share in _components(channels, baseline, shares, groups):
        # A known share is a factor on one column. A lazy one cannot go into the declarations.
        own_column = is_lazy(share)
        column = column_name(prefix, part.name if own_column else NAME, names)
        columns[column] = np.sqrt(share) * u if own_column else u
        parts.append(replace(part, u=1.0 if own_column else float(np.sqrt(share)), scale=column))

    period = period and period._replace(channels=float(shares.compared))
    declared = replace(declared, type_b=tuple(parts), base_period=period, base_groups=groups)
    if channels.dims and not before.table and all(map(is_a_line, channels.terms)):
        # The stored form says it all, which spares a grid a copy of its size for each part.
        result = write(
            replace(operand, declared=declared),
            is_declared=lambda term: False,
            taken={*names, *columns},
        )
        result = result._replace(remembered=replace(result.remembered, array=None))
        return _with_columns(result, operand, columns, groups, codes)

    labels = container.cell_labels(channels)
    if groups:
        shape = with_ndim(codes, len(labels.dims)).shape
        labels = labels.with_coordinate(groups, Coordinate(pd.Index(codes), shape))
    sized = [Sized(part, part.u, 0.0, columns[str(part.scale)]) for part in parts]
    terms = terms_of(sized, channels, labels, None)
    if operand.template.ndim < channels.values.ndim:  # a column of a frame
        terms = [term.map(lambda x: x[0]) for term in terms]
        columns = {key: x[0] for key, x in columns.items()}
    array = replace(operand.array, terms=(*operand.array.terms, *terms))
    result = write(
        replace(operand, array=array, declared=declared),
        is_declared=lambda term: term in terms,
        taken={*names, *columns},
    )
    return _with_columns(result, operand, columns, groups, codes)


def _components(
    channels: ChannelSet, baseline: Baseline, shares: _Shares, groups: str | None
) -> list[tuple[Component, Any]]:
    """Split the baseline's error into independent parts, each with its share of the variance.

    Their keys are of one family, since they were estimated together and share their dof.
    """
    dims, own = tuple(map(str, channels.dims)), source_keys.identity(channels.names[0])
    by_channel = [("", dims, own, 1 - shares.of_channels)]
    by_channel += [(" of all channels", (), "all", shares.of_channels)]
    by_group = [("", (groups,) if groups else (), "each", 1 - shares.of_groups)]
    by_group += [(" of all groups", (), "all", shares.of_groups)]
    family, units = source_keys.identity(NAME, shares.key), channels.units.text
    parts = []
    for of_channels, per_channel, channel, channel_share in by_channel:
        for of_groups, per_group, group, group_share in by_group:
            share = channel_share * group_share
            if is_lazy(share) or share > 0:
                key = source_keys.of_channel(family, f"{channel}-{group}")
                name = (
                    NAME + of_channels + (" and groups" if of_channels and of_groups else of_groups)
                )
                per = (*per_channel, *per_group)
                parts.append((Component(key, name, 1.0, units, baseline.dof, per=per), share))
    return parts


def _with_columns(
    result: Stored, operand: Operand, sizes: dict[str, Any], groups: str | None, codes: Array
) -> Stored:
    template, columns = operand.template, dict(result.labelled.columns)
    for name, size in sizes.items():
        whole = xr.Variable(template.dims, np.broadcast_to(size, template.shape))
        columns[name] = (whole, operand.units)
    if groups:
        columns[groups] = (xr.Variable(template.dims[-1:], codes.astype("int32")), NONE)
    return result._replace(labelled=result.labelled._replace(columns=columns))


def _written(container: Container, results: dict[Hashable, Stored], source: Any) -> Any:
    """Put the anomalies in the place of the readings, so that keys and times stay beside them."""
    quantities = {name: x.labelled for name, x in results.items()}
    errors = {name: x.remembered for name, x in results.items()}
    if any(x.declared.table for x in quantities.values()):
        return finished(container.from_labelled(list(quantities.values()), {"p": 0.95}), errors)
    arrays = {}
    for name, one in quantities.items():
        values = one.values
        if isinstance(source, xr.DataArray | xr.Dataset):
            values = values.transpose(*(source if container.one_name else source[name]).dims)
        arrays[name] = values.data
        if one.quantified:
            in_pandas = isinstance(source, pd.Series | pd.DataFrame)
            attach = (
                partial(quantified, units=one.quantified) if in_pandas else one.quantified.attach
            )
            arrays[name] = attach(values.data)
    named = container.declarable()
    served = {x for name in results if name in named for x in container.served_by(named[name])}
    plain = open_container(container.with_arrays(arrays, served - results.keys()))
    return finished(plain.with_columns(quantities), errors)
