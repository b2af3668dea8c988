"""Channels read together: their correlated means, and models of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.grouping import Grouping
from ..adapters.xarray_data import Arrays
from ..errors import listed
from ..gum.estimate import Estimate
from ..gum.propagation import linear as propagation
from ..gum.propagation.correlation import correlation, with_stated
from ..gum.propagation.model import Model, parameters
from ..gum.sources import Member, identity
from ..kernels.mean import cleaning, digest, type_a
from ..readings import record
from ..readings.channels import Block
from ..readings.record import Record
from ..transforms import convert as conversion
from . import evaluate as estimates
from . import propagate_table as grouped_model
from . import results as summary
from .request import Request

MOST_CHANNELS = 1000  # a matrix takes an evaluation for every pair


def channels(found: Record, only: list[Hashable] | None = None) -> dict[Hashable, Block]:
    """The channels by name, in the order of the data."""
    named = {
        name: column
        for block in found.blocks
        for name, column in conversion.as_columns(found.source, block).items()
    }
    position = {name: i for i, name in enumerate(found.source.names)}
    order = sorted(named, key=lambda name: position.get(name, 0))
    return {name: named[name] for name in order if only is None or name in only}


def means(
    found: Record, columns: Mapping[Hashable, Block], request: Request
) -> dict[Hashable, Estimate]:
    if len(columns) > MOST_CHANNELS:
        raise ValueError(
            f"There are {len(columns):,} channels, and the limit for their correlations is "
            f"{MOST_CHANNELS:,}. Select some."
        )
    contents = {
        name: summary.describe(found, estimates.of_block(found, block, request))
        for name, block in columns.items()
    }
    u_a = {name: content["parts"][0][2] for name, content in contents.items()}
    varying = {name: block for name, block in columns.items() if u_a[name] > 0}
    keys = [contents[name]["parts"][0][0] for name in varying]
    members = (
        _members(found, varying, u_a, keys, request.resolve(found)) if len(varying) > 1 else {}
    )
    return {
        name: summary.as_estimate(contents[name], name, block.units, members.get(name))
        for name, block in columns.items()
    }


def _members(
    found: Record,
    columns: Mapping[Hashable, Block],
    u: Mapping[Hashable, float],
    keys: list[str],
    method: type_a.Method,
) -> dict[Hashable, Member]:
    """Each channel's share in any combined series, on the rows where some channel has a reading."""
    deviations = np.vstack(grouped_model.shares_of(found, columns.values(), method))
    rows = np.flatnonzero(~np.isnan(deviations[0]))
    deviations = deviations[:, rows] / np.array([u[name] for name in columns])[:, None]
    covariance = deviations @ deviations.T / (len(rows) - 1)
    slots = None
    if method.uses_lags:
        at = found.layout().slots_at(rows)
        slots = None if at[-1] - at[0] == len(rows) - 1 else (at - at[0])[None]
    else:
        deviations = digest.in_blocks(deviations)
    terms = grouped_model.common_cleaning(columns.values())
    loss = cleaning.loss(terms, found.times[rows][None], blocks=True) if terms else type_a.NO_LOSS
    ensemble = identity(keys, method)
    return {
        name: Member(ensemble, i, deviations[i], covariance[i], len(rows), method, slots, loss)
        for i, name in enumerate(columns)
    }


def estimates_of(data: Any, dim: Hashable | None, request: Request) -> dict[Hashable, Estimate]:
    found = record.read(data, dim).loaded()
    return means(found, channels(found), request)


