"""Estimates from readings: the kernels' Type A, joined by what was declared."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..adapters.read import read_rows, warn_if_unstated
from ..arrays.doubts import Doubt, doubts, warn_of_new_doubts
from ..arrays.loading import loaded
from ..arrays.ranges import Ranges
from ..arrays.shapes import times
from ..arrays.terms import Kind, Term, merged
from ..errors import warn
from ..gum import source_keys
from ..kernels.batch import Fields
from ..kernels.estimators import period
from ..kernels.estimators.statistics import Statistic
from ..kernels.flags import Flag
from ..kernels.mean import plain_mean
from ..kernels.mean.drifting_bins import record_drifts
from ..readings import chunked
from ..readings.arrange import Rows
from ..readings.channels import ChannelSet
from ..readings.errors import OWN_U, sample_of
from ..readings.groups import UNGROUPED, Grouping
from ..readings.record import Record
from ..readings.stored.results import Procedure
from ..readings.time_axis import JULIAN_YEAR
from ..units import Units
from . import carrying, counting, of_a_process, over_period, pairs, totals, weights
from .base_period import warn_if_counted_twice
from .evaluated import Evaluated
from .own_errors import is_in_the_scatter, replaces_the_scatter, rounding_term, type_a_term
from .request import Request, settings
from .split_columns import warn_if_split
from .totals import Stream
from .unseen_errors import warn_if_above_the_scatter

_IN_UNITS = ("value", "u_a", "offset", "rounding")  # the fields in the units of the result


def evaluate(
    data: Any, dim: Hashable | None, grouping: Grouping, request: Request
) -> tuple[Record, list[Evaluated]]:
    return of_rows(rows_for(data, dim, grouping, request), grouping, request)


def rows_for(data: Any, dim: Hashable | None, grouping: Grouping, request: Request) -> Rows:
    """The readings, with the weights or the second record that the request gives them."""
    if isinstance(request.weights, str):
        grouping = replace(grouping, keys=(*grouping.keys, request.weights))
    if pairs.is_a_name(request.other):
        grouping = replace(grouping, keys=(*grouping.keys, request.other))
    rows = read_rows(data, dim, grouping)
    warn_if_unstated(rows.channel_sets)
    warn_if_split(rows, grouping)
    for channels in rows.channel_sets:
        is_computed = rows.container.single and grouping is UNGROUPED
        warn_if_above_the_scatter(channels, request, may_compute=is_computed)
    sampled = [x.sampled(sample_of(x, rows.stamps, rows.batch)) for x in rows.channel_sets]
    if request.limit:
        sampled = [counting.counted(channels, request.limit) for channels in sampled]
    if request.other is not None:
        axis = grouping.dim if dim is None else dim
        return pairs.with_pairs(replace(rows, channel_sets=sampled), request.other, axis)
    if request.weights is not None:
        return weights.with_weights(replace(rows, channel_sets=sampled), request.weights)
    if request.statistic.is_mean and not request.over_period and not request.pooled:
        sampled = list(map(weights.of_a_table, sampled))
    return replace(rows, channel_sets=sampled)


def of_rows(
    rows: Rows, grouping: Grouping, request: Request, alone: bool = True
) -> tuple[Record, list[Evaluated]]:
    """Unless ``alone``, one series is treated as a row of a table, and so stays lazy."""
    streams: list[Stream] = []
    if request.over_period or request.min_coverage is not None:
        record, streams = totals.over_period(rows, grouping, request)
    else:
        record = rows.arranged(grouping)
    if not alone:
        record = replace(record, alone=False)
    if request.pooled and record.labels is None:
        raise ValueError(
            'acf="pooled" lends the correlation of a record to its groups. Use it after '
            "unc.resample() or unc.groupby()."
        )
    partial_bins = (
        over_period.partial_bins(record, rows) if record.bins and not request.over_period else None
    )
    if grouping.keyed and grouping.keyed.lengths is not None and not request.over_period:
        partial_bins = over_period.partial_groups(record, grouping.keyed.lengths)
    evaluated = []
    for i, channels in enumerate(record.channel_sets):
        part = of_channels(record, channels, request, streams, i)
        if partial_bins is not None:
            part = part.with_flags(partial_bins[:, 0])
        if request.min_coverage is not None:
            observed = over_period.coverage(streams, i)[..., 0]
            part = part.blanked(observed < request.min_coverage - 1e-9, Flag.gaps)
        if record.windows:
            part = part.blanked(part.found["n"] < record.windows.fewest, Flag.short)
        evaluated.append(part)
    return record, evaluated


def of_channels(
    record: Record,
    channels: ChannelSet,
    request: Request,
    streams: Sequence[Stream] = (),
    index: int = 0,
) -> Evaluated:
    """A request over a period needs the record's ``streams``, and the channels' place in them."""
    method, (units, factor) = request.resolve(record), _units(record, channels, request)
    statistic = request.statistic
    if channels.beside.weights is not None:
        channels = weights.checked(record, channels)
    warn_if_lost(channels, request)
    warn_if_counted_twice(record, channels, request)
    if request.over_period:
        options = settings(record, channels, method)
        raw, names = over_period.results(streams, index, request, options), period.NAMES
    else:
        options = of_a_process.settings_for(record, channels, request, method)
        raw, names = of_a_process.results(record, channels, request, options), plain_mean.NAMES
    found = _found(raw, names, record, channels, request)
    if request.limit and request.over_period:
        found = counting.over_a_period(found, record, channels, request)
    if factor != 1:
        found |= {name: found[name] * factor for name in _IN_UNITS}
    fill = request.filling if request.over_period else None
    procedure = Procedure(statistic, request.measurand, method.name, request.p, fill)
    if not (channels.terms or channels.declared.resolution or channels.lazy or fill):
        type_a = type_a_term(record, channels, request, found)  # there is no other error
        return Evaluated(channels, procedure, units, found, type_a, (), lines=frozenset())

    scatter_may_not_count = channels.varies_by_row and _may_replace_scatter(
        record, channels, found, request
    )

    def is_summed(term: Term) -> bool:
        if is_in_the_scatter(term):
            return scatter_may_not_count or not channels.varies_by_row
        # Gaps whose value is known hold no error, not even one that all readings share.
        return not carrying.is_a_line(term) or (request.over_period and request.filling.is_exact)

    summed: Sequence[Term] = ()
    wanted = tuple(filter(is_summed, channels.terms))
    if wanted or (request.over_period and request.filling.is_given):
        if request.over_period and not statistic.scores:
            summed = carrying.through_a_period(record, streams, index, request, options, is_summed)
        else:
            summed = carrying.through_a_statistic(
                record, replace(channels, terms=wanted), statistic, options
            )
        summed = [term.times(factor) for term in summed] if factor != 1 else summed
    if record.single and channels.lazy:
        found, summed = loaded(found, summed)
    if summed:
        found, summed = _beside_the_scatter(found, summed, channels, request)

    lines = [term for term in channels.terms if carrying.is_a_line(term) and term not in wanted]
    carried = [*(_of_a_line(term, found, statistic) for term in lines), *summed]
    plain = (term for term in carried[: len(lines)] if _stays_a_line(term, statistic))
    if request.over_period:
        over_period.warn_if_unseen(channels, found["flags"])
    rounding = None
    if channels.declared.resolution:
        rounding = rounding_term(
            channels, found["rounding"], channels.result_labels(len(record.bounds) - 1)
        )
    _warn_of_a_shifting_blend(channels)
    return Evaluated(
        channels,
        procedure,
        units,
        found,
        type_a_term(record, channels, request, found),
        merged(carried),
        rounding,
        frozenset({term.basis.uid for term in plain} - {term.basis.uid for term in summed}),
    )


def _warn_of_a_shifting_blend(channels: ChannelSet) -> None:
    """One stored source stands for many, though its rows are not fully correlated."""
    if not channels.declared.entangled or channels.values.shape[-1] < 2:
        return
    blends = {source_keys.family(part.key) for part in channels.declared.type_b if part.blends}
    if any(term.basis.family in blends for term in channels.terms):
        warn(Doubt.ENTANGLED.value)


def _found(
    raw: Any, names: Sequence[str], record: Record, channels: ChannelSet, request: Request
) -> Fields:
    """Name the kernels' results, and add what needs all groups or the readings' companions."""
    found = {name: raw[..., i, 0] for i, name in enumerate(names)}
    bits = found["flags"].astype(int)
    if (
        record.bins
        and len(record.bounds) > 2
        and request.statistic.is_level
        and not request.over_period
    ):
        drifts = chunked.across_groups(
            raw, partial(record_drifts, period=channels.amount("period"))
        )
        bits = bits | drifts[..., 0, 0] * int(Flag.drift) * (found["n"] > 0)
    if channels.beside.flagged is not None:
        marked = (channels.beside.flagged > 0) & (channels.values == channels.values)
        bits = bits | Flag.flagged.where(Ranges.between(record.bounds).sums(marked * 1.0) > 0)
    if channels.beside.precision is not None:
        found["birge"] = weights.birge_ratio(
            channels, found["value"], Ranges.between(record.bounds)
        )
    return found | {"flags": bits}


def _may_replace_scatter(
    record: Record, channels: ChannelSet, found: Fields, request: Request
) -> bool:
    """Most means of a process have no use for each reading's own error, and need not sum it."""
    if request.measurand.is_observed or request.by_inverse_variance:
        return True
    own = [term for term in channels.terms if is_in_the_scatter(term)]
    of_channels = not record.stamps.dated and any(term.kind is Kind.TYPE_A for term in own)
    overlapping = any(term.basis.overlapping for term in own)
    return channels.lazy or of_channels or overlapping or bool((found["n"] == 1).any())


