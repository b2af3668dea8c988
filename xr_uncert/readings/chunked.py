"""Run kernels on dask arrays, in dask's own graph. NumPy arrays pass straight through."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..kernels import batch
from ..kernels.batch import Kernel, Layout
from ..kernels.mean import digest, plain_mean
from ..kernels.rows import Array
from ..kernels.threads import one_thread

LARGEST_CHUNK = 2**24  # readings; a chunk that must grow along time is split across channels
# A series shorter than this is taken whole: its summary would be nearly as large as itself.
SHORTEST_PIECE = 2**15
RESULT_CHUNK = 2**16  # numbers of one field


def apply(values: Any, kernel: Kernel, layout: Layout) -> Any:
    """`batch.apply`. Each chunk is stretched to hold whole groups."""
    if isinstance(values, np.ndarray):
        return batch.apply(values, kernel, layout)
    if not layout.groups or not values.size:
        return batch.apply(np.empty(values.shape), kernel, layout)
    import dask.array as da

    cuts = np.searchsorted(layout.bounds, np.cumsum(values.chunks[-1])[:-1])
    cuts = np.r_[0, np.unique(cuts[layout.bounds[cuts] < values.shape[-1]]), layout.groups]
    parts = np.empty(len(cuts) - 1, dtype=object)
    parts[:] = [layout.part(first, last) for first, last in pairwise(cuts)]
    index = tuple(range(values.ndim + 2))
    results = da.blockwise(
        partial(_apply_to_chunk, kernel),
        index,
        _along_time(values, np.diff(layout.bounds[cuts])),
        index[:-2],
        da.from_array(parts, chunks=1, name=False),
        index[-3:-2],
        new_axes={index[-2]: len(kernel.names), index[-1]: kernel.width},
        adjust_chunks={index[-3]: tuple(np.diff(cuts).tolist())},
        align_arrays=False,
        meta=np.empty((0,) * len(index)),
        token="unc",
    )
    # Zarr takes only chunks of one size, and results are too small to be worth a task each.
    cells = int(np.prod(values.chunksize[:-1])) * kernel.width
    size = max(RESULT_CHUNK // cells, results.chunksize[-3])
    return results.rechunk({index[-3]: size}, method="tasks")


def _apply_to_chunk(kernel: Kernel, values: Array, parts: Array) -> Array:
    with one_thread():
        return batch.apply(values, kernel, parts[0])


def _along_time(values: Any, sizes: Any) -> Any:
    across = int(np.prod(values.chunksize[:-1]))
    grown = max(sizes) > 2 * values.chunksize[-1] and across * max(sizes) > LARGEST_CHUNK
    chunks: dict[int, Any] = dict.fromkeys(range(values.ndim - 1), "auto") if grown else {}
    chunks[values.ndim - 1] = tuple(map(int, sizes))
    return values.rechunk(chunks, block_size_limit=8 * LARGEST_CHUNK, method="tasks")


def on_series(values: Any, function: Callable[[Array], Array], shape: tuple[int, ...]) -> Any:
    """``function`` takes whole series as (channel, time), and gives (channel, *shape)."""

    def on_chunk(chunk: Array) -> Array:
        channels = int(np.prod(chunk.shape[:-1]))
        with np.errstate(all="ignore"):
            return function(chunk.reshape(channels, chunk.shape[-1])).reshape(
                *chunk.shape[:-1], *shape
            )

    if isinstance(values, np.ndarray):
        return on_chunk(values)
    return _reshaping(_along_time(values, values.shape[-1:]), on_chunk, shape)


def on_series_beside(
    values: Any,
    beside: Mapping[str, Any],
    function: Callable[[Array, dict[str, Array]], Array],
    shape: tuple[int, ...],
) -> Any:
    """`on_series`, for a function that also takes what lies beside the values, in their shape."""
    if isinstance(values, np.ndarray) or not beside:
        flat = (int(np.prod(values.shape[:-1])), values.shape[-1])
        arrays = {
            name: np.broadcast_to(np.asarray(x), values.shape).reshape(flat)
            for name, x in beside.items()
        }
        return on_series(values, lambda series: function(series, arrays), shape)
    import dask.array as da

    def on_joined(joined: Array) -> Array:
        series, *others = np.split(joined, len(beside) + 1, axis=1)
        return function(series, dict(zip(beside, others, strict=True)))

    parts = (da.broadcast_to(da.asarray(x), values.shape) for x in beside.values())
    joined = da.concatenate([values, *(x.rechunk(values.chunks) for x in parts)], axis=-1)
    return on_series(joined, on_joined, shape)


def _reshaping(
    values: Any, function: Callable[..., Array], shape: tuple[int, ...], *more: Any
) -> Any:
    """Map chunks whose last axis is whole onto chunks that end in ``shape``."""
    last = values.ndim - 1
    return values.map_blocks(
        function,
        *more,
        chunks=(*values.chunks[:-1], *((size,) for size in shape)),
        new_axis=list(range(last + 1, last + len(shape))),
        meta=np.empty((0,) * (last + len(shape))),
    )


def across_groups(results: Any, function: Callable[[Array], Array]) -> Any:
    """``function`` sees all groups of (..., group, name, width), and gives (..., 1, 1, 1)."""
    if isinstance(results, np.ndarray):
        return function(results)
    whole = results.rechunk({results.ndim - 3: -1}, method="tasks")
    chunks = (*whole.chunks[:-3], (1,), (1,), (1,))
    return whole.map_blocks(function, chunks=chunks, meta=np.empty((0,) * results.ndim, bool))


def has_long_series(values: Any, layout: Layout) -> bool:
    """Whether these are whole series that span several chunks, and so are for `mean`."""
    if isinstance(values, np.ndarray) or layout.groups != 1:
        return False
    return len(values.chunks[-1]) > 1 and values.shape[-1] > 2 * SHORTEST_PIECE


def mean(values: Any, settings: plain_mean.Settings, layout: Layout) -> Any:
    """The mean of long series, in two passes over their chunks: count, then summarise."""
    import dask.array as da
    from dask.graph_manipulation import bind

    ends = np.cumsum(values.chunks[-1])
    ends = ends[np.r_[np.diff(ends // SHORTEST_PIECE) > 0, True]]
    values = _along_time(values, np.diff(ends, prepend=0))
    pieces = (*values.chunks[:-1], (1,) * len(ends))
    meta = np.empty((0,) * (values.ndim + 1))
    first = values.map_blocks(_count, chunks=(*pieces, (2,)), new_axis=values.ndim, meta=meta)
    plan = first.rechunk({values.ndim - 1: -1}, method="tasks").map_blocks(
        _plan, chunks=(*pieces[:-1], (len(ends),), (3,)), meta=meta
    )
    parts = np.empty(len(ends), dtype=object)
    parts[:] = [
        (start, None if layout.slots is None else layout.slots[start:stop])
        for start, stop in zip(np.r_[0, ends[:-1]], ends, strict=True)
    ]
    index = tuple(range(values.ndim + 1))
    summaries = da.blockwise(
        _summarise,
        index,
        # A copy of the graph that waits for the counts: otherwise every chunk is held until then.
        bind(values, plan),
        index[:-1],
        plan.rechunk({values.ndim - 1: 1}, method="tasks"),
        index,
        da.from_array(parts, chunks=1, name=False),
        index[-2:-1],
        adjust_chunks={index[-2]: 1, index[-1]: digest.WIDTH},
        align_arrays=False,
        meta=meta,
    )
    sums, ends_ = (
        summaries[..., : digest.ADDITIVE].sum(axis=-2),
        summaries[..., digest.ADDITIVE :].max(axis=-2),
    )
    merged = da.concatenate([sums, ends_, plan[..., 0, 1:]], axis=-1).rechunk(
        {values.ndim - 1: -1}, method="tasks"
    )
    return _reshaping(merged, partial(_finish, settings), (1, len(plain_mean.NAMES), 1))


def _count(values: Array) -> Array:
    highest = np.fmax.reduce(values, axis=-1, initial=-np.inf)
    return np.stack([np.count_nonzero(values == values, axis=-1), highest], axis=-1)[..., None, :]


def _plan(first: Array) -> Array:
    """For each piece: the readings before it, the readings in all, and an origin for the sums."""
    counts = first[..., 0]
    total, origin = counts.sum(axis=-1, keepdims=True), first[..., 1].max(axis=-1, keepdims=True)
    return np.stack(np.broadcast_arrays(counts.cumsum(axis=-1) - counts, total, origin), axis=-1)


def _summarise(values: Array, plan: Array, parts: Array) -> Array:
    raw = np.ascontiguousarray(values.reshape(-1, values.shape[-1]), dtype=float)
    before, total, origin = plan.reshape(-1, 3).T
    start, slots = parts[0]
    first_row = np.full(len(raw), start if slots is None else 0)
    with one_thread():
        place = digest.Place(first_row, before.astype(int), total.astype(int))
        summary = digest.summarise(raw, slots, place, origin)
    return summary.reshape(*values.shape[:-1], 1, -1)


def _finish(settings: plain_mean.Settings, merged: Array) -> Array:
    flat = merged.reshape(-1, merged.shape[-1])
    summary, total, origin = flat[:, :-2], flat[:, -2].astype(int), flat[:, -1]
    kernel = plain_mean.as_kernel(partial(plain_mean.plain_fields, settings=settings))
    infinite = (summary[:, digest.ADDITIVE : digest.ADDITIVE + 2] == np.inf).any(axis=1)
    out = kernel.blank(infinite)
    with one_thread():
        for rows, series in digest.from_summaries(summary, np.where(infinite, 0, total), origin):
            kernel.store(out, rows, plain_mean.mean_of_digest(series, settings))
    return out.reshape(*merged.shape[:-1], 1, *out.shape[1:])


def in_memory(fields: Mapping[str, Any]) -> dict[str, Array]:
    """Compute lazy fields together, so that the data is read once."""
    if all(isinstance(x, np.ndarray) for x in fields.values()):
        return dict(fields)
    return dict(zip(fields, np.asarray(np.stack(list(fields.values()))), strict=True))
