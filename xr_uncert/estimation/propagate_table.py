"""A model of channels' means, propagated for all groups and all further dimensions at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.pandas_data import Frames
from ..errors import listed, warn
from ..gum import sources
from ..gum.estimate import Estimate
from ..gum.propagation import linear as propagation
from ..gum.propagation.model import Model
from ..gum.sources import Errors, Source
from ..kernels import batch
from ..kernels.batch import Fields
from ..kernels.estimators import statistics as estimators
from ..kernels.flags import Flag
from ..kernels.mean import cleaning
from ..kernels.mean.combined_series import deviations_in_groups, group_means, shares
from ..kernels.mean.type_a import Method
from ..kernels.rows import Array
from ..readings.channels import Block, Output
from ..readings.declared import Component, Declared
from ..readings.record import Record
from ..transforms import convert as conversion
from ..units import Units
from . import carry_over as inheritance
from . import evaluate as estimates
from .carry_over import root_mean_square
from .evaluate import Evaluated
from .request import Request

MOST_SCALAR_CALLS = 20_000  # of a model that takes no arrays, to compare it over the readings
_OF_THE_READINGS = (
    Flag.empty | Flag.gaps | Flag.coarse | Flag.fill_value | Flag.wraps | Flag.constant
)


def common_cleaning(blocks: Iterable[Block]) -> cleaning.Terms | None:
    done = [block.declared.cleaning for block in blocks if block.declared.cleaning]
    if not done:
        return None
    periods = tuple(dict.fromkeys(period for step in done for period in step.periods))
    return cleaning.Terms(
        max(step.degree for step in done), periods, min(step.extent for step in done)
    )


def along_labels(found: Record, names: Sequence[str]) -> dict[Hashable, Block]:
    """The channels of a DataArray, along the dimension whose labels the model names."""
    (block,) = found.blocks
    template = block.template
    if template.ndim == 1:
        return conversion.as_columns(found.source, block)
    dim = next(
        (
            d
            for d in template.dims
            if d in template.indexes and template.indexes[d].isin(names).any()
        ),
        None,
    )
    if dim is None:
        return {}
    parts = np.moveaxis(block.values, template.get_axis_num(dim), 0)
    columns = {}
    for i, label in enumerate(template.indexes[dim]):
        type_b = tuple(
            replace(part, key=f"{part.key}/{label}") if dim in part.per else part
            for part in block.declared.type_b
        )
        declared = replace(block.declared, type_b=type_b)
        columns[label] = replace(
            block,
            names=[label],
            values=parts[i],
            template=template.isel({dim: i}, drop=True),
            declared=declared,
        )
    return columns


def broadcast(blocks: Mapping[Hashable, Block]) -> dict[Hashable, Block]:
    templates = xr.broadcast(*(block.template for block in blocks.values()))
    wide = {}
    for (name, block), template in zip(blocks.items(), templates, strict=True):
        time = object()
        sizes = {**template.sizes, time: block.values.shape[-1]}
        values = xr.Variable((*block.template.dims, time), block.values).set_dims(sizes).to_numpy()
        wide[name] = replace(block, values=values, template=template)
    return wide


def _flat(block: Block) -> Array:
    return np.asarray(block.flat, dtype=float)


def shares_of(found: Record, blocks: Iterable[Block], method: Method) -> list[Array]:
    deviations = [
        deviations_in_groups(_flat(block), found.bounds, block.amount("period"))[1]
        for block in blocks
    ]
    return shares(deviations, found.bounds, align=method.name == "auto")


def tables(
    found: Record,
    columns: Mapping[Hashable, Block],
    model: Model,
    stated: Mapping[str, Estimate],
    request: Request,
) -> Any:
    evaluated = {
        str(name): estimates.of_block(found, block, request) for name, block in columns.items()
    }
    first = next(iter(columns.values()))
    shape = (first.channels, len(found.bounds) - 1)
    values = {name: part.fields["value"].reshape(shape) for name, part in evaluated.items()}
    u = {name: np.nan_to_num(part.fields["u"].reshape(shape)) for name, part in evaluated.items()}
    values |= {name: np.full(shape, e._value) for name, e in stated.items()}
    u |= {name: np.full(shape, e._u) for name, e in stated.items()}
    nominal = model.nominal(values, u, arrays=True)
    slopes = {name: model.slopes(values, name, u[name]) for name in values}
    propagation.warn_if_flat(model, values, u, np.array(list(nominal.values())), slopes)
    method = request.resolve(found)
    type_a = _type_a_of_sums(found, columns, method)
    attrs = estimates.table_attrs(replace(request, statistic="model"), method)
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
        type_b = _type_b(evaluated, stated, slope, shape)
        sizes, dofs = [size for _, size, _ in type_b], [dof for _, _, dof in type_b]
        fields |= estimates.combined(fields, sizes, dofs, request.p)
        units = model.outputs[key]
        passed_on = inheritance.of_model(value, units, [(part, size) for part, size, _ in type_b])
        combined_u.append(fields["u"])
        output = _output(found, first, key, fields, units, passed_on)
        results[key] = found.table([output], attrs=attrs, one=True)
    warn_if_curved(found, columns, model, stated, np.array(combined_u))
    return results.get(None, results)


def _type_a_of_sums(
    found: Record, columns: Mapping[Hashable, Block], method: Method
) -> Callable[[Sequence[Array]], Fields]:
    """From each channel's weights by series and group, to the fields of the weighted sum."""
    parts = np.array(shares_of(found, columns.values(), method))
    terms = common_cleaning(columns.values())
    settings = estimators.Settings(
        method, resolution=0.0, turn=0.0, cleaning=terms, irregular=not found.grid.regular
    )
    kernel, layout = estimators.kernel("mean", settings), found.layout(times=terms is not None)

    def evaluate(weights: Sequence[Array]) -> Fields:
        by_row = np.repeat(np.nan_to_num(weights), np.diff(found.bounds), axis=2)
        results = batch.apply((by_row * parts).sum(axis=0), kernel, layout)
        return {name: results[..., i, 0] for i, name in enumerate(kernel.names)}

    return evaluate


