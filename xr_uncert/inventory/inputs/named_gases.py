"""Recognise gases in headings and labels, and the potentials that figures were made with."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from functools import cache

import numpy as np
import pandas as pd

from ...errors import listed
from ...kernels.rows import Array
from . import gases
from .table import Columns, Table

_BASKETS = {"HFC", "HFCS", "PFC", "PFCS", "FGAS", "FGASES"}
_EQUIVALENTS = re.compile(r"(?i)CO[2₂][ _-]?(e|eq|eqv|equiv|equivalents?)(?![a-z])")


@cache
def _known() -> frozenset[str | None]:
    return frozenset({*gases.potentials("AR6")[0], *_BASKETS})


def gases_in(label: object) -> frozenset[str]:
    """Find the gases that a label names: "CH4 (kt CO2e)" names CH4."""
    text = _EQUIVALENTS.sub("", str(label))
    words = re.findall(r"[^\W_]+", text) + re.findall(r"[^\W_]+(?:[-.][^\W_]+)+", text)
    # Within a longer text, "as" and "co" are hardly arsenic and carbon monoxide.
    names = (gases.gas_name(word) for word in [text, *(x for x in words if len(x) > 2)])
    return frozenset(x for x in names if x and (x in _known() or gases.is_pollutant(x)))


def gas_of_rows(table: Table) -> Array:
    """Number the rows by their gas, from the columns in which most labels name one."""
    codes = np.zeros(len(table.frame), dtype=int)
    for text in table.texts:
        sample = text.labels[: -1 : len(text.labels) // 50 + 1]
        if 2 * sum(bool(gases_in(label)) for label in sample) >= max(len(sample), 1):
            named = pd.factorize(pd.Series([gases_in(label) for label in text.labels]))[0]
            codes = pd.factorize(codes * len(named) + named[text.codes])[0]
    return codes


def are_several(labels: Iterable[Hashable]) -> bool:
    """Tell whether labels name different gases. "CO2 1990" and "CO2 2023" do not."""
    named = {gases_in(label) for label in labels if isinstance(label, str | tuple)}
    return len(named - {frozenset()}) > 1


def refuse_as_years(names: list[Hashable]) -> None:
    """Refuse columns that stand for years, and are named for different gases."""
    if are_several(names):
        raise ValueError(
            f"The columns {listed(names)} are gases, and would be taken as years. Give each gas "
            f"its own rows, with melt(id_vars=[...], value_vars={names!r}, var_name='gas', "
            "value_name='amount'), and then use emissions='amount' and gas='gas'. Gases that come "
            "from one activity share its error through ad_group=."
        )


def warn_of_other_potentials(table: Table, columns: Columns) -> None:
    """Warn of equivalents whose ``gwp_context`` is not that of ``gwp=``, or of the others."""
    stated = table.frame.attrs.get("gwp_context")
    given = [name for name in columns.figures if table.has(name)]
    contexts: list[tuple[Hashable, object]] = [
        (name, stated.get(name) if isinstance(stated, Mapping) else stated) for name in given
    ]
    if table.has("gwp_context"):
        contexts += [("gwp_context", x) for x in table.frame["gwp_context"].dropna().unique()]
    reports = {
        re.sub(r"[\W_]", "", context).upper().removesuffix("GWP100"): name
        for name, context in reversed(contexts)
        if isinstance(context, str) and context.strip()
    }
    if not reports:
        return
    asked = gases.potentials(columns.gwp)[1]
    found = " and ".join(f"{report} in {name!r}" for report, name in sorted(reports.items()))
    if asked is not None and set(reports) != {asked.split()[0]}:
        table.caution(
            f"The gwp_context is {found}, and gwp= is {asked}. Equivalents are not converted "
            "again, so they keep their own global warming potentials. Give the same ones in gwp=, "
            "or start from the masses of the gases."
        )
    elif len(reports) > 1:
        table.caution(
            f"The gwp_context is {found}, so the figures are not comparable. Start from the masses "
            "of the gases, and give gwp=."
        )
