"""Join what was declared to the Type A uncertainty that the kernels give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import warn
from ..gum import sources
from ..kernels.batch import Fields, by_name
from ..kernels.flags import Flag
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.companions import OWN_U
from ..readings.declared import Component
from ..readings.stored.results import Row
from .request import Request

TYPE_A = Component("", "Type A", 0, None, distribution="student_t")
RESOLUTION = Component("", "resolution", 0, None, distribution="rectangular")
REPEATABILITY = Component("", "repeatability", 0, None)
OWN = Component("", "u of the readings", 0, None)
_IN_UNITS = ("value", "u_a", "offset", "rounding", "averaging")  # those of the result
_OF_SINGLE_READINGS = {"carried u", "carried u_a", "carried spread", "carried r_next"}
_KEPT = ("dof_a", "offset", "signature", "repeat", "filled", "duration", "r_next", "birge")


def field_of(part: Component) -> str:
    """The field that holds a part's signed contribution."""
    return f"part {part.key or part.name}"


def with_declared(
    raw: Any, given: Sequence[str], channels: ChannelSet, request: Request, factor: float
) -> tuple[tuple[Component, ...], dict[str, Any]]:
    """The parts of the budget, and the fields of `Evaluated`, from the kernels' results."""
    repeatability = channels.amount("repeatability")
    declared = {part.key: part for part in channels.declared.type_b}.values()
    parts = [*declared, *[RESOLUTION] * bool(channels.declared.resolution)]
    parts += [REPEATABILITY] * bool(repeatability) + [OWN] * ("carried u" in given)
    lines = {part.key: part.within(channels.units, channels.label()) for part in declared}
    columns = (*Row._fields, *(name for name in _KEPT if name in given or name == "repeat"))
    names = (*columns, *map(field_of, [TYPE_A, *parts]))
    overlap = channels.declared.table.overlap if channels.declared.table else 1.0

    def complete(results: Array) -> Array:
        fields = _in_units(by_name(results, given), factor)
        with np.errstate(all="ignore"):
            terms = _of_single_readings(fields, request, repeatability, overlap)
        terms["resolution"] = fields["rounding"]
        for key, (offset, gain) in lines.items():
            carried = fields.get(f"carried part {key}", fields.get(f"carried each {key}"))
            terms[key] = (
                offset * fields["offset"] + gain * fields["value"]
                if carried is None
                else carried + 0 * fields["value"]
            )
        sizes = [terms[part.key or part.name] for part in parts]
        type_b = [(part.key, size, part.dof) for part, size in zip(parts, sizes, strict=True)]
        if "carried flagged" in fields:
            fields["flags"] = fields["flags"].astype(int) | Flag.flagged.where(
                fields["carried flagged"] > 0
            )
        fields["repeat"] = fields["u_repeat"]
        if not np.isnan(fields["u_repeat"]).all():
            repeat = fields | {"u_a": fields["u_repeat"], "dof_a": fields["dof_repeat"]}
            fields["repeat"] = combined(repeat, type_b, request.p)["expanded"]
        fields |= combined(fields, type_b, request.p)
        return np.stack([*(fields[name] for name in columns), fields["u_a"], *sizes], axis=-2)

    return (TYPE_A, *parts), by_name(chunked.on_results(raw, complete, len(names)), names)


def _in_units(fields: Fields, factor: float) -> Fields:
    if factor == 1:
        return fields
    powers = {name: 1 for name in fields if name in _IN_UNITS or name.startswith("carried ")}
    powers |= {"carried spread": 4, "carried r_next": 2}
    return {name: x * factor ** powers.get(name, 0) for name, x in fields.items()}


def _of_single_readings(
    fields: Fields, request: Request, repeatability: float | None, overlap: float
) -> Fields:
    """The terms of errors that differ from reading to reading. Type A is changed to go with them.

    They propagate where what was observed is the measurand. Otherwise they are a part of the
    scatter already, and stand in only where there is none to see.
    """
    zero = np.zeros(fields["value"].shape)
    if not (repeatability or request.measurand.is_observed or fields.keys() & _OF_SINGLE_READINGS):
        return {}
    own, earlier, spread = (fields.get(f"carried {name}", zero) for name in ("u", "u_a", "spread"))
    u_a, dof, counts = fields["u_a"], fields["dof_a"], zero == 0
    averaging = fields["averaging"]
    if not request.over_period:
        stated = np.hypot(own, earlier) > 0
        counts = (
            (fields["n"] == 1)
            & np.isnan(u_a)
            & request.statistic.is_level
            & (stated | bool(repeatability))
        )
        counts |= request.measurand.is_observed
        averaging = counts.astype(float)
        if overlap > 1 or request.by_inverse_variance:  # scatter that falls short of them misleads
            counts |= np.hypot(own, earlier) > u_a
        u_a, dof = np.where(counts, 0, u_a), np.where(counts, np.inf, dof)
    elif not request.measurand.is_observed:
        counts = ~counts
    joined = np.hypot(u_a, np.where(counts, earlier, 0))
    if "carried spread" in fields:
        spread = np.where(counts, np.nan_to_num(spread), 0)
        dof = np.where((spread > 0) & (joined > 0), joined**4 / (u_a**4 / dof + spread), dof)
    if "carried r_next" in fields and "r_next" in fields:
        following = np.roll(joined, -1, axis=-2)
        covariance = fields["r_next"] * u_a * np.roll(u_a, -1, axis=-2) + fields["carried r_next"]
        fields["r_next"] = np.nan_to_num(
            covariance / (joined * following), posinf=0, neginf=0
        ).clip(-1, 1)
    fields |= {"u_a": joined, "dof_a": dof}
    # A reading's own u is all of its independent error, so a repeatability would count it twice.
    return {
        "repeatability": (repeatability or 0) * averaging * (own == 0),
        OWN.name: np.where(counts, own, 0),
    }


def warn_if_lost(channels: ChannelSet, request: Request) -> None:
    matters = [what for what in channels.lost if what != OWN_U or request.measurand.is_observed]
    if matters:
        warn(
            f"{channels.label()} has lost {' and '.join(matters)}: the column that held it is not "
            "here, or no longer matches the values. u leaves it out, or takes a typical size. Keep "
            "the whole table, save a column with unc.to_frame() or unc.to_dataset(), and average "
            "with unc.resample()."
        )


def combined(fields: Fields, type_b: Sequence[tuple[str, Array, Any]], p: float) -> Fields:
    """Type A and independent components together, by Welch and Satterthwaite (GUM G.4.1)."""
    u_a, dof = fields["u_a"], fields["dof_a"]
    with np.errstate(all="ignore"):
        families = sources.by_family(type_b)
        u_b = np.sqrt(sum(variance for variance, _ in families) + 0 * fields["value"])
        u = np.hypot(u_a, u_b)
        if families:
            variances, dofs = zip((u_a**2, dof), *families, strict=True)
            dof = np.where(u_b > 0, sources.effective_dof([x / u**2 for x in variances], dofs), dof)
    k = sources.coverage_factor(dof, p)
    # Where the level wanders, s may be smaller than u_a. A mean is still as good as one reading.
    columns = {"n_eff": np.maximum(fields["n_eff"], 1), "quality": fields["flags"]}
    return columns | {"u": u, "expanded": k * u, "k": k, "dof": dof, "u_b": u_b}
