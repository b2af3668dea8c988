"""Estimators of a level, a total and a slope, each with its Type A uncertainty and flags."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from .. import acf, circular, screening
from ..batch import Batch, Fields, Kernel, Layout, apply
from ..flags import FEWEST_EFFECTIVE, FEWEST_READINGS, Flag
from ..mean import cleaning, digest, resolution, stationarity, type_a
from ..mean import long_run_variance as spectrum
from ..mean.digest import Digest
from ..mean.type_a import NO_LOSS, Loss, Method, Sum, TypeA
from ..rows import Array, centred, dot, quantile

# value, u_a and dof_a are the estimate. `offset` is how far the value moves if every reading
# moves by one; `rounding` is the term of the declared resolution; `averaging` turns the
# repeatability of a reading into its term; `signature` tells one series from another.
NAMES = (
    "value", "u_a", "dof_a", "n", "n_eff", "s", "flags",
    "offset", "rounding", "averaging", "signature",
)  # fmt: skip


@dataclass(frozen=True)
class Settings:
    method: Method = field(default_factory=Method)
    resolution: float | None = None
    differences: bool = False  # the values are differences of readings with that resolution
    period: float | None = None
    turn: float | None = None  # a full turn in the readings' units; 0 if they are no angle
    cleaning: cleaning.Terms | None = None
    irregular: bool = False
    grid_by_group: bool = False  # a group of an irregular record may have a grid of its own

    @property
    def digest_suffices(self) -> bool:
        return not (self.method.uses_lags or self.period or self.cleaning or self.grid_by_group)


def _kernel(function: Callable[[Batch], Fields]) -> Kernel:
    return Kernel(function, NAMES, 1, {"n": 0, "flags": Flag.empty}, {"flags": Flag.fill_value})


def kernel(statistic: str, settings: Settings) -> Kernel:
    estimator = _ESTIMATORS[statistic]

    def evaluate(batch: Batch) -> Fields:
        if not settings.period:
            return estimator(batch, settings)
        straighten = circular.linearised if statistic == "mean" else circular.unwrapped
        fields = estimator(batch.with_values(straighten(batch.values, settings.period)), settings)
        if statistic != "trend":
            fields["value"] = circular.in_range(fields["value"], batch.values, settings.period)
        if settings.resolution:  # the straightened series has left the step
            on_step = resolution.on_step(batch.values[:, : digest.HEAD], settings.resolution)
            fine = fields["s"] > settings.resolution
            term = settings.resolution / np.sqrt(12)
            fields["rounding"] = np.where(on_step & ~(fine & (statistic == "mean")), term, 0)
        return fields

    return _kernel(evaluate)


def mean_of_digest(
    summary: Digest, settings: Settings, batch: Batch | None = None, loss: Loss = NO_LOSS
) -> Fields:
    """The plain mean with every flag. Other estimators start from it, and replace what differs."""
    n, power = summary.n, spectrum.cosine_power(summary.series)
    if settings.method.uses_lags:
        assert batch is not None
        series, slots = centred(batch.values), acf.gap_slots(batch)
        found = type_a.of_mean(series, n, summary.variance, settings.method, slots, loss)
    else:
        found = type_a.of_mean(
            summary.series, n, summary.variance, settings.method, None, loss, power
        )
    variance = (
        summary.variance * (n - 1) / np.where(n - loss.removed > 1.5, n - 1 - loss.removed, np.nan)
    )
    varies = summary.variance > 0
    periodic = stationarity.peak(power)[2]
    if summary.blocked:
        periodic = 2 * np.fmin(
            periodic, stationarity.peak(spectrum.cosine_power(centred(summary.head)))[2]
        )
    drift = stationarity.drift(power, int(n[0]), loss.kept)[1]
    irregular, gaps = np.full(len(n), settings.irregular), summary.gaps
    if settings.grid_by_group and batch is not None:
        irregular, gaps = screening.own_grid(batch.times())
    flags = (
        Flag.constant.where((summary.variance == 0) & (n > 1))
        | Flag.gaps.where(gaps & ~irregular)
        | Flag.irregular.where(irregular)
        | Flag.drift.where(varies & (drift < stationarity.DRIFT_LEVEL))
        | Flag.periodic.where(varies & (periodic < stationarity.PERIODIC_LEVEL))
        | Flag.fill_value.where(~np.isnan(screening.fill_value(summary.ends)))
        | Flag.cleaned.where(settings.cleaning is not None)
        | Flag.fallback.where(found.fallback & varies)
    )
    if not settings.period and settings.turn != 0:
        flags |= Flag.wraps.where(
            screening.wraps(summary.head, summary.low, summary.high, settings.turn)
        )
    u_a, n_eff = np.sqrt(found.variance), variance / found.variance
    if settings.resolution is None:
        flags |= Flag.coarse.where(resolution.limits(summary.head, summary.mean, variance, u_a))
    return {
        "value": summary.mean,
        "u_a": u_a,
        "dof_a": found.dof,
        "n": n,
        "n_eff": n_eff,
        "s": np.sqrt(variance),
        "flags": flags | _short(n, n_eff),
        "offset": np.ones(len(n)),
        "rounding": _rounding(summary, settings),
        "averaging": np.zeros(len(n)),
        "signature": dot(summary.series, np.sin(np.arange(summary.series.shape[1]) + 1.0)),
    }


def _short(n: Array, n_eff: Array) -> Array:
    return Flag.short.where((n < FEWEST_READINGS) | (n_eff < FEWEST_EFFECTIVE))


def _rounding(summary: Digest, settings: Settings) -> Array:
    step = settings.resolution
    if not step:
        return np.zeros(len(summary.n))
    if settings.differences:
        term = resolution.residual_of_differences(summary.variance, step)
        return term * resolution.on_step(summary.head, step / 2)
    term = resolution.residual(summary.head, summary.mean, summary.variance, step)
    return term * resolution.on_step(summary.head, step)


def fit_loss(batch: Batch, terms: cleaning.Terms | None, blocks: bool) -> Loss:
    if terms is None or terms.count == 1:
        return NO_LOSS
    return cleaning.loss(terms, cleaning.shared_times(batch), blocks)


def _plain(batch: Batch, settings: Settings) -> Fields:
    loss = fit_loss(batch, settings.cleaning, blocks=True)
    return mean_of_digest(digest.of(batch), settings, batch, loss)


def _replaced(fields: Fields, value: Array, found: TypeA, level: bool = True) -> Fields:
    """The fields of another estimator. For a level, n_eff stays s²/u_a²."""
    flags = fields["flags"] | Flag.fallback.where(found.fallback & (fields["s"] > 0))
    n_eff = fields["s"] ** 2 / found.variance if level else fields["n_eff"]
    u_a = np.where(fields["s"] == 0, 0 * found.variance, np.sqrt(found.variance))
    return fields | {"value": value, "u_a": u_a, "dof_a": found.dof, "n_eff": n_eff, "flags": flags}


def _mean(batch: Batch, settings: Settings) -> Fields:
    fields = _plain(batch, settings)
    if batch.layout.weights is None:
        return fields
    weights = batch.weights() / batch.weights().sum(axis=1, keepdims=True)
    equal = np.ptp(weights, axis=1) == 0
    deviations, slots = centred(batch.values), acf.gap_slots(batch)
    loss = fit_loss(batch, settings.cleaning, blocks=False)
    found = type_a.of_sum(deviations, settings.method, slots, Sum(weights, slots), loss)
    found = found._replace(variance=found.variance * loss.inflation)
    weighted = _replaced(fields, fields["value"] + dot(weights, deviations), found)
    weighted["flags"] |= _short(fields["n"], weighted["n_eff"])
    weighted["flags"] |= Flag.empty.where(np.isnan(weighted["value"]))
    return {name: np.where(equal, fields[name], weighted[name]) for name in NAMES}


def _trend(batch: Batch, settings: Settings) -> Fields:
    times = centred(cleaning.shared_times(batch))
    weights = times / dot(times, times)[:, None] + np.zeros((len(batch), 1))
    deviations = centred(batch.values)
    slope = dot(weights, deviations)
    residuals = deviations - np.nan_to_num(slope)[:, None] * times
    earlier = settings.cleaning or cleaning.Terms()
    terms = cleaning.Terms(max(earlier.degree, 1), earlier.periods)
    levelled = batch.with_values(residuals + batch.values.mean(axis=1, keepdims=True))
    fields = _plain(levelled, replace(settings, cleaning=terms, resolution=None))
    as_read = _plain(batch, replace(settings, method=Method("gum")))
    of_readings = int(Flag.constant | Flag.coarse | Flag.fill_value | Flag.wraps | Flag.cleaned)
    fields["flags"] = fields["flags"] & ~of_readings | as_read["flags"] & of_readings
    slots, loss = acf.gap_slots(batch), fit_loss(batch, terms, blocks=False)
    found = type_a.of_sum(residuals, settings.method, slots, Sum(weights, slots), loss)
    # Undithered rounding hides a change of about one step between the two halves of the record.
    rounding = as_read["rounding"] * np.sqrt(2) * np.abs(weights).sum(axis=1) / 2
    fields = _replaced(fields, slope, found, level=False)
    return fields | {"offset": np.zeros(len(batch)), "rounding": rounding}


def _median(batch: Batch, settings: Settings) -> Fields:
    """Woodruff's interval: that of the share of readings below the median, read off the sample."""
    ordered = np.sort(batch.values, axis=1)
    value = quantile(ordered, np.full(len(batch), 0.5))
    below = batch.with_values(np.sign(batch.values - value[:, None]) / 2)
    share = _plain(below, replace(settings, resolution=0.0, turn=0.0))
    k = scipy.special.stdtrit(share["dof_a"], 0.975)
    # Past the quartiles the tails, not the density at the median, would set the width.
    reach = np.clip(np.nan_to_num(k * share["u_a"]), 1 / batch.n, 0.25)
    slope = (quantile(ordered, 0.5 + reach) - quantile(ordered, 0.5 - reach)) / (2 * reach)
    fallback = share["flags"] & Flag.fallback > 0
    found = TypeA((slope * share["u_a"]) ** 2, share["dof_a"], fallback)
    return _on_a_level(_replaced(_plain(batch, settings), value, found), batch, settings)


