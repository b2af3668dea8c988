"""Between arrays and single Estimates: a cell's errors as sources, and sources as terms."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..gum import source_keys, sources
from ..gum.sources import Errors, Source
from ..gum.state import LOST, Input, State
from ..kernels.rows import Array
from ..units import Units
from .bases.basis import Basis, Loadings, Span
from .bases.composite import Aliases, Joined, Sums, TooManyEntriesError, leaves_of
from .bases.renewed import Renewed, component_of
from .bases.stated import Named, Pairs, PerLabel, Stated, pairs_among
from .bases.timed import Timed
from .core import UncertainArray
from .doubts import doubts
from .mean_errors import mean_error
from .relatives import clans
from .shapes import Shape
from .summing import MOST_SEPARATE
from .terms import Kind, Term
from .variance import covariance_of, expanded, loadings_of, variance_of

# A sum of more stated sources than this enters an Estimate as one, which points to the sum.
MOST_SOURCES = 1000
# Below this relative u, the first order is taken to describe a nonlinear result. At this u, the
# product of two like normal factors has ends that are off by 4 % of its half-width.
NEARLY_LINEAR = 0.1
OWN_NAME = "u of the readings"


@dataclass(frozen=True, eq=False)
class Cell:
    """The errors of one cell, scaled to u = 1. It is the `sources.Row` that a Source points to."""

    terms: tuple[Term, ...]
    _known: dict[str, float | None] = field(default_factory=dict, repr=False)

    def correlation(self, other: Source) -> float | None:
        if other.key not in self._known:
            self._known[other.key] = self._correlation(other)
        return self._known[other.key]

    def _correlation(self, other: Source) -> float | None:
        theirs = (
            other.row.terms
            if isinstance(other.row, Cell)
            else (Term.shared(Named([other]), 1.0, 0),)
        )
        both = [*self.terms, *theirs]
        # Channels that rise and fall together show it most clearly in their difference.
        apart = [*self.terms, *(replace(term, size=-term.size) for term in theirs)]
        if (doubts(both) | doubts(apart)) - doubts(self.terms) - doubts(theirs):
            return None
        count = len(self.terms)
        if not any(min(clan) < count <= max(clan) for clan in clans([t.basis for t in both])):
            return 0.0
        return float(np.clip(covariance_of(self.terms, theirs), -1, 1))


def as_array(state: State) -> UncertainArray:
    """Turn an Estimate into an array of no dimensions, whose errors are shared wherever it goes."""
    pairs = pairs_among(state.errors)
    terms = tuple(
        Term.shared(_basis_of([state.errors.sources[key]], state.errors, pairs), size, 0)
        for key, size in state.errors.terms.items()
    )
    array = UncertainArray(np.asarray(state.value), state.units, terms)
    return array.linearised() if state.recipe else array


def from_errors(cells: Sequence[Errors], linearised: Collection[int] = ()) -> tuple[Term, ...]:
    """Give terms along one axis. A source that is in one cell alone is that cell's own error.

    ``linearised`` has the places of the cells that came from a nonlinear model.
    """
    merged = sources.combine((1.0, errors) for errors in cells)
    pairs, uses = pairs_among(merged), Counter(key for errors in cells for key in errors.terms)
    layers: dict[Hashable, list[tuple[int, str, float]]] = defaultdict(list)
    for i, errors in enumerate(cells):
        seen: Counter[Hashable] = Counter()
        for key, size in errors.terms.items():
            shared = uses[key] > 1 or source_keys.has_id(key)
            widely = shared and 2 * uses[key] > len(cells)
            keeps_row = _keeps_its_row(merged.sources[key], merged)
            like = (shared, key if widely else None, keeps_row, i in linearised and not widely)
            seen[like] += 1
            layers[like, seen[like]].append((i, key, size))
    terms = []
    for ((shared, *_), _), entries in layers.items():  # type: ignore[misc]
        rows, keys, sizes = zip(*entries, strict=True)
        number = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        column, node = np.zeros(len(cells)), np.zeros(len(cells), dtype=np.int64)
        column[list(rows)], node[list(rows)] = sizes, [number[key] for key in keys]
        basis = _basis_of([merged.sources[key] for key in number], merged, pairs)
        nodes = node if len(number) > 1 else node[:1]
        kind, is_linearised = (
            Kind.TYPE_B if shared else Kind.OWN,
            any(i in linearised for i in rows),
        )
        terms.append(Term(basis, kind, column, (nodes,), is_linearised=is_linearised))
    return tuple(terms)


def _keeps_its_row(source: Source, errors: Errors) -> bool:
    """A correlation that the user stated outranks the one that the readings would give."""
    if not isinstance(source.row, Cell):
        return False
    for keys, r in errors.stated.items():
        if source.key in keys:
            other = errors.sources.get(keys[keys[0] == source.key])
            found = source.row.correlation(other) if other else None
            if other and (found is None or abs(found - r) > 1e-9):
                return False
    return True


def _basis_of(several: Sequence[Source], errors: Errors, pairs: Pairs) -> Basis:
    if _keeps_its_row(several[0], errors):
        return Aliases(several, [s.row.terms for s in several if isinstance(s.row, Cell)])
    return Named(several, pairs)


def budget_rows(
    terms: Sequence[Term],
    units: Units,
    owner: str | None = None,
    own_name: str = OWN_NAME,
    labelled: bool = False,
) -> list[Input]:
    """Turn the terms of one cell, but for its Type A, into the rows of a budget.

    ``owner`` identifies the cell by its content, and begins the keys of errors that are its alone.
    With ``labelled``, a source that each label has of its own is named with its label.
    """
    rows: dict[Hashable, Input] = {}
    own = [term for term in terms if term.kind is Kind.OWN]
    components: dict[Hashable, list[Term]] = defaultdict(list)
    for i, term in enumerate(term for term in terms if term.kind is Kind.TYPE_B):
        renewed = all(isinstance(leaf, Renewed) for leaf in term.basis.leaves)
        components[term.basis.family if renewed and term.basis.family else i].append(term)
    for several in components.values():
        term, errors = several[0], _by_source(several, labelled)
        if errors is None:
            errors = as_source(several, name_of(term.basis))
        if len(errors.terms) > MOST_SEPARATE:
            rows[len(rows)] = _row(name_of(term.basis), units, errors)
            continue
        for key, size in errors.terms.items():
            size += rows[key].errors.terms[key] if key in rows else 0.0
            source = errors.sources[key]
            rows[key] = _row(source.name, units, Errors({key: size}, {key: source}, errors.stated))
    if own := [term for term in own if term.size != 0]:
        own_key = owner and source_keys.own(owner, own_name)
        rows[own_name, None] = _row(
            own_name, units, _by_source(own) or as_source(own, own_name, own_key)
        )
    return with_draws_together(list(rows.values()))


def with_draws_together(rows: Sequence[Input]) -> list[Input]:
    """Give all the draws of a renewed component one row of a budget."""
    alike: dict[Hashable, list[Input]] = defaultdict(list)
    names: dict[Hashable, str] = {}
    for i, row in enumerate(rows):
        components = {component_of(source) for source in row.errors.sources.values()}
        component = components.pop() if len(components) == 1 else None
        alike[component or i].append(row)
        if component:
            names[component] = component[1]
    return [
        _row(names[key], own[0].units, sources.combine((1.0, row.errors) for row in own))
        if key in names
        else own[0]
        for key, own in alike.items()
    ]


def as_state(cell: UncertainArray, name: Hashable = None) -> State:
    """Turn an array of no dimensions into an Estimate, with its budget."""
    terms, units = cell.explicit_terms, cell.units.difference
    if math.isnan(cell.values):
        return State(math.nan, math.nan, math.nan, cell.units, name, Errors(), kind="propagated")
    terms = [term for term in terms if term.size != 0]
    named = [term for term in terms if term.kind is not Kind.TYPE_A and _has_sources(term.basis)]
    rest = [term for term in terms if term not in named]
    rows = budget_rows(
        [*(replace(t, kind=Kind.TYPE_B) for t in named), *rest], units, labelled=True
    )
    if type_a := [term for term in terms if term.kind is Kind.TYPE_A]:
        rows.insert(0, _row("Type A", units, as_source(type_a, "Type A", distribution="student_t")))
    errors = sources.combine((1.0, row.errors) for row in rows)
    u, dof = sources.u_and_dof(errors)
    value = float(cell.values)
    recipe = LOST if _has_lost_its_shape(value, u, terms) else None
    return State(value, u, dof, cell.units, name, errors, tuple(rows), "propagated", recipe=recipe)


def _has_lost_its_shape(value: float, u: float, terms: Sequence[Term]) -> bool:
    """Tell whether the errors that came through nonlinear steps are large enough to matter."""
    if not (linearised := [term for term in terms if term.is_linearised]):
        return False
    if len(linearised) < len(terms):
        u = math.sqrt(variance_of(linearised).variance)
    return u > NEARLY_LINEAR * abs(value)


def _row(name: str, units: Units, errors: Errors) -> Input:
    if len(errors.terms) > 1:
        return Input(name, 0.0, units, *sources.u_and_dof(errors), "combined", errors)
    ((key, size),) = errors.terms.items()
    source = errors.sources[key]
    return Input(name, 0.0, units, abs(size), source.dof, source.distribution, errors)


def name_of(basis: Basis) -> str:
    leaf = basis.leaves[0]
    if isinstance(leaf, PerLabel):
        return leaf.source.name
    source = leaf.source_at(0)
    return source.name if source else "shared error"


def in_sources(
    terms: Sequence[Term], shape: Shape, most: int, labelled: bool = False
) -> tuple[list[tuple[Source, Array]], Pairs] | None:
    """Give the error that each source adds to the cells, and the sources' stated correlations.

    None if some error has no source, or if there are more than ``most``.
    """
    if not all(_has_sources(term.basis) for term in terms):
        return None
    found: dict[str, tuple[Source, Array]] = {}
    pairs: dict[tuple[str, str], float] = {}
    pending = [(term.basis, loadings_of(term, shape)) for term in terms]
    while pending:
        basis, rows = pending.pop(0)
        if isinstance(basis, Sums | Joined):
            try:
                pending += basis.expand(rows)
            except TooManyEntriesError:
                return None
            continue
        nodes, which = np.unique(rows.node, return_inverse=True)
        if len(found) + len(nodes) > most:
            return None
        errors = Loadings(which, rows.row, rows.weight).matrix(len(nodes), math.prod(shape))
        for node, error in zip(nodes.tolist(), errors.toarray(), strict=True):
            if isinstance(basis, PerLabel) and (labelled or len(nodes) > 1):
                source: Source | None = basis.labelled_source_at(node)
            else:
                source = basis.source_at(node)
            assert source is not None
            earlier = found[source.key][1] if source.key in found else 0.0
            found[source.key] = (source, earlier + error.reshape(shape))
        pairs |= basis.pairs if isinstance(basis, Stated) else {}
    return list(found.values()), pairs


def _has_sources(basis: Basis) -> bool:
    if isinstance(basis, Joined):
        return all(map(_has_sources, basis.bases))
    if isinstance(basis, Sums):
        return not basis.term.is_lazy and _has_sources(basis.term.basis)
    return isinstance(basis, Stated | Aliases)


def _by_source(terms: Sequence[Term], labelled: bool = False) -> Errors | None:
    """Express one cell in the sources that it rests on, if it can be."""
    basis = terms[0].basis
    if isinstance(basis, Stated) and len(terms) == 1 and not labelled:  # most errors need no matrix
        source = basis.source_at(terms[0].node.item())
        assert source is not None
        return Errors({source.key: terms[0].size.item()}, {source.key: source}, basis.pairs)
    if (found := in_sources(terms, (), MOST_SOURCES, labelled)) is None:
        return None
    sizes = {source.key: float(error) for source, error in found[0]}
    return Errors(sizes, {source.key: source for source, _ in found[0]}, found[1])


def as_source(
    terms: Sequence[Term],
    name: str,
    key: str | None = None,
    distribution: str = "normal",
    span: Span | None = None,
) -> Errors:
    """Make one source of some terms of a cell. It points to them, so it knows its relatives."""
    variance, inverse_dof, _ = variance_of(terms)
    u = math.sqrt(variance)
    dof = float(f"{1 / inverse_dof:.13g}") if inverse_dof > 0 else math.inf
    unit = tuple(replace(term, size=term.size / (u or 1)) for term in terms if term.size != 0)
    if key is None:
        content = [(t.basis.uid, t.node.item(), f"{t.size.item():.12g}") for t in unit]
        key = source_keys.own(source_keys.identity(content), name)
    origins = None if all(term.kind is Kind.TYPE_A for term in terms) else _origins_of(unit)
    span = span or _span_of(unit)
    row = Cell(unit) if u > 0 and not any(map(_rests_on_lazy_sizes, unit)) else None
    offset = float(mean_error(unit))
    source = Source(
        key, name, dof, distribution, span=span, origins=origins, row=row, offset=offset
    )
    return Errors.of(source, u)


def _origins_of(terms: Sequence[Term]) -> frozenset[str]:
    found: set[str] = set()
    for leaf in leaves_of(term.basis for term in terms):
        if leaf.origins is None:
            return frozenset([sources.ANY_ORIGIN])
        found |= leaf.origins or (leaf.kin if isinstance(leaf, Stated) else set())
    return frozenset(found)


def _span_of(terms: Sequence[Term]) -> Span | None:
    if not any(isinstance(leaf, Timed) for leaf in leaves_of(term.basis for term in terms)):
        return None
    parts = expanded([(term.basis, loadings_of(term, ())) for term in terms], fully=True)
    found = (leaf.span_of(x.node) for leaf, x in parts.values() if isinstance(leaf, Timed))
    if not (spans := [span for span in found if span]):
        return None
    last = np.nextafter(max(span[2] for span in spans), -np.inf)
    return spans[0][0], min(span[1] for span in spans), float(last)


def _rests_on_lazy_sizes(term: Term) -> bool:
    return term.is_lazy or (isinstance(term.basis, Sums) and _rests_on_lazy_sizes(term.basis.term))
