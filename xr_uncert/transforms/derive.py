"""A model, row by row: ``derive`` on readings, and ``propagate`` on tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ..adapters import joining
from ..adapters.read import open_container
from ..arrays import core
from ..arrays.estimates import as_array
from ..arrays.shapes import is_lazy
from ..errors import listed, warn
from ..estimation.models.model_arguments import channels_named, names_needed
from ..gum.propagation.correlation import with_stated
from ..gum.propagation.linear import split_inputs
from ..gum.propagation.model import Model
from ..gum.propagation.thresholds import ANY_READING, POINTS, has_step
from ..gum.state import State
from ..kernels.rows import Array
from .operands import Opened, Operand, broadcast, common_companions, inherited
from .writing import separate_flag, written

BLOCK = 2**15  # rows; the derivatives take some thirty arrays of this size
SAMPLE = 64  # rows, on which the units of the result are settled
STEP_ROWS = 6  # of those, on which a step is looked for


def derive(
    data: Any, model: Callable[..., Any], inputs: Mapping[str, Any], units: Any, name: Hashable
) -> Any:
    stated, exact = split_inputs(inputs)
    given = [*stated, *exact]
    opened = Opened.of(data, names_needed(open_container(data).quantities(), model, given))
    columns = channels_named(opened.container, opened.channel_sets, model, given)
    readings = {str(key): opened.operand(channels) for key, channels in columns.items()}
    results = through(model, readings, stated, exact, units)
    named = {name: results[None]} if None in results else results
    return written(opened.container, named, data, opened.positions)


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
    read = {key: {n: x.operand(one) for n, one in x.by_name().items()} for key, x in opened.items()}
    for key, channels in read.items():
        if not (
            opened[key].container.tracked() or all(x.declared.table for x in channels.values())
        ):
            raise ValueError(
                f"The input {key!r} is not a table of results. Take its unc.mean() first. To apply "
                "a model to each reading, put them in one frame and use unc.derive()."
            )
    several = [list(channels) for channels in read.values() if len(channels) > 1]
    if any(set(names) != set(several[0]) for names in several):
        raise ValueError(
            f"The tables have different channels: {listed(several)}. Select the same channels from "
            "each."
        )
    outputs: dict[Hashable, dict[Hashable, Operand]] = defaultdict(dict)
    for channel in several[0] if several else [name]:
        rows = {
            key: x[channel] if len(x) > 1 else next(iter(x.values())) for key, x in read.items()
        }
        for output, result in through(
            model, _with_copies_united(rows), stated, exact, units
        ).items():
            outputs[output][channel] = result
    first, source = next(iter(opened.values())).container, next(iter(tables.values()))
    done = {key: written(first, x, source, p=p, statistic="model") for key, x in outputs.items()}
    return done.get(None, done)


def through(
    function: Callable[..., Any],
    readings: Mapping[str, Operand],
    stated: Mapping[str, State],
    exact: Mapping[str, Any],
    units: Any,
) -> dict[Hashable, Operand]:
    """Each output of the model, with the errors that its inputs give it to first order."""
    template, operands = broadcast(list(readings.values()))
    arrays = {name: x.array for name, x in zip(readings, operands, strict=True)}
    arrays |= {name: as_array(state) for name, state in stated.items()}
    _, results = to_first_order(function, arrays, template.shape, exact, units)
    outputs, beside = {}, common_companions([x.beside for x in operands])
    quantified = any(x.quantified for x in operands)
    for key, array in results.items():
        own = beside
        if beside.quality is not None:
            own = replace(beside, quality=beside.quality | separate_flag(array))
        outputs[key] = Operand(template, array, inherited(operands), own, quantified)
    return outputs


def to_first_order(
    function: Callable[..., Any],
    arrays: Mapping[str, core.UncertainArray],
    shape: tuple[int, ...],
    exact: Mapping[str, Any],
    units: Any,
) -> tuple[Model, dict[Hashable, core.UncertainArray]]:
    """Run a model cell by cell. Give it with its units settled, and each output with its errors."""
    model = Model(function, {name: x.units for name, x in arrays.items()}, exact, units)
    values = {name: x.values for name, x in arrays.items()}
    # u sets the length of the steps by which a slope is found, so a rough one serves.
    u = {
        name: np.sqrt(sum(term.size**2 for term in x.explicit_terms))
        for name, x in arrays.items()
        if x.terms
    }
    sample = _sample(model, values, shape)
    made_up = [name for name, x in values.items() if x.ndim and any(map(is_lazy, values.values()))]
    rough = {name: np.abs(x) / 100 + 0.01 for name, x in sample.items()}
    model.nominal(sample, rough, arrays=True, made_up=made_up)
    results = _values_and_slopes(model, values, u)
    # The step of a resolution is in the readings already, so a threshold loses nothing of it.
    erring = [name for name in u if not all(term.is_rounding for term in arrays[name].terms)]
    if stepped := [x for x in erring if _meets_a_step(model, x, values, u, sample, results)]:
        warn(
            f"The model has a step in {listed(stepped)}, such as a comparison or a rounding. Its "
            "slope is zero there, so the errors of that input are missing from the result. For the "
            "share or the number of readings beyond a limit, use unc.exceedance(above=...) or "
            "below=, which includes those errors."
        )
    outputs = {}
    is_linear = _are_linear(
        model, sample, [x for x in u if not all(t.is_zero for t in arrays[x].terms)]
    )
    for i, (key, output_units) in enumerate(model.outputs.items()):
        parts = [(results[..., i, j + 1], arrays[name]) for j, name in enumerate(u)]
        outputs[key] = core.linear(results[..., i, 0], output_units, parts, is_linear[i])
    return model, outputs


def _are_linear(model: Model, sample: Mapping[str, Array], uncertain: Sequence[str]) -> Array:
    """Tell for each output whether f(x + h) − 2·f(x) + f(x − h) is 0 on the sample's rows.

    Each input moves by its own share, so that a ratio of two does not stay the same.
    """
    steps = {
        name: np.where(sample[name] == 0, 1.0, sample[name]) * 0.5 / np.sqrt(i + 2)
        for i, name in enumerate(uncertain)
    }
    below, at, above = (
        model.attempt({name: x + sign * steps.get(name, 0.0) for name, x in sample.items()})
        for sign in (-1, 0, 1)
    )
    with np.errstate(all="ignore"):
        rounding = 1e-12 * (np.abs(below) + np.abs(above))
        is_straight = np.abs(above - 2 * at + below) <= rounding + 1e-9 * np.abs(above - below)
    return (is_straight | ~np.isfinite(at)).reshape(len(at), -1).all(axis=1)


def _meets_a_step(
    model: Model,
    name: str,
    values: Mapping[str, Any],
    u: Mapping[str, Any],
    sample: Mapping[str, Array],
    results: Any,
) -> bool:
    """Look for a step within reach of an input's errors, or anywhere if the readings are lazy."""
    rows = {key: x[:: len(x) // STEP_ROWS + 1] for key, x in sample.items()}
    if is_lazy(results):
        is_exact = not is_lazy(u[name]) and not np.any(u[name] > 0)
        return not is_exact and has_step(model, rows, name, ANY_READING)
    shape = results.shape[:-2]
    x, own = np.broadcast_to(values[name], shape), np.broadcast_to(u[name], shape)
    is_flat = (results[..., 1 + list(u).index(name)] == 0).any(axis=-1)
    usable = np.isfinite(x) & np.isfinite(own) & (own > 0)
    if not (is_flat & usable).any():
        return False
    # A rare exceedance is in no sample, but it is among the extremes of the outputs.
    outputs = results[..., 0].reshape(-1, len(model.outputs)).T
    extremes = [
        int(find(y))
        for y in outputs
        if not np.isnan(y).all()
        for find in (np.nanargmin, np.nanargmax)
    ]
    for key, readings in values.items():
        rows[key] = np.append(rows[key], np.broadcast_to(readings, shape).flat[extremes])
        if key in u:  # off an exact zero, where even arctan2 is a step in its other argument
            rows[key] = rows[key] + 1e-3 * np.max(np.nan_to_num(u[key], posinf=0.0))
    x, reach = x[usable], 3 * own[usable]
    if not np.ndim(values[name]):  # a stated limit, which has to be moved as far as to these rows
        reach = np.maximum(reach, np.abs(x))
    return has_step(model, rows, name, np.linspace((x - reach).min(), (x + reach).max(), POINTS))


def _with_copies_united(tables: Mapping[str, Operand]) -> dict[str, Operand]:
    """A table from a file is the table that it was saved from, if their rows are the same."""

    def is_opaque(x: Operand) -> bool:
        return any(
            getattr(leaf, "is_opaque", False) for t in x.array.terms for leaf in t.basis.leaves
        )

    def are_the_same(a: Operand, b: Operand) -> bool:
        if (
            a.template.dims != b.template.dims
            or a.units != b.units
            or is_lazy(a.values)
            or is_lazy(b.values)
        ):
            return False
        if not np.array_equal(a.values, b.values, equal_nan=True):
            return False
        return np.allclose(
            a.array.uncertainty().u, b.array.uncertainty().u, 1e-9, 0, equal_nan=True
        )

    united = dict(tables)
    for name, copy in tables.items():
        if is_opaque(copy):
            originals = (x for x in tables.values() if not is_opaque(x) and are_the_same(x, copy))
            united[name] = next(originals, copy)
    return united


def _values_and_slopes(model: Model, values: Mapping[str, Any], u: Mapping[str, Any]) -> Any:
    """Evaluate (*cells, output, 1 + uncertain input), lazily if an input is lazy."""
    run, arrays = partial(_in_blocks, model, list(values), list(u)), [*values.values(), *u.values()]
    if not any(map(is_lazy, arrays)):
        return run(*arrays)
    import dask.array as da

    sizes = {"output": len(model.outputs), "slope": len(u) + 1}
    signature = ",".join(["()"] * len(arrays)) + "->(output,slope)"
    whole = da.broadcast_arrays(*map(da.asarray, arrays))
    return da.apply_gufunc(run, signature, *whole, output_dtypes=float, output_sizes=sizes)


def _sample(model: Model, values: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Array]:
    """Some complete rows. Lazy readings are not read for it, so likely numbers stand in."""
    arrays = {name: np.broadcast_to(x, shape) for name, x in values.items()}
    if all(isinstance(x, np.ndarray) for x in arrays.values()):
        rows = np.flatnonzero(reduce(np.logical_and, map(np.isfinite, arrays.values())))
        if len(rows):
            return {name: x.flat[rows[:: len(rows) // SAMPLE + 1]] for name, x in arrays.items()}
    likely = {
        name: 290 if units.measures("K") and not units.origin else 0.9
        for name, units in model.given.items()
    }
    return {
        name: np.linspace(0.7, 1, 3) * likely[name] * 0.95**i if x.ndim else np.full(3, float(x))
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
        steps = dict(zip(uncertain, map(np.nan_to_num, block[len(names) :]), strict=True))
        with np.errstate(all="ignore"):
            slopes = model.all_slopes(values, steps)
        for i, (name, u) in enumerate(steps.items(), 1):
            with np.errstate(all="ignore"):
                out[i] = slopes[name]
                if (steep := ~np.isfinite(out[i]) & np.isfinite(out[0])).any():  # such as √0
                    chord = (model.attempt({**values, name: values[name] + u}) - out[0]) / u
                    out[i] = np.where(steep, np.where(u > 0, chord, 0), out[i])
            out[i][np.isnan(out[0])] = np.nan
    return results.reshape(*arrays[0].shape, *results.shape[1:])
