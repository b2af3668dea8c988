import math
import pickle

import numpy as np
import pint
import pytest

import xr_uncert as xu


def stated(value, units):
    return xu.normal(value, u=0.1, units=units)


@pytest.mark.parametrize(
    ("text", "value", "units"),
    [
        ("0.000 005 V", 5e-6, "volt"),
        ("10.000\u202f12 V", 10.00012, "volt"),
        ("50 000 623 nm", 50000623, "nanometer"),
        ("1.5 × 10⁻³ V", 1.5e-3, "volt"),
        ("1.5 x 10^-3 V", 1.5e-3, "volt"),
        ("0.001 1/s", 0.001, "1 / second"),
        ("2e3mV", 2000, "millivolt"),
    ],
)
def test_numbers_are_read_as_certificates_print_them(text, value, units):
    found = xu.normal(text, u=0)
    assert (found.value.m, str(found.units)) == (pytest.approx(value), units)


@pytest.mark.parametrize("text", ["1,5 V", "50 00 nm", "10 12 V", "2 x 10 V"])
def test_other_spellings_are_refused(text):
    with pytest.raises(ValueError, match="cannot be read"):
        xu.normal(text, u=0)


@pytest.mark.parametrize(
    ("calculate", "value", "units"),
    [
        (lambda: stated(7, "kt CO2e") + stated(2, "t CO2e"), 7.002, "kt CO2e"),
        (lambda: stated(7, "kg N") * stated(50, "%"), 3.5, "kg N"),
        (lambda: stated(8, "kg N") / stated(2, "ha"), 4, "kg N/ha"),
        (lambda: stated(8, "kg N") / stated(2, "kg N"), 4, None),
        (lambda: stated(7, "pH") + 0.1, 7.1, "pH"),
        (lambda: stated(7, "kg N/ha") + 1, 8, "kg N/ha"),
        (lambda: (stated(2, "GJ") * stated(56000, "kg CO2/TJ")).to("t CO2"), 0.112, "t CO2"),
        (lambda: (stated(4, "kt CO2e") / stated(2, "yr")).to("t CO2-eq/yr"), 2000, "t CO2-eq/yr"),
        (lambda: stated(1900, "ppb") * stated(98, "%"), 1862, "ppb"),
        (lambda: stated(1900, "ppb") / stated(10, "day"), 190, "ppb/d"),
        (lambda: stated(1900, "ppb") + stated(1, "ppm"), 2900, "ppb"),
        (lambda: 1 - stated(45, "%"), 0.55, "dimensionless"),
        (
            lambda: xu.propagate(lambda a, b: a * b, {"a": stated(3, None), "b": "2 kg N"}),
            6,
            "kg N",
        ),
        (lambda: stated(1900, "ppb") - stated(1800, "ppb"), 100, "ppb"),
        (lambda: stated(1900, "ppb") / stated(400, "ppm"), 0.00475, "dimensionless"),
        (lambda: stated(400, "umol/mol") * 2, 800, "micromole / mole"),
        (lambda: stated(50, "%") * stated(10, "V"), 5, "volt"),
        (lambda: stated(20, "degC") + stated(0.3, "K"), 20.3, "degree_Celsius"),
        (lambda: stated(20, "degC") - stated(0, "K"), 20, "degree_Celsius"),
        (
            lambda: xu.propagate(lambda a: 2 * a, {"a": stated(7, "kt CO2e")}, units="Mt CO2e"),
            0.014,
            "Mt CO2e",
        ),
        (
            lambda: xu.propagate(
                lambda a, f: a * f, {"a": stated(2, "TJ"), "f": "56 kg/GJ"}, units="t CO2"
            ),
            112,
            "t CO2",
        ),
    ],
)
def test_the_units_of_a_result(calculate, value, units):
    result = calculate()
    assert getattr(result.value, "m", result.value) == pytest.approx(value)
    assert (result.units and str(result.units)) == units


@pytest.mark.parametrize(("a", "b"), [("kt CO2e", "t CO2e"), ("ppt", "ppb"), ("kg N", "kg P")])
def test_different_labels_are_never_added(a, b):
    with pytest.raises(ValueError, match="same units first"):
        xu.propagate(lambda a, b: a + b, {"a": stated(7, a), "b": stated(0, b)}, units=a)


