"""Measurement uncertainty for correlated readings: ``.unc`` on pandas and xarray objects.

The names below, and the methods of what they and the accessor return, are the public interface.
"""

from . import old_pickles as _old_pickles
from .accessor.core import register as _register
from .accessor.core import unc
from .accessor.distributions import arcsine, lognormal, normal, rectangular, student_t, triangular
from .accessor.functions import concat, propagate
from .calibration.result import Fit
from .diagnostics.limits import Floor, Resolution
from .errors import UncertaintyWarning
from .gum.estimate import Estimate, correlation
from .gum.propagation.correlation import repair_correlation
from .gum.readings import Sampling
from .inventory.result import Inventory
from .tracked.base import EstimateArray
from .version import VERSION as _VERSION

__version__ = _VERSION
__all__ = [
    "Estimate",
    "EstimateArray",
    "Fit",
    "Floor",
    "Inventory",
    "Resolution",
    "Sampling",
    "UncertaintyWarning",
    "arcsine",
    "concat",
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
