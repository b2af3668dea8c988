"""Joint draws of estimates, through their sources."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import listed, warn
from ...kernels.rows import Array
from .. import distributions, sources
from ..estimate import Estimate
from ..sources import Errors, Source


def check_count(draws: int, most: int) -> int:
    if isinstance(draws, str) or not 100 <= draws <= most or draws != int(draws):
        raise ValueError(f"draws={draws!r} must be a whole number from 100 to {most:,}.")
    return int(draws)


def show_progress(done: int, most: int, last: bool) -> None:
    print(f"\rMonte Carlo: {done:,} draws of at most {most:,}", end="\n" * last, file=sys.stderr)


class Sampler:
    """Draws the inputs of a model. ``linear`` is the error of its first output."""

    def __init__(self, inputs: Mapping[str, Estimate], linear: Errors) -> None:
        self.inputs = inputs
        self.redone: set[int] = set()
        self.linearised: list[str] = []
        parts = [part for name, e in inputs.items() for part in self._leaves(name, e)]
        if self.linearised:
            warn(
                f"{listed(dict.fromkeys(self.linearised))} came from a nonlinear model that is no "
                "longer at hand, so its linear form is drawn. Put the whole model in one call."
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

    def _leaves(self, name: str, estimate: Estimate) -> list[Errors]:
        """The errors to draw. A nonlinear result is redone from its own inputs where possible."""
        recipe = estimate._recipe
        if id(estimate) in self.redone:
            return []
        if recipe and recipe.model:
            values = {key: np.full(2, e._value) for key, e in recipe.inputs.items()}
            again = recipe.model.attempt(values)[list(recipe.model.outputs).index(recipe.output)]
            # A closure may have changed since, and a scalar function cannot take draws.
            if np.allclose(again, recipe.nominal, rtol=1e-12, atol=1e-9 * estimate._u):
                self.redone.add(id(estimate))
                inner = [part for e in recipe.inputs.values() for part in self._leaves(name, e)]
                return [*inner, Errors(stated=estimate._errors.stated)]
        if recipe:
            self.linearised.append(name)
        return [estimate._errors]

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
                errors[source.key] = distributions.from_normal(source, z)
        for key, source in self.sources.items():
            if key not in errors:
                errors[key] = distributions.draw(source, rng, count)
        done: dict[int, Array] = {}

        def values(estimate: Estimate) -> Array:
            if id(estimate) in done:
                return done[id(estimate)]
            recipe = estimate._recipe
            if recipe and recipe.model and id(estimate) in self.redone:
                drawn = recipe.model({name: values(e) for name, e in recipe.inputs.items()})
                factor, shift = recipe.model.outputs[recipe.output].to(estimate._units)
                result = drawn[recipe.output] * factor + shift
            else:
                result = np.full(count, estimate._value)
                for key, term in estimate._errors.terms.items():
                    result += term * errors[key]
            return done.setdefault(id(estimate), result)

        return {name: values(estimate) for name, estimate in self.inputs.items()}