@pytest.mark.parametrize("unit", ["coulomb", "farad", "millibarn", "kilotonne"])
def test_a_quantity_keeps_a_unit_whose_symbol_is_doubtful(unit):
    doubled = pickle.loads(pickle.dumps(2 * xu.normal(pint.Quantity(5, unit), u=0.1)))
    assert doubled.value.m_as(unit) == 10


def test_units_of_the_users_own_registry_are_checked():
    registry = pint.UnitRegistry()
    registry.define("CO2 = [carbon]")
    registry.define("CH4 = [methane]")
    a, b, c = (xu.normal(registry(text), u=0.1) for text in ("5 kg CO2", "1 t CO2", "1 kg CH4"))
    assert (a + b).value.m_as("kg CO2") == 1005
    with pytest.raises(ValueError, match="do not fit"):
        a + c


@pytest.mark.parametrize(
    ("calculate", "message"),
    [
        (lambda: stated(20, "degC") - stated(0.3, "K"), "delta_degC"),
        (lambda: xu.normal(400, u="1 %", units="ppm"), "relative=True"),
        (lambda: stated(400, "ppm") - 280, "pure number"),
        (lambda: stated(400, "ppm") + stated(0, None), "pure number"),
    ],
)
def test_a_likely_slip_of_units_warns(calculate, message):
    with pytest.warns(xu.UncertaintyWarning, match=message):
        calculate()


def test_a_zero_without_units_is_still_a_fault_of_units():
    with pytest.raises(ValueError, match="do not fit"):
        stated(10, "V") + stated(0, None)


X, Y = 0.4, 0.7
# The arguments of each function, and its derivative with respect to each.
SLOPES = {
    "sin": {X: math.cos(X)},
    "cos": {X: -math.sin(X)},
    "tan": {X: 1 / math.cos(X) ** 2},
    "arcsin": {X: 1 / math.sqrt(1 - X**2)},
    "arccos": {X: -1 / math.sqrt(1 - X**2)},
    "arctan": {X: 1 / (1 + X**2)},
    "sinh": {X: math.cosh(X)},
    "cosh": {X: math.sinh(X)},
    "tanh": {X: 1 / math.cosh(X) ** 2},
    "arcsinh": {X: 1 / math.sqrt(X**2 + 1)},
    "arccosh": {1.5: 1 / math.sqrt(1.5**2 - 1)},
    "arctanh": {X: 1 / (1 - X**2)},
    "exp": {X: math.exp(X)},
    "exp2": {X: 2**X * math.log(2)},
    "expm1": {X: math.exp(X)},
    "log": {X: 1 / X},
    "log2": {X: 1 / (X * math.log(2))},
    "log10": {X: 1 / (X * math.log(10))},
    "log1p": {X: 1 / (1 + X)},
    "sqrt": {X: 0.5 / math.sqrt(X)},
    "cbrt": {X: X ** (-2 / 3) / 3},
    "square": {X: 2 * X},
    "reciprocal": {X: -1 / X**2},
    "deg2rad": {X: math.pi / 180},
    "radians": {X: math.pi / 180},
    "rad2deg": {X: 180 / math.pi},
    "degrees": {X: 180 / math.pi},
    "negative": {X: -1},
    "positive": {X: 1},
    "absolute": {-X: -1},
    "fabs": {-X: -1},
    "add": {X: 1, Y: 1},
    "subtract": {X: 1, Y: -1},
    "multiply": {X: Y, Y: X},
    "divide": {X: 1 / Y, Y: -X / Y**2},
    "power": {X: Y * X ** (Y - 1), Y: X**Y * math.log(X)},
    "arctan2": {X: Y / (X**2 + Y**2), Y: -X / (X**2 + Y**2)},
    "hypot": {X: X / math.hypot(X, Y), Y: Y / math.hypot(X, Y)},
}


@pytest.mark.parametrize(("name", "slopes"), SLOPES.items(), ids=list(SLOPES))
def test_every_elementary_function_has_the_slope_of_its_closed_form(name, slopes):
    function = getattr(np, name)
    result = function(*(xu.normal(x, u=0.01) for x in slopes))
    assert result.value == pytest.approx(function(*slopes))
    assert result.budget()["sensitivity"].tolist() == pytest.approx(list(slopes.values()))
    assert result.u == pytest.approx(0.01 * math.hypot(*slopes.values()))


def test_a_root_at_zero_has_no_derivative():
    with pytest.raises(ValueError, match="no derivative"):
        np.sqrt(xu.normal(u=0.1))
