"""An inventory in words, fit to paste into a report."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import rounding
from ..display.html import bullets, card, folded, folded_table
from ..display.text import indented
from ..gum import budget
from ..gum.state import State
from ..kernels.rows import Array
from . import pages, worksheet
from .inputs import names
from .sheet import BASE_LIKE_CURRENT, Sheet

ASYMMETRIC_FROM = 50  # per cent; here the lognormal bounds differ by a third
MOST_LISTED = 5  # rows that the summary names as left out
MOST_NOTES = 3
_POTENTIALS = "100-year global warming potentials"


class Figures(NamedTuple):
    """What is reported of an Inventory."""

    total: State
    trend: State | None
    level_percent: float
    trend_points: float | None
    sums: worksheet.Sums
    draws: int | None  # None for Approach 1
    # From a simulation: the ends of each row, and how far its activity data and factor reach.
    row_ends: Array | None = None
    sides_of_factors: Sequence[Array] | None = None


def cautions(figures: Figures) -> list[str]:
    sentences = []
    if math.isnan(figures.level_percent):
        sentences.append(
            "The net total is near zero, so a percentage of it means nothing. Quote the absolute "
            "half-width, or sources and sinks separately."
        )
    if figures.trend_points is not None and math.isnan(figures.trend_points):
        sentences.append(
            "The base year's net total is near zero, so a trend in per cent means nothing. Quote "
            "the two totals."
        )
    return sentences


def row_labels(sheet: Sheet) -> list[str]:
    return names.row_names(sheet.table, sheet.columns, sheet.gas)


def heading(figures: Figures) -> str:
    if figures.draws:
        how = f"Approach 2, {figures.draws:,} draws"
    else:
        how = "Approach 1"
        if figures.sums.method == "gum" or figures.sums.parameters:
            how += ", with the GUM's correlations"
    count = int(figures.sums.sheet.used.sum())
    years = figures.sums.sheet.years
    over = f" over {len(years.labels)} years" if years and len(years.labels) > 1 else ""
    return (
        f"Inventory of {count} categor{'y' if count == 1 else 'ies'}{over}: IPCC {how}, 95 % "
        "intervals"
    )


def _results(figures: Figures) -> list[str]:
    total, trend = figures.total, figures.trend
    symbol, percent = total.units.symbol, figures.level_percent
    sheet = figures.sums.sheet
    years = pages.base_and_current(sheet) if sheet.years else None
    sentences = [
        f"Total{' in ' + years[1] if years else ''}: "
        f"{_amount(total.value, total.half_width(), symbol)}"
    ]
    if not math.isnan(percent):
        ends = [100 * (end - total.value) / abs(total.value) for end in total.ends()]
        asymmetric = f", {ends[0]:+.1f} % to {ends[1]:+.1f} %"
        sentences[0] += asymmetric if total.simulation else f" ±{percent:.1f} %"
    sentences[0] += f", or within {rounding.span(*total.ends(), symbol)}"
    if not (math.isnan(percent) or total.simulation):
        sentences += _when_large(percent, total.value)
    if trend is not None and not math.isnan(figures.trend_points or 0):
        base = _amount(float(figures.sums.base[0]), total.half_width(), symbol)
        low, high = trend.ends()
        spread = (
            f"from {low:+.1f} % to {high:+.1f} %"
            if trend.simulation
            else f"±{figures.trend_points:.1f} percentage points"
        )
        since = f" since {years[0]}" if years else ""
        sentences.append(f"Trend{since}: {trend.value:+.1f} %, {spread}, on a base year of {base}")
        if figures.sums.base[0] < 0:
            sentences.append(
                "The base year is a net sink, so a negative trend means more net emissions."
            )
    return sentences


def left_out_names(sheet: Sheet) -> list[str]:
    """Name the rows of ``sheet.left_out``."""
    index, wanted = sheet.table.index, sheet.left_out.index
    rows = np.flatnonzero(index.isin(wanted))
    if len(rows) > len(wanted):  # the index repeats, and those that lack a figure are meant
        complete = sheet.current.known & (sheet.base.known if sheet.base else True)
        rows = rows[~complete[rows]]
    if len(rows) != len(wanted):
        return [names.text_of(label) or "a blank row" for label in wanted]
    labels = row_labels(sheet)
    return [labels[row] for row in rows]


def left_out(sheet: Sheet) -> dict[str, list[tuple[str, str]]]:
    """Names and reasons: of the rows that add to neither year, and of those that add to one."""
    pairs = list(zip(left_out_names(sheet), sheet.left_out, strict=True))
    return {
        "Rows left out": [pair for pair in pairs if not pair[1].endswith(" year")],
        "Counted as zero in one year": [pair for pair in pairs if pair[1].endswith(" year")],
    }


def ranked_parameters(figures: Figures) -> pd.DataFrame:
    """Join the budgets of the total and of the trend, whose shares are "Level" and "Trend"."""
    table = budget.table(figures.total).rename(columns={"share": "Level"})
    if figures.trend is None or math.isnan(figures.trend.u):
        return table
    of_trend = budget.table(figures.trend).rename(columns={"share": "Trend"})
    only_there = of_trend[~of_trend.index.isin(table.index)].assign(Level=0.0, contribution=0.0)
    table = pd.concat([table, only_there]) if len(only_there) else table
    return table.assign(Trend=of_trend["Trend"].reindex(table.index).fillna(0.0))


def contributions(figures: Figures) -> tuple[list[str], dict[str, Array]]:
    """Name the rows, or the parameters if there are any, with their parts of each variance."""
    if figures.sums.parameters:
        table = ranked_parameters(figures).filter(["Level", "Trend"])
        return list(table.index), {name: table[name].to_numpy() for name in table}
    sheet, table = figures.sums.sheet, worksheet.table(figures.sums)
    labels = [label for label, used in zip(row_labels(sheet), sheet.used, strict=True) if used]
    columns = {"Level": "level_variance", "Trend": "trend_variance"}
    return labels, {
        name: table[x].to_numpy()[sheet.used] for name, x in columns.items() if x in table
    }


def findings(figures: Figures) -> list[str]:
    """State the total, the trend, and the rows that matter most."""
    sentences = [*_results(figures), *cautions(figures)]
    labels, variances = contributions(figures)
    variance = np.nan_to_num(variances["Level"])
    if variance.sum() > 0 and len(labels) > 1:
        shares = 100 * variance / variance.sum()
        largest = [
            f"{labels[i]} ({shares[i]:.0f} %)" for i in np.argsort(-variance)[:3] if shares[i] > 0
        ]
        sentences.append(f"Largest shares of the total's variance: {'; '.join(largest)}")
    return sentences


def notes(sheet: Sheet) -> list[str]:
    """List what was warned of, flagged or assumed."""
    sentences = list(sheet.notes)
    if flagged := {row: x.quality for row, x in sheet.current.states.items() if x.quality}:
        labels = row_labels(sheet)
        sentences += [
            f"The measurement of {labels[row]} is flagged: {' '.join(flags)}"
            for row, flags in flagged.items()
        ]
    if sheet.gwp:
        sentences.append(f"{_POTENTIALS}: {sheet.gwp}")
    if sheet.base and any(state.name == "base year" for state in sheet.base.states.values()):
        sentences.append(BASE_LIKE_CURRENT)
    return sentences


def lines(figures: Figures) -> list[str]:
    """Write the summary, which counts what is too long to list."""
    sheet = figures.sums.sheet
    sentences, remarks = findings(figures), notes(sheet)
    if len(remarks) > MOST_NOTES:
        # The potentials stay, because the total means nothing without them.
        kept = [x for i, x in enumerate(remarks) if i < MOST_NOTES - 1 or x.startswith(_POTENTIALS)]
        remarks = [*kept, f"Further notes, in report() and to_excel(): {len(remarks) - len(kept)}"]
    sentences += remarks
    for title, rows in left_out(sheet).items():
        if len(rows) > MOST_LISTED:
            sentences.append(f"{title}: {len(rows)} ({_counted(rows)}), listed in left_out")
        elif rows:
            sentences.append(f"{title}: {'; '.join(f'{name} ({why})' for name, why in rows)}")
    return sentences


def _counted(rows: list[tuple[str, str]]) -> str:
    """Count the rows by their commonest reasons."""
    commonest = Counter(reason for _, reason in rows).most_common(3)
    counts = [f"{count} × {reason}" for reason, count in commonest]
    if others := len(rows) - sum(count for _, count in commonest):
        counts.append(f"{others} more")
    return "; ".join(counts)


def _amount(value: float, half_width: float, symbol: str) -> str:
    """A total keeps more digits than its uncertainty warrants, to match the inventory's tables."""
    (text,), power = rounding.rounded([value], min(half_width, abs(value) / 1000) or half_width)
    return f"{text}{power} {symbol}".rstrip()


