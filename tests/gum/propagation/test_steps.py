import operator

import numpy as np
import pytest
import uncertainties
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from simulated import plain

import xr_uncert as xu

UNITS = [None, "V", "mV", "A", "%", "ppb", "K", "delta_degC", "degree"]
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")
@settings(max_examples=300)
@given(st.sampled_from(OPERATORS), st.sampled_from(UNITS), st.sampled_from(UNITS))
def test_an_operator_agrees_with_the_same_model(function, first, second):
    a, b = xu.normal(3, u=0.1, units=first, dof=5), xu.normal(-7, u=0.3, units=second)
    for model, ours in (
        (lambda a, b: function(a, b), lambda: function(a, b)),
        (lambda a, b: a**2 * b, lambda: a**2 * b),
    ):
        try:
            expected = xu.propagate(model, {"a": a, "b": b})
        except ValueError:
            continue
        result = ours()
        result = result.to(expected.units) if None not in (result.units, expected.units) else result
        assert (plain(result.value), plain(result.u), result.dof) == approx(
            (plain(expected.value), plain(expected.u), expected.dof), rel=1e-6
        )


def test_a_long_chain_agrees_with_uncertainties(rng):
    def chain(make):
        terms = [make(x, 0.01) for x in np.linspace(1, 2, 3000).tolist()]
        total = sum(terms)
        return -(total / terms[0] - 2 * terms[5] ** 1.5) * total + 3 / total

    ours, theirs = chain(lambda x, u: xu.normal(x, u=u)), chain(uncertainties.ufloat)
    assert (ours.value, ours.u) == approx((theirs.n, theirs.s))
    assert len(ours.budget()) == 3000


def test_a_step_that_is_used_twice_is_worked_out_once():
    x = xu.normal(1, u=1e-3)
    for _ in range(200):
        x = (x + x) / 2
    assert (x.value, x.u) == (1, 1e-3)


def test_monte_carlo_redoes_the_steps():
    a = xu.normal(1, u=1)
    drawn = xu.propagate(lambda y: y, {"y": a * a + 2}, method="monte_carlo", draws=200_000, seed=1)
    assert (drawn.value, drawn.u) == approx((4, 6**0.5), rel=0.02)


def test_levels_in_decibels_differ_by_decibels():
    level, loss = xu.normal("-30 dBm", u=0.3), xu.normal("3 dB", u=0.4)
    assert ((level - loss).units, (level - loss).u) == ("dBm", approx(0.5))
    assert (level - xu.normal("-40 dBm", u=0.4)).units == "dB"
