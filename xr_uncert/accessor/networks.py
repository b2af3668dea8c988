"""The one way by which every method serves a long table: to channels, and back to rows."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial, wraps
from typing import Any, NoReturn, TypeVar

import pandas as pd

from ..adapters import grouping, windows
from ..adapters.long import groups
from ..adapters.long.layout import channel_of
from ..adapters.long.network import Network
from ..adapters.long.results import as_long
from ..adapters.read import open_container
from ..readings.groups import Grouping
from ..transforms import long_tables
from .grouped import Grouped

Class = TypeVar("Class", bound=type)
# Takes the accessor's class, the long table, the method's name, and then the method's arguments.
Route = Callable[..., Any]

_ON_THE_ROWS = ("units", "to_pandas", "to_frame", "fit", "inventory")  # these ignore channels


def serving_long_tables(accessor: Class) -> Class:
    """Send each public method through `_on_channels`, unless it has a route of its own."""
    for name, member in inspect.getmembers(accessor):
        if name in _ON_THE_ROWS or (name.startswith("_") and name != "__getitem__"):
            continue
        if isinstance(member, property):
            setattr(accessor, name, property(_routed(member.fget, name)))
        else:
            setattr(accessor, name, _routed(member, name))
    return accessor


def _routed(method: Any, name: str) -> Any:
    route = _ROUTES.get(name, _on_channels)

    @wraps(method)
    def routed(self: Any, *args: Any, **options: Any) -> Any:
        declares_it = name == "declare" and options.get("channel") is not None
        if not declares_it and channel_of(self._data) is None:
            return method(self, *args, **options)
        return route(type(self), self._data, name, *args, **options)

    return routed


def _called(target: Any, name: str, network: Network, *args: Any, **options: Any) -> Any:
    """Call a method of the array, with the arguments that go with the rows spread likewise."""
    member = getattr(target, name)
    if isinstance(getattr(type(target), name), property):
        return member
    spread = {
        key: network.spread(x) if key in ("weights", "fill") else x for key, x in options.items()
    }
    if "other" in options:
        spread["other"] = _second_record(network, options["other"])
    elif args and next(iter(inspect.signature(member).parameters)) == "other":
        args = (_second_record(network, args[0]), *args[1:])
    return member(*args, **spread)


def _second_record(network: Network, other: Any) -> Any:
    """Make an array of a second long table, or of a column that goes with the rows of this one."""
    if channel_of(other) is not None:
        return Network(other).wide
    return network.spread(other) if isinstance(other, pd.Series) else other


def _network(data: Any, dim: Any) -> Network:
    is_another_axis = isinstance(dim, str) and dim != channel_of(data)
    return Network(data, dim if is_another_axis else None)


def _on_channels(accessor: type, data: Any, name: str, /, *args: Any, **options: Any) -> Any:
    member = getattr(accessor, name)
    names = list(inspect.signature(member).parameters)[1:] if callable(member) else []
    network = _network(data, (dict(zip(names, args, strict=False)) | options).get("dim"))
    return as_long(_called(accessor(network.wide), name, network, *args, **options), network)


class Lengthened:
    """The groups or the channels of a long table. Its methods are theirs, and give rows."""

    def __init__(self, of: Any, finish: Callable[[Any], Any], network: Network) -> None:
        self._of, self._finish, self._network = of, finish, network

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)

        @wraps(getattr(self._of, name))
        def method(*args: Any, **options: Any) -> Any:
            return self._finish(_called(self._of, name, self._network, *args, **options))

        return method

    def __getitem__(self, name: Hashable) -> Lengthened:
        """Take one column, in the same groups."""
        network = Network(long_tables.column(self._network.data, name))
        if isinstance(self._of._data, pd.Series | pd.DataFrame):  # the rows themselves are grouped
            rows = long_tables.without_witnesses(network.data)
            grouped: Any = Grouped(rows, replace(self._of._grouping, keys=()))
            return Lengthened(grouped, self._finish, network)
        return _in_groups(network, self._of._grouping)

    __iter__ = None

    def __dir__(self) -> list[str]:
        return dir(self._of)

    def __repr__(self) -> str:
        return f"<for each {self._network.channel!r} of a long table: {repr(self._of)[1:]}"


def _in_groups(network: Network, found: Grouping) -> Lengthened:
    finish = partial(as_long, network=network, keeps_rows=False)
    return Lengthened(Grouped(network.wide, found), finish, network)


def _along_time(
    grouper: groups.Grouper, accessor: type, data: Any, name: str, /, *args: Any, **options: Any
) -> Lengthened:
    network = _network(data, options.get("on", options.get("level", options.get("dim"))))
    return _in_groups(network, groups.along_time(network, grouper, args, options))


def _groupby(
    accessor: type, data: Any, name: str, /, by: Any = None, level: Any = None, **options: Any
) -> Lengthened:
    network = _network(data, options.pop("dim", None))
    keys = groups.other_keys(network, by, level)
    if (found := groups.by_keys(network, keys, options)) is not None:
        return _in_groups(network, found)
    # Keys such as each station's own wind sector have no wide form, so the rows are grouped.
    found = grouping.groupby(data, ([network.channel, *keys],), options | {"dim": network.dim})
    finish = partial(long_tables.of_grouped_rows, network=network)
    return Lengthened(Grouped(long_tables.without_witnesses(data), found), finish, network)


def _across(
    accessor: type, data: Any, name: str, /, dims: Any = None, weights: Any = None, **options: Any
) -> Lengthened:
    network = Network(data)
    dims = network.channel if dims is None else dims
    channels = accessor(network.wide).across(dims, network.spread(weights), **options)
    return Lengthened(channels, partial(as_long, network=network), network)


def _declare(accessor: type, data: Any, name: str, /, **options: Any) -> Any:
    axis = {key: options.pop(key, None) for key in long_tables.OF_THE_AXIS}
    network = Network(long_tables.with_axis(data, axis))
    return as_long(accessor(network.wide).declare(**options), network)


def _matrix(accessor: type, data: Any, name: str, /, *args: Any, **options: Any) -> pd.DataFrame:
    matrix = getattr(accessor(Network(data).wide), name)(*args, **options)
    table = matrix.to_pandas().rename_axis(index=None, columns=None)
    return open_container(data).matrix(table, None, matrix.attrs.get("comment"))


def _as_array(accessor: type, data: Any, name: str, /) -> Any:
    return getattr(accessor(long_tables.as_array(data)), name)()


def _refused(accessor: type, data: Any, name: str, /, *args: Any, **options: Any) -> NoReturn:
    raise ValueError(
        f"A long table has no place for a stored result of each {channel_of(data)!r}. Keep the "
        "table of unc.mean(), or call unc.to_xarray().unc.evaluate()."
    )


_ROUTES: dict[str, Route] = {
    "__getitem__": lambda accessor, data, _, name: long_tables.column(data, name),
    "declare": _declare,
    "resample": partial(_along_time, grouping.resample),
    "rolling": partial(_along_time, windows.rolling),
    "coarsen": partial(_along_time, windows.coarsen),
    "groupby": _groupby,
    "across": _across,
    "cov": _matrix,
    "corr": _matrix,
    "to_xarray": _as_array,
    "to_dataset": _as_array,
    "evaluate": _refused,
    "source": _refused,
}
