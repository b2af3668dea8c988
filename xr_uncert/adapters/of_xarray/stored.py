"""The stored results of a variable with further dimensions: a coordinate of JSON strings."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ... import json_format
from ...readings.stored.results import Evaluation, StoredResult

RESULTS = "xr_uncert_results"  # the attribute that marks such a coordinate


def coordinate_name(data: Any, variables: Collection[Hashable], of: Hashable) -> str:
    name = "unc" if of is None else f"{of}_unc"
    if name in variables or (name in data.coords and RESULTS not in data.coords[name].attrs):
        raise ValueError(
            f"The results need the coordinate {name!r}, and that name is taken. Rename the "
            "variable or coordinate that has it."
        )
    return name


def as_coordinate(
    template: xr.DataArray, results: Sequence[StoredResult]
) -> tuple[xr.Variable, str]:
    """The coordinate, and the token that ties it to its variable."""
    token = hashlib.sha256("".join(r.fingerprint for r in results).encode()).hexdigest()[:12]
    texts = [
        json_format.to_text(result.encode() | {"token": token}, version=json_format.OF_RESULTS)
        for result in results
    ]
    attrs = {"long_name": "stored results of xr_uncert", RESULTS: json_format.OF_RESULTS}
    cells = np.array(texts, dtype=object).reshape(template.shape)
    return xr.Variable(template.dims, cells, attrs), token


def stored(template: xr.DataArray, evaluation: Evaluation | None) -> list[StoredResult | None]:
    if evaluation is None or evaluation.coordinate not in template.coords:
        return [evaluation.result if evaluation else None] * template.size
    texts = template[evaluation.coordinate].variable.set_dims(template.sizes).to_numpy().ravel()
    # Rows that a reindex added have none, and a variable may have come by its neighbour's.
    contents: list[Any] = [
        json.loads(text) if isinstance(text, str) and text else {} for text in texts
    ]
    return [
        StoredResult.decode(content) if content.get("token") == evaluation.token else None
        for content in contents
    ]