def _beside_the_scatter(
    found: Fields, summed: Sequence[Term], channels: ChannelSet, request: Request
) -> tuple[Fields, list[Term]]:
    """Count each reading's own error, or else the scatter that includes it, and never both."""
    stated = [term for term in summed if is_in_the_scatter(term)]
    if request.over_period and request.measurand.is_observed:  # Type A is that of the gaps alone
        warn_of_new_doubts(summed, [channels.terms])
        return found, list(summed)
    counts: Any = False
    if stated:
        counts = replaces_the_scatter(stated, found, request) & (not request.over_period)
        found = found | {
            "u_a": np.where(counts, 0, found["u_a"]),
            "dof_a": np.where(counts, np.inf, found["dof_a"]),
        }
    kept = [term.times(counts * 1.0) if term in stated else term for term in summed]
    kept = [term for term in kept if not (is_in_the_scatter(term) and term.is_zero)]
    # The scatter between channels cannot show the error that they have in common.
    if any(doubt is Doubt.CHANNELS for doubt, _ in doubts(stated) - doubts(channels.terms)):
        warn(Doubt.CHANNELS.value)
    else:
        warn_of_new_doubts(kept, [channels.terms])
    return found, kept


def _of_a_line(term: Term, found: Fields, statistic: Statistic) -> Term:
    """An offset moves the result as one unit on every reading does, and a gain scales it."""
    if statistic.cancels_gains:
        term = replace(term, gain=None)
    if statistic.is_level or (not term.is_lazy and not term.size.any()):
        return term
    return replace(
        term, size=times(0.0 if statistic.cancels_offsets else found["offset"], term.size)
    )