def _when_large(percent: float, total: float) -> list[str]:
    """Section 3.7.3."""
    if percent < ASYMMETRIC_FROM:
        return []
    wider = worksheet.corrected(percent)
    low, high = worksheet.lognormal_bounds(wider)
    low, high = (low, high) if total > 0 else (-high, -low)
    text = f"As a lognormal range, the total lies within {low:+.0f} % and {high:+.0f} %."
    if wider != percent:
        text = f"Corrected for its size, the half-width is ±{wider:.0f} %. {text}"
    if percent > 230:
        text += " Above 230 % no correction is known: use monte_carlo()."
    return [text]


def text(figures: Figures) -> str:
    return "\n".join([heading(figures), *indented(lines(figures))])


def html(figures: Figures) -> str:
    sheet = figures.sums.sheet
    table = worksheet.table(figures.sums).drop(columns="gas", errors="ignore")
    body = folded_table("Worksheet", table.set_axis(row_labels(sheet))[sheet.used])
    if len(remarks := notes(sheet)) > MOST_NOTES:
        body += folded("Notes", bullets(remarks))
    return card(heading(figures), "", lines(figures), body)


def plot(figures: Figures, years: pd.DataFrame | None, ax: Any, most: int) -> Any:
    from ..display import charts  # needs matplotlib

    sheet = figures.sums.sheet
    labels, parts = contributions(figures)
    panels = [("Level", figures.level_percent, "%")]
    if figures.trend_points is not None:
        panels.append(("Trend", figures.trend_points, "percentage points"))
    variances = {}
    for name, half_width, unit in panels:
        title = name if math.isnan(half_width) else f"{name}: ±{half_width:.1f} {unit}"
        if figures.draws:  # the simulated ends are not symmetric, and the shares are first-order
            title = f"{name}, to first order"
        variances[title] = parts.get(name, np.full(len(labels), np.nan))
    if years is None:
        return charts.variance_shares(ax, labels, variances, most)
    years = years.set_axis(pages.year_names(sheet))
    return charts.totals_and_shares(ax, years, sheet.units, labels, variances, most)
