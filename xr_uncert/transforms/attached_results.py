"""``evaluate``, ``result`` and ``source``: results that stay with the data, and never go stale."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import json_format
from ..adapters.read import computed, open_container, read_record
from ..adapters.witnesses import warn_if_out_of_range
from ..diagnostics import curves
from ..errors import listed, warn
from ..estimation.evaluate import evaluate
from ..estimation.evaluated import as_output
from ..estimation.request import Request
from ..estimation.results import as_state, describe, estimate
from ..gum.estimate import Estimate
from ..gum.readings import Sampling
from ..kernels.flags import Flag
from ..kernels.rows import Array
from ..readings.channels import ChannelSet
from ..readings.container import Container, Output
from ..readings.groups import UNGROUPED
from ..readings.record import Record
from ..readings.stored.metadata import reading_results
from ..readings.stored.results import Row, StoredResult, StoredSettings
from ..readings.table_columns import SPREADS
from ..units import read_duration

FIRST_LAGS = 10


def attach(data: Any, dim: Hashable | None, request: Request) -> Any:
    record, results = _results(computed(data), dim, request)
    container = record.container
    if dim is not None:
        container = container.with_axis(replace(container.axis, time=dim))
    pairs = list(zip(record.channel_sets, results, strict=True))
    return container.with_results(_settings(request, record), pairs)


def _results(
    data: Any, dim: Hashable | None, request: Request
) -> tuple[Record, list[list[StoredResult]]]:
    record, evaluated = evaluate(data, dim, UNGROUPED, replace(request, printable=True))
    plain = read_record(data, dim, screen=False) if request.over_period else record
    # As a table, the curves leave out what one poor channel cannot give, and raise nothing.
    quiet = replace(plain, alone=False)
    tables: dict[str, Any] = {}
    if plain.grid.regular and plain.count > 2:
        tables["acf"] = curves.acf_outputs(
            quiet, min(FIRST_LAGS, max(plain.count // 4, 1)), request.p
        )
        tables["allan"] = curves.allan_outputs(quiet, "oadev", "frequency", "octave", request.p)
    results: list[list[StoredResult]] = [[] for _ in evaluated]
    for i, (channels, part) in enumerate(zip(plain.channel_sets, evaluated, strict=True)):
        for channel, fingerprint in enumerate(fingerprints(plain, channels)):
            values = channels.flat[channel]
            stored = StoredResult(
                describe(record, part, channel),
                fingerprint,
                _range(values),
                _sampling(plain, values),
                channels.declared.removed,
                **{
                    name: _curve(out[i], steps.labels, channel)
                    for name, (out, steps) in tables.items()
                },
            )
            results[i].append(stored)
    return plain, results


def _range(values: Array) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else None


def _sampling(record: Record, values: Array) -> Sampling:
    """The common sampling, with one channel's own counts."""
    rows, sampling, missing = np.flatnonzero(np.isfinite(values)), record.sampling(), 0
    if len(rows) and sampling.regular:
        first, last = record.layout().slots_at(rows[[0, -1]])
        missing = int(last - first) + 1 - len(rows)
    return replace(sampling, n=len(rows), missing=missing)


def _curve(output: Output, labels: Any, channel: int) -> dict[str, list[float]]:
    """A channel's table as lists. Bounds need few digits, and the string should stay small."""
    columns = {
        name: values.reshape(-1, len(labels))[channel] if len(labels) else values.ravel()
        for name, values in output.fields.items()
    }
    kept = columns["terms"] > 0 if "terms" in columns else slice(None)
    lists = {
        name: values[kept].tolist()
        for name, values in {labels.name: labels.to_numpy(), **columns}.items()
    }
    rough = ("band", "white_band", "lower", "upper", "edf")
    return {
        name: [float(f"{x:.6g}") for x in values] if name in rough else values
        for name, values in lists.items()
    }


def fingerprints(record: Record, channels: ChannelSet) -> list[str]:
    """Of each channel's readings, their times and their declarations, in a form that files keep."""
    described = [
        channels.declared.encode(),
        record.stamps.units.text,
        record.grid.regular,
        f"{record.grid.step:.9g}",
    ]
    common = hashlib.sha256(json_format.canonical({"": described}).encode())
    positions, prints = record.stamps.positions() + 0.0, []
    for values in channels.flat:
        read, digest = values == values, common.copy()
        digest.update(np.ascontiguousarray(positions[read], dtype="<f8").data)
        digest.update(np.ascontiguousarray(values[read] + 0.0, dtype="<f8").data)
        prints.append(digest.hexdigest()[:32])
    return prints


