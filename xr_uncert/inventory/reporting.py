"""The tables that a compiler hands in, with their headings and number formats."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import json_format
from ..display import page
from ..display.versions import versions
from ..kernels.rows import Array
from . import report, worksheet
from .inputs.table import Text, only_counts
from .report import Figures
from .sheet import Sheet

TEXT, PER_CENT, FINE, WHOLE = "@", "0.0", "0.0000", "0"
MOST_LABELS = 4  # columns of text that name a row


class Column(NamedTuple):
    heading: str
    cells: Sequence[Any] | Array
    format: str = TEXT
    totals: tuple[Any, ...] = ()  # in the rows below the table


class Page(NamedTuple):
    name: str
    title: str
    columns: list[Column]
    notes: Sequence[str] = ()


def pages(figures: Figures, years: pd.DataFrame) -> list[Page]:
    table = worksheet.table(figures.sums)
    return [
        _approach_1(figures, table),
        _general(figures, table),
        _key_categories(figures, table),
        _years(figures, years),
        _settings(figures),
    ]


def _labels(sheet: Sheet, rows: Array, totals: tuple[str, ...] = ()) -> list[Column]:
    """The index unless it only counts, the text that was no argument, and the gas."""
    frame, given = sheet.table, {value for _, value in sheet.settings}
    counts = only_counts(frame.index)
    levels = [] if counts else [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    texts = [x for x in levels if sheet.gas is None or str(x.name) not in given]
    texts += [x for name, x in frame.items() if str(name) not in given and _is_text(x)]
    columns = [
        Column(
            _heading("Category" if x.name is None else x.name), np.asarray(x, dtype=object)[rows]
        )
        for x in texts[:MOST_LABELS]
    ] or [Column("Row", np.asarray(frame.index, dtype=object)[rows])]
    columns[0] = columns[0]._replace(totals=totals)
    return columns + ([] if sheet.gas is None else [Column("Gas", sheet.gas[rows])])


def _is_text(column: pd.Series) -> bool:
    labels = Text.of(column, "").labels[:-1] if column.dtype.kind in "OU" else []
    return (
        bool(labels)
        and all(labels)
        and pd.to_numeric(pd.Series(labels), errors="coerce").isna().mean() > 0.5
    )


def _heading(name: object) -> str:
    return str(name)[:1].upper() + str(name)[1:]


def _amounts(sheet: Sheet) -> str:
    """A format that shows four digits of a typical figure."""
    sizes = np.abs(sheet.current.values[sheet.current.values != 0])
    typical = float(np.quantile(sizes, 0.25)) if len(sizes) else 1.0
    decimals = min(max(2 - math.floor(math.log10(typical)), 0), 9)
    return "#,##0" + f".{'0' * decimals}" * bool(decimals)


def _in_units(heading: str, sheet: Sheet) -> str:
    return f"{heading} ({sheet.units.text})" if sheet.units.text else heading


def _emissions(
    figures: Figures, table: pd.DataFrame, rows: Array, summed: bool = True
) -> Iterator[Column]:
    sheet = figures.sums.sheet
    names = report.year_names(sheet) or ("the base year", "year t")
    for name, year, total in zip(
        ("base", "emissions"), names, (figures.sums.base, figures.sums.current), strict=True
    ):
        if name in table:
            heading = _in_units(f"Emissions or removals in {year}", sheet)
            yield Column(
                heading, table[name].to_numpy()[rows], _amounts(sheet), tuple(total) * summed
            )


_WORKSHEET = {
    "ad_percent": ("E: Activity data uncertainty (%)", PER_CENT),
    "ef_percent": ("F: Emission factor uncertainty (%)", PER_CENT),
    "measured_percent": ("Uncertainty of the measurement (%)", PER_CENT),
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
    columns = [*_labels(sheet, rows, ("Total", "Uncertainty")), *_emissions(figures, table, rows)]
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
    notes += ["Correlations are carried in their exact first-order form."] * (
        figures.sums.method == "gum"
    )
    return Page(
        "Approach 1",
        "Approach 1 uncertainty calculation (2006 IPCC Guidelines, Table 3.2)",
        columns,
        notes,
    )


def _general(figures: Figures, table: pd.DataFrame) -> Page:
    sums, total, trend = figures.sums, figures.total, figures.trend
    sheet, rows = sums.sheet, np.flatnonzero(sums.sheet.used)
    ad, ef = ((error.lower[rows], error.upper[rows]) for error in sheet.errors)
    own = table["measured_percent"].to_numpy()[rows] if "measured_percent" in table else 0
    combined = [np.sqrt(a**2 + f**2 + own**2) for a, f in zip(ad, ef, strict=True)]
    scale = np.nan if math.isnan(figures.level_percent) else 100 / abs(total.value)
    level = table["level_variance"].to_numpy()[rows]
    columns = [
        *_labels(sheet, rows, ("Total",)),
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
            "Share of the variance in year t (%)",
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
                "Trend from the base year (%)",
                100 * (sums.d[rows] / before - 1),
                PER_CENT,
                (trend.value,),
            )
        )
        columns += _both_sides(
            "Uncertainty in the trend of the total", "points", [points] * 2, ends
        )
    approach = "Approach 2" if figures.draws else "Approach 1"
    columns.append(Column("Approach", ["Approach 1"] * len(rows), TEXT, (approach,)))
    notes = ["Each uncertainty is the distance from the estimate to one end of its 95 % interval."]
    return Page(
        "Table 3.3",
        "General reporting table for uncertainty (2006 IPCC Guidelines, Table 3.3)",
        columns,
        notes,
    )


def _both_sides(
    what: str, units: str, sides: Sequence[Array], totals: Sequence[float] = ()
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
    columns = [*_labels(sheet, rows, ("Key",)), *_emissions(figures, table, rows, summed=False)]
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


def _years(figures: Figures, years: pd.DataFrame) -> Page:
    sheet = figures.sums.sheet
    amounts = {
        "total": "Total",
        "u": "Standard uncertainty",
        "lower": "Lower end",
        "upper": "Upper end",
    }
    relative = {"level_percent": "Level uncertainty (%)"}
    if sheet.base:
        relative |= {
            "trend_percent": "Trend (%)",
            "trend_points": "Trend uncertainty (points)",
            "trend_lower": "Trend, lower end (%)",
            "trend_upper": "Trend, upper end (%)",
        }
    columns = [
        Column("Year", [getattr(label, "year", label) for label in years.index], WHOLE),
        *(
            Column(_in_units(heading, sheet), years[name].to_numpy(), _amounts(sheet))
            for name, heading in amounts.items()
        ),
        *(Column(heading, years[name].to_numpy(), PER_CENT) for name, heading in relative.items()),
    ]
    return Page("Years", "Totals and trends by year", columns, [report.heading(figures)])


def _settings(figures: Figures) -> Page:
    sheet = figures.sums.sheet

    used = versions("globalwarmingpotentials") if sheet.gwp else versions()
    rows = [
        ("Method", "", report.heading(figures)),
        *([("Method", "Warming potentials", f"{sheet.gwp}, over 100 years")] if sheet.gwp else []),
        *(("Setting", name, value) for name, value in sheet.settings),
        *(("Note", "", note) for note in (*report.cautions(figures), *sheet.notes)),
        *((kind, *row) for kind, rows in report.left_out(sheet).items() for row in rows),
        *(("Version", name, number) for name, number in used.items()),
    ]
    columns = [
        Column(heading, cells)
        for heading, cells in zip(("Kind", "Item", "Value"), zip(*rows, strict=True), strict=True)
    ]
    return Page("Settings", "Settings, rows left out, and versions", columns)


def sections(figures: Figures, years: pd.DataFrame, draw: Callable[[], Any]) -> dict[str, str]:
    """For the HTML report, which has the key categories where the workbook has all."""
    sheet, table = figures.sums.sheet, worksheet.table(figures.sums)
    ranked = worksheet.key_categories(figures.sums, table.reset_index(drop=True), 2)
    headings = {
        "base": "base year", "emissions": _in_units("emissions", sheet), "combined_percent": "±, %",
        "level_share": "share of the level, %", "trend_share": "share of the trend, %",
    }  # fmt: skip
    key, names = ranked[ranked["key"]], report.row_labels(sheet)
    key = key.set_axis(pd.Index([names[row] for row in key.index], name="category"))
    by_year = _years(figures, years).columns
    simulated = " The intervals come from Monte Carlo draws of every row (Approach 2)."
    return {
        "Result": page.result(
            report.lines(figures)[0], report.heading(figures), report.lines(figures)[1:]
        ),
        "Overview": page.figure(draw, "The largest contributions to the uncertainty"),
        "Key categories, weighted by their uncertainty": page.table(
            key[[x for x in headings if x in key]].rename(columns=headings)
        ),
        "Years": page.table(pd.DataFrame({x.heading: x.cells for x in by_year}).set_index("Year"))
        * bool(sheet.years),
        "Settings": page.facts(dict(sheet.settings)),
        "Method": page.paragraph(
            "The uncertainties of activity data and emission factors are combined row by row, by "
            "the 2006 IPCC Guidelines, Volume 1, Chapter 3."
            + (simulated if figures.draws else " They are propagated to first order (Approach 1).")
        ),
    }


def fingerprint(sheet: Sheet) -> str:
    """Of every year's figures and errors."""
    years = sheet.every_year
    numbers = [
        [year.values, *(error[1:5] for error in errors)]
        for year, errors in zip(years.figures, years.errors, strict=True)
    ]
    return page.fingerprint(json_format.canonical({str(sheet.units.text): numbers}))