def _stays_a_line(term: Term, statistic: Statistic) -> bool:
    sizes = [term.size, *([] if term.gain is None else [term.gain])]
    uniform = not term.is_lazy and all(x.size == 1 for x in sizes)
    return uniform and not (statistic.is_total and term.size.any())


def warn_if_lost(channels: ChannelSet, request: Request) -> None:
    matters = [what for what in channels.lost if what is not OWN_U or request.measurand.is_observed]
    if matters:
        warn(
            f"{channels.label()} has lost {' and '.join(matters)}: the column that held it is not "
            "here, or no longer matches the values. The result's u leaves that error out, or uses "
            "a typical size for it. Keep the whole table, save a column with unc.to_frame() or "
            "unc.to_dataset(), and calculate on unc.track()."
        )


def _units(record: Record, channels: ChannelSet, request: Request) -> tuple[Units, float]:
    """The units of the result, and the factor on the kernel's results that goes with them."""
    statistic, axis = request.statistic, record.stamps.units
    if statistic.is_total and channels.declared.period:
        raise ValueError(
            f"{channels.label()} is declared as a direction, which has no total. Use mean(), or "
            "total the components of the vector."
        )
    if statistic.is_pure:
        return channels.units.like(None), 1.0
    if statistic.is_total and statistic.axis_power:
        units, per = channels.units.integrated(axis)
        return units, 1 / record.stamps.per(per) if per.text else 1.0
    units = channels.units.difference if statistic.cancels_offsets else channels.units
    if statistic.axis_power:
        record.warn_if_untimed(f"{statistic.name}()")
        # pint's year is the Julian one, so a slope over the years of another calendar is per year.
        if record.stamps.year != JULIAN_YEAR and axis.measures("s") and len(record.times):
            year = record.stamps.per(axis.like("year"))
            if np.ptp(record.times) >= 0.9 * year:
                return units.times(
                    axis.like("year"), statistic.axis_power
                ), year**-statistic.axis_power
        units = units.times(axis, statistic.axis_power)
    return units, 1.0
