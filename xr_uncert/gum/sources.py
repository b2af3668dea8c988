"""The error of an estimate, as a linear combination of elementary sources.

Each source has unit variance and a key that is its identity, so two estimates are correlated
exactly as far as they share sources, or have sources between which a correlation was stated.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..kernels.batch import CELLS
from ..kernels.mean import type_a
from ..kernels.rows import Array, dot, product
from ..kernels.threads import in_threads
from .source_keys import family, identity


@dataclass(frozen=True, eq=False)
class Member:
    """What lets a mean be combined with others that were read at the same times."""

    ensemble: str
    position: int
    series: Array  # its deviations or their block means, over its own u
    covariance: Array  # of its readings with those of each member, in the same scale
    n: int
    method: type_a.Method
    slots: Array | None
    loss: type_a.Loss


@dataclass(frozen=True, eq=False)
class Source:
    key: str
    name: str
    dof: float = math.inf
    distribution: str = "normal"
    shape: float = 0.0  # u/value, for a lognormal
    span: tuple[str, float, float] | None = None  # the kind of axis, and first and last time
    member: Member | None = None


@dataclass(frozen=True, eq=False)
class Errors:
    terms: Mapping[str, float] = field(default_factory=dict)  # signed, in standard uncertainties
    sources: Mapping[str, Source] = field(default_factory=dict)
    stated: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, u: float) -> Errors:
        return cls({source.key: u}, {source.key: source})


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
            if key not in sources or (errors.sources[key].member and not sources[key].member):
                sources[key] = errors.sources[key]
        for keys, r in errors.stated.items():
            if abs(stated.setdefault(keys, r) - r) > 1e-9:
                a, b = (errors.sources[key].name if key in errors.sources else key for key in keys)
                raise ValueError(
                    f"The correlation of {a!r} and {b!r} was stated as {stated[keys]:g} for one "
                    f"result and as {r:g} for another. Use one value for both."
                )
    return Errors(dict(terms), sources, stated)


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
        if a in terms and b in terms and component[a] != component[b]:
            covariance = r * terms[a] * terms[b]
            between[pair(component[a], component[b])] += covariance
            with_result[component[a]] += covariance
            with_result[component[b]] += covariance
    total = math.fsum(with_result.values())
    if total <= 1e-15 * sum(variance.values()):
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


def by_family(parts: Iterable[tuple[str, Any, Any]]) -> list[tuple[Any, Any]]:
    """The variance and dof of each family, from the key, contribution and dof of each source."""
    families: dict[Any, tuple[Any, Any]] = {}
    for position, (key, term, dof) in enumerate(parts):
        name = family(key) or position
        families[name] = (families.get(name, (0,))[0] + term**2, dof)
    return list(families.values())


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
        (column[a], column[b], r) for (a, b), r in merged.stated.items() if {a, b} <= column.keys()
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


def together(sources: Sequence[Source], terms: Array) -> tuple[Array, Array]:
    """The variance and dof of each row's combination of means: those of the combined series."""
    members = [source.member for source in sources if source.member]
    first = members[0]
    series = np.array([member.series for member in members])
    covariance = np.array([m.covariance[[other.position for other in members]] for m in members])
    largest = np.abs(series).max(axis=1)

    def evaluate(part: Array) -> type_a.TypeA:
        combined = product(part, series)
        variance = dot(combined, combined) / (first.n - 1)
        cancelled = (
            variance * (first.n - 1) <= series.shape[1] * (np.abs(part) @ largest * 1e-13) ** 2 / 4
        )
        combined[cancelled] = variance[cancelled] = 0
        if series.shape[1] < first.n:
            variance = np.where(
                variance > 0, np.maximum(dot(product(part, covariance), part), variance / 1e9), 0
            )
        slots = None if first.slots is None else np.broadcast_to(first.slots, combined.shape)
        return type_a.of_mean(
            combined, np.full(len(part), first.n), variance, first.method, slots, loss=first.loss
        )

    parts = np.array_split(
        terms, max(1, min(len(terms), len(terms) * series.shape[1] // (4 * CELLS)))
    )
    results = in_threads(evaluate, parts)
    variance, dof, _ = map(np.concatenate, zip(*results, strict=True))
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


def taken_apart(errors: Errors, earlier: Iterable[Errors]) -> tuple[str, str] | None:
    """Two means that meet here for the first time, overlap in time, and were not read together."""
    timed = [s for s in errors.sources.values() if s.span and errors.terms[s.key]]
    if len(timed) < 2:
        return None
    met = [part.sources.keys() for part in earlier if len(part.sources) > 1]
    timed.sort(key=lambda source: source.span or ())
    for i, a in enumerate(timed):
        for b in map(timed.__getitem__, range(i + 1, len(timed))):
            assert a.span and b.span
            if b.span[0] != a.span[0] or b.span[1] > a.span[2]:
                break
            joint = a.member and b.member and a.member.ensemble == b.member.ensemble
            known = pair(a.key, b.key) in errors.stated or any(
                {a.key, b.key} <= keys for keys in met
            )
            if not (joint or known):
                return a.name, b.name
    return None
