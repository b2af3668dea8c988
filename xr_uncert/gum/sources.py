"""The error of an estimate, as a linear combination of elementary sources.

Each source has unit variance and a key that is its identity, so two estimates are correlated
exactly as far as they share sources, or have sources between which a correlation was stated.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy

from ..kernels.mean.ensemble import Member, of_combinations
from ..kernels.rows import Array, dot
from .source_keys import family, identity

# Among the origins of a source, this says that they are not known.
ANY_ORIGIN = "*"
# Among the origins of a source, this says that it is a Type A too.
SCATTER = "*scatter"
SAME_GROUPS = (
    "These inventories have equal factors, or equal labels in ef_group or ad_group, and their "
    "errors are taken as independent, because a group applies only within one inventory. To share "
    'a factor between inventories, state it once as a tracked column, as in factors["ef"] = '
    "xu.normal(factors.ef, u=...), and merge that into both tables."
)


class Row(Protocol):
    """The cell of an array that a source stands for. It lives in memory alone."""

    def correlation(self, other: Source) -> float | None:
        """Compute the correlation with another source. None if it cannot be known."""


@dataclass(frozen=True, eq=False)
class Source:
    key: str
    name: str
    dof: float = math.inf
    distribution: str = "normal"
    shape: float = 0.0  # u/mean, for a lognormal
    span: tuple[str, float, float] | None = None  # the kind of axis, and first and last time
    member: Member | None = None
    # The channels or components whose errors it sums up. None for Type A, and for a stated source.
    origins: frozenset[str] | None = None
    row: Row | None = None
    offset: float = 0.0  # the mean of the unit error, where the estimate is not the mean
    k: float = 0.0  # the coverage factor, if it was stated by an expanded uncertainty

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "row"}


@dataclass(frozen=True, eq=False)
class Errors:
    terms: Mapping[str, float] = field(default_factory=dict)  # signed, in standard uncertainties
    sources: Mapping[str, Source] = field(default_factory=dict)
    stated: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, u: float) -> Errors:
        return cls({source.key: u}, {source.key: source})

    @property
    def mean(self) -> float:
        return sum(term * self.sources[key].offset for key, term in self.terms.items())


def pair(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a < b else (b, a)


def combine(parts: Iterable[tuple[float, Errors]]) -> Errors:
    """The sum of errors, each times its sensitivity."""
    terms: dict[str, float] = defaultdict(float)
    sources: dict[str, Source] = {}
    stated: dict[tuple[str, str], float] = {}
    for sensitivity, errors in parts:
        for key, term in errors.terms.items():
            terms[key] += sensitivity * term
            source = errors.sources[key]
            known = sources.setdefault(key, source)
            if known is not source and not known.member and (source.member or not known.row):
                sources[key] = source
        for keys, r in errors.stated.items():
            if abs(stated.setdefault(keys, r) - r) > 1e-9:
                a, b = (errors.sources[key].name if key in errors.sources else key for key in keys)
                raise ValueError(
                    f"The correlation of {a!r} and {b!r} was stated as {stated[keys]:g} for one "
                    f"result and as {r:g} for another. Use one value for both."
                )
    if any(source.row for source in sources.values()):
        for first, second in _may_overlap(sources.values()):
            keys = pair(first.key, second.key)
            if keys not in stated and (found := _overlap(first, second)):
                stated[keys] = found
    return Errors(dict(terms), sources, stated)


def _may_overlap(several: Collection[Source]) -> Iterator[tuple[Source, Source]]:
    """List the pairs that may rest on the same readings, or on the same stated sources."""
    timed = sorted((s for s in several if s.span), key=lambda source: source.span or ())
    for i, a in enumerate(timed):
        for b in map(timed.__getitem__, range(i + 1, len(timed))):
            assert a.span and b.span
            if b.span[0] != a.span[0] or b.span[1] > a.span[2]:
                break
            if a.origins is None or b.origins is None:
                if a.origins is b.origins or SCATTER in (a.origins or b.origins or ()):
                    yield a, b
            elif (a.row and b.row) or _share_origins(a.origins, b.origins):
                yield a, b
    for blend in (s for s in several if s.origins and (not s.span or SCATTER in s.origins)):
        assert blend.origins
        for other in several:
            theirs = other.origins or frozenset([family(other.key)])
            comparable = other.origins or ANY_ORIGIN not in blend.origins
            if blend.span and other.span:
                continue  # these were compared above
            if other is not blend and comparable and _share_origins(blend.origins, theirs):
                yield blend, other


def _share_origins(first: frozenset[str], second: frozenset[str]) -> bool:
    return ANY_ORIGIN in first | second or bool((first & second) - {SCATTER})


def _overlap(a: Source, b: Source) -> float | None:
    """Ask the arrays that two sources came from for their correlation. None if it is unknown."""
    if a.row and (b.row or not (b.span or b.origins)):
        return a.row.correlation(b)
    return None


def u_and_dof(errors: Errors) -> tuple[float, float]:
    """u and its effective degrees of freedom, by eq. 8 of Kessel and Kacker.

    Means of readings taken together count as one component, with one number of degrees of freedom.
    """
    if not all(math.isfinite(term) for term in errors.terms.values()):
        return math.nan, math.nan
    scale = max(map(abs, errors.terms.values()), default=0.0)
    if scale == 0:
        return 0.0, min((source.dof for source in errors.sources.values()), default=math.inf)
    terms = {key: term / scale for key, term in errors.terms.items()}
    component = {key: family(key) for key in terms}
    variance: dict[str, float] = defaultdict(float)
    for key, term in terms.items():
        variance[component[key]] += term**2
    dof = {component[key]: errors.sources[key].dof for key in terms}
    for name, members in ensembles(errors.sources).items():
        for source in members:
            component[source.key] = name
            del variance[source.key]
        joint = together(members, np.array([[terms[source.key] for source in members]]))
        variance[name], dof[name] = (float(column[0]) for column in joint)

    between: dict[tuple[str, str], float] = defaultdict(float)
    with_result = dict(variance)
    for (a, b), r in errors.stated.items():
        if a in terms and b in terms and not _read_together(errors.sources[a], errors.sources[b]):
            covariance = r * terms[a] * terms[b]
            if component[a] != component[b]:
                between[pair(component[a], component[b])] += covariance
            with_result[component[a]] += covariance
            with_result[component[b]] += covariance
    total = math.fsum(with_result.values())
    if total <= 1e-14 * sum(variance.values()):
        return 0.0, min(dof.values())
    position = {name: i for i, name in enumerate(with_result)}
    cross = [
        (position[a], position[b], min(covariance**2 / variance[a] / variance[b], 1))
        for (a, b), covariance in between.items()
        if covariance and variance[a] and variance[b]
    ]
    if min(dof.values()) == math.inf:
        return scale * math.sqrt(total), math.inf
    shares = [value / total for value in with_result.values()]
    effective = float(effective_dof(shares, [dof[name] for name in with_result], cross))
    # Rounding leaves one source's 9 not quite 9, and users compare with n − 1.
    return scale * math.sqrt(total), float(f"{effective:.13g}") if effective > 0 else math.inf


def effective_dof(
    shares: Sequence[Array | float],
    dofs: Sequence[Array | float],
    cross: Iterable[tuple[int, int, float]] = (),
) -> Array:
    """Welch and Satterthwaite's formula (GUM G.4.1), on numbers or on arrays.

    ``shares`` are the components' fractions of the variance. ``cross`` has the positions of each
    two that are correlated, and the square of their correlation (Kessel and Kacker, eq. 8).
    """
    with np.errstate(all="ignore"):
        inverse = sum(share**2 / dof for share, dof in zip(shares, dofs, strict=True))
        for i, j, r_squared in cross:
            inverse = inverse + 2 * r_squared * shares[i] * shares[j] / (dofs[i] * dofs[j]) ** 0.5
        return np.divide(1.0, inverse)


def coverage_factor(dof: Array | float, p: float) -> Array:
    if hasattr(dof, "map_blocks"):
        return dof.map_blocks(coverage_factor, p, dtype=float)
    if np.size(dof) < 16:
        return scipy.special.stdtrit(np.minimum(dof, 1e20), (1 + p) / 2)
    distinct, which = np.unique(dof, return_inverse=True)
    k = scipy.special.stdtrit(np.minimum(distinct, 1e20), (1 + p) / 2)
    return k[which.ravel()].reshape(np.shape(dof))


def correlation_of_sources(several: Iterable[Source], errors: Errors) -> Array:
    """The correlations between sources themselves, with those that ``errors`` states."""
    return correlation_matrix([Errors({s.key: 1.0}, {s.key: s}, errors.stated) for s in several])


def independent(several: Sequence[Errors]) -> list[tuple[Source, Array]]:
    """Sources that are correlated with no other, each with its term in every one of these errors.

    Those that are correlated give way to their principal components, which have new keys.
    """
    merged = combine((1.0, errors) for errors in several)
    linked = {
        key
        for keys, r in merged.stated.items()
        if r and set(keys) <= merged.sources.keys()
        for key in keys
    }
    linked |= {source.key for members in ensembles(merged.sources).values() for source in members}
    terms = {
        key: np.array([errors.terms.get(key, 0.0) for errors in several]) for key in merged.sources
    }
    parts = [(source, terms[key]) for key, source in merged.sources.items() if key not in linked]
    if joint := [merged.sources[key] for key in sorted(linked)]:
        sizes, vectors = np.linalg.eigh(correlation_of_sources(joint, merged))
        loadings = (vectors * np.sqrt(sizes.clip(0))).T @ [terms[source.key] for source in joint]
        owner, dof = (
            identity(sorted(linked), sizes.round(9).tolist()),
            min(source.dof for source in joint),
        )
        parts += [
            (Source(f"{owner}:{i}", "correlated inputs", dof), row)
            for i, row in enumerate(loadings)
        ]
    return parts


def correlation_matrix(several: Sequence[Errors]) -> Array:
    """The correlations between errors. One that is zero is correlated with nothing."""
    merged = combine((1.0, errors) for errors in several)
    column = {key: i for i, key in enumerate(merged.sources)}
    terms = np.zeros((len(several), len(column)))
    for row, errors in zip(terms, several, strict=True):
        row[[column[key] for key in errors.terms]] = list(errors.terms.values())
    terms = np.nan_to_num(terms)
    largest = np.abs(terms).max(axis=1, keepdims=True, initial=0)
    terms /= np.where(largest > 0, largest, 1)

    alone = terms.copy()
    covariance = np.zeros((len(several), len(several)))
    for members in ensembles(merged.sources).values():
        columns = [column[source.key] for source in members]
        covariance += _covariance_together(members, terms[:, columns])
        alone[:, columns] = 0
    covariance += alone @ alone.T
    links = [
        (column[a], column[b], r)
        for (a, b), r in merged.stated.items()
        if {a, b} <= column.keys() and not _read_together(merged.sources[a], merged.sources[b])
    ]
    if links:
        first, second, r = map(np.array, zip(*links, strict=True))
        cross = (terms[:, first] * r) @ terms[:, second].T
        covariance += cross + cross.T
    u = np.sqrt(np.maximum(np.diag(covariance), 0))
    u = np.where(u > 1e-8, u, np.inf)
    matrix = np.clip(covariance / np.outer(u, u), -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def nearest_valid(matrix: Array) -> Array:
    """Raise negative eigenvalues to zero, and restore the unit diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= 0:
        return matrix
    raised = (vectors * np.maximum(values, 0)) @ vectors.T
    scale = np.sqrt(np.diag(raised))
    valid = np.clip((raised + raised.T) / 2 / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(valid, 1)
    return valid


def ensembles(sources: Mapping[str, Source]) -> dict[str, list[Source]]:
    groups = defaultdict(list)
    for source in sources.values():
        if source.member:
            groups[source.member.ensemble].append(source)
    return {name: members for name, members in groups.items() if len(members) > 1}


def _read_together(a: Source, b: Source) -> bool:
    return bool(a.member and b.member and a.member.ensemble == b.member.ensemble)


def together(sources: Sequence[Source], terms: Array) -> tuple[Array, Array]:
    """Compute the variance and dof of each row's combination of means that were read together."""
    variance, dof = of_combinations([source.member for source in sources if source.member], terms)
    single = np.count_nonzero(terms, axis=1) == 1
    own = np.array([source.dof for source in sources])[np.abs(terms).argmax(axis=1)]
    return np.where(single, dot(terms, terms), variance), np.where(single, own, dof)


def _covariance_together(members: Sequence[Source], terms: Array) -> Array:
    """Covariances by polarisation: r = (V(a + b) − V(a − b)) / (V(a + b) + V(a − b))."""
    u = np.sqrt(together(members, terms)[0])
    used = np.flatnonzero(u > 0)
    a, b = (used[index] for index in np.triu_indices(len(used), 1))
    matrix = np.eye(len(terms))
    if len(a):
        left, right = terms[a] / u[a, None], terms[b] / u[b, None]
        plus, minus = np.split(together(members, np.vstack([left + right, left - right]))[0], 2)
        matrix[a, b] = matrix[b, a] = (plus - minus) / (plus + minus)
    return nearest_valid(matrix) * np.outer(u, u)


def taken_apart(errors: Errors, earlier: Iterable[Errors]) -> tuple[Source, Source] | None:
    """Find two sources that meet here for the first time, and whose correlation is not known."""
    present = [source for source in errors.sources.values() if errors.terms[source.key]]
    met = [part.sources.keys() for part in earlier if len(part.sources) > 1]
    for a, b in _may_overlap(present):
        known = _read_together(a, b) or pair(a.key, b.key) in errors.stated
        if not (known or any({a.key, b.key} <= keys for keys in met)) and _overlap(a, b) is None:
            return a, b
    return None
