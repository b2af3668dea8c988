"""What a result was made with, for the files that are handed in."""

from __future__ import annotations

import platform
from importlib import metadata

from ..version import VERSION


def versions(*more: str) -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "xarray", "pint", *more)
    own = {"xr_uncert": VERSION, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
