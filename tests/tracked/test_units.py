"""Tracked columns follow the unit rules of single Estimates, and print as they do."""

import operator
import warnings

import numpy as np
import pandas as pd
import pint
import pytest
from pytest import approx

import xr_uncert as xu
from xr_uncert.gum.estimate import state_of
from xr_uncert.gum.propagation.arithmetic import ELEMENTARY

LABELS = ["kg N/ha", "dB", "dBm"]
UNITS = [
    None,
    "kW",
    "W",
    "h",
    "degC",
    "K",
    "degF",
    "delta_degC",
    "%",
    "ppb",
    "1",
    "ha",
    "degree",
    *LABELS,
]
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]
FUNCTIONS = [getattr(np, name) for name in ELEMENTARY if getattr(np, name).nin == 1]
LEFT, RIGHT = [0.4, 1.7], [0.8, 2.5]


def both(values, units):
    """State the same numbers as a column and as single Estimates."""
    column = xu.normal(pd.Series(values), u=0.001, units=units)
    return column, [xu.normal(x, u=0.001, units=units) for x in values]


def outcome(calculation):
    """Give the figures of each cell and whether it warned, or None for a refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cells = list(calculation())
        except (TypeError, ValueError):
            return None
    warned = any(issubclass(x.category, xu.UncertaintyWarning) for x in caught)
    states = list(map(state_of, cells))
    return [x.value for x in states], [x.u for x in states], states[0].units.text, warned


def differences(function, columns, cells):
    found, expected = outcome(lambda: function(*columns)), outcome(lambda: map(function, *cells))
    if expected is not None:
        expected = (approx(expected[0], rel=1e-9), approx(expected[1], rel=1e-4), *expected[2:])
    return [] if found == expected else [(function.__name__, found, expected)]


def operators_for(base):
    """Units under an uncertain exponent differ from cell to cell, so a column refuses them."""
    return OPERATORS[:-1] if base in ("degree", *LABELS) else OPERATORS


@pytest.mark.parametrize("first", UNITS)
def test_operators_between_columns(first):
    left, faults = both(LEFT, first), []
    for second in UNITS:
        columns, cells = zip(left, both(RIGHT, second), strict=True)
        for op in operators_for(first):
            faults += [(second, x) for x in differences(op, columns, cells)]
    assert faults == []


def single_numbers():
    """Give each operand, and what stands for it beside a single Estimate."""
    yield from ((x, x) for x in (2, 0.5, xu.normal(2, u=0.001, units="W")))
    for size, units in ((2.0, "kW"), (3.0, "K"), (3.0, "degC")):
        exact = xu.normal(size, u=0, units=units)
        yield f"{size} {units}", exact
        yield pint.get_application_registry().Quantity(size, units), exact


@pytest.mark.parametrize("units", UNITS)
def test_operators_with_a_single_number(units):
    (column, cells), faults = both(LEFT, units), []
    for other, single in single_numbers():
        for op in OPERATORS:
            found = differences(op, (column, other), (cells, [single] * 2))
            found += differences(op, (other, column), ([single] * 2, cells))
            faults += [(other, x) for x in found]
    assert faults == []


@pytest.mark.parametrize("units", UNITS)
def test_elementary_functions(units):
    faults = []
    for function in FUNCTIONS:
        column, cells = both([2e9, 3e9] if function is np.arccosh else [0.4, 0.7], units)
        faults += differences(function, [column], [cells])
    assert faults == []


def test_decibels_become_a_ratio():
    ratio = 10 ** (xu.normal(pd.Series([20.0]), u=0.1, units="dB") / 10)
    assert (ratio[0].value, ratio[0].u) == approx((100, np.log(10)))


@pytest.mark.parametrize("base", ["kW", "degree", *LABELS])
def test_units_under_several_exponents_are_refused(base):
    with pytest.raises(ValueError, match="Divide by the units"):
        both(LEFT, base)[0] ** pd.Series([2, 3])


def test_a_quantity_on_the_left_joins_the_units_of_a_frame():
    hours = pint.get_application_registry().Quantity(2, "h")
    energy = hours * both(LEFT, "kW")[0].to_frame("E")
    assert list(energy.unc.to("Wh").unc.value.E) == approx([800, 3400])


def test_cells_are_compared_and_filled_in_the_units_of_the_column():
    power, _ = both(LEFT, "kW")
    assert list(power > "500 W") == [False, True]
    assert list(power.clip("500 W").unc.value) == approx([0.5, 1.7])
    assert list(power.shift().fillna("3 W").unc.value) == approx([0.003, 0.4])
    assert list(pd.concat([power, both(RIGHT, "W")[0]]).unc.u) == approx([1e-3, 1e-3, 1e-6, 1e-6])
    with pytest.raises(ValueError, match='"2 kW"'):
        power.clip(2)


def test_a_column_prints_its_cells_with_u_and_its_units_once():
    column = xu.normal(pd.Series([10.1234, np.nan]), u=0.0123, units="kW")
    assert str(column).splitlines() == [
        "0    10.123 ± 0.012",
        "1               NaN",
        "dtype: estimate[kW]",
    ]
    assert "<td>10.123 ± 0.012</td>" in column.to_frame().to_html()


def test_a_long_frame_prints_its_ends():
    ones = xu.normal(pd.Series(np.ones(10_000)), u=0.12)
    lines = str(pd.DataFrame({"x": ones, "total": ones.cumsum()})).splitlines()
    assert lines[1].split() == ["0", "1.00", "±", "0.12", "1.00", "±", "0.12"]
    assert lines[-3].split() == ["9999", "1.00", "±", "0.12", "10000", "±", "12"]
