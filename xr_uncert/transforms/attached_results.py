"""``evaluate``, ``result`` and ``source``: results that stay with the data, and never go stale."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.xarray_data import RESULTS, Arrays
from ..diagnostics import curves
from ..errors import listed, warn
from ..estimation import evaluate as estimates
from ..estimation import results as summary
from ..estimation.evaluate import COLUMNS
from ..estimation.request import Request
from ..gum import storage
from ..gum.estimate import Estimate
from ..kernels import flags
from ..kernels.rows import Array
from ..readings import declared as metadata
from ..readings import record
from ..readings.channels import Block, Output
from ..readings.record import UNGROUPED, Container, Record
from ..units import read_duration

FIRST_LAGS = 10
Content = dict[str, Any]


def evaluate(data: Any, dim: Hashable | None, request: Request) -> Any:
    data = _in_memory(data)
    source = record.container(data, dim)
    if dim is not None:
        source.axis = replace(source.axis, time=dim)
    found, results = _results(data, dim, request)
    settings = _encode(request, found)
    entries, coords = {}, {}
    for block, contents in zip(found.blocks, results, strict=True):
        if block.template is None or not block.template.dims:
            evaluations: list[Content] = [
                {"settings": settings, "result": content} for content in contents
            ]
        else:
            name = f"{block.names[0]}_unc" if block.names[0] is not None else "unc"
            if (
                name in data.coords and RESULTS not in data.coords[name].attrs
            ) or name in source.names:
                raise ValueError(
                    f"The results need the coordinate {name!r}, and that name is taken. Rename "
                    "what has it."
                )
            token = hashlib.sha256(
                "".join(c["fingerprint"] for c in contents).encode()
            ).hexdigest()[:12]
            texts = np.array(
                [storage.to_text(content | {"token": token}) for content in contents], dtype=object
            )
            attrs = {"long_name": "stored results of xr_uncert", RESULTS: storage.VERSION}
            coords[name] = xr.Variable(
                block.template.dims, texts.reshape(block.template.shape), attrs
            )
            evaluations = [{"settings": settings, "coordinate": name, "token": token}]
        for name_, evaluation in zip(block.names, evaluations, strict=True):
            entries[name_] = metadata.Entry(block.declared, evaluation)
    evaluated = source.rebuilt(entries=entries)
    return evaluated.assign_coords(coords) if coords else evaluated


def _in_memory(data: Any) -> Any:
    return data.compute() if isinstance(data, xr.DataArray | xr.Dataset) else data


def _results(
    data: Any, dim: Hashable | None, request: Request
) -> tuple[Record, list[list[Content]]]:
    found, evaluated = estimates.evaluate(data, dim, UNGROUPED, request)
    plain = found if request.of == "process" else record.read(data, dim, screen=False)
    # As a table, the curves leave out what one poor channel cannot give, and raise nothing.
    quiet = replace(plain, alone=False)
    tables: dict[str, Any] = {}
    if plain.grid.regular and plain.count > 2:
        tables["acf"] = curves.acf_outputs(
            quiet, min(FIRST_LAGS, max(plain.count // 4, 1)), request.p
        )
        tables["allan"] = curves.allan_outputs(quiet, "oadev", "frequency", "octave", request.p)
    results: list[list[Content]] = [[] for _ in evaluated]
    for i, (block, part) in enumerate(zip(plain.blocks, evaluated, strict=True)):
        for channel, fingerprint in enumerate(_fingerprints(plain, block)):
            content = summary.describe(found, part, channel) | _extent(plain, block.flat[channel])
            content |= {"fingerprint": fingerprint, "cleaning": _cleaning(block)}
            for name, (outputs, steps) in tables.items():
                content[name] = _curve(outputs[i], steps.labels, channel)
            results[i].append(content)
    return plain, results


def _extent(found: Record, values: Array) -> Content:
    """A channel's range, and the common sampling with the channel's own counts."""
    rows, sampling = np.flatnonzero(np.isfinite(values)), found.sampling()
    if not len(rows):
        return {"range": None, "sampling": astuple(replace(sampling, n=0, missing=0))}
    first, last = found.layout().slots_at(rows[[0, -1]])
    missing = int(last - first) + 1 - len(rows) if sampling.regular else 0
    return {
        "range": [float(values[rows].min()), float(values[rows].max())],
        "sampling": astuple(replace(sampling, n=len(rows), missing=missing)),
    }


def _cleaning(block: Block) -> list[float] | None:
    done = block.declared.cleaning
    return [done.degree, *done.periods] if done else None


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


def _fingerprints(found: Record, block: Block) -> list[str]:
    """Of each channel's readings, their times and their declarations, in a form that files keep."""
    described = [
        block.declared.encode(),
        found.stamps.units.text,
        found.grid.regular,
        f"{found.grid.step:.9g}",
    ]
    common = hashlib.sha256(storage.to_text({"": described}).encode())
    positions, prints = found.stamps.positions() + 0.0, []
    for values in block.flat:
        read, digest = values == values, common.copy()
        digest.update(np.ascontiguousarray(positions[read], dtype="<f8").data)
        digest.update(np.ascontiguousarray(values[read] + 0.0, dtype="<f8").data)
        prints.append(digest.hexdigest()[:32])
    return prints


