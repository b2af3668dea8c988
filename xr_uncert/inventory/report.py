"""An inventory in words, fit to paste into a report."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import rounding
from ..display.html import card, folded_table
from ..display.text import indented
from ..gum.state import State
from . import worksheet
from .inputs.table import only_counts
from .sheet import Sheet

ASYMMETRIC_FROM = 50  # per cent; here the lognormal bounds differ by a third
MOST_LISTED = 30


class Figures(NamedTuple):
    """What is reported of an Inventory."""

    total: State
    trend: State | None
    level_percent: float
    trend_points: float | None
    sums: worksheet.Sums
    draws: int | None  # None for Approach 1


def cautions(figures: Figures) -> list[str]:
    sentences = []
    if math.isnan(figures.level_percent):
        sentences.append(
            "The net total is near zero, so a percentage of it means nothing. Quote the absolute "
            "half-width, or sources and sinks apart."
        )
    if figures.trend_points is not None and math.isnan(figures.trend_points):
        sentences.append(
            "The base year's net total is near zero, so a trend in per cent means nothing. Quote "
            "the two totals."
        )
    return sentences


def row_labels(sheet: Sheet) -> list[str]:
    """The index of each row; if that only counts, its text; and its gas."""
    table = sheet.table
    labels = [
        " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        for label in table.index
    ]
    if sheet.labels is not None:
        labels = [
            text if isinstance(text, str) and text.strip() else f"row {label}"
            for text, label in zip(sheet.labels, labels, strict=True)
        ]
    elif only_counts(table.index):
        labels = [f"row {label}" for label in labels]
    if sheet.gas is None:
        return labels
    return [
        label if not gas or gas in label else f"{label}, {gas}"
        for label, gas in zip(labels, sheet.gas, strict=True)
    ]


def heading(figures: Figures) -> str:
    if figures.draws:
        how = f"Approach 2, {figures.draws:,} draws"
    else:
        how = "Approach 1" + ", with the GUM's correlations" * (figures.sums.method == "gum")
    count = int(figures.sums.sheet.used.sum())
    years = figures.sums.sheet.years
    over = f" over {len(years.labels)} years" if years and len(years.labels) > 1 else ""
    return (
        f"Inventory of {count} categor{'y' if count == 1 else 'ies'}{over}: IPCC {how}, 95 % "
        "intervals"
    )


def year_names(sheet: Sheet) -> tuple[str, str] | None:
    """Of the base year and the current one, if the user named them."""
    if not (years := sheet.years):
        return None
    base, current = (str(getattr(x, "year", x)) for x in years.labels[[years.base or 0, -1]])
    return base, current


def _results(figures: Figures) -> list[str]:
    total, trend = figures.total, figures.trend
    symbol, percent = total.units.symbol, figures.level_percent
    years = year_names(figures.sums.sheet)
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
    return sentences


def left_out(sheet: Sheet) -> dict[str, list[tuple[str, str]]]:
    """Names and reasons: of the rows that add to neither year, and of those that add to one."""
    labels, rows = row_labels(sheet), np.flatnonzero(sheet.table.index.isin(sheet.left_out.index))
    unique = len(rows) == len(sheet.left_out)
    names = [labels[row] for row in rows] if unique else list(map(str, sheet.left_out.index))
    pairs = list(zip(names, sheet.left_out, strict=True))
    return {
        "Rows left out": [pair for pair in pairs if not pair[1].endswith(" year")],
        "Counted as zero in one year": [pair for pair in pairs if pair[1].endswith(" year")],
    }


def lines(figures: Figures) -> list[str]:
    sheet = figures.sums.sheet
    sentences = [*_results(figures), *cautions(figures), *sheet.notes]
    labels, variance = (
        row_labels(sheet),
        worksheet.table(figures.sums)["level_variance"].fillna(0).to_numpy(),
    )
    if variance.sum() > 0 and sheet.used.sum() > 1:
        largest = [i for i in np.argsort(-variance)[:3] if variance[i] > 0]
        sentences.append(
            "Largest shares of the total's variance: "
            + "; ".join(
                f"{labels[i]} ({100 * variance[i] / variance.sum():.0f} %)" for i in largest
            )
        )
    for row, measured in sheet.current.states.items():
        if measured.quality:
            sentences.append(
                f"The measurement of {labels[row]} is flagged: {' '.join(measured.quality)}"
            )
    if sheet.gwp:
        sentences.append(f"100-year global warming potentials: {sheet.gwp}")
    if sheet.base and any(state.name == "base year" for state in sheet.base.states.values()):
        sentences.append(
            "A base-year figure beside a measured one is taken as equally uncertain, and "
            "independent of it."
        )
    for title, rows in left_out(sheet).items():
        listed = [f"{label} ({reason})" for label, reason in rows[:MOST_LISTED]]
        more = f"; and {len(rows) - len(listed)} more, in left_out" * (len(rows) > len(listed))
        sentences += [f"{title}: {'; '.join(listed)}{more}"] * bool(rows)
    return sentences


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
    start = f"Corrected for its size, the half-width is ±{wider:.0f} %. " * (wider != percent)
    end = " Above 230 % no correction is known: use monte_carlo()." * (percent > 230)
    return [
        f"{start}As a lognormal range, the total lies within {low:+.0f} % and {high:+.0f} %.{end}"
    ]


def text(figures: Figures) -> str:
    return "\n".join([heading(figures), *indented(lines(figures))])


def html(figures: Figures) -> str:
    body = folded_table("Worksheet", worksheet.table(figures.sums))
    return card(heading(figures), "", lines(figures), body)


def plot(figures: Figures, years: pd.DataFrame | None, ax: Any, most: int) -> Any:
    from ..display import charts  # needs matplotlib

    sheet, table = figures.sums.sheet, worksheet.table(figures.sums)
    panels = [("Level", figures.level_percent, "%")]
    if figures.trend_points is not None:
        panels.append(("Trend", figures.trend_points, "percentage points"))
    variances = {}
    for name, half_width, unit in panels:
        title = name if math.isnan(half_width) else f"{name}: ±{half_width:.1f} {unit}"
        variances[title] = table[f"{name.lower()}_variance"].to_numpy()[sheet.used]
    names = [label for label, used in zip(row_labels(sheet), sheet.used, strict=True) if used]
    if years is None:
        return charts.variance_shares(ax, names, variances, most)
    return charts.totals_and_shares(ax, years, sheet.units, names, variances, most)
