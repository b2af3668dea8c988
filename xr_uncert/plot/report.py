"""``unc.report``: each channel with its record, result, figure and checks."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..diagnostics import checks
from ..display import page, rounding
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
from ..units import Units

MOST_DETAILED = 24  # channels; more get only their row in the table


class _Channel(NamedTuple):
    record: Record
    mean: State


def write(data: Any, path: Any, title: str | None, dim: Hashable | None, request: Request) -> None:
    rows = rows_for(data, dim, UNGROUPED, request)
    if (count := sum(x.count for x in rows.channel_sets)) > page.MOST_ROWS:
        raise ValueError(
            f"There are {count:,} channels, and a report holds {page.MOST_ROWS} at most. Select "
            "some, or combine them with unc.across()."
        )
    channels = [_evaluated(rows, one, request) for one in _each_channel(rows)]
    first = channels[0].mean
    if count == 1:
        sections, heading = _details(channels[0]), report.title(first)
    else:
        sections, heading = {"Results": _summary(channels)}, f"means of {count} channels"
        if count <= MOST_DETAILED:
            read = (x for x in channels if x.record.count)
            sections |= {f"Channel {x.mean.name}": page.part(_details(x)) for x in read}
    sections["Method"] = page.paragraph(report.method(first))
    prints = [fingerprints(x.record, x.record.channel_sets[0])[0] for x in channels]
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


def _summary(channels: list[_Channel]) -> str:
    rows = {}
    for _, mean in channels:
        assert mean.readings
        u = "" if np.isnan(mean.u) else rounding.two_digits(mean.u)
        figures = (u, mean.dof, mean.readings.n, mean.readings.n_eff, " ".join(mean.quality))
        rows[mean.name] = (report.headline(mean)[0], *figures)
    heading = f"mean, with its {100 * channels[0].mean.p:g} % interval"
    table = pd.DataFrame(
        rows.values(),
        pd.Index(list(rows), name="channel"),
        [heading, "u", "dof", "n", "n_eff", "flags"],
    )
    return page.table(table, aligned=[heading, "u"])


def _details(channel: _Channel) -> dict[str, str]:
    record, mean = channel
    sections = {"Result": report.result_section(mean), "Record": page.facts(dict(_about(record)))}
    if not np.isnan(mean.u):
        sections["Budget"] = report.budget_section(mean)
    if record.count > 1 and np.isfinite(mean.value):
        description = "The readings, their autocorrelation, Allan deviation and histogram"
        sections["Overview"] = page.figure(lambda: _overview(record, mean), description)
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


def _overview(record: Record, mean: State) -> Any:
    from ..display.canvas import plt  # needs matplotlib
    from .overview import of_record

    panels = plt.subplot_mosaic("AAA;CDB", figsize=(10, 6), layout="constrained")[1]
    return of_record(record, mean, [panels[name] for name in "ABCD"])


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


def _component(part: Component) -> str:
    size = f"u = {rounding.two_digits(abs(part.u), Units.read(part.units).spread_symbol)}"
    if part.scale or part.during or part.offset:
        size = "u differs by reading"
    elif part.relative:
        size = f"u = {100 * abs(part.u):.3g} % of the reading"
    if part.renewed:
        size += f", {part.renewed.described}"
    return f"{part.name} ({part.distribution}, {size})"
