"""Joint draws of estimates, through their sources."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy

from ...errors import listed, warn
from ...kernels.rows import Array
from .. import sources, triangle
from ..source_keys import family, is_fitted
from ..sources import Errors, Source
from ..state import State


def check_count(draws: int, most: int) -> int:
    if isinstance(draws, str) or not 100 <= draws <= most or draws != int(draws):
        raise ValueError(f"draws={draws!r} must be a whole number from 100 to {most:,}.")
    return int(draws)


def show_progress(done: int, most: int, last: bool) -> None:
    end = "\n" if last else ""
    print(f"\rMonte Carlo: {done:,} draws of at most {most:,}", end=end, file=sys.stderr)


class Sampler:
    """Draws the inputs of a model. ``linear`` is the error of its first output."""

    def __init__(self, inputs: Mapping[str, State], linear: Errors, quiet: bool = False) -> None:
        """With ``quiet``, the caller warns of the inputs that are ``linearised``."""
        self.inputs = inputs
        self.redone: set[int] = set()
        self.linearised: list[str] = []
        parts = [part for name, state in inputs.items() for part in self._leaves(name, state)]
        if self.linearised and not quiet:
            warn(
                f"{listed(dict.fromkeys(self.linearised))} came from a nonlinear model that is no "
                "longer available, so the draws use its linear approximation. Put the whole model "
                "in one call."
            )
        merged = sources.combine((1.0, part) for part in parts)
        self.sources = merged.sources
        linked = {
            key
            for keys, r in merged.stated.items()
            if r and set(keys) <= self.sources.keys()
            for key in keys
        }
        self.ensembles = sources.ensembles(self.sources)
        together = {source.key for members in self.ensembles.values() for source in members}
        self.joint = [source for key, source in self.sources.items() if key in linked | together]
        self.copula = [
            s.name for s in self.joint if s.key not in together and s.distribution != "normal"
        ]
        covariance = sources.correlation_of_sources(self.joint, merged)
        self.dof = {
            name: self._match(covariance, members, linear)
            for name, members in self.ensembles.items()
        }
        values, vectors = np.linalg.eigh(covariance)
        self.root = vectors * np.sqrt(np.where(values > 1e-14, values, 0))

    def _leaves(self, name: str, state: State) -> list[Errors]:
        """The errors to draw. A nonlinear result is redone from its own inputs where possible."""
        recipe = state.recipe
        if id(state) in self.redone:
            return []
        if recipe and recipe.model:
            values = {key: np.full(2, given.value) for key, given in recipe.inputs.items()}
            again = recipe.model.attempt(values)[list(recipe.model.outputs).index(recipe.output)]
            # A closure may have changed since, and a scalar function cannot take draws.
            if np.allclose(again, recipe.nominal, rtol=1e-12, atol=1e-9 * state.u):
                self.redone.add(id(state))
                inner = [
                    part for given in recipe.inputs.values() for part in self._leaves(name, given)
                ]
                return [*inner, Errors(stated=state.errors.stated)]
        if recipe:
            self.linearised.append(name)
        return [state.errors]

    def _match(self, covariance: Array, members: Sequence[Source], linear: Errors) -> float:
        """Give the combination of means that the model takes its own variance, and return its dof.

        Correlations found pair by pair are too rough where the means nearly cancel.
        """
        rows = [self.joint.index(source) for source in members]
        terms = np.nan_to_num([linear.terms.get(source.key, 0.0) for source in members])
        if not terms.any():
            return min(source.dof for source in members)
        terms /= np.abs(terms).max()
        (variance,), (dof,) = sources.together(members, terms[None])
        block = np.ix_(rows, rows)
        along = covariance[block] @ terms
        present = terms @ along
        if variance > present:
            covariance[block] += (
                (variance - present) * np.outer(terms, terms) / (terms @ terms) ** 2
            )
        elif present > 0:
            covariance[block] -= (1 - variance / present) * np.outer(along, along) / present
        return float(dof)

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, Array]:
        normal = self.root @ rng.standard_normal((len(self.joint), count))
        stretch = {
            name: np.sqrt(dof / rng.chisquare(dof, count)) if math.isfinite(dof) else 1.0
            for name, dof in self.dof.items()
        }
        errors = {}
        for source, z in zip(self.joint, normal, strict=True):
            if source.member and source.member.ensemble in stretch:  # a multivariate t
                errors[source.key] = z * stretch[source.member.ensemble]
            else:
                errors[source.key] = from_normal(source, z)
        for key, source in self.sources.items():
            if key not in errors and is_fitted(key) and math.isfinite(source.dof):
                if (name := family(key)) not in stretch:
                    stretch[name] = np.sqrt(source.dof / rng.chisquare(source.dof, count))
                errors[key] = rng.standard_normal(count) * stretch[name]
            elif key not in errors:
                errors[key] = _draw(source, rng, count)
        done: dict[int, Array] = {}

        def values(state: State) -> Array:
            if id(state) in done:
                return done[id(state)]
            recipe = state.recipe
            if recipe and recipe.model and id(state) in self.redone:
                drawn = recipe.model({name: values(given) for name, given in recipe.inputs.items()})
                factor, shift = recipe.model.outputs[recipe.output].to(state.units)
                result = drawn[recipe.output] * factor + shift
            else:
                result = np.full(count, state.value)
                if state.simulation:  # its value is the mean of its draws, with the offsets in it
                    result -= state.errors.mean
                for key, term in state.errors.terms.items():
                    result += term * errors[key]
            return done.setdefault(id(state), result)

        return {name: values(state) for name, state in self.inputs.items()}


def _draw(source: Source, rng: np.random.Generator, count: int) -> Array:
    """Draws of a source's error, in units of its standard uncertainty."""
    if source.distribution == "student_t" and math.isfinite(source.dof):
        return rng.standard_t(source.dof, count) + source.offset
    if source.distribution in _FROM_UNIFORM:
        return _FROM_UNIFORM[source.distribution](rng.uniform(-1, 1, count), source.offset)
    return from_normal(source, rng.standard_normal(count))


