"""The bounds of cells, and whether anything is lost without them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import warn
from ..readings.container import Container
from ..readings.time_axis import PER_SECOND, Stamps


def sides(stamps: Stamps) -> list[pd.Index]:
    """Give the starts and the ends of the cells, in the form of the stamps."""
    assert stamps.extent is not None
    if stamps.is_numeric:
        return [pd.Index(side) for side in stamps.extent]
    unit = next(name for name, count in PER_SECOND.items() if count == stamps.per_unit)
    if stamps.kind == "timedelta":
        return [pd.Index(side.astype(f"m8[{unit}]")) for side in stamps.extent]
    times = [pd.Index(side.astype(f"M8[{unit}]")) for side in stamps.extent]
    zone = getattr(stamps.index, "tz", None)
    return [side.tz_localize("UTC").tz_convert(zone) for side in times] if zone else times


def implied_by_stamps(stamps: Stamps) -> bool:
    """Tell whether each stamp lies in its cell, and the cells are grid steps or whole months."""
    if stamps.extent is None or not len(stamps.ticks):
        return True
    starts, ends = stamps.extent
    if not ((starts <= stamps.ticks) & (stamps.ticks < ends)).all() or len(starts) < 2:
        return False
    step = np.diff(np.sort(stamps.ticks)).min()
    if np.allclose(ends - starts, step, rtol=1e-6, atol=0):
        return True
    if not stamps.dated:
        return False
    edges = stamps.at(stamps.extent.ravel() - stamps.ticks[0]).index
    months = np.asarray(12 * edges.year + edges.month)
    lengths = np.diff(months.reshape(2, -1), axis=0)
    return bool(
        (stamps.month_starts(months) == stamps.extent.ravel()).all() and not np.ptp(lengths)
    )


def warn_if_left_behind(container: Container, stamps: Stamps) -> None:
    """Warn if the axis names bounds that are gone, and its stamps may be the ends of cells."""
    if container.lost_bounds() and stamps.dated and _look_like_edges(stamps):
        warn(
            f"{stamps.label} has cell bounds that are not here, so each reading is taken to start "
            "at its stamp. Call the method on the whole Dataset, or take the variable with "
            'dataset.unc["name"].'
        )


def _look_like_edges(stamps: Stamps) -> bool:
    """Tell stamps on whole steps or months from those in the middle, such as noon or the 16th."""
    stamps = stamps.take(~stamps.absent())
    steps = np.diff(np.unique(stamps.ticks))
    if not len(steps):
        return False
    day = 86400 * int(stamps.per_unit)
    if steps.min() >= 28 * day:
        return bool(np.all(stamps.index.day == 1))
    return not (stamps.ticks % min(steps.min(), day)).any()