def _encode(request: Request, found: Record) -> Content:
    max_lag = request.max_lag
    if max_lag is not None and not isinstance(max_lag, int | float | np.integer):
        size, units = read_duration(max_lag, "max_lag")
        max_lag = f"{size!r} {units.text or ''}"
    known = request.resolve(found).known
    return {
        "of": request.of,
        "method": request.method,
        "p": request.p,
        "max_lag": max_lag,
        "acf": known,
        "step": found.grid.step,
    }


def _decode(settings: Mapping[str, Any], found: Record) -> Request:
    request = Request(
        "mean",
        settings["of"],
        settings["method"],
        settings["p"],
        settings["max_lag"],
        settings["acf"],
    )
    counted = request.acf is not None or isinstance(request.max_lag, int | float)
    if counted and abs(found.grid.step / float(settings["step"]) - 1) > 0.05:
        warn(
            "The stored acf= or max_lag= counts lags of another interval, so this result is "
            "evaluated without it."
        )
        return replace(request, acf=None, max_lag=None)
    return request


def stored_results(source: Container, block: Block) -> list[Content | None]:
    """The stored result of each channel of a block, where there is one."""
    if block.template is None:
        return [(source.entry(name).evaluation or {}).get("result") for name in block.names]
    evaluation = source.entry(block.names[0]).evaluation or {}
    coordinate = block.template.coords.get(evaluation.get("coordinate", ""))
    if coordinate is None:
        return [evaluation.get("result")] * block.template.size
    texts = (
        coordinate.broadcast_like(block.template).transpose(*block.template.dims).to_numpy().ravel()
    )
    # Rows that a reindex added have none, and a variable may have come by its neighbour's.
    contents: list[Content] = [
        json.loads(text) if isinstance(text, str) and text else {} for text in texts
    ]
    return [
        content if content.get("token") == evaluation["token"] else None for content in contents
    ]


def reading() -> Any:
    return storage.reading("The stored result", metadata.CURE)


def result(data: Any) -> Any:
    data = _in_memory(data)
    found = record.read(data, screen=False)
    with reading():
        stored = [stored_results(found.source, block) for block in found.blocks]
        holds = all(
            content and content["fingerprint"] == fingerprint
            for block, contents in zip(found.blocks, stored, strict=True)
            for content, fingerprint in zip(contents, _fingerprints(found, block), strict=True)
        )
        if holds:
            return _presented(found.source, found.blocks, stored)
        for block, contents in zip(found.blocks, stored, strict=True):
            _warn_if_transformed(block, contents)
        evaluations = (found.source.entry(name).evaluation for name in found.source.names)
        settings = next((evaluation["settings"] for evaluation in evaluations if evaluation), None)
        request = Request() if settings is None else _decode(settings, found)
    if not found.single:
        return summary.estimate(data, None, UNGROUPED, request)[1]
    found, results = _results(data, None, request)
    return _presented(found.source, found.blocks, results)


