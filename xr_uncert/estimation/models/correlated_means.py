"""Channels read together: their correlated means, and models of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...adapters.read import open_container, read_record, warn_if_unstated
from ...gum.estimate import Estimate, correlation, state_of
from ...gum.propagation import linear
from ...gum.propagation.correlation import with_stated
from ...gum.propagation.model import Model
from ...gum.source_keys import identity
from ...gum.sources import Member
from ...kernels.mean import cleaning, digest, type_a
from ...readings.channels import ChannelSet
from ...readings.groups import Grouping
from ...readings.record import Record
from ...readings.stored.results import Result
from ..evaluate import of_channels
from ..request import Request
from ..results import as_state, describe
from . import propagate_table
from .model_arguments import channels_named, names_needed

MOST_CHANNELS = 1000  # a matrix takes an evaluation for every pair
# Short enough for xarray to print it whole.
OF_THE_MEANS = "Correlation of the means' errors. For readings, use unc.pearson()."


def _by_name(
    record: Record, request: Request
) -> tuple[dict[Hashable, ChannelSet], dict[Hashable, Result]]:
    """Each channel, in the order of the data, and its mean."""
    named: dict[Hashable, ChannelSet] = {}
    results: dict[Hashable, Result] = {}
    for channels in record.channel_sets:
        series = record.container.series(channels)
        evaluated = of_channels(record, channels, replace(request, printable=True))
        named |= series
        results |= {name: describe(record, evaluated, i, name) for i, name in enumerate(series)}
    position = {name: i for i, name in enumerate(record.container.names)}
    return {
        name: named[name] for name in sorted(named, key=lambda name: position.get(name, 0))
    }, results


def _check_count(count: int) -> None:
    if count > MOST_CHANNELS:
        raise ValueError(
            f"There are {count:,} channels, and the limit for their correlations is "
            f"{MOST_CHANNELS:,}. Select some."
        )


def means(
    record: Record,
    columns: Mapping[Hashable, ChannelSet],
    results: Mapping[Hashable, Result],
    request: Request,
) -> dict[Hashable, Estimate]:
    u_a = {name: result.type_a.u for name, result in results.items()}
    varying = {name: channels for name, channels in columns.items() if u_a[name] > 0}
    keys = [results[name].type_a.key for name in varying]
    members = (
        _members(record, varying, u_a, keys, request.resolve(record)) if len(varying) > 1 else {}
    )
    return {
        name: Estimate(as_state(results[name], name, channels.units, members.get(name)))
        for name, channels in columns.items()
    }


def _members(
    record: Record,
    columns: Mapping[Hashable, ChannelSet],
    u: Mapping[Hashable, float],
    keys: list[str],
    method: type_a.Method,
) -> dict[Hashable, Member]:
    """Each channel's share in any combined series, on the rows where some channel has a reading."""
    deviations = np.vstack(propagate_table.shares_of(record, columns.values(), method))
    rows = np.flatnonzero(~np.isnan(deviations[0]))
    deviations = deviations[:, rows] / np.array([u[name] for name in columns])[:, None]
    covariance = deviations @ deviations.T / (len(rows) - 1)
    slots = None
    if method.uses_lags:
        at = record.layout().slots_at(rows)
        slots = None if at[-1] - at[0] == len(rows) - 1 else (at - at[0])[None]
    else:
        deviations = digest.in_blocks(deviations)
    terms = propagate_table.common_cleaning(columns.values())
    loss = cleaning.loss(terms, record.times[rows][None], blocks=True) if terms else type_a.NO_LOSS
    ensemble = identity(keys, method)
    return {
        name: Member(ensemble, i, deviations[i], covariance[i], len(rows), method, slots, loss)
        for i, name in enumerate(columns)
    }


def _refuse_a_period(request: Request) -> None:
    if request.over_period:
        raise ValueError(
            f'of="{request.of}" is not supported for correlated means. Calculate the model for '
            f'each row, and take mean(of="{request.of}") of that.'
        )


def estimates_of(data: Any, dim: Hashable | None, request: Request) -> dict[Hashable, Estimate]:
    _refuse_a_period(request)
    record = read_record(data, dim).loaded()
    warn_if_unstated(record.channel_sets)
    _check_count(sum(channels.count for channels in record.channel_sets))
    return means(record, *_by_name(record, request), request)


def matrix(data: Any, dim: Hashable | None, request: Request, covariance: bool) -> Any:
    estimates = estimates_of(data, dim, request)
    table, units = correlation(estimates), None
    if covariance:
        states = {name: state_of(estimate) for name, estimate in estimates.items()}
        u = [state.u for state in states.values()]
        table = table * np.outer(u, u)
        units = {name: state.units.difference for name, state in states.items()}
    return open_container(data, dim).matrix(table, units, None if covariance else OF_THE_MEANS)


def propagate(
    data: Any,
    dim: Hashable | None,
    grouping: Grouping,
    model: Callable[..., Any],
    *,
    inputs: Mapping[str, Any] | None,
    request: Request,
    options: dict[str, Any],
) -> Any:
    _refuse_a_period(request)
    stated, exact = linear.split_inputs(inputs or {})
    record, columns = _arguments(data, dim, grouping, model, [*stated, *exact])
    if record.labels is not None or any(channels.dims for channels in columns.values()):
        if options["method"] != "linear" or options["draws"] is not None:
            raise ValueError(
                'A table of results is propagated by method="linear" only. Select one group or '
                "channel for Monte Carlo."
            )
        if options["correlation"] is not None:
            stated = with_stated(stated, options["correlation"])
        units = {str(name): channels.units for name, channels in columns.items()} | {
            name: e.units for name, e in stated.items()
        }
        return propagate_table.tables(
            record, columns, Model(model, units, exact, options["units"]), stated, request
        )

    _check_count(len(columns))
    own = {name: describe(record, of_channels(record, x, request)) for name, x in columns.items()}
    read = {str(name): x for name, x in means(record, columns, own, request).items()}
    function, results = linear.propagate_model(
        model, read | dict(inputs or {}), p=request.p, **options
    )
    several = results if isinstance(results, dict) else {None: results}
    u = np.array([state_of(result).u for result in several.values()]).reshape(-1, 1, 1)
    propagate_table.warn_if_curved(record, columns, function, stated, u)
    return results


def _arguments(
    data: Any,
    dim: Hashable | None,
    grouping: Grouping,
    model: Callable[..., Any],
    stated: list[str],
) -> tuple[Record, dict[Hashable, ChannelSet]]:
    container = open_container(
        data, grouping.dim if dim is None else dim, grouping.keys
    ).quantities()
    record = read_record(data, dim, grouping, only=names_needed(container, model, stated)).loaded()
    warn_if_unstated(record.channel_sets)
    return record, channels_named(record.container, record.channel_sets, model, stated)
