"""Unit strings and conversion: the text in `parsing`, `Units` in `algebra`, "2 uV" in `amounts`.

`labels` takes apart what pint cannot read, and `products` multiplies it.

It imports only `errors`, and pint no sooner than it is needed. Import its names from here, where
old pickles look for `Units` too.
"""

from .algebra import NONE, Units, application_registry, is_quantity, simplified
from .amounts import read_amount, read_duration, warn_if_fraction
from .intervals import read_interval
from .products import multiplied, warn_if_mixed

__all__ = [
    "NONE",
    "Units",
    "application_registry",
    "is_quantity",
    "multiplied",
    "read_amount",
    "read_duration",
    "read_interval",
    "simplified",
    "warn_if_fraction",
    "warn_if_mixed",
]