def _settings(request: Request, record: Record) -> StoredSettings:
    max_lag = request.max_lag
    if max_lag is not None and not isinstance(max_lag, int | float | np.integer):
        size, units = read_duration(max_lag, "max_lag")
        max_lag = f"{size!r} {units.text or ''}"
    known = request.resolve(record).known
    return StoredSettings(request.of, request.method, request.p, max_lag, known, record.grid.step)


def _request(settings: StoredSettings, record: Record) -> Request:
    options = settings._asdict()
    step = options.pop("step")
    request = Request(**options)
    counted = request.acf is not None or isinstance(request.max_lag, int | float)
    if counted and abs(record.grid.step / step - 1) > 0.05:
        warn(
            "The stored acf= or max_lag= counts lags of another interval, so this result is "
            "evaluated without it."
        )
        return replace(request, acf=None, max_lag=None)
    return request


def result(data: Any) -> Any:
    data = computed(data)
    record = read_record(data, screen=False)
    with reading_results():
        stored = [record.container.stored_results(channels) for channels in record.channel_sets]
        holds = all(
            kept and kept.fingerprint == fingerprint
            for channels, results in zip(record.channel_sets, stored, strict=True)
            for kept, fingerprint in zip(results, fingerprints(record, channels), strict=True)
        )
        if holds:
            return _presented(record.container, record.channel_sets, stored)
        evaluations = (record.container.entry(name).evaluation for name in record.container.names)
        settings = next((evaluation.settings for evaluation in evaluations if evaluation), None)
        request = Request() if settings is None else _request(settings, record)
    if not record.single:
        return estimate(data, None, UNGROUPED, request)
    record, anew = _results(data, None, request)
    return _presented(record.container, record.channel_sets, anew)


def source_of(data: Any) -> Any:
    container = open_container(computed(data))
    if not container.has_axis():
        raise ValueError(
            "There is no time axis here, so there is no record to describe. Read unc.source before "
            "you reduce the data over time."
        )
    channel_sets = container.channel_sets()
    with reading_results():
        stored = [container.stored_results(channels) for channels in channel_sets]
        if any(kept for results in stored for kept in results):
            for channels, results in zip(channel_sets, stored, strict=True):
                warn_if_out_of_range(channels, results)
            return _presented(container, channel_sets, stored)
    raise ValueError(
        f"No result is stored for {listed(container.names)}. Call unc.evaluate() on the original "
        "record; for the mean of this data as it is now, use unc.result."
    )


def _as_estimate(stored: StoredResult, channels: ChannelSet) -> Estimate:
    """In the units that the data has now."""
    details = {"sampling": stored.sampling, "acf": stored.acf, "allan": stored.allan}
    state = as_state(stored.result, channels.names[0], channels.units, None, **details)
    convertible = state.units.unit is not None and channels.units.measures(state.units.text or "1")
    converts = convertible and state.units != channels.units
    return Estimate(state.to(channels.units) if converts else state)


def _presented(
    container: Container,
    channel_sets: Sequence[ChannelSet],
    stored: Sequence[Sequence[StoredResult | None]],
) -> Any:
    if container.single:
        assert stored[0][0] is not None
        return _as_estimate(stored[0][0], channel_sets[0])
    nothing = Row(*[np.nan] * len(Row._fields))._replace(n=0, quality=Flag.empty)
    first = next(kept for results in stored for kept in results if kept)
    outputs = []
    for channels, results in zip(channel_sets, stored, strict=True):
        rows = np.array([kept.result.row if kept else nothing for kept in results], dtype=float)
        fields = {
            name: rows[:, i].reshape(*channels.values.shape[:-1], 1)
            for i, name in enumerate(Row._fields)
        }
        units = channels.units.like(
            next((kept.result.reading_units for kept in results if kept), channels.units.text)
        )
        if units.unit is not None and channels.units.measures(units.text or "1"):
            factor, shift = units.to(channels.units)
            fields |= {name: fields[name] * factor for name in SPREADS}
            fields["value"], units = fields["value"] * factor + shift, channels.units
        outputs.append(replace(as_output(channels, fields, units, units), is_level=True))
    return container.table(outputs, None, None, first.result.procedure.as_attrs())
