"""Unit strings and conversion: the text in `parsing`, `Units` in `algebra`, "2 uV" in `amounts`.

It imports only `errors`, and pint no sooner than it is needed. Import its names from here, where
old pickles look for `Units` too.
"""

from .algebra import NONE, Units, application_registry, is_quantity, simplified
from .amounts import read_amount, read_duration, warn_if_fraction

__all__ = [
    "NONE",
    "Units",
    "application_registry",
    "is_quantity",
    "read_amount",
    "read_duration",
    "simplified",
    "warn_if_fraction",
]
