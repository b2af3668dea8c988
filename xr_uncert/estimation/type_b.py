"""Join what was declared to the Type A uncertainty that the kernels give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..gum import sources
from ..kernels.batch import Fields, by_name
from ..kernels.estimators import period
from ..kernels.mean import plain_mean
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.declared import Component
from ..readings.results import Row
from .request import Request

_IN_UNITS = ("value", "u_a", "offset", "rounding", "averaging")  # those of the result


def field_of(part: Component) -> str:
    """The field that holds a part's signed contribution."""
    return f"part {part.key or part.name}"


def with_declared(
    raw: Any, channels: ChannelSet, request: Request, factor: float
) -> tuple[tuple[Component, ...], dict[str, Any]]:
    """The parts of the budget, and the fields of `Evaluated`."""
    step, repeatability = channels.amount("resolution"), channels.amount("repeatability")
    parts = [Component("", "Type A", 0, None, distribution="student_t"), *channels.declared.type_b]
    parts += [Component("", "resolution", 0, None, distribution="rectangular")] * bool(step)
    parts += [Component("", "repeatability", 0, None)] * bool(repeatability)
    slopes = [part.within(channels.units, channels.label()) for part in channels.declared.type_b]
    own: tuple[str, ...] = (*Row._fields, "dof_a", "offset", "signature", "repeat")
    given = period.NAMES if request.over_period else plain_mean.NAMES
    own += given[len(plain_mean.NAMES) :]
    names = (*own, *(field_of(part) for part in parts))
    level = request.statistic.is_level

    def complete(results: Array) -> Array:
        fields = by_name(results, given)
        if factor != 1:
            fields |= {name: fields[name] * factor for name in _IN_UNITS}
        terms = [a * fields["offset"] + b * fields["value"] for a, b in slopes]
        terms += [fields["rounding"]] * bool(step)
        if repeatability:
            # One reading shows no scatter of its own, so the declared one stands in.
            alone = (
                (fields["n"] == 1)
                & np.isnan(fields["u_a"])
                & level
                & (not request.measurand.is_observed)
            )
            terms.append(repeatability * np.where(alone, 1, fields["averaging"]))
            fields["u_a"] = np.where(alone, 0, fields["u_a"])
            fields["dof_a"] = np.where(alone, np.inf, fields["dof_a"])
        dofs = [part.dof for part in parts[1:]]
        fields["repeat"] = fields["u_repeat"]
        if not np.isnan(fields["u_repeat"]).all():
            repeat = fields | {"u_a": fields["u_repeat"], "dof_a": fields["dof_repeat"]}
            fields["repeat"] = combined(repeat, terms, dofs, request.p)["expanded"]
        fields |= combined(fields, terms, dofs, request.p)
        return np.stack([*(fields[name] for name in own), fields["u_a"], *terms], axis=-2)

    return tuple(parts), by_name(chunked.on_results(raw, complete, len(names)), names)


def combined(fields: Fields, terms: Sequence[Array], dofs: Sequence[float], p: float) -> Fields:
    """Type A and independent components together, by Welch and Satterthwaite (GUM G.4.1)."""
    u_a, dof = fields["u_a"], fields["dof_a"]
    with np.errstate(all="ignore"):
        u_b = np.sqrt(sum(term**2 for term in terms) + 0 * fields["value"])
        u = np.hypot(u_a, u_b)
        shares = [(term / u) ** 2 for term in (u_a, *terms)]
        dof = np.where(u_b > 0, sources.effective_dof(shares, [dof, *dofs]), dof)
    k = sources.coverage_factor(dof, p)
    # Where the level wanders, s may be smaller than u_a. A mean is still as good as one reading.
    columns = {"n_eff": np.maximum(fields["n_eff"], 1), "quality": fields["flags"]}
    return columns | {"u": u, "expanded": k * u, "k": k, "dof": dof, "u_b": u_b}
