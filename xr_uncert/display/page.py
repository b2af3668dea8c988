"""A report as one HTML file, which needs no network and prints on A4.

The functions take text and give HTML. Only `write` and `part` take HTML, as their sections.
"""

from __future__ import annotations

import base64
import hashlib
import importlib.util
import io
import numbers
import threading
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .html import as_figure, bullets
from .saving import Target, save_html
from .versions import versions

MOST_ROWS = 300
_DRAWING = threading.RLock()  # pyplot keeps one list of figures for all threads
_STYLE = """
@page { size: A4; margin: 16mm }
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 54em;
  margin: 0 auto; padding: 1em; overflow-wrap: break-word }
h1 { font-size: 1.6em; line-height: 1.2 }
h2 { font-size: 1.15em; margin: 1.5em 0 .5em; border-bottom: 1px solid #ccd5dd }
h3 { font-size: 1em; margin: 1.2em 0 .3em; color: #2a6f97 }
h2, h3 { break-after: avoid }
img { width: 100%; height: auto; margin-top: .8em }
.result { border-left: 4px solid #2a6f97; background: #f3f7fa; padding: .6em 1em }
.result b { font-size: 1.25em }
pre { background: #f3f7fa; padding: .6em 1em; white-space: pre-wrap; font-size: .9em }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em .2em 0; text-align: left; vertical-align: top }
thead th { border-bottom: 1px solid #8d99a6; vertical-align: bottom }
.number { text-align: right }
td.number, td.short { white-space: nowrap }
table:has(th:nth-child(10)) { font-size: .75em }
table:has(th:nth-child(10)) td:first-child { white-space: normal }
.long { min-width: 13em }
.facts th { font-weight: 600; white-space: nowrap }
.facts td { overflow-wrap: anywhere }
img, tr, .result, .facts { break-inside: avoid }
@media (max-width: 30em) {
  body { font-size: 14px }
  .facts th { white-space: normal }
  .long { min-width: 10em }
  td.short:first-child { white-space: normal }
}
@media print { body { font-size: 9.5pt; max-width: none; padding: 0 } .wide { overflow: visible } }
"""


def write(
    path: Target, title: str, sections: Mapping[str, str], fingerprints: Mapping[str, str]
) -> None:
    made_with = ", ".join(f"{name} {number}" for name, number in versions().items())
    sections = {**sections, "Provenance": facts({**fingerprints, "Made with": made_with})}
    save_html(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{part(sections, 'h2')}</body></html>\n",
    )


def part(sections: Mapping[str, str], level: str = "h3") -> str:
    return "".join(
        f"<{level}>{escape(name)}</{level}>\n{body}\n" for name, body in sections.items() if body
    )


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def result(heading: str, aside: str, lines: Sequence[str]) -> str:
    return (
        f'<div class="result"><b>{escape(heading)}</b>'
        f"<div>{escape(aside)}</div>{bullets(lines)}</div>"
    )


def facts(items: Mapping[str, str]) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in items.items()
    )
    return f'<table class="facts">{rows}</table>'


def table(frame: pd.DataFrame, aligned: Sequence[str] = ()) -> str:
    """With its index first. Columns of numbers, and those that are ``aligned``, go to the right."""
    shown = frame.iloc[:MOST_ROWS]
    columns = [(shown.index.name or "", shown.index.to_series()), *shown.items()]
    heads: list[str] = []
    cells = []
    for name, column in columns:
        texts = [_cell(item, exact=name == "value") for item in column]
        is_number = bool(heads) and (column.dtype.kind in "iuf" or name in aligned)
        kind = (
            "number" if is_number else "long" if max(map(len, texts), default=0) > 40 else "short"
        )
        attribute = f' class="{kind}"'
        heads.append(f"<th{attribute}>{escape(str(name))}</th>")
        cells.append([f"<td{attribute}>{escape(text)}</td>" for text in texts])
    rows = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    more = ""
    if len(frame) > len(shown):
        more = paragraph(f"{len(frame) - len(shown):,} further rows are not shown.")
    head = f"<thead><tr>{''.join(heads)}</tr></thead>"
    return f'<div class="wide"><table>{head}<tbody>{rows}</tbody></table></div>{more}'


def _cell(item: Any, exact: bool) -> str:
    if not isinstance(item, numbers.Real) or isinstance(item, numbers.Integral):
        return "" if item is None else str(item)
    return "" if item != item else f"{item:.9g}" if exact else as_figure(float(item))


def figure(draw: Callable[[], Any], description: str) -> str:
    """``draw`` gives a Figure or Axes."""
    if importlib.util.find_spec("matplotlib") is None:
        return paragraph("For the figure, install matplotlib, which is the extra “plot”.")
    from .canvas import plt

    with _DRAWING:
        with plt.ioff():
            drawn, image = np.ravel(draw())[0].figure, io.BytesIO()
        try:
            drawn.savefig(image, format="png", dpi=130, metadata={"Software": None})
        finally:
            plt.close(drawn)
    return (
        f'<img alt="{escape(description)}" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
    )
