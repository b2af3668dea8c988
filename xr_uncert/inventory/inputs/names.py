"""Name the rows of a table by their categories."""

from __future__ import annotations

import pandas as pd

from .table import Columns, Table, only_counts


def naming_column(table: Table, columns: Columns) -> pd.Series | None:
    """The text with the most distinct entries, among the columns that are no arguments."""
    frame, given = table.frame, [*columns.figures, columns.gas]
    if not only_counts(frame.index):
        return None
    texts = [
        text
        for text in table.texts
        if text.name not in given
        and all(text.labels[:-1])
        and len(text.labels) - 1 > len(frame) / 3
        and pd.to_numeric(pd.Series(text.labels), errors="coerce").isna().all()
    ]
    best = max(texts, key=lambda text: (len(text.labels), sum(map(len, text.labels))), default=None)
    return None if best is None else frame[best.name]
