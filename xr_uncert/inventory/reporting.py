"""The tables that a compiler hands in, with their headings and number formats."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..display.versions import versions
from ..kernels.rows import Array
from . import by_label, input_page, report, worksheet
from .inputs.names import text_of
from .pages import (
    AS_GIVEN,
    FINE,
    PER_CENT,
    TEXT,
    WHOLE,
    Column,
    Page,
    amount_format,
    base_and_current,
    in_units,
    label_column,
    labels,
    year_column,
)
from .report import Figures


def pages(figures: Figures, years: pd.DataFrame, subtotals: pd.DataFrame | None) -> list[Page]:
    table = worksheet.table(figures.sums)
    for name in _unused_errors(figures):
        table = table.drop(columns=[f"{name}_percent", f"trend_from_{name}"], errors="ignore")
    sheets = [
        _approach_1(figures, table),
        _general(figures, table),
        _key_categories(figures, table),
        years_page(figures, years),
        _settings(figures),
        input_page.page(figures.sums.sheet),
    ]
    if figures.sums.parameters:
        sheets.append(parameters_page(figures))
    if subtotals is not None:
        sheets.append(subtotals_page(figures, subtotals))
    return sheets


def _unused_errors(figures: Figures) -> list[str]:
    """Beside tracked parameters, a column of zeros would read as data without uncertainty."""
    sheet = figures.sums.sheet
    return [error.name for error in sheet.errors if sheet.parameters and not error.upper.any()]


def _emissions(
    figures: Figures, table: pd.DataFrame, rows: Array, summed: bool = True
) -> Iterator[Column]:
    sheet = figures.sums.sheet
    names = base_and_current(sheet)
    for name, year, total in zip(
        ("base", "emissions"), names, (figures.sums.base, figures.sums.current), strict=True
    ):
        if name in table:
            heading = in_units(f"Emissions or removals in {year}", sheet)
            totals = tuple(total) if summed else ()
            yield Column(heading, table[name].to_numpy()[rows], amount_format(sheet), totals)


_WORKSHEET = {
    "ad_percent": ("E: Activity data uncertainty (%)", PER_CENT),
    "ef_percent": ("F: Emission factor uncertainty (%)", PER_CENT),
    "measured_percent": ("Uncertainty of the measurement (%)", PER_CENT),
    "parameter_percent": ("Uncertainty from the parameters (%)", PER_CENT),
    "combined_percent": ("G: Combined uncertainty (%)", PER_CENT),
    "level_variance": ("H: Contribution to the variance of the level (%²)", FINE),
    "type_a_sensitivity": ("I: Type A sensitivity", FINE),
    "type_b_sensitivity": ("J: Type B sensitivity", FINE),
    "trend_from_ef": ("K: Trend uncertainty from the factor (points)", "0.00"),
    "trend_from_ad": ("L: Trend uncertainty from the activity data (points)", "0.00"),
    "trend_variance": ("M: Contribution to the variance of the trend (points²)", FINE),
}


def _approach_1(figures: Figures, table: pd.DataFrame) -> Page:
    sheet = figures.sums.sheet
    rows = np.flatnonzero(sheet.used)
    columns = [*labels(sheet, rows, ("Total", "Uncertainty")), *_emissions(figures, table, rows)]
    for name, (heading, form) in _WORKSHEET.items():
        if name in table:
            total = table[name].sum(min_count=1)
            totals = (total, math.sqrt(max(total, 0))) if name.endswith("variance") else ()
            columns.append(Column(heading, table[name].to_numpy()[rows], form, totals))
    notes = [
        "All uncertainties are half-widths of 95 % intervals. The last row has the roots of the "
        "sums of H and M: the uncertainty of the level in per cent, and that of the trend in "
        "percentage points."
    ]
    if figures.sums.method == "gum" or figures.sums.parameters:
        notes.append("Correlations are carried in their exact first-order form.")
    return Page(
        "Approach 1",
        "Approach 1 uncertainty calculation (2006 IPCC Guidelines, Table 3.2)",
        columns,
        notes,
    )


def _general(figures: Figures, table: pd.DataFrame) -> Page:
    sums, total, trend = figures.sums, figures.total, figures.trend
    sheet, rows = sums.sheet, np.flatnonzero(sums.sheet.used)
    base, current = base_and_current(sheet)
    stated = [np.array([error.lower, error.upper]) for error in sheet.errors]
    ad, ef = (sides[:, rows] for sides in figures.sides_of_factors or stated)
    if figures.row_ends is None:
        own = table.filter(["measured_percent", "parameter_percent"]).to_numpy()[rows]
        combined = np.sqrt(ad**2 + ef**2 + (own**2).sum(axis=1))
    else:
        size = np.abs(np.where(sums.d == 0, np.nan, sums.d))
        combined = (100 * (figures.row_ends.T - sums.d) * [[-1], [1]] / size)[:, rows]
    ad, ef = (
        np.full_like(sides, np.nan) if error.name in _unused_errors(figures) else sides
        for sides, error in zip((ad, ef), sheet.errors, strict=True)
    )
    scale = np.nan if math.isnan(figures.level_percent) else 100 / abs(total.value)
    level = table["level_variance"].to_numpy()[rows]
    columns = [
        *labels(sheet, rows, ("Total",)),
        *_emissions(figures, table, rows),
        *_both_sides("Activity data uncertainty", "%", ad),
        *_both_sides("Emission factor uncertainty", "%", ef),
        *_both_sides(
            "Combined uncertainty",
            "%",
            combined,
            [scale * abs(end - total.value) for end in total.ends()],
        ),
        Column(
            f"Share of the variance in {current} (%)",
            100 * level / (np.nansum(level) or np.nan),
            "0.00",
            (100,),
        ),
    ]
    if trend:
        before = np.where(sums.c == 0, np.nan, sums.c)[rows]
        points = np.sqrt(table["trend_variance"].to_numpy()[rows].clip(0))
        ends = [abs(end - trend.value) + 0 * (figures.trend_points or 0) for end in trend.ends()]
        columns.append(
            Column(
                f"Trend from {base} to {current} (%)",
                100 * (sums.d[rows] / before - 1),
                PER_CENT,
                (trend.value,),
            )
        )
        columns += _both_sides(
            "Uncertainty in the trend of the total", "points", [points] * 2, ends
        )
    approach = "Approach 2" if figures.draws else "Approach 1"
    of_rows = "Approach 1" if figures.row_ends is None else "Approach 2"
    columns.append(Column("Approach", [of_rows] * len(rows), TEXT, (approach,)))
    notes = ["Each uncertainty is the distance from the estimate to one end of its 95 % interval."]
    if figures.row_ends is not None:
        notes.append(
            "A row's shares of the variance and of the trend's uncertainty are first-order."
        )
    if (sums.c < 0).any():
        notes.append("Where the base year is a sink, a negative trend means more net emissions.")
    if sums.parameters:
        notes.append("The combined uncertainty includes that of the parameters.")
    return Page(
        "Table 3.3",
        "General reporting table for uncertainty (2006 IPCC Guidelines, Table 3.3)",
        columns,
        notes,
    )


def _both_sides(
    what: str, units: str, sides: Sequence[Array] | Array, totals: Sequence[float] = ()
) -> list[Column]:
    return [
        Column(f"{what}, {sign} ({units})", sides[i], PER_CENT, tuple(totals[i : i + 1]))
        for i, sign in enumerate("−+")
    ]


def _key_categories(figures: Figures, table: pd.DataFrame) -> Page:
    sheet, numbered = figures.sums.sheet, table.reset_index(drop=True)
    ranked = {
        approach: worksheet.key_categories(figures.sums, numbered, approach) for approach in (1, 2)
    }
    rows = ranked[1].index.to_numpy()
    columns = [*labels(sheet, rows, ("Key",)), *_emissions(figures, table, rows, summed=False)]
    for approach, ranking in ranked.items():
        for name in ("level", "trend")[: 1 + bool(sheet.base)]:
            heading, key = f"Approach {approach}, {name}", ranking.loc[rows, f"{name}_key"]
            columns += [
                Column(
                    f"{heading}: share (%)", ranking.loc[rows, f"{name}_share"].to_numpy(), "0.00"
                ),
                Column(
                    f"{heading}: cumulative (%)",
                    ranking.loc[rows, f"{name}_cumulative"].to_numpy(),
                    PER_CENT,
                ),
                Column(f"{heading}: key", np.where(key, "yes", ""), WHOLE, (int(key.sum()),)),
            ]
    notes = [
        "Key categories make up the first 95 % under Approach 1, and the first 90 % under "
        "Approach 2, which weighs each by its uncertainty. The last row counts them."
    ]
    return Page(
        "Key categories", "Key categories (2006 IPCC Guidelines, Chapter 4)", columns, notes
    )


def years_page(figures: Figures, years: pd.DataFrame) -> Page:
    sheet = figures.sums.sheet
    amounts = {
        "total": "Total",
        "u": "Standard uncertainty",
        "lower": "Lower end",
        "upper": "Upper end",
    }
    relative = {"level_percent": "Level uncertainty (%)"}
    if sheet.base:
        relative |= _trend_headings(figures, "trend_percent")
    columns = [
        year_column(sheet, np.arange(len(years))),
        *(
            Column(in_units(heading, sheet), years[name].to_numpy(), amount_format(sheet))
            for name, heading in amounts.items()
        ),
        *(Column(heading, years[name].to_numpy(), PER_CENT) for name, heading in relative.items()),
    ]
    return Page("Years", "Totals and trends by year", columns, [report.heading(figures)])


def _trend_headings(figures: Figures, trend: str) -> dict[str, str]:
    return {
        trend: f"Trend from {base_and_current(figures.sums.sheet)[0]} (%)",
        "trend_points": "Trend uncertainty (points)",
        "trend_lower": "Trend, lower end (%)",
        "trend_upper": "Trend, upper end (%)",
    }


def subtotals_page(figures: Figures, subtotals: pd.DataFrame) -> Page:
    """Give headings to the table of `Inventory.by`."""
    sheet, index = figures.sums.sheet, subtotals.index
    base, current = base_and_current(sheet)
    amounts = {"base": f"Emissions in {base}", "emissions": f"Emissions in {current}"}
    columns = []
    for level in map(index.get_level_values, range(index.nlevels)):
        if by_label.is_the_year(sheet, level.name):
            columns.append(year_column(sheet, sheet.every_year.labels.get_indexer(level)))
            amounts = {"emissions": "Emissions"}  # the base year has rows of its own
        else:
            columns.append(label_column(level, blank="(blank)"))
    amounts |= {"lower": "Lower end", "upper": "Upper end"}
    relative = {"level_percent": "Level uncertainty (%)"} | _trend_headings(figures, "trend")
    columns += [
        Column(in_units(heading, sheet), subtotals[name].to_numpy(), amount_format(sheet))
        for name, heading in amounts.items()
        if name in subtotals
    ]
    columns += [
        Column(heading, subtotals[name].to_numpy(), PER_CENT)
        for name, heading in relative.items()
        if name in subtotals
    ]
    title = "Subtotals by " + " and ".join(text_of(name) or "category" for name in index.names)
    return Page("Subtotals", title, columns, [report.heading(figures)])


def parameters_page(figures: Figures) -> Page:
    """Rank the parameters. A row that sums up several has no value of its own."""
    sheet, table = figures.sums.sheet, report.ranked_parameters(figures)
    is_one = (table["value"] != 0).to_numpy()
    columns = [
        Column("Parameter", list(table.index)),
        Column("Value", np.where(is_one, table["value"], np.nan), AS_GIVEN),
        Column(
            "Standard uncertainty", np.where(is_one, _three_digits(table["u"]), np.nan), AS_GIVEN
        ),
        Column("Units", np.where(is_one, table["units"], "")),
        Column("Distribution", np.where(is_one, table["distribution"], "")),
        Column(
            in_units("Contribution to the total's standard uncertainty", sheet),
            table["contribution"].to_numpy(),
            amount_format(sheet),
        ),
    ]
    columns += [
        Column(f"Share of the {name.lower()}'s variance (%)", table[name].to_numpy(), "0.00")
        for name in table.filter(["Level", "Trend"])
    ]
    notes = ["A parameter is one error in every row and year that uses it. Shares are first-order."]
    return Page("Parameters", "Parameters, by their share of the variance", columns, notes)


def _three_digits(numbers: pd.Series) -> list[float]:
    return [float(f"{x:.3g}") for x in numbers]


def _settings(figures: Figures) -> Page:
    sheet = figures.sums.sheet

    used = versions("globalwarmingpotentials") if sheet.gwp else versions()
    rows = [
        ("Method", "", report.heading(figures)),
        *(("Setting", name, value) for name, value in sheet.settings),
        *(("Note", "", note) for note in (*report.cautions(figures), *report.notes(sheet))),
        *((kind, *row) for kind, rows in report.left_out(sheet).items() for row in rows),
        *(("Version", name, number) for name, number in used.items()),
    ]
    columns = [
        Column(heading, cells)
        for heading, cells in zip(("Kind", "Item", "Value"), zip(*rows, strict=True), strict=True)
    ]
    return Page("Settings", "Settings, rows left out, and versions", columns)