def source_of(data: Any) -> Any:
    source = record.container(_in_memory(data))
    if isinstance(source, Arrays) and not source.has_axis():
        raise ValueError(
            "There is no time axis here, so there is no record to describe. Take source before "
            "the reduction."
        )
    blocks = source.blocks()
    with reading():
        stored = [stored_results(source, block) for block in blocks]
        if any(content for contents in stored for content in contents):
            for block, contents in zip(blocks, stored, strict=True):
                _warn_if_transformed(block, contents)
            return _presented(source, blocks, stored)
    raise ValueError(
        f"No result is stored for {listed(source.names)}. Call unc.evaluate() on the original "
        "record; for the data in hand, use unc.result."
    )


def warn_if_transformed(source: Container, blocks: Sequence[Block]) -> None:
    for block in blocks:
        if not block.lazy and any(source.entry(name).evaluation for name in block.names):
            with reading():
                _warn_if_transformed(block, stored_results(source, block))


def _warn_if_transformed(block: Block, contents: Sequence[Content | None]) -> None:
    """Slices and means stay within the range of their source."""
    for channel, (values, content) in enumerate(zip(block.flat, contents, strict=True)):
        if not (content and content["range"]) or content["cleaning"] != _cleaning(block):
            continue
        try:
            factor, shift = block.units.like(content["units"][1]).to(block.units)
        except ValueError:
            continue  # the user has declared other units, and so knows
        low, high = (end * factor + shift for end in content["range"])
        slack = 4 * np.finfo(np.float32).eps * max(abs(low), abs(high), abs(shift))
        if (
            np.fmin.reduce(values, initial=low) < low - slack
            or np.fmax.reduce(values, initial=high) > high + slack
        ):
            warn(
                f"{block.label(channel)} has values outside the range of the record that it came "
                f"from ({low:.6g} to {high:.6g}), so it was transformed, and its units and "
                "declarations may no longer hold. Convert with unc.to(), calculate with "
                "unc.propagate(), or declare and evaluate again."
            )
            return


def as_estimate(content: Content, name: Hashable, block: Block) -> Estimate:
    found = summary.as_estimate(
        content,
        name,
        block.units,
        sampling=storage.decode_sampling(content["sampling"]),
        acf=storage.decode_curve(content.get("acf"), storage.ACF_COLUMNS),
        allan=storage.decode_curve(content.get("allan"), storage.ALLAN_COLUMNS),
    )
    convertible = found._units.unit is not None and block.units.measures(found._units.text or "1")
    return found.to(block.units) if convertible and found._units != block.units else found


def _presented(
    source: Container, blocks: Sequence[Block], stored: Sequence[Sequence[Content | None]]
) -> Any:
    if source.single:
        assert stored[0][0] is not None
        return as_estimate(stored[0][0], blocks[0].names[0], blocks[0])
    nothing = [np.nan] * 5 + [0] + [np.nan] * 4 + [flags.Flag.empty]
    first = next(content for contents in stored for content in contents if content)
    outputs = []
    for block, contents in zip(blocks, stored, strict=True):
        rows = np.array(
            [content["columns"] if content else nothing for content in contents], dtype=float
        )
        fields = {
            name: rows[:, i].reshape(*block.values.shape[:-1], 1, 1)
            for i, name in enumerate(COLUMNS)
        }
        units = block.units.like(
            next((content["units"][1] for content in contents if content), block.units.text)
        )
        if units.unit is not None and block.units.measures(units.text or "1"):
            factor, shift = units.to(block.units)
            fields |= {name: fields[name] * factor for name in ("u", "expanded", "s", "u_a", "u_b")}
            fields["value"], units = fields["value"] * factor + shift, block.units
        outputs.append(estimates.as_output(block, fields, units, units))
    return source.table(
        outputs, None, None, {name: first[name] for name in ("p", "statistic", "of", "method")}
    )
