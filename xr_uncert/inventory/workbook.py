"""Pages of a report as the sheets of an Excel workbook. This needs openpyxl."""

from __future__ import annotations

import io
import math
import numbers
import textwrap
from collections.abc import Sequence
from typing import Any

from ..display.saving import Target, legible, save
from .inputs.names import text_of
from .pages import AS_GIVEN, TEXT, Column, Page

try:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter
except ImportError as error:
    raise ImportError(
        'to_excel() needs openpyxl. Install it, or the extra: pip install ".[excel]".'
    ) from error

HEADER = 3  # the row of the headings, below the title
NARROWEST, WIDEST = 15, 70  # characters
LINE = 15  # the height of a line of text, in points
_BOLD, _RULE = Font(name="Calibri", size=11, bold=True), Side(style="thin")
_WRAPPED, _TOP = (
    Alignment(wrap_text=True, vertical="top", horizontal="left", indent=1),
    Alignment(vertical="top", horizontal="right", indent=1),
)


def write(path: Target, pages: Sequence[Page]) -> None:
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "xr_uncert"
    for page in pages:
        _fill(book.create_sheet(page.name), page)
    content = io.BytesIO()
    book.save(content)
    save(path, content.getvalue())


def _fill(sheet: Any, page: Page) -> None:
    _put(sheet, 1, 1, page.title).font = Font(name="Calibri", size=13, bold=True)
    widths = list(map(_width, page.columns))
    last = HEADER + len(page.columns[0].cells)
    below = max(len(column.totals) for column in page.columns)
    for i, (column, width) in enumerate(zip(page.columns, widths, strict=True), 1):
        sheet.column_dimensions[get_column_letter(i)].width = width
        heading = _put(sheet, HEADER, i, column.heading)
        heading.font, heading.border = _BOLD, Border(bottom=_RULE)
        heading.fill = PatternFill("solid", start_color="DCE9F1")
        side = "left" if column.format == TEXT else "right"
        heading.alignment = Alignment(wrap_text=True, vertical="bottom", horizontal=side, indent=1)
        totals = [*column.totals, *[None] * (below - len(column.totals))]
        for row, item in enumerate([*column.cells, *totals], HEADER + 1):
            cell = _put(sheet, row, i, item)
            cell.number_format = column.format
            cell.alignment = _WRAPPED if column.format == TEXT else _TOP
            if row > last:
                cell.font, cell.border = _BOLD, Border(top=_RULE if row == last + 1 else None)
    lines = max(
        len(textwrap.wrap(x.heading, width - 3))
        for x, width in zip(page.columns, widths, strict=True)
    )
    sheet.row_dimensions[HEADER].height = LINE * lines + 4
    wrapped = (line for note in page.notes for line in textwrap.wrap(note, int(sum(widths))))
    for row, line in enumerate(wrapped, last + below + 2):
        _put(sheet, row, 1, line)
    sheet.freeze_panes, sheet.print_title_rows = f"A{HEADER + 1}", f"{HEADER}:{HEADER}"
    sheet.page_setup.orientation, sheet.page_setup.paperSize = "landscape", sheet.PAPERSIZE_A4
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0


def _width(column: Column) -> int:
    if column.format == TEXT:
        return min(
            max(len(text_of(x)) for x in (column.heading, *column.cells, *column.totals)) + 4,
            WIDEST,
        )
    if column.format == AS_GIVEN:
        return NARROWEST
    sizes = [
        abs(x) for x in (*column.cells, *column.totals) if isinstance(x, float) and math.isfinite(x)
    ]
    return max(NARROWEST, len(f"{max(sizes, default=0):,.0f}{column.format.partition('.')[2]}") + 4)


def _put(sheet: Any, row: int, column: int, item: Any) -> Any:
    """Anything but a number is stored as text, so that "=1+1" is no formula."""
    cell = sheet.cell(row, column)
    if isinstance(item, bool):
        cell.value = item
    elif isinstance(item, numbers.Real):
        cell.value = float(item) if math.isfinite(item) else None
    elif text := text_of(item):
        cell.value = legible(text)
        cell.data_type = "s"
        if text[0] in "=+-@":
            cell.quotePrefix = True
    return cell
