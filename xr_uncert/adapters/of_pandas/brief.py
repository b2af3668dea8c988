"""Choose the columns that a table of several channels prints, so that no channel is cut off."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import pairwise

import pandas as pd

from ...readings.stored.metadata import Metadata
from ...readings.stored.results import Row
from ...units import Units

_IN_ROWS = ("value", "u", "units", "quality", "expanded", "dof", "n", "n_eff")
_SIDE_BY_SIDE = ("value", "u", "quality")
MOST_CHANNELS = 12  # side by side; of more, the first and the last are shown


def in_brief(
    shown: pd.DataFrame, attrs: dict[Hashable, object], with_units: bool
) -> tuple[pd.DataFrame, str] | None:
    """Give the columns to print, and a note on the others.

    None for a table of one channel, for one whose columns the user has chosen, and where pandas
    is told to show all columns.
    """
    if pd.get_option("display.max_columns") is None or not shown.columns.is_unique:
        return None
    metadata, fields = Metadata.of(attrs), shown.columns.get_level_values(-1)
    if not len(shown) or not set(Row._fields) <= set(fields):
        return None

    def units_of(name: Hashable) -> str:
        entry = metadata.columns.get(str(name))
        return Units.read(entry.declared.units).symbol if entry and with_units else ""

    if shown.columns.nlevels > 1:
        channels = [name[:-1] for name in shown.columns if name[-1] == "value"]
        cut = ""
        if len(channels) > MOST_CHANNELS:
            cut = f"{MOST_CHANNELS} of the {len(channels):,} channels are shown. "
            channels = channels[: MOST_CHANNELS // 2] + channels[-MOST_CHANNELS // 2 :]
        wanted = [(*channel, field) for channel in channels for field in _SIDE_BY_SIDE]
        if len(channels) < 2 or not all(name in shown.columns for name in wanted):
            return None
        brief, names = shown[wanted], []
        for *channel, field in wanted:
            if units := units_of((*channel, "value")):
                channel[-1] = f"{channel[-1]} ({units})"
            names.append((*channel, field))
        brief.columns = pd.MultiIndex.from_tuples(names, names=shown.columns.names)
        return brief, _note(f"{cut}Each channel also has", fields, _SIDE_BY_SIDE)
    if "units" not in fields and metadata.axis.channel is None and shown.index.nlevels == 1:
        return None
    if "units" in fields:
        shown = shown.assign(units=shown["units"].fillna(""))
    elif units := units_of("value"):
        shown = shown.assign(units=units)
    brief = shown[[field for field in _IN_ROWS if field in shown]]
    return brief, _note("The table also has", fields, _IN_ROWS)


def _note(start: str, fields: pd.Index, shown: tuple[str, ...]) -> str:
    others = [str(field) for field in fields.unique() if field not in shown]
    return f"{start} {', '.join(others)}."


def as_text(brief: pd.DataFrame) -> str:
    """Write blocks that fit the display. pandas' own would part a value from its u."""

    def write(start: int, stop: int) -> str:
        rows = {name: pd.get_option(f"display.{name}") for name in ("max_rows", "min_rows")}
        return brief.iloc[:, start:stop].to_string(**rows)

    width, count = pd.get_option("display.width") or 80, brief.shape[1]
    step = len(_SIDE_BY_SIDE) if brief.columns.nlevels > 1 else count
    starts = [0]
    for place in range(step, count, step):
        if max(map(len, write(starts[-1], place + step).splitlines())) > width:
            starts.append(place)
    text = "\n\n".join(write(*ends) for ends in pairwise([*starts, count]))
    is_cut = len(brief) > (pd.get_option("display.max_rows") or len(brief))
    return f"{text}\n[{len(brief)} rows]" if is_cut else text


def as_html(brief: pd.DataFrame) -> str:
    most, fewest = (pd.get_option(f"display.{name}") for name in ("max_rows", "min_rows"))
    is_cut = bool(most) and len(brief) > most
    return brief.to_html(max_rows=(fewest or most) if is_cut else None, notebook=True)
