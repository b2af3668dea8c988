"""Check that the parts of a joined record keep their times, and settle its interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..display.spans import describe_span
from ..errors import listed
from ..readings import grid
from ..readings.arrange import SAME_INTERVAL, axis_of
from ..readings.container import Container
from ..readings.time_axis import Stamps


def on_one_axis(whole: Container, parts: Sequence[Container]) -> Container:
    """``whole`` has the declarations of the first part, which may not hold for the others."""
    stamps = [part.stamps() for part in parts]
    if len(epochs := dict.fromkeys(x.epoch for x in stamps)) > 1:
        origins = [" ".join(filter(None, epoch)) if epoch else "no date" for epoch in epochs]
        raise ValueError(
            f"The parts count their times from different origins: {listed(origins)}. Turn each "
            "part's times into dates first, for instance with xr.decode_cf()."
        )
    if stamps[0].kind != "rows":
        own = np.concatenate([x.positions() for x in stamps])
        if not np.array_equal(whole.stamps().positions(), own, equal_nan=True):
            raise ValueError(
                "The parts write their times in different ways, and would not keep them once they "
                "are joined. Turn each part's times into dates first, with pd.to_datetime()."
            )
    declared = [part.axis.interval for part in parts]
    if len(set(declared)) == 1:
        return whole
    return _with_common_interval(whole, parts, stamps)


def _with_common_interval(
    whole: Container, parts: Sequence[Container], stamps: Sequence[Stamps]
) -> Container:
    """Keep an interval that all parts have. Several rates are left for the stamps to tell."""
    is_timed = stamps[0].kind != "rows" and stamps[0].units.text is not None
    units = stamps[0].units if is_timed else axis_of(parts[0])[0].units
    declared = [
        x and (x.within(units, "the declared interval") if units.text else x.size)
        for x in (part.axis.interval for part in parts)
    ]
    shown = [_step_of(x) if is_timed else np.nan for x in stamps]
    steps = np.array([own or found for own, found in zip(declared, shown, strict=True)])
    if np.nanmax(steps) <= np.nanmin(steps) * (1 + SAME_INTERVAL) and (is_timed or all(declared)):
        interval = next(filter(None, (part.axis.interval for part in parts)))
        of = next(part.axis.of for part in parts if part.axis.interval)
        return whole.with_axis(replace(whole.axis, interval=interval, of=of))
    if np.allclose(steps, shown, rtol=SAME_INTERVAL, atol=0):
        return whole.with_axis(replace(whole.axis, interval=None))
    intervals = [describe_span(x, units) if x else "none" for x in dict.fromkeys(declared)]
    raise ValueError(
        f"The parts are declared with different intervals, {listed(intervals)}, which their stamps "
        "do not show. Give each part an index of its real times, or resample them to one interval."
    )


def _step_of(stamps: Stamps) -> float:
    rows = np.flatnonzero(~stamps.absent())
    found = grid.find(stamps.take(rows[np.unique(stamps.ticks[rows], return_index=True)[1]]))
    return found.step if found.regular else np.nan
