"""Cards and tables for notebooks."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import pandas as pd

_STYLE = (
    ".xr-uncert{border-left:3px solid #2a6f97;padding:.2em .8em;line-height:1.5;max-width:70em}"
    ".xr-uncert details{overflow-x:auto}"
    ".xr-uncert td,.xr-uncert th{padding:.1em .6em;text-align:right;font-size:.9em}"
    ".xr-uncert td{white-space:nowrap}"
)


def card(heading: str, aside: str, lines: Sequence[str], body: str) -> str:
    """``body`` is HTML; all else is text. The classes keep notebooks from reading ``$`` as TeX."""
    rest = "".join(f"<div>{escape(line)}</div>" for line in lines)
    return (
        f'<style>{_STYLE}</style><div class="xr-uncert tex2jax_ignore mathjax_ignore">'
        f'<div><b style="font-size:1.15em">{escape(heading)}</b>&ensp;'
        f'<span style="opacity:.75">{escape(aside)}</span></div>{rest}{body}</div>'
    )


def folded(summary: str, body: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{body}</details>"


def folded_table(summary: str, table: pd.DataFrame) -> str:
    return folded(summary, html_table(table))


def bullets(lines: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul style="margin:.3em 0;padding-left:1.2em">{items}</ul>'


def html_table(table: pd.DataFrame) -> str:
    exact = {"value": "{:.9g}".format} if "value" in table else None
    plain = table.rename_axis(index=[None] * table.index.nlevels)
    return plain.to_html(float_format=as_figure, formatters=exact, border=0, max_rows=40, na_rep="")


def as_figure(number: float) -> str:
    return f"{number:.0f}" if 1000 <= abs(number) < 1e9 else f"{number:.3g}".replace("inf", "∞")
