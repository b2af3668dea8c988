"""Give readings their errors: those that ride along in memory, or else those that are stored."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays.bases.renewed import Renewal
from ..arrays.bases.sample import Sample, sampled_rows
from ..arrays.bases.timed import OwnErrors
from ..arrays.core import with_baselines_marked
from ..arrays.shapes import compact, is_lazy, numbered, ratio, with_ndim
from ..arrays.terms import Kind, Term, separated
from ..arrays.variance import variance_of
from ..errors import warn
from ..gum import source_keys
from ..gum.sources import ANY_ORIGIN
from ..kernels.rows import Array
from ..units import Units
from .cell_labels import ROWS, CellLabels, Coordinate
from .channels import ChannelSet
from .container import Container
from .declared import Component
from .draws import Draws, draws_of
from .remembered import Remembered, fingerprint
from .stored.components import Sized, terms_of
from .stored.listed import term_of
from .time_axis import Stamps

OWN_U = "each reading's uncertainty"
# The readings that a result keeps, to know its record by: in all, and the range for one channel.
SAMPLE, FEWEST_SAMPLED, MOST_SAMPLED = 2**17, 48, 1024


def with_errors(
    container: Container, channels: ChannelSet, stamps: Stamps | None, batch: str | None = None
) -> ChannelSet:
    """``batch`` is the same for the channels that one call reads from the data."""
    declared = channels.declared
    stated = declared.u or declared.table or declared.type_b or declared.repeatability
    if channels.is_tracked or not (stated or channels.beside.u is not None):
        return channels
    reader = _Reader(container, channels, stamps, batch or source_keys.fresh())
    terms = reader.recalled()
    terms = reader.decoded() if terms is None else terms
    beside = channels.beside
    if declared.table:
        beside = replace(beside, **{x: reader.column(x) for x in ("n", "duration", "filled")})
    return replace(channels, terms=terms, beside=beside, lost=(*channels.lost, *reader.lost))


def sample_of(
    channels: ChannelSet, stamps: Stamps | None, batch: str, whole: bool = False
) -> Sample:
    """Copy some readings of each channel, or the ``whole`` of them."""
    rows: Array | slice = slice(None)
    if stamps is None:
        axis, positions = "none", np.arange(channels.values.shape[-1], dtype=float)
    else:
        if not whole:
            most = min(max(SAMPLE // max(channels.count, 1), FEWEST_SAMPLED), MOST_SAMPLED)
            rows = sampled_rows(stamps.ticks, stamps.per_unit, most)
        axis, positions = stamps.kind, stamps.positions(rows)
    values, graph = None, None
    if channels.lazy:
        graph = channels.values.name
    else:
        values = np.array(channels.values[..., rows], dtype=float, order="C")
        values = values.reshape(channels.count, len(positions))
    keys = tuple(source_keys.family(part.key) for part in channels.declared.type_b)
    return Sample(axis, positions, values, channels.units, channels.titles(), keys, batch, graph)


def origins_in(channels: ChannelSet) -> frozenset[str]:
    return frozenset(map(str, channels.names))


def labels_named(container: Container, channels: ChannelSet, name: Hashable) -> Coordinate | None:
    """Find the column, level or coordinate that labels the readings."""
    labels = container.cell_labels(channels)
    if (found := labels.find(name)) is not None:
        return found
    column = container.labels_beside(channels, name)
    return None if column is None else Coordinate(pd.Index(column), (1, labels.shape[-1]))


@dataclass
class _Reader:
    container: Container
    channels: ChannelSet
    stamps: Stamps | None
    batch: str

    def __post_init__(self) -> None:
        self.declared, self.lost = self.channels.declared, list[str]()
        self._columns: dict[Hashable, tuple[Any, Units] | None] = {}

    @cached_property
    def labels(self) -> CellLabels:
        labels, groups = self.container.cell_labels(self.channels), self.declared.base_groups
        if groups and labels.find(groups) is None and (codes := self.column(groups)) is not None:
            # The rows of every channel are in the same groups.
            codes = np.nan_to_num(np.asarray(codes[(0,) * (codes.ndim - 1)]), nan=-1).astype(int)
            shape = with_ndim(codes, len(labels.dims)).shape
            return labels.with_coordinate(groups, Coordinate(pd.Index(codes), shape))
        return labels

    def _fetched(self, name: Hashable) -> tuple[Any, Units] | None:
        if name not in self._columns:
            self._columns[name] = self.container.column_of(self.channels, name)
        return self._columns[name]

    def column(self, name: Hashable) -> Any:
        found = self._fetched(name)
        return None if found is None else found[0]

    def spread(self, name: Hashable, assumed: str | None, wanted: Units | None = None) -> Any:
        """Get a column of uncertainties in the ``wanted`` units, by default those of the values."""
        if (found := self._fetched(name)) is None:
            return None
        wanted = wanted or self.channels.units.difference
        numbers, stated = found[0], found[1] if found[1].text else wanted.like(assumed)
        if stated.text == "%" and wanted.text and not wanted.is_ratio:
            return np.abs(numbers * self.channels.values) / 100
        if stated.text and wanted.text and stated != wanted:
            return numbers * stated.factor(wanted, repr(name))
        return numbers

    def _candidates(self) -> Iterator[Remembered]:
        """List the results that the channels may have been, those of their own name first."""
        memory, wanted = self.container.remembered(self.channels.names[0]), None
        if own := memory.get(self.channels.names[0]):
            every: Any = [own]
        else:
            every = {id(x): x for x in memory.values()}.values()
        for remembered in every:
            wanted = wanted or fingerprint(self.declared)
            if remembered.declarations == wanted:
                yield remembered

    def recalled(self) -> tuple[Term, ...] | None:
        channels, link = self.channels, self.declared.u
        for remembered in () if channels.lazy else self._candidates():
            if found := remembered.recall(channels.values, channels.units, self.labels):
                assumed = link.units if link else channels.units.difference.text
                now = {name: self.spread(name, assumed) for name in remembered.columns}
                if all(
                    x is None or found.still_has(name, x, channels.values)
                    for name, x in now.items()
                ):
                    # A table without dimensions is read as one row.
                    as_rows = partial(with_ndim, ndim=channels.values.ndim)
                    terms = tuple(term.map(as_rows) for term in found.terms())
                    return with_baselines_marked(terms, channels.values.shape)
        return None

    def decoded(self) -> tuple[Term, ...]:
        components = self._components()
        own = self._of_a_table(components) if self.declared.table else self._own()
        return (*self.channels.terms, *components, *own)

    def _components(self) -> list[Term]:
        channels, several, listed = self.channels, [], []
        for part in self.declared.type_b:
            scale = channels.scales.get(part.key)
            if part.scale and scale is None:
                scale = self.spread(
                    part.scale, part.units, channels.units.difference.like(part.units)
                )
                if scale is None:
                    self.lost.append(f"the component {part.name!r}")
                    scale = np.nan if part.typical is None else part.typical
            if part.listed:
                listed.append(self._listed(part, scale))
                continue
            draws = self._draws(part.renewed, part.name) if part.renewed else None
            several.append(
                Sized(part, *part.within(channels.units, channels.label()), scale, draws)
            )
        timed, positions = [x.part for x in several if x.part.during], None
        if timed and self.stamps is not None:
            positions = self.stamps.positions()
            if self.stamps.kind == "rows" or self._has_slid():
                self.lost.append(f"the times of the component {timed[0].name!r}")
        return [*(terms_of(several, channels, self.labels, positions) if several else []), *listed]

    def _listed(self, part: Component, scale: Any) -> Term:
        """Without the column of their places, the cells all count as having the first source."""
        assert part.listed
        channels, ndim = self.channels, self.channels.values.ndim
        places = self.spread(part.listed.column, None, channels.units.like("1"))
        places = np.rint(np.nan_to_num(np.asarray(-1 if places is None else places)))
        if not ((places >= 0) & (places < len(part.listed.labels))).all():
            self.lost.append(f"the column {part.listed.column!r}")
            places = np.zeros(())
        size = with_ndim(scale * part.within(channels.units, channels.label())[0], ndim)
        return term_of(part, size, with_ndim(places.astype(int), ndim))

    def _draws(self, renewal: Renewal, name: str) -> Draws | None:
        """Without its times or labels, the error counts as one that all readings share."""
        if renewal.unit == "label":
            found = labels_named(self.container, self.channels, renewal.along)
        else:
            found = self._times(renewal)
        in_utc = bool(self.container.axis.zone or self.declared.table)
        if (draws := draws_of(renewal, found, in_utc)) is None:
            what = f"the labels {renewal.along!r}" if renewal.unit == "label" else "the times"
            warn(
                f"The component {name!r} of {self.channels.label()} is {renewal.described}, but "
                f"{what} are gone, so it counts as one error for all readings. Keep them in the "
                "index or as a coordinate, or work on unc.track()."
            )
        elif self.channels.lazy and sum(size > 1 for size in draws.codes.shape) > 1:
            raise ValueError(
                f"The component {name!r} is {renewal.described}, which has several dimensions. "
                "Lazy data cannot carry that: load() it first."
            )
        return draws if draws and len(draws.names) else None

    def _times(self, renewal: Renewal) -> Coordinate | None:
        """Find the axis that was declared, which need not be the one that is now reduced."""
        stamps = self.stamps
        if stamps is None or stamps.name != renewal.along:
            if renewal.along is not None and (found := self.labels.find(renewal.along)):
                return found
            if renewal.unit == "axis" and not self.declared.table:  # any numbers would pass
                return None
        if stamps is None or stamps.kind == "rows":
            return None if renewal.unit == "axis" else self.labels.find(ROWS)
        return Coordinate(stamps.index, (*(1 for _ in self.labels.dims[1:]), len(stamps.index)))

    def _has_slid(self) -> bool:
        """Tell whether the rows have other stamps than when their parts were joined."""
        now = self.labels.find(self.labels.dims[-1])
        for remembered in self._candidates():
            then = remembered.axes[-1][1]
            if now is None or then is None or min(len(then), len(now.labels)) < 2:
                continue
            if getattr(then, "tz", None) != getattr(now.labels, "tz", None):
                return (
                    getattr(then, "tz", None) is None
                    and not now.labels.isin(then.tz_localize("UTC")).all()
                )
            same_step = then[1] - then[0] == now.labels[1] - now.labels[0]
            return bool(
                same_step and not now.labels.isin(then).all() and len(now.labels) <= len(then)
            )
        return False

    def _own(self) -> list[Term]:
        u, link = self.channels.beside.u, self.declared.u
        if link and (linked := self.spread(link.name, link.units)) is None:
            self.lost.append(OWN_U)
        elif link:
            check_own_u(self.channels, linked, self.stamps)
            u = linked if u is None else np.hypot(u, linked)
        # A reading's own u is all of its independent error, so a repeatability would count twice.
        single: Any = self.channels.amount("repeatability")
        if single:
            stated = [term.size for term in self.channels.terms if term.kind is Kind.OWN]
            if stated:
                single = np.where(sum(map(abs, stated)) == 0, single, 0.0)
            u = single if u is None else np.where(u == 0, single, u)
        if u is None:
            return []
        calculated = bool(self.declared.origins)
        origins = self._stored_origins if calculated else origins_in(self.channels)
        # A u with finite dof may be a Type A, and so be related to others of the same record.
        dof = self.declared.u_dof
        basis = self._basis(
            "u", origins, bool(dof), is_opaque=calculated, inverse_dof=1 / dof if dof else 0.0
        )
        return [self._term(basis, Kind.OWN, u)]

    def _of_a_table(self, components: list[Term]) -> list[Term]:
        """What the components leave of a row's u_b, and of its dof, is the row's own."""
        text = self.channels.units.difference.text
        u_a, u_b, dof = self.spread("u_a", text), self.spread("u_b", text), self.column("dof")
        if u_a is None or u_b is None:
            self.lost.append(OWN_U)
            return []
        shared = variance_of([term.explicit(self.channels.values) for term in components])
        own = u_b**2 - shared.variance
        own = np.where(own < 1e-12 * u_b**2, 0, own)
        whole = (u_a**2 + u_b**2) ** 2 / (np.inf if dof is None else dof)
        fourths = whole - shared.variance**2 * shared.inverse_dof
        fourths = np.where(fourths < 1e-9 * whole, 0, fourths)
        hints = next(self._candidates(), None)
        if hints and not (self.channels.lazy or self.declared.cleaning):
            self._warn_if_changed(hints)
        origins = hints.origins if hints else self._stored_origins
        r_next, terms = self.column("r_next"), []
        for kind, variance, inverse_dof in (
            (Kind.TYPE_A, u_a**2, ratio(fourths, u_a**4)),
            (Kind.OWN, own, ratio(fourths * (u_a == 0), own**2)),
        ):
            if is_lazy(variance):
                if kind is Kind.OWN and hints and not hints.has_own_errors:
                    continue
            elif not (
                np.nan_to_num(variance).any()
                or (np.isnan(variance) & ~np.isnan(self.channels.values)).any()
            ):
                continue
            links = r_next if kind is Kind.TYPE_A else None
            facts = {"inverse_dof": inverse_dof, "r_next": links}
            flat = (
                {}
                if self.channels.lazy
                else {k: np.nan_to_num(x).ravel() for k, x in facts.items() if x is not None}
            )
            basis = self._basis(
                kind.value, origins, is_opaque=True, is_type_a=kind is Kind.TYPE_A, **flat
            )
            term = self._term(basis, kind, np.sqrt(variance))
            terms.append(replace(term, **facts) if self.channels.lazy else term)
        return terms

    def _warn_if_changed(self, remembered: Remembered) -> None:
        channels = self.channels
        if remembered.was_changed(channels.values, channels.units, self.labels):
            warn(
                f"The table of {channels.label()} was averaged, accumulated or changed by a method "
                "of pandas or xarray, so its columns of u no longer fit the values. Do that step "
                "on table.unc.track(), or use a method of .unc, such as resample()."
            )

    @property
    def _stored_origins(self) -> frozenset[str] | None:
        origins = frozenset(self.declared.origins)
        return origins if origins and ANY_ORIGIN not in origins else None

    @cached_property
    def _sample(self) -> Sample:
        return sample_of(self.channels, self.stamps, self.batch, whole=True)

    def _basis(
        self, role: str, origins: frozenset[str] | None, is_type_a: bool = False, **facts: Any
    ) -> OwnErrors:
        table, positions = self.declared.table, self._sample.positions
        step = _usual_step(positions)
        windows = table.overlap if table else 1.0
        # The labels of other tables, such as hours of the day, do not say when the readings were.
        timed = self.stamps is not None and (
            not table or self.stamps.dated or bool(self.stamps.units.text)
        )
        return OwnErrors(
            sample=self._sample,
            channels=self.channels.count,
            rows=len(positions),
            starts=(positions - (windows - 1) * step if windows > 1 else positions)
            if timed
            else None,
            stops=positions + step if timed else None,
            is_type_a=is_type_a,
            origins=origins,
            role=role,
            entangled=self.declared.entangled or self._windows_have_moved(windows, step),
            windows=windows,
            rows_are_channels=bool(table) and self.container.has_channels_in_rows(self.channels),
            of_process=bool(table and not table.over_period),
            **facts,
        )

    def _windows_have_moved(self, windows: float, step: float) -> bool:
        """Tell whether rows were selected or repeated, so that they overlap less or more."""
        if windows == 1:
            return False
        steps = np.diff(self._sample.positions)
        if len(steps) and np.ptp(steps) > 0.2 * step:
            return True
        duration = self.column("duration")
        if duration is None or is_lazy(duration) or not np.isfinite(duration).any():
            hints = next(self._candidates(), None)
            then = hints.axes[-1][1] if hints else None
            now = self.labels.find(self.labels.dims[-1])
            if then is None or now is None or not then.is_unique:
                return False
            return bool((np.diff(then.get_indexer(now.labels)) != 1).any())
        return bool(abs(np.nanmax(duration) / step / windows - 1) > 0.1)

    def _term(self, basis: OwnErrors, kind: Kind, size: Any) -> Term:
        shape = self.channels.values.shape
        return Term(
            basis, kind, _constant_if_it_is(with_ndim(size, len(shape))), separated(numbered(shape))
        )


def _usual_step(positions: Array) -> float:
    steps = np.abs(np.diff(positions[:1000]))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 1.0


def _constant_if_it_is(size: Any) -> Any:
    if not is_lazy(size) and size.size and size.min() == size.max():
        return with_ndim(float(size.flat[0]), size.ndim)
    return size if is_lazy(size) else compact(size)


def check_own_u(channels: ChannelSet, u: Any, stamps: Stamps | None) -> None:
    if channels.lazy or stamps is None or channels.declared.u is None:
        return
    u = np.asarray(u)
    if (bad := ~((u >= 0) & (u < np.inf)) & (channels.values == channels.values)).any():
        channel, row = divmod(int(bad.argmax()), bad.shape[-1])
        raise ValueError(
            f"{channels.label(channel)} has {np.count_nonzero(bad)} readings whose u in "
            f"{channels.declared.u.name!r} is negative or missing, first in row "
            f"{stamps.index[row]}, where it is {u.ravel()[bad.argmax()]:g}. Correct or drop them."
        )
