"""Stated errors that are drawn anew in each period, or for each label of a column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...gum import source_keys
from ...gum.sources import Source
from ...kernels.rows import Array
from .stated import PerLabel


class Renewal(NamedTuple):
    """When an error is drawn anew. Period k starts at ``origin + k·step``, counted from 1970."""

    unit: Literal["month", "second", "axis", "label"]  # "axis" is that of an axis of numbers
    along: str | int | None  # the name of the axis, or of the column that holds the labels
    text: str = ""  # the rule as the user gave it
    step: float = 0.0
    origin: float = 0.0
    zone: str | None = None  # on whose clock the periods start

    @property
    def scheme(self) -> str:
        """A text that is equal for renewals with the same periods, as "MS" and "ME" have."""
        if self.unit == "label":
            return self.unit
        return f"{self.step:.12g} {self.unit} {self.origin:.12g} {self.zone or ''}".rstrip()

    @property
    def described(self) -> str:
        return f"renewed {'for each' if self.unit == 'label' else 'every'} {self.text}"


class Renewed(PerLabel):
    """A node for each draw, and for each channel along ``dims`` if those have their own.

    The last of the ``labels`` are the names of the draws, such as "2026-01".
    """

    def __init__(
        self, source: Source, dims: Sequence[str], labels: Sequence[Array], renewal: Renewal
    ) -> None:
        super().__init__(source, dims, labels)
        self.renewal, self.uid = renewal, (self.uid, renewal.scheme)

    def _key(self, channel: Sequence[object], draw: str) -> str:
        key = self.source.key
        if channel:
            key = source_keys.of_channel(key, ",".join(map(str, channel)))
        return source_keys.of_draw(key, self.renewal.scheme, draw)

    def _labels_at(self, node: int) -> list[str]:
        places = np.unravel_index(node, [len(own) for own in self.labels])
        return [str(own[i]) for own, i in zip(self.labels, places, strict=True)]

    @cached_property
    def keys(self) -> pd.Index:
        return pd.Index([self._key(x[:-1], x[-1]) for x in product(*self.labels)], dtype=object)

    def source_at(self, node: int) -> Source:
        *channel, draw = self._labels_at(node)
        return replace(self.source, key=self._key(channel, draw), name=f"{self.source.name} {draw}")

    def labelled_source_at(self, node: int) -> Source:
        return self.source_at(node)


def component_of(source: Source) -> tuple[str, str] | None:
    """Get the family and the name of the component that a source is one draw of, if it is one."""
    if (draw := source_keys.draw_in(source.key)) is None:
        return None
    return source_keys.family(source.key), source.name.removesuffix(f" {draw}")
