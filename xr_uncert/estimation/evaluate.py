"""Estimates from readings: the kernels' Type A, joined by what was declared."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.grouping import Grouping
from ..gum import sources
from ..kernels import flags
from ..kernels.batch import Fields
from ..kernels.estimators import statistics as estimators
from ..kernels.mean.type_a import Method
from ..kernels.rows import Array
from ..readings import chunked as lazy
from ..readings import record
from ..readings.channels import Block, Output
from ..readings.declared import Component, Declared
from ..readings.record import Record
from ..units import Units
from . import carry_over as inheritance
from . import totals as period
from . import weights
from .carry_over import Typical
from .request import Request, settings

COLUMNS = ("value", "u", "expanded", "k", "dof", "n", "n_eff", "s", "u_a", "u_b", "quality")
_SPREADS = ("u", "expanded", "u_a", "u_b")


@dataclass(frozen=True)
class Evaluated:
    """The estimates of a block: COLUMNS, then each part's contribution, by channel and group."""

    block: Block
    request: Request
    method: Method
    units: Units
    parts: tuple[Component, ...]  # Type A first; the keys of those that are the series' own are ""
    fields: dict[str, Any]
    assumed: Typical

    def computed(self) -> Evaluated:
        return replace(self, fields=record.in_memory(self.fields))

    def output(self, grouped: bool) -> Output:
        passed_on = None
        if grouped:
            typical = (
                self.assumed if self.block.lazy else Typical.measured(self.fields, self.request.of)
            )
            statistic = self.request.statistic
            passed_on = inheritance.passed_on(self.block, statistic, self.units, typical)
        return as_output(self.block, self.fields, self.units, self.block.units, passed_on)


def as_output(
    block: Block,
    fields: Fields,
    units: Units,
    of_readings: Units,
    passed_on: Declared | None = None,
) -> Output:
    columns = {name: fields[name] for name in COLUMNS}
    columns["n"] = columns["n"].astype(int)
    bits = columns["quality"]
    if isinstance(bits, np.ndarray):
        columns["quality"] = flags.as_text(bits)
    else:  # a fixed width, because writers load an array of objects to see what it holds
        width = f"U{len(' '.join(flags.words(sum(flags.Flag))))}"
        columns["quality"] = bits.map_blocks(
            lambda part: flags.as_text(part).astype(width), meta=np.empty((0,) * bits.ndim, width)
        )
    described = {
        "value": units,
        **dict.fromkeys(_SPREADS, units.difference),
        "s": of_readings.difference,
    }
    return Output(block, columns, described, passed_on)


def evaluate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Record, list[Evaluated]]:
    widths = None
    if request.statistic == "integral":
        found, widths = period.read(data, dim, grouping, "integral()")
    elif request.of == "period":
        found, widths = period.read(data, dim, grouping, 'of="period"')
    else:
        found = record.read(data, dim, grouping)
    if request.pooled and found.labels is None:
        raise ValueError(
            'acf="pooled" lends the correlation of a record to its groups. Use it after '
            "unc.resample() or unc.groupby()."
        )
    return found, [of_block(found, block, request, widths) for block in found.blocks]


def of_block(
    found: Record, block: Block, request: Request, widths: Array | None = None
) -> Evaluated:
    """``widths`` is the time that each row stands for, in a record from `period.read`."""
    method, units, factor = request.resolve(found), block.units, 1.0
    if request.statistic == "trend":
        found.warn_if_untimed("trend()")
        units = block.units.difference.times(found.stamps.units, -1)
    elif request.statistic == "integral":
        if block.declared.period:
            raise ValueError(f"{block.label()} is declared as a direction, which has no total.")
        units, factor = block.units.integrated(found.stamps.units)
    raw = _type_a(found, block, request, method, None if widths is None else widths * factor)
    parts, fields = _with_declared(raw, block, request)
    rows = max(float(np.median(np.diff(found.bounds))), 1) if len(found.bounds) > 1 else 1.0
    offset = rows * found.grid.step * factor if request.statistic == "integral" else 1.0
    return Evaluated(
        block, request, method, units, parts, fields, Typical.assumed(block, rows, offset)
    )


