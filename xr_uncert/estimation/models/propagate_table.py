"""A model of channels' means, propagated for all groups and all further dimensions at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import core
from ...arrays.estimates import as_array
from ...errors import listed, warn
from ...gum.propagation import linear
from ...gum.propagation.model import Model
from ...gum.state import State
from ...kernels import batch
from ...kernels.batch import Fields
from ...kernels.estimators.statistics import MEAN
from ...kernels.flags import Flag
from ...kernels.mean import cleaning
from ...kernels.mean.combined_series import deviations_in_groups, group_means, shares
from ...kernels.mean.plain_mean import Settings
from ...kernels.mean.type_a import Method
from ...kernels.rows import Array
from ...readings.channels import ChannelSet
from ...readings.record import Record
from ..evaluate import of_channels
from ..evaluated import Evaluated
from ..own_errors import type_a_term
from ..request import Request

MOST_SCALAR_CALLS = 20_000  # of a model that takes no arrays, to compare it over the readings
_OF_THE_READINGS = (
    Flag.empty | Flag.gaps | Flag.coarse | Flag.fill_value | Flag.wraps | Flag.constant
)


def common_cleaning(channel_sets: Iterable[ChannelSet]) -> cleaning.Terms | None:
    done = [channels.declared.cleaning for channels in channel_sets if channels.declared.cleaning]
    if not done:
        return None
    periods = tuple(dict.fromkeys(period for step in done for period in step.periods))
    return cleaning.Terms(
        max(step.degree for step in done), periods, min(step.extent for step in done)
    )


def _flat(channels: ChannelSet) -> Array:
    return np.asarray(channels.flat, dtype=float)


def shares_of(record: Record, channel_sets: Iterable[ChannelSet], method: Method) -> list[Array]:
    deviations = [
        deviations_in_groups(_flat(channels), record.bounds, channels.amount("period"))[1]
        for channels in channel_sets
    ]
    return shares(deviations, record.bounds, align=method.name == "auto")


def tables(
    record: Record,
    columns: Mapping[Hashable, ChannelSet],
    model: Model,
    stated: Mapping[str, State],
    request: Request,
) -> Any:
    evaluated = {
        str(name): of_channels(record, channels, request) for name, channels in columns.items()
    }
    first = next(iter(columns.values()))
    shape = (first.count, len(record.bounds) - 1)
    values = {name: part.fields["value"].reshape(shape) for name, part in evaluated.items()}
    u = {name: np.nan_to_num(part.fields["u"].reshape(shape)) for name, part in evaluated.items()}
    values |= {name: np.full(shape, e.value) for name, e in stated.items()}
    u |= {name: np.full(shape, e.u) for name, e in stated.items()}
    nominal, slopes = linear.linearise(model, values, u, arrays=True)
    method = request.resolve(record)
    type_a = _type_a_of_sums(record, columns, method)
    procedure = next(iter(evaluated.values())).procedure
    attrs = procedure.as_attrs() | {"statistic": "model"}
    inherited = np.bitwise_or.reduce([e.fields["quality"].astype(int) for e in evaluated.values()])
    inherited = inherited.reshape(shape) & _OF_THE_READINGS
    measured = np.isfinite([e.fields["u"].reshape(shape) for e in evaluated.values()]).all(axis=0)
    results, combined_u = {}, []
    for i, (key, value) in enumerate(nominal.items()):
        slope = {name: c[i] for name, c in slopes.items()}
        fields = type_a([slope[name] for name in evaluated])
        known = np.isfinite(value) & np.isfinite(list(slope.values())).all(axis=0)
        bits = fields["flags"].astype(int) & ~int(Flag.fill_value | Flag.constant) | inherited
        bits |= Flag.fallback.where(~known & np.isfinite(list(values.values())).all(axis=0))
        u_a = np.where(known & measured, fields["u_a"], np.nan)
        fields |= {"value": value, "flags": bits, "u_a": u_a}
        cells, units = (*first.values.shape[:-1], shape[1]), model.outputs[key]
        found = {name: x.reshape(cells) for name, x in fields.items()}
        operands = {name: _declared_errors(part) for name, part in evaluated.items()}
        operands |= {name: as_array(state) for name, state in stated.items()}
        parts = [(slope[name].reshape(cells), x) for name, x in operands.items()]
        carried = core.linear(found["value"], units, parts).terms
        channels = replace(first.as_result(key), units=units, terms=(), sample=None)
        combination = replace(channels, values=sum(x.values for x in columns.values()))
        own = type_a_term(record, combination, replace(request, weights=1.0), found)
        result = Evaluated(channels, procedure, units, found, own, carried)
        combined_u.append(result.fields["u"].reshape(shape))
        results[key] = record.table(
            [replace(result.output(record), is_level=False)], attrs=attrs, one=True
        )
    warn_if_curved(record, columns, model, stated, np.array(combined_u))
    return results.get(None, results)


def _type_a_of_sums(
    record: Record, columns: Mapping[Hashable, ChannelSet], method: Method
) -> Callable[[Sequence[Array]], Fields]:
    """From each channel's weights by series and group, to the fields of the weighted sum."""
    parts = np.array(shares_of(record, columns.values(), method))
    terms = common_cleaning(columns.values())
    settings = Settings(
        method, resolution=0.0, turn=0.0, cleaning=terms, irregular=not record.grid.regular
    )
    kernel, layout = MEAN.kernel(settings), record.layout(times=terms is not None)

    def evaluate(weights: Sequence[Array]) -> Fields:
        by_row = np.repeat(np.nan_to_num(weights), np.diff(record.bounds), axis=2)
        results = batch.apply((by_row * parts).sum(axis=0), kernel, layout)
        return {name: results[..., i, 0] for i, name in enumerate(kernel.names)}

    return evaluate