def from_normal(source: Source, z: Array) -> Array:
    """The draws of a source that have the same ranks as these normal ones."""
    return unit_errors(source.distribution, source.dof, source.shape, source.offset, z)


def unit_errors(
    distribution: str, dof: float, shape: Array | float, offset: Array | float, z: Array
) -> Array:
    """Turn standard normal draws into errors of the same ranks, with u = 1 and mean ``offset``.

    ``z`` is (node, draw). ``shape`` and ``offset`` are those of a Source, as numbers or (node, 1).
    """
    if distribution in _FROM_UNIFORM:
        return _FROM_UNIFORM[distribution](scipy.special.erf(z / math.sqrt(2)), offset)
    if distribution == "student_t" and math.isfinite(dof):
        nodes = np.linspace(0, 8, 4001)  # the exact quantile is too slow for every draw
        stretch = np.arcsinh(-scipy.special.stdtrit(dof, scipy.special.ndtr(-nodes)))
        return np.sign(z) * np.sinh(np.interp(np.abs(z), nodes, stretch)) + offset
    if distribution == "lognormal":
        # In the limit of no spread it is normal, and this floor gives that to the last digit.
        relative_u = np.maximum(np.abs(shape), 2.0**-100)
        variance = np.log1p(np.square(relative_u))
        return np.expm1(np.sqrt(variance) * z - variance / 2) / relative_u + offset
    return z + offset


# Each takes draws that are uniform on (−1, 1), and keeps their order. Only a triangle can lean.
_FROM_UNIFORM: dict[str, Callable[[Array, Array | float], Array]] = {
    "rectangular": lambda x, _: x * math.sqrt(3),
    "triangular": lambda x, offset: triangle.quantile((1 + x) / 2, offset),
    "arcsine": lambda x, _: np.sin(x * (math.pi / 2)) * math.sqrt(2),
}
