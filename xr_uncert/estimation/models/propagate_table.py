"""A model of channels' means, propagated for all groups and all further dimensions at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import listed, warn
from ...gum import sources
from ...gum.propagation import linear
from ...gum.propagation.model import Model
from ...gum.source_keys import identity
from ...gum.sources import Errors, Source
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
from ...readings.container import Output
from ...readings.declared import Component, Declared, InTable
from ...readings.record import Record
from ..carry_over import as_a_line, declared_with
from ..evaluate import Evaluated, as_output, of_channels
from ..request import Request
from ..type_b import OWN, REPEATABILITY, combined, field_of

MOST_SCALAR_CALLS = 20_000  # of a model that takes no arrays, to compare it over the readings
_OF_THE_READINGS = (
    Flag.empty | Flag.gaps | Flag.coarse | Flag.fill_value | Flag.wraps | Flag.constant
)

_INDEPENDENT = (OWN.name, REPEATABILITY.name)  # between groups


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
    attrs = next(iter(evaluated.values())).procedure.as_attrs() | {"statistic": "model"}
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
        type_b, cells = _type_b(evaluated, stated, slope, shape), (*first.values.shape[:-1], -1, 1)
        fields |= combined(fields, [(x.key, size, dof) for x, size, dof in type_b], request.p)
        units = model.outputs[key]
        lines = (
            (as_a_line(part, value, size, units), size)
            for part, size, _ in type_b
            if part.name not in _INDEPENDENT
        )
        errors = [(part, size.reshape(cells)) for part, size in lines if part]
        declared, more = declared_with(Declared(), units, errors, InTable())
        combined_u.append(fields["u"])
        shaped = {name: x.reshape(cells) for name, x in fields.items()}
        output = as_output(first.as_result(key), shaped, units, units)
        described = {**output.units, **dict.fromkeys(more, units.difference)}
        output = Output(output.channels, output.fields | more, described, declared, errors)
        results[key] = record.table([output], attrs=attrs, one=True)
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


def _type_b(
    evaluated: Mapping[str, Evaluated],
    stated: Mapping[str, State],
    slope: Mapping[str, Array],
    shape: tuple[int, int],
) -> list[tuple[Component, Array, Any]]:
    """Independent components, with their contributions and dof. Those of one source add."""
    terms: dict[str, Array] = {}
    parts: dict[str, Component] = {}
    for name, channel in evaluated.items():
        for part in channel.parts[1:]:
            size = channel.fields[field_of(part)].reshape(shape)
            key = part.key or identity(name, part.name, _root_mean_square(size))
            terms[key], parts[key] = terms.get(key, 0) + slope[name] * size, replace(part, key=key)
    errors = sources.combine((1.0, e.errors) for e in stated.values())
    for name, e in stated.items():
        for key, term in e.errors.terms.items():
            terms[key] = terms.get(key, 0) + slope[name] * term
    for key, s in errors.sources.items():
        parts.setdefault(key, Component.of(s))
    known = {key: Source(key, part.name, part.dof) for key, part in parts.items()}
    known.update(errors.sources)
    if not (errors.stated or sources.ensembles(known)):
        return [(parts[key], size, parts[key].dof) for key, size in terms.items()]
    cells = np.array(list(terms.values())).reshape(len(terms), -1).T
    u, dof = np.transpose(
        [
            sources.u_and_dof(Errors(dict(zip(terms, cell, strict=True)), known, errors.stated))
            for cell in cells
        ]
    ).reshape(2, *shape)
    key = identity(sorted(terms), _root_mean_square(u))
    return [(Component(key, "Type B of the inputs", 0, None), u, dof)]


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
        where = f" in {np.count_nonzero(curved.any(axis=0))} of {curved[0].size} groups" * (
            curved[0].size > 1
        )
        warn(
            f"The mean of the model over the readings of {listed(columns)} differs from the model "
            f"at their means by more than u{where} (by up to {bend[curved].max():.2g}). If the "
            "quantities really vary, calculate the model for each row and take unc.mean() of "
            "that."
        )


def _root_mean_square(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else 0.0