def _declared_errors(mean: Evaluated) -> core.UncertainArray:
    """Leave out the Type A of one channel, for which that of the combined series stands."""
    return replace(mean.array, terms=mean.array.terms[1:])


def warn_if_curved(
    record: Record,
    columns: Mapping[Hashable, ChannelSet],
    model: Model,
    stated: Mapping[str, State],
    u: Array,
) -> None:
    """The model at the means is not the mean of the model, if it bends over the readings' range."""
    readings = {str(name): _flat(channels) for name, channels in columns.items()}
    complete = np.logical_and.reduce([np.isfinite(values) for values in readings.values()])
    readings = {name: np.where(complete, values, np.nan) for name, values in readings.items()}
    means = {
        name: deviations_in_groups(readings[name], record.bounds, channels.amount("period"))[0]
        for name, channels in zip(readings, columns.values(), strict=True)
    }

    def at(channels: Mapping[str, Array]) -> Array:
        shape = next(iter(channels.values())).shape
        values = {**channels, **{name: np.full(shape, e.value) for name, e in stated.items()}}
        results = model.attempt(values)
        if np.isnan(results).all() and results[0].size <= MOST_SCALAR_CALLS:
            for cell in np.ndindex(shape):
                results[(slice(None), *cell)] = model.attempt(
                    {name: v[cell] for name, v in values.items()}
                )
        return results

    with np.errstate(all="ignore"):
        at_means = at(means)
        bend = np.abs(
            group_means(np.where(complete, at(readings), np.nan), record.bounds) - at_means
        )
        curved = bend > u + 1e-12 * np.abs(at_means)
    if curved.any():
        where = ""
        if curved[0].size > 1:
            where = f" in {np.count_nonzero(curved.any(axis=0))} of {curved[0].size} groups"
        warn(
            f"The mean of the model over the readings of {listed(columns)} differs from the model "
            f"at their means by more than u{where} (by up to {bend[curved].max():.2g}). If the "
            "quantities really vary, calculate the model for each row and take unc.mean() of "
            "that."
        )
