"""Slopes by all inputs from one traced evaluation."""

import numpy as np
import pint
import pytest
import scipy
from numpy.testing import assert_allclose

from xr_uncert.gum.propagation.arithmetic import ELEMENTARY
from xr_uncert.gum.propagation.derivatives import PARTIALS
from xr_uncert.gum.propagation.model import Model
from xr_uncert.units import Units

A, B = np.array([0.3, 0.9, 2.2, 5.1]), np.array([1.7, 0.4, 3.3, 1.2])


def settled(function, values, units=None):
    """A model, and a list that grows with each call of its function."""
    calls = []

    def counted(**inputs):
        calls.append(None)
        return function(**inputs)

    model = Model(counted, {name: Units.read((units or {}).get(name)) for name in values}, {})
    model.nominal(values, dict.fromkeys(values, 0.01))
    calls.clear()
    return model, calls


def test_the_table_has_every_elementary_function():
    assert {getattr(np, name) for name in ELEMENTARY} <= PARTIALS.keys()


@pytest.mark.parametrize("ufunc", PARTIALS, ids=lambda ufunc: ufunc.__name__)
def test_partial_derivatives_equal_central_differences(ufunc):
    inputs = np.array([[0.3, -0.7, 2.2, -5.1, 1.4], [1.7, 0.4, -3.3, 2.0, 0.6]])[: ufunc.nin]
    with np.errstate(all="ignore"):
        partials = PARTIALS[ufunc](*inputs, ufunc(*inputs))
        for partial, step in zip(partials, 1e-6 * np.eye(ufunc.nin)[:, :, None], strict=True):
            right = (ufunc(*(inputs + step)) - ufunc(*(inputs - step))) / 2e-6
            defined = np.isfinite(right)
            assert defined.sum() >= 2
            assert_allclose(np.broadcast_to(partial, 5)[defined], right[defined], 1e-6, 1e-9)


def in_place(a, b):
    alias = a
    alias *= b
    alias += b
    return a


def changing_constant(a, b):
    factor = np.full(4, 2.0)
    first = a * factor
    factor *= 5
    return first + b * factor


@pytest.mark.parametrize(
    ("function", "units", "by_a", "by_b"),
    [
        (lambda a, b: a * b + a, (None, None), B + 1, A),
        (lambda a, b: a**b, (None, None), B * A ** (B - 1), A**B * np.log(A)),
        (lambda a, b: sum([a, b]), ("V", "mV"), 1, 1e-3),
        (lambda a, b: a**2 / b, ("V", "ohm"), 2 * A / B, -((A / B) ** 2)),
        (lambda a, b: a * b, ("m", None), B, A),
        (lambda a, b: b * a, ("m", None), B, A),
        (lambda a, b: a.to("degF") - b, ("degC", "degF"), 1.8, -1),
        (lambda a, b: a + b, ("ppb", "ppb"), 1, 1),
        (lambda a, b: b * np.sin(a), ("degree", "m"), B * np.cos(A * np.pi / 180) * np.pi / 180,
         np.sin(A * np.pi / 180)),
        (lambda a, b: np.hypot(a, b), ("m", "m"), A / np.hypot(A, B), B / np.hypot(A, B)),
        (lambda a, b: np.where(a > b, a, 2 * b), ("m", "m"), A > B, 2 * (A < B)),
        (lambda a, b: np.clip(a, pint.Quantity(50, "cm"), b), ("m", "m"), [0, 0, 1, 0],
         [0, 1, 0, 1]),
        (lambda a, b: abs(a - b), ("m", "m"), np.sign(A - B), np.sign(B - A)),
        (in_place, (None, None), B, A + 1),
        (in_place, ("1", "1"), B, A + 1),
        (changing_constant, (None, None), 2, 10),
    ],
)  # fmt: skip
def test_one_trace_gives_every_slope(function, units, by_a, by_b):
    values = {"a": A, "b": B}
    model, calls = settled(function, values, dict(zip("ab", units, strict=True)))
    slopes = model.all_slopes(values, {"a": 0.01, "b": 0.01})
    assert len(calls) == 2
    assert_allclose(slopes["a"], np.ones((1, 4)) * by_a, 1e-12)
    assert_allclose(slopes["b"], np.ones((1, 4)) * by_b, 1e-12)