def _type_a(
    found: Record, block: Block, request: Request, method: Method, widths: Array | None
) -> Any:
    """What the kernels give: (..., group, estimators.NAMES, 1), lazily for lazy readings."""
    chosen, statistic, values = settings(found, block, method), request.statistic, block.values
    timed = statistic == "trend" or chosen.cleaning or chosen.grid_by_group or widths is not None
    layout = found.layout(bool(timed))
    shape = (layout.groups, len(estimators.NAMES), 1)
    if widths is not None:
        over_period = partial(
            estimators.of_period,
            layout=replace(layout, weights=widths),
            settings=chosen,
            total=statistic == "integral",
            process=request.of == "process",
        )
        return lazy.on_series(values, over_period, shape)
    if request.pooled:
        pooled = partial(estimators.pooled, layout=layout, settings=chosen)
        return lazy.on_series(values, pooled, shape)
    if request.weights is not None:
        layout = replace(layout, weights=weights.of_readings(found, block, request.weights))
    elif statistic == "mean" and chosen.digest_suffices and lazy.has_long_series(values, layout):
        return lazy.mean(values, chosen, layout)
    return lazy.apply(values, estimators.kernel(statistic, chosen), layout)


def _with_declared(
    raw: Any, block: Block, request: Request
) -> tuple[tuple[Component, ...], dict[str, Any]]:
    """The parts of the budget, and the fields of `Evaluated`."""
    step, repeatability = block.amount("resolution"), block.amount("repeatability")
    parts = [Component("", "Type A", 0, None, distribution="student_t"), *block.declared.type_b]
    parts += [Component("", "resolution", 0, None, distribution="rectangular")] * bool(step)
    parts += [Component("", "repeatability", 0, None)] * bool(repeatability)
    slopes = [part.within(block.units, block.label()) for part in block.declared.type_b]
    own = (*COLUMNS, "dof_a", "offset", "signature")
    names = (*own, *(f"part {part.key or part.name}" for part in parts))
    level = request.statistic in ("mean", "median", "midrange")

    def complete(results: Array) -> Array:
        fields = record.by_name(results, estimators.NAMES)
        terms = [a * fields["offset"] + b * fields["value"] for a, b in slopes]
        terms += [fields["rounding"]] * bool(step)
        if repeatability:
            # One reading shows no scatter of its own, so the declared one stands in.
            alone = (fields["n"] == 1) & np.isnan(fields["u_a"]) & level
            terms.append(repeatability * np.where(alone, 1, fields["averaging"]))
            fields["u_a"] = np.where(alone, 0, fields["u_a"])
            fields["dof_a"] = np.where(alone, np.inf, fields["dof_a"])
        fields |= combined(fields, terms, [part.dof for part in parts[1:]], request.p)
        return np.stack([*(fields[name] for name in own), fields["u_a"], *terms], axis=-2)

    return tuple(parts), record.by_name(lazy.on_results(raw, complete, len(names)), names)


def combined(fields: Fields, terms: Sequence[Array], dofs: Sequence[float], p: float) -> Fields:
    """Type A and independent components together, by Welch and Satterthwaite (GUM G.4.1)."""
    u_a, dof = fields["u_a"], fields["dof_a"]
    with np.errstate(all="ignore"):
        u_b = np.sqrt(sum(term**2 for term in terms) + 0 * fields["value"])
        u = np.hypot(u_a, u_b)
        inverse = (u_a / u) ** 4 / dof + sum(
            (term / u) ** 4 / nu for term, nu in zip(terms, dofs, strict=True)
        )
        dof = np.where(u_b > 0, 1 / inverse, dof)
    k = sources.coverage_factor(dof, p)
    return {"u": u, "expanded": k * u, "k": k, "dof": dof, "u_b": u_b, "quality": fields["flags"]}


def table_attrs(request: Request, method: Method) -> dict[str, Any]:
    return {"p": request.p, "statistic": request.statistic, "of": request.of, "method": method.name}
