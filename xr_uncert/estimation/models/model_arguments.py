"""The channels that the arguments of a model name. One series goes to the one argument left."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any

from ...errors import listed
from ...gum.propagation.model import parameters
from ...readings.channels import ChannelSet
from ...readings.container import Container


def names_needed(
    container: Container, model: Callable[..., Any], stated: Collection[str]
) -> list[Hashable] | None:
    """The columns or variables to read; None for all."""
    if container.one_name or parameters(model)[2]:
        return None
    return _named(container.names, model, stated)


def channels_named(
    container: Container,
    channel_sets: Sequence[ChannelSet],
    model: Callable[..., Any],
    stated: Collection[str],
) -> dict[Hashable, ChannelSet]:
    names, needed, _ = parameters(model)
    free, left = ([name for name in some if name not in stated] for some in (names, needed))
    columns = container.model_inputs(channel_sets, free)
    if container.one_name and len(left) == 1 and not columns.keys() & set(names):
        return {left[0]: channel_sets[0]}
    if unread := [name for name in left if name in container.names and name not in columns]:
        raise ValueError(
            f"{listed(unread)} holds no readings along the time axis. Give it in inputs=."
        )
    wanted = _named(list(columns), model, stated)
    return {name: columns[name] for name in [*names, *wanted] if name in wanted}


def _named(
    available: Sequence[Any], model: Callable[..., Any], stated: Collection[str]
) -> list[Hashable]:
    names, needed, any_name = parameters(model)
    wanted = [name for name in available if name in names or (any_name and isinstance(name, str))]
    if clash := [name for name in stated if name in wanted]:
        raise ValueError(
            f"{listed(clash)} is both a channel and one of inputs=. Rename one of them."
        )
    left = [name for name in needed if name not in stated and name not in wanted]
    if left or not wanted:
        odd = [name for name in available if not str(name).isidentifier()]
        rename = ""
        if odd:
            rename = f" Rename {listed(odd, 2)} first, since no argument can have such a name."
        raise ValueError(
            f"The model needs {listed(left) or 'no channel'}, and the channels are "
            f"{listed(available)}. Name its arguments after channels, and give the others in "
            f"inputs=.{rename}"
        )
    return wanted