def matrix(data: Any, dim: Hashable | None, request: Request, covariance: bool) -> Any:
    found = estimates_of(data, dim, request)
    table = correlation(found)
    if covariance:
        u = np.array([estimate._u for estimate in found.values()])
        table = table * np.outer(u, u)
        table.attrs["units"] = {str(name): e._units.difference.written for name, e in found.items()}
    if isinstance(data, pd.Series | pd.DataFrame):
        return table
    source = Arrays(data, dim)
    along = (
        str(next((d for d in data.dims if d != source.time), "channel"))
        if source.is_array
        else "variable"
    )
    labels = pd.Index(list(found), tupleize_cols=False)
    units = {e._units.difference for e in found.values()}
    attrs = (
        {"units": text}
        if covariance and len(units) == 1 and (text := units.pop().squared().written)
        else {}
    )
    return xr.DataArray(
        table.to_numpy(), {along: labels, f"{along}_2": labels}, (along, f"{along}_2"), attrs=attrs
    )


def propagate(
    data: Any,
    dim: Hashable | None,
    grouping: Grouping,
    model: Callable[..., Any],
    inputs: Mapping[str, Any] | None,
    request: Request,
    options: dict[str, Any],
) -> Any:
    stated, exact = propagation.split_inputs(inputs or {})
    found, columns = _arguments(data, dim, grouping, model, [*stated, *exact])
    if found.labels is not None or any(block.template is not None for block in columns.values()):
        if options["method"] != "linear" or options["draws"] is not None:
            raise ValueError(
                'A table of results is propagated by method="linear" only. Select one group or '
                "channel for Monte Carlo."
            )
        if options["correlation"] is not None:
            stated = with_stated(stated, options["correlation"])
        units = {str(name): block.units for name, block in columns.items()} | {
            name: e._units for name, e in stated.items()
        }
        return grouped_model.tables(
            found, columns, Model(model, units, exact, options["units"]), stated, request
        )

    read = {str(name): estimate for name, estimate in means(found, columns, request).items()}
    function, results = propagation.evaluate(model, read | stated | exact, p=request.p, **options)
    several = results if isinstance(results, dict) else {None: results}
    u = np.array([result._u for result in several.values()]).reshape(-1, 1, 1)
    grouped_model.warn_if_curved(found, columns, function, stated, u)
    return results


def _arguments(
    data: Any,
    dim: Hashable | None,
    grouping: Grouping,
    model: Callable[..., Any],
    stated: list[str],
) -> tuple[Record, dict[Hashable, Block]]:
    """The channels that the model's arguments name. One series goes to the one argument left."""
    names, needed, any_name = parameters(model)
    source = record.container(data, dim if dim is not None else grouping.dim, grouping.keys)
    labelled = isinstance(source, Arrays) and source.is_array and not source.single
    available: list[Any] = source.names
    if labelled:
        found = record.read(data, dim, grouping).loaded()
        columns = grouped_model.along_labels(found, [name for name in names if name not in stated])
        available = list(columns)
    wanted: list[Any] = [
        name for name in available if name in names or (any_name and isinstance(name, str))
    ]
    if clash := [name for name in stated if name in wanted]:
        raise ValueError(
            f"{listed(clash)} is both a channel and one of inputs=. Rename one of them."
        )
    left = [name for name in needed if name not in stated and name not in wanted]
    if (isinstance(source, Arrays) and source.is_array and not wanted and len(left) == 1) or (
        source.single and not wanted and len(left) == 1
    ):
        found = record.read(data, dim, grouping).loaded()
        block = found.blocks[0]
        return found, {left[0]: block if labelled else channels(found)[block.names[0]]}
    if left or not wanted:
        raise ValueError(
            f"The model needs {listed(left) or 'no channel'}, and the channels are "
            f"{listed(available)}. Name its arguments after channels, and give the others in "
            "inputs=."
        )
    if labelled:
        return found, {name: columns[name] for name in wanted}
    found = record.read(data, dim, grouping, only=None if any_name else wanted).loaded()
    if any(block.template is not None and block.template.ndim for block in found.blocks):
        columns = grouped_model.broadcast({block.names[0]: block for block in found.blocks})
    else:
        columns = channels(found)
    if unread := [name for name in wanted if name not in columns and name in names]:
        raise ValueError(
            f"{listed(unread)} holds no readings along the time axis. Give it in inputs=."
        )
    return found, {name: columns[name] for name in [*names, *wanted] if name in columns}
