"""A model, row by row: ``derive`` on readings, and ``propagate`` on tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from ..adapters import joining
from ..adapters.read import open_container
from ..errors import listed
from ..estimation.models.model_arguments import channels_named, names_needed
from ..estimation.row_errors import (
    Opened,
    RowErrors,
    Shared,
    add_shared,
    calculated,
    independent_sum,
    shared_sum,
    times,
    written,
)
from ..gum import sources
from ..gum.propagation.correlation import with_stated
from ..gum.propagation.linear import split_inputs
from ..gum.propagation.model import Model
from ..gum.state import State
from ..kernels.flags import Flag
from ..kernels.rows import Array
from ..readings.declared import Component

BLOCK = 2**15  # rows; the derivatives take some thirty arrays of this size
SAMPLE = 64  # rows, on which the units of the result are settled


def derive(
    data: Any, model: Callable[..., Any], inputs: Mapping[str, Any], units: Any, name: Hashable
) -> Any:
    stated, exact = split_inputs(inputs)
    given = [*stated, *exact]
    opened = Opened.of(data, names_needed(open_container(data).quantities(), model, given))
    columns = channels_named(opened.container, opened.channel_sets, model, given)
    readings = {str(key): opened.errors(channels) for key, channels in columns.items()}
    results = through(model, readings, stated, exact, units)
    return written(opened.container, {name: results[None]} if None in results else results, data)


def of_tables(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    correlation: Any,
    units: Any,
    name: Hashable,
    p: float,
) -> Any:
    """Tables of several channels are matched by channel; one of a single channel goes with each."""
    tables = joining.aligned({key: x for key, x in inputs.items() if joining.is_labelled(x)})
    stated, exact = split_inputs({key: x for key, x in inputs.items() if key not in tables})
    stated = stated if correlation is None else with_stated(stated, correlation)
    opened = {key: Opened.of(table) for key, table in tables.items()}
    read = {key: {n: x.errors(one) for n, one in x.by_name().items()} for key, x in opened.items()}
    for key, channels in read.items():
        if not all(x.declared.table for x in channels.values()):
            raise ValueError(
                f"The input {key!r} is no table of results. Take its unc.mean() first; or for a "
                "model of readings, put them in one frame and use unc.derive()."
            )
    several = [list(channels) for channels in read.values() if len(channels) > 1]
    if any(set(names) != set(several[0]) for names in several):
        raise ValueError(
            f"The tables have different channels: {listed(several)}. Select the same from each."
        )
    outputs: dict[Hashable, dict[Hashable, RowErrors]] = defaultdict(dict)
    for channel in several[0] if several else [name]:
        rows = {
            key: x[channel] if len(x) > 1 else next(iter(x.values())) for key, x in read.items()
        }
        for output, result in through(model, rows, stated, exact, units).items():
            outputs[output][channel] = result
    first, source = next(iter(opened.values())).container, next(iter(tables.values()))
    done = {key: written(first, x, source, p=p, statistic="model") for key, x in outputs.items()}
    return done.get(None, done)


def through(
    function: Callable[..., Any],
    readings: Mapping[str, RowErrors],
    stated: Mapping[str, State],
    exact: Mapping[str, Any],
    units: Any,
) -> dict[Hashable, RowErrors]:
    """Each output of the model, with the errors that its inputs give it to first order."""
    every = {name: x.units for name, x in readings.items()} | {
        name: x.units for name, x in stated.items()
    }
    model = Model(function, every, exact, units)
    template = xr.broadcast(*(x.values for x in readings.values()))[0]
    values = {name: x.values.variable for name, x in readings.items()}
    values |= {name: xr.Variable((), x.value) for name, x in stated.items()}
    u = {name: x.u for name, x in readings.items() if x.shared or x.beside}
    u |= {name: xr.Variable((), x.u) for name, x in stated.items()}
    sample = _sample(model, values, template.sizes)
    model.nominal(sample, {name: np.abs(x) / 100 + 0.01 for name, x in sample.items()}, arrays=True)
    results = xr.apply_ufunc(
        partial(_in_blocks, model, list(values), list(u)),
        *values.values(),
        *u.values(),
        output_core_dims=[["_output", "_slope"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"_output": len(model.outputs), "_slope": len(u) + 1}},
    ).transpose(*template.dims, ...)
    outputs = {}
    for i, (key, output_units) in enumerate(model.outputs.items()):
        slopes = {name: results[..., i, j + 1] for j, name in enumerate(u)}
        terms = [(slopes[name], x) for name, x in readings.items() if name in slopes]
        outputs[key] = RowErrors(
            xr.DataArray(results[..., i, 0], template.coords),
            output_units,
            calculated(list(readings.values())),
            _shared(terms, stated, slopes),
            _independent(terms),
            any(x.quantified for x in readings.values()),
        )
    return outputs


def _sample(
    model: Model, values: Mapping[str, xr.Variable], sizes: Mapping[Hashable, int]
) -> dict[str, Array]:
    """Some complete rows. Lazy readings are not read for it, so likely numbers stand in."""
    arrays = {name: x.set_dims(sizes).data for name, x in values.items()}
    if all(isinstance(x, np.ndarray) for x in arrays.values()):
        rows = np.flatnonzero(reduce(np.logical_and, map(np.isfinite, arrays.values())))
        if len(rows):
            return {name: x.flat[rows[:: len(rows) // SAMPLE + 1]] for name, x in arrays.items()}
    likely = {
        name: 290 if units.measures("K") and not units.origin else 0.9
        for name, units in model.given.items()
    }
    return {
        name: np.linspace(0.7, 1, 3) * likely[name] * 0.95**i
        if x.ndim
        else np.full(3, float(x.data))
        for i, (name, x) in enumerate(values.items())
    }


def _in_blocks(
    model: Model, names: Sequence[str], uncertain: Sequence[str], *arrays: Array
) -> Array:
    """(..., output, 1 + input): the values, and their slopes in the uncertain inputs."""
    arrays = tuple(np.broadcast_arrays(*arrays))
    results = np.empty((arrays[0].size, len(model.outputs), len(uncertain) + 1))
    for start in range(0, len(results), BLOCK):
        block = [x.flat[start : start + BLOCK] for x in arrays]
        values, out = dict(zip(names, block, strict=False)), results[start : start + BLOCK].T
        complete = reduce(np.logical_and, (x == x for x in values.values()))
        out[0] = np.where(complete, list(model.on_arrays(values).values()), np.nan)
        for i, (name, u) in enumerate(zip(uncertain, block[len(names) :], strict=True), 1):
            with np.errstate(all="ignore"):
                out[i] = model.slopes(values, name, np.nan_to_num(u))
                if (steep := ~np.isfinite(out[i]) & np.isfinite(out[0])).any():  # such as √0
                    chord = (model.attempt({**values, name: values[name] + u}) - out[0]) / u
                    out[i] = np.where(steep, np.where(u > 0, chord, 0), out[i])
            out[i][np.isnan(out[0])] = np.nan
    return results.reshape(*arrays[0].shape, *results.shape[1:])


def _shared(
    terms: Sequence[tuple[xr.Variable, RowErrors]],
    stated: Mapping[str, State],
    slopes: Mapping[str, xr.Variable],
) -> Shared:
    shared = shared_sum(terms)
    for source, sizes in sources.independent([x.errors for x in stated.values()]):
        for name, size in zip(stated, sizes, strict=True):
            add_shared(shared, Component.of(source), slopes[name] * size)
    return shared


def _independent(terms: Sequence[tuple[xr.Variable, RowErrors]]) -> dict[str, xr.Variable]:
    """A row that is in two tables, with the same value and Type A, is one result."""
    merged: list[tuple[xr.Variable, RowErrors]] = []
    for slope, x in terms:
        for i, (earlier, other) in enumerate(merged):
            if "u_a" in x.beside and "u_a" in other.beside:
                same = (
                    (x.values.variable == other.values.variable)
                    & (x.u == other.u)
                    & (x.beside["u_a"] > 0)
                )
                merged[i], slope = (earlier + slope * same, other), slope * ~same
        merged.append((slope, x))
    beside = independent_sum(merged)
    if "quality" in beside:
        counted = sum(
            (times(c, x.beside["u_a"]) ** 2 > 0) * 1 for c, x in merged if "u_a" in x.beside
        )
        beside["quality"] = beside["quality"] | (counted > 1) * int(Flag.separate)
    return beside
