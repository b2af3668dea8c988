"""The partial derivatives of NumPy's elementwise functions, and where they have none.

Each entry takes the inputs and then the result, as plain arrays. An entry of `PARTIALS` gives one
derivative for each input, which broadcasts to the result and may be a plain number. All are
computed, also those by exact inputs and those off the domain, so call them under ``np.errstate``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.rows import Array

LN2, LN10, DEGREE = math.log(2), math.log(10), math.pi / 180


def _of_power(a: Array, b: Array, result: Array) -> tuple[Array, Array]:
    """Give b·a^(b − 1) and a^b·ln a. At a = 0, a⁰ is constant in a, and 0^b in b."""
    return np.where(b == 0, 0.0, b * a ** (b - 1.0)), np.where(result == 0, 0.0, result * np.log(a))


def _of_arctan2(y: Array, x: Array, result: Array) -> tuple[Array, Array]:
    """Give x/r² and −y/r². Dividing by r twice keeps r² from overflowing."""
    radius = np.hypot(y, x)
    return x / radius / radius, -y / radius / radius


def _of_choice(a: Array, b: Array, result: Array) -> tuple[Array, Array]:
    """Give 1 to the input that was chosen, and a half to each in a tie, so that max(x, x) is x."""
    share = np.where(a == b, 0.5, a == result)
    return share, 1 - share


def _flat(x: Array, result: Array) -> tuple[float]:
    return (0.0,)


PARTIALS: dict[np.ufunc, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda a, b, result: (1.0, 1.0),
    np.subtract: lambda a, b, result: (1.0, -1.0),
    np.multiply: lambda a, b, result: (b, a),
    np.divide: lambda a, b, result: (np.divide(1.0, b), -result / b),
    np.power: _of_power,
    np.float_power: _of_power,
    np.remainder: lambda a, b, result: (1.0, -np.floor_divide(a, b)),
    np.floor_divide: lambda a, b, result: (0.0, 0.0),
    np.negative: lambda x, result: (-1.0,),
    np.positive: lambda x, result: (1.0,),
    np.absolute: lambda x, result: (np.sign(x),),
    np.fabs: lambda x, result: (np.sign(x),),
    np.square: lambda x, result: (2.0 * x,),
    np.reciprocal: lambda x, result: (-(result**2),),
    np.sqrt: lambda x, result: (0.5 / result,),
    np.cbrt: lambda x, result: (1 / (3 * result**2),),
    np.hypot: lambda a, b, result: (a / result, b / result),
    np.exp: lambda x, result: (result,),
    np.exp2: lambda x, result: (result * LN2,),
    np.expm1: lambda x, result: (np.exp(x),),
    np.log: lambda x, result: (1 / x,),
    np.log2: lambda x, result: (1 / (x * LN2),),
    np.log10: lambda x, result: (1 / (x * LN10),),
    np.log1p: lambda x, result: (1 / (1 + x),),
    np.sin: lambda x, result: (np.cos(x),),
    np.cos: lambda x, result: (-np.sin(x),),
    np.tan: lambda x, result: (1 + result**2,),
    np.arcsin: lambda x, result: (1 / np.sqrt((1 - x) * (1 + x)),),
    np.arccos: lambda x, result: (-1 / np.sqrt((1 - x) * (1 + x)),),
    np.arctan: lambda x, result: (1 / (1 + x**2),),
    np.arctan2: _of_arctan2,
    np.sinh: lambda x, result: (np.cosh(x),),
    np.cosh: lambda x, result: (np.sinh(x),),
    np.tanh: lambda x, result: (np.cosh(x) ** -2,),  # 1 − tanh² would cancel to zero far out
    np.arcsinh: lambda x, result: (1 / np.hypot(x, 1),),
    np.arccosh: lambda x, result: (1 / (np.sqrt(x - 1) * np.sqrt(x + 1)),),
    np.arctanh: lambda x, result: (1 / ((1 - x) * (1 + x)),),
    np.deg2rad: lambda x, result: (DEGREE,),
    np.radians: lambda x, result: (DEGREE,),
    np.rad2deg: lambda x, result: (1 / DEGREE,),
    np.degrees: lambda x, result: (1 / DEGREE,),
    np.maximum: _of_choice,
    np.minimum: _of_choice,
    np.fmax: _of_choice,
    np.fmin: _of_choice,
    np.floor: _flat,
    np.ceil: _flat,
    np.trunc: _flat,
    np.rint: _flat,
    np.sign: _flat,
}

# The cells in which a function has a corner or a jump, although `PARTIALS` gives finite numbers.
KINKS: dict[np.ufunc, Callable[..., Array]] = {
    **dict.fromkeys((np.absolute, np.fabs, np.sign), lambda x, result: x == 0),
    **dict.fromkeys((np.maximum, np.minimum, np.fmax, np.fmin), lambda a, b, result: a == b),
    **dict.fromkeys((np.floor, np.ceil, np.trunc), lambda x, result: x == result),
    np.rint: lambda x, result: np.abs(x - result) == 0.5,
    np.remainder: lambda a, b, result: result == 0,
    np.floor_divide: lambda a, b, result: np.remainder(a, b) == 0,
}
