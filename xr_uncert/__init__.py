"""Measurement uncertainty for correlated readings: ``.unc`` on pandas and xarray objects.

The names below, and the methods of what they and the accessor return, are the public interface.
"""

from . import old_pickles as _old_pickles
from .accessor.core import register as _register
from .accessor.core import unc
from .errors import UncertaintyWarning
from .gum.distributions import arcsine, lognormal, normal, rectangular, student_t, triangular
from .gum.estimate import Estimate
from .gum.propagation.correlation import correlation, repair_correlation
from .gum.propagation.linear import propagate

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "UncertaintyWarning",
    "arcsine",
    "correlation",
    "lognormal",
    "normal",
    "propagate",
    "rectangular",
    "repair_correlation",
    "student_t",
    "triangular",
    "unc",
]

_register()
_old_pickles.register()
