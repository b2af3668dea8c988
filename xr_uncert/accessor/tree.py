"""``.unc`` on a DataTree: each call goes to every node that has readings."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from ..adapters.read import open_container
from ..errors import listed
from .grouped import Across, Grouped

_KEEP_THE_DATA = (
    "declare",
    "to",
    "clean",
    "evaluate",
    "to_xarray",
    "to_dataset",
    "track",
    "untrack",
    "value",
    "u",
)
_BY_VARIABLE = ("units", "missing", "period", "resolution", "repeatability", "type_b", "u", "good")


class Tree:
    """Call a method of ``.unc`` on every node that has readings.

    Results that are xarray objects come back as a tree, and others as a dict by path.
    """

    def __init__(self, tree: xr.DataTree, nodes: Mapping[str, Any] | None = None) -> None:
        self._tree, self._nodes = tree, nodes

    def __repr__(self) -> str:
        return "<unc of a DataTree: call what you would call on each of its Datasets>"

    def __getitem__(self, path: str) -> Any:
        """Select a variable by its path, with its times and declarations."""
        from .core import unc

        node, _, name = path.rpartition("/")
        return unc(self._tree[node or "."].to_dataset())[name]

    __iter__ = None

    def __getattr__(self, name: str) -> Any:
        from .core import Accessor

        kinds = {type(node) for node in self._nodes.values()} if self._nodes else {Accessor}
        if name.startswith("_") or not all(hasattr(kind, name) for kind in kinds):
            raise AttributeError(f"unc has no {name!r}.")
        if name in ("plot", "report"):
            raise ValueError(f'{name} is for one node. Call tree["node"].to_dataset().unc.{name}.')
        if isinstance(getattr(kinds.pop(), name), property):
            return self._on_each(name, None, lambda node: getattr(node, name))
        return partial(self._call, name)

    def _call(self, method: str, /, *args: Any, **options: Any) -> Any:
        if method == "to" and args:
            args, options = args[1:], options | {"units": args[0]}
        names = {name for node in self._tree.subtree for name in node.data_vars}
        by_variable = {
            option: value
            for option, value in options.items()
            if method in ("declare", "to") and option in _BY_VARIABLE and isinstance(value, Mapping)
        }
        for option, value in by_variable.items():
            if unknown := [name for name in value if name not in names]:
                raise ValueError(
                    f"{option}= names {listed(unknown)}, which no node has. Use the names of the "
                    "tree's variables."
                )

        def call(node: Any) -> Any:
            own = {
                option: {name: x for name, x in value.items() if name in node._data}
                for option, value in by_variable.items()
            }
            return getattr(node, method)(*args, **options | own)

        return self._on_each(
            method, args[0] if args and method == "mean" else options.get("dim"), call
        )

    def _on_each(self, method: str, dim: Any, call: Callable[[Any], Any]) -> Any:
        from .core import unc

        datasets = {node.relative_to(self._tree): node.to_dataset() for node in self._tree.subtree}
        nodes = self._nodes or {
            path: unc(data) for path, data in datasets.items() if _has_readings(data, dim, method)
        }
        if not nodes:
            raise ValueError("No node has readings along a time axis. Name the axis with dim=.")
        results = {}
        for path, node in nodes.items():
            try:
                results[path] = call(node)
            except ValueError as error:
                raise ValueError(f"In the node {path!r}: {error}") from error
        if all(isinstance(result, Grouped | Across) for result in results.values()):
            return Tree(self._tree, results)
        if not all(isinstance(result, xr.Dataset | xr.DataArray) for result in results.values()):
            return results
        return _as_tree(datasets, results, method, self._tree.name)


def _has_readings(data: xr.Dataset, dim: Any, method: str) -> bool:
    """A node of constants, or of coordinates alone, has none."""
    if not any(x.ndim and x.dtype.kind in "iuf" for x in data.data_vars.values()):
        return False
    return method in ("declare", "to", "units") or open_container(data, dim).has_axis()


def _as_tree(
    datasets: Mapping[str, xr.Dataset], results: Mapping[str, Any], method: str, name: str | None
) -> Any:
    nodes = {
        path: data if method in _KEEP_THE_DATA else xr.Dataset(attrs=data.attrs)
        for path, data in datasets.items()
    }
    for path, x in results.items():
        nodes[path] = x if isinstance(x, xr.Dataset) else x.to_dataset(name=x.name or method)
    try:
        return xr.DataTree.from_dict(
            {"/" if p == "." else p: x for p, x in nodes.items()}, name=name
        )
    except ValueError as error:
        raise ValueError(
            f"The results of {method}() have other labels in a node than in its parent, and a "
            "DataTree cannot hold that. Give the nodes the same coordinates, or call it on each "
            "node's Dataset."
        ) from error
