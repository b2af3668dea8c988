"""Paragraphs for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence


def indented(lines: Sequence[str]) -> list[str]:
    """Wrapped, but never between a number and its per cent sign."""
    wrapper = textwrap.TextWrapper(96, "  ", "    ", break_on_hyphens=False)
    return [wrapper.fill(line.replace(" %", "\0%")).replace("\0", " ") for line in lines]
