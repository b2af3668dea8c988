"""An inventory in words, fit to paste into a report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..display import rounding
from ..gum import report
from . import worksheet

if TYPE_CHECKING:
    from .result import Inventory

ASYMMETRIC_FROM = 50  # per cent; here the lognormal bounds differ by a third
MOST_LISTED = 30


def cautions(inventory: Inventory) -> list[str]:
    found = []
    if math.isnan(inventory.level_percent):
        found.append(
            "The net total is near zero, so a percentage of it means nothing. Quote the absolute "
            "half-width, or sources and sinks apart."
        )
    if inventory.trend_points is not None and math.isnan(inventory.trend_points):
        found.append(
            "The base year's net total is near zero, so a trend in per cent means nothing. Quote "
            "the two totals."
        )
    return found


def row_labels(inventory: Inventory) -> list[str]:
    """The index of each row; if that only counts, its text; and its gas."""
    sheet = inventory._sums.sheet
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
    elif table.index.name is None and table.index.dtype.kind in "iu":
        labels = [f"row {label}" for label in labels]
    if sheet.gas is None:
        return labels
    return [
        label if not gas or gas in label else f"{label}, {gas}"
        for label, gas in zip(labels, sheet.gas, strict=True)
    ]


def heading(inventory: Inventory) -> str:
    if run := inventory._simulation:
        how = f"Approach 2, {run.draws:,} draws"
    else:
        how = "Approach 1" + ", with the GUM's correlations" * (inventory._sums.method == "gum")
    count = int(inventory._sums.sheet.used.sum())
    return f"Inventory of {count} categor{'y' if count == 1 else 'ies'}: IPCC {how}, 95 % intervals"


def lines(inventory: Inventory) -> list[str]:
    sheet, total, trend = inventory._sums.sheet, inventory.total, inventory.trend
    symbol, percent = total._units.symbol, inventory.level_percent
    found = [f"Total: {_amount(total._value, total._half_width(), symbol)}"]
    if not math.isnan(percent):
        ends = [100 * (end - total._value) / abs(total._value) for end in total._ends()]
        asymmetric = f", {ends[0]:+.1f} % to {ends[1]:+.1f} %"
        found[0] += asymmetric if total._simulation else f" ±{percent:.1f} %"
    found[0] += f", or within {rounding.span(*total._ends(), symbol)}"
    if not (math.isnan(percent) or total._simulation):
        found += _when_large(percent, total._value)
    if trend is not None and not math.isnan(inventory.trend_points or 0):
        base = _amount(float(inventory._sums.base[0]), total._half_width(), symbol)
        low, high = trend._ends()
        spread = (
            f"from {low:+.1f} % to {high:+.1f} %"
            if trend._simulation
            else f"±{inventory.trend_points:.1f} percentage points"
        )
        found.append(f"Trend: {trend._value:+.1f} %, {spread}, on a base year of {base}")
    found += [*cautions(inventory), *sheet.notes]
    labels, variance = row_labels(inventory), inventory.table["level_variance"].fillna(0).to_numpy()
    if variance.sum() > 0 and sheet.used.sum() > 1:
        largest = [i for i in np.argsort(-variance)[:3] if variance[i] > 0]
        found.append(
            "Largest shares of the total's variance: "
            + "; ".join(
                f"{labels[i]} ({100 * variance[i] / variance.sum():.0f} %)" for i in largest
            )
        )
    for row, measured in sheet.current.estimates.items():
        if measured.quality:
            found.append(
                f"The measurement of {labels[row]} is flagged: {' '.join(measured.quality)}"
            )
    if sheet.gwp:
        found.append(f"100-year global warming potentials: {sheet.gwp}")
    if sheet.base and any(e._name == "base year" for e in sheet.base.estimates.values()):
        found.append(
            "A base-year figure beside a measured one is taken as equally uncertain, and "
            "independent of it."
        )
    if len(sheet.left_out):
        listed = [
            f"{label} ({reason})" for label, reason in sheet.left_out.iloc[:MOST_LISTED].items()
        ]
        more = len(sheet.left_out) - len(listed)
        found.append(
            "Rows left out: " + "; ".join(listed) + f"; and {more} more, in left_out" * bool(more)
        )
    return found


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


def text(inventory: Inventory) -> str:
    return "\n".join([heading(inventory), *report.indented(lines(inventory))])


def html(inventory: Inventory) -> str:
    body = f"<details><summary>Worksheet</summary>{report.html_table(inventory.table)}</details>"
    return report.card(heading(inventory), "", lines(inventory), body)
