"""``unc.report``: each channel with its record, result, figure and checks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.read import read_rows
from ..diagnostics import checks
from ..display import page, rounding
from ..errors import choice
from ..estimation.evaluate import of_rows, rows_for
from ..estimation.request import Request
from ..estimation.results import of_series
from ..gum import report
from ..gum.state import State
from ..kernels.mean.checks import TESTS
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.declared import Amount, Component
from ..readings.groups import UNGROUPED
from ..readings.record import Record
from ..transforms.attached_results import fingerprints
from ..transforms.phase import frequencies, name_of_frequency
from ..units import Units

MOST_DETAILED = 24  # channels; more get only their row in the table
_FROM_PHASE = (
    "The readings are of phase. The result is the mean of the frequencies between them, each the "
    "difference of two neighbouring readings divided by the interval."
)


class _Channel(NamedTuple):
    record: Record
    mean: State
    phase: Record | None = None  # the readings, where the record holds their frequencies

    @property
    def as_read(self) -> Record:
        return self.phase or self.record


def write(
    readings: Any,
    path: Any,
    title: str | None,
    dim: Hashable | None,
    request: Request,
    *,
    data: str,
    k: float | None,
) -> None:
    k = report.checked_factor(k)
    is_phase = choice("data", data, ("frequency", "phase")) == "phase"
    rows = rows_for(frequencies(readings, dim) if is_phase else readings, dim, UNGROUPED, request)
    if (count := sum(x.count for x in rows.channel_sets)) > page.MOST_ROWS:
        raise ValueError(
            f"There are {count:,} channels, and a report holds {page.MOST_ROWS} at most. Select "
            "some, or combine them with unc.across()."
        )
    channels = [_evaluated(rows, one, request) for one in _each_channel(rows)]
    if is_phase:
        channels = _with_phases(channels, read_rows(readings, dim))
    first = channels[0].mean
    if count == 1:
        sections, heading = _details(channels[0], k), report.title(first)
    else:
        sections, heading = {"Results": _summary(channels, k)}, f"means of {count} channels"
        if count <= MOST_DETAILED:
            read = (x for x in channels if x.record.count)
            sections |= {f"Channel {x.mean.name}": page.part(_details(x, k)) for x in read}
        else:
            sections["Readings"] = page.facts(_about_all(channels))
    method = report.method(first, k)
    if is_phase:
        method = f"{_FROM_PHASE} {method}"
    sections["Method"] = page.paragraph(method)
    prints = [fingerprints(x.as_read, x.as_read.channel_sets[0])[0] for x in channels]
    whole = prints[0] if count == 1 else page.fingerprint("".join(prints))
    page.write(
        path,
        title or heading[0].upper() + heading[1:],
        sections,
        {"Fingerprint of the data": whole},
    )


def _each_channel(rows: Rows) -> list[ChannelSet]:
    """In the order of the data, each as a series of its own."""
    position, each = {name: i for i, name in enumerate(rows.container.names)}, []
    for channels in (x.loaded() for x in rows.channel_sets):
        for i in range(channels.count):
            own = channels.picked(
                tuple(slice(j, j + 1) for j in np.unravel_index(i, channels.values.shape[:-1]))
            )
            own = own.mapped(lambda x: x.reshape(1, -1))
            one = ChannelSet(
                [channels.title(i) or None],
                channels.flat[i : i + 1],
                channels.units,
                channels.declared,
                beside=own.beside,
                terms=own.terms,
                lost=channels.lost,
            )
            each.append((position.get(channels.name_of(i), 0), one))
    return [one for _, one in sorted(each, key=lambda pair: pair[0])]


def _evaluated(rows: Rows, one: ChannelSet, request: Request) -> _Channel:
    alone = replace(rows, channel_sets=[one])
    record, (evaluated,) = of_rows(alone, UNGROUPED, request)
    return _Channel(record, of_series(record, evaluated))


def _with_phases(channels: list[_Channel], phases: Rows) -> list[_Channel]:
    by_name = {one.names[0]: replace(phases, channel_sets=[one]) for one in _each_channel(phases)}
    return [
        _Channel(
            record,
            replace(mean, name=name_of_frequency(mean.name)),
            by_name[record.channel_sets[0].names[0]].arranged(),
        )
        for record, mean, _ in channels
    ]


def _summary(channels: list[_Channel], k: float | None) -> str:
    rows = {}
    for _, mean, _ in channels:
        assert mean.readings
        u = "" if np.isnan(mean.u) else rounding.two_digits(mean.u)
        figures = (u, mean.dof, mean.readings.n, mean.readings.n_eff, " ".join(mean.quality))
        rows[mean.name] = (report.headline(mean, k)[0], *figures)
    heading = f"mean, with its {100 * channels[0].mean.p:g} % interval"
    if k is not None:
        heading = f"mean, with U for k = {k:g}"
    table = pd.DataFrame(
        rows.values(),
        pd.Index(list(rows), name="channel"),
        [heading, "u", "dof", "n", "n_eff", "flags"],
    )
    return page.table(table, aligned=[heading, "u"])


def _details(channel: _Channel, k: float | None) -> dict[str, str]:
    record, mean, _ = channel
    about = dict(_about(channel.as_read))
    sections = {"Result": report.result_section(mean, k), "Record": page.facts(about)}
    if not np.isnan(mean.u):
        sections["Budget"] = report.budget_section(mean)
    if record.count > 1 and np.isfinite(mean.value):
        description = "The readings, their autocorrelation, Allan deviation and histogram"
        sections["Overview"] = page.figure(lambda: _overview(channel, k), description)
        fields = checks.results(record, record.channel_sets[0], mean.p)
        columns = {
            name.replace("_", "-"): np.ravel(fields[name])
            for name in ("verdict", "p_value", "advice")
        }
        tests = pd.Index([test.replace("_", " ") for test in TESTS], name="test")
        columns["p-value"] = np.array(
            ["" if p != p else "< 0.001" if p < 1e-3 else f"{p:.3f}" for p in columns["p-value"]]
        )
        sections["Checks"] = page.table(pd.DataFrame(columns, tests), aligned=["p-value"])
    return sections


def _overview(channel: _Channel, k: float | None) -> Any:
    from ..display.canvas import plt  # needs matplotlib
    from .overview import of_record

    panels = plt.subplot_mosaic("AAA;CDB", figsize=(10, 6), layout="constrained")[1]
    axes = [panels[name] for name in "ABCD"]
    return of_record(channel.record, channel.mean, axes, phase=channel.phase, k=k)


def _about(record: Record) -> Iterator[tuple[str, str]]:
    channels = record.channel_sets[0]
    declared = channels.declared
    if record.count and record.stamps.kind != "rows":
        first, last = record.stamps.index[[0, -1]]
        yield "From", f"{first} to {last} {record.stamps.attrs.get('units', '')}".rstrip()
    yield "Sampling", repr(record.sampling())
    yield "Units", channels.units.symbol or "none declared"
    for name, codes in (
        ("Codes for missing readings", declared.missing),
        ("Flags that count", declared.good),
    ):
        if codes:
            yield name, ", ".join(x if isinstance(x, str) else f"{x:g}" for x in codes)
    for name, amount in declared.stated().items():
        if isinstance(amount, Amount):
            yield name.capitalize(), f"{amount.size:g} {Units.read(amount.units).symbol}".rstrip()
    if declared.u:
        yield "u of each reading", f"in {declared.u.name!r}"
    yield "Type B", "; ".join(map(_component, declared.type_b)) or "none declared"


def _about_all(channels: list[_Channel]) -> dict[str, str]:
    """Give the dates and the declarations, where the channels have no sections of their own."""
    records = [x.as_read for x in channels if x.as_read.count]
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for name, text in (fact for record in records for fact in _about(record)):
        found[name][text] = None
    facts = {
        name: "; ".join(texts) if len(texts) <= 3 else "differs between the channels"
        for name, texts in found.items()
    }
    return facts | {"Details": f"A report of up to {MOST_DETAILED} channels has a section on each."}


def _component(part: Component) -> str:
    size = f"u = {rounding.two_digits(abs(part.u), Units.read(part.units).spread_symbol)}"
    if part.scale or part.during or part.offset:
        size = "u differs by reading"
    elif part.relative:
        size = f"u = {100 * abs(part.u):.3g} % of the reading"
    if part.renewed:
        size += f", {part.renewed.described}"
    return f"{part.name} ({part.distribution}, {size})"