def _midrange(batch: Batch, settings: Settings) -> Fields:
    """For hard edges, the variance under a uniform law; otherwise that of the record's parts."""
    fields, n = _plain(batch, settings), batch.n
    ordered = np.sort(batch.values, axis=1)
    width = ordered[:, -1] - ordered[:, 0]
    count = np.clip(np.nan_to_num(fields["n_eff"], nan=n), 2, n)
    uniform = (width * (count + 1) / (count - 1)) ** 2 / (2 * (count + 1) * (count + 2))
    # The error is Laplacian, and 2.1 σ holds 95 % of that, as of Student's t with 18 dof.
    found = TypeA(uniform if n > 1 else uniform * np.nan, np.minimum(count - 1, 18), width < 0)
    if n >= 16:
        outer = min(n // 4, 8)
        edges = 1 - (ordered[:, -1 - outer] - ordered[:, outer]) / width
        soft = scipy.special.betainc(2 * outer, n - 1 - 2 * outer, edges) > 0.98
        parts = batch.values[:, : n // 8 * 8].reshape(len(batch), 8, -1)
        scatter = ((parts.min(axis=2) + parts.max(axis=2)) / 2).var(axis=1, ddof=1)
        soft &= scatter > uniform
        found = TypeA(np.where(soft, scatter, uniform), np.where(soft, 7, found.dof), soft)
    return _on_a_level(_replaced(fields, ordered[:, 0] + width / 2, found), batch, settings)


def _on_a_level(fields: Fields, batch: Batch, settings: Settings) -> Fields:
    """An order statistic is itself rounded, so no noise averages its rounding down."""
    head = batch.values[:, : digest.HEAD]
    if step := settings.resolution:
        on_step = resolution.on_step(head, step / 2 if settings.differences else step)
        return fields | {"rounding": on_step * step / np.sqrt(12)}
    term = resolution.find_step(head)[0] / np.sqrt(12)
    coarse = Flag.coarse.where(term > resolution.LIMITING * fields["u_a"])
    return fields | {"flags": fields["flags"] | coarse}


_ESTIMATORS: dict[str, Callable[[Batch, Settings], Fields]] = {
    "mean": _mean,
    "median": _median,
    "midrange": _midrange,
    "trend": _trend,
}


def of_period(
    values: Array, layout: Layout, settings: Settings, total: bool, process: bool
) -> Array:
    """The mean or total of what happened from each channel's first reading to its last.

    Every grid point must have a row, and ``layout.weights`` the time that it stands for. The
    error is that of filling the gaps with the mean: a weighted sum over the whole period. For
    the ``process``, it is that of the plain mean.
    """
    read = ~np.isnan(values)
    order, durations = layout.times, layout.weights
    assert order is not None and durations is not None
    first = np.where(read, order, np.inf).min(axis=1, initial=np.inf)
    last = np.where(read, order, -np.inf).max(axis=1, initial=-np.inf)

    def evaluate(batch: Batch) -> Fields:
        rows = batch.start[:, None] + np.arange(batch.raw.shape[1])
        inside = (order[rows] >= first[batch.channel, None]) & (
            order[rows] <= last[batch.channel, None]
        )
        inside &= (rows >= layout.bounds[batch.group, None]) & (
            rows < layout.bounds[batch.group + 1, None]
        )
        out = {name: np.empty(len(batch)) for name in NAMES}
        sizes = inside.sum(axis=1)
        for size in np.unique(sizes):
            which = sizes == size
            part = batch.select(which)
            widths = durations[rows[which][inside[which]]].reshape(len(part), size)
            seen = ~np.isnan(part.raw[inside[which]]).reshape(len(part), size)
            for name, column in _period_fields(
                part, widths, seen, settings, total, process
            ).items():
                out[name][which] = column
        return out

    return apply(values, _kernel(evaluate), layout)


def _period_fields(
    batch: Batch, widths: Array, seen: Array, settings: Settings, total: bool, process: bool
) -> Fields:
    readings = batch.values
    if settings.period:
        batch = batch.with_values(circular.linearised(readings, settings.period))
    fields = _plain(batch, settings)
    duration = widths.sum(axis=1)
    share = widths / duration[:, None]
    weights = share * seen / dot(share, seen)[:, None]
    deviations = centred(batch.values)
    value = fields["value"] + dot(weights[seen].reshape(deviations.shape), deviations)
    if settings.period:
        value = circular.in_range(value, readings, settings.period)
    count = len(batch)
    found = TypeA(np.zeros(count), np.full(count, np.inf), np.zeros(count, dtype=bool))
    # What was observed is the measurand here, so its being short or unsteady does no harm.
    flags = fields["flags"] & ~int(Flag.short | Flag.drift | Flag.periodic | Flag.fallback)
    if not seen.all():
        loss = fit_loss(batch, settings.cleaning, blocks=False)
        target = Sum(weights - share, None)
        found = type_a.of_sum(deviations, settings.method, acf.gap_slots(batch), target, loss)
        flags = fields["flags"] | int(Flag.gaps)
    if process:
        fields["value"] = value
    else:
        fields = _replaced(fields | {"flags": flags}, value, found)
        fields["averaging"] = np.sqrt(dot(share, share))
    if total:
        for name in ("value", "u_a", "offset", "rounding", "averaging"):
            fields[name] = fields[name] * duration
    return fields


def pooled(values: Array, layout: Layout, settings: Settings) -> Array:
    """Means of groups, where the short ones take their correlation from the whole record."""
    whole = replace(layout, bounds=layout.bounds[[0, -1]])
    filled = np.diff(layout.bounds) > 0
    ends = layout.slots_at(np.array([layout.bounds[:-1][filled], layout.bounds[1:][filled] - 1]))
    lags = int(min(np.diff(ends, axis=0).max(initial=1), max(values.shape[1] // 2, 1)))
    plain = kernel("mean", settings)
    record = apply(values, plain, whole)[:, 0, :, 0]
    n, n_eff, dof = (record[:, NAMES.index(name)] for name in ("n", "n_eff", "dof_a"))
    table = acf.kernel(lags, 0.95)
    if period := settings.period:
        inner = table.function
        table = replace(
            table, function=lambda b: inner(b.with_values(circular.linearised(b.values, period)))
        )
    r = np.nan_to_num(apply(values, table, whole)[:, 0, 0])
    # Removing the record's mean lowered every r by about 1/n_eff.
    r += (1 - r) / np.fmax(n_eff, 2)[:, None]

    def evaluate(batch: Batch) -> Fields:
        fields = plain.function(batch)
        slots = batch.slots()
        reach = min(lags, int(slots[:, -1].max()))
        variance, own = type_a.borrowed(fields["s"] ** 2, slots, r[batch.channel, : reach + 1])
        lent = np.fmax(n[batch.channel] / batch.n, dof[batch.channel])
        found = TypeA(variance, 1 / (1 / own + 1 / lent), np.zeros(len(batch), dtype=bool))
        borrowing = _replaced(fields, fields["value"], found)
        short = (fields["flags"] & Flag.short > 0) & (n[batch.channel] > batch.n)
        return {name: np.where(short, borrowing[name], fields[name]) for name in NAMES}

    return apply(values, replace(plain, function=evaluate), layout)
