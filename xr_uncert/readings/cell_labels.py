"""The labels of an array's cells, in one form for pandas and xarray."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..arrays.shapes import Shape

ROWS = "rows"  # what a frame's index is called, where a dimension needs a name
COLUMNS = "columns"


class Coordinate(NamedTuple):
    labels: pd.Index  # flat
    shape: Shape  # in which they broadcast against the cells


class CellLabels(NamedTuple):
    dims: tuple[Hashable, ...]
    shape: Shape
    # Finds a coordinate by its name. ROWS is that of the last dimension.
    find: Callable[[Hashable], Coordinate | None]

    @classmethod
    def of(cls, data: xr.DataArray, dims: tuple[Hashable, ...], shape: Shape) -> CellLabels:
        """Take the coordinates of ``data``, for cells with these dimensions."""

        def find(name: Hashable) -> Coordinate | None:
            name = dims[-1] if name == ROWS and name not in data.coords and dims else name
            if name not in data.coords:
                return None
            variable = data.coords.variables[name]
            if not set(variable.dims) <= set(dims):
                return None
            if variable.dims == (name,) and name in data.xindexes:
                labels: Any = variable.to_index()
            else:
                ordered = variable.transpose(*dims, missing_dims="ignore")
                labels = pd.Index(ordered.to_numpy().ravel(), tupleize_cols=False)
            return Coordinate(labels, tuple(variable.sizes.get(dim, 1) for dim in dims))

        return cls(dims, shape, find)

    def with_coordinate(self, name: Hashable, coordinate: Coordinate) -> CellLabels:
        """Add labels that the data itself need not hold."""
        return self._replace(find=lambda own: coordinate if own == name else self.find(own))
