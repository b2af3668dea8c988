"""The public functions that take several objects."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..adapters.joining import is_labelled
from ..adapters.long.layout import channel_of
from ..adapters.long.network import Network
from ..adapters.long.results import as_long
from ..errors import probability
from ..gum.propagation.linear import propagate_model
from ..transforms import concat as joining
from ..transforms.derive import of_tables
from ..transforms.tracking import as_given, is_tracked, track, untrack


def propagate(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    correlation: Any = None,
    method: Literal["linear", "monte_carlo"] = "linear",
    units: Any = None,
    name: str | None = None,
    p: float = 0.95,
    draws: int | None = None,
    seed: int | np.random.Generator | None = None,
    progress: bool = False,
) -> Any:
    """Propagate the uncertainties of estimates through a function.

    Parameters
    ----------
    model : function
        Returns a number, or a dict of numbers. Inputs with units arrive as pint quantities.
    inputs : dict
        The model's arguments by name: Estimates, tables of results, and numbers or quantities that
        are exact. Tables are matched by label, and errors that they share are treated as one.
    correlation : dict or DataFrame, optional
        ``{("a", "b"): r}``, or a matrix labelled with input names. Correlations that Estimates have
        through shared sources are included automatically. See `repair_correlation`.
    method : {"linear", "monte_carlo"}
        The GUM's law of propagation, or GUM Supplement 1.
    units : str or dict, optional
        The units of the result, or of each result.
    name : str, optional
        The name of the result.
    p : float
        The coverage probability that is printed, and that Monte Carlo converges on.
    draws : int, optional
        For Monte Carlo. By default it draws until two digits of u are stable, and stops at ten
        million.
    seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.
    progress : bool
        Show the progress of Monte Carlo on standard error.

    Returns
    -------
    Estimate, or a dict of Estimates that know their correlation; from tables, a table

    Examples
    --------
    >>> import xr_uncert as xu
    >>> inputs = {"V": xu.normal("5 V", u="3 mV"), "I": xu.normal("20 mA", u="0.016 mA")}
    >>> xu.propagate(lambda V, I: V / I, inputs, name="R")
    R = (250.00 ± 0.49) Ω   (p = 95 %, k = 1.96, dof = ∞)
      u = 0.25 Ω
    """
    options: dict[str, Any] = {
        "correlation": correlation,
        "units": units,
        "name": name,
        "p": probability(p),
    }
    if isinstance(inputs, Mapping) and any(map(is_labelled, inputs.values())):
        if method != "linear" or draws is not None:
            raise ValueError(
                'Tables are propagated by method="linear" only. For Monte Carlo, give single '
                "Estimates as the inputs."
            )
        networks = {name: Network(x) for name, x in inputs.items() if channel_of(x)}
        if networks:
            arrays = {**inputs, **{name: x.wide for name, x in networks.items()}}
            return as_long(propagate(model, arrays, **options), next(iter(networks.values())))
        tracked = next(filter(is_tracked, inputs.values()), None)
        return as_given(tracked, of_tables(model, inputs, **options))
    return propagate_model(
        model, inputs, method=method, draws=draws, seed=seed, progress=progress, **options
    )[1]


def concat(parts: Iterable[Any]) -> Any:
    """Join records in time, in the units of the first. Each part keeps its own Type B.

    The parts are Series, DataFrames, DataArrays or Datasets, all of one type and with the same
    channels. Lazy parts stay lazy. A component that several parts declare counts as one error that
    they share.

    Examples
    --------
    >>> import pandas as pd, xr_uncert as xu
    >>> old = pd.Series([1.0, 1.0]).unc.declare(units="V", type_b=[xu.normal(u=0.3)])
    >>> new = pd.Series([1000.0, 1000.0]).unc.declare(units="mV", type_b=[xu.normal(u=400)])
    >>> print(xu.concat([old, new]).unc.mean().u_b)
    0.25 volt
    """
    parts = [] if is_labelled(parts) else list(parts)
    if parts and all(map(channel_of, parts)):
        networks = list(map(Network, parts))
        arrays = xr.align(
            *(x.wide for x in networks), join="outer", exclude=[networks[0].layout.time]
        )
        return as_long(concat(arrays), networks[0])
    if any(map(is_tracked, parts)):
        return track(joining.concat([untrack(part) for part in parts]))
    return joining.concat(parts)