def _output(
    found: Record, like: Block, key: Hashable, fields: Fields, units: Units, passed_on: Declared
) -> Output:
    template = None if isinstance(found.source, Frames) else xr.DataArray(0, name=key)
    if like.template is not None:
        template = like.template.rename(key).drop_attrs(deep=False)
    block = replace(like, names=[key], template=template, declared=Declared())
    shaped = {name: x.reshape(*like.values.shape[:-1], -1, 1) for name, x in fields.items()}
    return estimates.as_output(block, shaped, units, units, passed_on)


def _type_b(
    evaluated: Mapping[str, Evaluated],
    stated: Mapping[str, Estimate],
    slope: Mapping[str, Array],
    shape: tuple[int, int],
) -> list[tuple[Component, Array, Any]]:
    """Independent components, with their contributions and dof. Those of one source add."""
    terms: dict[str, Array] = {}
    parts: dict[str, Component] = {}
    for name, channel in evaluated.items():
        for part in channel.parts[1:]:
            size = channel.fields[f"part {part.key or part.name}"].reshape(shape)
            key = part.key or sources.identity(name, part.name, root_mean_square(size))
            terms[key], parts[key] = terms.get(key, 0) + slope[name] * size, replace(part, key=key)
    errors = sources.combine((1.0, e._errors) for e in stated.values())
    for name, e in stated.items():
        for key, term in e._errors.terms.items():
            terms[key] = terms.get(key, 0) + slope[name] * term
    for key, s in errors.sources.items():
        parts.setdefault(key, Component(key, s.name, 0, None, s.dof, s.distribution, s.shape))
    known = {key: Source(key, part.name, part.dof) for key, part in parts.items()}
    known.update(errors.sources)
    if not (errors.stated or sources.ensembles(known)):
        return [(parts[key], size, parts[key].dof) for key, size in terms.items()]
    cells = np.array(list(terms.values())).reshape(len(terms), -1).T
    u, dof = np.transpose(
        [
            sources.evaluate(Errors(dict(zip(terms, cell, strict=True)), known, errors.stated))
            for cell in cells
        ]
    ).reshape(2, *shape)
    key = sources.identity(sorted(terms), root_mean_square(u))
    return [(Component(key, "Type B of the inputs", 0, None), u, dof)]


def warn_if_curved(
    found: Record,
    columns: Mapping[Hashable, Block],
    model: Model,
    stated: Mapping[str, Estimate],
    u: Array,
) -> None:
    """The model at the means is not the mean of the model, if it bends over the readings' range."""
    readings = {str(name): _flat(block) for name, block in columns.items()}
    complete = np.logical_and.reduce([np.isfinite(values) for values in readings.values()])
    readings = {name: np.where(complete, values, np.nan) for name, values in readings.items()}
    means = {
        name: deviations_in_groups(readings[name], found.bounds, block.amount("period"))[0]
        for name, block in zip(readings, columns.values(), strict=True)
    }

    def at(channels: Mapping[str, Array]) -> Array:
        shape = next(iter(channels.values())).shape
        values = {**channels, **{name: np.full(shape, e._value) for name, e in stated.items()}}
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
            group_means(np.where(complete, at(readings), np.nan), found.bounds) - at_means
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
