"""The sections of an inventory's report in HTML."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from .. import json_format
from ..display import page
from ..display.html import bullets
from . import pages, report, reporting, worksheet
from .pages import Page
from .report import Figures
from .sheet import Sheet


def sections(
    figures: Figures, years: pd.DataFrame, subtotals: pd.DataFrame | None, draw: Callable[[], Any]
) -> dict[str, str]:
    """Write the report, which has the key categories where the workbook has all."""
    sheet = figures.sums.sheet
    headline, *further = report.findings(figures)
    parts = {
        "Result": page.result(headline, report.heading(figures), further),
        "Overview": page.figure(draw, "The largest contributions to the uncertainty"),
    }
    if subtotals is not None:
        by_label = reporting.subtotals_page(figures, subtotals)
        parts[by_label.title] = _table(by_label)
    if sheet.parameters:
        ranked = reporting.parameters_page(figures)
        parts[ranked.title] = _table(ranked)
    parts["Key categories, weighted by their uncertainty"] = _key_categories(figures)
    if sheet.years:
        parts["Years"] = _table(reporting.years_page(figures, years))
    if notes := report.notes(sheet):
        parts["Notes"] = bullets(notes)
    for title, rows in report.left_out(sheet).items():
        if rows:
            table = pd.DataFrame(rows, columns=["Category", "Reason"])
            parts[title] = page.table(table.set_index("Category"))
    parts["Settings"] = page.facts(dict(sheet.settings))
    if figures.draws:
        approach = "The intervals come from Monte Carlo draws of every row (Approach 2)."
    else:
        approach = "They are propagated to first order (Approach 1)."
    parts["Method"] = page.paragraph(
        "The uncertainties of activity data and emission factors are combined row by row, by "
        f"the 2006 IPCC Guidelines, Volume 1, Chapter 3. {approach}"
    )
    return parts


def _table(content: Page) -> str:
    table = pd.DataFrame({i: column.cells for i, column in enumerate(content.columns)})
    headings = [column.heading for column in content.columns]
    return page.table(table.set_index(0).rename_axis(headings[0]).set_axis(headings[1:], axis=1))


def _key_categories(figures: Figures) -> str:
    sheet, table = figures.sums.sheet, worksheet.table(figures.sums)
    ranked = worksheet.key_categories(figures.sums, table.reset_index(drop=True), 2)
    base, current = pages.base_and_current(sheet)
    headings = {
        "base": pages.in_units(f"Emissions in {base}", sheet),
        "emissions": pages.in_units(f"Emissions in {current}", sheet),
        "combined_percent": "Uncertainty (%)",
        "level_share": "Share of the level (%)",
        "trend_share": "Share of the trend (%)",
    }
    key, names = ranked[ranked["key"]], report.row_labels(sheet)
    key = key.set_axis(pd.Index([names[row] for row in key.index], name="Category"))
    return page.table(key[[name for name in headings if name in key]].rename(columns=headings))


def fingerprint(sheet: Sheet) -> str:
    """Of every year's figures and errors."""
    years = sheet.every_year
    numbers = [
        [year.values, *(error[1:5] for error in errors)]
        for year, errors in zip(years.figures, years.errors, strict=True)
    ]
    if sheet.parameters:
        variances = map(
            sheet.parameters.elements.variance, map(sheet.parameters.loadings, years.figures)
        )
        numbers.append(list(variances))
    return page.fingerprint(json_format.canonical({str(sheet.units.text): numbers}))
