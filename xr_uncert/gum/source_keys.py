"""The keys of sources. Errors with one key are one error, so the keys decide all correlation.

Keys are stored with estimates and declarations. A change to their form would make what was saved
before it independent of what is evaluated after.
"""

from __future__ import annotations

import hashlib
import uuid

_DRAW = "/renewed:"


def identity(*content: object) -> str:
    """A key that is the same for the same content."""
    return hashlib.sha256(repr(content).encode()).hexdigest()[:20]


def fresh() -> str:
    """A key that no other source has."""
    return uuid.uuid4().hex[:20]


def stated(id: str | None) -> str:
    """The key of a stated distribution: the same for the same ``id=``, and fresh without one."""
    return fresh() if id is None else f"id:{id}"


def has_id(key: str) -> bool:
    return key.startswith("id:")


def own(owner: str, name: str) -> str:
    """The key of an error that belongs to one series alone, such as its Type A or resolution."""
    return f"{owner}:{name}"


def is_own(key: str, name: str) -> bool:
    return key.endswith(f":{name}")


def of_channel(key: str, label: object) -> str:
    """The key of one channel's error, where a declared component is not shared between them."""
    return f"{key}/{label}"


def of_draw(key: str, scheme: str, draw: str) -> str:
    """The key of one period's or one label's error, where a component is renewed."""
    return f"{key}{_DRAW}{scheme}|{draw}"


def draw_in(key: str) -> str | None:
    """Get the period or label from a key that `of_draw` made."""
    return key.partition(_DRAW)[2].partition("|")[2] if _DRAW in key else None


def without_channel(key: str, label: object) -> str:
    return key.removesuffix(f"/{label}")


def of_group(kind: str, label: object) -> str:
    """A token for an error that an inventory only names, by a group's label or a factor's value."""
    return f"group:{kind}:{identity(label)[:12]}"


def is_of_group(token: str) -> bool:
    return token.startswith("group:")


def in_family(family: str, part: object) -> str:
    """The key of one of several independent errors whose sizes were estimated together.

    They count as one in the degrees of freedom, as the level and the slope of a fit do.
    """
    return f"fit#{family.removeprefix('fit#')}#{part}"


def is_fitted(key: str) -> bool:
    return key.startswith("fit#")


def family(key: str) -> str:
    """Get the key of the errors that share their dof with this one: a fit's, or a data sheet's.

    For an error that is in no family, this is its own key.
    """
    if is_fitted(key):
        return key[: key.index("#", 4)]
    return key.partition(_DRAW if has_id(key) else "/")[0]