def test_outputs_come_first_and_missing_readings_cost_nothing():
    values = {"a": np.array([[1.0, np.nan], [3, 4]]), "b": 2.0, "c": np.array([5.0, 6])}
    model, calls = settled(lambda a, b, c: {"p": a * b, "q": b * c + 0 * a}, values)
    slopes = model.all_slopes(values, {"b": 0.1})
    assert list(slopes) == ["b"] and len(calls) == 2
    assert_allclose(slopes["b"], [[[1, np.nan], [3, 4]], [[5, np.nan], [5, 6]]])


@pytest.mark.parametrize(
    ("function", "right"),
    [
        (lambda a: scipy.special.erf(a), 2 / np.sqrt(np.pi) * np.exp(-(A**2))),
        (lambda a: a * np.asarray(a), 2 * A),
        (lambda a: np.interp(a, [0, 10], [0, 30]), 3 + 0 * A),
        (lambda a: a * (3 if isinstance(a, np.ndarray) else 2), 3 + 0 * A),
    ],
)
def test_what_cannot_be_traced_is_differenced(function, right):
    model, _ = settled(function, {"a": A})
    assert_allclose(model.all_slopes({"a": A}, {"a": 0.01})["a"], [right], 1e-7, 1e-11)


@pytest.mark.parametrize(
    ("function", "right"),
    [
        (lambda a: np.where(a > 1, 3 * a - 2, a), [1, 2, 3]),  # on the corner, the mean of both
        (lambda a: np.where(a > 0.5, np.sqrt(a - 0.5), 0), [0, 0.5**0.5, 0.5 / 1.5**0.5]),
        (lambda a: np.hypot(a, 0) ** 2, [0, 2, 4]),
    ],
)
def test_kinks_and_singular_steps_are_differenced(function, right):
    values = {"a": np.array([0.0, 1, 2])}
    model, _ = settled(function, values)
    assert_allclose(model.all_slopes(values, {"a": 0.01})["a"], [right], 1e-7, 1e-12)


@pytest.mark.parametrize("function", [np.floor, np.rint, lambda a: a % 2, abs])
def test_a_jump_gives_what_differences_give(function):
    values = {"a": np.array([0.0, 0.5, 1.3, 2])}
    model, _ = settled(lambda a: function(a), values)
    assert_allclose(model.all_slopes(values, {"a": 0.01})["a"], model.slopes(values, "a", 0.01))


def test_a_sign_has_no_slope():
    values = {"a": A - 1, "b": B}
    model, _ = settled(lambda a, b: np.sign(a) * b, values)
    assert not model.all_slopes(values, {"a": 0.01})["a"].any()


@pytest.mark.parametrize("u", [1e-13, 1e-6, 0.01])
@pytest.mark.parametrize(
    "function",
    [np.sign, lambda a: a / abs(a), lambda a: np.sign(a - 1) - 1, lambda a: 50 + 3 * np.sign(a)],
)
def test_a_plateau_has_no_slope_whatever_the_complex_step_says(function, u):
    values = {"a": np.array([-3, 0.5, 1.3, 200])}
    model, _ = settled(lambda a: function(a), values)
    assert not model.slopes(values, "a", u).any()


def test_a_slope_that_rounding_hides_within_the_model_is_kept():
    values = {"a": np.array([0, 1e-18])}
    model, _ = settled(lambda a: 4e14 * (1 + a) - 4e14, values)
    assert_allclose(model.slopes(values, "a", 1e-19), [[4e14, 4e14]], 1e-12)


def test_single_numbers_are_not_changed_in_place():
    values = {"a": 2.0, "b": 1.0}
    model, _ = settled(lambda a, b: in_place(a, b - 1) + abs(b - 1), values)
    slopes = model.all_slopes(values, {"a": 0.1, "b": 0.1})
    assert_allclose([slopes["a"], slopes["b"]], [[1], [0]], atol=1e-12)
